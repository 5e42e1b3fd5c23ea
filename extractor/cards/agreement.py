"""Hold a SPICE model against one measured device."""

import numpy as np

from extractor.cards.ngspice import SimulationError
from extractor.cards.simulation import SpiceModel, drain_currents
from extractor.domain.card import Agreement
from extractor.domain.device import Array, mirror
from extractor.fitting.curves import Curves

ON_SHARE = 0.01  # of the device's largest current: the on state starts here


def model_currents(model: SpiceModel, data: Curves) -> Array:
    """At every stored point, in a meter's signs."""
    biases = (data.stored(name) for name in ("vgs", "vds", "vbs"))
    return drain_currents(model, data.device, data.temp, *biases)


def agreement(model: SpiceModel, data: Curves) -> Agreement:
    try:
        currents = model_currents(model, data)
    except SimulationError as error:
        return Agreement(data.device, data.temp, rejected=str(error))
    flow = mirror(data.device.sign, *(data.stored(name) for name in ("vgs", "vds", "vbs")))[3]
    ratio = (flow * currents)[data.kept][data.clean] / data.id[data.clean]
    on = data.id[data.clean] >= ON_SHARE * data.id.max()
    decades = np.log10(np.maximum(ratio, 1e-30))
    return Agreement(data.device, data.temp, _rms(ratio[on] - 1), error_all=_rms(decades))


def _rms(values: Array) -> float | None:
    return float(np.sqrt(np.mean(values**2))) if len(values) else None
