"""The parameters, regions and stages that the textbook models share."""

from collections.abc import Iterator

import numpy as np

from extractor.plugin import (
    Curves,
    Step,
    TurnOn,
    Withhold,
)

from ._parameters import EC, GAMMA, KP, LAMBDA, THETA, VT0, N
from ._steps import STRONG, ZERO_BIAS, field_steps

__all__ = ["EC", "GAMMA", "KP", "LAMBDA", "STRONG", "THETA", "VT0", "N", "field_steps"]

NO_TURN_ON = Withhold("vt0", f"no turn-on at a fixed Vds: vt0 needs {VT0.needs}")
_DISTANT = 0.4  # of the top overdrive: a lowest gate step above this is far from turn-on
_COLD = 100.0  # K: below it band tails, not kT/q, set the swing


def family_turn_on(data: Curves, vbs: float = 0.0) -> TurnOn | None:
    """A turn-on from the gate steps of an output family, at its lowest drain voltages."""
    here = data.clean & (np.abs(data.vbs - vbs) <= ZERO_BIAS)
    for level in np.unique(data.drain_level[here]):
        column = here & (data.drain_level == level)
        # A step under 3% of the top one is likely still in moderate inversion.
        column &= data.id > 0.03 * data.id[column].max()
        gates = np.unique(data.gate_level[column])[:3]
        if len(gates) >= 2:
            break
    else:
        return None
    column &= np.isin(data.gate_level, gates)
    x, y, vds = data.vgs[column], data.id[column], float(data.vds[column][0])
    slope, intercept = np.polyfit(x, y, 1)
    if slope <= 0 or y.max() < 1.2 * y.min():
        return None
    vt = min(-intercept / slope - vds / 2, x.min() - 0.05)
    if x.min() - vt > _DISTANT * (data.vgs[here].max() - vt):
        return TurnOn(vt, slope / vds, vds, False, here, distant=True)
    low = data.vds <= max(3 * vds, 0.1 * data.vds[here].max())
    points = here & low & np.isin(data.gate_level, gates)
    return TurnOn(vt, slope / vds, vds, False, points)


def turn_on(data: Curves, vbs: float = 0.0, vds: float | None = None) -> TurnOn | None:
    """From a transfer curve; from an output family only where there is no such curve."""
    return data.turn_on(vbs, vds) if data.transfer_at(vbs) else family_turn_on(data, vbs)


def cold_steps(data: Curves, names: tuple[str, ...] = ("n",)) -> Iterator[Step]:
    """Withhold what is measured in kT/q, where the swing is not thermal."""
    for name in names if data.temp < _COLD else ():
        why = f"below {_COLD:.0f} K the swing does not follow kT/q, so {name} has no meaning"
        yield Withhold(name, why)
