"""`card check`, on invented libraries and on devices simulated from a known card."""

import csv
import io
import os
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from spice_models import body, library, measure, sweeps
from stored_cards import add_card
from support import level1, sweep, write_csv

import extractor
from extractor import ExtractorError, Facts, Selection
from extractor.domain.errors import ExtractorWarning

TRUE = f".model core {body()}\n"
WRONG = body(vt=0.55)
EXACT = 1e-3


@pytest.fixture
def two(sqlite):
    measure(sqlite, "long", m=3)
    measure(sqlite, "short", w=2e-6, l=0.25e-6, celsius=85)
    return sqlite


def wrapped(header, *lines):
    return "\n".join([f".subckt fet {header}", *lines, TRUE, ".ends fet", ""])


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (TRUE, {}),
        (".option scale=1u\n.temp 125\n.option gmin=1e-6\n.tran 1n 1u\nr1 d 0 1\n" + TRUE, {}),
        (wrapped("d g s b w=1u l=1u mult=1", "m1 d g s b core w=w l=l"), {}),
        (wrapped("d g s b w=1u l=1u m=2", "m1 d g s b core w=w l=l m={m}"), {}),
        (f".MACRO fet d g s b w=1u l=1u\nm1 d g s b core w=w l=l\n{TRUE}.EOM", {}),
        (wrapped("gate bulk drain source w=1u l=1u", "m1 drain gate source bulk core w=w l=l"), {}),
        (
            wrapped("1 2 3 4 wd=1u ld=1u", "r1 3 5 0.1", "m1 5 1 4 2 core w={wd} l={ld}"),
            {},
        ),
        (wrapped("d g s b width=1 length=1", "m1 d g s b core w='width*1u' l='length*1u'"), {}),
        (
            ".OPTION SCALE=1.0u\n"
            + wrapped("d g s b", ".param w=1 l=1", "M1 d g s b core w={w} l={l}"),
            {},
        ),
        (wrapped("d g s b w=1 l=1", "m1 d g s b core w=w l=l"), {"scale": "1u"}),
        (wrapped("d g s b w=1 l=1", "m1 d g s b core w=w l=l"), {"scale": 1}),
        (
            wrapped("d g s b well w=1u l=1u", "m1 d g s b core w=w l=l", "r1 well b 1k"),
            {"terminals": "d,g,s,b,open"},
        ),
        (
            wrapped("d g s b w=1u l=1u", "m1 d g s b core w=w l=l")
            + ".subckt outer a b c e params: w=1u l=1u\nx1 e c b a fet w=w l=l\n.ends",
            {"name": "OUTER"},
        ),
        (
            ".param sigma=0.1 dvt=agauss(0, sigma, 1) half(x)='x/2'\n"
            + TRUE.replace("vth0=0.45", "vth0='half(0.9) + dvt' $ mismatch\n+"),
            {},
        ),
        (
            ".global shift\nvshift shift 0 0.2\n"
            + wrapped("d g s b w=1u l=1u", "b1 x g v=v(shift)-0.2", "m1 d x s b core w=w l=l"),
            {},
        ),
    ],
)
def test_the_true_card_is_exact_however_it_is_wrapped(two, text, options):
    found = extractor.check_card(two, library=library(text), **options)
    assert [c.reason for c in found] == ["", ""]
    assert max(max(c.error_on, c.error_weak, abs(c.error_vt)) for c in found) < EXACT


def test_sections_in_a_folder_with_spaces(two, run):
    library(f".model nch {body(vt=0.45).replace('0.45', '{vt}')}", "my pdk/the models.inc")
    corner = ".lib {0}\n.param vt={1}\n.include 'the models.inc'\n.endl {0}\n"
    path = library(corner.format("tt", 0.45) + corner.format("ss", 0.5), "my pdk/all corners.lib")
    typical, slow = (run(f"card check --format json --section {s}", path) for s in ("tt", "ss"))
    assert [(r["device"], r["temp"]) for r in typical] == [("short", 358.15), ("long", 300.15)]
    assert all(r["error_on"] < EXACT for r in typical)
    assert [r["error_vt"] for r in slow] == pytest.approx([0.05, 0.05], abs=0.005)
    assert slow[0]["model"] == "nch of all corners.lib, section ss"


