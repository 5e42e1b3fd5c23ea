"""The all-region model, on devices that other equations made."""

import hashlib
import json
import re
from dataclasses import replace

import numpy as np
import pytest
from equations import current, parameters
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from support import (
    MODELS,
    NMOS,
    OUTPUT,
    ROOT,
    TRANSFER,
    UT,
    ekv,
    fitted,
    grid,
    level1,
    simulate,
    steps,
    sweep,
    values,
)

import extractor
from extractor.fitting.engine import drain_current

MODEL = MODELS["all-region"]
FILM = replace(NMOS, w=1e-3, l=1e-4)
LOW_VDS = grid(steps(0, 3, 0.05), 0.05)


@given(p=parameters("all-region"), vbs=st.floats(-10, 3))
def test_all_region_rises_with_both_voltages_far_beyond_any_measurement(p, vbs):
    vgs, vds = np.meshgrid(np.linspace(-2, 30, 120), np.geomspace(1e-3, 30, 50))
    amps = current("all-region", p, vgs, vds, vbs)
    flowing = amps > 1e-250
    assert (np.diff(amps, axis=1) > 0)[flowing[:, 1:]].all()
    assert (np.diff(amps, axis=0) > 0)[flowing[1:]].all()


@given(p=parameters("all-region"), vgs=st.floats(0, 3), vds=st.sampled_from([0.0, 0.05, 0.4, 2.0]))
def test_all_region_has_continuous_derivatives(p, vgs, vds):
    h = 1e-7
    for dg, dd in ((h, 0), (0, h)):
        low, middle, high = (
            current("all-region", p, vgs + k * dg, vds + k * dd, 0.0) for k in (-1, 0, 1)
        )
        assert high - middle == approx(middle - low, rel=1e-3, abs=1e-13 * abs(middle))


def test_all_region_follows_a_device_that_it_was_not_made_from():
    outcome = fitted("all-region", [sweep(ekv, b, dibl=0.02) for b in (TRANSFER, OUTPUT)])
    found = values(outcome)
    on = ekv(*OUTPUT) > 0
    error = (
        current("all-region", outcome.equation_values, *OUTPUT)[on] / ekv(*OUTPUT, dibl=0.02)[on]
        - 1
    )
    assert np.sqrt(np.mean(error**2)) < 0.02
    assert (found["vt0"], found["kp"], found["n"]) == (
        approx(0.7, abs=0.03),
        approx(1e-4, rel=0.1),
        approx(1.3, rel=0.03),
    )


def test_all_region_holds_what_sparse_data_cannot_determine():
    outcome = fitted("all-region", [sweep(ekv, grid(steps(0, 3, 0.05), 0.05))])
    assert outcome.status == "ok"
    assert {"vt0", "n"} <= set(values(outcome))
    for name in ("gamma", "eta", "lambda0", "knee", "mu_b"):
        assert outcome.params[name].status != "fitted"
        assert "needs" in outcome.params[name].note


def fit(sweeps, device=NMOS, **options):
    """The outcome, and its current as a function of (vgs, vds, vbs)."""
    outcome = fitted("all-region", sweeps, device, **options)
    found = outcome.equation_values
    return outcome, lambda *volts: drain_current(MODEL, device, 300.15, found, *volts)


def gds(law, vgs, vds, step=0.1):
    return (law(vgs, vds + step, 0.0) - law(vgs, vds - step, 0.0)) / (2 * step)


def bsim(length, gates=(0.9, 1.3, 1.8, 2.3, 2.8, 3.3), card="vth0=0.65 u0=0.04 pclm=1.3"):
    """A device, and its transfer curve and output family from ngspice's BSIM4."""
    card = f".model m nmos level=54 version=4.8 toxe=7n toxp=7n toxm=7n k1=0.6 k2=0 rdsw=300 {card}"
    runs = ["alter vd 0.05\ndc vg 0 3.3 0.05"], [f"alter vg {v}\ndc vd 0 3.3 0.1" for v in gates]
    instance = f"m1 d g 0 b m w=10u l={length}"
    return replace(NMOS, l=length), [simulate(card, instance, run) for run in runs]


def noisy(sweeps, rng, relative):
    return [replace(s, id=s.id * (1 + relative * rng.normal(size=len(s.id)))) for s in sweeps]


def softened(vov, width):
    return width * np.logaddexp(0, vov / width)


