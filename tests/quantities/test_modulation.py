"""λ, clear of the knee, noise, avalanche and self-heating."""

from dataclasses import replace

import lab
import numpy as np
from pytest import approx
from support import NMOS, ekv, grid, level1, steps, sweep

from extractor.domain.results import AT_SUPPLY
from extractor.fitting.curves import Curves
from extractor.quantities.modulation import channel_length_modulation as own
from extractor.quantities.modulation import mean_channel_length_modulation as mean
from extractor.quantities.self_heating import self_heating

GATES = steps(1, 2.5, 0.3)  # Vt is 0.7 V, so with a 3 V supply λ is read on the second


def measured(law, gates=GATES, noise=0.0, seed=0, top=3.0, step=0.05, vdd=3.0, **values):
    """A clean transfer curve, which fixes Vt, and an output family."""
    transfer = sweep(law, grid(steps(0, 3, 0.05), [0.05]), **values)
    biases = grid(gates, steps(0, top, step), inner="vds")
    output = sweep(law, biases, np.random.default_rng(seed), noise, **values)
    return Curves(replace(NMOS, vdd=vdd), 300.15, [transfer, output])


def tilted(factor, **values):
    """The square law with no λ, times `factor(vov, vds)`."""
    return lambda g, d, b: level1(g, d, b, lam=0, **values) * factor(np.maximum(g - 0.7, 1e-3), d)


def heated(per_watt, **values):
    def law(g, d, b):
        cold = level1(g, d, b, **values)
        return cold * (1 + per_watt * cold * d)

    return law


def rounded(g, d, b, lam=0.02, width=0.05):
    """A knee that closes in on saturation over `width` volts."""
    vov = np.maximum(g - 0.7, 0)
    return level1(g, d, b, lam=lam) * (1 - 0.05 * np.exp(-np.maximum(d - vov, 0) / width))


def test_lambda_is_the_local_slope_where_the_supply_puts_it():
    found = own(measured(tilted(lambda vov, d: 1 + 0.02 / vov * np.log1p(d * d))))
    slope = 0.02 / 0.6 * 3 / 3.25
    assert found.value == approx(slope / (1 + 0.02 / 0.6 * np.log(3.25) - 1.5 * slope), rel=0.03)
    assert found.place == AT_SUPPLY


def test_a_wider_window_beats_down_noise():
    found = own(measured(level1, noise=0.005))
    assert found.value == approx(0.04, rel=0.2)
    assert found.stderr < 0.08 * 0.04


def test_a_window_widened_for_noise_stays_at_its_place():
    for seed in range(6):
        found = own(measured(level1, noise=0.005, seed=seed, lam=0.012))
        assert found.place == AT_SUPPLY
        assert found.value == approx(0.012, abs=3 * found.stderr)


def test_a_window_that_noise_drives_from_its_place_says_so():
    found = own(measured(level1, noise=0.02, lam=0.015))
    assert found.place == "as near as the noise allows"
    assert found.value == approx(0.015, abs=3 * found.stderr)


def test_a_window_that_is_steep_by_luck_widens_like_any_other():
    found = [own(measured(level1, [1.3], noise=0.004, seed=seed)) for seed in range(60)]
    assert np.corrcoef([(f.value, f.points.sum()) for f in found], rowvar=False)[0, 1] > -0.25


def test_the_knees_of_coarse_curves_are_not_noise():
    biases = grid(steps(1.5, 3, 0.5), steps(0, 3, 0.75), inner="vds")
    data = Curves(NMOS, 300.15, [sweep(level1, biases)])
    assert data.noise.relative < 0.01
    assert own(data).value == approx(0.04, rel=0.01)


def test_coarse_curves_keep_the_noise_that_they_have():
    biases = grid(steps(1, 2.2, 0.2), [0, 0.5, 1, 2, 3, 4, 6, 8], inner="vds")
    sweeps = (sweep(level1, biases, np.random.default_rng(seed), 0.03) for seed in range(20))
    noises = [Curves(NMOS, 300.15, [s]).noise.at(5e-4) for s in sweeps]
    assert np.median(noises) == approx(0.03 * 5e-4, rel=0.4)


