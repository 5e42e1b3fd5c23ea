"""The headings of a table, from rows of names, units and biases in any order and number."""

import re
from bisect import bisect
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

from extractor.reading.limits import LONGEST_NAME
from extractor.reading.source.cells import is_number
from extractor.reading.source.rows import COMMENT, Row
from extractor.reading.tables import captions
from extractor.reading.tables.headings import (
    FACTS,
    VOLTAGES,
    WHOLE_VOLTS,
    is_drain_current,
    is_electrical,
    kind_of,
    parse_heading,
    role_of,
    without_markup,
)
from extractor.reading.tables.unit_rows import (
    is_any_unit,
    mostly_units,
    unaligned,
    units_by_kind,
    units_of,
    with_unit,
)

MOST_HEADING_ROWS = 300  # lines above a table that are looked at
_ROW_TITLE = re.compile(r"(?:units?|columns?|fields|names?|format|data)\s*[:=]\s*|units?$", re.I)
_NUMBERED = re.compile(r"\W*col(?:umn)?\.? ?#?(\d{1,4})\s*[:=)-]\s*(\S.*)", re.IGNORECASE)
_PROSE = {"vs", "vs.", "versus", "against", "at", "in", "of", "the", "for", "with", "and", "swept"}


@dataclass
class Headings:
    """A text for each column, which holds its name, unit and bias, and the rows that gave them."""

    texts: list[str]
    rows: list[Row] = field(default_factory=list)
    aliases: list[list[str]] = field(default_factory=list)  # each column's cells, as written
    note: str = ""
    units: dict[str, tuple[str, int]] = field(default_factory=dict)  # as in `Block`


def find_headings(above: Sequence[Row], width: int, before: Headings | None) -> Headings | None:
    """From the text over `width` columns. With a table `before`, None means that it goes on."""
    split = [(row, _as_biases(_cells(row, width))) for row in above[-MOST_HEADING_ROWS:]]
    chosen = _names_row(split, width, first=not before)
    if before and not chosen:
        return _in_other_units(before, split)
    names = _spread(chosen[1], split) if chosen else _numbered_names(above, width)
    found = Headings(
        [f"I step={name}" if is_number(name) else name for name in names],
        [chosen[0]] if chosen else [],
        [[name] for name in names],
        "" if chosen else _why_no_names(split, width),
    )
    others = [(row, cells) for row, cells in split if not chosen or row is not chosen[0]]
    for row, cells in others:
        if (
            chosen
            and abs(row.line - chosen[0].line) == 1
            and row.is_comment == chosen[0].is_comment
        ):
            _complete_names(found, row, cells)
    plain = list(found.texts)
    for row, cells in others:
        units = units_of(row, cells, plain, below=bool(chosen and row.line > chosen[0].line))
        if unaligned(row, cells, width) and mostly_units(cells):
            found.units |= {k: (unit, row.line) for k, unit in units_by_kind(cells).items()}
        labels = _labels(row, cells, plain)
        if not labels and captions.statements([row]):
            continue  # its units are those of what it states
        for i, unit in units.items():
            found.texts[i] = with_unit(found.texts[i], unit)
        for i, label in labels.items():
            found.texts[i] = f"{found.texts[i]} {label}".strip()
        found.rows += [row] if units or labels else []
    # Headings that come again often leave out their row of units.
    known = {h.name: h.unit for h in map(parse_heading, before.texts if before else ()) if h.name}
    for i, heading in enumerate(map(parse_heading, found.texts)):
        if not heading.unit and known.get(heading.name):
            found.texts[i] = with_unit(found.texts[i], known[heading.name])
    return found


def _in_other_units(before: Headings, split: list[tuple[Row, list[str]]]) -> Headings | None:
    """The same headings, if a row of units or a title such as `current in mA` changes theirs."""
    found = Headings(list(before.texts), [], before.aliases)
    kinds = [kind_of(parse_heading(text).name) for text in before.texts]
    for row, cells in split:
        stated = {kind: unit for kind, (unit, _) in captions.units([row]).items()}
        units = {i: stated[kind] for i, kind in enumerate(kinds) if kind in stated}
        if mostly_units(cells):
            units = units_of(row, cells, before.texts, below=True)
            found.rows.append(row)
        for i, unit in units.items():
            text, own = found.texts[i], parse_heading(found.texts[i]).unit
            found.texts[i] = unit.join(text.rsplit(own, 1)) if own else with_unit(text, unit)
    return found if found.texts != before.texts else None


