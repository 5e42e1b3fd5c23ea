"""Least squares within bounds, by the Levenberg-Marquardt method.

SciPy's `least_squares` spends longer on each step than these small problems take to evaluate,
and its quicker `leastsq` knows no bounds. With `least_squares` here, a default `fit` takes 1.6
times as long.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from extractor.domain.device import Array

# The damping is this multiple of the cost, so it vanishes on exact data, and it keeps the first
# step under 1/(2·√damping). The parameters must therefore be of order 1.
_FIRST_DAMPING = 0.1
# A step goes at most this share of the way to a bound. A parameter that an early step threw onto
# zero would leave those that modify it with no slope, and the search in a false minimum.
_APPROACH = 0.7
_NEAR_BOUND = 0.01  # from here one step may land on the bound
_MIN_STEP = 1e-10  # this ends a search on exact data, where the cost falls to rounding
_MAX_STEPS = 200  # ten times the usual number: a search that needs more is not converging
_ROUNDING = 1e-14  # of a sum of squares: this much damping keeps the equations solvable


class Linear(NamedTuple):
    """The residuals at one set of parameters, and their slopes there."""

    residuals: Array
    slopes: Array  # a row for each parameter


def minimise(
    linearise: Callable[[Array], Linear], start: Array, tolerance: float, bounds: Array
) -> Array:
    """The parameters with the least cost, which is the sum of the squared residuals.

    The search ends when another step would gain less than `tolerance` of the cost. `bounds` has
    a row of lowest values and a row of highest ones. `linearise` is never called outside them, and
    a parameter that ends on a bound equals it exactly.
    """
    x, here = start, linearise(start)
    damping, growth = _FIRST_DAMPING, 2.0
    for _ in range(_MAX_STEPS):
        cost = here.residuals @ here.residuals
        normal, gradient = here.slopes @ here.slopes.T, here.slopes @ here.residuals
        if not (cost > 0 and np.isfinite(cost + normal.trace())):
            break
        damped = normal + np.diag(damping * cost + _ROUNDING * normal.diagonal())
        room = bounds - x
        reach = np.where(np.abs(room) < _NEAR_BOUND, bounds, x + _APPROACH * room)
        trial = _bounded_step(damped, gradient, x, *reach)
        step = trial - x
        expected = -step @ (2 * gradient + normal @ step)
        # A step that lands on a bound is taken however small, since it changes the report.
        settled = expected <= tolerance * cost and not (trial == bounds)[room != 0].any()
        if settled or not (expected > 0 and np.abs(step).max() > _MIN_STEP):
            break
        there = linearise(trial)
        achieved = (cost - there.residuals @ there.residuals) / expected
        # Nielsen's rule: damp less if the step gained what was expected of it, and else more.
        if achieved > 0:
            x, here = trial, there
            damping, growth = damping * max(1 / 3, 1 - (2 * achieved - 1) ** 3), 2.0
        else:
            damping, growth = damping * growth, 2 * growth
    return x


def _bounded_step(normal: Array, gradient: Array, x: Array, low: Array, high: Array) -> Array:
    """Go toward the minimum of the quadratic. Hold each parameter that meets a bound, and go on."""
    free = np.where(gradient > 0, x > low, x < high)
    while free.any():
        step = np.zeros(len(x))
        step[free] = np.linalg.solve(normal[free][:, free], -gradient[free])
        goal: Array = x + step
        if not (blocked := (goal < low) | (goal > high)).any():
            return goal
        end = goal.clip(low, high)
        shares = np.divide(end - x, step, np.full(len(x), np.inf), where=blocked)
        first = shares.argmin()
        step *= shares[first]
        x, gradient = (x + step).clip(low, high), gradient + normal @ step
        x[first], free[first] = end[first], False
    return x
