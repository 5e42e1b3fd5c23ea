"""Keep gm and gds positive at the edges of the measured range, where there may be no device."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import product

import numpy as np

from extractor.cards.bsim4.batch_simulation import Biases
from extractor.cards.bsim4.process import Process
from extractor.domain.device import Array
from extractor.fitting.curves import Curves

STEP = 0.02  # of the largest voltage, between the two points of a probe
LEAST_RISE = 1e-3  # of the current, over a gate step: the margin for sizes between the probes
WEIGHT = 100.0  # a fall of 0.1% costs as much as a point that is 10% out


def probes(devices: Sequence[Curves], p: Process) -> list[Biases]:
    """At each extreme of size and temperature: points in threes, a step apart in Vgs and Vds.

    They are at full gate drive, which is where mobility loss and bulk charge can outweigh it.
    """
    lower_gate = p.vgs - STEP * (p.vgs - p.vt)
    drains = (min(0.05, p.vds), p.vds / 2, p.vds)
    points = [
        point
        for vds, vbs in product(drains, sorted({0.0, -p.vsb}))
        for point in ((p.vgs, vds, vbs), (lower_gate, vds, vbs), (p.vgs, (1 - STEP) * vds, vbs))
    ]
    lengths = sorted({p.l, max(data.device.l or 0.0 for data in devices)})
    widths = sorted({p.w, max(data.device.w or 0.0 for data in devices)})
    return [
        Biases(replace(devices[0].device, l=l, w=w), temp, *np.transpose(points))
        for l, w, temp in product(lengths, widths, sorted({p.coldest, p.hottest}))
    ]


def _rises(currents: Array) -> Array:
    """For each probe, the relative gain over its gate step and over its drain step."""
    threes = np.maximum(currents, 1e-30).reshape(-1, 3)
    gains: Array = np.log(threes[:, :1] / threes[:, 1:])
    return gains


def rises(currents: Array) -> bool:
    return bool((_rises(currents) >= 0).all())


def shortfalls(currents: Array) -> Array:
    short: Array = WEIGHT * np.minimum(_rises(currents) - [LEAST_RISE, 0], 0).ravel()
    return short


def shortfall_jacobian(currents: Array, derivatives: Array) -> Array:
    count = derivatives.shape[1]
    relative = (derivatives / np.maximum(currents, 1e-30)[:, None]).reshape(-1, 3, count)
    steps = (relative[:, :1] - relative[:, 1:]).reshape(-1, count)
    jacobian: Array = WEIGHT * (shortfalls(currents) < 0)[:, None] * steps
    return jacobian
