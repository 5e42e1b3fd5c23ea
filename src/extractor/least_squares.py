"""SciPy's least squares within bounds, and how far each point's noise moves the result."""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from extractor.domain.device import Array

BEST_MODEL = 1e-3  # no equation follows silicon better, so a smaller effect cannot be seen
NOISE_POINTS = 10  # residuals that the measured noise is taken to be worth
MAX_EXACT_MISFIT = 3e-3  # misfit beyond the noise of an equation that counts as exact
MIN_SPARE_FOR_NOISE = 0.5  # points: with none spare a fit passes through all, which proves nothing
MIN_SPARE_FOR_EXACT = 1.5  # points: one spare point may lie on the curve by luck
_STEP = 1e-7  # for finite differences: every parameter is of order 1 or less
_MAX_STEPS = 100  # a fit takes about ten, so one that needs more is not converging
_MAX_RESTARTS = 6  # each follows a change in which bounds hold, and two or three are usual


class Linear(NamedTuple):
    """The residuals at one set of parameters, and their slopes there."""

    residuals: Array
    slopes: Array  # a row for each parameter


def least_squares(
    linearise: Callable[[Array], Linear], start: Array, bounds: Array, tolerance: float = 1e-7
) -> Array:
    """The parameters, of order 1, that give the least sum of squared residuals.

    It is SciPy's `leastsq`, which takes a third less time here than its `least_squares` but knows
    no bounds. So each trial is clipped to them, and the search restarts from where it was clipped.
    `bounds` has a row of lowest values and a row of highest ones. The search ends when a step
    gains less than `tolerance` of the cost.
    """
    from scipy.optimize import leastsq  # a third of a second that other commands save

    (low, high), x = bounds, start.clip(*bounds)

    @lru_cache(2)  # `leastsq` asks about each place several times
    def evaluate(at: bytes) -> Linear:
        residuals, slopes = linearise(np.frombuffer(at))
        if np.isfinite(residuals.sum() + slopes.sum()):
            return Linear(residuals, slopes)
        return Linear(np.full(len(residuals), 1e30), np.zeros(slopes.shape))

    def residuals(step: Array) -> Array:
        return evaluate((x + step).clip(low, high).tobytes()).residuals.copy()

    def slopes(step: Array) -> Array:
        """With none for a parameter that is beyond a bound, or on one and pushed outward."""
        at = x + step
        here = evaluate(at.clip(low, high).tobytes())
        pushed_to = np.where(here.slopes @ here.residuals < 0, high, low)
        held: Array = (at < low) | (at > high) | (at == pushed_to)
        return np.where(held[:, None], 0.0, here.slopes)

    for _ in range(_MAX_RESTARTS):
        # Solving for the step keeps the first one short. MINPACK writes over what it is given.
        step = leastsq(
            residuals,
            np.zeros(len(x)),
            Dfun=slopes,
            col_deriv=True,
            ftol=tolerance,
            maxfev=_MAX_STEPS,
            factor=1.0,
            diag=np.ones(len(x)),
            full_output=True,  # or it warns of a flat direction, which the errors will show
        )[0]
        beyond, x = (x + step < low) | (x + step > high), (x + step).clip(low, high)
        if not beyond.any():
            break
        # Search again only if letting go of a bound would gain enough.
        left, free = residuals(0 * x), slopes(0 * x)[beyond]
        if ((free @ left) ** 2 <= tolerance * (left @ left) * (free**2).sum(axis=1)).all():
            break
    return x


def by_differences(residuals: Callable[[Array], Array]) -> Callable[[Array], Linear]:
    """For `residuals` that take a row of parameters for each trial, and return a row for each."""

    def linearise(x: Array) -> Linear:
        rows = residuals(x + _STEP * np.eye(len(x) + 1, len(x), -1))
        return Linear(rows[0], (rows[1:] - rows[0]) / _STEP)

    return linearise


def pseudo_inverse(slopes: Array) -> Array:
    """With a trace of damping, so that a flat direction gives a huge error and not none."""
    size = np.linalg.norm(slopes, axis=0) + 1e-30
    u, singular, vt = np.linalg.svd(slopes / size, full_matrices=False)
    inverse: Array = (vt.T / np.maximum(singular, 1e-12)) @ u.T / size[:, None]
    return inverse


def residual_noise(
    residuals: Array, noise: Array, left: Array, least: float = 0.0
) -> tuple[Array, bool]:
    """Each residual's standard deviation, and whether the equation follows the points within noise.

    `left` is the share of each point's noise that the fit does not absorb. Scatter beyond the
    measured noise widens it, most at the points that show it. Less scatter may be luck, so it
    narrows it only as far as there are points to tell. With no spare point it is at least `least`.
    """
    room, variance = float(left.sum()), noise * noise
    if room < MIN_SPARE_FOR_NOISE:
        return np.maximum(noise, least), False
    total, cost = float(left.dot(variance)), float(residuals.dot(residuals))
    excess = (cost - total) / room
    if excess < 0:
        expected = left * variance
        points = 1 / float(np.square(expected / total).sum())
        sigma = noise * math.sqrt(1 + excess * room / total * points / (points + NOISE_POINTS))
    else:
        variance += excess / 2
        variance += residuals * residuals * (excess / 2 * len(residuals) / (cost or 1.0))
        sigma = np.sqrt(variance)
    return sigma, room > MIN_SPARE_FOR_EXACT and excess <= MAX_EXACT_MISFIT**2 + total / room
