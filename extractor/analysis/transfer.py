"""Readings from one transfer curve, smoothed as far as its noise demands."""

from dataclasses import dataclass

import numpy as np

from extractor.domain.arrays import median
from extractor.domain.device import Array
from extractor.fitting.curves import Curves
from extractor.fitting.grouping import Curve
from extractor.fitting.tangent import Tangent, local_lines, steepest
from extractor.fitting.windows import TurnOn, first_clean

_GM_NOISE = 0.02  # of peak gm: what smoothing aims for
_STRONG = 0.15  # V past the edge of triode


def linear_turn_on(data: Curves) -> tuple[Curve, TurnOn] | None:
    """The transfer curve at zero body bias and the lowest Vds, if that is a low one."""
    for curve in data.transfer_at():
        if (on := data.turn_on_of(curve)) and not on.saturated:
            return curve, on
    return None


def current_at(curve: Curve, x: float) -> float:
    """Interpolated on a log scale where the curve is steep."""
    right = min(max(int(np.searchsorted(curve.x, x)), 1), len(curve.x) - 1)
    xs, ys = curve.x[right - 1 : right + 1], curve.y[right - 1 : right + 1]
    if 0 < 1.5 * ys[0] < ys[1]:
        return float(np.exp(np.interp(x, xs, np.log(ys))))
    return float(np.interp(x, xs, ys))


def idle_current(data: Curves) -> float:
    """What the meter reads with the gate lowest and no drain voltage."""
    idle = np.flatnonzero((data.vds < 1e-6) & data.unbiased)
    return abs(median(data.id[idle[data.vgs[idle] <= data.vgs[idle].min(initial=np.inf)]]))


def gate_voltage_at(data: Curves, curve: Curve, level: float) -> float | None:
    start = first_clean(data, curve)
    x, y = curve.x[start:], np.maximum.accumulate(curve.y[start:])
    if len(x) < 2 or not 0 < y[0] <= level <= y[-1]:
        return None
    return float(np.interp(np.log(level), np.log(y), x))


def steepest_clean(data: Curves, curve: Curve, log: bool) -> Tangent | None:
    start = first_clean(data, curve)
    x, y = curve.x[start:], np.maximum(curve.y[start:], 1e-30)
    sigma = data.noise.at(y)
    return steepest(x, np.log(y), sigma / y, backed=False) if log else steepest(x, y, sigma)


def smoothed(
    data: Curves, curve: Curve, where: float = np.inf
) -> tuple[Array, Array, Array, Array, int]:
    """Vgs, Id, gm and gm's error, and the half-width that makes gm usable up to Vgs = `where`."""
    sigma, half = data.noise.at(curve.y), 1
    while True:
        x, y, gm, error = local_lines(curve.x, curve.y, sigma, half)
        worst = error[: max(int(np.searchsorted(x, where)), 1)].max()
        if worst <= _GM_NOISE * np.quantile(gm, 0.9) or 12 * half > len(curve.x):
            return x, y, gm, error, half
        half += (half + 1) // 2


def peak_curvature(data: Curves, curve: Curve) -> float | None:
    on = data.turn_on_of(curve)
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


def y_function(data: Curves, curve: Curve, on: TurnOn) -> tuple[float, float] | None:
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


@dataclass(frozen=True)
class OnResistance:
    """Vds/Id = 1/(β·Vx) + r0 in strong inversion at a low Vds, with Vx = Vgs − Vt − Vds/2."""

    beta: float
    r0: float  # series resistance, plus mobility loss as θ/β
    vds: float


def on_resistance(data: Curves) -> OnResistance | None:
    from scipy.optimize import least_squares

    if not (found := linear_turn_on(data)):
        return None
    curve, on = found
    strong = (curve.x > on.vt + on.vds + _STRONG) & (curve.y > 0)
    if strong.sum() < 5:
        return None
    x, y = curve.x[strong], curve.y[strong]

    def residuals(p: Array) -> Array:
        vx = x - p[0] - on.vds / 2
        result: Array = on.beta * p[1] * on.vds * vx / (1 + p[2] * vx) / y - 1
        return result

    _, gain, theta = least_squares(residuals, [on.vt, 1.0, 0.1], method="lm").x
    beta = float(on.beta * gain)
    return OnResistance(beta, float(theta) / beta, on.vds) if beta > 0 else None
