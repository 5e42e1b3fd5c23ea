"""A SPICE model's capacitance along a C-V curve, as an LCR meter would read it."""

import math
from dataclasses import replace

import numpy as np

from extractor.cards.spice import ngspice
from extractor.cards.spice.simulation import SpiceModel, conditions, outside_bins
from extractor.domain.capacitance import CVCurve
from extractor.domain.device import Array, Device
from extractor.domain.errors import message_of
from extractor.domain.remedies import advice
from extractor.domain.thinning import evenly

HERTZ = 1e4  # low enough that no channel's or gate's resistance shows
MOST_POINTS = 40  # of one curve: each is a transistor, and more add nothing to a smooth curve
# Drain, gate, source and body. The meter drives `hi`, and senses the current into `lo`.
_WIRING = {"gc": "lo hi lo 0", "gg": "lo hi lo lo", "junction": "lo hi hi hi"}


def why_unusable(curve: CVCurve) -> str:
    if curve.sweep.kind == "junction":
        return "" if curve.sweep.area else advice("the junction's {option:area} is not known")
    return "" if curve.device.sized else "its W and L are not known"


def thinned(curve: CVCurve) -> CVCurve:
    """In order of voltage, with at most `MOST_POINTS`."""
    order = curve.sweep.v.argsort(kind="stable")
    kept = order[evenly(len(order), MOST_POINTS)]
    return curve._replace(sweep=replace(curve.sweep, v=curve.sweep.v[kept], c=curve.sweep.c[kept]))


def capacitances(model: SpiceModel, curve: CVCurve, host: Device) -> Array:
    """Of the whole structure. A junction is simulated as the drain of the transistor `host`."""
    sweep = curve.sweep
    if sweep.kind != "junction":
        return curve.device.m * _meter(model, curve, curve.device, "")
    if not model.has_junctions:
        raise ngspice.SimulationError(f"{model.name} has no parameters ad and pd for its junction")
    # The difference is the junction's alone, with nothing of the host's gate.
    assert host.w and sweep.area
    areas = (n * sweep.area / model.scale**2 for n in (1, 2))
    edges = ((host.w + n * (sweep.perimeter or 0)) / model.scale for n in (1, 2))
    once, twice = (
        _meter(model, curve, host, f"ad={a:.9g} pd={p:.9g}")
        for a, p in zip(areas, edges, strict=True)
    )
    difference: Array = twice - once
    return difference


def _meter(model: SpiceModel, curve: CVCurve, device: Device, more: str) -> Array:
    if "b" not in model.terminals and curve.sweep.kind != "gg":
        raise ngspice.SimulationError(f"{model.name} has no body pin")
    netlist = [*model.lines, *conditions(curve.temp, 1e-4, 1e-12)]
    for n, volts in enumerate(curve.sweep.v.tolist()):
        nodes = _WIRING[curve.sweep.kind].replace("lo", f"lo{n}").replace("hi", f"hi{n}")
        netlist += [f"vhi{n} hi{n} 0 {volts!r} ac 1", f"vlo{n} lo{n} 0 0", f".save i(vlo{n})"]
        netlist.append(f"{model.element(str(n), nodes, device)} {more}")
    try:
        solved, _ = ngspice.solve(netlist, f"ac lin 1 {HERTZ} {HERTZ}", model.settings)
    except ngspice.SimulationError as error:
        raise outside_bins(model, message_of(error)) or error from None
    currents = np.array([solved[f"i(vlo{n})"][0] for n in range(len(curve.sweep))])
    if not np.isfinite(currents).all():
        raise ngspice.SimulationError("its capacitances are not numbers")
    farads: Array = currents.imag / (2 * math.pi * HERTZ)
    return farads


def misfit(model: SpiceModel, curve: CVCurve, host: Device) -> Array:
    """At each point, as a share of the curve's peak."""
    errors: Array = (capacitances(model, curve, host) - curve.sweep.c) / curve.sweep.c.max()
    return errors
