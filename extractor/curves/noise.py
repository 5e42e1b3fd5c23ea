"""Measure a data set's noise from its own scatter, with no model."""

import math
from dataclasses import dataclass

import numpy as np

from extractor.curves.grouping import Family
from extractor.domain.device import Array

UNMEASURED_NOISE = 0.005  # of the current, with too few points to tell: a bench meter, or typing
CLEAR_OF_NOISE = 10  # times the noise floor: a reading is then good to 10%, and never chance
CONDUCTING_SIGMAS = 100  # above so many times the noise floor, the floor is under 1% of a reading
_MEDIAN_DEVIATION = 0.6745  # of a unit normal
_EVEN_TO_ONE_IN = 3000  # neighbouring steps that agree so well agree to 0.1% over a run
_MIN_RUNS = 3  # the fewest whose median survives one knee or glitch
_MIN_RUNS_FOR_FLOOR = 6  # one glitch disturbs five runs, so it cannot pass for a floor
_MIN_ON_SHARE = 0.05  # of the largest current: above it, curves are smooth enough to show noise
_MAX_OFF_SHARE = 0.02  # of the largest current: only below it can a run show the floor
_MAX_OFF_RISE = 30  # times the lower quartile of the currents: higher runs are not the off state
_MIN_FLOOR_SCATTER = 0.1  # of the current: no meter's relative noise is so large, so it is floor
_MIN_PURE_NOISE = 0.3  # of the current: a run that scatters so much, and dips below 0, is all noise
_LOWEST_RANGE = 3  # times the typical off reading: half a decade stays on one range of a meter
_MIN_ZIGZAG_SHARE = 0.25  # of the runs: white noise makes over half of them zigzag
_MIN_POINTS_FOR_ROUNDING = 20  # fewer may be round numbers that somebody typed
_MAX_COARSE_DECIMALS = 4  # after the largest current's first digit: finer rounding does no harm
_MAX_FLOAT_ERROR = 1e-6  # of a step: more than a float's own error, and too close for chance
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
    first = np.flatnonzero(curves.curve[4:] == curves.curve[:-4])
    y = curves.y[first + _WINDOW]
    size = _EVEN_WEIGHTS.dot(y)
    steps = curves.x[1:] - curves.x[:-1]
    differs = np.abs(steps[1:] - steps[:-1]) > steps[1:] / _EVEN_TO_ONE_IN
    uneven = np.flatnonzero((differs[:-2] | differs[1:-1] | differs[2:])[first])
    if len(uneven):
        x = curves.x[first[uneven] + _WINDOW]
        weights = 1 / (x[:, None] - x[None, :] + np.eye(5)[:, :, None]).prod(axis=1)
        size[uneven] = (weights * y[:, uneven]).sum(axis=0) / np.linalg.norm(weights, axis=0)
    return Scatter(np.abs(size), y, first + 2, curves)


def _height_above_chord(curves: Family, middle: Array, reach: int) -> Array:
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
    bend = _height_above_chord(curves, runs.centre[on], 2) / typical[on]
    if np.median(bend) <= np.median(runs.size[on] / typical[on]):
        return noise
    ends = np.cumsum([len(c.x) for c in curves.transfer + curves.output])[len(curves.transfer) :]
    ends = ends[curves.y[ends - 2] > _MIN_ON_SHARE * curves.y[ends - 2].max()] - 2
    if not len(ends):
        return noise
    straight = float(
        np.median(np.abs(_height_above_chord(curves, ends, 1)) / curves.y[ends]) / _MEDIAN_DEVIATION
    )
    # So few points may lie straight by luck, so they cannot show less than the usual noise.
    if noise.relative <= straight:
        return noise
    return Noise(noise.floor, max(straight, UNMEASURED_NOISE), measured=straight > UNMEASURED_NOISE)


def _rounding_noise(currents: Array) -> float:
    """Of currents that were logged to a fixed number of decimals, coarse enough to matter."""
    top = np.abs(currents).max()
    if top <= 0 or len(currents) < _MIN_POINTS_FOR_ROUNDING:
        return 0.0
    found = 0.0
    for decimals in range(_MAX_COARSE_DECIMALS, 0, -1):
        step = 10.0 ** (math.floor(math.log10(top)) - decimals)
        counts = currents / step
        if np.abs(counts - np.rint(counts)).max() >= _MAX_FLOAT_ERROR:
            break
        found = step / 12**0.5  # the standard deviation of an error spread evenly over a step
    return found


def measure_noise(runs: Scatter, currents: Array) -> Noise:
    size, y = runs.size / _MEDIAN_DEVIATION, runs.currents
    if len(size) < _MIN_RUNS:
        # A reading against the drain's voltage is all noise, and likely the largest of it.
        least = max(_rounding_noise(currents), -float(currents.min(initial=0.0)) / 2)
        return Noise(least, UNMEASURED_NOISE, measured=False)
    level = np.abs(y).max(axis=0)
    on = np.flatnonzero(level > _MIN_ON_SHARE * level.max())
    typical = np.sqrt((y * y).mean(axis=0))

    def relative(floor: float) -> float:
        shares = np.sqrt(np.maximum(size[on] ** 2 - floor**2, 0)) / typical[on]
        return float(np.median(shares)) if len(on) else 0.0

    floor = _off_state_floor(size, y, level)
    if floor is None:
        # With no off state in view, the floor shows as more scatter in the smallest currents.
        lowest = level.argsort()[: max(len(level) // 4, _MIN_RUNS_FOR_FLOOR)]
        jagged = np.flatnonzero(zigzags(y[:, lowest]))
        # Only as far up as noise keeps them jagged: above that, the residue is curvature.
        lowest = lowest[: jagged[-1] + 1] if len(jagged) > 1 else lowest[:0]
        floor = 0.0
        if len(jagged) > _MIN_ZIGZAG_SHARE * len(lowest) > 0:
            excess = size[lowest] ** 2 - (relative(0.0) * typical[lowest]) ** 2
            floor = max(float(np.median(excess)), 0.0) ** 0.5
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
    non_monotonic = np.flatnonzero(turns[0] | turns[1] | turns[2])
    if len(non_monotonic) < _MIN_RUNS_FOR_FLOOR:
        return None
    quartile = len(level) // 4
    lowest = min(
        _MAX_OFF_SHARE * level.max(), _MAX_OFF_RISE * np.partition(level, quartile)[quartile]
    )
    size, level = size[non_monotonic], level[non_monotonic]
    quiet = (level <= lowest) & (size > _MIN_FLOOR_SCATTER * level)
    if quiet.sum() < _MIN_RUNS_FOR_FLOOR:
        quiet = (y[:, non_monotonic].min(axis=0) < 0) & (size > _MIN_PURE_NOISE * level)
    if quiet.sum() < _MIN_RUNS_FOR_FLOOR:
        return None
    # A meter's noise steps up with its range, and the floor is that of the lowest.
    off = level <= _LOWEST_RANGE * np.median(level[quiet])
    # Mains hum drifts smoothly from point to point, so only the readings' own spread shows it.
    readings = y[2][non_monotonic[off]]
    spread = np.median(np.abs(readings - np.median(readings))) / _MEDIAN_DEVIATION
    return float(max(np.median(size[off]), spread))
