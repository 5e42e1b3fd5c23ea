"""Tell rows of points from rows of text."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import zip_longest

from extractor.reading.source.cells import is_missing, is_number, status_of
from extractor.reading.source.rows import COMMENT, Row
from extractor.reading.tables import captions
from extractor.reading.tables.headings import (
    is_drain_current,
    is_electrical,
    parse_heading,
)

_STATISTIC = re.compile(
    r"(?:mean|avg|average|min|minimum|max|maximum|sum|(?:grand |sub)?totals?|median|count|range"
    r"|std|st\.? ?dev\w*|std\.? ?dev\w*|sigma|cv)\b.{0,20}",
    re.IGNORECASE,
)
_CORNER = re.compile(r" ?[/\\] ?(?=[VvUu]_?[GDgd])")  # in a matrix's corner: Vds/Vgs


@dataclass
class Section:
    """A run of data rows, and the text rows since the one before."""

    above: list[Row]
    rows: list[Row] = field(default_factory=list)


def is_statistic(cell: str) -> bool:
    return _STATISTIC.fullmatch(cell) is not None


def _is_data(row: Row, in_table: bool) -> bool:
    cells = [cell for cell in row.cells if cell]
    if COMMENT.match(cells[0]) and not is_missing(cells[0]):
        return False
    words = [cell for cell in cells if not is_number(cell)]
    if len(words) < len(cells):
        words = [word for word in words if not status_of(word)]
    if not words:
        return in_table or len(cells) > 1
    if any(is_statistic(word) or "=" in word for word in words):
        return False
    if all(is_electrical(parse_heading(part).name) for part in _CORNER.split(words[0].rstrip(":"))):
        return False
    if in_table and all(map(is_missing, words)):
        return len(words) < len(cells) or not cells[0].startswith("-")
    if row.spaced and sum(not is_missing(word) for word in words) > len(cells) - len(words):
        return False  # prose
    return len(cells) - len(words) >= (1 if in_table and is_number(cells[0]) else 2)


def _numbers_span(row: Row) -> range:
    """The row's first run of numbers."""
    numeric = [is_number(cell) for cell in row.cells] + [False]
    start = numeric.index(True) if True in numeric else 0
    return range(start, numeric.index(False, start))


def _point_beside_text(row: Row, neighbours: Sequence[Row]) -> tuple[list[Row], Row] | None:
    """A point that shares its row with a remark on its right, or its curve's bias on its left."""
    span = _numbers_span(row)
    if row.spaced or row.is_comment or len(span) < 2 or any(map(is_statistic, row.cells)):
        return None
    label = Row(row.line, row.cells[: span.start])
    if any(label.cells) and not captions.statements([label]):
        return None
    if not any(_numbers_span(other) == span for other in neighbours):
        return None
    point = Row(row.line, [""] * span.start + row.cells[span.start :])
    return [label] if any(label.cells) else [], point


def _goes_on_as_text(row: Row, above: Row, point: Row) -> bool:
    """After text, a word where the table has a number begins a setting, such as `Samples 7 7`."""
    word = row.cells[0][:1].isalpha() and not is_missing(row.cells[0]) and "=" not in row.cells[0]
    headed = sum(is_electrical(parse_heading(cell).name) for cell in above.cells) > 1
    return word and is_number(point.cells[0]) and not headed


def find_sections(rows: Sequence[Row]) -> tuple[list[Section], list[Row]]:
    """The sections, and the text after the last."""
    sections: list[Section] = []
    above: list[Row] = []
    rows = [row for row in rows if any(row.cells)]
    for i, row in enumerate(rows):
        if sections and above and _goes_on_as_text(row, above[-1], sections[-1].rows[-1]):
            above.append(row)
            continue
        if not _is_data(row, bool(sections)):
            neighbours = [*rows[i + 1 : i + 2], *(sections[-1].rows[-1:] if sections else ())]
            if not (shared := _point_beside_text(row, neighbours)):
                above.append(row)
                continue
            above, row = above + shared[0], shared[1]
        if above or not sections:
            sections.append(Section(above))
            above = []
        sections[-1].rows.append(row)
    for section in sections:
        if _is_row_of_steps(section.rows):
            section.above.append(section.rows.pop(0))
    return sections, above


def upright(rows: Sequence[Row]) -> Sequence[Row]:
    """A table that was typed with a row for each quantity, turned to have a column for each."""
    named = [r for r in rows if r.cells and is_electrical(parse_heading(r.cells[0]).name)]
    named = [r for r in named if sum(map(is_number, r.cells)) > 2]
    if not any(is_drain_current(parse_heading(r.cells[0]).name) for r in named):
        return rows
    turned = zip_longest(*(row.cells for row in named), fillvalue="")
    return [r for r in rows if r not in named] + [Row(named[0].line, list(c)) for c in turned]


def _is_row_of_steps(rows: list[Row]) -> bool:
    """Whether the first row is `, 1 V, 2 V` over plain numbers: a bias for each curve."""
    volts = [[cell.endswith("V") for cell in row.cells if cell] for row in rows[:2]]
    return len(rows) > 1 and len(volts[0]) < len(volts[1]) and all(volts[0]) and not any(volts[1])


def drop_footer(rows: list[Row]) -> list[Row]:
    """Take off the last rows that have a word where the table has a number or nothing."""

    def words(row: Row) -> set[int]:
        return {
            i for i, cell in enumerate(row.cells[:2]) if cell[:1].isalpha() and not is_missing(cell)
        }

    usual, footer = words(rows[0]), []
    while len(rows) > 1 and words(rows[-1]) - usual and not is_number(rows[-1].cells[0]):
        footer.append(rows.pop())
    return footer


def first_data_line(rows: Sequence[Row]) -> int | None:
    """Where the numbers begin, if they then run on with no text among them."""
    sections, footer = find_sections(rows)
    return sections[0].rows[0].line if len(sections) == 1 and not footer else None
