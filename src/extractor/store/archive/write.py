"""Write a release or a whole store to one file."""

import json
import shutil
import tempfile
import zipfile
from collections import Counter
from typing import IO, Any

import sqlalchemy as sa

from extractor.store.archive import format as form
from extractor.store.database import schema as s
from extractor.store.database.sql import linked, where_in


def _owner(table: sa.Table) -> sa.Column[Any]:
    return next(iter(table.c))


def _reach(db: sa.Connection, release_id: int) -> dict[str, set[int]]:
    """The ids of all that a release rests on, by table."""

    def via(table: sa.Table, wanted: str, given: str, ids: set[int]) -> set[int]:
        return linked(db, table.c[wanted], table.c[given], ids)

    ids = {"release": {release_id}}
    ids["technology_set"] = via(s.release_set, "technology_set_id", "release_id", {release_id})
    ids["fit"] = via(s.release_fit, "fit_id", "release_id", {release_id})
    ids["fit"] |= via(s.set_fit, "fit_id", "technology_set_id", ids["technology_set"])
    ids["measurement"] = via(s.fit_measurement, "measurement_id", "fit_id", ids["fit"])
    ids["card"] = via(s.release_card, "card_id", "release_id", {release_id})
    ids["measurement"] |= via(s.card_measurement, "measurement_id", "card_id", ids["card"])
    ids["measurement"] |= _replaced(db, ids["measurement"])
    ids["file"] = via(s.measurement, "file_id", "id", ids["measurement"])
    ids["device"] = via(s.measurement, "device_id", "id", ids["measurement"])
    ids["flavor"] = via(s.device, "flavor_id", "id", ids["device"])
    ids["flavor"] |= via(s.technology_set, "flavor_id", "id", ids["technology_set"])
    ids["technology"] = via(s.flavor, "technology_id", "id", ids["flavor"])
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
    counts = Counter(dict.fromkeys((table.name for table in form.TABLES), 0))
    with zipfile.ZipFile(out, "w", zipfile.ZIP_DEFLATED, compresslevel=3) as archive:
        for table in form.TABLES:
            owner = _owner(table)
            parent = table.name if owner.name == "id" else owner.name.removesuffix("_id")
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
