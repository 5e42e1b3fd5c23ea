"""Look into stores, and rewrite archives."""

import json
import zipfile

from extractor.store.database import schema
from extractor.store.database.connection import reading


def contents(store):
    with reading(store) as db:
        return {
            name: db.execute(t.select().order_by(*t.primary_key)).all()
            for name, t in schema.metadata.tables.items()
        }


def rewrite(source, target, change):
    """`change` edits the rows, a list for each table, and the manifest. Counts are kept right."""
    with zipfile.ZipFile(source) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    manifest = json.loads(members["manifest.json"])
    rows = {
        table: [json.loads(line) for line in members[f"{table}.jsonl"].splitlines()]
        for table in manifest["rows"]
    }
    change(rows, manifest)
    for table, own in rows.items():
        members[f"{table}.jsonl"] = "".join(json.dumps(row) + "\n" for row in own)
        manifest["rows"][table] = len(own)
    with zipfile.ZipFile(target, "w") as archive:
        for name, data in (members | {"manifest.json": json.dumps(manifest)}).items():
            archive.writestr(name, data)
    return target


def unsealed(rows, manifest):
    """With the short uids of early releases, which are no hash of anything."""
    for release in rows["release"]:
        release["uid"] = release["uid"][:32]


def as_version_2(rows, manifest):
    """Before edits, fingerprints and replaced files travelled."""
    manifest["version"] = 2
    unsealed(rows, manifest)
    used = {link["measurement_id"] for link in rows["fit_measurement"]}
    rows["measurement"] = [m for m in rows["measurement"] if m["id"] in used]
    for row in (row for table in rows.values() for row in table):
        for later in ("edits", "revived", "uid_name", "fingerprint", "given_name"):
            row.pop(later, None)
