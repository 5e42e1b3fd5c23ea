"""Create devices, and bring their stored facts into line with what a file says."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import sqlalchemy as sa

from extractor.domain.device import Device
from extractor.domain.display import some
from extractor.domain.errors import InputError
from extractor.domain.remedies import advice
from extractor.domain.units import format_oxide, format_quantity
from extractor.reading.files import Reading
from extractor.store.database import schema
from extractor.store.database.sql import change_in, insert, insert_all, linked, where_in
from extractor.store.devices import called
from extractor.store.ingest.edits import FLAVOR_FACTS, TAG, record_edits

_d, _f, _t, _tag = schema.device, schema.flavor, schema.technology, schema.tag
_p = sa.bindparam
_TECH = sa.select(_t.c.id).where(_t.c.name == _p("name"))
_FLAVOR = sa.select(_f.c.id, _f.c.tox, _f.c.vdd).where(
    _f.c.technology_id == _p("tech_id"), _f.c.name == _p("name")
)
_TAGS = sa.select(_tag.c.name, _tag.c.value).where(_tag.c.device_id == _p("device_id"))
REPLACE = advice("add {choice:replace} to correct it")


def shown(key: str, value: Any) -> str:
    if value is None:
        return "unknown"
    if key == "tox":
        return format_oxide(value)
    unit = {"w": "m", "l": "m", "vdd": "V"}.get(key)
    return format_quantity(value, unit) if unit else str(value)


class DeviceFacts:
    """Over one ingest. `correcting` lets it change a device once, and not back and forth."""

    def __init__(self, correcting: bool) -> None:
        self._correcting = correcting
        self._settled: set[tuple[str, str]] = set()

    def create(self, db: sa.Connection, reading: Reading) -> tuple[int, list[str]]:
        """The new device's id, and what changed for its flavor."""
        new = reading.device
        tech_id = db.scalar(_TECH, {"name": new.tech}) or insert(db, _t, name=new.tech)
        flavor = db.execute(_FLAVOR, {"tech_id": tech_id, "name": new.flavor}).first()
        flavor_id = flavor.id if flavor else insert(db, _f, technology_id=tech_id, name=new.flavor)
        device_id = insert(
            db,
            _d,
            flavor_id=flavor_id,
            name=new.name,
            given_name=new.given_name,
            type=new.type,
            w=new.w,
            l=new.l,
            m=new.m,
        )
        changed = self._flavor(db, device_id, flavor, new)
        self._settle(new.path, _stated(reading))
        _add_tags(db, [device_id], new.tags)
        return device_id, changed if flavor else []

    def update(
        self, db: sa.Connection, row: Any, reading: Reading, has_data: bool, notes: list[str]
    ) -> list[str]:
        """A sentence for each change. One that is not allowed raises `InputError`, or for a tag
        adds to `notes`."""
        new, stated = reading.device, _stated(reading)
        changes = {k: v for k, v in stated.items() if v != getattr(row, k)}
        said = []
        for key, value in changes.items():
            was, now = shown(key, getattr(row, key)), shown(key, value)
            if (new.path, key) in self._settled:
                raise InputError(
                    f"it gives {new.path} {key} = {now}, and another of these files {was}; "
                    "make them agree"
                )
            if getattr(row, key) is not None and has_data and not self._correcting:
                raise InputError(
                    advice(
                        "{} is stored with {} = {}, and this says {}; name another device with "
                        "{option:device}, or {}",
                        new.path,
                        key,
                        was,
                        now,
                        REPLACE,
                    )
                )
            said.append(f"{key} of {new.path} was {was}, and is now {now}")
        if changes:
            db.execute(_d.update().where(_d.c.id == row.id).values(changes))
            record_edits(db, _d, {row.id: {key: getattr(row, key) for key in changes}})
            withdraw(db, linked(db, schema.fit.c.id, schema.fit.c.device_id, [row.id]))
            notes += _left_behind(db, row, changes)
        said += self._flavor(db, row.id, row, new)
        self._settle(new.path, stated)
        if new.tags:
            old = {tag.name: tag.value for tag in db.execute(_TAGS, {"device_id": row.id})}
            tags = {name: value for name, value in new.tags.items() if old.get(name) != value}
            kept = {} if self._correcting else {name: old[name] for name in tags if name in old}
            tags = {name: value for name, value in tags.items() if name not in kept}
            set_tags(db, [row.id], tags)
            said += [f"the tag {k} of {new.path} is now {v}" for k, v in tags.items()]
            notes += [
                advice(
                    "the tag {} of {} stays {}; {command:annotate} or {choice:replace} changes it",
                    k,
                    new.path,
                    v,
                )
                for k, v in kept.items()
            ]
        return said

    def _settle(self, path: str, stated: Iterable[str]) -> None:
        if self._correcting:
            self._settled |= {(path, key) for key in stated}

    def _flavor(self, db: sa.Connection, device_id: int, old: Any, new: Device) -> list[str]:
        """`old` is a row with the flavor's stored facts, or None for a new flavor."""
        path, said = f"{new.tech}/{new.flavor}", []
        stated = {key: value for key in FLAVOR_FACTS if (value := getattr(new, key)) is not None}
        changes = {k: v for k, v in stated.items() if v != getattr(old, k, None)}
        for key, value in changes.items():
            before = getattr(old, key, None)
            was, now = shown(key, before), shown(key, value)
            if before is not None and (path, key) in self._settled:
                raise InputError(
                    advice(
                        "it gives {} {} = {}, and another of these files {}; make them agree, or "
                        "name another {option:flavor}",
                        path,
                        key,
                        now,
                        was,
                    )
                )
            if before is not None and not self._correcting:
                raise InputError(
                    advice(
                        "{} is stored with {} = {}, and this says {}; name another "
                        "{option:flavor}, or {}",
                        new.flavor,
                        key,
                        was,
                        now,
                        REPLACE,
                    )
                )
            said.append(f"{key} of {path} was {was}, and is now {now}")
        set_flavor_facts(db, [device_id], changes)
        self._settle(path, stated)
        return said


