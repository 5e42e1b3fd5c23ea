"""Channel-length modulation λ: the slope of a saturated output curve over its intercept."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from extractor.curves.points import Points
from extractor.domain.device import Array
from extractor.quantities.any_points import exact_fit, fit_unbiased
from extractor.quantities.body_factor import overdrive_at_any_bias
from extractor.quantities.extracted import Extracted, Held, remembered
from extractor.quantities.output_slopes import (
    Branch,
    Slope,
    past_the_knee,
    saturated_branches,
    slope_near,
    softness,
    truly_saturated,
    turns_upward,
    upper_slope,
)
from extractor.quantities.self_heating import SelfHeating, heat_warning, self_heating
from extractor.quantities.supply import place, supply
from extractor.quantities.threshold import threshold

OVERDRIVE_SHARE = 1 / 5  # of Vdd: where an analog designer biases a device
VDS_SHARE = 1 / 2  # of Vdd: mid-rail, past the knee and short of avalanche
WINDOW_SHARE = 0.15  # of Vdd, either side: narrow enough that the slope is the local one
WANTED_PRECISION = 0.08  # of λ: the window widens until the noise allows this
FLAT_MODULATION = 1e-4  # of the current: a slope known this well needs no wider window, even if 0
MAX_LAMBDA_ERROR = 0.25  # of λ: past this a 95% interval spans a factor of three,
NEGLIGIBLE_MODULATION = 0.01  # unless it is under this share of the current, over the sweep
MIN_ON_CURRENT = 1e-5  # A for each square: with less, the slope may be DIBL's in weak inversion
MAX_SATURATED_RISE = 0.5  # λ·Vds: with no threshold to go by, a steeper curve may be in triode
MAX_PLACE_MISS = 0.15  # of each voltage: λ moves by about as much
MAX_UPTURNED_SHARE = 0.25  # of the curves: more is breakdown, and fewer may be a meter's glitch
MIN_SIGMAS_FOR_LOG = 5.0  # a slope nearer zero than this has no usable logarithm
MIN_FALL_SIGMAS = 3.0  # a slope less far under zero is noise on a flat curve
MAX_LUCK_SIGMAS = 3.0  # standard errors by which noise may have tilted a narrow window
MIN_STRONG_OVERDRIVE = 0.3  # V on silicon: under it, the slope is that of moderate inversion
MIN_OVERDRIVE_REACHED = 0.25  # of the place's: so far under it, such a slope is not λ
# A gate step fades in over this range of overdrive, on silicon. Under it, DIBL sets the slope.
FADE_IN = (0.0, 0.12)
FADE_IN_FOR_MEAN = (0.1, 0.4)  # the same for a card, which must follow strong inversion
_ROUNDING = 1e-5  # 1/V: what a simulator's printed digits leave of a flat curve
_WIDENINGS = 1.5 ** np.arange(1, 8)


@remembered
def channel_length_modulation(data: Points, held: Held) -> Extracted:
    """λ in 1/V, at an overdrive of Vdd/5 and at Vds = Vdd/2, or as near as the data reach.

    1. Fit a line to the saturated points near that Vds, on the gate steps either side.
    2. Take each line's slope over its intercept, less any share of self-heating.
    3. Interpolate between the steps, and widen the window as far as the noise demands. It leaves
       the place only if λ would otherwise be lost in the noise.

    Points that share no gate voltage are fitted all at once instead.
    """
    return _modulation(data, held, _at_the_supply)


@remembered
def mean_channel_length_modulation(data: Points, held: Held) -> Extracted:
    """λ in 1/V, averaged over the upper half of every output curve: the one for a model card."""
    return _modulation(data, held, _averaged)


_Method = Callable[[Points, list[Branch], float, SelfHeating | None], Extracted]


def _modulation(data: Points, held: Held, method: _Method) -> Extracted:
    if "lambda" in held:
        return Extracted(held["lambda"], "held", noise=np.zeros(len(data.id)))
    if (vt := threshold(data, held).value) is None:
        return _without_threshold(data)
    vov, usable = overdrive_at_any_bias(data, held)
    branches = saturated_branches(data, vov, usable)
    vdd = supply(data, vt)
    if not any(_shows_lambda(branch, vdd) for branch in branches):
        return _judged(data, _from_any_points(data, held, bool(branches)), None)
    heating = self_heating(data, held)
    return _judged(data, method(data, branches, vdd, heating), heating)


def _without_threshold(data: Points) -> Extracted:
    """From points with Vds ≥ Vgs, which are saturated on any enhancement device."""
    on = data.unbiased & (data.id > MIN_ON_CURRENT * data.device.squares) & (data.vds >= data.vgs)
    overdrive = np.where(data.vgs > 0, data.vgs / 2, 0.0)  # only its sign matters
    slopes = [upper_slope(data, branch) for branch in saturated_branches(data, overdrive, on)]
    if not slopes or not abs(slopes[0].value) * slopes[0].vds < MAX_SATURATED_RISE:
        return Extracted(None, "it needs the threshold, to tell which points are saturated")
    found = _blend(data, slopes[:1], np.ones(1), None, geometric=False)
    gate = data.vgs[found.points][0]
    note = f"output slope at |Vgs| = {gate:.3g} V, assuming saturation from Vds = Vgs"
    return _judged(data, replace(found, note=note, place="at the lowest gate step", bias={}), None)


def _shows_lambda(branch: Branch, vdd: float) -> bool:
    """In moderate inversion it does so only if that is about where the supply puts the place."""
    near = branch.vov > MIN_OVERDRIVE_REACHED * OVERDRIVE_SHARE * vdd
    return branch.inversion > (FADE_IN_FOR_MEAN[0] if near else MIN_STRONG_OVERDRIVE)


def _fade(vov: Array, span: tuple[float, float]) -> Array:
    weights: Array = np.clip((vov - span[0]) / (span[1] - span[0]), 0.0, 1.0) ** 2
    return weights


def _averaged(
    data: Points, branches: list[Branch], vdd: float, heating: SelfHeating | None
) -> Extracted:
    on = [b for b in branches if b.inversion > FADE_IN_FOR_MEAN[0]]
    if sum(turns_upward(data, b, np.inf) for b in on) > MAX_UPTURNED_SHARE * len(on):
        return _BREAKS_DOWN
    if not (slopes := truly_saturated([upper_slope(data, b) for b in on])):
        return _NOT_SATURATED
    weights = _fade(np.array([s.inversion for s in slopes]), FADE_IN_FOR_MEAN)
    # A curve counts by the span of its saturated part, and less if it is noisy or hot.
    leverage = np.array([np.var(data.vds[s.index]) * len(s.index) for s in slopes])
    noise = np.array([np.mean((data.sigma * data.weight)[s.index]) for s in slopes])
    heat = np.array([heating.share(s) * s.vds if heating else 0.0 for s in slopes])
    weights = weights * leverage / (noise**2 + heat**2 + NEGLIGIBLE_MODULATION**2)
    found = _blend(data, slopes, weights, heating, geometric=False)
    return replace(found, note="mean slope of the saturated output curves")


def _at_the_supply(
    data: Points, branches: list[Branch], vdd: float, heating: SelfHeating | None
) -> Extracted:
    vov, vds = OVERDRIVE_SHARE * vdd, VDS_SHARE * vdd

    def in_place(reading: Extracted) -> bool:
        at = reading.bias
        return bool(max(abs(at["vov"] / vov - 1), abs(at["vds"] / vds - 1)) <= MAX_PLACE_MISS)

    if not (narrowest := _in_window(data, branches, vdd, heating, 1.0)):
        return _NOT_SATURATED
    found, main = narrowest
    covered = in_place(found)
    whole = slope_near(data, main, vds, WINDOW_SHARE * vdd, _WIDENINGS[-1]).value
    for widening in _WIDENINGS:
        noise, value = float(np.linalg.norm(found.noise)), found.value or 0.0
        # Judged by its own value, a window that is steep by luck would be the first to stop.
        size = abs(np.clip(whole, value - MAX_LUCK_SIGMAS * noise, value + MAX_LUCK_SIGMAS * noise))
        if noise <= WANTED_PRECISION * size or noise <= FLAT_MODULATION / vds:
            break
        if not (wider := _in_window(data, branches, vdd, heating, widening)):
            break
        # Past the knee a window can grow only upward. That is worth it only to avoid a refusal.
        usable = found.error <= MAX_LAMBDA_ERROR * abs(value)
        if usable and in_place(found) and not in_place(wider[0]):
            break
        found, main = wider
    if turns_upward(data, main, data.vds[found.points].max()):
        return _BREAKS_DOWN
    at, reached = found.bias, in_place(found)
    note = f"output slope at Vov = {at['vov']:.3g} V, |Vds| = {at['vds']:.3g} V"
    if data.device.vdd and not reached:
        note += f", the nearest to {vov:.3g} V and {vds:.3g} V" + " that noise allows" * covered
    where = "as near as the noise allows" if covered and not reached else place(data, reached)
    return replace(found, note=note, place=where)


def _in_window(
    data: Points, branches: list[Branch], vdd: float, heating: SelfHeating | None, widening: float
) -> tuple[Extracted, Branch] | None:
    """λ around the supply's place, and the gate step that counts most; None if none saturates."""
    vov, vds, reach = OVERDRIVE_SHARE * vdd, VDS_SHARE * vdd, WINDOW_SHARE * vdd
    steps = np.array([b.vov for b in branches])
    # Only once the drain's window is wide does it take in further gate steps.
    weights = _interpolation(steps, vov, max(reach * widening - vds / 2, 0.0) / 2)
    weights *= _fade(np.array([b.inversion for b in branches]), FADE_IN)
    near = [i for i in range(len(steps)) if i == weights.argmax() - 1 or weights[i]]
    lines = {i: slope_near(data, branches[i], vds, reach, widening) for i in near}
    sound = truly_saturated([s for s in lines.values() if s.inversion > FADE_IN_FOR_MEAN[0]])
    chosen = [i for i, s in lines.items() if s in sound or s.inversion <= FADE_IN_FOR_MEAN[0]]
    if not (chosen := [i for i in chosen if np.isfinite(lines[i].value)]):
        return None
    slopes = [lines[i] for i in chosen]
    found = _blend(data, slopes, weights[chosen] + 1e-12, heating, geometric=True)
    return found, branches[max(chosen, key=lambda i: weights[i])]


