"""Sentaurus DF-ISE .plt: the names of the data sets, then one stream of numbers, point by point.

Each contact has an OuterVoltage, which is the one applied, and a TotalCurrent into the device.
"""

import re
from array import array
from collections.abc import Iterator
from dataclasses import replace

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
)

from ._circuit import is_drain_current, renamed

_VOLTAGE, _CURRENT = " OuterVoltage", " TotalCurrent"
_TERMINALS = {"gate": "g", "drain": "d", "source": "s", "substrate|body|bulk": "b"}
_PER_WIDTH = advice(
    "a 2-D simulation gives currents per µm of width: give {choice:w=1u}, or the width that its "
    "AreaFactor stands for"
)
_CONTACT_DROP = 1e-3  # V across a contact's resistance that is worth a note
_TRANSIENT = 0.01  # of the drain current: more displacement current than a DC sweep has


class DfIse(Reader):
    """Sentaurus DF-ISE .plt."""

    name = "sentaurus-plt"

    def recognizes(self, source: Source) -> bool:
        return source.head.lstrip().startswith("DF-ISE")

    def read(self, source: Source) -> Iterator[Record]:
        if not re.match(r"\s*DF-ISE\s+text", source.head):
            raise InputError("only DF-ISE text is read; export the curves as CSV", 1)
        if kind := re.search(r"\btype\s*=\s*(grid|dataset|boundary)\b", source.head):
            raise NotIVError(f"it is a DF-ISE {kind[1]}, not a plot of currents")
        lines = source.lines
        start = next((n for n, text in enumerate(lines) if re.match(r"\s*Data\s*\{", text)), None)
        if start is None:
            raise InputError("it has no `Data {`: it is cut short; copy it again", len(lines))
        names = _names("\n".join(lines[:start]))
        _require_transistor(names)
        notes = [_PER_WIDTH]
        table, numbers = _points(lines, start, len(names))
        columns = [
            Column(name, table[:, i], position=i + 1, setting=name.endswith(_VOLTAGE))
            for i, name in enumerate(names)
        ]
        # Messages list the first few columns, so those that a user would choose go first.
        columns.sort(key=lambda c: not c.name.endswith((_VOLTAGE, _CURRENT)))
        first = _first_solutions([c.values for c in columns if c.setting])
        if first:
            notes.append(
                f"{first} initial solutions at the first bias are passed over, "
                f"before line {numbers[first]}"
            )
        columns = [replace(c, values=c.values[first:]) for c in columns]
        notes += _cautions(columns)
        usual = _terminal_names(names, notes)
        columns = [renamed(c, usual[c.name]) if c.name in usual else c for c in columns]
        yield Record([Block(columns, numbers[first:])], notes=notes)


def _names(info: str) -> list[str]:
    listed = re.search(r'\bdatasets\s*=\s*\[((?:"[^"\n]*+"|[^"\]])*+)\]', info)
    if not listed or not (names := re.findall(r'"([^"\n]*)"|(\S+)', listed[1])):
        raise InputError("its Info block lists no `datasets`; write the file again", 1)
    return [" ".join((quoted or bare).split()) for quoted, bare in names]


def _require_transistor(names: list[str]) -> None:
    if "frequency" in map(str.lower, names):
        raise NotIVError("it holds a small-signal analysis")
    # Every contact has a charge, unless the simulation chose what to write.
    if 0 < sum(name.endswith(" Charge") for name in names) < 3:
        raise NotIVError("its device has fewer than three contacts")


def _points(lines: list[str], start: int, width: int) -> tuple[Array, Array]:
    """A row for each point, and the line on which it begins."""
    values, ends, closed = array("d"), array("q"), ""
    for n in range(start, len(lines)):
        text, closed, _ = (lines[n].partition("{")[2] if n == start else lines[n]).partition("}")
        try:
            values.extend(map(float, text.split()))
        except ValueError as error:
            raise InputError(
                f"{text.strip()[:60]!r} is not numbers; correct it, or write the file again", n + 1
            ) from error
        ends.append(len(values))
        check_table_size(len(values) // width, width)
        if closed:
            break
    if not closed:
        raise InputError(
            "the data have no closing }: the file is cut short; let the simulation finish, and "
            "copy it again",
            len(lines),
        )
    if not values or len(values) % width:
        raise InputError(
            f"{len(values)} numbers do not make whole points of {width} data sets; "
            "write the file again",
            n + 1,
        )
    numbers = start + 1 + np.searchsorted(ends, np.arange(0, len(values), width), "right")
    return np.frombuffer(values).reshape(-1, width), numbers


def _first_solutions(voltages: list[Array]) -> int:
    """How many points only prepare the first bias: Poisson's equation alone gives no current.

    At zero bias no current is the right answer. The ramps that follow are sound data too.
    """
    if not any(v[0] for v in voltages):
        return 0
    moves = np.flatnonzero(np.diff(voltages, axis=1).any(axis=0))
    return int(moves[0]) if len(moves) else 0


def _cautions(columns: list[Column]) -> Iterator[str]:
    values = {c.name: c.values for c in columns}
    for contact in (name.removesuffix(_VOLTAGE) for name in values if name.endswith(_VOLTAGE)):
        outer = values[contact + _VOLTAGE]
        if np.abs(values.get(f"{contact} InnerVoltage", outer) - outer).max() > _CONTACT_DROP:
            yield f"{contact} has a contact resistance, which its OuterVoltage includes"
        total, moving = values.get(contact + _CURRENT), values.get(f"{contact} DisplacementCurrent")
        if total is None or moving is None or not is_drain_current(contact + _CURRENT):
            continue
        if np.abs(moving).max() > _TRANSIENT * np.abs(total).max():
            yield f"{contact}'s TotalCurrent includes displacement current: this is no DC sweep"


def _terminal_names(names: list[str], notes: list[str]) -> dict[str, str]:
    """A contact such as `nDrain` or `gate1` is that terminal, if no other has the word in it."""
    contacts = [name.removesuffix(_VOLTAGE) for name in names if name.endswith(_VOLTAGE)]
    usual: dict[str, str] = {}
    for word, letter in _TERMINALS.items():
        found = [name for name in contacts if re.search(word, name, re.IGNORECASE)]
        if len(found) != 1 or re.fullmatch(word, found[0], re.IGNORECASE):
            continue
        if len(re.findall("|".join(_TERMINALS), found[0], re.IGNORECASE)) == 1:
            notes.append(f"the contact {found[0]} is taken as the {word.partition('|')[0]}")
            usual |= {found[0] + _VOLTAGE: f"V{letter}", found[0] + _CURRENT: f"I{letter}"}
    return usual
