"""Limits, maps, scatter plots and sheets of a lot."""

import csv
from pathlib import Path

import openpyxl
import pytest
from pytest import approx
from stored_cards import measure

import extractor
from extractor import Selection

VT = {"a": 0.6, "b": 0.7, "c": 0.8, "=d": 0.9}


@pytest.fixture
def lot(sqlite):
    for i, (name, vt) in enumerate(VT.items()):
        tags = {"die_x": str(i % 2), "die_y": str(i // 2), "stress": f"{10**i}s"}
        measure(sqlite, name, vt, file=f"{i}.csv", vdd=3, w=f"{10 + 10 * (i // 2)}u", tags=tags)
    extractor.fit(sqlite, Selection(model="device"))
    return sqlite


def failed(store, text):
    found = extractor.check(store, limits=text.encode())
    return {c.device.name: list(c.failed) for c in found if c.failed}


def test_limits_give_the_yield_and_the_exit_status(lot, run):
    Path("spec.csv").write_text("name,min,max\nvt0,650 mV,0.85\n")
    rows = run("check --limits spec.csv --format json", status=1)
    assert {r["device"] for r in rows if r["failed"] == ["vt0"]} == {"a", "=d"}
    assert "Yield 50.0%" in run("check --limits spec.csv", status=1).stdout
    run("check --limits spec.csv --device b")


def test_limits_take_figures_and_selectors(lot):
    # Ion/W is β/2·(3 − Vt)²·1.12/W: 323 and 296 µA/µm for the narrow pair.
    assert failed(lot, "name;min;max;w\nion;310 uA/um;;10u\n") == {"b": ["ion"]}
    assert failed(lot, "name,max,die_y\nVt,0.75,1\n") == {"c": ["Vt"], "=d": ["Vt"]}


def test_a_column_of_remarks_does_not_excuse_a_device(lot):
    with pytest.warns(UserWarning, match="Owner"):
        assert failed(lot, "name,max,Owner,Die_X\nvt0,0.65,process,0\n") == {"c": ["vt0"]}


def test_no_spelling_of_a_heading_drops_a_limit(lot):
    assert set(failed(lot, "Parameter,LSL (mV),Maximum [mV]\nVt,650,850\n")) == {"a", "=d"}
    with pytest.warns(UserWarning), pytest.raises(extractor.UsageError, match="mxa"):
        failed(lot, "name,min,mxa\nvt0,0.1,0.65\n")


def test_a_value_that_is_not_known_does_not_pass(lot):
    assert failed(lot, "name,min,max\nn,1,2\n") == dict.fromkeys(VT, ["n"])


@pytest.mark.parametrize(
    "row, cause",
    [("vtt,0,1", "vtt"), ("vt0,1,0", "min is over max"), ("vt0,1 A,", "1 A"), ("vt0,,", "needs")],
)
def test_a_wrong_limit_names_its_file_and_line(lot, run, row, cause):
    Path("spec.csv").write_text(f"name,min,max\n{row}\n")
    said = run("check --limits spec.csv", status=2).stderr
    assert "spec.csv" in said and "line 2" in said and cause in said


def test_a_map_has_each_die_at_its_place(lot):
    figure = extractor.plot_parameters(lot, params="vt0", selection=Selection(w="20u"), wafer=True)
    (dies,) = figure.axes[0].collections
    centres = [tuple(path.vertices[:4].mean(axis=0)) for path in dies.get_paths()]
    assert dict(zip(centres, dies.get_array(), strict=True)) == approx(
        {(0, 1): 0.8, (1, 1): 0.9}, abs=0.005
    )


@pytest.mark.parametrize(
    "against, xs", [("stress", [1, 10, 100, 1000]), ("vt_gm", list(VT.values()))]
)
def test_a_value_against_a_tag_or_a_figure(lot, against, xs):
    (line,) = extractor.plot_parameters(lot, params="vt0", against=against).axes[0].lines
    x, y = zip(*sorted(line.get_xydata().tolist()), strict=True)
    assert (x, y) == (approx(xs, abs=0.005), approx(list(VT.values()), abs=0.005))


def test_comparing_by_width(lot):
    rows = extractor.compare(lot, by="w", params="vt0")
    assert [(r.w, r.value) for r in rows] == [
        approx((10e-6, 0.65), rel=0.01),
        approx((20e-6, 0.85), rel=0.01),
    ]


def test_a_sheet_has_numbers_and_keeps_names_as_text(lot, run):
    for name in ("t.xlsx", "t.csv"):
        run(f"compare --by device --param vt0 -o {name}")
    rows = [[c for c in row if c.value] for row in openpyxl.load_workbook("t.xlsx").active.rows]
    (row,) = [row for row in rows if row and str(row[0].value).endswith("=d")]
    assert row[0].data_type == "s" and row[-1].value == approx(0.9, abs=0.005)
    cells = [
        cell
        for row in csv.reader(Path("t.csv").read_text("utf-8-sig").splitlines())
        for cell in row
    ]
    assert any("=d" in cell for cell in cells) and not any(c.startswith("=") for c in cells)
