"""The steepest straight stretch of a noisy curve."""

import math
from typing import Any, NamedTuple

import numpy as np

from extractor.domain.device import Array

PRECISE_SLOPE = 0.01  # a slope this well known needs no wider smoothing
EXACT_SLOPE = 1e-3  # and one this well known owes nothing to luck
MAX_LONE_PEAK = 2.0  # over the number of points: how far a smooth peak stands above its neighbours
LUCK_SIGMAS = 3.0  # standard errors taken off each slope, so that noise does not win the peak
STRAY_SIGMAS = 4.0  # standard deviations by which noise alone takes no point off a line
BEND_SIGMAS = 2.5  # standard errors at which a curvature counts as seen
MAX_BEND_SHIFT = 0.02  # V: the usual definitions of Vt differ by this much
USUAL_POINTS = 50  # on a curve: what `LUCK_SIGMAS` is set for
_MAX_REFITS = 3  # of a line to its window, which may otherwise swing between two sizes


class Tangent(NamedTuple):
    """A line through (x, z), fitted to the points from `first` to `last`."""

    x: float
    z: float
    slope: float
    slope_error: float
    first: int
    last: int

    @property
    def root(self) -> float:
        return self.x - self.z / self.slope


def local_lines(x: Array, z: Array, sigma: Array, half: int) -> tuple[Array, Array, Array, Array]:
    """Mean x, mean z, slope and the slope's error of each run of 2·half + 1 points.

    Running sums keep the cost in proportion to the points, however wide the runs are.
    """
    n = 2 * half + 1
    if half == 1:
        span = x[2:] - x[:-2]
        return x[1:-1], z[1:-1], (z[2:] - z[:-2]) / span, np.hypot(sigma[2:], sigma[:-2]) / span
    centre = (x[0] + x[-1]) / 2
    u = x - centre
    sums = np.zeros((5, len(x) + 1))
    np.array([u, z, u * u, u * z, sigma * sigma]).cumsum(axis=1, out=sums[:, 1:])
    mean_u, mean_z, mean_uu, mean_uz, variance = (sums[:, n:] - sums[:, :-n]) / n
    spread = np.maximum(mean_uu - mean_u**2, 1e-18)
    error = np.sqrt(np.maximum(variance, 0) / (n * spread))
    return mean_u + centre, mean_z, (mean_uz - mean_u * mean_z) / spread, error


def steepest(
    x: Array,
    z: Array,
    sigma: Array,
    half: int = 1,
    caution: float | None = None,
    backed: bool = True,
) -> Tangent | None:
    """The tangent at the greatest slope, over at least 2·half + 1 points, or more if noisy.

    If `backed`, a slope that its neighbours do not bear out is taken for a bad point.
    """
    best, surest = None, 0.0
    if caution is None:  # the more slopes there are, the further the luckiest stands out
        caution = LUCK_SIGMAS * max(math.log(len(x) or 1, USUAL_POINTS), 1.0) ** 0.75
    while 2 * half < len(x):
        lines = local_lines(x, z, sigma, half)
        slope, error = lines[2:]
        sure = slope - caution * error
        i = int(sure.argmax())
        while backed and len(sure) > 2 and sure[i] > surest and _stands_alone(slope, i, len(x)):
            sure[i] = -np.inf
            i = int(sure.argmax())
        if sure[i] > surest:
            surest, (at, level, rise, doubt) = sure[i], (float(v[i]) for v in lines)
            best = Tangent(at, level, rise, doubt, i, i + 2 * half)
        if best and best.slope_error <= PRECISE_SLOPE * best.slope:
            break
        half += (half + 1) // 2
    return best


def _stands_alone(slopes: Array, i: int, points: int) -> bool:
    beside = max(slopes[k] for k in (i - 1, i + 1) if 0 <= k < len(slopes))
    return bool(slopes[i] > beside * (1 + MAX_LONE_PEAK / max(points, 20)))


def straight_part(x: Array, z: Array, sigma: Array, slack: Any, line: Tangent) -> Tangent:
    """The stretch around `line` that is straight, within `slack` and noise.

    The steepest of many noisy tangents is too steep, and a window cut to fit it would bias what
    is fitted there. So the line is fitted again to each window, until the window stops growing,
    and that line is returned unless the first was precise.
    """
    precise = line if line.slope_error <= PRECISE_SLOPE * line.slope else None
    for _ in range(_MAX_REFITS):
        room = slack + STRAY_SIGMAS * sigma + LUCK_SIGMAS * line.slope_error * np.abs(x - line.x)
        off = np.flatnonzero(np.abs(z - line.z - line.slope * (x - line.x)) > room)
        first = int(off[off < line.first].max(initial=-1)) + 1
        last = int(off[off > line.last].min(initial=len(x))) - 1
        if (first, last) == (line.first, line.last) or line.slope_error < EXACT_SLOPE * line.slope:
            break
        line = _refitted(x, z, sigma, first, last)
    return Tangent(*(precise or line)[:4], first, last)


def unbent(x: Array, z: Array, sigma: Array, line: Tangent) -> Tangent:
    """`line` on a window with no bend.

    Noise lets a window grow over a bend that no one point shows, but all of them together do.
    """
    first, last = line.first, line.last
    while last - first >= 6:
        window = slice(first, last + 1)
        shift, doubt = _bend(x[window], z[window], sigma[window], line)
        if abs(shift) < max(BEND_SIGMAS * doubt, MAX_BEND_SHIFT):
            break
        # Mobility loss bends the top of a curve down, and weak inversion its foot up.
        cut = max((last - first) // 10, 1)
        first, last = (first, last - cut) if shift < 0 else (first + cut, last)
    return line if (first, last) == (line.first, line.last) else _refitted(x, z, sigma, first, last)


def _bend(x: Array, z: Array, sigma: Array, line: Tangent) -> tuple[float, float]:
    """How far a parabola's curvature moves the root, and the standard error of that."""
    u, root = x - line.x, line.root - line.x
    straight = np.polyfit(u, u * u, 1, w=1 / sigma)
    bow = (u * u - np.polyval(straight, u)) / sigma  # what no straight line can follow
    lever = abs(root * root - np.polyval(straight, root)) / line.slope
    return float(bow @ (z / sigma) / (bow @ bow) * lever), float(lever / np.linalg.norm(bow))


def _refitted(x: Array, z: Array, sigma: Array, first: int, last: int) -> Tangent:
    """The weighted straight line."""
    x, z, sigma = (v[first : last + 1] for v in (x, z, sigma))
    weights = np.maximum(sigma, 1e-100) ** -2.0
    at, level = float(weights @ x / weights.sum()), float(weights @ z / weights.sum())
    spread = float(weights @ (x - at) ** 2)
    slope = float(weights @ ((x - at) * (z - level))) / spread
    return Tangent(at, level, slope, spread**-0.5, first, last)
