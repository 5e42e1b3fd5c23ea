"""The slope factor n, from the straight part of log Id below threshold."""

import math
from dataclasses import dataclass

import numpy as np

from extractor.curves.grouping import Curve
from extractor.curves.points import Points
from extractor.domain.device import Array
from extractor.quantities.extracted import Extracted, Held, remembered
from extractor.quantities.least_squares import residual_noise
from extractor.quantities.tangent import STRAY_SIGMAS, steepest, straight_part
from extractor.quantities.threshold import threshold
from extractor.quantities.transfer import current_at, first_clean, window
from extractor.quantities.turn_on import FAINT_SIGMAS, leaves_weak_inversion, turn_on_of

MAX_OFF_LINE = 0.03  # how far ln Id may leave the line inside the window
# The straight part must reach this far under the current at threshold. Any nearer it is still
# bending into moderate inversion, and n comes out 10 to 30% high.
MIN_DEPTH = 100
MAX_BEND = 0.2  # a curve whose ln Id leaves its steepest line this soon has no straight part
MAX_LONE_SWING = 0.3  # V/decade: with no turn-on above it, so slow a rise may be gate leakage
# Times a floor's drift between the first two thirds of the off state. It drifts several times as
# far by the straight part, and what is left of it there must be a few percent of the current.
MIN_OVER_DRIFT = 50.0
MAX_WEAK_CURRENT = 1e-7  # A for each square: foundries call this the threshold
MIN_WEAK_MARGIN = 4.0  # Ut under a known threshold: any nearer is moderate inversion
MIN_LOG_SPAN = 2.0  # of ln Id, for lone points: over less, a leak or a typo sets the slope
MIN_OVER_FLOOR = 2.0  # times a subtracted floor: under this, the floor's own error sets the slope
MIN_OVER_SCATTER = 30.0  # times the scatter of a jagged foot: noise is then a few percent
BEND_NOISE_SIGMAS = 4.0  # noise takes no point of a straight curve further from its line
MIN_IDEAL_SHARE = 0.98  # of the ideal swing: a chuck may be a few kelvin colder than stated,
IDEAL_SIGMAS = 3.0  # and noise may take this many standard errors more off it
MIN_THERMAL_TEMP = 100.0  # K: below it band tails, not kT/q, set the swing
_MIN_OFF_POINTS = 6  # two in each third of the off state, whose levels are compared
_FOOT_POINTS = 10  # at the bottom of a curve: enough to see scatter go both ways


@dataclass(frozen=True, eq=False)
class WeakInversion:
    """The steepest swing in V/decade, and a mask of the points that follow it."""

    swing: float
    vds: float
    points: Array
    floor: float = 0.0  # a steady current beside the channel's, which was subtracted
    # Moderate inversion takes bend·√Id off ln Id, and `leak` amperes may be left in the current.
    bend: float = 0.0
    leak: float = 0.0


def weak_inversion(data: Points) -> WeakInversion | None:
    """At zero body bias and the lowest Vds that shows it."""
    found = data.once(_search)
    return None if isinstance(found, str) else found


def _search(data: Points) -> WeakInversion | str:
    reasons = []
    for curve in data.transfer_at():
        for start, floor in _starts(data, curve):
            if not isinstance(found := _on_curve(data, curve, start, floor), str):
                return found
            reasons.append(found)
    return reasons[0] if reasons else _from_few_points(data)


def _starts(data: Points, curve: Curve) -> list[tuple[int, float]]:
    """Where the channel's current comes into view, and the floor to subtract: the best first."""
    clean = first_clean(data, curve)
    starts = [(start, 0.0) for start in dict.fromkeys((_past_scatter(data, curve, clean), clean))]
    if off := _off_state(data, curve):
        floor, drift = off
        clear = max(MIN_OVER_FLOOR * floor, MIN_OVER_DRIFT * drift)
        under = np.flatnonzero(curve.y[: curve.y.argmax()] - floor < clear)
        start = int(under.max(initial=-1)) + 1
        # Deeper is further from moderate inversion. But a floor may be noise, or the exponential's
        # own foot, unless it lasts as long as the current then takes to rise two decades.
        lasts = current_at(curve, 2 * curve.x[start] - curve.x[0]) > MIN_DEPTH * floor
        better = start < clean and lasts and floor > FAINT_SIGMAS * data.noise.floor
        starts.insert(0 if better else len(starts), (start, floor))
    return starts