def thin_film(vgs, vds, vbs, vt=5.0, swing=2.0, beta=1e-6, lam=0.002):
    """A square law in an overdrive that fades at `swing` volts per decade of current."""
    source, drain = (softened(vgs - vt - v, 2 * swing / np.log(10)) for v in (0, vds))
    return beta / 2 * (source**2 - drain**2) * (1 + lam * vds)


def fdsoi(vgs, vds, vbs, vt=0.4, coupling=0.08, theta=0.4):
    vt = vt - coupling * vbs
    return ekv(vgs, vds, 0.0, vt, n=1.15, dibl=0.03) / (1 + theta * softened(vgs - vt, 0.05))


@pytest.mark.parametrize("seed", range(5))
def test_gds_and_gm_of_a_long_channel(seed):
    rng = np.random.default_rng(seed)
    card = f"vth0={rng.uniform(0.45, 0.75)} u0={rng.uniform(0.02, 0.05)} pclm={rng.uniform(0.6, 2)}"
    device, (transfer, output) = bsim(rng.uniform(4e-6, 20e-6), card=card)
    _, law = fit(noisy([transfer, output], rng, 1e-4), device)
    for vgs in (1.3, 1.8):
        on = np.isclose(output.vgs, vgs)
        low, high = np.interp([1.9, 2.5], output.vds[on], output.id[on])
        assert gds(law, vgs, 2.2, 0.3) == approx((high - low) / 0.6, rel=0.2)
    on = transfer.vgs > 1
    modelled = law(transfer.vgs, transfer.vds, 0.0)
    assert np.diff(modelled[on]) == approx(np.diff(transfer.id[on]), rel=0.12)


@pytest.mark.parametrize("seed", range(6))
def test_a_thin_film_transistor_driven_by_tens_of_volts(seed):
    rng = np.random.default_rng(seed)
    top, vt, swing = rng.choice([30, 60, 100]), rng.uniform(-3, 8), rng.uniform(0.8, 2.5)
    plans = [grid(steps(-20, top, 0.5), [1, top])]
    plans += [grid(steps(0.4 * top, top, 0.2 * top), steps(0, top, top / 40), inner="vds")] * (
        seed % 2
    )
    outcome, _ = fit(
        [sweep(thin_film, b, rng, 0.005, 1e-12, vt=vt, swing=swing) for b in plans], FILM
    )
    found = values(outcome)
    assert outcome.error_region < 0.05
    assert found["n"] == approx(swing / (UT * np.log(10)), rel=0.1)
    assert (found["vt0"], found["kp"]) == (approx(vt, abs=0.5 * swing), approx(1e-7, rel=0.1))


def test_one_triode_curve_of_a_thin_film_gives_kp():
    outcome, _ = fit([sweep(thin_film, grid(steps(-10, 40, 0.5), 1), swing=0.5)], FILM)
    assert values(outcome)["kp"] == approx(1e-7, rel=0.05)


@pytest.mark.parametrize(
    "biases", [(-2, -1, 0, 1, 2), (0, 1, 2), (0, 2), (-3, 0, 3), (0, 0.3, 0.6)]
)
def test_forward_back_bias(biases):
    rng = np.random.default_rng(len(biases) + int(10 * biases[-1]))
    true = {"vt": rng.uniform(0.35, 0.5), "coupling": rng.uniform(0.05, 0.1)}
    plan = grid(steps(0, 1.2, 0.02), [0.05, 1], biases)
    outcome, law = fit([sweep(fdsoi, plan, rng, 0.003, 1e-12, **true)])
    error = (law(*plan) / fdsoi(*plan, **true) - 1)[fdsoi(*plan, **true) > 1e-10]
    assert np.sqrt(np.mean(error**2)) < 0.05
    assert values(outcome)["vt0"] == approx(true["vt"], abs=0.04)
    assert values(outcome)["kp"] == approx(1e-4, rel=0.15)
    between = (0.3, 0.05, 0.75 * biases[-1])
    assert law(*between) == approx(fdsoi(*between, **true), rel=0.1)


def test_no_value_jumps_when_a_gate_step_moves_by_20_mv():
    found = []
    for gate in steps(0.7, 0.9, 0.02):
        device, sweeps = bsim(0.5e-6, (gate, 1.5, 2.1, 2.7, 3.3))
        found.append(fit(sweeps, device)[0].equation_values)
    limits = {"vt0": 0.002, "kp": 0.005, "n": 0.005, "ec": 0.04, "lambda0": 0.1, "eta": 0.2}
    for name, limit in limits.items():
        assert np.abs(np.diff(np.log([f[name] for f in found]))).max() < limit, name


