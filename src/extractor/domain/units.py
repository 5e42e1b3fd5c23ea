"""Quantities as engineers type and read them."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal

from extractor.domain.errors import UsageError
from extractor.domain.remedies import advice

K_OVER_Q = 8.617333262e-5  # V/K
ZERO_CELSIUS = 273.15
ROOM_TEMPERATURE = 300.15
BIAS_TOLERANCE = 2e-3  # V: a bias that is read back wanders by this much, so closer ones are equal
EPSILON_0 = 8.8541878128e-12  # F/m
_OXIDE = 3.9 * EPSILON_0

PREFIXES = {
    "f": -15,
    "p": -12,
    "n": -9,
    "u": -6,
    "µ": -6,
    "μ": -6,
    "m": -3,
    "": 0,
    "k": 3,
    "K": 3,
    "M": 6,
    "meg": 6,
    "Meg": 6,
    "MEG": 6,
    "G": 9,
}
NUMBER = r"[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d{1,3})?"
_QUANTITY = re.compile(rf"\s*({NUMBER})\s*(\S*)\s*")

COLUMN_UNITS = {"id": "A", "c": "F"}  # the other columns of a sweep are voltages
# From a thin oxide's few atoms to the summed fingers of a power device, in metres.
_PLAUSIBLE = {
    "area": (1e-16, 1e-4),
    "perimeter": (1e-8, 5.0),
    "w": (1e-9, 0.09),
    "l": (1e-9, 0.009),
    "tox": (2e-10, 1e-5),
}
_HOTTEST = 1300.0  # K: silicon carbide is measured up to about here
_SUPPLIES = (0.05, 250.0)  # V: from subthreshold logic to the highest gate voltage that is read
# F/m²: from tens of micrometres of polymer to an electrolyte's double layer.
_CAPACITANCES = (1e-6, 1.0)
# F/m²: with no unit, a smaller number could be in F/cm², and a larger one in µF/cm² or fF/µm².
_BARE_CAPACITANCES = (1e-4, 0.1)
_PER_AREA = re.compile(r"(.*?)F\s*/\s*([cmuµμn]?)m(?:\^?2|²)\s*")


def parse_quantity(text: str | float, unit: str = "") -> float:
    """Read `0.13u`, `130nm` or `50 mV` as a number in SI."""
    match = _QUANTITY.fullmatch(str(text).replace("−", "-"))
    suffix = match[2] if match else ""
    if unit and suffix.lower().endswith(unit.lower()):
        suffix = suffix[: -len(unit)]
    suffix = suffix.lower() if suffix in ("U", "N", "P") else suffix  # as in a SPICE deck
    if match and suffix in PREFIXES:
        # Through Decimal, so that 130n and 0.13u are the same float.
        value = float(Decimal(match[1]).scaleb(PREFIXES[suffix]))
        if math.isfinite(value):
            return value
    like = "10u or 130nm" if unit == "m" else f"1.8, 1.5e-3 or 50m{unit}"
    raise UsageError(f"{text!r} is not a number; write it like {like}")


def parse_length(text: str | float, name: str) -> float:
    """Read `w`, `l` or `tox` in metres, and refuse a size that no transistor has."""
    value = parse_quantity(text, "m")
    low, high = _PLAUSIBLE[name]
    if not low <= value <= high:
        shown = f"{value:g}" if 0 < value < 1e4 and value > high else "4"
        hint = f"{shown}n" if name == "tox" else f"{shown}u or {shown}n"
        raise UsageError(
            f"{name} = {text} means {value:g} metres, which is not plausible; "
            f"give a size with its unit, like {hint}"
        )
    return value


def parse_area(text: str | float) -> float:
    """Read `400um2`, or `4e-10` or `400p` as SPICE writes it, in square metres."""
    squared = re.fullmatch(r"(.*?)\s*([nuµμmc]?)m\^?[2²]", str(text).strip())
    side = {"c": -2, **PREFIXES}[squared[2]] if squared else 0
    value = float(f"{parse_quantity(squared[1] if squared else text) * 100.0**side:.12g}")
    if not _PLAUSIBLE["area"][0] <= value <= _PLAUSIBLE["area"][1]:
        raise UsageError(
            f"area = {text} means {value:g} m², which is not plausible; write it like 400um2"
        )
    return value


def parse_supply(text: str | float) -> float:
    """Read a supply as a magnitude in volts, so that a PMOS flavor's may have either sign."""
    value = abs(parse_quantity(text, "V"))
    if not _SUPPLIES[0] <= value <= _SUPPLIES[1]:
        raise UsageError(
            f"vdd = {text} means {value:g} V, which is not a plausible supply; "
            "write it like 1.8 or 900mV"
        )
    return value


