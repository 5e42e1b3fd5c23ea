"""The deep-submicron model: velocity saturation and mobility loss.

    Vov = max(Vgs − vt0, 0)
    V   = min(Vds, ec·L·Vov/(ec·L + Vov))
    Id  = β·(Vov − V/2)·V·(1 + lambda·Vds)/((1 + theta·Vov)·(1 + V/(ec·L)))

kp is the low-field value. One stage: all five together, over strong inversion.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from extractor.plugin import (
    Array,
    Bias,
    Curves,
    Found,
    Model,
    Stage,
    Step,
    Values,
    Withhold,
    advice,
    channel_length_modulation,
    gain,
    hookimpl,
    threshold,
)

from ._parameters import EC, KP, LAMBDA, THETA, VT0
from ._steps import (
    faded_in,
    field_steps,
    fixed,
    not_collapsed,
    shared_by_gate_step,
    unbiased_strong_inversion,
)

_TYPICAL = {"lambda": 0.05, "theta": 0.2, "ec": 5e6}  # where to start


class VelocitySaturation(Model):
    """Deep submicron: velocity saturation and mobility loss."""

    name = "velocity-saturation"
    parameters = (VT0, KP, LAMBDA, EC, THETA)
    headline = ("ec",)
    region_name = "strong inversion at Vbs = 0"
    better = "all-region"

    def vdsat(self, b: Bias, p: Values) -> Any:
        vov = np.maximum(b.vgs - p["vt0"], 0.0)
        return vov / (1 + vov / (p["ec"] * b.length))

    def current(self, b: Bias, p: Values) -> Any:
        vov, ecl = np.maximum(b.vgs - p["vt0"], 0.0), p["ec"] * b.length
        v = np.minimum(b.vds, vov / (1 + vov / ecl))
        beta = p["kp"] * b.squares / (1 + p["theta"] * vov)
        return beta * (vov - v / 2) * v / (1 + v / ecl) * (1 + p["lambda"] * b.vds)

    def region(self, b: Bias, p: Values) -> Array:
        return unbiased_strong_inversion(b, p["vt0"])

    def stages(self, data: Curves, found: Found) -> Iterator[Step]:
        held = fixed(found)
        own = threshold(data, held)
        if (vt := own.value) is None:
            yield Withhold("vt0", own.note)
            return
        points = data.clean & self.region(data.bias, {"vt0": vt})
        vov, vds = data.vgs[points] - vt, data.vds[points]
        triode, past_knee = (vds < vov / 2).any(), vds > vov / 2
        free = ["vt0", "kp", "theta"]
        if past_knee.any():
            free.append("ec")
        # At one Vds, or along a load line, lambda only passes for kp or theta.
        slope = channel_length_modulation(data, held)
        if slope.value is not None:
            free.append("lambda")
        start = {"vt0": vt, "kp": gain(data, held).value or KP.start, **_TYPICAL}
        if points.any():
            points = not_collapsed(self.current(data.bias, start) / data.id, points)
        weights = faded_in(data.vgs - vt, points) * shared_by_gate_step(data, data.vgs - vt, points)
        yield Stage(tuple(free), points, start, weights=weights / weights[points].max(initial=1e-9))
        if "lambda" not in free:
            yield Withhold("lambda", slope.note)
        for name in () if triode or {"theta", "ec"} & set(held) else ("theta", "ec"):
            why = advice(
                "saturation cannot tell theta from ec; add points in triode, or {option:fix} one"
            )
            yield Withhold(name, why)
        yield from field_steps(data, found, vt, points)


@hookimpl
def extractor_models() -> list[Model]:
    return [VelocitySaturation()]
