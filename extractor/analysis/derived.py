"""Physical quantities that follow from a fit's parameters, and from its oxide thickness."""

import math
from typing import NamedTuple

from extractor.domain.results import Fit
from extractor.domain.units import EPSILON_0, K_OVER_Q, oxide_capacitance

_SILICON = 11.7 * EPSILON_0
_CHARGE = 1.602176634e-19  # C


class Derived(NamedTuple):
    value: float
    unit: str


def derived_values(fit: Fit) -> dict[str, Derived]:
    """Only from parameters that have a value, and that have the textbook's name and unit."""

    def known(name: str, unit: str) -> float | None:
        estimate = fit.params.get(name)
        return estimate.value if estimate and estimate.unit == unit else None

    device, found = fit.device, {}
    if n := known("n", ""):
        found["swing"] = Derived(n * K_OVER_Q * fit.temp * math.log(10), "V/dec")
    if (slope := known("lambda", "1/V")) and slope > max(
        3 * (fit.params["lambda"].stderr or 0), 1e-6
    ):
        found["early_voltage"] = Derived(1 / slope, "V")
        if device.l:
            found["vm"] = Derived(1 / (slope * device.l), "V/m")
    cox = oxide_capacitance(device.tox)
    if not cox or not fit.usable:
        return found
    found["cox"] = Derived(cox, "F/m^2")
    if device.w and device.l:
        found["gate_capacitance"] = Derived(device.m * device.w * device.l * cox, "F")
        if kp := known("kp", "A/V^2"):
            found["mobility"] = Derived(kp / cox, "m^2/Vs")
            if ec := known("ec", "V/m"):
                found["vsat"] = Derived(kp / cox * ec / 2, "m/s")
    if gamma := known("gamma", "V^0.5"):
        found["doping"] = Derived((gamma * cox) ** 2 / (2 * _CHARGE * _SILICON), "m^-3")
    return found
