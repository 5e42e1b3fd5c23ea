"""Commands that take a device's own values: comparing, releasing and exporting them."""

from dataclasses import replace
from pathlib import Path

import pytest
from pytest import approx
from support import NMOS, grid, level1, steps, sweep, write_csv

import extractor
from extractor import Facts, Selection
from extractor.analysis.comparison import Sample, compare_samples
from extractor.domain.results import AT_SUPPLY
from extractor.store.database.connection import writing

SIX = ["vt0", "kp", "lambda", "gamma", "n", "ec"]
OWN = Selection(model="device")


def add(store, name, top=3.0, law=level1, **facts):
    """A Level 1 device whose sweeps stop at `top`."""
    transfer = grid(steps(0, top, 0.05), [0.05], [0, -1, -2])
    output = grid(steps(1, top, 0.25), steps(0, top, 0.05), inner="vds")
    path = write_csv(Path(f"{name}.csv"), sweep(law, transfer), sweep(law, output))
    (result,) = extractor.ingest(store, path, Facts(device=name, w="10u", l="1u", **facts))
    assert result.status == "stored"


def words(result):
    return " ".join(result.stdout.split())


def test_own_values_are_the_default(sqlite, run):
    add(sqlite, "a", vdd=3, cox="500nF/cm2")
    run("fit")
    rows = run("compare --format json")
    assert [(row["name"], row["model"]) for row in rows] == [(name, "device") for name in SIX]
    assert [row["value"] for row in rows[:4]] == approx([0.7, 1e-4, 0.04, 0.5], rel=1e-3)
    assert rows[2]["bias"] == approx({"vov": 3 / 5, "vds": 3 / 2}, rel=0.02)
    assert (
        "0.6, 1.5 V" in run("compare").stdout
        and "0.6, 1.5 V" not in run("compare --model clm").stdout
    )
    (mobility,) = run("compare --param mobility --format json")
    assert (mobility["model"], mobility["value"]) == ("device", approx(0.02, rel=1e-3))
    assert {row["model"] for row in run("compare --model clm --format json")} == {"clm"}
    assert "of own values" in words(run("technology"))
    assert "of clm fits" in words(run("technology --model clm"))
    run("plot --param vt0 -o vt.svg")
    assert "own values" in Path("vt.svg").read_text("utf-8")


def test_devices_without_own_values_are_named(sqlite, run):
    add(sqlite, "a")
    add(sqlite, "b")
    run("fit --model clm")
    assert [row["model"] for row in run("compare --param vt0 --format json")] == ["clm", "clm"]
    commands = ("compare", "technology", "plot --param vt0", "report", "show")
    assert all("fits stand in; run `extractor fit`" in run(line).stderr for line in commands)

    run("fit --model device --device a")
    add(sqlite, "c")
    (row,) = run("compare --by flavor --param vt0 --format json")
    assert (row["model"], row["count"], row["undetermined"], row["unfitted"]) == ("device", 1, 2, 2)
    assert all("nmos/b and 1 more, so they are" in run(line).stderr for line in commands)
    assert "no own values" not in run("compare --model clm").stderr


def test_a_supply_makes_shortened_sweeps_comparable(sqlite, run):
    add(sqlite, "a", 3.0)
    add(sqlite, "b", 2.0)
    run("fit --model device")
    for line in ("compare", "compare --by flavor", "technology", "show"):
        assert "not read at comparable places" in words(run(line)) and "--vdd" in words(run(line))
    run("annotate --vdd 2")
    assert "supply changed" in words(run("compare"))
    run("fit --model device")
    for line in ("compare", "compare --by flavor", "technology", "show"):
        assert "comparable" not in words(run(line))


@pytest.mark.parametrize("by", ["device", "flavor"])
@pytest.mark.parametrize(
    ("name", "places", "vds", "comparable"),
    [
        ("lambda", ("there", "there"), 1.09, True),
        ("lambda", ("there", "there"), 1.11, False),
        ("ec", ("there", "there"), 1.11, False),
        ("early_voltage", ("there", "there"), 1.11, False),
        ("lambda", (AT_SUPPLY, AT_SUPPLY), 2.0, True),
        ("lambda", (AT_SUPPLY, "there"), 1.0, False),
        ("vt0", ("there", "there"), 2.0, True),
        ("vt0", ("here", "there"), 1.0, False),
    ],
)
def test_what_is_comparable(by, name, places, vds, comparable):
    samples = [
        Sample(
            replace(NMOS, name=f"d{i}"),
            300,
            name,
            "",
            1.0,
            None,
            "device",
            fit=i,
            place=place,
            bias={"vds": volts},
        )
        for i, (place, volts) in enumerate(zip(places, (1.0, vds), strict=True))
    ]
    rows = compare_samples(samples, by, (), False)
    assert {not row.caution for row in rows} == {comparable}
    if by == "flavor":  # no one bias may stand for two that differ
        assert bool(rows[0].bias) == (vds < 1.1)


def test_releases_diff_and_verify_cover_own_values(store):
    def bending(vgs, vds, vbs):  # its slope depends on where it is read
        return level1(vgs, vds, vbs) * (1 + 0.01 * vds**2)

    add(store, "a", law=bending, vdd=3)
    extractor.fit(store, OWN)
    (released,) = extractor.create_release(store, "lib", "1").fits
    assert released.params["lambda"].place == AT_SUPPLY and extractor.diff(store, "lib") == []

    extractor.annotate(store, Selection(), vdd=2)
    extractor.fit(store, OWN)
    moved = {
        (d.model, d.name) for d in extractor.diff(store, "lib", tolerance=0.05) if d.significant
    }
    assert {("device", "lambda"), ("", "lambda")} <= moved
    assert extractor.verify(store, "lib") == []
    with writing(store) as db:
        db.exec_driver_sql("UPDATE parameter SET value = 2 * value WHERE name = 'vt0'")
    assert [(d.model, d.name) for d in extractor.verify(store, "lib")] == [("device", "vt0")]


def test_own_values_give_no_current_and_no_card(sqlite, run):
    add(sqlite, "a")
    run("fit --model device")
    assert "`extractor fit` makes it" in run("export --as subckt", status=1).stderr
    run("fit --model clm")
    for line in ("predict", "export --as level1", "export --as verilog-a", "plot"):
        assert "no equation" in run(f"{line} --model device", status=2).stderr
    assert {row["model"] for row in run("predict --format json")} == {"clm"}
    card = run("export --as level1 --name mine")
    assert ".model mine nmos" in card.stdout and not card.stderr
    assert {row["model"] for row in run("export --format json")} == {"clm", "device"}
    assert ",device,ok," in run("export --as csv").stdout
