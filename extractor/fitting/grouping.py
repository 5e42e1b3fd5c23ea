"""Sort a device's points into transfer and output curves, whatever order they came in."""

from dataclasses import dataclass

import numpy as np

from extractor.domain.device import Array

# A bias that is read back wanders by about this much between points, in volts.
JITTER = 2e-3


def bias_levels(volts: Array) -> tuple[Array, Array]:
    """Each point's level as an integer that rises with voltage, and each level's voltage."""
    distinct, level = np.unique(volts.round(6), return_inverse=True)
    apart = distinct[1:] - distinct[:-1] > JITTER
    if not apart.all():
        cluster = np.concatenate(([0], apart.cumsum()))
        first = np.flatnonzero(np.concatenate(([True], apart)))
        width = np.maximum.reduceat(distinct, first) - distinct[first]
        # A wide chain of close values is a fine sweep, not one wandering bias.
        apart |= (width > 5 * JITTER)[cluster[1:]]
        level = np.concatenate(([0], apart.cumsum()))[level]
        distinct = np.bincount(level, volts) / np.bincount(level)
    return level, distinct


@dataclass(frozen=True, eq=False)
class Curve:
    """Current against one swept voltage. Points at the same voltage are averaged in x and y."""

    x: Array
    y: Array
    points: Array  # indices into the device's points, by rising x
    slot: Array  # for each of those, its place in x and y


@dataclass(frozen=True, eq=False)
class Family:
    """All the curves of one kind, end to end, so that they can be worked on at once."""

    x: Array
    y: Array
    curve: Array  # for each x, which curve it is on
    points: Array
    slot: Array

    def split(self) -> list[Curve]:
        if not len(self.x):
            return []
        edges = np.searchsorted(self.curve, np.arange(self.curve[-1] + 2))
        a, b = edges.tolist(), np.searchsorted(self.slot, edges).tolist()
        return [
            Curve(self.x[i:j], self.y[i:j], self.points[p:q], self.slot[p:q] - i)
            for i, j, p, q in zip(a, a[1:], b, b[1:], strict=False)
        ]


def family(held: Array, swept: Array, x: Array, y: Array, least: int) -> Family:
    """The curves of `least` steps or more. Points with one `held` label make a curve."""
    order = np.lexsort((swept, held))
    held, swept = held[order], swept[order]
    new_curve = np.concatenate(([True], held[1:] != held[:-1]))
    new_step = new_curve | np.concatenate(([True], swept[1:] != swept[:-1]))
    curve = new_curve.cumsum() - 1
    keep = (np.bincount(curve, new_step) >= least)[curve]
    order, new_curve, new_step = order[keep], new_curve[keep], new_step[keep]
    slot = new_step.cumsum() - 1
    count = np.bincount(slot)
    return Family(
        np.bincount(slot, x[order]) / count,
        np.bincount(slot, y[order]) / count,
        new_curve[new_step].cumsum() - 1,
        order,
        slot,
    )
