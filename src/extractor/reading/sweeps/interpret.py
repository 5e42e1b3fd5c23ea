"""Turn a reader's record into sweeps of Vgs, Vds, Vbs and Id, or say what is missing."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from extractor.domain.capacitance import CVSweep
from extractor.domain.device import Array, Sweep
from extractor.domain.errors import InputError, message_of
from extractor.domain.remedies import Message, advice
from extractor.reading.facts.facts import Facts, parse_column, parse_fact, parse_step
from extractor.reading.limits import MOST_POINTS, within
from extractor.reading.records import Column, Record
from extractor.reading.source.cells import is_missing
from extractor.reading.sweeps import polarity, steps
from extractor.reading.sweeps.column_choices import choose, listing
from extractor.reading.sweeps.roles import TAG, Assigned, assign, lacking, option
from extractor.reading.sweeps.unused_columns import passed_over
from extractor.reading.tables.headings import FACTS, VOLTAGES, is_magnitude, unit_scale

_MAX_SOURCE_ERROR = 2e-3  # of a voltage: how far a measured one may be from the one that was set
_MOST_PARTS = 20_000  # devices and temperatures in one table


@dataclass(frozen=True)
class Part:
    """The points of one device at one temperature."""

    sweep: Sweep | CVSweep
    type: str
    facts: dict[str, Any]  # device, w, l, m, temp and tags, where columns or steps give them
    columns: dict[str, str]  # role -> where it came from
    notes: list[str]


def interpret(record: Record, facts: Facts) -> list[Part]:
    within(sum(len(block.lines) for block in record.blocks), MOST_POINTS, "points")
    every = _assigned(record, facts)
    blocks = [block for block in every if "id" in block.values]
    first = blocks[0]
    notes = list(dict.fromkeys([*record.notes, *(note for b in blocks for note in b.notes)]))
    starts = np.cumsum([0, *(len(b.block.lines) for b in blocks[:-1])]).tolist()
    lines = _joined([b.block.lines for b in blocks])
    values = _joined_values(blocks)
    notes += passed_over(record, every, values.keys())
    columns = {
        role: ("-" if choice.sign < 0 else "")
        + (first.sources[role].name if role in first.sources else choice.column)
        for role, choice in first.origin.items()
    }
    role, stepped = parse_step(facts.step) if facts.step else ("", [])
    if stepped:
        if role in values or role[:2] in values or f"{role}s" in values:
            source = next((columns[r] for r in (role, role[:2], f"{role}s") if r in columns), role)
            raise InputError(
                advice(
                    "{option:step} gives {}, but so does the file; leave the option out, or "
                    "overrule the file with {}",
                    role,
                    option("skip", source.lstrip("-")),
                )
            )
        values[role], columns[role] = (
            steps.step_values(values, starts, role, stepped),
            str(advice("{option:step}")),
        )
    read = {column.position for block in blocks for column in block.sources.values()} - {None}
    if unused := [column for column in first.unused if column.position not in read]:
        columns["unused"] = listing(unused)
    _require_type_of_magnitudes(first, facts)
    volts = _biases(values, facts, first.unused, columns, notes)
    # With the columns chosen, a number in a comment matters only if it alone tells curves apart.
    apart = bool(facts.columns) and _have_own_biases(volts, starts)
    _account_for_settings(blocks, starts, [*volts, *values.values()], labels=not apart)

    good = np.isfinite(values["id"] + volts[0] + volts[1] + volts[2])
    if not good.any():
        raise InputError("no row has a number for every bias and the current", int(lines[0]))
    if not good.all():
        notes.append(
            f"{(~good).sum()} points dropped for an empty, invalid or overflow cell, "
            f"the first on line {lines[~good].min()}"
        )
    parts, spare = [], _unused_values(blocks)
    for index, own in split(values, good):
        ig = values["ig"][index] if "ig" in values else None
        sweep = Sweep(
            volts[0][index],
            volts[1][index],
            volts[2][index],
            values["id"][index],
            ig,
            first.compliance,
        )
        if facts.magnitudes:
            sweep = polarity.from_magnitudes(sweep)
        width, count = facts.w or own.get("w"), facts.m or own.get("m", 1)
        polarity.check_sizes(sweep, first.origin, float(width) * int(count) if width else None)
        kind = polarity.settle_type(
            sweep, facts.type or ("p" if facts.magnitudes else None), first.origin["id"]
        )
        if not facts.step:
            own_starts = np.searchsorted(np.arange(len(lines))[index], starts).tolist()
            steps.refuse_hidden_step(
                sweep, lines[index], own_starts, {k: v[index] for k, v in spare.items()}
            )
        parts.append(Part(sweep, kind, own, columns, notes))
    return parts


def _assigned(record: Record, facts: Facts) -> list[Assigned]:
    """The record's curves, at least one of which has a drain current."""
    filled = [block for block in record.blocks if len(block.lines)]
    if not filled:
        raise InputError("it has headings but no points; check the export")
    curves = choose(filled, facts.columns, bool(facts.step))
    constants = {
        (c.name, c.values[:1].tobytes()) for b in filled for c in b.columns if not c.position
    }
    stepped = [name for name, count in Counter(name for name, _ in constants).items() if count > 1]
    blocks = [assign(block, chosen, facts, stepped) for block, chosen in curves]
    if not any("id" in block.values for block in blocks):
        longest = max(blocks, key=lambda b: len(b.block.lines))
        raise InputError(
            Message("; ").join([message_of(lacking("id", longest.unused)), *record.notes])
        )
    return blocks


