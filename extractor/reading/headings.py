"""What a column's heading says: a terminal quantity, a unit, and perhaps a bias."""

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

from extractor.domain.units import NUMBER, PREFIXES
from extractor.reading.limits import LONGEST_NAME

VOLTAGES = ("vgs", "vds", "vbs", "vg", "vd", "vb", "vs")
CURRENTS = ("id", "is", "ig")
FACTS = ("device", "w", "l", "m", "temp")

_TERMINALS = {
    "g": "g|gate|bg|tg|fg|backgate|topgate",
    "d": "d|drain",
    "s": "s|source|src",
    "b": "b|body|bulk|sub|substrate|well|pw|nw|pwell|nwell",
}
_T = "|".join(_TERMINALS.values())
_TERMINAL_OF = {name: key for key, names in _TERMINALS.items() for name in names.split("|")}
_VOLT, _AMP = "v|u|volts?|voltage|outervoltage|bias", "i|current|totalcurrent"
_VOLTAGE = re.compile(rf"(?:{_VOLT})v?({_T})(?:to)?({_T})?|({_T})(?:to)?({_T})?(?:{_VOLT})")
_CURRENT = re.compile(rf"(?:{_AMP})({_T})(?:to)?(?:s|source|d)?|({_T})(?:to)?(?:source)?(?:{_AMP})")
# A simulator's device terminal: Id(M1), Ix(U1:DRAIN), @m1[id], /M0/D.
_PIN = re.compile(
    rf"i([dgs])\([mxj]\w*\)|ix\(\w+:({_T})\)|(?:i\()?@[\w.]+\[i([dgs])\]\)?|.*[/:]({_T})\W*"
)
_SUPPLY = re.compile(rf"i\(v({_T})s?\)|v({_T})s?#branch")
_FILLER = re.compile(r"(?:[\s_]+(?:mea|meas|measured|sim|simulated|avg|[\d./x]+))+$|_?contact")
_FACT_NAMES = {
    "device": "device", "dut": "device", "deviceid": "device", "devicename": "device",
    "w": "w", "width": "w", "l": "l", "length": "l", "lg": "l", "wg": "w", "m": "m",
    "temp": "temp", "temperature": "temp",
}  # fmt: skip

_UNIT = r"[fpnuµμmk]?(?:[VA]|volts?|amps?|amperes?)|[nuµμm]?m|°?C|deg ?C|K"
_BRACKETED = re.compile(r"(.*?)\s*[\[({<]\s*([^()\[\]{}<>]{1,12}?)\s*[\])}>]")
_TRAILING = re.compile(rf"(.+?)(?:\s*/\s*|\s+in\s+|,?\s+|_)({_UNIT})", re.IGNORECASE)
_VALUE = rf"[-+−]?(?:\d+(?:[.,p]\d+)?|\.\d+)(?:[eE][-+]?\d+)?(?:\s?(?:{_UNIT})|meg|[fpnuµμmk])?"
_LABEL = re.compile(
    rf"(?<![/A-Za-z])((?:[vuVU]_)?[A-Za-z][A-Za-z0-9]{{0,20}})\s*=\s*({_VALUE})(?![A-Za-z0-9])"
)
_BARE_LABEL = re.compile(
    r"(?:(?<=[_@ (])([vV][gdbGDB][sS]?)[_ ]?(-?\d+(?:[.p]\d+)?\s?(?:m?V)?)"
    r"|^([vV][gdbGDB][sS]?)[_ ]?(-?\d+(?:[.p]\d+)?\s?m?V))(?![A-Za-z0-9])"
)
_GROUP = re.compile(r"(.*?)\s*(?:\((\d+)\)|\[(\d+)\]|[._ ](\d+))")


class Heading(NamedTuple):
    name: str
    unit: str = ""
    labels: tuple[tuple[str, str], ...] = ()  # (name, value) of each bias that it states
    group: str = ""  # the k of DrainI(k)


class Role(NamedTuple):
    name: str
    sign: int = 1


def find_labels(text: str) -> tuple[tuple[str, str], ...]:
    """Every `name = value` in a heading, a title or a step line."""
    return tuple(_LABEL.findall(text[:LONGEST_NAME]))


