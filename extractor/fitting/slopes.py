"""Cut curves into spans whose measured slopes a stage can fit, beside the currents."""

from dataclasses import dataclass

import numpy as np

from extractor.curves.grouping import Curve
from extractor.domain.device import Array
from extractor.fitting.curves import Curves

SPANS_PER_CURVE = 6  # short enough to follow gds as it falls, and long enough to average noise
MAX_SLOPE_NOISE = 0.1  # of the slope: a span's weight halves here, and then falls quickly
MAX_STEEPENING = 2.0  # times the flattest span before it: beyond this it is a kink or avalanche
MIN_FALL = 3.0  # standard errors: noise alone seldom makes a span fall by so much


@dataclass(frozen=True, eq=False)
class Spans:
    """Straight lines through runs of points. Each matrix has a row for each span."""

    # Times the currents, each span's slope as a multiple of the measured one.
    ratio: Array
    weight: Array  # of each span's relative error in slope
    size: Array  # how many points each span stands for


def spans(data: Curves, index: Array, weights: Array, gm: float, gds: float) -> Spans:
    """The spans among the points `index`, which have `weights`, whose slope is the channel's."""
    column = np.full(len(data.id), -1)
    column[index] = np.arange(len(index))
    rows, found = [], []
    for curves, volts, weight in ((data.transfer, data.vgs, gm), (data.output, data.vds, gds)):
        for curve in curves if weight else ():
            points, member = _cut(curve, column >= 0)
            if not len(member):
                continue
            size, x, y = member.sum(axis=1), volts[points], data.id[points]
            centred = member * (x - (member @ x / size)[:, None])
            lines = centred / (centred * centred).sum(axis=1, keepdims=True)
            slope, error = lines @ y, np.sqrt(lines**2 @ data.sigma[points] ** 2)
            trust = _trust(slope, error, saturates=volts is data.vds)
            # The currents already show a slope that changes them severalfold within the span.
            rise = np.abs(slope) * np.ptp(curve.x) / SPANS_PER_CURVE / (member @ y / size)
            trust *= member @ weights[column[points]] / size / (1 + rise)
            row = np.zeros((np.count_nonzero(keep := trust > 0), len(index)))
            row[:, column[points]] = lines[keep] / slope[keep, None]
            rows.append(row)
            found.append((weight * trust[keep], size[keep]))
    if not rows:
        return Spans(np.zeros((0, len(index))), np.zeros(0), np.zeros(0))
    return Spans(np.vstack(rows), *map(np.concatenate, zip(*found, strict=True)))


def _cut(curve: Curve, usable: Array) -> tuple[Array, Array]:
    """A curve's usable points, and a mask of them for each span. Neighbours share an end."""
    keep = usable[curve.points]
    points, slot = curve.points[keep], curve.slot[keep]
    steps = slot[np.diff(slot, prepend=-1) > 0]
    if len(steps) < 2:
        return points, np.zeros((0, len(points)), bool)
    marks = np.linspace(0, len(steps) - 1, min(SPANS_PER_CURVE + 1, len(steps)))
    edges = steps[np.rint(marks).astype(int), None]
    return points, (edges[:-1] <= slot) & (slot <= edges[1:])


def _trust(slope: Array, error: Array, saturates: bool) -> Array:
    """From 1 down to 0 for each span of one curve, with no step as noise or a kink grows."""
    rising = slope > 0
    slope_or_one = np.where(rising, slope, 1.0)
    trust: Array = rising / (1 + (error / (MAX_SLOPE_NOISE * slope_or_one)) ** 2)
    if saturates:
        # Self-heating that turns a curve down has flattened its earlier spans too.
        if (slope < -MIN_FALL * error).any():
            return np.zeros(len(slope))
        flattest = np.minimum.accumulate(np.maximum(slope, 0) + error)
        trust *= np.minimum(MAX_STEEPENING * flattest / slope_or_one, 1) ** 2
    return trust
