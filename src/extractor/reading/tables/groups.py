"""Take a wide table apart: a block for each column group, X,Y pair or bias in a heading."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from extractor.domain.device import Array
from extractor.reading.records import Block, Column, Record
from extractor.reading.tables.headings import (
    SI,
    WHOLE_VOLTS,
    Heading,
    is_drain_current,
    is_tied,
    kind_of,
    label_value,
    parse_heading,
    role_of,
)

_NUMBERED = re.compile(r"(.*[a-zA-Z])(\d{1,2})")


def has_current(record: Record) -> bool:
    """Whether some column is named as a drain current."""
    return any(is_drain_current(c.name) for block in record.blocks for c in block.columns)


def _numbered(headings: list[Heading]) -> list[Heading]:
    """Where Id1 stands beside Id2, the digits of every such name number its group."""
    found = [_NUMBERED.fullmatch(h.name) for h in headings]
    found = [match if match and role_of(match[1]) else None for match in found]
    if len({match[2] for match in found if match and is_drain_current(match[1])}) < 2:
        return headings
    pairs = zip(found, headings, strict=True)
    return [h._replace(name=match[1], group=match[2]) if match else h for match, h in pairs]


def _parsed(columns: Sequence[Column]) -> tuple[list[Heading], list[str]]:
    """The headings, and a note if `Vgs 2` had to be read as a bias and not as a second Vgs."""
    headings = _numbered([parse_heading(column.name) for column in columns])
    whole = [WHOLE_VOLTS.fullmatch(column.name) for column in columns]
    named = [h for h in headings if is_drain_current(h.name) and not (h.labels and h.name == "I")]
    if named or not any(whole) or sum(map(bool, whole)) + sum(bool(h.labels) for h in headings) < 2:
        return headings, []
    last = [match for match in whole if match][-1]
    return [
        Heading("I", "", ((match[1], match[2]),)) if match else heading
        for match, heading in zip(whole, headings, strict=True)
    ], [f"a heading such as {last[0]!r} is taken for the current at {last[1]} = {last[2]} V"]


def split_groups(columns: Sequence[Column], lines: Array) -> list[Block]:
    """Blocks from columns whose names are still the file's whole headings."""
    if stated := [c for c in columns if _only_states_a_bias(c, columns)]:
        blocks = split_groups([c for c in columns if c not in stated], lines)
        for block in blocks:
            add_labels(block, [pair for c in stated for pair in parse_heading(c.name).labels])
        return blocks
    if not (parts := _side_by_side(columns)):
        return _one_table(columns, lines, beside_others=False)
    tables = [_one_table(part, lines, beside_others=True) for part in parts]
    whole = [column for blocks in tables for column in blocks[0].table]
    return [replace(block, table=whole) for blocks in tables for block in blocks]


def _only_states_a_bias(column: Column, columns: Sequence[Column]) -> bool:
    """A heading such as `Vg = 2` with nothing under it, that is no empty curve of a family."""
    heading = parse_heading(column.name)
    if (
        heading.name != "I"
        or not heading.labels
        or column.texts
        or np.isfinite(column.values).any()
    ):
        return False
    others = (dict(parse_heading(c.name).labels) for c in columns if c is not column)
    return len(columns) > 1 and not any(heading.labels[0][0] in labels for labels in others)


