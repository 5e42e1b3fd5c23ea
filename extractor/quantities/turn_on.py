"""Where on a transfer curve the threshold and the subthreshold slope can be read."""

import math
from dataclasses import dataclass

import numpy as np

from extractor.curves.grouping import JITTER, Curve
from extractor.curves.points import Points
from extractor.domain.arrays import largest, smallest, where
from extractor.domain.device import Array
from extractor.quantities.tangent import steepest, straight_part, unbent

_LINEAR_VDS = 0.25  # V: up to here a device is in triode at its peak gm
_STRAIGHT = 0.01  # how far the current may leave the tangent inside the turn-on window
_HIDDEN_SHIFT = 0.03  # V: how far a bend that noise hides may move an extrapolated threshold
_STRAIGHT_LOG = 0.03  # the same for ln Id, where a step spans far more current
# The straight part must reach this far under the current at threshold. Any nearer it is still
# bending into moderate inversion, and n comes out 10 to 30% high.
_WEAK_DEPTH = 100
_BENT = 0.2  # a curve whose ln Id leaves its steepest line this soon has no straight part
_LEAKY_SWING = 0.3  # V/decade: with no turn-on above it, so slow a rise may be gate leakage


@dataclass(frozen=True, eq=False)
class TurnOn:
    """A threshold and a gain β by extrapolation, and a mask of the points that gave them."""

    vt: float
    beta: float
    vds: float
    saturated: bool  # read from √Id, not from Id
    points: Array
    distant: bool = False  # extrapolated so far that any mobility loss would spoil it


@dataclass(frozen=True, eq=False)
class WeakInversion:
    """The steepest swing in V/decade, and a mask of the points that follow it."""

    swing: float
    vds: float
    points: Array


def is_linear(curve: Curve, vds: float) -> bool:
    """Whether Vds is small against the gate's drive, which for a thick oxide is many volts."""
    return bool(vds <= max(_LINEAR_VDS, 0.05 * (curve.x.item(-1) - curve.x.item(0))))


def _window(data: Points, curve: Curve, first: int, last: int) -> Array:
    points = np.zeros(len(data.id), bool)
    points[curve.points[curve.slot.searchsorted(first) : curve.slot.searchsorted(last + 1)]] = True
    return points


def _leaves_weak_inversion(curve: Curve) -> bool:
    """An exponential takes the same voltage for each tripling; a channel takes ever more."""
    rising = np.maximum.accumulate(np.maximum(curve.y[curve.y.argmin() :], 1e-30))
    if len(rising) > 3:  # a last point that leaps must not decide it
        before, last, top = rising[-3:].tolist()
        rising[-1] = min(top, 1.1 * last * last / before)
    bottom, top = rising.item(0), rising.item(-1)
    if 9 * bottom > top:
        return bool(top > 1.5 * bottom)
    marks = [math.log(top / 9), math.log(top / 3), math.log(top)]
    low, middle, high = np.interp(marks, np.log(rising), curve.x[-len(rising) :]).tolist()
    return bool(high - middle > 1.3 * (middle - low))


def first_clean(data: Points, curve: Curve) -> int:
    """Where the curve last rises clear of noise and leakage."""
    rising = curve.points[: curve.slot.searchsorted(curve.y.argmax() + 1)]
    unclean = where(~data.clean[rising])
    return int(curve.slot.item(unclean.item(-1))) + 1 if len(unclean) else 0


