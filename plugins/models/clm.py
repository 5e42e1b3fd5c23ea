"""The square law with channel-length modulation, as in SPICE Level 1.

    Vov = max(Vgs − vt0, 0)
    V   = min(Vds, Vov)
    Id  = β·(Vov − V/2)·V·(1 + lambda·Vds)

With the option `saturation=vds-vdsat` the last factor is 1 + lambda·max(Vds − Vov, 0).
vt0 is the device's own, and lambda the mean saturated slope. kp is fitted over strong inversion.
"""

from collections.abc import Iterator, Mapping
from typing import Any, ClassVar

import numpy as np

from extractor.plugin import (
    Adopt,
    Bias,
    Curves,
    Found,
    Model,
    Parameter,
    Stage,
    Step,
    Values,
    hookimpl,
    mean_channel_length_modulation,
    threshold,
)

from ._parameters import KP, LAMBDA, VT0
from ._steps import fixed
from .square_law import SquareLaw


class ChannelLengthModulation(SquareLaw):
    """Square law with channel-length modulation."""

    name = "clm"
    parameters: tuple[Parameter, ...] = (VT0, KP, LAMBDA)
    options: ClassVar[Mapping[str, tuple[str, ...]]] = {"saturation": ("vds", "vds-vdsat")}

    def current(self, b: Bias, p: Values) -> Any:
        v = b.vds
        if self.option("saturation") == "vds-vdsat":
            v = np.maximum(b.vds - self.vdsat(b, p), 0.0)
        return super().current(b, p) * (1 + p["lambda"] * v)

    def stages(self, data: Curves, found: Found) -> Iterator[Step]:
        held, usual = fixed(found), self.option("saturation") == "vds"
        yield Adopt("vt0", threshold(data, held))
        slope = mean_channel_length_modulation(data, held)
        if slope.value is not None and not usual:
            # The same line, counted from its knee and not from Vds = 0.
            knee = 1 + slope.value * slope.bias.get("vov", 0.0)
            slope = slope.converted(slope.value / knee, knee**-2)
        yield Adopt("lambda", slope)
        yield self.gain_step(data, found, held)
        if slope.value is not None and not usual:
            # The values above were read with the usual factor in mind.
            points = data.clean & self.region(data.bias, found.values)
            yield Stage(("vt0", "kp", "lambda"), points, exact=True)


@hookimpl
def extractor_models() -> list[Model]:
    return [ChannelLengthModulation()]
