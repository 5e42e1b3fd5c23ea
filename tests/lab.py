"""Random transistors on the benches that users have. The equations here are written by hand."""

from dataclasses import dataclass, replace

import numpy as np
from support import MODELS, UT, grid, steps

from extractor import Device, FitOptions
from extractor.analysis.check import find_flags
from extractor.domain.device import Sweep
from extractor.fitting.curves import Curves
from extractor.fitting.engine import fit_model


@dataclass(frozen=True)
class Part:
    """A transistor, as an NMOS. With n = 0 it has no weak inversion."""

    vt: float
    kp: float
    theta: float
    lam: float
    n: float
    device: Device
    gamma: float = 0.0
    bulk: float = 0.0

    @property
    def beta(self):
        return self.kp * self.device.squares

    def current(self, vgs, vds, vbs=0.0):
        vov = vgs - self.vt - self.gamma * (np.sqrt(0.7 - vbs) - np.sqrt(0.7))
        a, width = 1 + self.bulk, max(2 * self.n * UT, 1e-9)
        source, drain = (width * np.logaddexp(0, v / width) for v in (vov, vov - a * vds))
        ideal = self.beta * (source**2 - drain**2) / (2 * a)
        return ideal * (1 + self.lam * vds) / (1 + self.theta * source)

    def behind(self, vg, vd, drain=0.0, source=0.0):
        """The current with resistors in series, by bisection."""
        low, high = 0 * vg, vd / (drain + source) + 0 * vg
        for _ in range(70):
            i = (low + high) / 2
            more = self.current(vg - i * source, vd - i * (drain + source)) > i
            low, high = np.where(more, i, low), np.where(more, high, i)
        return low


class Bench:
    """A random part, PMOS for odd seeds, and the sweeps taken on it so far."""

    def __init__(self, seed, size=(20e-6, 5e-6), **ranges):
        self.rng = np.random.default_rng(seed)
        usual = {"vt": (0.6, 1.9), "kp": (4e-5, 4e-4), "theta": (0, 0.06), "lam": (0.005, 0.03)}
        drawn = {k: self.draw(*v) for k, v in (usual | {"n": (1.2, 1.7)} | ranges).items()}
        self.part = Part(device=Device("t", "f", "d", "np"[seed % 2], *size), **drawn)
        self.sign, self.sweeps = self.part.device.sign, []

    def draw(self, low, high=None):
        return low if high is None else float(self.rng.uniform(low, high))

    def read(self, vgs, vds, vbs=0.0, amps=None, noise=0.002, floor=1e-11, digits=None):
        amps = self.part.current(vgs, vds, vbs) if amps is None else amps
        amps = amps + self.rng.normal(size=len(amps)) * np.hypot(noise * amps, floor)
        if digits:
            amps = np.array([float(f"{i:.{digits}g}") for i in amps])
        columns = np.broadcast_arrays(vgs, vds, vbs, amps)
        self.sweeps.append(Sweep(*(self.sign * c.astype(float) for c in columns)))
        return self

    def fit(self, model="device", direction="first", **options):
        data = Curves(self.part.device, 300.15, self.sweeps, direction)
        options = FitOptions(direction=direction, **options)
        outcome = fit_model(MODELS[model], data, options, find_flags(data))
        assert outcome.status != "failed", outcome.reason
        return outcome

    def truth(self, name):
        p = self.part
        known = {"vt0": self.sign * p.vt, "kp": p.kp, "lambda": p.lam, "gamma": p.gamma, "n": p.n}
        return known[name]

    def check(self, outcome, name, rel=0.0, volts=0.0, sigmas=0.0, times=1.0):
        """That the value is given, and is `times` the truth within a tolerance and its error."""
        found, true = outcome.params.get(name), self.truth(name) * times
        assert found and found.status == "fitted", (name, found.note if found else outcome.reason)
        room = rel * abs(true) + volts + sigmas * (found.stderr or 0.0)
        assert abs(found.value - true) <= room, (name, true, found.value, found.stderr, found.note)


def family(gates, top, step):
    return grid(gates, steps(0, top, step), inner="vds")


