"""Hash what a measurement, a fit, a set, a card or a release holds, the same in any store.

Ids, and marks that change (`latest`, `retired`, `withdrawn`), stay out. A release keeps its hash
for good, so the columns are named here: a later column or table may count only where it is filled.
"""

import hashlib
import json
from collections import defaultdict
from collections.abc import Collection, Iterable
from datetime import datetime
from typing import Any

import sqlalchemy as sa

from extractor.store.database import schema as s
from extractor.store.database.sql import where_in
from extractor.store.integrity.identities import UID_LENGTH

_MEASUREMENT = ("uid", "record", "temp", "count", "compliance", "points")
_FIT = (
    "uid",
    "model",
    "model_version",
    "fingerprint",
    "inputs",
    "options",
    "created",
    "temp",
    "type",
    "w",
    "l",
    "m",
    "vdd",
    "status",
    "reason",
    "error_used",
    "error_region",
    "points_used",
    "points_region",
    "used",
    "details",
)
_PARAMETER = ("position", "name", "unit", "status", "note", "value", "stderr", "assumed")
_SET = ("uid", "type", "temp", "include_faulty", "notes")
_SET_VALUE = ("position", "name", "unit", "note", "l", "value", "spread", "count")
_CARD = (
    "type",
    "method_version",
    "simulator",
    "inputs",
    "tox_assumed",
    "created",
    "params",
    "options",
    "details",
)
_CARD_DEVICE = (
    "position",
    "type",
    "w",
    "l",
    "m",
    "tox",
    "vdd",
    "tags",
    "error_on",
    "error_weak",
    "error_all",
    "vt_measured",
    "vt_model",
    "ion_measured",
    "ion_model",
    "rejected",
)
_RELEASE = ("name", "version", "note", "selection")


def _plain(value: Any) -> Any:
    if isinstance(value, bytes | memoryview):
        return hashlib.sha256(value).hexdigest()
    if isinstance(value, datetime):
        return value.isoformat()
    return value + 0.0 if isinstance(value, float) else value  # SQLite drops the sign of -0.0


def _hash(parts: Iterable[Any]) -> str:
    text = json.dumps([_plain(part) for part in parts], sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()


def _rows(
    db: sa.Connection, owner: sa.Column[int], names: tuple[str, ...], ids: Iterable[int]
) -> dict[int, list[list[Any]]]:
    """The named columns of each owner's rows, in the order of the table's key."""
    table, found = owner.table, defaultdict(list)
    query = sa.select(owner, *(table.c[name] for name in names)).order_by(*table.primary_key)
    for number, *values in where_in(db, query, owner, ids):
        found[number].append([_plain(value) for value in values])
    return found


def measurement_hashes(db: sa.Connection, ids: Iterable[int]) -> dict[int, str]:
    query = sa.select(s.file.c.sha256, *s.measurement.c[_MEASUREMENT]).join_from(
        s.measurement, s.file
    )
    # One large value at a time.
    return {i: _hash(db.execute(query.where(s.measurement.c.id == i)).one()) for i in set(ids)}


def fit_hashes(db: sa.Connection, ids: Collection[int]) -> dict[int, str]:
    own = _rows(db, s.fit.c.id, _FIT, ids)
    parameters = _rows(db, s.parameter.c.fit_id, _PARAMETER, ids)
    links = _rows(db, s.fit_measurement.c.fit_id, ("measurement_id",), ids)
    data = measurement_hashes(db, (i for rows in links.values() for (i,) in rows))
    return {n: _hash([own[n], parameters[n], sorted(data[i] for (i,) in links[n])]) for n in ids}


def set_hashes(db: sa.Connection, ids: Collection[int]) -> dict[int, str]:
    own = _rows(db, s.technology_set.c.id, _SET, ids)
    values = _rows(db, s.set_value.c.technology_set_id, _SET_VALUE, ids)
    links = _rows(db, s.set_fit.c.technology_set_id, ("fit_id",), ids)
    fits = fit_hashes(db, {i for rows in links.values() for (i,) in rows})
    return {
        n: _hash([uid[:UID_LENGTH], rest, values[n], sorted(fits[i] for (i,) in links[n])])
        for n, ((uid, *rest),) in own.items()
    }


def card_hash(db: sa.Connection, number: int) -> str:
    """It covers the card's flavor, and which measurements are behind each of its devices."""
    names = sa.select(s.technology.c.name, s.flavor.c.name).select_from(
        s.card.join(s.flavor).join(s.technology)
    )
    place = [list(row) for row in db.execute(names.where(s.card.c.id == number))]
    query = sa.select(*s.measurement.c["id", "device_id", "temp"]).join(s.card_measurement)
    links = db.execute(query.where(s.card_measurement.c.card_id == number)).all()
    data, behind = measurement_hashes(db, (row.id for row in links)), defaultdict(list)
    for row in links:
        behind[row.device_id, row.temp].append(data[row.id])
    rows = _rows(db, s.card_device.c.card_id, ("device_id", "temp", *_CARD_DEVICE), [number])
    devices = [[temp, rest, sorted(behind[i, temp])] for i, temp, *rest in rows[number]]
    own = _rows(db, s.card.c.id, _CARD, [number])[number]
    slopes = _rows(db, s.card_device.c.card_id, ("error_gm", "error_gds"), [number])[number]
    later: list[Any] = [slopes] if any(x is not None for row in slopes for x in row) else []
    later += _cv_hashes(db, s.card_cv, number, "error_cv")
    return _hash([place, own, devices, sorted(data.values()), *later])


def _cv_hashes(db: sa.Connection, table: sa.Table, number: int, *more: str) -> list[str]:
    names = ("measurement_id", "type", "w", "l", "m", "tox", "vdd", "tags", *more)
    rows = _rows(db, s.key_of(table), names, [number])[number]
    data = measurement_hashes(db, (i for i, *_ in rows))
    return sorted(_hash([data[i], *facts]) for i, *facts in rows)


def altered_cards(db: sa.Connection, ids: Iterable[int]) -> set[int]:
    """Those that no longer give their uid, which is the hash that they were stored with."""
    rows = list(where_in(db, sa.select(s.card.c.id, s.card.c.uid), s.card.c.id, ids))
    return {number for number, uid in rows if uid != card_hash(db, number)}


def release_hash(db: sa.Connection, number: int) -> str:
    frozen = _rows(db, s.release_fit.c.release_id, ("fit_id", "tox", "tags"), [number])[number]
    sets = _rows(db, s.release_set.c.release_id, ("technology_set_id",), [number])[number]
    fits = fit_hashes(db, [i for i, *_ in frozen])
    members = [_hash([fits[i], *facts]) for i, *facts in frozen]
    members += set_hashes(db, [i for (i,) in sets]).values()
    cards = _rows(db, s.release_card.c.release_id, ("card_id",), [number])[number]
    members += [card_hash(db, i) for (i,) in cards]
    members += _cv_hashes(db, s.release_cv, number)
    return _hash([_rows(db, s.release.c.id, _RELEASE, [number])[number], sorted(members)])


def seal(db: sa.Connection, number: int) -> None:
    """Make a new release's hash its uid, once all its members are stored."""
    uid = release_hash(db, number)
    db.execute(s.release.update().where(s.release.c.id == number).values(uid=uid))


def seal_holds(db: sa.Connection, release: Any) -> bool | None:
    """Whether a release's row has what it was made with. None for an early, random uid."""
    if len(release.uid) == UID_LENGTH:
        return None
    return bool(release.uid == release_hash(db, release.id))
