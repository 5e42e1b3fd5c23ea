"""Measure a data set's noise from its own scatter, with no model."""

import math
from dataclasses import dataclass

import numpy as np

from extractor.curves.grouping import Family
from extractor.domain.arrays import count, largest, median, where
from extractor.domain.device import Array

_MEDIAN_DEVIATION = 0.6745  # of a unit normal
_OFF = 0.02  # of the largest current: below it a stretch may show the floor
_ON = 0.05  # of the largest current: above it curves are smooth enough to show relative noise
_LOST = 0.1  # a current whose scatter is this fraction of it is lost in the floor
_FEWEST = 6  # runs that a noise figure may rest on
_ZIGZAG = 0.25  # of the runs: white noise makes over half of them zigzag
UNMEASURED_NOISE = 0.005  # of the current, with too few points to tell: a bench meter, or typing
_WINDOW = np.arange(5)[:, None]
# The fourth difference, which cancels any cubic, scaled so that white noise keeps its size.
_EVEN_WEIGHTS = np.array([1.0, -4.0, 6.0, -4.0, 1.0]) / 70**0.5


@dataclass(frozen=True)
class Noise:
    """Scatter of one reading: `floor` amperes and `relative` of its size, in quadrature."""

    floor: float = 0.0
    relative: float = 0.0
    measured: bool = True

    def at(self, current: Array) -> Array:
        return np.sqrt(self.floor**2 + (self.relative * current) ** 2)


@dataclass(eq=False)
class Scatter:
    """For each run of five neighbours on a curve: how far it strays from a smooth line."""

    size: Array
    currents: Array  # 5 × runs
    centre: Array  # the middle one's place in its family
    curves: Family


def scatter(curves: Family) -> Scatter:
    first = where(curves.curve[4:] == curves.curve[:-4])
    y = curves.y[first + _WINDOW]
    size = _EVEN_WEIGHTS.dot(y)
    steps = curves.x[1:] - curves.x[:-1]
    # A third of a thousandth between neighbours is a thousandth over a run.
    differs = np.abs(steps[1:] - steps[:-1]) > steps[1:] / 3000
    uneven = where((differs[:-2] | differs[1:-1] | differs[2:])[first])
    if len(uneven):
        x = curves.x[first[uneven] + _WINDOW]
        weights = 1 / (x[:, None] - x[None, :] + np.eye(5)[:, :, None]).prod(axis=1)
        size[uneven] = (weights * y[:, uneven]).sum(axis=0) / np.linalg.norm(weights, axis=0)
    return Scatter(np.abs(size), y, first + 2, curves)


def _off_line(curves: Family, middle: Array, reach: int) -> Array:
    """How far each point lies above the line through those `reach` either side, as noise would."""
    before, at, after = middle - reach, middle, middle + reach
    share = (curves.x[at] - curves.x[before]) / (curves.x[after] - curves.x[before])
    miss = curves.y[at] - (1 - share) * curves.y[before] - share * curves.y[after]
    off: Array = miss / np.sqrt(1 + share**2 + (1 - share) ** 2)
    return off


def _without_knees(noise: Noise, runs: Scatter, on: Array, typical: Array) -> Noise:
    """In coarse steps a knee passes for scatter. The straight ends of output curves do not."""
    curves = runs.curves
    if noise.relative <= UNMEASURED_NOISE or not curves.output:
        return noise
    # A knee always bends the same way, and noise either way.
    bend = _off_line(curves, runs.centre[on], 2) / typical[on]
    if median(bend) <= median(runs.size[on] / typical[on]):
        return noise
    ends = np.cumsum([len(c.x) for c in curves.transfer + curves.output])[len(curves.transfer) :]
    ends = ends[curves.y[ends - 2] > _ON * largest(curves.y[ends - 2])] - 2
    if not len(ends):
        return noise
    straight = median(np.abs(_off_line(curves, ends, 1)) / curves.y[ends]) / _MEDIAN_DEVIATION
    # So few points may lie straight by luck, so they cannot show less than the usual noise.
    if noise.relative <= straight:
        return noise
    return Noise(noise.floor, max(straight, UNMEASURED_NOISE), measured=straight > UNMEASURED_NOISE)


