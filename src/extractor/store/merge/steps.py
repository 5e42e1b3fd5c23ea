"""Bring an archive that has passed its checks into a store."""

from collections import defaultdict
from typing import Any

import sqlalchemy as sa

from extractor.domain.display import some
from extractor.domain.errors import InputError
from extractor.domain.remedies import advice
from extractor.store.archive.read import Unpacked
from extractor.store.database import schema as s
from extractor.store.database.sql import change_in, where_in
from extractor.store.fits import fits_by_id
from extractor.store.ingest.device_facts import withdraw
from extractor.store.ingest.edits import DEVICE_FACTS
from extractor.store.integrity.content_hashes import fit_hashes, release_hash, set_hashes
from extractor.store.integrity.identities import UID_LENGTH
from extractor.store.merge.cards import add_cards, choose_latest_cards, current_cards
from extractor.store.merge.devices import merge_devices
from extractor.store.merge.facts import merge_device_facts, merge_flavor_facts
from extractor.store.merge.measurements import merge_measurements
from extractor.store.merge.state import Imported, Merge, Side, clash
from extractor.store.release_lookup import label_of

_f, _r = s.fit.c, s.release.c
_MOST_CONFLICTS = 5  # named in the refusal
_MERGES = (
    ". Either choice merges devices of one name that share no file into one device, so use it "
    "only if they are the same transistor"
)


def merge_archive(db: sa.Connection, archive: Unpacked, prefer: Side | None) -> Imported:
    """Add what the store lacks, and take the corrections that it has not seen."""
    merge = Merge(db, archive, prefer)
    current = current_cards(db)
    newly_withdrawn = _match_releases(merge)
    merge.match(s.technology, "name")
    merge.add(s.technology, merge.rows(s.technology))
    merge_flavor_facts(merge, merge.match(s.flavor, "technology_id", "name"))
    merge.add(s.flavor, merge.rows(s.flavor))
    devices = merge_devices(merge)
    merge_device_facts(merge, devices)
    merge.match(s.file, "sha256")
    merge.add(s.file, merge.rows(s.file))
    merge_measurements(merge, devices)
    _add_fits(merge)
    _withdraw_obsolete(merge, set(devices.values()))
    held_back = _only_in_withdrawn(db)
    _add_sets(merge)
    add_cards(merge)
    merge.add(s.release, merge.rows(s.release))
    _choose_latest(merge, set(devices.values()), held_back)
    choose_latest_cards(merge, current)
    _announce_withdrawals(merge, newly_withdrawn)
    if conflicts := list(dict.fromkeys(merge.conflicts)):
        named = some(conflicts, _MOST_CONFLICTS, between="; ")
        raise InputError(
            advice(
                "nothing was imported, because the store and the archive disagree: {}. Import it "
                "with {choice:prefer=theirs} to take the archive's, or {choice:prefer=ours} to "
                "keep the store's",
                named,
            )
            + (_MERGES if merge.joins_strangers else "")
        )
    return merge.result


def _match_releases(merge: Merge) -> set[int]:
    """Returns the store's releases that the archive withdraws."""
    withdrawn = set()
    for theirs, ours in merge.match(s.release, "name", "version").items():
        here = merge.db.execute(sa.select(s.release).where(_r.id == ours)).one()
        there = merge.theirs.execute(sa.select(s.release).where(_r.id == theirs)).one()
        label = f"{here.name}@{here.version}"
        if release_hash(merge.db, ours) != release_hash(merge.theirs, theirs):
            raise clash(f"the release {label} is already here with other contents")
        if there.withdrawn and not here.withdrawn:
            values = {"withdrawn": there.withdrawn, "withdrawal_reason": there.withdrawal_reason}
            merge.db.execute(s.release.update().where(_r.id == ours).values(values))
            merge.corrected(f"the release {label} was withdrawn: {there.withdrawal_reason}")
            withdrawn.add(ours)
    return withdrawn


def _fits_of_releases(db: sa.Connection, which: sa.ColumnElement[bool]) -> set[int]:
    """With those behind their technology sets."""
    releases = sa.select(_r.id).where(which)
    own, sets, behind = s.release_fit.c, s.release_set.c, s.set_fit.c
    set_ids = sa.select(sets.technology_set_id).where(sets.release_id.in_(releases))
    return {
        *db.scalars(sa.select(own.fit_id).where(own.release_id.in_(releases))),
        *db.scalars(sa.select(behind.fit_id).where(behind.technology_set_id.in_(set_ids))),
    }


def _only_in_withdrawn(db: sa.Connection) -> set[int]:
    """The fits that a withdrawn release holds, and no other."""
    fits = _fits_of_releases(db, _r.withdrawn.is_not(None))
    return fits and fits - _fits_of_releases(db, _r.withdrawn.is_(None))


