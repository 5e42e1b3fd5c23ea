"""One smooth equation from weak to strong inversion, triode to saturation, across body bias.

    Id = β·exp(−mu_b·B)·Q/D · V·(1 − V/(2·Vp)) / (1 + V/(Ec·L·D)) · C

    B   √(φ + Vsb) − √φ, the growth of the depletion layer
    Q   the inversion charge in volts: Vgs − Vt far above threshold, exponential below it
    D   the loss of mobility to the vertical field and to series resistance
    Vp  the pinch-off voltage, and V a smooth min(Vds, Vdsat)
    C   channel-length modulation

Within the bounds each factor can only grow with Vgs and with Vds, so gm and gds are positive at
any bias. One stage: every parameter that the sweeps speak of, on log current.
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
    TurnOn,
    Values,
    Withhold,
    hookimpl,
)

from . import _textbook as textbook
from ._textbook import EC, GAMMA, KP, THETA, VT0, N

_BODY, _FAMILY = GAMMA.needs, "an Id-Vds family from triode into saturation"
_DRAINS = "Id-Vgs sweeps through turn-on at a low and a high Vds"
_KNEE = "an Id-Vgs sweep from below threshold to well above it"

# name, unit, meaning, start, spread, bounds
PARAMETERS = (
    VT0, KP, N, GAMMA, THETA, EC,
    Parameter("eta", "V/V", "DIBL at low Vds", 0.0, 0.05, (0.0, 1.0), needs=_DRAINS),
    Parameter("lambda0", "1/V", "channel-length modulation at low Vds", 0.0, 0.5, (0.0, 10.0),
              needs=textbook.LAMBDA.needs),
    Parameter("bulk", "", "bulk charge: Vdsat is Vov/(1 + bulk)", 0.2, 0.3, (0.0, 4.0),
              needs=_FAMILY),
    Parameter("v_off", "", "shift of weak inversion, in n·Ut", 0.0, 2.0, (-8.0, 8.0), needs=_KNEE),
    Parameter("m_mod", "", "sharpness of moderate inversion", 0.75, 0.3, (0.1, 0.95), needs=_KNEE),
    Parameter("theta2", "1/V", "second-order mobility loss", 0.1, 0.5, (0.01, 20.0),
              needs=THETA.needs),
    Parameter("knee", "", "sharpness of the turn into saturation", 4.0, 1.0, (1.2, 20.0), "log",
              needs=_FAMILY),
    Parameter("v_weak", "", "pinch-off voltage in weak inversion, in Ut", 3.5, 2.0, (0.5, 16.0),
              needs=_FAMILY),
    Parameter("v_clm", "V", "Vds over which lambda0 fades", 0.5, 1.0, (0.02, 50.0), "log",
              needs=_FAMILY),
    Parameter("eta_d", "1/V", "fading of DIBL with Vds", 0.0, 2.0, (0.0, 20.0), needs=_FAMILY),
    Parameter("gamma_b", "", "change of doping with depth", 0.0, 0.5, (-1.0, 1.0),
              needs="Id-Vgs sweeps at three or more body biases"),
    Parameter("mu_b", "V^-0.5", "mobility loss with body bias", 0.0, 0.3, (-1.0, 2.0), needs=_BODY),
    Parameter("n_b", "V^-0.5", "fall of n − 1 with body bias", 0.0, 1.0, (-1.5, 4.0), needs=_BODY),
    Parameter("eta_b", "V^-0.5", "rise of DIBL with body bias", 0.0, 1.0, (-3.0, 3.0),
              needs=_BODY),
)  # fmt: skip
_PHYSICAL = 8  # the parameters after these only shape the curve, so a typical value will do

PHI = 0.7  # V: gamma_b does the work of a free φ, and better
_LEAST_UT = 5e-3  # V: below about 60 K the swing stops following the temperature
_LEAST_LAMBDA = 1e-4  # /V: too small to measure, but it keeps a simulator's gds above zero
_ON = 0.01  # of the largest current
_WEAK_WEIGHT = 0.35  # below the on state a millivolt of Vt is already 3% of the current
_OUTLIER = 0.03  # residuals beyond this count linearly: a hump or a glitch cannot steer the fit
_RESTRAINT = 0.01  # as much as one point that is 1% out: enough to settle a flat direction
_ANCHOR = 0.1  # /V for each point: holds vt0 near the turn-on, so that it stays the threshold
_KP_ANCHOR = 0.02  # the same for kp and the peak gm, or it trades against theta and m_mod


def softplus(x: Any) -> Any:
    """ln(1 + eˣ), without overflow."""
    return np.maximum(x, 0.0) + np.log1p(np.exp(-np.abs(x)))


def depletion(b: Bias) -> Any:
    """B. Under a strong forward bias the root levels off smoothly instead of reaching zero."""
    return np.sqrt(0.05 + softplus((PHI - 0.05 - b.vbs) / 0.025) * 0.025) - PHI**0.5


class AllRegion(Model):
    """One smooth equation for every region, in 20 parameters."""

    name = "all-region"
    parameters = PARAMETERS
    region_name = "the whole measured range"

    def threshold(self, b: Bias, p: Values) -> Any:
        body = depletion(b)
        shift = p["gamma"] * (body + p["gamma_b"] * (np.sqrt(0.25 + body * body) - 0.5))
        drain = b.vds / np.sqrt(1 + p["eta_d"] * b.vds)
        return p["vt0"] + shift - p["eta"] * np.exp(p["eta_b"] * body) * drain

    def _channel(self, b: Bias, p: Values) -> tuple[Any, Any, Any, Any]:
        """Q, D, Vp and Ec·L·D."""
        body, ut, m = depletion(b), max(b.ut, _LEAST_UT), p["m_mod"]
        nut = (1 + (p["n"] - 1) * np.exp(-p["n_b"] * body)) * ut
        x = (b.vgs - self.threshold(b, p)) / nut
        q = (
            nut
            / m
            * softplus(m * x)
            / (1 + np.exp(np.minimum(p["v_off"] - (1 - m) * x, 200.0)) / m)
        )
        d = np.sqrt(1 + (p["theta2"] * q) ** 2) + p["theta"] * q
        vp = q / (1 + p["bulk"] / (1 + body / PHI**0.5)) + p["v_weak"] * ut
        return q, d, vp, p["ec"] * b.length * d

    def vdsat(self, b: Bias, p: Values) -> Any:
        _, _, vp, ecl = self._channel(b, p)
        return vp / (1 + vp / ecl)

    def current(self, b: Bias, p: Values) -> Any:
        q, d, vp, ecl = self._channel(b, p)
        v = b.vds / (1 + (b.vds * (1 / vp + 1 / ecl)) ** p["knee"]) ** (1 / p["knee"])
        beta = p["kp"] * b.squares * np.exp(-p["mu_b"] * depletion(b))
        clm = 1 + p["lambda0"] * p["v_clm"] * np.log1p(b.vds / p["v_clm"]) + _LEAST_LAMBDA * b.vds
        return beta * clm * q / d * v * (1 - v / (2 * vp)) / (1 + v / ecl)

    def region(self, b: Bias, p: Values) -> Array:
        return np.ones(np.shape(b.vgs), bool)

    def stages(self, data: Curves, found: Found) -> Iterator[Step]:
        ons = (textbook.turn_on(data, vbs) for vbs in sorted(data.body_biases, key=abs))
        on = next(filter(None, ons), None)
        if on is None:
            yield textbook.NO_TURN_ON
            on = TurnOn(found.values["vt0"], KP.start, 0.0, False, data.clean)
        weak = data.weak_inversion()
        start = {"vt0": on.vt, "kp": 1.1 * on.beta / data.bias.squares, "gamma": 0.35, "ec": 5e6,
                 "theta": 0.2, "eta": 0.02, "lambda0": 0.3, "eta_d": 0.3, "n_b": 0.5}  # fmt: skip
        if weak:
            start["n"] = weak.swing / (max(data.bias.ut, _LEAST_UT) * np.log(10))
        free = _measured(data, on.vt)
        for p in PARAMETERS[_PHYSICAL:]:
            if p.name not in free:
                yield Hold(p.name, p.start, f"held at a typical value: it needs {p.needs}")
        restraint = dict.fromkeys(free, _RESTRAINT)
        if data.unbiased[on.points].all() and not on.saturated:
            restraint["vt0"] = _ANCHOR * np.sqrt(data.clean.sum())
            restraint["kp"] = _KP_ANCHOR * np.sqrt(data.clean.sum())
        weights = np.where(data.id > _ON * data.id.max(), 1.0, _WEAK_WEIGHT)
        stage = Stage(free, data.clean, start, "log", weights=weights, restraint=restraint)
        yield replace(stage, soft=max(_OUTLIER, 3 * data.noise.relative))
        if weak is None:
            yield Withhold("n", f"needs {N.needs}")
        yield from textbook.cold_steps(data, ("n", "n_b", "v_off", "m_mod", "v_weak"))
        yield from textbook.field_steps(data, found, on.vt, data.clean & data.unbiased)


def _measured(data: Curves, vt: float) -> tuple[str, ...]:
    """The parameters whose bias was swept. Freeing any other would only absorb misfit."""
    vov, vds = data.vgs[data.clean] - vt, data.vds[data.clean]
    drains, bodies = len(np.unique(data.drain_level[data.clean])), len(data.body_biases)
    gates = len(np.unique(data.gate_level[data.clean]))
    triode, saturation = (vds < vov / 2).any(), (vds > np.maximum(vov, 0.2)).any()
    swept = {
        ("vt0", "kp"): True,
        ("n",): (vov < 0).any(),
        ("v_off", "m_mod"): (vov < textbook.STRONG).any() and gates > 7,
        ("theta", "theta2"): gates > 2,
        ("eta", "lambda0"): drains > 1 and saturation,
        ("ec",): triode and saturation,
        ("bulk", "knee", "v_weak", "v_clm", "eta_d"): drains > 4,
        ("gamma", "mu_b", "n_b"): bodies > 1,
        ("gamma_b",): bodies > 2,
        ("eta_b",): bodies > 1 and drains > 1,
    }
    names = {name for group, seen in swept.items() if seen for name in group}
    return tuple(p.name for p in PARAMETERS if p.name in names)


@hookimpl
def extractor_models() -> list[Model]:
    return [AllRegion()]
