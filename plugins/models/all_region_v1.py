"""Version 1 of the all-region equation, which its stored fits are still evaluated with.

Any edit here, even to the order of a product or to a parameter's meaning, changes their cards.
So it shares nothing with the present version.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from extractor.plugin import Array, Bias, Curves, Found, Model, Parameter, Step, Values

_PARAMETERS = (
    ("vt0", "V", "threshold voltage at zero body bias"),
    ("kp", "A/V^2", "transconductance parameter k' = µ·Cox"),
    ("n", "", "subthreshold slope factor"),
    ("gamma", "V^0.5", "body-effect coefficient"),
    ("theta", "1/V", "mobility loss to the vertical field"),
    ("ec", "V/m", "critical field of velocity saturation"),
    ("eta", "V/V", "DIBL at low Vds"),
    ("lambda0", "1/V", "channel-length modulation at low Vds"),
    ("bulk", "", "bulk charge: Vdsat is Vov/(1 + bulk)"),
    ("v_off", "", "shift of weak inversion, in n·Ut"),
    ("m_mod", "", "sharpness of moderate inversion"),
    ("theta2", "1/V", "second-order mobility loss"),
    ("knee", "", "sharpness of the turn into saturation"),
    ("v_weak", "", "pinch-off voltage in weak inversion, in Ut"),
    ("v_clm", "V", "Vds over which lambda0 fades"),
    ("eta_d", "1/V", "fading of DIBL with Vds"),
    ("gamma_b", "", "change of doping with depth"),
    ("mu_b", "V^-0.5", "mobility loss with body bias"),
    ("n_b", "V^-0.5", "fall of n − 1 with body bias"),
    ("eta_b", "V^-0.5", "rise of DIBL with body bias"),
)
PHI = 0.7  # V
_LEAST_UT = 5e-3  # V
_LEAST_LAMBDA = 1e-4  # /V


def softplus(x: Any) -> Any:
    """ln(1 + eˣ), without overflow."""
    return np.maximum(x, 0.0) + np.log1p(np.exp(-np.abs(x)))


def depletion(b: Bias) -> Any:
    """B. Under a strong forward bias the root levels off smoothly instead of reaching zero."""
    return np.sqrt(0.05 + softplus((PHI - 0.05 - b.vbs) / 0.025) * 0.025) - PHI**0.5


class AllRegionV1(Model):
    """The equation in 20 parameters. It makes no new fits."""

    name = "all-region"
    version = "1"
    parameters = tuple(Parameter(*row, start=0.0, mirrored=row[0] == "vt0") for row in _PARAMETERS)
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
        return iter(())
