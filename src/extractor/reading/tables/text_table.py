"""The table in a text file. A long one that is all plain numbers is parsed in C."""

import io
import re
from dataclasses import replace
from itertools import islice

import numpy as np

from extractor.domain.device import Array
from extractor.domain.errors import InputError
from extractor.reading.limits import MOST_POINTS, within
from extractor.reading.records import Column, Record
from extractor.reading.source.rows import find_separator, split_rows
from extractor.reading.source.source import Source, decode
from extractor.reading.tables.sections import first_data_line
from extractor.reading.tables.table import read_rows

_LONG = 100  # lines: a shorter file is quick enough cell by cell
_WORTH_PANDAS = 16 * 2**20  # bytes: from here its quicker parser repays its import
_LINE_END = re.compile(rb"\r{0,2}\n|\r")


def read_text(source: Source) -> Record | None:
    """The table in a text file, or None if there is none."""
    _check_last_line(source)
    return _read_plain(source) or read_rows(split_rows(source.lines), source.decimal)


def _read_plain(source: Source) -> Record | None:
    """Understand the start of the file the careful way, and take the rest as more of the same."""
    start = source.head.split("\n")[:-1]
    if len(start) < _LONG or source.decimal == ",":
        return None
    separator = find_separator(start)
    rows = split_rows(start, separator)
    first = first_data_line(rows)
    if first is None or (values := _numbers(source, first, separator)) is None:
        return None
    record = read_rows(rows, source.decimal)
    if record is None or len(record.blocks) != 1:
        return None

    def whole(column: Column) -> Array:
        if column.position and column.position <= values.shape[1]:
            return values[:, column.position - 1]
        return np.full(len(values), column.values[0])

    (block,) = record.blocks
    columns, table = (
        [replace(c, values=whole(c)) for c in v] for v in (block.columns, block.table)
    )
    lines = np.arange(first, first + len(values))
    record.blocks = [replace(block, columns=columns, lines=lines, table=table)]
    return record


def _numbers(source: Source, first: int, separator: str) -> Array | None:
    """A row for every line from `first` on, or None if any line is not all numbers."""
    data = source.data
    try:
        if len(data) > _WORTH_PANDAS and b"\x00" not in data:
            start = [0, *(end.end() for end in islice(_LINE_END.finditer(data), first - 1))][-1]
            if data.find(b'"', start) < 0:
                return _by_pandas(data, start, separator.strip(" ") or r"\s+")
        lines = source.lines[first - 1 :]
        while not lines[-1].strip():
            lines.pop()
        values = np.loadtxt(lines, delimiter=separator.strip(" ") or None, comments=None, ndmin=2)
    except ValueError:
        return None
    return values if len(values) == len(lines) else None


def _by_pandas(data: bytes, start: int, separator: str) -> Array:
    import pandas as pd  # a third of a second, which a small file need not wait for

    table = pd.read_csv(
        io.BytesIO(data[start:].rstrip()),
        sep=separator,
        header=None,
        dtype=float,
        na_filter=False,
        skip_blank_lines=False,
        nrows=MOST_POINTS + 1,
    )
    within(len(table), MOST_POINTS, "lines of data")
    return table.to_numpy(copy=True)


def _check_last_line(source: Source) -> None:
    """A file cut inside 1.23e-06 would otherwise end on a plausible 1.23."""
    *before, last = decode(source.data[-4000:]).split("\n")[-4:]
    cut = re.search(r"(?<![\d.])[1-9][.,]\d+(?:[eE][-+]?\d?)?$", last[-40:])
    if cut and len(before) == 3 and all(re.search(r"[eE]-\d\d+$", text[-40:]) for text in before):
        raise InputError(
            "the file ends in mid-number; copy it again, or delete this line", len(source.lines)
        )
