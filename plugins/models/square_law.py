"""The square law.

    Vov = max(Vgs − vt0, 0)
    V   = min(Vds, Vov)
    Id  = β·(Vov − V/2)·V

β is kp·M·W/L. vt0 is the device's own. kp is then fitted over all of strong inversion.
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
    Parameter,
    Stage,
    Step,
    Values,
    gain,
    hookimpl,
    threshold,
)

from ._parameters import KP, VT0
from ._steps import faded_in, fixed, not_collapsed, unbiased_strong_inversion

LOW_VDS = 0.1  # V: up to here an unknown λ moves the current by a percent or two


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
        held = fixed(found)
        yield Adopt("vt0", threshold(data, held))
        yield self.gain_step(data, found, held)

    def gain_step(self, data: Curves, found: Found, held: dict[str, float]) -> Step:
        """`kp` over the model's whole region, with all else held."""
        p, note = found.values, ""
        points = data.clean & self.region(data.bias, p)
        if "gamma" in p and not found.known("gamma") and (points & data.unbiased).any():
            points &= data.unbiased
        if not points.any():
            return Adopt("kp", gain(data, held))
        low = points & (data.vds <= LOW_VDS)
        if "lambda" in p and not found.known("lambda") and 3 < low.sum() < points.sum():
            points, note = low, "from the low Vds only, since lambda is undetermined"
        ratio = self.current(data.bias, p) / data.id
        points = not_collapsed(ratio, points)
        weights = faded_in(data.vgs - self.threshold(data.bias, p), points)
        # The current is proportional to kp, so the stage can start from its answer.
        measured = (weights * data.weight * data.id)[points]
        modelled = measured * ratio[points]
        best = p["kp"] * np.nan_to_num(modelled @ measured / (modelled @ modelled), nan=1.0)
        return Stage(("kp",), points, {"kp": best}, weights=weights, note=note)


@hookimpl
def extractor_models() -> list[Model]:
    return [SquareLaw()]
