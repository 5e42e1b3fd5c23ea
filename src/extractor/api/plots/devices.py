"""Plot a device under its fits, or its constructions."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import overload

from matplotlib.figure import Figure

from extractor.analysis.check import find_flags
from extractor.api.fits.run import fits, selected_targets, targets_and_curves, with_equation
from extractor.api.loading import fit_sweeps, in_release, model_of, target_sweeps
from extractor.api.workers import Progress
from extractor.domain.arguments import ANY, selects_nothing
from extractor.domain.checks import public
from extractor.domain.device import Device, Sweep
from extractor.domain.display import describe, some
from extractor.domain.errors import ExtractorError, UsageError
from extractor.domain.remedies import advice
from extractor.domain.results import DEVICE_VALUES, Fit, best_of
from extractor.domain.selection import EVERYTHING, NOTHING_SELECTED, Selection, listed
from extractor.fitting.curves import Curves
from extractor.output.files import PathLike
from extractor.output.names import stable_name
from extractor.output.panels import construction_panels
from extractor.output.plots import curves as curve_plots
from extractor.output.plots.capacitance import cv_figure
from extractor.output.plots.constructions import construction_figure
from extractor.output.plots.style import save_figures
from extractor.output.plots.traces import Subject
from extractor.registry import Registry, load_plugins
from extractor.store.database.connection import Store
from extractor.store.devices import Target

MOST_PICTURES = 50  # past this, the report is the better tool
CV_PANEL = "cv"  # it has a figure of its own
_PANELS = (*curve_plots.PANELS, CV_PANEL)


def subject_of(
    registry: Registry, device: Device, temp: float, sweeps: Sequence[Sweep], found: Iterable[Fit]
) -> Subject:
    order = {name: i for i, name in enumerate(registry.models)}
    own = sorted(found, key=lambda f: order.get(f.model, -1))
    drawable = [f for f in own if f.usable and f.model in order and f.model != DEVICE_VALUES]
    lead = best_of(drawable) or next(iter(own), None)
    data = Curves(device, temp, sweeps, lead.options.direction if lead else "first")
    models = {f.model: model_of(registry, f) for f in drawable}
    return Subject(data, own, models, find_flags(data))


def subjects_of(
    store: Store, targets: Sequence[Target], found: Sequence[Fit], progress: Progress | None
) -> Iterator[Subject]:
    registry = load_plugins()
    by_target: dict[tuple[str, float], list[Fit]] = defaultdict(list)
    for fit in found:
        by_target[fit.device.path, fit.temp].append(fit)
    for done, (target, sweeps) in enumerate(target_sweeps(store, targets), 1):
        own = by_target[target.device.path, target.temp]
        yield subject_of(registry, target.device, target.temp, sweeps, own)
        if progress:
            progress(done, len(targets))


def _fit_figures(
    store: Store,
    selection: Selection,
    targets: Sequence[Target],
    panels: Sequence[str],
    progress: Progress | None = None,
    narrow: bool = False,
) -> Iterator[Figure]:
    found = with_equation(fits(store, selection), selection) if targets else []
    panels = [panel for panel in panels if panel != CV_PANEL]
    return (
        curve_plots.fit_figure(subject, panels, bool(selection.models), narrow)
        for subject in subjects_of(store, targets, found, progress)
    )


def own_figure(own: Fit, sweeps: Sequence[Sweep], narrow: bool = False) -> Figure:
    data = Curves(own.device, own.temp, sweeps, own.options.direction)
    title = ", ".join(
        (describe(own.device, own.temp), *(["faulty"] if own.faulty else []), *own.flags)
    )
    return construction_figure(title, construction_panels(data, own), own.device.sign, narrow)


def _own_figures(
    store: Store, selection: Selection, targets: Sequence[Target], narrow: bool = False
) -> Iterator[Figure]:
    """From the points that the values were read from, though the device may now have more."""
    if set(selection.models) - {DEVICE_VALUES}:
        raise UsageError(advice("the constructions are of no model, so leave {option:model} out"))
    own = {(f.device.path, f.temp): f for f in fits(store, replace(selection, model=DEVICE_VALUES))}
    if lacking := [t.device.path for t in targets if (t.device.path, t.temp) not in own]:
        raise ExtractorError(
            advice("{} has no own values yet; run {command:fit}", some(lacking, 1))
        )
    found = [own[t.device.path, t.temp] for t in targets]
    return (own_figure(fit, sweeps, narrow) for fit, sweeps in fit_sweeps(store, found))


def device_figure(
    store: Store, selection: Selection, panels: Sequence[str] | None, narrow: bool = False
) -> Figure:
    """The one selected device under its fits, or with no `panels` its constructions."""
    targets, cv = targets_and_curves(store, selection)
    if len(cv) == 1 and (not targets or listed(panels or ()) == (CV_PANEL,)):
        return cv_figure(next(iter(cv.values())))
    if len(targets := targets or selected_targets(store, selection)) > 1:
        raise UsageError(
            advice(
                "a figure shows one device at one temperature, and {} are selected; narrow the "
                "selection with {option:device} and {option:temp}",
                len(targets),
            )
        )
    figures = (
        _own_figures(store, selection, targets, narrow)
        if panels is None
        else _fit_figures(store, selection, targets, checked_panels(panels), narrow=narrow)
    )
    for figure in figures:
        return figure
    raise ExtractorError(NOTHING_SELECTED)  # it was removed meanwhile


def checked_panels(panels: str | Sequence[str]) -> tuple[str, ...]:
    if selects_nothing(panels):
        raise UsageError("panels is empty, so there is nothing to draw; name some, or leave it out")
    if unknown := set(listed(panels)) - set(_PANELS):
        raise UsageError(f"there is no panel {min(unknown)!r}; choose from {', '.join(_PANELS)}")
    return listed(panels)


@overload
def plot_fits(
    store: Store,
    path: None = None,
    selection: Selection = ...,
    *,
    panels: str | Sequence[str] = ...,
    constructions: bool = ...,
    progress: Progress | None = ...,
    release: str | None = ...,
) -> Figure: ...
@overload
def plot_fits(
    store: Store,
    path: PathLike,
    selection: Selection = ...,
    *,
    panels: str | Sequence[str] = ...,
    constructions: bool = ...,
    progress: Progress | None = ...,
    release: str | None = ...,
) -> list[Path]: ...
@public
def plot_fits(
    store: Store,
    path: PathLike | None = None,
    selection: Selection = EVERYTHING,
    *,
    panels: str | Sequence[str] = ANY,
    constructions: bool = False,
    progress: Progress | None = None,
    release: str | None = None,
) -> list[Path] | Figure:
    """Each selected device's points under its fitted curves, to .png, .svg or .pdf.

    Several devices make the pages of one PDF, or else a file each. With no model selected, each
    device shows its best model. `constructions` draws how each own value was read instead.
    C-V gets a picture of its own. With no path, it returns the Matplotlib figure of the one
    selected device.
    """
    panels = checked_panels(panels)
    if panels and constructions:
        raise UsageError(advice("give {option:panel} or {choice:constructions}, and not both"))
    selection = in_release(store, selection, release)
    targets, cv = targets_and_curves(store, selection)
    if constructions or panels and CV_PANEL not in panels:
        targets, cv = targets or selected_targets(store, selection), {}
    elif panels == (CV_PANEL,):
        if not cv:
            raise ExtractorError("no selected device has C-V")
        targets = []
    cv = {} if path is None and targets else cv
    if path is None and (count := len(targets) + len(cv)) > 1:
        raise UsageError(
            f"a figure shows one device at one temperature, and {count} are selected; "
            "narrow it with selection=Selection(device=..., temp=...), or give a path"
        )
    if max(len(targets), len(cv)) > MOST_PICTURES:
        raise UsageError(
            advice(
                "{} devices are selected, and the most is {}; narrow the selection, plot a "
                "{option:param}, or use {command:report}",
                max(len(targets), len(cv)),
                MOST_PICTURES,
            )
        )
    figures = (
        _own_figures(store, selection, targets)
        if constructions
        else _fit_figures(store, selection, targets, panels, progress)
    )
    figures = chain(figures, map(cv_figure, cv.values()))
    if path is None:
        (figure,) = figures
        return figure
    names = [stable_name(target.device, target.temp) for target in targets]
    names += [stable_name(own[0].device, own[0].temp) + "_cv" for own in cv.values()]
    return save_figures(figures, Path(path), names)
