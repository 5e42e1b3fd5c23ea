"""Vt, k' and γ from the tangents of transfer curves."""

import numpy as np
import pytest
from devices import GAMMA, KP, VT, covers, glitch, joined, measured, silicon
from pytest import approx
from support import NMOS, grid, level1, steps, sweep

from extractor.fitting.curves import Curves
from extractor.quantities.body_factor import body_factor, surface_potential
from extractor.quantities.modulation import channel_length_modulation
from extractor.quantities.slope_factor import swing
from extractor.quantities.threshold import gain, threshold

GATES = steps(0, 3, 0.05)
THREE_BODIES = grid(GATES, 0.05, [0, -1, -2])


def test_mobility_loss_at_high_gate_voltages_stays_out_of_vt():
    data = measured(grid(steps(0, 5, 0.05), 0.05), theta=0.5)
    assert threshold(data).value == approx(VT, abs=0.02)


def test_a_curve_at_a_low_vds_is_read_as_triode():
    data = measured(grid(steps(0, 1.2, 0.01), 0.1))
    assert gain(data).value == approx(KP, rel=0.05)


def test_a_volt_on_the_drain_of_a_thick_oxide_is_triode_too():
    data = measured(grid(steps(-5, 20, 1), 1), n=3, theta=0.03)
    assert gain(data).value == approx(KP, rel=0.1)


def test_half_volt_steps_are_fine_enough_for_a_thick_oxide():
    data = measured(grid(steps(-5, 40, 0.5), 0.1), n=5, theta2=0.001)
    assert threshold(data).value == approx(VT, abs=0.05)


def test_a_coarse_sweep_of_weak_inversion_gives_no_threshold():
    assert threshold(measured(grid(steps(0, 0.7, 0.1), 1))).value is None


def test_a_short_sweep_of_a_slow_turn_on_gives_no_threshold():
    data = measured(grid(steps(0.5, 0.7, 0.025), 1), noise=0.01, floor=1e-8, seed=1, n=3)
    assert threshold(data).value is None


def test_a_current_that_the_gate_hardly_moves_shows_no_turn_on():
    assert measured(grid(steps(3, 4, 0.05), 0.05), noise=0.02).turn_on() is None


def test_a_last_reading_that_leaps_does_not_cost_the_threshold():
    data = measured(grid(GATES, 0.05), law=glitch(-1, 3), theta=0.1)
    assert threshold(data).value == approx(VT, abs=0.02)


def test_one_bad_reading_is_not_peak_gm():
    data = measured(grid(GATES, 0.05), law=glitch(40, 1.03), theta=0.1)
    assert threshold(data).value == approx(VT, abs=0.02)


def test_the_luckiest_slope_of_a_noisy_sweep_is_not_peak_gm():
    for seed in range(5):
        data = measured(grid(steps(0, 3, 0.005), 3), noise=0.01, floor=1e-7, seed=seed, theta=0.3)
        assert threshold(data).value == approx(VT, abs=0.04)


def test_nor_is_the_luckiest_of_thousands():
    for seed in range(3):
        data = measured(grid(steps(0, 5, 0.002), 0.05), noise=0.03, seed=seed, theta=0.3)
        assert threshold(data).value == approx(VT, abs=0.03)


def test_a_bend_that_noise_hides_moves_vt_little():
    biases = grid(steps(0, 5, 0.02), 0.05)
    vts = [threshold(measured(biases, floor=1e-6, seed=seed, theta=0.3)).value for seed in range(5)]
    assert sum(vts) / len(vts) == approx(VT, abs=0.07)


def test_the_window_of_a_clean_curve_does_not_creep_into_mobility_loss():
    data = measured(grid(steps(0, 3, 0.01), 0.05), theta=0.1)
    assert gain(data).value == approx(KP, rel=0.015)


def test_dibl_between_curves_is_not_taken_for_body_effect():
    biases = joined(grid(GATES, 1.5), grid(GATES, 3, [-1, -2]))
    assert body_factor(measured(biases, dibl=0.05)).value == approx(GAMMA, abs=0.02)


def test_a_device_without_body_effect_has_a_gamma_of_zero():
    assert body_factor(measured(THREE_BODIES, gamma=0)).value == approx(0, abs=0.005)


def test_noise_is_not_taken_for_a_body_bias_of_the_wrong_sign():
    for seed in range(8):
        data = measured(grid([1.5, 2, 3], 3, [0, -0.5]), noise=0.01, seed=seed, gamma=0)
        assert "really Vsb" not in body_factor(data).note
    assert "really Vsb" in body_factor(measured(THREE_BODIES, gamma=-0.2)).note


def test_a_shift_that_is_lost_in_noise_gives_no_gamma():
    data = measured(grid([1.5, 2, 3], 3, [0, -0.1]), noise=0.02, seed=2)
    assert body_factor(data).value is None


def test_two_body_biases_give_the_gamma_of_a_usual_doping():
    assert body_factor(measured(grid(GATES, 0.05, [0, -2]))).value == approx(GAMMA, rel=0.02)


