"""Find the points that show the instrument and not the transistor."""

import numpy as np

from extractor.curves.grouping import Curve, Family
from extractor.curves.noise import Noise, Scatter
from extractor.domain.arrays import count, largest, median, where
from extractor.domain.device import Array

_AT_LIMIT = 1e-3  # a source holds its current limit to about this fraction
_OVERSHOOT = 0.01  # a curve heading this far past its plateau was cut off, not saturating
_HEADING_SIGMAS = 3  # of the extrapolation's own noise, which alone must not pass for an overshoot
_LEAST_OVERSHOOT_SIGMAS = 60  # of one point's noise: averaging removes no drift or misfit
_OFFSET = 1e-4  # of the largest current: it then hides all but four decades
_RISE_SIGMAS = 4  # of the noise floor: a smaller rise between two points may not show
_SPIKE_SIGMAS = 8  # never reached by chance
_SPIKE_SIZE = 0.03  # of the current: smaller ones cannot move a parameter


def current_limit(transfer: list[Curve], output: list[Curve], noise: Noise) -> float | None:
    """The current above which one measurement's points are clipped, if they are."""
    top = max([c.y.item(-1) for c in transfer + output], default=0.0)
    sigma = top * noise.relative + noise.floor
    limit = top * (1 - _AT_LIMIT) - 6 * sigma
    if limit < 0.8 * top or top <= 0:
        return None
    # Ideal curves with no slope in saturation end flat at any current.
    ideal = noise.relative < 1e-5 and any(
        0.01 * top < c.y[-1] < limit and c.y[-1] == c.y[-2] == c.y[-3] for c in output
    )
    for curve in transfer if ideal else transfer + output:
        flat = curve.y.item(-1) >= limit <= curve.y.item(-2)
        if flat and _cut_off(curve, limit, top, sigma, any(curve is c for c in output)):
            return limit
    return None


def _cut_off(curve: Curve, limit: float, top: float, sigma: float, is_output: bool) -> bool:
    below = where(curve.y < limit)
    if not len(below):
        return False
    edge = below.item(-1) + 1
    reach = min(max(len(curve.y) - edge, 3), max(len(curve.y) // 12, 3), edge)
    if reach < 2 or largest(curve.y[edge:]) > 2 * top - limit:
        return False
    # A parabola through the points before the edge, carried on past it.
    x = curve.x[edge - reach : edge + reach] - curve.x[edge]
    powers = (x / x[0])[:, None] ** np.arange(min(reach, 3))
    before = powers[:reach].T
    ahead = powers[reach:][x[reach:] <= -2 * x[0]]  # no further: it is a guess
    gains = ahead.dot(np.linalg.solve(before.dot(before.T), before))
    y = curve.y[edge - reach : edge]
    heading = gains.dot(y)
    if is_output:  # a channel's only flattens, so it stays under its own chord
        chord = (y[-1] - y[0]) / (x[reach - 1] - x[0])
        heading = np.minimum(heading, y[0] + chord * (x[reach : reach + len(ahead)] - x[0]))
    # The parabola magnifies its points' noise, the more so where the steps widen.
    sigmas = np.maximum(_HEADING_SIGMAS * np.linalg.norm(gains, axis=1), _LEAST_OVERSHOOT_SIGMAS)
    return bool((heading - top > _OVERSHOOT * top + sigmas * sigma).any())


def spikes(curves: Family, scatter: Scatter, noise: Noise) -> Array:
    """Indices of lone points that jump out of a conducting curve and straight back."""
    y = scatter.currents
    rise, fall = y[2] - y[1], y[2] - y[3]
    conducting = y[1] + y[3] > 2 * (100 * noise.floor + 1e-4 * largest(curves.y))
    turning = where(
        conducting & (rise * fall > 0) & (abs(rise + fall) > _SPIKE_SIZE * (y[1] + y[3]))
    )
    if not len(turning):
        return turning
    y, rise, fall = y[:, turning], rise[turning], fall[turning]
    level = (y[1] + y[3]) / 2
    spike = (
        (np.minimum(abs(rise), abs(fall)) > _SPIKE_SIGMAS * noise.at(level))
        # The other four lie on a smooth line, which tells a spike from its neighbour.
        & (abs((y[0] + y[4]) / 2 - level) + abs(y[4] - y[0] - 2 * (y[3] - y[1])) / 2
           < 0.4 * abs(y[2] - level))
    )  # fmt: skip
    return curves.points[np.isin(curves.slot, scatter.centre[turning[spike]])]


def plateau(curve: Curve, noise_floor: float) -> float:
    """The level at which a transfer curve stops falling, or 0 if it never does."""
    y, lowest = curve.y, int(curve.y.argmin())
    least: float = y.item(lowest)
    if least <= 5 * noise_floor:
        # Noise hides any leakage, unless the off state sits further from zero than noise would.
        off = y[: max(lowest + 1, 3)]
        if least < -3 * noise_floor and largest(off) < 0 and -median(off) > 3 * noise_floor:
            return -median(off)
        return abs(least) if not -5 * noise_floor < least < 0 else 0.0
    # Noise can put the lowest point a little way up a slow rise, which is no plateau.
    quarter = max(len(y) // 4, 1)
    rise = largest(np.log(y[quarter:] / y[:-quarter])) / quarter
    hidden = _RISE_SIGMAS * noise_floor
    rising = rise > 0 and y.item(-1) - least > 2 * hidden
    blur = min(int(hidden / least / rise), quarter) if rising else 0
    if lowest > blur:
        return least
    stride = max(len(y) // 40, blur, 1)
    x, log = curve.x[::stride], np.log(y[::stride])
    slopes = (log[1:] - log[:-1]) / (x[1:] - x[:-1])
    # Toward weak inversion a channel only gets steeper, so a flatter end is another path.
    return least if len(slopes) < 2 or slopes[0] < 0.5 * largest(slopes) else 0.0


def meter_offset(
    vds: Array, current: Array, unbiased: Array, transfer: list[Curve], noise: Noise
) -> float:
    """A steady reading where no current flows, if it is large enough to matter."""
    readings = []
    idle = (vds < 1e-6) & unbiased
    if count(idle) >= 2:
        # It must not follow the gate: an open channel turns a microvolt of Vds into a current.
        ordered = np.sort(current[idle])
        low, high = ordered[len(ordered) // 10], ordered[-1 - len(ordered) // 10]
        if low * high > 0 and high - low < min(abs(low), abs(high)) + 6 * noise.floor:
            readings.append(median(ordered))
    if transfer := [c for c in transfer if unbiased[c.points[0]]]:
        first, last = transfer[0], transfer[-1]
        low, high = plateau(first, noise.floor), plateau(last, noise.floor)
        # No leakage flows against Vds, or stays the same as Vds grows.
        if largest(first.y[:3]) < 0:
            readings.append(-low)
        elif vds[last.points[0]] > 3 * vds[first.points[0]] and 0.8 * low < high < 1.2 * low:
            readings.append(median(first.y[first.y < 1.5 * low + 6 * noise.floor]))
    offset = float(max(readings, key=abs, default=0.0))
    return offset if abs(offset) > max(2 * noise.floor, _OFFSET * largest(current)) else 0.0
