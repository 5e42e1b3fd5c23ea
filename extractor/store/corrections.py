"""What was said of a file when it was stored, so that a correction need only give what changes."""

import json
from dataclasses import replace

import sqlalchemy as sa

from extractor.reading.facts import Facts
from extractor.store import schema
from extractor.store.devices import devices_by_id

_m, _file = schema.measurement, schema.file
_LIVE = sa.select(_m.c.device_id, _m.c.reading).where(~_m.c.retired)


def earlier_facts(db: sa.Connection, sha256: str, name: str, given: Facts) -> Facts:
    """Of the same bytes, or else of the file of this name. Nothing, unless there is one answer."""
    same_bytes = db.execute(_LIVE.select_from(_m.join(_file)).where(_file.c.sha256 == sha256)).all()
    rows = same_bytes or db.execute(_LIVE.where(_m.c.file_name == name)).all()
    devices = devices_by_id(db, (row.device_id for row in rows))
    named = [
        row
        for row in rows
        for d in [devices[row.device_id]]
        if given.tech in (None, d.tech)
        and given.flavor in (None, d.flavor)
        and given.device in (None, d.name)
    ]
    rows = named or same_bytes
    if len({json.dumps(row.reading["options"], sort_keys=True) for row in rows}) != 1:
        return Facts()
    options = rows[0].reading["options"]
    if len({row.device_id for row in rows}) > 1:
        return replace(Facts(**options), tags={}, tox=None)
    # The device may have been annotated since, or corrected through another of its files.
    device = devices[rows[0].device_id]
    current = {k: getattr(device, k) for k in ("w", "l", "m", "tox") if k in options}
    return replace(Facts(**options | current), tags=device.tags)
