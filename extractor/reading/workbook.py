"""Read .xls and .xlsx, after making sure that doing so takes bounded memory."""

import io
import re
import zipfile

from extractor.domain.errors import InputError
from extractor.reading.limits import MOST_BYTES, MOST_CELLS, within
from extractor.reading.rows import Row

_OLE, _ZIP = b"\xd0\xcf\x11\xe0", b"PK\x03\x04"
_CELL = re.compile(rb"""\sr\s*=\s*["']([A-Za-z]{0,7})(\d{1,10})["']""")
_DAMAGED = "the workbook is damaged or protected; open it and save it again as .xlsx or CSV"


def is_workbook(data: bytes) -> bool:
    return data.startswith((_OLE, _ZIP))


def _check_size(data: bytes) -> None:
    """A sheet is loaded as a full rectangle, so one far-off cell can ask for gigabytes."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        members = archive.infolist()
        within(sum(m.file_size for m in members), MOST_BYTES, "bytes when unpacked")
        if "xl/workbook.xml" not in archive.namelist():
            raise InputError("this archive is not an .xlsx workbook; unpack it or save it as one")
        cells = 0
        for member in members:
            rows, widest = 0, b""
            for cell in _CELL.finditer(archive.read(member)):
                rows = max(rows, int(cell[2]))
                if (len(cell[1]), cell[1]) > (len(widest), widest):
                    widest = cell[1]
            cells += rows * sum((c - 64) * 26**i for i, c in enumerate(widest.upper()[::-1]))
        within(cells, MOST_CELLS, "cells")


def read_sheets(data: bytes) -> dict[str, list[Row]]:
    from python_calamine import CalamineWorkbook

    try:
        if data.startswith(_ZIP):
            _check_size(data)
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        sheets = {}
        for name in book.sheet_names:
            cells = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
            sheets[name] = [Row(n, [_text(c) for c in row]) for n, row in enumerate(cells, 1)]
    except (InputError, KeyboardInterrupt):
        raise
    except BaseException as error:  # a panic in the Rust parser is not an Exception
        raise InputError(_DAMAGED) from error
    return sheets


def _text(cell: object) -> str:
    if isinstance(cell, float):
        # With an exponent, a true number is never taken for 1.234 with a thousands mark.
        text = repr(cell)
        return text.removesuffix(".0") + ("e0" if re.fullmatch(r"-?\d+\.\d{3}", text) else "")
    return str(cell).strip()