@pytest.mark.parametrize("name", ["core", "fet"])
def test_each_size_gets_its_bin_or_is_named(two, run, name):
    measure(two, "huge", l=20e-6)
    bins = (
        f".model core.1 {WRONG} lmin=0.1u lmax=0.5u wmin=1u wmax=100u\n"
        f".model core.2 {body()} lmin=0.5u lmax=5u wmin=1u wmax=100u\n"
    )
    inside = f".subckt fet d g s b w=1 l=1\nm1 d g s b core w={{w}} l={{l}}\n{bins}.ends"
    library(".option scale=1u\n" + (bins if name == "core" else inside))
    short, long, huge = run("card check a.lib --format json")
    assert short["error_vt"] == pytest.approx(0.1, abs=0.01) and long["error_on"] < EXACT
    assert (huge["status"], huge["error_on"]) == ("rejected", None) and "bins" in huge["reason"]
    table = run("card check a.lib --tolerance 1000%", status=1).stdout
    assert "[1] none of the model's bins" in table and max(map(len, table.splitlines())) <= 100


def test_tolerances_decide_the_status(two, run):
    library(f".model nch {body(vt=0.47)}")
    run("card check a.lib")
    run("card check a.lib --tolerance vt=25mV,weak=0.4 --tolerance ion=5%")
    out = run("card check a.lib --tolerance vt=15m,ion=0.05,1% --format csv", status=1)
    rows = list(csv.DictReader(io.StringIO(out.stdout)))
    assert {(r["status"], r["reason"]) for r in rows} == {("exceeds", "vt, on")}
    assert "2 beyond tolerance" in out.stderr
    for wrong in ("10", "vt=30", "gain=1%", "weak=5%", "on=-1%", "on=", "1%,2%"):
        assert "tolerance" in run(f"card check a.lib --tolerance {wrong}", status=2).stderr


def test_a_model_that_never_turns_on_fails_on_vt(two):
    found = extractor.check_card(
        two, library=library(f".model nch {body(vt=3)}"), tolerance={"vt": 1.0}
    )
    assert [(c.status, c.vt_model) for c in found] == [("exceeds", None)] * 2


def test_faulty_and_unsized_devices_do_not_decide(two, run):
    measure(two, "open", gain=1e-9)
    extractor.ingest(
        two, [write_csv(Path("x.csv"), *sweeps(w=3e-6))], Facts(tech="t", flavor="nch", device="x")
    )
    rows = run("card check --tolerance 1% --format json", library(TRUE))
    verdicts = {r["device"]: r["status"] for r in rows}
    assert verdicts == {"long": "ok", "short": "ok", "open": "faulty", "x": "skipped"}
    assert "--w, --l and --replace" in next(r["reason"] for r in rows if r["device"] == "x")
    assert "dead" in run("card check a.lib --device open", status=1).stdout


def test_each_flavor_gets_the_model_of_its_name(two):
    measure(two, "p", "p")
    measure(two, "thick", w=5e-6, flavor="hv")
    library(f".model other {WRONG}\n.model NCH {body()}\n.model pch {body('p')}")
    with pytest.warns(ExtractorWarning, match="not checked.*t/hv"):
        found = extractor.check_card(two, library="a.lib")
    assert len(found) == 3 and all(c.error_on < EXACT for c in found)
    with pytest.warns(ExtractorWarning, match="other type: .*t/nch"):
        assert len(extractor.check_card(two, library="a.lib", name="pch")) == 1


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (wrapped("d g s b w=1 l=1", "m1 d g s b core w=w l=l"), {}, "line 1: cannot tell the unit"),
        (
            ".option scale=1u\n" + wrapped("d g s b w=1 l=1", "m1 d g s b core w=w l=l"),
            {"scale": 1},
            "units of 1 µm; drop scale=",
        ),
        (wrapped("d g s b w=1 l=1u", "m1 d g s b core w={w*1u} l=l"), {}, "different units"),
        (wrapped("d g s b x w=1u l=1u", "m1 d g s b core w=w l=l"), {}, "give terminals="),
        (wrapped("d g s b", "m1 d g s b core w=1u l=1u"), {}, "no parameter for W"),
        (f".model p {body('p')}", {"name": "p"}, "p is PMOS, and the selected devices are NMOS"),
        (f"{TRUE}.model b {WRONG}", {}, "choose a name= from b, core"),
        (TRUE, {"name": "core\n.control"}, "has no MOSFET model or subcircuit called"),
        (f"{TRUE}.model core {WRONG}", {}, "line 2: core is defined a second time"),
        (f".option scale=1u\n.option scale=1\n{TRUE}", {}, "line 2: .option scale is 1 here"),
    ],
)
def test_what_is_not_known_is_not_guessed(two, text, options, message):
    with pytest.raises(ExtractorError, match=message):
        extractor.check_card(two, library=library(text), **options)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (".model a.1 nmos level=99 lmin=0 lmax=1 wmin=0 wmax=1", "are supported"),
        (".model a nmos level=54 vth0={vt}", "Undefined parameter [vt]"),
    ],
)
def test_a_model_that_ngspice_cannot_run_gives_the_cause(two, run, text, cause):
    assert cause in run("card check", library(text), status=1).stdout


