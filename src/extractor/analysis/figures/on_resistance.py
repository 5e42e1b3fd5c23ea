"""The channel's gain and the resistance in series with it, from a low-Vds sweep."""

from dataclasses import dataclass

import numpy as np

from extractor.analysis.figures.transfer_readings import linear_turn_on
from extractor.curves.grouping import Curve
from extractor.curves.points import Points
from extractor.domain.device import Array
from extractor.least_squares import by_differences, least_squares
from extractor.quantities.turn_on import TurnOn

MIN_TRIODE_MARGIN = 0.15  # V past the edge of triode: any nearer, the charge is not linear
MIN_TRIODE_POINTS = 5  # three parameters, and two points to spare


@dataclass(frozen=True)
class OnResistance:
    """Vds/Id = 1/(β·Vx) + r0 in strong inversion at a low Vds, with Vx = Vgs − Vt − Vds/2."""

    beta: float
    r0: float  # series resistance, plus mobility loss as θ/β
    vds: float


def in_deep_triode(curve: Curve, on: TurnOn) -> Array:
    mask: Array = curve.x > on.vt + on.vds + MIN_TRIODE_MARGIN
    return mask


def on_resistance(data: Points) -> OnResistance | None:
    if not (found := linear_turn_on(data)):
        return None
    curve, on = found
    strong = in_deep_triode(curve, on) & (curve.y > 0)
    if strong.sum() < MIN_TRIODE_POINTS:
        return None
    x, y = curve.x[strong], curve.y[strong]

    def residuals(p: Array) -> Array:
        vt, gain, theta = p.T[..., None]
        vx = x - vt - on.vds / 2
        result: Array = on.beta * gain * on.vds * vx / (1 + theta * vx) / y - 1
        return result

    bounds = np.outer([-np.inf, np.inf], np.ones(3))
    _, gain, theta = least_squares(by_differences(residuals), np.array([on.vt, 1.0, 0.1]), bounds)
    beta = float(on.beta * gain)
    return OnResistance(beta, float(theta) / beta, on.vds) if beta > 0 else None
