"""Figures of merit and operating points."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from extractor.analysis.check import find_flags
from extractor.analysis.figures.merit import FIGURES, Figure, figures_of_merit
from extractor.analysis.operating_point import OperatingPoint, operating_point
from extractor.api.fits.run import fits
from extractor.api.loading import fit_sweeps, model_of, no_equation, selected_curves
from extractor.api.workers import Progress
from extractor.domain.checks import public
from extractor.domain.device import Device
from extractor.domain.display import Shown, View, describe, value_text
from extractor.domain.errors import UsageError
from extractor.domain.remedies import advice
from extractor.domain.results import DEVICE_VALUES, best_of
from extractor.domain.selection import EVERYTHING, Selection
from extractor.domain.units import parse_length, parse_quantity
from extractor.fitting.curves import Curves
from extractor.fitting.engine import used_points
from extractor.registry import load_plugins
from extractor.store.database.connection import Store


@dataclass(frozen=True, repr=False)
class Merit(Shown):
    """`absent` says, for each figure that is not in `figures`, why not."""

    device: Device
    temp: float
    figures: Mapping[str, Figure]
    absent: Mapping[str, str]
    flags: Mapping[str, str]

    def _view(self) -> View:
        signs = {"upper": "< ", "lower": "> ", None: ""}
        rows = [
            (name, signs[f.bound] + value_text(f.value, f.unit), f.method)
            for name, f in self.figures.items()
        ]
        rows += [(name, "undetermined", why) for name, why in self.absent.items()]
        flags = [f"{flag}: {why}" for flag, why in self.flags.items()]
        return View(describe(self.device, self.temp), rows, flags)


def _quantity(given: float | str | None, unit: str) -> float | None:
    return None if given is None else parse_quantity(given, unit)


@public
def merit(
    store: Store,
    selection: Selection = EVERYTHING,
    *,
    vdd: float | str | None = None,
    icc: float | str | None = None,
    progress: Progress | None = None,
) -> list[Merit]:
    """Figures read off the curves. `icc` is the constant-current level per square, in amperes."""
    supply, level = _quantity(vdd, "V"), _quantity(icc, "A")
    if supply == 0 or level == 0:
        raise UsageError(advice("{option:vdd} and {option:icc} cannot be 0"))
    results = []
    for data in selected_curves(store, selection, progress):
        flags = find_flags(data)
        if "dead" in flags:
            results.append(
                Merit(data.device, data.temp, {}, dict.fromkeys(FIGURES, flags["dead"]), flags)
            )
        else:
            results.append(
                Merit(data.device, data.temp, *figures_of_merit(data, supply, level), flags)
            )
    return results


@public
def op(
    store: Store,
    selection: Selection = EVERYTHING,
    *,
    vds: float | str | None = None,
    vgs: float | str | None = None,
    id: float | str | None = None,
    vbs: float | str = 0.0,
    width: float | str | None = None,
    release: str | None = None,
    gm_id: float | str | None = None,
) -> list[OperatingPoint]:
    """Each selected fit at `vgs`, or at the Vgs that gives the current `id` or the ratio `gm_id`.

    With `gm_id`, `vds` defaults to half the supply, or half the measured Vds. `width` rescales W.
    With no model selected, those that do not describe this bias are left out, if another does.
    For `gm_id` only the best model is used.
    """
    gate, drain, body = _quantity(vgs, "V"), _quantity(vds, "V"), parse_quantity(vbs, "V")
    current, efficiency = _quantity(id, "A"), _quantity(gm_id, "/V")
    if sum(x is not None for x in (vgs, id, gm_id)) != 1 or current == 0:
        raise UsageError(
            advice(
                "give either {option:vgs}, or a current other than 0 as {option:id}, or "
                "{option:gm-id}"
            )
        )
    if efficiency is not None and efficiency <= 0:
        raise UsageError(advice("{option:gm-id} is in 1/V, and positive for a PMOS too"))
    if drain is None and efficiency is None:
        raise UsageError(advice("give {option:vds} too"))
    registry, w = load_plugins(), None if width is None else parse_length(width, "w")
    if set(selection.models) == {DEVICE_VALUES}:
        raise no_equation(registry)
    stored = fits(store, selection, release=release)
    chosen = [fit for fit in stored if fit.usable and fit.model != DEVICE_VALUES]
    if efficiency and not selection.models:  # sizing wants one answer
        devices = groupby(chosen, lambda fit: (fit.device.path, fit.temp))
        chosen = [best for _, own in devices if (best := best_of(list(own)))]
    found = []
    for fit, sweeps in fit_sweeps(store, chosen):
        measured = np.abs(np.concatenate([sweep.id for sweep in sweeps]))
        used = measured[used_points(fit, len(measured))]
        least = float(used.min()) / fit.device.squares if len(used) else 0.0
        data = Curves(fit.device, fit.temp, sweeps, fit.options.direction)
        supply = fit.device.vdd or max(map(abs, fit.ranges["vds"]))
        bias = gate, fit.device.sign * supply / 2 if drain is None else drain, body
        model = model_of(registry, fit)
        found.append(operating_point(model, fit, *bias, current, w, least, data, efficiency))
    covered = {(p.device.path, p.temp) for p in found if p.in_region and not selection.models}
    return [p for p in found if p.in_region or (p.device.path, p.temp) not in covered]
