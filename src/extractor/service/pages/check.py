"""The page of flags, limits and yield."""

from typing import Annotated

from fastapi import APIRouter, Query, Request, Response
from fastapi.responses import HTMLResponse

import extractor
from extractor import Selection, Store
from extractor.domain.errors import ExtractorError, message_of
from extractor.output.tables.checks import check_tables, tally, yield_of
from extractor.output.tables.layout import Table
from extractor.service.http.errors import as_refusal
from extractor.service.http.queries import Limits, Selectors, Start
from extractor.service.pages.rendering import page_of_tables, render
from extractor.service.pages.views import device_url
from extractor.service.work.backend import backend_of

router = APIRouter(tags=["pages"], default_response_class=HTMLResponse)
_ROWS_A_PAGE = 100


class CheckPage(Selectors, Start):
    limits: Limits = None


def _checked(
    store: Store, selection: Selection, limits: str | None
) -> tuple[list[str], list[Table]]:
    found = extractor.check(
        store, selection, limits=limits.encode(errors="replace") if limits else None
    )
    tables = check_tables(found, lambda d, temp: device_url(d, temp, release=selection.release))
    return [*([yield_of(found)] if limits else []), tally(found)], tables


@router.get("/check")
async def check(request: Request, query: Annotated[CheckPage, Query()]) -> Response:
    """The selected devices that are flagged, or that fail their limits."""
    backend, problem = backend_of(request), None
    try:
        summary, tables = await backend.compute(_checked, query.selection(), query.limits)
    except ExtractorError as error:  # shown above the form, to be corrected
        problem, summary, tables = as_refusal(error, "GET"), [], []
    shown, page = page_of_tables(tables, query, _ROWS_A_PAGE)
    values = {"query": query, "summary": summary, "tables": shown, "page": page}
    warning = await backend.withdrawals(query.release)
    reply = render(
        request, "check.html", warning, problem=problem and message_of(problem), **values
    )
    reply.status_code = problem.status if problem else 200
    return reply
