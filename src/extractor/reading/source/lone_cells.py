"""Cells that stand alone, far below or far to the right of everything else in a sheet."""

import re
from collections import Counter
from collections.abc import Mapping

FAR_ROWS = 50  # empty rows: more than anyone leaves inside a table
FAR_COLUMNS = 10  # empty columns, likewise
_MOST_NAMED = 3

Cells = dict[int, dict[int, str]]  # row, then column, each from 1; no cell is empty


def take_strays(cells: Cells) -> list[str]:
    """Take the stray cells out, and return the address and the text of each."""
    last_row = _edge({n: len(row) for n, row in cells.items()}, FAR_ROWS)
    near = (row for n, row in cells.items() if n <= last_row)
    last_column = _edge(Counter(k for row in near for k in row), FAR_COLUMNS)
    strays = []
    for n, row in list(cells.items()):
        far = [k for k in row if n > last_row or k > last_column]
        if far and len(row) == 1 and _may_state_something(row[far[0]]):
            cells[n] = {1: row[far[0]]}
            continue
        strays += [f"{_letters(k)}{n} ({row.pop(k)[:30]!r})" for k in far]
        if not row:
            del cells[n]
    return strays


def stray_note(sheet: str, strays: list[str]) -> str:
    named = ", ".join(strays[:_MOST_NAMED]) + (", ..." if len(strays) > _MOST_NAMED else "")
    return f"passed over in the sheet {sheet}, far from its table: {named}"


def _edge(counts: Mapping[int, int], gap: int) -> int:
    """The last row or column before those that lie beyond a gap and hold one cell each."""
    used = sorted(counts)
    edge = used[-1] if used else 0
    while len(used) > 1 and counts[used[-1]] == 1:
        if used.pop() - used[-1] > gap:
            edge = used[-1]
    return edge


def _may_state_something(text: str) -> bool:
    """`Vds = 0.1 V` is a title or a footer wherever it stands."""
    return re.match(r"[^\W\d].{0,200}[\s=:][-+−]?\.?\d", text) is not None


def _letters(column: int) -> str:
    return _letters((column - 1) // 26) + chr(65 + (column - 1) % 26) if column else ""
