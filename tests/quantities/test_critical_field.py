"""The critical field, and what must not pass for it."""

from dataclasses import replace

import numpy as np
from pytest import approx
from support import NMOS, grid, short_channel, steps, sweep

from extractor.domain.results import AT_SUPPLY
from extractor.fitting.curves import Curves
from extractor.quantities.critical_field import critical_field

GATES = steps(0.75, 3, 0.25)


def measured(
    law=short_channel,
    length=0.2e-6,
    gates=GATES,
    top=3,
    step=0.1,
    noise=0.0,
    seed=0,
    vdd=3.0,
    **values,
):
    rng = np.random.default_rng(seed)
    plans = grid(steps(0, max(gates), 0.05), [0.05]), grid(gates, steps(0, top, step), inner="vds")
    sweeps = [sweep(law, biases, rng, noise, **values) for biases in plans]
    return Curves(replace(NMOS, l=length, vdd=vdd), 300.15, sweeps)


def bulk_charge(vgs, vds, vbs, share=1.3):
    """No velocity saturation, but the depletion charge brings the knee forward."""
    vov = np.maximum(vgs - 0.5, 0)
    v = np.minimum(vds, vov / share)
    return 1e-3 * (vov - share * v / 2) * v


def test_the_bulk_charge_of_a_long_channel_is_not_velocity_saturation():
    assert critical_field(measured(bulk_charge, 10e-6)).value is None


def test_a_slight_bend_in_noisy_curves_is_not_velocity_saturation():
    assert critical_field(measured(bulk_charge, noise=0.005, share=1.03)).value is None


def test_exact_curves_give_an_ec_far_above_their_field():
    assert critical_field(measured(ecl=30)).value == approx(30 / 0.2e-6, rel=0.01)


def test_a_trace_of_bend_in_exact_curves_is_not_velocity_saturation():
    def law(g, d, b):
        return short_channel(g, d, b, ecl=1e9) / (1 + 1e-3 * np.minimum(d, np.abs(g - 0.5)))

    assert critical_field(measured(law, step=0.02)).value is None


def test_an_ec_lost_in_noise_is_refused():
    found = critical_field(measured(gates=[1.25, 2], step=0.5, noise=0.05, ecl=5))
    assert found.value is None
    assert "cannot tell" in found.note


def test_moderate_inversion_stays_out_of_ec():
    def law(g, d, b):
        return short_channel(0.5 + 0.04 * np.logaddexp(0, (g - 0.5) / 0.04), d, b)

    found = critical_field(measured(law, gates=steps(0.58, 2.98, 0.2)))
    assert found.value == approx(4e6, rel=0.05)


def test_ec_does_not_depend_on_how_far_the_sweeps_ran():
    def law(g, d, b):
        return short_channel(g, d, b) * (1 + 0.2 * np.exp((d - 3) / 0.3))

    assert critical_field(measured(law)).value == approx(4e6, rel=0.02)


def test_the_window_widens_to_take_in_a_gate_step():
    found = critical_field(measured(gates=[2.3, 3], noise=0.005))
    assert found.value == approx(4e6, rel=0.1)
    assert found.place != AT_SUPPLY


def test_a_threshold_above_the_supply_still_leaves_a_window():
    data = measured(gates=steps(1.45, 2.8, 0.15), step=0.05, vdd=1.2, vt0=1.3)
    assert critical_field(data).value == approx(4e6, rel=0.01)


def test_curves_that_saturate_short_of_their_overdrive_give_ec():
    assert critical_field(measured(gates=[1.5, 2, 2.5], top=1)).value == approx(4e6, rel=0.01)


def test_an_ec_from_a_corner_of_its_window_says_so():
    assert critical_field(measured()).place == AT_SUPPLY
    assert critical_field(measured(top=1)).place == "as near as the data reach"
    assert critical_field(measured(gates=[0.8, 0.95, 1.1])).place == "as near as the data reach"
