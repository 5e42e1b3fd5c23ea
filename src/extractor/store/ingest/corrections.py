"""Find the stored file that a correction replaces, and what was said of it."""

import json
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any

import sqlalchemy as sa

from extractor.domain.device import Device, origin_tags
from extractor.domain.errors import InputError
from extractor.domain.remedies import advice
from extractor.domain.units import format_temperature, same_temperature
from extractor.reading.facts.facts import Facts, overlay, stated, still_holding
from extractor.reading.facts.listing import Listed
from extractor.store.database import schema
from extractor.store.database.sql import where_in
from extractor.store.devices import DEVICES, called, devices_by_id
from extractor.store.ingest.edits import FLAVOR_FACTS

_m, _file = schema.measurement, schema.file
_LIVE = (
    sa.select(*_m.c["id", "device_id", "temp", "file_name", "reading"], _file.c.sha256)
    .select_from(_m.join(_file))
    .where(~_m.c.retired)
)


@dataclass(frozen=True)
class _Earlier:
    """The measurements that one ingest made of one file."""

    rows: list[Any]
    devices: list[Device]
    options: dict[str, Any]


class Predecessors:
    """Over one ingest, and before it stores anything."""

    def __init__(self) -> None:
        self._ids_by_name: dict[str, list[int]] | None = None
        self._elsewhere: dict[str, list[_Earlier]] = {}

    def attach(self, db: sa.Connection, file: Listed, sha256: str) -> Listed:
        """The file with the measurements that it replaces, and their facts under its own."""
        found = self._candidates(db, file, sha256)
        given = file.facts
        preferences: tuple[Callable[[_Earlier], bool], ...] = (
            lambda e: _at_home(e, file),
            lambda e: e.options.get("record") == given.record,
            lambda e: any(same_temperature(row.temp, float(given.temp or 0)) for row in e.rows),
        )
        for preferred in preferences:
            found = list(filter(preferred, found)) or found
        if not found:
            return file
        if len(found) > 1:
            homes = (f"{e.devices[0].path} at {format_temperature(e.rows[0].temp)}" for e in found)
            raise InputError(
                advice(
                    "it could replace {} stored files ({}); say which with {option:device}, "
                    "{option:tag}, {option:temp} or {option:record}",
                    len(found),
                    ", ".join(islice(homes, 3)),
                )
            )
        (earlier,) = found
        if len(earlier.devices) > 1 and given.device in {d.name for d in earlier.devices}:
            raise InputError(
                f"it holds {len(earlier.devices)} devices, and an option applies to them all; "
                "correct one of them in the file itself"
            )
        kept = still_holding(_facts(db, earlier, given), given)
        note = [f"kept from before: {', '.join(stated(kept))}"] if stated(kept) else []
        return replace(
            file,
            facts=replace(overlay(kept, given), columns=(*kept.columns, *given.columns)),
            notes=(*file.notes, *note),
            replaces=frozenset(row.id for row in earlier.rows),
        )

    def _candidates(self, db: sa.Connection, file: Listed, sha256: str) -> list[_Earlier]:
        same_bytes = _grouped(db, db.execute(_LIVE.where(_file.c.sha256 == sha256)).all())
        if moving := [e for e in same_bytes if e.rows[0].file_name == file.name]:
            return moving
        if renamed := [e for e in same_bytes if _at_home(e, file)]:
            return renamed
        # A new version, then. Its device's name usually finds it through an index.
        device = called(file.facts.device or file.default_device)
        query = _LIVE.join(schema.device).where(device, _m.c.file_name == file.name)
        own = [e for e in _grouped(db, db.execute(query).all()) if _at_home(e, file)]
        return own or [e for e in self._named_otherwise(db, file.name) if _at_home(e, file)]

    def _named_otherwise(self, db: sa.Connection, name: str) -> list[_Earlier]:
        """The files of this name whose devices are not simply named after them."""
        if self._ids_by_name is None:
            self._ids_by_name = defaultdict(list)
            for number, own in db.execute(sa.select(_m.c.id, _m.c.file_name)):
                self._ids_by_name[own].append(number)
        if name not in self._elsewhere:
            known = _grouped(db, list(where_in(db, _LIVE, _m.c.id, self._ids_by_name[name])))
            self._elsewhere[name] = [e for e in known if "device" in e.options or e.devices[1:]]
        return self._elsewhere[name]


def _grouped(db: sa.Connection, rows: Sequence[Any]) -> list[_Earlier]:
    devices, groups = devices_by_id(db, (row.device_id for row in rows)), defaultdict(list)
    for row in rows:
        options = json.dumps(row.reading["options"], sort_keys=True)
        groups[row.sha256, row.file_name, options].append(row)
    return [
        _Earlier(own, [devices[i] for i in sorted({r.device_id for r in own})], json.loads(key[2]))
        for key, own in groups.items()
    ]


def _at_home(earlier: _Earlier, file: Listed) -> bool:
    """Whether it is stored under the names and the lot that the file would now get."""
    given, several = file.facts, len(earlier.devices) > 1
    device = given.device or ("" if "device" in earlier.options else file.default_device)
    return any(
        given.tech in (None, d.tech)
        and given.flavor in (None, d.flavor)
        and (device in ("", d.name, d.given_name) or several and d.name.startswith(f"{device}_"))
        and origin_tags(given.tags).items() <= d.tags.items()
        for d in earlier.devices
    )


def _facts(db: sa.Connection, earlier: _Earlier, given: Facts) -> Facts:
    """Facts of a device or its flavor go with it to a new one, and never over another's."""
    options = {k: v for k, v in earlier.options.items() if k not in ("tags", *FLAVOR_FACTS)}
    if len(earlier.devices) > 1:
        return Facts(**options)
    (home,) = earlier.devices
    sizes: dict[str, Any] = {"w": home.w, "l": home.l, "m": home.m}
    target = (given.tech or home.tech, given.flavor or home.flavor, given.device or home.name)
    if target[:2] == (home.tech, home.flavor) and target[2] in (home.name, home.given_name):
        # As they are now: another of the device's files may have corrected them since.
        return Facts(**options | {k: v for k, v in sizes.items() if k in options})
    options = {k: v for k, v in options.items() if k not in sizes}
    names = DEVICES.selected_columns
    peers = db.execute(DEVICES.where(names.tech == target[0], names.flavor == target[1])).all()
    if any(peer.name == target[2] for peer in peers):
        return Facts(**options)
    flavor = {} if peers else {name: getattr(home, name) for name in FLAVOR_FACTS}
    return Facts(**options | sizes | flavor, tags=home.tags)
