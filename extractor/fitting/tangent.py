"""The steepest straight stretch of a noisy curve."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from extractor.domain.device import Array

_PRECISE = 0.01  # a slope this well known needs no wider smoothing
_EXACT = 1e-3  # and one this well known owes nothing to luck
_ALONE = 2.0  # over the number of points: how far a smooth peak can stand above its neighbours
_ROUNDS = 3
_CAUTION = 3.0  # standard errors taken off each slope, so that noise does not win the peak


@dataclass(frozen=True)
class Tangent:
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
    u = x - x.mean()
    sums = np.zeros((5, len(x) + 1))
    np.cumsum([u, z, u * u, u * z, sigma * sigma], axis=1, out=sums[:, 1:])
    mu, mz, muu, muz, variance = (sums[:, n:] - sums[:, :-n]) / n
    spread = np.maximum(muu - mu * mu, 1e-18)
    error = np.sqrt(np.maximum(variance, 0) / (n * spread))
    return mu + x.mean(), mz, (muz - mu * mz) / spread, error


def steepest(
    x: Array, z: Array, sigma: Array, half: int = 1, caution: float = _CAUTION, backed: bool = True
) -> Tangent | None:
    """The tangent at the greatest slope, over at least 2·half + 1 points, or more if noisy.

    If `backed`, a slope that its neighbours do not bear out is taken for a bad point.
    """
    best, surest = None, 0.0
    while 2 * half < len(x):
        mx, mz, slope, error = local_lines(x, z, sigma, half)
        sure = slope - caution * error
        if backed and len(sure) > 2:
            neighbours = np.concatenate(
                (slope[1:2], np.maximum(slope[2:], slope[:-2]), slope[-2:-1])
            )
            sure[slope > neighbours * (1 + _ALONE / max(len(x), 20))] = -np.inf
        i = int(sure.argmax())
        if sure[i] > surest:
            surest = sure[i]
            best = Tangent(
                float(mx[i]), float(mz[i]), float(slope[i]), float(error[i]), i, i + 2 * half
            )
        if best and best.slope_error <= _PRECISE * best.slope:
            break
        half += (half + 1) // 2
    return best


def straight_part(x: Array, z: Array, sigma: Array, slack: Any, line: Tangent) -> Tangent:
    """The stretch around `line` that is straight, within `slack` and noise.

    The steepest of many noisy tangents is too steep, and a window cut to fit it would bias what
    is fitted there. So the line is fitted again to each window, until the window stops growing,
    and that line is returned unless the first was precise.
    """
    precise = line if line.slope_error <= _PRECISE * line.slope else None
    for _ in range(_ROUNDS):
        away = x - line.x
        room = slack + _CAUTION * line.slope_error * np.abs(away) + 4 * sigma
        stray = np.flatnonzero(np.abs(z - line.z - line.slope * away) > room).tolist()
        first = max((i + 1 for i in stray if i < line.first), default=0)
        last = min((i - 1 for i in stray if i > line.last), default=len(x) - 1)
        if (first, last) == (line.first, line.last) or line.slope_error < _EXACT * line.slope:
            break
        u, v, weights = x[first : last + 1], z[first : last + 1], sigma[first : last + 1] ** -2.0
        mean_u, mean_v = weights @ u / weights.sum(), weights @ v / weights.sum()
        spread = weights @ (u - mean_u) ** 2
        line = Tangent(
            mean_u, mean_v, weights @ ((u - mean_u) * v) / spread, spread**-0.5, first, last
        )
    return replace(precise or line, first=first, last=last)