def _interpolation(steps: Array, vov: float, reach: float) -> Array:
    """Each gate step's weight: those either side of `vov`, and all within `reach` of it."""
    levels, which = np.unique(steps.round(3), return_inverse=True)
    position = np.interp(vov, levels, np.arange(len(levels)))
    weights: Array = np.maximum(1 - np.abs(which - position), 0.0)
    if reach:
        weights = np.maximum(weights, 1 - np.abs(steps - np.clip(vov, *levels[[0, -1]])) / reach)
    return weights


def _blend(
    data: Points, slopes: list[Slope], weights: Array, heating: SelfHeating | None, geometric: bool
) -> Extracted:
    """A weighted mean. Between gate steps λ falls too fast for an arithmetic one."""
    weights = weights / weights.sum()
    heat = np.array([heating.share(s) if heating else 0.0 for s in slopes])
    values = np.array([s.value for s in slopes]) - heat
    value, effects = float(weights @ values), weights
    if geometric and all(
        v > MIN_SIGMAS_FOR_LOG * s.error for v, s in zip(values, slopes, strict=True)
    ):
        value = float(np.exp(weights @ np.log(values)))
        effects = weights * value / values
    points, noise = np.zeros(len(data.id), bool), np.zeros(len(data.id))
    counted = [s for s, weight in zip(slopes, weights, strict=True) if weight > 1e-9]
    for slope, effect in zip(slopes, effects, strict=True):
        noise[slope.index] += effect * slope.noise
        points[slope.index] |= slope in counted
    bias = {name: float(weights @ [getattr(s, name) for s in slopes]) for name in ("vov", "vds")}
    checked = data.noise.measured or any(len(s.index) > 2 for s in counted)
    misfit = float(weights @ [s.misfit for s in slopes])
    return Extracted(value, "", "", bias, points, noise, abs(effects @ heat) / 2, checked, misfit)


