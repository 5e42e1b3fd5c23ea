"""Small least-squares fits, and how far each point's noise moves their results."""

import math

import numpy as np

from extractor.domain.device import Array

BEST_MODEL = 1e-3  # no equation follows silicon better, so a smaller effect cannot be seen
_NOISE_POINTS = 10  # residuals that the measured noise is taken to be worth
_EXACT = 3e-3  # misfit beyond the noise that an `exact` stage tolerates


def residual_noise(residuals: Array, noise: Array, left: Array) -> tuple[Array, bool]:
    """Each residual's standard deviation, and whether the equation follows the points within noise.

    `left` is the share of each point's noise that the fit does not absorb. Scatter beyond the
    measured noise widens it, most at the points that show it. Less scatter may be luck, so it
    narrows it only as far as there are points to tell.
    """
    room, variance = float(np.add.reduce(left)), noise * noise
    if room < 0.5:  # the fit passes through every point, which proves nothing
        return np.maximum(noise, BEST_MODEL), False
    total, cost = float(left.dot(variance)), float(residuals.dot(residuals))
    excess = (cost - total) / room
    if excess < 0:
        expected = left * variance
        points = total**2 / float(expected.dot(expected))
        sigma = noise * math.sqrt(1 + excess * room / total * points / (points + _NOISE_POINTS))
    else:
        variance += excess / 2
        variance += residuals * residuals * (excess / 2 * len(residuals) / (cost or 1.0))
        sigma = np.sqrt(variance)
    return sigma, room > 1.5 and excess <= _EXACT**2 + total / room
