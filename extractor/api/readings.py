"""Flags, figures of merit and operating points."""

from collections.abc import Mapping
from dataclasses import dataclass

from extractor.analysis.check import find_flags
from extractor.analysis.merit import FIGURES, Figure, figures_of_merit
from extractor.analysis.operating_point import OperatingPoint, operating_point
from extractor.api.fitting import fits
from extractor.api.loading import model_of, selected_curves
from extractor.api.workers import Progress
from extractor.domain.device import Device
from extractor.domain.errors import UsageError
from extractor.domain.selection import EVERYTHING, Selection
from extractor.domain.units import parse_length
from extractor.registry import load_plugins
from extractor.store.connection import Store


@dataclass(frozen=True)
class Check:
    """`flags` has a sentence for each flag, and is empty for a sound device."""

    device: Device
    temp: float
    flags: Mapping[str, str]


@dataclass(frozen=True)
class Merit:
    """`absent` says, for each figure that is not in `figures`, why not."""

    device: Device
    temp: float
    figures: Mapping[str, Figure]
    absent: Mapping[str, str]
    flags: Mapping[str, str]


def check(
    store: Store, selection: Selection = EVERYTHING, *, progress: Progress | None = None
) -> list[Check]:
    """Look for broken devices and bad measurements."""
    return [
        Check(c.device, c.temp, find_flags(c)) for c in selected_curves(store, selection, progress)
    ]


def merit(
    store: Store,
    selection: Selection = EVERYTHING,
    *,
    vdd: float | None = None,
    icc: float | None = None,
    progress: Progress | None = None,
) -> list[Merit]:
    """Figures read off the curves. `icc` is the constant-current level per square, in amperes."""
    if vdd == 0 or icc == 0:
        raise UsageError("--vdd and --icc cannot be 0")
    results = []
    for data in selected_curves(store, selection, progress):
        flags = find_flags(data)
        if "dead" in flags:
            results.append(
                Merit(data.device, data.temp, {}, dict.fromkeys(FIGURES, flags["dead"]), flags)
            )
        else:
            results.append(Merit(data.device, data.temp, *figures_of_merit(data, vdd, icc), flags))
    return results


def op(
    store: Store,
    selection: Selection = EVERYTHING,
    *,
    vds: float,
    vgs: float | None = None,
    id: float | None = None,
    vbs: float = 0.0,
    width: float | str | None = None,
) -> list[OperatingPoint]:
    """Each selected fit at `vgs`, or at the Vgs that gives the current `id`; `width` rescales W."""
    if (vgs is None) == (id is None) or id == 0:
        raise UsageError("give either --vgs, or a current other than 0 as --id")
    registry, w = load_plugins(), None if width is None else parse_length(width, "w")
    usable = (fit for fit in fits(store, selection) if fit.usable)
    return [operating_point(model_of(registry, fit), fit, vgs, vds, vbs, id, w) for fit in usable]
