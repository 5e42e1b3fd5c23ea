"""Split lines of text into cells, finding the separator from the lines that hold numbers."""

import csv
import re
from collections.abc import Sequence
from typing import NamedTuple

from extractor.domain.errors import InputError
from extractor.reading.limits import MOST_COLUMNS, within
from extractor.reading.source.cells import is_number, status_of

SEPARATORS = ("\t", ";", "|", ",", " ")  # of two that do equally well, the earlier
COMMENT = re.compile(r"(?:#|//|%|!|\*|;)+\s*")
_REMARK = re.compile(r"(?<=[\d.])\s+(?:#|//)\s.*")
_NEVER_DATA = ("# ", "//", "%", "!", "*")
_SAMPLE = 60  # lines, spread over the file


class Row(NamedTuple):
    """One line of a file, or one row of a sheet, as cells of text."""

    line: int  # its number in the file, from 1
    cells: list[str]
    spaced: str | None = None  # the line itself, if spaces are all that separate its cells

    @property
    def is_comment(self) -> bool:
        return COMMENT.match(self.cells[0]) is not None

    @property
    def text(self) -> str:
        return (self.spaced or ",".join(self.cells)).strip(", ")


def split(text: str, separator: str, line: int = 0) -> list[str]:
    if separator == " ":
        if '"' in text:
            return [cell.strip('"') for cell in re.findall(r'"[^"]*"|\S+', text)]
        cells = text.split(maxsplit=MOST_COLUMNS)
    elif '"' in text:
        try:
            cells = next(csv.reader([text], delimiter=separator, skipinitialspace=True))
        except csv.Error as error:
            raise InputError(f"{error}; check the quotes", line) from error
    else:
        cells = text.split(separator, MOST_COLUMNS)
    within(len(cells), MOST_COLUMNS, "columns")
    return [cell.strip() for cell in cells]


def _less_remark(text: str) -> str:
    """A line of numbers without the comment at its end."""
    marked = "# " in text or "// " in text
    return _REMARK.sub("", text) if marked and text.lstrip()[0] in "+-.0123456789" else text


def find_separator(lines: Sequence[str]) -> str:
    lines = [text for text in lines if not text.lstrip().startswith(_NEVER_DATA)]
    sample = [_less_remark(text[:1000]) for text in lines[:: len(lines) // _SAMPLE + 1]]

    def score(separator: str) -> float:
        total = 0.0
        for text in sample:
            cells = [cell for cell in split(text, separator)[:12] if cell]
            numbers = sum(is_number(cell) or bool(status_of(cell)) for cell in cells)
            total += numbers / len(cells) if numbers >= 2 else 0.0
        return total

    scores = [score(separator) for separator in SEPARATORS]
    return next(s for s, got in zip(SEPARATORS, scores, strict=True) if got >= 0.9 * max(scores))


def split_rows(lines: Sequence[str], separator: str | None = None, first: int = 1) -> list[Row]:
    """Split lines into cells. `first` is the number of the first line.

    If `separator` is not given, it is found from the lines that hold numbers.
    """
    separator = separator or find_separator(lines)
    return [
        Row(line, split(text, separator, line), text if separator == " " else None)
        for line, text in enumerate(map(_less_remark, lines), first)
        if text.strip()
    ]
