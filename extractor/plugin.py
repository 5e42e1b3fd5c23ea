"""Everything that a plugin may import."""

import pluggy

from extractor.domain.device import Array, Device
from extractor.domain.errors import ExtractorError, InputError
from extractor.fitting.curves import Curves
from extractor.fitting.model import (
    Bias,
    Found,
    Hold,
    Model,
    Parameter,
    Stage,
    Step,
    Values,
    Withhold,
)
from extractor.fitting.windows import TurnOn

hookimpl = pluggy.HookimplMarker("extractor")

__all__ = [
    "Array", "Bias", "Curves", "Device", "ExtractorError", "Found", "Hold", "InputError", "Model",
    "Parameter", "Stage", "Step", "TurnOn", "Values", "Withhold", "hookimpl",
]  # fmt: skip
