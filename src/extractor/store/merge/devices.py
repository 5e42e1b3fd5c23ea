"""Find which of a store's devices an archive's are, and keep those of other lots apart."""

import hashlib
from collections import defaultdict
from functools import cache
from typing import Any

import sqlalchemy as sa

from extractor.domain.device import Device, origin_tags
from extractor.domain.remedies import advice
from extractor.store.database import schema as s
from extractor.store.database.sql import linked
from extractor.store.devices import devices_by_id
from extractor.store.ingest.lots import names_apart
from extractor.store.merge.state import Merge, clash

_d, _m = s.device.c, s.measurement.c
_NO_LOT = "imported"  # stands for the lot, in the name of a device that states none


def merge_devices(merge: Merge) -> dict[int, int]:
    """Add the new devices, and return the pairs of those that both sides have."""
    theirs = devices_by_id(merge.theirs, merge.theirs.scalars(sa.select(_d.id)))
    flavors = merge.ids["flavor"].values()
    ours = devices_by_id(merge.db, linked(merge.db, _d.id, _d.flavor_id, flavors))
    pairs = _sharing_measurements(merge, theirs)
    _pair_namesakes(merge, ours, theirs, pairs)
    merge.ids["device"].update(pairs)

    held = {(d.tech, d.flavor, d.name) for d in ours.values()}
    taken = held | {(d.tech, d.flavor, d.name) for d in theirs.values()}

    def named(row: dict[str, Any]) -> dict[str, Any]:
        d = theirs[row["id"]]
        if row["id"] in pairs or (d.tech, d.flavor, d.name) not in held:
            return row
        given = d.given_name or d.name
        names = names_apart(given, origin_tags(d.tags).values() or [_NO_LOT])
        name = next(name for name in names if (d.tech, d.flavor, name) not in taken)
        taken.add((d.tech, d.flavor, name))
        merge.result.notes.append(
            advice(
                "the store has {} of another lot, wafer or die, so the archive's is kept apart as "
                "{}; {option:device={}} selects both. Its exports take that name here, even from a "
                "release, so a netlist from the sender needs {command:export,name}, or a store of "
                "its own",
                d.path,
                name,
                given,
            )
        )
        return row | {"name": name, "given_name": given}

    merge.add(s.device, map(named, merge.rows(s.device)))
    return pairs


def _pair_namesakes(
    merge: Merge, ours: dict[int, Device], theirs: dict[int, Device], pairs: dict[int, int]
) -> None:
    """Devices of one name are one if they are of one lot, or else if they have the same points."""

    def name(d: Device) -> tuple[str, str, str]:
        return d.tech, d.flavor, d.given_name or d.name

    @cache
    def points(db: sa.Connection, number: int) -> set[bytes]:
        blobs = db.scalars(sa.select(_m.points).where(_m.device_id == number))
        return {hashlib.sha256(blob).digest() for blob in blobs}

    def same_lot(own: int, other: int) -> bool:
        return origin_tags(ours[own].tags) == origin_tags(theirs[other].tags)

    def same_points(own: int, other: int) -> bool:
        return not points(merge.db, own).isdisjoint(points(merge.theirs, other))

    free = defaultdict(list)
    for number in sorted(ours.keys() - pairs.values()):
        free[name(ours[number])].append(number)
    for same in (same_lot, same_points):
        for other in sorted(theirs.keys() - pairs.keys()):
            namesakes = free[name(theirs[other])]
            if (own := next((i for i in namesakes if same(i, other)), None)) is not None:
                pairs[other] = own
                namesakes.remove(own)


def _sharing_measurements(merge: Merge, theirs: dict[int, Device]) -> dict[int, int]:
    """A shared measurement makes two devices one, even if its lot was since corrected."""
    query = sa.select(_m.uid, _m.device_id)
    homes = dict(merge.db.execute(query).all())
    there: dict[int, int] = {}
    here: dict[int, int] = {}
    for uid, number in merge.theirs.execute(query):
        if uid in homes and (
            there.setdefault(number, homes[uid]) != homes[uid]
            or here.setdefault(homes[uid], number) != number
        ):
            raise clash(f"the files of {theirs[number].path} belong to other devices here")
    return there
