"""The critical field Ec, at which the carriers' velocity saturates."""

from dataclasses import replace

import numpy as np

from extractor.curves.points import Points
from extractor.domain.device import Array
from extractor.domain.remedies import advice
from extractor.quantities.current_fit import fit_current
from extractor.quantities.extracted import Extracted, Held, remembered
from extractor.quantities.modulation import channel_length_modulation
from extractor.quantities.ruler import ramp
from extractor.quantities.supply import place, supply
from extractor.quantities.threshold import gain, threshold

MIN_FIELD = 0.7e6  # V/m: at lower fields the bulk charge passes for velocity saturation
MIN_FIELD_SHARE = 0.1  # of Ec: a lower field bends the current no more than a leak or an offset,
PRECISE_EC = 0.02  # unless the points fix Ec as closely as this,
MIN_PRECISE_FIELD_SHARE = 0.01  # and the field reaches this: the equation itself is no better
MAX_EC_ERROR = 0.25  # of Ec: past this a 95% interval spans a factor of three
FADE_IN = (0.1, 0.4)  # V of overdrive, over which moderate inversion ends
FADE_OUT = (0.5, 0.7)  # of Vdd − Vt for the gate, and of Vdd for the drain
MIN_DRIVE_SHARE = 0.5  # of Vdd, for Vdd − Vt: a threshold near the supply leaves no window
KNEE_SHARE = 0.5  # of Vov: velocity saturation brings the knee this far forward
MIN_KNEE_WEIGHT = 0.2  # a point that has faded further cannot show the knee
# The fitted 1 + λ·Vds: at least the first, and at most the second times the output curves' own.
# Past that, λ and Ec only cancel each other, as on a film with resistive contacts.
RISE_RANGE = (0.9, 3.0)
MIN_WINDOW_COVERED = (0.5, 0.8)  # of its Vov and its Vds: over less, Ec is no longer comparable


def why_no_critical_field(data: Points, volts: float, ec: float, error: float) -> str:
    """Why an Ec that was fitted with up to `volts` along the channel means nothing; else empty."""
    if data.device.l is None:
        return advice("the data give only Ec·L, so it needs the length: give {option:l}")
    field = volts / data.device.l
    if field < MIN_FIELD:
        return f"the lateral field reaches only {field / 1e6:.2g} V/µm; it shows on a short channel"
    if field < MIN_FIELD_SHARE * ec and not (
        error <= PRECISE_EC * ec and field > MIN_PRECISE_FIELD_SHARE * ec
    ):
        return "these curves show too little velocity saturation to measure it"
    return ""


@remembered
def critical_field(data: Points, held: Held) -> Extracted:
    """Ec in V/m, from the velocity-saturation equation with θ and λ free too.

    It is fitted to strong inversion, up to half of Vdd − Vt on the gate and half of Vdd on the
    drain. Points fade out by 70% of each, and the window widens only if it holds no knee.
    """
    vt, kp = threshold(data, held).value, gain(data, held).value
    if vt is None or kp is None:
        return Extracted(None, "it needs the threshold and k'")
    vdd, vov = supply(data, vt), data.vgs - vt
    strong = data.clean & data.unbiased & (vov > FADE_IN[0])
    drive = max(vdd - vt, MIN_DRIVE_SHARE * vdd)
    if not _has_knee(data, strong, vov):
        long = why_no_critical_field(data, float(vov.max()), 0.0, 0.0)
        return Extracted(None, long or _why_no_knee(data, strong, vov))
    for widening in 1.1 ** np.arange(70):
        fade = 1 - ramp(np.maximum(vov / drive, data.vds / vdd) / widening, *FADE_OUT)
        if _has_knee(data, strong & (fade > MIN_KNEE_WEIGHT), vov):
            break
    # Squared, since a relative residual is most sensitive to Vt just where a curve comes in.
    weights, top = strong * ramp(vov, *FADE_IN) ** 2 * fade, float(np.mean(FADE_OUT)) * widening
    most = float(np.minimum(data.vds, vov)[weights > 0].max())
    if why := why_no_critical_field(data, most, 0.0, 0.0):
        return Extracted(None, why)
    start = {
        "vt0": vt,
        "log_beta": float(np.log(kp * data.device.squares)),
        "lambda": 0.05,
        "theta": 0.2 / drive,
        "inverse_ecl": 0.5 / drive,
    }
    points = weights > 0
    if points.sum() <= len(start):
        return Extracted(None, "too few points to tell it from mobility loss and λ")
    fit = fit_current(data, points, start, list(start), 1 / weights[points])
    found = fit.extracted("inverse_ecl")
    assert data.device.l and found.value is not None
    inverse = max(found.value, 1e-30)
    ec = found.converted(1 / (inverse * data.device.l), -1 / (inverse**2 * data.device.l))
    assert ec.value
    if why := why_no_critical_field(data, most, ec.value, ec.error):
        return Extracted(None, why)
    if not ec.error <= MAX_EC_ERROR * ec.value:
        return Extracted(None, "the points cannot tell it from mobility loss and λ")
    at = {"vov": min(top * drive, vov[points].max()), "vds": min(top * vdd, data.vds[points].max())}
    rise, lam = 1 + fit.values["lambda"] * at["vds"], channel_length_modulation(data, held).value
    if rise < RISE_RANGE[0] or lam is not None and rise > RISE_RANGE[1] * (1 + lam * at["vds"]):
        return Extracted(
            None, "the equation follows these curves only with a λ that they do not have"
        )
    covered = np.array([at["vov"] / drive, at["vds"] / vdd]) / top
    reached = widening == 1 and bool((covered > MIN_WINDOW_COVERED).all())
    note = f"velocity saturation up to Vov = {at['vov']:.3g} V, |Vds| = {at['vds']:.3g} V"
    bias = {name: float(volts) for name, volts in at.items()}
    return replace(ec, note=note, place=place(data, reached), bias=bias)


def _has_knee(data: Points, points: Array, vov: Array) -> bool:
    """Whether two gate voltages are in triode, and two biases past the knee at a full weight."""
    triode = data.vds < KNEE_SHARE * vov
    past = points & ~triode & (data.vds > FADE_IN[0]) & (vov > np.mean(FADE_IN))
    return len(np.unique(data.gate_level[points & triode])) > 1 and past.sum() > 1


def _why_no_knee(data: Points, strong: Array, vov: Array) -> str:
    if (strong & (data.vds < KNEE_SHARE * vov)).any() and (data.vds > vov)[vov > 0].any():
        return "too few of the curves reach strong inversion; raise Vgs"
    return "it needs points in triode and in saturation, at two Vgs"
