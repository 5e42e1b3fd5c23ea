"""Plot values across devices."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import overload

from matplotlib.figure import Figure

from extractor.analysis.comparison import Sample
from extractor.api.fits.compare import samples
from extractor.api.fits.run import why_no_fit
from extractor.api.loading import in_release
from extractor.domain.arguments import ANY, selects_nothing
from extractor.domain.checks import public
from extractor.domain.errors import ExtractorError, UsageError, message_of
from extractor.domain.remedies import advice
from extractor.domain.selection import EVERYTHING, Selection, listed
from extractor.domain.units import parse_column_of
from extractor.output.files import PathLike
from extractor.output.plots import trends as trend_plots
from extractor.output.plots.lots import scatter_figure, wafer_figure
from extractor.output.plots.style import save_figures
from extractor.store.database.connection import Store


@overload
def plot_parameters(
    store: Store,
    path: None = None,
    params: str | Sequence[str] = ...,
    selection: Selection = ...,
    *,
    against: str | None = ...,
    wafer: bool = ...,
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
    wafer: bool = ...,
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
    wafer: bool = False,
    include_faulty: bool = False,
    vdd: float | None = None,
    release: str | None = None,
) -> list[Path] | Figure:
    """Parameters or figures of merit as distributions, or as maps of each `wafer`.

    `against` is "l", "w", "temp", "node", another value or figure, or a tag that holds numbers.
    With no path, it returns the Matplotlib figure.
    """
    if not params and path is not None and not Path(path).suffix:
        raise UsageError("the second argument is a path; write plot_parameters(store, params=...)")
    if selects_nothing(params):
        raise UsageError("params is empty, so there is nothing to draw; name some, or leave it out")
    if wafer and against:
        raise UsageError(advice("give {choice:wafer} or {option:against}, and not both"))
    selection = in_release(store, selection, release)
    found = samples(store, selection, listed(params), vdd=vdd)
    if selection.release and not found:
        raise ExtractorError(why_no_fit(store, selection))
    if against == "temp":
        counts = Counter(path for path, _ in {(s.device.path, s.temp) for s in found})
        # Devices measured at one temperature would only crowd the lines of the others.
        found = [s for s in found if counts[s.device.path] > 1] or found
    if not _drawable(found, include_faulty):
        raise ExtractorError(
            advice("no selected device has a value to plot; {command:show} says why")
        )
    if wafer:
        figure = wafer_figure(found, include_faulty)
    elif against is None or against in trend_plots.AXES:
        figure = trend_plots.parameter_figure(found, against, include_faulty)
    else:
        across = _across(store, selection, against, found, vdd)
        figure = scatter_figure(_drawable(found, include_faulty), _drawable(across, include_faulty))
    return figure if path is None else save_figures([figure], Path(path), [""])


def _across(
    store: Store, selection: Selection, name: str, found: Sequence[Sample], vdd: float | None
) -> list[Sample]:
    """What a scatter plot has on its x axis."""
    tagged = [s for s in found if name in s.device.tags]
    if not tagged:
        try:
            return samples(store, selection, [name], vdd=vdd)
        except UsageError as error:
            others = sorted({*trend_plots.AXES, *(tag for s in found for tag in s.device.tags)})
            raise UsageError(message_of(error) + f", {', '.join(others)}") from None
    numbers, unit = parse_column_of(name, [s.device.tags[name] for s in tagged])
    return [replace(s, name=name, unit=unit, value=x) for s, x in zip(tagged, numbers, strict=True)]


def _drawable(found: Sequence[Sample], include_faulty: bool) -> list[Sample]:
    return [s for s in found if s.value is not None and (include_faulty or not s.faulty)]
