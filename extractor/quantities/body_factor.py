"""The body-effect coefficient γ, and the surface potential φ that goes with it."""

from dataclasses import replace

import numpy as np

from extractor.curves.points import Points
from extractor.domain.device import Array
from extractor.domain.units import BIAS_TOLERANCE
from extractor.quantities.any_points import MAX_BODY_OFFSET, exact_fit, fit_all
from extractor.quantities.current_fit import USUAL_PHI, depletion
from extractor.quantities.extracted import Extracted, Held, remembered
from extractor.quantities.threshold import fit_turn_on, threshold
from extractor.quantities.turn_on import TurnOn, turn_on_of

MAX_PHI_ERROR = 0.02  # V: with a wider error, φ is following the noise
MIN_PHI, MAX_PHI = 0.3, 1.3  # V: no doping of silicon gives a 2φF outside these
MAX_GAMMA_ERROR = 0.25  # of γ: past this a 95% interval spans a factor of three,
NEGLIGIBLE_GAMMA = 0.025  # √V: unless it is under this, which moves Vt by 20 mV at Vsb = 2 V
WRONG_SIGN_SIGMAS = 3.0  # standard errors by which noise alone does not take γ below zero
SAME_VDS = 0.05  # of Vds: curves further apart differ by DIBL too


def _turn_ons(data: Points) -> dict[float, TurnOn]:
    """By body bias, at the one Vds that has most of them: another Vds would add DIBL."""
    found = [
        (round(float(data.vbs[curve.points[0]]), 3), on, data.on_load_line(curve))
        for curve in data.transfer
        if np.ptp(data.vbs[curve.points]) < MAX_BODY_OFFSET
        and (on := turn_on_of(data, curve))
        and not on.distant
    ]
    best: dict[float, TurnOn] = {}
    for _, first, moves in found:
        room = SAME_VDS * first.vds + BIAS_TOLERANCE
        alike = {
            vbs: on
            for vbs, on, also in reversed(found)
            if on.saturated == first.saturated
            and (abs(on.vds - first.vds) <= room or moves and also and on.saturated)
        }
        best = alike if len(alike) > len(best) else best
    # The square root describes reverse bias, so forward bias is used only for want of it.
    reverse = {vbs: on for vbs, on in best.items() if vbs <= BIAS_TOLERANCE}
    return reverse if len(reverse) > 1 else best


@remembered
def surface_potential(data: Points, held: Held) -> Extracted:
    """φ = 2φF in volts, from three body biases of a device that follows SPICE Level 1 exactly.

    On any other device φ would only absorb the misfit, and the usual 0.7 V serves better.
    """
    ons = data.once(_turn_ons).values()
    ideal = all(data.vgs[on.points].max() >= data.vgs[data.transfer[0].points[-1]] for on in ons)
    fit = exact_fit(data, held) if ideal and len(data.body_biases) > 2 else None
    if fit and "phi" in fit.gains:
        found = fit.extracted("phi", "from how Vt bends with body bias", "across the body biases")
        if found.error <= MAX_PHI_ERROR and MIN_PHI < fit.values["phi"] < MAX_PHI:
            return found
    return Extracted(None, "held at the usual value: the data do not determine it")


def _phi(data: Points, held: Held) -> float:
    return held.get("phi") or surface_potential(data, held).value or USUAL_PHI


@remembered
def body_factor(data: Points, held: Held) -> Extracted:
    """γ in √V: the slope of Vt against √(φ + Vsb).

    Each Vt is read at turn-on, all at one Vds. Where the curves do not show that, γ comes from
    one fit to all the points.
    """
    if "gamma" in held:
        return Extracted(held["gamma"], "held", noise=np.zeros(len(data.id)))
    if np.ptp(data.vbs) < MAX_BODY_OFFSET:
        return Extracted(None, "it needs points at two or more body biases")
    phi, ons = _phi(data, held), data.once(_turn_ons)
    exact = exact_fit(data, held) if "phi" not in held and phi != USUAL_PHI else None
    if exact:  # its error then includes that of φ
        found = exact.extracted("gamma", "shift of Vt")
    elif len(ons) > 1 and np.ptp(list(ons)) >= MAX_BODY_OFFSET:
        found = _from_turn_ons(data, ons, phi)
    elif isinstance(fit := fit_all(data, {**held, "phi": phi}), str):
        return Extracted(None, fit)
    elif "gamma" not in fit.shown:
        return Extracted(None, "the device conducts at only one of its body biases")
    else:
        found = fit.extracted("gamma", "fitted to")
    assert found.value is not None
    if found.checked and not found.error <= max(
        MAX_GAMMA_ERROR * abs(found.value), NEGLIGIBLE_GAMMA
    ):
        return Extracted(None, "the shift of Vt is lost in its uncertainty; widen the body bias")
    if found.value < -max(WRONG_SIGN_SIGMAS * found.error, NEGLIGIBLE_GAMMA):
        return Extracted(None, "Vt falls under reverse body bias; is the Vbs column really Vsb?")
    reach = float(np.abs(data.vbs[found.points]).max())
    note = f"{found.note}, up to |Vbs| = {reach:.3g} V, with φ = {phi:.3g} V"
    place = found.place or "at turn-on"
    return replace(found, value=max(found.value, 0.0), note=note, place=place, bias={"vbs": reach})


def _from_turn_ons(data: Points, ons: dict[float, TurnOn], phi: float) -> Extracted:
    vts = [fit_turn_on(data, on).extracted("vt0") for on in ons.values()]
    design = np.column_stack((np.ones(len(ons)), depletion(np.array(list(ons)), phi)))
    gain = np.linalg.pinv(design)[1]
    return Extracted(
        float(gain @ np.array([vt.value for vt in vts])),
        "shift of Vt",
        points=np.any([vt.points for vt in vts], axis=0),
        noise=gain @ np.array([vt.noise for vt in vts]),
        misfit=float(np.mean([vt.misfit for vt in vts])),
    )


def overdrive_at_any_bias(data: Points, held: Held) -> tuple[Array, Array]:
    """Vgs − Vt, and a mask of the points at the body bias nearest zero. It needs the threshold."""
    vov = data.vgs - threshold(data, held).value
    if (data.clean & data.unbiased).any():
        return vov, data.unbiased
    gamma = body_factor(data, held).value or 0.0
    nearest = data.body_level[np.where(data.clean, np.abs(data.vbs), np.inf).argmin()]
    return vov - gamma * depletion(data.vbs, _phi(data, held)), data.body_level == nearest
