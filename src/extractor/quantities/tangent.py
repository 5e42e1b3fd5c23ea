"""Linear extrapolation of one transfer curve: the tangent at peak gm, or that of √Id."""

import math
from dataclasses import dataclass, replace

import numpy as np

from extractor.curves.grouping import Curve
from extractor.curves.points import Points
from extractor.domain.device import Array
from extractor.quantities.extracted import Extracted, doubted, from_line
from extractor.quantities.extrapolation import FAR, extrapolate
from extractor.quantities.ruler import Line, draw, ramp, steepest
from extractor.quantities.transfer import MAX_POWER, MIN_OVERDRIVE, WEAK, is_exponential

LINEAR, SATURATED = "at turn-on, at a low Vds", "at turn-on, in saturation"
MIN_WIDTH = 0.08  # of the overdrive: over less, a range change or a rounding step is the steepest
MIN_VOLTS = 0.045  # the same just above threshold
MAX_UNSATURATED = 1.5  # Vov over Vds: velocity saturation lets √Id stay straight so far
LUCK_SIGMAS = 2.0  # standard errors off each slope, so that noise does not win the peak
BOWED = (0.85, 0.97)  # heights over the chord, three quarters along: a square stands at 0.75
METER_ERROR = 0.001  # of the current: what a reading may be out by, however quiet it is
MIN_RISE = 1.3  # in current, over a whole curve: with less, the gate is not what controls it
FAINT_SIGMAS = 3.0  # times the noise floor: a smaller current may be noise alone
LONGER_SWEEP = 0.05  # of the overdrive: the error of a tangent at the end is that of so much more
# The share of the way from the root to the last point that was not measured. Over this range the
# curve comes into view too far above threshold for a straight line, and the equation joins in.
FAR_LEAD = (0.35, 0.5)
HIDDEN_TILT = 0.1  # so far out, a bend that noise hides can tilt the line by this share
DIODE_RISE = (0.2, 0.5)  # of Vds over Vgs: the same for a drain that moves with the gate


@dataclass(frozen=True, eq=False)
class Tangent:
    """Vt and ln β, which still has its factor 1 + λ·Vds, with what says how far to trust them."""

    vt: Extracted
    log_beta: Extracted
    curve: Curve
    saturated: bool
    vds: float
    vov: float  # at the middle of the stretch
    step: float  # of the gate there, over that overdrive
    falls: float  # the share of its rise that the curve loses again, as no channel does
    # From 0 to 1: how far it starts above threshold, and how much Vds moves with the gate.
    far: float
    sagging: float


def tangent(data: Points, curve: Curve, saturated: bool) -> Tangent | str:
    """A string says why there is none."""
    return data.once(_tangent, curve, saturated)


def _steepest_line(data: Points, curve: Curve, saturated: bool) -> tuple[Line, slice] | str:
    """The line, and the points from where the curve leaves its floor to where it is highest."""
    vds, current, sigma = data.along(curve, data.vds), curve.y, data.sigma_along(curve)
    top = len(current) - 1 - int(current[::-1][: len(current) - current.argmin()].argmax())
    faint = FAINT_SIGMAS * data.noise.floor + 2 * max(data.leakage[curve.points[0]], 0.0)
    faint = min(faint, current[top] / 10)
    start = int(np.flatnonzero(current[: top + 1] <= faint).max(initial=-1)) + 1
    start = max(start, int(current[: top + 1].argmin()))
    if start >= top or current[top] < MIN_RISE * current[start] or not vds[start:].all():
        return "the gate does not raise the current at two of its steps"
    if not data.clean[curve.points[curve.slot.searchsorted(top)]]:
        return "no point conducts clear of the noise and leakage"
    if saturated:
        axes, x, y = ("Vgs", "√Id"), curve.x, np.sqrt(np.abs(current))
        sigma = sigma / (2 * np.maximum(y, y[start]))
    else:  # a straight line through Vt, even if Vds sags
        vds = np.maximum(vds, 1e-9)
        axes, x, y = ("Vgs − Vds/2", "Id/Vds"), curve.x - vds / 2, current / vds
        sigma = sigma / vds
    on, weights = slice(start, top + 1), np.zeros(len(x))
    gates = curve.x[on]
    foot = gates[(y[on] >= y[top] / 50).argmax()]
    # On a curve that bows upward throughout, a steep stretch at the end is no luck.
    height = np.interp((foot + 3 * gates[-1]) / 4, gates, y[on]) / y[top] / 0.75
    found = steepest(
        x[on],
        y[on],
        sigma[on],
        METER_ERROR * y[on],
        lambda a, b: gates[b] - gates[a] >= np.maximum(MIN_WIDTH * (gates[b] - foot), MIN_VOLTS),
        caution=LUCK_SIGMAS * ramp(height, *BOWED),
    )
    if found is None:
        return "noise hides the rise of the current"
    weights[on] = found
    line = draw(axes, x, y, sigma, weights)
    in_triode = weights * ramp(line.at(x) / line.slope / (vds + 1e-30), 0.4, 0.5)
    if not saturated and weights.sum() > in_triode.sum() > max(weights.sum() / 2, 1.5):
        line = draw(axes, x, y, sigma, in_triode / in_triode.max())
    return line, on


