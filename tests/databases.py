"""Stores as other programs see them, and as an administrator might set them up."""

import sqlite3
import uuid
from contextlib import closing, contextmanager
from pathlib import Path

import sqlalchemy as sa

from extractor.store.database.connection import make_engine, parse_location
from extractor.store.database.upgrades import copy_store

RELEASED = Path(__file__).parent / "released"


def is_file(location):
    return "://" not in str(location)


@contextmanager
def another_program(location):
    """A connection on which each statement stands alone, until one says BEGIN."""
    engine = sa.create_engine(
        parse_location(location), isolation_level="AUTOCOMMIT", poolclass=sa.NullPool
    )
    with engine.connect() as db:
        yield db


def execute(location, *statements):
    with another_program(location) as db:
        for statement in statements:
            db.exec_driver_sql(statement)


def set_default(location, setting):
    execute(location, f"ALTER DATABASE {parse_location(location).database} SET {setting}")


def contents(location):
    with another_program(location) as db:
        return {
            name: sorted(map(repr, db.exec_driver_sql(f'SELECT * FROM "{name}"')))
            for name in sa.inspect(db).get_table_names()
        }


def make_released_store(location):
    source = location if is_file(location) else "old.db"
    with closing(sqlite3.connect(source)) as db:
        db.executescript((RELEASED / "schema_0001.sql").read_text("utf-8"))
    if source != location:
        old, new = (make_engine(parse_location(place)) for place in (source, location))
        with old.connect() as rows, new.begin() as db:
            copy_store(rows, db, "0001")
        old.dispose()
        new.dispose()


def without_writing(location, how, monkeypatch):
    if is_file(location):
        # File modes do not bind root, so the file is opened as SQLite opens a protected one.
        connect = sqlite3.dbapi2.connect

        def protected(name, **options):
            if name == location and how == "by permission":
                return connect(f"{Path(name).as_uri()}?mode=ro", uri=True, **options)
            db = connect(name, **options)
            db.execute(f"PRAGMA query_only = {name == location}")
            return db

        monkeypatch.setattr(sqlite3.dbapi2, "connect", protected)
        return location
    if how == "by setting":
        set_default(location, "default_transaction_read_only = on")
        return location
    user = f"reader{uuid.uuid4().hex}"
    execute(
        location,
        f"CREATE ROLE {user} LOGIN",
        f"GRANT SELECT ON ALL TABLES IN SCHEMA public TO {user}",
    )
    return sa.make_url(location).set(username=user).render_as_string(hide_password=False)
