"""SPICE Level 1: the square law with channel-length modulation and the body effect.

    S   = max(√(phi + max(Vsb, 0)) + min(Vsb, 0)/(2·√phi), 0)
    Vov = max(Vgs − vt0 − gamma·(S − √phi), 0)
    V   = min(Vds, Vov)
    Id  = β·(Vov − V/2)·V·(1 + lambda·Vds)

S is √(φ + Vsb). Under forward body bias it goes on as its tangent at Vsb = 0, as in SPICE.
vt0 and gamma are the device's own, and lambda the mean saturated slope. kp is then fitted over
strong inversion.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from extractor.plugin import (
    Adopt,
    Array,
    Bias,
    Curves,
    Found,
    Model,
    Step,
    Values,
    hookimpl,
    mean_channel_length_modulation,
    threshold,
)

from ._parameters import GAMMA, KP, LAMBDA, PHI, VT0
from ._steps import body_steps, fixed, strong_inversion
from .square_law import SquareLaw


class BodyEffect(SquareLaw):
    """SPICE Level 1: adds the body effect."""

    name = "body-effect"
    parameters = (VT0, KP, LAMBDA, GAMMA, PHI)
    region_name = "strong inversion"
    headline = ("vt0", "kp", "lambda", "gamma")

    def threshold(self, b: Bias, p: Values) -> Any:
        vsb, root_phi = -b.vbs, np.sqrt(p["phi"])
        root = np.sqrt(p["phi"] + np.maximum(vsb, 0.0)) + np.minimum(vsb, 0.0) / (2 * root_phi)
        return p["vt0"] + p["gamma"] * (np.maximum(root, 0.0) - root_phi)

    def current(self, b: Bias, p: Values) -> Any:
        return super().current(b, p) * (1 + p["lambda"] * b.vds)

    def region(self, b: Bias, p: Values) -> Array:
        return strong_inversion(b, self.threshold(b, p))

    def stages(self, data: Curves, found: Found) -> Iterator[Step]:
        held = fixed(found)
        yield Adopt("vt0", threshold(data, held))
        yield from body_steps(data, held)
        yield Adopt("lambda", mean_channel_length_modulation(data, held))
        yield self.gain_step(data, found, held)


@hookimpl
def extractor_models() -> list[Model]:
    return [BodyEffect()]
