"""Plots and the report."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import overload

from matplotlib.figure import Figure

from extractor.analysis.check import find_flags
from extractor.analysis.comparison import compare_samples
from extractor.analysis.peers import with_peer_flag
from extractor.api.cards.models import flavor_of, stored_model
from extractor.api.cards.stored import model_cards
from extractor.api.fits.compare import samples
from extractor.api.fits.peers import unlike_peers
from extractor.api.fits.run import fits, selected_targets, why_no_fit, with_equation
from extractor.api.fits.technologies import current_sets
from extractor.api.loading import in_release, model_of, target_sweeps
from extractor.api.releases.releases import describe_release
from extractor.api.workers import Progress
from extractor.cards.spice.simulation import currents_at
from extractor.domain.arguments import ANY, selects_nothing
from extractor.domain.card import ModelCard
from extractor.domain.checks import public
from extractor.domain.device import Device, Sweep
from extractor.domain.errors import ExtractorError, UsageError
from extractor.domain.remedies import advice
from extractor.domain.results import DEVICE_VALUES, Fit
from extractor.domain.selection import EVERYTHING, NOTHING_SELECTED, Selection, listed
from extractor.fitting.curves import Curves
from extractor.output.card_text import STALE
from extractor.output.files import PathLike, replacing
from extractor.output.names import stable_name
from extractor.output.plots import curves as curve_plots
from extractor.output.plots import trends as trend_plots
from extractor.output.plots.style import save_figures
from extractor.output.plots.traces import CardView, Subject, best_of
from extractor.output.report.page import render_report
from extractor.registry import Registry, load_plugins
from extractor.store.database.connection import Store
from extractor.store.devices import Target

MOST_PICTURES = 50  # past this, the report is the better tool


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


def _subjects(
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
    found = with_equation(fits(store, selection), selection)
    return (
        curve_plots.fit_figure(subject, panels, bool(selection.models), narrow)
        for subject in _subjects(store, targets, found, progress)
    )


def device_figure(
    store: Store, selection: Selection, panels: Sequence[str], narrow: bool = False
) -> Figure:
    """The one selected device under its fits."""
    targets = selected_targets(store, selection)
    if len(targets) > 1:
        raise UsageError(
            advice(
                "a figure shows one device at one temperature, and {} are selected; narrow the "
                "selection with {option:device} and {option:temp}",
                len(targets),
            )
        )
    for figure in _fit_figures(store, selection, targets, checked_panels(panels), narrow=narrow):
        return figure
    raise ExtractorError(NOTHING_SELECTED)  # it was removed meanwhile


def checked_panels(panels: str | Sequence[str]) -> tuple[str, ...]:
    if selects_nothing(panels):
        raise UsageError("panels is empty, so there is nothing to draw; name some, or leave it out")
    if unknown := set(listed(panels)) - set(curve_plots.PANELS):
        raise UsageError(
            f"there is no panel {min(unknown)!r}; choose from {', '.join(curve_plots.PANELS)}"
        )
    return listed(panels)


@overload
def plot_fits(
    store: Store,
    path: None = None,
    selection: Selection = ...,
    *,
    panels: str | Sequence[str] = ...,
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
    progress: Progress | None = None,
    release: str | None = None,
) -> list[Path] | Figure:
    """Each selected device's points under its fitted curves, to .png, .svg or .pdf.

    Several devices make the pages of one PDF, or else a file each. With no model selected, each
    device shows the one that follows most of its points.
    With no path, it returns the Matplotlib figure of the one selected device.
    """
    if isinstance(path, Selection):
        raise UsageError("the second argument is a path; write plot_fits(store, selection=...)")
    panels = checked_panels(panels)
    selection = in_release(store, selection, release)
    targets = selected_targets(store, selection)
    if path is None and len(targets) > 1:
        raise UsageError(
            f"a figure shows one device at one temperature, and {len(targets)} are selected; "
            "narrow it with selection=Selection(device=..., temp=...), or give a path"
        )
    if len(targets) > MOST_PICTURES:
        raise UsageError(
            advice(
                "{} devices are selected, and the most is {}; narrow the selection, plot a "
                "{option:param}, or use {command:report}",
                len(targets),
                MOST_PICTURES,
            )
        )
    figures = _fit_figures(store, selection, targets, panels, progress)
    if path is None:
        (figure,) = figures
        return figure
    names = [stable_name(target.device, target.temp) for target in targets]
    return save_figures(figures, Path(path), names)


@overload
def plot_parameters(
    store: Store,
    path: None = None,
    params: str | Sequence[str] = ...,
    selection: Selection = ...,
    *,
    against: str | None = ...,
    include_faulty: bool = ...,
    vdd: float | None = ...,
    release: str | None = ...,
) -> Figure: ...
@overload
def plot_parameters(
    store: Store,
    path: PathLike,
    params: str | Sequence[str],
    selection: Selection = ...,
    *,
    against: str | None = ...,
    include_faulty: bool = ...,
    vdd: float | None = ...,
    release: str | None = ...,
) -> list[Path]: ...
@public
def plot_parameters(
    store: Store,
    path: PathLike | None = None,
    params: str | Sequence[str] = ANY,
    selection: Selection = EVERYTHING,
    *,
    against: str | None = None,
    include_faulty: bool = False,
    vdd: float | None = None,
    release: str | None = None,
) -> list[Path] | Figure:
    """Parameters or figures of merit against "l", "w", "temp" or "node"; else distributions.

    With no path, it returns the Matplotlib figure.
    """
    if not params and path is not None and not Path(path).suffix:
        raise UsageError("the second argument is a path; write plot_parameters(store, params=...)")
    if selects_nothing(params):
        raise UsageError("params is empty, so there is nothing to draw; name some, or leave it out")
    if against not in (None, *trend_plots.AXES):
        raise UsageError(
            f"cannot plot against {against!r}; choose from {', '.join(trend_plots.AXES)}"
        )
    selection = in_release(store, selection, release)
    found = samples(store, selection, listed(params), vdd=vdd)
    if selection.release and not found:
        raise ExtractorError(why_no_fit(store, selection))
    if against == "temp":
        counts = Counter(path for path, _ in {(s.device.path, s.temp) for s in found})
        # Devices measured at one temperature would only crowd the lines of the others.
        found = [s for s in found if counts[s.device.path] > 1] or found
    if not any(s.value is not None and (include_faulty or not s.faulty) for s in found):
        raise ExtractorError(
            advice("no selected device has a value to plot; {command:show} says why")
        )
    figure = trend_plots.parameter_figure(found, against, include_faulty)
    return figure if path is None else save_figures([figure], Path(path), [""])


def _selected_cards(
    store: Store, selection: Selection, targets: Sequence[Target]
) -> list[ModelCard]:
    """The cards of the selected devices, with the stored errors of those devices alone."""
    chosen, flavors = (
        {(t.device.path, t.temp) for t in targets},
        {flavor_of(t.device) for t in targets},
    )
    return [
        replace(card, devices=tuple(a for a in card.devices if (a.device.path, a.temp) in chosen))
        for card in model_cards(store, selection)
        if flavor_of(card) in flavors
    ]


def _with_card(subject: Subject, cards: Sequence[ModelCard]) -> Subject:
    device, temp = subject.data.device, subject.data.temp
    card = next((card for card in cards if flavor_of(card) == flavor_of(device)), None)
    if card is None or not device.sized:
        return subject
    stored = next((a for a in card.devices if (a.device.path, a.temp) == (device.path, temp)), None)
    label, model = stored_model(card)
    currents = partial(currents_at, model, device, temp)
    return replace(subject, card=CardView(label, stored, [STALE] if card.stale else [], currents))


@public
def report(
    store: Store,
    path: PathLike,
    selection: Selection = EVERYTHING,
    *,
    title: str = "MOSFET parameters",
    progress: Progress | None = None,
    release: str | None = None,
) -> Path:
    """One HTML file that needs no network."""
    if Path(path).suffix.lower() not in (".html", ".htm", ""):
        raise UsageError(
            advice("the report is a web page, so name it .html; {command:plot} writes PDF and PNG")
        )
    selection = in_release(store, selection, release)
    if selection.release:
        title += f", {describe_release(store, selection.release)}"
    targets, found = selected_targets(store, selection), fits(store, selection)
    headline = samples(store, selection, found=found)
    ends = {}
    for extreme in ("min", "max"):
        chosen = replace(EVERYTHING, l=extreme).choose([(s.device, s) for s in headline])
        ends[extreme] = compare_samples(chosen or headline, "flavor", (), include_faulty=False)
    unlike = unlike_peers(store, selection)
    subjects = (
        replace(s, flags=with_peer_flag(s.flags, unlike.get((s.data.device.path, s.data.temp))))
        for s in _subjects(store, targets, found, progress)
    )
    cards = _selected_cards(store, selection, targets)
    page = render_report(
        title,
        (_with_card(subject, cards) for subject in subjects),
        headline,
        ends,
        current_sets(store, selection, False),
        own_values=not selection.models,
        cards=cards,
    )
    with replacing(path) as out:
        out.write(page.encode())
    return Path(path)
