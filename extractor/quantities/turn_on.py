"""Where a transfer curve turns on: the tangent at peak gm, or that of √Id in saturation."""

from dataclasses import dataclass

import numpy as np

from extractor.curves.grouping import Curve
from extractor.curves.points import Points
from extractor.domain.device import Array
from extractor.domain.units import BIAS_TOLERANCE
from extractor.quantities.tangent import (
    BEND_SIGMAS,
    STRAY_SIGMAS,
    Tangent,
    steepest,
    straight_part,
    unbent,
)
from extractor.quantities.transfer import (
    FAINT_LEAKAGE,
    at_fixed_drain,
    first_clean,
    is_linear,
    steepening,
    window,
)

MAX_OFF_TANGENT = 0.01  # how far the current may leave the tangent inside the turn-on window
MAX_GATE_STEP = 0.15  # V: a coarser sweep steps over the peak of gm,
MAX_GATE_STEP_SHARE = 1 / 12  # unless its steps are as small as this against the top overdrive
MAX_LEAD_IN = 0.15  # V: a curve that starts further above threshold has passed its peak gm
# Over the tangent, half-way up it: a square law stands 12% over, an exponential 21%.
MAX_FOOT = 0.07
MIN_DRIVE = 0.25  # V: a curve that ends nearer its root has not left moderate inversion
MIN_TRIPLING_GROWTH = 1.3  # in gate voltage, of one tripling of current over the one before
MIN_RISE = 1.5  # in current, over a whole curve: with less, the gate is not what controls it
MAX_LAST_LEAP = 1.1  # over the trend of the points before: a last point any higher is a glitch
FAINT_SIGMAS = 3.0  # times the noise floor: a smaller current may be noise alone
MIN_WINDOW_DRIVE = 0.05  # V: a point nearer the tangent's root is in moderate inversion


@dataclass(frozen=True, eq=False)
class TurnOn:
    """A threshold and a gain β by extrapolation, and a mask of the points that gave them."""

    vt: float  # the threshold voltage
    beta: float  # k'·M·W/L, in A/V²
    vds: float  # the drain voltage of the curve that gave them
    saturated: bool  # read from √Id, not from Id
    points: Array  # a mask over the data
    distant: bool = False  # extrapolated so far that any mobility loss would spoil it


def leaves_weak_inversion(curve: Curve) -> bool:
    """An exponential takes the same voltage for each tripling; a channel takes ever more."""
    rising = np.maximum.accumulate(np.maximum(curve.y[curve.y.argmin() :], 1e-30))
    if len(rising) > 3:  # a last point that leaps must not decide it
        before, last, top = rising[-3:]
        rising[-1] = min(top, MAX_LAST_LEAP * last * last / before)
    bottom, top = rising[0], rising[-1]
    if 9 * bottom > top:
        return bool(top > MIN_RISE * bottom)
    marks = np.log([top / 9, top / 3, top])
    low, middle, high = np.interp(marks, np.log(rising), curve.x[-len(rising) :])
    return bool(high - middle > MIN_TRIPLING_GROWTH * (middle - low))


def turn_on_of(data: Points, curve: Curve) -> TurnOn | None:
    return data.once(_find_turn_on, curve)


def _find_turn_on(data: Points, curve: Curve) -> TurnOn | None:
    vds, saturated = data.vds_of(curve), not is_linear(data, curve)
    # The tangent weighs noise itself, so it may reach further down than a clean point.
    faint = FAINT_SIGMAS * data.noise.floor + FAINT_LEAKAGE * data.leakage[curve.points[0]]
    start = int(np.flatnonzero(curve.y[: first_clean(data, curve)] <= faint).max(initial=-1)) + 1
    fixed = at_fixed_drain(data, curve)
    x, z = fixed.x[start:], np.maximum(fixed.y[start:], 1e-30)
    if len(x) < 3 or not leaves_weak_inversion(curve):
        return None
    sigma = data.noise.at(z)
    if saturated:
        z = np.sqrt(z)
        sigma = sigma / (2 * z)
    if (line := steepest(x, z, sigma)) is None:
        return None
    line = straight_part(x, z, sigma, MAX_OFF_TANGENT * z, line)
    noisy = STRAY_SIGMAS * sigma[line.last] > MAX_OFF_TANGENT * z[line.first]
    if noisy and line.slope > 0 and sigma[line.first] > 0:
        line = unbent(x, z, sigma, line)
    # A curve that comes into view far past the turn-on has a tangent, but not the threshold's.
    if line.slope <= 0 or line.first == 0 and x[0] - line.root > x[line.last] - x[0]:
        return None
    # Noise lets the window reach down to the root, where one point would pin Vt under itself.
    strong = int(x.searchsorted(line.root + MIN_WINDOW_DRIVE))
    first = max(line.first, min(strong, line.last - 2))
    points = window(data, curve, start + first, start + line.last)
    distant = _misses_the_peak(data, curve, x, z, line, starts_on=start == 0)
    if saturated:
        return TurnOn(line.root, 2 * line.slope**2, vds, True, points, distant)
    return TurnOn(line.root - vds / 2, line.slope / vds, vds, False, points, distant)


def _misses_the_peak(
    data: Points, curve: Curve, x: Array, z: Array, line: Tangent, starts_on: bool
) -> bool:
    drive, step = x[-1] - line.root, (x[line.first + 2] - x[line.first]) / 2
    if step > max(MAX_GATE_STEP, MAX_GATE_STEP_SHARE * drive):
        return True
    if starts_on and x[0] - line.root > MAX_LEAD_IN:
        return True
    # Moderate inversion steepens a curve to its end, and so does λ where Vds rises with the gate.
    bending = np.interp(line.root + drive / 2, x, z) > (1 + MAX_FOOT) * line.slope * drive / 2
    rising = data.vds[curve.points[-1]] - data.vds_of(curve) > drive / 2
    if line.last < len(x) - 2:
        return False
    linear = is_linear(data, curve)
    weak = steepening(data, x, z if linear else z * z, linear) > BEND_SIGMAS
    return bool(bending or rising or weak or drive < MIN_DRIVE)


def turn_on(data: Points, vbs: float = 0.0, vds: float | None = None) -> TurnOn | None:
    """At `vds`, or else at the lowest Vds that shows it."""
    curves = data.transfer_at(vbs)
    if vds is not None:
        curves = [c for c in curves if abs(data.vds_of(c) - vds) <= BIAS_TOLERANCE]
    return next(filter(None, (turn_on_of(data, c) for c in curves)), None)


def linear_turn_on(data: Points) -> tuple[Curve, TurnOn] | None:
    """The transfer curve at zero body bias and the lowest Vds, if that is a low one."""
    for curve in data.transfer_at():
        if (on := turn_on_of(data, curve)) and not on.saturated:
            return at_fixed_drain(data, curve), on
    return None
