"""Store a file's measurements, once, and replace the ones that were read with wrong facts."""

import hashlib
from collections.abc import Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from typing import Any

import sqlalchemy as sa

from extractor.domain.device import Device
from extractor.domain.errors import InputError
from extractor.domain.units import format_quantity, format_temperature, same_temperature
from extractor.reading.files import Reading
from extractor.store import schema
from extractor.store.devices import DEVICES, pack
from extractor.store.rows import change_in, digest, insert, insert_all, linked, now

_d, _f, _t, _m = schema.device, schema.flavor, schema.technology, schema.measurement
_p = sa.bindparam
_FILE = sa.select(schema.file.c.id).where(schema.file.c.sha256 == _p("sha256"))
_DEVICE = DEVICES.where(_t.c.name == _p("tech"), _f.c.name == _p("flavor"), _d.c.name == _p("name"))
_LIGHT = sa.select(
    _m.c.id, _m.c.uid, _m.c.device_id, _m.c.file_id, _m.c.file_name, _m.c.temp, _m.c.retired
)
_OF_DEVICE = _LIGHT.where(_m.c.device_id == _p("device_id"))
_OF_FILE = _LIGHT.where(_m.c.file_id == _p("file_id"), ~_m.c.retired)
_WORTH_A_THREAD = 2**22  # bytes to hash
_REPLACE = "add --replace to correct it"


@dataclass
class Stored:
    added: int = 0
    readings: Sequence[Reading] = ()  # under the names that they were stored with
    replaced: int = 0
    notes: list[str] = field(default_factory=list)


def _hashed(blobs: list[bytes]) -> list[tuple[bytes, str]]:
    def one(blob: bytes) -> tuple[bytes, str]:
        return blob, hashlib.sha256(blob).hexdigest()

    if len(blobs[0]) < _WORTH_A_THREAD:
        return list(map(one, blobs))
    with ThreadPoolExecutor(2) as pool:
        return list(pool.map(one, blobs))


