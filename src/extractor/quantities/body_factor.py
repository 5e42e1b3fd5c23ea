"""The body-effect coefficient γ, and the surface potential φ that goes with it."""

import math
from dataclasses import replace

import numpy as np

from extractor.curves.points import Points
from extractor.domain.units import BIAS_TOLERANCE
from extractor.least_squares import MAX_EXACT_MISFIT
from extractor.quantities.current_fit import USUAL_PHI, CurrentFit, depletion
from extractor.quantities.extracted import Extracted, Held, remembered, values_of
from extractor.quantities.extrapolation import MAX_BODY_OFFSET, fit_all, level1_fit
from extractor.quantities.output_slopes import upper_slopes
from extractor.quantities.ruler import draw
from extractor.quantities.threshold import gain, held_value, threshold
from extractor.quantities.transfer import transfer_curves
from extractor.quantities.turn_on import TangentReading, read_curve

MAX_PHI_ERROR = 0.02  # V: with a wider error, φ is following the noise
PHI_RANGE = (0.3, 1.3)  # V: no doping of silicon gives a 2φF outside it
MAX_GAMMA_ERROR = 0.25  # of γ: past this a 95% interval spans a factor of three,
NEGLIGIBLE_GAMMA = 0.025  # √V: unless it is under this, which moves Vt by 20 mV at Vsb = 2 V
SAME_VDS = 0.05  # of Vds: curves further apart differ by DIBL too


def _readings(data: Points) -> dict[float, TangentReading]:
    """By body bias, at the lowest Vds that has most of them: another Vds would add DIBL."""
    curves = [(vbs, c) for vbs in data.body_biases for c in transfer_curves(data, vbs)]
    curves = [(vbs, c) for vbs, c in curves if np.ptp(data.vbs[c.points]) < MAX_BODY_OFFSET]
    best: dict[float, TangentReading] = {}
    for vds in sorted({data.vds_of(curve) for _, curve in curves}):
        room = SAME_VDS * vds + BIAS_TOLERANCE
        alike = {vbs: c for vbs, c in curves if abs(data.vds_of(c) - vds) <= room}
        if len(alike) > len(best):
            found = {vbs: read_curve(data, curve) for vbs, curve in alike.items()}
            best = max(
                best, {v: r for v, r in found.items() if isinstance(r, TangentReading)}, key=len
            )
    # The square root describes reverse bias, so forward bias is used only for want of it.
    reverse = {vbs: reading for vbs, reading in best.items() if vbs <= BIAS_TOLERANCE}
    return reverse if len(reverse) > 1 else best


def _shift_of_threshold(data: Points, phi: float) -> Extracted | None:
    readings = data.once(_readings)
    if len(readings) < 2 or np.ptp(list(readings)) < MAX_BODY_OFFSET:
        return None
    vts = [reading.vt for reading in readings.values()]
    x, y = depletion(np.array(list(readings)), phi), values_of(vts)
    # A sweep that ends near its threshold reads low, and its doubt says so.
    doubts = np.array([vt.doubt for vt in vts])
    weights = 1 / (doubts + doubts.min() + BIAS_TOLERANCE) ** 2
    line = draw(("√(φ + Vsb) − √φ", "Vt"), x, y, doubts, weights / weights.max())
    lever = weights * (x - line.centre) / (weights @ (x - line.centre) ** 2)
    return Extracted(
        float(line.slope),
        "shift of Vt",
        points=np.any([vt.points for vt in vts], axis=0),
        noise=lever @ np.array([vt.noise for vt in vts]),
        doubt=float(abs(lever @ doubts)),
        checked=any(vt.checked for vt in vts),
        misfit=float(np.mean([vt.misfit for vt in vts])),
        lines=(line,),
    )


