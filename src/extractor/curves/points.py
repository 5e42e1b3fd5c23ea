"""One device's points at one temperature, made ready for fitting."""

from collections.abc import Callable, Hashable, Sequence
from functools import cached_property
from typing import Any, Self, TypeVar

import numpy as np

from extractor.curves import artifacts
from extractor.curves.grouping import (
    FEWEST_TRANSFER_STEPS,
    Curve,
    Family,
    bias_levels,
    family,
)
from extractor.curves.noise import CLEAR_OF_NOISE, local_scatter, measure_noise, scatter
from extractor.curves.order import MIN_LEG_STEPS, drain_sweeps, find_loops, load_lines
from extractor.domain.device import Array, Device, Direction, Sweep, mirror
from extractor.domain.units import BIAS_TOLERANCE, K_OVER_Q

T = TypeVar("T")
_CLEAR_OF_LEAKAGE = 20  # leakage is a bias, not scatter, so it needs more room
MAX_FLOOR_SHARE = 0.02  # of a current: a point with a higher noise floor is weighted down
MIN_AMBIPOLAR_RISE = 1.5  # times the dip: a path beside the channel stays flat
MIN_AMBIPOLAR_SHARE = 0.01  # of the on current: gate-induced leakage is far smaller
MAX_LEAKAGE_MARGIN = 0.05  # of the largest current: a badly leaking device still shows its channel
COMPLIANCE_SHARE = 0.995  # of a stated current limit: a source holds its limit to this
MAX_SMOOTHING_SIGMAS = 4  # a point further from its neighbours is on a bend, and not noisy
MIN_BODY_POINTS = 4  # at one Vbs: fewer are stray readings, and not a curve
_RESOLUTION = 1e-16  # A: no instrument or simulator tolerance goes lower


