"""Names for cards and pictures, which depend on nothing but what they name."""

import hashlib
import json
import re

from extractor.domain.device import Device
from extractor.output.text import identifiers

_LONGEST_STEM = 80  # leaves room for the hash within what simulators and file systems take
_HASH_DIGITS = 10  # a clash among a million names that differ only there is still unlikely
# Parts of these forms can be read back from the joined name, so no two cards can share it.
_WORD = "[a-z][a-z0-9]*"
_PLAIN = re.compile(f"{_WORD}/[a-z0-9]+/[a-z0-9]+(_[a-z0-9]+)*/({_WORD}(-{_WORD})*)?")


def _kelvin(temp: float) -> str:
    """300K for both 300 K and 27 °C, and 4p2K. Temperatures that a store keeps apart differ."""
    whole = abs(temp - round(temp)) <= temp / 1000
    return f"{round(temp) if whole else format(temp, '.4g')}K".replace(".", "p")


def stable_name(device: Device, temp: float, model: str = "") -> str:
    """TECH_FLAVOR_DEVICE_300K_MODEL, with a hash where that alone could be another's name.

    SPICE and some file systems ignore case, and all punctuation becomes `_`.
    """
    names = device.tech, device.flavor, device.name
    parts = [*names, _kelvin(temp), model]
    joined = "_".join(filter(None, parts))
    (stem,) = identifiers([joined])
    if _PLAIN.fullmatch("/".join((*names, model))) and len(joined) <= _LONGEST_STEM:
        return stem
    digest = hashlib.sha256(json.dumps(parts).encode()).hexdigest()
    return f"{stem[:_LONGEST_STEM].rstrip('_')}__{digest[:_HASH_DIGITS]}"
