"""gm, the on-resistance and the other definitions of Vt."""

import numpy as np
from pytest import approx
from support import NMOS, grid, steps, sweep

from extractor.analysis.figures.on_resistance import on_resistance
from extractor.analysis.figures.other_thresholds import peak_curvature, y_function
from extractor.analysis.figures.transconductance import smoothed
from extractor.analysis.figures.transfer_readings import linear_turn_on
from extractor.fitting.curves import Curves


def triode(vgs, vds, vbs, theta=0.2, second=0.0, width=0.04):
    """Vt = 0.7 V and β = 1 mA/V², with a turn-on that is rounded over `width` volts."""
    vx = width * np.logaddexp(0, (vgs - 0.7 - vds / 2) / width)
    return 1e-3 * vds * vx / (1 + theta * vx + second * vx**2)


def measured(law=triode, top=3.0, step=0.02, noise=0.0, floor=0.0, seed=0, **values):
    biases, rng = grid(steps(0, top, step), [0.05]), np.random.default_rng(seed)
    return Curves(NMOS, 300.15, [sweep(law, biases, rng, noise, floor, **values)])


def read(method, data):
    return method(data, *linear_turn_on(data))


def test_moderate_inversion_stays_out_of_the_on_resistance():
    assert on_resistance(measured()).r0 == approx(200, rel=0.05)


def test_three_points_give_no_on_resistance():
    assert on_resistance(measured(top=1.0, step=0.05, noise=0.003)) is None


def test_a_noisy_gm_is_smoothed():
    data = measured(noise=0.003, theta=0)
    vgs, _, gm, *_ = smoothed(data, data.transfer[0])
    assert gm[vgs > 1.2] == approx(5e-5, rel=0.07)


def test_a_clean_gm_is_not_blurred():
    data = measured(theta=0, noise=1e-5)
    vgs, _, gm, *_ = smoothed(data, data.transfer[0])
    assert gm[vgs > 0.9] == approx(5e-5, rel=0.02)


def test_smoothing_leaves_the_turn_on_of_a_very_noisy_curve():
    data = measured(noise=0.1, theta=0)
    vgs, _, gm, *_ = smoothed(data, data.transfer[0])
    assert gm[0] < 0.2 * 5e-5
    assert vgs[0] < 0.5


def test_a_meters_change_of_range_is_not_the_threshold():
    def law(g, d, b):
        return triode(g, d, b) * (1 + 0.02 * np.tanh((g - 2.2) / 0.04))

    assert read(peak_curvature, measured(law)) == approx(0.72, abs=0.02)


def test_a_peak_of_noise_is_not_the_threshold():
    for seed in range(4):
        found = read(peak_curvature, measured(floor=2e-6, step=0.15, seed=seed, width=0.15))
        assert found in (None, approx(0.72, abs=0.08))


def test_second_order_mobility_loss_stays_out_of_the_y_function():
    vt, beta = read(y_function, measured(second=0.1, top=3.6))
    assert vt == approx(0.7, abs=0.04)
    assert beta == approx(1e-3, rel=0.2)


def test_three_points_give_no_y_function():
    assert read(y_function, measured(top=1.1, step=0.05, width=0.08)) is None


def test_a_y_function_that_is_not_straight_gives_no_threshold():
    def law(g, d, b):
        return triode(g, d, b) + 0.5 * triode(g - 1.5, d, b)

    assert read(y_function, measured(law, step=0.2)) is None
