"""On random transistors, sweeps and meters, each own value is what a ruler reads off the curves.

The ruler is laid on the same device's curves with no noise. The equation here is an alpha-power
law that is smooth through threshold, which no code under test uses.
"""

from dataclasses import dataclass, replace

import numpy as np
import pytest
from support import NMOS, UT, fitted, grid, values

from extractor.domain.device import Sweep

# The ranges of each kind: the top gate voltage, Vt, β, n, θ, λ, and the power of the overdrive.
KINDS = {
    "silicon": [(1.2, 5), (0.3, 0.6), (1e-4, 1e-2), (1.1, 1.7), (0.02, 0.5), (0.02, 0.1), (1, 1)],
    "film": [(8, 30), (0.5, 3), (1e-7, 1e-5), (5, 12), (1e-4, 1e-3), (0.004, 0.01), (1.1, 1.8)],
    "power": [(4.5, 5.5), (2.8, 3.5), (0.5, 8), (2, 3.5), (0.01, 0.2), (0.004, 0.02), (1, 1)],
}
ROOM = {"kp": 0.12, "lambda": 0.25, "gamma": 0.1, "n": 0.1}


@dataclass(frozen=True)
class Part:
    top: float
    vt: float
    beta: float
    n: float
    theta: float
    lam: float
    power: float
    gamma: float = 0.4

    def current(self, vgs, vds, vbs=0.0):
        vov = vgs - self.vt - self.gamma * (np.sqrt(0.7 - vbs) - np.sqrt(0.7))
        order = 1 + self.power
        width = order * self.n * UT
        source, drain = (width * np.logaddexp(0, v / width) for v in (vov, vov - vds))
        charge = (source**order - drain**order) / order / (1 + self.theta * source)
        return self.beta * charge * (1 + self.lam * vds)

    def tangent(self, vds, saturated):
        vgs = np.linspace(self.vt, self.top, 2000)
        y = self.current(vgs, vds) ** (0.5 if saturated else 1)
        slopes = np.gradient(y, vgs)
        at = slopes.argmax()
        root = vgs[at] - y[at] / slopes[at]
        return (root, 2 * slopes[at] ** 2) if saturated else (root - vds / 2, slopes[at] / vds)


def experiment(kind, seed):
    """A function that measures one random part by one random plan, and the accepted ranges."""
    rng = np.random.default_rng([len(kind), seed])
    part = Part(*np.exp(rng.uniform(*np.log(KINDS[kind]).T)))
    drive, saturated = part.top - part.vt, kind == "power" or seed % 3 == 0
    drain = 20.0 if kind == "power" else part.top
    vds = drain if saturated else 0.05
    gates = np.linspace(part.vt - 14 * part.n * UT, part.top, rng.choice([61, 101, 301]))
    with_body = kind == "silicon" and not saturated
    plans = [grid(gates, vds, [0, -0.5] if with_body else 0)]
    vt, kp = part.tangent(vds, saturated)
    room = max(0.03, 0.04 * drive)
    ranges = {"vt0": (vt - room, vt + room), "kp": (kp, kp), "n": (part.n, 1.1 * part.n)}
    if with_body:
        ranges["gamma"] = (part.gamma, part.gamma)
    if seed % 2:
        steps = part.vt + drive * np.linspace(0.2, 1, 5)
        plans.append(grid(steps, np.linspace(0, drain, 61), inner="vds"))
        ranges |= {"lambda": (part.lam, 1.2 * part.lam), "kp": (kp / (1 + part.lam * vds), kp)}
    for name in ROOM.keys() & ranges.keys():
        ranges[name] = ranges[name][0] * (1 - ROOM[name]), ranges[name][1] * (1 + ROOM[name])
    noise = 10 ** rng.uniform(-3.5, -2.5)
    floor = part.current(part.vt, vds) * 10 ** rng.uniform(-6, -3.5)
    device = replace(NMOS, w=None, l=None, type="np"[seed % 4 == 1])

    def measure(scale=1.0, draw=None):
        sweeps, source = [], rng if draw is None else np.random.default_rng(draw)
        for plan in plans:
            amps = part.current(*plan)
            amps = amps + scale * source.normal(size=len(amps)) * np.hypot(noise * amps, floor)
            sweeps.append(Sweep(*(device.sign * column for column in (*plan, amps))))
        found = fitted("device", sweeps, device)
        return {k: v * device.sign ** (k == "vt0") for k, v in values(found).items()}, found

    return measure, ranges


@pytest.mark.parametrize("kind", KINDS)
def test_the_values_are_a_rulers_and_a_sound_device_has_no_flag(kind):
    misses, count = [], 0
    for seed in range(80):
        measure, ranges = experiment(kind, seed)
        found, outcome = measure()
        assert not outcome.flags, seed
        count += len(ranges)
        misses += [
            (seed, name, found.get(name), low, high)
            for name, (low, high) in ranges.items()
            if not low <= found.get(name, np.nan) <= high
        ]
    assert len(misses) <= 0.02 * count, misses


@pytest.mark.parametrize("kind", KINDS)
def test_one_device_measured_again_gives_the_same_values(kind):
    for seed in range(8):
        measure, ranges = experiment(kind, seed)
        repeats = [measure()[1].params for _ in range(10)]
        for name, (low, high) in ranges.items():
            found, errors = np.transpose([(p[name].value, p[name].stderr) for p in repeats])
            assert np.ptp(found) < max((high - low) / 2, 3 * errors.max()), (seed, name)


@pytest.mark.parametrize("kind", KINDS)
def test_no_value_jumps_as_the_noise_grows(kind):
    for seed in range(4):
        measure, ranges = experiment(kind, seed)
        growing = [measure(scale, draw=0)[1].params for scale in np.geomspace(0.3, 1.5, 30)]
        for name, (low, high) in ranges.items():
            found, errors = np.transpose([(p[name].value, p[name].stderr) for p in growing])
            allowed = np.maximum((high - low) / 10, errors[1:])
            assert (np.abs(np.diff(found)) < allowed).all(), (seed, name)
