"""Hold a SPICE model against measured devices."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from extractor.analysis.figures.merit import on_current
from extractor.cards.spice.cv_simulation import misfit, thinned, why_unusable
from extractor.cards.spice.ngspice import SimulationError
from extractor.cards.spice.simulation import SpiceModel, simulate
from extractor.curves.grouping import Curve
from extractor.domain.capacitance import CVCurve
from extractor.domain.card import Agreement
from extractor.domain.device import Array, Device, Sweep, mirror
from extractor.domain.errors import message_of
from extractor.domain.units import BIAS_TOLERANCE
from extractor.fitting.curves import Curves
from extractor.quantities.threshold import threshold

ON_SHARE = 0.01  # of the device's largest current: the on state starts here
WEAK_CURRENT = 2.0  # times β·Ut²: the specific current with n = 1, about what flows at threshold
MIN_WEAK_POINTS = 3  # fewer are the foot of the turn-on, and say nothing of the slope under it
LEAST_CURRENT = 1e-13  # A: under this, rounding in a model's series resistors can be the current
# Of a sweep's range: the spans whose slopes are compared. gds matters in saturation.
GM_SPANS, GDS_SPANS = np.linspace(0, 1, 7), np.array([0.5, 0.75, 1.0])
CLEAR_SLOPE = 20.0  # standard errors: the noise then adds at most 5% to a slope's error
LEAST_GM = 0.1  # of the curve's peak: at a low Vds gm can fall to zero, and its error with it
_BIASES = ("vgs", "vds", "vbs")


class Overlay(NamedTuple):
    agreement: Agreement
    log: str = ""  # of ngspice


def agreement(model: SpiceModel, data: Curves) -> Agreement:
    return overlay(model, data).agreement


def agreements(model: SpiceModel, datas: Sequence[Curves], workers: int = 1) -> list[Agreement]:
    return [found.agreement for found in overlays([(model, data) for data in datas], workers)]


def overlays(pairs: Sequence[tuple[SpiceModel, Curves]], workers: int) -> list[Overlay]:
    """Each device has its own run of ngspice, so a size that is rejected spoils no other."""
    with ThreadPoolExecutor(workers) as pool:
        return list(pool.map(lambda pair: overlay(*pair), pairs))


def overlay(model: SpiceModel, data: Curves) -> Overlay:
    device = data.device
    if not device.sized:
        return Overlay(Agreement(device, data.temp, rejected="its W and L are not known"))
    biases = np.column_stack([data.stored(name)[data.kept] for name in _BIASES])
    try:
        metered, log = simulate(model, device, data.temp, biases)
    except SimulationError as error:
        return Overlay(Agreement(device, data.temp, rejected=message_of(error)))
    currents = mirror(device.sign, *biases.T)[3] * metered
    clean = data.clean & (data.id >= LEAST_CURRENT * device.m)
    ratio = currents[clean] / data.id[clean]
    decades = np.log10(np.maximum(ratio, 1e-30))
    on, weak = data.id[clean] >= ON_SHARE * data.id.max(), _weak(data)[clean]
    points = np.column_stack((biases, metered))
    sweeps = [Sweep(*points[data.sweep == n].T) for n in np.unique(data.sweep)]
    with np.errstate(all="ignore"):
        modelled = Curves(device, data.temp, sweeps)
        ion_measured = on_current(data)
        ion_model = on_current(modelled) if ion_measured else None
        # Noise widens the stretch that Vt is read from, which moves it by a few millivolts.
        modelled.noise = data.noise
        vt_measured, vt_model = _thresholds(data, modelled)
    found = Agreement(
        device,
        data.temp,
        error_on=_rms(ratio[on] - 1),
        error_weak=_rms(decades[weak]) if weak.sum() >= MIN_WEAK_POINTS else None,
        error_all=_rms(decades),
        vt_measured=vt_measured,
        vt_model=vt_model,
        ion_measured=ion_measured,
        ion_model=ion_model,
        error_gm=_slope_error(data, currents, data.transfer, GM_SPANS),
        error_gds=_slope_error(data, currents, data.output, GDS_SPANS),
    )
    return Overlay(found, log)


def _slope_error(data: Curves, model: Array, curves: Sequence[Curve], cuts: Array) -> float | None:
    """The same straight line goes through both currents, so the curve's bend cancels."""
    on, errors = data.clean & (data.id >= ON_SHARE * data.id.max()), []
    for curve in curves:
        points, volts, slopes = curve.points, curve.x[curve.slot], []
        for low, high in pairwise(cuts * curve.x[-1]):
            inside = on[points] & (np.abs(2 * volts - low - high) <= high - low + BIAS_TOLERANCE)
            if len(np.unique(volts[inside])) > 1:
                x, own = volts[inside] - volts[inside].mean(), points[inside]
                line = x / x.dot(x)
                if line @ data.id[own] > CLEAR_SLOPE * np.linalg.norm(line * data.sigma[own]):
                    slopes.append((line @ data.id[own], line @ model[own]))
        least = LEAST_GM * max(slopes, default=(0, 0))[0]
        errors += [modelled / measured - 1 for measured, modelled in slopes if measured >= least]
    return _rms(np.array(errors))


def cv_agreement(model: SpiceModel, curve: CVCurve, host: Device) -> Agreement:
    try:
        if not (why := why_unusable(curve)):
            error = _rms(misfit(model, thinned(curve), host))
            return Agreement(curve.device, curve.temp, error_cv=error)
    except SimulationError as failure:
        why = message_of(failure)
    return Agreement(curve.device, curve.temp, rejected=why)


def _weak(data: Curves) -> Array:
    """A mask of weak inversion. It goes by current, which holds at any drain and body bias."""
    if on := data.turn_on():
        return data.id < WEAK_CURRENT * on.beta * data.ut**2
    straight = data.weak_inversion()
    return straight.points if straight else np.zeros(len(data.id), bool)


def _thresholds(data: Curves, modelled: Curves) -> tuple[float | None, float | None]:
    """Vt of each, with the device's sign. The model's is read on the same curve, or not at all."""
    measured, model = threshold(data).value, None
    if measured is None:
        return None, None
    on, same = data.turn_on(), modelled.turn_on()
    if on is None or same and same.saturated == on.saturated:
        model = threshold(modelled).value
    elif (same := modelled.turn_on(vds=on.vds)) and same.saturated == on.saturated:
        model = same.vt
    return data.device.sign * measured, None if model is None else data.device.sign * model


def _rms(values: Array) -> float | None:
    return float(np.sqrt(np.mean(values**2))) if len(values) else None
