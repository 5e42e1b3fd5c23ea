"""A manifest: a row for each file, with ingest's options as columns."""

import csv
import os
import re
from dataclasses import fields
from itertools import zip_longest
from pathlib import Path
from typing import Any

from extractor.domain.errors import ExtractorError, InputError, UsageError, message_of
from extractor.reading.facts.facts import QUANTITIES, Facts, checked
from extractor.reading.source.cells import is_missing
from extractor.reading.source.code_pages import decodings, reads_naturally
from extractor.reading.source.rows import Row
from extractor.reading.source.source import Source
from extractor.reading.tables.headings import Heading, parse_heading
from extractor.reading.tables.sections import is_statistic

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
_NAMES = ("tech", "flavor", "device", "record")  # NA could be one
_NOT_UTF8 = "[\udc80-\udcaf\udcb1-\udcb4\udcb6-\udcff]"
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


def _decoded_rows(source: Source, folder: Path) -> tuple[list[Row], list[str]]:
    """The rows, and a note if they are in a code page: the one under which their files exist."""
    if source.is_workbook or b"\x00" in source.data:
        return _rows(source), list(source.sheet_notes.values())
    lines = source.data.decode("utf-8", "surrogateescape").splitlines()
    # The µ and ° of units are the same bytes in every one-byte code page, and need no note.
    odd = (n for n, text in enumerate(lines, 1) if re.search(_NOT_UTF8, text))
    if (line := next(odd, None)) is None:
        return _rows(source), []
    texts = decodings(source.data)
    tables = {page: _rows(Source(text.encode())) for page, text in texts.items()}
    found = {page: _existing(rows, folder) for page, rows in tables.items()}
    most = max(found.values(), key=len)
    pages = [page for page in texts if len(found[page]) == len(most)]
    natural = [page for page in pages if reads_naturally(texts[page], page)]
    if not any(tables.values()):
        return [], []
    if not most:
        why = "its files exist under no Windows code page"
    elif any(found[page] != most for page in pages):
        why = "it names different files under different code pages"
    elif not natural and all(map(str.isascii, most)):
        why = "nothing shows which code page it is in"
    else:
        page = (natural or pages)[0]
        cells = (cell for row in tables[page] for cell in row.cells if not cell.isascii())
        example = max(cells, key=lambda cell: cell not in most, default="")
        return tables[page], [
            f"the manifest is not UTF-8, and is read in the code page {page.removeprefix('cp')}, "
            f"under which its files exist; if {example[:40]!r} is misspelt, save it as CSV UTF-8"
        ]
    raise InputError(f"the text is not UTF-8, and {why}; save the manifest as CSV UTF-8", line)


def _existing(rows: list[Row], folder: Path) -> set[str]:
    """The names in the `file` column that are those of files."""
    at = list(map(_key, rows[0].cells)).index("file") if rows else 0
    names = {name for row in rows[1:] for name in row.cells[at : at + 1]}
    return {name for name in names if os.path.isfile(_path(folder, name))}  # noqa: PTH113


def _path(folder: Path, file: str) -> Path:
    if "\\" in file and not os.path.exists(folder / file):  # noqa: PTH110  (it never raises)
        return folder / file.replace("\\", "/")
    return folder / file


def is_manifest(source: Source) -> bool:
    names = set(map(_key, source.head.partition("\n")[0].replace(";", ",").split(",")))
    return "file" in names and not names.isdisjoint(("tech", "flavor", "device", "type", "w"))


def read_manifest(path: Path) -> tuple[list[tuple[Path, Facts | str]], list[str]]:
    """Each file with its facts or what is wrong with them, and notes on the manifest."""
    try:
        rows, notes = _decoded_rows(Source(path.read_bytes()), path.parent)
        if not rows:
            raise InputError("no column is named `file`; a manifest needs one")
        names = [_key(cell) for cell in rows[0].cells]
        if twice := [
            name for name in names if name and name != "columns" and names.count(name) > 1
        ]:
            raise InputError(f"two columns are named {twice[0]!r}; keep one", rows[0].line)
        headings, body = _headings(rows, names), _body(rows, names, path.parent)
        entries = [_entry(path, names, _with_units(headings, row)) for row in body]
    except OSError as error:
        raise ExtractorError(f"{path}: {error.strerror}; check the manifest's path") from error
    except InputError as error:
        raise ExtractorError(f"{path}: " + message_of(error)) from error
    if tags := [name for name in names if name and name != "file" and name not in _OPTIONS]:
        notes.append(f"manifest columns kept as tags: {', '.join(tags)}")
    return entries, notes


