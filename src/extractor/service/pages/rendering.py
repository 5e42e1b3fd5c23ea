"""Templates, links and paging."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self
from urllib.parse import urlencode

import jinja2
from starlette.requests import Request
from starlette.responses import HTMLResponse

from extractor.domain.natural_sort import natural
from extractor.output.tables.layout import Cell, Table
from extractor.output.templates import environment
from extractor.output.text import counted
from extractor.service.http.queries import Start
from extractor.service.wording import for_people


def url(address: str, /, **given: Any) -> str:
    """With no host, so that it also holds behind a proxy."""
    kept = {name: value for name, value in given.items() if value not in (None, "", [], (), False)}
    query = urlencode(kept, doseq=True, safe="/@", errors="replace")
    return f"{address}?{query}" if query else address


def here(request: Request, **changes: Any) -> str:
    """This view's own address, with some parameters changed."""
    given = {name: request.query_params.getlist(name) for name in request.query_params}
    return url(request.url.path, **given | changes)


@dataclass(frozen=True)
class Page:
    offset: int
    size: int
    total: int
    sort: int = 0  # a column from 1, or its negative for the largest first
    all: bool = False

    @classmethod
    def of(cls, query: Start, size: int, total: int) -> Self:
        if query.all:
            return cls(0, total, total, query.sort, True)
        return cls(query.offset, size, total, query.sort)

    @property
    def end(self) -> int:
        return min(self.offset + self.size, self.total)


def in_order(rows: Sequence[list[Cell]], sort: int) -> list[list[Cell]]:
    """As a page sorts: cells with no number stay at the bottom."""
    if not rows or not 0 < abs(sort) <= len(rows[0]):
        return list(rows)
    i = abs(sort) - 1
    found = sorted(
        rows, key=lambda row: (row[i].value or 0, natural(row[i].text)), reverse=sort < 0
    )
    return sorted(found, key=lambda row: row[i].value is None)


def page_of_tables(tables: Sequence[Table], query: Start, size: int) -> tuple[list[Table], Page]:
    """The rows are counted through all the tables."""
    shown, before, page = [], 0, Page.of(query, size, sum(len(table.rows) for table in tables))
    for table in tables:
        first, end = max(page.offset - before, 0), max(page.end - before, 0)
        if rows := in_order(table.rows, query.sort)[first:end]:
            shown.append(replace(table, rows=rows))
        before += len(table.rows)
    return shown, page


def _reworded(table: Table) -> Table:
    first = len(table.headings) - table.prose
    rows = [
        [*row[:first], *(cell._replace(text=for_people(cell.text)) for cell in row[first:])]
        for row in table.rows
    ]
    return replace(table, rows=rows, notes=[for_people(note) for note in table.notes])


_TEMPLATES = environment(jinja2.PackageLoader("extractor.service"))
_TEMPLATES.auto_reload = False
_TEMPLATES.globals.update(url=url, here=here, counted=counted)
_TEMPLATES.filters.update(advice=for_people, reworded=_reworded)


def render(request: Request, template: str, warning: str = "", **values: Any) -> HTMLResponse:
    text = _TEMPLATES.get_template(template).render(
        request=request, may_write=request.state.may_write, warning=warning, **values
    )
    return HTMLResponse(text.encode(errors="replace"))
