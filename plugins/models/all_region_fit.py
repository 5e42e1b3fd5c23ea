"""How the all-region equation is fitted: one stage, on log current and on the curves' slopes."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from extractor.plugin import (
    Adopt,
    Curves,
    Extracted,
    Found,
    Hold,
    Stage,
    Step,
    Withhold,
    advice,
    gain,
    slope_factor,
    threshold,
)

from ._steps import STRONG, field_steps, fixed
from .all_region_parameters import PARAMETERS, SHAPING

ON_CURRENT = 0.01  # of the largest current: around here a point's weight changes to the full one
WEAK_WEIGHT = 0.35  # below the on state a millivolt of Vt is already 3% of the current
GDS_WEIGHT = 0.3  # currents alone barely see a slope of 0.3% per volt; more would cost them
GM_WEIGHT = 0.3  # the same for gm, which falls at high Vgs while the current hardly shows it
OUTLIER = 0.03  # residuals beyond this count linearly: a hump or a glitch cannot steer the fit
OUTLIER_SIGMAS = 3.0  # on noisy data only a residual beyond the noise is an outlier
RESTRAINT = 0.01  # as much as one point that is 1% out: enough to settle a flat direction
FADING_RESTRAINT = 0.003  # for each point: unheld, a fading trades against what it fades
VT_ANCHOR = 0.2  # /V for each point: holds vt0 near the turn-on, so that it stays the threshold
KP_ANCHOR = 0.05  # the same for kp and the peak gm, or it trades against theta and m_mod
N_ANCHOR = 0.1  # the same for n and the steepest swing, or it trades against v_off and m_mod
PRECISE_N = 0.03  # of n: a swing that is known less well anchors it less
MAX_N_MISMATCH = 0.15  # of the measured n: further off, n shapes the curve but is not its swing
MIN_THERMAL_TEMP = 100.0  # K: below it band tails, not kT/q, set the swing
TYPICAL_DRIVE = 3.0  # V of overdrive: the starting values suit this much, and scale beyond it
MIN_GATE_CONTROL = 1.2  # a current that the gate raises by a smaller factor is not a channel's
MIN_FORWARD_BIAS = 0.4  # V: short of it, gamma_b alone can make the body effect straight
MIN_SATURATED_VDS = 0.2  # V: even in weak inversion the current takes this long to level off
MIN_DRAIN_STEPS = 5  # fewer cannot show the shape of the knee and of the slope beyond it
MIN_GATE_STEPS = 8  # fewer cannot show the shape of moderate inversion


class Guess(NamedTuple):
    """Where vt0 and kp start."""

    vt: float
    kp: float
    anchored: tuple[str, ...] = ()  # those that were read well enough to stay near their start
    doubt: str = ""  # why the data cannot give them, though the curves can still be followed


def steps(data: Curves, found: Found) -> Iterator[Step]:
    held = fixed(found)
    guess = first_guess(data, held)
    if guess is None:
        yield Withhold("kp" if "vt0" in held else "vt0", gain(data, held).note)
        return
    free, n = _swept(data, guess.vt), slope_factor(data, held)
    scale = max((data.vgs[data.clean].max() - guess.vt) / TYPICAL_DRIVE, 1.0)
    yield from _typical(data, free, scale)
    yield _stage(data, free, guess, n, scale)
    if not _has_triode(data, guess.vt) and "bulk" not in held:
        why = advice(
            "saturation gives only kp/(1 + bulk); it needs points in triode, or {option:fix=bulk}"
        )
        yield Withhold("kp", why)
    for name in ("vt0", "kp") if guess.doubt else ():
        yield Withhold(name, guess.doubt)
    if n.value is None:
        yield Withhold("n", n.note)
    elif abs(found.values["n"] / n.value - 1) > MAX_N_MISMATCH:
        yield Withhold("n", f"the equation misses the steepest swing, where n = {n.value:.3g}")
    elif "n" in free and found.known("n") and math.isinf(found.stderr("n")):
        # Only its anchor has placed it, so it is known as well as the swing is, and no better.
        doubt = math.hypot(n.doubt, found.values["n"] - n.value)
        note = "follows the steepest swing, since the other points do not determine it"
        yield Adopt("n", replace(n, value=found.values["n"], note=note, doubt=doubt))
    for name in ("n_b", "v_off", "m_mod", "v_weak") if data.temp < MIN_THERMAL_TEMP else ():
        yield Withhold(name, f"below {MIN_THERMAL_TEMP:.0f} K the swing does not follow kT/q")
    yield from field_steps(data, found, guess.vt, data.clean & data.unbiased)


def first_guess(data: Curves, held: dict[str, float]) -> Guess | None:
    squares, both = data.bias.squares, ("vt0", "kp")
    if (on := data.turn_on()) and not on.distant:
        # Mobility loss has already taken about a tenth of gm at its peak.
        return Guess(on.vt, 1.1 * on.beta / squares, ("vt0",) if on.saturated else both)
    vt, kp = threshold(data, held), gain(data, held)
    if vt.value is not None and kp.value is not None:
        return Guess(vt.value, kp.value, both if _has_triode(data, vt.value) else ("vt0",))
    doubt = vt.note if vt.value is None else ""
    if on := next(filter(None, map(data.turn_on, sorted(data.body_biases, key=abs))), None):
        return Guess(on.vt, on.beta / squares, doubt=doubt)
    vgs, vds, amps = data.vgs[data.clean], data.vds[data.clean], data.id[data.clean]
    if len(np.unique(data.gate_level[data.clean])) < 2:
        return None
    trend = np.column_stack((vgs - vgs.mean(), np.log(vds), np.ones(len(vgs))))
    per_volt = np.linalg.lstsq(trend, np.log(amps), rcond=None)[0][0]
    if per_volt * np.ptp(vgs) < math.log(MIN_GATE_CONTROL):
        return None
    # The square law, with a threshold somewhat under the lowest gate voltage.
    below = vgs.min() - np.ptp(vgs) / 4 if vt.value is None else vt.value
    vov = np.maximum(vgs - below, STRONG)
    v = np.minimum(vds, vov)
    return Guess(below, float(np.median(amps / ((vov - v / 2) * v))) / squares, doubt=doubt)


def _has_triode(data: Curves, vt: float) -> bool:
    return bool((data.vds < (data.vgs - vt) / 2)[data.clean].any())


def _back_gated(data: Curves) -> bool:
    return max(data.body_biases, default=0.0) >= MIN_FORWARD_BIAS


def _typical(data: Curves, free: tuple[str, ...], scale: float) -> Iterator[Hold]:
    """The values that stand unless the stage finds better ones."""
    for p in SHAPING:
        typical = p.start * {"V": scale, "1/V": 1 / scale}.get(p.unit, 1.0)
        why = "these curves do not show it" if p.name in free else f"it needs {p.needs}"
        value = float(_back_gated(data)) if p.name == "linear_b" else typical
        yield Hold(p.name, value, f"held at a typical value: {why}")
    if "lambda0" not in free and scale > 1 and data.vds.max() <= scale * MIN_SATURATED_VDS:
        # Left unknown, it would be allowed a low-voltage device's size, and so cost kp its value.
        yield Hold("lambda0", 0.0, "taken as 0 deep in triode: it needs points in saturation")


def _stage(data: Curves, free: tuple[str, ...], guess: Guess, n: Extracted, scale: float) -> Stage:
    per_volt = {"theta": 0.2, "lambda0": 0.3, "eta_d": 0.1, "lambda_g": 1.0, "bulk_g": 0.2}
    start = {name: value / scale for name, value in per_volt.items()}
    # The loss has a second minimum near m_mod = 0.85, which is usually the worse one.
    start |= {
        "vt0": guess.vt,
        "kp": guess.kp,
        "gamma": 0.35,
        "ec": 5e6,
        "eta": 0.02,
        "m_mod": 0.5,
        "n_b": 0.5,
    }
    restraint, every_point = dict.fromkeys(free, RESTRAINT), math.sqrt(data.clean.sum())
    fadings = ("v_clm", "eta_d", "lambda_g", "bulk_g")
    restraint |= dict.fromkeys(fadings, FADING_RESTRAINT * every_point)
    anchors = {"vt0": VT_ANCHOR / scale, "kp": KP_ANCHOR}
    restraint |= {name: anchors[name] * every_point for name in guess.anchored}
    if n.value is not None:
        start["n"] = n.value
        restraint["n"] = N_ANCHOR * every_point / math.hypot(n.value, n.error / PRECISE_N)
    # The weight changes smoothly, or the result would jump as a curve crossed ON_CURRENT.
    level = (data.id / (ON_CURRENT * data.id.max())) ** 2
    weights = (WEAK_WEIGHT + level) / (1 + level)
    return Stage(
        free,
        data.clean,
        start,
        "log",
        soft=max(OUTLIER, OUTLIER_SIGMAS * data.noise.relative),
        weights=weights,
        restraint=restraint,
        gm_weight=GM_WEIGHT,
        gds_weight=GDS_WEIGHT,
    )


def _swept(data: Curves, vt: float) -> tuple[str, ...]:
    """The parameters whose bias was swept. Freeing any other would only absorb misfit."""
    vov, vds = data.vgs[data.clean] - vt, data.vds[data.clean]
    drains, bodies = len(np.unique(data.drain_level[data.clean])), len(data.body_biases)
    gates = len(np.unique(data.gate_level[data.clean]))
    saturation = (vds > np.maximum(vov, MIN_SATURATED_VDS)).any()
    turn_on = (vov < STRONG).any() and gates >= MIN_GATE_STEPS
    swept = {
        ("vt0", "kp"): True,
        ("n",): turn_on or (vov < 0).any(),
        ("v_off", "m_mod"): turn_on,
        ("theta", "theta2"): gates > 2,
        ("eta", "lambda0"): drains > 1 and saturation,
        ("ec",): _has_triode(data, vt) and saturation,
        ("bulk", "knee", "v_clm", "eta_d"): drains >= MIN_DRAIN_STEPS,
        ("v_weak",): drains >= MIN_DRAIN_STEPS or drains > 1 and turn_on,
        ("lambda_g", "bulk_g"): drains >= MIN_DRAIN_STEPS and gates > 2,
        ("gamma", "mu_b", "n_b"): bodies > 1,
        ("linear_b",): bodies > 1 and _back_gated(data),
        ("gamma_b",): bodies > 2,
        ("eta_b",): bodies > 1 and drains > 1,
    }
    names = {name for group, seen in swept.items() if seen for name in group}
    return tuple(p.name for p in PARAMETERS if p.name in names)
