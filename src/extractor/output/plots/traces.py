"""Choose the few curves of a device that are worth drawing, for plots and the report alike."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from extractor.curves.grouping import Curve
from extractor.domain.card import Agreement
from extractor.domain.device import Array
from extractor.domain.results import Fit, best_of
from extractor.domain.thinning import evenly
from extractor.domain.units import BIAS_TOLERANCE
from extractor.fitting.curves import Curves
from extractor.fitting.engine import predicted, used_points
from extractor.fitting.model import Model

_MOST_OUTPUT = 6
_MOST_TRANSFER = 4
_MOST_SCATTERED = 3  # body biases of points on no curve
_WANDER = 5 * BIAS_TOLERANCE  # V: a terminal that moves by more along a curve is not held
_LEAST_FOR_GM = 8  # points: fewer give no slope worth drawing


@dataclass(frozen=True, eq=False)
class DrawnCurve:
    """A curve, or points that form none. `x` has the device's sign; forward Id is positive."""

    kind: str  # "transfer" is against Vgs, and "output" against Vds
    data: Curves
    curve: Curve
    scattered: bool = False  # no line may join its points
    colour: int = 0
    other_leg: bool = False  # the other direction of the trace that has its colour

    @property
    def x(self) -> Array:
        return self.data.device.sign * self.curve.x

    @property
    def y(self) -> Array:
        return self.curve.y

    @cached_property
    def held(self) -> Array:
        """At each x, the voltage of the terminal that is not swept, as an NMOS has it."""
        return self.data.along(
            self.curve, self.data.vds if self.kind == "transfer" else self.data.vgs
        )

    @cached_property
    def bias(self) -> tuple[float, float]:
        """What tells it from other curves: the typical Vbs and held voltage."""
        vbs = np.median(self.data.vbs[self.curve.points])
        return round(float(vbs), 3), round(float(np.median(self.held)), 3)

    @property
    def has_gm(self) -> bool:
        """Whether its slope is gm, which needs a steady Vds."""
        return not self.scattered and len(self.y) >= _LEAST_FOR_GM and np.ptp(self.held) <= _WANDER

    @cached_property
    def stored(self) -> Array:
        """The places of its points among all the stored ones."""
        return np.flatnonzero(self.data.kept)[self.curve.points]

    @property
    def label(self) -> str:
        sign, (vbs, typical) = self.data.device.sign, self.bias
        name, swept = ("Vds", "Vgs") if self.kind == "transfer" else ("Vgs", "Vds")
        if np.ptp(self.held) <= _WANDER:
            text = f"{sign * typical + 0.0:.3g} V"
        elif np.abs(self.held - self.curve.x).max() <= _WANDER:
            text = swept
        else:
            text = f"{sign * self.held.min() + 0.0:.3g} to {sign * self.held.max():.3g} V"
        return f"{name} = {text}" + (f", Vbs = {sign * vbs:.3g} V" if vbs else "")

    def biases(self, x: Array | None = None) -> tuple[Array, Array, Array]:
        """Vgs, Vds and Vbs of its own points, or along the curve at `x`."""
        sign = self.data.device.sign
        swept, held, vbs = self.curve.x, self.held, self.data.along(self.curve, self.data.vbs)
        if x is not None:
            held, vbs = (np.interp(sign * x, swept, volts) for volts in (held, vbs))
            swept = sign * x
        vgs, vds = (swept, held) if self.kind == "transfer" else (held, swept)
        return sign * vgs, sign * vds, sign * vbs

    def used(self, fit: Fit) -> Array:
        """A mask over x of what a fit used."""
        return self.data.along(self.curve, used_mask(self.data, fit)) > 0


def used_mask(data: Curves, fit: Fit) -> Array:
    """A mask over the data of the points that a fit used. A stale fit may have seen others."""
    used: Array = used_points(fit, len(data.kept))[data.kept] & (not fit.stale)
    return used


def _scattered(data: Curves) -> list[DrawnCurve]:
    """The points that are on no curve, by body bias."""
    loose = data.vds > BIAS_TOLERANCE
    for curve in (*data.transfer, *data.output):
        loose[curve.points] = False
    found = []
    for level in np.unique(data.body_level[loose]):
        points = np.flatnonzero(loose & (data.body_level == level))
        points = points[np.argsort(data.vgs[points], kind="stable")]
        curve = Curve(data.vgs[points], data.id[points], points, np.arange(len(points)))
        found.append(DrawnCurve("transfer", data, curve, scattered=True))
    return found


