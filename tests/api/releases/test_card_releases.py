"""Cards in releases, in `diff` and `verify`, and under `remove`."""

import shutil
from dataclasses import replace
from pathlib import Path

import pytest
from databases import execute
from pytest import approx
from stored_cards import PARAMS, add_card, draft, measure, save, targets, two_devices
from support import require, simulate, write_csv

import extractor
from extractor import ExtractorError, Facts, Selection, create_release, model_cards
from extractor.api.loading import selected_curves
from extractor.cards.agreement import agreements
from extractor.cards.bsim4.fit import METHOD_VERSION
from extractor.cards.spice import ngspice
from extractor.cards.spice.simulation import bsim4


def test_a_release_of_cards_alone_keeps_them_and_their_data(store, location, run):
    two_devices(store)
    first, db = add_card(store), f"--db {location}"
    said = run(f"{db} library release lib@1").stderr
    assert "0 fits, 0 technology sets, 1 card." in said and "the per-device fits of" in said
    measure(store, "b", 0.8, l="3u", replace=True)
    add_card(store, vth0=0.8)
    frozen = Selection(release="lib")
    assert [(c.id, c.stale) for c in model_cards(store, frozen)] == [(first, False)]
    assert [d.device.l for d in extractor.devices(store, frozen)] == approx([1e-6, 2e-6])
    restored = extractor.restore_files(store, "back", release="lib")
    assert sorted(path.name for path in restored) == ["a.csv", "a_out.csv", "b.csv"]
    assert run(f"{db} library list --format json")[0]["cards"] == 1
    assert run(f"{db} library show lib --cards --format json")[0]["params"] == PARAMS
    assert "3.0%" in run(f"{db} library show lib").stdout
    assert "vth0=0.7 " in " ".join(run(f"{db} card export --release lib").stdout.split()) + " "
    extractor.withdraw_release(store, "lib@1", "wrong wafer")
    assert "(withdrawn: wrong wafer)" in extractor.export_cards(store, Selection(release="lib@1"))


@pytest.mark.parametrize(
    ("selectors", "cards", "said"),
    [
        ("--tag lot=A", 1, "1 card"),
        ("--device a", 0, "card of t/nch, which was also fitted to devices"),
        ("--model device", 0, "card of t/nch, since --model"),
    ],
)
def test_a_card_goes_in_only_with_all_its_devices(sqlite, run, selectors, cards, said):
    two_devices(sqlite, tags={"lot": "A"})
    add_card(sqlite)
    measure(sqlite, "c", 0.71)
    extractor.fit(sqlite, Selection(model="device"))
    assert said in run(f"library release lib@1 {selectors}").stderr
    assert len(extractor.get_release(sqlite, "lib").cards) == cards
    assert extractor.diff(sqlite, "lib") == []


def test_a_stale_card_stops_a_release(sqlite, run):
    two_devices(sqlite)
    add_card(sqlite)
    assert "card is stale" in run("annotate --flavor nch --tox 9n").stderr
    with pytest.raises(ExtractorError, match="run `extractor.fit_cards"):
        create_release(sqlite, "lib", "1")
    assert extractor.releases(sqlite) == []


def test_a_flavor_whose_files_have_all_moved_has_no_latest_card(store):
    measure(store, "a")
    add_card(store)
    measure(store, "a", flavor="other", replace=True)
    assert (model_cards(store), len(model_cards(store, history=True))) == ([], 1)


def test_diff_gives_cards_that_came_went_and_changed(sqlite, run):
    require(shutil.which("ngspice"), "ngspice")
    two_devices(sqlite)
    add_card(sqlite)
    create_release(sqlite, "lib", "1")
    chosen = targets(sqlite, device="a")
    save(sqlite, draft(chosen, error=0.06, vth0=0.707, k2=0.01), chosen)
    measure(sqlite, "c", 0.5, flavor="low")
    add_card(sqlite, "low")
    vt, ion, ioff, *found = extractor.diff(sqlite, "lib", tolerance=0.02)
    assert (vt.name, ion.name, ioff.name) == ("vt", "ion", "ioff")
    assert vt.new - vt.old == approx(0.007, abs=5e-4) and ioff.relative < 0
    assert {(d.flavor, d.device, d.name, d.change, d.significant): d.relative for d in found} == {
        ("nch", None, "median error_on", "moved", True): approx(1),
        ("nch", None, "vth0", "moved", False): approx(0.01),
        ("nch", None, "k2", "added", True): None,
        ("nch", "a", "error_on", "moved", True): approx(1),
        ("nch", "b", "", "removed", True): None,
        ("low", None, "", "added", True): None,
    }
    create_release(sqlite, "lib", "2")
    shown = " ".join(run("library diff lib@2 lib@1", status=1).stdout.split())
    assert "1 card removed" in shown and "t/nch: NMOS card" in shown and "-50%" in shown
    extractor.annotate(sqlite, Selection(flavor="low"), tox="9n")
    assert [(d.flavor, d.note) for d in extractor.diff(sqlite, "lib")] == [("low", "now stale")]


