"""Measure a data set's noise from its own scatter, with no model."""

from dataclasses import dataclass

import numpy as np

from extractor.domain.device import Array
from extractor.fitting.grouping import Family

_MEDIAN_DEVIATION = 0.6745  # of a unit normal
_OFF = 0.02  # of the largest current: below it a stretch may show the floor
_ON = 0.05  # of the largest current: above it curves are smooth enough to show relative noise
_LOST = 0.1  # a current whose scatter is this fraction of it is lost in the floor
_FEWEST = 6  # runs that a noise figure may rest on
_ZIGZAG = 0.25  # of the runs: white noise makes over half of them zigzag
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


def rounding_noise(currents: Array) -> float:
    """Of currents that were logged to a fixed number of decimals, coarse enough to matter."""
    largest = float(np.abs(currents).max())
    if largest <= 0 or len(currents) < 20:
        return 0.0
    top = int(np.floor(np.log10(largest)))
    for step in 10.0 ** np.arange(top - 1, top - 5, -1):
        counts = currents / step
        if np.abs(counts - counts.round()).max() < 1e-6:
            return float(step / 12**0.5)
    return 0.0


def measure_noise(*scatters: Scatter) -> Noise:
    size = np.concatenate([s.size for s in scatters]) / _MEDIAN_DEVIATION
    if len(size) < 3:
        return Noise()
    y = np.concatenate([s.currents for s in scatters], axis=1)
    level = np.abs(y).max(axis=0)
    on = level > _ON * level.max()
    typical = np.sqrt((y * y).mean(axis=0))

    def relative(floor: float) -> float:
        return median(np.sqrt(np.maximum(size[on] ** 2 - floor**2, 0)) / typical[on])

    floor = _off_state_floor(size, y, level)
    if floor is None:
        # With no off state in view, the floor shows as more scatter in the smallest currents.
        lowest = np.argsort(level)[: max(len(level) // 4, _FEWEST)]
        jagged = np.flatnonzero(zigzags(y[:, lowest]))
        # Only as far up as noise keeps them jagged: above that, the residue is curvature.
        lowest = lowest[: jagged[-1] + 1] if len(jagged) > 1 else lowest[:0]
        excess = size[lowest] ** 2 - (relative(0.0) * typical[lowest]) ** 2
        floor = max(median(excess), 0.0) ** 0.5 if len(jagged) > _ZIGZAG * len(lowest) else 0.0
    return Noise(floor, relative(floor))


def zigzags(runs: Array) -> Array:
    """Which runs of five bend one way, the other and back, as only noise does."""
    bends = runs[2:] - 2 * runs[1:-1] + runs[:-2]
    mask: Array = (bends[1:] * bends[:-1] < 0).all(axis=0)
    return mask


def _off_state_floor(size: Array, y: Array, level: Array) -> float | None:
    steps = y[1:] - y[:-1]
    # Curvature also leaves a fourth difference, but only noise makes a curve go up and down.
    wiggles = (steps[1:] * steps[:-1] < 0).any(axis=0)
    lowest = min(_OFF * level.max(), 30 * np.sort(level)[len(level) // 4])
    quiet = wiggles & (level <= lowest) & (size > _LOST * level)
    if quiet.sum() < _FEWEST:
        quiet = (y.min(axis=0) < 0) & wiggles & (size > 0.3 * level)  # nothing but noise
    if quiet.sum() < _FEWEST:
        return None
    # A meter's noise steps up with its range, and the floor is that of the lowest.
    off = wiggles & (level <= 3 * median(level[quiet]))
    # Mains hum drifts smoothly from point to point, so only the readings' own spread shows it.
    readings = y[2, off]
    spread = median(np.abs(readings - median(readings))) / _MEDIAN_DEVIATION
    return max(median(size[off]), spread)
