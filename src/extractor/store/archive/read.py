"""Read an archive into a scratch database, and check all of it before a store sees any."""

import json
import sqlite3
import zipfile
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np
import sqlalchemy as sa
from sqlalchemy.exc import IntegrityError, OperationalError

from extractor.domain.errors import InputError
from extractor.store.archive import format as form
from extractor.store.archive.format import DamagedError
from extractor.store.database import schema as s
from extractor.store.database.sql import insert_stream
from extractor.store.integrity.content_hashes import altered_cards, seal_holds
from extractor.store.integrity.identities import damaged_measurements, makings, methods

# The names of a model's parameters in one version, or None if that is not installed.
Declared = Callable[[str, str], set[str] | None]
_f, _p, _m, _link = s.fit.c, s.parameter.c, s.measurement.c, s.fit_measurement.c
_c, _cd, _cm = s.card.c, s.card_device.c, s.card_measurement.c
_USABLE = _f.status.in_(("ok", "poor"))
_POINTS = (
    sa.select(sa.func.sum(_m["count"]))
    .select_from(s.measurement.join(s.fit_measurement))
    .where(_link.fit_id == _f.id)
    .scalar_subquery()
)
_CARD_DATA = sa.select(_cm.card_id, _m.device_id, _m.temp).join(s.measurement)
_CARD_DEVICES = sa.select(_cd.card_id, _cd.device_id, _cd.temp)
# Rows that are each well formed, and that no store would hold together.
_CONTRADICTIONS: dict[str, sa.Executable] = {
    "a fit rests on no measurement": sa.select(_f.id).where(_POINTS.is_(None)),
    "a fit lacks its parameters, errors or ranges": sa.select(_f.id).where(
        _USABLE,
        _f.error_used.is_(None)
        | _f.error_region.is_(None)
        | (sa.func.json_extract(_f.details, "$.ranges") == "{}")
        | ~sa.exists().where(_p.fit_id == _f.id),
    ),
    "a fit marks more or fewer points than it has": sa.select(_f.id).where(
        _USABLE, sa.func.length(_f.used) != (_POINTS + 7) // 8
    ),
    "a withdrawn fit is the latest": sa.select(_f.id).where(_f.latest, _f.withdrawn),
    "a model has two latest fits of one device": sa.select(_f.device_id)
    .where(_f.latest)
    .group_by(_f.device_id, _f.temp, _f.model)
    .having(sa.func.count() > 1),
    "a fit has a parameter twice": sa.select(_p.fit_id)
    .group_by(_p.fit_id, _p.name)
    .having(sa.func.count() > 1),
    "a parameter's value contradicts its status": sa.select(_p.fit_id).where(
        _p.value.is_(None) != (_p.status == "undetermined")
    ),
    "a device has no measurement": sa.select(s.device.c.id).where(
        ~sa.exists().where(_m.device_id == s.device.c.id)
    ),
    "a card has no device": sa.select(_c.id).where(~sa.exists().where(_cd.card_id == _c.id)),
    "a card has a device twice": _CARD_DEVICES.group_by(
        _cd.card_id, _cd.device_id, _cd.temp
    ).having(sa.func.count() > 1),
    "a card has a device with no measurement": _CARD_DEVICES.except_(_CARD_DATA),
    "a card has a measurement of none of its devices": _CARD_DATA.except_(_CARD_DEVICES),
    "a card has a device of another flavor or type, or of no size": sa.select(_c.id)
    .select_from(s.card.join(s.card_device).join(s.device))
    .where(
        (s.device.c.flavor_id != _c.flavor_id)
        | (_cd.type != _c.type)
        | _cd.w.is_(None)
        | _cd.l.is_(None)
    ),
    "a C-V sweep stands for an I-V sweep": sa.select(_m.id).where(
        _m.capacitance.is_not(None),
        _m.id.in_(sa.union(sa.select(_link.measurement_id), sa.select(_cm.measurement_id))),
    ),
    "an I-V sweep stands for a C-V sweep": sa.select(_m.id).where(
        _m.capacitance.is_(None),
        _m.id.in_(sa.union(*(sa.select(t.c.measurement_id) for t in (s.card_cv, s.release_cv)))),
    ),
    "a flavor has two latest cards": sa.select(_c.flavor_id)
    .where(_c.latest)
    .group_by(_c.flavor_id, _c.type)
    .having(sa.func.count() > 1),
    "a release has two cards of one flavor": sa.select(_c.flavor_id)
    .join(s.release_card)
    .group_by(s.release_card.c.release_id, _c.flavor_id, _c.type)
    .having(sa.func.count() > 1),
    "a release has no fit and no card": sa.select(s.release.c.id).where(
        ~sa.exists().where(s.release_fit.c.release_id == s.release.c.id),
        ~sa.exists().where(s.release_card.c.release_id == s.release.c.id),
    ),
}


