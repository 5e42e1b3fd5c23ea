"""Tell a bad measurement or a broken device from the shape of its curves."""

from collections.abc import Callable

import numpy as np

from extractor.analysis.figures.transconductance import steepest_clean
from extractor.analysis.figures.transfer_readings import at_fixed_drain
from extractor.analysis.range_steps import range_steps
from extractor.curves.noise import CLEAR_OF_NOISE, CONDUCTING_SIGMAS, zigzags
from extractor.curves.order import Loop
from extractor.domain.device import Array
from extractor.domain.remedies import advice
from extractor.domain.units import BIAS_TOLERANCE, format_quantity
from extractor.fitting.curves import Curves
from extractor.quantities.self_heating import self_heating
from extractor.quantities.turn_on import turn_on_of

_MIN_POINTS = 3  # the fewest that can outvote one glitch
_MIN_ON_SHARE = 0.1  # of the largest current: the top decade counts as the on state

# How far the gate controls the current
_MIN_GATE_SWING = 0.5  # V: over less, even a sound device's current may hardly change
_OFF_END_OF_SWING = 0.1  # the lowest tenth of the gate's range is the nearest to off
_ON_HALF_OF_SWING = 0.5  # the upper half has points enough for a steady median

# dead
_MIN_SHORT_CONDUCTANCE = 1e-7  # S: a path that conducts less is leakage, not a short
_MIN_CONTROL_OF_WEAK_CURRENT = 0.2  # so weak a channel is exponential in Vgs, and changes far more
_SWING_THAT_TURNS_ON = 1  # V: ten decades or more of a silicon device's weak inversion
_MIN_CHANNEL_CURRENT = 1e-9  # A: any working transistor gives more over that swing
_MIN_SHARE_FROM_GATE = 0.9  # of the drain current: the two are then one current, within error
_MAX_SHARE_AT_ZERO_VDS = 0.7  # of the largest current: with more, Vds is not what drives it

# never-off
_MAX_OFF_SHARE = 0.02  # of the on current: a floor this high moves the extrapolated threshold
_MIN_GATE_CONTROL = 0.1  # of the current: drift alone can change a short by a few percent
_MIN_SHARE_AT_HALF_VDS = 0.8  # of the final current: a resistor gives 0.5, a saturated channel 1

_MAX_SHUNT_BEND = 0.5  # of the top curve's: a channel bends at least as much at a lower gate
_SHUNT_SIGMAS = 3  # of the noise, which must not pass for a bend

# unstable
_MAX_SCATTER = 0.06  # of the current: a sound set-up is under 1%
_SCATTER_QUANTILE = 0.9  # one point in ten must jump, so that a lone spike raises no flag
_MIN_POINTS_FOR_SCATTER = 20  # with fewer, that quantile is a single point
_MIN_LEVEL_FOR_SCATTER = 0.003  # of the largest current: lower, an exponential passes for scatter

# series-resistance
_MIN_FINAL_GM = 1 / 16  # of its peak: gm falls so far when the channel is 1/4 of the resistance
_LAST_OF_OVERDRIVE = 0.2  # the last fifth of the sweep is near its end, yet averages the noise
_GM_MARGIN_SIGMAS = 2  # added to the final gm, so that noise alone raises no flag

# gate-leakage
_MAX_GATE_SHARE = 0.05  # of the drain current in the on state: more shows in k'

# hysteresis
_MAX_HYSTERESIS = 0.02  # of the current: a sound device repeats to 1 or 2%
_MIN_HYSTERESIS_SIGMAS = 6  # standard errors: over 4 for the difference of two noisy sweeps
_MIN_LEVEL_FOR_HYSTERESIS = 0.02  # of the sweep's top: lower, a millivolt of Vt is several percent
_HYSTERESIS_FLOOR_SIGMAS = 30  # of the noise floor, which is then about 3% of each reading

# files-disagree
_MAX_FILE_MISMATCH = 0.08  # of the current: several times what a sound device repeats to
_MISMATCH_MARGIN_SIGMAS = 3  # of the relative noise, so that noise alone raises no flag
_MIN_LEVEL_FOR_MISMATCH = 0.01  # of the largest current: lower, a harmless drift of Vt looks large


