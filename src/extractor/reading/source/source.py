"""A file's bytes as text, lines or sheets of cells."""

import codecs
from dataclasses import dataclass
from functools import cached_property

from extractor.domain.errors import InputError
from extractor.reading.limits import MOST_POINTS, within
from extractor.reading.source.rows import Row, split_rows
from extractor.reading.source.workbook import Workbook, is_workbook, read_workbook

_HEAD = 16384
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def decode(data: bytes) -> str:
    """Text with Unix line ends. A wrong code page can spoil a name, but never a digit."""
    sample = data[:64]
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if encoding is None and sample.count(0) > len(sample) / 4:
        encoding = "utf-16-be" if sample[::2].count(0) > sample[1::2].count(0) else "utf-16-le"
    try:
        text = data.decode(encoding or "utf-8", "replace" if encoding else "strict")
    except UnicodeDecodeError:
        text = data.decode("cp1252", "replace")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text.replace("\ufeff", "").rstrip("\x1a\x00")


@dataclass
class Source:
    """The contents of one file, as a reader is given them."""

    data: bytes
    decimal: str | None = None  # the decimal mark, if the user has named it

    @cached_property
    def head(self) -> str:
        """The start of the text; empty for a workbook."""
        return "" if self.is_workbook else decode(self.data[:_HEAD])

    @cached_property
    def lines(self) -> list[str]:
        """The decoded text, line by line. Raises `InputError` for a binary file."""
        # Too many are refused before they are split, which would take far more memory.
        ends = max(self.data.count(b"\n"), self.data.count(b"\r") if b"\r" in self.data else 0)
        within(ends - MOST_POINTS // 10, MOST_POINTS, "lines of data")
        text = decode(self.data)
        if "\x00" in text:
            line = text.count("\n", 0, text.index("\x00")) + 1
            raise InputError("this is binary data, not text; export the file as CSV", line)
        return text.split("\n")

    @property
    def is_workbook(self) -> bool:
        """Whether the file is a spreadsheet workbook."""
        return is_workbook(self.data)

    @cached_property
    def sheets(self) -> dict[str, list[Row]]:
        """A workbook's sheets by name, or a text's rows under the name ''."""
        return self._workbook.sheets if self.is_workbook else {"": split_rows(self.lines)}

    @property
    def sheet_notes(self) -> dict[str, str]:
        """By sheet, a note on the stray cells that `sheets` leaves out."""
        return self._workbook.notes if self.is_workbook else {}

    @cached_property
    def _workbook(self) -> Workbook:
        return read_workbook(self.data)
