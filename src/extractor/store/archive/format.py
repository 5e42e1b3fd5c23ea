"""The archive: a zip of JSON lines and raw bytes, which holds nothing that can run."""

import hashlib
import json
import reprlib
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from typing import IO, Any

import sqlalchemy as sa

from extractor.domain.errors import InputError
from extractor.reading.limits import MOST_BYTES
from extractor.store.database import schema as s
from extractor.store.integrity import column_shapes as shapes

FORMAT = "extractor-archive"
VERSION = max(s.since(item) for table in s.TABLES for item in (table, *table.c))
RECORDS_EDITS = 3  # the first version that says what was corrected
MANIFEST = "manifest.json"
_LONGEST_LINE = 16 * 2**20
_BLOBS = ("content", "points")  # too large for a line of JSON, so each is a member of its own
_TYPES: dict[type, shapes.Shape] = {
    str: shapes.text,
    float: shapes.number,
    int: shapes.count,
    bool: shapes.boolean,
}


class DamagedError(Exception):
    """The file is not what `library dump` writes."""


def encode_row(archive: zipfile.ZipFile, row: dict[str, Any]) -> bytes:
    for name, value in row.items():
        if isinstance(value, datetime):
            row[name] = value.isoformat()
        elif name in _BLOBS:
            row[name] = hashlib.sha256(value).hexdigest()
            if f"blobs/{row[name]}" not in archive.NameToInfo:
                archive.writestr(f"blobs/{row[name]}", value)
        elif isinstance(value, bytes | memoryview):
            row[name] = value.hex()
    return json.dumps(row, allow_nan=False).encode() + b"\n"


@contextmanager
def _reading(where: str) -> Iterator[None]:
    try:
        yield
    except KeyError as error:
        raise DamagedError(f"{where}: {error.args[0]} is missing") from None
    except (
        zipfile.BadZipFile,
        zlib.error,
        EOFError,
        OSError,
        ValueError,
        TypeError,
        RuntimeError,
    ) as error:
        raise DamagedError(f"{where}: {error}") from None


def _open(archive: zipfile.ZipFile, name: str) -> IO[bytes]:
    if name not in archive.NameToInfo:
        raise KeyError(name)
    return archive.open(name)


def read_manifest(archive: zipfile.ZipFile) -> dict[str, Any]:
    with _reading(MANIFEST), _open(archive, MANIFEST) as member:
        manifest: dict[str, Any] = json.loads(member.read(_LONGEST_LINE))
        if manifest["format"] != FORMAT or not shapes.count(manifest["version"] - 1):
            raise ValueError("another format")
    if manifest["version"] > VERSION:
        raise InputError(
            f"it is in format {manifest['version']}, from a newer extractor; upgrade to read it"
        )
    return manifest


def read_rows(
    archive: zipfile.ZipFile, table: sa.Table, manifest: dict[str, Any]
) -> Iterator[dict[str, Any]]:
    """Rows with every value checked, since SQLite would store anything."""
    if s.since(table) > manifest["version"]:
        return
    later = (c.name for c in table.c if s.since(c) > manifest["version"])  # and so null
    absent, name, count = dict.fromkeys(later), f"{table.name}.jsonl", 0
    with _reading(name), _open(archive, name) as member:
        while line := member.readline(_LONGEST_LINE):
            count += 1
            with _reading(f"{name}, line {count}"):
                row = json.loads(line) | absent
                decoded = {c.name: _checked(archive, c, row[c.name]) for c in table.c}
            yield decoded
        if count != manifest["rows"][table.name]:
            raise ValueError(f"it has {count} rows, not {manifest['rows'][table.name]}")


def _checked(archive: zipfile.ZipFile, column: sa.Column[Any], value: Any) -> Any:
    if value is None and column.nullable:
        return None
    kind = None if isinstance(column.type, sa.JSON) else column.type.python_type
    if kind is datetime and (time := datetime.fromisoformat(value)).tzinfo is None:
        return time
    if kind is bytes:
        return _blob(archive, value) if column.name in _BLOBS else bytes.fromhex(value)
    shape = shapes.SHAPES.get(f"{column.table.name}.{column.name}", shapes.SHAPES.get(column.name))
    typed = kind is None or (kind in _TYPES and _TYPES[kind](value))
    if not typed or (shape and not shape(value)):
        raise ValueError(f"{column.name} cannot be {reprlib.repr(value)}")
    return float(value) if kind is float else value


def _blob(archive: zipfile.ZipFile, sha256: str) -> bytes:
    with _open(archive, f"blobs/{sha256}") as member:
        data = member.read(MOST_BYTES + 1)
    if hashlib.sha256(data).hexdigest() != sha256:
        raise ValueError(f"blobs/{sha256} does not match its hash")
    return data
