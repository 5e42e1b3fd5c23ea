"""What is said of a fit, which the terminal, the report, the pages and a notebook lay out."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, NamedTuple

from extractor.domain.derived import derived_values
from extractor.domain.display import describe, value_text
from extractor.domain.remedies import advice, from_stored
from extractor.domain.units import format_bias, format_quantity

if TYPE_CHECKING:  # a fit prints itself with what is here
    from extractor.domain.results import Estimate, Fit

DISTRUST = "Do not trust these values: the device or its measurement is faulty."
VALUE_HEADINGS = ("value ± std. error", "where and how it was read")
# The six own values, by their keys. Their phi only qualifies gamma, whose note gives it.
SYMBOLS = {
    "vt0": ("Vt", "threshold"),
    "kp": ("k'", "µ·Cox"),
    "lambda": ("λ", "modulation"),
    "gamma": ("γ", "body effect"),
    "n": ("n", "slope factor"),
    "ec": ("Ec", "critical field"),
}
_DERIVED_LABELS = {
    "early_voltage": "Early voltage",
    "vm": "Early voltage per length",
    "cox": "Cox",
    "gate_capacitance": "gate capacitance",
}
_MAIN_DERIVED = ("mobility", "swing", "early_voltage", "vsat")


class Value(NamedTuple):
    label: str
    text: str
    note: str
    status: str
    meaning: str = ""
    main: bool = True  # or else it is left out where there is little room


class Description(NamedTuple):
    title: str
    distrust: str  # each of these strings is empty if there is nothing to say
    flags: Mapping[str, str]
    state: str
    reason: str  # for its status, unless a flag gives that
    values: list[Value]
    derived: list[Value]
    notes: list[str]

    @property
    def warnings(self) -> list[str]:
        flags = (f"{flag}: " + why for flag, why in self.flags.items())
        return list(filter(None, (self.distrust, *flags, self.state)))


def description(fit: "Fit", own: bool) -> Description:
    """A device's `own` values have symbols. A model's parameters go by their names."""
    values = []
    for name, e in fit.params.items():
        symbol, meaning = SYMBOLS.get(name, (name, "")) if own else (name, "")
        label = name if symbol == name else f"{symbol} ({name})"
        text = value_text(e.value, e.unit, e.stderr)
        values.append(
            Value(label, text, explained(e), e.status, meaning, name in SYMBOLS or not own)
        )
    derived = [
        Value(
            _DERIVED_LABELS.get(name, name),
            format_quantity(*d, digits=3),
            "derived",
            "derived",
            "",
            name in _MAIN_DERIVED,
        )
        for name, d in derived_values(fit).items()
    ]
    return Description(
        describe(fit.device, fit.temp),
        DISTRUST if fit.faulty else "",
        {flag: from_stored(why) for flag, why in fit.flags.items()},
        state(fit),
        "" if fit.reason in fit.flags.values() else from_stored(fit.reason),
        values,
        derived,
        list(filter(None, (fit.options.describe(), *fit.notes))),
    )


def in_a_line(values: list[Value]) -> str:
    return ", ".join(f"{value.label} {value.text}" for value in values)


def explained(e: "Estimate") -> str:
    """A value's note, after any voltage of its bias that the note does not give."""
    note = ("fixed: " if e.status == "fixed" else "") + (e.note or e.place)
    bias = e.bias if e.value is not None else {}
    unsaid = {k: round(v, 3) for k, v in bias.items() if k not in note.lower()}
    return from_stored("; ".join(filter(None, (format_bias(unsaid), note))))


def state(fit: "Fit") -> str:
    if fit.withdrawn:
        return "withdrawn: its files were corrected"
    return (
        advice("stale: its files or its supply have changed; run {command:fit}")
        if fit.stale
        else ""
    )
