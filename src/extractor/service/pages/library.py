"""The pages of comparisons, releases, cards and jobs."""

from dataclasses import dataclass
from typing import Annotated, Literal

from fastapi import APIRouter, Query, Request, Response
from fastapi.responses import HTMLResponse, RedirectResponse

import extractor
from extractor import ModelCard, Selection, Store
from extractor.analysis.figures.merit import FIGURES
from extractor.domain.description import SYMBOLS
from extractor.domain.device import die_place
from extractor.domain.errors import message_of
from extractor.domain.results import DEVICE_VALUES
from extractor.domain.selection import EVERYTHING
from extractor.domain.units import nearest_room
from extractor.output.card_text import card_tables
from extractor.output.tables import diffs as diff_tables
from extractor.output.tables.layout import Table, comparison_tables, set_table
from extractor.output.tables.listings import KEY_FIGURES, release_contents
from extractor.service.http.errors import as_refusal
from extractor.service.http.forms import parsed, read_form, refuse_blank
from extractor.service.http.queries import (
    Comparison,
    FitRequest,
    Releases,
    Selectors,
    Start,
    Text,
    Typed,
)
from extractor.service.pages import views
from extractor.service.pages.devices import search
from extractor.service.pages.rendering import Page, page_of_tables, render, url
from extractor.service.routes import rows
from extractor.service.routes.writes import model_names, start_job
from extractor.service.work import jobs
from extractor.service.work.backend import backend_of, in_turn

router = APIRouter(tags=["pages"], default_response_class=HTMLResponse)
_AXES = {
    "l": "length",
    "w": "width",
    "temp": "temperature",
    "node": "node",
    "wafer": "place: wafer maps",
    "nothing": "nothing: distributions",
    **{name: symbol for name, (symbol, _) in SYMBOLS.items()},
    **{name: KEY_FIGURES.get(name, name) for name in FIGURES},
}
_ROWS_A_PAGE = 150
_RELEASES_A_PAGE = 50
_FLAVORS_A_PAGE = 20


class ComparisonPage(Comparison, Start):
    against: Text | None = None  # as for a plot, or "wafer", or "nothing"


class OneRelease(Start):
    name: Text


class DiffPage(Releases, Start):
    pass


class CardsPage(Selectors, Start):
    pass


class FitForm(FitRequest, Typed):
    pass


def _comparison(store: Store, query: Comparison) -> tuple[str, list[Table], str]:
    """What it is grouped by, its tables with room temperature first, and the plot's usual axis."""
    by, found = rows.compared(store, query)
    selected = extractor.devices(store, query.selection())
    flavors = {(s.device.tech, s.device.flavor) for s in selected}
    if selected and all(die_place(s.device.tags) for s in selected):
        axis = "wafer"
    elif (
        len({(s.device.tech, s.device.flavor, s.device.l) for s in selected}) > len(flavors)
        and by != "w"
    ):
        axis = "l"
    elif len({(s.device.tech, s.device.flavor, s.device.w) for s in selected}) > len(flavors):
        axis = "w"
    elif len({tech for tech, _ in flavors}) > 1:
        axis = "node"
    else:
        axis = "temp" if len({s.device.path for s in selected}) < len(selected) else "nothing"
    room = nearest_room(r.temp for r in found if r.temp)
    parts = ([r for r in found if (r.temp == room) == first] for first in (True, False))
    return by, [table for part in parts for table in comparison_tables(part, by)], axis


@router.get("/compare")
async def compare(request: Request, query: Annotated[ComparisonPage, Query()]) -> Response:
    """Any selection, as tables and as a plot."""
    backend, problem = backend_of(request), None
    try:
        by, tables, axis = await backend.compute(_comparison, query.comparison())
    except extractor.ExtractorError as error:  # shown above the form, to be corrected
        problem, by, tables, axis = as_refusal(error, "GET"), "", [], ""
    shown, page = page_of_tables(tables, query, _ROWS_A_PAGE)
    asked = query.comparison().model_dump(exclude_defaults=True)
    drawn = {k: v for k, v in asked.items() if k not in ("by", "baseline", "pool", "fit")}
    against = query.against or axis
    plot = url(
        "/api/plots/parameters",
        **drawn,
        against="" if against in ("nothing", "wafer") else against,
        wafer=against == "wafer",
    )
    facets = (await backend.in_turn(backend.recall, search, EVERYTHING, [])).facets
    tags = sorted({pair.partition("=")[0] for pair, _ in facets["tag"]})
    reply = render(
        request,
        "compare.html",
        await backend.withdrawals(query.release),
        query=query,
        problem=problem and message_of(problem),
        tables=shown,
        page=page,
        facets=facets,
        groupings=["device", "flavor", "tech", "w", "l", "model", *tags],
        axes=_AXES | {name: f"tag {name}" for name in tags},
        check=url("/check", **{k: v for k, v in query.selectors().items() if k != "model"}),
        models=[name for name in await backend.in_turn(model_names) if name != DEVICE_VALUES],
        plot=None if by in ("fit", "model") else plot,
        csv=url("/api/compare", **asked, format="csv"),
    )
    reply.status_code = problem.status if problem else 200
    return reply


