"""The square law.

    Id = β·(Vov − Vds/2)·Vds    up to Vds = Vov,  then  β·Vov²/2
    β = kp·M·W/L,  Vov = Vgs − Vt,  and no current for Vov ≤ 0

Stages: vt0 near turn-on, then kp over all of strong inversion.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from extractor.plugin import Array, Bias, Curves, Found, Model, Parameter, Step, Values, hookimpl

from ._textbook import KP, VT0, gain_stage, threshold_stage, unbiased_strong_inversion


class SquareLaw(Model):
    """Long-channel square law."""

    name = "square-law"
    parameters: tuple[Parameter, ...] = (VT0, KP)
    region_name = "strong inversion at Vbs = 0"
    better = "velocity-saturation or all-region"

    def vdsat(self, b: Bias, p: Values) -> Any:
        return np.maximum(b.vgs - self.threshold(b, p), 0.0)

    def current(self, b: Bias, p: Values) -> Any:
        vov = self.vdsat(b, p)
        v = np.minimum(b.vds, vov)
        return p["kp"] * b.squares * (vov - v / 2) * v

    def region(self, b: Bias, p: Values) -> Array:
        return unbiased_strong_inversion(b, p["vt0"])

    def stages(self, data: Curves, found: Found) -> Iterator[Step]:
        yield threshold_stage(data, SQUARE_LAW)
        yield self.gain_stage(data, found)

    def gain_stage(self, data: Curves, found: Found) -> Step:
        p = found.values
        unknown = "lambda" in p and not found.known("lambda")
        return gain_stage(
            data, self.region(data.bias, p), self.current(data.bias, p), p["kp"], unknown
        )


SQUARE_LAW = SquareLaw()  # the one object by which models share its stage


@hookimpl
def extractor_models() -> list[Model]:
    return [SQUARE_LAW]
