"""Channel-length modulation λ: the slope of a saturated output curve over its intercept."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from extractor.curves.points import Points
from extractor.domain.device import Array
from extractor.domain.remedies import advice
from extractor.quantities.body_factor import nearest_body
from extractor.quantities.extracted import Extracted, Held, blend, doubted, remembered, values_of
from extractor.quantities.extrapolation import fit_unbiased
from extractor.quantities.output_slopes import (
    Branch,
    saturated_branches,
    slope_near,
    upper_slopes,
)
from extractor.quantities.ruler import ramp
from extractor.quantities.self_heating import MIN_POWER_TO_RISE, SelfHeating, self_heating
from extractor.quantities.supply import place, supply
from extractor.quantities.threshold import held_value, level1_modulation, threshold

OVERDRIVE_SHARE = 1 / 5  # of Vdd: where an analog designer biases a device
VDS_SHARE = 1 / 2  # of Vdd: mid-rail, past the knee and short of avalanche
WINDOW_SHARE = 0.15  # of Vdd, either side: narrow enough that the slope is the local one
WANTED_PRECISION = 0.08  # of λ: the window widens until the noise allows this
FLAT = 1e-4  # of the current: a slope known this well needs no longer line, even if it is 0
MAX_FURTHER_STEPS = 2  # either side, on noisy data: beyond them λ is another
IN_THE_KNEE = (2.0, 3.0)  # times gds at the top of the sweep: in saturation it falls by less
KNEE_BEND = (0.15, 0.25)  # the same by the bend of the line: gds then falls severalfold along it
MAX_LAMBDA_ERROR = 0.25  # of λ: past this a 95% interval spans a factor of three,
NEGLIGIBLE_MODULATION = 0.01  # unless it is under this share of the current, over the sweep
MIN_ON_CURRENT = 1e-5  # A for each square: with less, the slope may be DIBL's in weak inversion
LEAST_VT = 0.2  # V: that of an enhancement device, if it is not known
MAX_PLACE_MISS = 0.15  # of each voltage: λ moves by about as much
# A gate step fades in over this range of overdrive. Under it, DIBL sets the slope.
FADE_IN = (0.0, 0.12)
FADE_IN_FOR_MEAN = (0.1, 0.4)  # the same for a card, which must follow strong inversion


@remembered
def channel_length_modulation(data: Points, held: Held) -> Extracted:
    """λ in 1/V, at an overdrive of Vdd/5 and at Vds = Vdd/2, or as near as the data reach.

    1. Draw a line through the saturated points near that Vds, on the gate steps either side.
    2. Take each line's slope over its intercept, less any share of self-heating.
    3. Interpolate between the steps. As far as noise demands, the lines grow longer and further
       steps count too.

    Points that share no gate voltage are fitted all at once instead.
    """
    return _modulation(data, held, _at_the_supply)


@remembered
def mean_channel_length_modulation(data: Points, held: Held) -> Extracted:
    """λ in 1/V, averaged over the upper half of every output curve: the one for a model card."""
    return _modulation(data, held, _averaged)


_Method = Callable[[Points, float, float, SelfHeating | None], Extracted]


def _modulation(data: Points, held: Held, method: _Method) -> Extracted:
    if "lambda" in held:
        return held_value(data, held["lambda"])
    if threshold(data, held).value is None:
        return _judged(data, _without_threshold(data), None)
    vt, vbs = nearest_body(data, held)
    if not any(s.bias["vov"] > FADE_IN_FOR_MEAN[0] for s in upper_slopes(data, vt, vbs)):
        return _judged(data, _without_lines(data, held, vt, vbs), None)
    heating = self_heating(data, held)
    return _judged(data, method(data, vt, vbs, heating), heating)


def _cooled(slope: Extracted, heating: SelfHeating | None) -> Extracted:
    if not heating:
        return slope
    heat = heating.share(slope.lines[0].level)
    return replace(doubted(slope, heat / 2), value=slope.value - heat)


def _averaged(data: Points, vt: float, vbs: float, heating: SelfHeating | None) -> Extracted:
    slopes = [_cooled(slope, heating) for slope in upper_slopes(data, vt, vbs)]
    vov, vds, error = np.array([(s.bias["vov"], s.bias["vds"], s.error) for s in slopes]).T
    # A curve counts by the span of its saturated part, and less if it is noisy, bent or hot.
    span = np.array([np.ptp(data.vds[s.points]) for s in slopes])
    least = NEGLIGIBLE_MODULATION / 3 / span * (vds / span) ** 0.5
    weights = ramp(vov, *FADE_IN_FOR_MEAN) ** 2 / (error**2 + least**2)
    # In saturation λ only falls as the gate rises. A series resistance keeps a curve out of it.
    values, limits = values_of(slopes), np.abs(values_of(slopes)) + 2 * error + least
    lower = np.minimum.accumulate(limits)
    weights = weights * ramp((values - 2 * error) / lower, *IN_THE_KNEE[::-1])
    return replace(blend(slopes, weights), note="mean slope of the saturated output curves")


def _at_the_supply(data: Points, vt: float, vbs: float, heating: SelfHeating | None) -> Extracted:
    whole = {s.bias["vov"]: s for s in upper_slopes(data, vt, vbs)}
    branches = [b for b in saturated_branches(data, vt, vbs) if b.vov in whole]
    steps, vov = np.array([b.vov for b in branches]), OVERDRIVE_SHARE * supply(data, vt)
    if not data.device.vdd:  # a power part's gate may hardly pass its threshold
        vov = min(vov, (data.vgs.max() - vt) / 3)
    drain = data.device.vdd or max(b.curve.x[-1] for b in branches)
    vds, reach = VDS_SHARE * drain, WINDOW_SHARE * drain
    weights, spread = _gate_weights(steps, vov, [whole[b.vov] for b in branches], FLAT / vds)
    slopes = []
    for branch in (b for b, weight in zip(branches, weights, strict=True) if weight):
        upper = whole[branch.vov]
        # A slope's noise falls as the window's width to the power 1.5.
        wanted = WANTED_PRECISION * abs(upper.value or 0.0) + FLAT / vds
        needed = np.ptp(data.vds[upper.points]) * (np.linalg.norm(upper.noise) / wanted) ** (2 / 3)
        # Past the knee it can grow only upward, off its place, which takes a greater need.
        wide = np.clip(vds - branch.start, 0.45 * needed, 0.7 * needed)
        near = slope_near(data, branch, vds, np.clip(wide, reach, drain))
        slopes.append(_cooled(_past_the_knee(data, branch, near or upper, upper), heating))
    # Between gate steps λ falls too fast for an arithmetic mean. This is geometric, clear of noise.
    values, scale = values_of(slopes), max(slope.error for slope in slopes) * 3 + 1e-9
    weights = weights[weights > 0]
    value = scale * np.sinh(np.average(np.arcsinh(values / scale), weights=weights))
    found = replace(blend(slopes, weights), value=float(value))

    at = found.bias
    reached = max(abs(at["vov"] / vov - 1), abs(at["vds"] / vds - 1)) <= MAX_PLACE_MISS
    note = f"output slope at Vov = {at['vov']:.3g} V, |Vds| = {at['vds']:.3g} V"
    if data.device.vdd and not reached:
        note += f", the nearest to {vov:.3g} V and {vds:.3g} V"
    where = "as near as the noise allows" if spread and not reached else place(data, reached)
    return replace(found, note=note, place=where)


def _gate_weights(
    steps: Array, vov: float, slopes: list[Extracted], flat: float
) -> tuple[Array, float]:
    """Those that interpolate to `vov`, and how far noise has spread them to further steps."""
    levels, which = np.unique(steps.round(3), return_inverse=True)
    away = np.abs(which - np.interp(vov, levels, np.arange(len(levels))))
    strong = ramp(steps, *FADE_IN) ** 2
    weights = np.maximum(1 - away, 0.0) * strong
    noise = np.array([np.linalg.norm(slope.noise) for slope in slopes])
    size = abs(weights @ values_of(slopes)) / weights.sum() + flat
    lost = np.linalg.norm(weights * noise) / weights.sum() / size
    spread = ramp(lost, WANTED_PRECISION, MAX_LAMBDA_ERROR)
    weights = np.maximum(1 + MAX_FURTHER_STEPS * spread - away, 0.0) * strong
    errors = np.array([slope.error for slope in slopes])
    return weights / (1 + spread * (errors / size / WANTED_PRECISION) ** 2), spread


def _past_the_knee(data: Points, branch: Branch, near: Extracted, upper: Extracted) -> Extracted:
    """A soft knee lasts until gds has levelled off. Within it, the end of the curve takes over."""
    here, top = near.lines[0], upper.lines[0]
    steeper = here.slope - 2 * np.linalg.norm(here.by_slope)
    ratio = steeper / (abs(top.slope) + np.linalg.norm(top.by_slope) + 1e-30)
    knee = max(ramp(ratio, *IN_THE_KNEE), ramp(here.bend * (ratio > 1), *KNEE_BEND))
    end = branch.curve.x[-1]
    far = knee and slope_near(data, branch, end, 1.5 * WINDOW_SHARE * end) or upper
    return blend([near, far], [1 - knee, knee])


def _without_threshold(data: Points) -> Extracted:
    """From points with Vds ≥ Vgs, which are saturated on any enhancement device."""
    for slope in upper_slopes(data, LEAST_VT):
        line = slope.lines[0]
        if line.at(0.0) > max(MIN_ON_CURRENT * data.device.squares, 2 / 3 * line.level):
            gate = slope.bias["vov"] + LEAST_VT
            note = f"output slope at |Vgs| = {gate:.3g} V, assuming saturation from Vds = Vgs"
            return replace(slope, note=note, place="at the lowest gate step", bias={})
    return Extracted(
        None, advice("it needs the threshold, to tell which points are saturated: {option:fix=vt0}")
    )


def _without_lines(data: Points, held: Held, vt: float, vbs: float) -> Extracted:
    found = fit_unbiased(data, held) if not data.transfer and not data.output else ""
    if not isinstance(found, str) and "lambda" in found.shown:
        return replace(found.extracted("lambda", "fitted to"), place="over all the points")
    if exact := level1_modulation(data):
        return exact
    if upper_slopes(data, vt, vbs):
        why = "the output curves saturate only near threshold; raise Vgs, and Vds with it"
    elif any(data.vgs[c.points[0]] > vt for c in data.output):
        why = "the output curves end before they saturate; raise Vds"
    elif data.output:
        why = "every output curve is below threshold; raise Vgs"
    else:
        why = "it needs an Id-Vds sweep, or two saturated points (Vds > Vov) at one Vgs"
    return Extracted(None, why)


def _judged(data: Points, found: Extracted, heating: SelfHeating | None) -> Extracted:
    if found.value is None:
        return found
    negligible = NEGLIGIBLE_MODULATION / data.vds[found.points].max()
    loose = not found.error <= max(MAX_LAMBDA_ERROR * found.value, negligible)
    falls = found.value < -3 * found.error - negligible / 100
    if heating and (loose or falls):
        return Extracted(None, "self-heating tilts the output curves more than λ does; pulse them")
    if falls:
        return Extracted(None, "the output curves fall with Vds, by drift or heating")
    if loose and found.doubt and found.misfit > 3 * data.noise.relative:
        why = "the output curves are not straight there: a knee, a kink, avalanche or noise"
        return Extracted(None, why)
    if loose and found.checked:
        return Extracted(None, "noise hides the slope of the output curves")
    note, power = found.note, (data.id * data.vds)[found.points].max()
    if heating:
        note += ", less self-heating"
    elif power >= MIN_POWER_TO_RISE:  # heat that tilts every curve alike does not show
        note += f"; may include self-heating at {float(f'{power:.2g}'):g} W"
    return replace(found, value=max(found.value, 0.0), note=note)