def parse_capacitance(text: str | float) -> float:
    """Read a capacitance per area, such as `11.5nF/cm2` or `8.6 fF/µm²`, in F/m²."""
    remedy = "give it with its unit, like 11.5nF/cm2, 8.6fF/um2 or 1.15e-4F/m2"
    match = _PER_AREA.fullmatch(str(text))
    try:
        value = parse_quantity(match[1] if match else text)
    except UsageError:
        raise UsageError(f"cox = {text} is not a capacitance per area; {remedy}") from None
    if match:
        length = -2 if match[2] == "c" else PREFIXES[match[2]]
        value = float(Decimal(repr(value)).scaleb(-2 * length))
    elif value > 0 and not _BARE_CAPACITANCES[0] < value <= _BARE_CAPACITANCES[1]:
        raise UsageError(f"cox = {text} could be per cm² or µm², and not in F/m²; {remedy}")
    if not _CAPACITANCES[0] <= value <= _CAPACITANCES[1]:
        raise UsageError(f"cox = {text} means {value:g} F/m², which is not plausible; {remedy}")
    return value


def parse_oxide(tox: str | float | None, cox: str | float | None) -> float | None:
    """The thickness of SiO2 that either of them describes: 3.9·ε0/Cox for any dielectric."""
    if cox is None:
        return None if tox is None else parse_length(tox, "tox")
    if tox is not None:
        raise UsageError("tox and cox say the same thing; give cox alone if it is not SiO2")
    return _OXIDE / parse_capacitance(cox)


def oxide_capacitance(tox: float | None) -> float | None:
    """Cox in F/m², if the equivalent oxide thickness is known."""
    return _OXIDE / tox if tox else None


def format_oxide(tox: float) -> str:
    return f"{format_quantity(tox, 'm')} (cox {format_quantity(_OXIDE / tox, 'F/m^2')})"


def parse_temperature(text: str | float) -> float:
    """Read `27C` or `300K` as kelvin. A Python number is kelvin; text must name its scale."""
    if isinstance(text, str):
        match = re.fullmatch(rf"\s*({NUMBER})\s*(?:°|deg)?\s*([CK])\s*", text, re.IGNORECASE)
        if not match:
            raise UsageError(f"the temperature {text!r} needs its scale, like 27C or 300K")
        kelvin = round(float(match[1]) + (ZERO_CELSIUS if match[2] in "cC" else 0.0), 6)
    else:
        kelvin = float(text)
    if not 0 < kelvin <= _HOTTEST:
        raise UsageError(f"the temperature {text} is not plausible; write it like 27C or 300K")
    return kelvin


def same_temperature(a: float, b: float) -> bool:
    """Within 0.2%, because people write 300K and 27C for the same chuck."""
    return abs(a - b) <= 0.002 * max(a, b)


def nearest_room(temps: Iterable[float]) -> float:
    """Of these temperatures, or room temperature itself if there is none."""
    return min(temps, key=lambda temp: abs(temp - ROOM_TEMPERATURE), default=ROOM_TEMPERATURE)


def format_temperature(kelvin: float) -> str:
    """Celsius, but kelvin for cryogenic work."""
    return f"{kelvin:.4g} K" if kelvin < 200 else f"{round(kelvin - ZERO_CELSIUS) + 0:d} °C"


