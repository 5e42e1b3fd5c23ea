"""Everything that a plugin may import."""

import pluggy

from extractor.domain.device import Array, Device
from extractor.domain.errors import ExtractorError, InputError
from extractor.domain.remedies import advice
from extractor.domain.results import DEVICE_VALUES, Fit
from extractor.domain.technology import TechnologySet
from extractor.fitting.curves import Bias, Curves
from extractor.fitting.model import (
    Adopt,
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
from extractor.quantities.modulation import (
    channel_length_modulation,
    mean_channel_length_modulation,
)
from extractor.quantities.slope_factor import slope_factor
from extractor.quantities.threshold import gain, threshold
from extractor.quantities.turn_on import TurnOn
from extractor.reading.limits import check_table_size
from extractor.reading.records import Block, Column, NotIVError, Reader, Record
from extractor.reading.source.rows import Row, split_rows
from extractor.reading.source.source import Source
from extractor.reading.tables.groups import has_current
from extractor.reading.tables.table import make_blocks, read_rows
from extractor.reading.tables.text_table import read_text

hookimpl = pluggy.HookimplMarker("extractor")

# In the order of docs/plugin-reference.md.
__all__ = [
    "Model",
    "Parameter",
    "Bias",
    "Curves",
    "Device",
    "TurnOn",
    "Found",
    "Stage",
    "Adopt",
    "Hold",
    "Withhold",
    "Extracted",
    "threshold",
    "gain",
    "channel_length_modulation",
    "mean_channel_length_modulation",
    "body_factor",
    "surface_potential",
    "slope_factor",
    "critical_field",
    "why_no_critical_field",
    "Reader",
    "Source",
    "Record",
    "Block",
    "Column",
    "Row",
    "split_rows",
    "read_rows",
    "read_text",
    "make_blocks",
    "has_current",
    "check_table_size",
    "Exporter",
    "Card",
    "Fit",
    "TechnologySet",
    "equation",
    "as_csv",
    "as_json",
    "ExtractorError",
    "InputError",
    "NotIVError",
    "advice",
    "hookimpl",
    "Array",
    "Values",
    "Step",
    "DEVICE_VALUES",
]