def test_remove_takes_cards_with_it_unless_they_are_released(store, location, run):
    measure(store, "a")
    first = add_card(store)
    create_release(store, "lib", "1")
    measure(store, "b", 0.72)
    second = add_card(store)
    assert "and 1 card fitted to them" in run(f"--db {location} remove --device b --yes").stderr
    assert [card.id for card in model_cards(store)] == [first]
    with pytest.raises(ExtractorError, match="the release lib@1 rests on these files"):
        extractor.remove(store, Selection(device="a"))
    assert add_card(store) > second


def release_a_true_card(store, simulator=None, **figures):
    """The device conducts 1/1.1 of what ngspice gives for its card, so the error is 10%."""
    require(shutil.which("ngspice"), "ngspice")
    text = ".model n nmos level=54 " + " ".join(f"{k}={v}" for k, v in PARAMS.items())
    exact = simulate(text, "m1 d g 0 b n w=10u l=1u", ["dc vg 0 3 0.05 vd 0.1 3 2.9"])
    path = write_csv(Path("a.csv"), replace(exact, id=exact.id / 1.1))
    extractor.ingest(store, [path], Facts(tech="t", flavor="nch", w="10u", l="1u"))
    (found,) = agreements(bsim4("n", "n", PARAMS), list(selected_curves(store, Selection())))
    card = draft(targets(store), [replace(found, **{"error_on": 0.1} | figures)])
    made_by = {"simulator": simulator or ngspice.version(), "method_version": METHOD_VERSION}
    save(store, replace(card, **made_by), targets(store))
    create_release(store, "lib", "1")


def test_verify_simulates_a_card_and_says_when_it_cannot(store, location, run, monkeypatch):
    release_a_true_card(store)
    assert "Every number was reproduced" in run(f"--db {location} library verify lib").stderr
    monkeypatch.setenv("PATH", "")
    said = run(f"--db {location} library verify lib").stderr
    assert "Not simulated: 1 card" in said and "apt install ngspice" in said
    execute(location, "UPDATE card_device SET error_on = 0.01")
    assert "Altered: 1 result" in run(f"--db {location} library verify lib", status=1).stderr


@pytest.mark.parametrize(("simulator", "cause"), [(None, "code"), ("ngspice-0", "version")])
def test_verify_finds_an_error_that_the_card_does_not_give(sqlite, run, simulator, cause):
    release_a_true_card(sqlite, simulator, error_on=0.03)
    (found,) = run("library verify lib --format json", status=1)
    assert (found["device"], found["name"], found["cause"]) == ("a", "error_on", cause)
    assert (found["old"], found["new"]) == approx((0.03, 0.1), rel=1e-3)


@pytest.mark.parametrize(
    "edit",
    [
        "UPDATE card SET params = replace(params, '0.7', '0.8')",
        "UPDATE card_device SET w = 2e-5",
        "UPDATE measurement SET points = zeroblob(length(points))",
        "UPDATE card_measurement SET card_id = 9 WHERE measurement_id = 3",
        "UPDATE card SET flavor_id = 9",
        "DELETE FROM card_device WHERE position = 1",
        "DELETE FROM release_card",
    ],
)
def test_verify_finds_a_hand_edit(sqlite, edit):
    two_devices(sqlite)
    add_card(sqlite)
    create_release(sqlite, "lib", "1")
    execute("extractor.db", edit)
    assert [d.cause for d in extractor.verify(sqlite, "lib")] == ["altered"]
