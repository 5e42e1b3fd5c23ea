"""Everything that a plugin may import."""

import pluggy

from extractor.domain.device import Array, Device
from extractor.domain.errors import ExtractorError, InputError
from extractor.domain.results import DEVICE_VALUES
from extractor.domain.technology import TechnologySet
from extractor.fitting.curves import Curves
from extractor.fitting.model import (
    Adopt,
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
from extractor.output.exporter import Card, Exporter, as_csv, as_json
from extractor.output.symbolic import equation
from extractor.quantities.body_factor import body_factor, surface_potential
from extractor.quantities.critical_field import critical_field, why_no_critical_field
from extractor.quantities.extracted import Extracted
from extractor.quantities.gain import gain
from extractor.quantities.modulation import (
    channel_length_modulation,
    mean_channel_length_modulation,
)
from extractor.quantities.slope_factor import slope_factor
from extractor.quantities.threshold import threshold
from extractor.quantities.turn_on import TurnOn
from extractor.reading.groups import has_current
from extractor.reading.limits import check_table_size
from extractor.reading.records import Block, Column, NotIVError, Reader, Record
from extractor.reading.rows import Row, split_rows
from extractor.reading.source import Source
from extractor.reading.table import make_blocks, read_rows
from extractor.reading.text_table import read_text

hookimpl = pluggy.HookimplMarker("extractor")

__all__ = [
    "DEVICE_VALUES", "Adopt", "Extracted", "body_factor", "channel_length_modulation",
    "critical_field", "gain", "mean_channel_length_modulation", "slope_factor",
    "surface_potential", "threshold", "why_no_critical_field",
    "Array", "Bias", "Curves", "Device", "ExtractorError", "Found", "Hold", "InputError", "Model",
    "Parameter", "Stage", "Step", "TurnOn", "Values", "Withhold", "hookimpl",
    "Block", "Column", "NotIVError", "Reader", "Record", "Row", "Source", "has_current",
    "check_table_size", "make_blocks", "read_rows", "read_text", "split_rows",
    "Card", "Exporter", "TechnologySet", "as_csv", "as_json", "equation",
]  # fmt: skip
