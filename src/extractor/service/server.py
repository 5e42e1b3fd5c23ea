"""Listen, until Ctrl-C."""

import contextlib
import socket
import warnings
from collections.abc import Callable

import uvicorn

from extractor.domain.errors import ExtractorError, ExtractorWarning
from extractor.domain.remedies import advice
from extractor.service.app import create_app
from extractor.service.http.access import Access

_PATIENCE = 5  # seconds that open requests get to finish when the server stops


def serve(location: str, access: Access, port: int, on_ready: Callable[[str, str], None]) -> None:
    """`on_ready` is given the store's name and the service's address."""
    ipv6 = ":" in access.host
    try:
        family = socket.AF_INET6 if ipv6 else socket.AF_INET
        listener = socket.create_server((access.host, port), family=family)
    except OSError as error:
        cause = str(error.strerror).partition(" (")[0]
        raise ExtractorError(
            advice(
                "cannot listen on {}, port {}: {}; give another {option:port} or {option:host}",
                access.host,
                port,
                cause,
            )
        ) from None
    with listener, warnings.catch_warnings(action="ignore", category=ExtractorWarning):
        # Small replies would otherwise wait for the client's delayed acknowledgement.
        listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        app = create_app(location, access)
        config = uvicorn.Config(
            app,
            log_level="warning",
            ws="none",
            proxy_headers=False,
            server_header=False,
            timeout_graceful_shutdown=_PATIENCE,
        )
        host = f"[{access.host}]" if ipv6 else access.host
        on_ready(app.state.backend.store.name, f"http://{host}:{listener.getsockname()[1]}/")
        with contextlib.suppress(KeyboardInterrupt):
            uvicorn.Server(config).run([listener])