class Intake:
    """One ingest's writes. It remembers what it stored, so that `replace` spares it."""

    def __init__(self, correcting: bool) -> None:
        self._correcting = correcting
        self._own: set[str] = set()
        self._corrected: set[str] = set()
        self._changed: set[str] = set()

    def add(self, db: sa.Connection, name: str, data: bytes, readings: Sequence[Reading]) -> Stored:
        """Store a file whole. On `InputError`, nothing of it is."""
        (_, sha256), *points = _hashed([data, *(pack(reading.sweep) for reading in readings)])
        result, uids = Stored(), set[str]()
        # In plain SQL, at a fifth of the cost of `begin_nested`.
        db.exec_driver_sql("SAVEPOINT one_file")
        try:
            file_id = db.scalar(_FILE, {"sha256": sha256})
            earlier = [] if file_id is None else db.execute(_OF_FILE, {"file_id": file_id}).all()
            if earlier and not self._correcting and all("device" in r.assumed for r in readings):
                readings = self._as_first_stored(db, earlier, readings)
            if file_id is None:
                file_id = insert(db, schema.file, sha256=sha256, content=data)
            result.readings = readings
            rivals = {row.id: row for row in earlier}
            for reading, own in zip(readings, points, strict=True):
                uid, siblings = self._add_reading(db, name, sha256, file_id, reading, own, result)
                uids.add(uid)
                rivals |= {row.id: row for row in siblings if row.file_name == name}
            rows = [row for row in rivals.values() if row.uid not in uids]
            self._settle(db, name, file_id, readings, rows, result)
        except InputError:
            db.exec_driver_sql("ROLLBACK TO one_file")
            db.exec_driver_sql("RELEASE one_file")
            raise
        db.exec_driver_sql("RELEASE one_file")
        if self._correcting:
            self._own |= uids
        return result

    @staticmethod
    def _as_first_stored(
        db: sa.Connection, earlier: Sequence[Any], readings: Sequence[Reading]
    ) -> Sequence[Reading]:
        """A file that comes again with no device named goes to the device that it did before."""
        if len({r.device.path for r in readings}) > 1:
            return readings
        homes = db.execute(DEVICES.where(_d.c.id.in_({row.device_id for row in earlier}))).all()
        for home in homes:
            first = readings[0]
            if all(
                k in first.assumed or getattr(first.device, k) == getattr(home, k)
                for k in ("tech", "flavor")
            ):
                names = {"tech": home.tech, "flavor": home.flavor, "name": home.name}
                temps = {row.temp for row in earlier if row.device_id == home.id}
                return [
                    replace(
                        r,
                        device=replace(r.device, **names),
                        temp=min(temps) if "temp" in r.assumed else r.temp,
                    )
                    for r in readings
                ]
        return readings

    def _add_reading(
        self,
        db: sa.Connection,
        name: str,
        sha256: str,
        file_id: int,
        reading: Reading,
        points: tuple[bytes, str],
        result: Stored,
    ) -> tuple[str, list[Any]]:
        new = reading.device
        row = db.execute(
            _DEVICE, {"tech": new.tech, "flavor": new.flavor, "name": new.name}
        ).first()
        stored = db.execute(_OF_DEVICE, {"device_id": row.id}).all() if row else []
        live = [m for m in stored if not m.retired]
        device_id = (
            self._reconcile(db, row, reading, bool(live), result)
            if row
            else self._new_device(db, new)
        )
        set_tags(db, [device_id], dict(new.tags))
        temp = next((m.temp for m in live if same_temperature(m.temp, reading.temp)), reading.temp)
        uid = digest(new.tech, new.flavor, new.name, temp, sha256, reading.record, points[1])
        same = next((m for m in stored if m.uid == uid), None)
        if same is None:
            how = {
                k: getattr(reading, k)
                for k in ("reader", "columns", "notes", "options", "metadata")
            }
            insert(
                db, _m, uid=uid, device_id=device_id, file_id=file_id, file_name=name, temp=temp,
                record=reading.record, retired=False, created=now(), count=len(reading.sweep),
                compliance=reading.sweep.compliance, reading=how, points=points[0],
            )  # fmt: skip
        elif same.retired:
            db.execute(_m.update().where(_m.c.id == same.id).values(retired=False))
        if same is None or same.retired:
            result.added += 1
        return uid, [m for m in live if m.file_id == file_id or m.temp == temp]

    def _new_device(self, db: sa.Connection, new: Device) -> int:
        tech_id = db.scalar(_TECH, {"name": new.tech}) or insert(db, _t, name=new.tech)
        flavor = db.execute(_FLAVOR, {"tech_id": tech_id, "name": new.flavor}).first()
        flavor_id = flavor.id if flavor else insert(db, _f, technology_id=tech_id, name=new.flavor)
        device_id = insert(
            db, _d, flavor_id=flavor_id, name=new.name, type=new.type, w=new.w, l=new.l, m=new.m
        )
        self._set_oxide(db, device_id, flavor.tox if flavor else None, new)
        return device_id

    def _set_oxide(self, db: sa.Connection, device_id: int, old: float | None, new: Device) -> None:
        if new.tox is not None and new.tox != old:
            if old is not None and not self._correcting:
                raise InputError(
                    f"{new.flavor} is stored with tox = {format_quantity(old, 'm')}; {_REPLACE}"
                )
            set_oxide(db, [device_id], new.tox)

    def _reconcile(
        self, db: sa.Connection, row: Any, reading: Reading, has_data: bool, result: Stored
    ) -> int:
        """Bring a stored device's facts into line with a new file's, or refuse the file."""
        new = reading.device
        given = {
            k: getattr(new, k)
            for k in ("type", "w", "l", "m")
            if k == "type" or k not in reading.assumed
        }
        changes = {k: v for k, v in given.items() if v is not None and v != getattr(row, k)}
        # One command may correct a device, but its files may not contradict each other.
        may_correct = self._correcting and new.path not in self._corrected
        for key, value in changes.items():
            old = getattr(row, key)
            if old is not None and has_data and not may_correct:
                old, value = (format_quantity(v, "m") if key in "wl" else v for v in (old, value))
                raise InputError(
                    f"{new.path} is stored with {key} = {old}, and this says {value}; "
                    f"name another device with --device, or {_REPLACE}"
                )
        if changes:
            db.execute(_d.update().where(_d.c.id == row.id).values(changes))
            _withdraw(db, linked(db, schema.fit.c.id, schema.fit.c.device_id, [row.id]))
            self._changed |= {new.path} if self._correcting else set()
        result.replaced += bool(changes) or new.path in self._changed
        if self._correcting and new.w:
            self._corrected.add(new.path)
        self._set_oxide(db, row.id, row.tox, new)
        return int(row.id)

    def _settle(
        self,
        db: sa.Connection,
        name: str,
        file_id: int,
        readings: Sequence[Reading],
        rivals: list[Any],
        result: Stored,
    ) -> None:
        """Deal with other readings of the same bytes, and other files of the same name."""
        if not rivals:
            return
        paths = {r.device.path for r in readings}
        homes = {
            row.id: f"{row.tech}/{row.flavor}/{row.name}"
            for row in db.execute(DEVICES.where(_d.c.id.in_({rival.device_id for rival in rivals})))
        }
        records = {r.record for r in readings} if "record" in readings[0].options else None
        if records is not None:
            others = db.scalars(
                sa.select(_m.c.id).where(_m.c.file_id == file_id, _m.c.record.not_in(records))
            ).all()
            rivals = [rival for rival in rivals if rival.id not in others]
        if self._correcting:
            old = [
                r.id
                for r in rivals
                if r.uid not in self._own and (r.file_name == name or homes[r.device_id] in paths)
            ]
            change_in(db, _m.update().values(retired=True), _m.c.id, old)
            link = schema.fit_measurement
            _withdraw(db, linked(db, link.c.fit_id, link.c.measurement_id, old))
            result.replaced += len(old)
            return
        for rival in rivals if result.added else ():
            home = homes[rival.device_id]
            if home not in paths:
                result.notes.append(
                    f"the same bytes are also stored as {home}; --replace moves a file"
                )
            elif rival.file_id == file_id:
                raise InputError(
                    f"it is already stored as {home} at {format_temperature(rival.temp)}, "
                    f"read with other facts; {_REPLACE}"
                )
            elif "device" in readings[0].assumed:
                raise InputError(
                    f"{home} already has another file of this name; name the device with "
                    "--device, or add --replace if this is a new version of that file"
                )
            else:
                result.notes.append(
                    f"{home} now has two files of this name; --replace keeps only the new one"
                )


_TECH = sa.select(_t.c.id).where(_t.c.name == _p("name"))
_FLAVOR = sa.select(_f.c.id, _f.c.tox).where(
    _f.c.technology_id == _p("tech_id"), _f.c.name == _p("name")
)


def _withdraw(db: sa.Connection, fit_ids: Iterable[int]) -> None:
    change_in(
        db, schema.fit.update().values(latest=False, withdrawn=True), schema.fit.c.id, fit_ids
    )


def set_tags(db: sa.Connection, device_ids: Sequence[int], tags: dict[str, str]) -> None:
    """An empty value takes the tag off."""
    if tags:
        change_in(
            db,
            schema.tag.delete().where(schema.tag.c.name.in_(tags)),
            schema.tag.c.device_id,
            device_ids,
        )
        rows = [
            {"device_id": i, "name": k, "value": v}
            for i in device_ids
            for k, v in tags.items()
            if v
        ]
        insert_all(db, schema.tag, rows)


def set_oxide(db: sa.Connection, device_ids: Sequence[int], tox: float) -> None:
    change_in(
        db, _f.update().values(tox=tox), _f.c.id, linked(db, _d.c.flavor_id, _d.c.id, device_ids)
    )
