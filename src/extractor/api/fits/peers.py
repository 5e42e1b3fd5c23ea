"""Hold devices against their peers in the store, whatever else is selected."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from extractor.analysis.comparison import chuck_temperatures
from extractor.analysis.outliers import outliers
from extractor.analysis.peers import Peers, per_square
from extractor.api.loading import target_sweeps
from extractor.domain.arguments import ANY
from extractor.domain.results import DEVICE_VALUES
from extractor.domain.selection import Selection
from extractor.store.database.connection import Store, reading
from extractor.store.devices import Target, select_targets
from extractor.store.fits import select_fits

_MOST_PEERS = 100  # spread over a larger group: more would only slow a look at one device


def peer_flags(store: Store, selection: Selection) -> dict[tuple[str, float], dict[str, str]]:
    """The flags that depend on other devices, by path and temperature."""
    flags = unlike_peers(store, selection)
    with reading(store) as db:
        flavors = sorted({t.device.flavor for t in select_targets(db, selection)})
        own = select_fits(db, replace(_widened(selection, flavors), model=DEVICE_VALUES))
    for key, why in outliers(own).items():
        flags.setdefault(key, {})["outlier"] = why
    return flags


def _widened(selection: Selection, flavors: list[str]) -> Selection:
    return replace(selection, flavor=flavors, device=ANY, tags={}, w=None, l=None, temp=None)


def unlike_peers(store: Store, selection: Selection) -> dict[tuple[str, float], dict[str, str]]:
    """That flag alone, which needs no fit."""
    with reading(store) as db:
        selected = [t for t in select_targets(db, selection) if t.device.sized]
        flavors = sorted({t.device.flavor for t in selected})
        wider = _widened(selection, flavors)
        everyone = [t for t in select_targets(db, wider) if t.device.sized] if selected else []
    chuck = chuck_temperatures({t.temp for t in (*everyone, *selected)})

    def grouped(targets: Sequence[Target]) -> dict[Any, list[Target]]:
        groups = defaultdict(list)
        for t in targets:
            d = t.device
            groups[d.tech, d.flavor, d.type, f"{d.l:.3g}", chuck[t.temp]].append(t)
        return groups

    flags, groups = {}, grouped(everyone)
    for key, targets in grouped(selected).items():
        if (count := len(groups[key])) < 2:
            continue
        picks = np.linspace(0, count - 1, min(count, _MOST_PEERS)).astype(int)
        members = target_sweeps(store, [groups[key][i] for i in picks])
        peers = Peers(per_square(t.device, sweeps) for t, sweeps in members)
        for t, sweeps in target_sweeps(store, targets):
            if sentence := peers.judge(t.device, per_square(t.device, sweeps)):
                flags[t.device.path, t.temp] = {"unlike-peers": sentence}
    return flags
