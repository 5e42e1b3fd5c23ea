"""Read .xls and .xlsx in memory that grows with the cells that are filled.

Calamine is quick and forgiving, but loads a sheet as a full rectangle, so one far-off cell can ask
for gigabytes. It also copies a shared string into each cell that has it. A workbook that either
would blow up goes to openpyxl or xlrd, which do neither.
"""

import io
import re
import struct
import warnings
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from extractor.domain.errors import InputError
from extractor.reading.limits import MOST_BYTES, MOST_CELLS, MOST_POINTS, within
from extractor.reading.source.lone_cells import FAR_ROWS, Cells, stray_note, take_strays
from extractor.reading.source.rows import Row

_OLE, _ZIP = b"\xd0\xcf\x11\xe0", b"PK\x03\x04"
_CELL = re.compile(rb"""\sr\s*=\s*["']([A-Za-z]{0,7})(\d{1,10})["']""")
_TEXT_CELL = re.compile(rb"""\st\s*=\s*["'](?!n["'])""")
_SHARED_STRING = re.compile(rb"<(?:\w+:)?si[\s>]")
_XLS_TEXT_CELL, _LONGEST_XLS_TEXT = b"\xfd\x00\x0a\x00", 2**16
_XLS_DIMENSIONS = re.compile(rb"\x00\x02\x0e\x00(.{12})\x00\x00", re.DOTALL)
_DAMAGED = "the workbook is damaged or protected; open it and save it again as .xlsx or CSV"
_SMALL_AREA = 200_000  # cells: a rectangle that costs a few megabytes, however empty
_AREA_PER_CELL = 4  # a sheet with more area than this for each of its cells is mostly empty
_LEAST_XLS_CELL = 6  # bytes

_Sheets = Iterator[tuple[str, Iterable[Sequence[object]]]]


class Workbook(NamedTuple):
    sheets: dict[str, list[Row]]
    notes: dict[str, str]  # on the stray cells of each sheet that has any


def is_workbook(data: bytes) -> bool:
    return data.startswith((_OLE, _ZIP))


def read_workbook(data: bytes) -> Workbook:
    book, area, letters = Workbook({}, {}), 0, 0
    try:
        with warnings.catch_warnings(action="ignore"):  # of styles and extensions
            for name, values in _sheets(data):
                cells, letters = _filled(values, letters)
                if strays := take_strays(cells):
                    book.notes[name] = stray_note(name, strays)
                numbers = _row_numbers(cells)
                width = max(map(max, cells.values()), default=0)
                within(area := area + len(numbers) * width, MOST_CELLS, "cells")
                book.sheets[name] = [Row(n, _padded(cells.pop(n, {}), width)) for n in numbers]
    except (InputError, KeyboardInterrupt):
        raise
    except BaseException as error:  # a panic in the Rust parser is not an Exception
        raise InputError(_DAMAGED) from error
    return book


def _sheets(data: bytes) -> _Sheets:
    zipped = data.startswith(_ZIP)
    area, count, letters = _xlsx_extent(data) if zipped else _xls_extent(data)
    if area > _SMALL_AREA + _AREA_PER_CELL * count or letters > MOST_BYTES:
        return _sparse_xlsx(data) if zipped else _sparse_xls(data)
    within(area, MOST_CELLS, "cells")
    return _compact(data)


def _xlsx_extent(data: bytes) -> tuple[int, int, int]:
    """The area of the sheets' rectangles, how many cells they list, and their most text."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        members = archive.infolist()
        within(sum(m.file_size for m in members), MOST_BYTES, "bytes when unpacked")
        if "xl/workbook.xml" not in archive.namelist():
            raise InputError("this archive is not an .xlsx workbook; unpack it or save it as one")
        area = count = texts = longest = 0
        for member in members:
            rows, widest, xml = 0, b"A", archive.read(member)
            texts += sum(1 for _ in _TEXT_CELL.finditer(xml))
            if "sharedstrings" in member.filename.lower():
                strings = [xml] if b"<!" in xml else _SHARED_STRING.split(xml)  # a comment may lie
                longest = max(longest, *map(len, strings))
            for cell in _CELL.finditer(xml):
                rows, count = max(rows, int(cell[2])), count + 1
                if (len(cell[1]), cell[1]) > (len(widest), widest):
                    widest = cell[1]
            area += rows * sum((c - 64) * 26**i for i, c in enumerate(widest.upper()[::-1]))
    return area, count, texts * longest


def _xls_extent(data: bytes) -> tuple[int, int, int]:
    """The same, from the sheets' DIMENSIONS records and the size of the file."""
    spans = (struct.unpack("<IIHH", record[1]) for record in _XLS_DIMENSIONS.finditer(data))
    area = sum(rows * columns for _, rows, _, columns in spans if rows <= 2**16 and columns <= 257)
    return area, len(data) // _LEAST_XLS_CELL, data.count(_XLS_TEXT_CELL) * _LONGEST_XLS_TEXT


def _compact(data: bytes) -> _Sheets:
    from python_calamine import CalamineWorkbook

    book = CalamineWorkbook.from_filelike(io.BytesIO(data))
    for name in book.sheet_names:
        yield name, book.get_sheet_by_name(name).to_python(skip_empty_area=False)


def _sparse_xlsx(data: bytes) -> _Sheets:
    import openpyxl

    book = openpyxl.load_workbook(
        io.BytesIO(data), read_only=True, data_only=True, keep_links=False
    )
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # or every row is as wide as the widest
        yield sheet.title, sheet.iter_rows(values_only=True)


def _sparse_xls(data: bytes) -> _Sheets:
    import xlrd

    def value(cell: xlrd.sheet.Cell) -> object:
        # An error's value is its code, which would pass for a reading.
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return None
        if cell.ctype == xlrd.XL_CELL_DATE and 0 <= cell.value < 2**21:
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        return bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value

    book = xlrd.open_workbook(
        file_contents=data, logfile=io.StringIO(), ragged_rows=True, ignore_workbook_corruption=True
    )
    for sheet in book.sheets():
        yield sheet.name, (list(map(value, row)) for row in sheet.get_rows())


def _filled(rows: Iterable[Sequence[object]], letters: int) -> tuple[Cells, int]:
    """And the characters of text in the workbook so far."""
    cells, seen = {}, 0
    for n, row in enumerate(rows, 1):
        if n > MOST_POINTS or (seen := seen + len(row)) > MOST_CELLS:
            within(n, MOST_POINTS, "rows")
            within(seen, MOST_CELLS, "cells")
        letters += sum(len(cell) for cell in row if isinstance(cell, str))
        within(letters, MOST_BYTES, "characters of text")
        if row and (
            filled := {k: t for k, c in enumerate(row, 1) if c is not None and (t := _text(c))}
        ):
            cells[n] = filled
    return cells, letters


def _row_numbers(cells: Cells) -> list[int]:
    """The filled rows, and the empty ones between them unless the gap is a long one."""
    numbers = [0]
    for n in cells:
        numbers += range(numbers[-1] + 1, n + 1) if n - numbers[-1] <= FAR_ROWS else [n]
    return numbers[1:]


def _padded(row: dict[int, str], width: int) -> list[str]:
    return [row.get(k, "") for k in range(1, width + 1)]


def _text(cell: object) -> str:
    if isinstance(cell, float):
        # With an exponent, a true number is never taken for 1.234 with a thousands mark.
        text = repr(cell)
        return text.removesuffix(".0") + ("e0" if re.fullmatch(r"-?\d+\.\d{3}", text) else "")
    return str(cell).strip()
