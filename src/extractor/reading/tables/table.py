"""The table layer: find the headings and the numbers among titles, comments and footers."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from extractor.domain.device import Array
from extractor.domain.display import some
from extractor.domain.errors import InputError
from extractor.reading.limits import LONGEST_NAME, MOST_CELLS, within
from extractor.reading.records import Block, Column, Record
from extractor.reading.source.cells import decimal_marks, is_number, status_of, to_numbers
from extractor.reading.source.rows import COMMENT, Row
from extractor.reading.tables import captions
from extractor.reading.tables.groups import add_labels, split_groups
from extractor.reading.tables.heading_rows import MOST_HEADING_ROWS, Headings, find_headings
from extractor.reading.tables.headings import (
    SI,
    is_electrical,
    parse_heading,
    unit_scale,
)
from extractor.reading.tables.sections import Section, drop_footer, find_sections, upright

_UNIT = re.compile("[pnuµμm]?[VA]")
_FEWEST_ROWS = 3  # a shorter table with no electrical heading is a note, not data
_SAMPLE = 20  # rows that show how wide a table is


@dataclass
class _HeadedRows:
    headings: Headings
    text: list[Row]  # since the table before, less the headings
    rows: list[Row]
    among: list[Row] = field(default_factory=list)  # comments between its rows


def _width(rows: Sequence[Row]) -> int:
    """The columns up to the last that holds anything, short of a comment."""

    def filled(cells: list[str]) -> int:
        return max((i for i, cell in enumerate(cells, 1) if cell), default=1)

    widths = [filled(row.cells) for row in rows[:_SAMPLE]]
    # One row that is too long is an error of that row.
    return sorted(widths)[-2] if len(widths) > _FEWEST_ROWS else max(widths)


def make_blocks(
    headings: Sequence[str], rows: Sequence[Row], decimal: str | None = None
) -> list[Block]:
    """Blocks from headings and the rows of cells under them."""
    return _blocks(Headings(list(headings)), rows, decimal)


def _blocks(headings: Headings, rows: Sequence[Row], decimal: str | None) -> list[Block]:
    width = len(headings.texts)
    within(len(rows) * width, MOST_CELLS, "cells")
    short = sum(len(row.cells) < width for row in rows)
    grid = []
    for row in rows:
        cells = row.cells
        # Past an empty cell it is a remark, and has not pushed the others along.
        if cells[width:] and cells[width] and not COMMENT.match(cells[width]):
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
    for i, units in enumerate(by_column[1:]):
        # A column of units, for a meter that changes its range.
        if _UNIT.fullmatch(units[0]) and all(map(_UNIT.fullmatch, set(units) - {""})):
            pairs = zip(by_column[i], units, strict=True)
            if not parse_heading(headings.texts[i]).unit:
                by_column[i] = tuple(f"{n} {unit}" if is_number(n) else n for n, unit in pairs)
    marks = {decimal} if decimal else set()
    if not decimal and any("," in "".join(cells) for cells in by_column):
        marks = decimal_marks(cell for cells in grid for cell in cells)
    columns = []
    for i, (heading, cells_below) in enumerate(zip(headings.texts, by_column, strict=True)):
        values, problem, suffixed = to_numbers(cells_below, lines, marks)
        unit = parse_heading(heading).unit
        if suffixed and (unit_scale(unit, "A") or unit_scale(unit, "V") or 1) != 1:
            problem = InputError(
                f"{heading!r} has a unit and so have its cells; keep one", int(lines[0])
            )
        if heading or any(cells_below):
            column = Column(heading, values, SI if suffixed and not unit else "", i + 1)
            aliases = (heading, *(headings.aliases[i] if headings.aliases else ()))
            texts = cells_below if problem else None
            columns.append(replace(column, texts=texts, problem=problem, headings=aliases))
    blocks = split_groups(columns, lines)
    if marked := _marked(columns, by_column, lines):
        blocks[0].notes = [*blocks[0].notes, marked]
    if beside := [row.line for row in rows if any(map(is_number, row.cells[width:]))]:
        blocks[0].notes = [
            *blocks[0].notes,
            f"numbers beside the table passed over, from line {beside[0]}",
        ]
    return blocks


def _marked(columns: list[Column], by_column: Sequence[Sequence[str]], lines: Array) -> str:
    """A note on the readings that have a status letter, other than N for normal."""
    found = [
        (int(lines[i]), letter)
        for cells in (by_column[c.position - 1] for c in columns if c.position and not c.problem)
        for i, cell in enumerate(cells)
        if cell[:1] > "9" or cell[:1] == "*"
        if (letter := status_of(cell)) not in ("", "N")
    ]
    named = some([f"{letter} on line {line}" for line, letter in sorted(found)], 5)
    return named and f"readings that the instrument marked as doubtful are kept: {named}"


def read_rows(rows: Sequence[Row], decimal: str | None = None) -> Record | None:
    """The table in these rows, or None if there is none."""
    sections, footer = find_sections(rows)
    if not sections:
        sections, footer = find_sections(upright(rows))
    if not (tables := _tables(sections)):
        return None
    footer = sorted(footer + drop_footer(tables[-1].rows))
    around = tables[0].text[:MOST_HEADING_ROWS] + footer[:MOST_HEADING_ROWS]
    record = Record([], facts=captions.names(around))
    record.metadata = {f"line {row.line}": row.text[:LONGEST_NAME] for row in around}
    record.notes = list(dict.fromkeys(filter(None, (table.headings.note for table in tables))))
    gaps = [captions.statements(text) for text in (*(t.text for t in tables), footer)]
    units = captions.units(around)
    for table, stated in zip(tables, captions.of_each_table(gaps), strict=True):
        units = units | captions.units(table.text) | table.headings.units
        record.notes += captions.mentioned_units(table.among)
        for block in _blocks(table.headings, table.rows, decimal):
            block.units = units
            used = add_labels(block, [(s.name, s.value) for s in stated])
            for s in (s for s in stated if s.name in used and len(tables) == 1):
                record.notes += _how_stated(s, gaps[0] + gaps[-1])
            record.blocks.append(block)
    start = min(row.line for row in (*tables[0].headings.rows, tables[0].rows[0]))
    skipped = [row for table in tables for row in table.text if row.line > start]
    skipped += [row for table in tables for row in table.among] + footer
    numbered = [
        row.line
        for row in skipped
        if any(map(is_number, row.cells)) and not captions.statements([row])
    ]
    if numbered:
        record.notes.append(
            f"{len(numbered)} rows of text or statistics passed over, from line {min(numbered)}"
        )
    return record


def _how_stated(used: captions.Caption, stated: list[captions.Caption]) -> list[str]:
    """A note for a bias from free text, which may be about something else."""
    if used.subject not in ("vg", "vd", "vb", "vs"):
        return []
    others = captions.disagreements(stated, used)
    but = f", though line {others[0].line} says {others[0].value}" if others else ""
    where = f"line {used.line}" if used.line else "the sheet's name"
    return [f"{used.name} = {used.value} is taken from {where}{but}"]


def _tables(sections: list[Section]) -> list[_HeadedRows]:
    """Sections that only a comment divides are one table."""
    tables: list[_HeadedRows] = []
    above: list[Row] = []
    stepped = captions.stepped([row for section in sections for row in section.above])
    for section in sections:
        above += section.above
        if not tables and section is not sections[-1] and _is_preamble(section):
            above += section.rows
            continue
        found = find_headings(above, _width(section.rows), tables[-1].headings if tables else None)
        used = {id(row) for row in found.rows} if found else set()
        text, above = [row for row in above if id(row) not in used], []
        if found and tables and _is_result(found, section, tables[-1]):
            tables[-1].among += text + section.rows
        elif (
            found
            or captions.units(text)
            or any(s.subject in stepped for s in captions.statements(text))
        ):
            tables.append(_HeadedRows(found or tables[-1].headings, text, section.rows))
        else:
            tables[-1].rows += section.rows
            tables[-1].among += text
    for table in (table for table in tables if not any(table.headings.texts)):
        width = max(len(row.cells) for row in table.rows)
        table.headings = replace(table.headings, texts=[""] * width, aliases=[])
    return tables


def _is_result(found: Headings, section: Section, before: _HeadedRows) -> bool:
    """A row or two under headings of their own, none of them a voltage or a current."""
    names, earlier = ({parse_heading(t).name for t in h.texts} for h in (found, before.headings))
    return (
        len(section.rows) < _FEWEST_ROWS and names != earlier and not any(map(is_electrical, names))
    )


def _is_preamble(section: Section) -> bool:
    """A few lines with numbers, or a list of settings, with no voltage or current named above."""
    listed = not any(is_number(next(filter(None, row.cells))) for row in section.rows)
    if len(section.rows) >= _FEWEST_ROWS and not listed:
        return False
    found = find_headings(section.above, _width(section.rows), None)
    return not (found and any(is_electrical(parse_heading(text).name) for text in found.texts))