def _from_any_points(data: Points, held: Held, near_threshold: bool) -> Extracted:
    found = fit_unbiased(data, held) if not data.transfer else ""
    if not isinstance(found, str) and "lambda" in found.shown:
        result: Extracted = found.extracted("lambda", "fitted to")
        return replace(result, place="over all the points")
    # Triode against saturation gives λ only on a device that obeys the square law exactly.
    vov, usable = overdrive_at_any_bias(data, held)
    on = usable & data.clean & (vov > FADE_IN_FOR_MEAN[0])
    strong = on & (vov > MIN_STRONG_OVERDRIVE * softness(data, vov))
    both = (strong & past_the_knee(data, vov)).any() and (strong & (data.vds < vov)).any()
    if both and (fit := exact_fit(data, held)) and "lambda" in fit.gains:
        note = "saturation against triode, which the square law follows exactly here"
        return fit.extracted("lambda", note, "over all the points")
    if data.output and not (on & (data.vds > vov)).any():
        return Extracted(None, "the output curves end before they saturate; raise Vds")
    if near_threshold:
        why = "the slope shows only near threshold; sweep Vds in saturation at a higher Vgs"
        return Extracted(None, why)
    return Extracted(
        None, "it needs an Id-Vds sweep, or two saturated points (Vds > Vov) at one Vgs"
    )


def _judged(data: Points, found: Extracted, heating: SelfHeating | None) -> Extracted:
    if found.value is None:
        return found
    negligible = NEGLIGIBLE_MODULATION / data.vds[found.points].max()
    loose = not found.error <= max(MAX_LAMBDA_ERROR * found.value, negligible)
    falls = found.value < -MIN_FALL_SIGMAS * found.error - _ROUNDING
    if heating and (loose or falls):
        return Extracted(None, "self-heating tilts the output curves more than λ does; pulse them")
    if falls:
        return Extracted(None, "the output curves fall with Vds, by drift or heating")
    if loose and found.checked:
        return Extracted(None, "noise hides the slope of the output curves")
    note = found.note + (", less self-heating" if heating else heat_warning(data, found.points))
    return replace(found, value=max(found.value, 0.0), note=note)


_BREAKS_DOWN = Extracted(None, "the output curves turn upward there, by a kink or avalanche")
_NOT_SATURATED = Extracted(None, "the output curves rise too steeply to be in saturation")
