"""Give each column of a block its meaning, and bring it to SI."""

import shlex
from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from extractor.domain.device import Array, origin_tags
from extractor.domain.errors import InputError, UsageError
from extractor.domain.remedies import Message, advice
from extractor.domain.units import ZERO_CELSIUS, parse_length
from extractor.reading.facts.facts import ColumnChoice, Facts, parse_fact
from extractor.reading.records import Block, Column
from extractor.reading.source.cells import OVERFLOW
from extractor.reading.sweeps.column_choices import Chosen, listing
from extractor.reading.tables.headings import (
    FACTS,
    VOLTAGES,
    is_some_current,
    role_of,
    subject_of_role,
    unit_scale,
)

TAG = "tag "  # before the name of a column that gives each point's lot, wafer or die
_NO_READING = (-999.0, -9999.0, -99999.0)  # as scripts mark a failed point
_LARGE = 0.2  # A: more than a parameter analyser drives
_WORDS = {"vg": "gate voltage", "vd": "drain voltage", "id": "drain current"}


@dataclass
class Assigned:
    """A block's quantities by role, and how each was got."""

    block: Block
    values: dict[str, Array] = field(default_factory=dict)
    origin: dict[str, ColumnChoice] = field(default_factory=dict)
    sources: dict[str, Column] = field(default_factory=dict)
    skipped: list[Column] = field(default_factory=list)  # because the user said so
    unused: list[Column] = field(default_factory=list)
    compliance: float | None = None
    notes: list[str] = field(default_factory=list)


def option(role: str, column: str, sign: int = 1, scale: str = "") -> str:
    """The choice of a column for a role, ready to paste."""
    factor = ("-" if sign < 0 else "") + (f"{scale}*" if scale else "")
    return advice("{choice:column={}={}{}}", role, factor, column)


def lacking(role: str, columns: list[Column], gate: str = "") -> InputError:
    """The error for a bias or a current that the file does not identify."""
    ways = (
        [advice("name its column with {option:column={}=NAME_OR_POSITION}", role)]
        if columns
        else []
    )
    if role != "id":
        if len(columns) == 1 and columns[0].position is None:  # as a family's headings give
            ways = [
                advice("if {!r} is that, add {}", columns[0].name, option(role, columns[0].name))
            ]
        ways += [
            advice("give its value with {option:{}s=VOLTS}", role),
            advice("a value for each sweep with {option:step={}s=V1,V2}", role),
        ]
    if role == "vd" and gate:
        ways.append(
            advice("for a diode connection add {} {}", option("vg", gate), option("vd", gate))
        )
    spare = f" (not yet used: {listing(columns)})" if columns else ""
    remedy = Message(", or ").join(ways) or "add that column"
    return InputError(f"nothing says which is the {_WORDS[role]}{spare}; " + remedy)


def assign(block: Block, chosen: Chosen, facts: Facts, stepped: Collection[str]) -> Assigned:
    """`stepped` names the constants that differ between the record's blocks."""
    result = Assigned(block, notes=list(block.notes))
    for choice, column in chosen:
        if choice.role == "skip":
            result.skipped.append(column)
        else:
            _take(result, column, choice, facts)
    given = {subject_of_role(role) for role in result.values}
    for column in (c for c in block.columns if all(c is not other for _, other in chosen)):
        role = role_of(column.name)
        if role and role.name == "id" and _counts_rows(column):
            role = None
        if column.position and origin_tags({column.name: "any"}):
            tag = TAG + column.name.lower()
            result.values[tag], result.sources[tag] = _texts(column), column
        elif role is None or subject_of_role(role.name) in given or column.tied:
            result.unused.append(column)
        elif column.name not in stepped and _is_unfilled(column, role.name, facts):
            result.unused.append(column)
            result.notes.append(
                advice(
                    "{} = {:g} has no unit that makes sense, and is not used ({option:{}})",
                    column.name,
                    column.values[0],
                    role.name,
                )
            )
        elif role.name not in result.values:
            if column.problem or not (np.isnan(column.values[0]) and np.isnan(column.values).all()):
                _take(result, column, ColumnChoice(role.name, column.name, role.sign, None), facts)
        elif role.name in (*VOLTAGES, "id") and not np.array_equal(
            np.abs(column.values), np.abs(result.sources[role.name].values), equal_nan=True
        ):
            rivals = sorted((column, result.sources[role.name]), key=lambda c: -np.ptp(c.values))
            swept, other = (reference(c, block) for c in rivals)
            sign = (role_of(rivals[0].name) or role).sign
            raise InputError(
                advice(
                    "both {!r} and {!r} could be {}; choose, as in {}",
                    swept,
                    other,
                    role.name,
                    option(role.name, swept, sign),
                )
            )
    if "id" not in result.values:
        _other_current(result, facts)
    tied = [c for c in result.unused if c.tied]
    if tied or any("=" in c.name for role, c in result.sources.items() if role in VOLTAGES):
        result.unused = [c for c in result.unused if not c.tied]
        _tie(result)
    if "id" not in given and _is_textbook_pmos(result):
        result.values["id"] = 0.0 - result.values["id"]
        result.origin["id"] = result.origin["id"]._replace(sign=-1)
        result.notes.append("beside Vsd, the current is taken to flow from source to drain")
    return result


