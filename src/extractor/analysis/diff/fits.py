"""What changed between two collections of fits and technology sets."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple

from extractor.domain.device import Device
from extractor.domain.results import Fit
from extractor.domain.technology import TechnologySet

CARD_MODELS = {"n": "NMOS card", "p": "PMOS card"}
_ROUNDING = 1e-9  # of a value: no tolerance is finer
_FACT_UNITS = {"tox": "m", "w": "m", "l": "m", "m": "", "vdd": "V"}
Cause = Literal["altered", "code", "version"]


@dataclass(frozen=True)
class Difference:
    """One change. For a technology set `device` is None and `model` is empty.

    A "fact" is a device's type, size, oxide, supply or tag, and has no `model` either.
    For a card `model` is "NMOS card" or "PMOS card". Its parameters have no `device`, and their
    `temp` is the card's nominal one.
    """

    tech: str
    flavor: str
    device: str | None
    temp: float
    model: str
    change: Literal["added", "removed", "moved", "status", "replaced", "unchecked", "fact"]
    name: str = ""  # the parameter; empty if a whole fit or set came, went or changed status
    l: float | None = None
    unit: str = ""
    old: float | None = None
    new: float | None = None
    relative: float | None = None
    sigmas: float | None = None  # the move, in combined standard errors or spreads
    note: str = ""
    significant: bool = True  # beyond the tolerances
    old_device: str | None = None  # the device of another lot that `device` replaces
    cause: Cause | None = None  # from `verify` alone

    @property
    def of_card(self) -> bool:
        return self.model in CARD_MODELS.values()


class _Number(NamedTuple):
    value: float | None
    error: float | None
    unit: str
    status: str


_Entries = dict[tuple[Any, ...], tuple[str, dict[tuple[str, float | None], _Number]]]


def _entries(fits: Sequence[Fit], sets: Sequence[TechnologySet]) -> _Entries:
    entries: _Entries = {}
    for f in fits:
        values: dict[tuple[str, float | None], _Number] = {
            (name, None): _Number(e.value, e.stderr, e.unit, e.status)
            for name, e in f.params.items()
        }
        entries[f.device.tech, f.device.flavor, f.device.name, f.temp, f.model, ""] = (
            f.status,
            values,
        )
    for s in sets:
        values = {(v.name, v.l): _Number(v.value, v.spread, v.unit, v.status) for v in s.values}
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
    found = _changed_facts(old[0], new[0])
    for key in {**before, **after}:
        tech, flavor, device, temp, model, _ = key
        base = Difference(tech, flavor, device, temp, model, "status")
        if key not in before or key not in after:
            found.append(replace(base, change="added" if key in after else "removed"))
            continue
        (was, old_values), (now, new_values) = before[key], after[key]
        if was != now:
            found.append(replace(base, note=f"{was} to {now}"))
        for name, length in {**old_values, **new_values}:
            a, b = old_values.get((name, length)), new_values.get((name, length))
            if change := _change(replace(base, name=name, l=length), a, b, tolerance, sigmas):
                found.append(change)
    return found


def _changed_facts(old: Sequence[Fit], new: Sequence[Fit]) -> list[Difference]:
    """Each once for a device, however many fits it has."""
    before = {fit.device.path: fit.device for fit in old}
    found: dict[tuple[str, str], Difference] = {}
    for fit in new:
        if (d := fit.device).path in before:
            base = Difference(d.tech, d.flavor, d.name, fit.temp, "", "fact")
            for change in _facts(base, before[d.path], d):
                found.setdefault((d.path, change.name), change)
    return list(found.values())


def _facts(base: Difference, old: Device, new: Device) -> Iterator[Difference]:
    """Sizes and the oxide scale what is worked out from a fit, so no tolerance excuses them."""
    if old.type != new.type:
        yield replace(base, name="type", note=f"{old.type} to {new.type}")
    for name, unit in _FACT_UNITS.items():
        a, b = getattr(old, name), getattr(new, name)
        if a != b and not (a and b and math.isclose(a, b, rel_tol=_ROUNDING)):
            yield replace(
                base,
                name=name,
                unit=unit,
                old=a,
                new=b,
                relative=b / a - 1 if a and b else None,
                significant=name != "vdd",
            )
    for name in {**old.tags, **new.tags}:
        was, now = old.tags.get(name), new.tags.get(name)
        if was != now:
            note = f"{was or 'absent'} to {now or 'absent'}"
            yield replace(base, name=f"tag {name}", note=note, significant=False)


def number_change(
    base: Difference, old: float | None, new: float | None, tolerance: float, unit: str = ""
) -> Difference | None:
    """For a number with no status or standard error. None stands for an absent one."""
    a, b = (None if x is None else _Number(x, None, unit, "") for x in (old, new))
    return _change(base, a, b, tolerance, 0.0) if a or b else None


def _change(
    base: Difference, a: _Number | None, b: _Number | None, tolerance: float, sigmas: float
) -> Difference | None:
    unit = next(v.unit for v in (a, b) if v)
    base = replace(base, unit=unit, old=a.value if a else None, new=b.value if b else None)
    if a is None or b is None:
        return replace(base, change="added" if b else "removed")
    base = replace(base, note=f"{a.status} to {b.status}" if a.status != b.status else "")
    if a.value is None or b.value is None or a.value == b.value:
        return base if base.note else None
    move, error = b.value - a.value, math.hypot(a.error or 0.0, b.error or 0.0)
    return replace(
        base,
        change="moved",
        relative=b.value / a.value - 1 if a.value else None,
        sigmas=abs(move) / error if error else None,
        significant=bool(base.note)
        or abs(move) > max(max(tolerance, _ROUNDING) * abs(a.value), sigmas * error),
    )
