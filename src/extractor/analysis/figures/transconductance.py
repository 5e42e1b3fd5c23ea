"""gm along a transfer curve, smoothed as far as its noise demands."""

import numpy as np

from extractor.analysis.figures.transfer_readings import first_clean
from extractor.curves.grouping import Curve
from extractor.curves.points import Points
from extractor.domain.device import Array
from extractor.quantities.ruler import Line, draw, steepest

MAX_GM_NOISE = 0.02  # of peak gm: smoothing stops here, since more would only blur the turn-on
MAX_SMOOTHING = 1 / 12  # of the curve, either side: a wider window flattens the peak of gm


def steepest_clean(data: Points, curve: Curve, log: bool) -> Line | None:
    start = first_clean(data, curve)
    x, y = curve.x[start:], np.maximum(curve.y[start:], 1e-30)
    sigma = data.noise.at(y)
    if log:
        y, sigma = np.log(y), sigma / y
    weights = steepest(x, y, sigma, 0.0, lambda first, last: last - first > 1, caution=2.0)
    return (
        None if weights is None else draw(("Vgs", "ln Id" if log else "Id"), x, y, sigma, weights)
    )


def local_lines(x: Array, z: Array, sigma: Array, half: int) -> tuple[Array, Array, Array, Array]:
    """Mean x, mean z, slope and the slope's error of each run of 2·half + 1 points."""
    n = 2 * half + 1
    if half == 1:
        span = x[2:] - x[:-2]
        return x[1:-1], z[1:-1], (z[2:] - z[:-2]) / span, np.hypot(sigma[2:], sigma[:-2]) / span
    u, sums = x - x.mean(), np.zeros((5, len(x) + 1))
    np.cumsum([u, z, u * u, u * z, sigma * sigma], axis=1, out=sums[:, 1:])
    mean_u, mean_z, mean_uu, mean_uz, variance = (sums[:, n:] - sums[:, :-n]) / n
    spread = np.maximum(mean_uu - mean_u**2, 1e-18)
    error = np.sqrt(np.maximum(variance, 0) / (n * spread))
    return mean_u + x.mean(), mean_z, (mean_uz - mean_u * mean_z) / spread, error


def smoothed(
    data: Points, curve: Curve, where: float = np.inf
) -> tuple[Array, Array, Array, Array, int]:
    """Vgs, Id, gm and gm's error, and the half-width that makes gm usable up to Vgs = `where`."""
    sigma, half = data.noise.at(curve.y), 1
    while True:
        x, y, gm, error = local_lines(curve.x, curve.y, sigma, half)
        worst = error[: max(int(np.searchsorted(x, where)), 1)].max()
        if worst <= MAX_GM_NOISE * np.quantile(gm, 0.9) or half > MAX_SMOOTHING * len(curve.x):
            return x, y, gm, error, half
        half += (half + 1) // 2
