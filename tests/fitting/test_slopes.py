"""A stage that fits slopes, in a plugin of its own, and the search under every stage."""

import numpy as np
import pytest
from pytest import approx
from support import NMOS, OUTPUT, fitted, grid, level1, steps, sweep

from extractor.fitting.curves import Curves
from extractor.fitting.slopes import spans
from extractor.plugin import Model, Parameter, Stage


class Saturated(Model):
    """A square law whose threshold is known, so that only kp and lambda are free."""

    name = "saturated"
    parameters = (
        Parameter("kp", "A/V^2", "", 1e-4, scale="log"),
        Parameter("lambda", "1/V", "", 0.05, 0.2, (0.0, 10.0)),
    )

    def __init__(self, **options):
        self.stage_options = options

    def current(self, b, p):
        return p["kp"] * b.squares / 2 * (b.vgs - 0.7) ** 2 * (1 + p["lambda"] * b.vds)

    def region(self, b, p):
        return b.vds > b.vgs - 0.7

    def stages(self, data, found):
        points, options = data.clean & self.region(data.bias, {}), dict(self.stage_options)
        if options.pop("levels", False):
            yield Stage(("lambda",), points, levels=data.gate_level, **options)
        else:
            yield Stage(("kp", "lambda"), points, **options)


def degraded(vgs, vds, vbs):
    return level1(vgs, vds, vbs) / (1 + 0.1 * vgs)


@pytest.mark.parametrize("residual", ["relative", "log"])
def test_slopes_keep_a_wrong_level_out_of_lambda(residual):
    sweeps = [sweep(degraded, OUTPUT)]
    plain, sloped = (
        fitted(Saturated(residual=residual, gds_weight=w), sweeps).equation_values["lambda"]
        for w in (0.0, 1.0)
    )
    assert plain < 0.03 and sloped == approx(0.04, rel=0.08)


def test_slopes_with_free_levels():
    outcome = fitted(Saturated(levels=True, gds_weight=1.0), [sweep(degraded, OUTPUT)])
    assert outcome.equation_values["lambda"] == approx(0.04, rel=1e-3)


def test_standard_errors_count_each_point_once():
    rng = np.random.default_rng(0)
    found = [
        fitted(Saturated(gds_weight=0.3), [sweep(level1, OUTPUT, rng, 5e-4)]).params["lambda"]
        for _ in range(150)
    ]
    scatter = np.sqrt(np.mean([(e.value - 0.04) ** 2 for e in found]))
    assert np.mean([e.stderr for e in found]) == approx(scatter, rel=0.25)


def weights(shape, noise=0.0):
    """Of the spans of one saturated output curve, from 1 to 4 V."""
    plan = grid(1.5, steps(1, 4, 0.05), inner="vds")
    curve = sweep(lambda g, d, b: 1e-3 * shape(d), plan, np.random.default_rng(3), noise)
    index = np.arange(len(curve))
    return spans(Curves(NMOS, 300.15, [curve]), index, np.ones(len(index)), 0.0, 1.0).weight


def test_only_a_slope_that_is_the_channels_has_weight():
    assert weights(lambda v: 1 + 0.0212345 * v) == approx([1] * 6, abs=0.02)
    kinked = weights(lambda v: 1 + 0.02 * v + 0.2 * np.maximum(v - 3, 0))
    assert kinked[:4].min() > 0.9 and kinked[4:].max() < 0.05
    assert not len(weights(lambda v: 1 + 0.05 * v - 0.01 * v * v))
    lost_in_noise = weights(lambda v: 1 + 0.002 * v, 0.003)
    assert 0 < len(lost_in_noise) < 6 and lost_in_noise.max() < 0.3


def test_a_value_that_noise_pulls_past_zero_is_zero_and_a_real_pull_is_not():
    rng = np.random.default_rng(0)
    flat = [fitted(Saturated(), [sweep(level1, OUTPUT, rng, 1e-3, lam=0.0)]) for _ in range(8)]
    assert all(outcome.params["lambda"].status == "fitted" for outcome in flat)
    falling = fitted(Saturated(), [sweep(level1, OUTPUT, rng, 1e-3, lam=-0.003)])
    assert falling.params["lambda"].value is None
