"""Invented SPICE models, and devices simulated from them with ngspice's own `dc` sweeps."""

from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
from pytest import approx
from support import ngspice, simulate, write_csv

import extractor
from extractor import Device, Facts
from extractor.fitting.curves import Curves

VDD = 1.8


def body(kind="n", vt=0.45, u0=0.03):
    """What follows the name in a `.model` statement."""
    vt = vt if kind == "n" else -vt
    return f"{kind}mos level=54 toxe=4e-9 vth0={vt} u0={u0} k1=0.5 rdsw=200 lint=1e-8"


@cache
def sweeps(kind="n", w=10e-6, l=1e-6, celsius=27, m=1, model=None):
    s = 1 if kind == "n" else -1
    card = f".model m {model or body(kind)}"
    instance = f"m1 d g 0 b m w={w} l={l} m={m}\n.options abstol={1e-10 * w}"
    gate = f"dc vg 0 {s * VDD * 1.0001} {s * 0.04} vb 0 {-s} {-s}"
    transfer = [f"alter vd {s * vds}\n{gate}" for vds in (0.05, VDD)]
    output = [f"dc vd 0 {s * VDD * 1.0001} {s * 0.1} vg {s * 0.6} {s * VDD * 1.0001} {s * 0.4}"]
    return [
        simulate(card, instance, [f"option gmin=1e-18\n{c}" for c in commands], celsius)
        for commands in (transfer, output)
    ]


def device(kind="n", w=10e-6, l=1e-6, celsius=27, m=1, model=None, change=lambda current: current):
    measured = [replace(s, id=change(s.id)) for s in sweeps(kind, w, l, celsius, m, model)]
    return Curves(Device("t", f"{kind}mos", "d", kind, w, l, m), celsius + 273.15, measured)


def measure(store, name, kind="n", w=10e-6, l=1e-6, m=1, celsius=27, gain=1, **facts):
    points = [replace(s, id=gain * s.id) for s in sweeps(kind, w, l, celsius, m)]
    path = write_csv(Path(f"{name}_{celsius}.csv"), *points)
    given = {"w": w, "l": l, "m": m, "temp": f"{celsius}C", "flavor": f"{kind}ch"} | facts
    extractor.ingest(store, [path], Facts(tech="t", device=name, type=kind, **given))


def library(text, name="a.lib"):
    Path(name).parent.mkdir(exist_ok=True)
    Path(name).write_text(text, "utf-8")
    return name


def check_circuits(cards, vdd):
    """An inverter and a current mirror, with default options."""
    netlist = f"{cards}\nvdd vdd 0 {vdd}\nvin in 0 0\nxn out in 0 0 n\nxp out in vdd vdd p"
    out = ngspice(netlist, [f"dc vin 0 {vdd} {vdd / 100}"], "v(out)")[:, 0]
    assert (out[0], out[-1]) == approx((vdd, 0), abs=0.01 * vdd)
    assert (np.diff(out) < 1e-3).all()
    netlist = f"{cards}\niref 0 ref 10u\nx1 ref ref 0 0 n\nx2 out ref 0 0 n mult=2\nvout out 0 0"
    reference, vout, amps = ngspice(
        netlist, [f"dc vout 0 {vdd} {vdd / 100}"], "v(ref) v(out) i(vout)"
    ).T
    assert np.interp(reference[0], vout, -amps) == approx(20e-6, rel=0.02)