def _is_unfilled(column: Column, role: str, facts: Facts) -> bool:
    """A size from a form's field that nobody filled in: a 0, or in a header a senseless number."""
    if role not in ("w", "l", "m") or getattr(facts, role) or column.problem:
        return False
    if column.position or not column.values.any():
        return not column.values.any()
    try:
        parse_fact(role, f"{column.values[0] * (unit_scale(column.unit, 'm') or np.nan):.12g}")
    except UsageError:
        return True
    return False


def _is_textbook_pmos(result: Assigned) -> bool:
    """Vsd and Id, both positive."""
    if not all(role in result.origin for role in ("vds", "id")):
        return False
    signs = result.origin["vds"].sign, result.origin["id"].sign
    return signs == (-1, 1) and np.nansum(result.values["vds"]) < 0 < np.nansum(result.values["id"])


def reference(column: Column, block: Block) -> str:
    """What a choice finds it by: its name, or its position if another has that name."""
    twins = sum(c.name.lower() == column.name.lower() for c in block.columns) > 1
    return str(column.position) if twins and column.position else column.name


def _tie(result: Assigned) -> None:
    """Give the gate the drain's voltage, or the drain the gate's."""
    known = [role for role in result.values if role[:2] in ("vg", "vd")]
    if len(known) == 1:
        role = ("vd" if known[0][:2] == "vg" else "vg") + known[0][2:]
        result.values[role], result.origin[role] = result.values[known[0]], result.origin[known[0]]


def _counts_rows(column: Column) -> bool:
    """`ID` is also what people call a row's number."""
    start = column.values[:20]
    return not column.unit and len(start) > 3 and start[0] % 1 == 0 and (np.diff(start) == 1).all()


def _other_current(result: Assigned, facts: Facts) -> None:
    currents = [c for c in result.unused if is_some_current(c.name)]
    if "is" in result.values:
        result.values["id"] = -result.values["is"]
        source, result.sources["id"] = result.origin.pop("is"), result.sources["is"]
        result.origin["id"] = source._replace(role="id", sign=-source.sign)
        result.notes.append("no drain current in the file: the source current stands in for it")
    elif len(currents) == 1:
        result.unused.remove(currents[0])
        _take(result, currents[0], ColumnChoice("id", currents[0].name, 1, None), facts)
        result.notes.append(f"its only current, {currents[0].name}, is taken as the drain's")


