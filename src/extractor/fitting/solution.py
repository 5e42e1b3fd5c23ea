"""Solve one stage: which parameters it can tell, their values, and what moves them."""

from dataclasses import dataclass

import numpy as np

from extractor.domain.device import Array
from extractor.fitting.curves import Curves
from extractor.fitting.model import Model, Parameter, Stage
from extractor.fitting.problem import BadEquationError, StageProblem, from_scale, to_scale
from extractor.least_squares import (
    BEST_MODEL,
    Linear,
    least_squares,
    pseudo_inverse,
    residual_noise,
)

_ROUNDING = 1e-13  # of a sum of squares
ZERO_SIGMAS = 3.0  # a pull past zero of fewer standard errors than this is noise
MIN_PULL = 1e-5  # of a spread: on exact data, a smaller pull past zero is rounding
MIN_EFFECT = 1e-6  # of a spread: a value nearer zero than this is zero
SETTLED_STEP = 0.01  # of a standard error: a search ends when its next step would be shorter
SOFT_TOLERANCE = 1e-3  # of the cost, for a soft loss: such a fit ends on misfit, never on zero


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
    problem, order = StageProblem(model, data, stage, values, varied), [p.name for p in varied]
    room = len(problem.index) - problem.level_count
    if room < 1:
        return None
    free = [order.index(name) for name in names]
    before = np.array([to_scale(p, values[p.name]) for p in varied])
    x = before.copy()
    for i in free:
        p = varied[i]
        start = float(stage.start.get(p.name, values[p.name]))
        x[i] = to_scale(p, min(max(start, p.bounds[0]), p.bounds[1]))
    free = _identifiable(_checked(problem, x).slopes, problem.noise, free)[:room]
    if not free:
        return None
    before[free] = x[free]
    x, pinned = _search(problem, before, free)
    found = {order[i]: from_scale(varied[i], float(x[i])) for i in free}

    residuals, slopes = _checked(problem, x)
    gain = pseudo_inverse(slopes[free].T)
    leverage = (slopes[free] * gain).sum(axis=0)
    left = np.maximum(1 - problem.level_leverage - leverage, 0.0)
    sigma, exact = residual_noise(residuals, problem.noise, left, BEST_MODEL)
    if stage.exact and not exact:
        return None
    noise = problem.by_point(gain * sigma)
    # A parameter at zero is not pinned if, within the noise, it is zero.
    loose = [
        i
        for row, i in enumerate(free)
        if i not in pinned
        or no_effect(varied[i], found[order[i]])
        and abs(gain[row] @ residuals) <= ZERO_SIGMAS * np.linalg.norm(noise[row]) + MIN_PULL
    ]
    if loose != free:
        gain = pseudo_inverse(slopes[loose].T)
        noise = problem.by_point(gain * sigma)
    held = [(i, name) for i, name in enumerate(order) if name not in found]
    coupling = [{name: -row[i] for i, name in held} for row in gain.dot(slopes.T).tolist()]
    return Solution(
        found, [order[i] for i in loose], problem.index, noise, coupling, room > len(free)
    )


def _search(problem: StageProblem, start: Array, free: list[int]) -> tuple[Array, set[int]]:
    """The best values of the entries `free` of `start`, and those that ended on a bound."""
    stage, parameters = problem.stage, [problem.varied[i] for i in free]
    bounds = np.sort([[to_scale(p, end) for end in p.bounds] for p in parameters]).T
    restraints = np.diag([stage.restraint.get(p.name, 0.0) for p in parameters])
    x, origin = start.copy(), start[free]

    def linearise(moved: Array) -> Linear:
        x[free] = moved
        residuals, slopes = problem.linearise(x)
        pulls = restraints @ (moved - origin)
        return Linear(np.concatenate((residuals, pulls)), np.hstack((slopes[free], restraints)))

    tolerance = SOFT_TOLERANCE if stage.soft else SETTLED_STEP**2 / len(problem.noise)
    best = least_squares(linearise, origin, bounds, tolerance)
    x[free] = best
    return x, {free[i] for i in np.flatnonzero((best == bounds).any(axis=0))}


def _checked(problem: StageProblem, x: Array) -> Linear:
    linear = problem.linearise(x)
    if not all(np.isfinite(part).all() for part in linear):
        raise BadEquationError
    return linear


def no_effect(p: Parameter, value: float) -> bool:
    return p.scale != "log" and abs(to_scale(p, value)) < MIN_EFFECT


def _identifiable(slopes: Array, noise: Array, wanted: list[int]) -> list[int]:
    """Those whose effect is visible in the noise, once the earlier ones have done their best.

    It is Gaussian elimination that passes over the rows with too small a pivot.
    """
    visible = max(noise.dot(noise) / len(noise), BEST_MODEL**2)
    products, kept = slopes @ slopes.T, []
    least = visible + _ROUNDING * products.diagonal()
    for i in wanted:
        if products[i, i] > least[i]:
            kept.append(i)
            products -= np.outer(products[i], products[i] / products[i, i])
    return kept
