"""Whether a device's current per square is like that of others of its flavor and length."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from extractor.domain.device import Array, Device, Sweep, mirror

MAX_RATIO = 1.8  # narrow-width effects and process spread together stay under this
SAME_GROUP = 1.35  # devices within this factor of one another agree
MIN_ON_CURRENT = 1e-6  # A for each square: any nearer threshold, a shift of Vt alone doubles it
MIN_SHARE_OF_TOP = 0.25  # of a device's largest current: the same, on a wide channel
_BIAS_STEP = 0.01  # V: coarser than a source's error, and finer than the usual sweep step

Bias = tuple[float, float]  # Vgs and Vds, in steps of `_BIAS_STEP`


def with_peer_flags(flags: Mapping[str, str], more: Mapping[str, str] | None) -> dict[str, str]:
    """A dead device is unlike its peers too, which says nothing more."""
    return {**flags, **(more if more and "dead" not in flags else {})}


def per_square(device: Device, sweeps: Sequence[Sweep]) -> dict[Bias, float]:
    """The current at each bias with Vbs = 0, as an NMOS of one square would carry it."""
    found: dict[Bias, float] = {}
    for s in sweeps:
        vgs, vds, vbs, flow = mirror(device.sign, s.vgs, s.vds, s.vbs)
        on = (np.abs(vbs) < _BIAS_STEP / 2) & (vds > _BIAS_STEP) & (flow * s.id > 0)
        gates, drains = (np.rint(v[on] / _BIAS_STEP).tolist() for v in (vgs, vds))
        currents = (flow * s.id / device.squares)[on].tolist()
        found |= {(g, d): i for g, d, i in zip(gates, drains, currents, strict=True)}
    return found


class Peers:
    """The currents of the devices of one flavor, type, length and temperature."""

    def __init__(self, members: Iterable[dict[Bias, float]]) -> None:
        self._at: dict[Bias, list[float]] = defaultdict(list)
        for currents in members:
            for bias, current in currents.items():
                self._at[bias].append(current)

    def judge(self, device: Device, currents: dict[Bias, float]) -> str:
        """A sentence if it is far from the largest group of peers that agree; else nothing."""
        least = MIN_SHARE_OF_TOP * max(currents.values(), default=0.0)
        shared = [bias for bias in currents if currents[bias] >= least and bias in self._at]
        if not shared:
            return ""
        bias = max(shared, key=lambda b: (len(self._at[b]), currents[b]))
        own, others = np.log(currents[bias]), np.log(self._at[bias])
        centres = _centres(others)
        if not len(centres := centres[np.exp(centres) >= MIN_ON_CURRENT]):
            return ""
        distances = own - centres
        ratio = float(np.exp(distances[np.abs(distances).argmax()]))
        if 1 / MAX_RATIO <= ratio <= MAX_RATIO:
            return ""
        vgs, vds = (f"{device.sign * steps * _BIAS_STEP:.3g} V" for steps in bias)
        tied = np.abs(distances).min() <= np.log(MAX_RATIO)
        who = "its flavor's other devices of this length"
        if tied:
            who = "as many others of its flavor and length, so one side is wrong"
        wiring = ", or whether its wiring limits it" if ratio < 1 else ""
        return (
            f"its current per square at Vgs = {vgs}, Vds = {vds} is {ratio:.2g} times that of "
            f"{who}: check W, L and M{wiring}"
        )


def _centres(logs: Array) -> Array:
    """The median of the largest group, or of each if some are equally large."""
    near = np.abs(logs[:, None] - logs) <= np.log(SAME_GROUP)
    largest = np.unique(near[near.sum(axis=1) == near.sum(axis=1).max()], axis=0)
    return np.array([np.median(logs[group]) for group in largest])
