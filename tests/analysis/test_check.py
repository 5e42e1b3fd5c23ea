"""`check` flags each fault of a measurement, and leaves a sound device alone."""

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
    steps,
    sweep,
    values,
)

from extractor.analysis.check import find_flags
from extractor.fitting.curves import Curves


def measured(law, relative=1e-3, **values):
    rng = np.random.default_rng(0)
    return [sweep(law, b, rng, relative, 1e-11, **values) for b in (TRANSFER, OUTPUT)]


def flags(sweeps):
    return set(find_flags(Curves(NMOS, 300.15, sweeps)))


def with_resistance(vgs, vds, vbs):
    channel = ekv(vgs, vds, vbs, beta=0.1)
    return channel / (1 + 50 * channel / np.maximum(vds, 1e-9))


@pytest.mark.parametrize(
    "sweeps",
    [
        measured(ekv),
        measured(ekv, relative=0.02),
        measured(ekv, vt0=-0.1),
        measured(level1, vt0=-2.0),
        [sweep(level1, b, lam=0) for b in (TRANSFER, OUTPUT)],
        [sweep(short_channel, b, lam=0) for b in (TRANSFER, OUTPUT)],
        [sweep(ekv, grid(steps(0, 3, 0.25), [0.05, 3]))],
    ],
    ids=["usual", "noisy", "native", "depletion", "ideal", "ideal and short", "coarse"],
)
def test_a_sound_device_has_no_flag(sweeps):
    assert flags(sweeps) == set()


@pytest.mark.parametrize(
    ("flag", "sweeps"),
    [
        ("dead", measured(lambda vgs, vds, vbs: 0 * vgs)),
        ("never-off", measured(lambda *v: ekv(*v) + v[1] / 5e3)),
        ("never-off", measured(lambda *v: v[1] / 50)),
        ("never-off", measured(lambda *v: ekv(*v, vt0=-0.5) + v[1] / 300)[1:]),
        ("range-step", measured(lambda *v: ekv(*v) * np.where(ekv(*v) > 1e-4, 1.04, 1))),
        ("compliance", measured(lambda *v: np.minimum(ekv(*v), 1e-3))[:1]),
        ("unstable", measured(ekv, relative=0.15)),
        ("series-resistance", measured(with_resistance)),
        ("compliance", measured(lambda *v: np.minimum(ekv(*v), 1e-3), relative=0)),
        ("compliance", measured(lambda *v: np.minimum(ekv(*v), 1.8e-3), relative=0)[1:]),
        ("gate-leakage", [replace(s, ig=1e-5 * s.vgs**3) for s in measured(ekv)]),
        ("offset", measured(lambda *v: ekv(*v) + 2e-6)),
        ("offset", measured(lambda *v: ekv(*v) - 2e-6)[:1]),
    ],
)
def test_each_fault_gets_its_flag(flag, sweeps):
    assert flags(sweeps) == {flag}


@pytest.mark.parametrize(("shift", "expected"), [(0.1, {"hysteresis"}), (0.0, set())])
def test_sweeps_out_and_back(shift, expected):
    gates = steps(0, 3, 0.05)
    biases = grid(np.concatenate((gates, gates[::-1])), 0.05)
    assert (
        flags(
            [
                sweep(
                    ekv,
                    biases,
                    np.random.default_rng(0),
                    1e-3,
                    vt0=0.7 + np.repeat([0, shift], len(gates)),
                )
            ]
        )
        == expected
    )


def test_clipped_points_are_left_out_of_fits():
    sweeps = [sweep(lambda *v: np.minimum(level1(*v), 1e-3), b) for b in (TRANSFER, OUTPUT)]
    assert values(fitted("clm", sweeps)) == approx({"vt0": 0.7, "kp": 1e-4, "lambda": 0.04})


def test_a_stated_limit_catches_a_single_clipped_point():
    clipped = sweep(lambda *v: np.minimum(level1(*v), 2.9e-3), grid(steps(0, 3, 0.05), 3))
    assert (flags([clipped]), flags([replace(clipped, compliance=2.9e-3)])) == (
        set(),
        {"compliance"},
    )


def test_a_fault_makes_a_fit_poor_and_follows_it():
    outcome = fitted("all-region", measured(with_resistance))
    assert (outcome.status, list(outcome.flags)) == ("poor", ["series-resistance"])
    assert "Kelvin" in outcome.reason