def test_points_on_no_curve(sqlite):
    vgs, vds = np.linspace(1, 3, 9), np.linspace(3, 0.4, 9)
    path = write_csv(Path("d.csv"), sweep(level1, (vgs, vds, 0 * vgs), lam=0))
    extractor.ingest(sqlite, [path], Facts(w="10u", l="1u"))
    library(".model a nmos level=1 vto=0.75 kp=100u")
    (found,) = extractor.check_card(sqlite, library="a.lib")
    assert (found.vt_measured, found.vt_model) == pytest.approx((0.7, 0.75), abs=0.002)


def test_a_shrink_applies_to_the_drawn_size(sqlite):
    path = write_csv(Path("d.csv"), *sweeps(w=9e-6, l=0.9e-6))
    extractor.ingest(sqlite, [path], Facts(w="10u", l="1u"))
    with pytest.warns(ExtractorWarning, match="0.9 times the drawn"):
        (found,) = extractor.check_card(sqlite, library=library(".option scale=0.9u\n" + TRUE))
    assert found.error_on < EXACT


def test_a_subcircuit_with_no_body_pin_cannot_follow_body_bias(two):
    library(wrapped("d g s w=1u l=1u", "m1 d g s s core w=w l=l"))
    assert all("no body pin" in c.reason for c in extractor.check_card(two, library="a.lib"))


def test_a_subcircuit_with_no_mosfet_says_what_was_assumed(two, run):
    extractor.fit(two, Selection(device="long", model="all-region"))
    run("export --format subckt --model all-region -o own.lib --device long")
    name = next(s for s in Path("own.lib").read_text().splitlines() if ".subckt" in s).split()[1]
    with pytest.warns(ExtractorWarning, match="taken to be NMOS"):
        short, long = extractor.check_card(two, library="own.lib", name=name)
    assert short.status == "rejected" and "only_at_its_own_l" in short.reason
    # Its own `mult` is already 3, and must not be applied twice.
    assert long.error_on < 0.05


def test_commands_in_a_library_are_left_out_and_ignored_parameters_named(two, tmp_path):
    mark = tmp_path / "ran"
    commands = f".control\necho x > {mark}\n.endc\n*# echo x > {mark}"
    library(
        wrapped("d g s b w=1u l=1u", commands, "m1 d g s b core w=w l=l").replace("k1", "zz=1 k1")
    )
    with pytest.warns(ExtractorWarning, match="ignores these parameters of fet of a.lib: zz"):
        extractor.check_card(two, library="a.lib")
    assert not mark.exists()


def test_the_stored_card(two, run):
    assert "extractor card fit" in run("card check", status=1).stderr
    add_card(two, toxe=4e-9, vth0=0.45, rdsw=200, lint=1e-8)
    assert all(r["error_on"] < EXACT for r in run("card check --tolerance 1% --format json"))
    extractor.fit(two, Selection(model="square-law"))
    run("library release r@1")
    add_card(two, toxe=4e-9, vth0=0.6)
    run("card check --tolerance 1% --release r")
    run("card check --tolerance 1%", status=1)
    assert "--section is for a library" in run("card check --section tt", status=2).stderr


def test_without_ngspice(two, run, monkeypatch):
    monkeypatch.setattr(shutil, "which", lambda name: None)
    (line,) = run("card check", library(TRUE), status=1).stderr.splitlines()
    assert "apt install ngspice" in line


def test_the_users_own_start_up_file_is_not_read(two, monkeypatch):
    real, seen = subprocess.run, []

    def watched(line, **options):
        seen.append(options.get("env", os.environ)["SPICE_USERINIT_DIR"] == str(options["cwd"]))
        return real(line, **options)

    Path(".spiceinit").write_text("option scale=2\nset ngbehavior=ps\n")
    monkeypatch.setenv("SPICE_USERINIT_DIR", str(Path.cwd()))
    monkeypatch.setattr(subprocess, "run", watched)  # not every ngspice knows the variable
    assert all(c.error_on < EXACT for c in extractor.check_card(two, library=library(TRUE)))
    assert seen and all(seen)
