"""An archive carries a store or a release into another store, and says what it changed there."""

import json
import zipfile
from dataclasses import replace
from pathlib import Path

import pytest
from archives import contents
from pytest import approx
from support import OUTPUT, TRANSFER, level1, sweep, write_csv

import extractor
from extractor import ExtractorError, Facts, FitOptions, Selection

CLM = Selection(model="clm")


def test_a_whole_store_goes_to_postgres_and_back(examples, postgres_url):
    extractor.create_release(examples, "lib", "1", include_poor=True)
    extractor.dump_archive(examples, "there.zip")
    with (
        extractor.Store(postgres_url, create=True) as there,
        extractor.Store("back.db", create=True) as back,
    ):
        extractor.import_archive(there, "there.zip")
        assert extractor.fits(there) == extractor.fits(examples)
        extractor.dump_archive(there, "back.zip")
        extractor.import_archive(back, "back.zip")
        assert contents(back) == contents(examples)


def test_a_release_joins_a_store_in_use_once(store, first_release, examples):
    extractor.dump_archive(store, "lib.zip", "lib@1")
    assert extractor.import_archive(examples, "lib.zip")["fit"] == 1
    before = contents(examples)
    assert not extractor.import_archive(examples, "lib.zip")
    assert contents(examples) == before
    (fit,) = extractor.get_release(examples, "lib@1").fits
    assert replace(fit, id=1) == first_release.fits[0]
    assert extractor.verify(examples, "lib@1") == []


@pytest.mark.parametrize("clash", ["release", "size", "measurements"])
def test_a_clash_is_refused_with_nothing_done(store, first_release, files, clash):
    extractor.dump_archive(store, "lib.zip")
    with extractor.Store("other.db", create=True) as other:
        own = write_csv(Path("own.csv"), sweep(level1, OUTPUT, vt0=0.5))
        facts = Facts(
            device="x" if clash == "release" else "m1", w="5u" if clash == "size" else "10u", l="1u"
        )
        facts = replace(facts, tags={"lot": "A"})
        extractor.ingest(other, files if clash == "size" else own, facts)
        extractor.fit(other, CLM)
        extractor.create_release(other, "lib", "1" if clash == "release" else "0")
        before = contents(other)
        with pytest.raises(extractor.ExtractorError, match="nothing was imported"):
            extractor.import_archive(other, "lib.zip")
        assert contents(other) == before


@pytest.mark.parametrize(
    ("member", "change", "message"),
    [
        ("manifest.json", lambda b: json.dumps(json.loads(b) | {"version": 9}), "newer extractor"),
        ("parameter.jsonl", lambda b: b.partition(b"\n")[2], "damaged"),
        ("fit.jsonl", lambda b: b.replace(b"300.15", b'"warm"'), "damaged"),
        ("blobs/", lambda b: b + b"0", "damaged"),
    ],
)
def test_a_bad_archive_is_refused(store, first_release, sqlite, member, change, message):
    extractor.dump_archive(store, "good.zip")
    with zipfile.ZipFile("good.zip") as good, zipfile.ZipFile("bad.zip", "w") as bad:
        for name in good.namelist():
            bad.writestr(
                name, change(good.read(name)) if name.startswith(member) else good.read(name)
            )
    with pytest.raises(extractor.ExtractorError, match=message):
        extractor.import_archive(sqlite, "bad.zip")
    assert not any(contents(sqlite).values())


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
    assert "Its exports take that name here" in send(lib, "lib@1", colleague)