def test_moderate_inversion_is_named_or_gives_no_lambda():
    def law(g, d, b):
        return ekv(g, d, b, dibl=0.01)

    assert own(measured(law, [0.9], vdd=1.2)).value
    assert "the nearest to 2 V and 5 V" in own(measured(law, [0.9], vdd=10.0)).note
    found = own(measured(law, [0.78], vdd=10.0))
    assert found.value is None and "near threshold" in found.note


def film(first_gate):
    """Its knee is at 10 V, and twenty times as wide as silicon's."""
    b = lab.film(0, vt=(4,), n=(35,), lam=(0.002,))
    b.read(lab.FILM_GATE[first_gate <= lab.FILM_GATE], 1.0, noise=0, floor=0)
    b.read(*lab.family([14], 20, 0.1), noise=0, floor=0)
    return Curves(b.part.device, 300.15, b.sweeps)


def test_the_knee_is_as_wide_as_the_swing_makes_it():
    assert own(film(-15)).bias["vds"] > 12.5


def test_with_no_swing_in_view_the_drive_sets_the_knees_width():
    data = film(2)
    assert data.vds[own(data).points].min() > 10.2


def test_a_flat_curve_is_read_at_its_place():
    found = own(measured(level1, noise=1e-5, lam=0))
    assert found.value == approx(0, abs=1e-4)
    assert found.place == AT_SUPPLY


def test_a_sweep_that_stops_short_of_the_place_says_so():
    assert own(measured(level1, top=1.2)).place == "as near as the data reach"


def test_a_slope_lost_in_noise_is_refused():
    found = own(measured(level1, [1.3], noise=0.05, step=0.3, seed=1))
    assert found.value is None
    assert "noise" in found.note


def test_noisy_flat_curves_give_a_lambda_of_zero():
    for seed in range(6):
        found = own(measured(level1, noise=0.002, seed=seed, lam=0))
        assert found.value == approx(0, abs=0.002)


def test_a_gate_step_just_above_threshold_makes_no_jump():
    law = tilted(lambda vov, d: 1 + d * (0.04 + 0.3 * np.exp(-vov / 0.05)))
    under, over = (own(measured(law, [first, 1.6, 2.5])).value for first in (0.69, 0.71))
    assert over == approx(under, rel=0.03)


def test_a_cards_lambda_is_that_of_strong_inversion():
    law = tilted(lambda vov, d: 1 + d * (0.04 + 0.3 * np.exp(-vov / 0.05)))
    assert mean(measured(law, [0.75, 1.3, 1.9])).value == approx(0.04, rel=0.03)


def test_avalanche_is_not_lambda():
    found = mean(measured(tilted(lambda vov, d: 1 + 0.02 * d + np.exp((d - 3.2) / 0.25))))
    assert found.value is None
    assert "avalanche" in found.note


def test_a_slight_upturn_of_a_flat_curve_is_no_breakdown():
    law = tilted(lambda vov, d: 1 + 0.001 * d + 0.01 * np.exp((d - 3) / 0.4))
    assert mean(measured(law)).value == approx(0.007, abs=0.006)


def test_noise_is_no_breakdown():
    for seed in range(3):
        assert mean(measured(level1, noise=0.02, seed=seed)).value == approx(0.04, rel=0.4)


def test_a_few_points_on_a_steep_curve_are_no_breakdown():
    assert mean(measured(level1, [1.0, 1.3], step=0.6, lam=0.2)).value == approx(0.2, rel=0.01)


def test_a_nearly_flat_curve_above_a_flat_one_is_saturated():
    found = own(measured(tilted(lambda vov, d: 1 + 5e-4 * d * (vov > 0.5))))
    assert found.value == approx(5e-4, rel=0.05)


def test_the_rounding_of_the_knee_is_not_lambda():
    found = own(measured(rounded, [1.9], top=1.7, step=0.02, width=0.025))
    assert found.value == approx(0.02, rel=0.2)


def test_a_cards_lambda_is_read_clear_of_a_soft_knee():
    assert mean(measured(rounded, [1.1, 1.3], width=0.2)).value == approx(0.02, rel=0.05)


