"""One device's points at one temperature, made ready for fitting."""

from collections.abc import Callable, Hashable, Sequence
from functools import cached_property
from typing import Any, Self, TypeVar

import numpy as np

from extractor.curves import artifacts
from extractor.curves.grouping import JITTER, Curve, bias_levels, family
from extractor.curves.noise import measure_noise, scatter
from extractor.domain.arrays import count, largest, median, smallest, where
from extractor.domain.device import Array, Device, Direction, Sweep, mirror
from extractor.domain.units import K_OVER_Q

T = TypeVar("T")
_CLEAR_OF_NOISE = 10  # times the noise floor
_CLEAR_OF_LEAKAGE = 20  # leakage is a bias, not scatter, so it needs more room
_USEFUL = 0.02  # a point whose noise floor is more than this fraction of it is weighted down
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
        self.ranges = {name: (smallest(v), largest(v)) for name, v in stored.items()}
        *volts, direction = mirror(device.sign, *stored.values())
        sweep = np.arange(len(sweeps)).repeat([len(s) for s in sweeps])
        self._arrange(*volts, direction * self.stored("id"), sweep)
        self.clipped = self._find_clipped()
        clipped = count(self.clipped)
        self.kept = ~self.clipped | (clipped == len(sweep))  # if all are, none is clean
        self.spike_count = 0
        if len(spikes := artifacts.spikes(self.family, self.scatter, self.noise)):
            self.kept[spikes] = False
            self.spike_count = count(~self.kept & ~self.clipped)
        self.offset = artifacts.meter_offset(
            self.vds, self.id, self.unbiased, self.transfer, self.noise
        )
        if self.offset or count(self.kept) < len(sweep):
            self._arrange(*(column[self.kept] for column in (*volts, self.id - self.offset, sweep)))
        self.ut = K_OVER_Q * temp
        self.conducting = self.id > 0
        self.gate_swing: float = largest(self.vgs) - smallest(self.vgs)

    def once(self, function: Callable[..., T], *arguments: Hashable) -> T:
        """`function(data, *arguments)`, worked out once for all the models that ask."""
        key = (function, arguments)
        if key not in self._memory:
            self._memory[key] = function(self, *arguments)
        result: T = self._memory[key]
        return result

    def other_direction(self) -> Self | None:
        """The same measurements on their other leg, if any was swept out and back."""
        return None

    def stored(self, name: str) -> Array:
        """A column of every stored point, in the meter's signs."""
        return np.concatenate([getattr(sweep, name) for sweep in self.sweeps])

    def _arrange(self, *columns: Array) -> None:
        self.vgs, self.vds, self.vbs, self.id, self.sweep = columns
        self.unbiased = np.abs(self.vbs) <= JITTER
        self.gate_level, self.drain_level = bias_levels(self.vgs)[0], bias_levels(self.vds)[0]
        self.body_level, self._bodies = bias_levels(self.vbs)
        self.family = family(
            self.sweep * len(self._bodies) + self.body_level,
            (self.gate_level, self.drain_level),
            (self.vgs, self.vds),
            self.id,
        )
        self.scatter = scatter(self.family)
        self.noise = measure_noise(self.scatter, self.id)
        self.output = self.family.output
        self.transfer = [c for c in self.family.transfer if self.vds_of(c) > JITTER]
        self.transfer.sort(key=lambda c: (self.drain_level.item(c.points.item(0)), -len(c.x)))

    def vds_of(self, curve: Curve) -> float:
        vds: float = self.vds.item(curve.points.item(0))
        return vds

    def _find_clipped(self) -> Array:
        own: list[tuple[list[Curve], list[Curve]]] = [([], []) for _ in self.sweeps]
        for kind, curves in enumerate((self.transfer, self.output)):
            for curve in curves:
                own[self.sweep.item(curve.points.item(0))][kind].append(curve)
        limits = [
            min(
                artifacts.current_limit(*curves, self.noise) or np.inf,
                0.995 * (sweep.compliance or np.inf),
            )
            for sweep, curves in zip(self.sweeps, own, strict=True)
        ]
        clipped: Array = np.abs(self.id) >= np.array(limits)[self.sweep]
        return clipped

    @cached_property
    def output_curve(self) -> Array:
        """Which output curve each point is on, or -1."""
        start = sum(len(curve.points) for curve in self.family.transfer)
        labels = np.full(len(self.id), -1)
        curve = self.family.curve[self.family.slot[start:]]
        labels[self.family.points[start:]] = curve - len(self.family.transfer)
        return labels

    @cached_property
    def typical(self) -> Array:
        """Each current as its neighbours see it: weights from a point's own noise bias a fit."""
        around, curves, y = self.id.copy(), self.family, self.family.y.copy()
        np.copyto(y[1:-1], (y[:-2] + y[2:]) / 2, where=curves.curve[2:] == curves.curve[:-2])
        start = sum(len(curve.points) for curve in curves.transfer)
        for kind in (slice(start), slice(start, None)):
            around[curves.points[kind]] = y[curves.slot[kind]]
        return np.where(np.abs(around - self.id) <= 4 * self.noise.at(self.id), around, self.id)

    @cached_property
    def sigma(self) -> Array:
        return self.noise.at(self.typical)

    @cached_property
    def weight(self) -> Array:
        """A residual is a fraction of the current, or of the least that the noise allows."""
        least = self.noise.floor / max(_USEFUL, self.noise.relative)
        with np.errstate(divide="ignore"):
            return 1 / np.sqrt(self.typical * self.typical + least * least)  # type: ignore[no-any-return]

    @cached_property
    def leakage(self) -> Array:
        """Under each point, the current that the gate does not control."""
        own = [artifacts.plateau(curve, self.noise.floor) for curve in self.transfer]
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
        if not self.transfer:
            unwanted = np.full(len(self.id), abs(median(self.id[self.vds < 1e-6])))
        # A badly leaking device still shows its channel in the top half of its range.
        leakage = np.minimum(_CLEAR_OF_LEAKAGE * unwanted, unwanted + 0.05 * largest(self.id))
        floor: Array = np.maximum(
            leakage, max(_CLEAR_OF_NOISE * self.noise.floor, abs(self.offset), _RESOLUTION)
        )
        return floor

    @cached_property
    def clean(self) -> Array:
        clean: Array = (self.vds > JITTER) & (self.typical > self.floor) & self.conducting
        if count(self.clipped) == len(self.clipped):
            clean[:] = False
        for curve in self.transfer:
            # Left of its minimum a curve shows gate-induced leakage, however large.
            if lowest := curve.y.argmin():
                clean[curve.points[: curve.slot.searchsorted(lowest)]] = False
        return clean

    @cached_property
    def body_biases(self) -> list[float]:
        """The values of Vbs that have a curve's worth of points."""
        counts = np.bincount(self.body_level, self.clean, len(self._bodies))
        return self._bodies[where(counts >= 4)[::-1]].tolist()  # type: ignore[no-any-return]

    def transfer_at(self, vbs: float = 0.0) -> list[Curve]:
        """The transfer curves at one body bias, by rising Vds."""
        return self.once(_transfer_at, vbs)


def _transfer_at(data: Points, vbs: float) -> list[Curve]:
    return [c for c in data.transfer if abs(data.vbs.item(c.points.item(0)) - vbs) <= JITTER]
