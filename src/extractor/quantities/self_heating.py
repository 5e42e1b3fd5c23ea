"""Self-heating, from how the tilt of the output curves grows with their current.

A hot channel loses mobility, which tilts a curve down. It also loses threshold, which tilts it up,
and wins at a low overdrive. Either passes for λ, but λ does not grow with the current.
"""

from typing import Any, NamedTuple

import numpy as np

from extractor.curves.points import Points
from extractor.quantities.extracted import Held, remembered, values_of
from extractor.quantities.output_slopes import saturated_branches, upper_slopes
from extractor.quantities.ruler import ramp
from extractor.quantities.threshold import threshold

MIN_POWER_TO_FALL = 1e-3  # W: less warms no channel by a kelvin or two, so a fall is drift
MIN_POWER_TO_RISE = 0.02  # W: the same for a packaged part, where heat can tilt a curve up
MIN_TILT = 0.005  # of the current, over a sweep: a meter drifts by less
TILT_SIGMAS = 4.0  # standard errors: the most tilted of many noisy curves stays within this
OWN_RISE = 0.2  # of λ: it may grow so much with the gate on a cool device
DEEP = (2.0, 4.0)  # Vds over that of the knee: a curve nearer its knee is steeper for that reason


class SelfHeating(NamedTuple):
    """The heat's share of an apparent λ is `rise`·√Id − `fall`·Id."""

    rise: float
    fall: float
    power: float  # the greatest, in watts

    def share(self, current: Any) -> Any:
        return self.rise * np.sqrt(current) - self.fall * current


@remembered
def self_heating(data: Points, held: Held) -> SelfHeating | None:
    """What heat does to the output curves at zero body bias, if it shows."""
    power = float((data.id * data.vds)[data.unbiased].max(initial=0.0))
    if power < MIN_POWER_TO_FALL or (vt := threshold(data, held).value) is None:
        return None
    if not (slopes := upper_slopes(data, vt)):
        return None
    lam, error = values_of(slopes), np.array([np.linalg.norm(s.noise) for s in slopes])
    vov, vds = np.array([[s.bias["vov"], s.bias["vds"]] for s in slopes]).T
    current = np.array([s.lines[0].level for s in slopes])
    unseen = TILT_SIGMAS * error + MIN_TILT / vds
    # Each effect fades in as it stands clear of noise and drift.
    hottest = (lam + unseen).argmin()
    seen = ramp(-lam[hottest] / unseen[hottest], 1, 2) * ramp(power / MIN_POWER_TO_FALL, 1, 2)
    if len(lam) > 1:  # drift tilts every curve alike
        seen *= ramp((lam[0] - lam[hottest]) / unseen[hottest], 0.5, 1)
    # Without the heat, the hottest curve's λ would lie between zero and that of the coolest.
    fall = seen * (max(lam[0], 0.0) / 2 - lam[hottest]) / current[hottest]
    # The lost threshold's share goes as Id/Vov, which is √Id. Hold each curve against the cooler.
    knees = {branch.vov: branch.start for branch in saturated_branches(data, vt)}
    deep = ramp(vds / [knees[v] for v in vov], *DEEP) * ramp(
        current * vds / MIN_POWER_TO_RISE, 0.5, 1
    )
    cool = np.array([(lam + unseen)[: n + 1].argmin() for n in range(len(lam))])
    gain, hotter = lam - lam[cool], np.sqrt(current) - np.sqrt(current[cool])
    seen = (
        ramp(gain / (unseen + unseen[cool] + OWN_RISE * abs(lam[cool])), 1, 2)
        * deep
        * ramp(current / current[cool], 1.5, 2)
    )
    rise = (seen * gain / np.maximum(hotter, 1e-30)).max()
    if (deep > 0).sum() > 2:
        # Where both act, the slopes rise and level off. Without heat they sag instead: DIBL
        # lifts the lowest, and the knee the highest.
        terms = np.array([current**0, np.sqrt(current), -current]).T
        gains = np.linalg.pinv(terms * deep[:, None]) * deep
        both, errors = gains @ lam, np.linalg.norm(gains * error, axis=1)
        least = TILT_SIGMAS * errors[2] + MIN_TILT / vds[-1] / current[-1]
        rises = ((lam - lam[0]) / (TILT_SIGMAS * np.hypot(error, error[0]) + 1e-30)).max()
        arch = ramp(both[2] / least, 1, 1.5) * ramp(rises, 1, 1.5) * (both[1] > 0)
        rise, fall = (1 - arch) * np.array([rise, fall]) + arch * both[1:]
    return SelfHeating(float(rise), float(fall), power) if rise or fall else None