def heated(vgs, vds, vbs):
    cold = ekv(vgs, vds, vbs)
    return cold / (1 + 18 * cold * vds)


def kinked(vgs, vds, vbs):
    return ekv(vgs, vds, vbs) * (1 + 0.03 * softened(vds - 2, 0.05) / 0.3)


@pytest.mark.parametrize(("law", "noise"), [(heated, 1e-4), (kinked, 1e-4), (ekv, 0.02)])
def test_curves_that_fall_bend_or_scatter_do_not_wreck_the_fit(law, noise):
    rng = np.random.default_rng(1)
    outcome, model = fit([sweep(law, b, rng, noise) for b in (LOW_VDS, OUTPUT)])
    assert outcome.error_region < 0.04
    assert values(outcome)["vt0"] == approx(0.7, abs=0.04)
    assert values(outcome)["kp"] == approx(1e-4, rel=0.1)
    assert 0 < gds(model, 1.5, 1.5) < 2 * gds(ekv, 1.5, 1.5)


def test_an_ideal_level_1_device_with_no_weak_inversion():
    outcome, _ = fit([sweep(level1, b) for b in (TRANSFER, OUTPUT)])
    found = values(outcome)
    assert (outcome.status, outcome.params["n"].value) == ("ok", None)
    assert (found["vt0"], found["kp"], found["gamma"]) == approx((0.7, 1e-4, 0.5), rel=0.02)


def test_no_note_asks_for_a_sweep_that_the_data_have():
    rng = np.random.default_rng(0)
    outcome, _ = fit([sweep(ekv, b, rng, 0.02) for b in (TRANSFER, OUTPUT)], replace(NMOS, l=2e-7))
    notes = {name: e.note for name, e in outcome.params.items() if e.note}
    assert len(notes) > 4
    asking = [name for name, note in notes.items() if "needs" in note or "shows best" in note]
    assert asking == ["linear_b"]
    one_drain, _ = fit([sweep(ekv, grid(steps(0, 3, 0.05), 0.05, [0, -1, -2]))])
    assert "drain voltages" in one_drain.params["eta_b"].note


def test_a_fit_of_version_1_keeps_its_currents_and_cards(sqlite):
    """The archive and the answers beside it were written by the first release."""
    released = ROOT / "tests" / "released"
    old = json.loads((released / "all_region_1.json").read_text("utf-8"))
    extractor.import_archive(sqlite, released / "all_region_1.zip")
    assert extractor.fits(sqlite)[0].model_version == "1" != MODEL.version
    # Another processor's exp may differ in its last bit.
    assert extractor.predict(sqlite, **old["bias"]).id_model.tolist() == approx(
        old["id"], rel=1e-13, abs=0
    )
    (point,) = extractor.op(sqlite, vgs=-1.2, vds=-1, vbs=0.5)
    assert point.region == old["op"].pop("region")
    assert {name: getattr(point, name) for name in old["op"]} == approx(old["op"], rel=1e-7, abs=0)
    for form, digest in old["cards"].items():
        lines = extractor.export(sqlite, form, name="m").splitlines()
        code = "\n".join(line for line in lines if not line.startswith(("*", "//")))
        # The check that w is in metres is all that a card has gained.
        code = re.sub(r"\.if \(w > .*\n.*\n\.elseif", ".if", code).replace("_l_in_metres", "_l")
        code = re.sub(r"\(0:[\d.]+\];  // in metres", "(0:inf);", code)
        assert hashlib.sha256(code.encode()).hexdigest() == digest


def tangent(transfer, squares):
    """Vt and k' from the tangent at peak gm."""
    gm, vds = np.gradient(transfer.id, transfer.vgs), transfer.vds[0]
    peak = gm.argmax()
    return transfer.vgs[peak] - transfer.id[peak] / gm[peak] - vds / 2, gm[peak] / vds / squares


def test_vt0_and_kp_stay_near_the_tangent_where_the_equation_would_trade_them():
    def law(vgs, vds, vbs):
        vov = softened(vgs - 0.7, 0.15)
        return ekv(vgs, vds, vbs) * vov**0.5 / (1 + 1.5 * vov)

    sweeps = [sweep(law, b) for b in (LOW_VDS, OUTPUT)]
    found, (vt, kp) = fit(sweeps)[0].equation_values, tangent(sweeps[0], NMOS.squares)
    assert (found["vt0"], found["kp"]) == (approx(vt, abs=0.03), approx(kp, rel=0.25))


