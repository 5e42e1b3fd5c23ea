"""Evaluate a model's equation with chosen or random parameter values, without fitting."""

from datetime import datetime

from hypothesis import strategies as st
from support import MODELS, NMOS

from extractor import Device, Estimate, Fit, FitOptions
from extractor.analysis.operating_point import operating_point
from extractor.fitting.engine import drain_current

SQUARE = Device("t", "f", "d", "n", 1e-6, 1e-6)


def stored(model, device=SQUARE, **given):
    params = {
        p.name: Estimate(given.get(p.name.replace("lambda", "lam"), p.start), 0.0, p.unit, "fitted")
        for p in MODELS[model].parameters
    }
    ranges = {"vgs": (-5, 5), "vds": (-5, 5), "vbs": (-2, 0)}
    return Fit(
        "ok",
        params=params,
        ranges=ranges,
        id=1,
        device=device,
        temp=300.15,
        model=model,
        model_version="1",
        options=FitOptions(),
        created=datetime(2000, 1, 1),
    )


def at(fit, vgs, vds, vbs=0.0, **more):
    return operating_point(MODELS[fit.model], fit, vgs, vds, vbs, **more)


def anywhere(p):
    """A parameter anywhere in its bounds, or in the range of real devices if it has none."""
    ranges = {
        "vt0": (-1, 2),
        "kp": (1e-6, 1e-3),
        "n": (0.02, 40),
        "gamma": (0, 2),
        "ec": (1e6, 1e9),
        "i0": (1e-9, 1e-6),
        "eta": (0, 0.3),
        "n_b": (-1.5, 4),
        "eta_b": (-3, 1),
    }
    return st.floats(*ranges.get(p.name, p.bounds))


def parameters(model):
    return st.fixed_dictionaries({p.name: anywhere(p) for p in MODELS[model].parameters})


def current(model, p, *volts):
    return drain_current(MODELS[model], NMOS, 300.15, p, *volts)
