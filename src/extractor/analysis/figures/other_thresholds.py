"""Vt by two other usual definitions: the peak of the second derivative, and the Y-function."""

import numpy as np

from extractor.analysis.figures.on_resistance import in_deep_triode
from extractor.analysis.figures.transconductance import local_lines, smoothed
from extractor.curves.grouping import Curve
from extractor.curves.points import Points
from extractor.quantities.turn_on import TurnOn

# The peak is sought this near the tangent's Vt: volts, plus a share of the sweep for a thick oxide.
PEAK_REACH = (0.3, 0.05)
MIN_PEAK_SIGMAS = 5.0  # a lower peak of the second derivative may be noise
MIN_GM_SHARE = 0.4  # of peak gm: under it, second-order mobility loss bends the Y-function
MIN_Y_POINTS = 4  # a line, and two points to judge it by
# The standard error allowed in the Y-function's Vt: volts, plus a share of the sweep.
MAX_Y_ERROR = (0.02, 0.01)


def peak_curvature(data: Points, curve: Curve, on: TurnOn) -> float | None:
    reach = PEAK_REACH[0] + PEAK_REACH[1] * (curve.x[-1] - curve.x[0])
    x, _, gm, error, half = smoothed(data, curve, on.vt + reach)
    if len(x) < 2 * half + 3:
        return None
    x, _, bend, doubt = local_lines(x, gm, error * half**0.5, half)
    peak = int(np.where(np.abs(x - on.vt) < reach, bend, -np.inf).argmax())
    if not 0 < peak < len(x) - 1 or bend[peak] < MIN_PEAK_SIGMAS * doubt[peak]:
        return None
    a, b, _ = np.polyfit(x[peak - 1 : peak + 2] - x[peak], bend[peak - 1 : peak + 2], 2)
    return float(np.clip(x[peak] - b / (2 * a), x[peak - 1], x[peak + 1]) if a < 0 else x[peak])


def y_function(data: Points, curve: Curve, on: TurnOn) -> tuple[float, float] | None:
    """Vt and β from Id/√gm, which mobility loss and series resistance leave straight."""
    x, y, gm, _, half = smoothed(data, curve)
    straight = in_deep_triode(curve, on)[: -2 * half] & (gm > MIN_GM_SHARE * on.beta * on.vds)
    if straight.sum() < MIN_Y_POINTS:
        return None
    (slope, intercept), covariance = np.polyfit(
        x[straight] - on.vt,
        y[straight] / np.sqrt(gm[straight]),
        1,
        w=1 / (x[straight] - on.vt),
        cov=True,
    )
    allowed = MAX_Y_ERROR[0] + MAX_Y_ERROR[1] * np.ptp(curve.x)
    # Neighbouring points share their noise, so the fit's own error is too small by about √half.
    if slope <= 0 or np.sqrt(covariance[1, 1] * half) > slope * allowed:
        return None
    return on.vt - intercept / slope - on.vds / 2, slope**2 / on.vds
