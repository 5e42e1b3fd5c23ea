"""`compare` sets like beside like, in every format."""

import csv
import io
from pathlib import Path
from xml.etree import ElementTree

import pytest
from pytest import approx
from support import OUTPUT, TRANSFER, level1, sweep, write_csv

import extractor
from extractor import Facts, Selection


@pytest.fixture
def lots(sqlite):
    """Two lots of three, the second 100 mV higher, and one leaky device."""
    for i, vt0 in enumerate([0.6, 0.61, 0.65, 0.7, 0.71, 0.75, 0.1]):
        leak = 1e-4 * (i == 6)
        sweeps = [
            sweep(lambda *v, vt0=vt0, leak=leak: level1(*v, vt0=vt0) + leak * v[1], b)
            for b in (TRANSFER, OUTPUT)
        ]
        extractor.ingest(
            sqlite,
            write_csv(Path(f"d{i}.csv"), *sweeps),
            Facts(w="10u", l="1u", tags={"lot": "AB"[i > 2]}),
        )
    extractor.fit(sqlite, Selection(model=["square-law", "clm"]))
    return sqlite


def test_by_tag_with_a_baseline(lots):
    a, b = extractor.compare(lots, by="lot", params="vt0", baseline="A")
    assert (a.value, a.spread, a.count) == (approx(0.61), approx(0.014826), 3)
    assert (b.value, b.delta, b.count, b.faulty) == (approx(0.71), approx(0.1), 3, 1)
    assert extractor.compare(lots, by="lot", params="vt0", include_faulty=True)[1].count == 4


def test_figures_of_merit_models_and_fits(lots, run):
    ion = run("compare --device d0 --device d3 --param ion --format json")
    assert [row["value"] for row in ion] == approx(
        [level1(3, 3, 0, vt0=v) / 1e-5 for v in (0.6, 0.7)]
    )
    assert [row["model"] for row in run("compare --device d0 --param kp --format json")] == [
        "square-law",
        "clm",
    ]
    run("fit --device d0 --model clm --fix lambda=0")
    old, new = (row["fit"] for row in run("show --device d0 --model clm --history --format json"))
    rows = run(f"compare --fit {old} --fit {new} --param kp --baseline {old} --format json")
    assert rows[1]["options"] == "--fix lambda=0"
    assert rows[1]["relative_delta"] == approx(0.05, abs=0.03)
    # A fit with other options is a row of its own.
    assert [
        row["count"] for row in run("compare --by flavor --model clm --param kp --format json")
    ] == [1, 5]


@pytest.mark.parametrize(
    ("line", "status"),
    [
        ("--param vth", 2),
        ("--by wafer", 2),
        ("--baseline nobody", 1),
        ("--fit 999", 1),
        ("--model bsim", 2),
    ],
)
def test_a_wrong_name_is_an_error(lots, run, line, status):
    assert "Error" in run(f"compare {line}", status=status).stderr


def test_like_with_like(examples, run):
    rows = extractor.compare(examples, by="tech", params="vt0")
    assert len(rows) == 30
    assert all(row.count == 1 and not row.pooled for row in rows)
    shortest = extractor.compare(examples, Selection(l="min", type="n"), by="tech", params="vt0")
    assert {row.group: row.l for row in shortest} == {
        "node350": 3.5e-7,
        "node180": 1.8e-7,
        "node90": 9e-8,
    }
    assert "Pools lengths" in run("compare --by tech --pool l").stdout


@pytest.mark.parametrize(
    "line",
    [
        "devices",
        "show",
        "show --device n_l90n",
        "show --history --type p",
        "check",
        "merit",
        "merit --device p_l90n",
        "op --device n_l90n --vgs 1 --vds 1",
        "compare",
        "compare --by device --model all-region --baseline n_l90n",
        "technology",
        "plugins",
        "points --device n_l90n",
        "predict --device p_l90n --vgs -1:0:0.5 --vds -1",
    ],
)
def test_every_table_fits_and_comes_in_every_format(examples, run, line):
    table = run(line).stdout
    assert table and max(map(len, table.splitlines())) <= 100
    rows = run(f"{line} --format json")
    flat = list(csv.DictReader(io.StringIO(run(f"{line} --format csv").stdout)))
    assert len(flat) >= len(rows) > 0
    if line != "plugins":
        assert list(rows[0])[:4] == list(flat[0])[:4] == ["tech", "flavor", "device", "temp"]


def svg_text(path):
    return " ".join(ElementTree.parse(path).getroot().itertext())


def test_plots(examples, run):
    run("plot --device p_l90n -o fit.svg")
    assert all(
        word in svg_text("fit.svg")
        for word in ("Vgs (V)", "Vds (V)", "gm/Id (1/V)", "all-region", "not used")
    )
    for against, axis in (
        ("l", "L (µm)"),
        ("w", "W (µm)"),
        ("temp", "temperature (°C)"),
        ("node", "node180"),
    ):
        run(f"plot --param vt0,ss --type n --against {against} -o trend.svg")
        assert axis in svg_text("trend.svg") and "ss (mV/dec)" in svg_text("trend.svg")
    run("plot --param kp --l max -o spread.pdf")
    assert Path("spread.pdf").read_bytes().startswith(b"%PDF")
    assert len(run("plot --tech node90 --l min --panel output -o each.png").stdout.split()) == 2
    run("plot --device p_l90n -o fit.bmp", status=2)


def test_names_stay_text(files, run):
    name = "=1+[red]$\\frac$<b>../x"
    run("run --model clm --device", name, "--tag", "lot=@x", *files)
    assert name in run("show").stdout
    for command in ("show", "points", "export --as csv", "compare"):
        rows = csv.DictReader(
            io.StringIO(run(command + ("" if "export" in command else " --format csv")).stdout)
        )
        assert next(rows)["device"] == "'" + name
    run("plot -o name.svg")
    assert name in svg_text("name.svg")
    assert "\x1b" not in run("ingest", "gone\x1b[2J.csv", status=1).stderr


def test_a_gain_without_sizes_is_not_pooled_with_kp(run, files):
    run("run --model body-effect --w 10u --l 1u", *files)
    run("run --model body-effect --device bare", write_csv(Path("b.csv"), sweep(level1, OUTPUT)))
    rows = run("compare --by flavor --pool l --param kp --format json")
    assert sorted((r["value"], len(r["notes"])) for r in rows) == [
        (approx(1e-4), 0),
        (approx(1e-3), 1),
    ]
    assert "W/L unknown" in run("compare --by flavor --pool l").stdout
    (bare,) = run("technology --device bare --format json")
    assert next(v for v in bare["values"] if v["name"] == "kp")["value"] is None


def test_a_comparison_names_each_supply(examples, run):
    shown = run("compare --by tech --l min --type n --temp 27C --param ion,ron").stdout
    assert "|Vgs| = |Vds| = 1.2 V (node90)" in " ".join(shown.split())
    assert "|Vgs| = |Vds| = 3.3 V (node350)" in " ".join(shown.split())
