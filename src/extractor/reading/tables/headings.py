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
SI = "SI"  # the unit of values that are volts or amperes, whatever a title says of the others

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
_PIN_VOLTAGE = re.compile(rf"v\(\w+:({_T})\)")
_SUPPLY = re.compile(rf"i\(v_?({_T})s?(?:_\w+)?\)|v_?({_T})s?#branch")
_PROBE = re.compile(r"-?[iv]\w?\([\w.:,]+\)", re.IGNORECASE)  # its bracket names a node or a source
_FILLER = re.compile(r"(?:[\s_]+(?:mea|meas|measured|sim|simulated|avg|[\d./x]+))+$|_?contact")
_FACT_NAMES = {
    "device": "device",
    "dut": "device",
    "deviceid": "device",
    "devicename": "device",
    "w": "w",
    "width": "w",
    "l": "l",
    "length": "l",
    "lg": "l",
    "wg": "w",
    "m": "m",
    "temp": "temp",
    "temperature": "temp",
    "tempsweep": "temp",
}

_UNIT = r"(?:milli|[fpnuµμmk])?(?:[VA]|volts?|amps?|amperes?)|[nuµμm]?m|°?C|deg ?C|K"
_PREFIXED = r"[fpnuµμm][VA]"
# A unit with a factor or a divisor, which is refused where it matters: 1e-6 A, or mA/µm.
_COMPOUND = r"(?:[x×*]?\s?[\d.]+[eE^][-+]?\d+\s?)?[fpnuµμm]?[VA](?:\s?/\s?[nuµμmc]?m)?|\S+ or \S+"
_LOOSE_UNIT = re.compile(rf"(?<![^\W_]){_PREFIXED}(?:/[nuµμmc]?m)?(?![^\W_])")
_BRACKETED = re.compile(r"(.*?)\s*[\[({<]\s*([^()\[\]{}<>]{1,12}?)\s*[\])}>]")
_TRAILING = re.compile(
    rf"(.+?)(?:\s*/\s*|\s+(?:in|en)\s+|,?\s+|_)({_COMPOUND}|{_UNIT})", re.IGNORECASE
)
_DIGITS = r"[-+−]?(?:\d+(?:[.,p]\d+)?|\.\d+)(?:[eE][-+]?\d+)?"
VALUE = rf"{_DIGITS}(?:\s?(?:{_UNIT}|MV|mv|v|[kMG]?Hz)|meg|[fpnuµμmk])?"
_TIED = r"(?i:trailing|v_?[gd]s?)(?!\s*[-+−*/=])"
_IN_WORDS = r"(?i:(?:gate|drain|body|bulk|substrate)(?:[ -]source)? (?:voltage|bias))"
_LABEL = re.compile(
    rf"(?<![/A-Za-z])({_IN_WORDS}|(?:[vuVU]_)?[A-Za-z][A-Za-z0-9]{{0,20}})\s*=\s*({VALUE}|{_TIED})"
    r"(?![A-Za-z0-9])"
)
_BARE_BIAS = rf"([vV]_?[gdbGDB][sS]?|{_IN_WORDS})(?:[_ ]|: ?)?"
_BARE_LABEL = re.compile(
    rf"(?:(?<=[_@ (]){_BARE_BIAS}(-?\d+(?:[.,p_]\d+)?\s?(?:m?V)?)"
    rf"|^{_BARE_BIAS}(-?\d+(?:[.,p_]\d+)?\s?m?V|-?\d+[.,p_]\d+|-\d+|(?<=:)\d+|(?<=: )\d+))"
    r"(?![A-Za-z0-9])"
)
_DIODE = re.compile(r"[vu]_?[gd]s? ?= ?[vu]_?[gd]s?\b(?! ?[-+=])", re.IGNORECASE)
_MARKUP = re.compile(r"\\[-+ibu]\(([^()]*)\)|\(real\)")
WHOLE_VOLTS = re.compile(r"(v_?[gdb]s?)[_ ]?(\d{1,3})", re.IGNORECASE)  # a bias, or a count
# KickStart writes the step and the name with nothing between them.
_RUN_ON = re.compile(rf"(.{{1,40}}?) = ({NUMBER} ?m?V)(\S.* \w+ \(\w+\))")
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


def without_markup(text: str) -> str:
    """Less Origin's escapes for Greek letters and subscripts, and the type that ADS appends."""
    return _MARKUP.sub(r"\1", text.replace("\\g(m)", "µ")) if "(" in text else text


@lru_cache(maxsize=4096)
def parse_heading(text: str) -> Heading:
    text = unicodedata.normalize("NFKC", without_markup(text[:LONGEST_NAME])).strip().strip("'\"")
    if run_on := _RUN_ON.fullmatch(text):
        text = f"{run_on[3]} {re.sub('[^A-Za-z0-9]', '', run_on[1])}={run_on[2]}"
    diode = _DIODE.match(text)  # one column for both voltages, which is no bias of a curve
    labels = () if diode else find_labels(text)
    name = text.rstrip("_") if diode or not labels else _LABEL.sub("", text)
    labels += tuple((m[1] or m[3], m[2] or m[4]) for m in _BARE_LABEL.finditer(name))
    name = _BARE_LABEL.sub("", name)
    if labels:
        name = re.sub(r"\([\s,;]*\)|\[[\s,;]*\]|\b(?:at|for)\b|@", "", name).strip(" _,;:")
        name = re.sub(r"^(?:mea|meas|measured|sim)$", "", " ".join(name.split()))
    unit = group = ""
    for _ in range(2):  # the unit and the number come in either order
        if not group and (numbered := _GROUP.fullmatch(name)) and role_of(numbered[1]):
            name, group = numbered[1], numbered[2] or numbered[3] or numbered[4]
        match = _BRACKETED.fullmatch(name) or _TRAILING.fullmatch(name)
        # Any bracket after a known name is its unit, so that A/µm is refused, not ignored.
        if match and not unit and not role_of(name):
            named = role_of(match[1]) or is_some_current(match[1])
            if is_unit(match[2]) or named and not (_PROBE.fullmatch(name) or "=" in match[2]):
                name, unit = match[1].strip(), match[2]
    if not unit and not _PROBE.fullmatch(name) and (loose := _LOOSE_UNIT.search(name)):
        unit = loose[0]
    return Heading(name or ("I" if labels else ""), unit, labels, group)


