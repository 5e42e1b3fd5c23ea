"""A file, or what was said about it, can be corrected or removed, and nothing else changes."""

from pathlib import Path

import pytest
from pytest import approx
from support import OUTPUT, TRANSFER, level1, sweep, write_csv

import extractor
from extractor import Facts, Selection, UsageError
from extractor.store.database import schema
from extractor.store.database.connection import reading

CLM = Selection(model="clm")


def test_a_correction_keeps_what_it_does_not_mention(store, files):
    facts = Facts(
        tech="t", flavor="lvt", device="d7", w="1u", l="2u", m=4, temp="85C", tags={"lot": "A"}
    )
    extractor.ingest(store, files, facts)
    extractor.annotate(store, Selection(), tags={"lot": "B"})
    results = extractor.ingest(store, files, Facts(w="10u"), replace=True)
    assert [r.status for r in results] == ["replaced", "replaced"]
    # The second correction must not bring back the width that the file first came with.
    extractor.ingest(store, files[0], Facts(l="3u"), replace=True)
    (found,) = extractor.devices(store)
    d = found.device
    assert (d.path, d.w, d.l, d.m, d.tags) == ("t/lvt/d7", 1e-5, 3e-6, 4, {"lot": "B"})
    assert (found.temp, len(found.files)) == (358.15, 2)


def test_a_correction_keeps_how_the_file_is_read(sqlite):
    path = write_csv(Path("m.csv"), sweep(level1, OUTPUT), header="a,b,c,d")
    columns = ["vg=a", "vd=b", "id=1m*d"]
    extractor.ingest(sqlite, path, Facts(columns=columns, vbs=-1, temp="85C"))
    extractor.ingest(sqlite, path, Facts(columns=["id=d"]), replace=True)
    points = extractor.points(sqlite)
    assert points["id"].to_numpy() == approx(level1(*OUTPUT))
    assert (set(points.vbs), set(points.temp)) == ({-1}, {358.15})


def test_a_new_version_of_a_file_keeps_its_facts(sqlite):
    path = write_csv(Path("m.csv"), sweep(level1, OUTPUT))
    extractor.ingest(sqlite, path, Facts(device="d", temp="85C"))
    extractor.ingest(sqlite, write_csv(path, sweep(level1, OUTPUT, vt0=0.5)), replace=True)
    (found,) = extractor.devices(sqlite)
    assert (found.device.name, found.temp, found.files) == ("d", 358.15, ("m.csv",))


def stored(store):
    return [(s.device.name, s.temp, s.device.w, s.files) for s in extractor.devices(store)]


def twins():
    """Two files of one name."""
    return [write_csv(Path(f"{i}/m.csv"), sweep(level1, OUTPUT, vt0=0.5 + i / 10)) for i in (0, 1)]


def test_a_new_version_of_one_of_two_files_must_say_which(store):
    cold, hot = twins()
    extractor.ingest(store, cold)
    extractor.ingest(store, hot, Facts(temp="85C"))
    before = extractor.points(store, Selection(temp="27C"))
    write_csv(hot, sweep(level1, OUTPUT, vt0=0.4))
    assert "could replace 2" in extractor.ingest(store, hot, replace=True)[0].message
    assert extractor.ingest(store, hot, Facts(temp="85C"), replace=True)[0].status == "replaced"
    assert extractor.points(store, Selection(temp="27C")).equals(before)
    assert [len(files) for *_, files in stored(store)] == [1, 1]


def test_a_moved_file_takes_its_size_only_to_a_new_device(sqlite, files):
    extractor.ingest(sqlite, files, Facts(w="10u", tox="4n"))
    extractor.ingest(sqlite, twins()[0], Facts(w="20u"))
    (moved,) = extractor.ingest(sqlite, files[0], Facts(device="m"), replace=True)
    assert "no longer stored as default/nmos/m1" in moved.notes[-1]
    extractor.ingest(sqlite, files[1], Facts(tech="t"), replace=True)
    assert [(s.device.path, s.device.w, s.device.tox) for s in extractor.devices(sqlite)] == [
        ("default/nmos/m", 2e-5, 4e-9),
        ("t/nmos/m1", 1e-5, 4e-9),
    ]


