"""Copy the part of a store that an ingest would meet."""

from collections.abc import Collection, Iterable
from typing import Any

import sqlalchemy as sa

from extractor.store.database import schema as s
from extractor.store.database.sql import linked, where_in


def copy_excerpt(
    source: sa.Connection, empty: sa.Connection, names: Collection[str], hashes: Collection[str]
) -> None:
    """Every flavor, and the devices that have one of these names or files. No fits."""
    m = s.measurement.c
    holders = linked(
        source, m.device_id, m.file_id, linked(source, s.file.c.id, s.file.c.sha256, hashes)
    )
    for column in (s.device.c.name, s.device.c.given_name):
        holders |= linked(source, s.device.c.id, column, names)

    def copy(table: sa.Table, rows: Iterable[Any]) -> None:
        for row in rows:
            empty.execute(table.insert(), row._asdict())

    for table in (s.technology, s.flavor):
        copy(table, source.execute(sa.select(table)))
    files = sa.select(s.file.c.id, s.file.c.sha256, sa.literal(b"").label("content"))  # never read
    copy(
        s.file,
        where_in(source, files, s.file.c.id, linked(source, m.file_id, m.device_id, holders)),
    )
    for table, key in ((s.device, "id"), (s.tag, "device_id"), (s.measurement, "device_id")):
        copy(table, where_in(source, sa.select(table), table.c[key], holders))
