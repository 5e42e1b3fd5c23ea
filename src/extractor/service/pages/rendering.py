"""Templates, links and paging."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any
from urllib.parse import urlencode

import jinja2
from starlette.requests import Request
from starlette.responses import HTMLResponse

from extractor.output.tables.layout import Table
from extractor.output.templates import environment
from extractor.output.text import counted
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

    @property
    def end(self) -> int:
        return min(self.offset + self.size, self.total)


def page_of_tables(tables: Sequence[Table], offset: int, size: int) -> tuple[list[Table], Page]:
    """The rows are counted through all the tables."""
    shown, before = [], 0
    for table in tables:
        if rows := table.rows[max(offset - before, 0) : max(offset + size - before, 0)]:
            shown.append(replace(table, rows=rows))
        before += len(table.rows)
    return shown, Page(offset, size, before)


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
