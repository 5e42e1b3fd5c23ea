"""Physical quantities that follow from a fit's parameters, and from its oxide thickness."""

import math
from typing import TYPE_CHECKING, NamedTuple

from extractor.domain.units import EPSILON_0, K_OVER_Q, oxide_capacitance

if TYPE_CHECKING:  # a fit prints these
    from extractor.domain.results import Fit

_SILICON_PERMITTIVITY = 11.7 * EPSILON_0
_ELEMENTARY_CHARGE = 1.602176634e-19  # C
MIN_LAMBDA = 1e-6  # 1/V: a smaller λ is a flat curve's rounding error, and has no Early voltage
_MIN_LAMBDA_SIGMAS = 3  # nearer to zero, the error of 1/λ has no useful bound

# Each derived value's unit, and the parameter that it follows from.
DERIVED = {
    "swing": ("V/dec", "n"),
    "early_voltage": ("V", "lambda"),
    "vm": ("V/m", "lambda"),
    "cox": ("F/m^2", ""),
    "gate_capacitance": ("F", ""),
    "mobility": ("m^2/Vs", "kp"),
    "vsat": ("m/s", "ec"),
    "doping": ("m^-3", "gamma"),
}


def source_of(name: str) -> str:
    """The parameter behind a derived value; a parameter is its own."""
    return DERIVED[name][1] if name in DERIVED else name


class Derived(NamedTuple):
    value: float
    unit: str


def derived_values(fit: "Fit") -> dict[str, Derived]:
    """Only from parameters that have a value, and that have the textbook's name and unit."""
    return {name: Derived(value, DERIVED[name][0]) for name, value in _values(fit).items()}


def _values(fit: "Fit") -> dict[str, float]:
    def known(name: str, unit: str) -> float | None:
        estimate = fit.params.get(name)
        return estimate.value if estimate and estimate.unit == unit else None

    device, found = fit.device, {}
    if n := known("n", ""):
        found["swing"] = n * K_OVER_Q * fit.temp * math.log(10)
    if (slope := known("lambda", "1/V")) and slope > max(
        _MIN_LAMBDA_SIGMAS * (fit.params["lambda"].stderr or 0), MIN_LAMBDA
    ):
        found["early_voltage"] = 1 / slope
        if device.l:
            found["vm"] = 1 / (slope * device.l)
    cox = oxide_capacitance(device.tox)
    if not cox or not fit.usable:
        return found
    found["cox"] = cox
    if device.w and device.l:
        found["gate_capacitance"] = device.m * device.w * device.l * cox
        if kp := known("kp", "A/V^2"):
            found["mobility"] = kp / cox
            if ec := known("ec", "V/m"):
                found["vsat"] = kp / cox * ec / 2
    if gamma := known("gamma", "V^0.5"):
        found["doping"] = (gamma * cox) ** 2 / (2 * _ELEMENTARY_CHARGE * _SILICON_PERMITTIVITY)
    return found
