"""Self-heating, from how the tilt of the output curves grows with their power.

A hot channel loses mobility, which tilts a curve down. It also loses threshold, which tilts it up,
and wins at a low overdrive. Either passes for λ, but λ does not grow with the current.
"""

from dataclasses import dataclass

import numpy as np

from extractor.curves.points import Points
from extractor.domain.device import Array
from extractor.quantities.extracted import Held, remembered
from extractor.quantities.least_squares import pseudo_inverse
from extractor.quantities.output_slopes import Slope, saturated_branches, upper_slope
from extractor.quantities.threshold import threshold

MIN_POWER_TO_FALL = 1e-3  # W: less warms no channel by a kelvin or two, so a fall is drift
MIN_POWER_TO_RISE = 0.02  # W: the same for a packaged part, where heat can tilt a curve up
MIN_TILT = 0.005  # of the current, over a sweep: a meter drifts by less
MIN_RISE = 1.3  # times the slope of the curve below: λ itself falls as the gate rises
MIN_HEATED_OVERDRIVE = 0.1  # V: nearer threshold, DIBL sets the slope
TILT_SIGMAS = 4.0  # standard errors: the most tilted of many noisy curves stays within this
MIN_SATURATION_DEPTH = 2.0  # Vds over Vov: a curve nearer its knee is steeper for that reason
MIN_CURRENT_RATIO = 2.0  # over the coolest curve: at a like current the heat is alike too


@dataclass(frozen=True)
class SelfHeating:
    """The heat's share of an apparent λ is `tilt`·r^`exponent` − `sag`·r, with r = Id/`current`."""

    tilt: float
    current: float
    exponent: float
    power: float  # the greatest, in watts
    sag: float = 0.0

    def share(self, slope: Slope) -> float:
        ratio = slope.intercept / self.current
        return float(self.tilt * ratio**self.exponent - self.sag * ratio)


@remembered
def self_heating(data: Points, held: Held) -> SelfHeating | None:
    """What heat does to the output curves at zero body bias, if it shows."""
    power = float((data.id * data.vds)[data.unbiased].max(initial=0.0))
    if power < MIN_POWER_TO_FALL or (vt := threshold(data, held).value) is None:
        return None
    branches = saturated_branches(data, data.vgs - vt, data.unbiased)
    slopes = [upper_slope(data, b) for b in branches if b.inversion > MIN_HEATED_OVERDRIVE]
    slopes = [s for s in slopes if np.isfinite(s.value)]
    if not slopes:
        return None
    coolest, hottest = slopes[0], min(slopes, key=lambda s: s.value + TILT_SIGMAS * s.error)
    if _beyond(hottest, 0.0, -1) and (len(slopes) == 1 or _beyond(hottest, coolest.value, -1)):
        # Without the heat, its λ would lie between zero and that of the coolest curve.
        tilt = hottest.value - max(coolest.value, 0.0) / 2
        return SelfHeating(tilt, hottest.intercept, 1.0, power)
    deep = [s for s in slopes if data.vds[s.index[0]] > MIN_SATURATION_DEPTH * s.vov]
    # Not by their intercepts, which fall as heat bends a curve upward.
    steeper = [s for s in deep if s.current > MIN_CURRENT_RATIO * coolest.current]
    if power < MIN_POWER_TO_RISE or not steeper:
        return None
    if arch := _arch(deep, power):
        return arch
    least = MIN_RISE * max(coolest.value, 0.0) + TILT_SIGMAS * coolest.error
    steeper = [s for s in steeper if _beyond(s, least, 1) and steeper[-1].value > least]
    if not steeper:
        return None
    # The threshold's share goes as Id/Vov, which is √Id.
    growth = 1 - np.sqrt(coolest.current / steeper[0].current)
    tilt = (steeper[0].value - coolest.value) / growth
    return SelfHeating(float(tilt), steeper[0].intercept, 0.5, power)


def _arch(slopes: list[Slope], power: float) -> SelfHeating | None:
    """Slopes that rise with the gate and then level off or fall, as λ + a·√Id − b·Id.

    The lost threshold gives the first term, and the lost mobility the second. Without heat the
    slopes sag instead: DIBL lifts the lowest, and the knee the highest.
    """
    if len(slopes) < 3:
        return None
    coolest, top = slopes[0], slopes[-1]
    ratio = np.array([s.intercept for s in slopes]) / top.intercept
    values, errors = np.array([(s.value, s.error) for s in slopes]).T
    gain = pseudo_inverse(np.column_stack((np.ones(len(ratio)), np.sqrt(ratio), -ratio)))
    (_, tilt, sag), sag_error = gain @ values, np.linalg.norm(gain[2] * errors)
    rises = (values - coolest.value > TILT_SIGMAS * np.hypot(errors, coolest.error)).any()
    if not (rises and tilt > 0 and sag > max(TILT_SIGMAS * sag_error, MIN_TILT / top.vds)):
        return None
    return SelfHeating(float(tilt), top.intercept, 0.5, power, float(sag))


def heat_warning(data: Points, points: Array) -> str:
    """For the note of a slope on which no heat shows: it may tilt every curve alike."""
    power = float((data.id * data.vds)[points].max())
    return f"; may include self-heating at {power:.2g} W" if power >= MIN_POWER_TO_RISE else ""


def _beyond(slope: Slope, limit: float, side: int) -> bool:
    return side * (slope.value - limit) > max(TILT_SIGMAS * slope.error, MIN_TILT / slope.vds)
