"""Solve one stage: which parameters it can tell, their values, and what moves them."""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np

from extractor.domain.device import Array
from extractor.fitting.curves import Curves
from extractor.fitting.model import Model, Parameter, Stage
from extractor.fitting.problem import (
    BadEquationError,
    Linear,
    Problem,
    from_scale,
    is_finite,
    to_scale,
)
from extractor.fitting.solver import Search
from extractor.quantities.least_squares import BEST_MODEL, residual_noise

_ROUNDING = 1e-13  # of a sum of squares
ZERO_SIGMAS = 3.0  # a pull past zero of fewer standard errors than this is noise
_identity = cache(np.eye)


@dataclass(eq=False)
class Solution:
    """Sensitivities have a row for each of `loose`: the parameters that did not end on a bound."""

    values: dict[str, float]
    loose: list[str]
    index: Array  # the points used
    noise: Array  # to one standard deviation of each point
    coupling: list[dict[str, float]]  # to one spread of each uncertain parameter that was held
    checked: bool  # whether any point was spare


def solve_stage(
    model: Model,
    data: Curves,
    stage: Stage,
    uncertain: list[Parameter],
    values: dict[str, float],
    names: tuple[str, ...],
) -> Solution | None:
    """None if it determines nothing. A stage that names its model is solved once for all."""
    if stage.model is None:
        return _solve(model, data, stage, uncertain, values, names)
    key, earlier = (uncertain, values, names), data.once(_solutions, stage)
    for asked, solution in earlier:
        if asked == key:
            return solution
    earlier.append((key, _solve(model, data, stage, uncertain, values, names)))
    return earlier[-1][1]


def _solutions(data: Curves, stage: Stage) -> list[tuple[object, Solution | None]]:
    return []


def _solve(
    model: Model,
    data: Curves,
    stage: Stage,
    varied: list[Parameter],
    values: dict[str, float],
    names: tuple[str, ...],
) -> Solution | None:
    problem, order = Problem(model, data, stage, values, varied), [p.name for p in varied]
    room = len(problem.index) - problem.level_count
    if room < 1:
        return None
    free = [order.index(name) for name in names]
    before = [to_scale(p, values[p.name]) for p in varied]
    x = before.copy()
    for i in free:
        p = varied[i]
        start = float(stage.start.get(p.name, values[p.name]))
        x[i] = to_scale(p, min(max(start, p.bounds[0]), p.bounds[1]))
    free = _identifiable(_checked(problem, x).slopes, problem.noise, free)[:room]
    if not free:
        return None
    x = [x[i] if i in free else before[i] for i in range(len(x))]
    search = Search(problem, x, free)
    pinned = search.run()
    found = {order[i]: from_scale(varied[i], search.x[i]) for i in free}

    residuals, slopes = _checked(problem, search.x)
    own = slopes.take(free, 0)
    gain = _pseudo_inverse(own)
    leverage = own[0] * gain[0] if len(free) == 1 else np.add.reduce(own * gain)
    left = np.maximum(1 - problem.level_leverage - leverage, 0.0)
    sigma, exact = residual_noise(residuals, problem.noise, left)
    if stage.exact and not exact:
        return None
    noise = problem.by_point(gain * sigma)
    # A parameter at zero is not pinned if, within the noise, it is zero.
    loose = [
        i
        for row, i in enumerate(free)
        if i not in pinned
        or no_effect(varied[i], found[order[i]])
        and abs(gain[row].dot(residuals))
        <= ZERO_SIGMAS * math.sqrt(noise[row].dot(noise[row])) + 1e-5
    ]
    if loose != free:
        gain = _pseudo_inverse(slopes[loose])
        noise = problem.by_point(gain * sigma)
    held = [(i, name) for i, name in enumerate(order) if name not in found]
    coupling = [{name: -row[i] for i, name in held} for row in gain.dot(slopes.T).tolist()]
    return Solution(
        found, [order[i] for i in loose], problem.index, noise, coupling, room > len(free)
    )


def _checked(problem: Problem, x: list[float]) -> Linear:
    if not is_finite(linear := problem.linearise(x)):
        raise BadEquationError
    return linear


def no_effect(p: Parameter, value: float) -> bool:
    return p.scale != "log" and abs(to_scale(p, value)) < 1e-6


def _identifiable(slopes: Array, noise: Array, wanted: list[int]) -> list[int]:
    """Those whose effect is visible in the noise, once the earlier ones have done their best.

    It is a Cholesky factorisation that passes over the rows with too small a pivot.
    """
    visible = max(noise.dot(noise) / len(noise), BEST_MODEL**2)
    if len(wanted) == 1:
        return wanted if slopes[wanted[0]].dot(slopes[wanted[0]]) > visible else []
    products = slopes.dot(slopes.T).tolist()
    kept: dict[int, list[float]] = {}
    for i in wanted:
        row: list[float] = []
        own = products[i][i]
        for k, earlier in kept.items():
            row.append((products[i][k] - sum(map(float.__mul__, row, earlier))) / earlier[-1])
            own -= row[-1] * row[-1]
        if own > visible + _ROUNDING * products[i][i]:
            kept[i] = [*row, math.sqrt(own)]
    return list(kept)


def _pseudo_inverse(slopes: Array) -> Array:
    """With a trace of damping, so that a flat direction gives a huge error and not none."""
    if not len(slopes):
        return slopes
    if len(slopes) == 1 and (size := slopes[0].dot(slopes[0])) > 0:
        return slopes / size  # type: ignore[no-any-return]
    normal = slopes.dot(slopes.T)
    sizes = normal.diagonal().tolist()
    for i, size in enumerate(sizes):
        normal[i, i] += _ROUNDING * size + 1e-30
    from scipy.linalg.lapack import dgesv  # a third of the cost of NumPy's `inv`

    gain: Array = dgesv(normal, _identity(len(sizes)))[2].dot(slopes)
    if 0 in sizes:
        gain[np.equal(sizes, 0)] = 1e12
    return gain
