"""A manifest: a row for each file, with ingest's options as columns."""

import csv
import os
import re
from dataclasses import fields
from itertools import zip_longest
from pathlib import Path
from typing import Any

from extractor.domain.errors import ExtractorError, InputError, UsageError
from extractor.reading.facts import Facts, checked
from extractor.reading.headings import Heading, parse_heading
from extractor.reading.rows import Row
from extractor.reading.source import Source

_ALIASES = {
    "column": "columns",
    "width": "w",
    "length": "l",
    "temperature": "temp",
    "technology": "tech",
    "flavour": "flavor",
    "path": "file",
    "filename": "file",
}
_OPTIONS = {f.name for f in fields(Facts)} - {"tags"}
_SWITCH = {"yes": True, "true": True, "1": True, "no": False, "false": False, "0": False}


def _heading(cell: str) -> Heading:
    """A data file's headings never have a unit per area, as `Cox (nF/cm2)` does."""
    per_area = re.fullmatch(r"\s*(cox)[\s_,/(\[]+(\w?F\s*/[^)\]]+)[)\]]?\s*", cell, re.IGNORECASE)
    return Heading(per_area[1], per_area[2]) if per_area else parse_heading(cell)


def _key(cell: str) -> str:
    name = cell.strip().lower()
    if (heading := _heading(cell)).unit and heading.name.lower() in (*_OPTIONS, *_ALIASES):
        name = heading.name.lower()
    return _ALIASES.get(name, name)


def _rows(source: Source) -> list[Row]:
    """The rows from the heading on; none if no heading has a `file` column."""
    if source.is_workbook:
        tables = list(source.sheets.values())
    else:
        tables = []
        for separator in ",;\t":
            reader = csv.reader(
                (f"{s}\n" for s in source.lines), delimiter=separator, skipinitialspace=True
            )
            try:
                tables.append(
                    [Row(reader.line_num, [c.strip() for c in cells]) for cells in reader]
                )
            except csv.Error as error:
                raise InputError(f"{error}; check the quotes", reader.line_num) from error
    starts = [
        (sum(map(bool, row.cells)), -i, rows[i:])
        for rows in tables
        for i, row in enumerate(rows[:20])
        if "file" in map(_key, row.cells)
    ]
    return max(starts, key=lambda start: start[:2])[2] if starts else []


def _check_encoding(source: Source) -> None:
    """Names are stored, so a code page is not guessed at, beyond the µ and ° of units."""
    if source.is_workbook or b"\x00" in source.data:
        return
    for line, text in enumerate(source.data.decode("utf-8", "surrogateescape").splitlines(), 1):
        if re.search("[\udc80-\udcff]", re.sub("\udcb5|\udcb0", "", text)):
            raise InputError("the text is not UTF-8; save the manifest as CSV UTF-8", line)


def is_manifest(source: Source) -> bool:
    names = set(map(_key, source.head.partition("\n")[0].replace(";", ",").split(",")))
    return "file" in names and not names.isdisjoint(("tech", "flavor", "device", "type", "w"))


def read_manifest(path: Path) -> tuple[list[tuple[Path, Facts | str]], list[str]]:
    """Each file with its facts or what is wrong with them, and the columns taken as tags."""
    try:
        source = Source(path.read_bytes())
        _check_encoding(source)
        rows = _rows(source)
        if not rows:
            raise InputError("no column is named `file`; a manifest needs one")
        names = [_key(cell) for cell in rows[0].cells]
        if twice := [
            name for name in names if name and name != "columns" and names.count(name) > 1
        ]:
            raise InputError(f"two columns are named {twice[0]!r}; keep one", rows[0].line)
        body = [
            row for row in rows[1:]
            if any(row.cells) and not row.cells[0].startswith("#") and row.cells != rows[0].cells
        ]  # fmt: skip
        entries = [_entry(path, names, _with_units(rows[0], row)) for row in body]
    except OSError as error:
        raise ExtractorError(f"{path}: {error.strerror}; check the manifest's path") from error
    except InputError as error:
        raise ExtractorError(f"{path}: {error}") from error
    return entries, [name for name in names if name and name != "file" and name not in _OPTIONS]


def _with_units(headings: Row, row: Row) -> Row:
    """A bare number under `W (um)` takes that unit."""
    units = [_heading(cell).unit if _key(cell) in _OPTIONS else "" for cell in headings.cells]
    pairs = zip_longest(row.cells, units, fillvalue="")
    cells = [cell + unit * (cell[-1:].isdigit() and "/" not in cell) for cell, unit in pairs]
    return Row(row.line, cells)


def _entry(manifest: Path, names: list[str], row: Row) -> tuple[Path, Facts | str]:
    """A bad row costs its own file, and no other."""
    pairs = [(name, cell) for name, cell in zip(names, row.cells, strict=False) if name and cell]
    file = dict(pairs).get("file", "")
    path = manifest.parent / file
    if "\\" in file and not os.path.exists(path):  # noqa: PTH110  (it never raises)
        path = manifest.parent / file.replace("\\", "/")
    try:
        if not file:
            raise UsageError("the `file` cell is empty; fill it or delete the row")
        if any(row.cells[len(names) :]):
            raise UsageError("more fields than headings; put quotes round a cell with a comma")
        return path, _facts(pairs)
    except UsageError as error:
        return path, f"{manifest}: line {row.line}: {error}"


def _facts(pairs: list[tuple[str, str]]) -> Facts:
    given: dict[str, Any] = {name: cell for name, cell in pairs if name in _OPTIONS}
    given["columns"] = [
        c for name, cell in pairs if name == "columns" for c in cell.split(";") if c
    ]
    given["tags"] = {name: cell for name, cell in pairs if name not in _OPTIONS and name != "file"}
    for name in {"w", "l", "temp", "tox", "cox", "vdd", "vgs", "vds", "vbs", "vs"} & given.keys():
        # A decimal comma, unless it could be a thousands mark.
        if given[name].startswith(("0,", "-0,")) or not re.search(r",\d{3}", given[name]):
            given[name] = given[name].replace(",", ".")
    if "magnitudes" in given:
        if given["magnitudes"].lower() not in _SWITCH:
            raise UsageError(f"magnitudes is yes or no, not {given['magnitudes']!r}")
        given["magnitudes"] = _SWITCH[given["magnitudes"].lower()]
    return checked(Facts(**given))
