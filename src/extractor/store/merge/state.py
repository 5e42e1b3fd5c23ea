"""What the steps of one import share: both databases, the ids that link them, and what to say."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from typing import Any, Literal, TypeAlias

import sqlalchemy as sa

from extractor.domain.errors import InputError
from extractor.domain.remedies import advice
from extractor.store.archive.read import Unpacked
from extractor.store.database import schema as s
from extractor.store.database.sql import insert_stream, next_id
from extractor.store.merge.before_format_3 import Ancestry

Side: TypeAlias = Literal["ours", "theirs"]


class Imported(Counter[str]):
    """The new rows by table, and under "correction" the changes to what was there.

    `notes` has a sentence for each change, and for each difference that was left as it is.
    """

    def __init__(self, *counts: Any) -> None:
        super().__init__(*counts)
        self.notes: list[str] = []


def clash(what: str) -> InputError:
    """For two things that claim one identity, which no choice can settle."""
    return InputError(
        advice(
            "nothing was imported, because {}; import it into a store of its own with {option:db}",
            what,
        )
    )


class Merge:
    def __init__(self, db: sa.Connection, archive: Unpacked, prefer: Side | None) -> None:
        self.db, self.theirs = db, archive.db
        self.ancestry = Ancestry(db, archive)
        self.ids: dict[str, dict[int, int]] = defaultdict(dict)  # the archive's -> the store's
        self.new: dict[str, set[int]] = defaultdict(set)  # the store's ids of the added rows
        self.result = Imported()
        self.conflicts: list[str] = []
        self.joins_strangers = False  # whether `prefer` makes one device of two that share no file
        self._prefer = prefer

    def corrected(self, note: str) -> None:
        self.result["correction"] += 1
        self.result.notes.append(note)

    def settle(self, conflict: str) -> Side:
        """The side that the user prefers. With none, the import is refused at its end."""
        if self._prefer is None:
            self.conflicts.append(conflict)
        return self._prefer or "ours"

    def rows(self, table: sa.Table) -> Iterator[dict[str, Any]]:
        """The archive's rows, with their links turned into the store's ids."""
        links = {c.name: self.ids[other.name] for c, other in s.links(table).items()}
        for row in self.theirs.execute(sa.select(table).order_by(*table.primary_key)).mappings():
            yield {**row, **{name: ids[row[name]] for name, ids in links.items()}}

    def add(self, table: sa.Table, rows: Iterable[dict[str, Any]]) -> None:
        """Store those of the archive's rows that `ids` has not matched, with their parts."""
        ids, first = self.ids[table.name], next_id(self.db, table)

        def numbered() -> Iterator[dict[str, Any]]:
            for n, row in enumerate(row for row in rows if row["id"] not in ids):
                # An unused table keeps the archive's ids, so that a moved store reads the same.
                number = ids[row["id"]] = row["id"] if first == 1 else first + n
                self.new[table.name].add(number)
                yield row | {"id": number}

        self._store(table, numbered())
        for part in s.with_parts(table)[1:]:
            key = s.key_of(part).name
            self._store(part, (row for row in self.rows(part) if row[key] in self.new[table.name]))

    def _store(self, table: sa.Table, rows: Iterable[dict[str, Any]]) -> None:
        if count := insert_stream(self.db, table, rows):
            self.result[table.name] += count

    def match(self, table: sa.Table, *key: str) -> dict[int, int]:
        """Pair the archive's rows with the store's that have the same `key`."""
        query = sa.select(table.c.id, *table.c[key])
        ours = {tuple(rest): number for number, *rest in self.db.execute(query)}
        links = {c.name: self.ids[other.name] for c, other in s.links(table).items()}
        for row in self.theirs.execute(query).mappings():
            found = ours.get(tuple(links[k][row[k]] if k in links else row[k] for k in key))
            if found is not None:
                self.ids[table.name][row["id"]] = found
        return dict(self.ids[table.name])
