"""Cut curves into spans whose measured slopes a stage can fit, beside the currents."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from extractor.curves.grouping import Curve, changes
from extractor.domain.device import Array
from extractor.fitting.curves import Curves

SPANS_PER_CURVE = 6  # short enough to follow gds as it falls, and long enough to average noise
MAX_SLOPE_NOISE = 0.1  # of the slope: a span's weight halves here, and then falls quickly
MAX_STEEPENING = 2.0  # times the flattest span before it: beyond this it is a kink or avalanche
MIN_FALL = 3.0  # standard errors: noise alone seldom makes a span fall by so much


@dataclass(frozen=True, eq=False)
class Spans:
    """Straight lines through runs of points, with a row or an entry for each span."""

    # A sparse matrix. Times the currents, it gives each slope as a multiple of the measured one.
    ratio: Any
    weight: Array  # of each span's relative error in slope
    size: Array  # how many points each span stands for


def spans(data: Curves, index: Array, weights: Array, gm: float, gds: float) -> Spans | None:
    """The spans among the points `index`, which have `weights`, whose slope is the channel's."""
    from scipy.sparse import csr_array  # a tenth of a second, which `show` need not wait for

    transfer = data.transfer if gm else []
    curves = transfer + (data.output if gds else [])
    if not curves:
        return None
    column = np.full(len(data.id), -1)
    column[index] = np.arange(len(index))
    points, size, curve, place = _cut(curves, column >= 0)
    saturates, span = curve >= len(transfer), np.arange(len(size)).repeat(size)

    def total(values: Array) -> Array:
        return np.bincount(span, values, len(size))

    x, y = np.where(saturates[span], data.vds[points], data.vgs[points]), data.id[points]
    centred = x - (total(x) / size)[span]
    line = centred / total(centred**2)[span]  # each point's share in its span's slope
    slope, error = total(line * y), np.sqrt(total((line * data.sigma[points]) ** 2))
    trust = _trust(slope, error, saturates, curve, place)
    # The currents already show a slope that changes them severalfold within the span.
    width = np.array([c.x[-1] - c.x[0] for c in curves])[curve] / SPANS_PER_CURVE
    rise = np.abs(slope) * width / (total(y) / size)
    trust *= total(weights[column[points]]) / size / (1 + rise)
    keep = trust > 0
    kept, rows = keep[span], np.append(0, size[keep].cumsum())
    ratio = csr_array(
        (line[kept] / slope[span[kept]], column[points[kept]], rows), (keep.sum(), len(index))
    )
    return Spans(ratio, (np.where(saturates, gds, gm) * trust)[keep], size[keep])


def _cut(curves: list[Curve], usable: Array) -> tuple[Array, Array, Array, Array]:
    """The usable points, span after span; then each span's size, its curve and its place on it.

    A curve's steps of voltage are shared out evenly, and neighbouring spans share an end.
    """
    points = np.concatenate([c.points for c in curves])
    keep = usable[points]
    owner = np.arange(len(curves)).repeat([len(c.points) for c in curves])[keep]
    step_starts = np.flatnonzero(
        changes(owner) | changes(np.concatenate([c.slot for c in curves])[keep])
    )
    steps = np.bincount(owner[step_starts], minlength=len(curves))
    count = np.minimum(steps - 1, SPANS_PER_CURVE)
    curve, place = np.nonzero(np.arange(SPANS_PER_CURVE) < count[:, None])
    stride, first_step = (steps[curve] - 1) / count[curve], (steps.cumsum() - steps)[curve]
    first, last = (first_step + np.rint(n * stride).astype(int) for n in (place, place + 1))
    start = step_starts[first]
    size = np.append(step_starts, len(owner))[last + 1] - start
    members = np.arange(size.sum()) + (start - (size.cumsum() - size)).repeat(size)
    return points[keep][members], size, curve, place


def _trust(slope: Array, error: Array, saturates: Array, curve: Array, place: Array) -> Array:
    """From 1 down to 0 for each span, with no step as noise or a kink grows."""
    rising = slope > 0
    slope_or_one = np.where(rising, slope, 1.0)
    trust: Array = rising / (1 + (error / (MAX_SLOPE_NOISE * slope_or_one)) ** 2)
    by_curve = np.full((curve.max(initial=0) + 1, SPANS_PER_CURVE), np.inf)
    by_curve[curve, place] = np.maximum(slope, 0) + error
    flattest = np.minimum.accumulate(by_curve, axis=1)[curve, place]
    unkinked = np.minimum(MAX_STEEPENING * flattest / slope_or_one, 1) ** 2
    # Self-heating that turns a curve down has flattened its earlier spans too.
    falls = np.bincount(curve, slope < -MIN_FALL * error)[curve] > 0
    trust[saturates] *= np.where(falls, 0.0, unkinked)[saturates]
    return trust