def _one_table(columns: Sequence[Column], lines: Array, beside_others: bool) -> list[Block]:
    groups: dict[Heading, list[Column]] = defaultdict(list)
    common: dict[str, list[Column]] = defaultdict(list)
    (headings, notes), table, units = _parsed(columns), [], dict[str, str]()
    notes += [
        f"the _ in {name} {value} is taken for a decimal point"
        for name, value in [pair for h in headings for pair in h.labels if "_" in pair[1]][:1]
    ]
    for column, heading in zip(columns, headings, strict=True):
        name, unit = heading.name or f"column {column.position}", heading.unit or column.unit
        # A family's unit often stands over its first curve alone.
        kind = "id" if is_drain_current(name) else name
        units[kind] = unit or units.get(kind, "")
        table.append(replace(column, name=name, unit=units[kind] if heading.labels else unit))
        if heading.labels or heading.group:
            groups[Heading("", "", heading.labels, heading.group)].append(table[-1])
        else:
            common[name.lower()].append(table[-1])
    for name, same in common.items():
        # A simulator repeats its sweep beside every trace.
        if not is_drain_current(name) and all(
            np.array_equal(c.values, same[0].values, equal_nan=True) for c in same[1:]
        ):
            del same[1:]
    unnumbered = max((len(v) for name, v in common.items() if is_drain_current(name)), default=0)
    if unnumbered and not any(is_drain_current(c.name) for v in groups.values() for c in v):
        groups.clear()  # the headings with a number or a bias are by-products, such as gm (Vd=1)
    elif not groups:
        unnumbered = max([1, *map(len, common.values())])
    keys = [Heading("")] * unnumbered + sorted(groups, key=lambda key: int(key.group[:9] or 0))
    blocks = []
    for k, key in enumerate(keys):
        own = groups.get(key, [])
        names = {column.name.lower() for column in own}
        shared = [same[min(k, len(same) - 1)] for name, same in common.items() if name not in names]
        block = _trimmed(own, shared, lines, beside_others or len(keys) > 1)
        block.table, block.notes = table, notes
        add_labels(block, key.labels)
        blocks.append(block)
    return blocks


def _side_by_side(columns: Sequence[Column]) -> list[list[Column]]:
    """Tables that sweep different terminals, such as Vgs, Id, Vds, Id. Else nothing."""
    names = {c: h.name for c, h in zip(columns, _parsed(columns)[0], strict=True)}
    parts: list[list[Column]] = [[]]
    for column in columns:
        if kind_of(names[column]) == "V" and any(is_drain_current(names[c]) for c in parts[-1]):
            parts.append([])
        parts[-1].append(column)
    swept = [
        {role.name[:2] for c in part if (role := role_of(names[c]))} & {"vg", "vd"}
        for part in parts
    ]
    whole = all(any(is_drain_current(names[c]) for c in part) for part in parts)
    return parts if whole and {"vg"} in swept and {"vd"} in swept else []


def _trimmed(own: list[Column], shared: list[Column], lines: Array, wide: bool) -> Block:
    """A curve that is shorter than its neighbours has no points in the rows below it."""
    columns = own + shared
    filled = [np.flatnonzero(~np.isnan(c.values)) for c in columns if is_drain_current(c.name)]
    if not wide or not (filled or own) or any(c.problem for c in columns):
        return Block(columns, lines)
    filled = filled or [np.flatnonzero(~np.isnan(c.values)) for c in own]
    end = max(int(rows.max(initial=-1)) for rows in filled) + 1
    return Block([column.first(end) for column in columns], lines[:end])


def add_labels(block: Block, labels: Sequence[tuple[str, str]]) -> set[str]:
    """Add each `name = value` as a constant column, unless a column already gives that quantity.

    The names of those that were added are returned.
    """
    taken, added = {role.name[:2] for c in block.columns if (role := role_of(c.name))}, set()
    for label, text in dict(labels).items():
        value, unit = label_value(text)
        in_words = f"{label} voltage"  # as in `Gate = 1 V`
        name = in_words if unit[-1:] == "V" and len(label) > 1 and role_of(in_words) else label
        role = role_of(name)
        if role and (role.name[:2] in taken or role.name[0] == "i"):
            continue
        if not is_tied(text):
            block.add_constant(name, value, unit or (SI if role and role.name[0] == "v" else ""))
        elif role and role.name[:2] in {"vg", "vd"} - {text.lower().replace("_", "")[:2]}:
            block.columns.append(Column(name, np.zeros(len(block.lines)), tied=True))
        added.add(label)
    return added
