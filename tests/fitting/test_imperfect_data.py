"""Noise, rounding, offsets, mobility loss and series resistance do not mislead a fit."""

import re
import tracemalloc

import numpy as np
import pytest
from pytest import approx
from support import (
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

from extractor.analysis.figures.merit import figures_of_merit
from extractor.fitting.curves import Curves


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


def degraded(vgs, vds, vbs):
    return level1(vgs, vds, vbs) / (1 + 0.2 * np.maximum(vgs - 0.7, 0))


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("step", [0.0005, 0.002])
def test_more_points_do_not_let_noise_pass_for_the_peak_gm(step, seed):
    fine = sweep(ekv, grid(steps(0, 3, step), 0.05), np.random.default_rng(seed), relative=0.01)
    figures = figures_of_merit(Curves(NMOS, 300.15, [fine]))[0]
    true_gm = np.gradient(ekv(fine.vgs, 0.05, 0), fine.vgs).max()
    assert figures["gm_max"].value == approx(true_gm, rel=0.05)
    clean = ekv(fine.vgs, 0.05, 0)
    peak = np.gradient(clean, fine.vgs).argmax()
    tangent = fine.vgs[peak] - clean[peak] / true_gm - 0.025
    assert values(fitted("square-law", [fine]))["vt0"] == approx(tangent, abs=0.005)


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
    assert abs(vt0.value - 0.7) < 3 * vt0.stderr < 1


def test_a_family_far_above_threshold_gives_vt0_despite_mobility_loss():
    biases = grid(steps(2, 4, 0.5), steps(0, 4, 0.1), inner="vds")
    found = values(fitted("square-law", [sweep(short_channel, biases, ecl=1e9)]))
    assert found["vt0"] == approx(0.5, abs=0.005)
    assert values(fitted("clm", [sweep(level1, biases)]))["vt0"] == approx(0.7)


def test_a_curve_that_series_resistance_keeps_in_triode_gives_no_lambda():
    card = ".model pw vdmos(vto=3.5 kp=12 lambda=0.003 rd=30m rs=10m)"
    commands = ["alter vd 10\ndc vg 0 6 0.05", "dc vd 0 10 0.1 vg 4 10 1"]
    sweeps = [simulate(card, "m1 d g 0 pw", [command]) for command in commands]
    # The source's resistance feeds back, so the slopes are a little under the card's.
    assert values(fitted("clm", sweeps))["lambda"] == approx(0.003, rel=0.25)


@pytest.mark.parametrize("model", ["clm", "velocity-saturation", "all-region"])
def test_a_few_stray_points_do_not_condemn_a_fit(model):
    def law(vgs, vds, vbs):
        return ekv(vgs, vds, vbs, n=1.0) * np.where(vds == 0.01, 0.003, 1)

    output = grid(steps(1, 3, 0.5), np.r_[0.01, steps(0.03, 3, 0.03)], inner="vds")
    found = fitted(model, [sweep(law, grid(steps(0, 3, 0.02), 0.05)), sweep(law, output)])
    assert found.status == "ok" and found.error_region < 0.03
    assert any(note.startswith("5 stray points") for note in found.notes)


def test_the_on_state_and_weak_inversion_have_their_own_errors():
    def law(vgs, vds, vbs):  # a ripple of 10% RMS, below threshold alone
        return ekv(vgs, vds, vbs) * (1 + 0.14 * np.sin(100 * vgs) * (vgs < 0.6))

    notes = " ".join(fitted("all-region", [sweep(law, grid(steps(0, 3, 0.01), 0.05))]).notes)
    on, weak = re.search(r"(\S+)% in the on state, and (\S+)% in weak inversion", notes).groups()
    assert float(on) < 1 and float(weak) == approx(9, abs=2) and "several minima" in notes


def test_memory_grows_in_proportion_to_the_points():
    def peak(count):
        law, biases = lambda *v: np.minimum(ekv(*v), 5e-5), grid(np.linspace(0, 3, count), 0.05)
        points = sweep(law, biases, np.random.default_rng(0), 1e-3)
        tracemalloc.start()
        fitted("device", [points])
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    assert peak(100_000) < 4.5 * peak(25_000)
