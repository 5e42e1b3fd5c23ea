"""The threshold voltage Vt and the transconductance parameter k' = µ·Cox, at zero body bias."""

import math

import numpy as np

from extractor.curves.points import Points
from extractor.domain.remedies import advice
from extractor.quantities.extracted import Extracted, Held, doubted, remembered
from extractor.quantities.extrapolation import fit_unbiased, level1_fit
from extractor.quantities.output_slopes import MIN_SPAN, least_modulation
from extractor.quantities.turn_on import TangentReading, read_device, without_modulation

MAX_GAIN_ERROR = 0.35  # of the value: noise that large lets a 95% interval span a factor of four


def held_value(data: Points, value: float) -> Extracted:
    return Extracted(value, "held", noise=np.zeros(len(data.id)))


def _by_equation(data: Points, held: Held, name: str, how: str) -> Extracted:
    """Where no line could be drawn. A curve that was refused keeps its reason."""
    why = read_device(data)
    if not isinstance(why, str) or {"vt0", "kp"} & set(held) or not data.transfer_at():
        if not isinstance(found := fit_unbiased(data, held), str):
            return found.extracted(name, how)
        why = found
    return Extracted(None, why)


@remembered
def threshold(data: Points, held: Held) -> Extracted:
    """Vt in volts, at zero body bias, by linear extrapolation.

    It is where the tangent at peak gm meets the axis, less Vds/2, at the lowest Vds. That of √Id
    is used in saturation, or where a series resistance spoils the low Vds. A column of an output
    family stands in for a transfer curve. If no line can be drawn, the square law is fitted.
    """
    if "vt0" in held:
        return held_value(data, held["vt0"])
    if isinstance(found := read_device(data), TangentReading):
        return found.vt
    return _by_equation(data, held, "vt0", "extrapolated from")


@remembered
def gain(data: Points, held: Held) -> Extracted:
    """k' in A/V², from the slope of the threshold's tangent.

    That slope gives k'·(1 + λ·Vds). The part of λ that every output curve shows is divided out.
    """
    if "kp" in held:
        return held_value(data, held["kp"])
    if isinstance(found := read_device(data), TangentReading):
        lam = held_value(data, held["lambda"]) if "lambda" in held else None
        lam = lam or least_modulation(data, found.vt.value or 0.0) or level1_modulation(data)
        log_beta = without_modulation(found.log_beta, lam)
        if lam is None and found.main.saturated and "λ = 0" not in log_beta.note:
            log_beta = doubted(log_beta, 0.0, "; assuming λ = 0")
    else:
        log_beta = _by_equation(data, held, "log_beta", "extrapolated to turn-on from")
    if log_beta.value is None:
        return log_beta
    if log_beta.checked and not np.linalg.norm(log_beta.noise) <= MAX_GAIN_ERROR:
        return Extracted(
            None, advice("noise leaves it too uncertain; measure again, or use {option:fix=vt0}")
        )
    kp = math.exp(log_beta.value) / data.device.squares
    return log_beta.converted(kp, kp)


@remembered
def level1_modulation(data: Points, held: Held) -> Extracted | None:
    """λ from saturation against triode, which gives it only if the square law holds exactly."""
    if not isinstance(found := read_device(data), TangentReading):
        return None
    on = found.turn_on()
    vov = data.vgs - on.vt
    strong = data.clean & data.unbiased & (vov > 2 * MIN_SPAN)
    if not 0 < (strong & (data.vds > vov + MIN_SPAN)).sum() < strong.sum():
        return None
    if np.ptp(data.vds[strong]) < data.vds[strong].max() / 2 or data.on_load_line(found.main.curve):
        return None
    fit = level1_fit(data, {"vt0": on.vt, "log_beta": math.log(on.beta)}, ["lambda"])
    note = "saturation against triode, which the square law follows exactly here"
    return fit.extracted("lambda", note, "over all the points") if fit else None
