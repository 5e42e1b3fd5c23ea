"""Small least-squares fits, and how far each point's noise moves their results."""

import math
from collections.abc import Callable
from functools import cache

import numpy as np

from extractor.domain.device import Array

BEST_MODEL = 1e-3  # no equation follows silicon better, so a smaller effect cannot be seen
NOISE_POINTS = 10  # residuals that the measured noise is taken to be worth
MAX_EXACT_MISFIT = 3e-3  # misfit beyond the noise of an equation that counts as exact
MIN_SPARE_FOR_NOISE = 0.5  # points: with none spare a fit passes through all, which proves nothing
MIN_SPARE_FOR_EXACT = 1.5  # points: one spare point may lie on the curve by luck
_STEP = 1e-7  # for finite differences: every parameter is of order 1 or less
_MIN_GAIN = 1e-7  # of the cost: a smaller gain moves no parameter by a hundredth of its error
_MAX_STEPS = 100  # a fit takes about five, so one that needs more is not converging


def least_squares(residuals: Callable[[Array], Array], start: Array) -> tuple[Array, Array, Array]:
    """The best parameters, the residuals there, and their slopes: a column for each parameter.

    `residuals` takes a row of parameters for each trial, and returns a row for each.
    """
    from scipy.optimize import leastsq  # a third of a second that other commands save

    steps = _STEP * np.eye(len(start) + 1, len(start), -1)

    @cache  # `leastsq` asks about each place up to four times
    def linear(*offsets: float) -> tuple[Array, Array]:
        rows = residuals(start + offsets - 1 + steps)
        if not np.isfinite(rows).all():
            rows = np.nan_to_num(rows, nan=1e30, posinf=1e30, neginf=-1e30)
        return rows[0], (rows[1:] - rows[0]).T / _STEP

    # MINPACK sizes its first step by the start, so it is given offsets from 1. It is given copies,
    # since it writes over them.
    offsets = leastsq(
        lambda offsets: linear(*offsets)[0].copy(),
        np.ones(len(start)),
        Dfun=lambda offsets: linear(*offsets)[1].copy(),
        ftol=_MIN_GAIN,
        maxfev=_MAX_STEPS,
        full_output=True,  # or it warns of a flat direction, which the errors will show
    )[0]
    return start + offsets - 1, *linear(*offsets)


def pseudo_inverse(slopes: Array) -> Array:
    """With a trace of damping, so that a flat direction gives a huge error and not none."""
    size = np.linalg.norm(slopes, axis=0) + 1e-30
    u, singular, vt = np.linalg.svd(slopes / size, full_matrices=False)
    inverse: Array = (vt.T / np.maximum(singular, 1e-12)) @ u.T / size[:, None]
    return inverse


def residual_noise(residuals: Array, noise: Array, left: Array) -> tuple[Array, bool]:
    """Each residual's standard deviation, and whether the equation follows the points within noise.

    `left` is the share of each point's noise that the fit does not absorb. Scatter beyond the
    measured noise widens it, most at the points that show it. Less scatter may be luck, so it
    narrows it only as far as there are points to tell.
    """
    room, variance = float(left.sum()), noise * noise
    if room < MIN_SPARE_FOR_NOISE:
        return np.maximum(noise, BEST_MODEL), False
    total, cost = float(left.dot(variance)), float(residuals.dot(residuals))
    excess = (cost - total) / room
    if excess < 0:
        expected = left * variance
        points = total**2 / float(expected.dot(expected))
        sigma = noise * math.sqrt(1 + excess * room / total * points / (points + NOISE_POINTS))
    else:
        variance += excess / 2
        variance += residuals * residuals * (excess / 2 * len(residuals) / (cost or 1.0))
        sigma = np.sqrt(variance)
    return sigma, room > MIN_SPARE_FOR_EXACT and excess <= MAX_EXACT_MISFIT**2 + total / room
