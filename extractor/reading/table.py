"""The table layer: find the headings and the numbers among titles, comments and footers."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from extractor.domain.errors import InputError
from extractor.reading.cells import decimal_marks, is_missing, is_number, to_numbers
from extractor.reading.groups import add_labels, split_groups, with_current_unit
from extractor.reading.headings import (
    find_labels,
    is_electrical,
    is_unit,
    parse_heading,
    unit_scale,
)
from extractor.reading.limits import LONGEST_NAME, MOST_CELLS, within
from extractor.reading.records import Block, Column, Record
from extractor.reading.rows import Row

_COMMENT = re.compile(r"(?:#|//|%|!|\*|;)+\s*")
_STATISTIC = re.compile(
    r"(?:mean|avg|average|min|minimum|max|maximum|sum|(?:grand |sub)?totals?|median|count|range"
    r"|std|st\.? ?dev\w*|std\.? ?dev\w*|sigma)\b.{0,20}",
    re.IGNORECASE,
)
_STATED = re.compile(
    r"(?<!/)\b(tech|flavor|device|type|w|l|width|length|m|temp|temperature|v[gdb]s?)[\s,;]{0,3}[:=,;\t]\s*"
    r"([^\s,;=]+(?: ?(?:[nuµμm]?m|°?C|K|m?V)\b)?)",
    re.IGNORECASE,
)
_RATIO = re.compile(r"\bW/L\s*[:=]\s*([\d.]+)\s*([nuµμ]m?)?\s*/\s*([\d.]+)\s*([nuµμ]m?)\b")
_TEMPERATURE = re.compile(r"\bT\s*[:=]\s*(-?[\d.]+ ?°?[CK])\b")
_CURRENT_UNIT = re.compile(r"(?i:currents?|\bids?)(?: (?:is |are )?in | ?[\[(])([munµμp]A)\b(?!/)")
_MOST_TITLES = 300  # lines above a table that are looked at and kept
_FEWEST_ROWS = 3  # a shorter table with no electrical heading is a note, not data


@dataclass
class _Section:
    """A run of data rows, and the text rows since the one before."""

    above: list[Row]
    rows: list[Row] = field(default_factory=list)


def _is_data(row: Row, in_table: bool) -> bool:
    cells = [cell for cell in row.cells if cell]
    if _COMMENT.match(cells[0]) and not is_missing(cells[0]):
        return False
    words = [cell for cell in cells if not is_number(cell)]
    if not words:
        return in_table or len(cells) > 1
    if any(_STATISTIC.fullmatch(word) or "=" in word for word in words):
        return False
    if is_electrical(parse_heading(words[0]).name):
        return False
    if in_table and all(map(is_missing, words)):
        return len(words) < len(cells) or not cells[0].startswith("-")
    if row.spaced and sum(not is_missing(word) for word in words) > len(cells) - len(words):
        return False  # prose
    return len(cells) - len(words) >= (1 if in_table and is_number(cells[0]) else 2)


def _sections(rows: Sequence[Row]) -> tuple[list[_Section], list[Row]]:
    """The sections, and the text after the last."""
    sections: list[_Section] = []
    above: list[Row] = []
    for row in rows:
        if not any(row.cells):
            continue
        if not _is_data(row, bool(sections)):
            above.append(row)
            continue
        if above or not sections:
            sections.append(_Section(above))
            above = []
        sections[-1].rows.append(row)
    return sections, above


def _heading_cells(row: Row, width: int) -> list[str]:
    """A row's cells as headings: no comment mark, and names that were split put together."""
    if row.spaced:
        text = (
            _COMMENT.sub("", row.spaced.strip(), count=1)
            if _COMMENT.match(row.cells[0])
            else row.spaced
        )
        tight = re.sub(r"\s+(?=[\[(/=])|(?<=[=/])\s+", "", text[: 100 * LONGEST_NAME])
        ways = [row.cells, tight.split(), re.split(r"\s{2,}|\t|,|;", text.strip()),
                re.split(r"(?<=[\])])\s+", text.strip())]  # fmt: skip
        ways = ways[1:] if _COMMENT.match(row.cells[0]) else ways
        return next((way for way in ways if len(way) == width), ways[0])
    cells: list[str] = []
    for cell in row.cells:
        if cells and len(row.cells) > width and cells[-1].count("(") > cells[-1].count(")"):
            cells[-1] += f",{cell}"
        else:
            cells.append(
                cell if cells or not _COMMENT.match(cell) else _COMMENT.sub("", cell, count=1)
            )
    return cells


