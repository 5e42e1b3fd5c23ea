"""Points that form no tidy curves: load lines, meters, typed tables and textbook problems."""

import re

import lab
import numpy as np
import pytest
from support import BUILT_IN

seeds = pytest.mark.parametrize("seed", range(6))
IDEAL = {"theta": (0,), "n": (0,)}
SATURATED = [
    lab.sense_resistor_saturated,
    lab.hand_held_meter,
    lab.source_resistor,
    lab.six_typed_points,
    lab.seven_typed_points,
]


@seeds
@pytest.mark.parametrize("model", ["device", "square-law"])
@pytest.mark.parametrize("kind", SATURATED)
def test_one_saturated_sweep(kind, model, seed):
    b = kind(seed)
    found = b.fit(model)
    b.check(found, "vt0", volts=0.1)
    b.check(found, "kp", rel=0.2, times=1 + b.part.lam * abs(b.sweeps[0].vds).mean())
    assert not found.faulty
    if model == "device":
        assert "λ = 0" in found.params["kp"].note and found.params["lambda"].value is None


@seeds
@pytest.mark.parametrize(
    ("kind", "model"),
    [(lab.sense_resistor_linear, "square-law"), (lab.diode, "square-law"), (lab.diode, "device")],
)
def test_a_sweep_along_which_vds_changes_severalfold(kind, model, seed):
    b = kind(seed)
    found = b.fit(model)
    b.check(found, "vt0", volts=0.06)
    b.check(found, "kp", rel=0.2)
    assert not found.faulty


@seeds
@pytest.mark.parametrize("model", ["device", "body-effect"])
def test_diode_sweeps_at_several_body_biases_give_gamma(model, seed):
    b = lab.diodes_at_body_biases(seed)
    found = b.fit(model)
    b.check(found, "vt0", volts=0.06)
    b.check(found, "gamma", rel=0.06)


@seeds
@pytest.mark.parametrize("model", ["device", "clm"])
@pytest.mark.parametrize("kind", [lab.drain_resistor, lab.three_steps, lab.three_typed_steps])
def test_an_output_family_alone(kind, model, seed):
    b = kind(seed)
    found = b.fit(model)
    b.check(found, "vt0", volts=0.05, sigmas=1)
    b.check(found, "kp", rel=0.25 if model == "clm" else 0.05, sigmas=2)
    if kind is not lab.three_typed_steps:  # the next test has those
        b.check(found, "lambda", rel=0.1, sigmas=3)
    assert not found.flags


@pytest.mark.parametrize("model", ["device", "clm"])
def test_a_typed_family_gives_lambda(model):
    fits = [(b, b.fit(model)) for b in map(lab.three_typed_steps, range(20))]
    given = [(b, found) for b, found in fits if found.params["lambda"].value is not None]
    assert len(given) >= 16  # three digits hide the smallest
    for b, found in given:
        b.check(found, "lambda", rel=0.1, sigmas=3)


def test_a_sense_resistor_in_triode_shows_no_lambda():
    for b in map(lab.sense_resistor_linear, range(50)):
        found = b.fit()
        assert found.params["lambda"].value is None
        b.check(found, "vt0", volts=0.06)
        b.check(found, "kp", rel=0.2)


@seeds
def test_curves_picked_off_a_datasheet(seed):
    b = lab.datasheet(seed)
    found = b.fit()
    b.check(found, "vt0", volts=0.15)
    b.check(found, "kp", rel=0.3)
    b.check(found, "vt0", sigmas=3.5)
    b.check(found, "kp", sigmas=3.5)
    assert not found.faulty


def test_a_datasheets_curves_are_neither_clipped_nor_ambipolar():
    for found in (lab.datasheet(seed).fit() for seed in range(20)):
        assert "compliance" not in found.flags and "ambipolar" not in str(found.notes)


