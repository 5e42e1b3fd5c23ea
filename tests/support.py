"""Curves made outside the code under test: by hand-written equations, and by ngspice."""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from extractor import Device, FitOptions
from extractor.analysis.check import find_flags
from extractor.domain.device import Sweep
from extractor.fitting.curves import Curves
from extractor.fitting.engine import fit_model
from extractor.registry import load_plugins

ROOT = Path(__file__).parent.parent
EXAMPLES = ROOT / "examples"
MODELS = load_plugins().models
BUILT_IN = ("square-law", "clm", "subthreshold", "body-effect", "velocity-saturation", "all-region")
UT = 0.025865  # kT/q at 27 °C
NMOS = Device("t", "f", "d", "n", 10e-6, 1e-6)
COMMAND = [sys.executable, "-m", "extractor"]


def require(present, what):
    """Skip without a tool, except in CI, where everything must run."""
    if not present:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{what} is not installed")


def public_data(name):
    folder = os.environ.get("EXTRACTOR_PUBLIC_DATA")
    if not (folder and (ROOT / folder / name).exists()):
        pytest.skip(f"EXTRACTOR_PUBLIC_DATA names no folder that holds the data set {name}")
    return ROOT / folder / name


def grid(vgs, vds, vbs=0.0, inner="vgs"):
    """Every combination as three columns, with `inner` swept fastest."""
    first, second = (vds, vgs) if inner == "vgs" else (vgs, vds)
    b, outer, swept = (v.ravel() for v in np.meshgrid(vbs, first, second, indexing="ij"))
    return tuple(
        v.astype(float) for v in ((swept, outer, b) if inner == "vgs" else (outer, swept, b))
    )


def steps(start, stop, step):
    return np.linspace(start, stop, round((stop - start) / step) + 1).round(9)


TRANSFER = grid(steps(0, 3, 0.05), [0.05, 3], [0, -1, -2])
OUTPUT = grid(steps(1, 3, 0.5), steps(0, 3, 0.1), inner="vds")


def level1(vgs, vds, vbs, vt0=0.7, beta=1e-3, lam=0.04, gamma=0.5, phi=0.7):
    vov = vgs - vt0 - gamma * (np.sqrt(phi - vbs) - np.sqrt(phi))
    on = np.where(vds < vov, beta * (vov - vds / 2) * vds, beta / 2 * vov**2)
    return np.where(vov > 0, on * (1 + lam * vds), 0.0)


def short_channel(vgs, vds, vbs, vt0=0.5, beta=3e-3, lam=0.08, ecl=0.8, theta=0.3):
    vov = np.maximum(vgs - vt0, 0)
    v = np.minimum(vds, ecl * vov / (ecl + vov))
    return beta / (1 + theta * vov) * (vov - v / 2) * v / (1 + v / ecl) * (1 + lam * vds)


def weak(vgs, vds, vbs, vt0=0.6, n=1.4, i0=2e-6):
    return i0 * np.exp((vgs - vt0) / (n * UT)) * (1 - np.exp(-vds / UT))


def ekv(vgs, vds, vbs, vt0=0.7, beta=1e-3, n=1.3, lam=0.03, dibl=0.0):
    """A device that is smooth through threshold, with a swing of n·Ut·ln 10."""
    vp = (vgs - vt0 + 0.2 * vbs + dibl * vds) / n
    forward, reverse = (np.logaddexp(0, (vp - v) / (2 * UT)) ** 2 for v in (0, vds))
    return 2 * n * beta * UT**2 * (forward - reverse) * (1 + lam * vds)


def sweep(law, biases, rng=None, relative=0.0, floor=0.0, **values):
    current = law(*biases, **values)
    if rng is not None:
        current = current * (1 + relative * rng.normal(size=len(current))) + floor * rng.normal(
            size=len(current)
        )
    return Sweep(*biases, current)


def fitted(model, sweeps, device=NMOS, temp=300.15, direction="first", **options):
    data = Curves(device, temp, sweeps, direction)
    outcome = fit_model(
        MODELS[model] if isinstance(model, str) else model,
        data,
        FitOptions(direction=direction, **options),
        find_flags(data),
    )
    assert outcome.status != "failed", outcome.reason
    return outcome


def values(outcome):
    return {name: e.value for name, e in outcome.params.items() if e.status == "fitted"}


def write_csv(path, *sweeps, header="vgs,vds,vbs,id"):
    table = np.vstack([np.column_stack((s.vgs, s.vds, s.vbs, s.id)) for s in sweeps])
    path.parent.mkdir(parents=True, exist_ok=True)
    np.savetxt(path, table, "%.12g", ",", header=header, comments="")
    return path


def ngspice(netlist, commands, vectors):
    """The vectors, a column each, over all the commands' sweeps."""
    require(shutil.which("ngspice"), "ngspice")
    control = "".join(f"{command}\nwrdata out {vectors}\n" for command in commands)
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "in.cir").write_text(
            f"test\n{netlist}\n.control\nset wr_singlescale\nset appendwrite\nset numdgt=12\n"
            f"{control}quit\n.endc\n.end\n"
        )
        done = subprocess.run(
            ["ngspice", "-b", "in.cir"], cwd=folder, capture_output=True, text=True, timeout=120
        )
        log = done.stdout + done.stderr
        assert not any(
            word in log.lower() for word in ("error", "singular", "too small", "abort", "failed")
        ), log
        return np.loadtxt(Path(folder, "out"), ndmin=2)[:, 1:]


def simulate(card, instance, commands, celsius=27):
    """A transistor's sweeps. In `commands` the sources are vg, vd and vb."""
    netlist = (
        f"{card}\n{instance}\nvg g 0 0\nvd d 0 0\nvb b 0 0\n"
        f".options temp={celsius} gmin=1e-15 reltol=1e-7"
    )
    vg, vd, vb, current = ngspice(netlist, commands, "v(g) v(d) v(b) i(vd)").T
    return Sweep(vg.round(9), vd.round(9), vb.round(9), -current)


POINT = ["vgs", "vds", "vbs", "id"]


def frame(biases=OUTPUT, **values):
    return pd.DataFrame({name: getattr(sweep(level1, biases, **values), name) for name in POINT})


FULL = [sweep(level1, TRANSFER), sweep(level1, OUTPUT)]


def assert_undetermined(outcome, name, hint):
    estimate = outcome.params[name]
    assert (estimate.status, estimate.value, estimate.stderr) == ("undetermined", None, None)
    assert hint in estimate.note
