"""One smooth equation from weak to strong inversion, triode to saturation, across body bias.

    R  = √(0.05 + 0.025·sp((φ − 0.05 − Vbs)/0.025)) − √φ
    B  = R + linear_b·(−Vbs/(2·√φ) − R)
    Vt = vt0 + gamma·(B + gamma_b·(√(0.25 + B²) − 0.5)) − eta·exp(eta_b·B)·Vds/√(1 + eta_d·Vds)
    N  = min(n, 1) + max(n − 1, 0)·exp(−n_b·B)
    x  = (Vgs − Vt)/(N·Ut)
    Q  = N·Ut·sp(m_mod·x) / (m_mod + exp(min(v_off − (1 − m_mod)·x, 200)))
    D  = √(1 + (theta2·Q)²) + theta·Q
    A  = bulk / (1 + (1 − linear_b)·R/√φ) / (1 + bulk_g·Q)
    Vp = Q/(1 + A) + v_weak·N·Ut
    Vdsat = 1/(1/Vp + 1/(ec·L·D))
    V  = Vds/(1 + (Vds/Vdsat)^knee)^(1/knee)
    C  = 1 + 0.0001·Vds + lambda0·v_clm·ln(1 + Vds/v_clm)/(1 + lambda_g·Q/D)
    Id = β·exp(−mu_b·B)·(Q/D)·V·(1 − V/(2·Vp))/(1 + V/(ec·L·D))·C

β is kp·M·W/L, Ut is kT/q but at least 5 mV, φ is 0.7 V, and sp(x) is ln(1 + eˣ).

R is √(φ + Vsb) − √φ, the growth of the depletion layer. B is the same, or linear in Vsb under a
back gate. Q is the inversion charge in volts: Vgs − Vt far above threshold, and exponential below
it. D is the loss of mobility to the vertical field and to series resistance. A is the bulk charge,
Vp the pinch-off voltage, V a smooth min(Vds, Vdsat), and C channel-length modulation.

Within the bounds Q/D, Q/D·C, Vp and V can only grow with Vgs and with Vds, so gm and gds are
positive at any bias. `all_region_fit` has the steps of the fit.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from extractor.plugin import Array, Bias, Curves, Found, Model, Step, Values, hookimpl

from . import all_region_fit
from .all_region_parameters import PARAMETERS, PHI
from .all_region_v1 import AllRegionV1

MIN_UT = 5e-3  # V: below about 60 K the swing stops following the temperature
MIN_LAMBDA = 1e-4  # /V: too small to measure, but it keeps a simulator's gds above zero


def softplus(x: Any) -> Any:
    """ln(1 + eˣ), without overflow."""
    return np.maximum(x, 0.0) + np.log1p(np.exp(-np.abs(x)))


def depletion(b: Bias) -> Any:
    """√(φ + Vsb) − √φ. Under a strong forward bias the root levels off instead of reaching zero."""
    return np.sqrt(0.05 + softplus((PHI - 0.05 - b.vbs) / 0.025) * 0.025) - PHI**0.5


def body_term(b: Bias, p: Values) -> Any:
    """B: a blend of the depletion term and its tangent at Vbs = 0."""
    root = depletion(b)
    return root + p["linear_b"] * (-b.vbs / (2 * PHI**0.5) - root)


def _threshold(b: Bias, p: Values, body: Any) -> Any:
    shift = p["gamma"] * (body + p["gamma_b"] * (np.sqrt(0.25 + body * body) - 0.5))
    drain = b.vds / np.sqrt(1 + p["eta_d"] * b.vds)
    return p["vt0"] + shift - p["eta"] * np.exp(p["eta_b"] * body) * drain


def _channel(b: Bias, p: Values, body: Any) -> tuple[Any, Any, Any]:
    """Q/D, Vp and Ec·L·D."""
    n, m = p["n"], p["m_mod"]
    slope_factor = np.minimum(n, 1.0) + np.maximum(n - 1, 0.0) * np.exp(-p["n_b"] * body)
    nut = slope_factor * max(b.ut, MIN_UT)
    x = (b.vgs - _threshold(b, p, body)) / nut
    q = nut * softplus(m * x) / (m + np.exp(np.minimum(p["v_off"] - (1 - m) * x, 200.0)))
    d = np.sqrt(1 + (p["theta2"] * q) ** 2) + p["theta"] * q
    bulk = p["bulk"] / (1 + (1 - p["linear_b"]) * depletion(b) / PHI**0.5)
    vp = q / (1 + bulk / (1 + p["bulk_g"] * q)) + p["v_weak"] * nut
    return q / d, vp, p["ec"] * b.length * d


class AllRegion(Model):
    """One smooth equation for every region, in 23 parameters."""

    name = "all-region"
    version = "2"
    parameters = PARAMETERS
    region_name = "the whole measured range"
    remark = "its equation has several minima, and the standard errors describe only this one"

    def threshold(self, b: Bias, p: Values) -> Any:
        return _threshold(b, p, body_term(b, p))

    def vdsat(self, b: Bias, p: Values) -> Any:
        _, vp, ecl = _channel(b, p, body_term(b, p))
        return vp / (1 + vp / ecl)

    def current(self, b: Bias, p: Values) -> Any:
        body = body_term(b, p)
        drive, vp, ecl = _channel(b, p, body)
        v = b.vds / (1 + (b.vds * (1 / vp + 1 / ecl)) ** p["knee"]) ** (1 / p["knee"])
        beta = p["kp"] * b.squares * np.exp(-p["mu_b"] * body)
        modulation = p["lambda0"] * p["v_clm"] * np.log1p(b.vds / p["v_clm"])
        clm = 1 + MIN_LAMBDA * b.vds + modulation / (1 + p["lambda_g"] * drive)
        return beta * clm * drive * v * (1 - v / (2 * vp)) / (1 + v / ecl)

    def region(self, b: Bias, p: Values) -> Array:
        return np.ones(np.shape(b.vgs), bool)

    def stages(self, data: Curves, found: Found) -> Iterator[Step]:
        return all_region_fit.steps(data, found)

    def earlier(self, version: str) -> Model | None:
        return AllRegionV1() if version == "1" else None


@hookimpl
def extractor_models() -> list[Model]:
    return [AllRegion()]