def _announce_withdrawals(merge: Merge, newly_withdrawn: set[int]) -> None:
    db, notes = merge.db, merge.result.notes
    query = sa.select(s.release).where(_r.withdrawn.is_not(None))
    rows = list(where_in(db, query, _r.id, merge.new["release"] | newly_withdrawn))
    doubtful = _only_in_withdrawn(db) if rows else set()
    for row in rows:
        if row.id not in newly_withdrawn:
            notes.append(f"the release {label_of(row)} was withdrawn: {row.withdrawal_reason}")
        fits = doubtful & _fits_of_releases(db, _r.id == row.id)
        if count := len(list(where_in(db, sa.select(_f.id).where(_f.latest), _f.id, fits))):
            notes.append(
                advice(
                    "the store's latest fits include {} that only the withdrawn {} holds; fit "
                    "again, or read from another release with {option:release}",
                    count,
                    label_of(row),
                )
            )


def _add_fits(merge: Merge) -> None:
    known = merge.match(s.fit, "uid")
    here, there = fit_hashes(merge.db, known.values()), fit_hashes(merge.theirs, known)
    for theirs, ours in known.items():
        if here[ours] != there[theirs]:
            raise clash(f"its fit {theirs} is already here, as fit {ours}, with other contents")
    merge.add(s.fit, merge.rows(s.fit))


def _withdraw_obsolete(merge: Merge, devices: set[int]) -> None:
    """The fits of either side that rest on a size or a file which has been corrected."""
    link = s.fit_measurement.c
    replaced = sa.exists().where(
        link.fit_id == _f.id, link.measurement_id == s.measurement.c.id, s.measurement.c.retired
    )
    resized = (_f[fact].is_distinct_from(s.device.c[fact]) for fact in DEVICE_FACTS)
    query = (
        sa.select(_f.id).join_from(s.fit, s.device).where(~_f.withdrawn, sa.or_(replaced, *resized))
    )
    obsolete = {number for (number,) in where_in(merge.db, query, _f.device_id, devices)}
    withdraw(merge.db, obsolete)
    if count := len(obsolete - merge.new["fit"]):
        merge.result.notes.append(
            advice(
                "withdrew {} obsolete fit{}; releases keep theirs, and {command:fit} makes any "
                "that the archive did not bring",
                count,
                "s" if count > 1 else "",
            )
        )


def _choose_latest(merge: Merge, devices: set[int], held_back: set[int]) -> None:
    """The store's latest fit stays so, unless it is stale or the sender's own earlier work.

    A fit that only withdrawn releases hold displaces none. Those that were `held_back` for that
    reason have their turn when another release brings them.
    """
    doubtful = _only_in_withdrawn(merge.db)
    sent = {merge.ids["fit"][i] for i in merge.theirs.scalars(sa.select(_f.id).where(_f.latest))}
    passed_over = sa.select(_f.id).where(~_f.latest, ~_f.withdrawn)
    cleared = {i for (i,) in where_in(merge.db, passed_over, _f.id, (held_back - doubtful) & sent)}
    change_in(merge.db, s.fit.update().values(latest=True), _f.id, cleared)
    arriving = merge.new["fit"] | cleared
    query = sa.select(_f.id, _f.device_id, _f.temp, _f.model).where(_f.latest)
    latest = defaultdict(list)
    for number, *key in where_in(merge.db, query, _f.device_id, devices):
        latest[tuple(key)].append(number)
    contests = [sorted(ids, key=arriving.__contains__) for ids in latest.values() if len(ids) > 1]
    fits = {fit.id: fit for fit in fits_by_id(merge.db, (i for ids in contests for i in ids))}
    senders = merge.ancestry.earlier_fits | set(merge.ids["fit"].values())
    beaten = []
    for ours, theirs in ((fits[a], fits[b]) for a, b in contests):
        superseded = ours.stale or (ours.id in senders and ours.created < theirs.created)
        sound = not theirs.stale and theirs.id not in doubtful
        beaten.append(ours.id if superseded and sound else theirs.id)
    change_in(merge.db, s.fit.update().values(latest=False), _f.id, beaten)


def _add_sets(merge: Merge) -> None:
    """Two stores can each work out a set from the same fits, with other notes or rounding.

    Both are then kept, since a release holds exactly the one that it was made with.
    """
    query = sa.select(s.technology_set.c.id, s.technology_set.c.uid)
    ours, theirs = (dict(db.execute(query).all()) for db in (merge.db, merge.theirs))
    stems = {uid[:UID_LENGTH] for uid in theirs.values()}
    alike = [number for number, uid in ours.items() if uid[:UID_LENGTH] in stems]
    here = {contents: number for number, contents in set_hashes(merge.db, alike).items()}
    there = set_hashes(merge.theirs, theirs) if alike else {}
    merge.ids["technology_set"].update({i: here[h] for i, h in there.items() if h in here})
    taken = set(ours.values())

    def distinct(row: dict[str, Any]) -> dict[str, Any]:
        if row["uid"] not in taken:
            return row
        return row | {"uid": row["uid"][:UID_LENGTH] + there[row["id"]][:UID_LENGTH]}

    merge.add(s.technology_set, map(distinct, merge.rows(s.technology_set)))
