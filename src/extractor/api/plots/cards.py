"""Plots of a stored card, or of anyone's SPICE model, over the measurements."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import chain
from pathlib import Path
from typing import overload

from matplotlib.figure import Figure

from extractor.api.cards.check import CardCheck, checks, host_of, prepare
from extractor.api.cards.models import Flavor, ModelSource, flavor_of
from extractor.api.fits.run import targets_and_curves
from extractor.api.loading import target_sweeps
from extractor.api.plots.devices import MOST_PICTURES
from extractor.api.workers import Progress
from extractor.cards.spice.cv_simulation import capacitances, thinned, why_unusable
from extractor.cards.spice.simulation import currents_at
from extractor.domain.capacitance import CVCurve
from extractor.domain.checks import public
from extractor.domain.errors import ExtractorError, UsageError, warn
from extractor.domain.remedies import advice
from extractor.domain.selection import EVERYTHING, Selection
from extractor.fitting.curves import Curves
from extractor.output.files import PathLike
from extractor.output.names import stable_name
from extractor.output.plots.capacitance import cv_figure
from extractor.output.plots.cards import card_figure, size_figure
from extractor.output.plots.style import picture_format, save_figures
from extractor.output.plots.traces import Subject
from extractor.output.text import identifiers
from extractor.store.database.connection import Store


@overload
def plot_card(
    store: Store,
    path: None = None,
    selection: Selection = ...,
    *,
    library: PathLike | None = ...,
    section: str | None = ...,
    name: str | None = ...,
    terminals: str | Sequence[str] = ...,
    scale: float | str | None = ...,
    release: str | None = ...,
    jobs: int = ...,
    progress: Progress | None = ...,
) -> Figure: ...
@overload
def plot_card(
    store: Store,
    path: PathLike,
    selection: Selection = ...,
    *,
    library: PathLike | None = ...,
    section: str | None = ...,
    name: str | None = ...,
    terminals: str | Sequence[str] = ...,
    scale: float | str | None = ...,
    release: str | None = ...,
    jobs: int = ...,
    progress: Progress | None = ...,
) -> list[Path]: ...
@public
def plot_card(
    store: Store,
    path: PathLike | None = None,
    selection: Selection = EVERYTHING,
    *,
    library: PathLike | None = None,
    section: str | None = None,
    name: str | None = None,
    terminals: str | Sequence[str] = (),
    scale: float | str | None = None,
    release: str | None = None,
    jobs: int = 1,
    progress: Progress | None = None,
) -> list[Path] | Figure:
    """What `check_card` compares: each flavor's Vt and Ion against size, then each device's curves.

    They make the pages of one .pdf, or else a .png or .svg each. With no path, it returns the
    Matplotlib figure of the one selected device, or of the one selected flavor.
    """
    if isinstance(path, Selection):
        raise UsageError("the second argument is a path; write plot_card(store, selection=...)")
    if path is not None:
        picture_format(Path(path))
    source = ModelSource(library, section, name, terminals, scale)
    selection, targets, models = prepare(store, selection, release, source)
    if path is None and len(models) > 1:
        raise UsageError("a figure shows one flavor; narrow the selection, or give a path")
    found = list(checks(store, selection, targets, models, {}, jobs, None))
    simulated = {(c.device.path, c.temp): c for c in found if not c.rejected}
    drawn = [t for t in targets if (t.device.path, t.temp) in simulated]
    trends = _trends(found) if len(targets) > 1 else {}
    if len(drawn) > MOST_PICTURES:
        warn(f"curves are drawn for at most {MOST_PICTURES} devices; narrow the selection for them")
        drawn = []
    cv = {
        key: usable
        for key, own in targets_and_curves(store, selection)[1].items()
        if key in simulated and simulated[key].error_cv is not None
        for usable in [[curve for curve in own if not why_unusable(curve)]]
    }
    cv = dict(list(cv.items())[:MOST_PICTURES])
    if not (trends or drawn or cv):
        raise ExtractorError(
            advice("no device was simulated, so none is drawn; {command:card check} says why")
        )

    def curves() -> Iterator[Figure]:
        for done, (t, sweeps) in enumerate(target_sweeps(store, drawn), 1):
            check, (label, model) = simulated[t.device.path, t.temp], models[flavor_of(t.device)]
            subject = Subject(Curves(t.device, t.temp, sweeps), (), {}, check.flags)
            yield card_figure(subject, check, label, partial(currents_at, model, t.device, t.temp))
            if progress:
                progress(done, len(drawn))

    def capacitance(own: Sequence[CVCurve]) -> Figure:
        device = own[0].device
        (label, model), host = models[flavor_of(device)], host_of(store, selection, device)
        lines = [(c.sweep.v, capacitances(model, c, host)) for c in map(thinned, own)]
        error = simulated[device.path, own[0].temp].error_cv
        return cv_figure(own, lines, f"{label}: {error:.1%} RMS error")

    figures = chain(trends.values(), curves(), map(capacitance, cv.values()))
    if path is None:
        return next(figures)
    names = identifiers(f"{tech}_{flavor}_sizes" for tech, flavor, _ in trends)
    names += [stable_name(t.device, t.temp) for t in drawn]
    names += [stable_name(own[0].device, own[0].temp) + "_cv" for own in cv.values()]
    return save_figures(figures, Path(path), names)


def _trends(found: Sequence[CardCheck]) -> dict[Flavor, Figure]:
    sound: dict[Flavor, list[CardCheck]] = defaultdict(list)
    for check in found:
        if check.status == "ok":
            sound[flavor_of(check.device)].append(check)
    figures = {
        flavor: size_figure(members, f"{flavor[0]}/{flavor[1]} against {members[0].model}")
        for flavor, members in sound.items()
    }
    return {flavor: figure for flavor, figure in figures.items() if figure}
