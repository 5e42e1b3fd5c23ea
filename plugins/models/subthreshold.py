"""Weak inversion.

    Id = i0·M·(W/L)·exp((Vgs − Vt)/(n·Ut))·(1 − exp(−Vds/Ut))

i0 and Vt trade off exactly, so Vt is held and stored. One stage: n and i0 on log current, over
the straight part between the floor and moderate inversion.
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
    hookimpl,
)

from ._textbook import VT0, ZERO_BIAS, N, cold_steps

I0 = Parameter(
    "i0", "A", "weak-inversion current of one square, extrapolated to Vgs = Vt", start=1e-7,
    bounds=(1e-30, 1e30), scale="log", essential=True, needs=N.needs,
)  # fmt: skip
_WEAK = 2.0  # n·Ut below threshold: moderate inversion starts about here
_OVERFLOW = 80.0  # the exponent stops here, far above threshold, where the model means nothing


class Subthreshold(Model):
    """Exponential current below threshold."""

    name = "subthreshold"
    parameters = (replace(N, essential=True), I0, VT0)
    headline = ("n",)
    region_name = "weak inversion at Vbs = 0"
    poor_above = 0.25  # 10 mV of threshold moves the current this much
    better = "all-region, which has drain-induced barrier lowering"

    def current(self, b: Bias, p: Values) -> Any:
        exponent = np.minimum((b.vgs - p["vt0"]) / (p["n"] * b.ut), _OVERFLOW)
        return p["i0"] * b.squares * np.exp(exponent) * (1 - np.exp(-b.vds / b.ut))

    def vdsat(self, b: Bias, p: Values) -> Any:
        return 4 * b.ut

    def region(self, b: Bias, p: Values) -> Array:
        mask: Array = (b.vgs < p["vt0"] - _WEAK * p["n"] * b.ut) & (np.abs(b.vbs) <= ZERO_BIAS)
        return mask

    def stages(self, data: Curves, found: Found) -> Iterator[Step]:
        weak = data.weak_inversion()
        if weak is None:
            yield Withhold("n", f"no straight subthreshold slope in the data: n needs {N.needs}")
            return
        if on := data.turn_on():
            yield Hold("vt0", on.vt, "held at the extrapolated turn-on")
        else:
            why = "no turn-on in the data: held at the top of the sweep, as a reference for i0 only"
            yield Hold("vt0", float(data.vgs[weak.points].max()), why)
        n = weak.swing / (data.bias.ut * np.log(10))
        unit = self.current(data.bias, {**found.values, "n": n, "i0": 1.0})[weak.points]
        start = {"n": n, "i0": float(np.mean(data.id[weak.points] / unit))}
        yield Stage(("n", "i0"), weak.points, start, residual="log")
        yield from cold_steps(data)


@hookimpl
def extractor_models() -> list[Model]:
    return [Subthreshold()]
