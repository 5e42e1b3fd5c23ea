"""Readings from one transfer curve, smoothed as far as its noise demands."""

import numpy as np

from extractor.curves.grouping import Curve
from extractor.curves.points import Points
from extractor.domain.arrays import median
from extractor.quantities.tangent import local_lines
from extractor.quantities.transconductance import smoothed
from extractor.quantities.turn_on import TurnOn, first_clean, turn_on_of

_STRONG = 0.15  # V past the edge of triode


def linear_turn_on(data: Points) -> tuple[Curve, TurnOn] | None:
    """The transfer curve at zero body bias and the lowest Vds, if that is a low one."""
    for curve in data.transfer_at():
        if (on := turn_on_of(data, curve)) and not on.saturated:
            return curve, on
    return None


def current_at(curve: Curve, x: float) -> float:
    """Interpolated on a log scale where the curve is steep."""
    right = min(max(int(np.searchsorted(curve.x, x)), 1), len(curve.x) - 1)
    xs, ys = curve.x[right - 1 : right + 1], curve.y[right - 1 : right + 1]
    if 0 < 1.5 * ys[0] < ys[1]:
        return float(np.exp(np.interp(x, xs, np.log(ys))))
    return float(np.interp(x, xs, ys))


def idle_current(data: Points) -> float:
    """What the meter reads with the gate lowest and no drain voltage."""
    idle = np.flatnonzero((data.vds < 1e-6) & data.unbiased)
    return abs(median(data.id[idle[data.vgs[idle] <= data.vgs[idle].min(initial=np.inf)]]))


def gate_voltage_at(data: Points, curve: Curve, level: float) -> float | None:
    start = first_clean(data, curve)
    x, y = curve.x[start:], np.maximum.accumulate(curve.y[start:])
    if len(x) < 2 or not 0 < y[0] <= level <= y[-1]:
        return None
    return float(np.interp(np.log(level), np.log(y), x))


def peak_curvature(data: Points, curve: Curve) -> float | None:
    on = turn_on_of(data, curve)
    reach = 0.3 + 0.05 * (curve.x[-1] - curve.x[0])
    x, _, gm, error, half = smoothed(data, curve, on.vt + reach if on else np.inf)
    if on is None or len(x) < 2 * half + 3:
        return None
    x, _, bend, doubt = local_lines(x, gm, error * half**0.5, half)
    peak = int(np.where(np.abs(x - on.vt) < reach, bend, -np.inf).argmax())
    if not 0 < peak < len(x) - 1 or bend[peak] < 5 * doubt[peak]:
        return None
    a, b, _ = np.polyfit(x[peak - 1 : peak + 2] - x[peak], bend[peak - 1 : peak + 2], 2)
    return float(np.clip(x[peak] - b / (2 * a), x[peak - 1], x[peak + 1]) if a < 0 else x[peak])


def y_function(data: Points, curve: Curve, on: TurnOn) -> tuple[float, float] | None:
    """Vt and β from Id/√gm, which mobility loss and series resistance leave straight."""
    x, y, gm, error, half = smoothed(data, curve)
    # Where gm has halved, second-order mobility loss bends the line.
    straight = (curve.x[: -2 * half] > on.vt + on.vds + _STRONG) & (gm > 0.4 * on.beta * on.vds)
    straight &= gm > 10 * error
    if straight.sum() < 4:
        return None
    (slope, intercept), covariance = np.polyfit(
        x[straight] - on.vt,
        y[straight] / np.sqrt(gm[straight]),
        1,
        w=1 / (x[straight] - on.vt),
        cov=True,
    )
    # Neighbouring points share their noise, so the fit's own error is too small by about √half.
    if slope <= 0 or np.sqrt(covariance[1, 1] * half) > slope * (0.02 + 0.01 * np.ptp(curve.x)):
        return None
    return on.vt - intercept / slope - on.vds / 2, slope**2 / on.vds
