"""Store a file's measurements, once, and replace the ones that were read with wrong facts."""

import hashlib
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import sqlalchemy as sa

from extractor.domain.capacitance import CVSweep
from extractor.domain.device import origin_tags
from extractor.domain.errors import InputError
from extractor.domain.remedies import advice
from extractor.domain.units import format_temperature, same_temperature
from extractor.reading.facts.listing import Listed
from extractor.reading.files import Reading
from extractor.store.database import schema
from extractor.store.database.sql import change_in, insert, linked, now, where_in
from extractor.store.devices import DEVICES, devices_by_id, pack
from extractor.store.ingest import lots
from extractor.store.ingest.device_facts import REPLACE, DeviceFacts, withdraw
from extractor.store.integrity.identities import measurement_uid, points_hash

_d, _f, _t, _m = schema.device, schema.flavor, schema.technology, schema.measurement
_p = sa.bindparam
_FILE = sa.select(schema.file.c.id).where(schema.file.c.sha256 == _p("sha256"))
_DEVICE = DEVICES.where(_t.c.name == _p("tech"), _f.c.name == _p("flavor"), _d.c.name == _p("name"))
_LIGHT = sa.select(
    *_m.c["id", "uid", "device_id", "file_id", "file_name", "record", "temp", "retired", "uid_name"]
)
_OF_DEVICE = _LIGHT.where(_m.c.device_id == _p("device_id"))
_OF_FILE = _LIGHT.where(_m.c.file_id == _p("file_id"), ~_m.c.retired)


@dataclass
class Stored:
    added: int = 0
    readings: list[Reading] = field(
        default_factory=list
    )  # under the names that they were stored with
    replaced: int = 0
    notes: list[str] = field(default_factory=list)


