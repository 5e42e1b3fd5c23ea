"""Delete measurements, and all that was worked out from them."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

import sqlalchemy as sa

from extractor.domain.errors import ExtractorError
from extractor.domain.selection import Selection, matches
from extractor.store.database import schema as s
from extractor.store.database.sql import change_in, linked, reserve_ids, where_in
from extractor.store.devices import named_devices


class Dependents(NamedTuple):
    fits: set[int]
    sets: set[int]
    cards: set[int]


def select_measurements(
    db: sa.Connection, selection: Selection, files: Sequence[tuple[str, str | None]]
) -> dict[int, str]:
    """Each with its device's path. Retired ones too: they are still the user's data.

    Each of `files` is a glob for the name, and perhaps a hash.
    """
    devices, m = named_devices(db, selection), s.measurement.c
    query = sa.select(m.id, m.device_id, m.temp, m.file_name, s.file.c.sha256).join(s.file)
    wanted = [
        row
        for row in where_in(db, query, m.device_id, devices)
        if selection.has_temp(row.temp)
        and (
            not files
            or any(matches(row.file_name, [g]) and own in (None, row.sha256) for g, own in files)
        )
    ]
    found = [(devices[row.device_id], (row.id, devices[row.device_id].path)) for row in wanted]
    return dict(selection.choose(found))


def dependents(db: sa.Connection, ids: Collection[int]) -> Dependents:
    """The results that rest on these measurements. Refuses if a release does."""
    fits = linked(db, s.fit_measurement.c.fit_id, s.fit_measurement.c.measurement_id, ids)
    sets = linked(db, s.set_fit.c.technology_set_id, s.set_fit.c.fit_id, fits)
    cards = linked(db, s.card_measurement.c.card_id, s.card_measurement.c.measurement_id, ids)
    releases = linked(db, s.release_fit.c.release_id, s.release_fit.c.fit_id, fits)
    releases |= linked(db, s.release_set.c.release_id, s.release_set.c.technology_set_id, sets)
    releases |= linked(db, s.release_card.c.release_id, s.release_card.c.card_id, cards)
    if releases:
        rows = where_in(db, sa.select(s.release), s.release.c.id, releases)
        names = ", ".join(sorted(f"{row.name}@{row.version}" for row in rows))
        raise ExtractorError(
            f"nothing was removed, because the release {names} rests on these files; "
            "to correct them, ingest them again with --replace"
        )
    return Dependents(fits, sets, cards)


def remove_measurements(db: sa.Connection, ids: Collection[int], results: Dependents) -> None:
    fits, sets, cards = results
    reserve_ids(db)
    devices = linked(db, s.fit.c.device_id, s.fit.c.id, fits)
    flavors = linked(db, s.card.c.flavor_id, s.card.c.id, cards)
    for column, doomed in (
        (s.card_measurement.c.card_id, cards),
        (s.card_device.c.card_id, cards),
        (s.card.c.id, cards),
        (s.set_fit.c.technology_set_id, sets),
        (s.set_value.c.technology_set_id, sets),
        (s.technology_set.c.id, sets),
        (s.parameter.c.fit_id, fits),
        (s.fit_measurement.c.fit_id, fits),
        (s.fit.c.id, fits),
        (s.measurement.c.id, ids),
    ):
        change_in(db, column.table.delete(), column, doomed)
    _revive(db, devices)
    _revive_cards(db, flavors)
    for column, *users in (
        (s.file.c.id, s.measurement.c.file_id),
        (s.tag.c.device_id, s.measurement.c.device_id),
        (s.device.c.id, s.measurement.c.device_id),
        (s.flavor.c.id, s.device.c.flavor_id, s.technology_set.c.flavor_id),
        (s.technology.c.id, s.flavor.c.technology_id),
    ):
        db.execute(
            column.table.delete().where(*(~sa.exists().where(user == column) for user in users))
        )


def _revive(db: sa.Connection, device_ids: Collection[int]) -> None:
    """Where the latest fit is gone, the one before it takes its place."""
    f = s.fit.c
    query = sa.select(f.latest, f.id, f.device_id, f.temp, f.model).where(~f.withdrawn)
    newest = {row[2:]: row.id for row in sorted(where_in(db, query, f.device_id, device_ids))}
    change_in(db, s.fit.update().values(latest=True), f.id, newest.values())


def _revive_cards(db: sa.Connection, flavor_ids: Collection[int]) -> None:
    c = s.card.c
    query = sa.select(c.latest, c.created, c.id, c.flavor_id, c.type)
    newest = {row[3:]: row.id for row in sorted(where_in(db, query, c.flavor_id, flavor_ids))}
    change_in(db, s.card.update().values(latest=True), c.id, newest.values())
