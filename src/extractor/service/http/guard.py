"""What every request passes through: access, limits on its size, and the answer to a failure."""

import asyncio

from starlette.datastructures import MutableHeaders
from starlette.requests import ClientDisconnect, Request
from starlette.responses import JSONResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from extractor.domain.errors import message_of
from extractor.output.text import printable
from extractor.service.http import limits
from extractor.service.http.access import Access
from extractor.service.http.errors import RefusalError, as_refusal, busy
from extractor.service.http.short_links import ShortLinks
from extractor.service.pages.rendering import render
from extractor.service.wording import for_people, for_programs

_TRYING = "/try"  # the one POST that changes nothing
_UPLOADS = (_TRYING, "/api/files")
_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; img-src 'self' data:; style-src 'self'; "
    "script-src 'self'; connect-src 'self'; form-action 'self'; base-uri 'none'; "
    "frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "private, no-cache",
}


def failure(request: Request, error: Exception) -> Response:
    """A page for a browser or for a page's address, and otherwise JSON."""
    refusal = as_refusal(error, request.method)
    message = message_of(refusal)
    for_program = request.scope["path"].startswith(("/api/", "/openapi"))
    if for_program and "text/html" not in request.headers.get("accept", ""):
        return JSONResponse(
            {"error": printable(for_programs(message))}, refusal.status, refusal.headers
        )
    page = render(request, "error.html", message=printable(for_people(message)))
    page.status_code = refusal.status
    page.headers.update(refusal.headers)
    return page


class Guard:
    def __init__(self, app: ASGIApp, access: Access, links: ShortLinks) -> None:
        self._app, self._access, self._links = app, access, links
        self._bytes_held = 0  # of the bodies of all open requests

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        request, received, coming, answered = Request(scope), 0, True, False
        request.state.may_write = False
        most = limits.UPLOAD_BYTES if scope["path"] in _UPLOADS else limits.OTHER_BYTES

        async def counting_receive() -> Message:
            nonlocal received, coming
            try:
                async with asyncio.timeout(limits.UPLOAD_PATIENCE if coming else None):
                    message = await receive()
            except TimeoutError:
                raise _stalled() from None
            coming = message.get("more_body", False)
            size = len(message.get("body", b""))
            received, self._bytes_held = received + size, self._bytes_held + size
            if received > most:
                raise _too_large(most)
            if size and self._bytes_held > limits.UPLOAD_BYTES_AT_ONCE:
                raise busy("the service is receiving as much as it can hold")
            return message

        async def send_with_headers(message: Message) -> None:
            nonlocal answered
            if message["type"] == "http.response.start":
                answered = True
                MutableHeaders(scope=message).update(_HEADERS)
            await send(message)

        try:
            self._admit(request, most)
            scope["query_string"] = self._links.expanded(scope["query_string"])
            await self._app(scope, counting_receive, send_with_headers)
        except ClientDisconnect:
            pass
        except asyncio.CancelledError:  # the server is stopping, and has waited long enough
            if not answered:
                stopping = RefusalError(503, "the service is stopping; try again when it is back")
                await failure(request, stopping)(scope, receive, send_with_headers)
        except Exception as error:
            if answered:
                raise
            await failure(request, error)(scope, receive, send_with_headers)
        finally:
            self._bytes_held -= received
        return None

    def _admit(self, request: Request, most_bytes: int) -> None:
        request.state.may_write = self._access.admit(request.method, request.headers)
        reads = request.method in ("GET", "HEAD") or request.scope["path"] == _TRYING
        if not (reads or request.state.may_write):
            raise self._access.refuse_write()
        length = request.headers.get("content-length", "")
        if length.isdecimal() and int(length) > most_bytes:
            raise _too_large(most_bytes)


def _stalled() -> RefusalError:
    return RefusalError(
        408,
        f"nothing of the request has come for {limits.UPLOAD_PATIENCE} s, so it was dropped; "
        "send it again",
        {"Connection": "close"},
    )


def _too_large(most: int) -> RefusalError:
    return RefusalError(
        413,
        f"the request is larger than {most // limits.MB} MB, the limit; send fewer files at once, "
        "or use the command line",
    )