@remembered
def _level1(data: Points, held: Held) -> CurrentFit | None:
    """With φ free, if three body biases follow SPICE Level 1 exactly."""
    readings, slope = data.once(_readings).values(), _shift_of_threshold(data, USUAL_PHI)
    vt, kp = threshold(data, held).value, gain(data, held).value
    if len(readings) < 3 or not slope or vt is None or kp is None:
        return None
    # Level 1 has one gain at every body bias and one λ at every gate step. Most devices fail here.
    gains, slopes = [reading.log_beta for reading in readings], upper_slopes(data, vt)
    for alike in filter(None, (gains, slopes)):
        values, noise = values_of(alike), np.array([np.linalg.norm(r.noise) for r in alike])
        if (values - 3 * noise).max() - (values + 3 * noise).min() > MAX_EXACT_MISFIT:
            return None
    start = {"vt0": vt, "log_beta": math.log(kp * data.device.squares), "phi": USUAL_PHI}
    start |= {"gamma": held.get("gamma", slope.value or 0.0), "lambda": held.get("lambda", 0.0)}
    free = ["gamma", "phi", "lambda"] if np.ptp(data.drain_level[data.clean]) else ["gamma", "phi"]
    fit = level1_fit(data, start, [name for name in free if name not in held])
    plausible = fit and "phi" in fit.gains and PHI_RANGE[0] < fit.values["phi"] < PHI_RANGE[1]
    return fit if fit and plausible and fit.extracted("phi").error <= MAX_PHI_ERROR else None


@remembered
def surface_potential(data: Points, held: Held) -> Extracted:
    """φ = 2φF in volts, from three body biases of a device that follows SPICE Level 1 exactly.

    On any other device φ would only absorb the misfit, and the usual 0.7 V serves better.
    """
    if fit := _level1(data, held):
        return fit.extracted("phi", "from how Vt bends with body bias", "across the body biases")
    return Extracted(None, "held at the usual value: the data do not determine it")


def _phi(data: Points, held: Held) -> float:
    return held.get("phi") or surface_potential(data, held).value or USUAL_PHI


@remembered
def body_factor(data: Points, held: Held) -> Extracted:
    """γ in √V: the slope of Vt against √(φ + Vsb).

    Each Vt is read from its tangent, all at one Vds. Where the points make no such curves, γ
    comes from one fit to all of them.
    """
    if "gamma" in held:
        return held_value(data, held["gamma"])
    if np.ptp(data.vbs) < MAX_BODY_OFFSET:
        return Extracted(None, "it needs points at two or more body biases")
    phi = _phi(data, held)
    if found := _shift_of_threshold(data, phi):
        if exact := _level1(data, held):  # its error includes that of φ
            found = replace(exact.extracted("gamma", found.note), lines=found.lines)
    elif isinstance(fit := fit_all(data, {**held, "phi": phi}), str):
        return Extracted(None, fit)
    elif "gamma" not in fit.shown:
        return Extracted(None, "the device conducts at only one of its body biases")
    else:
        found = fit.extracted("gamma", "fitted to")
    assert found and found.value is not None
    allowed = max(MAX_GAMMA_ERROR * abs(found.value), NEGLIGIBLE_GAMMA)
    if found.checked and not found.error <= allowed:
        return Extracted(None, "the shift of Vt is lost in its uncertainty; widen the body bias")
    if found.value < -max(3 * found.error, NEGLIGIBLE_GAMMA):
        return Extracted(None, "Vt falls under reverse body bias; is the Vbs column really Vsb?")
    reach = float(np.abs(data.vbs[found.points]).max())
    note = f"{found.note}, up to |Vbs| = {reach:.3g} V, with φ = {phi:.3g} V"
    place = found.place or "at turn-on"
    return replace(found, value=max(found.value, 0.0), note=note, place=place, bias={"vbs": reach})


def nearest_body(data: Points, held: Held) -> tuple[float, float]:
    """Vt at the body bias that is nearest zero, and that bias. It needs the threshold."""
    vt = threshold(data, held).value or 0.0
    if (data.clean & data.unbiased).any():
        return vt, 0.0
    vbs = float(data.vbs[np.where(data.clean, np.abs(data.vbs), np.inf).argmin()])
    return vt + (body_factor(data, held).value or 0.0) * depletion(vbs, _phi(data, held)), vbs
