"""A device's own Vt, k', λ, γ, n and Ec, each read at a place that no sweep plan moves.

They are stored as a fit is, but no one equation joins them, so they predict no current.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from extractor.plugin import (
    DEVICE_VALUES,
    Adopt,
    Array,
    Bias,
    Curves,
    Found,
    Model,
    Step,
    Values,
    channel_length_modulation,
    critical_field,
    gain,
    hookimpl,
    slope_factor,
    threshold,
)

from ._parameters import EC, GAMMA, KP, LAMBDA, PHI, VT0, N
from ._steps import body_steps, fixed


class DeviceValues(Model):
    """The device's own six values, with no equation."""

    name = DEVICE_VALUES
    parameters = tuple(replace(p, essential=False) for p in (VT0, KP, LAMBDA, GAMMA, PHI, N, EC))
    headline = ("vt0", "kp", "lambda", "gamma", "n", "ec")
    region_name = "the places where they were read"
    poor_above = math.inf

    def stages(self, data: Curves, found: Found) -> Iterator[Step]:
        held = fixed(found)
        yield Adopt("vt0", threshold(data, held))
        yield Adopt("kp", gain(data, held))
        yield Adopt("lambda", channel_length_modulation(data, held))
        yield from body_steps(data, held)
        yield Adopt("n", slope_factor(data))
        yield Adopt("ec", critical_field(data, held))

    def current(self, b: Bias, p: Values) -> Any:
        raise TypeError("a device's own values have no equation")

    def region(self, b: Bias, p: Values) -> Array:
        raise TypeError("a device's own values have no equation")


@hookimpl
def extractor_models() -> list[Model]:
    return [DeviceValues()]
