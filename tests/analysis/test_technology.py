"""A technology set recovers a process from its devices, despite outliers."""

from pathlib import Path

import pytest
from pytest import approx
from support import OUTPUT, TRANSFER, level1, short_channel, simulate, sweep, write_csv

import extractor
from extractor import Facts, FitOptions, Selection

TEXTBOOK = Selection(model=["body-effect", "subthreshold", "velocity-saturation"])


def add(store, name, sweeps, **facts):
    path = write_csv(Path(f"{name}_{facts.get('temp')}.csv"), *sweeps)
    (result,) = extractor.ingest(store, path, Facts(device=name, **{"w": "10u"} | facts))
    assert result.status == "stored", result.message


def only_set(store, **options):
    extractor.fit(store, TEXTBOOK)
    (found,) = extractor.technology_sets(store, **options)
    return found, {v.name: v for v in found.values}


@pytest.mark.parametrize(
    ("card", "extra"),
    [("level=1 lambda=0.02", {}), ("level=3 theta=0.08 wd=0.1u tox=10n", {"delta_w": 2e-7})],
)
def test_offsets_and_resistance_of_a_card(sqlite, card, extra):
    model = f".model m nmos {card} vto=0.7 kp=120u gamma=0.5 phi=0.7 ld=0.08u rs=40 rd=40"
    commands = ["alter vd 0.05\ndc vg 0 3 0.05 vb 0 -2 -1", "dc vd 0 3 0.1 vg 1 3 0.5"]
    for w, l, celsius in [
        (10, 0.6, 27),
        (10, 1, 27),
        (10, 2, 27),
        (10, 10, 27),
        (2, 10, 27),
        (1, 10, 27),
        (10, 10, -25),
        (10, 10, 100),
    ]:
        points = simulate(model, f"m1 d g 0 b m w={w}u l={l}u", commands, celsius)
        add(sqlite, f"w{w}l{l}", [points], w=f"{w}u", l=f"{l}u", temp=f"{celsius}C")
    _, found = only_set(sqlite)
    for name, value in {"delta_l": 1.6e-7, "rsd": 80, "vt0": 0.7, "gamma": 0.5, **extra}.items():
        assert found[name].value == approx(value, rel=0.05), name
    assert found["kp_exponent"].value == approx(-1.5, abs=0.1)  # SPICE scales mobility as T^-1.5
    assert -2.5e-3 < found["tc_vt"].value < -0.5e-3


def test_one_ec_across_lengths_despite_an_outlier(sqlite):
    for i, (length, ec) in enumerate([(0.1, 1e6), (0.15, 4e6), (0.3, 4e6), (0.6, 4e6), (20, 4e6)]):
        law = {"beta": 2e-4 * 10 / length, "ecl": ec * length * 1e-6}
        add(
            sqlite,
            f"d{i}",
            [sweep(short_channel, b, **law) for b in (TRANSFER, OUTPUT)],
            l=f"{length}u",
        )
    ec = only_set(sqlite)[1]["ec"]
    assert (ec.value, ec.count) == (approx(4e6, rel=1e-3), 3)


def test_outliers_and_faulty_devices_do_not_drag_a_set(store):
    for i, vt0 in enumerate([0.69, 0.7, 0.71, 0.7, 1.6]):
        add(
            store,
            f"d{i}",
            [sweep(level1, b, vt0=vt0, beta=1e-3 + i * 1e-9) for b in (TRANSFER, OUTPUT)],
            l="2u",
        )
    add(
        store,
        "leaky",
        [sweep(lambda *v: level1(*v) + v[1] / 1e4, b) for b in (TRANSFER, OUTPUT)],
        l="2u",
    )
    whole, found = only_set(store)
    assert (found["vt0"].value, found["vt0"].spread, found["vt0"].count) == (
        approx(0.7),
        approx(0.014826),
        5,
    )
    assert (found["lambda"].l, found["lambda"].value, found["vm"].value) == approx(
        (2e-6, 0.04, 1.25e7)
    )
    assert whole.notes == ("faulty devices left out: 1",)
    assert all(
        found[name].status == "undetermined" and found[name].note
        for name in ("n", "delta_l", "rsd", "tc_vt")
    )
    assert only_set(store, include_faulty=True)[1]["vt0"].count == 6


def test_a_set_is_stored_once_with_its_history(store, files):
    extractor.ingest(store, files, Facts(w="10u", l="1u"))
    first = only_set(store)[0]
    assert only_set(store)[0] == first
    extractor.fit(store, Selection(model="body-effect"), FitOptions(fix={"phi": 0.9}))
    (second,) = extractor.technology_sets(store)
    assert extractor.technology_sets(store, history=True) == [first, second]
    assert set(second.fit_ids) <= {fit.id for fit in extractor.fits(store)}


def test_a_short_channel_gives_no_long_channel_value(sqlite, files):
    extractor.ingest(sqlite, files, Facts(w="10u", l="130n"))
    assert only_set(sqlite)[1]["vt0"].value is None
