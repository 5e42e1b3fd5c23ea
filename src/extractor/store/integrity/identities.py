"""The hashes that tie a measurement, a fit and a set to what made them, and checks of those.

Released stores hold these hashes, so their recipes never change.
"""

import hashlib
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import sqlalchemy as sa

from extractor.store.database import schema as s
from extractor.store.database.sql import digest, where_in

# Versions are kept only inside hashes, and are found by trying each.
_VERSIONS = [str(number) for number in range(1, 100)]
UID_LENGTH = 32
_m, _f, _set = s.measurement.c, s.fit.c, s.technology_set.c
_NAMES = (s.technology.c.name.label("tech"), s.flavor.c.name.label("flavor"))


def measurement_uid(
    tech: str, flavor: str, device: str, temp: float, file: str, record: str, points: str
) -> str:
    """`file` and `points` are SHA-256 hashes."""
    return digest(tech, flavor, device, temp, file, record, points)


def points_hash(points: bytes, capacitance: Mapping[str, Any] | None) -> str:
    """It covers what a C-V sweep is of, so that a correction of that makes another measurement."""
    own = hashlib.sha256(points).hexdigest()
    return digest(own, sorted(capacitance.items())) if capacitance else own


def data_key(uids: Sequence[str], temp: float, facts: Any) -> str:
    """The first half of `fit.inputs`. `facts` is a device, or a fit's row."""
    supply = [] if facts.vdd is None else [facts.vdd]  # stored keys have none, and must still match
    return digest(uids, temp, facts.type, facts.w, facts.l, facts.m, *supply)


def recipe_key(versions: tuple[str, str], model: str, options: Mapping[str, Any]) -> str:
    """The second half. The versions are the engine's and the model's."""
    return digest(versions, model, options)


def set_uid(method: str, facts: Any, fit_uids: Iterable[str]) -> str:
    """`facts` is a technology set, or its row."""
    where = (facts.tech, facts.flavor, facts.type, facts.temp)
    return digest(method, *where, facts.include_faulty, sorted(fit_uids))


def damaged_measurements(db: sa.Connection, ids: Iterable[int]) -> Iterator[tuple[int, str]]:
    """Each one whose points or original file are not what was ingested, and why."""
    query = sa.select(s.measurement, s.file.c.sha256, s.device.c.name, *_NAMES).select_from(
        s.measurement.join(s.file).join(s.device).join(s.flavor).join(s.technology)
    )
    sound_file: dict[int, bool] = {}
    for number in sorted(ids):  # one large value at a time
        row = db.execute(query.where(_m.id == number)).one()
        if row.file_id not in sound_file:
            content = db.scalars(sa.select(s.file.c.content).where(s.file.c.id == row.file_id))
            sound_file[row.file_id] = hashlib.sha256(content.one()).hexdigest() == row.sha256
        names = (row.tech, row.flavor, row.uid_name or row.name)
        points, count = points_hash(row.points, row.capacitance), row._mapping["count"]
        sizes = (16 * count,) if row.capacitance else (32 * count, 40 * count)
        uid = measurement_uid(*names, row.temp, row.sha256, row.record, points)
        if not sound_file[row.file_id]:
            yield number, f"the stored copy of {row.file_name} does not match its hash"
        elif uid != row.uid or len(row.points) not in sizes:
            yield number, f"the points, names or temperature of {row.file_name} are not as ingested"


@dataclass(frozen=True)
class Making:
    """How a fit was made, by the hash of its inputs."""

    engine: str | None  # the version
    fault: str  # what contradicts the hash


def makings(db: sa.Connection, fit_ids: Iterable[int]) -> dict[int, Making]:
    rows = list(where_in(db, sa.select(s.fit), _f.id, fit_ids))
    link, behind = s.fit_measurement.c, defaultdict(list)
    query = sa.select(link.fit_id, _m.uid, _m.device_id, _m.temp).select_from(
        s.fit_measurement.join(s.measurement)
    )
    for m in where_in(db, query, link.fit_id, (row.id for row in rows)):
        behind[m.fit_id].append(m)
    found = {}
    for row in rows:
        data, recipe = row.inputs[:UID_LENGTH], row.inputs[UID_LENGTH:]
        keys = ((v, recipe_key((v, row.model_version), row.model, row.options)) for v in _VERSIONS)
        engine, fault = next((version for version, key in keys if key == recipe), None), ""
        if data != data_key(sorted(m.uid for m in behind[row.id]), row.temp, row) or any(
            (m.device_id, m.temp) != (row.device_id, row.temp) for m in behind[row.id]
        ):
            fault = "its type, size, temperature, supply or files are not those it was made with"
        elif engine is None:
            fault = "its model, version or options are not those it was made with"
        found[row.id] = Making(engine, fault)
    return found


def methods(db: sa.Connection, set_ids: Iterable[int]) -> dict[int, str | None]:
    """The version of the method behind each set. None if its facts or fits contradict its uid."""
    query = sa.select(s.technology_set, *_NAMES).select_from(
        s.technology_set.join(s.flavor).join(s.technology)
    )
    found = {}
    for row in where_in(db, query, _set.id, set_ids):
        fits = sa.select(_f.uid).join(s.set_fit).where(s.set_fit.c.technology_set_id == row.id)
        uids = db.scalars(fits).all()
        matching = (v for v in _VERSIONS if set_uid(v, row, uids) == row.uid[:UID_LENGTH])
        found[row.id] = next(matching, None)
    return found
