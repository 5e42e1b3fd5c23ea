"""What a store and an archive once agreed on, for corrections that left no record of themselves.

Archives before version 3, and stores of that time, have no `edits`. But releases, fits and
measurements keep the facts as they were, and releases of one name follow each other in time.
"""

from collections import defaultdict
from datetime import datetime
from typing import Any, NamedTuple

import sqlalchemy as sa

from extractor.store.archive.format import RECORDS_EDITS
from extractor.store.archive.read import Unpacked
from extractor.store.database import schema as s
from extractor.store.database.sql import linked, where_in
from extractor.store.ingest.edits import DEVICE_FACTS, FLAVOR_FACTS, TAG
from extractor.store.integrity.identities import UID_LENGTH

Subject = tuple[str, int]  # "device" or "flavor", and its id in the store
UNKNOWN = object()
_f, _m, _r, _d = s.fit.c, s.measurement.c, s.release.c, s.device.c


class _Sighting(NamedTuple):
    time: datetime
    facts: dict[str, Any]
    all_tags: bool  # a tag that it lacks was absent


def tag_facts(tags: dict[str, str]) -> dict[str, Any]:
    return {TAG + name: value for name, value in tags.items()}


class Ancestry:
    """Read before the import changes anything. Ids are the store's."""

    def __init__(self, db: sa.Connection, archive: Unpacked) -> None:
        self._seen: dict[Subject, list[_Sighting]] = defaultdict(list)
        # These come from the store's releases that have the name of one in the archive.
        self.ahead: set[Subject] = set()  # in one that is later than the archive's
        self.earlier_fits: set[int] = set()  # in one that is earlier
        self.earlier_measurements: set[int] = set()  # the same, if nothing records their fate
        fitted = sa.select(_f.device_id, _d.flavor_id, _f.created, *_f[*DEVICE_FACTS, "vdd"])
        uids = archive.db.scalars(sa.select(_f.uid))
        for row in where_in(db, fitted.join_from(s.fit, s.device), _f.uid, uids):
            self._saw(row, row._asdict())
        self._releases(db, archive, self._measurements(db, archive))

    def _measurements(self, db: sa.Connection, archive: Unpacked) -> set[int]:
        """Returns the devices whose files each side ingested for itself: they have no past."""
        made = dict(archive.db.execute(sa.select(_m.uid, _m.created)).all())
        query = sa.select(_m.device_id, _d.flavor_id, _m.created, _m.uid, _m.reading)
        rows = list(where_in(db, query.join_from(s.measurement, s.device), _m.uid, made))
        copied = [row for row in rows if row.created == made[row.uid]]
        for row in copied:
            options = row.reading["options"]
            self._saw(row, options | tag_facts(options.get("tags", {})))
        return {row.device_id for row in rows} - {row.device_id for row in copied}

    def _releases(self, db: sa.Connection, archive: Unpacked, unrelated: set[int]) -> None:
        newest = dict(archive.db.execute(sa.select(_r.name, _r.created).order_by(_r.created)).all())
        query = sa.select(
            _r.name,
            _r.uid,
            _r.created,
            _f.id,
            _f.device_id,
            _d.flavor_id,
            *_f[*DEVICE_FACTS, "vdd"],
            s.release_fit.c.tox,
            s.release_fit.c.tags,
        ).select_from(s.release.join(s.release_fit).join(s.fit).join(s.device))
        old_archive, fits = archive.version < RECORDS_EDITS, set()
        for row in where_in(db, query, _r.name, newest):
            if row.device_id in unrelated:
                continue
            old_release = len(row.uid) == UID_LENGTH  # edits since a later one are on record
            if old_release:
                self._saw(row, row._asdict() | tag_facts(row.tags), all_tags=True)
            if row.created > newest[row.name] and (old_release or old_archive):
                self.ahead |= {("device", row.device_id), ("flavor", row.flavor_id)}
            elif row.created < newest[row.name]:
                self.earlier_fits.add(row.id)
                if old_release and old_archive:
                    fits.add(row.id)
        link = s.fit_measurement.c
        self.earlier_measurements = linked(db, link.measurement_id, link.fit_id, fits)

    def _saw(self, row: Any, facts: dict[str, Any], all_tags: bool = False) -> None:
        own = {k: v for k, v in facts.items() if k in DEVICE_FACTS or k.startswith(TAG)}
        self._seen["device", row.device_id].append(_Sighting(row.created, own, all_tags))
        shared = {k: facts[k] for k in FLAVOR_FACTS if k in facts}
        self._seen["flavor", row.flavor_id].append(_Sighting(row.created, shared, False))

    def base(self, subject: Subject, fact: str) -> Any:
        """The last value that both sides are known to have had, or `UNKNOWN`."""
        is_tag = fact.startswith(TAG)
        telling = [x for x in self._seen[subject] if fact in x.facts or (is_tag and x.all_tags)]
        return max(telling, key=lambda x: x.time).facts.get(fact) if telling else UNKNOWN
