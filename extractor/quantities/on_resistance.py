"""The channel's gain and the resistance in series with it, from a low-Vds sweep."""

from dataclasses import dataclass

from extractor.curves.grouping import Curve
from extractor.curves.points import Points
from extractor.domain.device import Array
from extractor.quantities.turn_on import TurnOn, linear_turn_on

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
    from scipy.optimize import least_squares  # a third of a second that other commands save

    if not (found := linear_turn_on(data)):
        return None
    curve, on = found
    strong = in_deep_triode(curve, on) & (curve.y > 0)
    if strong.sum() < MIN_TRIODE_POINTS:
        return None
    x, y = curve.x[strong], curve.y[strong]

    def residuals(p: Array) -> Array:
        vx = x - p[0] - on.vds / 2
        result: Array = on.beta * p[1] * on.vds * vx / (1 + p[2] * vx) / y - 1
        return result

    _, gain, theta = least_squares(residuals, [on.vt, 1.0, 0.1], method="lm").x
    beta = float(on.beta * gain)
    return OnResistance(beta, float(theta) / beta, on.vds) if beta > 0 else None
