"""A discrete or power MOSFET, as the VDMOS device of ngspice and LTspice.

The current I of one square is the solution of these equations, and Id = I·M·W/L.

    g = Vgs − I·rs
    d = Vds − I·(rs + rd)
    u = ksubthres·ln(1 + exp((g − vt0)/ksubthres))
    x = min(mtriode·d, u)
    I = kp·(1 + lambda·d)·x·(u − x/2)

One stage fits them all to the on state. Without a point in triode, rd and mtriode stay out of it.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from extractor.plugin import (
    Array,
    Bias,
    Curves,
    Found,
    Hold,
    Model,
    Parameter,
    Stage,
    Step,
    Values,
    Withhold,
    gain,
    hookimpl,
)

from ._parameters import KP, LAMBDA, VT0
from ._steps import fixed
from .all_region_fit import first_guess

ON_CURRENT = 0.01  # of the largest: points count in full from here, and fade out over a decade
OUTLIER = 0.1  # a larger error counts linearly, so that a glitch or a kink cannot steer the fit
RESTRAINT = 0.003  # as much as one point that is 0.3% out: it only settles a flat direction
OHMIC = 0.4  # a current that grows as Vds to a higher power than this is not yet saturated
SHARPEST = 1 / 300  # of the gate's range: with a smaller ksubthres, ngspice's exponential overflows
MOST_PER_POINT = 0.7  # parameters: a few typed points must not be threaded one by one
_MOST_NEEDED = ("vt0", "kp", "lambda", "rd", "rs", "ksubthres", "mtriode")
_NEWTON_STEPS, _SOLVED = 60, 1e-14
NO_TRIODE = "no point is in triode, so the on-resistance was not measured"

_OHMS: dict[str, Any] = {"start": 1e-9, "bounds": (1e-9, 1e15), "scale": "log", "assumable": True}
RS = Parameter("rs", "ohm", "source resistance", needs="four or more gate voltages", **_OHMS)
RD = Parameter("rd", "ohm", "drain resistance", needs="triode points at two gate voltages", **_OHMS)
MTRIODE = Parameter(
    "mtriode", "", "factor on the conductance in triode", 1.0, bounds=(0.02, 50), scale="log"
)
KSUBTHRES = Parameter(
    "ksubthres",
    "V",
    "softness of the turn-on",
    start=0.1,
    bounds=(0.05, 50),
    scale="log",
    needs="three or more gate voltages, and one near threshold",
)


def _channel(b: Bias, p: Values, i: Any) -> tuple[Any, Any, Any]:
    """The channel's current when `i` flows in the resistors, its slope against `i`, and u."""
    r = p["rs"] + p["rd"]
    drive, d = (b.vgs - i * p["rs"] - p["vt0"]) / p["ksubthres"], b.vds - i * r
    softened = np.logaddexp(0, drive)
    u, modulation = p["ksubthres"] * softened, 1 + p["lambda"] * d
    x = np.minimum(p["mtriode"] * d, u)
    by_gate = modulation * x * np.exp(drive - softened)
    by_drain = modulation * (u - x) * p["mtriode"] + p["lambda"] * x * (u - x / 2)
    return p["kp"] * modulation * x * (u - x / 2), -p["kp"] * (by_gate * p["rs"] + by_drain * r), u


def _solved(b: Bias, p: Values) -> Any:
    """By Newton's method, which bisects wherever a step would leave the bracket."""
    high = np.minimum(_channel(b, p, 0.0)[0], b.vds / np.maximum(p["rs"] + p["rd"], 1e-30))
    low, i = np.zeros_like(high), high
    for _ in range(_NEWTON_STEPS):
        current, slope, _ = _channel(b, p, i)
        low, high = np.where(current > i, i, low), np.where(current > i, high, i)
        step = (current - i) / (1 - slope)
        if np.all(np.abs(step) <= _SOLVED * i):
            return i + step
        i = np.where((i + step >= low) & (i + step <= high), i + step, (low + high) / 2)
    return i


