"""Measure a data set's noise from its own scatter, with no model."""

from dataclasses import dataclass

import numpy as np

from extractor.domain.device import Array
from extractor.fitting.grouping import Family

_MEDIAN_DEVIATION = 0.6745  # of a unit normal
_OFF = 0.02  # of the largest current: below it a stretch may show the floor
_ON = 0.05  # of the largest current: above it curves are smooth enough to show relative noise
_LOST = 0.1  # a current whose scatter is this fraction of it is lost in the floor
_WINDOW = np.arange(5)[:, None]
# The fourth difference, which cancels any cubic, scaled so that white noise keeps its size.
_EVEN_WEIGHTS = np.array([1.0, -4.0, 6.0, -4.0, 1.0]) / 70**0.5


@dataclass(frozen=True)
class Noise:
    """Scatter of one reading: `floor` amperes and `relative` of its size, in quadrature."""

    floor: float = 0.0
    relative: float = 0.0

    def at(self, current: Array) -> Array:
        return np.sqrt(self.floor**2 + (self.relative * current) ** 2)


@dataclass(frozen=True, eq=False)
class Scatter:
    """For each run of five neighbours on a curve: how far it strays from a smooth line."""

    size: Array
    currents: Array  # 5 × runs
    centre: Array  # the middle one's place in its family


def scatter(curves: Family) -> Scatter:
    first = np.flatnonzero(curves.curve[4:] == curves.curve[:-4])
    x, y = curves.x[first + _WINDOW], curves.y[first + _WINDOW]
    size = _EVEN_WEIGHTS @ y
    steps = x[1:] - x[:-1]
    uneven = np.flatnonzero(steps.max(axis=0) > 1.001 * steps.min(axis=0))
    if len(uneven):
        gaps = x[:, None, uneven] - x[None, :, uneven] + np.eye(5)[:, :, None]
        weights = 1 / gaps.prod(axis=1)
        size[uneven] = (weights * y[:, uneven]).sum(axis=0) / np.linalg.norm(weights, axis=0)
    return Scatter(np.abs(size), y, first + 2)


def median(values: Array) -> float:
    """Several times quicker than NumPy's on short arrays; 0 for an empty one."""
    n = len(values)
    ordered = np.sort(values)
    return float(ordered[(n - 1) // 2] + ordered[n // 2]) / 2 if n else 0.0


def measure_noise(*scatters: Scatter) -> Noise:
    size = np.concatenate([s.size for s in scatters]) / _MEDIAN_DEVIATION
    if len(size) < 3:
        return Noise()
    y = np.concatenate([s.currents for s in scatters], axis=1)
    level = np.abs(y).max(axis=0)
    steps = y[1:] - y[:-1]
    # Curvature also leaves a fourth difference, but only noise makes a curve go up and down.
    wiggles = (steps[1:] * steps[:-1] < 0).any(axis=0)
    on = level > _ON * level.max()
    typical = np.sqrt((y[:, on] ** 2).mean(axis=0))
    quiet = wiggles & (level <= _OFF * level.max()) & (size > _LOST * level)
    if quiet.sum() < 3:
        quiet = (y.min(axis=0) < 0) & wiggles & (size > 0.3 * level)  # nothing but noise
    floor = 0.0
    if quiet.sum() >= 3:
        # A meter's noise steps up with its range, and the floor is that of the lowest.
        floor = median(size[quiet & (level <= 10 * median(level[quiet]))])
    return Noise(floor, median(np.sqrt(np.maximum(size[on] ** 2 - floor**2, 0)) / typical))
