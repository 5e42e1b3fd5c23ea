"""The rules that read Vt, k' and γ off transfer curves, each on a device that needs it."""

from math import inf

from devices import GAMMA, KP, VT, covers, glitch, joined, measured
from pytest import approx
from support import grid, level1, steps
from thresholds import guards

from extractor.quantities import body_factor as body
from extractor.quantities import current_fit, least_squares, tangent, transfer, turn_on
from extractor.quantities.body_factor import body_factor, surface_potential
from extractor.quantities.gain import gain
from extractor.quantities.threshold import threshold

GATES = steps(0, 3, 0.05)
THREE_BODIES = grid(GATES, 0.05, [0, -1, -2])


@guards(turn_on, MAX_OFF_TANGENT=inf)
def test_mobility_loss_at_high_gate_voltages_stays_out_of_vt():
    data = measured(grid(steps(0, 5, 0.05), 0.05), theta=0.5)
    assert threshold(data).value == approx(VT, abs=0.02)


@guards(transfer, MAX_LINEAR_VDS=0.0)
def test_a_curve_at_a_low_vds_is_read_as_triode():
    data = measured(grid(steps(0, 1.2, 0.01), 0.1))
    assert gain(data).value == approx(KP, rel=0.05)


@guards(transfer, MAX_LINEAR_SHARE=0.0)
def test_a_volt_on_the_drain_of_a_thick_oxide_is_triode_too():
    data = measured(grid(steps(-5, 20, 1), 1), n=3, theta=0.03)
    assert gain(data).value == approx(KP, rel=0.1)


@guards(turn_on, MAX_GATE_STEP=inf)
def test_coarse_steps_that_miss_peak_gm_still_give_the_true_values():
    data = measured(grid(steps(0, 4, 0.5), 0.05), theta=0.3)
    assert threshold(data).value == approx(VT, abs=0.02)
    assert gain(data).value == approx(KP, rel=0.05)


@guards(turn_on, MAX_GATE_STEP_SHARE=0.0)
def test_half_volt_steps_are_fine_enough_for_a_thick_oxide():
    data = measured(grid(steps(-5, 40, 0.5), 0.1), n=5, theta2=0.001)
    assert threshold(data).value == approx(VT, abs=0.05)


@guards(turn_on, MAX_LEAD_IN=inf)
def test_a_sweep_that_starts_past_peak_gm_allows_for_mobility_loss():
    data = measured(grid(steps(1.2, 5, 0.1), 0.1), theta=0.3)
    assert threshold(data).value == approx(VT, abs=0.02)
    assert gain(data).value == approx(KP, rel=0.05)


@guards(turn_on, MAX_FOOT=inf)
def test_a_tangent_is_not_drawn_to_a_curve_that_is_still_bending():
    assert covers(threshold(measured(grid(steps(0, 0.9, 0.1), 0.05), n=1.1)), VT)


@guards(turn_on, MIN_DRIVE=0.0)
def test_a_sweep_that_ends_in_moderate_inversion_gives_no_threshold():
    data = measured(grid(steps(0, 0.9, 0.02), 0.2), noise=0.03, n=3)
    assert threshold(data).value is None


@guards(turn_on, MIN_TRIPLING_GROWTH=0.0)
def test_a_coarse_sweep_of_weak_inversion_gives_no_threshold():
    assert threshold(measured(grid(steps(0, 0.7, 0.1), 1))).value is None


def test_a_short_sweep_of_a_slow_turn_on_gives_no_threshold():
    data = measured(grid(steps(0.5, 0.7, 0.025), 1), noise=0.01, floor=1e-8, seed=1, n=3)
    assert threshold(data).value is None


@guards(turn_on, MIN_RISE=0.0)
def test_a_current_that_the_gate_hardly_moves_shows_no_turn_on():
    assert measured(grid(steps(3, 4, 0.05), 0.05), noise=0.02).turn_on() is None


@guards(turn_on, FAINT_SIGMAS=0.0)
def test_readings_in_the_noise_floor_do_not_pass_for_the_foot_of_a_tangent():
    biases = grid(steps(0.4, 1, 0.005), 1)
    found = threshold(measured(biases, noise=0.03, floor=5e-6, seed=3, n=3, lam=0.05))
    assert found.value is None or covers(found, VT)


@guards(turn_on, MAX_LAST_LEAP=inf)
def test_a_last_reading_that_leaps_does_not_cost_the_threshold():
    data = measured(grid(GATES, 0.05), law=glitch(-1, 3), theta=0.1)
    assert threshold(data).value == approx(VT, abs=0.02)


@guards(tangent, MAX_LONE_PEAK=inf)
def test_one_bad_reading_is_not_peak_gm():
    data = measured(grid(GATES, 0.05), law=glitch(40, 1.03), theta=0.1)
    assert threshold(data).value == approx(VT, abs=0.02)


