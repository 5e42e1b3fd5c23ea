"""What a model plugin declares: an equation, its parameters and its stages."""

import copy
import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar, Literal, Protocol, Self, TypeAlias

from extractor.domain.device import Array
from extractor.fitting.curves import Bias, Curves
from extractor.quantities.extracted import Extracted

# A value is a float, an array that broadcasts against the biases, or a stand-in that records what
# is done with it, for export and for derivatives.
Values: TypeAlias = Mapping[str, Any]


@dataclass(frozen=True)
class Parameter:
    """One parameter of a model. Its values are in SI units, with the signs of an NMOS."""

    name: str  # a letter, and then letters, digits and underscores
    unit: str  # such as "V" or "A/V^2"; empty for a pure number
    meaning: str  # a few words that say what it is
    start: float  # where a fit starts, and what is assumed if the data cannot determine it
    # How far from `start` a real device's value may lie, measured on `scale`. The engine uses it
    # to judge how much an undetermined parameter could bias the others, and whether an error is
    # small. On a linear scale, a twentieth of it counts as precise.
    spread: float = 1.0
    bounds: tuple[float, float] = (-math.inf, math.inf)  # the lowest and highest value allowed
    # Whether the optimiser varies the value itself, its logarithm or its reciprocal.
    scale: Literal["linear", "log", "reciprocal"] = "linear"
    mirrored: bool = False  # its sign is reversed for a PMOS, as a threshold voltage's is
    essential: bool = False  # if no step gives it a value, the whole fit is skipped
    shapes_gds: bool = False  # while it is undetermined, `op` gives no gds in saturation
    needs: str = "a wider or cleaner sweep"  # what to tell the user to measure, if it is not found
    # `start` means that the effect is absent, as λ = 0 does. If it is undetermined, parameters
    # that depend on it are still reported, with a note on what they assume.
    assumable: bool = False


@dataclass(frozen=True, eq=False)
class Stage:
    """One least-squares fit. Parameters that it does not name keep the values that they have."""

    # The parameters to fit, the most important first. If the points cannot tell two of them
    # apart, the later one is not varied.
    free: tuple[str, ...]
    points: Array  # a mask of the points to fit, such as `data.clean & data.unbiased`
    # Starting values. A free parameter that is not listed starts from its value so far.
    start: Mapping[str, float] = field(default_factory=dict)
    # Whether to minimise the relative error of the current, or the error of its logarithm.
    residual: Literal["relative", "log"] = "relative"
    # An integer label for each point, such as `data.gate_level`. The model's current is scaled to
    # match each group of points with one label, so only the shape within a group is fitted.
    levels: Array | None = None
    # Nuisance parameters. They vary in this stage too, but the values found for them are not kept.
    spare: tuple[str, ...] = ()
    exact: bool = False  # keep the result only if the equation fits the points within their noise
    # Residuals larger than this count linearly and not quadratically, so outliers pull less.
    soft: float | None = None
    weights: Array | None = None  # a factor on each point's residual
    # Pulls each named parameter toward its starting value. The number is the residual that is
    # added when the parameter has moved by one `spread`.
    restraint: Mapping[str, float] = field(default_factory=dict)
    # A simpler model whose equation this stage fits instead. Its parameters must be among this
    # model's. If several models get such a stage from `data.once`, it is solved only once.
    model: "Model | None" = None
    note: str = ""  # shown to the user beside each value that this stage finds
    # Also fit the slope gm of the transfer curves among `points`. With a weight of 0.1, a 10%
    # error in a slope costs as much as a 1% error in its currents.
    gm_weight: float = 0.0
    gds_weight: float = 0.0  # the same for the slope gds of the output curves


@dataclass(frozen=True)
class Hold:
    """Keep a parameter at a conventional value. It is reported as `fixed`, with `why`."""

    name: str
    value: float
    why: str


@dataclass(frozen=True)
class Withhold:
    """Report a parameter as `undetermined`, with `why`, whatever a stage has found for it."""

    name: str
    why: str


@dataclass(frozen=True)
class Adopt:
    """Take a parameter from a function such as `threshold`, with its error or its reason."""

    name: str
    quantity: Extracted


Step: TypeAlias = Stage | Hold | Withhold | Adopt


class Found(Protocol):
    """The parameters so far. It is brought up to date after each step."""

    @property
    def values(self) -> Mapping[str, float]:
        """Each parameter's value so far, which is its `start` until a step changes it."""

    def known(self, name: str) -> bool:
        """Whether the parameter is held, or a step has given it a value."""

    def stderr(self, name: str) -> float:
        """The parameter's standard error. It is infinite until a step has determined it."""


class Model(ABC):
    """A model plugin. Write `current` with NumPy operations, so that it can be exported too."""

    name: ClassVar[str]  # what users choose it by
    version: ClassVar[str] = "1"  # change it when results change: stored fits are then redone
    parameters: tuple[Parameter, ...]  # in the order in which they are shown
    # The choices for each of the model's options, with the default first.
    options: ClassVar[Mapping[str, tuple[str, ...]]] = {}
    # The parameters that comparisons and technology sets take from this model by default.
    headline: ClassVar[tuple[str, ...]] = ()
    region_name: ClassVar[str] = "its region"  # what messages call `region`, such as "saturation"
    # A fit whose RMS error over `region` is larger is `poor`. Hand calculation can bear 10%.
    poor_above: ClassVar[float] = 0.10
    better: ClassVar[str] = ""  # the model to suggest when a fit of this one is poor
    remark: ClassVar[str] = ""  # a note for every fit of this model
    # It is for parts with no W and L, so a fit of every model leaves it out for the others.
    discrete: ClassVar[bool] = False
    # The one exporter for simulators that can write it, if not all can.
    exporter: ClassVar[str] = ""
    choices: Mapping[str, str] = {}  # the options that the user chose; read them with `option`

    @abstractmethod
    def current(self, b: Bias, p: Values) -> Any:
        """The drain current, in amperes."""

    @abstractmethod
    def stages(self, data: Curves, found: Found) -> Iterator[Step]:
        """The steps of the fit, in order."""

    @abstractmethod
    def region(self, b: Bias, p: Values) -> Array:
        """A mask of the biases that the model claims to describe."""

    def threshold(self, b: Bias, p: Values) -> Any:
        """The threshold voltage at a bias, if the model has one."""
        return p.get("vt0")

    def vdsat(self, b: Bias, p: Values) -> Any:
        """The saturation voltage at a bias, if the model has one."""
        return None

    def earlier(self, version: str) -> "Model | None":
        """The model that evaluates stored fits of an earlier `version`, if there is one.

        Return `self` if only the way of fitting has changed since, and not the equation.
        """
        return None

    def option(self, name: str) -> str:
        """The user's choice for one of `options`."""
        return self.choices.get(name, self.options[name][0])

    def with_choices(self, choices: Mapping[str, str]) -> Self:
        """This model with other `choices`. The engine calls it before a fit."""
        if choices == self.choices:
            return self
        chosen = copy.copy(self)
        chosen.choices = dict(choices)
        return chosen
