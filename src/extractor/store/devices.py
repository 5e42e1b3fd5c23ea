"""Read devices and their measurements."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import sqlalchemy as sa

from extractor.domain.capacitance import CVSweep
from extractor.domain.device import Device, Sweep
from extractor.domain.natural_sort import natural
from extractor.domain.selection import Selection, listed
from extractor.store.database import schema
from extractor.store.database.sql import where_in
from extractor.store.integrity.identities import data_key
from extractor.store.release_lookup import (
    as_released,
    cards_of_release,
    find_release,
    released_rows,
)

_d, _f, _t, _m = schema.device, schema.flavor, schema.technology, schema.measurement
_MOST_NAMES = 400  # in one query; more are matched in Python
DEVICES = sa.select(
    _d.c.id,
    _t.c.name.label("tech"),
    _f.c.name.label("flavor"),
    _d.c.name,
    _d.c.type,
    _d.c.w,
    _d.c.l,
    _d.c.m,
    _f.c.tox,
    _f.c.vdd,
    _d.c.given_name,
).select_from(_d.join(_f).join(_t))
_TAGS = sa.select(schema.tag)
_PARTS = _m.c["uid", "id", "file_name", "count"]
_MEASUREMENTS = sa.select(_m.c.device_id, _m.c.temp, *_PARTS).where(~_m.c.retired)
_CURRENTS = _MEASUREMENTS.where(_m.c.capacitance.is_(None))


@dataclass(frozen=True)
class Target:
    """A device at one temperature: what a fit covers. Measurements are in `uids` order."""

    device_id: int
    device: Device
    temp: float
    measurement_ids: tuple[int, ...]
    uids: tuple[str, ...]
    files: tuple[str, ...]
    points: int

    @cached_property
    def data_key(self) -> str:
        return data_key(self.uids, self.temp, self.device)


def called(name: Any) -> sa.ColumnElement[bool]:
    """The condition that a device has this name, or came with it from another lot."""
    return sa.or_(_d.c.name == name, _d.c.given_name == name)


def order_key(device: Device) -> tuple[Any, ...]:
    """Sorted here, since the two databases collate differently."""
    size = device.l or 0.0, device.w or 0.0
    return natural(device.tech), natural(device.flavor), size, natural(device.name)


def devices_of(db: sa.Connection, rows: Sequence[Any]) -> dict[int, Device]:
    """The devices in rows of `DEVICES`, with their tags."""
    tags: dict[int, dict[str, str]] = defaultdict(dict)
    for tag in sorted(where_in(db, _TAGS, schema.tag.c.device_id, (row.id for row in rows))):
        tags[tag.device_id][tag.name] = tag.value
    return {
        row.id: replace(
            Device(*row[1:9]), tags=tags.get(row.id, {}), vdd=row.vdd, given_name=row.given_name
        )
        for row in rows
    }


def devices_by_id(db: sa.Connection, ids: Iterable[int]) -> dict[int, Device]:
    return devices_of(db, list(where_in(db, DEVICES, _d.c.id, ids)))


def named_devices(db: sa.Connection, selection: Selection) -> dict[int, Device]:
    """A superset of the selected devices, narrowed by whatever an index can find."""
    query = DEVICES
    for columns, globs in (
        ([_t.c.name], selection.tech),
        ([_f.c.name], selection.flavor),
        ([_d.c.name, _d.c.given_name], selection.device),
    ):
        if 0 < len(listed(globs)) <= _MOST_NAMES and not set("".join(listed(globs))) & set("*?["):
            query = query.where(sa.or_(*(column.in_(listed(globs)) for column in columns)))
    return devices_of(db, db.execute(query).all())


def targets_of(
    db: sa.Connection, devices: Mapping[int, Device], with_cv: bool = False
) -> list[Target]:
    grouped: dict[tuple[int, float], list[Any]] = defaultdict(list)
    for row in where_in(db, _MEASUREMENTS if with_cv else _CURRENTS, _m.c.device_id, devices):
        grouped[row[:2]].append(row[2:])
    return _ordered(_target(i, devices[i], temp, rows) for (i, temp), rows in grouped.items())


def _released_targets(db: sa.Connection, label: str, devices: Mapping[int, Device]) -> list[Target]:
    """A release takes nothing stale, so a target's fits and card have all its measurements."""
    query = sa.select(*schema.fit.c["id", "device_id", "temp", "type", "w", "l", "m", "vdd"])
    rows = released_rows(db, label, query.order_by(schema.fit.c.id), devices)
    fits = {(row.device_id, row.temp): row for row in rows}
    link, parts = schema.fit_measurement, defaultdict(list)
    behind = sa.select(link.c.fit_id, *_PARTS).select_from(link.join(_m))
    for row in where_in(db, behind, link.c.fit_id, (fit.id for fit in fits.values())):
        parts[row.fit_id].append(row[1:])
    fitted = [
        _target(i, as_released(devices[i], fit), temp, parts[fit.id])
        for (i, temp), fit in fits.items()
    ]
    only_in_cards = [
        target
        for card_id in cards_of_release(db, label)
        for target in card_targets(db, card_id)
        if target.device_id in devices and (target.device_id, target.temp) not in fits
    ]
    return _ordered(fitted + only_in_cards)


