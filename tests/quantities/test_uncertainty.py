"""A 95% interval holds the truth about 95% of the time, and more often where it extrapolates."""

from collections import defaultdict
from dataclasses import replace

import lab
import numpy as np
import pytest
from support import NMOS, fitted, grid, level1, short_channel, steps, sweep, weak

NOISES = [(0.01, 0), (0, 2e-7), (0.002, 1e-8)]  # a share of the current, and a floor
TRANSFER = grid(steps(0, 3, 0.05), 0.05, [0, -2])
OUTPUT = grid(steps(1, 3, 0.5), steps(0, 3, 0.1), inner="vds")
SATURATED = grid(steps(0, 3, 0.05), 3)
LEVEL1 = {"vt0": 0.7, "kp": 1e-4, "lambda": 0.04, "gamma": 0.5}
SHORT = {"vt0": 0.5, "kp": 6e-5, "lambda": 0.08, "ec": 4e6, "theta": 0.3}
CASES = {
    "own": ("device", level1, [TRANSFER, OUTPUT], LEVEL1, {}),
    "own-saturated": ("device", level1, [SATURATED], {"vt0": 0.7, "kp": 1.12e-4}, {}),
    "full": ("body-effect", level1, [TRANSFER, OUTPUT], LEVEL1, {"phi": 0.7}),
    "saturated": ("square-law", level1, [SATURATED], {"vt0": 0.7, "kp": 1.12e-4}, {}),
    "short": ("velocity-saturation", short_channel, [TRANSFER, OUTPUT], SHORT, {}),
    "weak": (
        "subthreshold",
        weak,
        [grid(steps(0, 0.5, 0.01), 0.1)],
        {"n": 1.4, "i0": 2e-7},
        {"vt0": 0.6},
    ),
}


def covers(estimate, true):
    return bool(
        estimate and estimate.stderr and abs(estimate.value - true) <= 1.96 * estimate.stderr
    )


@pytest.mark.parametrize("case", CASES)
def test_intervals_cover_the_truth(case):
    model, law, biases, truth, fix = CASES[case]
    device = replace(NMOS, l=0.2e-6) if case == "short" else NMOS
    rng = np.random.default_rng(7)

    def trial(relative, floor):
        floor *= 1e-5 if case == "weak" else 1
        sweeps = [sweep(law, b, rng, relative, floor) for b in biases]
        params = fitted(model, sweeps, device, fix=fix).params
        return [covers(params.get(name), value) for name, value in truth.items()]

    shares = np.mean([[trial(*noise) for _ in range(60)] for noise in NOISES], axis=1)
    # The band needs all the trials; those of one kind of noise can show only a gross miss.
    for name, by_noise in zip(truth, shares.T, strict=True):
        assert 0.90 <= by_noise.mean() <= 0.99 and by_noise.min() > 0.8, (name, by_noise)


def output_family(b):
    b.read(*lab.family([3, 4, 5], 8, 0.25))
    return {name: b.truth(name) for name in ("vt0", "kp", "lambda")}


def saturated_points(b):
    b.read(round(b.part.vt + 0.6, 1) + steps(0, 3, 0.5), 5.0, digits=3)
    # At one Vds in saturation, λ and the bulk charge only scale the current, so k' includes them.
    return {"vt0": b.truth("vt0"), "kp": b.part.kp * (1 + 5 * b.part.lam) / (1 + b.part.bulk)}


def triode_points(b):
    b.read(round(b.part.vt + 0.6, 1) + steps(0, 3, 0.25), 0.1)
    return {name: b.truth(name) for name in ("vt0", "kp")}


@pytest.mark.parametrize(
    ("model", "plan"),
    [
        ("device", output_family),
        ("device", saturated_points),
        ("device", triode_points),
        ("clm", output_family),
    ],
)
def test_extrapolated_intervals_allow_for_what_the_points_do_not_show(model, plan):
    covered, widths = defaultdict(list), defaultdict(list)
    for seed in range(60):
        b = lab.Bench(seed, theta=(0, 0.2), bulk=(0, 0.2))
        truth = plan(b)
        if model != "device":  # a card's k' is an average that takes in the mobility loss
            del truth["kp"]
        params = b.fit(model).params
        for name, true in truth.items():
            covered[name].append(covers(params.get(name), true))
            if name in params and params[name].stderr:
                widths[name].append(params[name].stderr / (1 if name == "vt0" else true))
    widest = {"vt0": 0.08, "kp": 0.15, "lambda": 0.1}  # in volts, and as shares
    for name in covered:
        assert np.mean(covered[name]) >= 0.90, name
        median, high = np.percentile(widths[name], [50, 90])
        assert median < widest[name] and high < 3 * widest[name], name
