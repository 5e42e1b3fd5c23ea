"""One device's points at one temperature, made ready for fitting."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from extractor.domain.device import Array, Device, Sweep, mirror
from extractor.domain.units import K_OVER_Q
from extractor.fitting import artifacts
from extractor.fitting.grouping import JITTER, Curve, bias_levels, family
from extractor.fitting.model import Bias
from extractor.fitting.noise import measure_noise, median, rounding_noise, scatter
from extractor.fitting.windows import TurnOn, WeakInversion, find_turn_on, find_weak_inversion

NOMINAL_LENGTH = 1e-6  # stands in for an unknown L; no parameter that depends on it is reported
_TRANSFER_STEPS = 8  # fewer gate voltages are the steps of an output family
_OUTPUT_STEPS = 5  # fewer drain voltages are the steps of a transfer family
_CLEAR_OF_NOISE = 10  # times the noise floor
_CLEAR_OF_LEAKAGE = 20  # leakage is a bias, not scatter, so it needs more room
_USEFUL = 0.02  # a point whose noise floor is more than this fraction of it is weighted down
_RESOLUTION = 1e-16  # A: no instrument or simulator tolerance goes lower


def bias_of(device: Device, temp: float, vgs: Array, vds: Array, vbs: Array) -> Bias:
    return Bias(vgs, vds, vbs, K_OVER_Q * temp, device.squares, device.l or NOMINAL_LENGTH)


class Curves:
    """The points as those of an NMOS with Vds ≥ 0, less clipping, spikes and a meter's offset.

    For plugins: `vgs`, `vds`, `vbs`, `id` and `bias`; the masks `clean` (clear of noise and
    leakage) and `unbiased` (Vbs = 0); the integer labels `gate_level`, `drain_level`,
    `body_level` and `sweep`; `body_biases`, `turn_on`, `weak_inversion`, `device` and `temp`.
    """

    def __init__(self, device: Device, temp: float, sweeps: Sequence[Sweep]) -> None:
        self.device, self.temp, self.sweeps = device, temp, sweeps
        self._turn_ons: dict[Curve | int, TurnOn | None] = {}
        *volts, direction = mirror(device.sign, *(self.stored(n) for n in ("vgs", "vds", "vbs")))
        sweep = np.repeat(np.arange(len(sweeps)), [len(s) for s in sweeps])
        columns = (*volts, direction * self.stored("id"), sweep)
        self._arrange(*columns)
        self.clipped = self._find_clipped()
        self.kept = ~self.clipped | self.clipped.all()  # if all are, none is clean
        self.spike_count = 0
        if self.kept.sum() >= 3:
            spikes = [artifacts.spikes(*pair, self.noise) for pair in self.scatters]
            self.kept[np.concatenate(spikes)] = False
            self.spike_count = int((~self.kept & ~self.clipped).sum())
        self.offset = artifacts.meter_offset(self.vds, self.vbs, self.id, self.transfer, self.noise)
        if self.offset or not self.kept.all():
            columns = (*volts, self.id - self.offset, sweep)
            self._arrange(*(column[self.kept] for column in columns))
        self.bias = bias_of(device, temp, self.vgs, self.vds, self.vbs)
        self.unbiased = np.abs(self.vbs) <= JITTER
        self.sigma = self.noise.at(self.typical)
        # What a residual is a fraction of: the current, but no less than the noise allows.
        self.scale = np.hypot(self.typical, self.noise.floor / max(_USEFUL, self.noise.relative))
        self.gate_swing = float(np.ptp(self.vgs))
        self.solved: dict[object, Any] = {}  # stages that models share

    def stored(self, name: str) -> Array:
        """A column of every stored point, in the meter's signs."""
        return np.concatenate([getattr(sweep, name) for sweep in self.sweeps])

    def _arrange(self, vgs: Array, vds: Array, vbs: Array, current: Array, sweep: Array) -> None:
        self.vgs, self.vds, self.vbs, self.id, self.sweep = vgs, vds, vbs, current, sweep
        self.gate_level, gates = bias_levels(vgs)
        self.drain_level, drains = bias_levels(vds)
        self.body_level, self._bodies = bias_levels(vbs)
        body = sweep * len(self._bodies) + self.body_level
        by_drain, by_gate = (
            body * len(drains) + self.drain_level,
            body * len(gates) + self.gate_level,
        )
        transfer = family(by_drain, self.gate_level, vgs, current, _TRANSFER_STEPS)
        output = family(by_gate, self.drain_level, vds, current, _OUTPUT_STEPS)
        self.scatters = [(transfer, scatter(transfer)), (output, scatter(output))]
        self.noise = measure_noise(*(s for _, s in self.scatters))
        self.noise = replace(self.noise, floor=max(self.noise.floor, rounding_noise(current)))
        self.output = output.split()
        self.output_curve = np.full(len(current), -1)
        self.output_curve[output.points] = output.curve[output.slot]
        self.transfer = sorted(
            (c for c in transfer.split() if vds[c.points[0]] > JITTER),
            key=lambda c: (self.drain_level[c.points[0]], -len(c.x)),
        )

    def _find_clipped(self) -> Array:
        clipped = np.zeros(len(self.id), bool)
        for number, sweep in enumerate(self.sweeps):
            transfer, output = (
                [c for c in curves if self.sweep[c.points[0]] == number]
                for curves in (self.transfer, self.output)
            )
            stated = 0.995 * sweep.compliance if sweep.compliance else np.inf
            limit = min(artifacts.current_limit(transfer, output, self.noise) or np.inf, stated)
            clipped |= (self.sweep == number) & (np.abs(self.id) >= limit)
        return clipped

    @cached_property
    def typical(self) -> Array:
        """Each current as its neighbours see it: weights from a point's own noise bias a fit."""
        around = self.id.copy()
        for curves, _ in self.scatters:
            y = curves.y.copy()
            inner = np.flatnonzero(curves.curve[2:] == curves.curve[:-2])
            y[inner + 1] = (curves.y[inner] + curves.y[inner + 2]) / 2
            around[curves.points] = y[curves.slot]
        reach = 4 * self.noise.at(self.id)
        return np.where(np.abs(around - self.id) <= reach, around, self.id)

    @cached_property
    def leakage(self) -> Array:
        """Under each point, the current that the gate does not control."""
        own = [(curve, artifacts.plateau(curve, self.noise.floor)) for curve in self.transfer]
        leakage = np.full(len(self.id), max((level for _, level in own), default=0.0))
        for curve, level in own:
            leakage[curve.points] = level
        return leakage

    @cached_property
    def floor(self) -> Array:
        """Each point's current must pass this to be the channel's."""
        idle = abs(median(self.id[self.vds < 1e-6]))
        unwanted = self.leakage if self.transfer else np.full(len(self.id), idle)
        # A badly leaking device still shows its channel in the top half of its range.
        leakage = np.minimum(_CLEAR_OF_LEAKAGE * unwanted, unwanted + 0.05 * self.id.max())
        floor: Array = np.maximum(
            leakage, max(_CLEAR_OF_NOISE * self.noise.floor, abs(self.offset), _RESOLUTION)
        )
        return floor

    @cached_property
    def clean(self) -> Array:
        clean: Array = (self.vds > JITTER) & (self.typical > self.floor) & (self.id > 0)
        clean &= ~self.clipped[self.kept]
        for curve in self.transfer:
            # Left of its minimum a curve shows gate-induced leakage, however large.
            clean[curve.points[curve.slot < curve.y.argmin()]] = False
        return clean

    @cached_property
    def body_biases(self) -> list[float]:
        """The values of Vbs that have a curve's worth of points."""
        counts = np.bincount(self.body_level[self.clean], minlength=len(self._bodies))
        return [float(v) for v in self._bodies[counts >= 4][::-1]]

    @cached_property
    def _transfer_bodies(self) -> list[tuple[Curve, float]]:
        return [(curve, float(self.vbs[curve.points[0]])) for curve in self.transfer]

    @cached_property
    def ranges(self) -> dict[str, tuple[float, float]]:
        """Of the stored voltages, in the meter's signs."""
        volts = {name: self.stored(name) for name in ("vgs", "vds", "vbs")}
        return {name: (float(v.min()), float(v.max())) for name, v in volts.items()}

    def transfer_at(self, vbs: float = 0.0) -> list[Curve]:
        """The transfer curves at one body bias, by rising Vds."""
        return [curve for curve, own in self._transfer_bodies if abs(own - vbs) <= JITTER]

    def turn_on_of(self, curve: Curve) -> TurnOn | None:
        if curve not in self._turn_ons:
            self._turn_ons[curve] = find_turn_on(self, curve)
        return self._turn_ons[curve]

    def turn_on(self, vbs: float = 0.0, vds: float | None = None) -> TurnOn | None:
        """Where the channel turns on, at `vds` or else at the lowest Vds that shows it."""
        curves = self.transfer_at(vbs)
        if vds is not None:
            curves = [c for c in curves if abs(self.vds[c.points[0]] - vds) <= JITTER]
        return next(filter(None, map(self.turn_on_of, curves)), None)

    def weak_inversion(self) -> WeakInversion | None:
        """The straight part of log Id, at zero body bias and the lowest Vds that shows it."""
        return next(filter(None, (find_weak_inversion(self, c) for c in self.transfer_at())), None)
