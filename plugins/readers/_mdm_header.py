"""The header of an .mdm file, and where its blocks of data do not bear it out."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from extractor.plugin import Array, advice

_SWEEPS = ("CON", "LIN", "LOG", "LIST", "SYNC", "LSYNC", "SEG", "AC", "HB", "EXP", "PULSE", "PWL")
_NUMBER = re.compile(
    r"([-+]?(?:\d+\.?\d*|\.\d+))(?:[eE]([-+]?\d{1,4}))?(?:(meg|MEG|[afpnumkKUNP])(?:(?<=[nu])m)?)?"
)
_POWERS = {"a": -18, "f": -15, "p": -12, "n": -9, "u": -6, "m": -3, "k": 3, "meg": 6}
_ROUNDING = 1e-4  # of a value: IC-CAP writes six digits, and other writers fewer


def number(text: str) -> float | None:
    """IC-CAP writes `1e-005` or `10.00u`."""
    match = _NUMBER.fullmatch(text.strip('" ')[:60])
    if not match:
        return None
    value = float(f"{match[1]}e{int(match[2] or 0) + _POWERS.get((match[3] or '').lower(), 0)}")
    return value if math.isfinite(value) else None


def agree(a: float, b: float) -> bool:
    return math.isclose(a, b, rel_tol=_ROUNDING, abs_tol=1e-12)


@dataclass
class Input:
    """A line of ICCAP_INPUTS (mode, connections, sweep) or of USER_INPUTS (a sweep alone)."""

    words: list[str]
    is_user: bool = False

    @property
    def is_voltage(self) -> bool:
        return not self.is_user and self.words[0] == "V"

    @property
    def parameter(self) -> str:
        """The name of what an input of mode P sets."""
        return "".join(self.words[1:2]) if not self.is_user and self.words[0] == "P" else ""

    @property
    def sweep(self) -> list[str]:
        at = next((i for i, word in enumerate(self.words) if word in _SWEEPS), None)
        return [""] if at is None else self.words[at:]

    @property
    def constant(self) -> str | None:
        kind, *rest = self.sweep
        if kind == "CON":
            return " ".join(rest[:1])
        return rest[2] if kind == "LIST" and len(rest) == 3 and rest[1] == "1" else None

    @property
    def plan(self) -> tuple[int, float, float] | None:
        """How many values it takes, the least and the greatest."""
        kind, *rest = self.sweep
        numbers = [n for n in map(number, rest) if n is not None]
        if len(numbers) == len(rest):
            if kind == "LIN" and len(numbers) >= 4:  # order, start, stop, count, step
                ends = numbers[1:2] if numbers[3] == 1 else numbers[1:3]
                return int(numbers[3]), min(ends), max(ends)
            if kind == "LIST" and len(numbers) >= 3:  # order, count, values
                return len(set(numbers[2:])), min(numbers[2:]), max(numbers[2:])
        return None


@dataclass
class Header:
    inputs: dict[str, Input]  # by name, in lower case
    outputs: dict[str, list[str]]
    values: dict[str, str]


def read_header(lines: Sequence[str]) -> Header:
    sections: dict[str, dict[str, list[str]]] = {}
    section: dict[str, list[str]] = {}
    for words in filter(None, map(str.split, lines)):
        if words[0].startswith("ICCAP_") or words[0] == "USER_INPUTS":
            section = sections.setdefault(words[0], {})
        elif len(words) > 1 and not words[0].startswith("!"):
            section[words[0]] = words[1:]
    inputs = {
        name.lower(): Input(words, part == "USER_INPUTS")
        for part in ("USER_INPUTS", "ICCAP_INPUTS")
        for name, words in sections.get(part, {}).items()
    }
    outputs = {name.lower(): words for name, words in sections.get("ICCAP_OUTPUTS", {}).items()}
    values = {k: " ".join(v).strip('" ') for k, v in sections.get("ICCAP_VALUES", {}).items()}
    return Header(inputs, outputs, {name: text for name, text in values.items() if text})


def departures(header: Header, found: dict[str, list[Array]]) -> Iterator[str]:
    """A note for each sweep whose values in the data are not those that the header plans."""
    for name, source in header.inputs.items():
        if (plan := source.plan) is None or source.constant is not None:
            continue
        count, low, high = plan
        planned = f"the header sweeps {name} over {count} values from {low:g} to {high:g}"
        if name not in found:
            yield advice("{}, but the data do not give it ({option:step})", planned)
            continue
        values = np.unique(np.concatenate(found[name]))
        values = values[np.isfinite(values)]
        slack = _ROUNDING * max(abs(low), abs(high))
        if len(values) and (
            len(values) != count or abs(values[0] - low) > slack or abs(values[-1] - high) > slack
        ):
            yield (
                f"{planned}, but the data have {len(values)} from {values[0]:g} to "
                f"{values[-1]:g}: the data's are used"
            )
