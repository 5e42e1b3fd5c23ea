"""Record each correction of a device or a flavor, so that an import can tell whose is the later.

A row's `edits` is {fact: {a random name for the edit: the value that it replaced}}. The names
travel in archives, and no clock is needed: an edit that one store lacks is one it has not seen.
"""

import secrets
from collections.abc import Mapping
from typing import Any, TypeAlias

import sqlalchemy as sa

from extractor.store.database.sql import where_in

Edits: TypeAlias = dict[str, dict[str, Any]]
TAG = "tag "  # before a tag's name, to make it the name of a fact
DEVICE_FACTS = ("type", "w", "l", "m")
FLAVOR_FACTS = ("tox", "vdd")


def new_edit(was: Any) -> dict[str, Any]:
    return {secrets.token_hex(8): was}


def record_edits(
    db: sa.Connection, table: sa.Table, replaced: Mapping[int, Mapping[str, Any]]
) -> None:
    """`replaced` has the former values of the facts that changed, by row."""
    changed = (number for number, facts in replaced.items() if facts)
    for number, stored in where_in(db, sa.select(table.c.id, table.c.edits), table.c.id, changed):
        edits: Edits = dict(stored or {})
        for fact, was in replaced[number].items():
            # To state an unknown size corrects nothing, whereas a tag can be rightly absent.
            if was is not None or fact.startswith(TAG):
                edits[fact] = edits.get(fact, {}) | new_edit(was)
        db.execute(table.update().where(table.c.id == number).values(edits=edits or None))
