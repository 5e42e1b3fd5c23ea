"""What the order of the points shows: a sweep out and back, and a gate sweep along a load line."""

from typing import NamedTuple

import numpy as np

from extractor.curves.grouping import FEWEST_TRANSFER_STEPS, Family
from extractor.domain.device import Array
from extractor.domain.units import BIAS_TOLERANCE

MIN_LEG_STEPS = 4  # a shorter way back is a jump to the start, or a few points filled in
MIN_ORDERLY_SHARE = 0.8  # of a curve's points on legs: in shuffled rows about a quarter are
MIN_LEG_SPAN = 0.8  # of the longest leg: a shorter one only leads in from 0 V, or back to it
MIN_LOAD_LINE_RISE = 3.0  # in current: a drain sweep whose Vgs sags does not rise with Vgs
SAME_SUPPLY = 0.02  # of Vds: a hand-held meter repeats to this


class Loop(NamedTuple):
    """A curve swept out and back: the indices of its points, and of those in each direction."""

    points: Array
    first: Array
    second: Array
    gate: bool  # whether it was the gate that was swept


def _runs(steps: Array, fewest: int) -> list[tuple[int, int]]:
    """The start and the end of each stretch of at least `fewest` steps of one sign."""
    signs = np.sign(steps)
    edges = np.flatnonzero(np.diff(signs, prepend=np.nan, append=np.nan))
    start, end = edges[:-1], edges[1:]
    long = (end - start >= fewest) & (signs[start] != 0)
    return list(zip(start[long].tolist(), end[long].tolist(), strict=True))


def load_lines(sweep: Array, volts: list[Array], current: Array) -> Array:
    """A label for each gate sweep along which Vds or Vbs moves too; -1 for all other points.

    A sense resistor, a hand-held meter and a diode connection all make such sweeps.
    """
    (vgs, vds, vbs), labels = volts, np.full(len(sweep), -1)
    gate, others = np.diff(vgs), np.maximum(np.abs(np.diff(vds)), np.abs(np.diff(vbs)))
    gate[(np.diff(sweep) != 0) | (np.minimum(vds[1:], vds[:-1]) < 0)] = 0.0
    moves = np.flatnonzero((gate != 0) | (others > BIAS_TOLERANCE) | (np.diff(sweep) != 0))
    label, before = -1, np.full(3, np.inf)
    for first, last in _runs(gate[moves], FEWEST_TRANSFER_STEPS - 1):
        run = slice(moves[first], moves[last - 1] + 2)
        off, on = run.start + vgs[run].argmin(), run.start + vgs[run].argmax()
        moved = max(np.ptp(vds[run]), np.ptp(vbs[run])) > BIAS_TOLERANCE
        if moved and current[on] > MIN_LOAD_LINE_RISE * abs(current[off]):
            # The way back starts where the way out did, and belongs to the same curve.
            start = np.array([sweep[off], vds[off], vbs[off]])
            label += bool((abs(start - before) > [0, SAME_SUPPLY * vds[off], BIAS_TOLERANCE]).any())
            labels[run], before = label, start
    return labels


def drain_sweeps(vgs: Array, vds: Array) -> Array:
    """A mask of the points that were measured as the drain stepped and the gate stood still."""
    steps = np.diff(vds) * (np.abs(np.diff(vgs)) <= BIAS_TOLERANCE)
    mask = np.zeros(len(vds), bool)
    for first, last in _runs(steps, MIN_LEG_STEPS):
        mask[first : last + 1] = True
    return mask


def find_loops(curves: Family) -> list[Loop]:
    """The curves that were swept in both directions."""
    number = curves.curve[curves.slot]
    same, back = number[1:] == number[:-1], np.diff(curves.points) < 0
    turning = np.intersect1d(number[1:][same & back], number[1:][same & ~back])
    every = curves.transfer + curves.output
    loops = []
    for i in turning.tolist():
        order = every[i].points.argsort()
        if legs := _legs(every[i].slot[order]):
            first, second = (every[i].points[order][leg] for leg in legs)
            loops.append(Loop(every[i].points, first, second, i < len(curves.transfer)))
    return loops


def _legs(level: Array) -> tuple[Array, Array] | None:
    """Masks of the first whole leg with any repeats of it, and of the legs that go against it."""
    steps = np.diff(level)
    moves = np.flatnonzero(steps)
    runs = _runs(steps[moves], MIN_LEG_STEPS)
    if sum(end - start for start, end in runs) < MIN_ORDERLY_SHARE * len(moves):
        return None
    legs = [slice(moves[start], moves[end - 1] + 2) for start, end in runs]
    travel = np.array([level[leg.stop - 1] - level[leg.start] for leg in legs])
    if not len(legs) or travel.min() > 0 or travel.max() < 0:
        return None
    travel *= np.sign(travel[np.argmax(abs(travel) >= MIN_LEG_SPAN * abs(travel).max())])
    first, second = np.zeros((2, len(level)), bool)
    for leg, along in zip(legs, travel, strict=True):
        first[leg] |= along >= MIN_LEG_SPAN * travel.max()
        second[leg] |= along <= MIN_LEG_SPAN * travel.min()
    return first, second & ~first
