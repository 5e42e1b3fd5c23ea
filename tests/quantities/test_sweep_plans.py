"""What is found describes the device, not the plan that it was swept by."""

from dataclasses import replace
from functools import cache
from itertools import pairwise

import numpy as np
import pytest
from pytest import approx
from support import NMOS, fitted, simulate, values

from extractor.domain.device import Sweep

VDD = 3.0


class Bsim:
    """A random BSIM4 device in ngspice: PMOS for odd seeds, and short for two seeds in four."""

    def __init__(self, seed):
        self.rng = rng = np.random.default_rng(seed)
        kind = "np"[seed % 2]
        length = rng.uniform(0.3e-6, 0.6e-6) if seed % 4 < 2 else rng.uniform(2e-6, 8e-6)
        self.device = replace(NMOS, type=kind, l=length, vdd=VDD)
        self.card = (
            f".model m {kind}mos level=54 version=4.8 toxe=7n toxp=7n toxm=7n k2=0 rdsw=250 "
            f"vth0={self.device.sign * rng.uniform(0.45, 0.75)} u0={rng.uniform(0.015, 0.045)} "
            f"k1={rng.uniform(0.4, 0.8)} pclm={rng.uniform(0.6, 1.8)} ua={rng.uniform(0.5, 2)}n"
        )

    def run(self, commands):
        return simulate(self.card, f"m1 d g 0 b m w=10u l={self.device.l}", commands)

    def transfer(self):
        s = self.device.sign
        sweep = f"alter vd {0.05 * s}\ndc vg 0 {VDD * s} {0.025 * s}"
        return self.run([f"alter vb {-s * vsb}\n{sweep}" for vsb in (0, 1, 2)])

    def output(self, gates):
        s = self.device.sign
        return self.run([f"alter vg {s * v:.3f}\ndc vd 0 {VDD * s} {0.05 * s}" for v in gates])

    def noisy(self, s):
        scatter = np.hypot(2e-4 * s.id, 1e-12)
        return replace(s, id=s.id + scatter * self.rng.normal(size=len(s)))


def only(s, keep):
    return Sweep(s.vgs[keep], s.vds[keep], s.vbs[keep], s.id[keep])


def stopped(s):
    return only(s, np.maximum(abs(s.vgs), abs(s.vds)) <= 0.7 * VDD + 1e-6)


def every_other(s, volts):
    return only(s, np.unique(abs(volts), return_inverse=True)[1] % 2 == 0)


@pytest.mark.parametrize("seed", range(8))
def test_shortened_and_thinned_sweeps_give_the_same_values(seed):
    part = Bsim(seed)
    transfer, output = map(part.noisy, (part.transfer(), part.output(np.arange(0.9, 3.1, 0.3))))
    whole = values(fitted("device", [transfer, output], part.device))
    assert {"vt0", "kp", "lambda", "gamma", "n"} <= set(whole)
    plans = {
        "stopped": [stopped(transfer), stopped(output)],
        "fewer points": [every_other(transfer, transfer.vgs), every_other(output, output.vds)],
        "fewer curves": [transfer, every_other(output, output.vgs)],
    }
    limits = {"vt0": 0.015, "kp": 0.03, "lambda": 0.15, "gamma": 0.03, "n": 0.03, "ec": 0.15}
    for plan, sweeps in plans.items():
        found = values(fitted("device", sweeps, part.device))
        # With half the curves, λ is interpolated between gate steps that are 0.6 V apart.
        rel = limits | ({"lambda": 0.2} if plan == "fewer curves" else {})
        for name, value in whole.items():
            assert found.get(name) == approx(value, rel=rel[name]), (plan, name)


@cache
def creeping_gate(seed):
    """A device, and its sweeps as the lowest gate step climbs through threshold by 20 mV."""
    part = Bsim(seed)
    transfer, upper = part.transfer(), part.output([1.5, 2, 2.5, 3])
    vt = abs(values(fitted("device", [transfer], part.device))["vt0"])
    lowest = part.output(vt + np.arange(-0.04, 0.45, 0.02))
    gates = dict.fromkeys(lowest.vgs)
    return part.device, [[transfer, only(lowest, lowest.vgs == gate), upper] for gate in gates]


def assert_no_jump(model, seed, limits):
    device, plans = creeping_gate(seed)
    fits = [fitted(model, sweeps, device).equation_values for sweeps in plans]
    assert limits.keys() <= fits[0].keys()
    for step, (before, after) in enumerate(pairwise(fits)):
        for name, rel in limits.items():
            assert after.get(name) == approx(before[name], rel=rel), (name, step)


STEADY = {
    # The place of λ lies between the moving step and the next, so it follows that step in.
    "device": {"vt0": 0.002, "kp": 0.005, "gamma": 0.005, "n": 0.005, "lambda": 0.15},
    "square-law": {"vt0": 0.002, "kp": 0.015},
    "clm": {"vt0": 0.002, "kp": 0.015, "lambda": 0.05},
    "body-effect": {"vt0": 0.002, "kp": 0.015, "lambda": 0.05, "gamma": 0.005},
    "subthreshold": {"n": 0.005, "i0": 0.02},
    "velocity-saturation": {"vt0": 0.01, "kp": 0.02, "theta": 0.1, "lambda": 0.15},
    "all-region": {"vt0": 0.015, "kp": 0.02, "gamma": 0.05, "n": 0.05},
}


@pytest.mark.parametrize("seed", [1, 2])  # a short PMOS and a long NMOS
@pytest.mark.parametrize("model", STEADY)
def test_no_fit_jumps_when_a_gate_step_moves_by_20_mv(model, seed):
    assert_no_jump(model, seed, STEADY[model])


@pytest.mark.parametrize("seed", [0, 1])  # short channels
def test_the_devices_ec_does_not_jump(seed):
    assert_no_jump("device", seed, {"ec": 0.05})


def test_velocity_saturation_does_not_jump_where_lambda_is_slight():
    assert_no_jump("velocity-saturation", 6, STEADY["velocity-saturation"])
