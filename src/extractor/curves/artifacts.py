"""Find the points that show the instrument and not the transistor."""

import math

import numpy as np

from extractor.curves.grouping import Curve, Family
from extractor.curves.noise import CONDUCTING_SIGMAS, Noise, Scatter
from extractor.domain.device import Array

_NOISE_SPAN_SIGMAS = 6  # readings of one steady current lie within ±3 sigma

# Clipping at the source's current limit
_LIMIT_ACCURACY = 1e-3  # a source holds its current limit to about this fraction
_MIN_LIMIT_SHARE = 0.8  # of the top current: if noise spans more, a flat top cannot be seen
_MAX_SIMULATOR_NOISE = 1e-5  # of the current: a meter scatters more than this
_MIN_FLAT_SHARE = 0.01  # of the top current: a lower curve may be flat because it is off
_PARABOLA_POINTS = 3  # the fewest that show a curve's bend
_PARTS_FOR_PARABOLA = 12  # a parabola follows a curve over about a twelfth of its length
_MAX_EXTRAPOLATION = 2  # times the span that the parabola was fitted to: further on it is a guess
_MIN_OVERSHOOT = 0.01  # of the top current: a curve heading so far past it was not saturating
_MIN_EXTRAPOLATION_SIGMAS = 3  # the parabola's own noise must not pass for an overshoot
_MIN_OVERSHOOT_SIGMAS = 60  # of the plateau's scatter: a source holds its limit, and a knee drifts

# Spikes
_MIN_SPIKE_SIGMAS = 8  # never reached by chance
_MIN_SPIKE_SIZE = 0.03  # of the current: smaller spikes cannot move a parameter
_MIN_SPIKE_LEVEL = 1e-4  # of the largest current: lower down, leakage is often jagged by itself
_MAX_NEIGHBOUR_MISS = 0.4  # of the jump: neighbours that stray by half as much are jagged too

# The meter's offset
_MAX_ZERO_VDS = 1e-6  # V: over the rounding of a swept voltage, and under any step that is meant
_MIN_OFF_POINTS = 3  # the fewest whose median survives one glitch
_TRIM_ONE_IN = 10  # the highest and lowest tenth of the readings may be glitches
_MIN_VDS_RATIO = 3  # over such a change of Vds, true leakage grows well beyond `_SAME_LEVEL`
_SAME_LEVEL = (0.8, 1.2)  # the ratios between which two noisy off-state currents count as equal
_MAX_OFF_LEVEL = 0.5  # of the off-state current: so far above it, the channel has begun to conduct
_MIN_OFFSET_SIGMAS = 2  # of the noise floor: subtracting a smaller offset gains nothing
_MIN_OFFSET_SHARE = 1e-4  # of the largest current: the offset then hides all but four decades


def current_limit(transfer: list[Curve], output: list[Curve], noise: Noise) -> float | None:
    """The current above which one measurement's points are clipped, if they are."""
    top = max([c.y[-1] for c in transfer + output], default=0.0)
    sigma = top * noise.relative + noise.floor
    limit = top * (1 - _LIMIT_ACCURACY) - _NOISE_SPAN_SIGMAS * sigma
    if limit < _MIN_LIMIT_SHARE * top or top <= 0:
        return None
    # Ideal curves with no slope in saturation end flat at any current.
    ideal = noise.relative < _MAX_SIMULATOR_NOISE and any(
        _MIN_FLAT_SHARE * top < c.y[-1] < limit and c.y[-1] == c.y[-2] == c.y[-3] for c in output
    )
    for curve in transfer if ideal else transfer + output:
        flat = curve.y[-1] >= limit <= curve.y[-2]
        if flat and _is_clipped(curve, limit, top, sigma, any(curve is c for c in output)):
            return float(limit)
    return None


