"""Weak inversion.

    Id  = i0·M·(W/L)·exp(min((Vgs − vt0)/(n·Ut), 80))·(1 − exp(−Vds/Ut))

i0 and Vt trade off exactly, so Vt is held and stored. n is the device's own, and i0 is fitted on
log current, over the straight part between the floor and moderate inversion.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from extractor.plugin import (
    Adopt,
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
    slope_factor,
    threshold,
)

from ._parameters import VT0, N

I0 = Parameter(
    "i0",
    "A",
    "weak-inversion current of one square, extrapolated to Vgs = Vt",
    start=1e-7,
    bounds=(1e-30, 1e30),
    scale="log",
    essential=True,
    needs=N.needs,
)
MIN_BELOW_THRESHOLD = 2.0  # n·Ut below threshold: moderate inversion starts about here
MAX_EXPONENT = 80.0  # the exponent stops here, far above threshold, where the model means nothing


class Subthreshold(Model):
    """Exponential current below threshold."""

    name = "subthreshold"
    parameters = (replace(N, essential=True), I0, VT0)
    headline = ("n",)
    region_name = "weak inversion at Vbs = 0"
    poor_above = 0.25  # 10 mV of threshold moves the current this much
    better = "all-region, which has drain-induced barrier lowering"

    def current(self, b: Bias, p: Values) -> Any:
        exponent = np.minimum((b.vgs - p["vt0"]) / (p["n"] * b.ut), MAX_EXPONENT)
        return p["i0"] * b.squares * np.exp(exponent) * (1 - np.exp(-b.vds / b.ut))

    def vdsat(self, b: Bias, p: Values) -> Any:
        return 4 * b.ut

    def region(self, b: Bias, p: Values) -> Array:
        mask: Array = (b.vgs < p["vt0"] - MIN_BELOW_THRESHOLD * p["n"] * b.ut) & b.unbiased
        return mask

    def stages(self, data: Curves, found: Found) -> Iterator[Step]:
        weak, n = data.weak_inversion(), slope_factor(data)
        if weak is None:
            yield Withhold("n", n.note)
            return
        if (vt := threshold(data).value) is not None:
            yield Hold("vt0", vt, "held at the device's threshold")
        else:
            why = "no turn-on in the data: held at the top of the sweep, as a reference for i0 only"
            yield Hold("vt0", float(data.vgs[weak.points].max()), why)
        start = {"n": weak.swing / (data.bias.ut * np.log(10))}
        if n.value is not None:
            yield Adopt("n", n)
            start = {}
        # The equation has no floor, so i0 is fitted clear of it.
        points = weak.points & data.clean if (weak.points & data.clean).any() else weak.points
        unit = self.current(data.bias, {**found.values, **start, "i0": 1.0})[points]
        start["i0"] = float(np.mean(data.id[points] / unit))
        yield Stage(tuple(start), points, start, residual="log")
        if n.value is None:
            yield Withhold("n", n.note)


@hookimpl
def extractor_models() -> list[Model]:
    return [Subthreshold()]
