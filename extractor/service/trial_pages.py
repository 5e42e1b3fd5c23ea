"""From dropped files or a pasted table to values, and into the store."""

import hashlib
import re
from collections import defaultdict
from dataclasses import replace
from typing import Annotated
from urllib.parse import urlencode

from fastapi import APIRouter, Query, Request, Response
from fastapi.responses import HTMLResponse, RedirectResponse

import extractor
from extractor.api.browsing import at_paths
from extractor.api.inputs import Upload
from extractor.domain.errors import UsageError
from extractor.domain.selection import EVERYTHING
from extractor.output.listings import reading_tables
from extractor.service import jobs, limits, trials
from extractor.service.api_downloads import PNG
from extractor.service.api_writing import why_not_stored
from extractor.service.backend import backend_of
from extractor.service.errors import RefusalError
from extractor.service.forms import Pairs, parsed, read_form
from extractor.service.queries import FactFields, IngestFields, Selectors
from extractor.service.rendering import render, url
from extractor.service.views import device_url
from extractor.service.wording import remedies

router = APIRouter(prefix="/try", tags=["pages"], default_response_class=HTMLResponse)
_OF_ONE_FILE = re.compile(r"f(\d{1,3})\.(\w+)")  # f0.vds is the first file's Vds
_LINKED_DEVICES = 20  # more would make an address too long, so their flavors stand for them
# What goes before a column's name in a choice, and what that means.
_ROLES = {
    "vgs=": "Vgs", "vds=": "Vds", "vbs=": "Vbs",
    "id=": "Id", "id=1m*": "Id, in mA", "id=1u*": "Id, in µA", "id=1n*": "Id, in nA",
    "id=-": "Id, with its sign reversed", "is=": "source current", "ig=": "gate current",
    "vg=": "gate voltage", "vd=": "drain voltage", "vs=": "source voltage", "vb=": "body voltage",
    "w=": "W", "l=": "L", "temp=": "temperature", "device=": "device's name", "skip=": "not used",
}  # fmt: skip


def _settled(uploads: list[Upload], fields: Pairs) -> tuple[list[Upload], IngestFields]:
    """The files with what was said of each, and what was said of all."""
    shared, own = [], defaultdict(list)
    for name, value in fields:
        if match := _OF_ONE_FILE.fullmatch(name):
            own[int(match[1])].append((match[2], value))
        elif name == "tag":
            shared += [(name, tag.strip()) for tag in value.split(",")]
        else:
            shared.append((name, value))
    each = [replace(u, facts=parsed(FactFields, own[n]).facts()) for n, u in enumerate(uploads)]
    return each, parsed(IngestFields, shared)


def _given(fields: Pairs) -> Pairs:
    return [(name, value) for name, value in fields if value.strip()]


@router.post("", status_code=303)
async def begin(request: Request) -> Response:
    """Keep files or a pasted `table` in memory, and lead to their values. Nothing is stored."""
    uploads, fields = await read_form(request, limits.UPLOAD_FILES)
    if (table := dict(fields).get("table", "")).strip():
        data = table.encode(errors="replace")
        # Named after its content, so that two tables do not become one device.
        uploads.append(Upload(f"pasted-{hashlib.sha256(data).hexdigest()[:6]}.txt", data))
    if not uploads:
        raise RefusalError(422, "nothing was sent; go back, and choose files or paste a table")
    facts = {name: value for name, value in fields if name in ("w", "l")}
    return RedirectResponse(url(f"/try/{backend_of(request).trials.keep(uploads)}", **facts), 303)


async def _page(request: Request, id: str, fields: Pairs, problem: str = "") -> Response:
    backend, address = backend_of(request), f"/try/{id}"
    uploads, trial = backend.trials.find(id), trials.Trial([], [], [])
    try:
        trial = await backend.apart(trials.attempt, *_settled(uploads, fields))
    except UsageError as error:  # a mistyped box, which is shown again to be corrected
        problem = str(error)
        trial = await backend.apart(trials.attempt, uploads, parsed(IngestFields, []))
        trial = replace(trial, devices=[], views=[])

    def offers(number: int, message: str) -> list[tuple[str, str]]:
        return [
            (
                ", ".join(name if value == "true" else f"{name} {value}" for name, value in some),
                f"{address}?{urlencode(fields + [(f'f{number}.{k}', v) for k, v in some])}",
            )
            for some in remedies(message)
        ]

    paths = [s.device.path for s in trial.devices[:_LINKED_DEVICES]]
    known = await backend.in_turn(extractor.devices, backend.store, at_paths(EVERYTHING, paths))
    given = defaultdict(list)
    for name, value in fields:
        given[name].append(value)
    page = render(
        request, "trial.html", trial=trial, address=address, query=urlencode(fields), given=given,
        problem=problem, roles=_ROLES, offers=offers, readings=_readings, picked=_picked,
        known=list(dict.fromkeys(s.device.path for s in known)),
        refused=why_not_stored([file.result for file in trial.files]),
    )  # fmt: skip
    page.status_code = 422 if problem else 200
    return page


def _picked(choices: list[str], column: str) -> str:
    """The first choice that a column's menu can show. Others go in boxes of their own."""
    return next((c for c in choices if c.removesuffix(column) in _ROLES and c not in _ROLES), "")


def _readings(result: extractor.FileResult) -> list[object]:
    first = replace(result, measurements=result.measurements[: trials.MOST_DEVICES], notes=())
    return list(reading_tables([first]))


@router.get("/{id}")
async def trial(request: Request, id: str) -> Response:
    """How the files were understood, and their values. The facts are query parameters."""
    return await _page(request, id, _given(request.query_params.multi_items()))


@router.get("/{id}/plot", response_class=Response, responses=PNG)
async def plot(
    request: Request, id: str, number: Annotated[int, Query(ge=0)] = 0, narrow: bool = False
) -> Response:
    """The curves of one of their devices."""
    backend = backend_of(request)
    fields = [p for p in request.query_params.multi_items() if p[0] not in ("number", "narrow")]
    uploads, how = _settled(backend.trials.find(id), fields)
    picture = await backend.apart(trials.picture, uploads, how, number, narrow)
    return Response(picture, media_type="image/png")


@router.post("/{id}/store", status_code=303)
async def store(request: Request, id: str) -> Response:
    """Store the files, and start their fit."""
    backend, fields = backend_of(request), _given((await read_form(request))[1])
    backend.jobs.require_room()
    try:
        settled = _settled(backend.trials.find(id), fields)
        results, notes = await backend.run(trials.keep_for_good, *settled)
    except UsageError as error:
        return await _page(request, id, fields, str(error))
    found = {(m.device.path, m.temp): m for result in results for m in result.measurements}
    if problems := why_not_stored(results):
        others = " The other files were stored, and wait to be fitted." * bool(found)
        return await _page(request, id, fields, f"Not stored: {'; '.join(problems)}.{others}")
    devices = [m.device for m in found.values()]
    if len(devices) <= _LINKED_DEVICES:
        chosen = {"path": sorted({d.path for d in devices})}
    else:
        chosen = {name: sorted({getattr(d, name) for d in devices}) for name in ("tech", "flavor")}
    first = next(iter(found.values()))
    page = device_url(first.device, first.temp) if len(found) == 1 else url("/devices", **chosen)
    selection = Selectors.model_validate(chosen).selection()
    job = backend.jobs.start(
        jobs.Job("Stored, and fitting", page, notes), jobs.fit_devices, selection
    )
    return RedirectResponse(f"/jobs/{job.id}", 303)