def sense_resistor_saturated(seed):
    b, vgs = Bench(seed), steps(0, 4, 0.1)
    ohms = b.draw(0.05, 1) / b.part.current(4.0, 5.0)
    amps = b.part.behind(vgs, 5.0, ohms)
    return b.read(vgs, (5 - amps * ohms).round(3), amps=amps)


def sense_resistor_linear(seed):
    b, vgs = Bench(seed), steps(0, 5, 0.05)
    supply, ohms = b.draw(0.1, 0.25), b.draw(0.1, 1) / (3 * b.part.beta)
    amps = b.part.behind(vgs, supply, ohms)
    return b.read(vgs, (supply - amps * ohms).round(4), amps=amps)


def hand_held_meter(seed):
    b, vgs = Bench(seed), steps(0.5, 4.5, 0.25)
    vds = (5 + b.rng.normal(0, 0.015, len(vgs))).round(2)
    return b.read(vgs, vds, noise=0.004, floor=1e-8, digits=3)


def source_resistor(seed):
    b, vg = Bench(seed), steps(0, 6, 0.2)
    ohms = b.draw(0.3, 2) / b.part.beta
    amps = b.part.behind(vg, 6.0, source=ohms)
    return b.read((vg - amps * ohms).round(3), (6 - amps * ohms).round(3), amps=amps)


def six_typed_points(seed):
    return Bench(seed).read(steps(0, 5, 1), 5.0, floor=0, digits=3)


def seven_typed_points(seed):
    b = Bench(seed)
    return b.read(round(b.part.vt + b.draw(0.3, 0.7), 1) + steps(0, 3, 0.5), 5.0, digits=3)


def diode(seed):
    volts = steps(0, 5, 0.2)
    return Bench(seed).read(volts, volts)


def diodes_at_body_biases(seed):
    b, volts = Bench(seed, gamma=(0.3, 0.9)), steps(0, 5, 0.1 if seed % 4 < 2 else 0.25)
    for vbs in (0.0, -1.0, -2.5):
        b.read(volts, volts, vbs)
    return b


def drain_resistor(seed):
    b = Bench(seed)
    vgs, supply, _ = family([2.5, 3, 3.5, 4, 4.5], 9, 0.25)
    ohms = b.draw(0.2, 1.5) / b.part.current(4.5, 9.0)
    amps = b.part.behind(vgs, supply, ohms)
    return b.read(vgs, (supply - amps * ohms).round(3), amps=amps)


def three_steps(seed):
    return Bench(seed).read(*family([3, 4, 5], 8, 0.1))


def three_typed_steps(seed):
    return Bench(seed).read(*grid([3, 4, 5], [0, 0.5, 1, 2, 3, 4, 6, 8], inner="vds"), digits=3)


def datasheet(seed):
    """Picked off a power part's plots: uneven, and with nothing near turn-on."""
    b = Bench(seed, (None, None), vt=(2, 4), kp=(2, 20), theta=(0.02, 0.15), lam=(0.001, 0.005))
    vgs = b.part.vt + 0.6 + steps(0, 3.5, 0.25) + b.rng.uniform(-0.08, 0.08, 15)
    b.read(vgs.round(2), 20.0, noise=0.015, digits=3)
    for gate in np.ceil(b.part.vt) + np.array([1, 1.5, 2, 3, 4]):
        vds = np.geomspace(0.3, 30, 12) * b.rng.uniform(0.88, 1.12, 12)
        b.read(gate, vds.round(2), noise=0.015, digits=3)
    return b


def depletion(seed):
    """Swept from 0 V, where it is already on."""
    b = Bench(seed, vt=(-2, -0.6))
    return b.read(*grid(steps(0, 3, 0.05), [0.1, 6])).read(*family([0, 1, 2], 6, 0.2))


def meter_floor(seed):
    b, vgs = Bench(seed), steps(0, 3, 0.02)
    floor = b.part.current(b.part.vt, 4.0) * 10 ** b.draw(-4.5, -3.7)
    return b.read(vgs, 4.0, amps=b.part.current(vgs, 4.0) + floor, floor=0.05 * floor, digits=4)


