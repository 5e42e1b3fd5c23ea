"""How far a model may be from a device, and whether it is."""

from collections.abc import Mapping
from typing import NamedTuple

from extractor.domain.card import Agreement
from extractor.domain.errors import UsageError
from extractor.domain.units import parse_quantity


class _Tolerance(NamedTuple):
    title: str
    unit: str  # "%" is a fraction
    example: str
    measured: str = ""  # if the data give this but there is no error, the model is at fault


FIGURES = {
    "on": _Tolerance("the on-state error", "%", "10%"),
    "weak": _Tolerance("the weak-inversion error", "dec", "0.3, in decades"),
    "vt": _Tolerance("Vt", "V", "30mV", "vt_measured"),
    "ion": _Tolerance("Ion", "%", "10%", "ion_measured"),
    "gm": _Tolerance("gm", "%", "10%"),
    "gds": _Tolerance("gds", "%", "20%"),
    "cv": _Tolerance("C-V", "%", "5%"),
}
_WIDEST_VT = 5.0  # V: a bare number above this was meant in millivolts


def parse_tolerances(given: float | str | Mapping[str, float | str] | None) -> dict[str, float]:
    """In SI, by figure. A single value is for the on state."""
    named = given if isinstance(given, Mapping) else {} if given is None else {"on": given}
    return {name.lower(): _parse(name.lower(), str(text).strip()) for name, text in named.items()}


def _parse(name: str, text: str) -> float:
    if name not in FIGURES:
        raise UsageError(f"there is no tolerance for {name!r}; choose from {', '.join(FIGURES)}")
    figure = FIGURES[name]
    wrong = UsageError(f"the tolerance for {name} cannot be {text}; write it like {figure.example}")
    percent = figure.unit == "%" and text.endswith("%")
    try:
        value = parse_quantity(text, figure.unit) / (100 if percent else 1)
    except UsageError:
        raise wrong from None
    bare = text[-1].isdigit()
    if value <= 0 or bare and value >= {"%": 1.0, "V": _WIDEST_VT}.get(figure.unit, float("inf")):
        raise wrong
    return value


def judge(found: Agreement, tolerances: Mapping[str, float]) -> dict[str, bool]:
    """For each figure that this device's data give, whether the model is within its tolerance."""
    within = {}
    for name, most in tolerances.items():
        error, measured = getattr(found, f"error_{name}"), FIGURES[name].measured
        if error is not None:
            within[name] = abs(error) <= most
        elif measured and getattr(found, measured) is not None:
            within[name] = False
    return within
