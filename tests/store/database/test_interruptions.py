"""Real processes, killed or raced, on both databases."""

import os
import resource
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest
from plugged import BROKEN_MODEL, call, install
from postgres import Postgres
from support import COMMAND, EXAMPLES

import extractor
from extractor import Selection

MANIFEST = EXAMPLES / "devices.csv"
QUICK = ("--model=clm", "--model=body-effect")
# The command, with a signal to itself just after its nth statement of one kind.
INTERRUPTED = """
import os, signal, sys, sqlalchemy
from extractor.api.fits import run as fitting
from extractor.api.ingest import files as ingest
from extractor.cli import main
signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job inherits it ignored
number, start, left = int(sys.argv.pop(1)), sys.argv.pop(1), int(sys.argv.pop(1))
ingest._FILES_PER_COMMIT = fitting._FITS_PER_COMMIT = 16

@sqlalchemy.event.listens_for(sqlalchemy.Engine, "after_cursor_execute")
def count(connection, cursor, statement, *_):
    global left
    if statement.strip().startswith(start) and (left := left - 1) == 0:
        os.kill(os.getpid(), number)
main()
"""


def interrupt(number, statement, nth, *arguments):
    command = [
        sys.executable,
        "-c",
        INTERRUPTED,
        str(number.value),
        statement,
        str(nth),
        *map(str, arguments),
    ]
    # Returns only when the workers, which share these pipes, have gone too.
    done = subprocess.run(command, capture_output=True, text=True, timeout=100)
    assert done.returncode == (130 if number == signal.SIGINT else -number), done.stderr
    assert "Traceback" not in done.stderr


def results(store):
    found = extractor.fits(store, Selection(model=["clm", "body-effect"]), history=True)
    return sorted(
        (f.device.path, f.temp, f.model, f.status, f.error_region, f.used, repr(f.params))
        for f in found
    )


def assert_whole(location, examples):
    with extractor.Store(location) as store:
        assert extractor.devices(store) == extractor.devices(examples)
        assert results(store) == results(examples)


@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGINT])
def test_the_same_command_finishes_the_job(location, examples, run, number):
    ingest, fit = (
        ("--db", location, "ingest", "--manifest", MANIFEST),
        ("--db", location, "fit", *QUICK, "-j2"),
    )
    interrupt(number, "CREATE TABLE", 6, *ingest)
    interrupt(number, "INSERT INTO file", 40, *ingest)
    with extractor.Store(location) as store:
        assert sum(len(s.files) for s in extractor.devices(store)) == 32
    run("", *ingest)
    interrupt(number, "INSERT INTO fit_measurement", 2, *fit)
    with extractor.Store(location) as store:
        assert set() < set(results(store)) < set(results(examples))
    run("", *fit, "-j1")
    assert_whole(location, examples)


def test_a_killed_import_leaves_nothing(location, examples, run):
    extractor.dump_archive(examples, "all.zip")
    command = ("--db", location, "library", "import", "all.zip")
    interrupt(signal.SIGKILL, "INSERT INTO parameter", 1, *command)
    with extractor.Store(location) as store:
        assert extractor.devices(store) == []
    run("", *command)
    assert_whole(location, examples)


@pytest.fixture(scope="module")
def sizes(tmp_path_factory):
    """Of a store's file: before it is made, and after its creation, the ingest and the fit."""
    path, sizes = tmp_path_factory.mktemp("sizes") / "sizes.db", [0]
    with extractor.Store(path, create=True) as store:
        for step in (
            lambda: None,
            lambda: extractor.ingest(store, manifest=MANIFEST),
            lambda: extractor.fit(store, Selection(model=["clm", "body-effect"])),
        ):
            step()
            sizes.append(path.stat().st_size)
    return sizes


@pytest.mark.parametrize("during", ["creation", "ingest", "fit"])
def test_a_full_disk(examples, sizes, run, during):
    before, after = sizes[["creation", "ingest", "fit"].index(during) :][:2]
    room = (before + after) // 2

    def fill_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (room, room))

    command = ("--db", "full.db", "run", "--manifest", MANIFEST, *QUICK, "-j1")
    errors = call(*command, status=1, preexec_fn=fill_disk).stderr
    assert "free space" in errors and ("stored" in errors) == (during == "fit")
    run("", *command)
    assert_whole("full.db", examples)


def test_four_writers_create_and_fill_one_store(location, examples):
    command = [*COMMAND, "--db", location, "run", "--manifest", MANIFEST, *QUICK, "-j1"]
    writers = [
        subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True)
        for _ in range(4)
    ]
    for writer in writers:
        errors = writer.communicate(timeout=200)[1]
        assert writer.returncode == 0, errors
    assert_whole(location, examples)


def test_a_server_that_goes_away():
    with (
        Postgres() as server,
        extractor.Store(server.url().replace(":@", ":hunter2@"), create=True) as store,
    ):
        server.stop()
        with pytest.raises(extractor.ExtractorError, match="check the server") as error:
            extractor.devices(store)
    assert "hunter2" not in str(error.value) and "\n" not in str(error.value)


def test_a_dask_worker_killed_in_mid_run(location, examples, run, monkeypatch):
    distributed = pytest.importorskip("distributed")
    run("--db", location, "ingest", "--manifest", MANIFEST)
    stall = 'Path("pid").exists() or (Path("pid").write_text(f"{os.getpid()}\\n"), time.sleep(100))'
    environment = install(odd=BROKEN_MODEL.format(action=stall))
    monkeypatch.syspath_prepend(environment["PYTHONPATH"])
    options = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "worker_dashboard_address": "127.0.0.1:0",
    }
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster:
        command = [
            *COMMAND,
            "--db",
            location,
            "fit",
            *QUICK,
            "--model=odd",
            "--scheduler",
            cluster.scheduler_address,
        ]
        with subprocess.Popen(
            command, env=environment, stderr=subprocess.PIPE, text=True
        ) as client:
            while client.poll() is None and not (
                Path("pid").exists() and Path("pid").read_text().endswith("\n")
            ):
                time.sleep(0.05)
            os.kill(int(Path("pid").read_text()), signal.SIGKILL)
            errors = client.communicate(timeout=90)[1]
    assert client.returncode == 0, errors
    assert "90 fits" in errors
    assert_whole(location, examples)
