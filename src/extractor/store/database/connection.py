"""Open a store, bring its schema up to date, and hand out transactions."""

import logging
import os
import re
import sqlite3
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from pathlib import Path
from typing import Any, Self

import sqlalchemy as sa
from sqlalchemy.exc import ArgumentError, DBAPIError

from extractor.domain.checks import as_declared
from extractor.domain.errors import ReadOnlyError, StoreError, UsageError
from extractor.domain.remedies import advice
from extractor.store.database.locks import Waiting, begin_reading, commit, sqlite_code, take_turn
from extractor.store.database.upgrades import copy_store, revisions, stored_revision, upgrade

_CONNECT_TIMEOUT = 10  # seconds
_MEMORY = ":memory:"
_WRITE_REFUSED = ("25006", "42501")  # PostgreSQL: a read-only transaction, a missing privilege


def parse_location(location: str | os.PathLike[str]) -> sa.URL:
    """A path or a URL. No error here repeats the text, which may hold a password."""
    if location == _MEMORY:
        return sa.URL.create("sqlite", database=_MEMORY)
    text = os.fspath(location)
    if not re.search(r"://|^postgres(ql)?(\+\w+)?:|password=", text):
        return sa.URL.create("sqlite", database=str(Path(text).expanduser().absolute()))
    remedy = "write it like postgresql://user:password@host/name, with any @ in the password as %40"
    try:
        url = sa.make_url(text)
    except (ArgumentError, ValueError):
        raise UsageError(f"the database URL cannot be read; {remedy}") from None
    if url.get_backend_name() == "sqlite" and url.database:
        return parse_location(url.database)
    if (
        url.get_backend_name() not in ("postgres", "postgresql")
        or "@" in f"{url.host}{url.database}"
    ):
        raise UsageError(f"the store is a SQLite file or a PostgreSQL URL; {remedy}")
    return url.set(drivername="postgresql+psycopg")


def make_engine(url: sa.URL) -> sa.Engine:
    if url.get_backend_name() == "sqlite":
        # The driver's own transaction handling would leave schema changes outside it.
        # It waits for no lock either: `locks` does.
        options = {"timeout": 0, "isolation_level": None, "check_same_thread": False}
        # A database in memory lives in its one connection, which every thread must share.
        pool = sa.StaticPool if url.database == _MEMORY else None
        engine = sa.create_engine(url, connect_args=options, poolclass=pool)

        @sa.event.listens_for(engine, "connect")
        def configure(connection: Any, _: Any) -> None:
            connection.execute("PRAGMA foreign_keys = ON")
            connection.execute("PRAGMA page_size = 16384")  # of a new file: most bytes are in blobs

        return engine
    defaults = {
        "connect_timeout": _CONNECT_TIMEOUT,
        "keepalives_idle": 30,
        "client_encoding": "utf8",
    }
    given = {k: v for k, v in defaults.items() if k not in url.query}
    try:
        return sa.create_engine(
            url,
            # A pooler such as PgBouncer gives each transaction another session, which would lack
            # the statements prepared in the last.
            connect_args=given | {"prepare_threshold": None},
            # At a stricter default, a writer would see the store as it was before its turn came.
            isolation_level="READ COMMITTED",
            pool_pre_ping=True,  # the server may have restarted since the last call
        )
    except ImportError as error:
        raise StoreError(
            "PostgreSQL needs its driver: in the project's folder, run pip install '.[postgres]'"
        ) from error


