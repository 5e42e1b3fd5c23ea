"""Find a release, and see devices as they were when it was made."""

import warnings
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import sqlalchemy as sa

from extractor.domain.device import Device
from extractor.domain.errors import ExtractorError, ExtractorWarning
from extractor.store.database import schema as s
from extractor.store.database.sql import where_in

_MOST_LISTED = 10  # releases in a message


def label_of(row: Any) -> str:
    return f"{row.name}@{row.version}"


def release_row(db: sa.Connection, label: str) -> Any:
    """The row of `NAME@VERSION`, or of the newest release called `NAME` that is not withdrawn."""
    rows = db.execute(sa.select(s.release).order_by(s.release.c.created, s.release.c.id)).all()
    named = [row for row in rows if label in (row.name, label_of(row))]
    if not named:
        known = ", ".join(map(label_of, rows[-_MOST_LISTED:])) or "none yet"
        raise ExtractorError(f"there is no release {label!r}; the store has {known}")
    found = [row for row in named if label != row.name or not row.withdrawn]
    if not found:
        raise ExtractorError(
            f"every version of {label} is withdrawn; to read one all the same, name it in full, "
            f"like {label_of(named[-1])}"
        )
    return found[-1]


def find_release(db: sa.Connection, label: str) -> Any:
    """As `release_row`, for a reader, who is warned if it is withdrawn."""
    row = release_row(db, label)
    if row.withdrawn:
        message = f"{label_of(row)} was withdrawn on {row.withdrawn:%Y-%m-%d}"
        warnings.warn(f"{message}: {row.withdrawal_reason}", ExtractorWarning, stacklevel=1)
    return row


def released_rows(
    db: sa.Connection, label: str, fits: sa.Select[*tuple[Any, ...]], device_ids: Iterable[int]
) -> list[Any]:
    """The rows of a query on `fit` that are in a release, with their frozen `tox` and `tags`."""
    link = s.release_fit.c
    query = fits.add_columns(link.tox, link.tags).where(
        link.fit_id == s.fit.c.id, link.release_id == find_release(db, label).id
    )
    return list(where_in(db, query, s.fit.c.device_id, device_ids))


def cards_of_release(db: sa.Connection, label: str) -> list[int]:
    link = s.release_card.c
    query = sa.select(link.card_id).where(link.release_id == find_release(db, label).id)
    return sorted(db.scalars(query))


def as_fitted(device: Device, row: Any) -> Device:
    return replace(device, type=row.type, w=row.w, l=row.l, m=row.m, vdd=row.vdd)


def as_released(device: Device, row: Any) -> Device:
    return replace(as_fitted(device, row), tox=row.tox, tags=row.tags)
