"""The archive: a zip of JSON lines and raw bytes, which holds nothing that can run."""

import hashlib
import json
import math
import zipfile
from collections.abc import Iterator
from datetime import datetime
from typing import Any

import sqlalchemy as sa

from extractor.domain.errors import InputError
from extractor.reading.limits import MOST_BYTES

FORMAT = "extractor-archive"
VERSION = 3
MANIFEST = "manifest.json"
_LONGEST_LINE = 16 * 2**20
_BLOBS = ("content", "points")  # too large for a line of JSON, so each is a member of its own
# The version that brought each later column. In an older archive it is null.
_ADDED_IN = {
    ("flavor", "vdd"): 2,
    ("fit", "vdd"): 2,
    ("device", "given_name"): 3,
    ("device", "edits"): 3,
    ("flavor", "edits"): 3,
    ("measurement", "revived"): 3,
    ("measurement", "uid_name"): 3,
    ("fit", "fingerprint"): 3,
    ("release", "withdrawn"): 3,
    ("release", "withdrawal_reason"): 3,
}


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


def read_manifest(archive: zipfile.ZipFile) -> dict[str, Any]:
    with archive.open(MANIFEST) as member:
        manifest: dict[str, Any] = json.loads(member.read(_LONGEST_LINE))
    if manifest["format"] != FORMAT:
        raise ValueError("another format")
    if manifest["version"] > VERSION:
        raise InputError(
            f"it is in format {manifest['version']}, from a newer extractor; upgrade to read it"
        )
    return manifest


def read_rows(archive: zipfile.ZipFile, table: sa.Table, version: int) -> Iterator[dict[str, Any]]:
    """Rows with their types checked, since SQLite would store anything."""
    absent = {c.name: None for c in table.c if _ADDED_IN.get((table.name, c.name), 1) > version}
    with archive.open(f"{table.name}.jsonl") as member:
        while line := member.readline(_LONGEST_LINE):
            row = json.loads(line) | absent
            yield {column.name: _decode(archive, column, row[column.name]) for column in table.c}


def _decode(archive: zipfile.ZipFile, column: sa.Column[Any], value: Any) -> Any:
    if isinstance(column.type, sa.JSON) or (value is None and column.nullable):
        return value
    kind = column.type.python_type
    if kind is datetime:
        return datetime.fromisoformat(value)
    if column.name in _BLOBS:
        with archive.open(f"blobs/{value}") as member:
            data = member.read(MOST_BYTES + 1)
        if hashlib.sha256(data).hexdigest() != value:
            raise ValueError(f"blobs/{value} does not match its hash")
        return data
    if kind is bytes:
        return bytes.fromhex(value)
    if kind is float and type(value) in (int, float) and math.isfinite(value):
        return float(value)
    if type(value) is not kind or kind is float:
        raise ValueError(f"{column.table.name}.{column.name} has a wrong value")
    return value
