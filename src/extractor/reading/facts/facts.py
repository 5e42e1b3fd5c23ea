"""What a user says about a file: by flag, in a manifest, or through a pattern of names."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any, NamedTuple

import numpy as np

from extractor.domain.capacitance import KINDS
from extractor.domain.errors import UsageError
from extractor.domain.remedies import advice
from extractor.domain.units import (
    parse_area,
    parse_length,
    parse_oxide,
    parse_quantity,
    parse_supply,
    parse_temperature,
)
from extractor.reading.tables.headings import CURRENTS, FACTS, VOLTAGES

ROLES = (*VOLTAGES, *CURRENTS, *FACTS, "c", "skip")
QUANTITIES = (
    "w",
    "l",
    "m",
    "temp",
    "tox",
    "cox",
    "vdd",
    "vgs",
    "vds",
    "vbs",
    "vs",
    "area",
    "perimeter",
)
_TYPES = {
    **dict.fromkeys(("n", "nmos", "nfet", "nch", "nmosfet", "n-channel", "n-type"), "n"),
    **dict.fromkeys(("p", "pmos", "pfet", "pch", "pmosfet", "p-channel", "p-type"), "p"),
}
_LONGEST = 200  # characters of a name, which every database can index
_MOST_STEPS = 100_000


@dataclass(frozen=True, kw_only=True, slots=True)
class Facts:
    """Each field is an option of `extractor ingest`. Quantities are SI numbers, or text: `130n`."""

    tech: str | None = None
    flavor: str | None = None
    device: str | None = None
    type: str | None = None
    w: float | str | None = None
    l: float | str | None = None
    m: int | str | None = None
    temp: float | str | None = None
    tox: float | str | None = None
    tags: Mapping[str, str] = field(default_factory=dict)
    vgs: float | str | None = None
    vds: float | str | None = None
    vbs: float | str | None = None
    vs: float | str | None = None
    columns: Sequence[str] = ()
    step: str | None = None
    magnitudes: bool | None = None
    decimal: str | None = None
    record: str | None = None
    reader: str | None = None
    vdd: float | str | None = None
    cox: float | str | None = None
    capacitance: str | None = None
    area: float | str | None = None
    perimeter: float | str | None = None


def stated(facts: Facts) -> dict[str, Any]:
    """The fields that were given."""
    values = ((f.name, getattr(facts, f.name)) for f in fields(facts))
    return {name: value for name, value in values if value not in (None, (), [], {})}


def overlay(under: Facts, over: Facts) -> Facts:
    return replace(replace(under, **stated(over)), tags={**under.tags, **over.tags})


def still_holding(earlier: Facts, new: Facts) -> Facts:
    """The earlier facts that the new ones do not overrule."""
    given = stated(new)
    kept = {name: value for name, value in stated(earlier).items() if name not in given}
    if new.type == "n":
        kept.pop("magnitudes", None)
    chosen = [parse_column(text) for text in new.columns]
    kept["columns"] = [
        text
        for text, old in ((text, parse_column(text)) for text in earlier.columns)
        if all(old.role[:2] != c.role[:2] and old.column != c.column for c in chosen)
    ]
    kept["tags"] = {name: text for name, text in earlier.tags.items() if name not in new.tags}
    return Facts(**kept)


def checked(facts: Facts) -> Facts:
    """The same facts in SI, with `cox` as its `tox`. Raises `UsageError` for a senseless one."""
    for text in facts.columns:
        parse_column(text)
    if facts.step:
        parse_step(facts.step)
    if facts.decimal not in (None, ".", ","):
        raise UsageError(f"the decimal mark is . or , and not {facts.decimal!r}")
    parsed = {name: parse_fact(name, value) for name, value in stated(facts).items()}
    parsed.update(tox=parse_oxide(facts.tox, facts.cox), cox=None)
    return replace(facts, **parsed)


def parse_name(text: str) -> str:
    name = " ".join(str(text).split())
    if not name or len(name) > _LONGEST or not name.isprintable():
        raise UsageError(
            f"{text[:_LONGEST]!r} cannot be a name: use 1 to {_LONGEST} printable characters"
        )
    return name


def parse_tag(text: str) -> str:
    name = parse_name(text)
    if name.lower() in ("tech", "flavor", "type", "tox", *FACTS):
        raise UsageError(
            advice(
                "{} is a fact, not a tag; give it as {command:ingest,{}}, with {choice:replace} "
                "for files that are stored",
                name,
                name.lower(),
            )
        )
    return name


def tag_notes(tags: Mapping[str, str]) -> list[str]:
    """Stores have tags of these names, so they are allowed, but nobody should rely on them."""
    return [
        advice("the tag {} is only a label; {option:{}} sets it for the flavor", name, name.lower())
        for name, text in tags.items()
        if text and name.lower() in ("vdd", "cox")
    ]


def parse_fact(name: str, value: Any) -> Any:
    if name in ("w", "l", "perimeter"):
        return parse_length(value, name)
    if name == "area":
        return parse_area(value)
    if name == "capacitance":
        if value.strip().lower() not in KINDS:
            raise UsageError(f"the capacitance is {', '.join(KINDS)}, and not {value!r}")
        return value.strip().lower()
    if name == "vdd":
        return parse_supply(value)
    if name in VOLTAGES:
        return parse_quantity(value, "V")
    if name in ("tech", "flavor", "device"):
        return parse_name(value)
    if name == "tags":
        return {parse_tag(key): parse_name(text) for key, text in value.items()}
    if name == "temp":
        return parse_temperature(value)
    if name == "type":
        if value.strip().lower() not in _TYPES:
            raise UsageError(f"the type is n or p, not {value!r}")
        return _TYPES[value.strip().lower()]
    if name == "m":
        count = parse_quantity(value)
        if not 1 <= count < 2**31 or count % 1:
            raise UsageError(
                f"m counts devices in parallel, so it is 1 or more and whole, not {value}"
            )
        return int(count)
    return value


class ColumnChoice(NamedTuple):
    role: str
    column: str  # a name, or a position from 1
    sign: int
    scale: float | None  # to SI; it replaces the unit in the file


def parse_column(text: str) -> ColumnChoice:
    match = re.fullmatch(r"\s*(\w+)\s*=\s*(-?)(?:([\d.][\w.+\-µ]*)\*)?(.+?)\s*", text)
    if not match or match[1].lower() not in ROLES:
        raise UsageError(
            f"{text!r} is not a column choice; write ROLE=[-][SCALE*]COLUMN, like vg=V2 or "
            f"id=-1m*3, where ROLE is one of {', '.join(ROLES)}"
        )
    scale = parse_quantity(match[3]) if match[3] else None
    if scale == 0:
        raise UsageError(f"the scale in {text!r} cannot be 0")
    return ColumnChoice(match[1].lower(), match[4], -1 if match[2] else 1, scale)


def parse_step(text: str) -> tuple[str, list[Any]]:
    """`vbs=0,-1,-2` or `vgs=1:5:0.5` as a role and a value for each sweep, if any."""
    if text.strip() == "repeats":
        return "", []
    role, _, listed = (part.strip() for part in text.partition("="))
    role = role.lower()
    if role not in (*VOLTAGES, *FACTS) or not listed:
        raise UsageError(
            f"{text!r} is not a step; write it like vbs=0,-1,-2 or vgs=START:STOP:STEP"
        )
    if listed.count(":") != 2 or role not in VOLTAGES:
        return role, [parse_fact(role, value) for value in listed.split(",")]
    start, stop, step = (parse_quantity(part, "V") for part in listed.split(":"))
    count = (stop - start) / step if step else -1.0
    if not 0 <= count < _MOST_STEPS or abs(count - round(count)) > 1e-6:
        raise UsageError(f"steps of {step:g} do not lead from {start:g} to {stop:g}")
    return role, (np.linspace(start, stop, round(count) + 1).round(12) + 0.0).tolist()
