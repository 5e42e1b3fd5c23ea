"""The routes that give rows."""

from collections.abc import Callable, Sequence
from typing import Annotated, Any

from fastapi import APIRouter, Query, Request, Response

import extractor
from extractor.api.queries import fit_index, fit_keys
from extractor.output import records
from extractor.output.records import Row
from extractor.service.http.queries import (
    CheckQuery,
    Comparison,
    Listing,
    Paged,
    Releases,
    WithHistory,
)
from extractor.service.http.replies import download, json_page, page_of, with_warning
from extractor.service.routes import rows
from extractor.service.work.backend import backend_of, in_turn

_ROWS: dict[int | str, dict[str, Any]] = {
    200: {
        "description": "A page of rows, in SI. X-Total-Count counts all, and Link leads on.",
        "content": {
            "application/json": {"schema": {"type": "array", "items": {"type": "object"}}},
            "text/csv": {},
        },
    }
}
_MOST_IN_TURN = 50  # fits: more would keep other readers waiting, so a worker writes them
router = APIRouter(prefix="/api", tags=["lists"], responses=_ROWS)


class PagedComparison(Comparison, Paged):
    pass


class PagedReleases(Releases, Paged):
    pass


def _reply(
    request: Request, query: Paged, found: Sequence[Row], first: Sequence[str] = records.KEYS
) -> Response:
    if query.format == "csv":
        return _csv(request, records.to_csv(found, first))
    return json_page(request, query, records.to_json(page_of(found, query)), len(found))


def _csv(request: Request, text: str) -> Response:
    return download(text, f"{request.url.path.rpartition('/')[2]}.csv", "text/csv")


async def _whole_csv(
    request: Request, query: Listing, source: Callable[..., list[Row]], *more: Any
) -> Response:
    text = await backend_of(request).run(rows.as_csv, source, query.selection(), *more)
    return await with_warning(request, _csv(request, text), query.release)


async def _listed(request: Request, query: Listing, source: Callable[..., list[Row]]) -> Response:
    if query.format == "csv":
        return await _whole_csv(request, query, source)
    backend = backend_of(request)
    lines = await backend.in_turn(backend.recall, rows.as_lines, source, query.selection())
    page = json_page(request, query, records.json_list(page_of(lines, query)), len(lines))
    return await with_warning(request, page, query.release)


@router.get("/devices")
async def devices(request: Request, query: Annotated[Listing, Query()]) -> Response:
    """The rows of `extractor devices`."""
    return await _listed(request, query, rows.devices)


@router.get("/files")
async def files(request: Request, query: Annotated[Listing, Query()]) -> Response:
    """Each measurement's original file, whose sha256 downloads it."""
    return await _listed(request, query, rows.files)


@router.get("/fits")
async def fits(request: Request, query: Annotated[WithHistory, Query()]) -> Response:
    """The rows of `extractor show`. A device's own values are the fit whose model is `device`."""
    if query.format == "csv":
        return await _whole_csv(request, query, rows.flat_fits, query.history)
    backend, selection = backend_of(request), query.selection()

    index = await backend.in_turn(backend.recall, fit_index, selection, query.history)
    entries = page_of(index, query)
    keys = await backend.in_turn(fit_keys, backend.store, selection, entries)
    lines = {e.id: backend.fit_lines.get(keys[e.id]) for e in entries if e.id in keys}
    if missing := [e for e in entries if lines.get(e.id, "") is None]:
        if len(missing) > _MOST_IN_TURN:
            made = await backend.run(rows.fit_lines, selection, missing)
        else:
            made = await backend.in_turn(rows.fit_lines, backend.store, selection, missing)
        backend.fit_lines.update(made)
        lines |= {key[0]: line for key, line in made.items()}
    page = json_page(request, query, records.json_list(filter(None, lines.values())), len(index))
    return await with_warning(request, page, query.release)


@router.get("/check")
async def check(request: Request, query: Annotated[CheckQuery, Query()]) -> Response:
    """The rows of `extractor check`."""
    if query.limits:  # a limit may select, as by `l = min`, so the devices are checked together
        limits = query.limits.encode(errors="replace")
        judged = await backend_of(request).compute(rows.judged, query.selection(), limits)
        return await with_warning(request, _reply(request, query, judged), query.release)
    if query.format == "csv":
        return await _whole_csv(request, query, rows.flags)
    backend, selection = backend_of(request), query.selection()
    everyone = await backend.in_turn(backend.recall, extractor.devices, selection)
    only = [(s.device.path, s.temp) for s in page_of(everyone, query)]
    found = await backend.run(rows.flags, selection, only) if only else []
    page = json_page(request, query, records.to_json(found), len(everyone))
    return await with_warning(request, page, query.release)


@router.get("/compare")
async def compare(request: Request, query: Annotated[PagedComparison, Query()]) -> Response:
    """The rows of `extractor compare`."""
    _, found = await backend_of(request).compute(rows.compared, query.comparison())
    reply = _reply(request, query, [vars(row) for row in found])
    return await with_warning(request, reply, query.release)


@router.get("/releases")
@in_turn
def releases(request: Request, query: Annotated[Paged, Query()]) -> Response:
    """The rows of `extractor library list`."""
    found = extractor.releases(backend_of(request).store)
    return _reply(request, query, [vars(r) for r in found], ("name", "version"))


@router.get("/diff")
async def diff(request: Request, query: Annotated[PagedReleases, Query()]) -> Response:
    """The rows of `extractor library diff`."""
    found = await backend_of(request).compute(rows.differences, query.releases())
    reply = _reply(request, query, [vars(d) for d in found])
    return await with_warning(request, reply, query.old, query.new)


@router.get("/cards")
async def cards(request: Request, query: Annotated[WithHistory, Query()]) -> Response:
    """The rows of `extractor card list`."""
    flat = query.format == "csv"
    found = await backend_of(request).compute(rows.cards, query.selection(), query.history, flat)
    reply = _reply(request, query, found, ("tech", "flavor", "type"))
    return await with_warning(request, reply, query.release)
