"""Merge measurements, so that a file that was replaced on one side is replaced on both."""

from collections import defaultdict
from typing import Any

import sqlalchemy as sa

from extractor.domain.device import Device, origin_tags
from extractor.domain.remedies import advice
from extractor.domain.units import format_temperature, same_temperature
from extractor.store.database import schema as s
from extractor.store.database.sql import where_in
from extractor.store.devices import devices_by_id
from extractor.store.integrity.content_hashes import measurement_hashes
from extractor.store.merge.state import Merge, Side, clash

_m = s.measurement.c
_LIGHT = sa.select(
    *_m["id", "device_id", "file_id", "file_name", "record", "temp", "retired", "revived"]
).order_by(_m.id)


def merge_measurements(merge: Merge, shared_devices: dict[int, int]) -> None:
    known = merge.match(s.measurement, "uid")
    theirs = {row.id: row for row in merge.theirs.execute(_LIGHT)}
    here, there = (
        measurement_hashes(merge.db, known.values()),
        measurement_hashes(merge.theirs, known),
    )
    for other, own in known.items():
        if here[own] != there[other]:
            raise clash(f"{theirs[other].file_name} is already here with other contents")
    devices = devices_by_id(merge.db, merge.ids["device"].values())
    names = merge.theirs.execute(sa.select(s.device.c.id, s.device.c.name))
    called = {merge.ids["device"][number]: name for number, name in names}

    def named(row: dict[str, Any]) -> dict[str, Any]:
        name = row["uid_name"] or called[row["device_id"]]
        return row | {"uid_name": None if name == devices[row["device_id"]].name else name}

    merge.add(s.measurement, map(named, merge.rows(s.measurement)))
    as_sent = {own: theirs[other] for other, own in merge.ids["measurement"].items()}
    stored = defaultdict(list)
    for row in where_in(merge.db, _LIGHT, _m.device_id, shared_devices.values()):
        stored[row.device_id].append(row)
    for number, rows in stored.items():
        _Files(merge, number, devices[number], rows, as_sent).settle()


def _changes(row: Any) -> int:
    """How often it was retired or came back. The side with more has the later word."""
    return int(2 * (row.revived or 0) + row.retired)


def _same_source(a: Any, b: Any) -> bool:
    """Whether a correction would put one in the other's place."""
    if a.file_id == b.file_id:
        return bool(a.record == b.record)
    return a.file_name == b.file_name and same_temperature(a.temp, b.temp)


class _Files:
    """The measurements of one device that both sides have, once the archive's are added."""

    def __init__(
        self, merge: Merge, number: int, device: Device, rows: list[Any], as_sent: dict[int, Any]
    ) -> None:
        self.merge, self.device, self.rows, self.as_sent = merge, device, rows, as_sent
        self.subject = ("device", number)
        self.new = merge.new["measurement"]
        self.changes = {row.id: _changes(row) for row in rows}

    def settle(self) -> None:
        for row in self.rows:
            if row.id in self.as_sent:
                self.changes[row.id] = max(self.changes[row.id], _changes(self.as_sent[row.id]))
        sent = [r for r in self.rows if r.id in self.as_sent and not self.as_sent[r.id].retired]
        only_here = [r for r in self.rows if r.id not in self.as_sent and not r.retired]
        arriving = [row for row in sent if row.id in self.new]
        if arriving and only_here and self._strangers(only_here, arriving):
            self._settle_strangers(only_here, arriving)
        else:
            for ours in only_here:
                for theirs in (row for row in sent if _same_source(ours, row)):
                    self._settle_rivals(ours, theirs)
        self._write()

    def _set(self, row: Any, retired: bool) -> None:
        self.changes[row.id] += self.changes[row.id] % 2 != retired

    def _strangers(self, only_here: list[Any], arriving: list[Any]) -> bool:
        """Whether nothing but their name says that the two sides' devices are one."""
        ours = {row.file_id for row in self.rows if row.id not in self.new}
        theirs = {row.file_id for row in self.rows if row.id in self.as_sent}
        return ours.isdisjoint(theirs) and not all(
            self._inferred(own) and any(_same_source(own, other) for other in arriving)
            for own in only_here
        )

    def _inferred(self, ours: Any) -> Side | None:
        """Whose version of a file is the later, by the order of the releases."""
        if self.subject in self.merge.ancestry.ahead:
            return "ours"
        return "theirs" if ours.id in self.merge.ancestry.earlier_measurements else None

    def _settle_strangers(self, ours: list[Any], theirs: list[Any]) -> None:
        """Their points are never fitted together: at each temperature one side's are kept."""
        pairs = [(a, b) for a in ours for b in theirs if same_temperature(a.temp, b.temp)]
        if pairs or not origin_tags(self.device.tags):
            self.merge.joins_strangers = True
            side = self.merge.settle(
                advice(
                    "{} has other measurements here (if it is another device, first give yours a "
                    "lot: {command:annotate,device={},set=lot=NAME})",
                    self.device.path,
                    self.device.name,
                )
            )
            for own, other in pairs:
                self._set(own if side == "theirs" else other, retired=True)
        self.merge.result.notes.append(
            f"the store's {self.device.path} and the archive's share no file, and are now merged "
            "into one device; if they are two transistors, any trend with temperature mixes them"
        )

    def _settle_rivals(self, ours: Any, theirs: Any) -> None:
        side = self._inferred(ours)
        if theirs.id not in self.new and (side != "theirs" or not theirs.retired):
            return  # the store already knew both, and has chosen
        if side is None and not self._same_points(ours, theirs):
            side = self._ask(ours)
        self._set(ours if side == "theirs" else theirs, retired=True)
        if side == "theirs":
            self._set(theirs, retired=False)

    def _ask(self, ours: Any) -> Side:
        return self.merge.settle(
            f"{ours.file_name} of {self.device.path} has other points or another temperature here"
        )

    def _same_points(self, a: Any, b: Any) -> bool:
        """As when each side ingested the file, under its own name for that lot's device."""
        query = sa.select(_m.temp, _m.points).where(_m.id.in_((a.id, b.id)))
        first, second = self.merge.db.execute(query)
        return first == second

    def _write(self) -> None:
        for row in self.rows:
            revived, retired = divmod(self.changes[row.id], 2)
            if self.changes[row.id] != _changes(row):
                values = {"retired": bool(retired), "revived": revived or None}
                self.merge.db.execute(s.measurement.update().where(_m.id == row.id).values(values))
            if bool(retired) == row.retired:
                continue
            what = f"{row.file_name} of {self.device.path} at {format_temperature(row.temp)}"
            if row.id in self.new:
                self.merge.result.notes.append(f"the archive's {what} is set aside for the store's")
            else:
                self.merge.corrected(f"{what} {'was replaced' if retired else 'is in use again'}")
