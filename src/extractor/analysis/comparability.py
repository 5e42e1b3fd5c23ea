"""Whether devices' own values were read at places that let them be compared."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from statistics import median
from typing import NamedTuple

from extractor.domain.device import Device
from extractor.domain.display import some
from extractor.domain.remedies import advice
from extractor.domain.results import AT_SUPPLY, DEVICE_VALUES, Fit

_BIAS_DEPENDENT = ("lambda", "ec")  # the others hardly move with the voltages at their place
_BIAS_TOLERANCE = 0.10  # voltages this close move lambda by less than devices of one size differ
_MAX_NAMES = 3  # for each place; the rest are counted


class ReadAt(NamedTuple):
    """Where one device's value was read. `label` is how a message names the device or its row."""

    label: str
    device: Device
    place: str
    bias: Mapping[str, float]


def read_at(fits: Iterable[Fit], name: str) -> list[ReadAt]:
    """Of the own values that determine `name`. A model's values describe its sweeps anyway."""
    return [
        ReadAt(fit.device.name, fit.device, e.place, e.bias)
        for fit in fits
        if fit.model == DEVICE_VALUES and (e := fit.params.get(name)) and e.status == "fitted"
    ]


def _voltages(biases: Iterable[Mapping[str, float]]) -> dict[str, list[float]]:
    found = defaultdict(list)
    for bias in biases:
        for name, volts in bias.items():
            found[name].append(abs(volts))
    return found


def _agree(voltages: Mapping[str, Sequence[float]]) -> bool:
    return all(max(volts) <= (1 + _BIAS_TOLERANCE) * min(volts) for volts in voltages.values())


def shared_bias(biases: Iterable[Mapping[str, float]]) -> dict[str, float]:
    """The median of each voltage; empty if they differ too much for one to stand for all."""
    voltages = _voltages(biases)
    return {name: median(volts) for name, volts in voltages.items()} if _agree(voltages) else {}


def caution(name: str, readings: Iterable[ReadAt]) -> str:
    """Why these values of the parameter `name` are not like for like; empty if they are."""
    placed = [r for r in readings if r.place]
    labels: dict[str, dict[str, None]] = defaultdict(dict)
    for r in placed:
        labels[r.place][r.label] = None
    voltages = _voltages(r.bias for r in placed)
    if len(labels) > 1:
        why = "; ".join(f"{place}: {some(list(own), _MAX_NAMES)}" for place, own in labels.items())
    elif name in _BIAS_DEPENDENT and AT_SUPPLY not in labels and not _agree(voltages):
        why = ", ".join(
            f"{key.title()} from {min(volts):.3g} to {max(volts):.3g} V"
            for key, volts in voltages.items()
            if not _agree({key: volts})
        )
    else:
        return ""
    remedy = ""
    if name in _BIAS_DEPENDENT and any(r.device.vdd is None for r in placed):
        remedy = advice("; state each flavor's supply with {command:annotate,vdd}, and fit again")
    elif name in _BIAS_DEPENDENT and any(r.place != AT_SUPPLY for r in placed):
        remedy = advice("; the data of some do not give it at the bias that {option:vdd} sets")
    return f"not read at comparable places ({why})" + remedy