def _rounding_noise(currents: Array) -> float:
    """Of currents that were logged to a fixed number of decimals, coarse enough to matter."""
    top = largest(np.abs(currents))
    if top <= 0 or len(currents) < 20:
        return 0.0
    found = 0.0
    for decimals in (4, 3, 2, 1):
        step = 10.0 ** (math.floor(math.log10(top)) - decimals)
        counts = currents / step
        if largest(np.abs(counts - np.rint(counts))) >= 1e-6:
            break
        found = step / 12**0.5
    return found


def measure_noise(runs: Scatter, currents: Array) -> Noise:
    size, y = runs.size / _MEDIAN_DEVIATION, runs.currents
    if len(size) < 3:
        # A reading against the drain's voltage is all noise, and likely the largest of it.
        least = max(_rounding_noise(currents), -float(currents.min(initial=0.0)) / 2)
        return Noise(least, UNMEASURED_NOISE, measured=False)
    level = np.maximum.reduce(np.abs(y))
    on = where(level > _ON * largest(level))
    typical = np.sqrt(np.add.reduce(y * y) / 5)

    def relative(floor: float) -> float:
        return median(np.sqrt(np.maximum(size[on] ** 2 - floor**2, 0)) / typical[on])

    floor = _off_state_floor(size, y, level)
    if floor is None:
        # With no off state in view, the floor shows as more scatter in the smallest currents.
        lowest = level.argsort()[: max(len(level) // 4, _FEWEST)]
        jagged = where(zigzags(y[:, lowest]))
        # Only as far up as noise keeps them jagged: above that, the residue is curvature.
        lowest = lowest[: jagged[-1] + 1] if len(jagged) > 1 else lowest[:0]
        floor = 0.0
        if len(jagged) > _ZIGZAG * len(lowest):
            excess = size[lowest] ** 2 - (relative(0.0) * typical[lowest]) ** 2
            floor = max(median(excess), 0.0) ** 0.5
    noise = Noise(max(floor, _rounding_noise(currents)), relative(floor))
    return _without_knees(noise, runs, on, typical)


def zigzags(runs: Array) -> Array:
    """Which runs of five bend one way, the other and back, as only noise does."""
    bends = runs[2:] - 2 * runs[1:-1] + runs[:-2]
    flips = bends[1:] * bends[:-1] < 0
    mask: Array = flips[0] & flips[1]
    return mask


def _off_state_floor(size: Array, y: Array, level: Array) -> float | None:
    steps = y[1:] - y[:-1]
    # Curvature also leaves a fourth difference, but only noise makes a curve go up and down.
    turns = steps[1:] * steps[:-1] < 0
    wiggles = where(turns[0] | turns[1] | turns[2])
    if len(wiggles) < _FEWEST:
        return None
    quartile = len(level) // 4
    lowest = min(_OFF * largest(level), 30 * np.partition(level, quartile)[quartile])
    size, level = size[wiggles], level[wiggles]
    quiet = (level <= lowest) & (size > _LOST * level)
    if count(quiet) < _FEWEST:
        quiet = (y[:, wiggles].min(axis=0) < 0) & (size > 0.3 * level)  # nothing but noise
    if count(quiet) < _FEWEST:
        return None
    # A meter's noise steps up with its range, and the floor is that of the lowest.
    off = level <= 3 * median(level[quiet])
    # Mains hum drifts smoothly from point to point, so only the readings' own spread shows it.
    readings = y[2][wiggles[off]]
    spread = median(np.abs(readings - median(readings))) / _MEDIAN_DEVIATION
    return max(median(size[off]), spread)