@lru_cache(maxsize=4096)
def parse_heading(text: str) -> Heading:
    text = unicodedata.normalize("NFKC", text[:LONGEST_NAME]).strip().strip("'\"")
    labels = find_labels(text)
    name = _LABEL.sub("", text)
    if not labels and (bare := _BARE_LABEL.search(text)):
        labels = ((bare[1] or bare[3], bare[2] or bare[4]),)
        name = _BARE_LABEL.sub("", text)
    if labels:
        name = re.sub(r"\([\s,;]*\)|\[[\s,;]*\]|\b(?:at|for)\b|@", "", name).strip(" _,;:")
        name = re.sub(r"^(?:mea|meas|measured|sim)$", "", name)
    unit = group = ""
    for _ in range(2):  # the unit and the number come in either order
        if not group and (numbered := _GROUP.fullmatch(name)) and role_of(numbered[1]):
            name, group = numbered[1], numbered[2] or numbered[3] or numbered[4]
        match = _BRACKETED.fullmatch(name) or _TRAILING.fullmatch(name)
        # Any bracket after a known name is its unit, so that A/µm is refused, not ignored.
        if match and not unit and not role_of(name):
            known = re.fullmatch(_UNIT, match[2], re.IGNORECASE)
            if known or role_of(match[1]) or is_some_current(match[1]):
                name, unit = match[1].strip(), match[2]
    return Heading(name or ("I" if labels else ""), unit, labels, group)


@lru_cache(maxsize=4096)
def role_of(name: str) -> Role | None:
    """What a column of this name holds, if its name leaves no doubt."""
    name = name[:LONGEST_NAME].lower().strip()
    if supply := _SUPPLY.fullmatch(name):
        # SPICE counts current into a source's + end, which is current out of the device.
        return _current(supply[1] or supply[2], -1)
    if pin := _PIN.fullmatch(name):
        return None if name.startswith("v") else _current(next(filter(None, pin.groups())), 1)
    if re.search(r"[(\[] ?(?:v|volts?|a|m)[)\]]$", name):
        return None  # a unit, not a terminal
    bare = re.sub(r"[\s_\-(),{}]", "", _FILLER.sub("", name))
    if bare in _FACT_NAMES:
        return Role(_FACT_NAMES[bare])
    if current := _CURRENT.fullmatch(bare):
        return Role("id", -1) if bare == "isd" else _current(current[1] or current[2], 1)
    voltage = _VOLTAGE.fullmatch(bare)
    if not voltage:
        return None
    ends = "".join(_TERMINAL_OF[end] for end in voltage.groups() if end)
    if f"v{ends}" in VOLTAGES:
        return Role(f"v{ends}")
    return Role(f"v{ends[::-1]}", -1) if f"v{ends[::-1]}" in VOLTAGES else None


def _current(terminal: str, sign: int) -> Role | None:
    name = f"i{_TERMINAL_OF[terminal]}"
    return Role(name, sign) if name in CURRENTS else None


def is_some_current(name: str) -> bool:
    """A current that does not name its terminal."""
    return re.fullmatch(r"i\d?|current", name.lower()) is not None


def is_electrical(name: str) -> bool:
    role = role_of(name)
    return is_some_current(name) or (role is not None and role.name not in FACTS)


def is_unit(cell: str) -> bool:
    return re.fullmatch(_UNIT, cell.strip("[]() ")) is not None


@lru_cache(maxsize=256)
def unit_scale(unit: str, base: str) -> float | None:
    """The factor to SI of `mA` or `kV`, or None if `unit` is not a multiple of `base`."""
    words = {"V": "v|volts?", "A": "a|amps?|amperes?", "m": "m"}[base]
    match = re.fullmatch(
        rf"(milli|micro|nano|pico|[fpnuµμmk]|(?-i:[UNP]))?(?:{words})", unit, re.IGNORECASE
    )
    if not match or match[1] == "M":  # in capitals, MA may be milli or mega
        return None if unit else 1.0
    prefix = (match[1] or "").lower()
    return 10.0 ** PREFIXES["u" if prefix == "micro" else prefix[:1]]


def label_value(text: str) -> tuple[float, str]:
    """A label's value as a number and a unit: `900m` is (0.9, ''), `27C` is (27, 'C')."""
    text = re.sub(r"(?<=\d)[p,](?=\d)", ".", text).replace("−", "-")
    match = re.fullmatch(rf"({NUMBER})\s*(.*)", text)
    if not match:
        return float("nan"), ""
    if match[2] in PREFIXES and match[2] != "K":
        return float(f"{float(match[1]) * 10.0 ** PREFIXES[match[2]]:.15g}"), ""
    return float(match[1]), match[2]