def _require_type_of_magnitudes(block: Assigned, facts: Facts) -> None:
    chosen = {parse_column(text).role for text in facts.columns}
    for role, column in block.sources.items():
        unsigned = role in VOLTAGES and role not in chosen and is_magnitude(column.name)
        if unsigned and not (facts.type or facts.magnitudes):
            raise InputError(
                advice(
                    "{!r} is a magnitude, so the signs do not show the type; add {choice:type=n} "
                    "for an NMOS, or {choice:magnitudes} for a PMOS",
                    column.name,
                )
            )


def _joined(arrays: list[Array]) -> Array:
    return arrays[0] if len(arrays) == 1 else np.concatenate(arrays)


def _joined_values(blocks: list[Assigned]) -> dict[str, Array]:
    roles = {role for block in blocks for role in block.values}
    for block in blocks:
        if absent := sorted(roles - block.values.keys() - {"ig", "is"}):
            raise InputError(
                f"this curve has no {absent[0]}, though others have; add it, or split the file",
                int(block.block.lines[0]),
            )
    shared = [role for role in roles if all(role in block.values for block in blocks)]
    return {role: _joined([block.values[role] for block in blocks]) for role in sorted(shared)}


def _unused_values(blocks: list[Assigned]) -> dict[str, Array]:
    """The columns that every curve has and none uses, as text if they are not numbers."""
    each = [{c.name: np.array(c.texts) if c.texts else c.values for c in b.unused} for b in blocks]
    names = [name for name in each[0] if all(name in own for own in each)]
    return {name: _joined([own[name] for own in each]) for name in names}


def _biases(
    values: dict[str, Array],
    facts: Facts,
    unused: list[Column],
    columns: dict[str, str],
    notes: list[str],
) -> list[Array]:
    """Vgs, Vds and Vbs: from the file where it has them, else from the options."""
    source = values.get("vs", facts.vs or 0.0)
    volts = []
    for name in ("vgs", "vds", "vbs"):
        given = getattr(facts, name)
        if name in values:
            found = values[name]
        elif name[:2] in values:
            found = values[name[:2]]
            if np.any(source):
                found = (found - source).round(12)
            if "vs" not in values:
                columns["vs"] = f"{source:g} V, " + ("assumed" if facts.vs is None else "given")
        elif given is not None or name == "vbs":
            found = np.full(len(values["id"]), given or 0.0)
            columns[name] = f"{given or 0:g} V, " + ("assumed" if given is None else "given")
        else:
            raise lacking(name[:2], unused, columns.get("vgs") or columns.get("vg", ""))
        if given is not None and np.nanmax(np.abs(found - given), initial=0) > 1e-3:
            own = (columns.get(name) or columns[name[:2]]).lstrip("-")
            notes.append(
                advice(
                    "the file gives {}, so the {} that was given is not used ({} overrules the "
                    "file)",
                    name,
                    name,
                    option("skip", own),
                )
            )
        volts.append(found)
    if columns.get("vbs", "").endswith("assumed"):
        notes.append(advice("no body voltage found: taken as tied to the source ({option:vbs})"))
    if columns.get("vs", "").endswith("assumed"):
        notes.append(advice("no source voltage found: taken as 0 V ({option:vs})"))
    return volts


def _have_own_biases(volts: list[Array], starts: list[int]) -> bool:
    return len({tuple(v[start].round(2) for v in volts) for start in starts}) == len(starts)


def _account_for_settings(
    blocks: list[Assigned], starts: list[int], known: list[Array], labels: bool
) -> None:
    """A bias that the file sets, or a value that it steps, must not be ignored."""
    constants: dict[str, set[float]] = {}
    for block in blocks:
        for c in block.unused:
            if labels and c.position is None and not steps.is_counter(c.name):
                constants.setdefault(c.name, set()).add(float(c.values[0]))
    for block, start in zip(blocks, starts, strict=True):
        for c in block.unused:
            if not (c.setting or len(constants.get(c.name, ())) > 1) or not c.values.any():
                continue
            volts = c.values * (unit_scale(c.unit, "V") or 1.0)
            here = (v[start : start + len(volts)] for v in known if v.dtype != object)
            if not any(
                np.allclose(np.abs(v), np.abs(volts), _MAX_SOURCE_ERROR, 1e-6) for v in here
            ):
                raise InputError(
                    advice(
                        "the file sets {!r} but does not say what it is; add {} (or another of "
                        "{}), or {}",
                        c.name,
                        option("vb", c.name),
                        ", ".join(VOLTAGES[3:] + FACTS),
                        option("skip", c.name),
                    )
                )


def split(values: dict[str, Array], good: Array) -> Iterator[tuple[Any, dict[str, Any]]]:
    """The good points of each device and temperature, and its facts."""
    names = [name for name in values if name in FACTS or name.startswith(TAG)]
    names.sort(key=lambda name: FACTS.index(name) if name in FACTS else -1)
    if not names:
        yield slice(None) if good.all() else good, {}
        return
    index = np.flatnonzero(good)
    codes = [np.unique(values[name][index], return_inverse=True)[1] for name in names]
    order = np.lexsort(codes[::-1])
    edges = np.flatnonzero(np.any([np.diff(code[order]) for code in codes], axis=0)) + 1
    within(len(edges), _MOST_PARTS, "devices and temperatures")
    for group in np.split(index[order], edges):
        own = {name: values[name][group[0]] for name in names}
        tags = {name.removeprefix(TAG): own.pop(name) for name in names if name not in FACTS}
        own["tags"] = {name: text for name, text in tags.items() if not is_missing(text)}
        yield group, {name: parse_fact(name, value) for name, value in own.items()}
