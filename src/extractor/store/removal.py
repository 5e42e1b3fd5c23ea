"""Delete measurements, and all that was worked out from them."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence

import sqlalchemy as sa

from extractor.domain.errors import ExtractorError
from extractor.domain.remedies import advice
from extractor.domain.selection import Selection, matches
from extractor.store.database import schema as s
from extractor.store.database.sql import change_in, linked, reserve_ids, where_in
from extractor.store.devices import named_devices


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


def dependents(db: sa.Connection, ids: Collection[int]) -> dict[str, set[int]]:
    """These measurements and all that rests on them, by table. Refuses if a release does."""
    doomed = defaultdict(set, measurement=set(ids))
    for table in s.OWNERS:
        for key, link, other in s.rests_on(table):
            doomed[table.name] |= linked(db, key, link, doomed[other.name])
    if doomed["release"]:
        rows = where_in(db, sa.select(s.release), s.release.c.id, doomed["release"])
        names = ", ".join(sorted(f"{row.name}@{row.version}" for row in rows))
        raise ExtractorError(
            advice(
                "nothing was removed, because the release {} rests on these files; to correct "
                "them, ingest them again with {choice:replace}",
                names,
            )
        )
    return doomed


def remove_rows(db: sa.Connection, doomed: Mapping[str, set[int]]) -> None:
    """With the files, devices, flavors and technologies that nothing then uses."""
    reserve_ids(db)
    devices = linked(db, s.fit.c.device_id, s.fit.c.id, doomed["fit"])
    flavors = linked(db, s.card.c.flavor_id, s.card.c.id, doomed["card"])
    for table in reversed(s.TABLES):
        change_in(db, table.delete(), s.key_of(table), doomed[s.owner_of(table).name])
    _revive(db, devices)
    _revive_cards(db, flavors)
    for owner in (s.file, s.device, s.flavor, s.technology):
        users = [
            link for table in s.OWNERS for _, link, other in s.rests_on(table) if other is owner
        ]
        for table in reversed(s.with_parts(owner)):
            db.execute(
                table.delete().where(*(~sa.exists().where(u == s.key_of(table)) for u in users))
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
