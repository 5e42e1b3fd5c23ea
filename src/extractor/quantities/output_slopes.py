"""The slope of each saturated output curve, over its intercept."""

from dataclasses import dataclass, replace

import numpy as np

from extractor.curves.grouping import Curve, curve_through
from extractor.curves.points import Points
from extractor.domain.units import BIAS_TOLERANCE
from extractor.quantities.extracted import Extracted, from_line
from extractor.quantities.ruler import draw, ramp

MIN_SPAN = 0.1  # V: a knee is this wide, and over less λ moves the current as little as drift does
KNEE_SHARE = 0.03  # of the top overdrive: the knee of a thick oxide is wider
KNEE_WIDTH = 0.4  # of the knee's Vds: a soft knee is left behind so far beyond it
MAX_BRANCHES = 40  # more gate steps show nothing new, and each costs memory for every point
MAX_RISE = 0.9  # gds over Id/Vds: a resistor gives 1, and a short channel up to 0.8
NOT_STRAIGHT = (0.2, 0.4)  # bends of a line: at 0.26, gds falls to nothing within the stretch
UPPER_WINDOW = (0.85, 0.3)  # of the top Vds, centre and reach: the upper half, clear of the knee


@dataclass(frozen=True, eq=False)
class Branch:
    """The points at one gate voltage, and the Vds from which they are saturated."""

    curve: Curve
    vov: float
    start: float


def knee(curve: Curve) -> float:
    """The Vds at which the curve has levelled off: just past where gds falls under Id/Vds."""
    corner = (curve.y / abs(curve.y[-1] or 1.0) - curve.x / curve.x[-1]).argmax()
    return float((1 + KNEE_WIDTH) * curve.x[corner - 1]) if corner else 0.0


def saturated_branches(data: Points, vt: float, vbs: float = 0.0) -> list[Branch]:
    """By rising gate voltage."""
    return data.once(_saturated_branches, vt, vbs)


def _saturated_branches(data: Points, vt: float, vbs: float) -> list[Branch]:
    here = np.abs(data.vbs - vbs) <= BIAS_TOLERANCE
    curves = [c for c in data.output if here[c.points[0]]]
    curves = [c for c in curves if data.drain_swept[c.points[0]]] or curves
    if not curves:  # different sweeps are joined only if none has an output curve
        index = np.flatnonzero(here & data.clean)
        levels, counts = np.unique(data.gate_level[index], return_counts=True)
        index = index[np.isin(data.gate_level[index], levels[counts > 1])]
        index = index[data.gate_level[index].argsort(kind="stable")]
        index = index[data.vds[index] > data.vgs[index] - vt]
        runs = np.split(index, np.flatnonzero(np.diff(data.gate_level[index])) + 1)
        curves = [curve_through(i, data.drain_level, data.vds, data.id) for i in runs if len(i) > 1]
    branches, rounding = [], max(MIN_SPAN, KNEE_SHARE * (data.vgs.max() - vt))
    for curve in curves:
        vov = float(data.vgs[curve.points[-1]] - vt)
        start = max(vov + rounding, knee(curve))
        past = curve.x[curve.x > start]
        if vov > 0 and data.clean[curve.points[-1]] and len(past) and np.ptp(past) >= MIN_SPAN:
            branches.append(Branch(curve, vov, start))
    branches.sort(key=lambda branch: branch.vov)
    return branches[:: len(branches) // MAX_BRANCHES + 1]


def slope_near(data: Points, branch: Branch, centre: float, reach: float) -> Extracted | None:
    """λ over `centre` ± `reach`, moved or widened as far as the saturated points demand.

    Its doubt is that of a stretch which is not straight. It is None on a curve that rises as a
    resistor does.
    """
    curve, vds = branch.curve, branch.curve.x
    past = vds[vds > branch.start]
    margin = min(reach / 2, (past[-1] - branch.start) / 2)
    centre = min(max(centre, branch.start + margin), past[-1] - margin)
    reach = max(reach, 1.2 * np.sort(np.abs(past - centre))[:3][-1])
    # Points fade out toward the edge and the knee, so that none makes the slope jump as it enters.
    fade = np.maximum(1 - ((vds - centre) / reach) ** 4, 0.0) ** 2
    fade *= ramp(vds, branch.start, branch.start + MIN_SPAN / 2)
    line = draw(("Vds", "Id"), vds, curve.y, data.sigma_along(curve), fade / fade.max(), False)
    intercept = line.at(0.0)
    if not intercept > (1 - MAX_RISE) * line.level > 0:
        return None
    value = line.slope / intercept
    noise = (line.by_slope * (1 + value * line.centre) - value * line.by_level) / intercept
    return replace(
        from_line(data, curve, line, value, noise),
        bias={"vov": branch.vov, "vds": float(line.centre)},
        doubt=float(abs(value) * ramp(line.bend, *NOT_STRAIGHT) / 2),
    )


def upper_slopes(data: Points, vt: float, vbs: float = 0.0) -> list[Extracted]:
    """λ of each saturated curve, over the upper half of its drain sweep."""
    return data.once(_upper_slopes, vt, vbs)


def _upper_slopes(data: Points, vt: float, vbs: float) -> list[Extracted]:
    found = (
        slope_near(data, branch, *(share * branch.curve.x[-1] for share in UPPER_WINDOW))
        for branch in saturated_branches(data, vt, vbs)
    )
    return [slope for slope in found if slope]


def least_modulation(data: Points, vt: float) -> Extracted | None:
    """The λ that every curve shows. DIBL, the knee and most heating only add to it."""
    if not (slopes := upper_slopes(data, vt)):
        return None
    least = min(slopes, key=lambda slope: (slope.value or 0.0) + 2 * slope.error)
    return replace(least, value=max((least.value or 0.0) - 2 * least.doubt, 0.0), doubt=0.0)
