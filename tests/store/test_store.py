"""Every test that takes `store` or `location` runs on SQLite and on PostgreSQL."""

import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
import sqlalchemy as sa
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from support import OUTPUT, ROOT, TRANSFER, level1, sweep, write_csv

import extractor
from extractor import Facts, Selection
from extractor.store.database import schema
from extractor.store.database.connection import reading, writing

SIZED = Facts(w="10u", l="1u")
CLM = Selection(model="clm")


def statuses(store, *arguments, **options):
    return [result.status for result in extractor.ingest(store, *arguments, **options)]


def test_migrations_match_the_tables(store):
    with reading(store) as db:
        assert compare_metadata(MigrationContext.configure(db), schema.metadata) == []
        assert set(sa.inspect(db).get_table_names()) == {*schema.metadata.tables, "alembic_version"}


def test_alembic_ini_builds_the_same_store(location):
    alembic = [sys.executable, "-m", "alembic", "-c", ROOT / "alembic.ini", "-x", f"db={location}"]
    subprocess.run([*alembic, "upgrade", "head"], check=True)
    with extractor.Store(location) as store:
        assert extractor.devices(store) == []


def test_a_newer_store_is_refused_untouched(store, location):
    with writing(store) as db:
        db.exec_driver_sql("UPDATE alembic_version SET version_num = '9999'")
    with pytest.raises(extractor.ExtractorError, match="newer extractor"):
        extractor.Store(location, create=True)
    with reading(store) as db:
        assert db.exec_driver_sql("SELECT version_num FROM alembic_version").scalar() == "9999"


def test_reading_creates_nothing(location, run):
    for command in ("show", "fit", "devices"):
        assert "no store at" in run("--db", location, command, status=1).stderr
    assert not list(Path().iterdir())


def test_other_files_are_left_alone(run, files):
    with closing(sqlite3.connect("other.db")) as db:
        db.execute("CREATE TABLE mine (x)")
    for path in (Path("other.db"), files[0]):
        before = path.read_bytes()
        run("--db", path, "ingest", files[1], status=1)
        assert path.read_bytes() == before


@pytest.mark.parametrize(
    "arguments",
    [
        "--db postgresql://me:hunter2@127.0.0.1:1/lab show",
        "--db postgresql://me@127.0.0.1:1/lab?password=hunter2 show",
        "--db postgresql://me:x@hunter2@127.0.0.1:1/lab show",
        "--db postgresql://me:hunter2@127.0.0.1:port/lab show",
        "--db postgresql:/me:hunter2@127.0.0.1/lab show",
        "--db password=hunter2 ingest a.csv",
        "postgresql://me:hunter2@127.0.0.1:1/lab show",
    ],
)
def test_a_password_is_never_printed(arguments, run):
    result = run(
        arguments,
        status=1
        if arguments.count("@") == 1 and arguments.startswith("--") and ":1/" in arguments
        else 2,
    )
    assert "hunter2" not in result.output
    assert not list(Path().iterdir())


def test_points_come_back_exactly(store, files):
    extractor.ingest(store, files, SIZED)
    stored = extractor.points(store)[["vgs", "vds", "vbs", "id"]].to_numpy()
    np.testing.assert_array_equal(
        stored, np.vstack([np.loadtxt(f, delimiter=",", skiprows=1) for f in files])
    )
    assert [(s.device.name, len(s.files)) for s in extractor.devices(store)] == [("m1", 2)]


def test_a_file_is_stored_once_and_a_bad_one_spares_the_rest(store, files):
    Path("bad.csv").write_text("vgs,vds,id\n1,1,1e-3\n2,1,x1\n3,1,3e-3\n")
    assert statuses(store, [files[0], "bad.csv", "absent.csv", files[1]], SIZED) == [
        "stored",
        "refused",
        "refused",
        "stored",
    ]
    assert statuses(store, [files[0], shutil.copy(files[0], "copy.csv")]) == [
        "unchanged",
        "unchanged",
    ]
    assert [len(s.files) for s in extractor.devices(store)] == [2]


def test_a_file_that_fails_on_its_second_device_stores_nothing(store, files):
    extractor.ingest(store, files, Facts(device="two_b", w="5u"))
    body = files[1].read_text().split()[1:]
    Path("two.csv").write_text(
        "\n".join(["device,vgs,vds,vbs,id", *(f"{d},{line}" for d in "ab" for line in body)])
    )
    assert statuses(store, "two.csv", SIZED) == ["refused"]
    assert [s.device.name for s in extractor.devices(store)] == ["two_b"]


def test_two_devices_with_one_file_name_are_not_merged(store, files):
    other = write_csv(Path("b/m1_idvg.csv"), sweep(level1, TRANSFER, vt0=0.5))
    assert statuses(store, [files[0], other]) == ["stored", "refused"]


def test_300_kelvin_and_27_celsius_are_one_temperature(store, files):
    for file, temp in zip(files, ("27C", "300K"), strict=True):
        extractor.ingest(store, file, Facts(temp=temp))
    assert [(s.temp, len(s.files)) for s in extractor.devices(store, Selection(temp="300K"))] == [
        (300.15, 2)
    ]


def test_selection_treats_names_as_text(store):
    names = ["a%", "A_", "ab", "a[1]", "'; DROP TABLE fit; --"]
    for i, name in enumerate(names):
        path = write_csv(Path(f"{i}.csv"), sweep(level1, OUTPUT, vt0=0.5 + i / 100))
        extractor.ingest(store, path, Facts(device=name, l=f"{i + 1}u", tags={"lot": "XY"[i % 2]}))

    def selected(**fields):
        return [s.device.name for s in extractor.devices(store, Selection(**fields))]

    assert [selected(device=name) for name in names] == [[name] for name in names]
    assert selected(device="a?") == ["a%", "ab"]
    assert selected(l="max") == names[-1:]
    assert selected(l="2000n") == selected(tags={"lot": "Y"}, l="min") == ["A_"]
