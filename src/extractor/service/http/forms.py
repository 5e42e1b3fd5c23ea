"""Files and fields from a request's form, within the limits."""

import re
from collections.abc import Iterable
from typing import Any, TypeVar, get_origin

from pydantic import BaseModel, ValidationError
from starlette.exceptions import HTTPException
from starlette.requests import Request

from extractor.api.ingest.inputs import Upload
from extractor.service.http import limits
from extractor.service.http.errors import RefusalError, invalid

M = TypeVar("M", bound=BaseModel)
Pairs = list[tuple[str, str]]
FILES = "files"
_MOST_FIELDS = 10_000  # a page has a few dozen for each file
_LONGEST_NAME = 200


async def read_form(request: Request, most_files: int = 0) -> tuple[list[Upload], Pairs]:
    uploads, fields = [], []
    try:
        async with request.form(
            max_files=most_files, max_fields=_MOST_FIELDS, max_part_size=limits.PASTED_BYTES
        ) as form:
            for name, value in form.multi_items():
                if isinstance(value, str) and not (name == FILES and value):
                    fields += [(name, value)] if name != FILES else []
                elif isinstance(value, str) or name != FILES:
                    raise RefusalError(
                        422,
                        f"each file is sent with its content under the name {FILES}, as with "
                        f"curl -F {FILES}=@m1.csv; the service opens no path of its own",
                    )
                elif value.filename or value.size:  # a form sends an empty part for no file
                    uploads.append(Upload(_base_name(value.filename or ""), await value.read()))
    except HTTPException as error:
        if "Too many files" in error.detail:
            raise RefusalError(
                413, f"a request takes at most {most_files} files; send the others in another"
            ) from None
        if "maximum size" in error.detail:
            most = limits.PASTED_BYTES // limits.MB
            raise RefusalError(413, f"a field holds at most {most} MB; send it as a file") from None
        raise
    except ValueError:
        raise RefusalError(400, "the form is malformed; send it as multipart/form-data") from None
    return uploads, fields


def _base_name(name: str) -> str:
    last = re.split(r"[/\\:]", name)[-1][-_LONGEST_NAME:]
    return "".join(c if c.isprintable() else "?" for c in last) if last.strip(". ") else "upload"


def refuse_blank(fields: Pairs, *names: str) -> None:
    """A form's empty boxes count as not given, but a script's unset variable must not."""
    for name, value in fields:
        if name in names and not value.strip():
            raise RefusalError(422, f"{name} is empty; give it a value, or leave it out")


def parsed(model: type[M], fields: Iterable[tuple[str, str]]) -> M:
    """A field that may be repeated keeps every value, and any other its last."""
    given: dict[str, Any] = {}
    for name, value in fields:
        known = model.model_fields.get(name)
        if known and get_origin(known.annotation) is list:
            given.setdefault(name, []).append(value)
        else:
            given[name] = value
    try:
        return model(**given)
    except ValidationError as error:
        raise invalid(error.errors()) from None
