"""The slope factor n, from the steepest straight decade of log Id below threshold."""

import math
from dataclasses import dataclass, replace

import numpy as np

from extractor.curves.grouping import Curve
from extractor.curves.points import Points
from extractor.domain.device import Array
from extractor.quantities.extracted import Extracted, Held, blend, doubted, from_line, remembered
from extractor.quantities.ruler import draw, ramp, steepest
from extractor.quantities.threshold import threshold
from extractor.quantities.transfer import current_at, transfer_curves
from extractor.quantities.turn_on import turn_on_of

DECADE = math.log(10)
WIGGLE = 0.02  # of the current: what a meter's ranges differ by, at such small currents
OVER_FLOOR = 3.0  # times the noise and leakage: a smaller current is not the channel's alone
MODERATE_INVERSION = 0.35  # it flattens ln Id by this share times √(Id over that at threshold)
STEADY_DECADES = (2.0, 3.0)  # a shorter floor may be a leak that dies away as the gate rises
MAX_SWING_DOUBT = 0.3  # of the swing: past this the line is not that of weak inversion
NEXT_CURVE = (0.02, 0.04)  # errors of the swing at the lowest Vds, over which the highest joins in
CONSTANT_CURRENT = 1e-7  # A for each square: foundries call this the threshold
MAX_LONE_SWING = 0.3  # V/decade: with no turn-on above it, so slow a rise may be gate leakage
MIN_IDEAL_SHARE = 0.98  # of the ideal swing: a chuck may be a few kelvin colder than stated
MIN_THERMAL_TEMP = 100.0  # K: below it band tails, not kT/q, set the swing


@dataclass(frozen=True, eq=False)
class WeakInversion:
    """The steepest swing in V/decade, and a mask of the points that follow it."""

    swing: float
    vds: float
    points: Array


def weak_inversion(data: Points) -> WeakInversion | None:
    """At zero body bias and the lowest Vds that shows it."""
    found = swing(data)
    if found.value is None:
        return None
    return WeakInversion(found.value, found.bias["vds"], found.points)


@remembered
def swing(data: Points, held: Held) -> Extracted:
    """The subthreshold swing in V/decade."""
    curves = transfer_curves(data, 0.0)
    if not curves:
        return Extracted(None, "it needs points a decade or more below threshold, at one Vds")
    low = _on_curve(data, curves[0])
    poor = 1.0 if low.value is None else ramp(low.error / low.value, *NEXT_CURVE)
    if not poor or len(curves) == 1 or (high := _on_curve(data, curves[-1])).value is None:
        return low
    if low.value is None:
        return high
    # Leakage, a noise floor and moderate inversion all flatten a swing, so the steeper is truer.
    share = poor * ramp((low.value - high.value) / high.error, 0.0, 2.0)
    found = blend([low, high], [1 - share, share])
    return doubted(found, abs(low.value - high.value) * math.sqrt(share * (1 - share)))


def _floor(data: Points, curve: Curve) -> tuple[float, float]:
    """Leakage or a meter's offset, and the share of it that is surely steady under the channel.

    That takes a floor which lasts for as long as the current then takes to rise some decades.
    """
    floor = data.leakage[curve.points[0]] or min(np.median(curve.y[: curve.y.argmin() + 1]), 0.0)
    start = int(curve.y.argmin())
    rising = np.maximum.accumulate(curve.y[start:])
    leaves, risen = np.interp(abs(floor) * np.array([2, 20]), rising, curve.x[start:])
    return floor, ramp((leaves - curve.x[0]) / (risen - leaves + 1e-12), *STEADY_DECADES)


def _on_curve(data: Points, curve: Curve) -> Extracted:
    turn_on = turn_on_of(data, curve)
    vt = turn_on.vt if turn_on else threshold(data).value
    at_vt = math.inf if vt is None else current_at(curve, vt)
    if vt is None and len(curve.x) == 2:  # only their current can show that they are under it
        at_vt = CONSTANT_CURRENT * data.device.squares
    stop = int(np.flatnonzero(curve.y <= 2 * at_vt).max(initial=-1)) + 1
    floor, steady = _floor(data, curve)
    current, sigma = curve.y - steady * floor, data.sigma_along(curve)
    hidden = curve.y[:stop] <= OVER_FLOOR * (data.noise.floor + abs(floor))
    on = slice(int(np.flatnonzero(hidden).max(initial=-1)) + 1, stop)
    log = np.log(np.maximum(current, 1e-30))
    sigma = sigma / np.maximum(current, OVER_FLOOR * sigma + 1e-30)
    rising, weights = np.maximum.accumulate(log[on]), np.zeros(len(log))
    found = steepest(
        curve.x[on],
        log[on],
        sigma[on],
        WIGGLE + (steady * abs(floor) / 2 + data.noise.floor / 2) / current[on],
        lambda first, last: rising[last] - rising[first] >= 0.9 * DECADE,
        caution=1.0,  # the foot is the steepest by nature, and not only by luck
    )
    if found is None:
        return Extracted(None, _why_not(data, curve, stop))
    weights[on] = found
    line = draw(("Vgs", "ln Id"), curve.x, log, sigma, weights)
    value, vds, level = DECADE / line.slope, data.vds_of(curve), math.exp(line.level)
    if vt is None and value > MAX_LONE_SWING:
        return Extracted(None, "the current rises too slowly to tell it from leakage")
    moderate = MODERATE_INVERSION * (level / at_vt) ** 0.5
    # The next point shows whether even two are on a straight line. A curve that still bends at
    # its first point is steeper below it.
    wider = np.maximum(line.weights, np.roll(line.weights, 1) * (current > 0) * (log > log[0]))
    bend = draw(line.axes, curve.x, log, sigma, wider).bend * (0.5 + line.weights[0])
    if not (doubt := math.hypot(moderate, floor / level / 2, bend)) <= MAX_SWING_DOUBT:
        return Extracted(None, "log Id has no straight decade between the floor and threshold")
    return replace(
        from_line(data, curve, line, value, -value / line.slope * line.by_slope),
        note=f"steepest straight decade of log Id, at |Vds| = {vds:.3g} V",
        place="in weak inversion",
        bias={"vds": vds},
        doubt=value * doubt,
        misfit=float(line.misfit),
    )


def _why_not(data: Points, curve: Curve, stop: int) -> str:
    if (
        curve.y[0] > data.floor[curve.points[0]]
        and curve.y[0] > current_at(curve, curve.x[max(stop - 1, 0)]) / 10
    ):
        return "the gate sweep does not reach a decade below threshold"
    if (
        stop < 3
        or (curve.y[1:] > 1000 * np.abs(curve.y[:-1]) + data.floor.max())[max(stop - 3, 0) :].any()
    ):
        return "the points jump from off to on; weak inversion takes finer gate steps"
    return "noise or leakage hides the current a decade below threshold"


@remembered
def slope_factor(data: Points, held: Held) -> Extracted:
    """n = swing/(Ut·ln 10), over the steepest straight decade between the floor and threshold.

    A steady floor is subtracted. The standard error includes how far what is left of it, and
    moderate inversion, may flatten that decade.
    """
    found: Extracted = swing(data)
    ideal = data.ut * DECADE
    if found.value is None:
        return found
    if data.temp < MIN_THERMAL_TEMP:
        why = f"below {MIN_THERMAL_TEMP:.0f} K the swing does not follow kT/q, so n has no meaning"
        return Extracted(None, why)
    if found.value + 3 * found.error < MIN_IDEAL_SHARE * ideal:
        return Extracted(None, "the swing is steeper than kT/q allows; check the temperature")
    return found.converted(found.value / ideal, 1 / ideal)
