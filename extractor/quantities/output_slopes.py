"""The slope of each saturated output curve, and what besides λ can tilt it."""

from dataclasses import dataclass

import numpy as np

from extractor.curves.points import Points
from extractor.domain.device import Array
from extractor.quantities.any_points import MIN_VDS_SPAN
from extractor.quantities.least_squares import residual_noise
from extractor.quantities.slope_factor import swing

KNEE_WIDTH = 0.1  # V past Vds = Vov, over which a real device rounds off its knee
USUAL_SWING = 0.12  # V/decade: margins in volts suit silicon up to this, and grow with a larger one
SWING_SHARE = 0.02  # of the top overdrive: a thick oxide's swing, if the data do not show it
MAX_SLOPE_JUMP = 2.0  # over every lower curve's: in saturation λ only falls as the gate rises
JUMP_SIGMAS = 3.0  # standard errors by which noise alone may tilt either curve
MIN_SLOPE_JUMP = 1e-3  # 1/V: twice as steep as a flat curve is still flat
MIN_UPTURN_POINTS = 10  # two for each fifth of the curve, whose slopes are compared
MAX_UPTURN = 4.0  # times the slope early in saturation: the channel alone only gets flatter
MIN_UPTURN_STEP = 0.05  # of the current, over a fifth of the curve: a meter's range steps by less
UPTURN_SIGMAS = 20.0  # of one point's noise: that of the flattest stretch counts four times over
UPPER_WINDOW = (0.8, 0.35)  # of the top Vds, centre and reach: the upper half, clear of the knee


@dataclass(frozen=True, eq=False)
class Branch:
    """The saturated points at one gate voltage, by rising Vds."""

    vov: float
    index: Array
    inversion: float  # the overdrive at which silicon would be as far into strong inversion


@dataclass(frozen=True, eq=False)
class Slope:
    """A line through part of a branch: Id = `intercept`·(1 + `value`·Vds), around `vds`."""

    vov: float
    vds: float
    value: float
    intercept: float
    index: Array
    noise: Array  # the value's change for one standard deviation of each of those points
    misfit: float
    inversion: float  # as that of its branch

    @property
    def error(self) -> float:
        return float(np.linalg.norm(self.noise))

    @property
    def current(self) -> float:
        return self.intercept * (1 + self.value * self.vds)


def softness(data: Points, vov: Array) -> float:
    """How many times wider than silicon's this device's turn-on and knee are. At least 1."""
    volts = data.once(swing).value or SWING_SHARE * float(vov.max())
    return max(volts / USUAL_SWING, 1.0)


def past_the_knee(data: Points, vov: Array) -> Array:
    """A mask of the points that are on and saturated."""
    mask: Array = (vov > 0) & (data.vds > vov + KNEE_WIDTH * softness(data, vov))
    return mask


def saturated_branches(data: Points, vov: Array, usable: Array) -> list[Branch]:
    """By rising gate voltage. Different sweeps are joined only if none has an output curve."""
    saturated = usable & data.clean & past_the_knee(data, vov)
    runs = [curve.points[saturated[curve.points]] for curve in data.output]
    if not (runs := [i for i in runs if _spans(data, i)]):
        index = np.flatnonzero(saturated)
        index = index[np.lexsort((data.vds[index], data.gate_level[index]))]
        runs = np.split(index, np.flatnonzero(np.diff(data.gate_level[index])) + 1)
    drives, soft = [(float(vov[i].mean()), i) for i in runs if _spans(data, i)], softness(data, vov)
    branches = [Branch(drive, i, drive / soft) for drive, i in drives]
    return sorted(branches, key=lambda branch: branch.vov)


def _spans(data: Points, index: Array) -> bool:
    return len(index) > 1 and data.vds[index[-1]] - data.vds[index[0]] >= MIN_VDS_SPAN


def slope_near(
    data: Points, branch: Branch, centre: float, reach: float, widening: float = 1.0
) -> Slope:
    """Over `centre` ± `reach`, moved or widened as far as the branch's points demand.

    `widening` stretches that window about its centre.
    """
    vds = data.vds[branch.index]
    margin = min(reach / 2, (vds[-1] - vds[0]) / 2)
    away = np.abs(vds - np.clip(centre, vds[0] + margin, vds[-1] - margin))
    apart = np.abs(vds - vds[away.argmin()]) >= min(MIN_VDS_SPAN, (vds[-1] - vds[0]) / 2)
    reach = max(reach * widening, 1.5 * away[apart].min(), 1.2 * np.sort(away)[:3][-1])
    # Points fade out toward the window's edge, so that none makes the slope jump as it enters.
    index, fade = branch.index[away < reach], 1 - (away[away < reach] / reach) ** 4
    x, y, weight = data.vds[index], data.id[index], data.weight[index]
    design = np.column_stack((np.ones(len(x)), x))
    gain = np.linalg.pinv(design * (weight * fade)[:, None]) * (weight * fade)
    intercept, rise = gain @ y
    # A bend moves the slope at the centre very little, so it does not count as noise.
    smooth = np.vander(x - x.mean(), 3 if len(x) > 3 else 2) * weight[:, None]
    basis = np.linalg.qr(smooth)[0]
    misses, left = basis @ (basis.T @ (y * weight)) - y * weight, 1 - (basis**2).sum(axis=1)
    sigma, _ = residual_noise(misses, data.sigma[index] * weight, np.maximum(left, 0.0))
    value = rise / intercept if intercept > 0 else np.inf
    noise = (gain[1] - value * gain[0]) / intercept * sigma / weight
    at, misfit = float(np.average(x, weights=fade**2)), float(np.sqrt(np.mean(misses**2)))
    return Slope(
        branch.vov, at, float(value), float(intercept), index, noise, misfit, branch.inversion
    )


def upper_slope(data: Points, branch: Branch) -> Slope:
    """Over the upper half of its drain sweep, which is clear of the knee."""
    return data.once(_upper_slope, branch)


def _upper_slope(data: Points, branch: Branch) -> Slope:
    top = data.vds[branch.index[-1]]
    return slope_near(data, branch, UPPER_WINDOW[0] * top, UPPER_WINDOW[1] * top)


def truly_saturated(slopes: list[Slope]) -> list[Slope]:
    """Less those that series resistance keeps in triode: far steeper than all under them."""
    kept: list[Slope] = []
    for slope in (s for s in slopes if np.isfinite(s.value)):
        most = MAX_SLOPE_JUMP * max([0.0, *(s.value + JUMP_SIGMAS * s.error for s in kept)])
        if not kept or slope.value <= most + JUMP_SIGMAS * slope.error + MIN_SLOPE_JUMP:
            kept.append(slope)
    return kept


def turns_upward(data: Points, branch: Branch, top: float) -> bool:
    """Whether, short of Vds = `top`, a kink or avalanche makes it far steeper than it was."""
    index = branch.index[data.vds[branch.index] <= top]
    if len(index) < MIN_UPTURN_POINTS:
        return False
    marks = index[np.linspace(0, len(index) - 1, 6).astype(int)]
    rises = np.diff(data.id[marks])
    allowed = MAX_UPTURN * np.minimum.accumulate(rises[:-1]) + MIN_UPTURN_STEP * data.id[index[0]]
    return bool((rises[1:] > allowed + UPTURN_SIGMAS * data.sigma[index[0]]).any())
