"""The routes that store files and start jobs."""

from collections.abc import Callable
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Body, Request, Response
from pydantic import BaseModel, Field

import extractor
from extractor import FileResult, Selection, Store
from extractor.api.fits.run import selected_targets
from extractor.domain.display import some
from extractor.domain.errors import UsageError
from extractor.output import records
from extractor.service.http import limits
from extractor.service.http.errors import RefusalError
from extractor.service.http.forms import FILES, parsed, read_form, refuse_blank
from extractor.service.http.queries import FitRequest, IngestFields
from extractor.service.pages.rendering import url
from extractor.service.upload.previews import ingest, why_not_stored
from extractor.service.wording import for_programs
from extractor.service.work import jobs
from extractor.service.work.backend import backend_of

router = APIRouter(prefix="/api", tags=["work"])


class JobStatus(BaseModel):
    id: str
    state: Literal["running", "done", "failed"]
    done: int
    total: int
    ahead: int = Field(description="The jobs that it is waiting for.")
    result: dict[str, Any] | None
    error: str | None


def _upload_schema() -> dict[str, Any]:
    """By hand, since FastAPI would read the whole form before any limit applied."""
    schema = IngestFields.model_json_schema()
    schema["properties"][FILES] = {"type": "array", "items": {"type": "string", "format": "binary"}}
    content = {"multipart/form-data": {"schema": schema | {"required": [FILES]}}}
    return {"requestBody": {"required": True, "content": content}}


@router.post("/files", openapi_extra=_upload_schema())
async def files(request: Request) -> Response:
    """Ingest files, each whole or not at all. If one is refused, the status is 422."""
    uploads, fields = await read_form(request, limits.UPLOAD_FILES)
    fields = request.query_params.multi_items() + fields
    refuse_blank(fields, "tech", "flavor", "device")
    how = parsed(IngestFields, fields)
    if not uploads:
        raise RefusalError(422, f"no file was sent; send each as with curl -F {FILES}=@m1.csv")
    results = await backend_of(request).run(ingest, uploads, how)
    reply: records.Row = {"files": [_file_row(result) for result in results]}
    if problems := why_not_stored(results):
        reply["error"] = for_programs(some(problems, 1))
    return Response(records.json_line(reply), 422 if problems else 200, None, "application/json")


def _file_row(result: FileResult) -> records.Row:
    said = {"file": result.path.name, "notes": [for_programs(note) for note in result.notes]}
    return said | {
        "status": result.status,
        "message": for_programs(result.message) or None,
        "measurements": [row | said for row in records.measurement_rows([result])],
    }


def model_names() -> list[str]:
    return [plugin.name for plugin in extractor.plugins() if plugin.kind == "model"]


def _check(store: Store, selection: Selection) -> None:
    """Refuse now what the job would only find later."""
    selection.refuse_release("a fit")
    models = model_names()
    if unknown := set(selection.models) - set(models):
        raise UsageError(f"there is no model {min(unknown)!r}; choose from {', '.join(models)}")
    selected_targets(store, selection)


async def start_job(
    request: Request, work: Callable[..., jobs.Outcome], query: FitRequest, page: str = ""
) -> jobs.Job:
    if set(request.query_params) - {"kind"}:  # ignoring a selector would fit every device
        raise RefusalError(422, "the selection goes in the body, and not in the address")
    backend, selection = backend_of(request), query.selection()
    backend.jobs.require_room()
    await backend.in_turn(_check, backend.store, selection)
    if work is jobs.fit_cards:
        job = jobs.Job("Fitting BSIM4 cards", url("/cards", tech=query.tech))
    else:
        job = jobs.Job("Fitting devices", page or url("/devices", **query.selectors()))
    return backend.jobs.start(job, work, selection, query.force)


def _status(request: Request, job: jobs.Job) -> JobStatus:
    status = backend_of(request).jobs.status(job)
    return JobStatus.model_validate(status | {"error": for_programs(job.error or "") or None})


def _started(request: Request, response: Response, job: jobs.Job) -> JobStatus:
    response.headers["Location"] = f"/api/jobs/{job.id}"
    return _status(request, job)


@router.post("/fits", status_code=202)
async def fit(
    request: Request, response: Response, query: Annotated[FitRequest | None, Body()] = None
) -> JobStatus:
    """Start `extractor fit` on the selection. With no selector, that is every device."""
    job = await start_job(request, jobs.fit_devices, query or FitRequest.model_validate({}))
    return _started(request, response, job)


@router.post("/cards", status_code=202)
async def fit_cards(
    request: Request, response: Response, query: Annotated[FitRequest, Body()]
) -> JobStatus:
    """Start `extractor card fit` on the selection. It always starts from the data alone."""
    job = await start_job(request, jobs.fit_cards, query)
    return _started(request, response, job)


@router.get("/jobs/{id}")
async def job(request: Request, id: str) -> JobStatus:
    """A job's state and progress. One that waits for its turn is `running`, with some `ahead`."""
    return _status(request, backend_of(request).jobs.find(id))
