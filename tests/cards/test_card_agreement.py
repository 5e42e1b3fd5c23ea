"""A model against simulated devices whose difference from it is known."""

from dataclasses import replace

import numpy as np
import pytest
from spice_models import VDD, body, device, sweeps

from extractor.cards.agreement import agreement, agreements
from extractor.cards.spice.simulation import SpiceModel, currents_at
from extractor.domain.device import Sweep
from extractor.fitting.curves import Curves


def model(text):
    return SpiceModel([f".model own {text}"], "own")


@pytest.mark.parametrize("kind", "np")
def test_the_model_that_made_the_data_has_no_error(kind):
    data = device(kind, celsius=85, m=4)
    found = agreement(model(body(kind)), data)
    errors = found.error_on, found.error_weak, found.error_all, found.error_vt, found.error_ion
    assert errors == pytest.approx([0] * 5, abs=2e-3)
    assert found.ion_measured == pytest.approx(np.abs(data.stored("id")).max())
    assert 0.3 < data.device.sign * found.vt_model < 0.6


def test_a_device_with_more_current_moves_every_error_but_vt():
    found = agreement(model(body()), device(change=lambda current: 1.25 * current))
    assert (found.error_on, found.error_ion) == pytest.approx((0.2, -0.2), abs=1e-3)
    assert found.error_weak == pytest.approx(np.log10(1.25), abs=2e-3)
    assert abs(found.error_vt) < 1e-4


@pytest.mark.parametrize("kind", "np")
def test_a_higher_threshold_shows_in_vt_and_in_weak_inversion(kind):
    found = agreement(model(body(kind, vt=0.53)), device(kind))
    assert found.error_vt == pytest.approx(0.08, abs=0.005) and found.error_ion < 0
    assert 0.08 / 0.1 < found.error_weak < 0.08 / 0.06  # the swing is 60 to 100 mV a decade


def test_noise_does_not_bias_vt():
    rng = np.random.default_rng(0)

    def noisy(current):
        return current * rng.normal(1, 2e-3, len(current))

    errors = [agreement(model(body()), device(change=noisy)).error_vt for _ in range(5)]
    assert abs(np.mean(errors)) < 2e-3


def test_output_curves_alone_give_no_weak_inversion():
    data = device()
    found = agreement(model(body()), Curves(data.device, data.temp, sweeps()[1:]))
    assert found.error_weak is None and abs(found.error_ion) < 1e-4


def test_points_in_any_order_get_their_own_currents():
    data = device()
    order = np.random.default_rng(0).permutation(np.tile(np.arange(len(data.kept)), 9))
    mixed = Sweep(*(data.stored(name)[order] for name in ("vgs", "vds", "vbs", "id")))
    biases = np.column_stack((mixed.vgs, mixed.vds, mixed.vbs))
    currents = currents_at(model(body()), data.device, data.temp, biases)
    assert len(order) > 2000 and currents == pytest.approx(mixed.id, rel=1e-4, abs=1e-14)


def test_inner_nodes_do_not_defeat_the_tolerances():
    text = body() + " rdsmod=1 rbodymod=1 rsw=5 rdw=5"
    assert agreement(model(text), device(w=1e-3, model=text)).error_on < 1e-3


def test_a_rejected_size_spoils_no_other():
    data = device()
    sizes = [replace(data.device, l=l, vdd=VDD) for l in (15e-9, 1e-6, None)]
    short, sound, unknown = agreements(
        model(body()), [Curves(d, data.temp, data.sweeps) for d in sizes], 2
    )
    assert "channel length" in short.rejected and short.error_on is None
    assert sound.error_on < 1e-4 and "not known" in unknown.rejected
