"""Small helpers that the store's modules share."""

import hashlib
import json
from collections.abc import Iterable, Iterator, Sequence
from datetime import UTC, datetime
from itertools import islice
from typing import Any, TypeVar

import sqlalchemy as sa

T = TypeVar("T")
_PER_QUERY = 500  # ids in one IN (...), under every database's limit on parameters


def batches(items: Iterable[T], size: int) -> Iterator[list[T]]:
    iterator = iter(items)
    while batch := list(islice(iterator, size)):
        yield batch


def where_in(
    db: sa.Connection, query: sa.Select[*tuple[Any, ...]], column: Any, ids: Iterable[Any]
) -> Iterator[Any]:
    """The rows of `query` whose `column` is one of `ids`, however many those are."""
    for batch in batches(sorted(set(ids)), _PER_QUERY):
        yield from db.execute(query.where(column.in_(batch))).all()


def linked(db: sa.Connection, wanted: Any, column: Any, ids: Iterable[Any]) -> set[Any]:
    """The values of `wanted` in the rows whose `column` is one of `ids`."""
    return {row[0] for row in where_in(db, sa.select(wanted), column, ids)}


def change_in(
    db: sa.Connection, statement: sa.Update | sa.Delete, column: Any, ids: Iterable[Any]
) -> None:
    for batch in batches(ids, _PER_QUERY):
        db.execute(statement.where(column.in_(batch)))


def next_id(db: sa.Connection, table: sa.Table) -> int:
    return int(db.exec_driver_sql(f'SELECT max(id) FROM "{table.name}"').scalar() or 0) + 1


def insert(db: sa.Connection, table: sa.Table, **values: Any) -> int:
    number = next_id(db, table)
    db.execute(table.insert(), {"id": number, **values})
    return number


def insert_all(db: sa.Connection, table: sa.Table, rows: Sequence[dict[str, Any]]) -> None:
    if rows:
        db.execute(table.insert(), rows)


def digest(*parts: Any) -> str:
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:32]


def now() -> datetime:
    """UTC with no zone, which both databases keep as it is."""
    return datetime.now(UTC).replace(tzinfo=None)
