"""Find a device's transfer curves, and read a current off one."""

import numpy as np

from extractor.curves.grouping import Curve, changes, curve_through
from extractor.curves.points import Points
from extractor.domain.device import Array
from extractor.domain.units import BIAS_TOLERANCE
from extractor.quantities.output_slopes import knee

MIN_OVERDRIVE = 0.09  # V: points in weak inversion imply about 2·n·Ut, wherever they lie
MAX_POWER = 4.0  # of the overdrive: a film's Id at a low Vds, or its √Id, rises as up to its cube
MIN_SLOWING = 3.0  # volts for the top decade, over those for the quickest
SAME_COLUMN = 0.1  # of Vds: λ moves the current by a percent or so
WEAK = "the current still rises as it does below threshold; raise the gate voltage"


def is_exponential(x: Array, y: Array) -> bool:
    """Whether the top decade of a rising curve outruns any power of the overdrive."""
    if len(x) < 3:
        return False
    log = np.log(y)
    low = np.abs(log[:-2] - log[-1] + np.log(10)).argmin()
    middle = low + 1 + np.abs(log[low + 1 : -1] - (log[low] + log[-1]) / 2).argmin()
    # A film's current may rise as fast, but then it rose far faster below its threshold.
    decades = np.interp(np.arange(log[-1], log[0], -np.log(10)), np.maximum.accumulate(log), x)
    if len(decades) > 2 and decades[1] - decades[0] < MIN_SLOWING * np.diff(decades).max():
        return False
    three = [low, middle, -1]
    rise, run = np.diff(y[three] ** (1 / MAX_POWER)), np.diff(x[three])
    return bool(rise[1] * run[0] > rise[0] * run[1] and run.all())


def transfer_curves(data: Points, vbs: float) -> list[Curve]:
    """By rising Vds: the gate sweeps at one body bias, or else two columns of its other points.

    The columns are an output family's first drain step, and its first in saturation.
    """
    return data.once(_transfer_curves, vbs)


def _transfer_curves(data: Points, vbs: float) -> list[Curve]:
    if swept := [c for c in data.transfer_at(vbs) if not data.drain_swept[c.points[0]]]:
        return swept
    here = np.abs(data.vbs - vbs) <= BIAS_TOLERANCE
    index = np.flatnonzero(here & (data.vds > BIAS_TOLERANCE))
    if not len(index):
        return []
    index = index[np.lexsort((data.vds[index], data.gate_level[index]))]
    first = np.flatnonzero(changes(data.gate_level[index]))
    step = np.arange(len(first)).repeat(np.diff(first, append=len(index)))
    vds, gates = data.vds[index], data.vgs[index[first]]
    on = [c for c in data.output if here[c.points[0]] and data.clean[c.points[-1]]]
    saturated = max(np.ptp(gates), np.median([knee(c) for c in on] or 0.0))
    reached = np.sort(np.maximum.reduceat(vds, first))[(len(first) - 1) // 2]
    targets = np.median(vds[first]), vds[vds >= min(saturated, reached)].min()
    columns = []
    for target in sorted(set(targets)):
        away = np.abs(vds / target - 1)
        nearest = away <= np.minimum.reduceat(away, first)[step] + BIAS_TOLERANCE / target
        points = index[nearest & (away < SAME_COLUMN)]
        column = curve_through(points, data.gate_level, data.vgs, data.id)
        if len(column.x) > max(len(first) / 2, 1):
            columns.append(column)
    return columns


def current_at(curve: Curve, x: float) -> float:
    """Interpolated on a log scale where the curve is steep."""
    right = min(max(int(np.searchsorted(curve.x, x)), 1), len(curve.x) - 1)
    xs, ys = curve.x[right - 1 : right + 1], curve.y[right - 1 : right + 1]
    if 0 < 1.5 * ys[0] < ys[1]:
        return float(np.exp(np.interp(x, xs, np.log(ys))))
    return float(np.interp(x, xs, ys))