@lru_cache(maxsize=4096)
def role_of(name: str) -> Role | None:
    """What a column of this name holds, if its name leaves no doubt."""
    name = name[:LONGEST_NAME].lower().strip()
    name = name[1:-1] if name[:1] + name[-1:] == "{}" else name.removesuffix(".i")
    if name[:1] in ("-", "−") and name[1:2].isalpha():
        role = role_of(name[1:])
        return role and role._replace(sign=-role.sign)
    if is_magnitude(name) and (role := role_of(name[1:-1])):
        # An NMOS's signs. A PMOS's are put back later, with all the others.
        return role._replace(sign=-1 if role.name in ("vb", "vbs") else 1)
    if _DIODE.fullmatch(name):
        return role_of(name.partition("=")[0])
    if supply := _SUPPLY.fullmatch(name):
        # SPICE counts current into a source's + end, which is current out of the device.
        return _current(supply[1] or supply[2], -1)
    if re.search(r"[(\[] ?(?:v|volts?|m|(?:m|milli|micro)?(?:a|amps?|amperes?))[)\]]$", name):
        return None  # a unit, not a terminal or a transistor
    if node := _PIN_VOLTAGE.fullmatch(name):
        return Role(f"v{_TERMINAL_OF[node[1]]}")
    if pin := _PIN.fullmatch(name):
        return None if name.startswith("v") else _current(next(filter(None, pin.groups())), 1)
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


def is_magnitude(name: str) -> bool:
    return len(name) > 2 and name[0] == name[-1] == "|"


def _current(terminal: str, sign: int) -> Role | None:
    name = f"i{_TERMINAL_OF[terminal]}"
    return Role(name, sign) if name in CURRENTS else None


def subject_of_role(role: str) -> str:
    """The same for a terminal's voltage and for its voltage against the source: vg and vgs."""
    return role[:2] if role in VOLTAGES else role


def is_some_current(name: str) -> bool:
    """A current that does not name its terminal."""
    return (
        re.fullmatch(r"i\d?|current|i[_ ]?ch(?:an(?:nel)?)?|channel[_ ]current", name.lower())
        is not None
    )


def is_electrical(name: str) -> bool:
    role = role_of(name)
    return is_some_current(name) or (role is not None and role.name not in FACTS)


def is_drain_current(name: str) -> bool:
    role = role_of(name)
    return is_some_current(name) or (role is not None and role.name == "id")


def kind_of(name: str) -> str:
    """`V` for the name of a voltage, `A` for that of a current, and else nothing."""
    role = role_of(name)
    return "" if not is_electrical(name) else "V" if role and role.name in VOLTAGES else "A"


def is_unit(cell: str) -> bool:
    unit = cell.strip("[]() ")
    return bool(unit and (unit_kind(unit) or re.fullmatch(rf"(?i:{_UNIT})|[fpnuµμ]?F", unit)))


def unit_kind(unit: str) -> str:
    """`V` or `A` if it is some multiple of that, and else nothing."""
    if re.fullmatch(_COMPOUND, unit) and (base := re.search("[VA]", unit)):
        return base[0]
    return next((base for base in "VA" if unit and unit_scale(unit, base)), "")


@lru_cache(maxsize=256)
def unit_scale(unit: str, base: str) -> float | None:
    """The factor to SI of `mA` or `kV`, or None if `unit` is not a multiple of `base`."""
    words = {"V": "v|volts?", "A": "a|amps?|amperes?", "m": "m", "F": "f|farads?"}[base]
    match = re.fullmatch(
        rf"(milli|micro|nano|pico|[fpnuµμmk]|(?-i:[UNP]))?(?:{words})", unit, re.IGNORECASE
    )
    if not match or match[1] == "M":  # in capitals, MA may be milli or mega
        return None if unit not in ("", SI) else 1.0
    prefix = (match[1] or "").lower()
    return 10.0 ** PREFIXES["u" if prefix == "micro" else prefix[:1]]


def is_tied(text: str) -> bool:
    """Whether a label's value says that gate and drain move together."""
    return re.fullmatch(_TIED, text) is not None


def label_value(text: str, base: str = "") -> tuple[float, str]:
    """A label's value as a number and a unit: `900m` is (0.9, ''), `27C` is (27, 'C').

    A multiple of `base` is brought to it.
    """
    text = re.sub(r"(?<=\d)[p,_](?=\d)", ".", text).replace("−", "-")
    match = re.fullmatch(rf"({NUMBER})\s*(.*)", text)
    if not match:
        return float("nan"), ""
    if match[2] in PREFIXES and match[2] != "K":
        return float(f"{float(match[1]) * 10.0 ** PREFIXES[match[2]]:.15g}"), ""
    if base and (scale := unit_scale(match[2], base)):
        return float(f"{float(match[1]) * scale:.15g}"), base
    return float(match[1]), match[2]
