"""Waiting for another program's lock, and servers that are set up differently."""

import signal
import subprocess
from concurrent.futures import ThreadPoolExecutor
from itertools import count
from queue import Queue
from types import SimpleNamespace

import pytest
from databases import another_program, contents, is_file, set_default
from support import COMMAND

import extractor
from extractor import Facts, Selection
from extractor.store.database import locks
from extractor.store.database.connection import writing

WRITE, READ = ("annotate", "--device", "m1", "--tox", "4n"), ("devices",)
# Who waits, what the other program has done, and the command that then has to wait.
SQLITE = {
    "writer": (["BEGIN IMMEDIATE"], WRITE),
    "reader": (["BEGIN EXCLUSIVE"], READ),
    "commit": (["BEGIN", "SELECT count(*) FROM device"], WRITE),
}
POSTGRESQL = (["BEGIN", f"SELECT pg_advisory_xact_lock({0x4D4F5346})"], WRITE)


def in_the_foreground():
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # a background job inherits it ignored


@pytest.mark.parametrize("ending", ["Ctrl-C", "release"])
@pytest.mark.parametrize(
    ("location", "statements", "arguments"),
    [
        *(pytest.param("sqlite", *case, id=f"sqlite-{who}") for who, case in SQLITE.items()),
        pytest.param("postgresql", *POSTGRESQL, id="postgresql-writer"),
    ],
    indirect=["location"],
)
def test_a_waiting_command_says_so(store, location, files, statements, arguments, ending):
    extractor.ingest(store, files)
    before = contents(location)
    with another_program(location) as other:
        for statement in statements:
            other.exec_driver_sql(statement).close()
        command = subprocess.Popen(
            [*COMMAND, "--db", location, *arguments],
            stdout=subprocess.DEVNULL,
            stderr=subprocess.PIPE,
            text=True,
            preexec_fn=in_the_foreground,
        )
        with command, ThreadPoolExecutor(1) as pool:
            try:
                assert "Waiting for another" in pool.submit(command.stderr.readline).result(100)
                if ending == "Ctrl-C":
                    command.send_signal(signal.SIGINT)
                else:
                    other.exec_driver_sql("ROLLBACK")
                assert command.wait(100) == (130 if ending == "Ctrl-C" else 0)
            finally:
                command.kill()
            rest = command.stderr.read()
    assert "Waiting" not in rest and "Traceback" not in rest
    assert (contents(location) != before) == (ending == "release" and arguments == WRITE)


def test_a_caller_can_give_up_and_use_the_store_later(store, location, files, monkeypatch):
    monkeypatch.setattr(locks, "_QUIET_WAIT", 0)

    def give_up(message):
        raise TimeoutError(message)

    with extractor.Store(location, on_wait=give_up) as impatient:
        with writing(store), pytest.raises(TimeoutError, match="Waiting"):
            extractor.ingest(impatient, files)
        assert [result.status for result in extractor.ingest(impatient, files)] == ["stored"] * 2


def test_a_wait_is_logged_and_has_an_end(store, location, files, monkeypatch, caplog):
    clock = SimpleNamespace(monotonic=count(step=1000).__next__, sleep=lambda _: None)
    monkeypatch.setattr(locks, "time", clock)
    with (
        extractor.Store(location) as other,
        writing(other),
        caplog.at_level("WARNING"),
        pytest.raises(extractor.ExtractorError, match="locked for an hour"),
    ):
        extractor.ingest(store, files)
    assert [message.split()[0] for message in caplog.messages] == ["Waiting"]


@pytest.mark.parametrize("level", ["repeatable read", "serializable"])
def test_a_writer_sees_what_was_stored_while_it_waited(location, files, level, monkeypatch):
    monkeypatch.setattr(locks, "_QUIET_WAIT", 0)
    if not is_file(location):
        set_default(location, f"default_transaction_isolation = '{level}'")
    waits = Queue()
    with (
        extractor.Store(location, create=True, on_wait=waits.put) as store,
        ThreadPoolExecutor(2) as pool,
    ):
        extractor.devices(store)  # a connection that has been used for reading comes back
        with writing(store):
            jobs = [pool.submit(extractor.ingest, store, file) for file in files]
            for _ in jobs:
                waits.get(timeout=100)
        assert [job.result()[0].status for job in jobs] == ["stored"] * 2
        assert [len(found.files) for found in extractor.devices(store)] == [2]


def test_nothing_is_left_in_a_session_that_a_pooler_could_swap(postgres_url, files):
    with extractor.Store(postgres_url, create=True) as store:
        extractor.ingest(store, files, Facts(w="10u", l="1u"))
        extractor.fit(store, Selection(model="clm"))
        with writing(store) as db:
            insert = "INSERT INTO technology (id, name) VALUES (%s, %s)"
            db.exec_driver_sql(insert, [(100 + i, f"t{i}") for i in range(10)])
            assert db.exec_driver_sql("SELECT statement FROM pg_prepared_statements").all() == []
