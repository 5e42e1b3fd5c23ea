"""Find where a meter's change of range has put a step in the curves."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from extractor.curves.grouping import Family
from extractor.curves.noise import CONDUCTING_SIGMAS, Noise
from extractor.domain.device import Array

_MIN_STEP = 0.01  # of the current: a calibrated meter's ranges agree far better
_MAX_STEP = 0.3  # a larger one is a contact that made or broke
_STEP_POINTS = 10  # a cubic follows a curve this far, and the step is known to twice the noise
_MIN_STEP_SIGMAS = 12  # of the noise or the misfit, which a knee or a spike does not reach


def range_steps(curves: Family, noise: Noise) -> tuple[Array, Array]:
    """The currents at which a smooth curve steps and stays, and each step as a share of it."""
    if len(curves.x) < _STEP_POINTS:
        return np.zeros(0), np.zeros(0)
    # Each run of points is fitted by a cubic with a step at its middle, in Id and in ln Id.
    place = np.linspace(-1, 1, _STEP_POINTS)
    terms = np.column_stack(((place > 0).astype(float), np.vander(place, 4)))
    gains, middle = np.linalg.pinv(terms), _STEP_POINTS // 2
    x, y = (sliding_window_view(v, _STEP_POINTS) for v in (curves.x, curves.y))
    runs = np.diff(x)
    even = np.ptp(runs, axis=1) < runs[:, 0] / 10  # which also keeps a run to one curve
    first = np.flatnonzero(even & (y.min(axis=1) > CONDUCTING_SIGMAS * noise.floor + 1e-30))
    y = y[first]
    amps = y[:, middle]
    shares = np.array([y / amps[:, None], np.log(y)])
    fits = shares @ gains.T
    misfits = np.sqrt(np.square(shares - fits @ terms.T).sum(axis=2) / (_STEP_POINTS - 5))
    step = np.where(misfits[0] < misfits[1], *fits[:, :, 0])
    least = _MIN_STEP_SIGMAS * np.maximum(misfits.min(axis=0), noise.at(amps) / amps)
    found = (np.maximum(least, _MIN_STEP) < abs(step)) & (abs(step) < _MAX_STEP)
    amps, step, curve = amps[found], step[found], curves.curve[first[found]]
    # A trap or a contact makes a lone step. A range change makes one on each curve that passes it.
    spans = np.array([(c.y.min(), c.y.max()) for c in curves.transfer + curves.output]).T
    again = [
        len(set(curve[(np.abs(amps / at - 1) < 0.25) & (step * size > 0)]))
        > min(((spans[0] < at) & (at < spans[1])).sum() // 3, 2)
        for at, size in zip(amps, step, strict=True)
    ]
    return amps[again], step[again]
