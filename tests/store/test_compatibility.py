"""What a released version wrote still opens. The files in `released/` are never made again.

They hold one simulated Level 1 device (Vt 0.7 V, k' 100 µA/V²), its clm fit and a release.
"""

import pytest
from databases import RELEASED, contents, make_released_store
from pytest import approx

import extractor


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


def test_schema_0001(location):
    make_released_store(location)
    with extractor.Store(location) as store:
        assert_whole(store)


def test_schema_0001_is_read_where_it_cannot_be_upgraded(location, read_only):
    make_released_store(location)
    before = contents(location)
    with extractor.Store(read_only(location)) as store:
        assert_whole(store)
        assert extractor.technology_sets(store)[0].values
        with pytest.raises(extractor.ExtractorError, match="read-only: its schema is older"):
            extractor.annotate(store, extractor.Selection(), tox="4n")
    assert contents(location) == before


def test_archive_version_1(store):
    extractor.import_archive(store, RELEASED / "archive_1.zip")
    assert_whole(store)
