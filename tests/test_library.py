import json
import zipfile
from dataclasses import replace
from pathlib import Path

import pytest
from archives import contents
from pytest import approx
from support import OUTPUT, level1, sweep, write_csv

import extractor
from extractor import Facts, FitOptions, Selection
from extractor.store.connection import writing

CLM = Selection(model="clm")


@pytest.fixture
def released(store, files):
    extractor.ingest(store, files, Facts(w="10u", l="1u", tox="4n", tags={"lot": "A"}))
    extractor.fit(store, CLM)
    return extractor.create_release(store, "lib", "1", note="first")


def test_a_release_never_changes(store, released, files):
    card = extractor.export(store, "subckt", release="lib@1")
    extractor.annotate(store, Selection(), tags={"lot": "B"}, tox="5n")
    extractor.ingest(store, files, Facts(w="20u", l="1u", temp="85C"), replace=True)
    extractor.fit(store, CLM)
    with pytest.raises(extractor.ExtractorError, match="lib@1 rests on"):
        extractor.remove(store, Selection(device="m1"))
    with pytest.raises(extractor.ExtractorError, match="never changes"):
        extractor.create_release(store, "lib", "1")
    assert extractor.get_release(store, "lib") == released
    assert extractor.export(store, "subckt", release="lib@1") == card
    assert extractor.verify(store, "lib@1") == []


def test_diff_and_its_exit_status(store, location, released, files, run):
    diff = f"--db {location} library diff lib@1"
    assert run(f"{diff} --format json") == []
    extractor.ingest(store, files, Facts(w="9.9u", l="1u"), replace=True)
    extractor.fit(store, CLM)
    moved = [
        row for row in run(f"{diff} --tolerance 1e-6 --format json", status=1) if row["significant"]
    ]
    assert [(row["device"], row["name"], row["relative"]) for row in moved] == [
        ("m1", "w", approx(-0.01)),
        ("m1", "kp", approx(1 / 99)),
        (None, "kp", approx(1 / 99)),
    ]
    assert "+1.01%" in run(diff, status=1).stdout
    rows = run(f"{diff} --tolerance 2% --format json", status=1)
    assert [row["name"] for row in rows if row["significant"]] == ["w"]
    extractor.fit(store, CLM, FitOptions(fix={"lambda": 0.3}))
    assert "ok to poor" in run(f"{diff} --tolerance 99%", status=1).stdout


def test_verify_finds_a_changed_number(store, location, released, run):
    run(f"--db {location} library verify lib")
    with writing(store) as db:
        db.exec_driver_sql("UPDATE parameter SET value = value * 1.01 WHERE name = 'kp'")
    assert [
        (row["name"], row["new"])
        for row in run(f"--db {location} library verify lib --format json", status=1)
    ] == [("kp", approx(1e-4))]


def test_trace_and_restore(store, location, released, files, run):
    (row,) = run(f"--db {location} library trace lib@1 --format json")
    assert (row["model_version"], sorted(f["file_name"] for f in row["files"])) == (
        "1",
        ["m1_idvd.csv", "m1_idvg.csv"],
    )
    restored = extractor.restore_files(store, "back", release="lib@1")
    assert {p.name: p.read_bytes() for p in restored} == {p.name: p.read_bytes() for p in files}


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


def test_a_release_joins_a_store_in_use_once(store, released, examples):
    extractor.dump_archive(store, "lib.zip", "lib@1")
    assert extractor.import_archive(examples, "lib.zip")["fit"] == 1
    before = contents(examples)
    assert not extractor.import_archive(examples, "lib.zip")
    assert contents(examples) == before
    (fit,) = extractor.get_release(examples, "lib@1").fits
    assert replace(fit, id=1) == released.fits[0]
    assert extractor.verify(examples, "lib@1") == []


@pytest.mark.parametrize("clash", ["release", "size", "measurements"])
def test_a_clash_is_refused_with_nothing_done(store, released, files, clash):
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
def test_a_bad_archive_is_refused(store, released, sqlite, member, change, message):
    extractor.dump_archive(store, "good.zip")
    with zipfile.ZipFile("good.zip") as good, zipfile.ZipFile("bad.zip", "w") as bad:
        for name in good.namelist():
            bad.writestr(
                name, change(good.read(name)) if name.startswith(member) else good.read(name)
            )
    with pytest.raises(extractor.ExtractorError, match=message):
        extractor.import_archive(sqlite, "bad.zip")
    assert not any(contents(sqlite).values())