@router.get("/releases")
@in_turn
def releases(request: Request, query: Annotated[Start, Query()]) -> Response:
    """Every release, the newest first."""
    found = extractor.releases(backend_of(request).store)[::-1]
    tables, page = page_of_tables([views.release_list(found)], query, _RELEASES_A_PAGE)
    return render(
        request,
        "releases.html",
        page=page,
        labels=[f"{r.name}@{r.version}" for r in found],
        tables=tables,
    )


@dataclass(frozen=True)
class _Contents:
    label: str
    summary: str
    note: str
    flavors: Table
    sets: list[tuple[tuple[str, str], Table]]  # each with its technology and flavor
    cards: tuple[ModelCard, ...]
    models: list[str]  # of its fits that have an equation


def _contents(store: Store, name: str) -> _Contents:
    found = extractor.get_release(store, name)
    devices = extractor.devices(store, Selection(release=found.label))
    return _Contents(
        found.label,
        f"Released on {found.created:%Y-%m-%d}, with {release_contents(found)}.",
        found.note,
        views.flavor_list(devices, found.label),
        [((s.tech, s.flavor), set_table(s)) for s in found.sets],
        found.cards,
        list(dict.fromkeys(f.model for f in found.fits if f.usable and f.model != DEVICE_VALUES)),
    )


@router.get("/release")
async def release(request: Request, query: Annotated[OneRelease, Query()]) -> Response:
    """What a release holds, and its cards to download."""
    backend = backend_of(request)
    found = await backend.compute(_contents, query.name)
    flavors, page = page_of_tables([found.flavors], query, _FLAVORS_A_PAGE)
    shown = {(row[0].text, row[1].text) for table in flavors for row in table.rows}
    return render(
        request,
        "release.html",
        await backend.withdrawals(found.label),
        release=found,
        flavors=flavors,
        page=page,
        sets=[table for flavor, table in found.sets if flavor in shown],
        cards=card_tables(found.cards, detail=True) if found.cards else [],
        downloads=views.card_downloads(found.cards, found.label),
    )


def _differences(store: Store, query: Releases) -> tuple[Table, list[Table]]:
    found = rows.differences(store, query)
    summary = diff_tables.summary_table(diff_tables.headline(found), found)
    return summary, list(diff_tables.difference_tables(diff_tables.listed(found)))


@router.get("/diff")
async def diff(request: Request, query: Annotated[DiffPage, Query()]) -> Response:
    """What changed from one release to another, or to the latest fits."""
    backend = backend_of(request)
    summary, tables = await backend.compute(_differences, query.releases())
    shown, page = page_of_tables(tables, query, _ROWS_A_PAGE)
    warning = await backend.withdrawals(query.old, query.new)
    return render(
        request,
        "diff.html",
        warning,
        query=query,
        summary=summary,
        tables=shown,
        page=page,
        csv=url("/api/diff", **query.releases().model_dump(exclude_defaults=True), format="csv"),
    )


@router.get("/cards")
async def cards(request: Request, query: Annotated[CardsPage, Query()]) -> Response:
    """The latest BSIM4 cards."""
    backend = backend_of(request)
    found = await backend.compute(extractor.model_cards, query.selection())
    stored = await backend.in_turn(backend.recall, search, EVERYTHING, [])
    page = Page.of(query, _FLAVORS_A_PAGE, len(found))
    shown = found[page.offset : page.end]
    return render(
        request,
        "cards.html",
        await backend.withdrawals(query.release),
        page=page,
        cards=card_tables(shown, detail=True) if shown else [],
        facets=stored.facets,
        downloads=views.card_downloads(shown, query.release),
    )


@router.post("/jobs", status_code=303)
async def start(request: Request, kind: Literal["fit", "card"] = "fit") -> Response:
    """Start a fit of the form's selection, and lead to its progress."""
    _, fields = await read_form(request)
    refuse_blank(fields, "device", "model", "tag")
    query = parsed(FitForm, fields)
    one = url("/device", path=query.path, temp=query.temp) if len(query.path) == 1 else ""
    job = await start_job(
        request, jobs.fit_cards if kind == "card" else jobs.fit_devices, query, one
    )
    return RedirectResponse(f"/jobs/{job.id}", 303)


@router.get("/jobs/{id}")
async def job(request: Request, id: str) -> Response:
    """A job's progress. Once it is done, this leads to its results."""
    queue = backend_of(request).jobs
    found = queue.find(id)
    if found.state == "done":
        return RedirectResponse(backend_of(request).links.shortened(found.page), 303)
    return render(request, "job.html", job=found, status=queue.status(found))
