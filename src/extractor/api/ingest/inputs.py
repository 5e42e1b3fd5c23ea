"""What a caller may give as data: paths, frames and open files, as files to be read."""

import contextlib
import hashlib
import os
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any, TypeAlias

from extractor.domain.arguments import is_given
from extractor.domain.checks import checked_fields
from extractor.domain.errors import UsageError
from extractor.domain.python_terms import in_python
from extractor.output.files import PathLike
from extractor.reading.facts.facts import Facts, checked, overlay
from extractor.reading.facts.listing import Listed, list_files
from extractor.reading.files import load
from extractor.reading.limits import MOST_BYTES, within
from extractor.reading.source.source import decode

if TYPE_CHECKING:
    import pandas as pd

Item: TypeAlias = "PathLike | pd.DataFrame | pd.Series[Any] | Mapping[Any, Any] | IO[Any] | Upload"
Data: TypeAlias = "Item | Iterable[Item]"

_COLDEST_NUMBER = 200.0  # K: a bare number below it may well be meant as Celsius
_CHUNK = 2**20
_UNNAMED = re.compile(r"data-[0-9a-f]{12}(?:\.csv)?")


@dataclass(frozen=True, kw_only=True, slots=True)
class Held(Listed):
    """A file that is in memory. Its `path` is only a name, and is never opened."""

    data: bytes
    whole_frame: bool = False  # its lines are a frame's rows, under one line of headings
    uploaded: bool = False


@dataclass(frozen=True)
class Upload:
    """A file that the service was sent. Its `facts` override those of all the files."""

    name: str
    data: bytes = field(repr=False)
    facts: Facts = Facts()


def is_unnamed(file_name: str) -> bool:
    return _UNNAMED.fullmatch(file_name) is not None


def content(file: Listed) -> bytes:
    if not isinstance(file, Held):
        return load(file.path)
    within(len(file.data), MOST_BYTES, "bytes")
    return file.data


def worded(file: Listed, message: str) -> str:
    """The advice on a frame or an open file is in Python's terms."""
    if not isinstance(file, Held) or file.uploaded:
        return message
    message = in_python(message)
    if file.whole_frame:
        message = re.sub(
            r"(^|on |from )line (\d+)",
            lambda m: f"{m[1]}iloc[{int(m[2]) - 2}]" if int(m[2]) > 1 else f"{m[1]}the headings",
            message,
        )
    return message


def list_inputs(data: Data, facts: Facts, manifest: PathLike | None = None) -> list[Listed]:
    facts = Facts(**checked_fields(facts))
    if isinstance(facts.temp, int | float) and facts.temp < _COLDEST_NUMBER:
        raise UsageError(f"temp={facts.temp} is kelvin; write '{facts.temp}C' or '{facts.temp}K'")
    facts = checked(facts)
    single = _is_path(data) or _is_table(data) or _is_open(data) or isinstance(data, bytes)
    items: list[Any] = list(data) if isinstance(data, Iterable) and not single else [data]
    if any(isinstance(item, str) and "\n" in item and not os.path.exists(item) for item in items):  # noqa: PTH110
        raise UsageError("a string is taken as a path; give a table's text as io.StringIO(text)")
    if any(isinstance(item, str) and not item.strip() for item in items):
        raise UsageError("a path is empty; name a file or a folder")
    if manifest and not items and is_given(data):
        return []
    if all(map(_is_path, items)):
        return list_files([Path(p) for p in items], facts, Path(manifest) if manifest else None)
    if manifest:
        raise UsageError("a manifest lists files on disk; ingest frames and open files without it")
    return [file for item in items for file in _files(item, facts)]


def _is_path(item: Any) -> bool:
    return isinstance(item, str | os.PathLike)


def _is_table(item: Any) -> bool:
    # Not by its class: pandas is slow to import, and the command line does without it.
    return isinstance(item, Mapping) or hasattr(item, "iloc")


def _is_open(item: Any) -> bool:
    return callable(getattr(item, "read", None))


def _files(item: Any, facts: Facts) -> Iterator[Listed]:
    if _is_path(item):
        yield from list_files([Path(item)], facts, None)
    elif isinstance(item, Upload):
        # At the root, since a name with nothing in it would otherwise borrow the working folder's.
        path, own = Path("/", item.name), overlay(facts, checked(item.facts))
        yield Held(path, own, data=item.data, uploaded=True)
    elif _is_table(item):
        from extractor.reading import frames

        frame = frames.as_frame(item)
        for part, own in frames.measurements(frame, facts):
            data, own = frames.to_csv(part, own)
            problem = "the frame is empty; check how its rows were selected" if part.empty else ""
            path = Path(f"{_stem(data)}.csv")
            yield Held(path, own, problem=problem, data=data, whole_frame=len(part) == len(frame))
    elif _is_open(item):
        yield _opened(item, facts)
    else:
        raise UsageError(
            f"paths or data of type {type(item).__name__} cannot be read; give a DataFrame, a dict "
            "of "
            "columns, a path or an open file (io.StringIO or io.BytesIO for a file's content)"
        )


def _stem(data: bytes) -> str:
    """From the content: the same data are stored once, and other data are another device."""
    return f"data-{hashlib.sha256(data).hexdigest()[:12]}"


def _opened(file: Any, facts: Facts) -> Held:
    try:
        data = _bytes_of(file)
        problem = (
            "nothing is left to read in it; if it was read before, call seek(0)" if not data else ""
        )
    except (OSError, ValueError) as error:
        data, problem = b"", f"it cannot be read ({error}); open it with open(path, 'rb')"
    name = getattr(file, "name", None)
    named = _is_path(name) and Path(str(name)).name and not str(name).startswith("<")
    return Held(Path(str(name) if named else _stem(data)), facts, problem=problem, data=data)


def _bytes_of(file: Any) -> bytes:
    """A text file's own bytes, if they say the same, so that it is known as the file on disk."""
    raw = None
    with contextlib.suppress(AttributeError, OSError):
        if file.tell() == 0:
            raw = _rest(file.buffer)
            file.seek(0)
    try:
        data = _rest(file)
    except UnicodeDecodeError:
        if raw is None:
            raise
        return raw
    return raw if raw is not None and decode(raw) == decode(data) else data


def _rest(file: Any) -> bytes:
    """No more than it takes to see that a file is over the limit."""
    data = bytearray()
    while len(data) <= MOST_BYTES and (chunk := file.read(_CHUNK)):
        data += chunk.encode(errors="replace") if isinstance(chunk, str) else chunk
    return bytes(data)
