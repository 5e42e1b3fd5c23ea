"""gm along a transfer curve, smoothed as far as its noise demands."""

import numpy as np

from extractor.curves.grouping import Curve
from extractor.curves.points import Points
from extractor.domain.device import Array
from extractor.quantities.tangent import Tangent, local_lines, steepest
from extractor.quantities.transfer import first_clean

MAX_GM_NOISE = 0.02  # of peak gm: smoothing stops here, since more would only blur the turn-on
MAX_SMOOTHING = 1 / 12  # of the curve, either side: a wider window flattens the peak of gm


def steepest_clean(data: Points, curve: Curve, log: bool) -> Tangent | None:
    start = first_clean(data, curve)
    x, y = curve.x[start:], np.maximum(curve.y[start:], 1e-30)
    sigma = data.noise.at(y)
    return steepest(x, np.log(y), sigma / y, backed=False) if log else steepest(x, y, sigma)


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
