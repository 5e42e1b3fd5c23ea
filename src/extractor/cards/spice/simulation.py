"""A SPICE model's drain current at each of a device's measured points."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from extractor.cards.spice import ngspice
from extractor.domain.device import Array, Device
from extractor.domain.errors import message_of
from extractor.domain.units import BIAS_TOLERANCE, ZERO_CELSIUS

_POINTS_AT_ONCE = 2000  # ngspice's time grows faster than its netlist does
# Of reltol and abstol, tried in turn. Rounding in a model's inner nodes can defeat the tightest.
_TOLERANCES = ((1e-6, 1e-16), (1e-5, 1e-13), (1e-4, 1e-12))
_SETTLED = 10  # times the tolerances: two solutions of one point must agree this well
_SAME_VOLTS = 1e-7  # V: a point solved further from its bias is not that point


@dataclass(frozen=True)
class SpiceModel:
    """A model as a netlist uses it. `lines` define it, or include the file that does."""

    lines: Sequence[str]
    name: str
    subcircuit: bool = False
    scale: float = 1.0  # metres for each unit of w and l, as `.option scale` sets it
    settings: Sequence[str] = ()  # commands that ngspice needs before it reads `lines`
    terminals: Sequence[str] = "dgsb"  # what each pin is tied to, in order; "open" is nothing
    sizes: tuple[str, str] = ("w", "l")  # its names for W and L; "" for one that it does not take
    counts: Sequence[str] = ()  # its own multipliers, whose defaults need not be 1
    has_junctions: bool = True  # it takes ad and pd

    def element(self, label: str, nodes: str, device: Device) -> str:
        """One of the device's M parallel transistors. `nodes` are drain, gate, source and body."""
        assert device.w and device.l
        node = dict(zip("dgsb", nodes.split(), strict=True))
        pins = [node.get(role, f"open{label}_{i}") for i, role in enumerate(self.terminals)]
        given = zip(self.sizes, (device.w, device.l), strict=True)
        sizes = [f"{name}={size / self.scale:.9g}" for name, size in given if name]
        sizes += [f"{name}=1" for name in self.counts]
        return " ".join([f"{'x' if self.subcircuit else 'm'}{label}", *pins, self.name, *sizes])


class Simulated(NamedTuple):
    currents: Array  # in a meter's signs
    log: str


def bsim4(name: str, kind: str, params: Mapping[str, float]) -> SpiceModel:
    values = " ".join(f"{key}={value!r}" for key, value in params.items())
    return SpiceModel([f".model {name} {kind}mos level=54 {values}"], name)


def conditions(temp: float, reltol: float, abstol: float) -> list[str]:
    options = f".options gmin={ngspice.GMIN} reltol={reltol} abstol={abstol}"
    return [f".temp {temp - ZERO_CELSIUS:.6g}", options]


def currents_at(model: SpiceModel, device: Device, temp: float, biases: Array) -> Array:
    return simulate(model, device, temp, biases).currents


def simulate(model: SpiceModel, device: Device, temp: float, biases: Array) -> Simulated:
    """At each row of Vgs, Vds and Vbs. M multiplies the result: a subcircuit's `mult` may not."""
    if "b" not in model.terminals and np.abs(biases[:, 2]).max(initial=0.0) > BIAS_TOLERANCE:
        raise ngspice.SimulationError(f"{model.name} has no body pin, and Vbs was not always 0")
    parts = [
        _settled(model, device, temp, biases[start : start + _POINTS_AT_ONCE])
        for start in range(0, len(biases), _POINTS_AT_ONCE)
    ]
    currents = np.concatenate([part.currents for part in parts] or [np.empty(0)])
    return Simulated(device.m * currents, parts[0].log if parts else "")


def _settled(model: SpiceModel, device: Device, temp: float, biases: Array) -> Simulated:
    """One transistor steps through the points, since a foundry's is too large to copy for each.

    A step can end early on a wrong current. So each point is solved twice, and the two must agree.
    """
    reason = ""
    for attempt, (reltol, abstol) in enumerate(_TOLERANCES):
        holds = 2 + attempt  # after a large jump, even the first repeat can still be moving
        steps = holds * len(biases)
        netlist = [
            *model.lines,
            "vstep step 0 0",
            *(
                line
                for i, node in enumerate("gdb")
                for line in _staircase(node, biases[:, i], holds)
            ),
            "vmeter d drain 0",
            model.element("1", "drain g 0 b", device),
            ".save i(vmeter) v(g) v(d) v(b)",
            *conditions(temp, reltol, abstol),
        ]
        try:
            solved, log = ngspice.solve(netlist, f"dc vstep 0 {steps - 1} 1", model.settings)
        except ngspice.ConvergenceError as error:
            reason = message_of(error)
            continue
        except ngspice.SimulationError as error:
            raise outside_bins(model, message_of(error)) or error from None
        if len(solved["i(vmeter)"]) != steps:
            reason = f"ngspice found no solution at {_bias(biases[len(solved['v(g)']) // holds])}"
            continue
        first, second = solved["i(vmeter)"].reshape(-1, holds).T[-2:]
        volts = np.column_stack([solved[f"v({node})"][holds - 1 :: holds] for node in "gdb"])
        sound = np.isclose(first, second, _SETTLED * reltol, _SETTLED * abstol)
        sound &= np.isfinite(second) & (np.abs(volts - biases).max(axis=1) <= _SAME_VOLTS)
        if sound.all():
            return Simulated(second, log)
        reason = f"ngspice's current does not settle at {_bias(biases[sound.argmin()])}"
    raise ngspice.SimulationError(reason)


def outside_bins(model: SpiceModel, reason: str) -> ngspice.SimulationError | None:
    """ngspice says only that it cannot find the model."""
    missing = re.search(r"can't find model '(?:\S+:)?(\S+)'", reason)
    name = re.escape(missing[1] if missing else model.name)
    binned = any(re.match(rf"\.model {name}\.\d+ ", line) for line in model.lines)
    if binned and (missing or reason.startswith("could not find a valid modelname")):
        return ngspice.SimulationError("none of the model's bins covers this W and L")
    return None


def _staircase(node: str, volts: Array, holds: int) -> list[str]:
    """A source that holds each voltage for some steps, and is flat around them."""
    treads = (
        f"+ , {holds * i - 0.25}, {v!r}, {holds * (i + 1) - 0.75}, {v!r}"
        for i, v in enumerate(volts.tolist())
    )
    return [f"b{node} {node} 0 v=pwl(v(step)", *treads, "+ )"]


def _bias(volts: Array) -> str:
    return "Vgs = {:.4g} V, Vds = {:.4g} V, Vbs = {:.4g} V".format(*volts)