def _is_units(row: Row, names: list[str]) -> bool:
    """It names no file, and has a unit or nothing under each quantity."""
    own = {name: cell.strip("[]() ") for name, cell in zip(names, row.cells, strict=False)}
    units = [cell for name, cell in own.items() if name in QUANTITIES and not is_missing(cell)]
    return (
        "." not in own.get("file", "")
        and bool(units)
        and not any(c[0] in "+-.0123456789" for c in units)
    )


def _headings(rows: list[Row], names: list[str]) -> Row:
    """With the units from a row of them just below."""
    if not (rows[1:] and _is_units(rows[1], names)):
        return rows[0]
    cells = list(rows[0].cells)
    for i, (name, cell) in enumerate(zip(names, rows[1].cells, strict=False)):
        if name in QUANTITIES and not is_missing(unit := cell.strip("[]() ")):
            cells[i] = f"{name} ({unit})"
    return Row(rows[0].line, cells)


def _body(rows: list[Row], names: list[str], folder: Path) -> list[Row]:
    """Less the row of units, comments, repeated headings and totals."""
    at, files = names.index("file"), _existing(rows, folder)

    def lists_a_file(row: Row) -> bool:
        file = "".join(row.cells[at : at + 1])
        total = any(map(is_statistic, row.cells)) and not Path(file).suffix
        return file in files or not (
            total or row is rows[1] and _is_units(row, names) or row.cells == rows[0].cells
        )

    return [
        r for r in rows[1:] if any(r.cells) and not r.cells[0].startswith("#") and lists_a_file(r)
    ]


def _with_units(headings: Row, row: Row) -> Row:
    """A bare number under `W (um)` takes that unit."""
    units = [_heading(cell).unit if _key(cell) in _OPTIONS else "" for cell in headings.cells]
    pairs = zip_longest(row.cells, units, fillvalue="")
    cells = [
        cell + unit if cell[-1:].isdigit() and "/" not in cell else cell for cell, unit in pairs
    ]
    return Row(row.line, cells)


def _entry(manifest: Path, names: list[str], row: Row) -> tuple[Path, Facts | str]:
    """A bad row costs its own file, and no other."""
    pairs = [(name, cell) for name, cell in zip(names, row.cells, strict=False) if name and cell]
    file = dict(pairs).get("file", "")
    path = _path(manifest.parent, file)
    try:
        if not file:
            raise UsageError("the `file` cell is empty; fill it or delete the row")
        if any(row.cells[len(names) :]):
            raise UsageError("more fields than headings; put quotes round a cell with a comma")
        return path, _facts(pairs)
    except UsageError as error:
        return path, f"{manifest}: line {row.line}: " + message_of(error)


def _facts(pairs: list[tuple[str, str]]) -> Facts:
    given: dict[str, Any] = {name: cell for name, cell in pairs if name in _OPTIONS}
    given = {k: cell for k, cell in given.items() if k in _NAMES or not is_missing(cell)}
    given["columns"] = [
        c for name, cell in pairs if name == "columns" for c in cell.split(";") if not is_missing(c)
    ]
    given["tags"] = {name: cell for name, cell in pairs if name not in _OPTIONS and name != "file"}
    for name in given.keys() & QUANTITIES:
        # A decimal comma, unless it could be a thousands mark.
        if given[name].startswith(("0,", "-0,")) or not re.search(r",\d{3}", given[name]):
            given[name] = given[name].replace(",", ".")
    if "magnitudes" in given:
        if given["magnitudes"].lower() not in _SWITCH:
            raise UsageError(f"magnitudes is yes or no, not {given['magnitudes']!r}")
        given["magnitudes"] = _SWITCH[given["magnitudes"].lower()]
    return checked(Facts(**given))
