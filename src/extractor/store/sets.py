"""Store technology parameter sets, and read them back."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import asdict
from datetime import UTC
from typing import Any

import sqlalchemy as sa

from extractor.domain.natural_sort import natural
from extractor.domain.selection import Selection
from extractor.domain.technology import SetValue, TechnologySet
from extractor.store.database import schema as s
from extractor.store.database.sql import insert, insert_all, linked, now, where_in
from extractor.store.integrity.identities import set_uid

_SETS = sa.select(
    s.technology_set, s.technology.c.name.label("tech"), s.flavor.c.name.label("flavor")
).select_from(s.technology_set.join(s.flavor).join(s.technology))


def save_set(db: sa.Connection, new: TechnologySet, method: str) -> int:
    """The id of this set, which is added unless the same fits and method already gave one."""
    fit_uids = linked(db, s.fit.c.uid, s.fit.c.id, new.fit_ids)
    uid = set_uid(method, new, fit_uids)
    if known := db.scalar(sa.select(s.technology_set.c.id).where(s.technology_set.c.uid == uid)):
        return int(known)
    flavor_id = db.scalar(
        sa.select(s.flavor.c.id)
        .join(s.technology)
        .where(s.technology.c.name == new.tech, s.flavor.c.name == new.flavor)
    )
    number = insert(
        db,
        s.technology_set,
        uid=uid,
        flavor_id=flavor_id,
        type=new.type,
        temp=new.temp,
        include_faulty=new.include_faulty,
        created=now(),
        notes=new.notes,
    )
    values = [
        {"technology_set_id": number, "position": i, **asdict(v)} for i, v in enumerate(new.values)
    ]
    insert_all(db, s.set_value, values)
    insert_all(db, s.set_fit, [{"technology_set_id": number, "fit_id": i} for i in new.fit_ids])
    return number


def sets_by_id(db: sa.Connection, ids: Iterable[int]) -> list[TechnologySet]:
    rows = list(where_in(db, _SETS, s.technology_set.c.id, ids))
    ids = [row.id for row in rows]
    values: dict[int, list[Any]] = defaultdict(list)
    fits: dict[int, list[int]] = defaultdict(list)
    query = sa.select(s.set_value).order_by(s.set_value.c.position)
    for v in where_in(db, query, s.set_value.c.technology_set_id, ids):
        values[v.technology_set_id].append(
            SetValue(v.name, v.unit, v.value, v.spread, v._mapping["count"], v.note, v.l)
        )
    for set_id, fit_id in where_in(db, sa.select(s.set_fit), s.set_fit.c.technology_set_id, ids):
        fits[set_id].append(fit_id)
    found = [
        TechnologySet(
            row.id,
            row.tech,
            row.flavor,
            row.type,
            row.temp,
            tuple(values[row.id]),
            tuple(sorted(fits[row.id])),
            tuple(row.notes),
            row.include_faulty,
            row.created.replace(tzinfo=UTC),
        )
        for row in rows
    ]
    return sorted(found, key=lambda t: (natural(t.tech), natural(t.flavor), t.type, t.temp, t.id))


def set_history(db: sa.Connection, selection: Selection) -> list[TechnologySet]:
    rows = db.execute(_SETS).all()
    chosen = (
        r.id
        for r in rows
        if selection.has_flavor(r.tech, r.flavor, r.type) and selection.has_temp(r.temp)
    )
    return sets_by_id(db, chosen)
