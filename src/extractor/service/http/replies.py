"""Pages of rows, and downloads."""

from collections.abc import Sequence
from typing import TypeVar
from urllib.parse import quote

from starlette.requests import Request
from starlette.responses import Response

from extractor.output.text import file_name
from extractor.service.http.queries import Paged
from extractor.service.pages.rendering import here
from extractor.service.work.backend import backend_of

T = TypeVar("T")


def page_of(items: Sequence[T], query: Paged) -> Sequence[T]:
    return items[query.offset : query.offset + query.limit]


def json_page(request: Request, query: Paged, body: str, total: int) -> Response:
    offsets = {"next": query.offset + query.limit} if query.offset + query.limit < total else {}
    offsets |= {"prev": max(query.offset - query.limit, 0)} if query.offset else {}
    same = backend_of(request).links.shortened(here(request, offset=None)) if offsets else ""
    start = f"{same}{'&' if '?' in same else '?'}offset="
    links = ", ".join(f'<{start}{n}>; rel="{rel}"' for rel, n in offsets.items())
    headers = {"X-Total-Count": str(total)} | ({"Link": links} if links else {})
    return Response(body, headers=headers, media_type="application/json")


def download(content: str | bytes, name: str, kind: str = "text/plain") -> Response:
    """Always an attachment, so that a stored file can never act as one of our pages."""
    safe = file_name(name)
    plain = "".join(c if c.isascii() and (c.isalnum() or c in "._-@") else "_" for c in safe)
    disposition = f"attachment; filename=\"{plain}\"; filename*=UTF-8''{quote(safe, safe='')}"
    return Response(content, headers={"Content-Disposition": disposition}, media_type=kind)


async def with_warning(request: Request, response: Response, *releases: str | None) -> Response:
    if warning := await backend_of(request).withdrawals(*releases):
        response.headers["X-Warning"] = quote(warning[:500], safe=" @:;,.()'")
    return response
