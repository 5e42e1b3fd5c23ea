"""A transistor with the effects that the square law leaves out, and a bench to measure it on."""

import numpy as np
from support import NMOS, UT, sweep

from extractor.fitting.curves import Curves

VT, KP, GAMMA = 0.7, 1e-4, 0.5


def silicon(
    vgs,
    vds,
    vbs,
    n=1.3,
    lam=0,
    theta=0,
    theta2=0,
    ecl=np.inf,
    bulk=0,
    dibl=0,
    leak=0,
    gamma=GAMMA,
    phi=0.7,
):
    """Smooth through threshold. It has `VT` and `KP`, whatever else is set."""
    vov = vgs - VT - gamma * (np.sqrt(phi - vbs) - np.sqrt(phi)) + dibl * vds
    a, width = 1 + bulk, 2 * n * UT
    source, drain = (width * np.logaddexp(0, v / width) for v in (vov, vov - a * vds))
    beta = KP * NMOS.squares / (1 + theta * source + theta2 * source**2)
    drift = 1 + (source - drain) / (a * ecl)
    return beta * (source**2 - drain**2) / (2 * a) / drift * (1 + lam * vds) + leak


def measured(biases, noise=0.0, floor=0.0, seed=0, law=silicon, **values):
    rng = np.random.default_rng(seed)
    return Curves(NMOS, 300.15, [sweep(law, biases, rng, noise, floor, **values)])


def diode(vgs, vbs=0.0):
    """The biases of a transistor with its gate tied to its drain."""
    vbs, vgs = (v.ravel().astype(float) for v in np.meshgrid(vbs, vgs, indexing="ij"))
    return vgs, vgs, vbs


def joined(*biases):
    return tuple(np.concatenate(column) for column in zip(*biases, strict=True))


def glitch(index, factor):
    """`silicon` with one reading wrong."""

    def law(*biases, **values):
        current = silicon(*biases, **values)
        current[index] *= factor
        return current

    return law


def covers(found, truth):
    """Whether there is a value, and the truth is within two standard errors of it."""
    return found.value is not None and abs(found.value - truth) <= 2 * found.error
