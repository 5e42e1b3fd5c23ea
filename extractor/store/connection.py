"""Open a store, bring its schema up to date, and hand out transactions."""

import os
import re
import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from importlib.resources import files
from pathlib import Path
from typing import Any, Self

import sqlalchemy as sa
from sqlalchemy.exc import ArgumentError, DBAPIError

from extractor.domain.errors import ExtractorError, UsageError

MIGRATIONS = Path(str(files("extractor_migrations")))
_WRITER_LOCK = 0x4D4F5346  # any number will do, as long as every writer uses it
_PATIENCE = 3600  # seconds that a SQLite writer waits for its turn
_CONNECT_TIMEOUT = 10  # seconds
_MEMORY = ":memory:"
_MIGRATING = threading.Lock()  # Alembic keeps the migration in hand in a global


class StoreError(ExtractorError):
    """The database itself cannot be used."""


def parse_location(location: str | os.PathLike[str]) -> sa.URL:
    """A path or a URL. No error here repeats the text, which may hold a password."""
    if location == _MEMORY:
        return sa.URL.create("sqlite", database=_MEMORY)
    text = os.fspath(location)
    if not re.search(r"://|^postgres(ql)?(\+\w+)?:|password=", text):
        return sa.URL.create("sqlite", database=str(Path(text).expanduser().absolute()))
    advice = "write it like postgresql://user:password@host/name, with any @ in the password as %40"
    try:
        url = sa.make_url(text)
    except (ArgumentError, ValueError):
        raise UsageError(f"the database URL cannot be read; {advice}") from None
    if url.get_backend_name() == "sqlite" and url.database:
        return parse_location(url.database)
    if (
        url.get_backend_name() not in ("postgres", "postgresql")
        or "@" in f"{url.host}{url.database}"
    ):
        raise UsageError(f"the store is a SQLite file or a PostgreSQL URL; {advice}")
    return url.set(drivername="postgresql+psycopg")


def make_engine(url: sa.URL) -> sa.Engine:
    if url.get_backend_name() == "sqlite":
        # The driver's own transaction handling would leave schema changes outside it.
        options = {"timeout": _PATIENCE, "isolation_level": None, "check_same_thread": False}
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
    try:
        return sa.create_engine(
            url, connect_args={k: v for k, v in defaults.items() if k not in url.query}
        )
    except ImportError as error:
        raise StoreError(
            "PostgreSQL needs its driver: in the project's folder, run pip install '.[postgres]'"
        ) from error


def take_turn(db: sa.Connection) -> None:
    """Begin as the store's only writer, so that a check and the write after it cannot be split."""
    if db.dialect.name == "sqlite":
        db.exec_driver_sql("BEGIN IMMEDIATE")
    else:
        db.exec_driver_sql(f"SELECT pg_advisory_xact_lock({_WRITER_LOCK})")


class Store:
    """An open database. Pass it to the API's functions, and close it or use it in `with`.

    `location` is a SQLite file or a PostgreSQL URL. ":memory:" is a new, empty store with no file,
    which lasts until it is closed.
    """

    def __init__(
        self, location: str | os.PathLike[str] = "extractor.db", *, create: bool = False
    ) -> None:
        url = self._url = parse_location(location)
        self._is_file = url.get_backend_name() == "sqlite"
        public = sa.URL.create("postgresql", url.username, None, url.host, url.port, url.database)
        self.name = str(url.database) if self._is_file else public.render_as_string()
        self._in_memory, self._lost = self.name == _MEMORY, False
        self._thread = threading.local()  # `db` is the write that this thread has begun
        self._turn: AbstractContextManager[Any] = (
            threading.RLock() if self._in_memory else nullcontext()
        )
        if self._is_file and not (create or self._in_memory) and not Path(self.name).exists():
            raise self._absent()
        self._engine = make_engine(url)
        try:
            self._prepare(create or self._is_file)
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        with self._turn:
            self._lost = self._in_memory
            self._engine.dispose()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"Store({self.name!r})"

    def _absent(self) -> StoreError:
        return StoreError(
            f"there is no store at {self.name}; check --db, or start one with `extractor ingest`"
        )

    def _revision(self, db: sa.Connection) -> str | None:
        tables = sa.inspect(db).get_table_names()
        if "alembic_version" not in tables:
            if tables and self._is_file:
                raise StoreError(f"{self.name} is another program's database; choose another --db")
            return None
        found: str | None = db.scalar(sa.text("SELECT version_num FROM alembic_version"))
        if found and found not in revisions():
            raise StoreError(
                f"{self.name} was written by a newer extractor (schema {found}), and is left "
                "untouched; upgrade extractor to open it"
            )
        return found

    def _prepare(self, create: bool) -> None:
        with reading(self) as db:
            found = self._revision(db)
        if found == revisions()[-1]:
            return
        if found is None and not create:
            raise self._absent()
        from alembic import command  # slow to import, and seldom needed
        from alembic.config import Config

        with writing(self) as db, _MIGRATING:
            self._revision(db)
            config = Config(attributes={"connection": db})
            config.set_main_option("script_location", str(MIGRATIONS).replace("%", "%%"))
            command.upgrade(config, "head")

    def _failure(self, error: DBAPIError) -> StoreError:
        cause = str(error.orig).strip().partition("\n")[0]
        for secret in (self._url.password, *self._url.normalized_query.get("password", ())):
            cause = cause.replace(str(secret), "***") if secret else cause
        remedy = (
            "check the path, its permissions and the free space"
            if self._is_file
            else "check the server and the URL"
        )
        return StoreError(
            f"cannot use the store at {self.name}: {cause}; {remedy}, then run the command again"
        )


def revisions() -> list[str]:
    """Migrations are numbered, and each file's name starts with its number."""
    return sorted(path.name.partition("_")[0] for path in MIGRATIONS.glob("versions/[0-9]*.py"))


@contextmanager
def _connected(store: Store) -> Iterator[sa.Connection]:
    if not isinstance(store, Store):
        raise TypeError("the first argument is an open store: extractor.Store(PATH_OR_URL)")
    try:
        with store._turn:
            if store._lost:
                raise StoreError("this store was in memory, and is closed; open a new one")
            with store._engine.connect() as db:
                yield db
    except DBAPIError as error:
        raise store._failure(error) from None


def _begun(store: Store) -> sa.Connection | None:
    return getattr(store._thread, "db", None) if isinstance(store, Store) else None


@contextmanager
def reading(store: Store) -> Iterator[sa.Connection]:
    """One consistent view. Keep it short: on SQLite, writers wait for it to end."""
    if begun := _begun(store):
        yield begun
        return
    with _connected(store) as db:
        if db.dialect.name == "sqlite":
            db.exec_driver_sql("BEGIN")
        else:
            db.execution_options(isolation_level="REPEATABLE READ")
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
    with _connected(store) as db:
        take_turn(db)
        store._thread.db = db
        try:
            yield db
        finally:
            store._thread.db = None
        db.commit()