def _spread(names: list[str], split: list[tuple[Row, list[str]]]) -> list[str]:
    """A merged cell names each column under it that has a bias of its own."""
    biased = {i for _, cells in split for i, cell in enumerate(cells) if parse_heading(cell).labels}
    spread = names[:1]
    for i, name in enumerate(names[1:], 1):
        spread.append(name or (spread[-1] if i in biased and i - 1 in biased else ""))
    return spread


def _cells(row: Row, width: int) -> list[str]:
    """A row's cells as headings: no comment marks, and names that were split put together."""
    alone = len(row.cells) == 1 and row.is_comment
    if row.spaced or alone:
        text = _bare((row.spaced or row.cells[0]).strip()[: 100 * LONGEST_NAME])
        tight = re.sub(r"\s+(?=[\[(/=])|(?<=[=/])\s+", "", text)
        wide = re.split(r"\s{2,}|\t|,|;", text)
        ways = [
            row.cells if text == (row.spaced or "").strip() and "=" not in row.cells else [],
            tight.split(),
            wide,
            re.split(r"(?<=[\])])\s+", text),
        ]
        if len(wide) > 1 and all(parse_heading(cell).labels for cell in wide):
            return wide
        return [_bare(cell) for cell in next((w for w in ways if len(w) == width), ways[1])]
    cells: list[str] = []
    for cell in row.cells:
        if cells and len(row.cells) > width and cells[-1].count("(") > cells[-1].count(")"):
            cells[-1] += f",{cell}"
        else:
            cells.append(_bare(cell) if not cells or cell.startswith("#") else cell)
    return cells


def _bare(text: str) -> str:
    for mark in (COMMENT, _ROW_TITLE):
        text = text[found.end() :] if (found := mark.match(text)) else text
    return text.strip()


def _as_biases(cells: list[str]) -> list[str]:
    """A row of nothing but `Vgs 1,,Vgs 2,` names the curves under it, and not columns."""
    cells = [without_markup(cell) for cell in cells]
    whole = [WHOLE_VOLTS.fullmatch(cell) for cell in cells if cell]
    if not (1 < len(whole) < len(cells) and all(whole) and len({m and m[1] for m in whole}) == 1):
        return cells
    return [WHOLE_VOLTS.sub(r"\1=\2", cell) for cell in cells]


def _electrical(cells: Sequence[str]) -> int:
    """How many cells name a voltage or a current, beyond stating a bias."""
    headings = (parse_heading(cell) for cell in cells)
    return sum(is_electrical(h.name) and not (h.labels and h.name == "I") for h in headings)


def _names_row(
    split: list[tuple[Row, list[str]]], width: int, first: bool
) -> tuple[Row, list[str]] | None:
    """The row that names most voltages and currents; failing that, the last with a name for all."""
    rows = [
        (row, cells)
        for row, cells in split
        if sum(map(bool, cells)) > 1 and _spans(row, cells, width) and not mostly_units(cells)
    ]
    # A comment holds the names only if no plain row under it could.
    plain = [row.line for row, cells in rows if not row.is_comment and _worded(cells) > 1]
    rows = [
        (row, cells)
        for row, cells in rows
        if not row.is_comment
        or row.line > max(plain, default=0)
        and _reads_as_names(cells)
        and (first or 2 * _electrical(cells) >= width)
    ]
    # Further up, a list of settings may name as many.
    named = [(row, cells) for row, cells in rows[-8:] if _electrical(cells)]
    if first and not named:
        named = [(row, cells) for row, cells in rows if not set("".join(cells)) <= set("-=_")]
    elif not named:  # some other table, such as one of results
        named = [
            (r, c) for r, c in rows[-1:] if r is split[-1][0] and _names_every_column(r, c, width)
        ]

    def rank(pair: tuple[Row, list[str]]) -> tuple[bool, int, int]:
        return _worded(pair[1]) > 1, _electrical(pair[1]), min(_worded(pair[1]), width)

    return max(reversed(named), key=rank, default=None)


def _names_every_column(row: Row, cells: list[str], width: int) -> bool:
    prose = row.is_comment or row.spaced or captions.statements([row])
    return not prose and _worded(cells) >= width


def _worded(cells: Sequence[str]) -> int:
    """How many cells hold a name, and not just a number or a bias."""
    headings = (parse_heading(cell) for cell in cells if cell and not is_number(cell))
    return sum(not (h.labels and h.name == "I") for h in headings)


def _spans(row: Row, cells: list[str], width: int) -> bool:
    """Whether it has a cell for each column, and is more than a name and its value."""
    if sum(map(bool, cells)) == 2 and any(map(is_number, cells)):
        return False
    return len(cells) >= width and not ((row.spaced or row.is_comment) and any(cells[width:]))


