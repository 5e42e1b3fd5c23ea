"""Begin and commit transactions, waiting for other programs' locks.

Every wait is a loop here, because one inside SQLite is silent and deaf to Ctrl-C.
"""

import sqlite3
import time
from collections.abc import Callable

import sqlalchemy as sa
from sqlalchemy.exc import DBAPIError

from extractor.domain.errors import StoreError

_WRITER_LOCK = 0x4D4F5346  # any number will do, as long as every writer uses it
_QUIET_WAIT = 1.0  # seconds: writers that take turns wait this long without remark
_LONGEST_WAIT = 3600  # seconds, so that an unattended job ends
_FIRST_PAUSE, _LONGEST_PAUSE = 0.001, 0.05  # seconds between tries

Waiting = Callable[[bool], object]  # called as a long wait goes on, with True the first time


class StillLockedError(StoreError):
    """Another program has kept its lock for longer than we wait."""


def sqlite_code(error: DBAPIError) -> int:
    """SQLite's primary result code, or 0 for another database's error."""
    return getattr(error.orig, "sqlite_errorcode", 0) & 0xFF


def _wait_until(succeeds: Callable[[], bool], waiting: Waiting | None) -> None:
    start, pause, said = time.monotonic(), _FIRST_PAUSE, False
    while not succeeds():
        waited = time.monotonic() - start
        if waited > _LONGEST_WAIT:
            raise StillLockedError(
                "another program has kept the store locked for an hour; "
                "end its transaction, then try again"
            )
        if waiting and waited > _QUIET_WAIT:
            waiting(not said)
            said = True
        time.sleep(pause)
        pause = min(2 * pause, _LONGEST_PAUSE)


def _run_when_free(db: sa.Connection, statement: str, waiting: Waiting | None) -> None:
    def succeeds() -> bool:
        try:
            db.exec_driver_sql(statement).close()
        except DBAPIError as error:
            if sqlite_code(error) != sqlite3.SQLITE_BUSY:
                raise
            return False
        return True

    _wait_until(succeeds, waiting)


def begin_reading(db: sa.Connection, waiting: Waiting | None = None) -> None:
    """Begin one consistent view."""
    if db.dialect.name == "sqlite":
        db.exec_driver_sql("BEGIN")
        # The first read takes the lock, so no later one can find the file busy.
        _run_when_free(db, "SELECT count(*) FROM sqlite_master", waiting)
    else:
        db.execution_options(isolation_level="REPEATABLE READ")


def take_turn(db: sa.Connection, waiting: Waiting | None = None) -> None:
    """Begin as the store's only writer, so that a check and the write after it cannot be split."""
    if db.dialect.name == "sqlite":
        _run_when_free(db, "BEGIN IMMEDIATE", waiting)
    else:
        attempt = f"SELECT pg_try_advisory_xact_lock({_WRITER_LOCK})"
        _wait_until(lambda: bool(db.exec_driver_sql(attempt).scalar()), waiting)


def commit(db: sa.Connection, waiting: Waiting | None = None) -> None:
    if db.dialect.name == "sqlite":
        _run_when_free(db, "COMMIT", waiting)  # it waits for the readers to finish
    db.commit()


def change_mark(db: sa.Connection) -> object:
    """A value that differs after another connection has committed."""
    if db.dialect.name != "sqlite":
        return db.exec_driver_sql("SELECT txid_current_snapshot()::text").scalar()
    # SQLite counts for each connection apart.
    connection = db.info.setdefault("identity", object())
    return connection, db.exec_driver_sql("PRAGMA data_version").scalar()