def find_flags(data: Curves) -> dict[str, str]:
    """Each flag that applies, with a sentence on what was seen and what to do."""
    with np.errstate(all="ignore"):
        dead = _dead(data)
        tests = {"gate-leakage": _gate_leakage} if dead else _TESTS
        found = {"dead": dead} | {name: test(data) for name, test in tests.items()}
    return {name: sentence for name, sentence in found.items() if sentence}


def _amps(value: float) -> str:
    return format_quantity(value, "A", digits=2)


def _gate_control(data: Curves) -> float | None:
    """The share of the largest current that the gate turns off; None if it barely moved."""
    top = np.where(data.vds > BIAS_TOLERANCE, data.id, -np.inf).argmax()
    same = (data.drain_level == data.drain_level[top]) & (data.body_level == data.body_level[top])
    vgs, current = data.vgs[same], data.id[same]
    start = vgs.min()
    swing = vgs.max() - start
    if swing < _MIN_GATE_SWING or data.vds[top] <= BIAS_TOLERANCE:
        return None
    if data.ambipolar:
        return float(1 - current.min() / current.max())
    low = np.median(current[vgs <= start + _OFF_END_OF_SWING * swing])
    high = np.median(current[vgs >= start + _ON_HALF_OF_SWING * swing])
    return float((high - low) / high) if high > 0 else 0.0


def _gate_current(data: Curves, least: float) -> Array | None:
    """|Ig| at each point, and 0 where it is unknown or noise. None if it never passes `least`."""
    if all(s.ig is None or not (np.abs(s.ig) > least).any() for s in data.sweeps):
        return None
    parts = []
    for sweep in data.sweeps:
        ig = np.zeros(len(sweep)) if sweep.ig is None else np.nan_to_num(sweep.ig)
        scatter = np.median(np.abs(np.diff(ig))) if len(ig) > 1 else 0.0
        real = np.abs(ig) > CLEAR_OF_NOISE * scatter
        parts.append(np.where(real, np.abs(ig), 0.0))
    gate: Array = np.concatenate(parts)[data.kept]
    return gate


def _dead(data: Curves) -> str:
    if data.vds.max() <= BIAS_TOLERANCE:
        return ""
    top = int(data.id.argmax())
    most = data.id[top]
    control = _gate_control(data) if most < _MIN_SHORT_CONDUCTANCE * data.vds.max() else None
    gate = _gate_current(data, _MIN_SHARE_FROM_GATE * most)
    if not (
        most <= CLEAR_OF_NOISE * data.noise.floor
        or (control is not None and control < _MIN_CONTROL_OF_WEAK_CURRENT)
        or (most < _MIN_CHANNEL_CURRENT and data.gate_swing >= _SWING_THAT_TURNS_ON)
        or (gate is not None and gate[top] > _MIN_SHARE_FROM_GATE * most and not data.turn_on())
        or np.abs(data.id[data.at_zero_vds]).max(initial=0.0) > _MAX_SHARE_AT_ZERO_VDS * most
    ):
        return ""
    return (
        f"no channel current, only noise or leakage of up to {_amps(np.abs(data.id).max())}: "
        "check the probe contact, the pin-out and the gate's range"
    )


def _never_off(data: Curves) -> str:
    if data.ambipolar:
        return ""
    control = _gate_control(data)
    if control is not None and control < _MIN_GATE_CONTROL and not _saturates(data):
        share = 1 - max(control, 0.0)
    else:
        # The lowest Vds, because a short channel that punches through is still a transistor.
        lowest = [c for c in data.transfer_at()[:1] if c.y.min() > 0]
        share = data.leakage[lowest[0].points[0]] / lowest[0].y.max() if lowest else 0.0
    if share < _MAX_OFF_SHARE:
        return _shunted(data)
    return (
        f"{share:.0%} of the on current flows at the least gate drive: look for a short or a "
        "leakage path beside the channel, or sweep the gate further toward off"
    )