def test_a_curve_that_a_drain_resistor_holds_in_triode_is_left_out():
    def law(g, d, b):
        inner = np.linspace(0, 3, 601)
        drawn = {v: level1(v, inner, 0.0, lam=0.02) for v in np.unique(g)}
        pairs = zip(g, d, strict=True)
        return np.array([np.interp(v, inner + 1500 * drawn[at], drawn[at]) for at, v in pairs])

    assert mean(measured(law, [1.1, 1.3, 1.5, 2.5])).value == approx(0.02, rel=0.1)


def test_noisy_curves_are_not_taken_for_triode():
    for seed in range(12):
        data = measured(level1, noise=0.003, seed=seed, lam=0)
        found = mean(data)
        assert found.value is not None
        assert len(np.unique(data.vgs[found.points])) == len(GATES)


def test_heat_that_tilts_the_curves_down_is_kept_out_of_lambda():
    data = measured(heated(-1.0, beta=0.05))
    assert self_heating(data).fall > 0
    assert own(data).value == approx(0.04, abs=2 * own(data).stderr)


def test_slopes_that_rise_a_little_and_fall_again_are_heat():
    law = tilted(lambda vov, d: 1 + (0.02 + 0.02 * vov * (1 - vov)) * d, beta=0.1)
    found = own(measured(law, [1.0, 1.15, 1.3, 1.45], top=10.0, step=0.2))
    assert found.value == approx(0.02, rel=0.02)
    assert "less self-heating" in found.note


def test_a_slope_read_at_a_high_power_says_that_heat_may_be_in_it():
    assert "may include self-heating at 0.18 W" in own(measured(level1, [1.3], beta=0.5)).note
    assert "heating" not in own(measured(level1, [1.3])).note


def test_a_fall_at_microwatts_is_not_heat():
    assert self_heating(measured(heated(-5000, beta=1e-5))) is None


def test_a_rise_at_milliwatts_is_not_heat():
    def factor(vov, d):
        return 1 + (0.01 + 0.05 * vov) * d

    assert self_heating(measured(tilted(factor, beta=0.1))).rise > 0
    assert self_heating(measured(tilted(factor, beta=1e-3))) is None


def test_a_meters_drift_is_not_heat():
    assert self_heating(measured(tilted(lambda vov, d: 1 - 5e-4 * vov * d))) is None


def test_a_lambda_that_grows_a_little_with_the_gate_is_not_heat():
    law = tilted(lambda vov, d: 1 + (0.05 + 0.02 * vov) * d, beta=0.1)
    assert self_heating(measured(law)) is None


def test_a_steep_curve_near_threshold_does_not_hide_the_heat():
    law = tilted(lambda vov, d: 1 + (0.01 + 0.05 * vov + 0.3 * np.exp(-vov / 0.05)) * d, beta=0.1)
    assert self_heating(measured(law, [0.75, *GATES]))


def test_noise_is_not_heat():
    for seed in range(6):
        assert self_heating(measured(level1, noise=0.01, seed=seed, lam=0, beta=0.1)) is None


def test_a_curve_near_its_knee_is_not_heat():
    def law(g, d, b):
        return 100 * rounded(g, d, b, width=0.3)

    assert self_heating(measured(law, [1.0, 2.6])) is None


def test_two_curves_of_like_current_do_not_show_heat():
    law = tilted(lambda vov, d: 1 + np.where(vov > 0.52, 0.016, 0.01) * d, beta=0.1)
    assert self_heating(measured(law, [1.2, 1.25])) is None


def test_one_gate_step_gives_lambda_only_where_it_must_be_saturated():
    def one_step(law, vgs, vds, **device):
        points = sweep(law, grid(vgs, vds, inner="vds"), **device)
        return own(Curves(NMOS, 300.15, [points]))

    textbook = one_step(level1, 2, [2, 4], lam=0.05)
    assert textbook.value == approx(0.05) and "assuming saturation" in textbook.note
    assert one_step(ekv, 0.5, [1, 2], dibl=0.005).value is None
    assert one_step(level1, 1, [1, 2], vt0=-3.0).value is None
