"""Vt and β of a device at one body bias, from the tangents of its transfer curves.

Whatever spoils a tangent makes it shallower: a series resistance, a poor contact, or drawing it in
the wrong region. So the one at the lowest Vds stands unless that of √Id is clearly the steeper.
In between they are blended, so that noise cannot flip the choice.
"""

import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from extractor.curves.grouping import Curve, curve_through
from extractor.curves.points import Points
from extractor.domain.device import Array
from extractor.domain.units import BIAS_TOLERANCE
from extractor.quantities.extracted import Extracted, blend, doubted, values_of
from extractor.quantities.output_slopes import least_modulation
from extractor.quantities.ruler import ramp
from extractor.quantities.tangent import Tangent, extrapolated, tangent
from extractor.quantities.transfer import transfer_curves

# Each pair is the range over which the tangent at a low Vds takes over from that of √Id.
IN_TRIODE = (1.0, 1.25)  # its overdrive over Vds
DEEP_IN_TRIODE = (1.5, 2.5)  # the same, where that curve's own √Id has nothing left to show
AS_STEEP = (0.8, 0.95)  # its β over that of √Id
STEEP_ON_TWO_CURVES = (0.4, 0.6)  # the same: an unknown λ, or a film's mobility, can double it
STEADY = (0.3, 0.1)  # the share of its rise that its curve loses again
COARSE_STEP = (0.1, 0.4)  # of its overdrive: such steps miss the peak of gm, so it must be as steep
# Beyond these ratios of β the two disagree by more than λ or velocity saturation explains.
FAR_SHALLOWER, FAR_STEEPER = (0.7, 0.4), (4.0, 8.0)
MIN_DISAGREEMENT = 0.15  # of their difference: it stays in the error, whichever is taken
REPEATABILITY = 0.005  # V: a sound device's Vt repeats to this


@dataclass(frozen=True, eq=False)
class TurnOn:
    """A threshold and a gain β by extrapolation, and a mask of the points that gave them."""

    vt: float  # the threshold voltage
    beta: float  # k'·M·W/L, in A/V²
    vds: float  # the drain voltage of the curve that gave them
    saturated: bool  # read from √Id, not from Id
    points: Array  # a mask over the data
    distant: bool = False  # extrapolated so far that any mobility loss would spoil it


class TangentReading(NamedTuple):
    """Vt, and ln β with the factor 1 + λ·Vds at its own bias. `main` counts most in them."""

    vt: Extracted
    log_beta: Extracted
    main: Tangent

    def turn_on(self) -> TurnOn:
        assert self.vt.value is not None and self.log_beta.value is not None
        line = self.main
        distant = line.far > 0 or line.sagging > 0 or line.step > 1
        beta = math.exp(self.log_beta.value)
        return TurnOn(self.vt.value, beta, line.vds, line.saturated, self.vt.points, distant)


def read_curve(data: Points, curve: Curve) -> TangentReading | str:
    """By the tangent that suits the curve's Vds. A string says why there is none."""
    return data.once(_read_curve, curve)


def _read_curve(data: Points, curve: Curve) -> TangentReading | str:
    if (vds := data.vds_of(curve)) > np.ptp(curve.x) / 4:  # it may never leave saturation
        line = tangent(data, curve, saturated=True)
        if not isinstance(line, str) and curve.x[-1] - (line.vt.value or 0.0) < 1.1 * vds:
            return _or_extrapolated(data, line)
    linear = tangent(data, curve, saturated=False)
    depth = 0.0 if isinstance(linear, str) else linear.vov / linear.vds
    saturated = linear if depth >= DEEP_IN_TRIODE[1] else tangent(data, curve, saturated=True)
    if isinstance(linear, str) or depth <= IN_TRIODE[0]:
        return saturated if isinstance(saturated, str) else _or_extrapolated(data, saturated)
    low = _or_extrapolated(data, linear)
    if isinstance(saturated, str) or saturated is linear or isinstance(low, str):
        return low
    if isinstance(high := _or_extrapolated(data, saturated), str):
        return low
    steep = ramp(_gain_ratio(low, high, None), *AS_STEEP)
    share = max(steep * ramp(depth, *IN_TRIODE), ramp(depth, *DEEP_IN_TRIODE))
    return _blend([low, high], [share, 1 - share])


def _or_extrapolated(data: Points, line: Tangent) -> TangentReading | str:
    drawn = TangentReading(line.vt, line.log_beta, line)
    if not (unseen := max(line.far, line.sagging)):
        return drawn
    if isinstance(fit := extrapolated(data, line.curve), str):
        return fit if line.sagging > 0.5 else drawn
    # The more precise counts for more, so points that lie straight keep their line.
    errors = np.array([line.vt.error, fit[0].error]) + BIAS_TOLERANCE
    weights = np.array([(1 - line.sagging) * (1.01 - line.far), unseen]) / errors**2
    return _blend([drawn, TangentReading(*fit, line)], weights)


def _gain_ratio(one: TangentReading, other: TangentReading, lam: Extracted | None) -> float:
    first, second = (without_modulation(r.log_beta, lam).value or 0.0 for r in (one, other))
    return math.exp(first - second)