def _shunted(data: Curves) -> str:
    """A resistor across the channel keeps the lowest output curve straight, while the top bends.

    A channel alone bends the most, or saturates, at its lowest gate step.
    """
    curves = [c for c in data.output if data.unbiased[c.points[0]] and c.x[0] < c.x[-1] / 2]
    if len(curves) < 2:
        return ""
    low, high = (pick(curves, key=lambda c: data.vgs[c.points[0]]) for pick in (min, max))
    volts = min(low.x[-1], high.x[-1]) * np.array([0.25, 0.5, 1.0])
    lowest, highest = (np.interp(volts, c.x, c.y) / volts for c in (low, high))
    bend, top_bend = lowest[1] - lowest[2], highest[1] - highest[2]
    noise = _SHUNT_SIGMAS * data.noise.at(highest[2] * volts[2]) / volts[1]
    straight = abs(bend) + noise < _MAX_SHUNT_BEND * top_bend and abs(bend) < lowest[2] / 10
    if not straight:
        return ""
    # No gate voltage could turn a resistor off, as it does a channel that DIBL has straightened.
    driven = data.unbiased & (data.vds > volts[0] / 10)
    least = np.quantile(data.id[driven] / data.vds[driven], 0.02)
    if not _MAX_OFF_SHARE * highest[0] < 0.8 * lowest[2] < least:
        return ""
    ohms = format_quantity(1 / (lowest[2] - bend), "ohm", digits=2)
    return (
        f"the lowest output curve rises as if {ohms} lay across the channel: "
        "look for a short or a leakage path beside it"
    )


def _saturates(data: Curves) -> bool:
    """Whether the top output curve saturates, as a channel does and a short does not."""
    if not data.output:
        return False
    c = max(data.output, key=lambda curve: curve.y[-1])
    return bool(np.interp(c.x[-1] / 2, c.x, c.y) > _MIN_SHARE_AT_HALF_VDS * c.y[-1])


def _unstable(data: Curves) -> str:
    y, size = data.scatter.currents, data.scatter.size
    level = np.abs(y).mean(axis=0)
    on = level > max(_MIN_LEVEL_FOR_SCATTER * data.id.max(), CONDUCTING_SIGMAS * data.noise.floor)
    if on.sum() < _MIN_POINTS_FOR_SCATTER or not (size >= _MAX_SCATTER * level)[on].any():
        return ""
    ordered = np.sort((size * zigzags(y))[on] / level[on])
    share = ordered[int(_SCATTER_QUANTILE * len(ordered))]
    if share < _MAX_SCATTER:
        return ""
    return (
        f"the on current jumps by {share:.0%} between neighbouring points: "
        "re-seat the probes, and check for oscillation or a floating terminal"
    )


def _series_resistance(data: Curves) -> str:
    found = ((curve, turn_on_of(data, curve)) for curve in data.transfer_at())
    curve, on = next((pair for pair in found if pair[1]), (None, None))
    # Where the true Vds was recorded, a resistor outside it does no harm.
    if not (curve and on) or on.saturated and data.on_load_line(curve):
        return ""
    if on.saturated:
        peak = line.slope if (line := steepest_clean(data, curve, log=False)) else 0.0
    else:
        curve, peak = at_fixed_drain(data, curve), on.beta * on.vds
    x, y = curve.x, curve.y
    start = x[-1] - _LAST_OF_OVERDRIVE * (x[-1] - on.vt)
    last = min(int(x.searchsorted(start)), len(x) - _MIN_POINTS)
    u = x[last:] - x[last:].mean()
    gm_at_most = u @ y[last:] / (u @ u) + _GM_MARGIN_SIGMAS * data.noise.at(y[-1]) / np.linalg.norm(
        u
    )
    if gm_at_most > _MIN_FINAL_GM * peak:
        return ""
    ohms = format_quantity(on.vds / y.max(), "ohm", digits=2)
    return (
        f"the current levels off at {ohms}, which is mostly a series resistor, wiring or contacts, "
        "so k' and Ec may read low: record Vds at the device itself, with Kelvin probes"
    )


def _self_heating(data: Curves) -> str:
    if not (heating := self_heating(data)):
        return ""
    return (
        f"heat tilts the output curves {'up' if heating.rise else 'down'}, more as the power "
        f"rises to {format_quantity(heating.power, 'A', digits=2).replace('A', 'W')}; it is kept "
        "out of the device's own λ: measure with pulses to remove it"
    )


def _compliance(data: Curves) -> str:
    if not data.clipped.any():
        return ""
    limit = _amps(np.abs(data.stored("id")[data.clipped]).max())
    return (
        f"{data.clipped.sum()} points are clipped at {limit} and are left out of fits: "
        "raise the current limit to use them"
    )


