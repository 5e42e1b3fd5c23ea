"""Find where a meter's change of range has put a step in the curves."""

import numpy as np

from extractor.curves.noise import CONDUCTING_SIGMAS, Noise, Scatter
from extractor.domain.device import Array

_MIN_STEP = 0.01  # of the current: a calibrated meter's ranges agree far better
_MAX_STEP = 0.3  # a larger one is a contact that made or broke
_LOWEST_RANGE = 1e-13  # A: no meter changes range below this, though a simulator rounds there
_STEP_POINTS = 10  # a cubic follows a curve this far, and the step is known to twice the noise
_MIN_STEP_SIGMAS = 12  # of the noise or the misfit, which a knee or a spike does not reach


# Each run of points is fitted by a cubic with a step at its middle, in Id and in ln Id.
_PLACES = np.linspace(-1, 1, _STEP_POINTS)
_TERMS = np.column_stack(((_PLACES > 0).astype(float), np.vander(_PLACES, 4)))
_GAINS = np.linalg.pinv(_TERMS)


def range_steps(scatter: Scatter, noise: Noise) -> tuple[Array, Array]:
    """The currents at which a smooth curve steps and stays, and each step as a share of it."""
    curves, middle, level = scatter.curves, _STEP_POINTS // 2, scatter.currents[2]
    # A step adds a third of its size to the scatter around it.
    least = np.maximum(_MIN_STEP * level, _MIN_STEP_SIGMAS * noise.at(level)) / 5
    first = scatter.centre[(scatter.size > least) & (level > CONDUCTING_SIGMAS * noise.floor)]
    first = first[(first >= middle) & (first + middle <= len(curves.x))] - middle
    x, y = (v[first[:, None] + np.arange(_STEP_POINTS)] for v in (curves.x, curves.y))
    runs = np.diff(x)
    # Even steps also keep a run to one curve.
    usable = (np.ptp(runs, axis=1) < runs[:, 0] / 10) & (y.min(axis=1) > _LOWEST_RANGE)
    first, y = first[usable], y[usable]
    amps = y[:, middle]
    shares = np.array([y / amps[:, None], np.log(y)])
    fits = shares @ _GAINS.T
    misfits = np.sqrt(np.square(shares - fits @ _TERMS.T).sum(axis=2) / (_STEP_POINTS - 5))
    step = np.where(misfits[0] < misfits[1], *fits[:, :, 0])
    least = _MIN_STEP_SIGMAS * np.maximum(misfits.min(axis=0), noise.at(amps) / amps)
    found = (np.maximum(least, _MIN_STEP) < abs(step)) & (abs(step) < _MAX_STEP)
    if not found.any():
        return amps[found], step[found]
    amps, step, curve = amps[found], step[found], curves.curve[first[found]]
    # A trap or a contact makes a lone step. A range change makes one on each curve that passes it.
    spans = np.array([(c.y.min(), c.y.max()) for c in curves.transfer + curves.output]).T
    again = [
        len(set(curve[(np.abs(amps / at - 1) < 0.25) & (step * size > 0)]))
        > min(((spans[0] < at) & (at < spans[1])).sum() // 3, 2)
        for at, size in zip(amps, step, strict=True)
    ]
    return amps[again], step[again]
