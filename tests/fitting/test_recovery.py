"""On data that a model's own equation made, every route returns its parameters."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx
from support import (
    NMOS,
    OUTPUT,
    TRANSFER,
    ekv,
    fitted,
    grid,
    level1,
    short_channel,
    simulate,
    steps,
    sweep,
    values,
    weak,
)

from extractor import Device


def random_card(seed):
    rng = np.random.default_rng(seed)
    kind, sign = ("p", -1) if seed % 3 == 1 else ("n", 1)
    vt = rng.uniform(-1.5, -0.1) if seed % 3 == 2 else rng.uniform(0.3, 1.2)
    truth = {
        "vt0": sign * vt,
        "kp": 10 ** rng.uniform(-5, -3.5),
        "lambda": rng.uniform(0.005, 0.15),
        "gamma": rng.uniform(0.2, 0.9),
    }
    phi = rng.uniform(0.55, 0.9)
    device = Device("t", "f", "d", kind, rng.uniform(2, 50) * 1e-6, rng.uniform(1, 10) * 1e-6)
    card = ".model m {}mos level=1 vto={vt0} kp={kp} lambda={lambda} gamma={gamma} ".format(
        kind, **truth
    )

    def run(*commands):
        return simulate(f"{card} phi={phi}", f"m1 d g 0 b m w={device.w} l={device.l}", commands)

    gate = f"dc vg {sign * (-2 if vt < 0 else 0)} {sign * 4} {sign * 0.05}"
    sweeps = {
        "linear": run(f"alter vd {sign * 0.05}\n{gate} vb 0 {-3 * sign} {-sign}"),
        "saturated": run(f"alter vd {sign * 6}\n{gate}"),
        "output": run(f"dc vd 0 {sign * 5} {sign * 0.1} vg 0 {sign * 4} {sign}"),
    }
    return device, truth, phi, sweeps


def assert_recovered(outcome, truth, names):
    found = values(outcome)
    for name in names:
        assert found[name] == (
            approx(truth[name], abs=1e-3) if name == "vt0" else approx(truth[name], rel=0.005)
        ), name


@pytest.mark.parametrize("seed", range(18))
def test_level1_cards_from_ngspice(seed):
    device, truth, phi, sweeps = random_card(seed)
    everything = list(sweeps.values())
    assert_recovered(fitted("body-effect", everything, device, fix={"phi": phi}), truth, truth)
    assert_recovered(
        fitted("body-effect", everything, device), truth | {"phi": phi}, [*truth, "phi"]
    )

    own = fitted("device", everything, device)
    assert_recovered(own, truth | {"phi": phi}, [*truth, "phi"])
    assert not {"n", "ec"} & set(values(own))

    # One Vds gives only the product kp·(1 + λ·Vds), which is the square law's kp.
    lumped = truth | {"kp": truth["kp"] * (1 + 6 * truth["lambda"])}
    assert_recovered(fitted("square-law", [sweeps["saturated"]], device), lumped, ["vt0", "kp"])
    for model in ("device", "clm", "body-effect"):
        family = fitted(model, [sweeps["output"]], device)
        assert_recovered(family, truth, ["vt0", "kp", "lambda"])
        assert "gamma" not in values(family)
        saturated = fitted(model, [sweeps["saturated"]], device)
        assert_recovered(saturated, lumped, ["vt0", "kp"])
        assert "lambda" not in values(saturated)
        assert "lambda = 0" in saturated.params["kp"].note.replace("λ", "lambda")
    assert fitted("subthreshold", everything, device).status == "skipped"


def test_worked_example_from_ngspice():
    family = simulate(
        ".model m nmos level=1 vto=1 kp=50u",
        "m1 d g 0 b m w=100u l=100u",
        ["dc vd 0 5 0.1 vg 0 5 1"],
    )
    found = values(fitted("clm", [family], replace(NMOS, w=1e-4, l=1e-4)))
    assert found == {
        "vt0": approx(1, abs=1e-5),
        "kp": approx(50e-6, rel=1e-5),
        "lambda": approx(0, abs=1e-6),
    }


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize("biases", [[TRANSFER, OUTPUT], [OUTPUT]], ids=["full", "family"])
def test_velocity_saturation(seed, biases):
    rng = np.random.default_rng(seed)
    vt0, kp, lam, ec, theta, length = rng.uniform(
        [0.3, 1e-4, 0.02, 2e6, 0.05, 5e-8], [0.7, 4e-4, 0.2, 9e6, 0.6, 1e-6]
    )
    device = replace(NMOS, l=length)
    law = {
        "vt0": vt0,
        "beta": kp * device.w / length,
        "lam": lam,
        "ecl": ec * length,
        "theta": theta,
    }
    outcome = fitted(
        "velocity-saturation", [sweep(short_channel, b, **law) for b in biases], device
    )
    truth = {"vt0": vt0, "kp": kp, "lambda": lam, "ec": ec, "theta": theta}
    assert_recovered(outcome, truth, truth)


@pytest.mark.parametrize("n", [1.05, 1.4, 2.5])
@pytest.mark.parametrize("vds", [0.05, 1.0])
def test_subthreshold(n, vds):
    points = [sweep(weak, grid(steps(0, 0.5, 0.02), vds), n=n)]
    assert_recovered(
        fitted("subthreshold", points, fix={"vt0": 0.6}), {"n": n, "i0": 2e-7}, ["n", "i0"]
    )
    held = fitted("subthreshold", points)
    assert values(held)["n"] == approx(n, rel=1e-4)
    assert held.params["vt0"].status == "fixed"
    assert fitted("square-law", points).status == "skipped"


def test_slope_factor_between_noise_and_moderate_inversion():
    points = [sweep(ekv, grid(steps(0, 2, 0.02), 0.05), np.random.default_rng(0), 0.002, 1e-12)]
    assert values(fitted("subthreshold", points))["n"] == approx(1.3, rel=0.02)


@pytest.mark.parametrize(
    "biases", [[TRANSFER, OUTPUT], [OUTPUT], [grid(steps(0, 3, 0.05), 3), OUTPUT]]
)
def test_other_form_of_the_saturation_factor(biases):
    def law(vgs, vds, vbs):
        return level1(vgs, vds, vbs, lam=0) * (
            1 + 0.06 * np.maximum(vds - np.maximum(vgs - 0.7, 0), 0)
        )

    outcome = fitted("clm", [sweep(law, b) for b in biases], choices={"saturation": "vds-vdsat"})
    assert_recovered(outcome, {"vt0": 0.7, "kp": 1e-4, "lambda": 0.06}, ["vt0", "kp", "lambda"])


TRUTH = {"vt0": 0.7, "kp": 1e-4, "lambda": 0.04, "gamma": 0.5}
CURVE_PER_FILE = [grid(vgs, steps(0, 3, 0.1), inner="vds") for vgs in (1, 2, 3)]


@pytest.mark.parametrize(
    ("biases", "names"),
    [
        ([TRANSFER], TRUTH),
        ([grid(steps(1, 3, 0.5), steps(0, 3, 0.1), [0, -1], inner="vds")], TRUTH),
        (CURVE_PER_FILE, ["vt0", "kp", "lambda"]),
        (CURVE_PER_FILE[1:2], ["vt0", "kp", "lambda"]),
        ([grid(steps(0, 5, 1), steps(0, 5, 1), inner="vds")], ["vt0", "kp", "lambda"]),
        ([grid(steps(0, 3, 0.1), steps(0, 3, 0.1), [-1, -2])], TRUTH),
        ([grid(steps(0, 3, 0.0005), 0.05)], ["vt0", "kp"]),
    ],
    ids=[
        "transfer only",
        "two families",
        "a file a curve",
        "one curve",
        "coarse",
        "no Vbs = 0",
        "fine",
    ],
)
@pytest.mark.parametrize("model", ["device", "body-effect"])
def test_other_routes(model, biases, names):
    outcome = fitted(model, [sweep(level1, b) for b in biases])
    assert_recovered(outcome, TRUTH, names)
    assert set(values(outcome)) - {"phi"} == set(names)


def test_order_jitter_and_a_glitch_do_not_matter():
    rng = np.random.default_rng(1)
    order = rng.permutation(len(TRANSFER[0]))
    jittered = [v[order] + rng.normal(0, 2e-6, len(order)) for v in TRANSFER]
    shuffled = sweep(level1, jittered)
    shuffled.id[np.flatnonzero(order == 25)] *= 1.6
    outcome = fitted("body-effect", [shuffled, sweep(level1, OUTPUT)])
    assert_recovered(outcome, TRUTH, TRUTH)
    assert "1 lone spikes were left out" in outcome.notes
