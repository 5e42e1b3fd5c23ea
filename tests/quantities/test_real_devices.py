"""Devices and set-ups that the textbook leaves out: heat, traps, resistors, floors and films."""

import lab
import pytest
from pytest import approx
from support import write_csv

from extractor.analysis.figures.merit import figures_of_merit
from extractor.fitting.curves import Curves

seeds = pytest.mark.parametrize("seed", range(6))


@seeds
@pytest.mark.parametrize("model", ["device", "clm"])
def test_a_depletion_device_whose_turn_on_is_out_of_view(model, seed):
    b = lab.depletion(seed)
    found = b.fit(model)
    b.check(found, "vt0", volts=0.03, sigmas=1)
    b.check(found, "lambda", rel=0.05, sigmas=3)
    assert not found.flags


@seeds
@pytest.mark.parametrize("model", ["device", "subthreshold"])
def test_a_meters_floor_stays_out_of_n(model, seed):
    b = lab.meter_floor(seed)
    found = b.fit(model)
    b.check(found, "n", rel=0.08)
    assert not found.faulty


@seeds
def test_a_curve_that_flattens_on_its_load(seed):
    b = lab.load_limited(seed)
    found = b.fit()
    assert "series-resistance" in found.flags
    b.check(found, "vt0", volts=0.06)
    b.check(found, "kp", rel=0.25)


@seeds
@pytest.mark.parametrize("vds", [1.0, 45.0])
def test_a_sweep_out_and_back_is_fitted_in_one_direction(vds, seed):
    b, shift = lab.out_and_back(seed, vds)
    for model in ("device", "square-law"):
        first, second = b.fit(model), b.fit(model, direction="second")
        b.check(first, "vt0", volts=0.3)
        b.check(second, "vt0", volts=0.3, times=1 + shift / b.part.vt)
        for found in (first, second):
            b.check(found, "kp", rel=0.04, times=1 + b.part.lam * vds)
            assert set(found.flags) == {"hysteresis"}
    figures, _ = figures_of_merit(Curves(b.part.device, 300.15, b.sweeps))
    assert figures["vt_shift"].value == approx(b.sign * shift, abs=0.2)


@seeds
@pytest.mark.parametrize("model", ["device", "clm"])
@pytest.mark.parametrize("kind", [lab.heated_falling, lab.heated_rising])
def test_self_heating_is_flagged_and_kept_out_of_lambda(kind, model, seed):
    b = kind(seed)
    found = b.fit(model)
    assert "self-heating" in found.flags
    if found.params["lambda"].value is None:
        assert "self-heating" in found.params["lambda"].note
    else:
        b.check(found, "lambda", rel=0.1, sigmas=3)


@seeds
@pytest.mark.parametrize("kind", [lab.heated_falling, lab.heated_rising])
def test_the_same_power_on_a_cool_device_raises_no_flag(kind, seed):
    b = kind(seed, kelvin=(0,))
    found = b.fit()
    assert not found.flags
    b.check(found, "lambda", rel=0.03, sigmas=3)


@pytest.mark.parametrize("drift", [2.5e-3, 5e-3])
@pytest.mark.parametrize(("kelvin", "given"), [((25, 50), range(3)), ((0.5, 1.5), range(40, 51))])
def test_rising_heat_withholds_lambda_only_where_it_dominates(drift, kelvin, given):
    count = 0
    for seed in range(50):
        b = lab.Bench(seed, (None, None), kp=(0.08, 0.2), lam=(0.003, 0.008))
        found = lab._heated(b, [0.25, 0.4, 0.55, 0.7], b.draw(*kelvin), drift).fit()
        if found.params["lambda"].value is None:
            assert "self-heating" in found.params["lambda"].note
        else:
            count += 1
            b.check(found, "lambda", rel=0.5, sigmas=3)
    assert count in given


def test_strong_rising_heat_is_always_flagged():
    assert all("self-heating" in lab.heated_rising(seed).fit().flags for seed in range(50))


@pytest.mark.parametrize("kind", [lab.film_with_contacts, lab.film_large_swing])
def test_two_transfer_curves_of_a_film_give_no_lambda(kind):
    assert [b.fit().params["lambda"].value for b in map(kind, range(30))] == [None] * 30


@seeds
def test_an_ambipolar_device_is_not_faulty(seed):
    b = lab.ambipolar(seed)
    found = b.fit()
    assert not found.faulty
    b.check(found, "vt0", volts=0.5)
    b.check(found, "kp", rel=0.1)


@seeds
@pytest.mark.parametrize(
    ("kind", "rel"),
    [(lab.film_linear, 0.03), (lab.film_large_swing, 0.05), (lab.film_with_contacts, 0.25)],
)
def test_a_thin_film(kind, rel, seed):
    b = kind(seed)
    found = b.fit()
    b.check(found, "vt0", volts=0.7)
    b.check(found, "kp", rel=rel)
    b.check(found, "n", rel=0.08, sigmas=1)
    assert not found.faulty


@pytest.mark.parametrize("seed", range(2))
def test_cox_gives_a_thin_films_mobility(run, tmp_path, seed):
    b = lab.film_linear(seed)
    nf_per_cm2 = round(b.draw(8, 40), 1)
    path = write_csv(tmp_path / "film.csv", *b.sweeps)
    run(f"ingest --w 1500u --l 75u --cox {nf_per_cm2}nF/cm2", path)
    run("fit --model device")
    (row,) = run("compare --param mobility --format json")
    assert row["value"] == approx(b.part.kp / (nf_per_cm2 * 1e-5), rel=0.03)
