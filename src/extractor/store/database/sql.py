"""Small helpers that the store's modules share."""

import hashlib
import json
from collections.abc import Iterable, Iterator, Sequence
from datetime import UTC, datetime
from functools import lru_cache
from itertools import islice
from typing import Any, TypeVar

import sqlalchemy as sa

from extractor.store.database import schema

T = TypeVar("T")
_PER_QUERY = 500  # ids in one IN (...), under every database's limit on parameters
_BYTES_PER_INSERT = 8 * 2**20


def batches(items: Iterable[T], size: int) -> Iterator[list[T]]:
    iterator = iter(items)
    while batch := list(islice(iterator, size)):
        yield batch


def where_in(
    db: sa.Connection, query: sa.Select[*tuple[Any, ...]], column: Any, ids: Iterable[Any]
) -> Iterator[Any]:
    """The rows of `query` whose `column` is one of `ids`, however many those are."""
    for batch in batches(sorted(set(ids)), _PER_QUERY):
        yield from db.execute(_among(query, column), {"among": batch}).all()


@lru_cache(maxsize=16)  # `ingest` asks for each file, and to build it costs more than to run it
def _among(query: sa.Select[*tuple[Any, ...]], column: Any) -> sa.Select[*tuple[Any, ...]]:
    return query.where(column.in_(sa.bindparam("among", expanding=True)))


def linked(db: sa.Connection, wanted: Any, column: Any, ids: Iterable[Any]) -> set[Any]:
    """The values of `wanted` in the rows whose `column` is one of `ids`."""
    return {row[0] for row in where_in(db, sa.select(wanted), column, ids)}


def change_in(
    db: sa.Connection, statement: sa.Update | sa.Delete, column: Any, ids: Iterable[Any]
) -> None:
    for batch in batches(ids, _PER_QUERY):
        db.execute(statement.where(column.in_(batch)))


def next_id(db: sa.Connection, table: sa.Table) -> int:
    """One that no row has ever had: a command may still hold the id of a deleted row."""
    highest = db.exec_driver_sql(
        f'SELECT (SELECT max(id) FROM "{table.name}"), '
        f"(SELECT value FROM last_id WHERE table_name = '{table.name}')"
    ).one()
    return max(int(number or 0) for number in highest) + 1


def reserve_ids(db: sa.Connection) -> None:
    """Call it before deleting rows, so that `next_id` passes over their ids."""
    tables = (table for table in schema.metadata.tables.values() if "id" in table.c)
    marks = [{"table_name": table.name, "value": next_id(db, table) - 1} for table in tables]
    db.execute(schema.last_id.delete())
    insert_all(db, schema.last_id, marks)


def insert(db: sa.Connection, table: sa.Table, **values: Any) -> int:
    number = next_id(db, table)
    insert_all(db, table, [{"id": number, **values}])
    return number


def insert_all(db: sa.Connection, table: sa.Table, rows: Sequence[dict[str, Any]]) -> None:
    if rows:
        insert_rows(db, table, tuple(rows[0]), [tuple(row[k] for k in rows[0]) for row in rows])


def insert_stream(db: sa.Connection, table: sa.Table, rows: Iterable[dict[str, Any]]) -> int:
    """Insert any number of rows, however large, in little memory. Returns how many."""
    pending, size, count = [], 0, 0
    for row in rows:
        pending.append(row)
        count += 1
        size += 1000 + sum(len(value) for value in row.values() if isinstance(value, bytes))
        if size > _BYTES_PER_INSERT:
            insert_all(db, table, pending)
            pending, size = [], 0
    insert_all(db, table, pending)
    return count


def insert_rows(
    db: sa.Connection, table: sa.Table, names: tuple[str, ...], rows: Sequence[Sequence[Any]]
) -> None:
    """Straight to the driver, at a third of the cost of `table.insert()`."""
    if rows:
        sql, converters = _insertion(db.dialect, table, names)
        columns = [
            map(convert, column) if convert else column
            for convert, column in zip(converters, zip(*rows, strict=True), strict=True)
        ]
        db.exec_driver_sql(sql, list(zip(*columns, strict=True)))


@lru_cache(maxsize=64)
def _insertion(
    dialect: sa.Dialect, table: sa.Table, names: tuple[str, ...]
) -> tuple[str, list[Any]]:
    quote, columns = dialect.identifier_preparer.quote, [table.c[name] for name in names]
    marks = ", ".join(["?" if dialect.paramstyle == "qmark" else "%s"] * len(names))
    return (
        f"INSERT INTO {quote(table.name)} ({', '.join(map(quote, names))}) VALUES ({marks})",
        [column.type.dialect_impl(dialect).bind_processor(dialect) for column in columns],
    )


def digest(*parts: Any) -> str:
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:32]


def now() -> datetime:
    """UTC with no zone, which both databases keep as it is."""
    return datetime.now(UTC).replace(tzinfo=None)
