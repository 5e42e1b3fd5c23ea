"""Advice that names the command line's options and commands, in the service's own terms."""

import re
import shlex

from extractor.output.advice import WORD

Choice = tuple[str, str]  # a field and its value
_FIELDS = "tech|flavor|device|path|type|w|l|m|temp|tox|cox|vdd|vgs|vds|vbs|vs|decimal|record|reader"
_OTHERS = "tag|model|param|by|baseline|pool|tolerance|column|step"
_VALUE = (
    rf"(?='?\w+=|repeats){WORD}|[A-Z]{{2,}}\b|(?:[np]|min|max)\b|[.,](?=\s|$)|-?\d[\w.]*(?<!\.)"
)
_OPTION = re.compile(
    rf"""(?P<quoted>(?<!\w)'[^']*'(?!\w)|`[^`]*`)  # the user's own text, or a whole command
    |(?<![\w-])--(?:
        (?P<field>{_FIELDS}|{_OTHERS})(?![\w-])(?:\ (?P<value>{_VALUE}))?
        |(?P<switch>magnitudes|replace|include-faulty)\b
    )""",
    re.VERBOSE,
)
_COMMAND = re.compile(
    r"`(?:extractor )?((?:annotate|card|check|ingest|library|plugins|remove|show)\b[^`]*)`"
)
_ELSEWHERE = r"the command `extractor \1`"
_PLACEHOLDER = re.compile(r"NAME|VOLTS|V1,V2|SIZE|\.\.\.")
# What a message says, what a program is told, and what a page says.
_PHRASES = (
    ("run `extractor fit`", "POST /api/fits", "press Fit"),
    ("`extractor fit` makes it", "POST /api/fits makes it", "Fit, under Devices, makes it"),
    ("run `extractor card fit`", "POST /api/cards", "fit the card under Cards"),
    ("`extractor card fit` makes", "POST /api/cards makes", "Fit cards, under Cards, makes"),
    ("`extractor devices` lists", "/api/devices lists", "Devices lists"),
    ("`extractor show` says", "/api/fits says", "a device's page says"),
    ("`extractor check` says", "/api/check says", "a device's page says"),
    (
        "`plot` shows where, and `ingest --dry-run` how the file was read",
        "/api/plots/curves shows where",
        "the plot shows where",
    ),
    ("ingest the device with --", "send its files with --", "give --"),
    ("`remove` it", "delete it with `remove`", "delete it with `remove`"),
    ("give it with --manifest", "send the files that it lists", "choose the files that it lists"),
)
_LABELS = {
    "w": "W",
    "l": "L",
    "m": "M",
    "temp": "Temperature",
    "tech": "Technology",
    "tox": "Oxide",
    "vdd": "Supply",
    "decimal": "Decimal mark",
    "include-faulty": "Count faulty devices",
}


def _value(match: re.Match[str]) -> str:
    given = match["value"] or ""
    return "".join(shlex.split(given)) if "'" in given else given


def for_programs(message: str) -> str:
    def field(match: re.Match[str]) -> str:
        if match["switch"]:
            return f"{match['switch'].replace('-', '_')}=true"
        return match["quoted"] or f"{match['field']}={match['value'] or ''}"

    for said, meant, _ in _PHRASES:
        message = message.replace(said, meant)
    return _OPTION.sub(field, _COMMAND.sub(_ELSEWHERE, message))


def for_people(message: str) -> str:
    """An option becomes the label of its box."""

    def label(match: re.Match[str]) -> str:
        if match["quoted"]:
            return match["quoted"]
        name, value = match["field"] or match["switch"], _value(match)
        if name == "column" and _PLACEHOLDER.search(value):
            return "the menu under its heading"
        value = value.replace("V1,V2", "…")
        shown = "" if value.isalpha() and value.isupper() else value
        return f"“{_LABELS.get(name, name.title())}{shown and f': {shown}'}”"

    for said, _, meant in _PHRASES:
        message = message.replace(said, meant)
    return _OPTION.sub(label, _COMMAND.sub(_ELSEWHERE, message))


def remedies(message: str) -> list[list[Choice]]:
    """The choices in a message that are complete. Those that stand side by side go together."""
    found: list[list[Choice]] = []
    end = -1
    for match in _OPTION.finditer(message):
        value = "true" if match["switch"] == "magnitudes" else _value(match)
        if value and not _PLACEHOLDER.search(value):
            if end < 0 or message[end : match.start()].strip():
                found.append([])
            found[-1].append((match["field"] or match["switch"], value))
            end = match.end()
    return found


def wanted_voltages(message: str) -> list[str]:
    """The fields whose value a message asks for."""
    return [m["field"] for m in _OPTION.finditer(message) if m["value"] == "VOLTS"]
