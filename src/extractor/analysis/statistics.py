"""Statistics that an outlier cannot drag."""

from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from extractor.domain.device import Array

_MAD_TO_SIGMA = 1.4826  # for a normal distribution
_OUTLIER_SIGMAS = 5.0  # generous, since a few devices give only a rough standard deviation
_MIN_SCATTER = 0.01  # of `scale`: devices match no better, so a closer line is luck
_MAX_TRIAL_POINTS = 30  # a line is tried through each pair, and 435 pairs are plenty


def centre_and_spread(values: Sequence[float] | Array) -> tuple[float, float | None]:
    """The median, and the standard deviation that its absolute deviation implies."""
    centre = float(np.median(values))
    spread = _MAD_TO_SIGMA * float(np.median(np.abs(np.subtract(values, centre))))
    return centre, spread if len(values) > 1 else None


def inliers(values: Array, least_spread: float) -> Array:
    centre, spread = centre_and_spread(values)
    mask: Array = np.abs(values - centre) <= _OUTLIER_SIGMAS * max(spread or 0.0, least_spread)
    return mask


def weighted_median(values: Array, weights: Array) -> float:
    order = np.argsort(values)
    total = np.cumsum(weights[order])
    return float(values[order][np.searchsorted(total, total[-1] / 2)])


class RobustLine(NamedTuple):
    slope: float
    intercept: float
    intercept_error: float


def robust_line(x: Array, y: Array, scale: Array) -> RobustLine:
    """A line through three or more points, each in error by a like fraction of its `scale`.

    With four or more, those far from the line that suits most of them are left out.
    """

    def misses(i: int, j: int) -> Array:
        away: Array = np.abs(y - y[i] - (y[j] - y[i]) / (x[j] - x[i]) * (x - x[i])) / scale
        return away

    keep, most = np.ones(len(x), bool), min(len(x) // 2 + 1, len(x) - 2)
    ends = np.unique(np.linspace(0, len(x) - 1, _MAX_TRIAL_POINTS).astype(int))
    trials = [misses(i, j) for i, j in combinations(ends, 2) if x[i] != x[j]]
    if len(x) > 3 and trials:
        best = min(trials, key=lambda away: np.sort(away)[most])
        keep = best <= _OUTLIER_SIGMAS * max(np.sort(best)[most], _MIN_SCATTER)
    design = np.column_stack((x / x.max(), np.ones(len(x))))[keep] / scale[keep, None]
    gain = np.linalg.pinv(design)
    target = (y / scale)[keep]
    slope, intercept = solution = gain @ target
    scatter = np.sqrt(((design @ solution - target) ** 2).sum() / max(keep.sum() - 2, 1))
    return RobustLine(
        float(slope / x.max()), float(intercept), float(scatter * np.linalg.norm(gain[1]))
    )