def _with_released_cv(
    db: sa.Connection, label: str, devices: Mapping[int, Device], targets: Sequence[Target]
) -> list[Target]:
    link, found = schema.release_cv, {(t.device_id, t.temp): t for t in targets}
    query = sa.select(_m.c.device_id, _m.c.temp, *_PARTS, link).join_from(_m, link)
    for row in db.execute(query.where(link.c.release_id == find_release(db, label).id)):
        if row.device_id in devices:
            cv = _target(row[0], as_released(devices[row[0]], row), row.temp, [row[2:6]])
            found[row[:2]] = _joined(found[row[:2]], cv) if row[:2] in found else cv
    return _ordered(found.values())


def _joined(a: Target, b: Target) -> Target:
    parts = ("measurement_ids", "uids", "files", "points")
    return replace(a, **{name: getattr(a, name) + getattr(b, name) for name in parts})


def card_devices(db: sa.Connection, card_id: int) -> list[tuple[Device, Any]]:
    """A card's devices as they were, in its own order, each with its row of `card_device`."""
    d = schema.card_device
    rows = db.execute(sa.select(d).where(d.c.card_id == card_id).order_by(d.c.position)).all()
    devices = devices_by_id(db, (row.device_id for row in rows))
    return [(as_released(devices[r.device_id], r), r) for r in rows if r.device_id in devices]


def card_targets(db: sa.Connection, card_id: int) -> list[Target]:
    """The same devices, each with the measurements that the card used."""
    link, parts = schema.card_measurement, defaultdict(list)
    query = sa.select(_m.c.device_id, _m.c.temp, *_PARTS).join(link)
    for row in db.execute(query.where(link.c.card_id == card_id)):
        parts[row[:2]].append(row[2:])
    return [
        _target(row.device_id, device, row.temp, parts[row.device_id, row.temp])
        for device, row in card_devices(db, card_id)
        if (row.device_id, row.temp) in parts  # else a hand edit, which `verify` reports
    ]


def _target(device_id: int, device: Device, temp: float, parts: Sequence[Any]) -> Target:
    # By content, so that a fit does not depend on the order in which files came in.
    uids, ids, files, counts = zip(*sorted(parts), strict=True)
    return Target(device_id, device, temp, ids, uids, files, sum(counts))


def _ordered(targets: Iterable[Target]) -> list[Target]:
    return sorted(targets, key=lambda t: (order_key(t.device), t.temp))


def select_targets(db: sa.Connection, selection: Selection, with_cv: bool = False) -> list[Target]:
    """With their I-V measurements. `with_cv` adds the others, for whoever loads no points."""
    devices, label = named_devices(db, selection), selection.release
    targets = _released_targets(db, label, devices) if label else targets_of(db, devices, with_cv)
    if label and with_cv:
        targets = _with_released_cv(db, label, devices, targets)
    return selection.choose([(t.device, t) for t in targets if selection.has_temp(t.temp)])


def pack(sweep: Sweep | CVSweep) -> bytes:
    names = ("v", "c") if isinstance(sweep, CVSweep) else ("vgs", "vds", "vbs", "id", "ig")
    columns = (getattr(sweep, name) for name in names)
    return b"".join(np.ascontiguousarray(c, "<f8").data for c in columns if c is not None)


def load_sweeps(db: sa.Connection, ids: Iterable[int]) -> dict[int, Sweep]:
    query = sa.select(_m.c.id, _m.c["count"], _m.c.compliance, _m.c.points)
    sweeps = {}
    for number, count, compliance, points in where_in(db, query, _m.c.id, ids):
        vgs, vds, vbs, current, *gate = np.frombuffer(points, "<f8").reshape(-1, count)
        sweeps[number] = Sweep(vgs, vds, vbs, current, gate[0] if gate else None, compliance)
    return sweeps


@dataclass(frozen=True)
class Origin:
    """Where a measurement came from, and how it was read."""

    file_name: str
    sha256: str
    record: str
    points: int
    reading: Mapping[str, Any]


def origins(db: sa.Connection, ids: Iterable[int]) -> dict[int, Origin]:
    columns = (_m.c.file_name, schema.file.c.sha256, _m.c.record, _m.c["count"], _m.c.reading)
    query = sa.select(_m.c.id, *columns).select_from(_m.join(schema.file))
    return {row.id: Origin(*row[1:]) for row in where_in(db, query, _m.c.id, ids)}


def file_content(db: sa.Connection, sha256: str) -> bytes:
    query = sa.select(schema.file.c.content).where(schema.file.c.sha256 == sha256)
    return bytes(db.execute(query).scalar_one())


def first_name_of(db: sa.Connection, sha256: str) -> str | None:
    """The name that a file was first stored under, or None if there is no such file."""
    query = sa.select(_m.c.file_name).select_from(_m.join(schema.file)).order_by(_m.c.id)
    name: str | None = db.scalar(query.where(schema.file.c.sha256 == sha256).limit(1))
    return name
