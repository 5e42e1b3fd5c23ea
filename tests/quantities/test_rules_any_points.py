"""The rules that get Vt and k' from points that show no turn-on, each on a device that needs it."""

from math import inf

import numpy as np
from devices import KP, VT, covers, diode, glitch, joined, measured
from pytest import approx
from support import grid, level1, short_channel, steps
from thresholds import guards

from extractor.quantities import any_points, current_fit, least_squares, transfer
from extractor.quantities import gain as gain_rules
from extractor.quantities.any_points import exact_fit
from extractor.quantities.gain import gain
from extractor.quantities.least_squares import residual_noise
from extractor.quantities.threshold import threshold

NONE = 1e-6  # a usual size that holds its correction at zero


def family(gates, drains):
    return grid(gates, drains, inner="vds")


@guards(any_points, MIN_OVERDRIVE=1e-9)
def test_a_point_in_weak_inversion_is_not_one_of_the_two_that_are_needed():
    assert threshold(measured(diode([0.6, 2]))).value is None


@guards(transfer, MAX_POWER=1e3)
def test_points_that_rise_exponentially_give_no_threshold():
    for vds in (0.05, 1):
        for n in (1.3, 1.8, 3):
            for gates in ([0.4, 0.5, 0.6], steps(0, 0.7, 0.1), steps(0, 0.6, 0.05)):
                assert threshold(measured(grid(gates, vds), n=n)).value is None


def test_nor_does_a_short_stretch_of_the_exponential():
    data = measured(grid(steps(0.6, 0.7, 0.005), 0.05), noise=0.002, n=3)
    assert threshold(data).value is None


@guards(transfer, FAINT_LEAKAGE=0.0)
def test_leakage_does_not_make_weak_inversion_look_like_a_square_law():
    assert threshold(measured(grid(steps(0, 0.55, 0.05), 1), n=1.1, leak=1e-8)).value is None


@guards(any_points, ALIKE_VDS_RATIO=inf)
def test_a_step_in_vds_is_not_taken_for_an_exponential_rise():
    biases = joined(grid([1.5, 2, 2.5], 0.1), grid(3, 5))
    assert threshold(measured(biases)).value == approx(VT, abs=0.01)


@guards(any_points, MAX_MISFIT=inf)
def test_points_that_no_channel_could_give_are_refused():
    found = threshold(measured(grid([1, 2, 3, 4, 5], 5), law=glitch(4, 0.3)))
    assert found.value is None and "misses" in found.note


@guards(any_points, MAX_VT_ERROR=inf)
def test_points_far_above_threshold_do_not_place_it():
    assert threshold(measured(grid([4, 4.5], 0.1), theta=0.3)).value is None


@guards(gain_rules, MAX_GAIN_ERROR=inf)
def test_a_gain_that_the_points_hardly_fix_is_withheld():
    assert gain(measured(grid([1, 4, 5], [3, 5]), n=1.8, theta=0.5, ecl=1)).value is None


@guards(any_points, MAX_KNEE_SHIFT=inf)
def test_the_knee_of_one_curve_gives_vt_only_without_velocity_saturation():
    biases = family(1.7, [0.2, 0.5, 1, 3])
    assert threshold(measured(biases, law=level1, lam=0)).value == approx(VT, abs=0.01)
    short = measured(biases, law=short_channel, vt0=VT, ecl=1, lam=0, theta=0)
    assert threshold(short).value is None


@guards(any_points, MIN_VDS_SPAN=0.0)
def test_a_drain_voltage_that_only_wanders_does_not_free_lambda():
    biases = np.array([1.2, 1.5, 2, 3]), np.array([5, 5.01, 4.99, 5]), np.zeros(4)
    assert gain(measured(biases, noise=0.005)).value == approx(KP, rel=0.05)


@guards(any_points, MAX_TRIODE_VDS=1.0)
def test_a_diode_connected_native_device_counts_as_saturated():
    found = gain(measured(diode([1, 2, 3]), law=level1, vt0=-0.01, lam=0))
    assert covers(found, KP) and found.error < 0.1 * KP


@guards(any_points, MAX_DEEP_TRIODE=0.0)
def test_deep_triode_gives_the_gain_where_the_equation_misses_saturation():
    data = measured(family([1, 1.5, 2, 3, 4, 5], steps(0, 3, 0.25)), theta=0.3, lam=0.1)
    assert gain(data).value == approx(KP, rel=0.12)


