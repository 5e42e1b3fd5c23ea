"""The square law with channel-length modulation, as in SPICE Level 1.

    Id = (square law)·(1 + λ·Vds)    in triode and in saturation

With the option `saturation=vds-vdsat` the factor is 1 + λ·(Vds − Vdsat), in saturation only.
Stages: vt0 near turn-on, lambda from the saturated slopes, then kp over strong inversion.
"""

from collections.abc import Iterator, Mapping
from typing import Any, ClassVar

import numpy as np

from extractor.plugin import Bias, Curves, Found, Model, Parameter, Step, Values, hookimpl

from ._textbook import KP, LAMBDA, VT0, slope_stage, threshold_stage
from .square_law import SQUARE_LAW, SquareLaw

_ROUNDS = 5  # with Vdsat in the factor, vt0 and lambda depend a little on each other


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
        usual = self.option("saturation") == "vds"
        for _ in range(1 if usual else _ROUNDS):
            yield threshold_stage(data, SQUARE_LAW if usual else self, knee=("vt0", "lambda"))
            yield data.once(slope_stage, found.values["vt0"], CLM if usual else self)
        yield self.gain_stage(data, found)


CLM = ChannelLengthModulation()


@hookimpl
def extractor_models() -> list[Model]:
    return [CLM]
