"""Extract MOSFET parameters from I-V files, and keep them in a library.

The names here and in `extractor.plugin` are the public API. Each loads when first used, so that
the command line starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

_HOMES = {
    "analysis.comparison": ("Compared",),
    "analysis.difference": ("Difference",),
    "analysis.merit": ("Figure",),
    "analysis.operating_point": ("OperatingPoint",),
    "api.card_checking": ("CardCheck", "check_card"),
    "api.card_export": ("export_cards",),
    "api.card_fitting": ("CardReport", "fit_cards"),
    "api.card_pictures": ("plot_card",),
    "api.cards": ("model_cards",),
    "api.catalog": (
        "DeviceSummary",
        "PluginSummary",
        "Removal",
        "annotate",
        "devices",
        "plugins",
        "remove",
    ),
    "api.comparing": ("compare",),
    "api.currents": ("points", "predict"),
    "api.exporting": ("export",),
    "api.extraction": ("Extraction", "extract"),
    "api.fitting": ("FitReport", "fit", "fits"),
    "api.ingest": ("FileResult", "MeasurementSummary", "ingest"),
    "api.library": (
        "Trace",
        "create_release",
        "diff",
        "get_release",
        "releases",
        "trace",
        "withdraw_release",
    ),
    "api.moving": ("dump_archive", "import_archive"),
    "api.originals": ("restore_files",),
    "api.parameters": ("parameters",),
    "api.pictures": ("plot_fits", "plot_parameters", "report"),
    "api.readings": ("Check", "Merit", "check", "merit", "op"),
    "api.technologies": ("technology_sets",),
    "api.verifying": ("verify",),
    "domain.card": ("Agreement", "ModelCard"),
    "domain.device": ("Device",),
    "domain.errors": ("ExtractorError", "UsageError"),
    "domain.results": ("Estimate", "Fit", "FitOptions"),
    "domain.selection": ("Selection",),
    "domain.technology": ("Release", "SetValue", "TechnologySet"),
    "reading.facts": ("Facts",),
    "store.connection": ("Store",),
    "store.devices": ("Origin",),
    "store.releases": ("ReleaseSummary",),
}
__all__ = [
    "Check", "Compared", "Device", "DeviceSummary", "Difference", "Estimate", "ExtractorError",
    "Facts", "Figure", "FileResult", "Fit", "FitOptions", "FitReport", "MeasurementSummary",
    "Merit", "OperatingPoint", "PluginSummary", "Release", "Removal", "Selection", "SetValue",
    "Store", "TechnologySet", "Trace", "UsageError", "annotate", "check", "compare",
    "create_release", "devices", "diff", "dump_archive", "export", "fit", "fits", "get_release",
    "import_archive", "ingest", "merit", "op", "plot_fits", "plot_parameters", "plugins", "points",
    "predict", "releases", "remove", "report", "restore_files", "technology_sets", "trace",
    "verify", "Origin", "ReleaseSummary", "Extraction", "extract", "parameters",
    "withdraw_release", "Agreement", "ModelCard", "model_cards",
    "CardReport", "export_cards", "fit_cards", "CardCheck", "check_card", "plot_card",
]  # fmt: skip

if TYPE_CHECKING:
    from extractor.analysis.comparison import Compared
    from extractor.analysis.difference import Difference
    from extractor.analysis.merit import Figure
    from extractor.analysis.operating_point import OperatingPoint
    from extractor.api.card_checking import CardCheck, check_card
    from extractor.api.card_export import export_cards
    from extractor.api.card_fitting import CardReport, fit_cards
    from extractor.api.card_pictures import plot_card
    from extractor.api.cards import model_cards
    from extractor.api.catalog import (
        DeviceSummary,
        PluginSummary,
        Removal,
        annotate,
        devices,
        plugins,
        remove,
    )
    from extractor.api.comparing import compare
    from extractor.api.currents import points, predict
    from extractor.api.exporting import export
    from extractor.api.extraction import Extraction, extract
    from extractor.api.fitting import FitReport, fit, fits
    from extractor.api.ingest import FileResult, MeasurementSummary, ingest
    from extractor.api.library import (
        Trace,
        create_release,
        diff,
        get_release,
        releases,
        trace,
        withdraw_release,
    )
    from extractor.api.moving import dump_archive, import_archive
    from extractor.api.originals import restore_files
    from extractor.api.parameters import parameters
    from extractor.api.pictures import plot_fits, plot_parameters, report
    from extractor.api.readings import Check, Merit, check, merit, op
    from extractor.api.technologies import technology_sets
    from extractor.api.verifying import verify
    from extractor.domain.card import Agreement, ModelCard
    from extractor.domain.device import Device
    from extractor.domain.errors import ExtractorError, UsageError
    from extractor.domain.results import Estimate, Fit, FitOptions
    from extractor.domain.selection import Selection
    from extractor.domain.technology import Release, SetValue, TechnologySet
    from extractor.reading.facts import Facts
    from extractor.store.connection import Store
    from extractor.store.devices import Origin
    from extractor.store.releases import ReleaseSummary
else:

    def __getattr__(name: str) -> Any:
        for home, names in _HOMES.items():
            if name in names:
                return getattr(import_module(f"extractor.{home}"), name)
        raise AttributeError(f"module 'extractor' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return __all__