@dataclass(frozen=True)
class Unpacked:
    db: sa.Connection  # with the store's own tables
    version: int


@contextmanager
def unpacked(archive: zipfile.ZipFile, declared: Declared) -> Iterator[Unpacked]:
    """Raises `DamagedError` unless every row is one that a store could have written."""
    manifest = form.read_manifest(archive)
    # With no name, SQLite makes a temporary file, and deletes it however the process ends.
    engine = sa.create_engine(
        "sqlite://", creator=lambda: sqlite3.connect(""), poolclass=sa.NullPool
    )
    with engine.connect() as db:
        db.exec_driver_sql("PRAGMA foreign_keys = ON")
        s.metadata.create_all(db)
        for table in s.TABLES:
            try:
                insert_stream(db, table, form.read_rows(archive, table, manifest))
            except IntegrityError:
                raise DamagedError(
                    f"{table.name} has a row twice, or one that refers to a missing row"
                ) from None
            except OperationalError as error:
                raise InputError(
                    f"it cannot be unpacked: {error.orig}; make room in the temporary folder"
                ) from None
        if fault := next(_faults(db, declared), None):
            raise DamagedError(fault)
        yield Unpacked(db, manifest["version"])


def _wrong_parameters(db: sa.Connection, declared: Declared) -> Iterator[str]:
    names = defaultdict(set)
    for number, name in db.execute(sa.select(_p.fit_id, _p.name)):
        names[number].add(name)
    for fit in db.execute(sa.select(*_f["id", "model", "model_version", "fingerprint"])):
        # The fingerprint first, since the installed plugin may have been edited.
        wanted = (
            set(json.loads(fit.fingerprint)["values"])
            if fit.fingerprint
            else declared(fit.model, fit.model_version)
        )
        if fit.id in names and wanted not in (None, names[fit.id]):
            yield f"fit {fit.id} does not have the parameters of {fit.model}"


def _faults(db: sa.Connection, declared: Declared) -> Iterator[str]:
    yield from (fault for fault, query in _CONTRADICTIONS.items() if db.execute(query).first())
    yield from (why for _, why in damaged_measurements(db, db.scalars(sa.select(_m.id))))
    for name, count, points in db.execute(sa.select(_m.file_name, _m["count"], _m.points)):
        if not np.isfinite(np.frombuffer(points, "<f8")[: 4 * count]).all():
            yield f"{name} has points that are not numbers"
    for number, making in makings(db, db.scalars(sa.select(_f.id))).items():
        if making.fault:
            yield f"fit {number}: {making.fault}"
    yield from _wrong_parameters(db, declared)
    if None in methods(db, db.scalars(sa.select(s.technology_set.c.id))).values():
        yield "a technology set does not rest on the fits that it was made from"
    for card in db.execute(sa.select(_c.id, _c.params, _c.details)).all():
        if not card.params.keys() >= set(card.details["fitted"]):
            yield f"card {card.id} lacks a parameter that it fitted"
        if altered_cards(db, [card.id]):
            yield f"card {card.id} does not match the hash of its contents"
    for release in db.execute(sa.select(s.release)).all():
        if seal_holds(db, release) is False:
            yield f"{release.name}@{release.version} does not match the hash of its contents"
