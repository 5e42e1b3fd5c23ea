"""The steepest straight stretch of a noisy curve."""

import math
from typing import Any, NamedTuple

import numpy as np

from extractor.domain.device import Array

_PRECISE = 0.01  # a slope this well known needs no wider smoothing
_EXACT = 1e-3  # and one this well known owes nothing to luck
_ALONE = 2.0  # over the number of points: how far a smooth peak can stand above its neighbours
_ROUNDS = 3
_USUAL_POINTS = 50  # on a curve: what `_CAUTION` is set for
_BENT = 2.5  # standard errors at which a curvature counts as seen
_SLIGHT = 0.02  # V: the usual definitions of Vt differ by this much, so a lesser bend may stay
_CAUTION = 3.0  # standard errors taken off each slope, so that noise does not win the peak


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
    """Mean x, mean z, slope and the slope's error of each run of 2·half + 1 points."""
    n = 2 * half + 1
    if half == 1:
        span = x[2:] - x[:-2]
        return x[1:-1], z[1:-1], (z[2:] - z[:-2]) / span, np.hypot(sigma[2:], sigma[:-2]) / span
    centre = (x.item(0) + x.item(-1)) / 2
    u = x - centre
    sums = np.zeros((5, len(x) + 1))
    np.array([u, z, u * u, u * z, sigma * sigma]).cumsum(axis=1, out=sums[:, 1:])
    mu, mz, muu, muz, variance = (sums[:, n:] - sums[:, :-n]) / n
    spread = np.maximum(muu - mu * mu, 1e-18)
    error = np.sqrt(np.maximum(variance, 0) / (n * spread))
    return mu + centre, mz, (muz - mu * mz) / spread, error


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
        caution = _CAUTION * max(math.log(len(x) or 1, _USUAL_POINTS), 1.0) ** 0.75
    while 2 * half < len(x):
        mx, mz, slope, error = local_lines(x, z, sigma, half)
        sure = slope - caution * error
        i = int(sure.argmax())
        while backed and len(sure) > 2 and sure[i] > surest and _alone(slope, i, len(x)):
            sure[i] = -np.inf
            i = int(sure.argmax())
        if sure[i] > surest:
            surest = sure[i]
            best = Tangent(mx.item(i), mz.item(i), slope.item(i), error.item(i), i, i + 2 * half)
        if best and best.slope_error <= _PRECISE * best.slope:
            break
        half += (half + 1) // 2
    return best


def _alone(slopes: Array, i: int, points: int) -> bool:
    beside = max([slopes.item(k) for k in (i - 1, i + 1) if 0 <= k < len(slopes)])
    return bool(slopes.item(i) > beside * (1 + _ALONE / max(points, 20)))


def straight_part(x: Array, z: Array, sigma: Array, slack: Any, line: Tangent) -> Tangent:
    """The stretch around `line` that is straight, within `slack` and noise.

    The steepest of many noisy tangents is too steep, and a window cut to fit it would bias what
    is fitted there. So the line is fitted again to each window, until the window stops growing,
    and that line is returned unless the first was precise.
    """
    precise = line if line.slope_error <= _PRECISE * line.slope else None
    # As lists: the window is a few points, for which a loop is quicker than NumPy.
    xs, zs, sigmas, room = x.tolist(), z.tolist(), sigma.tolist(), (slack + 4 * sigma).tolist()
    for _ in range(_ROUNDS):
        first = _last_on_line(xs, zs, room, line, range(line.first, -1, -1))
        last = _last_on_line(xs, zs, room, line, range(line.last, len(xs)))
        if (first, last) == (line.first, line.last) or line.slope_error < _EXACT * line.slope:
            break
        line = _refitted(xs, zs, sigmas, first, last)
    return Tangent(*(precise or line)[:4], first, last)


def unbent(x: Array, z: Array, sigma: Array, line: Tangent) -> tuple[Tangent, float]:
    """`line` on a window with no bend, and how far a bend that noise hides could move its root.

    Noise lets a window grow over a bend that no one point shows, but all of them together do.
    """
    first, last = line.first, line.last
    while True:
        window = slice(first, last + 1)
        shift, doubt = _bend(x[window], z[window], sigma[window], line)
        if last - first < 6 or abs(shift) < max(_BENT * doubt, _SLIGHT):
            break
        # Mobility loss bends the top of a curve down, and weak inversion its foot up.
        cut = max((last - first) // 10, 1)
        first, last = (first, last - cut) if shift < 0 else (first + cut, last)
    if (first, last) != (line.first, line.last):
        line = _refitted(x.tolist(), z.tolist(), sigma.tolist(), first, last)
    return line, doubt


def _bend(x: Array, z: Array, sigma: Array, line: Tangent) -> tuple[float, float]:
    """How far a parabola's curvature moves the root, and the standard error of that."""
    u, w = x - line.x, 1 / (sigma * sigma)
    total, square = np.add.reduce(w), u * u
    mean = w.dot(u) / total
    level, away = w.dot(square) / total, u - mean
    tilt = (w * away).dot(square) / (w * away).dot(away)
    bow = square - level - tilt * away  # what no straight line can follow
    root, size = line.root - line.x, (w * bow).dot(bow)
    lever = abs(root * root - level - tilt * (root - mean)) / line.slope
    return float((w * bow).dot(z) / size * lever), float(lever / size**0.5)


def _last_on_line(
    x: list[float], z: list[float], room: list[float], line: Tangent, outward: range
) -> int:
    x0, z0, slope, doubt = line.x, line.z, line.slope, _CAUTION * line.slope_error
    for i in outward[1:]:
        away = x[i] - x0
        if abs(z[i] - z0 - slope * away) > room[i] + doubt * abs(away):
            return i - outward.step
    return outward[-1]


def _refitted(x: list[float], z: list[float], sigma: list[float], first: int, last: int) -> Tangent:
    """The weighted straight line, by running means, which weights of any size cannot spoil."""
    total = mean_x = mean_z = spread = along = 0.0
    for i in range(first, last + 1):
        weight, dx, dz = 1 / (sigma[i] * sigma[i] or 1e-200), x[i] - mean_x, z[i] - mean_z
        before, total = total, total + weight
        share = weight / total
        mean_x, mean_z = mean_x + share * dx, mean_z + share * dz
        spread, along = spread + before * share * dx * dx, along + before * share * dx * dz
    return Tangent(mean_x, mean_z, along / spread, spread**-0.5, first, last)
