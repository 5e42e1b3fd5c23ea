"""Differences between collections that hold one test structure from different lots."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

from extractor.analysis.diff.fits import Difference, differences
from extractor.domain.device import Device, origin_tags
from extractor.domain.results import Fit
from extractor.domain.technology import TechnologySet

_Contents = tuple[Sequence[Fit], Sequence[TechnologySet]]


def _by_place(devices: Iterable[Device], skipped: int) -> dict[Any, list[Device]]:
    """By given name, and by all but the `skipped` widest of lot, wafer and die."""
    groups = defaultdict(list)
    for d in devices:
        place = tuple(origin_tags(d.tags).items())[skipped:]
        groups[d.tech, d.flavor, d.type, d.given_name or d.name, place].append(d)
    return groups


def _successors(old: Sequence[Fit], new: Sequence[Fit]) -> dict[str, Device]:
    """By an old device's path, the new one in its place. Where that is ambiguous there is none."""
    before, after = ({fit.device.path: fit.device for fit in fits} for fits in (old, new))
    depth = max((len(origin_tags(d.tags)) for d in (*before.values(), *after.values())), default=0)
    found: dict[str, Device] = {}
    for skipped in range(1, depth + 1):
        candidates, taken = _by_place(after.values(), skipped), {d.path for d in found.values()}
        for place, group in _by_place(before.values(), skipped).items():
            if len(group) == len(candidates[place]) == 1:
                gone, come = group[0], candidates[place][0]
                if gone.path not in after and come.path not in before and come.path not in taken:
                    found.setdefault(gone.path, come)
    return found


def differences_across_lots(
    old: _Contents, new: _Contents, tolerance: float, sigmas: float
) -> list[Difference]:
    """As `differences`, but a device is held against the one of another lot that it replaces."""
    successors = _successors(old[0], new[0])
    renamed, replaced = [], {}
    for fit in old[0]:
        if successor := successors.get(fit.device.path):
            replaced[successor.tech, successor.flavor, successor.name] = Difference(
                successor.tech,
                successor.flavor,
                successor.name,
                fit.temp,
                "",
                "replaced",
                note=f"in place of {fit.device.name}",
                old_device=fit.device.name,
            )
            fit = replace(fit, device=replace(fit.device, name=successor.name))
        renamed.append(fit)
    found = list(replaced.values())
    for d in differences((renamed, old[1]), new, tolerance, sigmas):
        pair = replaced.get((d.tech, d.flavor, d.device or ""))
        found.append(replace(d, old_device=pair.old_device) if pair else d)
    return found
