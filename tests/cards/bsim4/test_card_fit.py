"""`card fit` and `card export` on little data, from a given card, and when ngspice misbehaves."""

import os
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from process import CARDS, UNSEEN, errors, measure, store_device
from support import NMOS, ekv, grid, level1, require, simulate, steps, sweep

import extractor
from extractor.cards.bsim4 import batch_simulation as bench
from extractor.cards.bsim4.device_choice import MOST_DEVICES, Candidate, representatives

TYPED = sweep(level1, grid(steps(1, 3.5, 0.5), 0.1))


@pytest.fixture(autouse=True)
def needs_ngspice():
    require(shutil.which("ngspice"), "ngspice")


def typed_error(library, name="nch"):
    model = simulate(library, f"m1 d g 0 b {name} w=10u l=1u", ["alter vd 0.1\ndc vg 1 3.5 0.5"])
    return np.abs(model.id / TYPED.id - 1).max()


def test_one_device_gives_a_card_that_says_what_it_lacks(sqlite, run):
    measure(sqlite, "p", 10, 0.5, bodies=[0], tox=None)
    (card,) = run("card fit --format json")
    library = run("card export").stdout
    assert errors(library, "p", 10, 0.5, bodies=[0])[0] < 0.01
    assert {"body effect", "length dependence", "width dependence"} < set(card["held"])
    assert not {"k1", "rdsw", "lint", "wint", "kt1"} & set(card["fitted"])
    assert not {"lvth0", "wvth0"} & set(card["params"]) and card["params"]["vth0"] < 0
    said = " ".join(library.replace("*", " ").split())
    for fact in (
        "W 10 um, L 500 nm, T 27 C, Vgs -1.8 V to 0 V",
        "tox was assumed to be 4 nm",
        "not measured. They are BSIM4's defaults for that tox",
        "temperature dependence (needs a second temperature)",
    ):
        assert fact in said


def test_two_gate_sweeps_give_dibl_but_no_output_conductance(sqlite):
    device = "m1 d g 0 b {} w=10u l=0.18u"
    commands = ["dc vg 0 1.8 0.05 vd 0.05 1.8 1.75"]
    true = simulate(CARDS["n"], device.format("truth"), commands)
    store_device(sqlite, true, "n", 10, 0.18)
    (card,) = extractor.fit_cards(sqlite).cards
    model = simulate(extractor.export_cards(sqlite), device.format("nch"), commands)
    assert model.id[true.id > 1e-10] == pytest.approx(true.id[true.id > 1e-10], rel=0.05)
    assert "eta0" in card.fitted and "output conductance" in card.held


def test_six_typed_points_free_few_parameters(sqlite):
    store_device(sqlite, TYPED, "n", 10, 1)
    (card,) = extractor.fit_cards(sqlite).cards
    assert card.fitted[:2] == ("vth0", "u0") and len(card.fitted) <= 4
    assert card.params["vth0"] == pytest.approx(0.7, abs=0.05)
    assert typed_error(extractor.export_cards(sqlite)) < 0.01


def test_unchanged_data_do_no_work_and_a_correction_does(store):
    store_device(store, TYPED, "n", 10, 1)
    first, again = (extractor.fit_cards(store) for _ in range(2))
    assert (first.unchanged, again.unchanged, again.cards[0].id) == (0, 1, first.cards[0].id)
    extractor.annotate(store, extractor.Selection(flavor="nch"), tox="8.4n")
    assert "corrected since the fit" in extractor.export_cards(store)
    (card,) = extractor.fit_cards(store).cards
    assert card.params["u0"] == pytest.approx(first.cards[0].params["u0"] * 2, rel=0.05)
    assert len(extractor.model_cards(store, history=True)) == 2


def test_a_given_card_keeps_what_one_device_cannot_show(sqlite, run):
    """It starts 70 mV and 20% off, with u0 in cm²/Vs, and ends right at every size."""
    measure(sqlite, "n", 10, 0.5)
    start = CARDS["n"].replace("vth0=0.43", "vtho=0.5").replace("u0=0.031", "u0=250")
    Path("old.lib").write_text(f"{start}\n{CARDS['p'].replace('truth', 'other')}\n")
    (card,) = run("card fit --from old.lib --format json")
    kept = {"cgso": 3.1e-10, "cj": 9e-4, "kt1": -0.27, "lpe0": 7e-8, "dwc": 15e-9}
    assert {name: card["params"][name] for name in kept} == pytest.approx(kept, abs=0)
    library = run("card export").stdout
    assert max(errors(library, "n", *size)[0] for size in UNSEEN[:3]) < 0.03
    assert "old.lib" in library and "BSIM4's defaults" not in library


