"""Take a wide table apart: a block for each column group, X,Y pair or bias in a heading."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from extractor.domain.device import Array
from extractor.reading.headings import Heading, is_some_current, label_value, parse_heading, role_of
from extractor.reading.records import Block, Column, Record


def _is_drain_current(name: str) -> bool:
    role = role_of(name)
    return is_some_current(name) or (role is not None and role.name == "id")


def has_current(record: Record) -> bool:
    """Whether some column is named as a drain current."""
    return any(_is_drain_current(c.name) for block in record.blocks for c in block.columns)


def with_current_unit(column: Column, unit: str) -> Column:
    """The column in this unit, if it is a current that has none."""
    role = role_of(column.name)
    current = is_some_current(column.name) or (role is not None and role.name[0] == "i")
    return replace(column, unit=unit) if current and not column.unit else column


def split_groups(columns: Sequence[Column], lines: Array) -> list[Block]:
    """Blocks from columns whose names are still the file's whole headings."""
    groups: dict[Heading, list[Column]] = defaultdict(list)
    common: dict[str, list[Column]] = defaultdict(list)
    for column in columns:
        heading = parse_heading(column.name)
        column = replace(column, name=heading.name, unit=heading.unit or column.unit)
        if heading.labels or heading.group:
            groups[Heading("", "", heading.labels, heading.group)].append(column)
        else:
            common[heading.name.lower()].append(column)
    for name, same in common.items():
        # A simulator repeats its sweep beside every trace.
        if not _is_drain_current(name) and all(
            np.array_equal(c.values, same[0].values, equal_nan=True) for c in same[1:]
        ):
            del same[1:]
    unnumbered = max(
        (len(same) for name, same in common.items() if _is_drain_current(name)), default=0
    )
    if not groups:
        unnumbered = max([1, *(len(same) for name, same in common.items() if name)])
    elif not any(_is_drain_current(c.name) for members in groups.values() for c in members):
        # The headings with a number or a bias are by-products, such as gm (Vd=1).
        groups.clear()
        unnumbered = max(unnumbered, 1)
    keys = [Heading("")] * unnumbered + sorted(groups, key=lambda key: int(key.group[:9] or 0))
    blocks = []
    for k, key in enumerate(keys):
        own = groups.get(key, [])
        names = {column.name.lower() for column in own}
        shared = [same[min(k, len(same) - 1)] for name, same in common.items() if name not in names]
        blocks.append(_trimmed(own, shared, lines, len(keys) > 1))
        add_labels(blocks[-1], key.labels)
    return blocks


def _trimmed(own: list[Column], shared: list[Column], lines: Array, wide: bool) -> Block:
    """A curve that is shorter than its neighbours has no points in the rows below it."""
    columns = own + shared
    filled = [np.flatnonzero(~np.isnan(c.values)) for c in columns if _is_drain_current(c.name)]
    if not wide or not filled or any(c.problem for c in columns):
        return Block(columns, lines)
    end = max(int(rows.max(initial=-1)) for rows in filled) + 1
    cut = [replace(c, values=c.values[:end], texts=c.texts and c.texts[:end]) for c in columns]
    return Block(cut, lines[:end])


def add_labels(block: Block, labels: Sequence[tuple[str, str]]) -> None:
    """Add each `name = value` as a constant column, unless a column already gives that quantity."""
    taken = {role.name[:2] for c in block.columns if (role := role_of(c.name))}
    for name, text in dict(labels).items():
        role = role_of(name)
        if role is None or role.name[:2] not in taken and role.name[0] != "i":
            block.add_constant(name, *label_value(text))
