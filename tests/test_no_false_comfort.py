"""`diff`, `import` and `verify` never pass over what a library's user must know."""

import sqlite3
from contextlib import closing

import pytest
from databases import RELEASED
from pytest import approx
from support import TRANSFER, level1, sweep, write_csv

import extractor
from extractor import ExtractorError, Facts, FitOptions, Selection
from extractor.store.connection import writing

CLM = Selection(model="clm")


@pytest.fixture
def lib(sqlite, files):
    extractor.ingest(sqlite, files, Facts(w="10u", l="1u", tox="4n", tags={"by": "ann"}))
    extractor.fit(sqlite, CLM)
    extractor.create_release(sqlite, "lib", "1")
    return sqlite


def test_diff_lists_changed_facts(lib, run):
    extractor.annotate(lib, Selection(), tags={"by": "bob"})
    assert "ann to bob" in run("library diff lib@1").stdout
    extractor.annotate(lib, Selection(), tox="8n")
    extractor.create_release(lib, "lib", "2")
    tox, tag = extractor.diff(lib, "lib@1", "lib@2", tolerance=5)
    assert (tox.name, tox.relative, tox.significant) == ("tox", approx(1), True)
    assert (tag.name, tag.significant) == ("tag by", False)
    assert "8 nm" in run("library diff lib@1 lib@2", status=1).stdout


@pytest.fixture
def colleague():
    with extractor.Store(":memory:", create=True) as store:
        yield store


def send(author, label, colleague, **options):
    extractor.dump_archive(author, "sent.zip", label)
    return " ".join(extractor.import_archive(colleague, "sent.zip", **options).notes)


@pytest.mark.filterwarnings("ignore:.*withdrawn")
def test_a_withdrawn_release_displaces_no_fit(lib, colleague):
    def latest():
        (fit,) = extractor.fits(colleague)
        return fit.params["vt0"].value

    send(lib, "lib@1", colleague)
    extractor.fit(lib, CLM, FitOptions(fix={"vt0": 0.69}))
    extractor.create_release(lib, "lib", "2")
    extractor.withdraw_release(lib, "lib@2", "held wrongly")
    assert send(lib, "lib@2", colleague) == "the release lib@2 was withdrawn: held wrongly"
    assert latest() == approx(0.7)
    with extractor.Store(":memory:", create=True) as empty:
        assert "1 that only the withdrawn lib@2 holds" in send(lib, "lib@2", empty)
    extractor.create_release(lib, "lib", "3")
    send(lib, "lib@3", colleague)
    assert latest() == 0.69


@pytest.mark.parametrize(
    "column",
    ["parameter.value", "fit.temp", "fit.details", "release.created", "measurement.points"],
)
def test_verify_names_a_value_of_the_wrong_type(lib, column):
    with writing(lib) as db:
        db.exec_driver_sql("UPDATE {} SET {} = '0,46'".format(*column.split(".")))
    with pytest.raises(ExtractorError, match=f"altered: {column} "):
        extractor.verify(lib, "lib")


def test_verify_misses_no_member_behind_a_broken_link(lib):
    with closing(sqlite3.connect(lib.name)) as db, db:
        db.execute("UPDATE flavor SET technology_id = 'x'")
    assert [d.cause for d in extractor.verify(lib, "lib")] == ["altered"]


def test_verify_cannot_tell_an_edit_from_another_version(sqlite, run):
    extractor.import_archive(sqlite, RELEASED / "archive_1.zip")
    with writing(sqlite) as db:
        db.exec_driver_sql("UPDATE parameter SET value = 1.4 WHERE name = 'vt0'")
    said = " ".join(run("library verify lib", status=1).stderr.split())
    assert "cannot tell" in said and "(-50%)" in said and "no sign" not in said
    with pytest.raises(ExtractorError, match="other contents"):
        extractor.import_archive(sqlite, RELEASED / "archive_1.zip")


def ingest_namesake(store, folder, **facts):
    path = write_csv(folder / "other" / "m1.csv", sweep(level1, TRANSFER, vt0=0.5))
    extractor.ingest(store, path, Facts(w="10u", l="1u", **facts))


def test_import_says_that_a_preference_merges_namesakes(lib, colleague, tmp_path):
    ingest_namesake(colleague, tmp_path, temp="85C")
    with pytest.raises(ExtractorError, match="Either choice merges"):
        send(lib, "lib@1", colleague)
    assert "merged into one device" in send(lib, "lib@1", colleague, prefer="ours")


def test_import_says_that_a_renamed_device_has_other_card_names(lib, colleague, tmp_path):
    ingest_namesake(colleague, tmp_path, tags={"lot": "X"})
    assert "Its cards take that name here" in send(lib, "lib@1", colleague)
