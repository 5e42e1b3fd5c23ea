"""The units that a row of headings gives its columns."""

import re
from collections.abc import Sequence

from extractor.reading.source.cells import is_number
from extractor.reading.source.rows import Row
from extractor.reading.tables.headings import (
    is_unit,
    kind_of,
    parse_heading,
    role_of,
    unit_kind,
)

_OTHER_UNITS = {"s", "ms", "sec", "ohm", "ohms", "ω", "%", "a.u.", "hz", "f", "pf", "w", "1"}


def with_unit(text: str, unit: str) -> str:
    """A heading that is given two units names both, so that it is refused if it is used."""
    own = parse_heading(text).unit
    if not own:
        return f"{text} [{unit}]".strip()
    return (
        text if own == unit or not unit_kind(own) else f"{own} or {unit}".join(text.rsplit(own, 1))
    )


def is_any_unit(cell: str) -> bool:
    return is_unit(cell) or cell.strip("[]() ").lower() in _OTHER_UNITS


def mostly_units(cells: Sequence[str]) -> bool:
    filled = [cell for cell in cells if cell.strip("[]() -")]
    if filled[:2] == ["A", "B"] or filled[1:] and role_of(filled[0]) and is_number(filled[1]):
        return False  # a spreadsheet's letters, or a setting such as W, 10, um
    units = sum(map(is_any_unit, filled))
    return any(map(is_unit, filled)) and 2 * units > len(filled)


def units_of(row: Row, cells: list[str], names: list[str], below: bool) -> dict[int, str]:
    """The units that a row gives, by column. Above the names, it takes a whole row of them."""
    kinds = [kind_of(parse_heading(name).name) for name in names]
    units = [c.strip("[]() ") if is_unit(c) else parse_heading(c).unit for c in cells]
    numbers = any(map(is_number, cells)) and not mostly_units(cells)
    if not any(units) or numbers or cells[:2] == ["A", "B"]:
        return {}
    if unaligned(row, cells, len(names)):
        return _units_in_order(units, kinds) if mostly_units(cells) else {}
    found = {i: unit for i, unit in enumerate(units[: len(names)]) if unit}
    pairs = zip(cells, units, kinds, strict=False)
    agrees = any(kinds) and all(unit or not cell for cell, unit, kind in pairs if kind)
    if mostly_units(cells):
        return found
    if below and any(is_unit(c) and kind == "V" for c, kind in zip(cells, kinds, strict=False)):
        # Beside a voltage's unit, a word under a current is a unit too, if an unknown one.
        words = enumerate(zip(cells, kinds, strict=False))
        unknown = {i: c[:12] for i, (c, kind) in words if kind == "A" and c.strip("[]() -")}
        return {i: re.sub(r"[^\w/^.*]", "", c) or "?" for i, c in unknown.items()} | found
    if not (below or agrees or all(units)):
        return {}
    return {i: unit for i, unit in found.items() if kinds[i] in ("", unit_kind(unit))}


def unaligned(row: Row, cells: list[str], width: int) -> bool:
    """Spaces do not show which cell is blank."""
    return bool(row.spaced or len(row.cells) == 1) and len(cells) != width


def _units_in_order(units: list[str], kinds: list[str]) -> dict[int, str]:
    """Volts go to the voltages and amperes to the currents, if there is one for each."""
    found: dict[int, str] = {}
    for kind in "VA":
        own = [unit for unit in units if unit_kind(unit) == kind]
        columns = [i for i, k in enumerate(kinds) if k == kind]
        found |= zip(columns, own, strict=True) if len(own) == len(columns) else ()
    return found


def units_by_kind(cells: list[str]) -> dict[str, str]:
    """For the columns that a row of units cannot be matched to. Two of one kind settle nothing."""
    units = dict.fromkeys(cell.strip("[]() ") for cell in cells)
    found = {kind: " or ".join(unit for unit in units if unit_kind(unit) == kind) for kind in "VA"}
    return {kind: unit for kind, unit in found.items() if unit not in ("", kind)}
