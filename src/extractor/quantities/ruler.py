"""A ruler for noisy curves: find the steepest straight stretch, and draw a line through it."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from extractor.domain.device import Array
from extractor.least_squares import residual_noise

STEP_TILT = 2.0  # a step tilts a line by under twice its RMS misfit over the spread of its x
# Stretches that differ by less than this share of the slope, and these standard errors, tie.
AS_STEEP, TIE_SIGMAS = 0.005, 1.5


def ramp(x: Any, start: float, end: float) -> Any:
    """From 0 at `start` to 1 at `end`. It stands where a test would let noise flip a result."""
    return np.minimum(np.maximum((x - start) / (end - start), 0.0), 1.0)


@dataclass(frozen=True, eq=False)
class Line:
    """A least-squares line, and the curve that it was drawn on."""

    axes: tuple[str, str]  # what x and y are, such as Vgs and √Id
    x: Array
    y: Array
    weights: Array  # how much each point counts: 0 outside the stretch, and up to 1 inside it
    centre: float  # the line passes through (centre, level)
    level: float
    slope: float
    # How far one standard deviation of each point moves the level and the slope.
    by_level: Array
    by_slope: Array
    misfit: float  # the RMS distance of the stretch from the line
    bend: float  # the part of that beyond the noise, over the line's RMS rise

    def at(self, x: Any) -> Any:
        return self.level + self.slope * (x - self.centre)


def draw(
    axes: tuple[str, str], x: Array, y: Array, sigma: Array, weights: Array, chosen: bool = True
) -> Line:
    """`sigma` is the noise of each y. Scatter about the line corrects it.

    A stretch that was `chosen` for being straight may lie so by luck, and cannot show less noise.
    """
    share = weights / weights.sum()
    centre, level = share @ x, share @ y
    away = x - centre
    spread = share @ away**2
    lever = share * away / spread
    slope = lever @ y
    misses = y - level - slope * away
    left = np.maximum(1 - share - lever * away, 0.0)
    misfit = share @ misses**2
    bend = np.sqrt(max(misfit - 2 * share @ (left * sigma**2), 0.0) / (slope**2 * spread + 1e-300))
    if np.count_nonzero(weights) > 4:  # a smooth bow hardly moves the line, so it is not scatter
        bow = away**2 - spread - (lever @ away**2) * away
        gain = share * bow / (share @ bow**2)
        misses, left = misses - (gain @ misses) * bow, np.maximum(left - gain * bow, 0.0)
    seen = residual_noise(misses * np.sqrt(weights), sigma, left * weights)[0]
    sigma = np.maximum(sigma, seen) if chosen else seen
    errors = share * sigma, lever * sigma
    return Line(axes, x, y, weights, centre, level, slope, *errors, np.sqrt(misfit), bend)


@lru_cache(64)
def _stretches(count: int) -> tuple[Array, Array]:
    """The first and last point of stretches of every length, in all a few for each point."""
    steps = np.unique(np.geomspace(1, count - 1, 3 * count.bit_length()).round().astype(int))
    lasts = [np.arange(count - 1, n - 1, -max(n // 8, 1)) for n in steps]
    return np.concatenate([last - n for last, n in zip(lasts, steps, strict=True)]), np.hstack(
        lasts
    )


def steepest(
    x: Array,
    y: Array,
    sigma: Array,
    slack: Any,
    long_enough: Callable[[Array, Array], Array],
    caution: float,
) -> Array | None:
    """The weights of the stretch that is surely the steepest, or None if none surely rises.

    Each slope is marked down by what could have tilted it: its noise, its own misfit, and an
    error of `slack` in y that no averaging removes. The ends of all the stretches that are about
    as steep as the best are averaged, so they move smoothly with the data. `long_enough` takes
    the stretches' first and last points, and gives a mask of those that may count. `caution` is
    how many standard errors are taken off a slope, beyond those of the luckiest stretch.
    """
    if len(x) < 2:
        return None
    first, last = _stretches(len(x))
    allowed = long_enough(first, last)
    first, last = first[allowed], last[allowed]
    u, count, sums = x - x.mean(), last - first + 1, np.zeros((7, len(x) + 1))
    np.cumsum([u, y, u * u, u * y, y * y, sigma**2, slack + 0 * y], axis=1, out=sums[:, 1:])
    at, level, uu, uy, yy, variance, slack = (sums[:, last + 1] - sums[:, first]) / count
    spread = np.maximum(uu - at * at, 1e-18)
    slope = (uy - at * level) / spread
    error = np.sqrt(np.abs(variance) / (count * spread))
    misfit = np.sqrt(np.maximum(yy - level * level - slope * slope * spread - 2 * variance, 0.0))
    # The more such stretches a curve has room for, the further the luckiest stands out.
    luck = caution + np.sqrt(2 * np.log(len(x) / count))
    sure = slope - luck * error - (STEP_TILT * misfit + slack) / np.sqrt(spread)
    if not 0 < (best := sure.max(initial=0.0)) < math.inf:
        return None
    votes = count * np.maximum(1 - (best - sure) / (TIE_SIGMAS * error + AS_STEEP * best), 0.0)
    start, end, index = votes @ first / votes.sum(), votes @ last / votes.sum(), np.arange(len(x))
    weights: Array = ramp(np.minimum(index - start, end - index), -1 + 1e-9, 0.0)
    return weights
