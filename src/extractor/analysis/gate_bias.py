"""The gate voltage at which a fit has a given current, or a given gm/Id."""

from typing import Any

import numpy as np

from extractor.domain.results import Fit
from extractor.domain.units import K_OVER_Q
from extractor.fitting.engine import nmos_view, predicted
from extractor.fitting.model import Model

DERIVATIVE_STEP = 1e-6  # V, for central differences: small against Ut, large against rounding
MAX_GATE = 1000.0  # V either side of zero: the search for a gate voltage covers any real device
_MIN_GATE = 0.01  # V: the current is smooth over so little, so one step can span zero
_GATE_TRIALS = 60  # each side of zero: steps of about 20% bracket the first crossing
_GATE_TOLERANCE = 1e-13  # V: near a float's precision, so that `op` gives back the asked current
_EFFICIENCY_TRIALS = 1000  # over the measured range


def gate_for_current(
    model: Model, fit: Fit, current: float, vds: float, vbs: float
) -> float | None:
    """The least gate drive that gives this current."""
    from scipy.optimize import brentq  # a third of a second that other commands save

    def excess(drive: float) -> float:
        return abs(float(predicted(model, fit, fit.device.sign * drive, vds, vbs))) - abs(current)

    side = np.geomspace(_MIN_GATE, MAX_GATE, _GATE_TRIALS)
    grid = np.concatenate((-side[::-1], side))
    above = [excess(drive) >= 0 for drive in grid]
    if above[0] or not any(above):
        return None
    first = above.index(True)
    return fit.device.sign * float(
        brentq(excess, grid[first - 1], grid[first], xtol=_GATE_TOLERANCE)
    )


def gate_for_efficiency(
    model: Model, fit: Fit, gm_id: float, vds: float, vbs: float, least: float
) -> tuple[float | None, str]:
    """The largest drive with this gm/Id, or why there is none.

    Any equation gives some answer far from its points, so only the measured gate voltages are
    searched, within the model's region and above the current `least`.
    """
    from scipy.optimize import brentq

    def amps(vgs: Any) -> Any:
        return np.abs(predicted(model, fit, vgs, vds + 0 * vgs, vbs + 0 * vgs))

    def efficiency(vgs: Any) -> Any:
        rise = np.log(amps(vgs + DERIVATIVE_STEP) / amps(vgs - DERIVATIVE_STEP))
        return fit.device.sign * rise / (2 * DERIVATIVE_STEP)

    grid = np.linspace(*fit.ranges["vgs"], _EFFICIENCY_TRIALS)[:: -fit.device.sign]
    with np.errstate(all="ignore"):
        found = efficiency(grid)
        inside = model.region(*nmos_view(model, fit, grid, vds + 0 * grid, vbs + 0 * grid))
    # No MOSFET is steeper than kT/q.
    inside = inside & (amps(grid) >= least) & (found <= 1 / (K_OVER_Q * fit.temp))
    crossings = np.flatnonzero(
        inside[1:] & inside[:-1] & (found[:-1] < gm_id) & (found[1:] >= gm_id)
    )
    if len(crossings):
        ends = grid[crossings[0] : crossings[0] + 2]
        return float(brentq(lambda vgs: efficiency(np.float64(vgs)) - gm_id, *ends)), ""
    span = f"from {found[inside].min():.3g} to {found[inside].max():.3g} /V" if inside.any() else ""
    why = f"the device does not reach gm/Id = {gm_id:g} /V where this model was fitted"
    return None, f"{why}: there it runs {span}" if span else why