def find_turn_on(data: Points, curve: Curve) -> TurnOn | None:
    vds = data.vds_of(curve)
    saturated = not is_linear(curve, vds)
    # The tangent weighs noise itself, so it may reach further down than a clean point.
    faint = 3 * data.noise.floor + 2 * data.leakage.item(curve.points.item(0))
    start = largest(where(curve.y[: first_clean(data, curve)] <= faint), -1) + 1
    x, z = curve.x[start:], np.maximum(curve.y[start:], 1e-30)
    if len(x) < 3 or not _leaves_weak_inversion(curve):
        return None
    sigma = data.noise.at(z)
    if saturated:
        z = np.sqrt(z)
        sigma = sigma / (2 * z)
    line = steepest(x, z, sigma)
    if line is None:
        return None
    line = straight_part(x, z, sigma, _STRAIGHT * z, line)
    doubt, noisy = 0.0, 4 * sigma.item(line.last) > _STRAIGHT * z.item(line.first)
    if noisy and line.slope > 0 and sigma.item(line.first) > 0:
        line, doubt = unbent(x, z, sigma, line)
    first, last = line.first, line.last
    if line.slope <= 0:
        return None
    # A curve that comes into view far past the turn-on has a tangent, but not the threshold's.
    gap, span = x.item(0) - line.root, x.item(last) - x.item(0)
    if first == 0 and (gap > span or start == 0 and gap > 0.25 * span and doubt > _HIDDEN_SHIFT):
        return None
    points = _window(data, curve, start + first, start + last)
    if saturated:
        return TurnOn(line.root, 2 * line.slope**2, vds, True, points)
    return TurnOn(line.root - vds / 2, line.slope / vds, vds, False, points)


def find_weak_inversion(data: Points, curve: Curve) -> WeakInversion | None:
    start, turn_on = first_clean(data, curve), turn_on_of(data, curve)
    if turn_on is None and _leaves_weak_inversion(curve):
        return None
    stop = int(curve.x.searchsorted(turn_on.vt, "right")) if turn_on else len(curve.x)
    x, y = curve.x[start:stop], np.maximum(curve.y[start:stop], 1e-30)
    if len(x) < 3:
        return None
    log, sigma = np.log(y), data.noise.at(y) / y
    top = _log_current_at(curve, turn_on.vt) if turn_on else log.item(-1)
    if top - smallest(log) < math.log(_WEAK_DEPTH):
        return None
    # About a decade wide, so that on a fine sweep a short kink cannot pass for the slope.
    decades = max((largest(log) - smallest(log)) / math.log(10), 1.0)
    line = steepest(
        x, log, sigma, half=max(int((len(x) - 1) / decades / 2), 1), caution=1.0, backed=False
    )
    if line is None or (turn_on is None and math.log(10) / line.slope > _LEAKY_SWING):
        return None
    inside = slice(line.first, line.last + 1)
    bend = np.abs(log - line.z - line.slope * (x - line.x)) - 4 * sigma
    if largest(bend[inside]) > _BENT:
        return None
    straight = straight_part(x, log, sigma, _STRAIGHT_LOG, line)
    first, last = straight.first, straight.last
    if turn_on:
        top = min(top, line.z + line.slope * (turn_on.vt - line.x))
    if top - log[first] < math.log(_WEAK_DEPTH):
        return None
    if turn_on:
        # Noise can hide the bend into moderate inversion, but it is there.
        last = min(last, max(line.last, int(log.searchsorted(top - math.log(_WEAK_DEPTH))) - 1))
    points = _window(data, curve, start + first, start + last)
    return WeakInversion(math.log(10) / line.slope, data.vds_of(curve), points)


def _log_current_at(curve: Curve, vgs: float) -> float:
    return float(np.interp(vgs, curve.x, np.log(np.maximum(curve.y, 1e-30))))


def turn_on_of(data: Points, curve: Curve) -> TurnOn | None:
    return data.once(find_turn_on, curve)


def turn_on(data: Points, vbs: float = 0.0, vds: float | None = None) -> TurnOn | None:
    curves = data.transfer_at(vbs)
    if vds is not None:
        curves = [c for c in curves if abs(data.vds_of(c) - vds) <= JITTER]
    return next(filter(None, (turn_on_of(data, c) for c in curves)), None)


def weak_inversion(data: Points) -> WeakInversion | None:
    return next(filter(None, (find_weak_inversion(data, c) for c in data.transfer_at())), None)