def _tangent(data: Points, curve: Curve, saturated: bool) -> Tangent | str:
    if isinstance(found := _steepest_line(data, curve, saturated), str):
        return found
    (line, on), vds = found, data.along(curve, data.vds)
    x, y, weights = line.x, line.y, line.weights
    gates, start, top = curve.x[on], on.start, on.stop - 1
    tripled = start + int(np.maximum.accumulate(y[on]).searchsorted(3 * y[start]))
    reach = line.level / line.slope
    rise = slice(start, min(max(np.flatnonzero(weights)[-1], tripled), top) + 1)
    root, drain, power = line.centre - reach, float(weights @ vds / weights.sum()), 1 + saturated
    # Two points cannot show an exponential, so both must be clear of threshold.
    drive = (x[top] - root) / 2 if top - start > 1 else x[start] - root
    if not drive > MIN_OVERDRIVE or is_exponential(x[rise], y[rise]):
        return WEAK
    if saturated and x[weights > 0][0] - root > MAX_UNSATURATED * drain:
        return FAR
    by_slope = line.by_slope / line.slope
    vt = from_line(data, curve, line, root, reach * by_slope - line.by_level / line.slope)
    beta = power * line.slope**power
    log_beta = from_line(data, curve, line, np.log(beta), power * by_slope)
    note = f"tangent {'of √Id' if saturated else 'at peak gm'}, |Vds| = {drain:.3g} V"
    # Two points show no bend, so the equation would only draw the same line.
    lead = (x[0] - root) / (x[top] - root) if len(x) > 2 else 0.0
    rising, lost = _unsampled(line, on)
    far = float(ramp(lead, *FAR_LEAD))
    lost = max(lost, far * HIDDEN_TILT)
    tilt, remark = math.hypot(rising, lost), ""
    if rising > LONGER_SWEEP / 10:
        remark = "; it still steepens at the last point, so the value depends on the sweep's end"
    elif lost > LONGER_SWEEP:
        remark = "; no point lies near threshold, so mobility loss may have lowered it"
    vt, log_beta = (
        replace(r, note=note, place=SATURATED if saturated else LINEAR, bias={"vds": drain})
        for r in (vt, log_beta)
    )
    current, sigma = curve.y[start:], data.sigma_along(curve)[start:]
    falls = (np.maximum.accumulate(current) - current - 2 * FAINT_SIGMAS * sigma) / current.max()
    diode = abs(vds[top] - vds[start]) / (gates[-1] - gates[0])
    return Tangent(
        doubted(vt, tilt * reach, remark),
        doubted(log_beta, 2 * power * tilt, remark),
        curve,
        saturated,
        drain,
        reach if saturated else reach + drain / 2,
        float(np.interp(line.centre, x[on][1:], np.diff(gates)) / reach),
        float(falls.max()),
        far,
        float(ramp(diode, *DIODE_RISE)),
    )


def _unsampled(line: Line, on: slice) -> tuple[float, float]:
    """How much steeper the curve may be beyond its end, and under its start, as shares.

    It is steeper past the last point if gm still rises there. It is steeper under the stretch, as
    far down as the point before it, if mobility is being lost.
    """
    x, y, used = line.x[on], line.y[on], np.flatnonzero(line.weights[on] >= 0.5)
    reach = line.level / line.slope
    root, first, last = line.centre - reach, used[0], used[-1]

    away = (x - line.centre) / reach
    off = (y - line.at(x)) / line.level

    def bend(near: Array) -> float:
        """The curvature that takes the points `near` off the tangent, over the reach."""
        return float(off[near] @ away[near] ** 2 / (np.sum(away[near] ** 4) + 1e-30))

    at_end = ramp((x[-1] - x[last]) / (x[last] - x[first] + 1e-30), 0.5, 0.0)
    below = (away >= min(-0.5, away[max(first - 1, 0)])) & (away < 0)
    further = LONGER_SWEEP / 2 + away[-1] / 2  # the stretch lies short of the end by half its width
    rising = further * at_end * min(max(2 * bend(below), 0.0), MAX_POWER - 1)
    above = (away <= max(1.0, away[min(last + 1, len(x) - 1)])) & (away > 0)
    lowest = max(x[first] - root, 1e-30)
    skipped = min(x[first] - line.x[max(on.start + first - 1, 0)], lowest) ** 2 / lowest / reach
    lost = max(-bend(above), 0.0) * skipped
    if line.x[0] > root and above.sum() + (away <= 0).sum() > 2:
        near = above | (away <= 0)
        loss = max(-np.polyfit(away[near], off[near], 2)[0], 0.0)
        lost = max(lost, loss * ramp((line.x[0] - root) / reach, 0.0, 0.3))
    return float(rising), float(lost)


def extrapolated(data: Points, curve: Curve) -> tuple[Extracted, Extracted] | str:
    """Vt and ln β of one curve at its own body bias, by the equation."""
    points = np.zeros(len(data.id), bool)
    points[curve.points] = True
    if data.drain_swept[curve.points[0]]:  # the knees of a family show the threshold too
        points = data.body_level == data.body_level[curve.points[0]]
    points &= data.clean
    found = extrapolate(data, points, {"gamma": 0.0})
    if isinstance(found, str):
        return found
    bias = {"vds": 0.0 if "lambda" not in found.assumed else data.vds_of(curve)}
    return found.extracted("vt0"), replace(found.extracted("log_beta"), bias=bias)
