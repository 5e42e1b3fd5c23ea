"""What a set of measurements covers, and so which of a card's parameters it can determine."""

from collections.abc import Sequence
from enum import Enum

import numpy as np

from extractor.fitting.curves import Curves
from extractor.quantities.threshold import threshold

MIN_SIZE_RATIO = 1.1  # sizes closer than this differ by little more than their scatter
MIN_TEMP_SPAN = 15.0  # K: less moves a current by under a tenth
MIN_BIAS_SPAN = 0.2  # V, between two body biases or two drain voltages


class Need(Enum):
    """A kind of measurement, with what it determines and how a user would supply it."""

    WEAK = "weak inversion", "a gate sweep that reaches a decade or more below threshold"
    BODY = "body effect", "a second body bias"
    TRIODE = "the triode region", "points at a low Vds"
    SATURATION = "saturation", "points in saturation"
    DIBL = "DIBL", "a second drain voltage near threshold"
    OUTPUT = "output conductance", "two drain voltages in saturation"
    LENGTHS = "length dependence", "a second length"
    THIRD_LENGTH = "Vt roll-off", "a third length"
    WIDTHS = "width dependence", "a second width"
    THIRD_WIDTH = "the narrow-width Vt shift", "a third width"
    TEMPS = "temperature dependence", "a second temperature"


def covered(devices: Sequence[Curves]) -> set[Need]:
    lengths = _distinct([data.device.l or 0.0 for data in devices])
    widths = _distinct([data.device.w or 0.0 for data in devices])
    found = {
        Need.LENGTHS: lengths >= 2,
        Need.THIRD_LENGTH: lengths >= 3,
        Need.WIDTHS: widths >= 2,
        Need.THIRD_WIDTH: widths >= 3,
        Need.TEMPS: np.ptp([data.temp for data in devices]) >= MIN_TEMP_SPAN,
    }
    return {need for need, met in found.items() if met}.union(*(d.once(_biases) for d in devices))


def _distinct(sizes: Sequence[float]) -> int:
    count, last = 0, 0.0
    for size in sorted(sizes):
        if size >= MIN_SIZE_RATIO * last:
            count, last = count + 1, size
    return count


def _biases(data: Curves) -> set[Need]:
    vt = threshold(data).value
    drive = data.vgs - (np.inf if vt is None else vt)
    on = data.clean & (drive > 0)
    saturated = data.vds[on & (data.vds >= drive) & (data.vds >= MIN_BIAS_SPAN)]
    near_threshold = data.vds[data.clean & (drive < data.vds)]
    found = {
        Need.WEAK: data.weak_inversion() is not None,
        Need.BODY: np.ptp(data.vbs[data.clean]) >= MIN_BIAS_SPAN,
        Need.TRIODE: (on & (data.vds < drive / 2)).any(),
        Need.SATURATION: len(saturated) > 0,
        Need.DIBL: len(near_threshold) > 0 and np.ptp(near_threshold) >= MIN_BIAS_SPAN,
        Need.OUTPUT: len(saturated) > 0 and np.ptp(saturated) >= MIN_BIAS_SPAN,
    }
    return {need for need, met in found.items() if met}
