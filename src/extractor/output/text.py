"""Users' text, made harmless for wherever it is going."""

import re
from collections.abc import Iterable
from typing import Any

from extractor.domain.display import printable as printable
from extractor.domain.remedies import Command, Remedy, worded

_LONGEST_IDENTIFIER = 100
_LONGEST_FILE_NAME = 200  # bytes, which leaves room for a suffix under the usual 255
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029]")
_FORMULA_STARTS = tuple("=+-@＝＋－＠")
_WINDOWS_DEVICE = re.compile(r"(con|prn|aux|nul|conin\$|conout\$|(com|lpt)[0-9¹²³]) *(\.|$)", re.I)


def spreadsheet_cell(value: Any) -> Any:
    """Text on one line, with a leading apostrophe if a spreadsheet would run it as a formula.

    Control characters are spelt out, since a reader that ignores quotes would obey them.
    """
    if not isinstance(value, str):
        return value
    text = _CONTROL.sub(lambda match: printable(match[0]), value)
    return "'" + text if text.lstrip().startswith(_FORMULA_STARTS) else text


def _named(remedy: Remedy) -> str:
    """A file is read far from any front end, so it gives only the name."""
    return f'"extractor {remedy.name}"' if isinstance(remedy, Command) else f"option {remedy.name}"


def comment(text: str) -> str:
    """One line of ASCII, with nothing that would join it to the next line.

    Other characters are given by their code points, so that two names do not read alike.
    """
    text = worded(text, _named)
    for symbol, plain in (
        ("µ", "u"),
        ("°", ""),
        ("²", "^2"),
        ("√", "sqrt"),
        ("Ω", "ohm"),
        ("·", "*"),
        ("λ", "lambda"),
        ("γ", "gamma"),
    ):
        text = text.replace(symbol, plain)
    text = re.sub(r"[\x00-\x1f\x7f\\`{}$]", "?", text)
    return re.sub(r"[^ -~]", lambda match: f"<U+{ord(match[0]):04X}>", text)


def identifiers(names: Iterable[str]) -> list[str]:
    """Names that are safe in a netlist or as a file name, and distinct even if case is ignored."""
    taken: set[str] = set()
    result = []
    for name in names:
        safe = re.sub(r"[^A-Za-z0-9_]+", "_", name)[:_LONGEST_IDENTIFIER].strip("_")
        stem = safe = safe if safe[:1].isalpha() else f"m_{safe}"
        number = 1
        while safe.lower() in taken:
            number += 1
            safe = f"{stem}_{number}"
        taken.add(safe.lower())
        result.append(safe)
    return result


def file_name(text: str) -> str:
    """One part of a path, which cannot lead out of its folder and is valid on Windows too."""
    short = text.encode(errors="replace")[-_LONGEST_FILE_NAME:].decode(errors="ignore")
    safe = re.sub(r'[/\\:*?"<>|]|^\.|[. ]$', "_", _CONTROL.sub("_", short))
    return f"_{safe}" if not safe or _WINDOWS_DEVICE.match(safe) else safe


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
