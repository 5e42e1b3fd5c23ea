"""Remedies in the service's own terms: fields and routes for a program, and labels for a page."""

import re
from itertools import groupby

from extractor.domain.remedies import Command, Message, Option, Remedy, worded
from extractor.service.http.queries import Comparison, FactFields, IngestFields, Releases

_FIELDS = {name for query in (IngestFields, Comparison, Releases) for name in query.model_fields}
# What does a command's job here: for a program, and on the pages.
_PLACES = {
    "fit": ("POST /api/fits", "Fit, under Devices"),
    "card fit": ("POST /api/cards", "Fit cards, under Cards"),
    "devices": ("/api/devices", "Devices"),
    "show": ("/api/fits", "a device's page"),
    "check": ("/api/check", "a device's page"),
    "plot": ("/api/plots/curves", "the plot"),
}
_LABELS = {
    "temp": "Temperature",
    "tech": "Technology",
    "tox": "Oxide",
    "vdd": "Supply",
    "decimal": "Decimal mark",
    "include_faulty": "Count faulty devices",
}


def _field(option: Option) -> str:
    return option.name.replace("-", "_")


def _value(option: Option) -> str:
    return option.value or ("true" if option.complete else "")


def _place(command: Command, which: int) -> str:
    known = command.name in _PLACES and not command.options
    return _PLACES[command.name][which] if known else f"the command {command}"


def for_programs(message: str) -> str:
    def field(remedy: Remedy) -> str:
        if isinstance(remedy, Command):
            return _place(remedy, 0)
        return f"{_field(remedy)}={_value(remedy)}" if _field(remedy) in _FIELDS else str(remedy)

    return worded(message, field)


def for_people(message: str) -> str:
    """An option becomes the label of its box."""

    def label(remedy: Remedy) -> str:
        if isinstance(remedy, Command):
            return _place(remedy, 1)
        if (name := _field(remedy)) not in _FIELDS:
            return str(remedy)
        value = remedy.value
        if not remedy.complete:
            if name == "column" and value:
                return "the menu under its heading"
            value = "" if value.isupper() else re.sub("V1,.*", "…", value)
        return f"“{_LABELS.get(name, name.title())}{value and f': {value}'}”"

    return worded(message, label)


def choices(message: str) -> list[list[tuple[str, str]]]:
    """The fields and values that would settle a file. Those side by side go together."""
    parts = (part for part in Message(message).parts if part != " ")
    return [
        [(_field(option), _value(option)) for option in run if isinstance(option, Option)]
        for offered, run in groupby(parts, _settles_a_file)
        if offered
    ]


def _settles_a_file(part: str | Remedy) -> bool:
    return isinstance(part, Option) and part.complete and part.name in FactFields.model_fields


def wanted_voltages(message: str) -> list[str]:
    """The fields whose value a message asks for."""
    return [p.name for p in Message(message).parts if isinstance(p, Option) and p.value == "VOLTS"]
