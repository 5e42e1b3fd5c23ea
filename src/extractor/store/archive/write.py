"""Write a release or a whole store to one file."""

import json
import shutil
import tempfile
import zipfile
from collections import Counter, defaultdict
from typing import IO

import sqlalchemy as sa

from extractor.store.archive import format as form
from extractor.store.database import schema as s
from extractor.store.database.sql import linked, where_in


def _reach(db: sa.Connection, release_id: int) -> dict[sa.Table, set[int]]:
    """The ids of all that a release rests on, by table."""
    ids = defaultdict(set, {s.release: {release_id}})
    for table in reversed(s.OWNERS):
        if table is s.measurement:
            ids[table] |= _replaced(db, ids[table])
        for key, link, other in s.rests_on(table):
            ids[other] |= linked(db, link, key, ids[table])
    return ids


def _replaced(db: sa.Connection, current: set[int]) -> set[int]:
    """The released measurements that these have replaced, so that their holders learn of it."""
    m, link = s.measurement.c, s.fit_measurement.c
    in_sets = s.set_fit.c.technology_set_id.in_(sa.select(s.release_set.c.technology_set_id))
    fits = sa.union(sa.select(s.release_fit.c.fit_id), sa.select(s.set_fit.c.fit_id).where(in_sets))
    in_cards = s.card_measurement.c.card_id.in_(sa.select(s.release_card.c.card_id))
    released = sa.union(
        sa.select(link.measurement_id).where(link.fit_id.in_(fits)),
        sa.select(s.card_measurement.c.measurement_id).where(in_cards),
        sa.select(s.release_cv.c.measurement_id),
    )
    query = sa.select(m.id).where(m.retired, m.id.in_(released))
    return {
        number
        for column in (m.device_id, m.file_id)  # a file can be moved to another device
        for (number,) in where_in(db, query, column, linked(db, column, m.id, current))
    }


def write_archive(
    db: sa.Connection, out: IO[bytes], release_id: int | None, writer: str
) -> Counter[str]:
    reach = None if release_id is None else _reach(db, release_id)
    counts = Counter(dict.fromkeys((table.name for table in s.TABLES), 0))
    with zipfile.ZipFile(out, "w", zipfile.ZIP_DEFLATED, compresslevel=3) as archive:
        for table in s.TABLES:
            owner, parent = s.key_of(table), s.owner_of(table)
            ids = sorted(set(db.scalars(sa.select(owner))) if reach is None else reach[parent])
            step = 1 if table in (s.file, s.measurement) else 500  # one large value at a time
            with tempfile.TemporaryFile() as lines:
                for start in range(0, len(ids), step):
                    query = sa.select(table).order_by(*table.primary_key)
                    for row in where_in(db, query, owner, ids[start : start + step]):
                        lines.write(form.encode_row(archive, row._asdict()))
                        counts[table.name] += 1
                lines.seek(0)
                with archive.open(f"{table.name}.jsonl", "w", force_zip64=True) as member:
                    shutil.copyfileobj(lines, member)
        manifest = {
            "format": form.FORMAT,
            "version": form.VERSION,
            "written_by": writer,
            "rows": counts,
        }
        archive.writestr(form.MANIFEST, json.dumps(manifest, indent=1))
    return counts