@guards(any_points, USUAL_MOBILITY_LOSS=NONE)
def test_mobility_loss_does_not_drag_vt_down():
    data = measured(grid([1.5, 2, 3, 4], 0.1), theta=0.3)
    assert threshold(data).value == approx(VT, abs=0.05)


@guards(any_points, USUAL_SECOND_ORDER=0.0)
def test_the_error_covers_mobility_that_falls_faster_than_theta_says():
    assert covers(threshold(measured(grid([2, 3, 4, 5], 0.1), theta=0.05, theta2=0.02)), VT)


@guards(any_points, USUAL_VELOCITY_SATURATION=NONE)
def test_the_family_of_a_short_channel_gives_its_vt():
    biases = family([1.5, 2, 2.5, 3], steps(0, 3, 0.1))
    data = measured(biases, law=short_channel, vt0=VT, ecl=2, theta=0.1)
    found = threshold(data)
    assert covers(found, VT) and found.error < 0.04


@guards(any_points, USUAL_BULK_CHARGE=NONE)
def test_bulk_charge_does_not_move_vt():
    data = measured(family([1.5, 2, 3], steps(0, 3, 0.1)), bulk=0.3)
    assert threshold(data).value == approx(VT, abs=0.008)


@guards(any_points, USUAL_MODULATION=NONE)
def test_a_lambda_that_only_triode_shows_does_not_move_vt():
    assert covers(threshold(measured(family([1.5, 2, 3], [1, 2]), lam=0.1)), VT)


@guards(any_points, USUAL_DIBL=NONE)
def test_dibl_does_not_move_vt():
    data = measured(family([1.2, 1.5, 2], steps(0, 3, 0.25)), dibl=0.03)
    assert threshold(data).value == approx(VT, abs=0.02)


@guards(any_points, USUAL_GAMMA=NONE, MAX_BODY_OFFSET=0.0)
def test_a_slight_body_bias_widens_the_error_and_a_large_one_is_refused():
    assert covers(threshold(measured(grid([1.2, 1.5, 2], 3, -0.09))), VT)
    assert threshold(measured(grid([1.2, 1.5, 2], 3, -1))).value is None


@guards(any_points, MODERATE_INVERSION=0.0)
def test_points_in_moderate_inversion_do_not_pin_vt():
    assert covers(threshold(measured(diode([0.7, 0.8, 1, 1.2]))), VT)


@guards(any_points, MODERATE_INVERSION_SHARE=0.0)
def test_nor_do_they_on_a_thick_oxide_where_it_is_wider():
    data = measured(grid([1, 5, 10, 15, 20], 20), n=10)
    assert threshold(data).value == approx(VT, abs=0.05)


@guards(any_points, FIRST_DISTRUST=1.0)
def test_a_first_guess_that_mobility_loss_spoils_is_recovered_from():
    data = measured(diode([1, 1.5, 2.5, 3, 4, 5]), theta=0.5)
    assert threshold(data).value == approx(VT, abs=0.03)


@guards(current_fit, MIN_SPARE=-inf)
def test_two_points_give_values_but_no_standard_error():
    found = threshold(measured(grid([1.5, 3], 5), law=level1, lam=0))
    assert (found.value, found.stderr) == (approx(VT), None)


@guards(least_squares, NOISE_POINTS=0)
def test_a_few_points_that_agree_by_luck_do_not_shrink_the_error():
    for seed in range(4):
        data = measured(grid([1.2, 1.5, 2, 3], 5), noise=0.005, seed=seed, law=level1, lam=0)
        assert covers(gain(data), KP)


@guards(least_squares, BEST_MODEL=0.0, MIN_SPARE_FOR_NOISE=-inf)
def test_a_fit_through_every_point_does_not_claim_to_be_perfect():
    sigma, exact = residual_noise(np.zeros(2), np.full(2, 1e-9), left=np.full(2, 1e-6))
    assert sigma.min() > 1e-4 and not exact


@guards(least_squares, MIN_SPARE_FOR_EXACT=0.0)
def test_one_spare_point_does_not_show_that_a_device_is_level_1():
    assert exact_fit(measured(grid([1.5, 2, 2.5, 3], 5), theta2=0.02)) is None
    assert exact_fit(measured(grid([1.5, 2, 2.5, 3, 4], 5), law=level1)) is not None
