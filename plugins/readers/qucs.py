"""Qucs and Qucs-S data sets: `<indep>` sweeps, and `<dep>` results over one or more of them.

A result's first sweep runs fastest. Qucs writes `gate.V` and `Pr1.I`, where Qucs-S writes
`v(gate)` and `i(pr1)`, with the simulation's name before them if there are several.
"""

import math
import re
from array import array
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from extractor.plugin import (
    Array,
    Block,
    Column,
    InputError,
    NotIVError,
    Reader,
    Record,
    Source,
    advice,
    check_table_size,
    hookimpl,
)

from ._circuit import is_drain_current, reconciled, renamed

_NOT_DC = re.compile(r"(?:\w+\.)?(?:time|(?:ac|hb)?frequency)", re.IGNORECASE)
_QUCS = re.compile(r"(.+)\.([VI])")
_SPICE = re.compile(r"(?:\w+\.)?([vi])\((.+)\)", re.IGNORECASE)
_TERMINAL_NODE = re.compile(r"v?_?(?:[gdsb]s?|gate|drain|source|body|bulk|sub)", re.IGNORECASE)
_DRAIN_SUPPLY = re.compile(r"v(?:ds?|drain)", re.IGNORECASE)
# Qucs-S turns a probe into a source, and puts a v before its name.
_TERMINAL_PROBE = re.compile(r"v?i_?(?:[dg]s?|drain|gate)", re.IGNORECASE)
_PROBE = re.compile(r"v?pr\d+", re.IGNORECASE)
_STATED = re.compile(r"v_?[gdb]s?|temp|[wl]", re.IGNORECASE)
_ROUNDING = 1e-9  # of the real part: a smaller imaginary part is none


@dataclass(eq=False)
class _Variable:
    name: str
    position: int
    line: int
    sweeps: tuple[str, ...]  # none for an independent variable
    values: "array[float]" = field(default_factory=lambda: array("d"))
    lines: "array[int]" = field(default_factory=lambda: array("q"))
    is_complex: bool = False

    def column(self, values: Array) -> Column:
        """SPICE and Qucs temperatures are in Celsius."""
        unit = "C" if self.name.lower() in ("temp", "temp-sweep") else ""
        problem = None
        if self.is_complex:
            problem = InputError(
                advice("{!r} is complex; choose a DC result with {option:column}", self.name),
                self.line,
            )
        return Column(self.name, values, unit, self.position, problem=problem)


class Qucs(Reader):
    """Qucs or Qucs-S data set."""

    name = "qucs"

    def recognizes(self, source: Source) -> bool:
        return source.head.lstrip().startswith("<Qucs Dataset")

    def read(self, source: Source) -> Iterator[Record]:
        variables = _variables(source.lines)
        sweeps = {v.name: v for v in variables if not v.sweeps}
        groups: dict[tuple[str, ...], list[_Variable]] = {}
        for variable in variables:
            if variable.sweeps and not any(map(_NOT_DC.fullmatch, variable.sweeps)):
                _check_length(variable, sweeps)
                groups.setdefault(variable.sweeps, []).append(variable)
        groups = {over: group for over, group in groups.items() if len(group[0].values) > 1}
        if not groups:
            if not variables:
                raise InputError("the data set is empty; run the simulation again", 1)
            raise NotIVError("it holds no DC sweep")
        kept = [over for over, group in groups.items() if any(_is_current(v.name) for v in group)]
        kept = kept or [max(groups, key=lambda over: len(groups[over][0].values))]
        stated = _stated(sweeps)
        check_table_size(
            sum(len(groups[over][0].values) for over in kept),
            max(len(over) + len(groups[over]) + len(stated) for over in kept),
        )
        used = {v.name for v in stated} | {name for over in kept for name in over}
        others = [v.name[:40] for v in variables if v.sweeps not in kept and v.name not in used]
        for over in kept:
            record = _record([sweeps[name] for name in over], groups[over], stated)
            if others:
                record.notes.append(
                    f"not over a DC sweep with a current, and passed over: {', '.join(others[:12])}"
                    + (", ..." if len(others) > 12 else "")
                )
            yield record