def _left_behind(db: sa.Connection, row: Any, changed: Iterable[str]) -> list[str]:
    """A note on its namesakes in other lots, which may have taken the wrong size from it."""
    name, flavor = row.given_name or row.name, sa.select(_d.c.flavor_id).where(_d.c.id == row.id)
    query = sa.select(_d.c.name).where(
        _d.c.flavor_id == db.scalar(flavor),
        _d.c.id != row.id,
        called(name),
        *(_d.c[key] == getattr(row, key) for key in changed),
    )
    if not (names := sorted(db.scalars(query))):
        return []
    return [f"{some(names, 1)} of another lot still had the old size; correct that too"]


def _stated(reading: Reading) -> dict[str, Any]:
    facts = {k: getattr(reading.device, k) for k in ("w", "l", "m") if k not in reading.assumed}
    return {"type": reading.device.type} | {k: v for k, v in facts.items() if v is not None}


def withdraw(db: sa.Connection, fit_ids: Iterable[int]) -> None:
    fit = schema.fit
    change_in(db, fit.update().values(latest=False, withdrawn=True), fit.c.id, fit_ids)


def _add_tags(db: sa.Connection, device_ids: Sequence[int], tags: Mapping[str, str]) -> None:
    rows = [{"device_id": i, "name": k, "value": v} for i in device_ids for k, v in tags.items()]
    insert_all(db, _tag, [row for row in rows if row["value"]])


def set_tags(db: sa.Connection, device_ids: Sequence[int], tags: Mapping[str, str]) -> None:
    """An empty value takes the tag off."""
    if tags:
        query = sa.select(_tag).where(_tag.c.name.in_(tags))
        old = {row[:2]: row.value for row in where_in(db, query, _tag.c.device_id, device_ids)}
        replaced = {
            i: {TAG + k: old.get((i, k)) for k, v in tags.items() if old.get((i, k), "") != v}
            for i in device_ids
        }
        record_edits(db, _d, replaced)
        write_tags(db, device_ids, tags)


def write_tags(db: sa.Connection, device_ids: Sequence[int], tags: Mapping[str, str]) -> None:
    """As `set_tags`, for a change that is already on record."""
    if tags:
        change_in(db, _tag.delete().where(_tag.c.name.in_(tags)), _tag.c.device_id, device_ids)
        _add_tags(db, device_ids, tags)


def set_flavor_facts(
    db: sa.Connection, device_ids: Sequence[int], facts: Mapping[str, float]
) -> None:
    if facts:
        flavors = linked(db, _d.c.flavor_id, _d.c.id, device_ids)
        replaced = {
            row.id: {k: getattr(row, k) for k, v in facts.items() if getattr(row, k) != v}
            for row in where_in(db, sa.select(_f), _f.c.id, flavors)
        }
        record_edits(db, _f, replaced)
        change_in(db, _f.update().values(**facts), _f.c.id, flavors)
