"""Name the columns of numbers that are not stored."""

from collections import defaultdict
from collections.abc import Collection

import numpy as np

from extractor.reading.records import Column, Record
from extractor.reading.sweeps.roles import Assigned

_LONGEST = 60  # characters of each heading


def passed_over(record: Record, curves: list[Assigned], roles: Collection[str]) -> list[str]:
    """A note, unless every such column is stored under one of `roles` or skipped by the user."""
    used: dict[int, list[Column]] = defaultdict(list)
    for curve in curves:
        own = used[id(curve.block.table or curve.block.lines)]
        own += curve.skipped
        if "id" in curve.values:
            own += [c for role, c in curve.sources.items() if role in roles and role != "is"]
    tables = {id(b.table or b.lines): (*b.table, *b.columns) for b in record.blocks}
    lost: dict[str, dict[str, None]] = defaultdict(dict)
    for key, columns in tables.items():
        stored = {c.position or c.name for c in used[key]}
        first = {c.name: c for c in reversed(used[key])}
        for c in columns:
            if (c.position or c.name) not in stored and _is_news(c, first.get(c.name)):
                lost[c.name][(c.headings[0] if c.headings else "") or c.name] = None
    kept = {c.name for columns in used.values() for c in columns}
    names = [
        text[:_LONGEST]
        for name, headings in lost.items()
        for text in (
            headings if name in kept or len(headings) < 4 else [f"{name} ({len(headings)} of them)"]
        )
    ]
    return [f"columns passed over: {', '.join(names)}"] if names else []


def _is_news(column: Column, namesake: Column | None) -> bool:
    """Whether it has numbers, and is neither a constant from the text nor a copy of a sweep."""
    finite = column.values[np.isfinite(column.values)]
    if not len(finite) or column.position is None and not np.ptp(finite):
        return False
    return not (namesake and np.array_equal(column.values, namesake.values, equal_nan=True))