class Vdmos(Model):
    """A discrete or power part, as SPICE's VDMOS."""

    name = "vdmos"
    parameters = (VT0, KP, replace(LAMBDA, spread=0.05), KSUBTHRES, RS, RD, MTRIODE)
    region_name = "the on state at Vbs = 0"
    remark = "vt0, kp and lambda suit this equation alone, and include any self-heating"
    discrete = True
    exporter = "vdmos"

    def current(self, b: Bias, p: Values) -> Any:
        return b.squares * _solved(b, p)

    def vdsat(self, b: Bias, p: Values) -> Any:
        i = _solved(b, p)
        return _channel(b, p, i)[2] / p["mtriode"] + i * (p["rs"] + p["rd"])

    def region(self, b: Bias, p: Values) -> Array:
        mask: Array = (b.vgs > p["vt0"]) & b.unbiased
        return mask

    def stages(self, data: Curves, found: Found) -> Iterator[Step]:
        held, usable = fixed(found), data.clean & data.unbiased
        if not usable.any() or (guess := first_guess(data, held)) is None:
            yield Withhold(
                "kp" if "vt0" in held else "vt0", gain(data, held).note or "needs Vbs = 0"
            )
            return
        share = data.id / data.id[usable].max()
        points = usable & (share >= ON_CURRENT / 10)
        vds, amps = data.vds[points], data.id[points] / data.bias.squares
        drive = max(data.vgs[points].max() - guess.vt, np.ptp(data.vgs[points]), 0.1)
        gates, triode = len(np.unique(data.gate_level[points])), _has_triode(data, points, guess.vt)
        ohms = float(np.min(vds / amps))  # the resistors can be no larger
        start = {"vt0": guess.vt, "kp": guess.kp, "lambda": 0.05 / vds.max(), "mtriode": 1.0}
        start |= {"ksubthres": 0.1 * drive, "rs": 0.3 * min(drive / amps.max(), ohms)}
        start |= {"rd": 0.3 * ohms}
        saturated = vds[vds > data.vgs[points] - guess.vt]
        wanted = {
            "vt0": True,
            "kp": True,
            "lambda": len(saturated) > 0 and np.ptp(saturated) > 0.2 * saturated.max(),
            "ksubthres": gates > 2,
            "mtriode": triode and vds.max() > drive / 2,
            "rd": triode and gates > 1,
            "rs": gates > 3,
        }
        room = max(int(MOST_PER_POINT * points.sum()), 2)
        kept = [name for name in _MOST_NEEDED if wanted[name]][:room]
        free = tuple(name for name in wanted if name in kept)
        stage = Stage(
            free,
            points,
            start,
            # A relative error stops at −100%, so giving up the few triode points would be cheap.
            residual="log",
            soft=OUTLIER,
            weights=np.minimum(share / ON_CURRENT, 1.0),
            restraint=dict.fromkeys(set(free) - {"vt0", "kp", "lambda"}, RESTRAINT),
        )
        yield stage
        # From a rough start the resistors can seem to have no effect of their own.
        if unseen := [name for name in free if not found.known(name)]:
            yield replace(stage, start={name: start[name] for name in unseen})
        least = SHARPEST * float(data.vgs.max() - found.values["vt0"])
        if found.values["ksubthres"] < least:
            yield Hold("ksubthres", least, "the least with which the card runs at these voltages")
            yield replace(stage, free=tuple(n for n in free if n != "ksubthres"), start={})
        for name in () if triode else ("rd", "mtriode"):
            yield Withhold(name, NO_TRIODE)
        if "lambda" not in free:
            yield Withhold("lambda", "needs saturated points at two drain voltages")
        for name in ("vt0", "kp") if guess.doubt else ():
            yield Withhold(name, guess.doubt)


def _has_triode(data: Curves, points: Array, vt: float) -> bool:
    """A drift resistance carries the triode region far beyond Vgs − Vt, so the curves say."""
    for level in np.unique(data.gate_level[points]):
        own = points & (data.gate_level == level)
        volts, amps = np.log(data.vds[own]), np.log(data.id[own])
        first = volts.argmin()
        if (doubled := volts > volts[first] + 0.5).any():
            second = np.flatnonzero(doubled)[volts[doubled].argmin()]
            if amps[second] - amps[first] > OHMIC * (volts[second] - volts[first]):
                return True
    return bool((data.vds < (data.vgs - vt) / 2)[points].any())


@hookimpl
def extractor_models() -> list[Model]:
    return [Vdmos()]
