"""Keep devices of one name apart when they come from different lots, wafers or dies.

The first keeps the name. Each later one is stored as NAME@LOT, and is still selected by NAME.
"""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from functools import lru_cache
from itertools import count
from typing import Any

import sqlalchemy as sa

from extractor.domain.device import Device, origin_tags
from extractor.domain.display import in_words
from extractor.domain.errors import InputError
from extractor.domain.remedies import advice
from extractor.reading.files import Reading
from extractor.store.database import schema
from extractor.store.devices import DEVICES, called, devices_of
from extractor.store.ingest.device_facts import REPLACE

_d, _m, _tag, _p = schema.device, schema.measurement, schema.tag, sa.bindparam
_NAMESAKES = DEVICES.where(
    schema.technology.c.name == _p("tech"),
    schema.flavor.c.name == _p("flavor"),
    called(_p("name")),
)
_HAS_DATA = sa.exists().where(_m.c.device_id == _d.c.id, ~_m.c.retired)
_FIRST = _NAMESAKES.limit(1)


@lru_cache  # to build it takes several times as long as to run it
def _namesakes_with(*tags: str) -> sa.Select[*tuple[Any, ...]]:
    """Those that have these tags, with the values that are bound to value0, value1 and so on."""
    query = _NAMESAKES.add_columns(_HAS_DATA.label("live"))
    for i, name in enumerate(tags):
        same = (_tag.c.name == name, _tag.c.value == _p(f"value{i}"))
        query = query.where(sa.exists().where(_tag.c.device_id == _d.c.id, *same))
    return query


def settle(
    db: sa.Connection,
    reading: Reading,
    holders: Mapping[int, Device],
    corrected: frozenset[int] | None,
) -> tuple[Reading, list[str]]:
    """The reading under the name of the device that it belongs to, and any note.

    `holders` already have this file, or the one that it replaces. `corrected` has every
    measurement that this ingest replaces, and is None if it corrects nothing.
    """
    new = reading.device
    key = {"tech": new.tech, "flavor": new.flavor, "name": new.name}
    origin = origin_tags(new.tags)
    values = {f"value{i}": value for i, value in enumerate(origin.values())}
    rows = db.execute(_namesakes_with(*origin), key | values).all()
    if (namesake := rows[0] if rows else db.execute(_FIRST, key).first()) is None:
        return reading, []
    alike = devices_of(db, [row for row in rows if row.live] or rows)
    own = {
        number: d
        for number, d in holders.items()
        if (d.tech, d.flavor) == (new.tech, new.flavor) and new.name in (d.name, d.given_name)
    }
    if kept := [d for i, d in own.items() if i in alike]:
        return _as(reading, _one_of(kept, new)), []
    if len(own) == 1:
        ((number, holder),) = own.items()
        differs = any(holder.tags.get(name, value) != value for name, value in origin.items())
        if differs and corrected is None:
            raise InputError(f"it is already stored as {_described(holder)}; " + REPLACE)
        # A correction renames the lot only of a device whose every file it corrects.
        if corrected is None or not alike and _files_of(db, number) <= corrected:
            return _as(reading, holder), []
    if alike:
        home = _one_of(list(alike.values()), new)
        unsaid = origin_tags(home.tags) != origin
        return _as(reading, home), [f"it joins {_described(home)}"] if unsaid else []
    return _apart(db, reading, namesake)


def _files_of(db: sa.Connection, device_id: int) -> set[int]:
    return set(db.scalars(sa.select(_m.c.id).where(_m.c.device_id == device_id, ~_m.c.retired)))


def _described(device: Device) -> str:
    origin = ", ".join(f"{name} {value}" for name, value in origin_tags(device.tags).items())
    return f"{device.path} ({origin or 'no lot, wafer or die'})"


def _as(reading: Reading, home: Device) -> Reading:
    device = replace(reading.device, name=home.name, given_name=home.given_name)
    return replace(reading, device=device)


def _one_of(alike: list[Device], new: Device) -> Device:
    exact = [d for d in alike if origin_tags(d.tags) == origin_tags(new.tags)] or alike
    # Where no tag tells them apart, the name does.
    twins = all(origin_tags(d.tags) == origin_tags(exact[0].tags) for d in exact)
    exact = [d for d in exact if twins and d.name == new.name] or exact
    if len(exact) > 1:
        raise InputError(
            advice(
                "it could belong to {} or to {}; say which with {option:tag}, or give its whole "
                "name with {option:device}",
                _described(exact[0]),
                _described(exact[1]),
            )
        )
    return exact[0]


def names_apart(name: str, origin: Iterable[str]) -> Iterator[str]:
    """The names for a device of another lot, in the order that they are tried."""
    stem = f"{name}@{'-'.join(origin)}"
    return (stem + (f"-{n}" if n > 1 else "") for n in count(1))


def _apart(db: sa.Connection, reading: Reading, namesake: Any) -> tuple[Reading, list[str]]:
    """A new device. It is the same test structure, so it has its namesake's size unless told."""
    new, origin = reading.device, origin_tags(reading.device.tags)
    names = names_apart(new.name, origin.values())
    key = {"tech": new.tech, "flavor": new.flavor}
    name = next(name for name in names if not db.execute(_FIRST, key | {"name": name}).first())
    unsaid = [k for k in ("w", "l", "m") if getattr(new, k) is None or k in reading.assumed]
    sizes = {k: getattr(namesake, k) for k in unsaid if getattr(namesake, k) != getattr(new, k)}
    notes = [
        advice(
            "a device of this name is stored with another {}, so this one is kept apart, with @ "
            "and its {} after the name; {option:device} selects both",
            in_words(origin, "or"),
            in_words(origin),
        )
    ]
    notes += [f"it takes {', '.join(sizes)} from the stored device of its name"] if sizes else []
    return replace(reading, device=replace(new, name=name, given_name=new.name, **sizes)), notes
