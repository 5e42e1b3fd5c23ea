"""Tables as they are shown, in a file that a spreadsheet opens."""

import csv
import io
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

from extractor.domain.errors import UsageError
from extractor.domain.units import NUMBER
from extractor.output.files import replacing
from extractor.output.tables.layout import Cell, Table
from extractor.output.text import printable, spreadsheet_cell

Line = Sequence[str | float]


def _lines(table: Table) -> Iterator[Line]:
    """What stands under a column's values, such as their spread, gets a column of its own."""
    split = [any(row[i].under for row in table.rows) for i in range(len(table.headings))]

    def value(cell: Cell, column: int) -> str | float:
        return (
            float(cell.text)
            if column >= table.keys and re.fullmatch(NUMBER, cell.text)
            else cell.text
        )

    yield [table.title]
    names = (f"{h.text} ({h.under})" if h.under else h.text for h in table.headings)
    yield [text for name, two in zip(names, split, strict=True) for text in [name, ""][: 1 + two]]
    for row in table.rows:
        yield [
            v for i, cell in enumerate(row) for v in (value(cell, i), cell.under)[: 1 + split[i]]
        ]
    yield from ([note] for note in table.notes)
    yield []


def write_tables(tables: Sequence[Table], path: Path) -> None:
    lines, kind = [line for table in tables for line in _lines(table)], path.suffix.lower()
    if kind not in (".xlsx", ".csv"):
        raise UsageError(f"cannot tell the format of {path.name}; end its name in .xlsx or .csv")
    with replacing(path) as out:
        out.write(_workbook(lines) if kind == ".xlsx" else _csv(lines))


def _csv(lines: Sequence[Line]) -> bytes:
    text = io.StringIO()
    csv.writer(text).writerows(map(spreadsheet_cell, line) for line in lines)
    return text.getvalue().encode("utf-8-sig", "replace")  # without the mark, Excel misreads µ


def _workbook(lines: Sequence[Line]) -> bytes:
    import openpyxl

    book, out = openpyxl.Workbook(), io.BytesIO()
    for row, line in enumerate(lines, 1):
        for column, value in enumerate(line, 1):
            cell = book.active.cell(
                row, column, printable(value) if isinstance(value, str) else value
            )
            cell.data_type = "s" if isinstance(value, str) else "n"  # text is never a formula
    for letter in "ABCDEFGHIJKLMNOPQRST":
        book.active.column_dimensions[letter].width = 28 if letter == "A" else 15
    book.save(out)
    return out.getvalue()