def _reads_as_names(cells: list[str]) -> bool:
    """Whether a comment is a list of names, and not a sentence or a setting."""
    words = {word for cell in cells for word in parse_heading(cell).name.split()}
    numbers = sum(map(is_number, cells))
    steps = numbers == len(cells) - 1 > 1 and _electrical(cells[:1])
    return not words & _PROSE and bool(steps or not numbers) and not cells[0].endswith(":")


def _numbered_names(above: Sequence[Row], width: int) -> list[str]:
    """From lines such as `Column 2: current (mA)`."""
    found = (_NUMBERED.fullmatch(row.text[:LONGEST_NAME]) for row in above[-MOST_HEADING_ROWS:])
    names = {int(match[1]): match[2] for match in found if match}
    return [names.get(i + (0 not in names), "") for i in range(width)]


def _why_no_names(split: list[tuple[Row, list[str]]], width: int) -> str:
    for row, cells in reversed(split[-3:]):
        if _electrical(cells) > 1 and len(cells) != width:
            return (
                f"line {row.line} has {len(cells)} headings over {width} columns, and is not used "
                "(if commas are decimal marks, separate the cells with semicolons)"
            )
    return ""


def _complete_names(found: Headings, row: Row, cells: list[str]) -> None:
    """Take in a second line of names, such as `Gate` over `Voltage`."""
    if _worded(cells) < sum(map(bool, cells)):
        return
    if row.spaced and len(cells) == len(found.texts) - 1:
        cells = ["", *cells]  # a simulator leaves it blank under the swept variable
    for i, cell in enumerate(cells if len(cells) == len(found.texts) else ()):
        text = found.texts[i]
        ways = (f"{cell} {text}", f"{text} {cell}")
        found.aliases[i] += [cell, *ways] if cell else []
        if cell and not is_any_unit(cell) and not role_of(parse_heading(text).name):
            found.texts[i] = next((w for w in ways if role_of(parse_heading(w).name)), text)


def _labels(row: Row, cells: list[str], names: list[str]) -> dict[int, str]:
    """The biases that a row gives, by column, if it has a value of one for each of some curves."""
    stated = {i: parse_heading(cell).labels for i, cell in enumerate(cells)}
    labels = {i: " ".join(map("=".join, pairs)) for i, pairs in stated.items() if pairs}
    counts = Counter(name for pairs in stated.values() for name in dict(pairs))
    if max(counts.values(), default=0) < 2:
        labels = {} if row.is_comment and all(map(is_number, cells)) else _numbers_as_labels(cells)
    if len(labels) < 2:
        return {}
    plain = [parse_heading(name).name.lower() for name in names]
    count = Counter(plain)
    repeated = next((name for name in plain if name and count[name] == len(labels)), None)
    for starts in (
        [i for i, name in enumerate(plain) if name == repeated],
        list(labels) if len(cells) >= len(names) or not row.spaced and 0 not in labels else [],
        [i for i, name in enumerate(plain) if is_drain_current(name)],
    ):
        if len(starts) == len(labels):
            texts = list(labels.values())
            # Where names repeat, a column whose name does not belongs to every curve.
            own = (i for i, name in enumerate(plain) if not repeated or count[name] > 1)
            # A bias does not reach a gap between two tables, nor a column that sweeps it.
            own = (i for i in own if i in starts or plain[i] or not any(plain))
            found = {i: texts[bisect(starts, i) - 1] for i in own if i >= starts[0]}
            return {i: t for i, t in found.items() if i in starts or not _sweeps(plain[i], t)}
    return {}


def _sweeps(name: str, label: str) -> bool:
    roles = role_of(name), role_of(label.partition("=")[0])
    return all(roles) and len({role.name[:2] for role in roles if role}) == 1


def _numbers_as_labels(cells: list[str]) -> dict[int, str]:
    """`Vgs (V), 1, 2, 3`, or the values alone."""
    words = [cell for cell in cells if cell and not is_number(cell)]
    heading = parse_heading(words[0].rstrip(" :=") if words else "step")
    role = role_of(heading.name)
    if len(words) > 1 or words and not (role and role.name in (*VOLTAGES, *FACTS)):
        return {}
    name = re.sub(r"\W", "", heading.name)
    return {
        i: f"{name}={cell}{heading.unit if cell[-1].isdigit() else ''}"
        for i, cell in enumerate(cells)
        if is_number(cell)
    }
