"""From dropped files or a pasted table to values, and into the store."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import Annotated, Literal
from urllib.parse import urlencode

from fastapi import APIRouter, Query, Request, Response
from fastapi.responses import HTMLResponse, RedirectResponse

from extractor import Device, FileResult, Selection, Store
from extractor.api.ingest.inputs import Upload
from extractor.api.queries import at_paths, original_file, stored_files
from extractor.domain.errors import ExtractorError, UsageError, message_of
from extractor.domain.remedies import Message, advice
from extractor.domain.selection import NOTHING_SELECTED
from extractor.output.tables.layout import Table
from extractor.output.tables.listings import reading_tables
from extractor.reading.facts.name_patterns import sizes_in_name
from extractor.service.http import limits
from extractor.service.http.errors import RefusalError
from extractor.service.http.forms import Pairs, parsed, read_form
from extractor.service.http.queries import Selectors, Text, Typed
from extractor.service.pages.rendering import render, url
from extractor.service.pages.views import device_url
from extractor.service.routes.downloads import PNG, picture
from extractor.service.upload import form as trial_form
from extractor.service.upload import previews
from extractor.service.upload.form import settled
from extractor.service.upload.previews import Preview
from extractor.service.wording import choices, wanted_voltages
from extractor.service.work import jobs
from extractor.service.work.backend import backend_of

router = APIRouter(prefix="/try", tags=["pages"], default_response_class=HTMLResponse)
_LINKED_DEVICES = 20  # more would make an address too long, so their flavors stand for them
_SEEN = "seen"  # the field that has the digest of the values that the page showed
_CHANGED = (
    "nothing is stored yet, because the values or the warnings have changed; check them, and then "
    "store it"
)


class Beginning(Typed):
    w: Text | None = None
    l: Text | None = None
    path: Text | None = None
    temp: Text | None = None


def _given(fields: Pairs) -> Pairs:
    return [(name, value) for name, value in fields if value.strip() and name != _SEEN]


def _files_of(store: Store, path: str, temp: str | None) -> tuple[Device, list[Upload]]:
    if not (found := stored_files(store, at_paths(Selection(temp=temp), [path]))):
        raise ExtractorError(NOTHING_SELECTED)
    uploads = []
    for name, sha256 in dict.fromkeys((origin.file_name, origin.sha256) for *_, origin in found):
        uploads.append(Upload(name, original_file(store, sha256)[1]))
        if sum(len(u.data) for u in uploads) > limits.UPLOAD_BYTES:
            raise UsageError(
                advice("its files are too large for a page; use {command:ingest,replace}")
            )
    return found[0][0], uploads


@router.post("", status_code=303)
async def begin(request: Request) -> Response:
    """Keep `files` or a pasted `table` in memory, and lead to their values. Nothing is stored.

    With the `path` of a stored device, its own files are taken, so that they can be corrected.
    """
    backend = backend_of(request)
    uploads, fields = await read_form(request, limits.UPLOAD_FILES)
    given = parsed(Beginning, (pair for pair in fields if pair[0] != "table"))
    facts = {"w": given.w, "l": given.l}
    if given.path:
        d, uploads = await backend.in_turn(_files_of, backend.store, given.path, given.temp)
        facts |= {"tech": d.tech, "flavor": d.flavor, "device": d.name, "replace": "true"}
    elif (table := dict(fields).get("table", "")).strip():
        uploads.append(trial_form.pasted(table))
    if not uploads:
        raise RefusalError(422, "nothing was sent; go back, and choose files or paste a table")
    return RedirectResponse(url(f"/try/{backend.trials.keep(uploads)}", **facts), 303)


async def _preview(request: Request, id: str, fields: Pairs) -> tuple[Preview, str]:
    """The preview, or else what is wrong with a box, which the page shows again to be corrected."""
    backend = backend_of(request)
    try:
        return await backend.run(previews.preview, *settled(backend.trials.find(id), fields)), ""
    except UsageError as error:
        return Preview(), message_of(error)


def _readings(result: FileResult) -> list[Table]:
    first = replace(result, measurements=result.measurements[: previews.MOST_DEVICES], notes=())
    return list(reading_tables([first]))


async def _page(
    request: Request, id: str, fields: Pairs, preview: Preview, problem: str
) -> Response:
    backend, address = backend_of(request), f"/try/{id}"
    uploads, given = backend.trials.find(id), defaultdict(list)
    kept = trial_form.kept_numbers(uploads, fields)
    said = settled(uploads, fields)[0] if preview.results else [uploads[n] for n in kept]
    columns = await backend.apart(trial_form.columns, said)
    for name, value in fields:
        given[name].append(value)

    def offers(number: int, message: str) -> dict[str, str]:
        return {
            trial_form.offer_text(some): f"{address}?"
            + urlencode(fields + [(f"f{number}.{name}", value) for name, value in some])
            for some in choices(message)
        }

    # Each file has its own sizes, which only a click makes facts.
    sizes = {
        n: sizes_in_name(uploads[n].name) for n in kept if not {f"f{n}.w", f"f{n}.l"} & given.keys()
    }
    named = [(f"f{n}.{name}", size) for n, own in sizes.items() for name, size in own.items()]
    earlier = [
        name for s in preview.outlook.known for name in s.files if trial_form.is_pasted(name)
    ]
    page = render(
        request,
        "trial.html",
        preview=preview,
        problem=problem,
        given=given,
        address=address,
        query=urlencode(fields),
        uploads=uploads,
        earlier_tables=earlier,
        results=dict(zip(kept, preview.results, strict=False)),
        columns=dict(zip(kept, columns, strict=True)),
        refused=previews.why_not_stored(preview.results),
        form=trial_form,
        offers=offers,
        sizes=list(
            dict.fromkeys(
                ", ".join(f"{k.upper()} = {v}" for k, v in own.items())
                for own in sizes.values()
                if own
            )
        ),
        with_sizes=urlencode(fields + named),
        readings=_readings,
        wanted_voltages=wanted_voltages,
    )
    page.status_code = 422 if problem else 200
    return page


@router.get("/{id}")
async def trial(request: Request, id: str) -> Response:
    """How the files were understood, and their values. The facts are query parameters."""
    fields = _given(request.query_params.multi_items())
    return await _page(request, id, fields, *await _preview(request, id, fields))


@router.get("/{id}/plot", response_class=Response, responses=PNG)
async def plot(
    request: Request,
    id: str,
    number: Annotated[int, Query(ge=0)] = 0,
    narrow: bool = False,
    constructions: bool = False,
    format: Literal["png", "svg"] = "png",
    panel: Literal["cv"] | None = None,
) -> Response:
    """The curves of one of their devices."""
    backend = backend_of(request)
    fields = [
        p
        for p in request.query_params.multi_items()
        if p[0] not in ("number", *previews.Look._fields)
    ]
    uploads, how = settled(backend.trials.find(id), _given(fields))
    look = previews.Look(constructions, narrow, format, panel)
    return picture(await backend.run(previews.picture, uploads, how, number, look), format)


@router.post("/{id}/store", status_code=303)
async def store(request: Request, id: str) -> Response:
    """Store the files and start their fit, if that gives the values that were `seen`."""
    backend, (_, sent) = backend_of(request), await read_form(request)
    backend.jobs.require_room()
    fields = _given(sent)
    try:
        said = settled(backend.trials.find(id), fields)
        results = await backend.run(previews.store_if_seen, *said, dict(sent).get(_SEEN))
    except UsageError:  # the preview below says what is wrong
        results = None
    if results is None or previews.why_not_stored(results):
        preview, problem = await _preview(request, id, fields)
        why = (
            _CHANGED
            if results is None
            else "not stored: " + Message("; ").join(previews.why_not_stored(results))
        )
        return await _page(request, id, fields, preview, problem or why)
    return RedirectResponse(f"/jobs/{_fit(request, results).id}", 303)


def _fit(request: Request, results: Sequence[FileResult]) -> jobs.Job:
    found = {(m.device.path, m.temp): m for result in results for m in result.measurements}
    devices, first = [m.device for m in found.values()], next(iter(found.values()))
    if len(devices) <= _LINKED_DEVICES:
        chosen = {"path": sorted({d.path for d in devices})}
    else:
        chosen = {name: sorted({getattr(d, name) for d in devices}) for name in ("tech", "flavor")}
    page = device_url(first.device, first.temp) if len(found) == 1 else url("/devices", **chosen)
    selection = Selectors.model_validate(chosen).selection()
    job = jobs.Job("Stored, and fitting", page)
    return backend_of(request).jobs.start(job, jobs.fit_devices, selection)