def test_n_is_the_steepest_swing_or_is_withheld():
    def law(vgs, vds, vbs, n):
        """Traps make the swing change from that of `n` to twice as slow, near threshold."""
        return ekv(vgs - softened(0.4 - vgs, 0.03), vds, vbs, n=2 * n)

    outcome, _ = fit([sweep(law, grid(steps(0, 3, 0.02), 0.05), n=1.2)])
    assert values(outcome)["n"] == approx(1.2, rel=0.06)
    held, _ = fit([sweep(ekv, LOW_VDS)], bound={"n": (1.6, None)}, fix={"v_off": 0.0})
    assert held.params["n"].value is None and "n = 1.3" in held.params["n"].note


def test_a_swing_steeper_than_thermal_gives_no_n():
    outcome, _ = fit([sweep(ekv, grid(steps(0, 3, 0.02), 0.05), n=0.7)])
    assert outcome.params["n"].value is None and "temperature" in outcome.params["n"].note


def test_the_equation_holds_at_4_kelvin_and_with_no_modulation():
    p = {p.name: p.start for p in MODEL.parameters}
    assert drain_current(MODEL, NMOS, 4.0, p, 0.45, 1.0, 0.0) == approx(
        drain_current(MODEL, NMOS, 40.0, p, 0.45, 1.0, 0.0), abs=0
    )
    p["knee"] = 20.0
    assert current("all-region", p, 1.0, 20.0, 0.0) > 1.0001 * current(
        "all-region", p, 1.0, 10.0, 0.0
    )


@pytest.mark.parametrize(
    ("plan", "name"),
    [
        (grid(steps(0, 3, 0.05), [0.05, 0.5, 1, 3]), "knee"),
        (grid([0.6, 0.8, 1.2, 2, 3], steps(0, 3, 0.1), inner="vds"), "m_mod"),
        (grid(steps(0, 3, 0.05), 0.05, [-1, 0, 0.2]), "linear_b"),
    ],
)
def test_a_shape_that_too_few_steps_show_is_held(plan, name):
    assert fit([sweep(ekv, plan)])[0].params[name].status == "fixed"


def test_weak_inversion_at_low_vds_is_not_saturation():
    outcome, _ = fit([sweep(ekv, grid(steps(0, 3, 0.05), [0.02, 0.1]))])
    assert outcome.params["lambda0"].note.startswith("needs points")


def test_a_hump_in_weak_inversion_does_not_steer_the_on_state():
    def law(vgs, vds, vbs):
        return ekv(vgs, vds, vbs) + ekv(vgs, vds, vbs, vt0=0.45, beta=2e-6)

    _, model = fit([sweep(law, b) for b in (TRANSFER, OUTPUT)])
    on = grid(steps(1, 3, 0.1), [0.05, 3], [0, -1])
    error = np.sqrt(np.mean((model(*on) / law(*on) - 1) ** 2))
    assert error < 0.035


def test_a_dense_sweep_costs_few_evaluations():
    sizes = []

    class Counted(type(MODEL)):
        def current(self, b, p):
            amps = super().current(b, p)
            sizes.append(amps.size)
            return amps

    plans = grid(steps(0, 3, 0.005), [0.05, 3], [0, -1]), OUTPUT
    outcome = fitted(Counted(), [sweep(fdsoi, b) for b in plans])
    assert outcome.error_region < 0.03 and sum(sizes) < 25 * max(sizes)


def test_saturated_points_give_the_threshold_but_not_kp():
    volts = steps(0.3, 3, 0.1)
    diode = sweep(ekv, (volts, volts, 0 * volts), np.random.default_rng(0), 0.003)
    outcome, _ = fit([diode])
    assert outcome.error_region < 0.03
    assert outcome.equation_values["vt0"] == approx(0.7, abs=0.07)
    assert outcome.params["kp"].value is None and "triode" in outcome.params["kp"].note


def test_curves_with_no_threshold_in_view_are_followed_only_if_the_gate_controls_them():
    plan = grid([2, 2.5, 3], steps(0, 3, 0.1), -1, inner="vds")
    outcome, _ = fit([sweep(ekv, plan)])
    assert outcome.error_region < 0.02 and outcome.params["vt0"].value is None
    assert fit([sweep(lambda g, d, b: 1e-3 * d * (1 + 0.02 * g), plan)])[0].status == "skipped"


def test_in_the_cold_nothing_is_reported_in_thermal_voltages():
    outcome = fitted("all-region", [sweep(ekv, LOW_VDS)], temp=77.0)
    assert [outcome.params[name].value for name in ("n", "v_off", "m_mod")] == [None] * 3