def problem(seed, points, **ranges):
    """Saturated points: two at one Vds, and a third at another."""
    b = lab.Bench(seed, **IDEAL | ranges)
    low = round(b.part.vt + b.draw(0.4, 1.2), 1)
    high = low + round(b.draw(0.5, 1.5), 1)
    vgs, vds = np.array([low, high, high]), np.array([4.0, 4.0, 7.0])
    return b.read(vgs[:points], vds[:points], noise=0, floor=0)


@seeds
@pytest.mark.parametrize("model", ["device", "square-law", "clm", "body-effect"])
def test_two_points_give_two_values_and_no_error(model, seed):
    b = problem(seed, 2, lam=(0,))
    found = b.fit(model)
    for name in ("vt0", "kp"):
        b.check(found, name, rel=1e-3)
        assert found.params[name].stderr is None
    if model != "square-law":
        assert re.search("(λ|lambda) = 0", found.params["kp"].note)
        assert found.params["lambda"].status != "fitted"


@seeds
@pytest.mark.parametrize("model", ["device", "clm", "body-effect"])
def test_three_points_give_lambda_too(model, seed):
    b = problem(seed, 3)
    found = b.fit(model)
    for name in ("vt0", "kp", "lambda"):
        b.check(found, name, rel=1e-3)
        assert found.params[name].stderr is None and "λ = 0" not in found.params[name].note


@seeds
def test_a_held_lambda_replaces_the_assumption(seed):
    b = problem(seed, 2)
    found = b.fit(fix={"lambda": b.part.lam})
    b.check(found, "vt0", rel=1e-3)
    b.check(found, "kp", rel=1e-3)
    assert "λ = 0" not in found.params["kp"].note


@seeds
def test_one_point_and_a_held_threshold_give_kp(seed):
    b = problem(seed, 1, lam=(0,))
    b.check(b.fit(fix={"vt0": b.truth("vt0")}), "kp", rel=1e-3)


@seeds
@pytest.mark.parametrize("model", ["device", "square-law"])
def test_one_point_and_a_held_kp_give_the_threshold(model, seed):
    b = problem(seed, 1, lam=(0,))
    found = b.fit(model, fix={"kp": b.part.kp})
    b.check(found, "vt0", rel=1e-3)
    assert found.params["vt0"].stderr is None and "θ = 0" in found.params["vt0"].note


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("held", ["vt0", "kp", "lambda", "gamma", "n"])
def test_a_held_value_is_kept_and_the_rest_are_still_read(held, seed):
    b = lab.full_sweeps(seed)
    value = 1.01 * b.truth(held)
    found = b.fit(fix={held: value})
    assert (found.params[held].status, found.params[held].value) == ("fixed", value)
    for name in {"vt0", "kp", "lambda", "gamma", "n"} - {held}:
        b.check(found, name, rel=0.08, sigmas=3)


# Words that ask for a sweep, and the kinds that have it.
ASKING = {
    r"Id-Vds|output (curve|family)|two saturated points": [
        lab.full_sweeps,
        lab.drain_resistor,
        lab.three_steps,
        lab.three_typed_steps,
        lab.datasheet,
        lab.depletion,
        lab.heated_falling,
    ],
    r"Id-Vgs|transfer curve": [
        lab.full_sweeps,
        lab.hand_held_meter,
        lab.sense_resistor_linear,
        lab.depletion,
        lab.film_linear,
    ],
    r"body bias": [lab.full_sweeps, lab.diodes_at_body_biases],
    r"below threshold|weak inversion": [lab.full_sweeps, lab.meter_floor, lab.film_large_swing],
    r"in triode and in saturation": [lab.full_sweeps, lab.three_steps, lab.drain_resistor],
}


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("kind", dict.fromkeys(sum(ASKING.values(), [])))
def test_no_note_asks_for_a_sweep_that_the_data_have(kind, seed):
    b = kind(seed)
    had = "|".join(words for words, kinds in ASKING.items() if kind in kinds)
    for model in ("device", *BUILT_IN[:-1]):
        found = b.fit(model)
        for note in (found.reason, *found.notes, *(e.note for e in found.params.values())):
            assert not re.search(rf"\b(needs?|add)\b.*({had})", note), (model, note)