class Points:
    """The points as those of an NMOS with Vds ≥ 0, less clipping, spikes and a meter's offset.

    Of a sweep out and back, only the leg that `direction` names is kept.
    """

    def __init__(
        self, device: Device, temp: float, sweeps: Sequence[Sweep], direction: Direction = "first"
    ) -> None:
        self.device, self.temp, self.sweeps, self.direction = device, temp, sweeps, direction
        self._memory: dict[object, Any] = {}
        stored = {name: self.stored(name) for name in ("vgs", "vds", "vbs")}
        self.ranges = {name: (float(v.min()), float(v.max())) for name, v in stored.items()}
        *volts, flow = mirror(device.sign, *stored.values())
        sweep = np.arange(len(sweeps)).repeat([len(s) for s in sweeps])
        current = flow * self.stored("id")
        line = load_lines(sweep, [device.sign * v for v in stored.values()], current)
        order = sweep, line, drain_sweeps(stored["vgs"], stored["vds"])
        columns = (*volts, current, *order)
        self._arrange(*columns)
        # `loops`, `kept` and `clipped` index the stored points, and all else the kept ones.
        self.loops = find_loops(self.family if self.transfer else self._family(MIN_LEG_STEPS + 1))
        self.kept = np.ones(len(sweep), bool)
        for loop in self.loops:
            self.kept[loop.points] = False
            self.kept[loop.first if direction == "first" else loop.second] = True
        if self.loops:
            self._arrange(*(column[self.kept] for column in columns))
        clipped, spikes = self._find_clipped(), np.zeros(len(self.id), bool)
        spikes[artifacts.spikes(self.family, self.scatter, self.noise)] = True
        self.spike_count = int((spikes & ~clipped).sum())
        self.offset = artifacts.meter_offset(
            self.vds, self.id, self.unbiased, self.transfer, self.noise
        )
        self.clipped = self.kept.copy()
        self.clipped[self.kept] = clipped
        self._all_clipped = bool(clipped.all())  # they stay, and none is clean
        sound = ~spikes & (~clipped | self._all_clipped)
        self.kept[self.kept.copy()] = sound
        if self.offset or not sound.all():
            columns = (*volts, current - self.offset, *order)
            self._arrange(*(column[self.kept] for column in columns))
        self.ut = K_OVER_Q * temp
        self.conducting = self.id > 0
        self.gate_swing = float(np.ptp(self.vgs))

    def once(self, function: Callable[..., T], *arguments: Hashable) -> T:
        """`function(data, *arguments)`, worked out once for all the models that ask."""
        key = (function, arguments)
        if key not in self._memory:
            self._memory[key] = function(self, *arguments)
        result: T = self._memory[key]
        return result

    def other_direction(self) -> Self | None:
        """The same measurements on their other leg, if any was swept out and back."""
        other: Direction = "second" if self.direction == "first" else "first"
        return type(self)(self.device, self.temp, self.sweeps, other) if self.loops else None

    def stored(self, name: str) -> Array:
        """A column of every stored point, in the meter's signs."""
        return np.concatenate([getattr(sweep, name) for sweep in self.sweeps])

    def _arrange(self, *columns: Array) -> None:
        self.vgs, self.vds, self.vbs, self.id = columns[:4]
        self.sweep, self._load_line, self.drain_swept = columns[4:]
        self.unbiased = np.abs(self.vbs) <= BIAS_TOLERANCE
        self.at_zero_vds = artifacts.at_zero_vds(self.vds)
        self.gate_level, self.drain_level = bias_levels(self.vgs)[0], bias_levels(self.vds)[0]
        self.body_level, self._bodies = bias_levels(self.vbs)
        self.family = self._family(FEWEST_TRANSFER_STEPS)
        self.scatter = scatter(self.family)
        self.noise = measure_noise(self.scatter, self.id)
        self.output = self.family.output
        self.transfer = [c for c in self.family.transfer if self.vds_of(c) > BIAS_TOLERANCE]
        self.transfer.sort(key=lambda c: (self.drain_level[c.points[0]], -len(c.x)))

    def _family(self, fewest_gates: int) -> Family:
        return family(
            # One file may hold both kinds of sweep, which were not measured at the same time.
            (2 * self.sweep + self.drain_swept) * len(self._bodies) + self.body_level,
            (self.gate_level, self.drain_level),
            (self.vgs, self.vds),
            self.id,
            self._load_line,
            fewest_gates,
        )

    def vds_of(self, curve: Curve) -> float:
        """A transfer curve's Vds; along a load line, where its gate is lowest."""
        return float(self.vds[curve.points[0]])

    def along(self, curve: Curve, values: Array) -> Array:
        """A value for each of the device's points, as a value for each of the curve's x."""
        if len(curve.x) == len(curve.points):
            return values[curve.points]
        mean: Array = np.bincount(curve.slot, values[curve.points]) / np.bincount(curve.slot)
        return mean

    def sigma_along(self, curve: Curve) -> Array:
        """The noise of each of the curve's currents."""
        sigma: Array = self.noise.at(curve.y) / np.sqrt(np.bincount(curve.slot))
        return np.maximum(sigma, self.along(curve, self._local_scatter))

    @cached_property
    def _local_scatter(self) -> Array:
        local = np.zeros(len(self.id))
        np.maximum.at(local, self.family.points, local_scatter(self.scatter)[self.family.slot])
        return local

    def on_load_line(self, curve: Curve) -> bool:
        """Whether Vds or Vbs moves with the gate, along this transfer curve."""
        return bool(self._load_line[curve.points[0]] >= 0)

    def _find_clipped(self) -> Array:
        own: list[tuple[list[Curve], list[Curve]]] = [([], []) for _ in self.sweeps]
        for kind, curves in enumerate((self.transfer, self.output)):
            for curve in curves:
                own[self.sweep[curve.points[0]]][kind].append(curve)
        limits = [
            min(
                artifacts.current_limit(*curves, self.noise) or np.inf,
                COMPLIANCE_SHARE * (sweep.compliance or np.inf),
            )
            for sweep, curves in zip(self.sweeps, own, strict=True)
        ]
        clipped: Array = np.abs(self.id) >= np.array(limits)[self.sweep]
        return clipped

    @cached_property
    def typical(self) -> Array:
        """Each current as its neighbours see it: weights from a point's own noise bias a fit."""
        around, curves, y = self.id.copy(), self.family, self.family.y.copy()
        np.copyto(y[1:-1], (y[:-2] + y[2:]) / 2, where=curves.curve[2:] == curves.curve[:-2])
        start = sum(len(curve.points) for curve in curves.transfer)
        for kind in (slice(start), slice(start, None)):
            around[curves.points[kind]] = y[curves.slot[kind]]
        near = np.abs(around - self.id) <= MAX_SMOOTHING_SIGMAS * self.noise.at(self.id)
        return np.where(near, around, self.id)

    @cached_property
    def sigma(self) -> Array:
        return self.noise.at(self.typical)

    @cached_property
    def weight(self) -> Array:
        """A residual is a fraction of the current, or of the least that the noise allows."""
        least = self.noise.floor / max(MAX_FLOOR_SHARE, self.noise.relative)
        with np.errstate(divide="ignore"):
            return 1 / np.sqrt(self.typical * self.typical + least * least)  # type: ignore[no-any-return]

    @cached_property
    def leakage(self) -> Array:
        """Under each point, the current that the gate does not control."""
        own = [artifacts.leakage_current(curve, self.noise) for curve in self.transfer]
        most = max(own, default=0.0)
        leakage = np.full(len(self.id), most)
        for curve, level in zip(self.transfer, own, strict=True):
            if level != most:
                leakage[curve.points] = level
        return leakage

    @cached_property
    def floor(self) -> Array:
        """Each point's current must pass this to be the channel's."""
        unwanted = self.leakage
        if not self.transfer and self.at_zero_vds.any():
            unwanted = np.full(len(self.id), abs(np.median(self.id[self.at_zero_vds])))
        leakage = np.minimum(
            _CLEAR_OF_LEAKAGE * unwanted, unwanted + MAX_LEAKAGE_MARGIN * self.id.max()
        )
        floor: Array = np.maximum(
            leakage, max(CLEAR_OF_NOISE * self.noise.floor, abs(self.offset), _RESOLUTION)
        )
        return floor

    @cached_property
    def clean(self) -> Array:
        clean: Array = (self.vds > BIAS_TOLERANCE) & (self.typical > self.floor) & self.conducting
        if self._all_clipped:
            clean[:] = False
        for curve in self.transfer:
            # Left of its minimum a curve shows gate-induced leakage, however large.
            if lowest := curve.y.argmin():
                clean[curve.points[: curve.slot.searchsorted(lowest)]] = False
        return clean

    @cached_property
    def ambipolar(self) -> bool:
        """Whether the other carrier conducts too, so the current rises either side of a dip."""
        for curve in self.transfer_at()[:1]:
            if not 2 <= curve.y.argmin() < len(curve.y) - 2:
                return False  # each branch needs two points of its own, since one may be a glitch
            dip, ends = curve.y.min(), min(np.median(curve.y[:3]), np.median(curve.y[-3:]))
            branch = max(MIN_AMBIPOLAR_RISE * dip, MIN_AMBIPOLAR_SHARE * curve.y.max())
            return bool(ends > branch + CLEAR_OF_NOISE * self.noise.at(np.array(ends)))
        return False

    @cached_property
    def body_biases(self) -> list[float]:
        """The values of Vbs that have a curve's worth of points."""
        counts = np.bincount(self.body_level, self.clean, len(self._bodies))
        return self._bodies[counts >= MIN_BODY_POINTS][::-1].tolist()  # type: ignore[no-any-return]

    def transfer_at(self, vbs: float = 0.0) -> list[Curve]:
        """The transfer curves at one body bias, by rising Vds."""
        return self.once(_transfer_at, vbs)


def _transfer_at(data: Points, vbs: float) -> list[Curve]:
    return [c for c in data.transfer if abs(data.vbs[c.points[0]] - vbs) <= BIAS_TOLERANCE]