def load_limited(seed):
    """The file has the supply's voltage for Vds."""
    b, vgs = Bench(seed, (None, None), vt=(1, 2.4), kp=(0.05, 0.3)), steps(0, 5, 0.025)
    return b.read(vgs, 4.0, amps=b.part.behind(vgs, 4.0, b.draw(80, 250)), digits=4)


def full_sweeps(seed, **ranges):
    b = Bench(seed, gamma=(0.3, 0.9), **ranges)
    b.read(*grid(steps(0, 5, 0.05), [0.05], [0, -1, -2]))
    return b.read(*family([2.5, 3, 4, 5], 5, 0.1))


def _heated(b, overdrives, kelvin, drift):
    """The peak warms by about `kelvin`. Mobility goes as T^-1.5, and Vt falls by `drift`."""
    vgs, vds, _ = family(np.round(b.part.vt + np.array(overdrives), 1), 10, 0.2)
    amps = b.part.current(vgs, vds)
    per_watt = kelvin / (amps * vds).max()
    for _ in range(40):
        rise = per_watt * amps * vds
        amps = b.part.current(vgs + drift * rise, vds) * (1 + rise / 300) ** -1.5
    return b.read(steps(0, 5, 0.05), 0.1, noise=5e-4).read(vgs, vds, amps=amps, noise=5e-4)


def heated_falling(seed, kelvin=(60, 100)):
    b = Bench(seed, (None, None), kp=(0.005, 0.02), lam=(0.005, 0.012))
    return _heated(b, [1, 2, 3, 4], b.draw(*kelvin), b.draw(2e-3, 3e-3))


def heated_rising(seed, kelvin=(25, 50)):
    """At a low overdrive the fall of Vt outweighs that of mobility."""
    b = Bench(seed, (None, None), kp=(0.08, 0.2), lam=(0.003, 0.008))
    return _heated(b, [0.25, 0.4, 0.55, 0.7], b.draw(*kelvin), b.draw(4e-3, 6e-3))


def film(seed, **ranges):
    usual = {"vt": (1, 9), "kp": (3e-8, 3e-7), "theta": (0,), "lam": (0, 0.002), "n": (5, 15)}
    return Bench(seed, (1.5e-3, 75e-6), **usual | ranges)


FILM_GATE = steps(-15, 45, 0.5)


def film_linear(seed, **ranges):
    return film(seed, **ranges).read(FILM_GATE, 1.0, noise=0.004, floor=1e-12)


def film_large_swing(seed):
    return film_linear(seed, n=(25, 40)).read(FILM_GATE, 45.0, noise=0.004, floor=1e-12)


def film_with_contacts(seed):
    """At the top of the sweep the contacts are a third to a half of the resistance."""
    b = film(seed)
    ohms = b.draw(0.25, 0.5) / (40 * b.part.beta)
    for vds in (1.0, 45.0):
        amps = b.part.behind(FILM_GATE, vds, ohms, ohms)
        b.read(FILM_GATE, vds, amps=amps, noise=0.004, floor=1e-12)
    return b


def out_and_back(seed, vds):
    """The bench, and how far trapped charge has raised Vt on the way back."""
    b = film(seed)
    shift, back = b.draw(1.5, 5), FILM_GATE[::-1]
    trapped = replace(b.part, vt=b.part.vt + shift)
    amps = np.r_[b.part.current(FILM_GATE, vds), trapped.current(back, vds)]
    return b.read(np.r_[FILM_GATE, back], vds, amps=amps, noise=0.004, floor=1e-12), shift


def ambipolar(seed):
    """The other carrier conducts once the gate is far enough below the drain."""
    b, vgs = film(seed), steps(-40, 45, 0.5)
    other = replace(b.part, vt=b.draw(3, 12), kp=b.part.kp * b.draw(0.1, 0.8))
    vds = 1.0 if seed % 4 < 2 else 10.0
    amps = b.part.current(vgs, vds) + other.current(vds - vgs, vds)
    return b.read(vgs, vds, amps=amps, noise=0.004, floor=1e-12)
