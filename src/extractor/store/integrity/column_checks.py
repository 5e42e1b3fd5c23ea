"""Find a stored value that its column cannot mean, as a hand edit leaves. SQLite takes anything."""

import reprlib
from typing import Any

import sqlalchemy as sa

from extractor.store.database import schema as s
from extractor.store.integrity.column_shapes import SHAPES


def first_malformed(db: sa.Connection) -> str | None:
    """Where it is and what it holds. This reads the whole store, so call it only on suspicion."""
    for table in s.metadata.sorted_tables:
        for column in table.c:
            if isinstance(column.type, sa.LargeBinary) and db.dialect.name != "sqlite":
                continue  # large, and the server has checked its type
            if fault := _in_column(db, column):
                return fault
    return None


def _in_column(db: sa.Connection, column: sa.Column[Any]) -> str | None:
    name, key = f"{column.table.name}.{column.name}", list(column.table.primary_key)
    with db.execute(sa.select(column.label("held"), *key)) as rows:
        try:
            for value, *ids in rows:
                if not _well_formed(column, name, value):
                    where = " and ".join(f"{c.name} = {i!r}" for c, i in zip(key, ids, strict=True))
                    return f"{name} cannot be {reprlib.repr(value)}, as it is where {where}"
        except (TypeError, ValueError) as error:  # from decoding a time or JSON
            return f"{name} has a value that cannot be read ({error})"
    return None


def _well_formed(column: sa.Column[Any], name: str, value: Any) -> bool:
    if value is None:
        return bool(column.nullable)
    typed = isinstance(column.type, sa.JSON) or isinstance(value, column.type.python_type)
    return typed and (name not in SHAPES or bool(SHAPES[name](value)))