def _electrical(cells: Sequence[str]) -> int:
    """How many cells name a voltage or a current, beyond stating a bias."""
    headings = (parse_heading(cell) for cell in cells)
    return sum(is_electrical(h.name) and not (h.labels and h.name == "I") for h in headings)


def _find_headings(section: _Section, first: bool) -> tuple[list[str], list[Row]] | None:
    """The section's own headings, with their units, and the rest of the text above it."""
    width = max(len(row.cells) for row in section.rows[:20])
    while width > 1 and not any(
        row.cells[width - 1 :][:1] not in ([], [""]) for row in section.rows[:20]
    ):
        width -= 1
    candidates = [(row, _heading_cells(row, width)) for row in section.above[-8:]]
    candidates = [(row, cells) for row, cells in candidates if sum(map(bool, cells)) > 1]
    units = [cells for _, cells in candidates[-1:] if len(candidates) > 1 and _is_units(cells)]
    candidates = candidates[:-1] if units else candidates
    named = [
        (row, cells) for row, cells in candidates if _electrical(cells) and len(cells) >= width - 1
    ]
    if first and not named:
        named = [
            (row, c)
            for row, c in candidates
            if len(c) >= width and not set("".join(c)) <= set("-=_")
        ]
    elif not first:
        # In mid-table it takes more than a comment that mentions a voltage.
        named = [
            (row, c) for row, c in named if len(c) >= width and (not row.spaced or len(c) == width)
        ]
    if not named:
        return None
    row, cells = max(reversed(named), key=lambda pair: _electrical(pair[1]))
    if row.spaced and len(cells) > width:
        raise InputError(
            f"{len(cells)} headings stand over {width} columns; separate them with tabs or commas",
            row.line,
        )
    cells = [f"I step={cell}" if is_number(cell) else cell for cell in cells]
    rest = [other for other in section.above if other is not row]
    for over, labels in candidates:
        if over is not row and abs(over.line - row.line) <= 2 and _is_label_row(labels):
            rest.remove(over)
            cells = _with_labels(cells, labels)
    for i, unit in enumerate(units[0][: len(cells)] if units else ()):
        if unit.strip("[]() -") and not parse_heading(cells[i]).unit:
            cells[i] += f" [{unit.strip('[]() ')}]"
    return cells, rest


def _is_units(cells: Sequence[str]) -> bool:
    return (
        any(map(is_unit, cells))
        and all(len(cell) <= 8 for cell in cells)
        and not _electrical(cells)
    )


def _is_label_row(cells: Sequence[str]) -> bool:
    """A row with a different value of one bias over each column group."""
    names = [name for cell in cells for name, _ in find_labels(cell)]
    return len(names) > len(set(names))


def _with_labels(cells: list[str], labels: Sequence[str]) -> list[str]:
    result, label = [], ""
    for cell, over in zip(cells, [*labels, *[""] * len(cells)], strict=False):
        label = over if find_labels(over) else label
        result.append(f"{cell} {label}".strip())
    return result


def make_blocks(
    headings: Sequence[str], rows: Sequence[Row], decimal: str | None = None
) -> list[Block]:
    """Blocks from headings and the rows of cells under them."""
    width = len(headings)
    within(len(rows) * width, MOST_CELLS, "cells")
    short = sum(len(row.cells) < width for row in rows)
    grid = []
    for row in rows:
        cells = row.cells
        if any(cells[width:]) and not _COMMENT.match(cells[width]):
            raise InputError(
                f"{len(cells)} fields stand under {width} headings; name every column, "
                "or separate with semicolons if the commas are decimal marks",
                row.line,
            )
        if row.spaced and len(cells) < width and short < len(rows) / 2:
            cells = []  # with spaces alone there is no telling which cell is absent
        grid.append(cells if len(cells) == width else (cells + [""] * width)[:width])
    lines = np.array([row.line for row in rows])
    by_column = list(zip(*grid, strict=True))
    marks = {decimal} if decimal else set()
    if not decimal and any("," in "".join(cells) for cells in by_column):
        marks = decimal_marks(cell for cells in grid for cell in cells)
    columns = []
    for position, (heading, cells_below) in enumerate(zip(headings, by_column, strict=True), 1):
        values, problem, suffixed = to_numbers(cells_below, lines, marks)
        unit = parse_heading(heading).unit
        if suffixed and (unit_scale(unit, "A") or unit_scale(unit, "V") or 1) != 1:
            problem = InputError(
                f"{heading!r} has a unit and so have its cells; keep one", int(lines[0])
            )
        if heading or any(cells_below):
            texts = cells_below if problem else None
            name = heading or f"column {position}"
            columns.append(Column(name, values, "", position, texts=texts, problem=problem))
    return split_groups(columns, lines)


