"""What a released version wrote still opens. The files in `released/` are never made again.

They hold one simulated Level 1 device (Vt 0.7 V, k' 100 µA/V²), its clm fit and a release.
"""

import sqlite3
from contextlib import closing
from pathlib import Path

from pytest import approx

import extractor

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
    assert extractor.restore_files(store, "back")[0].read_text().startswith("# simulated")


def test_schema_0001():
    with closing(sqlite3.connect("old.db")) as db:
        db.executescript((RELEASED / "schema_0001.sql").read_text("utf-8"))
    with extractor.Store("old.db") as store:
        assert_whole(store)


def test_archive_version_1(store):
    extractor.import_archive(store, RELEASED / "archive_1.zip")
    assert_whole(store)