def test_a_card_at_four_kelvin(sqlite):
    """The swing has saturated at 18 mV/decade, which is over twenty times kT/q·ln 10."""

    def cold(vgs, vds, vbs):
        return ekv(4 * vgs, 4 * vds, vbs, vt0=2.4, beta=3e-4, n=1.2, lam=0.005)

    store_device(sqlite, sweep(cold, grid(steps(0.4, 1.8, 0.01), [0.05, 1.8])), "n", 10, 1, -269)
    extractor.fit_cards(sqlite)
    library = extractor.export_cards(sqlite)
    command = "alter vd 0.05\ndc vg 0.5 1.8 0.1"
    model = simulate(library, "m1 d g 0 b nch w=10u l=1u", [command], -269)
    ratio = model.id / cold(model.vgs, model.vds, model.vbs)
    assert ratio[2:] == pytest.approx(1, abs=0.03) and 0.5 < ratio[0] < 2


def test_a_flavor_with_no_card_says_why_and_stops_no_other(sqlite, run, files):
    store_device(sqlite, TYPED, "n", 10, 1)
    run("ingest --tech demo --flavor bare", *files)
    said = run("card fit", status=1).stderr
    assert "no card for demo/bare" in said and "W and L are not known" in said
    assert [row["flavor"] for row in run("card list --format json")] == ["nch"]
    assert "ingest it again with --w, --l and --replace" in " ".join(said.split())
    run("ingest --w 10u --l 1u --replace", *files)
    assert [row["w"] for row in run("devices --flavor bare --format json")] == [pytest.approx(1e-5)]


def test_a_library_is_of_one_technology_and_names_stay_text(sqlite, run):
    assert "card fit" in run("card export", status=1).stderr
    store_device(sqlite, TYPED, "n", 10, 1, flavor="1.8 V $(x) {y}", tech="a")
    store_device(sqlite, TYPED, "n", 10, 1, tech="b")
    run("card fit")
    assert "select one of a, b" in run("card export", status=2).stderr
    run("card export --tech a -o a.lib")
    library = Path("a.lib").read_text("ascii")
    portable = r"\*[^$`{}]*|\.model \w+ nmos level=54|\+( \w+=[-+.e\d]+)+|"
    assert all(re.fullmatch(portable, line) and len(line) <= 80 for line in library.split("\n"))
    assert typed_error(library, "m_1_8_V_x_y") < 0.01


def test_without_ngspice_one_line_says_how_to_get_it(sqlite, run, monkeypatch):
    store_device(sqlite, TYPED, "n", 10, 1)
    monkeypatch.setenv("PATH", "")
    (line,) = run("card fit", status=1).stderr.splitlines()
    assert "apt install ngspice" in line


def unreliable(monkeypatch, cases):
    """An ngspice that counts its runs, and obeys the shell's `cases` on that count."""
    count, script = Path("count").absolute(), Path("bin/ngspice").absolute()
    script.parent.mkdir()
    script.write_text(
        f'#!/bin/sh\necho >> "{count}"\ncase $(wc -l < "{count}" | tr -d " ") in {cases} esac\n'
        f'exec "{shutil.which("ngspice")}" "$@"\n'
    )
    script.chmod(0o755)
    monkeypatch.setenv("PATH", f"{script.parent}{os.pathsep}{os.environ['PATH']}")
    return count


@pytest.mark.skipif(os.name != "posix", reason="the stand-in for ngspice is a shell script")
def test_failed_and_hung_simulations_are_survived(sqlite, monkeypatch):
    store_device(sqlite, TYPED, "n", 10, 1)
    count = unreliable(monkeypatch, "1|3|8|9) exit 0;; 6) exec sleep 60;;")
    monkeypatch.setattr(bench, "PATIENCE", 2.0)
    seen = []
    extractor.fit_cards(sqlite, progress=lambda done, total: seen.append(done / total))
    assert len(count.read_text()) > 9 and typed_error(extractor.export_cards(sqlite)) < 0.01
    assert seen == sorted(seen) and len(set(seen)) > 5 and seen[-1] == 1


@pytest.mark.skipif(os.name != "posix", reason="the stand-in for ngspice is a shell script")
def test_a_simulator_that_always_fails_stores_nothing(sqlite, run, monkeypatch):
    store_device(sqlite, TYPED, "n", 10, 1)
    unreliable(monkeypatch, "*) echo 'Fatal: out of memory'; exit 0;;")
    assert "out of memory" in run("card fit", status=1).stderr
    assert not extractor.model_cards(sqlite)


def test_of_a_wafer_lot_each_size_gives_its_most_typical_devices():
    drives = np.linspace(0.5, 1.5, 101)
    lot = [
        Candidate(extractor.Device("t", "f", "d", "n", 1e-6, l), 300.0, drive)
        for l in (1e-7, 1e-6)
        for drive in drives
    ]
    chosen = representatives([*lot, Candidate(NMOS, 400.0, 1.0)])
    assert len(chosen) == MOST_DEVICES and chosen[-1] == len(lot)
    assert all(abs(lot[i].drive - 1) < 0.17 for i in chosen[:-1])
