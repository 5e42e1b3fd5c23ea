"""Cells as numbers: decimal commas, SI suffixes, and the marks that stand for no reading."""

import re
from collections.abc import Iterable, Sequence

import numpy as np

from extractor.domain.device import Array
from extractor.domain.errors import InputError, message_of
from extractor.domain.remedies import advice
from extractor.domain.units import PREFIXES

OVERFLOW = 1e20  # instruments write 9.91e37, 7e22 or 1e101 for a reading that is out of range
_NUMBER = re.compile(
    r"['=]?\"?([-+−–]?) ?(\d[\d.,'’\xa0\u202f]{0,60}|[.,]\d{1,60})(?:[eEdD]([-+−]?\d{1,4}))?"
    r"[ \xa0]?(meg|Meg|MEG|[fpnuµμmkK]?)([VA]?)\"?"
)
_MISSING = re.compile(
    r"|#(?:REF|N/A|DIV/0|VALUE|NUM|NULL|NAME|#+)[!?]?|[-+]?(?:nan|inf|infinity)|n/?a|n\.a\.|null"
    r"|none|-{1,5}|[–—?]|overflow|ovf|ovld|over|-?1\.#\w+",
    re.IGNORECASE,
)
# An analyser marks a doubtful reading with a letter, such as C for compliance or X for oscillation.
# V marks an overflow, which is no reading.
_STATUS = re.compile(r"([A-UW-Z*])(?= |[-+])\s*(?=\S*[.,]\d)")
_OVERFLOWED = re.compile(r"V\s*[-+ ]\d+[.,]\d\S*(?: \w+)?")
_GROUPED = {mark: re.compile(rf"[1-9]\d{{0,2}}(?:[{mark}]\d{{3}})+") for mark in ".,"}
_BLANKS = str.maketrans("", "", "'’\xa0\u202f")


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell) is not None


def status_of(cell: str) -> str:
    """The letter before a marked reading, or else nothing."""
    mark = _STATUS.match(cell)
    return mark[1] if mark and is_number(cell[mark.end() :]) else ""


def is_missing(cell: str) -> bool:
    return _MISSING.fullmatch(cell) is not None


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The marks that some cell uses in a way that cannot be a thousands separator."""
    marks: set[str] = set()
    for cell in cells:
        if (match := _NUMBER.fullmatch(cell)) and (mark := _last_mark(match[2])):
            if match[2].count(mark) == 1 and (match[3] or not _GROUPED[mark].fullmatch(match[2])):
                marks.add(mark)
            if len(marks) == 2:
                break
    return marks


def _last_mark(digits: str) -> str:
    return next((c for c in reversed(digits) if c in ".,"), "")


def _plain(digits: str, has_exponent: bool, marks: set[str]) -> str:
    """`digits` with a decimal point and no grouping. Raises ValueError if that is not settled."""
    mark = _last_mark(digits)
    if not mark:
        return digits
    if _GROUPED[mark].fullmatch(digits) and not has_exponent:
        if digits.count(mark) > 1 or (len(marks) == 1 and mark not in marks):
            return digits.replace(mark, "")
        if len(marks) == 2 or (mark == "," and not marks):
            raise ValueError(
                advice(
                    "may have a decimal mark or a thousands mark; add {choice:decimal=,} or "
                    "{choice:decimal=.}"
                )
            )
    whole, _, fraction = digits.rpartition(mark)
    other = "," if mark == "." else "."
    if mark in whole or (other in whole and not _GROUPED[other].fullmatch(whole)):
        raise ValueError("is not a number; correct it, or empty the cell to drop the point")
    return f"{whole.replace(other, '')}.{fraction}"


def to_numbers(
    cells: Sequence[str], lines: Array, marks: set[str]
) -> tuple[Array, InputError | None, bool]:
    """The values, the first cell that cannot be read, and whether any has a unit."""
    if "," not in marks and "_" not in "".join(cells):
        try:
            return np.array(cells, float), None, False
        except ValueError:
            pass
    values, problem, suffixed = np.full(len(cells), np.nan), None, False
    for i, cell in enumerate(cells):
        match = _NUMBER.fullmatch(cell[1:].lstrip() if status_of(cell) else cell)
        try:
            if match:
                sign, digits, exponent, prefix, unit = match.groups()
                power = int((exponent or "0").replace("−", "-")) + PREFIXES[prefix]
                digits = _plain(digits.translate(_BLANKS), bool(exponent), marks)
                values[i] = float(f"{'-' if sign not in '+' else ''}{digits}e{power}")
                suffixed |= bool(prefix or unit)
            elif not (is_missing(cell) or _OVERFLOWED.fullmatch(cell)):
                raise ValueError("is not a number; correct it, or empty the cell to drop the point")
        except ValueError as error:
            problem = problem or InputError(f"{cell[:40]!r} " + message_of(error), int(lines[i]))
    return values, problem, suffixed