class Intake:
    """One ingest's writes. It remembers what it stored, so that `replace` spares it.

    `corrected` has the ids of all the measurements that its files replace.
    """

    def __init__(self, correcting: bool, corrected: Collection[int] = ()) -> None:
        self._correcting = correcting
        self._corrected = frozenset(corrected) if correcting else None
        self._own: set[str] = set()
        self._devices = DeviceFacts(correcting)
        self._changed: set[str] = set()

    def add(
        self, db: sa.Connection, file: Listed, data: bytes, readings: Sequence[Reading]
    ) -> Stored:
        """Store a file whole. On `InputError`, nothing of it is."""
        sha256 = hashlib.sha256(data).hexdigest()
        name, result, uids = file.name, Stored(), set[str]()
        # In plain SQL, at a fifth of the cost of `begin_nested`.
        db.exec_driver_sql("SAVEPOINT one_file")
        try:
            file_id = db.scalar(_FILE, {"sha256": sha256})
            earlier = [] if file_id is None else db.execute(_OF_FILE, {"file_id": file_id}).all()
            if earlier and not self._correcting and all("device" in r.assumed for r in readings):
                readings = self._as_first_stored(db, earlier, readings)
            if file_id is None:
                file_id = insert(db, schema.file, sha256=sha256, content=data)
            rivals = {row.id: row for row in earlier}
            rivals |= {row.id: row for row in where_in(db, _LIGHT, _m.c.id, file.replaces)}
            holders = devices_by_id(db, (row.device_id for row in rivals.values()))
            for given in readings:
                reading, notes = lots.settle(db, given, holders, self._corrected)
                result.readings.append(reading)
                result.notes += [note for note in notes if note not in result.notes]
                uid, siblings = self._add_reading(db, name, sha256, file_id, reading, result)
                uids.add(uid)
                rivals |= {row.id: row for row in siblings if row.file_name == name}
            rows = [row for row in rivals.values() if row.uid not in uids and not row.retired]
            self._settle(db, file, file_id, result.readings, rows, result)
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
                names = {
                    "tech": home.tech,
                    "flavor": home.flavor,
                    "name": home.given_name or home.name,
                }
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
        result: Stored,
    ) -> tuple[str, list[Any]]:
        new, points = reading.device, pack(reading.sweep)
        structure = reading.sweep.structure if isinstance(reading.sweep, CVSweep) else None
        digest = points_hash(points, structure)
        row = db.execute(
            _DEVICE, {"tech": new.tech, "flavor": new.flavor, "name": new.name}
        ).first()
        stored = db.execute(_OF_DEVICE, {"device_id": row.id}).all() if row else []
        live = [m for m in stored if not m.retired]
        if row:
            device_id, changes = (
                row.id,
                self._devices.update(db, row, reading, bool(live), result.notes),
            )
        else:
            device_id, changes = self._devices.create(db, reading)
        if changes and self._correcting:
            self._changed.add(new.path)
        result.replaced += bool(row and changes) or new.path in self._changed
        result.notes += changes
        temp = next((m.temp for m in live if same_temperature(m.temp, reading.temp)), reading.temp)
        uids = [  # an imported measurement's has the name that its device had there
            measurement_uid(new.tech, new.flavor, called, temp, sha256, reading.record, digest)
            for called in (new.name, *{m.uid_name for m in stored if m.uid_name})
        ]
        same = min((m for m in stored if m.uid in uids), key=lambda m: m.retired, default=None)
        uid = same.uid if same else uids[0]
        if same is None:
            how = {
                k: getattr(reading, k)
                for k in ("reader", "columns", "notes", "options", "metadata")
            }
            insert(
                db,
                _m,
                uid=uid,
                device_id=device_id,
                file_id=file_id,
                file_name=name,
                temp=temp,
                record=reading.record,
                retired=False,
                created=now(),
                count=len(reading.sweep),
                compliance=getattr(reading.sweep, "compliance", None),
                capacitance=structure,
                reading=how,
                points=points,
            )
        elif same.retired:
            again = sa.func.coalesce(_m.c.revived, 0) + 1
            db.execute(_m.update().where(_m.c.id == same.id).values(retired=False, revived=again))
        if same is None or same.retired:
            result.added += 1
        return uid, [m for m in live if m.file_id == file_id or m.temp == temp]

    def _settle(
        self,
        db: sa.Connection,
        file: Listed,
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
        if "record" in readings[0].options:  # the file's other records stay as they are
            rivals = [rival for rival in rivals if rival.record in {r.record for r in readings}]
        if self._correcting:
            old = [r for r in rivals if r.id in file.replaces or homes[r.device_id] in paths]
            moves = any(r.id in file.replaces and homes[r.device_id] not in paths for r in old)
            displaced = [r for r in old if r.id not in (self._corrected or ())]
            if moves and displaced and origin_tags(readings[0].device.tags):
                raise InputError(
                    advice(
                        "it would move to {}, which has its own file of this name; check the lot, "
                        "or first take that file out with {command:remove}",
                        homes[displaced[0].device_id],
                    )
                )
            ids, link = [r.id for r in old if r.uid not in self._own], schema.fit_measurement
            change_in(db, _m.update().values(retired=True), _m.c.id, ids)
            withdraw(db, linked(db, link.c.fit_id, link.c.measurement_id, ids))
            result.replaced += len(ids)
            result.notes += [
                f"it is no longer stored as {homes[r.device_id]} at {format_temperature(r.temp)}"
                for r in old
                if r.id in ids
                and not any(
                    new.device.path == homes[r.device_id] and same_temperature(new.temp, r.temp)
                    for new in readings
                )
            ]
            return
        for rival in rivals if result.added else ():
            home = homes[rival.device_id]
            if home not in paths:
                result.notes.append(
                    advice(
                        "the same bytes are also stored as {}; if that is wrong, take it out with "
                        "{command:remove}",
                        home,
                    )
                )
            elif rival.file_id == file_id:
                raise InputError(
                    f"it is already stored as {home} at {format_temperature(rival.temp)}, "
                    "read with other facts; " + REPLACE
                )
            elif "device" in readings[0].assumed:
                raise InputError(
                    advice(
                        "{} already has another file of this name; name the device with "
                        "{option:device} or its lot with {option:tag=lot=NAME}, or add "
                        "{choice:replace} if this is a new version of that file",
                        home,
                    )
                )
            else:
                result.notes.append(
                    advice(
                        "{} now has two files of this name; {choice:replace} keeps only the new "
                        "one",
                        home,
                    )
                )
