"""Read a transfer curve: where it is clean, a current at a voltage, and the reverse."""

from dataclasses import replace

import numpy as np

from extractor.curves.grouping import Curve
from extractor.curves.points import Points
from extractor.domain.device import Array
from extractor.quantities.least_squares import BEST_MODEL

MAX_LINEAR_VDS = 0.25  # V: up to here a device is in triode at its peak gm
MAX_LINEAR_SHARE = 0.05  # of the gate's sweep: the same for a thick oxide, driven by many volts
# Of the overdrive, and 1 less in triode: a thin film rises a little faster than its square.
MAX_POWER = 3.0
FAINT_LEAKAGE = 2.0  # times the leakage: a smaller current is mostly not the channel's


def is_linear(data: Points, curve: Curve) -> bool:
    """Whether Vds is small against the gate's drive."""
    most = max(MAX_LINEAR_VDS, MAX_LINEAR_SHARE * (curve.x[-1] - curve.x[0]))
    return bool(data.vds[curve.points].max() <= most)


def top_of_rise(current: Array) -> int:
    """Where the last two doublings of a rising current begin, or -1 if it rises less."""
    start = len(current) - 1
    for _ in range(2):
        start = int(np.flatnonzero(current[: max(start, 0)] < current[start] / 2).max(initial=-1))
    return start


def steepening(data: Points, vgs: Array, current: Array, linear: bool) -> float:
    """By how many standard errors the top of a rise outruns any power of the overdrive.

    Only a current below threshold does. Its root curves upward, and a channel's curves down.
    """
    top = slice(max(top_of_rise(current), 0), None)
    vgs, current, power = vgs[top], current[top], MAX_POWER - linear
    if len(vgs) < 3:
        return 0.0
    root = current ** (1 / power)
    sigma = root / power * np.maximum(data.noise.at(current) / current, BEST_MODEL)
    gain = np.linalg.pinv(np.vander(vgs - vgs.mean(), 3))[0]
    return float(gain @ root / np.linalg.norm(gain * sigma))


def at_fixed_drain(data: Points, curve: Curve) -> Curve:
    """A low-Vds curve as it would be if Vds had not sagged. Any other is returned as it is."""
    if not (data.on_load_line(curve) and is_linear(data, curve)):
        return curve
    vds, start = np.maximum(data.along(curve, data.vds), 1e-9), data.vds_of(curve)
    return replace(curve, x=curve.x + (start - vds) / 2, y=curve.y * start / vds)


def first_clean(data: Points, curve: Curve) -> int:
    """Where the curve last rises clear of noise and leakage."""
    rising = curve.points[: curve.slot.searchsorted(curve.y.argmax() + 1)]
    unclean = np.flatnonzero(~data.clean[rising])
    return int(curve.slot[unclean[-1]]) + 1 if len(unclean) else 0


def window(data: Points, curve: Curve, first: int, last: int) -> Array:
    """A mask of the device's points that lie on the curve from x[first] to x[last]."""
    points = np.zeros(len(data.id), bool)
    points[curve.points[curve.slot.searchsorted(first) : curve.slot.searchsorted(last + 1)]] = True
    return points


def current_at(curve: Curve, x: float) -> float:
    """Interpolated on a log scale where the curve is steep."""
    right = min(max(int(np.searchsorted(curve.x, x)), 1), len(curve.x) - 1)
    xs, ys = curve.x[right - 1 : right + 1], curve.y[right - 1 : right + 1]
    if 0 < 1.5 * ys[0] < ys[1]:
        return float(np.exp(np.interp(x, xs, np.log(ys))))
    return float(np.interp(x, xs, ys))


def gate_voltage_at(data: Points, curve: Curve, level: float) -> float | None:
    start = first_clean(data, curve)
    x, y = curve.x[start:], np.maximum.accumulate(curve.y[start:])
    if len(x) < 2 or not 0 < y[0] <= level <= y[-1]:
        return None
    return float(np.interp(np.log(level), np.log(y), x))
