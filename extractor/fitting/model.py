"""What a model plugin declares: an equation, its parameters and its stages."""

import copy
import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, ClassVar, Literal, Protocol, Self, TypeAlias

from extractor.domain.device import Array
from extractor.quantities.extracted import Extracted

if TYPE_CHECKING:
    from extractor.fitting.curves import Curves

# A value is a float, an array that broadcasts against the biases, or a symbol during export.
Values: TypeAlias = Mapping[str, Any]


@dataclass(frozen=True)
class Bias:
    """Where to evaluate an equation: always an NMOS with Vds ≥ 0."""

    vgs: Any
    vds: Any
    vbs: Any
    ut: float  # kT/q
    squares: Any  # M·W/L
    length: float


@dataclass(frozen=True)
class Parameter:
    """A model's parameter, in SI and in NMOS signs.

    `start` is also what is assumed when the data cannot determine it, and `spread` how far from
    `start` a real device's value may then lie, measured on `scale`. A twentieth of `spread`
    counts as a precise result.
    """

    name: str
    unit: str
    meaning: str
    start: float
    spread: float = 1.0
    bounds: tuple[float, float] = (-math.inf, math.inf)
    scale: Literal["linear", "log", "reciprocal"] = "linear"  # what the optimiser varies
    mirrored: bool = False  # negative for a PMOS
    essential: bool = False  # without it there is no fit
    shapes_gds: bool = False  # while it is undetermined, so is the saturated output conductance
    needs: str = "a wider or cleaner sweep"  # what would determine it
    # `start` means "no such effect". If it is undetermined, the others say that they assume so.
    assumable: bool = False


@dataclass(frozen=True, eq=False)
class Stage:
    """One least-squares fit. The parameters that it does not name stay as they are."""

    free: tuple[str, ...]  # most important first: of two that trade off exactly, the later is held
    points: Array  # a mask over the data
    start: Mapping[str, float] = field(default_factory=dict)
    residual: Literal["relative", "log"] = "relative"
    levels: Array | None = None  # a label for each point; each label's overall level is free
    spare: tuple[str, ...] = ()  # free here too, but what is found for them is thrown away
    exact: bool = False  # believe it only if the equation follows the points within their noise
    soft: float | None = None  # residuals beyond this count linearly, not quadratically
    weights: Array | None = None  # of each point's residual
    # For a parameter, the residual that it costs to move it by its spread from where it starts.
    restraint: Mapping[str, float] = field(default_factory=dict)
    # A simpler model, with some of these parameters, whose equation serves as well here.
    # Models that get such a stage from `data.once` share the work of solving it.
    model: "Model | None" = None
    note: str = ""  # shown beside what this stage finds
    # Fit the slopes of the transfer curves (gm) and output curves (gds) among `points` too. With
    # a weight of 0.1, a slope that is 10% out costs as much as its currents being 1% out.
    gm_weight: float = 0.0
    gds_weight: float = 0.0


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
    def values(self) -> Mapping[str, float]: ...

    def known(self, name: str) -> bool:
        """Whether it is held, or a stage has given it a value."""

    def stderr(self, name: str) -> float:
        """Infinite unless a stage has determined it."""


class Model(ABC):
    """A model plugin. Write `current` with NumPy operations, so that it can be exported too."""

    name: ClassVar[str]
    version: ClassVar[str] = "1"  # change it when results change: stored fits are then redone
    parameters: tuple[Parameter, ...]
    options: ClassVar[Mapping[str, tuple[str, ...]]] = {}  # name -> choices, the default first
    # The parameters that comparisons and technology sets take from this model by default.
    headline: ClassVar[tuple[str, ...]] = ()
    region_name: ClassVar[str] = "its region"
    poor_above: ClassVar[float] = 0.10  # the error that hand calculation can bear
    better: ClassVar[str] = ""  # what to try where this model is poor
    choices: Mapping[str, str] = {}

    @abstractmethod
    def current(self, b: Bias, p: Values) -> Any:
        """The drain current, in amperes."""

    @abstractmethod
    def stages(self, data: "Curves", found: Found) -> Iterator[Step]:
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
        if choices == self.choices:
            return self
        chosen = copy.copy(self)
        chosen.choices = dict(choices)
        return chosen
