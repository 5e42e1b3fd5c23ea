"""Write a release or a whole store to one file, and merge such a file into a store."""

import hashlib
import json
import shutil
import tempfile
import zipfile
from collections import Counter, defaultdict
from typing import IO, Any

import sqlalchemy as sa

from extractor.domain.errors import InputError
from extractor.store import archive_format as form
from extractor.store import schema as s
from extractor.store.device_facts import FLAVOR_FACTS
from extractor.store.rows import insert_all, linked, next_id, where_in

# Parents first. Each table's identity in any store; one with none belongs to its first link.
_IDENTITY: dict[sa.Table, tuple[str, ...]] = {
    s.technology: ("name",), s.flavor: ("technology_id", "name"), s.device: ("flavor_id", "name"),
    s.tag: ("device_id", "name"), s.file: ("sha256",), s.measurement: ("uid",), s.fit: ("uid",),
    s.fit_measurement: (), s.parameter: (), s.technology_set: ("uid",), s.set_value: (),
    s.set_fit: (), s.release: ("name", "version"), s.release_fit: (), s.release_set: (),
}  # fmt: skip
# Where two rows of one identity must also agree.
_MUST_AGREE = {
    s.flavor: FLAVOR_FACTS,
    s.device: ("type", "w", "l", "m"),
    s.tag: ("value",),
    s.release: ("uid",),
}
_BYTES_PER_INSERT = 8 * 2**20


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
    ids["file"] = via(s.measurement, "file_id", "id", ids["measurement"])
    ids["device"] = via(s.measurement, "device_id", "id", ids["measurement"])
    ids["flavor"] = via(s.device, "flavor_id", "id", ids["device"])
    ids["flavor"] |= via(s.technology_set, "flavor_id", "id", ids["technology_set"])
    ids["technology"] = via(s.flavor, "technology_id", "id", ids["flavor"])
    return ids


def write_archive(
    db: sa.Connection, out: IO[bytes], release_id: int | None, writer: str
) -> Counter[str]:
    reach = None if release_id is None else _reach(db, release_id)
    counts = Counter(dict.fromkeys((table.name for table in _IDENTITY), 0))
    with zipfile.ZipFile(out, "w", zipfile.ZIP_DEFLATED, compresslevel=3) as archive:
        for table in _IDENTITY:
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


class _Merge:
    """Rows keep their ids where those are free, so that a moved store reads the same."""

    def __init__(self, db: sa.Connection, archive: zipfile.ZipFile, version: int) -> None:
        self.db, self.archive, self.version = db, archive, version
        self.ids: dict[str, dict[int, int]] = defaultdict(dict)  # the archive's -> the store's
        self.new: dict[str, set[int]] = defaultdict(set)
        self.added: Counter[str] = Counter()
        self.names: dict[int, str] = {}
        self.retired = set(db.scalars(sa.select(s.measurement.c.id).where(s.measurement.c.retired)))
        self.live: dict[int, set[int]] = defaultdict(set)
        for device_id, number in db.execute(
            sa.select(s.measurement.c.device_id, s.measurement.c.id)
        ):
            if number not in self.retired:
                self.live[device_id].add(number)
        f = s.fit.c
        self.latest = set(
            map(tuple, db.execute(sa.select(f.device_id, f.temp, f.model).where(f.latest)))
        )

    def table(self, table: sa.Table, expected: int) -> None:
        identity, agree = _IDENTITY[table], _MUST_AGREE.get(table, ())
        shown = {*identity, *agree, _owner(table).name}
        known = {
            tuple(row[k] for k in identity): row
            for row in (
                self.db.execute(sa.select(*(table.c[k] for k in shown))).mappings()
                if identity
                else ()
            )
        }
        base = next_id(self.db, table) - 1 if "id" in table.c else 0
        pending: list[dict[str, Any]] = []
        size = count = 0
        for row in form.read_rows(self.archive, table, self.version):
            count += 1
            for column in table.c:
                for link in column.foreign_keys:
                    row[column.name] = self.ids[link.column.table.name][row[column.name]]
            old = known.get(tuple(row[k] for k in identity)) if identity else None
            if "id" in row:
                theirs = row["id"]
                row["id"] = self.ids[table.name][theirs] = old["id"] if old else theirs + base
            if table is s.device:
                self.names[row["id"]] = row["name"]
            if old:
                self._reconcile(table, old, row, agree)
            elif (
                identity
                or row[_owner(table).name] in self.new[_owner(table).name.removesuffix("_id")]
            ):
                self._admit(table, row)
                pending.append(row)
                size += 1000 + len(row.get("content", b"")) + len(row.get("points", b""))
            if size > _BYTES_PER_INSERT:
                insert_all(self.db, table, pending)
                pending, size = [], 0
        insert_all(self.db, table, pending)
        if count != expected:
            raise ValueError(f"{table.name} has {count} rows, not {expected}")

    def _admit(self, table: sa.Table, row: dict[str, Any]) -> None:
        self.added[table.name] += 1
        self.new[table.name].add(row.get("id", 0))
        if table is s.fit and (row["device_id"], row["temp"], row["model"]) in self.latest:
            row["latest"] = False  # the store's own work is not displaced
        if table is s.file and hashlib.sha256(row["content"]).hexdigest() != row["sha256"]:
            raise ValueError("a file does not match its hash")
        if table is s.measurement and len(row["points"]) not in (
            32 * row["count"],
            40 * row["count"],
        ):
            raise ValueError("a measurement has the wrong number of points")
        if table is s.fit_measurement and row["measurement_id"] in self.retired:
            self.db.execute(
                s.fit.update()
                .where(s.fit.c.id == row["fit_id"])
                .values(latest=False, withdrawn=True)
            )

    def _reconcile(
        self, table: sa.Table, old: Any, row: dict[str, Any], agree: tuple[str, ...]
    ) -> None:
        if table is s.flavor:  # what only one side knows is no clash
            known = {k: old[k] or row[k] for k in agree}
            self.db.execute(s.flavor.update().where(s.flavor.c.id == old["id"]).values(known))
            agree = tuple(k for k in agree if None not in (old[k], row[k]))
        if differing := [k for k in agree if old[k] != row[k]]:
            what = f"{row['name']}@{row['version']}" if table is s.release else row["name"]
            how = "contents" if table is s.release else differing[0]
            raise _clash(f"the {table.name} {what} is already here with other {how}")
        if table is s.measurement and row["retired"] and old["id"] not in self.retired:
            raise _clash(f"{row['file_name']} was corrected there, and is uncorrected here")

    def check_devices(self) -> None:
        """Two devices of one name that share no measurement are two devices."""
        theirs, m = set(self.ids["measurement"].values()), s.measurement.c
        gaining = linked(self.db, m.device_id, m.id, self.new["measurement"])
        for device_id, name in self.names.items():
            live = self.live[device_id]
            if live and theirs.isdisjoint(live) and device_id in gaining:
                raise _clash(f"the device {name} is already here with other measurements")


def _clash(what: str) -> InputError:
    return InputError(
        f"nothing was imported, because {what}; import it into another store, or remove that"
    )


def merge_archive(db: sa.Connection, archive: zipfile.ZipFile) -> Counter[str]:
    """Add what the store lacks, and count it by table."""
    manifest = form.read_manifest(archive)
    merge = _Merge(db, archive, manifest["version"])
    for table in _IDENTITY:
        merge.table(table, manifest["rows"][table.name])
    merge.check_devices()
    return merge.added
