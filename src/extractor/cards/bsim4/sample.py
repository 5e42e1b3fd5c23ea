"""Choose the few points of a device that a card is fitted to."""

from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from extractor.cards.agreement import GDS_SPANS, ON_SHARE
from extractor.cards.bsim4.batch_simulation import Biases
from extractor.curves.grouping import Curve
from extractor.domain.device import Array
from extractor.fitting.curves import Curves

T = TypeVar("T")
POINTS_PER_CURVE = 6  # enough for off, the knee, peak gm and full drive
_GOLDEN = (5**0.5 - 1) / 2  # its multiples spread evenly, so that devices get different biases


@dataclass(frozen=True, eq=False)
class FitPoints(Biases):
    """Measured points, with the currents of one of the device's M parallel transistors.

    `follows` is true of a point that lies on the same curve as the one before it.
    """

    id: Array
    floor: Array
    sigma: Array
    follows: Array
    largest: float  # of all the device's currents


def sample(data: Curves, count: int, number: int) -> FitPoints:
    """About `count` clean points. Devices with another `number` get other curves and biases."""
    shift = (0.5 + number * _GOLDEN) % 1
    runs = _runs(data, count, shift)
    points = np.concatenate(runs)
    follows = np.concatenate([np.arange(len(run)) > 0 for run in runs])
    volts = (data.vgs[points], data.vds[points], data.vbs[points])
    amps = (column[points] / data.device.m for column in (data.id, data.floor, data.sigma))
    largest = float(data.id[data.clean].max()) / data.device.m
    current, floor, sigma = amps
    return FitPoints(data.device, data.temp, *volts, current, floor, sigma, follows, largest)


def _runs(data: Curves, count: int, shift: float) -> list[Array]:
    """Indices of points, in a run for each chosen curve and for each point that lies on none."""
    transfer, output = (
        [points for curve in curves if len(points := _clean_points(data, curve))]
        for curves in (data.transfer, data.output)
    )
    loose = data.clean.copy()
    for curve in (*data.transfer, *data.output):
        loose[curve.points] = False
    loose_count = round(count * loose.sum() / data.clean.sum())
    runs = [np.array([i]) for i in _spread(np.flatnonzero(loose).tolist(), loose_count, shift)]

    room = max((count - loose_count) // POINTS_PER_CURVE, 2)
    unbiased = [points for points in transfer if data.unbiased[points[0]]]
    # Threshold and DIBL come from these two, so every device has them.
    chosen = unbiased[:1] + unbiased[1:][-1:]
    others = [points for points in transfer if not any(points is own for own in chosen)]
    # An output curve of a device that is off says little that a transfer curve does not.
    output.sort(key=lambda points: data.id[points].max())
    least = ON_SHARE * data.id[data.clean].max()
    output = [points for points in output if data.id[points].max() >= least]
    share = min(len(others), max(room // 2 - len(chosen), room - len(chosen) - len(output)))
    chosen += _spread(others, share, shift)
    chosen += _spread(output, room - len(chosen), shift)
    for n, points in enumerate(chosen):
        each = max((count - loose_count) // len(chosen), 2)
        pick = _up_to_saturation if any(points is own for own in output) else _along
        runs.append(pick(data, points, each, (shift + n * _GOLDEN) % 1))
    return runs


def _up_to_saturation(data: Curves, points: Array, count: int, shift: float) -> Array:
    """Of an output curve. Its flat part looks short, but a circuit's gain is the slope there."""
    volts = data.vds[points]
    late = np.unique(np.abs(volts - GDS_SPANS[:, None] * volts[-1]).argmin(axis=1))
    early = _along(data, points[: late[0] + 1], max(count - len(late), 1) + 1, shift)
    return np.concatenate((early[early != points[late[0]]], points[late]))


def _clean_points(data: Curves, curve: Curve) -> Array:
    """One for each voltage of the curve."""
    points = curve.points[np.unique(curve.slot, return_index=True)[1]]
    clean: Array = points[data.clean[points]]
    return clean


def _spread(items: list[T], count: int, shift: float) -> list[T]:
    if count >= len(items):
        return items
    return [items[int((n + shift) * len(items) / count)] for n in range(count)]


def _along(data: Curves, points: Array, count: int, shift: float) -> Array:
    """Evenly along the curve as it looks on linear and log axes together, up to its last point."""
    if len(points) <= count:
        return points
    current = np.maximum.accumulate(data.id[points])
    volts = data.vgs[points] + data.vds[points]
    axes = (volts, np.sqrt(current), np.log(current))
    distance = sum((axis - axis[0]) / (np.ptp(axis) or 1.0) for axis in axes)
    distance = np.maximum.accumulate(distance)
    places = (np.arange(count) + shift) / (count - 1 + shift) * distance[-1]
    nearest = np.abs(distance - places[:, None]).argmin(axis=1)
    chosen: Array = points[np.unique(nearest)]
    return chosen