class Store:
    """An open database. Pass it to the API's functions, and close it or use it in `with`.

    `location` is a SQLite file or a PostgreSQL URL. ":memory:" is a new, empty store with no file,
    which lasts until it is closed. When another program's lock keeps a call waiting, `on_wait` is
    given a sentence that says so, and may raise to give up. Without it, that is a logged warning.
    """

    def __init__(
        self,
        location: str | os.PathLike[str] = "extractor.db",
        *,
        create: bool = False,
        on_wait: Callable[[str], object] | None = None,
    ) -> None:
        url = self._url = parse_location(as_declared("location", location, str | os.PathLike[str]))
        self._is_file = url.get_backend_name() == "sqlite"
        public = sa.URL.create("postgresql", url.username, None, url.host, url.port, url.database)
        self.name = str(url.database) if self._is_file else public.render_as_string()
        self._on_wait = on_wait or logging.getLogger("extractor").warning
        self._in_memory, self._lost = self.name == _MEMORY, False
        self._thread = threading.local()  # `db` is the write that this thread has begun
        self._closings = 0
        self._opened: tuple[int, int] | None = None  # the file's device and inode
        self._why_read_only = ""  # set if this is a private copy
        self._turn: AbstractContextManager[Any] = (
            threading.RLock() if self._in_memory else nullcontext()
        )
        if self._is_file and not (create or self._in_memory) and not Path(self.name).exists():
            raise self._absent()
        self._engine = make_engine(url)
        try:
            self._prepare(create or self._in_memory)
            self._opened = self._file_id()
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        self._closings += 1
        with self._turn:
            self._lost = self._in_memory
            self._engine.dispose()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"Store({self.name!r})"

    def _waiting(self) -> Waiting:
        """A wait ends if another thread closes the store."""
        closings = self._closings

        def waiting(first: bool) -> None:
            if self._closings != closings:
                raise StoreError("the store was closed during a wait for another program's lock")
            if first:
                self._on_wait(f"Waiting for another program to release its lock on {self.name}.")

        return waiting

    def _file_id(self) -> tuple[int, int] | None:
        if self._is_file and not self._in_memory:
            with suppress(OSError):
                found = Path(self.name).stat()
                return found.st_dev, found.st_ino
        return None

    def _follow_file(self) -> None:
        """If another file is moved into its place, an open connection would keep the old one."""
        if self._opened and not self._in_memory and (now := self._file_id()) != self._opened:
            if now is None:
                raise self._absent()
            self._engine.dispose()
            before, self._opened = self._opened, now
            try:
                self._prepare(create=False)
            except BaseException:
                self._opened = before
                raise

    def _absent(self) -> StoreError:
        if self._is_file and Path(self.name).exists():
            return StoreError(
                advice(
                    "there is no store at {}: the file is empty; if it held one, restore it from a "
                    "backup, or else start one with {command:ingest}",
                    self.name,
                )
            )
        return StoreError(
            advice(
                "there is no store at {}; check {option:db}, or start one with {command:ingest}",
                self.name,
            )
        )

    def _prepare(self, create: bool) -> None:
        with reading(self) as db:
            found = stored_revision(db, self.name)
        if found == revisions()[-1]:
            return
        if found is None and not create:
            raise self._absent()
        try:
            with writing(self) as db:
                stored_revision(db, self.name)  # it may have changed while we waited
                upgrade(db)
        except ReadOnlyError:
            if found is None:
                raise
            self._use_private_copy()

    def _use_private_copy(self) -> None:
        """Read an older store that we may not change, by upgrading a copy in memory."""
        engine = make_engine(parse_location(_MEMORY))
        with reading(self) as source, engine.connect() as copy:
            take_turn(copy)
            copy_store(source, copy, stored_revision(source, self.name) or "base")
            upgrade(copy)
            commit(copy)
        self._engine.dispose()
        self._engine, self._in_memory, self._turn = engine, True, threading.RLock()
        self._why_read_only = "its schema is older, and you may not upgrade it"

    def _read_only(self, cause: str) -> ReadOnlyError:
        remedy = (
            "get permission to write the file and its folder, or work on a copy"
            if self._is_file
            else "connect to the primary server as a user who owns its tables"
        )
        return ReadOnlyError(f"the store at {self.name} is read-only: {cause}; {remedy}")

    def _failure(self, error: DBAPIError, writes: bool) -> StoreError:
        cause = str(error.orig).strip().partition("\n")[0]
        for secret in (self._url.password, *self._url.normalized_query.get("password", ())):
            cause = cause.replace(str(secret), "***") if secret else cause
        code, state = sqlite_code(error), getattr(error.orig, "sqlstate", None)
        if writes and (code == sqlite3.SQLITE_READONLY or state in _WRITE_REFUSED):
            return self._read_only(cause)
        if code == sqlite3.SQLITE_CORRUPT:
            remedy = "it is damaged or cut short, so restore it from a backup"
        elif self._is_file:
            remedy = "check the path, its permissions and the free space"
        else:
            remedy = "check the server and the URL"
        return StoreError(
            f"cannot use the store at {self.name}: {cause}; {remedy}, then run the command again"
        )


@contextmanager
def _connected(store: Store, writes: bool) -> Iterator[sa.Connection]:
    try:
        with store._turn:
            if store._lost:
                raise StoreError("this store was in memory, and is closed; open a new one")
            store._follow_file()
            if writes and store._why_read_only:
                raise store._read_only(store._why_read_only)
            with store._engine.connect() as db:
                yield db
    except DBAPIError as error:
        raise store._failure(error, writes) from None


def _begun(store: Store) -> sa.Connection | None:
    return getattr(store._thread, "db", None)


@contextmanager
def reading(store: Store) -> Iterator[sa.Connection]:
    """One consistent view. Keep it short: on SQLite, writers wait for it to end."""
    if begun := _begun(store):
        yield begun
        return
    with _connected(store, writes=False) as db:
        begin_reading(db, store._waiting())
        yield db


@contextmanager
def writing(store: Store) -> Iterator[sa.Connection]:
    """All of it is stored, or none.

    Whatever the thread reads or writes meanwhile joins this transaction, so that what is written
    cannot rest on rows that another writer has since changed.
    """
    if begun := _begun(store):
        yield begun
        return
    with _connected(store, writes=True) as db:
        take_turn(db, store._waiting())
        store._thread.db = db
        try:
            yield db
        finally:
            store._thread.db = None
        commit(db, store._waiting())