def _range_step(data: Curves) -> str:
    amps, shares = range_steps(data.scatter, data.noise)
    if not len(amps):
        return ""
    worst = np.abs(shares).argmax()
    return (
        f"the current steps by {shares[worst]:+.1%} near {_amps(amps[worst])}, as it does where a "
        "meter changes range: calibrate the meter, or hold it on one range"
    )


def _gate_leakage(data: Curves) -> str:
    least = _MIN_ON_SHARE * data.id.max()
    gate = _gate_current(data, _MAX_GATE_SHARE * least)
    if gate is None:
        return ""
    leaks = (data.vds > BIAS_TOLERANCE) & (gate > _MAX_GATE_SHARE * np.maximum(data.id, least))
    if leaks.sum() < _MIN_POINTS:
        return ""
    return (
        f"the gate draws up to {_amps(gate.max())}, enough to distort the drain current: "
        "check the oxide for damage, or lower the gate voltage"
    )


def _hysteresis(data: Curves) -> str:
    widest = max((_hysteresis_gap(data, loop) for loop in data.loops), default=0.0)
    if widest < _MAX_HYSTERESIS:
        return ""
    return advice(
        "the sweeps out and back differ by {:.0%}, and only the {} is fitted (see "
        "{option:direction}): suspect trapped charge or heating, and try a pulsed sweep",
        widest,
        data.direction,
    )


def _hysteresis_gap(data: Curves, loop: Loop) -> float:
    """The typical gap between the two legs of a sweep, as a fraction of the current."""
    x, y = data.stored("vgs" if loop.gate else "vds"), np.abs(data.stored("id"))
    out, back = (leg[x[leg].argsort()] for leg in (loop.first, loop.second))
    top = y[loop.points].max()
    least = max(_MIN_LEVEL_FOR_HYSTERESIS * top, _HYSTERESIS_FLOOR_SIGMAS * data.noise.floor)
    on = out[(y[out] > least) & (x[out] >= x[back[0]])]
    on = on[x[on] <= x[back[-1]]]
    if len(on) < _MIN_POINTS or top < _MIN_ON_SHARE * data.id.max():
        return 0.0
    gap = abs(float(np.mean(np.interp(x[on], x[back], y[back]) / y[on] - 1)))
    return gap if gap > _MIN_HYSTERESIS_SIGMAS * data.noise.relative / np.sqrt(len(on)) else 0.0


def _files_disagree(data: Curves) -> str:
    if len(data.sweeps) < 2:
        return ""
    on = np.flatnonzero(data.clean & (data.id > _MIN_LEVEL_FOR_MISMATCH * data.id.max()))
    span = len(data.id)
    bias = (data.body_level[on] * span + data.drain_level[on]) * span + data.gate_level[on]
    order = bias.argsort(kind="stable")
    on, bias = on[order], bias[order]
    again = np.flatnonzero((bias[1:] == bias[:-1]) & (data.sweep[on[1:]] != data.sweep[on[:-1]]))
    if len(again) < _MIN_POINTS:
        return ""
    one, other = data.id[on[again]], data.id[on[again + 1]]
    gap = np.median(np.abs(one - other) / np.maximum(one, other))
    if gap < _MAX_FILE_MISMATCH + _MISMATCH_MARGIN_SIGMAS * data.noise.relative:
        return ""
    return (
        f"two of its measurements differ by {gap:.0%} at the same biases, and a fit mixes them: "
        "check that all its files are of this device, or look for drift or a poor contact"
    )


def _offset(data: Curves) -> str:
    if not data.offset:
        return ""
    return (
        f"the meter reads {_amps(data.device.sign * data.offset)} where no current flows, which "
        "fits and figures subtract: zero the meter to see the smallest currents"
    )


_TESTS: dict[str, Callable[[Curves], str]] = {
    "never-off": _never_off,
    "unstable": _unstable,
    "series-resistance": _series_resistance,
    "compliance": _compliance,
    "range-step": _range_step,
    "gate-leakage": _gate_leakage,
    "self-heating": _self_heating,
    "hysteresis": _hysteresis,
    "files-disagree": _files_disagree,
    "offset": _offset,
}
