"""The first page, the list of devices, and one device's page."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Annotated

from fastapi import APIRouter, Query, Request, Response
from fastapi.responses import HTMLResponse

import extractor
from extractor import DeviceSummary, Selection, Store
from extractor.api.queries import at_paths, stored_files
from extractor.api.releases.releases import traces_of
from extractor.domain.errors import ExtractorError
from extractor.domain.results import DEVICE_VALUES
from extractor.domain.selection import EVERYTHING, NOTHING_SELECTED
from extractor.domain.units import format_temperature, nearest_room
from extractor.output.tables.fits import detail_table
from extractor.output.tables.layout import Cell, Table
from extractor.output.tables.listings import key_figures
from extractor.service.http import limits
from extractor.service.http.queries import Selectors, Start, Text, Typed
from extractor.service.pages import views
from extractor.service.pages.rendering import Page, in_order, page_of_tables, render
from extractor.service.routes import rows
from extractor.service.work.backend import Backend, backend_of, in_turn

router = APIRouter(tags=["pages"], default_response_class=HTMLResponse)
_DEVICES_A_PAGE = 25
_FLAVORS_A_PAGE = 40
_MOST_FACETS = 24  # values to narrow by; the search finds the others


class Search(Selectors, Start):
    q: Text = ""


class DeviceQuery(Typed):
    path: Text
    temp: Text | None = None
    release: Text | None = None
    model: Text | None = None
    history: bool = False


@dataclass(frozen=True)
class DeviceSearch:
    devices: Sequence[DeviceSummary]
    facets: dict[str, list[tuple[str, int]]]
    flavors: Table


def search(store: Store, selection: Selection, words: Sequence[str]) -> DeviceSearch:
    """The selected devices that have every word in their path or their tags."""
    devices = [
        s
        for s in extractor.devices(store, selection)
        for text in [f"{s.device.path} {views.tags_text(s.device)}".casefold()]
        if all(word in text for word in words)
    ]
    return DeviceSearch(
        devices, views.facets(devices), views.flavor_list(devices, selection.release)
    )


@router.get("/")
@in_turn
def home(request: Request, query: Annotated[Start, Query()]) -> Response:
    """A form for files or a table, and the stored flavors."""
    found = backend_of(request).recall(search, EVERYTHING, [])
    tables, page = page_of_tables([found.flavors], query, _FLAVORS_A_PAGE)
    return render(request, "home.html", flavors=tables, page=page, limits=limits)


def _with_values(backend: Backend, shown: Sequence[DeviceSummary], release: str | None) -> Table:
    by_key = {(s.device.path, s.temp): s for s in shown}

    def rows(keys: set[tuple[str, float]]) -> dict[tuple[str, float], list[Cell]]:
        wanted = at_paths(Selection(model=DEVICE_VALUES, release=release), (p for p, _ in keys))
        own = {(fit.device.path, fit.temp): fit for fit in extractor.fits(backend.store, wanted)}
        return {key: views.device_row(by_key[key], own.get(key), release) for key in keys}

    return views.device_list(backend.recall_rows(("device", release), list(by_key), rows))


@router.get("/devices")
@in_turn
def devices(request: Request, query: Annotated[Search, Query()]) -> Response:
    """The selected devices and their own values. `q` searches names and tags."""
    backend = backend_of(request)
    found = backend.recall(search, query.selection(), query.q.casefold().split())
    page, listed = Page.of(query, _DEVICES_A_PAGE, len(found.devices)), found.devices
    if query.sort:
        everyone = _with_values(backend, listed, query.release).rows
        by_row = {id(row): summary for row, summary in zip(everyone, listed, strict=True)}
        listed = [by_row[id(row)] for row in in_order(everyone, query.sort)]
    shown = listed[page.offset : page.end]
    narrowing = {
        name: [pair for pair in values if pair[1] < page.total][:_MOST_FACETS]
        for name, values in found.facets.items()
    }
    # A search is no selector, so what it found is handed on by name, if an address can hold it.
    paths = list(dict.fromkeys(s.device.path for s in found.devices)) if query.q else []
    same = query.selectors() | ({"path": paths, "device": []} if paths else {})
    return render(
        request,
        "devices.html",
        rows.withdrawals(backend.store, query.release),
        query=query,
        page=page,
        shown=shown,
        narrowing=narrowing,
        same=same if len(paths) <= 2 * _DEVICES_A_PAGE else None,
        listing=_with_values(backend, shown, query.release),
    )


def _for_design(
    store: Store, selection: Selection, discrete: bool
) -> tuple[Table | None, dict[str, str]]:
    """A device's key figures, and its `.model` lines with the comments on how to use them."""
    merits, exports = extractor.merit(store, selection), {}
    figures = [key_figures(m.figures, m.absent) for m in merits]
    for form in ("vdmos", "level1") if discrete else ("level1",):
        with suppress(ExtractorError):  # it has no such fit
            exports[form] = extractor.export(store, form, selection)
    return next(iter(figures), None), exports


@router.get("/device")
async def device(request: Request, query: Annotated[DeviceQuery, Query()]) -> Response:
    """One device's values, flags, plots, history and files. `path` is tech/flavor/name."""
    backend = backend_of(request)
    selection, discrete, page = await backend.in_turn(_device_page, request, query)
    figures, exports = await backend.run(_for_design, selection, discrete)
    return page(figures=figures, exports=exports)


def _device_page(
    request: Request, query: DeviceQuery
) -> tuple[Selection, bool, Callable[..., Response]]:
    store = backend_of(request).store
    anywhere = at_paths(Selection(release=query.release), [query.path])
    files = stored_files(store, anywhere)
    temps = list(dict.fromkeys(temp for _, temp, _ in files))
    if not (matching := list(filter(Selection(temp=query.temp).has_temp, temps))):
        raise ExtractorError(NOTHING_SELECTED)
    d, temp = files[0][0], nearest_room(matching)
    selection = replace(anywhere, temp=temp)
    summary = extractor.devices(store, selection)[0]
    history = extractor.fits(store, selection, history=True)
    settled = len({fit.model for fit in history}) == len(history)
    whole = settled and not any(fit.withdrawn for fit in history)
    latest = history if whole else extractor.fits(store, selection)
    earlier = [] if whole else [o for trace in traces_of(store, history) for o in trace.files]

    def link(address: str, **more: str | bool | None) -> str:
        return views.device_url(d, temp, address, release=query.release, **more)

    page = partial(
        render,
        request,
        "device.html",
        rows.withdrawals(store, query.release),
        device=d,
        temp=temp,
        tags=views.tags_text(d),
        query=query,
        link=link,
        details=detail_table,
        view=views.device_view(d, temp, latest),
        has_iv=summary.has_iv,
        has_cv=bool(summary.capacitances),
        due=summary.has_iv
        and not query.release
        and (not latest or any(fit.stale for fit in latest)),
        temperatures={
            format_temperature(other): views.device_url(d, other, release=query.release)
            for other in temps
            if other != temp
        },
        fits=len(history),
        history=views.history_table(history, latest) if query.history or not whole else None,
        files=views.file_table([origin for _, at, origin in files if at == temp], earlier),
    )
    return selection, any(fit.model == "vdmos" for fit in latest), page
