"""`library diff` lists what changed between two releases, or between a release and the store."""

from pathlib import Path

import pytest
from pytest import approx
from support import OUTPUT, TRANSFER, level1, sweep, write_csv

import extractor
from extractor import Facts, FitOptions, Selection

CLM = Selection(model="clm")


def test_diff_and_its_exit_status(store, location, first_release, files, run):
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


def test_diff_lists_changed_facts(lib, run):
    extractor.annotate(lib, Selection(), tags={"by": "bob"})
    assert "ann to bob" in run("library diff lib@1").stdout
    extractor.annotate(lib, Selection(), tox="8n")
    extractor.create_release(lib, "lib", "2")
    tox, tag = extractor.diff(lib, "lib@1", "lib@2", tolerance=5)
    assert (tox.name, tox.relative, tox.significant) == ("tox", approx(1), True)
    assert (tag.name, tag.significant) == ("tag by", False)
    assert "8 nm" in run("library diff lib@1 lib@2", status=1).stdout


def release_lots(store, dies):
    for lot, shift in (("A", 0.0), ("B", 0.035)):
        for die in range(dies):
            vt0 = 0.7 + shift + die / 10
            sweeps = (sweep(level1, biases, vt0=vt0) for biases in (TRANSFER, OUTPUT))
            path = write_csv(Path(f"{lot}{die}.csv"), *sweeps)
            tags = {"lot": lot, "die": str(die)}
            extractor.ingest(store, path, Facts(device="m1", w="10u", l="1u", tags=tags))
        extractor.fit(store, Selection(model=["device", "clm"]))
        extractor.create_release(store, "lib", lot, Selection(tags={"lot": lot}))


@pytest.mark.parametrize("dies", [1, 3])
def test_diff_holds_a_device_against_the_one_of_the_lot_before(store, dies):
    release_lots(store, dies)
    found = extractor.diff(store, "lib@A", "lib@B")
    moves = [d.new - d.old for d in found if (d.model, d.name) == ("clm", "vt0")]
    assert moves == approx([0.035] * dies)
    assert sum(d.change == "replaced" for d in found) == dies
    assert all(d.old_device and d.change not in ("added", "removed") for d in found if d.device)
    extractor.create_release(store, "lib", "both")
    assert {d.change for d in extractor.diff(store, "lib@A", "lib@both") if d.device} == {"added"}


def test_diff_opens_with_a_summary(store, cli):
    release_lots(store, 1)
    summary = cli("library diff lib@A lib --tolerance 1%", status=1).stdout.partition("\n\n")[0]
    assert summary.startswith("From lib@A to lib@B. 1 device differs: 1 device replaced")
    assert "vt0" in summary and "+5%" in summary
    assert "From lib@A" in cli("library diff lib@A lib --format csv", status=1).stderr