# Units that engineers quote at one scale: SI unit -> (shown unit, factor).
_CUSTOMARY = {
    "V/m": ("V/µm", 1e-6),
    "V/dec": ("mV/dec", 1e3),
    "V/V": ("mV/V", 1e3),
    "V/K": ("mV/K", 1e3),
    "m^2/Vs": ("cm²/Vs", 1e4),
    "m/s": ("cm/s", 1e2),
    "m^-3": ("cm⁻³", 1e-6),
    "F/m^2": ("fF/µm²", 1e3),
    "ohm*m": ("Ω·µm", 1e6),
    "1/V": ("/V", 1.0),
    "1/V^2": ("/V²", 1.0),
    "V^0.5": ("√V", 1.0),
    "V": ("V", 1.0),
    "": ("", 1.0),
    "%": ("%", 1.0),
}
_THIN_FILM_CAPACITANCE = 1e-3  # F/m²: under 1 fF/µm², people quote nF/cm²
# Units that take a prefix: SI unit -> (shown unit, factor).
_PREFIXED = {
    "A": ("A", 1.0),
    "A/V^2": ("A/V²", 1.0),
    "A/m": ("A/µm", 1e-6),
    "S": ("S", 1.0),
    "m": ("m", 1.0),
    "ohm": ("Ω", 1.0),
    "F": ("F", 1.0),
    "Hz": ("Hz", 1.0),
}


def display_unit(unit: str, typical: float) -> tuple[str, float]:
    """The unit in which to show values near `typical`, and the factor from SI to it."""
    if unit == "F/m^2" and abs(typical) < _THIN_FILM_CAPACITANCE:
        return "nF/cm²", 1e5
    if unit not in _PREFIXED:
        return _CUSTOMARY.get(unit, (unit, 1.0))
    shown, factor = _PREFIXED[unit]
    size = float(f"{abs(typical) * factor:.4g}")
    step = min(max(math.floor(math.log10(size) / 3), -6), 4) if 0 < size < math.inf else 0
    return "afpnµm kMGT"[step + 6].strip() + shown, factor * 1000.0**-step


def parse_column_of(name: str, texts: Sequence[str]) -> tuple[list[float], str]:
    """Numbers that share a unit, such as 10s and 1ks, and that unit."""
    parts = [_QUANTITY.fullmatch(text.replace("−", "-")) for text in texts]
    units = {part[2] for part in parts if part and part[2]}
    if all(parts) and len(units) == 1 and not units <= set(PREFIXES) - {"K", "m"}:
        return [float(part[1]) for part in parts if part], units.pop()
    unit = "" if units <= set(PREFIXES) else min(units, key=len)[-1]
    try:
        return [parse_quantity(text, unit) for text in texts], unit
    except UsageError:
        shown = ", ".join(map(repr, list(dict.fromkeys(texts))[:4]))
        raise UsageError(
            f"the tag {name} must hold numbers in one unit, and it has {shown}"
        ) from None


def parse_as_shown(text: str, unit: str) -> float:
    """A number in SI, or with any unit that `format_quantity` gives it, such as `5 nA/um`."""

    def plain(name: str) -> str:
        return (
            re.sub(r"[\s^·*]", "", name).translate(str.maketrans("µμ²", "uu2")).replace("Ω", "ohm")
        )

    factors = dict(display_unit(unit, 10.0**power) for power in range(-18, 13)) | {unit: 1.0}
    number = re.fullmatch(rf"({NUMBER})(.*)", text.replace("−", "-"))
    for shown, factor in factors.items():
        if number and plain(number[2]) == plain(shown):
            return float(number[1]) / factor
    if "/" in text:
        raise UsageError(
            f"{text!r} is not in a unit of this value; use {display_unit(unit, 1e-4)[0]}"
        )
    return parse_quantity(text, unit)


def format_quantity(value: float, unit: str, error: float | None = None, digits: int = 4) -> str:
    """`1.3e-07, "m"` as `130 nm`, with `± error` in the same unit."""
    shown, factor = display_unit(unit, value)
    spread = "" if error is None else f" ± {float(f'{error * factor:.2g}'):g}"
    return f"{float(f'{value * factor + 0.0:.{digits}g}'):g}{spread} {shown}".rstrip()


def parse_tolerance(tolerance: str) -> float:
    fraction = parse_quantity(tolerance.removesuffix("%")) / (100 if tolerance.endswith("%") else 1)
    if fraction < 0 or (fraction >= 1 and not tolerance.endswith("%")):
        raise UsageError(
            advice(
                "{option:tolerance} is a fraction under 1, or a percentage like {}%",
                tolerance.lstrip("-"),
            )
        )
    return fraction


def format_bias(bias: Mapping[str, float]) -> str:
    return ", ".join(f"{name.title()} = {volts:.3g} V" for name, volts in bias.items())