def _past_scatter(data: Points, curve: Curve, start: int) -> int:
    """Past a jagged foot: a sweep that only touches the noise floor has too few points on it for
    the floor to be measured, and the luckiest of them would give the steepest slope."""
    x, y = (v[start : start + _FOOT_POINTS] for v in (curve.x, curve.y))
    if len(y) < _FOOT_POINTS or y.min() <= 0:
        return start
    # How far each point lies from the exponential through its neighbours.
    log, share = np.log(y), (x[1:-1] - x[:-2]) / (x[2:] - x[:-2])
    off = log[1:-1] - log[:-2] - share * (log[2:] - log[:-2])
    amps, known = off * y[1:-1], STRAY_SIGMAS * data.noise.at(y[1:-1])
    scatter = min((amps - known).max(), (-amps - known).max())  # a smooth bend goes one way only
    if not 0 < scatter < np.median(y):  # larger than the foot itself, it is a step and not noise
        return start
    under = np.flatnonzero(curve.y[: curve.y.argmax()] < MIN_OVER_SCATTER * scatter)
    return max(start, int(under.max(initial=-1)) + 1)


def _off_state(data: Points, curve: Curve) -> tuple[float, float] | None:
    """The level of a meter's offset or a resistor's leak, and its drift beyond the noise."""
    least = data.leakage[curve.points[0]]
    off = curve.y[curve.y < 2 * least + 3 * data.noise.floor]
    if least <= 0 or len(off) < _MIN_OFF_POINTS:
        return None
    early, late = np.median(off[: len(off) // 3]), np.median(off[len(off) // 3 : -len(off) // 3])
    drift = max(abs(late - early) - data.noise.at(early), 0.0)
    return (float(early), float(drift)) if early > 0 else None


def _on_curve(data: Points, curve: Curve, start: int, floor: float) -> WeakInversion | str:
    on = turn_on_of(data, curve)
    shallow = _why_shallow(curve, start)
    if on is None and leaves_weak_inversion(curve):
        return shallow
    stop = int(curve.x.searchsorted(on.vt, "right")) if on else len(curve.x)
    logs = np.log(np.maximum(curve.y - floor, 1e-30))
    x, log = curve.x[start:stop], logs[start:stop]
    if len(x) < 3:
        return shallow
    sigma = data.noise.at(curve.y[start:stop]) / np.exp(log)
    top = float(np.interp(on.vt, curve.x, logs)) if on else log[-1]
    if top - log.min() < math.log(MIN_DEPTH):
        return shallow
    # About a decade wide, so that on a fine sweep a short kink cannot pass for the slope.
    decades = max(np.ptp(log) / math.log(10), 1.0)
    half = max(int((len(x) - 1) / decades / 2), 1)
    line = steepest(x, log, sigma, half, caution=1.0, backed=False)
    if line is None or (on is None and math.log(10) / line.slope > MAX_LONE_SWING):
        return "the current rises too slowly to tell it from leakage"
    stray = np.abs(log - line.z - line.slope * (x - line.x)) - BEND_NOISE_SIGMAS * sigma
    if stray[line.first : line.last + 1].max() > MAX_BEND:
        return "log Id has no straight part below threshold"
    *_, first, last = straight_part(x, log, sigma, MAX_OFF_LINE, line)
    bend = 0.0
    if on:
        straight_on = line.z + line.slope * (on.vt - line.x)
        top, bend = min(top, straight_on), max(straight_on - top, 0.0) * math.exp(-top / 2)
    if top - log[first] < math.log(MIN_DEPTH):
        return "log Id is not straight two decades below threshold"
    if on:  # noise can hide the bend into moderate inversion, but it is there
        last = min(last, max(line.last, int(log.searchsorted(top - math.log(MIN_DEPTH))) - 1))
    points = window(data, curve, start + first, start + last)
    leak = 0.0 if floor else float(data.leakage[curve.points[0]])
    return WeakInversion(math.log(10) / line.slope, data.vds_of(curve), points, floor, bend, leak)


def _why_shallow(curve: Curve, start: int) -> str:
    if start == 0:
        return "the gate sweep does not reach two decades below threshold"
    if start < len(curve.y) and curve.y[start] > MIN_DEPTH * 10 * abs(curve.y[start - 1]):
        return "the points jump from off to on, and none lies in weak inversion"
    return "noise or leakage hides the current two decades below threshold"


def _from_few_points(data: Points) -> WeakInversion | str:
    """Points that make no curve, and lie too far under any threshold to be anything else."""
    weak = data.clean & data.unbiased & (data.id < MAX_WEAK_CURRENT * data.device.squares)
    if (vt := threshold(data).value) is not None:
        weak &= data.vgs < vt - MIN_WEAK_MARGIN * data.ut
    if weak.any():
        weak &= data.drain_level == np.bincount(data.drain_level[weak]).argmax()
    if len(np.unique(data.gate_level[weak])) > 1:
        x, log = data.vgs[weak], np.log(data.id[weak])
        line = np.polyfit(x, log, 1)
        straight = np.abs(np.polyval(line, x) - log).max() < MAX_BEND
        if straight and np.ptp(log) > MIN_LOG_SPAN and line[0] > math.log(10) / MAX_LONE_SWING:
            return WeakInversion(math.log(10) / line[0], float(data.vds[weak][0]), weak)
    return "it needs points two decades below threshold, at one Vds"


def swing(data: Points) -> Extracted:
    """The subthreshold swing in V/decade."""
    if isinstance(weak := data.once(_search), str):
        return Extracted(None, weak)
    points = weak.points & (data.id > weak.floor)
    current = data.id[points] - weak.floor
    weight = data.weight[points] * np.abs(data.typical[points] - weak.floor)
    design = np.column_stack((np.ones(len(current)), data.vgs[points])) * weight[:, None]
    gain, log = np.linalg.pinv(design), np.log(current) * weight
    misses, left = design @ gain @ log - log, 1 - (design.T * gain).sum(axis=0)
    sigma, _ = residual_noise(misses, (data.sigma * data.weight)[points], np.maximum(left, 0.0))
    noise, slope = np.zeros(len(points)), float(gain[1] @ log)
    noise[points] = gain[1] * sigma
    # Both flatten the line: one at its top, and the other at its foot.
    doubt = abs(float(gain[1] @ ((weak.bend * np.sqrt(current) - weak.leak / current) * weight)))
    note = f"steepest straight part of log Id, at |Vds| = {weak.vds:.3g} V"
    found = Extracted(
        slope, note, "in weak inversion", {"vds": weak.vds}, points, noise, doubt,
        checked=len(current) > 2, misfit=float(np.sqrt(np.mean(misses**2))),
    )  # fmt: skip
    return found.converted(math.log(10) / slope, -math.log(10) / slope**2)


@remembered
def slope_factor(data: Points, held: Held) -> Extracted:
    """n = swing/(Ut·ln 10), over the straight part between the floor and moderate inversion.

    The floor is found from the data, and subtracted if it is flat. The standard error includes
    how far moderate inversion, and leakage that was not subtracted, may flatten that part.
    """
    found, ideal = data.once(swing), data.ut * math.log(10)
    if found.value is None:
        return found
    if data.temp < MIN_THERMAL_TEMP:
        why = f"below {MIN_THERMAL_TEMP:.0f} K the swing does not follow kT/q, so n has no meaning"
        return Extracted(None, why)
    if found.value + IDEAL_SIGMAS * found.error < MIN_IDEAL_SHARE * ideal:
        return Extracted(None, "the swing is steeper than kT/q allows; check the temperature")
    return found.converted(found.value / ideal, 1 / ideal)
