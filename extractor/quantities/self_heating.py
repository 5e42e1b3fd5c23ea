"""Self-heating, from how the tilt of the output curves grows with their power.

A hot channel loses mobility, which tilts a curve down. It also loses threshold, which tilts it up,
and wins at a low overdrive. Either passes for λ, but λ does not grow with the current.
"""

from dataclasses import dataclass

import numpy as np

from extractor.curves.points import Points
from extractor.quantities.extracted import Held, remembered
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
    """The heat's share of an apparent λ is `tilt`·(Id/`current`)^`exponent`."""

    tilt: float
    current: float
    exponent: float
    power: float  # the greatest, in watts

    def share(self, slope: Slope) -> float:
        return float(self.tilt * (slope.intercept / self.current) ** self.exponent)


@remembered
def self_heating(data: Points, held: Held) -> SelfHeating | None:
    """What heat does to the output curves at zero body bias, if it shows."""
    power = float((data.id * data.vds)[data.unbiased].max(initial=0.0))
    if power < MIN_POWER_TO_FALL or (vt := threshold(data, held).value) is None:
        return None
    branches = saturated_branches(data, data.vgs - vt, data.unbiased)
    slopes = [upper_slope(data, b) for b in branches if b.vov > MIN_HEATED_OVERDRIVE]
    slopes = [s for s in slopes if np.isfinite(s.value)]
    if not slopes:
        return None
    coolest, hottest = slopes[0], min(slopes, key=lambda s: s.value + TILT_SIGMAS * s.error)
    if _beyond(hottest, 0.0, -1) and (len(slopes) == 1 or _beyond(hottest, coolest.value, -1)):
        # Without the heat, its λ would lie between zero and that of the coolest curve.
        tilt = hottest.value - max(coolest.value, 0.0) / 2
        return SelfHeating(tilt, hottest.intercept, 1.0, power)
    deep = [s for s in slopes if data.vds[s.index[0]] > MIN_SATURATION_DEPTH * s.vov]
    steeper = [s for s in deep if s.intercept > MIN_CURRENT_RATIO * coolest.intercept]
    if power < MIN_POWER_TO_RISE or not steeper:
        return None
    least = MIN_RISE * max(coolest.value, 0.0) + TILT_SIGMAS * coolest.error
    if not (_beyond(steeper[0], least, 1) and steeper[-1].value > least):
        return None
    # The threshold's share goes as Id/Vov, which is √Id.
    growth = 1 - np.sqrt(coolest.intercept / steeper[0].intercept)
    tilt = (steeper[0].value - coolest.value) / growth
    return SelfHeating(float(tilt), steeper[0].intercept, 0.5, power)


def _beyond(slope: Slope, limit: float, side: int) -> bool:
    return side * (slope.value - limit) > max(TILT_SIGMAS * slope.error, MIN_TILT / slope.vds)
