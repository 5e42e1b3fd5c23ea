"""A value that the data cannot give is withheld, with a note on what is missing."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx
from support import (
    BUILT_IN,
    FULL,
    NMOS,
    OUTPUT,
    TRANSFER,
    assert_undetermined,
    ekv,
    fitted,
    grid,
    level1,
    short_channel,
    steps,
    sweep,
    values,
)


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


def test_a_falling_output_curve_is_not_channel_length_modulation():
    outcome = fitted("clm", [sweep(level1, b, lam=-0.02) for b in (TRANSFER, OUTPUT)])
    assert_undetermined(outcome, "lambda", "fall with Vds")


def test_a_model_that_misses_is_poor_and_points_on():
    outcome = fitted("square-law", [sweep(short_channel, b) for b in (TRANSFER, OUTPUT)])
    assert outcome.status == "poor"
    assert "velocity-saturation" in outcome.reason


def test_without_sizes_kp_includes_them():
    outcome = fitted("clm", FULL, replace(NMOS, w=None, l=None))
    assert values(outcome)["kp"] == approx(1e-3)
    assert "includes W/L" in outcome.notes[0]


def test_n_is_withheld_under_the_noise_and_in_the_cold():
    biases = grid(steps(0, 2, 0.02), 0.05)
    assert (
        fitted("subthreshold", [sweep(ekv, biases, np.random.default_rng(0), 0, 1e-7)]).status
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


@pytest.mark.parametrize(
    "boost", [lambda v: np.exp(4 * (v - 3.2)), lambda v: 0.3 / (1 + np.exp((2.6 - v) / 0.05))]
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