def _all_traces(data: Curves) -> tuple[list[DrawnCurve], list[DrawnCurve], list[DrawnCurve]]:
    conducting = [c for c in data.output if c.y.max() > 0.01 * data.id.max()]
    transfer = [DrawnCurve("transfer", data, curve) for curve in data.transfer]
    return transfer, _scattered(data), [DrawnCurve("output", data, curve) for curve in conducting]


def _spread(traces: Sequence[DrawnCurve], most: int) -> list[DrawnCurve]:
    return [traces[i] for i in evenly(len(traces), most)]


def _few(traces: Sequence[DrawnCurve], most: int, with_body_bias: bool) -> list[DrawnCurve]:
    """Some at the least body bias, and perhaps the one at the most."""
    biases = {trace.bias: trace for trace in sorted(traces, key=lambda trace: len(trace.x))}
    nearest = min((abs(vbs) for vbs, _ in biases), default=0.0)
    main = sorted(key for key in biases if abs(key[0]) == nearest)
    others = sorted(biases.keys() - set(main), key=lambda key: (-abs(key[0]), key[1]))
    # The columns of an output family are transfer curves too, but true sweeps show more.
    longest = max((len(biases[key].x) for key in main), default=0)
    dense = [key for key in main if 3 * len(biases[key].x) > longest]
    main = dense if len(dense) > 1 else main
    extra = [biases[key] for key in others[:with_body_bias]]
    return _spread([biases[key] for key in main], most - len(extra)) + extra


def _return_of(trace: DrawnCurve, candidates: Sequence[DrawnCurve]) -> DrawnCurve | None:
    """The same sweep on its other leg. One that was swept one way has the same points in both."""
    sweeps = set(trace.data.sweep[trace.curve.points])
    same = [
        c
        for c in candidates
        if c.kind == trace.kind and sweeps.intersection(c.data.sweep[c.curve.points])
    ]
    other = min(same, key=lambda c: np.abs(np.subtract(c.bias, trace.bias)).sum(), default=None)
    if other is None or np.isin(other.stored, trace.stored).mean() > 0.5:
        return None
    wander = max(np.ptp(trace.held), _WANDER)
    if np.abs(np.subtract(other.bias, trace.bias)).max() > wander:
        return None
    return replace(other, colour=trace.colour, other_leg=True)


@dataclass(frozen=True)
class CardView:
    """A stored card, for one device."""

    label: str
    agreement: Agreement | None  # as stored, if the card was fitted to this device
    notes: Sequence[str]
    # In a meter's signs, at rows of Vgs, Vds and Vbs. It raises if they cannot be simulated.
    currents: Callable[[Array], Array]


@dataclass(frozen=True)
class Subject:
    """A device at one temperature, and its fits."""

    data: Curves
    fits: Sequence[Fit]
    models: Mapping[str, Model]  # of the fits that can be drawn
    flags: Mapping[str, str]
    card: CardView | None = None

    def drawable(self) -> list[Fit]:
        return [fit for fit in self.fits if fit.model in self.models]

    def best_fit(self) -> Fit | None:
        return best_of(self.drawable())

    @cached_property
    def _other(self) -> Curves | None:
        return self.data.other_direction()

    def data_of(self, fit: Fit) -> Curves:
        """The leg that a fit was made on."""
        same = fit.options.direction == self.data.direction
        return self.data if same else self._other or self.data

    def traces(self) -> list[DrawnCurve]:
        transfer, scattered, output = _all_traces(self.data)
        against_gate = _few(transfer, _MOST_TRANSFER, True)
        against_gate += _spread(scattered[::-1], _MOST_SCATTERED)
        found = [
            replace(trace, colour=i)
            for traces in (against_gate, _few(output, _MOST_OUTPUT, False))
            for i, trace in enumerate(traces)
        ]
        others = [t for traces in _all_traces(self._other) for t in traces] if self._other else []
        return found + [back for trace in found if (back := _return_of(trace, others))]

    @property
    def output_count(self) -> int:
        """How many output curves the device has, of which `traces` gives a few."""
        return len({DrawnCurve("output", self.data, curve).bias for curve in self.data.output})

    def modelled(self, fit: Fit, trace: DrawnCurve, x: Array | None = None) -> Array:
        """A fit's current at a trace's own points, or along it at `x`."""
        volts = trace.biases(x)
        current = self.data.device.sign * predicted(self.models[fit.model], fit, *volts)
        return np.broadcast_to(current, volts[0].shape)


def needs_root(traces: Sequence[DrawnCurve]) -> bool:
    """Whether to draw √Id, which is how points with no steady Vds are read by hand."""
    return any(t.kind == "transfer" and not t.other_leg and not t.has_gm for t in traces)
