"""Sort a device's points into transfer and output curves, whatever order they came in."""

from dataclasses import dataclass

import numpy as np

from extractor.domain.device import Array
from extractor.domain.units import BIAS_TOLERANCE

FEWEST_TRANSFER_STEPS = 8  # fewer gate voltages are the steps of an output family
FEWEST_OUTPUT_STEPS = 5  # fewer drain voltages are the steps of a transfer family


def changes(labels: Array) -> Array:
    """A mask of the first of each run of equal labels."""
    new = np.ones(len(labels), bool)
    new[1:] = labels[1:] != labels[:-1]
    return new


def bias_levels(volts: Array) -> tuple[Array, Array]:
    """Each point's level as an integer that rises with voltage, and each level's voltage."""
    microvolts, level = np.unique(np.rint(volts * 1e6), return_inverse=True)
    distinct = microvolts / 1e6
    apart = np.diff(distinct) > BIAS_TOLERANCE
    if not apart.all():
        # A wide chain of close values is a fine sweep, not one wandering bias. Its links may be
        # longer than the tolerance, or a step of just that size would be cut at random.
        unlinked = np.diff(distinct) > 1.5 * BIAS_TOLERANCE
        chain = np.concatenate(([0], unlinked.cumsum()))
        first = np.flatnonzero(changes(chain))
        width = np.maximum.reduceat(distinct, first) - distinct[first]
        apart |= (width > 5 * BIAS_TOLERANCE)[chain[1:]]
        level = np.concatenate(([0], apart.cumsum()))[level]
        distinct = np.bincount(level, volts) / np.bincount(level)
    return level, distinct


@dataclass(eq=False, slots=True)
class Curve:
    """Current against one swept voltage. Points at the same voltage are averaged in x and y."""

    x: Array
    y: Array
    points: Array  # indices into the device's points, by rising x
    slot: Array  # for each of those, its place in x and y


def curve_through(points: Array, level: Array, x: Array, y: Array) -> Curve:
    """The curve through some of a device's points, whose x have these `level`s."""
    points = points[level[points].argsort(kind="stable")]
    slot = changes(level[points]).cumsum() - 1
    repeats = np.bincount(slot)
    x, y = (np.bincount(slot, v[points]) / repeats for v in (x, y))
    return Curve(x, y, points, slot)


@dataclass(eq=False)
class Family:
    """All the curves end to end, transfer curves first, so that they can be worked on at once."""

    x: Array
    y: Array
    curve: Array  # for each x, which curve it is on
    points: Array
    slot: Array
    transfer: list[Curve]
    output: list[Curve]


def family(
    group: Array,
    levels: tuple[Array, Array],
    volts: tuple[Array, Array],
    y: Array,
    load_line: Array,
    fewest_gates: int = FEWEST_TRANSFER_STEPS,
) -> Family:
    """The curves within each `group` of points. `levels` and `volts` are the gate's and drain's.

    Points that share a `load_line` label, other than -1, make one transfer curve at any Vds.
    """
    gate, drain = levels
    by_drain = group * (drain.max() + 1) + drain
    by_drain = np.where(load_line < 0, by_drain, by_drain.max() + 1 + load_line)
    first_output = by_drain.max() + 1
    held = np.concatenate((by_drain, group * (gate.max() + 1) + (gate + first_output)))
    swept = np.concatenate(levels)
    order = np.lexsort((swept, held))
    held = held[order]
    new_curve = changes(held)
    new_step = new_curve | changes(swept[order])
    starts = np.flatnonzero(new_curve)
    steps = np.add.reduceat(new_step, starts, dtype=int)
    sizes = np.diff(starts, append=len(held))
    is_transfer = held[starts] < first_output
    long = steps >= np.where(is_transfer, fewest_gates, FEWEST_OUTPUT_STEPS)
    keep = np.flatnonzero(long.repeat(sizes))
    order, steps, sizes = order[keep], steps[long], sizes[long]
    points = np.concatenate([np.arange(len(y))] * 2)[order]
    x, y, slot = np.concatenate(volts)[order], y[points], np.arange(len(order))
    a, b = [0, *steps.cumsum().tolist()], [0, *sizes.cumsum().tolist()]
    if a != b:
        slot = new_step[keep].cumsum() - 1
        repeats = np.bincount(slot)
        x, y = np.bincount(slot, x) / repeats, np.bincount(slot, y) / repeats
    own = slot - np.array(a[:-1], int).repeat(sizes)
    curves = [
        Curve(x[i:j], y[i:j], points[p:q], own[p:q])
        for i, j, p, q in zip(a, a[1:], b, b[1:], strict=False)
    ]
    transfer = (is_transfer & long).sum()
    curve = np.arange(len(steps)).repeat(steps)
    return Family(x, y, curve, points, slot, curves[:transfer], curves[transfer:])
