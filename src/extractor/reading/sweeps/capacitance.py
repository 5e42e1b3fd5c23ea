"""Turn a reader's record into C-V sweeps, or say what is missing."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from extractor.domain.capacitance import MOST_FARADS, CVSweep
from extractor.domain.device import Array
from extractor.domain.errors import InputError
from extractor.domain.remedies import advice
from extractor.domain.units import BIAS_TOLERANCE, format_quantity
from extractor.reading.facts.facts import ColumnChoice, Facts, parse_column
from extractor.reading.records import Column, Record
from extractor.reading.source.cells import OVERFLOW
from extractor.reading.sweeps.column_choices import choose, listing
from extractor.reading.sweeps.interpret import Part, split
from extractor.reading.sweeps.roles import Assigned, assign, option, reference
from extractor.reading.tables.groups import has_current
from extractor.reading.tables.headings import VOLTAGES, unit_scale

_KIND_OF = {
    **dict.fromkeys(("cgc", "cgch", "cgsd", "cgds"), "gc"),
    **dict.fromkeys(("cgg", "cgsdb", "cgdsb"), "gg"),
    **dict.fromkeys(("cj", "cjd", "cjs", "cbd", "cdb", "cbs", "csb"), "junction"),
}
_ANY = re.compile(r"c[psm]?\d?|cap|capacitance|c[ps](?:ab|gb)|cg|cmeas")
_UNIT = re.compile(r"(.+?)(?:\s*[_/ ]\s*|\s+in\s+)([fpnuµμ]?F)")
_OTHER_UNIT = re.compile(r"(.+?)\s*[(\[/](.+?)[)\]]?")  # per area, or over Cox
_BIAS = re.compile(r"(?:dc)?(?:v|u|volts?|voltage|bias|vbias|biasv(?:oltage)?|vdc)(?:ab|gb)?")
_FREQUENCY = re.compile(r"f(?:req|requency)?(?:ab|gb)?([kmg]?)(?:hz)?")
_USUAL_FREQUENCY = 1e5  # Hz: above it a channel's resistance shows, and far below it leakage
_HERTZ = re.compile(r"(\d+(?:[.,]\d+)?) ?([kmg]?)hz", re.IGNORECASE)
_MULTIPLES = {"": 1, "k": 1e3, "m": 1e6, "g": 1e9}
_SAME_CURVE = 0.04  # a sweep that is made again, or backward, stays within this at most voltages
_FEWEST_POINTS = 3


def _plain(name: str) -> str:
    return re.sub(r"[\W_]", "", name.lower())


def _name_and_unit(column: Column) -> tuple[str, str]:
    if column.name.startswith("column ") and column.unit in ("C", "F"):  # headings like V, C
        return "c", ""
    found = (
        None if column.unit else _UNIT.fullmatch(column.name) or _OTHER_UNIT.fullmatch(column.name)
    )
    return (_plain(found[1]), found[2]) if found else (_plain(column.name), column.unit)


def _is_capacitance(column: Column) -> bool:
    name, unit = _name_and_unit(column)
    named = name in _KIND_OF or _ANY.fullmatch(name)
    return bool(column.position and (named or len(unit) > 1 and unit_scale(unit, "F")))


def holds_capacitance(record: Record, facts: Facts) -> bool:
    """A record that also has a drain current is I-V, unless the user says what it holds."""
    roles = {parse_column(text).role for text in facts.columns}
    if roles & {"c", "id"}:
        return "c" in roles
    signs = [facts.capacitance, not has_current(record)]
    signs.append(any(_is_capacitance(c) for block in record.blocks for c in block.columns))
    return sum(map(bool, signs)) >= 2


def interpret_capacitance(record: Record, facts: Facts, own: dict[str, Any]) -> list[Part]:
    """`own` are the facts that the file states."""
    if not (filled := [block for block in record.blocks if len(block.lines)]):
        raise InputError("it has headings but no points; check the export")
    notes, curves = list(record.notes), dict[str, list[dict[str, Array]]]()
    columns: dict[str, dict[str, str]] = {}
    for block, chosen in choose(filled, facts.columns, False):
        found = assign(block, [pair for pair in chosen if pair[0].role != "c"], facts, ())
        picked = [pair for pair in chosen if pair[0].role == "c"]
        for kind, choice, column in _capacitances(found, picked, facts.capacitance, notes):
            values = found.values | {"c": _farads(choice, column), "f": _frequencies(found)}
            values["v"], source = _swept(found, kind, notes)
            values["held"] = _other_biases(found, source, facts)
            curves.setdefault(kind, []).append(values)
            columns[kind] = {"c": column.name, "vbd" if kind == "junction" else "vgs": source.name}
    parts = []
    for kind, blocks in curves.items():
        shared = [name for name in blocks[0] if all(name in block for block in blocks)]
        values = {name: np.concatenate([block[name] for block in blocks]) for name in shared}
        sizes = [getattr(facts, k) or own.get(k) for k in ("area", "perimeter")]
        area, perimeter = sizes if kind == "junction" else (None, None)
        for index, said in split(values, _usable(values, notes)):
            v, c = values["v"][index], values["c"][index]
            if len(np.unique(v)) < _FEWEST_POINTS:
                raise InputError(f"a C-V curve needs {_FEWEST_POINTS} voltages; check the export")
            _refuse_several(v, c)
            v, polarity = _oriented(kind, v, c, facts.type, columns[kind], notes)
            sweep = CVSweep(v, c, kind, area, perimeter)
            parts.append(Part(sweep, polarity, said, columns[kind], notes))
        if kind == "junction" and area and not perimeter:
            notes.append(advice("no {option:perimeter}: all is taken as the area's capacitance"))
    notes[:] = dict.fromkeys(notes)
    return parts


def _capacitances(
    found: Assigned, picked: list[tuple[ColumnChoice, Column]], given: str | None, notes: list[str]
) -> Iterator[tuple[str, ColumnChoice, Column]]:
    """Each with its kind. Columns that name their kinds come before others, and Cp before Cs."""
    pairs = picked or [
        (ColumnChoice("c", reference(c, found.block), 1, None), c)
        for c in found.unused
        if _is_capacitance(c)
    ]
    if not pairs:
        raise InputError(
            advice(
                "nothing says which is the capacitance (not yet used: {}); name its column with "
                "{option:column=c=NAME_OR_POSITION}",
                listing(found.unused),
            )
        )
    names = {id(column): _name_and_unit(column)[0] for _, column in pairs}
    kinds = {key: _KIND_OF.get(name) for key, name in names.items()}
    named = [p for p in pairs if kinds[id(p[1])] and given in (None, kinds[id(p[1])])]
    parallel = [p for p in pairs if names[id(p[1])].startswith("cp")]
    if not named and 0 < len(parallel) < len(pairs):
        notes.append(f"{parallel[0][1].name}, of the parallel circuit, is used")
    pairs = named or parallel or pairs
    hertz = np.array([_hertz(" ".join((c.name, *c.headings))) for _, c in pairs])
    if hertz.all() and len(set(hertz)) == len(pairs) > 1:
        pairs = [pairs[hertz.tolist().index(_nearest_usual(hertz, notes))]]
    wanted = [given or kinds[id(column)] for _, column in pairs]
    if len(set(wanted)) < len(wanted):
        raise InputError(
            advice(
                "it has the capacitances {}; choose one, as in {}",
                listing([column for _, column in pairs]),
                option("c", pairs[0][0].column),
            )
        )
    for kind, (choice, column) in zip(wanted, pairs, strict=True):
        if kind is None:
            raise InputError(
                advice(
                    "{!r} is a capacitance, but nothing says between which terminals; add "
                    "{choice:capacitance=gc} for gate to channel, {choice:capacitance=gg} for the "
                    "whole gate, or {choice:capacitance=junction}",
                    column.name,
                )
            )
        yield kind, choice, column


def _farads(choice: ColumnChoice, column: Column) -> Array:
    if column.problem:
        raise column.problem
    unit = _name_and_unit(column)[1]
    scale = choice.scale or unit_scale(unit, "F")
    values: Array = np.where(np.abs(column.values) < OVERFLOW, column.values, np.nan)
    typical = np.median(values[np.isfinite(values)]) if np.isfinite(values).any() else np.nan
    if not scale:
        raise InputError(
            advice(
                "{!r} is not in a multiple of F; give the factor to the farads of the whole "
                "structure, with its area if it is per area, as {}",
                column.name,
                option("c", choice.column, choice.sign, "FACTOR"),
            )
        )
    if abs(typical) * scale > MOST_FARADS:
        raise InputError(
            advice(
                "{!r} is about {:.3g} {}, which is no transistor's capacitance in farads; give the "
                "factor, as in {} for pF",
                column.name,
                typical,
                unit or "with no unit",
                option("c", choice.column, choice.sign, "1p"),
            )
        )
    if choice.sign * typical <= 0:
        raise InputError(
            advice(
                "{!r} is not positive; if that is only a simulator's sign, add {}",
                column.name,
                option("c", choice.column, -choice.sign),
            )
        )
    farads: Array = choice.sign * scale * values
    return farads


def _hertz(text: str) -> float:
    """The frequency that a cell or a heading states, or 0."""
    found = _HERTZ.search(text)
    return float(found[1].replace(",", ".")) * _MULTIPLES[found[2].lower()] if found else 0.0


def _nearest_usual(hertz: Array, notes: list[str]) -> float:
    chosen = float(hertz[np.abs(np.log(hertz / _USUAL_FREQUENCY)).argmin()])
    notes.append(f"of {len(hertz)} frequencies, {format_quantity(chosen, 'Hz')} is used")
    return chosen


def _frequencies(found: Assigned) -> Array:
    for column in found.unused:
        if named := _FREQUENCY.fullmatch(_plain(column.name + column.unit)):
            hertz: Array = np.nan_to_num(column.values) * _MULTIPLES[named[1]]
            return np.array([_hertz(text) for text in column.texts]) if column.texts else hertz
    return np.zeros(len(found.block.lines))


def _refuse_several(v: Array, c: Array) -> None:
    """Sweeps that repeat each other may be averaged, but not ones that differ."""
    order = v.argsort()
    again = np.diff(v[order]) < BIAS_TOLERANCE / 10
    jumps = np.abs(np.diff(c[order]))[again] / np.abs(c[order][1:][again]).clip(1e-30)
    if again.sum() >= len(v) / 3 and np.quantile(jumps, 0.6) > _SAME_CURVE:
        raise InputError(
            "it holds several C-V curves that differ, and nothing says how; add a column of "
            "frequencies or of devices, or keep one curve"
        )


def _swept(found: Assigned, kind: str, notes: list[str]) -> tuple[Array, Column]:
    """The gate's voltage, or the body's against the drain, and its column."""
    signs = {"vb": 1, "vd": -1, "vs": -1} if kind == "junction" else {"vg": 1}
    for role, values in found.values.items():
        if role[:2] in signs and role in VOLTAGES and np.nanmax(values) > np.nanmin(values):
            return signs[role[:2]] * values + 0.0, found.sources[role]
    others = [c for c in found.unused if c.position and np.ptp(np.nan_to_num(c.values))]
    plain = [c for c in others if _BIAS.fullmatch(_plain(c.name))]
    plain = plain or [c for c in others if c.unit and unit_scale(c.unit, "V")]
    role = next(iter(signs))
    if len(plain) != 1 or not (scale := unit_scale(plain[0].unit, "V")):
        raise InputError(
            advice(
                "nothing says which is the swept {} voltage (it has {}); name its column with "
                "{option:column={}=NAME_OR_POSITION}",
                "body" if kind == "junction" else "gate",
                listing(found.block.columns),
                role,
            )
        )
    if plain[0].problem:
        raise plain[0].problem
    if kind != "junction":
        notes.append(f"its only voltage, {plain[0].name}, is taken as the gate's")
    return scale * plain[0].values, plain[0]


def _other_biases(found: Assigned, swept: Column, facts: Facts) -> Array:
    """At each point, the largest voltage on a terminal that should be at 0."""
    given = (abs(float(v or 0)) for v in (facts.vgs, facts.vds, facts.vbs, facts.vs))
    held = [
        np.abs(np.nan_to_num(values))
        for role, values in found.values.items()
        if role in VOLTAGES and found.sources.get(role) is not swept
    ]
    largest: Array = np.max([np.full(len(found.block.lines), max(given)), *held], axis=0)
    return largest


def _usable(values: dict[str, Array], notes: list[str]) -> Array:
    good: Array = np.isfinite(values["v"] + values["c"])
    if not good.all():
        notes.append(f"{(~good).sum()} points dropped for an empty, invalid or overflow cell")
    if (biased := values["held"] > BIAS_TOLERANCE).any():
        notes.append(f"{biased.sum()} points dropped, since another terminal is not at 0 V")
    if not (good := good & ~biased).any():
        raise InputError("no point has a capacitance with the other terminals at 0 V; measure that")
    if len(hertz := np.unique(values["f"][good & (values["f"] > 0)])) > 1:
        good &= np.isclose(values["f"], _nearest_usual(hertz, notes), rtol=0.01)
    return good


def _oriented(
    kind: str, v: Array, c: Array, given: str | None, columns: dict[str, str], notes: list[str]
) -> tuple[Array, str]:
    """The voltages and the type, which the curve's shape must bear out."""
    order = v.argsort()
    x, y = v[order], c[order]
    rises = np.polyfit(x, y, 1)[0] > 0
    if kind == "junction":
        if not given:
            raise InputError(advice("a junction's curve does not show the type; add {option:type}"))
        if rises == (given == "n"):
            return v, given
        notes.append("the capacitance falls with reverse bias, so the voltage is the drain's")
        return 0.0 - v, given
    if kind == "gg":  # inversion closes the dip more sharply than accumulation does
        dip, slopes = int(y.argmin()), np.diff(y) / np.maximum(np.diff(x), BIAS_TOLERANCE)
        closed = min(y[0], y[-1]) - y[dip] > (y.max() - y[dip]) / 2
        if not (given or closed):
            raise InputError(advice("the curve does not show the type; add {option:type}"))
        shown = ("n" if slopes[dip:].max() > -slopes[:dip].min() else "p") if closed else given
        if given and shown != given:
            notes.append(
                advice(
                    "its shape is that of the other type; if the body was swept, add {}",
                    option("vg", columns["vgs"], -1),
                )
            )
        return v, given or shown or "n"
    if given and rises != (given == "n"):
        raise InputError(
            advice(
                "the channel of this {}MOS forms at the wrong end of the sweep; check "
                "{option:type}, or if the source was swept, add {}",
                given.upper(),
                option("vg", columns["vgs"], -1),
            )
        )
    return v, "n" if rises else "p"
