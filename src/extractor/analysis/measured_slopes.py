"""Hold a model's gm and gds against the slopes of the measured curves nearest to a bias."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from extractor.domain.device import Array
from extractor.domain.units import BIAS_TOLERANCE, format_quantity
from extractor.fitting.curves import Bias, Curves
from extractor.fitting.model import Model

MAX_DISTANCE = 0.15  # of a voltage's measured range: half the gap between five gate steps is near
MAX_REACH = 0.35  # of the swept range, either side: a longer line is not the slope at this bias
TARGET_NOISE = 0.03  # of the slope: the window widens until noise is well under the tolerance
MAX_MISMATCH = 0.2  # of the measured slope: 1.6 dB of gain, more than a designer's usual margin
MIN_SIGMAS = 3.0  # noise alone seldom moves a slope by so many standard errors
_MIN_POINTS = 3  # one each side of the bias, so that the curve's bend cancels
_SWEPT = {"gm": ("vgs", "vds"), "gds": ("vds", "vgs")}  # the swept voltage, and the held one


class SlopeLine(NamedTuple):
    points: Array  # indices
    coefficients: Array  # times the currents there, their least-squares slope
    slope: float
    error: float


def slope_warning(
    name: str, model: Model, values: Mapping[str, float], data: Curves, at: Bias, scale: float
) -> str:
    """A sentence if the data contradict the model's `name`, gm or gds. `scale` multiplies both.

    The same line goes through the model's currents at the same points, so that neither the
    distance from `at` nor the curve's own bend can pass for a disagreement.
    """
    with np.errstate(all="ignore"):
        usable = data.clean & model.region(data.bias, values)
        modelled = model.current(data.bias, values)
    swept = _SWEPT[name][0]
    volts, centre = getattr(data, swept), float(getattr(at, swept))
    lines = (_line(data, run, volts, centre) for run in _nearby(data, usable, name, at))
    if (line := next(filter(None, lines), None)) is None:
        return ""
    own = float(line.coefficients @ modelled[line.points])
    if not abs(own - line.slope) > max(MAX_MISMATCH * abs(line.slope), MIN_SIGMAS * line.error):
        return ""
    vgs, vds, vbs = (
        round(data.device.sign * float(v[line.points].mean()), 3) + 0.0
        for v in (data.vgs, data.vds, data.vbs)
    )
    own = round(own, 15) + 0.0  # a flat curve's slope is rounding error
    measured, fitted = (format_quantity(scale * g, "S", digits=3) for g in (line.slope, own))
    return (
        f"{name} disagrees with the data: around Vgs = {vgs:.3g} V, Vds = {vds:.3g} V"
        f"{f', Vbs = {vbs:.3g} V' if vbs else ''} the measured slope is {measured} and the "
        f"model's is {fitted}{', both scaled to this width' if scale != 1 else ''}"
    )


def _nearby(data: Curves, usable: Array, name: str, at: Bias) -> Iterator[Array]:
    """The indices of each run of points that share their held voltages, the nearest run first."""
    held = _SWEPT[name][1]
    distance = np.zeros(len(usable))
    for voltage in (held, "vbs"):
        volts = getattr(data, voltage)
        # A voltage that never varied is near only to itself.
        span = max(np.ptp(volts), BIAS_TOLERANCE / MAX_DISTANCE)
        distance = np.hypot(distance, (volts - getattr(at, voltage)) / span)
    index = np.flatnonzero(usable & (distance <= MAX_DISTANCE))
    index = index[distance[index].argsort(kind="stable")]
    level = data.drain_level if held == "vds" else data.gate_level
    # Two measurements are never joined: drift between them would pass for a slope.
    labels = np.column_stack((data.sweep, data.body_level, level))[index]
    for label in dict.fromkeys(map(tuple, labels.tolist())):
        yield index[(labels == label).all(axis=1)]


def _line(data: Curves, run: Array, volts: Array, centre: float) -> SlopeLine | None:
    """Through the fewest points around `centre` that show the slope clear of the noise."""
    distance, span = np.abs(volts[run] - centre), np.ptp(volts)
    if distance.min() > MAX_DISTANCE * span:
        return None
    near = distance <= MAX_REACH * span
    run, line = run[near][distance[near].argsort(kind="stable")], None
    for count in range(min(_MIN_POINTS, len(run)), len(run) + 1):
        points = run[:count]
        x = volts[points] - volts[points].mean()
        if np.ptp(x) > BIAS_TOLERANCE:
            coefficients = x / x.dot(x)
            error = float(np.linalg.norm(coefficients * data.sigma[points]))
            line = SlopeLine(points, coefficients, float(coefficients @ data.id[points]), error)
            if error <= TARGET_NOISE * abs(line.slope):
                break
    return line
