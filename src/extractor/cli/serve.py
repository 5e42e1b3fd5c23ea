"""`serve`."""

import os
from importlib.util import find_spec
from pathlib import Path

import click

from extractor.cli.paths import OnePath
from extractor.cli.terminal import say
from extractor.domain.errors import ExtractorError, UsageError

_PACKAGES = ("cachetools", "fastapi", "python_multipart", "uvicorn")
_SHORTEST_SAFE_TOKEN = 16
_FILE = OnePath(exists=True, dir_okay=False)


def _token(file: Path | None, variable: str) -> str:
    """Never from the command line, which other users of the machine can read."""
    text = file.read_text("utf-8-sig", "replace") if file else os.environ.get(variable, "")
    token, source = text.strip(), file or f"${variable}"
    if (file or variable in os.environ) and not token:
        raise UsageError(f"{source} is empty; put a token in it")
    if not (token.isascii() and token.isprintable()):
        raise UsageError(f"the token in {source} must be one line of ASCII")
    if 0 < len(token) < _SHORTEST_SAFE_TOKEN:
        say(f"Warning: the token in {source} is short enough to guess; use a long, random one.")
    return token


@click.command()
@click.option(
    "--port",
    type=click.IntRange(0, 65535),
    default=8000,
    metavar="N",
    help="Default: 8000. With 0, any that is free.",
)
@click.option(
    "--host",
    default="127.0.0.1",
    metavar="ADDRESS",
    help="Where to listen. Default: 127.0.0.1. Any other address needs a token.",
)
@click.option(
    "--allow-host",
    "names",
    multiple=True,
    metavar="NAME",
    help="A further name to answer to, such as a proxy's. It needs a token. Repeatable.",
)
@click.option(
    "--token-file", type=_FILE, help="The token that every request needs. Or set EXTRACTOR_TOKEN."
)
@click.option(
    "--read-token-file",
    type=_FILE,
    help="A second token, which only grants reading. Or set EXTRACTOR_READ_TOKEN.",
)
@click.option("--read-only", is_flag=True, help="Refuse every write.")
@click.pass_obj
def serve(
    location: str,
    port: int,
    host: str,
    names: tuple[str, ...],
    token_file: Path | None,
    read_token_file: Path | None,
    read_only: bool,
) -> None:
    """Serve the store to browsers and over HTTP.

    It makes an empty store if there is none. For other machines, put TLS in front of it.
    """
    if not all(map(find_spec, _PACKAGES)):
        raise ExtractorError(
            "the service needs more packages: in the project's folder, run pip install '.[serve]'"
        )
    from extractor.service import server
    from extractor.service.http.access import Access

    tokens = _token(token_file, "EXTRACTOR_TOKEN"), _token(read_token_file, "EXTRACTOR_READ_TOKEN")
    access = Access(host, names, *tokens, read_only)

    def announce(store: str, address: str) -> None:
        say(f"Serving {store}{', read-only,' if read_only else ''} at {address} until Ctrl-C.")

    server.serve(location, access, port, announce)