def _blend(found: list[TangentReading], weights: Any, doubt: float = 0.0) -> TangentReading:
    """Their scatter goes into the standard errors, with `doubt` times their whole range."""
    if max(weights) == sum(weights) and not doubt:
        return found[np.argmax(weights)]
    shares, means = np.array(weights) / sum(weights), []
    for readings in ([r.vt for r in found], [r.log_beta for r in found]):
        mean, values = blend(readings, shares), values_of(readings)
        noise = np.array([r.noise @ r.noise for r in readings]) * (1 - shares)
        scatter = max(shares @ ((values - mean.value) ** 2 - noise), 0.0)
        means.append(doubted(mean, math.sqrt(scatter + (doubt * np.ptp(values)) ** 2)))
    return TangentReading(means[0], means[1], found[shares.argmax()].main)


def _remarked(found: TangentReading, remark: str) -> TangentReading:
    return TangentReading(
        doubted(found.vt, 0, remark), doubted(found.log_beta, 0, remark), found.main
    )


def read_repeats(data: Points, curves: list[Curve]) -> TangentReading | str:
    """The mean of every sweep at one bias, in one file or in several."""
    passes = [each for curve in curves for each in _passes(data, curve)]
    found = [read_curve(data, curve) for curve in passes]
    if len(sound := [reading for reading in found if isinstance(reading, TangentReading)]) < 2:
        return (sound or found)[0]
    # A sweep that stopped short, or has few points, counts for less.
    errors = np.array([reading.vt.error for reading in sound])
    mean = _blend(sound, 1 / (errors**2 + REPEATABILITY**2))
    apart = np.ptp([reading.vt.value or 0.0 for reading in sound])
    if apart <= max(5 * errors.max(), REPEATABILITY):
        return mean
    volts = f"{1000 * apart:.0f} mV"
    return _remarked(mean, f"; its {len(sound)} sweeps differ by {volts} in Vt")


def _passes(data: Points, curve: Curve) -> list[Curve]:
    """A curve that was swept several times, as one curve for each time."""
    points = np.sort(curve.points)
    cuts = np.flatnonzero(np.abs(np.diff(data.vgs[points])) > 0.8 * np.ptp(curve.x)) + 1
    parts = [curve_through(p, data.gate_level, data.vgs, data.id) for p in np.split(points, cuts)]
    whole = len(parts) > 1 and all(len(part.x) > max(len(curve.x) / 2, 2) for part in parts)
    return parts if whole else [curve]


def read_device(data: Points, vbs: float = 0.0) -> TangentReading | str | None:
    """None if the points at this body bias make no transfer curve."""
    return data.once(_read_device, vbs)


def _read_device(data: Points, vbs: float) -> TangentReading | str | None:
    if not (curves := transfer_curves(data, vbs)):
        return None
    by_drain: dict[int, list[Curve]] = {}
    for curve in curves:
        by_drain.setdefault(data.drain_level[curve.points[0]], []).append(curve)
    groups = list(by_drain.values())
    low: TangentReading | str = ""
    while groups and isinstance(low, str):
        low = read_repeats(data, groups.pop(0))
    if isinstance(low, str) or not groups:
        return low
    high = read_repeats(data, groups[-1])
    return low if isinstance(high, str) else _held_against(data, low, high)


def _held_against(data: Points, low: TangentReading, high: TangentReading) -> TangentReading:
    ratio = _gain_ratio(low, high, least_modulation(data, low.vt.value or 0.0))
    coarse = ramp(low.main.step, *COARSE_STEP)
    steep = (1 - coarse) * ramp(ratio, *STEEP_ON_TWO_CURVES) + coarse * ramp(ratio, *AS_STEEP)
    share = max(steep * ramp(low.main.falls, *STEADY), 1 - ramp(high.main.falls, *STEADY))
    apart = max(ramp(ratio, *FAR_SHALLOWER), ramp(ratio, *FAR_STEEPER))
    found = _blend([low, high], [share, 1 - share], MIN_DISAGREEMENT * apart)
    if not apart:
        return found
    other, times = (high, 1 / ratio) if found.main is low.main else (low, ratio)
    return _remarked(found, f"; the curve at {other.main.vds:.3g} V gives {times:.2g} times the k'")


def without_modulation(log_beta: Extracted, lam: Extracted | None) -> Extracted:
    if lam is None or lam.value is None or log_beta.value is None:
        return log_beta
    vds = log_beta.bias.get("vds", 0.0)
    factor = 1 + lam.value * vds
    return replace(
        doubted(log_beta, lam.doubt * vds / factor),
        value=log_beta.value - math.log(max(factor, 1e-9)),
        noise=log_beta.noise - lam.noise * vds / factor,
    )


def turn_on_of(data: Points, curve: Curve) -> TurnOn | None:
    found = read_curve(data, curve)
    return None if isinstance(found, str) else found.turn_on()


def turn_on(data: Points, vbs: float = 0.0, vds: float | None = None) -> TurnOn | None:
    """At `vds`, or else at the lowest Vds that shows it."""
    if vds is None:
        found = read_device(data, vbs)
        return found.turn_on() if isinstance(found, TangentReading) else None
    curves = data.transfer_at(vbs) + transfer_curves(data, vbs)
    there = (c for c in curves if abs(data.vds_of(c) - vds) <= BIAS_TOLERANCE)
    return next(filter(None, (turn_on_of(data, c) for c in there)), None)
