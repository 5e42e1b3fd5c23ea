"""What a released version wrote still opens. The files in `released/` are never made again.

They hold one simulated Level 1 device (Vt 0.7 V, k' 100 µA/V²), its clm fit and a release.
"""

import sqlite3
from contextlib import closing
from pathlib import Path

import sqlalchemy as sa
from alembic import command
from alembic.config import Config
from pytest import approx

import extractor
from extractor.store.connection import MIGRATIONS, make_engine, parse_location

RELEASED = Path(__file__).parent / "released"


def assert_whole(store):
    release = extractor.get_release(store, "lib@1")
    (fit,) = release.fits
    assert (fit.params["vt0"].value, fit.params["kp"].value) == approx((0.7, 1e-4))
    assert (fit.device.tags, len(release.sets), len(extractor.points(store))) == (
        {"lot": "A"},
        1,
        48,
    )
    assert [(f.device.vdd, f.stale) for f in extractor.fits(store)] == [(None, False)]
    assert extractor.restore_files(store, "back")[0].read_text().startswith("# simulated")


def copy_store(source, location, revision):
    """The same rows in the same schema, on the other database."""
    old, new = (make_engine(parse_location(place)) for place in (source, location))
    with old.connect() as rows, new.begin() as db:
        config = Config(attributes={"connection": db})
        config.set_main_option("script_location", str(MIGRATIONS))
        command.upgrade(config, revision)
        tables = sa.MetaData()
        tables.reflect(db, only=lambda name, _: name != "alembic_version")
        for table in tables.sorted_tables:
            same = sa.Table(table.name, sa.MetaData(), autoload_with=rows)
            for row in rows.execute(same.select()).mappings():
                db.execute(table.insert().values(dict(row)))
    old.dispose()
    new.dispose()


def test_schema_0001(location):
    source = "old.db" if "://" in location else location
    with closing(sqlite3.connect(source)) as db:
        db.executescript((RELEASED / "schema_0001.sql").read_text("utf-8"))
    if source != location:
        copy_store(source, location, "0001")
    with extractor.Store(location) as store:
        assert_whole(store)


def test_archive_version_1(store):
    extractor.import_archive(store, RELEASED / "archive_1.zip")
    assert_whole(store)
