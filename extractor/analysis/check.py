"""Tell a bad measurement or a broken device from the shape of its curves."""

from collections.abc import Callable

import numpy as np

from extractor.curves.grouping import JITTER
from extractor.curves.noise import zigzags
from extractor.curves.order import Loop
from extractor.domain.arrays import count, largest, median, smallest, where
from extractor.domain.device import Array
from extractor.domain.units import format_quantity
from extractor.fitting.curves import Curves
from extractor.quantities.self_heating import self_heating
from extractor.quantities.transconductance import steepest_clean
from extractor.quantities.transfer import at_fixed_drain
from extractor.quantities.turn_on import turn_on_of

_OPEN = 1e-7  # S: a path that conducts less is leakage, not a short
_NO_CHANNEL = 1e-9  # A: a volt of gate swing gets more than this from any working transistor
_NEVER_OFF = 0.02  # of the on current: a floor this high moves the extrapolated threshold
_UNSTABLE = 0.06  # scatter that one conducting point in ten exceeds; a sound set-up is under 1%
# gm falls as the square of the channel's share of the resistance: this is a share of a quarter.
_COLLAPSED_GM = 1 / 16
_GATE_SHARE = 0.05  # of the drain current in the on state
_DISAGREE = 0.08  # of the current: a sound device repeats to 1 or 2%
_LOOP = 0.02  # of the current, between the sweeps out and back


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
    top = np.where(data.vds > JITTER, data.id, -np.inf).argmax()
    same = (data.drain_level == data.drain_level[top]) & (data.body_level == data.body_level[top])
    vgs, current = data.vgs[same], data.id[same]
    start = smallest(vgs)
    swing = largest(vgs) - start
    if swing < 0.5 or data.vds[top] <= JITTER:
        return None
    if data.ambipolar:
        return float(1 - current.min() / current.max())
    low = median(current[vgs <= start + 0.1 * swing])
    high = median(current[vgs >= start + 0.5 * swing])
    return (high - low) / high if high > 0 else 0.0


def _gate_current(data: Curves, least: float) -> Array | None:
    """|Ig| at each point, and 0 where it is unknown or noise. None if it never passes `least`."""
    if all(s.ig is None or not count(np.abs(s.ig) > least) for s in data.sweeps):
        return None
    parts = []
    for sweep in data.sweeps:
        ig = np.zeros(len(sweep)) if sweep.ig is None else np.nan_to_num(sweep.ig)
        parts.append(np.where(np.abs(ig) > 10 * median(np.abs(np.diff(ig))), np.abs(ig), 0.0))
    gate: Array = np.concatenate(parts)[data.kept]
    return gate


def _dead(data: Curves) -> str:
    if largest(data.vds) <= JITTER:
        return ""
    top = int(data.id.argmax())
    most = data.id.item(top)
    control = _gate_control(data) if most < _OPEN * largest(data.vds) else None
    gate = _gate_current(data, 0.9 * most)
    if not (
        most <= 10 * data.noise.floor
        or (control is not None and control < 0.2)
        or (most < _NO_CHANNEL and data.gate_swing >= 1)
        or (gate is not None and gate[top] > 0.9 * most and not data.turn_on())
        or largest(np.abs(data.id[data.vds < 1e-6])) > 0.7 * most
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
    if control is not None and control < 0.1 and not _top_of_a_turn_on(data):
        share = 1 - max(control, 0.0)
    else:
        # The lowest Vds, because a short channel that punches through is still a transistor.
        lowest = [c for c in data.transfer_at()[:1] if smallest(c.y) > 0]
        share = data.leakage[lowest[0].points[0]] / largest(lowest[0].y) if lowest else 0.0
    if share < _NEVER_OFF:
        return ""
    return (
        f"{share:.0%} of the on current flows with the gate off: "
        "look for a short or a leakage path beside the channel"
    )


def _top_of_a_turn_on(data: Curves) -> bool:
    """An output family whose steps are all far above threshold still saturates."""
    if not data.output:
        return False
    c = max(data.output, key=lambda curve: curve.y[-1])
    return bool(np.interp(c.x[-1] / 2, c.x, c.y) > 0.8 * c.y[-1])


def _unstable(data: Curves) -> str:
    y, size = data.scatter.currents, data.scatter.size
    level = np.add.reduce(np.abs(y)) / 5
    on = level > max(0.003 * largest(data.id), 100 * data.noise.floor)
    if count(on) < 20 or not count(on & (size >= _UNSTABLE * level)):
        return ""
    ordered = np.sort((size * zigzags(y))[on] / level[on])
    share = ordered[int(0.9 * len(ordered))]
    if share < _UNSTABLE:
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
    curve, peak = at_fixed_drain(data, curve), on.beta * on.vds
    if on.saturated:
        peak = line.slope if (line := steepest_clean(data, curve, log=False)) else 0.0
    x, y = curve.x, curve.y
    last = min(int(x.searchsorted(x[-1] - 0.2 * (x[-1] - on.vt))), len(x) - 3)
    u = x[last:] - x[last:].mean()
    gm_at_most = u @ y[last:] / (u @ u) + 2 * data.noise.at(y[-1]) / np.linalg.norm(u)
    if gm_at_most > _COLLAPSED_GM * peak:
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
        f"heat tilts the output curves {'down' if heating.tilt < 0 else 'up'}, more as the power "
        f"rises to {format_quantity(heating.power, 'A', digits=2).replace('A', 'W')}; it is kept "
        "out of λ: measure with pulses to remove it"
    )


