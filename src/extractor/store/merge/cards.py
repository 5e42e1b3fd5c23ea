"""Bring an archive's cards into a store, and settle which is each flavor's latest."""

from typing import Any

import sqlalchemy as sa

from extractor.domain.remedies import advice
from extractor.store.cards import CARDS, stale_cards
from extractor.store.database import schema as s
from extractor.store.integrity.content_hashes import altered_cards
from extractor.store.merge.state import Merge, clash

_c, _r, _held = s.card.c, s.release.c, s.release_card.c


def current_cards(db: sa.Connection) -> set[int]:
    """The latest ones that are not stale."""
    latest = set(db.scalars(sa.select(_c.id).where(_c.latest)))
    return latest - stale_cards(db, latest)


def add_cards(merge: Merge) -> None:
    """None is the latest until `choose_latest_cards` has seen the releases."""
    known = merge.match(s.card, "uid")
    if altered := altered_cards(merge.db, known.values()):
        raise clash(
            f"one of its cards is already here, as card {min(altered)}, with other contents"
        )
    merge.add(s.card, (row | {"latest": False} for row in merge.rows(s.card)))


def choose_latest_cards(merge: Merge, were_current: set[int]) -> None:
    """The store's latest card stays so, unless it is stale or the sender's own earlier work.

    A card that only withdrawn releases hold displaces none.
    """
    db, ids, notes = merge.db, merge.ids["card"], merge.result.notes
    # A release's archive may lack the sender's latest, and then offers the card that it has.
    sent = merge.theirs.execute(CARDS.order_by(_c.latest, _c.created, _c.id))
    offers = {_place(row): row for row in sent}
    latest = {_place(row): row for row in db.execute(CARDS.where(_c.latest))}
    stale = stale_cards(db, [*ids.values(), *(row.id for row in latest.values())])
    doubtful = _released(db, _r.withdrawn.is_not(None)) - _released(db, _r.withdrawn.is_(None))
    senders = set(ids.values()) | _in_earlier_releases(merge)
    for place, theirs in offers.items():
        ours, number = latest.get(place), ids[theirs.id]
        if ours and ours.id == number:
            continue
        if ours is None:
            _mark(db, number, latest=True)
            if number in doubtful:
                notes.append(f"only a withdrawn release holds {_named(theirs)}; fit it again")
        elif number not in stale | doubtful and (
            ours.id in stale or (ours.id in senders and ours.created < theirs.created)
        ):
            _mark(db, ours.id, latest=False)
            _mark(db, number, latest=True)
            merge.corrected(f"{_named(ours)} is now the archive's")
            del latest[place]
        elif number in merge.new["card"]:
            notes.append(f"{_named(ours)} stays the store's own; the archive's is kept beside it")
    notes += [
        advice("{} is now stale; {command:card fit} makes a new one", _named(row))
        for row in latest.values()
        if row.id in stale & were_current
    ]


def _place(row: Any) -> tuple[str, str, str]:
    return row.tech, row.flavor, row.type


def _named(row: Any) -> str:
    return f"the latest {row.type.upper()}MOS card of {row.tech}/{row.flavor}"


def _mark(db: sa.Connection, number: int, *, latest: bool) -> None:
    db.execute(s.card.update().where(_c.id == number).values(latest=latest))


def _released(db: sa.Connection, *which: sa.ColumnElement[bool]) -> set[int]:
    return set(db.scalars(sa.select(_held.card_id).join(s.release).where(*which)))


def _in_earlier_releases(merge: Merge) -> set[int]:
    """The store's cards that came with an earlier version of one of the archive's releases."""
    newest = dict(merge.theirs.execute(sa.select(_r.name, _r.created).order_by(_r.created)).all())
    return {
        number
        for name, created in newest.items()
        for number in _released(merge.db, _r.name == name, _r.created < created)
    }
