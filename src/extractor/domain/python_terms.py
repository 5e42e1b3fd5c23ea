"""Remedies as Python's functions and keywords."""

import re

from extractor.domain.remedies import Command, Remedy, worded

# Where the name is not that of the command or the option.
_FUNCTIONS = {
    "show": "fits",
    "plot": "plot_fits",
    "card fit": "fit_cards",
    "card check": "check_card",
    "card list": "model_cards",
    "library show": "get_release",
    "library dump": "dump_archive",
}
_KEYWORDS = {
    "as": "form",
    "db": "location",
    "panel": "panels",
    "param": "params",
    "set": "tags",
    "tag": "tags",
}
_OF_A_FIT = ("fix", "bound", "direction")


def in_python(message: str) -> str:
    return worded(message, _called)


def _called(remedy: Remedy) -> str:
    if isinstance(remedy, Command):
        name = _FUNCTIONS.get(" ".join(remedy.name.split()[:2]), remedy.name)
        return f"`extractor.{name}({', '.join(map(_called, remedy.options))})`"
    name, value = _KEYWORDS.get(remedy.name, remedy.name.replace("-", "_")), remedy.value
    if name in _OF_A_FIT:
        return f"FitOptions({name}={value and f'{{{value!r}: ...}}'})"
    if name == "column":  # a frame's names may be numbers, so no position is offered
        return f"columns={value and [value.replace('NAME_OR_POSITION', 'NAME')]}"
    if name == "tags" and value:
        return f"tags={dict([value.split('=', 1)])}"
    if remedy.complete and not value:
        return f"{name}=True"
    bare = not remedy.complete and re.fullmatch(r"[A-Z]*|-?\d[\d.]*", value)
    return f"{name}={value if bare else repr(value)}"
