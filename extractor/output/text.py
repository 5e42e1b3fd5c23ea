"""Users' text, made harmless for wherever it is going."""

import re
from collections.abc import Iterable
from typing import Any

from extractor.domain.display import printable as printable

_LONGEST_IDENTIFIER = 100


def spreadsheet_cell(value: Any) -> Any:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    return "'" + value if isinstance(value, str) and value.lstrip()[:1] in tuple("=+-@") else value


def comment(text: str) -> str:
    """One line of ASCII, with nothing that would join it to the next line."""
    for symbol, plain in (
        ("µ", "u"),
        ("°", ""),
        ("²", "^2"),
        ("√", "sqrt"),
        ("Ω", "ohm"),
        ("·", "*"),
    ):
        text = text.replace(symbol, plain)
    return re.sub(r"[^ -~]|[\\`{}$]", "?", text)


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
    """One part of a path, which cannot lead out of its folder."""
    safe = re.sub(r'[\x00-\x1f\x7f/\\:*?"<>|]|^\.', "_", text)
    return safe.encode()[-200:].decode(errors="ignore") or "_"