def test_phi_does_not_follow_the_noise_and_take_gamma_with_it():
    for seed in range(3):
        biases = grid(steps(0, 3, 0.1), 0.05, [0, -0.3, -0.6])
        data = measured(biases, noise=0.003, seed=seed, law=level1)
        assert surface_potential(data).value is None and covers(body_factor(data), GAMMA)


def test_a_phi_that_no_doping_gives_is_withheld():
    for phi, expected in ((0.2, None), (0.9, approx(0.9, rel=1e-3)), (2.0, None)):
        assert surface_potential(measured(THREE_BODIES, law=level1, phi=phi)).value == expected


def test_phi_does_not_absorb_mobility_that_falls_with_body_bias():
    def law(vgs, vds, vbs):
        return level1(vgs, vds, vbs) * (1 + 0.01 * vbs)

    biases = grid(steps(0, 3, 0.02), 0.05, [0, -1, -2])
    assert surface_potential(measured(biases, law=law)).value is None


def test_coarse_steps_give_the_chord_and_an_error_for_the_peak_between_them():
    biases = grid(steps(0, 4, 0.5), 0.05)
    found = threshold(measured(biases, theta=0.3))
    low, high = silicon(np.array([1.0, 1.5]), 0.05, 0.0, theta=0.3)
    assert found.value == approx(1.0 - 0.5 * low / (high - low) - 0.025, abs=0.002)
    assert 0.02 < found.error < VT - found.value


def test_a_curve_that_still_steepens_is_read_at_its_end_and_says_so():
    def film(vgs, vds, vbs):
        return 1e-6 * vds * np.maximum(vgs - 1, 0) ** 1.5

    found = threshold(measured(grid(steps(0, 10, 0.1), 0.1), law=film))
    assert found.value == approx(1 + 9 / 3 - 0.05, abs=0.2)  # the tangent of x^1.5 at x = 9
    assert "depends on the sweep's end" in found.note and covers(found, 3.95)


@pytest.mark.parametrize("at", [1.0, 1.5, 2.5])
def test_a_step_at_a_range_change_is_not_peak_gm(at):
    def law(vgs, vds, vbs):
        return silicon(vgs, vds, vbs, theta=0.1) * np.where(vgs > at, 1.03, 1)

    data = measured(grid(steps(0, 3, 0.005), 0.05), noise=3e-4, law=law)
    assert threshold(data).value == approx(VT, abs=0.02)
    assert gain(data).value == approx(KP, rel=0.06)


def spoiled(factor):
    """A linear sweep that reads too low, as through a poor contact, and a sound saturated one."""

    def law(vgs, vds, vbs):
        return silicon(vgs, vds, vbs) * np.where(vds < 1, factor, 1)

    return measured(grid(GATES, [0.05, 3]), law=law)


def test_a_spoiled_linear_sweep_gives_way_with_no_jump_and_is_named():
    found = [gain(spoiled(factor)) for factor in steps(0.3, 1, 0.005)]
    assert np.abs(np.diff([f.value for f in found])).max() < 0.03 * KP
    assert found[0].value == approx(KP, rel=0.02) and found[0].error > 0.1 * KP
    assert "the curve at 0.05 V gives 0.3" in found[0].note
    assert found[-1].note == "tangent at peak gm, |Vds| = 0.05 V" and found[-1].error < 0.01 * KP


@pytest.mark.parametrize("one_file", [False, True])
def test_repeats_that_differ_say_so_and_widen_the_error(one_file):
    once, twice = grid(GATES, 0.05), grid(np.r_[GATES, GATES], 0.05)
    shifts = np.repeat([0, 0.028], len(GATES))
    sweeps = [sweep(level1, once, vt0=VT + shift) for shift in (0, 0.028)]
    found = threshold(
        Curves(NMOS, 300.15, [sweep(level1, twice, vt0=VT + shifts)] if one_file else sweeps)
    )
    assert (found.value, found.error) == approx((VT + 0.014, 0.014), abs=0.001)
    assert "its 2 sweeps differ by 28 mV" in found.note


def test_each_value_gives_the_line_that_it_was_read_from():
    output = grid(1.3, steps(0, 3, 0.1), inner="vds")
    data = measured(joined(THREE_BODIES, output), noise=1e-3, lam=0.05, theta=0.1)
    for found, read in (
        (threshold(data), lambda root, slope, at_zero: root),
        (gain(data, {"lambda": 0.0}), lambda root, slope, at_zero: slope / NMOS.squares),
        (body_factor(data), lambda root, slope, at_zero: slope),
        (swing(data), lambda root, slope, at_zero: np.log(10) / slope),
        (channel_length_modulation(data), lambda root, slope, at_zero: slope / at_zero),
    ):
        (line,) = found.lines
        slope, at_zero = np.polyfit(line.x, line.y, 1, w=np.sqrt(line.weights))
        assert found.value == approx(read(-at_zero / slope, slope, at_zero), rel=1e-6)
        assert line.at(1.0) == approx(at_zero + slope)