def read_rows(rows: Sequence[Row], decimal: str | None = None) -> Record | None:
    """The table in these rows, or None if there is none."""
    sections, footer = _sections(rows)
    record = Record([])
    tables: list[tuple[list[str], list[tuple[str, str]], list[Row]]] = []
    text: list[Row] = []
    for section in sections:
        found = _find_headings(section, first=not tables)
        headings, above = found or (tables[-1][0] if tables else [], section.above)
        slight = len(section.rows) < _FEWEST_ROWS and not _electrical(headings)
        if not tables and slight and section is not sections[-1]:
            text += section.above + section.rows
            continue
        text += [] if tables else above
        labels = [pair for row in (above if tables else text) for pair in _labels(row)]
        if tables and not labels and headings == tables[-1][0] and not found:
            tables[-1][2].extend(section.rows)
        else:
            headings = headings or [""] * max(len(row.cells) for row in section.rows)
            tables.append(
                (headings, [*(tables[-1][1] if tables else ()), *labels][-50:], section.rows)
            )
    if not tables:
        return None
    footer += _drop_footer(tables[-1][2])
    for headings, labels, data in tables:
        for block in make_blocks(headings, data, decimal):
            add_labels(block, labels)
            record.blocks.append(block)
    start = tables[0][2][0].line
    skipped = [row for s in sections for row in s.above if row.line > start] + footer
    numbered = [row.line for row in skipped if sum(map(is_number, row.cells)) and not _labels(row)]
    if numbered:
        record.notes.append(
            f"{len(numbered)} rows of text or statistics passed over, from line {min(numbered)}"
        )
    _take_stated(record, text)
    return record


def _labels(row: Row) -> list[tuple[str, str]]:
    return list(find_labels(row.spaced or " ".join(row.cells)))


def _drop_footer(rows: list[Row]) -> list[Row]:
    """Take off the last rows that have a word where the table has a number or nothing."""

    def words(row: Row) -> set[int]:
        return {
            i for i, cell in enumerate(row.cells[:2]) if cell[:1].isalpha() and not is_missing(cell)
        }

    usual, footer = words(rows[0]), []
    while len(rows) > 1 and words(rows[-1]) - usual and not is_number(rows[-1].cells[0]):
        footer.append(rows.pop())
    return footer


def _take_stated(record: Record, text: Sequence[Row]) -> None:
    """Facts such as `device: M1` or `Vds, 50 mV` in the text above the table."""
    for row in text[:_MOST_TITLES]:
        line = (row.spaced or ",".join(row.cells)).strip(", ")[:LONGEST_NAME]
        record.metadata[f"line {row.line}"] = line
        stated = _STATED.findall(line) + [("temp", value) for value in _TEMPERATURE.findall(line)]
        for w, w_unit, length, l_unit in _RATIO.findall(line):
            stated += [("w", w + (w_unit or l_unit)), ("l", length + l_unit)]
        if unit := _CURRENT_UNIT.search(line):
            record.notes.append(f"currents are taken in {unit[1]}, as line {row.line} says")
            for block in record.blocks:
                block.columns = [with_current_unit(c, unit[1]) for c in block.columns]
        for name, value in stated:
            if name.lower() in ("tech", "flavor", "device", "type"):
                record.facts[name.lower()] = value
            else:
                for block in record.blocks:
                    add_labels(block, find_labels(f"{name}={value}"))


def first_data_line(rows: Sequence[Row]) -> int | None:
    """Where the numbers begin, if they then run on with no text among them."""
    sections, footer = _sections(rows)
    return sections[0].rows[0].line if len(sections) == 1 and not footer else None