def _variables(lines: list[str]) -> list[_Variable]:
    variables: list[_Variable] = []
    current, stated = None, None
    for line, text in enumerate(map(str.strip, lines), 1):
        if not text or text.startswith(("<Qucs Dataset", "#")):
            continue
        if current and not text.startswith("<"):
            _add_value(current, text, line)
        elif current and text == ("</dep>" if current.sweeps else "</indep>"):
            if stated not in (None, str(len(current.values))):
                raise InputError(
                    f"{current.name[:40]!r} has {len(current.values)} values, and states "
                    f"{str(stated)[:20]}; run the simulation again",
                    line,
                )
            current = None
        elif not current and (tag := re.fullmatch(r"<(indep|dep)\s+(\S+)\s+([^\s>][^>]*)>", text)):
            stated = tag[3].strip() if tag[1] == "indep" else None
            over = () if stated else tuple(tag[3].split())
            current = _Variable(tag[2], len(variables) + 1, line, over)
            variables.append(current)
            check_table_size(0, len(variables))
        else:
            raise InputError(f"{text[:40]!r} is out of place; run the simulation again", line)
    if current:
        raise InputError(
            f"{current.name[:40]!r} has no end: the file is cut short; copy it again", len(lines)
        )
    return variables


def _add_value(variable: _Variable, text: str, line: int) -> None:
    """A real result may be written as `+1.0e-03+j0.0e+00`."""
    parts = re.split(r"[-+][ij](?!nf)", text, maxsplit=1)
    try:
        real, imaginary = float(parts[0]), float(parts[1]) if parts[1:] else 0.0
    except ValueError as error:
        raise InputError(f"{text[:40]!r} is not a number; correct it", line) from error
    variable.is_complex |= abs(imaginary) > _ROUNDING * abs(real)
    variable.values.append(real)
    variable.lines.append(line)


def _check_length(variable: _Variable, sweeps: dict[str, _Variable]) -> None:
    check_table_size(0, len(variable.sweeps))
    if absent := [name for name in variable.sweeps if name not in sweeps]:
        raise InputError(
            f"{variable.name[:40]!r} depends on {absent[0][:40]!r}, which is not in the file; "
            "run the simulation again",
            variable.line,
        )
    if math.prod(len(sweeps[name].values) for name in variable.sweeps) != len(variable.values):
        raise InputError(
            f"{variable.name[:40]!r} has {len(variable.values)} values, which is not one for each "
            "point of its sweeps; run the simulation again",
            variable.line,
        )


def _stated(sweeps: dict[str, _Variable]) -> list[_Variable]:
    """The constants of equations that are named as a bias, a temperature or both sizes."""
    found = [v for v in sweeps.values() if len(v.values) == 1 and _STATED.fullmatch(v.name)]
    sizes = {v.name.lower() for v in found} >= {"w", "l"}  # alone, L may be an inductance
    return [v for v in found if sizes or len(v.name) > 1]


def _is_current(name: str) -> bool:
    return _quantity(name)[0] == "I" or is_drain_current(name)


def _record(sweeps: list[_Variable], results: list[_Variable], stated: list[_Variable]) -> Record:
    count, run, columns = len(results[0].values), 1, []
    for sweep in sweeps:
        values = np.asarray(sweep.values)[np.arange(count) // run % len(sweep.values)]
        # Qucs-S numbers the points where a simulation has no sweep of its own.
        columns.append(replace(sweep.column(values), setting=sweep.name.lower() != "number"))
        run *= len(sweep.values)
    columns += [v.column(np.asarray(v.values)) for v in results]
    columns += [v.column(np.full(count, v.values[0])) for v in stated if v not in sweeps]
    notes: list[str] = []
    columns = _with_roles(columns, notes)
    return Record([Block(reconciled(columns), np.asarray(results[0].lines))], notes=notes)


def _quantity(name: str) -> tuple[str, str]:
    """`V` or `I`, and the node or the part that it belongs to."""
    if match := _QUCS.fullmatch(name):
        return match[2], match[1]
    match = _SPICE.fullmatch(name)
    return (match[1].upper(), match[2]) if match else ("", name)


def _usual_name(name: str) -> str:
    """SPICE's name for a quantity of a terminal. Any other keeps its own."""
    kind, part = _quantity(name)
    if kind == "V" and _TERMINAL_NODE.fullmatch(part):
        return f"V({part})"
    if kind == "I" and _TERMINAL_PROBE.fullmatch(part):
        return part.lstrip("vV")
    if kind == "I" and _DRAIN_SUPPLY.fullmatch(part):
        return f"I({part})"
    return "temp" if name.lower() == "temp-sweep" else name


def _with_roles(columns: list[Column], notes: list[str]) -> list[Column]:
    columns = [renamed(c, _usual_name(c.name)) for c in columns]
    quantities = ((c, *_quantity(c.name)) for c in columns)
    probes = [c for c, kind, part in quantities if kind == "I" and _PROBE.fullmatch(part)]
    if len(probes) != 1 or any(is_drain_current(c.name) for c in columns):
        return columns
    notes.append(
        advice(
            "its only current probe, {}, is taken as the drain's ({option:column=id=NAME})",
            probes[0].name,
        )
    )
    return [renamed(c, "Id") if c is probes[0] else c for c in columns]


@hookimpl
def extractor_readers() -> list[Reader]:
    return [Qucs()]
