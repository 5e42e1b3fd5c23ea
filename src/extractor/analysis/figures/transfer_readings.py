"""What the figures of merit read off a transfer curve."""

from dataclasses import replace

import numpy as np

from extractor.curves.grouping import Curve
from extractor.curves.points import Points
from extractor.quantities.turn_on import TurnOn, turn_on_of


def at_fixed_drain(data: Points, curve: Curve) -> Curve:
    """A triode curve as it would be if Vds had not sagged."""
    vds, start = np.maximum(data.along(curve, data.vds), 1e-9), data.vds_of(curve)
    return replace(curve, x=curve.x + (start - vds) / 2, y=curve.y * start / vds)


def first_clean(data: Points, curve: Curve) -> int:
    """Where the curve last rises clear of noise and leakage."""
    rising = curve.points[: curve.slot.searchsorted(curve.y.argmax() + 1)]
    unclean = np.flatnonzero(~data.clean[rising])
    return int(curve.slot[unclean[-1]]) + 1 if len(unclean) else 0


def gate_voltage_at(data: Points, curve: Curve, level: float) -> float | None:
    start = first_clean(data, curve)
    x, y = curve.x[start:], np.maximum.accumulate(curve.y[start:])
    if len(x) < 2 or not 0 < y[0] <= level <= y[-1]:
        return None
    return float(np.interp(np.log(level), np.log(y), x))


def linear_turn_on(data: Points) -> tuple[Curve, TurnOn] | None:
    """The transfer curve at zero body bias and the lowest Vds, if that is a low one."""
    # A gate sweep comes before a column of an output family, which has far fewer points.
    for curve in sorted(data.transfer_at(), key=lambda curve: data.drain_swept[curve.points[0]]):
        if (on := turn_on_of(data, curve)) and not on.saturated:
            return at_fixed_drain(data, curve), on
    return None