@guards(turn_on, MIN_WINDOW_DRIVE=-inf)
def test_noise_does_not_let_moderate_inversion_pin_vt():
    for seed in range(6):
        data = measured(grid(steps(0, 3, 0.1), 0.05), noise=0.05, seed=seed)
        assert threshold(data).value == approx(VT, abs=0.025)


@guards(tangent, LUCK_SIGMAS=0.0, PRECISE_SLOPE=inf)
def test_the_luckiest_slope_of_a_noisy_sweep_is_not_peak_gm():
    for seed in range(5):
        data = measured(grid(steps(0, 3, 0.005), 3), noise=0.01, floor=1e-7, seed=seed, theta=0.3)
        assert threshold(data).value == approx(VT, abs=0.04)


@guards(tangent, USUAL_POINTS=inf)
def test_nor_is_the_luckiest_of_thousands():
    for seed in range(3):
        data = measured(grid(steps(0, 5, 0.002), 0.05), noise=0.03, seed=seed, theta=0.3)
        assert threshold(data).value == approx(VT, abs=0.03)


@guards(tangent, BEND_SIGMAS=inf, MAX_BEND_SHIFT=inf)
def test_a_bend_that_noise_hides_moves_vt_little():
    biases = grid(steps(0, 5, 0.02), 0.05)
    vts = [threshold(measured(biases, floor=1e-6, seed=seed, theta=0.3)).value for seed in range(5)]
    assert sum(vts) / len(vts) == approx(VT, abs=0.07)


@guards(tangent, STRAY_SIGMAS=0.0)
def test_noise_does_not_cut_the_window_short():
    for seed in range(4):
        assert gain(measured(grid(GATES, 0.05), noise=0.02, seed=seed)).value == approx(
            KP, rel=0.02
        )


@guards(tangent, EXACT_SLOPE=0.0)
def test_the_window_of_a_clean_curve_does_not_creep_into_mobility_loss():
    data = measured(grid(steps(0, 3, 0.01), 0.05), theta=0.1)
    assert gain(data).value == approx(KP, rel=0.015)


@guards(body, SAME_VDS=inf)
def test_dibl_between_curves_is_not_taken_for_body_effect():
    biases = joined(grid(GATES, 1.5), grid(GATES, 3, [-1, -2]))
    assert body_factor(measured(biases, dibl=0.05)).value == approx(GAMMA, abs=0.02)


@guards(body, NEGLIGIBLE_GAMMA=0.0)
def test_a_device_without_body_effect_has_a_gamma_of_zero():
    assert body_factor(measured(THREE_BODIES, gamma=0)).value == approx(0, abs=0.005)


@guards(body, WRONG_SIGN_SIGMAS=0.0)
def test_noise_is_not_taken_for_a_body_bias_of_the_wrong_sign():
    for seed in range(8):
        data = measured(grid([1.5, 2, 3], 3, [0, -0.5]), noise=0.01, seed=seed, gamma=0)
        assert "really Vsb" not in body_factor(data).note
    assert "really Vsb" in body_factor(measured(THREE_BODIES, gamma=-0.2)).note


@guards(body, MAX_GAMMA_ERROR=inf)
def test_a_shift_that_is_lost_in_noise_gives_no_gamma():
    data = measured(grid([1.5, 2, 3], 3, [0, -0.1]), noise=0.02, seed=2)
    assert body_factor(data).value is None


@guards(current_fit, USUAL_PHI=1e3)
def test_two_body_biases_give_the_gamma_of_a_usual_doping():
    assert body_factor(measured(grid(GATES, 0.05, [0, -2]))).value == approx(GAMMA, rel=0.02)


@guards(body, MAX_PHI_ERROR=inf)
def test_phi_does_not_follow_the_noise_and_take_gamma_with_it():
    for seed in range(3):
        biases = grid(steps(0, 3, 0.1), 0.05, [0, -0.3, -0.6])
        data = measured(biases, noise=0.003, seed=seed, law=level1)
        assert body_factor(data).value == approx(GAMMA, rel=0.02)


@guards(body, MIN_PHI=-inf, MAX_PHI=inf)
def test_a_phi_that_no_doping_gives_is_withheld():
    for phi, expected in ((0.2, None), (0.9, approx(0.9, rel=1e-3)), (2.0, None)):
        assert surface_potential(measured(THREE_BODIES, law=level1, phi=phi)).value == expected


@guards(least_squares, MAX_EXACT_MISFIT=inf)
def test_phi_does_not_absorb_mobility_that_falls_with_body_bias():
    def law(vgs, vds, vbs):
        return level1(vgs, vds, vbs) * (1 + 0.01 * vbs)

    biases = grid(steps(0, 3, 0.02), 0.05, [0, -1, -2])
    assert surface_potential(measured(biases, law=law)).value is None
