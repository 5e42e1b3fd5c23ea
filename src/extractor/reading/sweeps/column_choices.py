"""Find the columns that the user's choices mean, in every curve of a table."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import TypeAlias

from extractor.domain.display import some
from extractor.domain.errors import InputError
from extractor.domain.remedies import advice
from extractor.reading.facts.facts import ColumnChoice, parse_column
from extractor.reading.records import Block, Column
from extractor.reading.tables.groups import add_labels
from extractor.reading.tables.headings import parse_heading

Chosen: TypeAlias = list[tuple[ColumnChoice, Column]]


def listing(columns: Sequence[Column]) -> str:
    return some([c.name[:40] for c in columns])


def choose(blocks: list[Block], texts: Sequence[str], stepped: bool) -> list[tuple[Block, Chosen]]:
    """Each curve, and the column that each choice means in it.

    A choice in one column group holds for the others. A table that lacks a chosen column gives no
    curve, if another table of the record has them all.
    """
    tables = defaultdict(list)
    for block in blocks:
        tables[id(block.table or block)].append(block)
    curves, absent = [], []
    for groups in tables.values():
        columns = [*groups[0].table, *groups[0].columns]
        found = [(text, _find(text, columns)) for text in texts]
        if lost := [t for t, pair in found if pair is None and parse_column(t).role != "skip"]:
            absent.append((lost[0], groups[0].table or groups[0].columns))
        else:
            curves += _in_groups(groups, [pair for _, pair in found if pair], stepped)
    for _, chosen in curves:
        currents = {id(column) for choice, column in chosen if choice.role == "id"}
        for choice, column in chosen:
            if choice.role.startswith("v") and id(column) in currents:
                raise InputError(
                    f"{column.name!r} is chosen as both id and {choice.role}; check the positions"
                )
    if absent and not curves:
        raise _no_such_column(*absent[0])
    everything = [c for groups in tables.values() for c in (*groups[0].table, *groups[0].columns)]
    for text in texts:
        if not _find(text, everything):
            raise _no_such_column(text, everything)
    return curves


def _no_such_column(text: str, columns: Sequence[Column]) -> InputError:
    return InputError(
        advice(
            "{option:column} asks for {!r}, but the columns are {}",
            parse_column(text).column,
            listing(list(dict.fromkeys(columns))),
        )
    )


def _find(text: str, columns: list[Column]) -> tuple[ColumnChoice, Column] | None:
    """By position, heading or name. A heading may itself begin with a sign or a factor."""
    parsed = parse_column(text)
    literal = ColumnChoice(parsed.role, text.partition("=")[2].strip(), 1, None)
    for choice in (parsed, literal):
        wanted = choice.column
        plain = parse_heading(wanted).name.lower()
        for matches in (
            (c for c in columns if c.name == wanted),
            (c for c in columns if str(c.position) == wanted.lstrip("#")),
            (c for c in columns if wanted in c.headings),
            (c for c in columns if wanted.lower() in map(str.lower, (c.name, *c.headings))),
            (c for c in columns if c.name.lower() == plain),
        ):
            if column := next(matches, None):
                return choice, column
    return None


def _in_groups(groups: list[Block], chosen: Chosen, stepped: bool) -> list[tuple[Block, Chosen]]:
    currents = [(choice, column) for choice, column in chosen if choice.role == "id"]
    if len({column.position for _, column in currents}) > 1:
        return list(_one_by_one(groups, chosen))
    curves = []
    for block in groups:
        own = [(choice, _counterpart(choice, column, block, groups)) for choice, column in chosen]
        if all(column for choice, column in own if choice.role != "skip"):
            curves.append((block, [(choice, column) for choice, column in own if column]))
    # Two columns that the user tells apart are not the same column of two groups.
    distinct = len({id(column) for choice, column in chosen if choice.role != "skip"})
    curves = [
        (block, own)
        for block, own in curves
        if len({id(column) for choice, column in own if choice.role != "skip"}) >= distinct
    ]
    read = [
        c.position for _, own in curves for choice, c in own if choice.role == "id" and c.position
    ]
    if len(set(read)) < len(read):  # one column cannot be the current of several curves
        return list(_one_by_one(groups, chosen))
    picked = any(choice.column.lower() != column.name.lower() for choice, column in currents)
    if not curves or picked and not stepped and _differ_in_one_column(groups):
        return list(_one_by_one(groups, chosen))
    return curves


def _differ_in_one_column(groups: list[Block]) -> bool:
    """Whether only a repeated heading made them groups, with no bias or sweep of their own."""
    first, *rest = (
        {c.position or (c.name, c.values[:1].tobytes()) for c in b.columns} for b in groups
    )
    return bool(rest) and all(len(other - first) == 1 for other in rest)


def _counterpart(
    choice: ColumnChoice, column: Column, block: Block, groups: list[Block]
) -> Column | None:
    """The column of this group that stands where `column` does in its own."""
    alike = [c for c in block.columns if c.name.lower() == column.name.lower()]
    same = [c for c in alike if c.position == column.position]
    if same or choice.role == "skip" and choice.column.lower() != column.name.lower():
        return same[0] if same else None
    if len(alike) > 1 and (home := _home(column, groups)):
        places = [c.position for c in home.columns if c.name.lower() == column.name.lower()]
        alike = alike[places.index(column.position) :]
    return alike[0] if alike else None


def _home(column: Column, groups: list[Block]) -> Block | None:
    return next((b for b in groups if any(c.position == column.position for c in b.columns)), None)


def _one_by_one(groups: list[Block], chosen: Chosen) -> Iterator[tuple[Block, Chosen]]:
    """Just the chosen columns: the k-th current goes with the k-th column of each other role."""
    by_role = defaultdict(list)
    for choice, column in chosen:
        by_role[choice.role].append((choice, column))
    skipped = by_role.pop("skip", [])
    for k in range(max(len(by_role.get("id", ())), 1)):
        own = [pairs[min(k, len(pairs) - 1)] for pairs in by_role.values()] + skipped
        current = next((column for choice, column in own if choice.role == "id"), None)
        home = current and _home(current, groups)
        block = replace(home or groups[0], columns=list((home or groups[0]).columns))
        if current and not home:
            add_labels(block, parse_heading(current.headings[0]).labels)
        cut = [(choice, _within(block, column)) for choice, column in own]
        yield block, cut


def _within(block: Block, column: Column) -> Column:
    """The block's own copy of a column, or else as many of its rows as the block has."""
    same = (c for c in block.columns if (c.position, c.name) == (column.position, column.name))
    return next(same, None) or column.first(len(block.lines))