def test_a_new_version_retires_all_of_the_old(sqlite):
    def write(*names):
        rows = [f"{name},{vgs},1,{vgs}e-4" for name in names for vgs in (1, 2, 3, 8)]
        Path("all.csv").write_text("\n".join(["device,vgs,vds,id", *rows]))
        return "all.csv"

    extractor.ingest(sqlite, write("D1", "D2", "D3"), Facts(w="1u"))
    extractor.ingest(sqlite, write("D7", "D2"), replace=True)
    assert [(name, w) for name, _, w, _ in stored(sqlite)] == [("all_D2", 1e-6), ("all_D7", 1e-6)]
    (one,) = extractor.ingest(sqlite, "all.csv", Facts(device="all_D2", w="5u"), replace=True)
    assert (one.status, len(stored(sqlite))) == ("refused", 2)


def test_correcting_one_copy_leaves_the_other(sqlite, files):
    for device in "ab":
        extractor.ingest(sqlite, files[0], Facts(device=device, w="1u"))
    extractor.ingest(sqlite, files[0], Facts(device="b", w="2u"), replace=True)
    assert [(name, w) for name, _, w, _ in stored(sqlite)] == [("a", 1e-6), ("b", 2e-6)]


def test_a_correction_can_be_previewed_and_says_what_it_changed(run, files):
    run("ingest --device a --w 10u --temp 85C", *files)
    (row, _) = run("ingest --w 2u --replace --dry-run --format json", *files)
    assert (row["device"], row["w"], row["temp"]) == ("a", 2e-6, 358.15)
    assert "was 10 µm, and is now 2 µm" in run("ingest --w 2u --replace", *files).stderr


def test_rows_that_contradict_each_other_are_told_so(run, files):
    Path("list.csv").write_text("file,w\nm1_idvg.csv,30u\nm1_idvd.csv,10u\n")
    assert "make them agree" in run("ingest --manifest list.csv --replace", status=1).stderr


def test_a_fact_is_not_a_tag(run, files):
    run("ingest", *files)
    assert "--replace" in run("annotate --set w=5u", status=2).stderr


@pytest.mark.parametrize(
    "wrong",
    [Facts(w="1u", l="1u"), Facts(w="10u", l="1u", temp="85C"), Facts(w="10u", l="1u", device="x")],
)
def test_wrong_facts_are_corrected(store, files, wrong):
    right = Facts(w="10u", l="1u", temp="27C", device="m1")
    extractor.ingest(store, files, wrong)
    extractor.fit(store, CLM)
    if not wrong.device:
        assert all(
            "--replace" in result.message for result in extractor.ingest(store, files, right)
        )
    assert extractor.ingest(store, files, right, replace=True)[0].status == "replaced"
    assert extractor.fits(store) == []
    extractor.fit(store, CLM)
    (fit,) = extractor.fits(store)
    assert (fit.device.name, fit.temp, fit.params["kp"].value) == ("m1", 300.15, approx(1e-4))
    assert sorted(f.withdrawn for f in extractor.fits(store, history=True)) == [False, True]


def test_nothing_selected_removes_nothing(sqlite, files):
    extractor.ingest(sqlite, files)
    with pytest.raises(UsageError, match="select what"):
        extractor.remove(sqlite, Selection())
    assert len(extractor.devices(sqlite)) == 1


def test_a_path_removes_that_file_alone(sqlite):
    for path, device in zip(twins(), "ab", strict=True):
        extractor.ingest(sqlite, path, Facts(device=device))
    assert extractor.remove(sqlite, Selection(), files="1/m.csv").devices == ("default/nmos/b",)


def test_another_devices_file_is_flagged_and_can_be_taken_back(run, files):
    run("run --model clm", *files)
    assert run("check --format json")[0]["flags"] == []
    write_csv(Path("other.csv"), sweep(level1, TRANSFER, vt0=0.5))
    run("run other.csv --device m1 --model clm")
    assert run("check --format json")[0]["flags"] == ["files-disagree"]
    assert "default/nmos/m1" in run("remove ./other.csv --yes").stderr
    (fit,) = run("show --format json")
    assert (fit["params"]["vt0"]["value"], fit["stale"]) == (approx(0.7), False)


def test_removal_takes_the_fits_and_leaves_no_orphan(store, files):
    extractor.ingest(store, files, Facts(w="10u", l="1u", tags={"lot": "A"}))
    extractor.fit(store, CLM)
    extractor.technology_sets(store)
    assert extractor.remove(store, Selection(), files="*idvd*") == extractor.Removal(
        1, 1, 1, ("default/nmos/m1",)
    )
    assert [s.files for s in extractor.devices(store)] == [("m1_idvg.csv",)]
    extractor.remove(store, Selection(device="m1"))
    with reading(store) as db:
        tables = schema.metadata.tables
        assert [name for name in tables if db.execute(tables[name].select()).first()] == ["last_id"]
