"""Merge the facts of flavors and devices that both a store and an archive have."""

from typing import Any

import sqlalchemy as sa

from extractor.store.database import schema as s
from extractor.store.database.sql import where_in
from extractor.store.devices import devices_by_id
from extractor.store.ingest.device_facts import shown, write_tags
from extractor.store.ingest.edits import DEVICE_FACTS, FLAVOR_FACTS, TAG, Edits, new_edit
from extractor.store.merge.before_format_3 import UNKNOWN, Subject, tag_facts
from extractor.store.merge.state import Merge, Side


def merge_flavor_facts(merge: Merge, pairs: dict[int, int]) -> None:
    query = sa.select(s.flavor, s.technology.c.name.label("tech")).select_from(
        s.flavor.join(s.technology)
    )
    for theirs, ours in pairs.items():
        here = merge.db.execute(query.where(s.flavor.c.id == ours)).one()
        there = merge.theirs.execute(query.where(s.flavor.c.id == theirs)).one()
        facts = [{k: getattr(row, k) for k in FLAVOR_FACTS} for row in (here, there)]
        _merge_row(merge, s.flavor, f"{here.tech}/{here.name}", here, there, *facts)


def merge_device_facts(merge: Merge, pairs: dict[int, int]) -> None:
    sides = []
    for db, ids in ((merge.db, pairs.values()), (merge.theirs, pairs.keys())):
        rows = {row.id: row for row in where_in(db, sa.select(s.device), s.device.c.id, ids)}
        sides.append({i: (rows[i], device) for i, device in devices_by_id(db, ids).items()})
    for theirs, ours in pairs.items():
        (here, own), (there, other) = sides[0][ours], sides[1][theirs]
        facts = [
            {k: getattr(d, k) for k in DEVICE_FACTS} | tag_facts(dict(d.tags)) for d in (own, other)
        ]
        _merge_row(merge, s.device, own.path, here, there, *facts)


def _merge_row(
    merge: Merge,
    table: sa.Table,
    path: str,
    here: Any,
    there: Any,
    ours: dict[str, Any],
    theirs: dict[str, Any],
) -> None:
    our_edits: Edits = here.edits or {}
    their_edits: Edits = there.edits or {}
    edits, taken = dict(our_edits), {}
    for fact in {**ours, **theirs, **their_edits}:
        own, other = ours.get(fact), theirs.get(fact)
        mine, yours = our_edits.get(fact, {}), their_edits.get(fact, {})
        history = mine | yours
        if own != other:
            what = f"the {fact} of {path}" if fact.startswith(TAG) else f"{fact} of {path}"
            was, now = (_shown(fact, value) for value in (own, other))
            side = _later(merge, (table.name, here.id), fact, own, other, mine, yours)
            if side is None:
                side = merge.settle(f"{what} is {was} here and {now} there")
                history |= new_edit(own if side == "theirs" else other)  # so as not to ask again
            if side == "theirs":
                taken[fact] = other
                merge.corrected(f"{what} was {was}, and is now {now}")
            elif other is not None or history != mine:
                merge.result.notes.append(f"{what} stays {was}; the archive has {now}")
        if history:
            edits[fact] = history
    columns = {fact: value for fact, value in taken.items() if not fact.startswith(TAG)}
    if columns or edits != our_edits:
        values = columns | {"edits": edits or None}
        merge.db.execute(table.update().where(table.c.id == here.id).values(values))
    tags = {k.removeprefix(TAG): v or "" for k, v in taken.items() if k.startswith(TAG)}
    write_tags(merge.db, [here.id], tags)


def _shown(fact: str, value: Any) -> str:
    return "absent" if value is None and fact.startswith(TAG) else shown(fact, value)


def _later(
    merge: Merge,
    subject: Subject,
    fact: str,
    ours: Any,
    theirs: Any,
    our_edits: dict[str, Any],
    their_edits: dict[str, Any],
) -> Side | None:
    """Whose value corrects the other's. None if each side came to its own."""
    stated: Side | None = "theirs" if ours is None else "ours" if theirs is None else None
    if stated and not fact.startswith(TAG):  # a size or an oxide is never taken away
        return stated
    we_left = [was for edit, was in our_edits.items() if edit not in their_edits]
    they_left = [was for edit, was in their_edits.items() if edit not in our_edits]
    if (ours in they_left) != (theirs in we_left):
        return "theirs" if ours in they_left else "ours"
    if we_left and they_left:
        return None
    base = merge.ancestry.base(subject, fact)
    if not they_left and (subject in merge.ancestry.ahead or theirs == base):
        return "ours"
    if not we_left and ours == base:
        return "theirs"
    return stated if base is UNKNOWN else None
