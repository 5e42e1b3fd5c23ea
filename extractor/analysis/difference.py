"""What changed between two collections of fits and technology sets."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

from extractor.domain.results import Fit
from extractor.domain.technology import TechnologySet


@dataclass(frozen=True)
class Difference:
    """One change. For a technology set `device` is None and `model` is empty."""

    tech: str
    flavor: str
    device: str | None
    temp: float
    model: str
    change: Literal["added", "removed", "moved", "status"]
    name: str = ""  # the parameter; empty if a whole fit or set came, went or changed status
    l: float | None = None
    unit: str = ""
    old: float | None = None
    new: float | None = None
    relative: float | None = None
    sigmas: float | None = None  # the move, in combined standard errors or spreads
    note: str = ""
    significant: bool = True  # beyond the tolerances


class _Value(NamedTuple):
    value: float | None
    error: float | None
    unit: str
    status: str


_Entries = dict[tuple[Any, ...], tuple[str, dict[tuple[str, float | None], _Value]]]


def _entries(fits: Sequence[Fit], sets: Sequence[TechnologySet]) -> _Entries:
    entries: _Entries = {}
    for f in fits:
        values: dict[tuple[str, float | None], _Value] = {
            (name, None): _Value(e.value, e.stderr, e.unit, e.status)
            for name, e in f.params.items()
        }
        entries[f.device.tech, f.device.flavor, f.device.name, f.temp, f.model, ""] = (
            f.status,
            values,
        )
    for s in sets:
        values = {(v.name, v.l): _Value(v.value, v.spread, v.unit, v.status) for v in s.values}
        entries[s.tech, s.flavor, None, s.temp, "", s.type] = "", values
    return entries


def differences(
    old: tuple[Sequence[Fit], Sequence[TechnologySet]],
    new: tuple[Sequence[Fit], Sequence[TechnologySet]],
    tolerance: float,
    sigmas: float,
) -> list[Difference]:
    """A move is significant if it passes both `tolerance`, a fraction, and `sigmas`."""
    before, after = _entries(*old), _entries(*new)
    found = []
    for key in {**before, **after}:
        where = key[:5]
        if key not in before or key not in after:
            found.append(Difference(*where, "added" if key in after else "removed"))
            continue
        (was, old_values), (now, new_values) = before[key], after[key]
        if was != now:
            found.append(Difference(*where, "status", note=f"{was} to {now}"))
        for name in {**old_values, **new_values}:
            found += _changes(
                where, name, old_values.get(name), new_values.get(name), tolerance, sigmas
            )
    return found


def _changes(
    where: tuple[Any, ...], name: tuple[str, float | None], a: _Value | None, b: _Value | None,
    tolerance: float, sigmas: float,
) -> Iterator[Difference]:  # fmt: skip
    if a is None or b is None:
        unit = next(v.unit for v in (a, b) if v)
        yield Difference(
            *where, "added" if b else "removed", *name, unit, a and a.value, b and b.value
        )  # type: ignore[arg-type,misc]
        return
    if a.value is None or b.value is None or a.value == b.value:
        if a.status != b.status:
            yield Difference(
                *where, "status", *name, a.unit, a.value, b.value, note=f"{a.status} to {b.status}"
            )  # type: ignore[misc]
        return
    move, error = b.value - a.value, math.hypot(a.error or 0.0, b.error or 0.0)
    relative = move / abs(a.value) if a.value else None
    significant = abs(move) > tolerance * abs(a.value) and abs(move) > sigmas * error
    note = f"{a.status} to {b.status}" if a.status != b.status else ""
    yield Difference(
        *where,
        "moved",
        *name,
        a.unit,
        a.value,
        b.value,
        relative,
        abs(move) / error if error else None,
        note,
        significant,
    )  # type: ignore[misc]
