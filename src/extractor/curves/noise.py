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
_MEAN_TO_MEDIAN = 0.845  # of the size of a normal error
_AT_FLOOR = 5  # times the noise floor: a higher current has curvature that passes for noise
_KNEE_RISE = 1.25  # in current, over five points: a saturated curve rises less
_MIN_RUNS = 3  # the fewest whose median survives one knee or glitch
_LOCAL_RUNS = 15  # their median survives a glitch or a step
_MIN_ON_SHARE = 0.05  # of the largest current: above it, curves are smooth enough to show noise
_MIN_POINTS_FOR_ROUNDING = 20  # fewer may be round numbers that somebody typed
_MAX_COARSE_DECIMALS = 4  # after the largest current's first digit: finer rounding does no harm
_MAX_FLOAT_ERROR = 1e-6  # of a step: more than a float's own error, and too close for chance
_WINDOW = np.arange(5)[:, None]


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
    """By the fourth difference, which cancels a cubic: in Id, or in ln Id if that leaves less."""
    first = np.flatnonzero(curves.curve[4:] == curves.curve[:-4])
    x, y = curves.x[first + _WINDOW], curves.y[first + _WINDOW]
    weights = 1 / (x[:, None] - x[None, :] + np.eye(5)[:, :, None]).prod(axis=1)
    size = np.abs((weights * y).sum(axis=0)) / np.linalg.norm(weights, axis=0)
    # A logarithm that turns linear at the size of any fall, since only noise makes one.
    knee = 3 * np.maximum((y[:-1] - y[1:]).max(axis=0), -y.min(axis=0)).clip(1e-30)
    in_log = np.abs((weights * np.arcsinh(y / knee)).sum(axis=0))
    size = np.minimum(size, in_log / np.linalg.norm(weights / np.hypot(y, knee), axis=0))
    return Scatter(size, y, first + 2, curves)


def local_scatter(runs: Scatter) -> Array:
    """For each x of the curves, the least noise that its neighbours show. A glitch adds none.

    A meter's noise steps up with its range, and a film's comes in bursts.
    """
    curves, middle = runs.curves, _LOCAL_RUNS // 2
    first, last = runs.centre[: 1 - _LOCAL_RUNS], runs.centre[_LOCAL_RUNS - 1 :]
    whole = np.flatnonzero(curves.curve[first] == curves.curve[last])
    if not len(whole):
        return np.zeros(len(curves.x))
    windows = np.lib.stride_tricks.sliding_window_view(runs.size, _LOCAL_RUNS)[whole]
    medians, at = np.partition(windows, middle)[:, middle], first[whole] + middle
    # The ends of a curve borrow from the nearest window, in proportion if their current is lower.
    nearest = np.minimum(at.searchsorted(np.arange(len(curves.x))), len(at) - 1)
    nearest -= curves.curve[at[nearest]] != curves.curve
    share = np.minimum(np.abs(curves.y) / (np.abs(curves.y[at[nearest]]) + 1e-300), 1.0)
    local: Array = medians[nearest] * share * (curves.curve[at[nearest]] == curves.curve)
    return local


def _rounding_noise(currents: Array) -> float:
    """Of currents that were logged to a fixed number of decimals, coarse enough to matter."""
    top = np.abs(currents).max()
    if top <= 0 or len(currents) < _MIN_POINTS_FOR_ROUNDING:
        return 0.0
    # It is the smallest that count, since a meter may round on its upper ranges alone.
    smallest, found = np.sort(np.abs(currents[currents != 0]))[: len(currents) // 4], 0.0
    for decimals in range(_MAX_COARSE_DECIMALS, 0, -1):
        step = 10.0 ** (math.floor(math.log10(top)) - decimals)
        counts = smallest / step
        if counts[0] < 0.5 or np.mean(abs(counts - np.rint(counts)) > _MAX_FLOAT_ERROR) > 0.2:
            break
        found = step / 12**0.5  # the standard deviation of an error spread evenly over a step
    return found


def measure_noise(runs: Scatter, currents: Array) -> Noise:
    # In coarse steps the knee of an output curve would pass for scatter.
    y, curves = runs.currents, runs.curves
    on_output = curves.curve[runs.centre] >= len(curves.transfer)
    knee = on_output & (y[1] > y[0]) & (y[1:].min(axis=0) > 0) & (y[-1] > _KNEE_RISE * y[0])
    size, y = runs.size[~knee] / _MEDIAN_DEVIATION, y[:, ~knee]
    if len(size) < _MIN_RUNS:
        # A reading against the drain's voltage is all noise, and likely the largest of it.
        least = max(_rounding_noise(currents), -float(currents.min(initial=0.0)) / 2)
        return Noise(least, UNMEASURED_NOISE, measured=False)
    typical = np.sqrt((y * y).mean(axis=0))
    on = np.flatnonzero(typical >= _MIN_ON_SHARE * typical.max())
    raw = np.median(size[on] / (typical[on] + 1e-300))
    floor = _floor(size, y, raw)
    # The RMS is steadier than the median, once knees and glitches are capped.
    capped = np.minimum(size[on], 4 * np.hypot(floor, raw * typical[on])) * _MEDIAN_DEVIATION
    variance = np.mean((capped**2 - floor**2) / (typical[on] ** 2 + 1e-300))
    return Noise(max(floor, _rounding_noise(currents)), math.sqrt(max(variance, 0.0)))


def _floor(size: Array, y: Array, relative: float) -> float:
    """The scatter of the lowest currents. A sweep that ends above the floor gives a bound on it."""
    ordered = np.sort(y, axis=0)
    # Where a run climbs out of the floor, only its lowest readings show the noise.
    size, level = np.minimum(size, 1.5 * (ordered[2] - ordered[0])), np.abs(ordered[2])
    floor = float(np.median(size[level.argsort()[:_MIN_RUNS]]))
    most = 2 * np.median(size)  # a floor is in every run, and a turn-on in coarse steps is not
    for _ in range(4):  # each round finds which runs lie at the floor that the last one found
        above = level / (_AT_FLOOR * floor + level.min() + 1e-100)
        off = 1 / (1 + np.minimum(above, 1e6) ** 4)
        floor = min(off @ np.minimum(size, 4 * floor + level) / off.sum() * _MEAN_TO_MEDIAN, most)
    runs, off = off.sum(), off / off.sum()
    floor = math.sqrt(max(floor**2 - (2 * relative * (off @ level)) ** 2, 0.0))
    # A few runs may be quiet by luck. But no noise is larger than the lowest readings are.
    floor = min(floor * (1 + _MIN_RUNS / runs), most, 1.5 * off @ np.abs(ordered[:2]).max(axis=0))
    # Mains hum drifts smoothly from point to point, so only readings under zero show it.
    under = np.maximum(min(off @ y[2], 0.0) - y[2], 0.0)
    return float(max(floor, 2 * off @ np.minimum(under, level + floor)))


def zigzags(runs: Array) -> Array:
    """Which runs of five bend one way, the other and back, as only noise does."""
    bends = runs[2:] - 2 * runs[1:-1] + runs[:-2]
    flips = bends[1:] * bends[:-1] < 0
    mask: Array = flips[0] & flips[1]
    return mask
