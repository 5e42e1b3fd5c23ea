"""Find the points that show the instrument and not the transistor."""

import numpy as np

from extractor.domain.device import Array
from extractor.fitting.grouping import JITTER, Curve, Family
from extractor.fitting.noise import Noise, Scatter, median

_AT_LIMIT = 1e-3  # a source holds its current limit to about this fraction
_OVERSHOOT = 0.01  # a curve heading this far past its plateau was cut off, not saturating
_OFFSET = 1e-4  # of the largest current: it then hides all but four decades
_SPIKE_SIGMAS = 8  # never reached by chance
_SPIKE_SIZE = 0.03  # of the current: smaller ones cannot move a parameter


def current_limit(transfer: list[Curve], output: list[Curve], noise: Noise) -> float | None:
    """The current above which one measurement's points are clipped, if they are."""
    top = max((c.y[-1] for c in transfer + output), default=0.0)
    limit = top * (1 - _AT_LIMIT - 6 * noise.relative) - 6 * noise.floor
    if limit < 0.8 * top or top <= 0:
        return None
    # Ideal curves with no slope in saturation end flat at any current.
    lower = [c.y for c in output if 0.01 * top < c.y[-1] < limit]
    ideal = any(y[-1] == y[-2] == y[-3] for y in lower) and noise.relative < 1e-5
    suspects = transfer if ideal else transfer + output
    flat = (c for c in suspects if c.y[-2:].min() >= limit)
    return limit if any(_cut_off(c, limit, top, noise) for c in flat) else None


def _cut_off(curve: Curve, limit: float, top: float, noise: Noise) -> bool:
    below = np.flatnonzero(curve.y < limit)
    if not len(below):
        return False
    edge = below[-1] + 1
    reach = min(max(len(curve.y) - edge, 3), max(len(curve.y) // 12, 3), edge)
    if reach < 2 or curve.y[edge:].max() > 2 * top - limit:
        return False
    x = curve.x - curve.x[edge]
    before = slice(edge - reach, edge)
    trend = np.polyfit(x[before], curve.y[before], min(reach - 1, 2))
    heading = np.polyval(trend, x[edge : edge + reach]).max()
    return bool(heading - top > _OVERSHOOT * top + 10 * (top - limit - _AT_LIMIT * top))


def spikes(curves: Family, scatter: Scatter, noise: Noise) -> Array:
    """Indices of lone points that jump out of a conducting curve and straight back."""
    y = scatter.currents
    rise, fall = y[2] - y[1], y[2] - y[3]
    turning = np.flatnonzero(rise * fall > 0)
    y, rise, fall = y[:, turning], rise[turning], fall[turning]
    level = (y[1] + y[3]) / 2
    spike = (
        (np.minimum(abs(rise), abs(fall)) > _SPIKE_SIGMAS * noise.at(level))
        & (abs(y[2] - level) > _SPIKE_SIZE * level)
        & (level > 100 * noise.floor + 1e-4 * curves.y.max(initial=0.0))
        # The other four lie on a smooth line, which tells a spike from its neighbour.
        & (abs((y[0] + y[4]) / 2 - level) + abs(y[4] - y[0] - 2 * (y[3] - y[1])) / 2
           < 0.4 * abs(y[2] - level))
    )  # fmt: skip
    if not spike.any():
        return np.empty(0, int)
    return curves.points[np.isin(curves.slot, scatter.centre[turning[spike]])]


def plateau(curve: Curve, noise_floor: float) -> float:
    """The level at which a transfer curve stops falling, or 0 if it never does."""
    y, lowest = curve.y, int(curve.y.argmin())
    if y[lowest] <= 5 * noise_floor:
        # Noise hides any leakage, unless the off state sits further from zero than noise would.
        off = y[: max(lowest + 1, 3)]
        if (off < 0).all() and -median(off) > 3 * noise_floor:
            return -median(off)
        return float(abs(y[lowest])) if not -5 * noise_floor < y[lowest] < 0 else 0.0
    if lowest > 0:
        return float(y[lowest])
    stride = max(len(y) // 40, 1)
    x, log = curve.x[lowest::stride], np.log(y[lowest::stride])
    slopes = (log[1:] - log[:-1]) / (x[1:] - x[:-1])
    # Toward weak inversion a channel only gets steeper, so a flatter end is another path.
    return float(y[lowest]) if len(slopes) < 2 or slopes[0] < 0.5 * slopes.max() else 0.0


def meter_offset(
    vds: Array, vbs: Array, current: Array, transfer: list[Curve], noise: Noise
) -> float:
    """A steady reading where no current flows, if it is large enough to matter."""
    readings = []
    idle = (vds < 1e-6) & (np.abs(vbs) <= JITTER)
    if idle.sum() >= 2:
        # It must not follow the gate: an open channel turns a microvolt of Vds into a current.
        ordered = np.sort(current[idle])
        low, high = ordered[len(ordered) // 10], ordered[-1 - len(ordered) // 10]
        if low * high > 0 and high - low < min(abs(low), abs(high)) + 6 * noise.floor:
            readings.append(median(ordered))
    unbiased = [c for c in transfer if abs(vbs[c.points[0]]) <= JITTER]
    if unbiased:
        first, last = unbiased[0], unbiased[-1]
        low, high = plateau(first, noise.floor), plateau(last, noise.floor)
        # No leakage flows against Vds, or stays the same as Vds grows.
        if (first.y[:3] < 0).all():
            readings.append(-low)
        elif vds[last.points[0]] > 3 * vds[first.points[0]] and 0.8 * low < high < 1.2 * low:
            readings.append(median(first.y[first.y < 1.5 * low + 6 * noise.floor]))
    offset = float(max(readings, key=abs, default=0.0))
    return offset if abs(offset) > max(2 * noise.floor, _OFFSET * current.max()) else 0.0
