"""Stores that are damaged or read-only, and databases that are no store."""

import shlex
from pathlib import Path

import pytest
from databases import contents, execute

import extractor
from extractor import Facts, Selection

VERSION_TABLE = "CREATE TABLE alembic_version (version_num varchar(32))"
READING = """
devices
points
check
show
show --history
predict --vgs 1 --vds 1
merit
op --vgs 1 --vds 1
compare
compare --release lib@1
technology
technology --history
plot
report
export --as subckt --model clm
restore-files back
library list
library show lib@1
library trace lib@1
library verify lib@1
library diff lib@1
library dump -o all.zip
"""


@pytest.mark.parametrize(("size", "cause"), [(0, "the file is empty"), (20_000, "cut short")])
@pytest.mark.parametrize("command", ["devices", "fit", "library list"])
def test_a_truncated_store_is_reported_and_left(sqlite, run, size, cause, command):
    path = Path(sqlite.name)
    remains = path.read_bytes()[:size]
    path.write_bytes(remains)
    errors = run(command, status=1).stderr
    assert cause in errors and "backup" in errors
    assert path.read_bytes() == remains


def test_ingest_starts_a_store_in_an_empty_file(run, files):
    Path("extractor.db").touch()
    run("ingest", *files)
    assert len(run("devices --format json")) == 1


@pytest.mark.parametrize(
    "statements",
    [
        [VERSION_TABLE, "INSERT INTO alembic_version VALUES ('ae1027a6acf')"],
        [VERSION_TABLE, "INSERT INTO alembic_version VALUES ('0001')"],
        [VERSION_TABLE],
        ["CREATE TABLE device (serial text)"],
    ],
    ids=["its own revision", "a revision like ours", "no revision", "a table like ours"],
)
def test_another_programs_database_is_named_and_left(location, run, files, statements):
    execute(location, "CREATE TABLE orders (number integer)", *statements)
    before = contents(location)
    for command in (["devices"], ["ingest", *files]):
        assert "another program's database" in run("--db", location, *command, status=1).stderr
    assert contents(location) == before


def test_a_server_may_hold_unrelated_tables(postgres_url):
    execute(postgres_url, "CREATE TABLE orders (number integer)")
    with extractor.Store(postgres_url, create=True) as store:
        assert extractor.devices(store) == []


def test_every_reading_command_on_a_read_only_store(store, location, files, run, read_only):
    extractor.ingest(store, files, Facts(w="10u", l="1u"))
    extractor.fit(store, Selection(model=["device", "clm"]))
    extractor.create_release(store, "lib", "1")
    before, place = contents(location), read_only(location)
    for line in READING.strip().splitlines():
        run("--db", place, *shlex.split(line))
    unstored = run("--db", place, "technology", "--include-faulty")
    assert "vt0" in unstored.stdout and "nothing was stored" in unstored.stderr
    refusal = run("--db", place, "annotate", "--device", "m1", "--tox", "4n", status=1)
    assert "is read-only" in refusal.stderr
    assert contents(location) == before
