"""A specification: a table with a row for each limit on a value or a figure."""

import csv
import re
from dataclasses import dataclass

from extractor.domain.errors import InputError, UsageError, message_of
from extractor.domain.selection import Selection
from extractor.reading.source.cells import is_missing
from extractor.reading.source.rows import Row
from extractor.reading.source.source import Source

_SELECTORS = ("tech", "flavor", "device", "type", "w", "l", "temp")
_OWN = ("name", "min", "max", "unit")
_ALIASES = {
    **dict.fromkeys(("name", "parameter", "param"), "name"),
    **dict.fromkeys(("min", "minimum", "lsl", "low", "lower"), "min"),
    **dict.fromkeys(("max", "maximum", "usl", "high", "upper"), "max"),
    "units": "unit",
}
_REMARKS = ("note", "notes", "comment", "description", "target", "typ", "typical", "nominal")


@dataclass(frozen=True)
class Limit:
    """Its ends are as they were typed, since only the value knows their unit."""

    name: str
    low: str
    high: str
    selection: Selection
    line: int


def read_limits(data: bytes) -> list[Limit]:
    source = Source(data)
    if source.is_workbook:
        tables = list(source.sheets.values())
    else:
        tables = [_rows(source, separator) for separator in ",;\t"]
    for rows in tables:
        for i, row in enumerate(rows):
            names = [_heading(cell)[0].lower() for cell in row.cells]
            if "name" in names and {"min", "max"} & set(names):
                body = [r for r in rows[i + 1 :] if any(r.cells) and not r.cells[0].startswith("#")]
                if limits := [_limit(row.cells, r) for r in body]:
                    return limits
    raise InputError("it has no limits; give the headings name, min and max, and a row for each")


def _heading(cell: str) -> tuple[str, str]:
    """The column's name, and any unit in brackets after it."""
    found = re.fullmatch(r"(.*?)\s*[(\[](.*)[)\]]", cell)
    name, unit = found.groups() if found else (cell, "")
    return _ALIASES.get(name.lower().rstrip("."), name), unit


def _rows(source: Source, separator: str) -> list[Row]:
    reader = csv.reader(source.lines, delimiter=separator, skipinitialspace=True)
    try:
        return [Row(reader.line_num, [cell.strip() for cell in cells]) for cells in reader]
    except csv.Error as error:
        raise InputError(f"{error}; check the quotes", reader.line_num) from error


def _limit(headings: list[str], row: Row) -> Limit:
    if any(row.cells[len(headings) :]):
        raise InputError(
            "more fields than headings; put quotes round a cell with a comma", row.line
        )
    pairs = [
        (h, cell + unit if cell[-1:].isdigit() else cell)
        for (h, unit), cell in zip(map(_heading, headings), row.cells, strict=False)
        if h and not is_missing(cell)
    ]
    own = {heading.lower(): cell for heading, cell in pairs}
    low, high = (own.get(end, "") for end in ("min", "max"))
    if "name" not in own or not (low or high):
        raise InputError("a limit needs a name, and a min or a max", row.line)
    tags = {h: cell for h, cell in pairs if h.lower() not in (*_SELECTORS, *_OWN, *_REMARKS)}
    try:
        selection = Selection(**{k: own[k] for k in _SELECTORS if k in own}, tags=tags)
    except UsageError as error:
        raise InputError(message_of(error), row.line) from None
    ends = (end and re.sub(r"(?<=\d),(?!\d{3})|(?<=\b0),", ".", end) for end in (low, high))
    low, high = (f"{end} {own.get('unit', '')}" if end[-1:].isdigit() else end for end in ends)
    return Limit(own["name"], low.strip(), high.strip(), selection, row.line)
