"""Tell whether a model's equation is still the one that a fit was made with.

A fingerprint is JSON: some parameter values, and one number that sums up the currents which the
equation gives with them. It ignores how the equation is written, and how the model is fitted.
"""

import json
import math

import numpy as np

from extractor.domain.units import K_OVER_Q
from extractor.fitting.curves import Bias
from extractor.fitting.model import Model, Parameter

# From off to strong inversion, and from deep triode to saturation, at any usual supply.
_VGS = (-0.21, 0.13, 0.37, 0.53, 0.71, 0.97, 1.31, 1.93, 3.1, 5.3, 17.0)
_VDS = (0.013, 0.11, 0.43, 1.07, 2.9, 11.0)
_VBS = (0.19, 0.0, -0.61, -2.3)
# Kelvin, M·W/L and L.
_DEVICES = ((300.0, 9.7, 1.1e-6), (398.0, 41.0, 2.3e-8), (77.0, 0.6, 1.7e-7), (233.0, 3.1, 2.9e-5))
_FLOOR = 1e-12  # A: below it currents count linearly, since rounding may rule them
_NO_CURRENT = -50.0  # stands for a bias at which the equation fails
# Another processor moves the mean logarithm by about 1e-15, and 0.01% at one bias by 1e-7.
_SAME = 1e-9


def _generic(p: Parameter, position: int) -> float:
    """Away from the start, where a term may vanish, and unlike the other parameters."""
    low, high = p.bounds
    for step in (sign * (0.11 + 0.013 * position) * p.spread for sign in (1, -1)):
        with np.errstate(all="ignore"):
            start = np.float64(p.start)
            moved = {"log": start * np.exp(step), "reciprocal": 1 / (1 / start + step)}
        if low < (value := float(f"{moved.get(p.scale, start + step):.3g}")) < high:
            return value
    return next((v for v in (0.6 * low + 0.4 * high, p.start) if math.isfinite(v)), 1.0)


def _mean_log_current(model: Model, values: dict[str, float]) -> float:
    volts = [v.ravel() for v in np.meshgrid(_VGS, _VDS, _VBS)]
    logs = np.full((len(_DEVICES), len(volts[0])), np.nan)
    for row, (temp, squares, length) in zip(logs, _DEVICES, strict=True):
        vgs, vds, vbs = (v.copy() for v in volts)
        try:
            with np.errstate(all="ignore"):
                bias = Bias(vgs, vds, vbs, K_OVER_Q * temp, squares, length)
                row[:] = np.arcsinh(model.current(bias, dict(values)) / _FLOOR)
        except (Exception, SystemExit):
            continue  # failing here is a property of the equation like any other
    weights = np.linspace(1, 2, logs.size)  # unequal, so that opposite changes do not cancel
    return float(np.average(np.where(np.isfinite(logs), logs, _NO_CURRENT).ravel(), None, weights))


def fingerprint(model: Model) -> str:
    values = {p.name: _generic(p, n) for n, p in enumerate(model.parameters)}
    found = {"values": values, "mean": _mean_log_current(model, values)}
    return json.dumps(found, separators=(",", ":"))


def same_equation(model: Model, stored: str | None) -> bool:
    """True too of a fit that has no fingerprint, since nothing speaks against it."""
    if stored is None:
        return True
    then = json.loads(stored)
    return bool(abs(_mean_log_current(model, then["values"]) - then["mean"]) <= _SAME)
