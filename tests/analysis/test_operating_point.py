"""`op` against the measured slopes, and which equation a stored fit is evaluated with."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from equations import at, stored
from pytest import approx
from support import (
    MODELS,
    NMOS,
    OUTPUT,
    TRANSFER,
    ekv,
    grid,
    level1,
    steps,
    sweep,
    write_csv,
)

import extractor
from extractor import (
    ExtractorError,
    FitOptions,
    Selection,
)
from extractor.analysis.operating_point import operating_point
from extractor.api.loading import model_of
from extractor.domain.device import Sweep
from extractor.domain.units import parse_quantity
from extractor.fitting.curves import Curves
from extractor.registry import Registry, load_plugins


def disagreements(sweeps, vgs, vds, vbs=0.0, device=NMOS, width=None, **wrong):
    """name -> (measured, modelled), for a model that has `level1`'s values but for `wrong`."""
    true = {"vt0": 0.7 * device.sign, "kp": 1e-4, "lam": 0.04, "gamma": 0.5, "phi": 0.7}
    fit, data = stored("body-effect", device, **true | wrong), Curves(device, 300.15, sweeps)
    pattern = r"(\w+) disagrees.* slope is (.*S) and the model's is (.*?S)"
    found = (re.match(pattern, w) for w in at(fit, vgs, vds, vbs, data=data, width=width).warnings)
    return {m[1]: tuple(parse_quantity(g, "S") for g in m.groups()[1:]) for m in found if m}


BOTH = [sweep(level1, b) for b in (TRANSFER, OUTPUT)]
GDS = 1e-3 / 2 * 1.3**2 * 0.04  # at Vgs = 2 V


@pytest.mark.parametrize("vgs", [0.9, 1.23, 2.0, 3.0])
@pytest.mark.parametrize("vds", [0.05, 0.7, 1.3, 3.0])
def test_the_right_model_draws_no_warning(vgs, vds):
    assert not disagreements(BOTH, vgs, vds)


def test_a_wrong_gds_is_named_with_both_numbers():
    assert disagreements(BOTH, 2.1, 2.5, lam=0.06) == {"gds": approx((GDS, 1.5 * GDS), rel=0.01)}
    assert not disagreements(BOTH, 2.1, 2.5, lam=0.045)
    wider = disagreements(BOTH, 2, 2.5, width=20e-6, lam=0.06)
    assert wider == {"gds": approx((2 * GDS, 3 * GDS), rel=0.01)}


def test_a_pmos():
    mirrored = [Sweep(-s.vgs, -s.vds, -s.vbs, -s.id) for s in BOTH]
    found = disagreements(mirrored, -2, -2.5, device=replace(NMOS, type="p"), lam=0.06)
    assert found == {"gds": approx((GDS, 1.5 * GDS), rel=0.01)}


@pytest.mark.parametrize("plan", [TRANSFER, OUTPUT])
def test_a_wrong_gm_shows_on_a_transfer_curve_or_across_gate_steps(plan):
    gm = 1e-3 * 1.3 * 1.12
    found = disagreements([sweep(level1, plan)], 2, 3, kp=1.5e-4)
    assert found["gm"] == approx((gm, 1.5 * gm), rel=0.01)


def test_curves_far_from_the_bias_say_nothing():
    assert "gds" not in disagreements(BOTH, 2, 2.5, -2, lam=0.1)
    assert "gds" not in disagreements(BOTH, 5, 2.5, lam=0.1, kp=2e-4)
    assert "gds" not in disagreements(BOTH, 2, 3.9, lam=0.1)
    assert "gds" not in disagreements([sweep(level1, TRANSFER)], 2, 3, kp=2e-4)


def test_the_slope_is_local_where_the_data_are_clean():
    def kinked(vgs, vds, vbs):
        return level1(vgs, vds, vbs) * (1 + 0.2 * np.maximum(vds - 2.4, 0))

    assert not disagreements([sweep(kinked, OUTPUT)], 1.5, 2)
    assert "gds" in disagreements([sweep(kinked, OUTPUT)], 1.5, 2.8)


@pytest.mark.parametrize("seed", range(8))
def test_noise_is_no_disagreement_and_hides_no_large_one(seed):
    rng = np.random.default_rng(seed)
    plan = grid([1, 1.5, 2], steps(0, 3, 0.05), inner="vds")
    assert not disagreements([sweep(level1, plan, rng, 0.03)], 1.5, 2.2)
    assert "gds" in disagreements([sweep(level1, plan, rng, 0.003)], 1.5, 2.2, lam=0.08)


