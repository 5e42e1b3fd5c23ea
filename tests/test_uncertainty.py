"""A 95% interval holds the truth about 95% of the time, in later stages too."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from support import NMOS, OUTPUT, TRANSFER, fitted, grid, level1, short_channel, steps, sweep, weak

TRIALS = 300
LEVEL1 = {"vt0": 0.7, "kp": 1e-4, "lambda": 0.04, "gamma": 0.5}
SHORT = {"vt0": 0.5, "kp": 6e-5, "lambda": 0.08, "ec": 4e6, "theta": 0.3}
CASES = {
    "full": ("body-effect", level1, [TRANSFER, OUTPUT], LEVEL1, {"phi": 0.7}),
    "family": ("clm", level1, [OUTPUT], {k: LEVEL1[k] for k in ("vt0", "kp", "lambda")}, {}),
    "saturated": (
        "square-law",
        level1,
        [grid(steps(0, 3, 0.05), 3)],
        {"vt0": 0.7, "kp": 1.12e-4},
        {},
    ),
    "short": ("velocity-saturation", short_channel, [TRANSFER, OUTPUT], SHORT, {}),
    "weak": (
        "subthreshold",
        weak,
        [grid(steps(0, 0.5, 0.01), 0.1)],
        {"n": 1.4, "i0": 2e-7},
        {"vt0": 0.6},
    ),
}


def coverage(case, relative, floor, trials=TRIALS):
    model, law, biases, truth, fix = CASES[case]
    device = replace(NMOS, l=0.2e-6) if case == "short" else NMOS
    rng, covered = np.random.default_rng(7), Counter()
    for _ in range(trials):
        sweeps = [
            sweep(law, b, rng, relative, floor * (1e-5 if case == "weak" else 1)) for b in biases
        ]
        params = fitted(model, sweeps, device, fix=fix).params
        for name, value in truth.items():
            e = params.get(name)
            covered[name] += bool(
                e and e.status == "fitted" and abs(e.value - value) <= 1.96 * e.stderr
            )
    return {name: covered[name] / trials for name in truth}


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize(("relative", "floor"), [(0.01, 0), (0, 2e-7), (0.002, 1e-8)])
def test_intervals_cover_the_truth(case, relative, floor):
    shares = coverage(case, relative, floor)
    assert all(0.90 <= share <= 0.99 for share in shares.values()), shares
