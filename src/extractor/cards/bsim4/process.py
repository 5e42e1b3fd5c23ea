"""The scales of a process, read from its devices' own values. A card's fit starts from them."""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.constants import elementary_charge, epsilon_0

from extractor.domain.units import K_OVER_Q
from extractor.fitting.curves import Curves
from extractor.quantities.body_factor import body_factor
from extractor.quantities.extracted import Extracted
from extractor.quantities.slope_factor import swing
from extractor.quantities.threshold import gain, threshold

EPS_OX: float = 3.9 * epsilon_0
EPS_SI: float = 11.7 * epsilon_0
PHI = 0.85  # V: the surface potential, near enough for a starting value
ROOM = 300.15  # K
TOX_PER_VOLT = 2.2e-9  # m/V of supply: the field that gate oxides are commonly run at
COLDEST_TNOM = 60.0  # K: much colder, and BSIM4's intrinsic carrier density underflows
USUAL_GAMMA = 0.5  # √V
USUAL_SLOPE_FACTOR = 1.4
DOPING = (1e14, 5e18)  # /cm³: the span of real channels


@dataclass(frozen=True)
class Process:
    """In SI, as for an NMOS. `vt`, `mobility`, `gamma` and `n` are of the largest devices."""

    tox: float
    tnom: float
    vt: float
    mobility: float
    gamma: float
    n: float
    swing: float  # V/decade
    vt_drift: float  # V for each unit of T/Tnom
    mobility_exponent: float  # of T/Tnom
    vgs: float  # the largest of each bias
    vds: float
    vsb: float
    l: float  # the shortest
    w: float  # the narrowest
    coldest: float
    hottest: float

    @property
    def cox(self) -> float:
        return EPS_OX / self.tox

    @property
    def doping(self) -> float:
        """In 1/cm³, as the body factor implies."""
        density: float = (self.gamma * self.cox) ** 2 / (2 * elementary_charge * EPS_SI) / 1e6
        return min(max(density, DOPING[0]), DOPING[1])

    @property
    def depletion_depth(self) -> float:
        return math.sqrt(2 * EPS_SI * PHI / (elementary_charge * self.doping * 1e6))

    @property
    def junction_depth(self) -> float:
        """BSIM4's default, unless the channel is too short for that."""
        return min(1.5e-7, self.l / 5)


def assumed_tox(devices: Sequence[Curves]) -> float:
    swept = max(float(np.abs(data.vgs).max()) for data in devices)
    return float(f"{TOX_PER_VOLT * (devices[0].device.vdd or max(swept, 1.0)):.2g}")


def usual_temperature(devices: Sequence[Curves]) -> float:
    """The one with the most devices, and of those the nearest to a room's."""
    counts = Counter(data.temp for data in devices)
    return max(counts, key=lambda temp: (counts[temp], -abs(temp - ROOM)))


def nominal_temperature(devices: Sequence[Curves]) -> float:
    usual = usual_temperature(devices)
    return usual if usual >= COLDEST_TNOM else ROOM


@np.errstate(all="ignore")  # data with no noise have infinite weights
def read_process(devices: Sequence[Curves], tox: float, tnom: float) -> Process | None:
    """None if no device gives both a threshold and a gain."""
    turned_on = [data for data in devices if None not in (threshold(data).value, gain(data).value)]
    if not turned_on:
        return None
    ranked = sorted(turned_on, key=lambda d: (round(abs(d.temp - tnom)), *_largest_first(d)))

    def own(quantity: Callable[[Curves], Extracted], usual: float = math.nan) -> float:
        return next((x for data in ranked if (x := quantity(data).value) is not None), usual)

    first = ranked[0]
    same_size = [data for data in ranked if _largest_first(data) == _largest_first(first)]
    drift, exponent = _temperature_slopes(same_size, tnom)
    ideal_swing = K_OVER_Q * first.temp * math.log(10)
    measured_swing = own(swing, USUAL_SLOPE_FACTOR * ideal_swing)
    return Process(
        tox=tox,
        tnom=tnom,
        vt=own(threshold) - drift * (first.temp / tnom - 1),
        mobility=own(gain) * tox / EPS_OX / (first.temp / tnom) ** exponent,
        gamma=max(own(body_factor, USUAL_GAMMA), 0.05),
        n=max(measured_swing / ideal_swing, 1.05),
        swing=measured_swing,
        vt_drift=drift,
        mobility_exponent=exponent,
        vgs=max(float(data.vgs.max()) for data in devices),
        vds=max(float(data.vds.max()) for data in devices),
        vsb=max(float(np.abs(data.vbs).max()) for data in devices),
        l=min(data.device.l or math.inf for data in devices),
        w=min(data.device.w or math.inf for data in devices),
        coldest=min(data.temp for data in devices),
        hottest=max(data.temp for data in devices),
    )


def _largest_first(data: Curves) -> tuple[float, float]:
    return -(data.device.l or 0.0), -(data.device.w or 0.0)


def _temperature_slopes(devices: Sequence[Curves], tnom: float) -> tuple[float, float]:
    ratio = np.array([data.temp / tnom for data in devices])
    if np.ptp(ratio) < 0.05:
        return 0.0, 0.0
    vts = np.array([threshold(data).value for data in devices])
    gains = np.array([gain(data).value for data in devices])
    drift, exponent = np.polyfit(ratio, vts, 1)[0], np.polyfit(np.log(ratio), np.log(gains), 1)[0]
    return float(drift), float(exponent)