def test_op_checks_every_model_and_refuses_the_devices_own_values(sqlite):
    extractor.ingest(sqlite, write_csv(Path("m.csv"), *BOTH))
    extractor.fit(sqlite)
    points = {p.model: p.warnings for p in extractor.op(sqlite, vgs=2, vds=2.5)}
    assert any("gds disagrees" in w for w in points["square-law"])
    assert points["clm"] == points["all-region"] == () and "device" not in points
    with pytest.raises(ExtractorError, match="no equation.*all-region"):
        extractor.op(sqlite, Selection(model="device"), vgs=2, vds=2.5)
    with pytest.raises(ExtractorError, match="no equation.*all-region"):
        model_of(load_plugins(), replace(stored("clm"), model="device"))


def test_scaling_warns_only_of_a_large_change_to_a_narrow_width():
    def warned(w, width):
        return bool(at(stored("clm", replace(NMOS, w=w)), 2, 2, width=width).warnings)

    assert [warned(10e-6, 0.5e-6), warned(10e-6, 2e-6), warned(0.5e-6, 0.8e-6)] == [1, 0, 0]


def test_the_gate_search_covers_tens_of_volts_and_ends():
    fit = stored("square-law", vt0=20, kp=1e-6)
    assert at(fit, None, 100, current=0.8e-3).vgs == approx(60)
    assert at(fit, None, 100, current=1).vgs is None


def test_a_current_a_little_under_the_fitted_ones_is_not_extrapolated():
    fit = stored("all-region")
    amps = at(fit, 0.2, 1).id
    assert [bool(at(fit, 0.2, 1, least=k * amps).warnings) for k in (2, 5)] == [False, True]


def test_an_equation_with_no_triode_has_no_on_resistance():
    class Source(type(MODELS["clm"])):
        def current(self, b, p):
            return 1e-3 + 0 * b.vds

    fit = stored("clm")
    assert operating_point(Source(), fit, 2, 1, 0).ron is None


def test_a_plugin_offers_its_earlier_equations():
    class First(type(MODELS["clm"])):
        name, version = "mine", "1"

    class Second(First):
        version = "2"

        def earlier(self, version):
            return First() if version == "1" else None

    class Stranger(Second):
        name = "other"

    registry = Registry({"mine": Second(), "other": Stranger()})
    choices = {"saturation": "vds-vdsat"}
    fit = replace(stored("clm"), model="mine", options=FitOptions(choices=choices))
    old = model_of(registry, fit)
    assert (type(old), old.choices) == (First, choices)
    assert type(model_of(registry, replace(fit, model_version="2"))) is Second
    for unknown in (replace(fit, model_version="0"), replace(fit, model="other")):
        with pytest.raises(ExtractorError, match="install that version"):
            model_of(registry, unknown)


def test_predict_warns_of_a_bias_that_the_model_ignores(run, files):
    run("run --model clm", *files)
    assert "Warning" not in run("predict --vgs 2 --vds 2").stderr
    assert "1 point outside what" in run("predict --vgs 2 --vds 2 --vbs 0,-1").stderr


def test_op_warns_under_the_fitted_currents(sqlite):
    path = write_csv(Path("m.csv"), sweep(ekv, grid(steps(0.55, 2, 0.025), [0.05, 2])))
    extractor.ingest(sqlite, path)
    extractor.fit(sqlite, Selection(model="all-region"))
    near, far = (extractor.op(sqlite, vgs=vgs, vds="2V")[0] for vgs in ("600m", 0.2))
    assert not near.warnings and any("far under" in warning for warning in far.warnings)


def test_op_leaves_out_the_models_that_do_not_describe_the_bias(examples):
    device = Selection(tech="node180", device="n_l180n")
    models = {
        vgs: {p.model for p in extractor.op(examples, device, vgs=vgs, vds=1)} for vgs in (0.1, 1.5)
    }
    assert models[0.1] == {"subthreshold", "all-region"}
    assert "subthreshold" not in models[1.5] and "clm" in models[1.5]


def test_op_warns_and_withholds():
    fit = stored("square-law", vt0=1, kp=1e-3)
    off = at(fit, 0.5, 6)
    assert (off.region, off.id, off.ron, off.gm_id) == ("cutoff", 0, None, None)
    assert ["model describes" in off.warnings[0], "measured range" in off.warnings[1]] == [
        True,
        True,
    ]
    assert at(fit, 2, 3).gmb is None
    one_vds = replace(stored("clm", vt0=1, kp=1e-3), ranges={**fit.ranges, "vds": (3, 3)})
    assert at(one_vds, 2, 3).gds is None