def _compliance(data: Curves) -> str:
    if not count(data.clipped):
        return ""
    limit = _amps(np.abs(data.stored("id")[data.clipped]).max())
    return (
        f"{data.clipped.sum()} points are clipped at {limit} and are left out of fits: "
        "raise the current limit to use them"
    )


def _gate_leakage(data: Curves) -> str:
    least = 0.1 * largest(data.id)
    gate = _gate_current(data, _GATE_SHARE * least)
    if gate is None:
        return ""
    if count((data.vds > JITTER) & (gate > _GATE_SHARE * np.maximum(data.id, least))) < 3:
        return ""
    return (
        f"the gate draws up to {_amps(gate.max())}, enough to distort the drain current: "
        "check the oxide for damage, or lower the gate voltage"
    )


def _hysteresis(data: Curves) -> str:
    widest = max((_gap(data, loop) for loop in data.loops), default=0.0)
    if widest < _LOOP:
        return ""
    return (
        f"the sweeps out and back differ by {widest:.0%}, and only the {data.direction} is fitted "
        "(see --direction): suspect trapped charge or heating, and try a pulsed sweep"
    )


def _gap(data: Curves, loop: Loop) -> float:
    """The typical gap between the two legs of a sweep, as a fraction of the current."""
    x, y = data.stored("vgs" if loop.gate else "vds"), np.abs(data.stored("id"))
    out, back = (leg[x[leg].argsort()] for leg in (loop.first, loop.second))
    top = y[loop.points].max()
    on = out[(y[out] > max(0.02 * top, 30 * data.noise.floor)) & (x[out] >= x[back[0]])]
    on = on[x[on] <= x[back[-1]]]
    if len(on) < 3 or top < 0.1 * largest(data.id):
        return 0.0
    gap = abs(float(np.mean(np.interp(x[on], x[back], y[back]) / y[on] - 1)))
    return gap if gap > 6 * data.noise.relative / np.sqrt(len(on)) else 0.0


def _files_disagree(data: Curves) -> str:
    if len(data.sweeps) < 2:
        return ""
    on = where(data.clean & (data.id > 0.01 * largest(data.id)))
    span = len(data.id)
    bias = (data.body_level[on] * span + data.drain_level[on]) * span + data.gate_level[on]
    order = bias.argsort(kind="stable")
    on, bias = on[order], bias[order]
    again = where((bias[1:] == bias[:-1]) & (data.sweep[on[1:]] != data.sweep[on[:-1]]))
    one, other = data.id[on[again]], data.id[on[again + 1]]
    gap = median(np.abs(one - other) / np.maximum(one, other))
    if len(again) < 3 or gap < _DISAGREE + 3 * data.noise.relative:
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
    "gate-leakage": _gate_leakage,
    "self-heating": _self_heating,
    "hysteresis": _hysteresis,
    "files-disagree": _files_disagree,
    "offset": _offset,
}
