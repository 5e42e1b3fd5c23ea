"""The slope factor, between a floor and moderate inversion."""

import numpy as np
from devices import covers
from pytest import approx
from support import NMOS, UT, ekv, grid, steps, sweep, weak

from extractor.fitting.curves import Curves
from extractor.quantities.slope_factor import slope_factor, swing


def measured(law=ekv, gates=None, noise=0.0, seed=0, temp=300.15, vds=0.05, **values):
    biases = grid(steps(0, 2, 0.02) if gates is None else gates, [vds])
    return Curves(NMOS, temp, [sweep(law, biases, np.random.default_rng(seed), noise, **values)])


def leaky(leak):
    return lambda g, d, b: ekv(g, d, b) + leak(g)


def test_a_hump_at_the_foot_of_the_curve_stays_out_of_n():
    law = leaky(lambda g: 1e-13 * np.exp(np.minimum(g, 0.5) / 0.1))
    assert slope_factor(measured(law, steps(-0.5, 2, 0.02))).value == approx(1.3, rel=0.06)


def test_moderate_inversion_alone_gives_a_wide_error_and_then_no_n():
    assert covers(slope_factor(measured(gates=steps(0.6, 2, 0.02))), 1.3)
    assert slope_factor(measured(gates=steps(0.7, 2, 0.02))).value is None


def test_a_step_in_the_current_is_not_a_swing():
    def law(g, d, b):
        return ekv(g, d, b, n=2.0) * np.where(g < 0.31, 0.2, 1)

    assert swing(measured(law)).value in (None, approx(2 * UT * np.log(10), rel=0.05))


def test_noise_is_not_a_bend():
    for seed in range(4):
        found = slope_factor(measured(noise=0.1, seed=seed, gates=steps(0, 2, 0.005)))
        assert found.value == approx(1.3, rel=0.05)


def test_gate_leakage_with_no_channel_gives_no_n():
    assert slope_factor(measured(lambda g, d, b: 1e-12 * 10 ** (g / 0.5))).value is None


def test_a_flat_floor_is_subtracted():
    assert slope_factor(measured(leaky(lambda g: 1e-9))).value == approx(1.3, rel=0.08)


def test_a_floor_that_leaves_two_clean_decades_is_subtracted_too():
    for amps in (1e-10, 2e-10, 3e-10):
        assert slope_factor(measured(leaky(lambda g, i=amps: i))).value == approx(1.3, rel=0.05)


def test_the_error_covers_moderate_inversion_and_leakage():
    for amps in np.geomspace(1e-12, 5e-10, 8):
        for rise in (0, 1):
            law = leaky(lambda g, i=amps, rise=rise: i * (1 + rise * g))
            found = slope_factor(measured(law, noise=0.003))
            assert abs(found.value - 1.3) < 3 * found.error < 0.25


def test_an_exponential_that_only_touches_the_noise_floor_gives_its_n():
    biases, rngs = grid(steps(0, 0.5, 0.01), 0.1), map(np.random.default_rng, range(200))
    sweeps = (sweep(weak, biases, rng, 0.002, 1e-13) for rng in rngs)
    misses = sorted(abs(slope_factor(Curves(NMOS, 300.15, [s])).value / 1.4 - 1) for s in sweeps)
    assert misses[-2] < 0.02 and misses[-1] < 0.1


def test_a_floor_that_moves_with_the_gate_shows_in_the_error():
    found = slope_factor(measured(leaky(lambda g: 1e-9 * (1 + 2.5 * np.minimum(g, 0.6)))))
    assert covers(found, 1.3) and found.error < 0.3


def test_a_floor_that_sinks_within_its_noise_does_not_steepen_the_swing():
    for seed in range(6):
        data = measured(leaky(lambda g: 1e-9 * (1 - 0.25 * g)), noise=0.03, seed=seed)
        assert 1.3 <= slope_factor(data).value < 1.3 * 1.1  # moderate inversion only adds to n


def test_lone_points_near_threshold_give_no_n():
    assert slope_factor(measured(gates=[0.3, 0.4])).value == approx(1.3, rel=0.02)
    assert slope_factor(measured(gates=[0.68, 0.9], beta=1e-2)).value is None


def test_lone_points_of_a_weak_device_keep_clear_of_its_threshold():
    found = slope_factor(measured(gates=[0.5, 0.65, 1.5, 2.5], vds=3, beta=1e-5))
    assert found.value in (None, approx(1.3, rel=0.05))


def test_two_points_close_together_give_no_n():
    assert slope_factor(measured(gates=[0.3, 0.31], noise=0.05, seed=1)).value is None


def test_a_cryogenic_swing_gives_no_n():
    data = measured(temp=4.0)
    assert swing(data).value
    assert slope_factor(data).value is None


def test_a_swing_steeper_than_the_temperature_allows_gives_no_n():
    assert "temperature" in slope_factor(measured(temp=400.0, n=1.1)).note


def test_an_ideal_swing_survives_a_chuck_that_is_a_little_cold():
    assert slope_factor(measured(temp=304.0, n=1.0)).value == approx(1, rel=0.02)


def test_an_ideal_swing_survives_noise():
    for seed in range(8):
        data = measured(weak, steps(0.1, 0.24, 0.02), noise=0.1, seed=seed, n=1.0, temp=304.0)
        assert "temperature" not in slope_factor(data).note