def _is_clipped(curve: Curve, limit: float, top: float, sigma: float, is_output: bool) -> bool:
    """Whether a curve that ends flat at `top` was heading well past it."""
    below = np.flatnonzero(curve.y < limit)
    if not len(below):
        return False
    edge = below[-1] + 1
    longest = max(len(curve.y) // _PARTS_FOR_PARABOLA, _PARABOLA_POINTS)
    reach = min(max(len(curve.y) - edge, _PARABOLA_POINTS), longest, edge)
    if reach < 2 or curve.y[edge:].max() > 2 * top - limit:
        return False
    # A parabola through the points before the edge, carried on past it.
    x = curve.x[edge - reach : edge + reach] - curve.x[edge]
    powers = (x / x[0])[:, None] ** np.arange(min(reach, _PARABOLA_POINTS))
    before = powers[:reach].T
    ahead = powers[reach:][x[reach:] <= -_MAX_EXTRAPOLATION * x[0]]
    gains = ahead @ np.linalg.inv(before @ before.T)
    y = curve.y[edge - reach : edge]
    expected = gains @ (before @ y)
    if is_output:  # a channel's output curve only flattens, so it stays under its own chord
        chord = (y[-1] - y[0]) / (x[reach - 1] - x[0])
        expected = np.minimum(expected, y[0] + chord * (x[reach : reach + len(ahead)] - x[0]))
    # The parabola magnifies its points' noise, the more so where the steps widen.
    luck = _MIN_EXTRAPOLATION_SIGMAS * sigma * np.sqrt((gains * ahead).sum(axis=1))
    plateau = curve.y[(edge + len(curve.y)) // 2 :]
    drift = _MIN_OVERSHOOT_SIGMAS * (min(plateau.std(), sigma) if len(plateau) > 2 else sigma)
    return bool((expected - top > _MIN_OVERSHOOT * top + np.maximum(luck, drift)).any())


def spikes(curves: Family, scatter: Scatter, noise: Noise) -> Array:
    """Indices of lone points that jump out of a conducting curve and straight back."""
    y = scatter.currents
    rise, fall = y[2] - y[1], y[2] - y[3]
    least = CONDUCTING_SIGMAS * noise.floor + _MIN_SPIKE_LEVEL * curves.y.max(initial=0.0)
    conducting = y[1] + y[3] > 2 * least
    turning = np.flatnonzero(
        conducting & (rise * fall > 0) & (abs(rise + fall) > _MIN_SPIKE_SIZE * (y[1] + y[3]))
    )
    if not len(turning):
        return turning
    y, rise, fall = y[:, turning], rise[turning], fall[turning]
    level = (y[1] + y[3]) / 2
    spike = (
        (np.minimum(abs(rise), abs(fall)) > _MIN_SPIKE_SIGMAS * noise.at(level))
        # The other four lie on a smooth line, which tells a spike from its neighbour.
        & (
            abs((y[0] + y[4]) / 2 - level) + abs(y[4] - y[0] - 2 * (y[3] - y[1])) / 2
            < _MAX_NEIGHBOUR_MISS * abs(y[2] - level)
        )
    )
    return curves.points[np.isin(curves.slot, scatter.centre[turning[spike]])]


def leakage_current(curve: Curve, noise: Noise) -> float:
    """The part of a transfer curve's least current that the gate does not control.

    A channel alone is steepest at its foot. So the longer the current takes to rise by a tenth
    there, against its quickest such rise, the more of it is a steady leak.
    """
    lowest = int(curve.y.argmin())
    least, rising = float(curve.y[lowest]), np.maximum.accumulate(curve.y[lowest:])
    if least <= 0 or rising[-1] <= least:
        return max(least, 0.0)
    rise = math.log(rising[-1] / least)
    marks, step = np.linspace(
        0, rise, max(int(rise / (0.1 + 10 * noise.relative)), 4) + 1, retstep=True
    )
    volts = np.interp(marks, np.log(rising / least), curve.x[lowest:])
    slowness = (volts[1] - curve.x[0]) / max(np.diff(volts).min(), 1e-12)
    return least * (1 - math.expm1(step) / math.expm1(min(step * slowness, 50.0)))


def at_zero_vds(vds: Array) -> Array:
    """A mask of the points that can carry no channel current, and so show only the set-up."""
    return vds < _MAX_ZERO_VDS


def meter_offset(
    vds: Array, current: Array, unbiased: Array, transfer: list[Curve], noise: Noise
) -> float:
    """A steady reading where no current flows, if it is large enough to matter."""
    readings, noise_span = [], _NOISE_SPAN_SIGMAS * noise.floor
    idle = at_zero_vds(vds) & unbiased
    if idle.sum() >= 2:
        # It must not follow the gate: an open channel turns a microvolt of Vds into a current.
        ordered = np.sort(current[idle])
        trimmed = len(ordered) // _TRIM_ONE_IN
        low, high = ordered[trimmed], ordered[-1 - trimmed]
        if low * high > 0 and high - low < min(abs(low), abs(high)) + noise_span:
            readings.append(np.median(ordered))
    if transfer := [c for c in transfer if unbiased[c.points[0]]]:
        first, last = transfer[0], transfer[-1]
        low, high = leakage_current(first, noise), leakage_current(last, noise)
        # No leakage flows against Vds, or stays the same as Vds grows.
        if first.y[:_MIN_OFF_POINTS].max() < 0:
            readings.append(np.median(first.y[first.y < 0]))
        elif vds[last.points[0]] > _MIN_VDS_RATIO * vds[first.points[0]] and (
            _SAME_LEVEL[0] * low < high < _SAME_LEVEL[1] * low and 2 * low > first.y.min()
        ):
            readings.append(
                np.median(first.y[first.y <= first.y.min() + _MAX_OFF_LEVEL * low + noise_span])
            )
    offset = float(max(readings, key=abs, default=0.0))
    least = max(_MIN_OFFSET_SIGMAS * noise.floor, _MIN_OFFSET_SHARE * current.max())
    return offset if abs(offset) > least else 0.0
