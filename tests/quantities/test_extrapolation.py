"""Vt and k' from points that show no turn-on."""

import numpy as np
import pytest
from devices import KP, VT, covers, diode, glitch, joined, measured, silicon
from pytest import approx
from support import grid, level1, short_channel, steps

from extractor.quantities.threshold import gain, threshold


def family(gates, drains):
    return grid(gates, drains, inner="vds")


def test_a_point_in_weak_inversion_is_not_one_of_the_two_that_are_needed():
    assert threshold(measured(diode([0.6, 2]))).value is None


def test_points_that_rise_exponentially_give_no_threshold():
    for vds in (0.05, 1):
        for n in (1.3, 1.8, 3):
            for gates in ([0.4, 0.5, 0.6], steps(0, 0.7, 0.1), steps(0, 0.6, 0.05)):
                assert threshold(measured(grid(gates, vds), n=n)).value is None


def test_nor_does_a_short_stretch_of_the_exponential():
    data = measured(grid(steps(0.6, 0.7, 0.005), 0.05), noise=0.002, n=3)
    assert threshold(data).value is None


def test_leakage_does_not_make_weak_inversion_look_like_a_square_law():
    assert threshold(measured(grid(steps(0, 0.55, 0.05), 1), n=1.1, leak=1e-8)).value is None


def test_a_step_in_vds_is_not_taken_for_an_exponential_rise():
    biases = joined(grid([1.5, 2, 2.5], 0.1), grid(3, 5))
    assert threshold(measured(biases)).value == approx(VT, abs=0.01)


def test_points_far_above_threshold_do_not_place_it():
    assert threshold(measured(grid([4, 4.5], 0.1), theta=0.3)).value is None


@pytest.mark.parametrize("theta", [0.5, 0.75, 1])
def test_a_large_series_resistance_does_not_drive_vt_away(theta):
    """A power part's triode curves, as its datasheet draws them, start volts above threshold."""
    biases = family(VT + np.array([2.5, 3.5, 4.5, 6.5]), [0.1, 0.2, 0.5, 1, 2])
    found = threshold(measured(biases, noise=0.005, theta=theta))
    assert found.value == approx(VT, abs=min(2.5 * found.error, 1))


def test_the_knee_of_one_curve_gives_vt_only_without_velocity_saturation():
    biases = family(1.7, [0.2, 0.5, 1, 3])
    assert threshold(measured(biases, law=level1, lam=0)).value == approx(VT, abs=0.01)
    short = measured(biases, law=short_channel, vt0=VT, ecl=1, lam=0, theta=0)
    assert threshold(short).value is None


def test_a_drain_voltage_that_only_wanders_does_not_free_lambda():
    biases = np.array([1.2, 1.5, 2, 3]), np.array([5, 5.01, 4.99, 5]), np.zeros(4)
    assert gain(measured(biases, noise=0.005)).value == approx(KP, rel=0.05)


def test_a_diode_connected_native_device_counts_as_saturated():
    found = gain(measured(diode([1, 2, 3]), law=level1, vt0=-0.01, lam=0))
    assert covers(found, KP) and found.error < 0.1 * KP


def test_the_error_covers_mobility_that_falls_faster_than_theta_says():
    assert covers(threshold(measured(grid([2, 3, 4, 5], 0.1), theta=0.05, theta2=0.02)), VT)


def test_a_lambda_that_only_triode_shows_does_not_move_vt():
    assert covers(threshold(measured(family([1.5, 2, 3], [1, 2]), lam=0.1)), VT)


def test_dibl_does_not_move_vt():
    data = measured(family([1.2, 1.5, 2], steps(0, 3, 0.25)), dibl=0.03)
    assert threshold(data).value == approx(VT, abs=0.02)


def test_a_slight_body_bias_widens_the_error_and_a_large_one_is_refused():
    assert covers(threshold(measured(grid([1.2, 1.5, 2], 3, -0.09))), VT)
    assert threshold(measured(grid([1.2, 1.5, 2], 3, -1))).value is None


def test_points_in_moderate_inversion_do_not_pin_vt():
    assert covers(threshold(measured(diode([0.7, 0.8, 1, 1.2]))), VT)


def test_nor_do_they_on_a_thick_oxide_where_it_is_wider():
    data = measured(grid([1, 5, 10, 15, 20], 20), n=10)
    assert threshold(data).value == approx(VT, abs=0.05)


def test_a_first_guess_that_mobility_loss_spoils_is_recovered_from():
    data = measured(diode([1, 1.5, 2.5, 3, 4, 5]), theta=0.5)
    assert threshold(data).value == approx(VT, abs=0.03)


def test_two_points_give_values_but_no_standard_error():
    found = threshold(measured(grid([1.5, 3], 5), law=level1, lam=0))
    assert (found.value, found.stderr) == (approx(VT), None)


def test_a_few_points_that_agree_by_luck_do_not_shrink_the_error():
    for seed in range(4):
        data = measured(grid([1.2, 1.5, 2, 3], 5), noise=0.005, seed=seed, law=level1, lam=0)
        assert covers(gain(data), KP)


@pytest.mark.parametrize(
    ("biases", "device"),
    [
        (grid([1.5, 2, 3, 4], 0.1), {"theta": 0.3}),
        (grid(steps(1.2, 5, 0.1), 0.1), {"theta": 0.3}),
        (family([1.5, 2, 3], steps(0, 3, 0.1)), {"bulk": 0.3, "theta": 0.05}),
        (family([1.5, 2, 2.5, 3], steps(0, 3, 0.1)), {"ecl": 2, "theta": 0.1}),
    ],
)
def test_a_tangent_far_above_threshold_has_an_error_that_covers_mobility_loss(biases, device):
    data = measured(biases, **device)
    assert covers(threshold(data), VT) and covers(gain(data), KP)
    assert threshold(data).error < 0.35 * (biases[0].min() - VT + 0.5)


def test_points_too_far_above_threshold_for_a_line_are_extrapolated():
    found = threshold(measured(grid([3, 3.5, 4, 4.5, 5], 0.1), theta=0.1))
    assert covers(found, VT) and abs(found.value - VT) < 0.06 and found.place == "extrapolated"
    assert found.fitted == approx(silicon(*grid([3, 3.5, 4, 4.5, 5], 0.1), theta=0.1), rel=0.002)


def test_scattered_points_that_no_channel_could_give_are_refused():
    found = threshold(measured(diode([1, 2, 3, 4, 5]), law=glitch(4, 0.3)))
    assert found.value is None and "misses" in found.note


def test_a_reason_names_the_value_to_hold_and_holding_it_gives_the_answer():
    one_point = measured(grid(2, 3), law=level1, lam=0)
    assert "--fix vt0" in gain(one_point).note
    assert gain(one_point, {"vt0": VT}).value == approx(KP)
    one_body = measured(grid([1.5, 2, 3], 3, -1), law=level1, lam=0)
    assert "--fix gamma" in threshold(one_body).note
    assert threshold(one_body, {"gamma": 0.5}).value == approx(VT, abs=1e-3)
