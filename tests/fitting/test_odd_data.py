"""Whatever points are stored, each analysis gives a result or a reason, and never breaks."""

import numpy as np
import pytest
from support import BUILT_IN, NMOS, ekv, fitted, grid, level1, short_channel

from extractor.analysis.figures.merit import figures_of_merit
from extractor.analysis.figures.on_resistance import on_resistance
from extractor.domain.device import Sweep
from extractor.fitting.curves import Curves


def odd_sweep(rng):
    def axis(low, high):
        return np.linspace(rng.choice(low), rng.choice(high), rng.choice([1, 2, 3, 6, 9, 30]))

    bodies = [[0], [0, -1], [-1], [0, -1, -2], [0.3, 0]][rng.integers(5)]
    biases = grid(axis([-1, 0, 0.7, 2], [0.5, 3, 40]), axis([-0.3, 0, 0.05, 2], [0.1, 3]), bodies)
    current = [level1, ekv, short_channel][rng.integers(3)](*biases)
    noise = rng.normal(size=(2, len(current)))
    current = (
        current * (1 + rng.choice([0, 0, 0.01, 0.5]) * noise[0])
        + rng.choice([0, 0, 1e-9, 1e-4]) * noise[1]
    )
    current = np.minimum(
        current + rng.choice([0, 0, 0, 1e-6, -1e-6]), rng.choice([1, 1, 1e-4, 1e-9])
    )
    return Sweep(
        *biases,
        current.round(rng.choice([20, 20, 6])),
        compliance=[None, None, 1e-4][rng.integers(3)],
    )


@pytest.mark.parametrize("seed", range(120))
def test_odd_sweeps(seed):
    rng = np.random.default_rng(seed)
    sweeps = [odd_sweep(rng) for _ in range(rng.integers(1, 3))]
    for model in ("device", *BUILT_IN):
        outcome = fitted(model, sweeps, global_fit=seed % 5 == 0)
        assert outcome.usable or outcome.reason
        assert np.isfinite(
            [*outcome.equation_values.values(), *(e.stderr or 0 for e in outcome.params.values())]
        ).all()
    with np.errstate(all="ignore"):
        data = Curves(NMOS, 300.15, sweeps)
        assert all(np.isfinite(figure.value) for figure in figures_of_merit(data)[0].values())
        assert (resistance := on_resistance(data)) is None or resistance.beta > 0
