"""Which of a flavor's devices a card is fitted to."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from extractor.analysis.check import find_flags
from extractor.analysis.comparison import chuck_temperatures
from extractor.domain.device import Device
from extractor.domain.remedies import advice
from extractor.domain.results import FAULTS
from extractor.fitting.curves import Curves

MOST_DEVICES = 64  # in one fit, counting each temperature: the time is in proportion


class Candidate(NamedTuple):
    device: Device
    temp: float
    drive: float  # the largest current of one of its M transistors


def why_unfit(data: Curves) -> str:
    """Why this device must not shape a card, or nothing."""
    if not data.device.sized:
        return advice(
            "its W and L are not known; ingest it again with {option:w}, {option:l} and "
            "{choice:replace}"
        )
    if faults := [flag for flag in find_flags(data) if flag in FAULTS]:
        return f"faulty ({', '.join(faults)})"
    return "" if data.clean.any() else "no current stands clear of noise and leakage"


def candidate(data: Curves) -> Candidate:
    return Candidate(data.device, data.temp, float(data.id[data.clean].max()) / data.device.m)


def representatives(candidates: Sequence[Candidate]) -> list[int]:
    """The indices of all, or of too many: the most typical of each size and temperature."""
    if len(candidates) <= MOST_DEVICES:
        return list(range(len(candidates)))
    chuck, alike = chuck_temperatures({c.temp for c in candidates}), defaultdict(list)
    for index, c in enumerate(candidates):
        alike[c.device.l or 0.0, c.device.w or 0.0, chuck[c.temp]].append(index)
    keys = list(alike)
    turns = []
    for place, group in enumerate(_farthest_first(np.log(keys))):
        members = alike[keys[group]]
        drives = np.log([candidates[index].drive for index in members])
        by_distance = np.abs(drives - np.median(drives)).argsort(kind="stable")
        turns += [(turn, place, members[n]) for turn, n in enumerate(by_distance)]
    return sorted(index for _, _, index in sorted(turns)[:MOST_DEVICES])


def _farthest_first(points: np.ndarray) -> list[int]:
    """An order in which any first few points span the range of all."""
    points = (points - points.mean(axis=0)) / np.maximum(np.ptp(points, axis=0), 1e-9)
    order, distance = [], np.linalg.norm(points, axis=1) + len(points)
    for _ in range(min(len(points), MOST_DEVICES)):
        order.append(int(distance.argmax()))
        distance = np.minimum(distance, np.linalg.norm(points - points[order[-1]], axis=1))
    return order