def _take(result: Assigned, column: Column, choice: ColumnChoice, facts: Facts) -> None:
    role = choice.role
    if role in FACTS:
        values = _fact(column, choice, getattr(facts, role))
        if values is not None:
            result.values[role], result.origin[role], result.sources[role] = values, choice, column
        return
    needed = role != "ig" and (role != "is" or "id" not in result.values)
    base = "V" if role in VOLTAGES else "A"
    unit, name = column.unit, reference(column, result.block)
    if not unit and choice.scale is None and base in result.block.units:
        unit, line = result.block.units[base]
        quantities = "voltages" if base == "V" else "currents"
        result.notes.append(f"{quantities} are taken in {unit}, as line {line} says")
    scale = unit_scale(unit, base) if choice.scale is None else choice.scale
    if column.problem and needed:
        raise column.problem
    if scale is None:
        if not needed:
            return
        per_width = "; for a current per width, times the width" if "/" in column.unit else ""
        raise InputError(
            advice(
                "{!r} is in {!r}, which is not a multiple of {}; give the factor to {}{}, as "
                "{option:column={}}",
                column.name,
                unit,
                base,
                base,
                per_width,
                shlex.quote(f"{role}={'-' if choice.sign < 0 else ''}FACTOR*{name}"),
            )
        )
    values, filled = column.values, np.empty(0, int)
    if base == "A" and values.min(initial=0.0) <= -999:
        values = np.where(np.isin(values, _NO_READING), np.nan, values)
    if not -OVERFLOW < values.min(initial=0.0) <= values.max(initial=0.0) < OVERFLOW:
        filled = np.flatnonzero(~np.isnan(values)) if role in VOLTAGES else filled
        values = np.where(np.abs(values) < OVERFLOW, values, np.nan)
    if 0 < len(filled) <= len(values) / 4 and filled[0] == 0:
        values = values[filled[np.searchsorted(filled, np.arange(len(values)), "right") - 1]]
        result.notes.append(f"{column.name} stands only where it changes, and is carried down")
    if choice.sign * scale != 1:
        # Dividing by 1000 is exact where multiplying by 0.001 is not.
        values = values / float(f"{choice.sign / scale:.15g}") + 0.0
    # Advice must find the same column again, so a position that the user gave is kept.
    name = choice.column if choice.column.lstrip("#") == str(column.position) else name
    result.values[role], result.sources[role] = values, column
    result.origin[role] = ColumnChoice(role, name, choice.sign, choice.scale)
    if role == "id":
        if not unit and choice.scale is None and np.fmax.reduce(np.abs(values)) > _LARGE:
            hint = option(role, name, choice.sign, "1m")
            result.notes.append(
                advice("{} has no unit and is large: taken as A ({} for mA)", column.name, hint)
            )
        result.compliance = column.limit


def _texts(column: Column) -> Array:
    return np.array(column.texts or [f"{value:.15g}" for value in column.values.tolist()], object)


def _fact(column: Column, choice: ColumnChoice, given: Any) -> Array | None:
    """A column that says which device, or which temperature, each point belongs to."""
    role, values = choice.role, column.values
    if role == "device":
        return _texts(column)
    if column.problem or np.isnan(values).any():
        if given is not None:
            return None
        raise InputError(
            advice(
                "{!r} is not a number in every row; fill it, or add {}",
                column.name,
                option("skip", column.name),
            )
        )
    if role == "m":
        return values
    if role == "temp":
        spice = column.name.lower() == "temp-sweep"  # which is always in Celsius
        kelvin = _kelvin(values, "C" if spice else column.unit)
        if kelvin is not None:
            # A logged temperature wanders; only a real step makes another measurement.
            return (
                np.full(len(values), kelvin.mean().round(2))
                if np.ptp(kelvin) < 2
                else kelvin.round(2)
            )
        problem = f"name its scale in the heading, like '{column.name} (C)'"
    else:
        scale = unit_scale(column.unit, "m") if choice.scale is None else choice.scale
        try:
            distinct, which = np.unique(values * (scale or np.nan), return_inverse=True)
            return np.array([parse_length(f"{size:.12g}", role) for size in distinct])[which]
        except UsageError:
            problem = advice(
                "give the factor to metres, as in {}", option(role, column.name, 1, "1u")
            )
    if given is not None and np.ptp(values) == 0:
        return None
    raise InputError(
        advice(
            "{!r} has no unit that makes sense; {}, or use {option:{}}", column.name, problem, role
        )
    )


def _kelvin(values: Array, unit: str) -> Array | None:
    """With no unit, only a value that makes sense on one scale alone settles it."""
    scale = unit[-1:].upper()
    if (
        not scale
        and (values < 0).any() | ((values >= 20) & (values <= 30)).any() & (values < 200).all()
    ):
        scale = "C"
    elif not scale and ((values >= 290) & (values <= 305)).any() & (values > 0).all():
        scale = "K"
    return {"C": values + ZERO_CELSIUS, "K": values}.get(scale)
