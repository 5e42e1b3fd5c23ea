"""What the data cannot give is not given."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx
from support import (
    BUILT_IN,
    NMOS,
    OUTPUT,
    TRANSFER,
    ekv,
    fitted,
    grid,
    level1,
    short_channel,
    simulate,
    steps,
    sweep,
    values,
)

from extractor.analysis.merit import figures_of_merit
from extractor.fitting.curves import Curves

FULL = [sweep(level1, TRANSFER), sweep(level1, OUTPUT)]


def assert_undetermined(outcome, name, hint):
    estimate = outcome.params[name]
    assert (estimate.status, estimate.value, estimate.stderr) == ("undetermined", None, None)
    assert hint in estimate.note


def test_missing_sweeps_are_named():
    outcome = fitted("body-effect", [sweep(level1, grid(steps(0, 3, 0.05), 0.05))])
    assert_undetermined(outcome, "gamma", "body biases")
    assert_undetermined(outcome, "lambda", "Id-Vds sweep")
    assert (outcome.params["phi"].status, outcome.params["phi"].value) == ("fixed", 0.7)


def test_one_body_bias_cannot_separate_vt0_from_gamma():
    points = [sweep(level1, grid(steps(0, 3, 0.05), [0.05], -2))]
    assert "vt0" not in values(fitted("body-effect", points))
    assert fitted("square-law", points).status == "skipped"


def test_no_ec_on_a_long_channel_or_without_a_length():
    points = [sweep(short_channel, b, ecl=50.0) for b in (TRANSFER, OUTPUT)]
    long = fitted("velocity-saturation", points, replace(NMOS, l=1e-5))
    assert_undetermined(long, "ec", "short channel")
    assert values(long)["theta"] == approx(0.3, rel=1e-3)
    assert_undetermined(fitted("velocity-saturation", points, replace(NMOS, l=None)), "ec", "--l")


def test_a_lone_saturated_curve_cannot_separate_theta_from_ec():
    outcome = fitted(
        "velocity-saturation",
        [sweep(short_channel, grid(steps(0, 3, 0.05), 3))],
        replace(NMOS, l=2e-7),
    )
    with_modulation = 3e-3 / 50 * (1 + 0.08 * 3)
    assert values(outcome) == {"vt0": approx(0.5, abs=1e-3), "kp": approx(with_modulation)}
    assert "lambda = 0" in outcome.params["kp"].note


def test_the_knee_of_one_real_curve_is_not_a_threshold():
    assert (
        fitted("clm", [sweep(short_channel, grid(2, steps(0, 3, 0.05), inner="vds"))]).status
        == "skipped"
    )


def test_a_parameter_on_a_bound_is_undetermined():
    outcome = fitted("clm", FULL, bound={"lambda": (0.0, 0.02)})
    assert_undetermined(outcome, "lambda", "pinned")
    assert outcome.params["lambda"].assumed == approx(0.02)
    assert_undetermined(outcome, "kp", "depends on lambda")
    assert values(fitted("clm", FULL, bound={"lambda": (0.0, 0.2)}))["lambda"] == approx(0.04)


def test_a_falling_output_curve_is_not_channel_length_modulation():
    outcome = fitted("clm", [sweep(level1, b, lam=-0.02) for b in (TRANSFER, OUTPUT)])
    assert_undetermined(outcome, "lambda", "fall with Vds")


def test_options_are_in_the_signs_of_a_pmos():
    mirrored = [replace(s, vgs=-s.vgs, vds=-s.vds, vbs=-s.vbs, id=-s.id) for s in FULL]
    pmos = replace(NMOS, type="p")
    assert values(fitted("clm", mirrored, pmos, fix={"vt0": -0.7}))["kp"] == approx(1e-4)
    assert fitted("clm", mirrored, pmos, bound={"vt0": (-0.6, None)}).params[
        "vt0"
    ].assumed == approx(-0.6)


def test_a_model_that_misses_is_poor_and_points_on():
    outcome = fitted("square-law", [sweep(short_channel, b) for b in (TRANSFER, OUTPUT)])
    assert outcome.status == "poor"
    assert "velocity-saturation" in outcome.reason


def test_global_fit_lowers_the_error_and_says_so():
    points = [sweep(short_channel, b) for b in (TRANSFER, OUTPUT)]
    staged, free = fitted("clm", points), fitted("clm", points, global_fit=True)
    assert free.error_region < 0.9 * staged.error_region
    assert "global" in free.notes[0]


def test_without_sizes_kp_includes_them():
    outcome = fitted("clm", FULL, replace(NMOS, w=None, l=None))
    assert values(outcome)["kp"] == approx(1e-3)
    assert "includes W/L" in outcome.notes[0]


def test_n_is_withheld_under_the_noise_and_in_the_cold():
    biases = grid(steps(0, 2, 0.02), 0.05)
    assert (
        fitted("subthreshold", [sweep(ekv, biases, np.random.default_rng(0), 0, 1e-8)]).status
        == "skipped"
    )
    assert_undetermined(fitted("subthreshold", [sweep(ekv, biases)], temp=4.0), "n", "kT/q")


@pytest.mark.parametrize("model", ["device", *BUILT_IN])
@pytest.mark.parametrize(
    "law",
    [
        lambda vgs, vds, vbs: 0 * vgs,
        lambda vgs, vds, vbs: np.random.default_rng(0).normal(0, 1e-9, len(vgs)),
        lambda vgs, vds, vbs: vds / 1e9,
        lambda vgs, vds, vbs: vds / 50,
        lambda vgs, vds, vbs: 1e-12 * (1 + vgs**2) * (1 + vds),
        lambda vgs, vds, vbs: 1e-6 * np.exp(-3 * vgs) * vds,
    ],
    ids=["zero", "noise", "leakage", "short", "gate leakage", "falling"],
)
def test_no_transistor_gives_no_number(model, law):
    outcome = fitted(model, [sweep(law, b) for b in (TRANSFER, OUTPUT)])
    assert (outcome.status, outcome.params) == ("skipped", {})
    assert outcome.reason


@pytest.mark.parametrize("model", ["device", *BUILT_IN])
@pytest.mark.parametrize("count", [1, 2, 3, 5])
def test_a_handful_of_points_never_fails(model, count):
    for biases in (
        grid(np.linspace(1, 3, count), 0.05),
        grid(2, np.linspace(0, 1, count), inner="vds"),
    ):
        outcome = fitted(model, [sweep(ekv, biases)])
        assert "lambda" not in values(outcome)


@pytest.mark.parametrize("factor", [1.01, 1.05, 3, 0.9])
def test_a_bad_last_point_is_not_the_peak_gm(factor):
    points = sweep(ekv, grid(steps(0, 3, 0.05), 0.05))
    clean = values(fitted("square-law", [points]))["vt0"]
    points.id[-1] *= factor
    assert values(fitted("square-law", [points]))["vt0"] == approx(clean, abs=0.001)


def test_rounded_currents_are_noisy_currents():
    outcome = fitted("body-effect", [sweep(lambda *v: ekv(*v).round(6), TRANSFER)])
    clean = values(fitted("body-effect", [sweep(ekv, TRANSFER)]))["vt0"]
    assert values(outcome)["vt0"] == approx(clean, abs=0.01)
    assert outcome.params["phi"].status == "fixed"


@pytest.mark.parametrize("offset", [5e-6, -2e-6])
def test_an_offset_is_subtracted(offset):
    points = [sweep(lambda *v: level1(*v) + offset, b) for b in (TRANSFER, OUTPUT)]
    assert values(fitted("clm", points)) == approx({"vt0": 0.7, "kp": 1e-4, "lambda": 0.04})


def test_a_family_far_above_threshold_gives_vt0_despite_mobility_loss():
    biases = grid(steps(2, 4, 0.5), steps(0, 4, 0.1), inner="vds")
    found = values(fitted("square-law", [sweep(short_channel, biases, ecl=1e9)]))
    assert found["vt0"] == approx(0.5, abs=0.005)
    assert values(fitted("clm", [sweep(level1, biases)]))["vt0"] == approx(0.7)


@pytest.mark.parametrize(
    "boost", [lambda v: np.exp(4 * (v - 3.2)), lambda v: 0.3 / (1 + np.exp((2.3 - v) / 0.05))]
)
def test_avalanche_or_a_kink_is_not_channel_length_modulation(boost):
    points = [sweep(lambda *v: level1(*v) * (1 + boost(v[1])), b) for b in (TRANSFER, OUTPUT)]
    outcome = fitted("clm", points)
    assert_undetermined(outcome, "lambda", "avalanche")
    assert values(outcome)["kp"] == approx(1e-4, rel=0.01)


def test_a_body_bias_of_the_wrong_sign_is_named():
    assert_undetermined(fitted("body-effect", [replace(FULL[0], vbs=-FULL[0].vbs)]), "gamma", "Vsb")


def test_a_fit_through_every_point_does_not_claim_to_be_exact():
    three = sweep(short_channel, grid([1.0, 1.4, 1.8], 0.05))
    vt0 = fitted("velocity-saturation", [three]).params["vt0"]
    assert vt0.value == approx(0.5) and vt0.stderr is None and "no spare point" in vt0.note


def degraded(vgs, vds, vbs):
    return level1(vgs, vds, vbs) / (1 + 0.2 * np.maximum(vgs - 0.7, 0))


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("step", [0.0005, 0.002])
def test_more_points_do_not_let_noise_pass_for_the_peak_gm(step, seed):
    fine = sweep(ekv, grid(steps(0, 3, step), 0.05), np.random.default_rng(seed), relative=0.01)
    figures = figures_of_merit(Curves(NMOS, 300.15, [fine]))[0]
    true_gm = np.gradient(ekv(fine.vgs, 0.05, 0), fine.vgs).max()
    assert figures["gm_max"].value == approx(true_gm, rel=0.05)
    assert values(fitted("square-law", [fine]))["vt0"] == approx(0.7, abs=0.02)


def test_a_step_as_small_as_the_jitter_is_still_a_sweep():
    found = values(fitted("body-effect", [sweep(level1, grid(steps(0, 3, 0.002), 0.05))]))
    assert found == approx({"vt0": 0.7, "kp": 1e-4}, rel=0.005)


def test_noise_does_not_stretch_the_turn_on_over_mobility_loss():
    rng, biases = np.random.default_rng(1), grid(steps(0, 3, 0.01), 0.05)
    found = [fitted("square-law", [sweep(degraded, biases, rng, floor=1e-6)]) for _ in range(9)]
    assert np.median([values(fit)["vt0"] for fit in found]) == approx(0.7, abs=0.035)


@pytest.mark.parametrize("seed", range(5))
def test_a_distant_threshold_has_an_error_that_covers_the_mobility_loss(seed):
    high = sweep(degraded, grid(steps(1.5, 3, 0.05), 0.05), np.random.default_rng(seed), floor=1e-6)
    vt0 = fitted("square-law", [high]).params["vt0"]
    assert abs(vt0.value - 0.7) < 2 * vt0.stderr < 0.4


def test_a_curve_that_series_resistance_keeps_in_triode_gives_no_lambda():
    card = ".model pw vdmos(vto=3.5 kp=12 lambda=0.003 rd=30m rs=10m)"
    commands = ["alter vd 10\ndc vg 0 6 0.05", "dc vd 0 10 0.1 vg 4 10 1"]
    sweeps = [simulate(card, "m1 d g 0 pw", [command]) for command in commands]
    # The source's resistance feeds back, so the slopes are a little under the card's.
    assert values(fitted("clm", sweeps))["lambda"] == approx(0.003, rel=0.25)
