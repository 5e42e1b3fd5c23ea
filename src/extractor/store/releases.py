"""Store releases, and read them back."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime

import sqlalchemy as sa

from extractor.domain.capacitance import CVCurve
from extractor.domain.errors import ExtractorError
from extractor.domain.results import Fit
from extractor.domain.selection import EVERYTHING, Selection
from extractor.domain.technology import Recipe, Release, TechnologySet
from extractor.store.capacitance import frozen_row
from extractor.store.cards import select_cards
from extractor.store.database import schema as s
from extractor.store.database.sql import insert, insert_all, linked, now
from extractor.store.fits import select_fits
from extractor.store.integrity.content_hashes import seal
from extractor.store.release_lookup import find_release, label_of, release_row
from extractor.store.sets import sets_by_id


@dataclass(frozen=True)
class ReleaseSummary:
    name: str
    version: str
    note: str
    created: datetime
    fits: int
    sets: int
    withdrawn: datetime | None = None
    withdrawal_reason: str | None = None
    cards: int = 0


def refuse_taken(db: sa.Connection, name: str, version: str) -> None:
    if db.scalar(
        sa.select(s.release.c.id).where(s.release.c.name == name, s.release.c.version == version)
    ):
        raise ExtractorError(
            f"{name}@{version} exists, and a release never changes; give another version"
        )


def save_release(
    db: sa.Connection,
    name: str,
    version: str,
    note: str,
    recipe: Recipe,
    fits: Sequence[Fit],
    set_ids: Sequence[int],
    card_ids: Sequence[int],
    curves: Sequence[CVCurve],
) -> None:
    number = insert(
        db,
        s.release,
        uid="",
        name=name,
        version=version,
        note=note,
        created=now(),
        selection=recipe.to_json(),
    )
    rows = [
        {"release_id": number, "fit_id": f.id, "tox": f.device.tox, "tags": dict(f.device.tags)}
        for f in fits
    ]
    insert_all(db, s.release_fit, rows)
    insert_all(db, s.release_set, [{"release_id": number, "technology_set_id": i} for i in set_ids])
    insert_all(db, s.release_card, [{"release_id": number, "card_id": i} for i in card_ids])
    insert_all(db, s.release_cv, [{"release_id": number, **frozen_row(c)} for c in curves])
    seal(db, number)


def list_releases(db: sa.Connection) -> list[ReleaseSummary]:
    r = s.release.c
    members = {"fits": s.release_fit, "sets": s.release_set, "cards": s.release_card}
    counts = (
        sa.select(sa.func.count()).where(table.c.release_id == r.id).label(name)
        for name, table in members.items()
    )
    columns = r["name", "version", "note", "created", "withdrawn", "withdrawal_reason"]
    rows = db.execute(sa.select(*columns, *counts).order_by(r.created, r.id))
    return [
        ReleaseSummary(
            row.name,
            row.version,
            row.note,
            row.created.replace(tzinfo=UTC),
            row.fits,
            row.sets,
            _utc(row.withdrawn),
            row.withdrawal_reason,
            row.cards,
        )
        for row in rows
    ]


def _utc(time: datetime | None) -> datetime | None:
    return time and time.replace(tzinfo=UTC)


def mark_withdrawn(db: sa.Connection, label: str, reason: str) -> None:
    row = release_row(db, label)
    if not row.withdrawn:
        change = s.release.update().values(withdrawn=now(), withdrawal_reason=reason)
        db.execute(change.where(s.release.c.id == row.id))
    elif row.withdrawal_reason != reason:
        raise ExtractorError(
            f"{label} was already withdrawn on {row.withdrawn:%Y-%m-%d}, and its reason stays: "
            f"{row.withdrawal_reason}"
        )


def released_sets(db: sa.Connection, label: str, selection: Selection) -> list[TechnologySet]:
    """A set is of a whole flavor, so a selection of fewer devices has none."""
    link = s.release_set.c
    ids = linked(db, link.technology_set_id, link.release_id, [find_release(db, label).id])
    return [
        t
        for t in sets_by_id(db, ids if selection.whole_flavors else ())
        if selection.has_flavor(t.tech, t.flavor, t.type) and selection.has_temp(t.temp)
    ]


def load_release(db: sa.Connection, label: str, selection: Selection = EVERYTHING) -> Release:
    row = find_release(db, label)
    frozen = replace(selection, release=label_of(row))
    fits = select_fits(db, frozen)
    return Release(
        row.name,
        row.version,
        row.note,
        row.created.replace(tzinfo=UTC),
        tuple(fits),
        tuple(released_sets(db, label_of(row), selection)),
        _utc(row.withdrawn),
        row.withdrawal_reason,
        tuple(select_cards(db, frozen)),
    )
