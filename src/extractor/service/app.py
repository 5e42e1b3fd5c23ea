"""The routes, put together behind the guard."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from importlib.metadata import version
from importlib.resources import files

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from pydantic import BaseModel
from starlette.exceptions import HTTPException

from extractor.domain.errors import ExtractorError
from extractor.service.http.access import Access
from extractor.service.http.errors import RefusalError
from extractor.service.http.guard import Guard, failure
from extractor.service.pages import check as check_page
from extractor.service.pages import devices as device_pages
from extractor.service.pages import library as library_pages
from extractor.service.routes import downloads as api_downloads
from extractor.service.routes import lists as api_lists
from extractor.service.routes import writes as api_writing
from extractor.service.upload import pages as trial_pages
from extractor.service.work.backend import Backend

_DESCRIPTION = (
    "A library of MOSFET parameters. Selectors and facts are those of the command line, and rows "
    "are in SI. If the service has a token, send it as `Authorization: Bearer TOKEN`."
)


class Problem(BaseModel):
    error: str


async def _failed(request: Request, error: Exception) -> Response:
    # FastAPI wraps whatever is raised while it reads a body, such as the guard's limit.
    return failure(request, error.__cause__ if isinstance(error.__cause__, RefusalError) else error)


def _add_asset(app: FastAPI, name: str, kind: str, *sources: tuple[str, str]) -> None:
    text = "".join(files(package).joinpath(file).read_text("utf-8") for package, file in sources)

    @app.get(f"/{name}", include_in_schema=False)
    async def asset() -> Response:
        return Response(text, media_type=kind)


def create_app(location: str, access: Access) -> FastAPI:
    """It opens the store at once, and closes it when the server stops."""
    backend = Backend(location, access.read_only)

    @asynccontextmanager
    async def lifespan(_: FastAPI) -> AsyncIterator[None]:
        backend.warm_up()
        try:
            yield
        finally:
            backend.close()

    app = FastAPI(
        title="extractor",
        version=version("mosfet-extractor"),
        description=_DESCRIPTION,
        docs_url=None,
        redoc_url=None,  # they load their scripts from the network
        lifespan=lifespan,
        redirect_slashes=False,
        responses={"4XX": {"model": Problem, "description": "The cause and the remedy."}},
    )
    app.state.backend = backend
    for module in (
        api_lists,
        api_downloads,
        api_writing,
        device_pages,
        library_pages,
        trial_pages,
        check_page,
    ):
        app.include_router(module.router)
    style = ("extractor.output.report", "report.css"), ("extractor.service", "pages.css")
    script = ("extractor.output.report", "tables.js"), ("extractor.service", "pages.js")
    _add_asset(app, "style.css", "text/css", *style)
    _add_asset(app, "pages.js", "text/javascript", *script)
    for kind in (ExtractorError, HTTPException, RequestValidationError):
        app.add_exception_handler(kind, _failed)
    app.add_middleware(Guard, access=access, links=backend.links)
    return app
