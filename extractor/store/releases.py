"""Store releases, and read them back."""

import uuid
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from typing import Any

import sqlalchemy as sa

from extractor.domain.errors import ExtractorError
from extractor.domain.results import Fit
from extractor.domain.technology import Release
from extractor.store import schema as s
from extractor.store.fits import fits_by_id
from extractor.store.rows import insert, insert_all, linked, now
from extractor.store.sets import sets_by_id


@dataclass(frozen=True)
class ReleaseSummary:
    name: str
    version: str
    note: str
    created: datetime
    fits: int
    sets: int


def refuse_taken(db: sa.Connection, name: str, version: str) -> None:
    if db.scalar(
        sa.select(s.release.c.id).where(s.release.c.name == name, s.release.c.version == version)
    ):
        raise ExtractorError(
            f"{name}@{version} exists, and a release never changes; give another version"
        )


def save_release(
    db: sa.Connection, name: str, version: str, note: str, selection: Mapping[str, Any],
    fits: Sequence[Fit], set_ids: Sequence[int],
) -> None:  # fmt: skip
    refuse_taken(db, name, version)
    number = insert(
        db,
        s.release,
        uid=uuid.uuid4().hex,
        name=name,
        version=version,
        note=note,
        created=now(),
        selection=selection,
    )
    rows = [
        {"release_id": number, "fit_id": f.id, "tox": f.device.tox, "tags": dict(f.device.tags)}
        for f in fits
    ]
    insert_all(db, s.release_fit, rows)
    insert_all(db, s.release_set, [{"release_id": number, "technology_set_id": i} for i in set_ids])


def list_releases(db: sa.Connection) -> list[ReleaseSummary]:
    r = s.release.c
    counts = (
        sa.select(sa.func.count()).where(table.c.release_id == r.id).scalar_subquery()
        for table in (s.release_fit, s.release_set)
    )
    rows = db.execute(
        sa.select(r.name, r.version, r.note, r.created, *counts).order_by(r.created, r.id)
    )
    return [
        ReleaseSummary(n, v, note, t.replace(tzinfo=UTC), fits, sets)
        for n, v, note, t, fits, sets in rows
    ]


def find_release(db: sa.Connection, label: str) -> Any:
    """The row of `NAME@VERSION`, or of the newest release called `NAME`."""
    rows = db.execute(sa.select(s.release).order_by(s.release.c.created, s.release.c.id)).all()
    found = [row for row in rows if label in (row.name, f"{row.name}@{row.version}")]
    if not found:
        known = ", ".join(f"{row.name}@{row.version}" for row in rows[-10:]) or "none yet"
        raise ExtractorError(f"there is no release {label!r}; the store has {known}")
    return found[-1]


def load_release(db: sa.Connection, label: str) -> Release:
    row = find_release(db, label)
    frozen = {
        r.fit_id: r
        for r in db.execute(sa.select(s.release_fit).where(s.release_fit.c.release_id == row.id))
    }
    fits = [
        replace(
            f,
            device=replace(f.device, tox=frozen[f.id].tox, tags=frozen[f.id].tags),
            withdrawn=False,
            stale=False,
        )
        for f in fits_by_id(db, frozen)
    ]
    sets = sets_by_id(
        db, linked(db, s.release_set.c.technology_set_id, s.release_set.c.release_id, [row.id])
    )
    return Release(
        row.name, row.version, row.note, row.created.replace(tzinfo=UTC), tuple(fits), tuple(sets)
    )
