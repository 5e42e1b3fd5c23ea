"""What the text around a table states: a bias, a size, a temperature, a name or a unit."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from extractor.domain.device import ORIGINS
from extractor.reading.limits import LONGEST_NAME
from extractor.reading.source.rows import Row
from extractor.reading.tables.headings import (
    VALUE,
    find_labels,
    label_value,
    role_of,
    subject_of_role,
    without_markup,
)

_NAMED = re.compile(
    r"(?<!/)\b(tech|flavor|device|type)[\s,;]{0,3}[:=,;\t]\s*([^\s,;=]+)", re.IGNORECASE
)
_ORIGIN_NAME = rf"({'|'.join(ORIGINS)})(?:[ _]?(?:id|no\.?|number))?"
_ORIGIN = re.compile(
    rf"\b{_ORIGIN_NAME}\s*[:=][\s,;]*([^\s,;=]+)|^{_ORIGIN_NAME},([^,]+)$",
    re.IGNORECASE,
)
_TERMINAL = r"(?:back[ -]?)?(?:gate|drain|body|bulk|substrate)(?:[ -](?:to[ -])?source)?"
_BIAS = rf"v_?[gdb]s?|v_?sb|u_?[gdb]s|{_TERMINAL}[ _](?:voltage|bias)"
_QUANTITY = re.compile(
    rf"(?<![/\w])(?P<name>(?P<bias>{_BIAS})|w|l|width|length|m|temp|temperature)"
    r"(?: ?[\[(](?P<unit>[mnuµμ]?[Vm]|°?[CK])[\])])?"
    r"(?:[\s,;]{0,3}[:=,;\t][\s,;]*|(?P<gap> (?:is |was |of |fixed at |held at )?))"
    rf"(?P<value>{VALUE})(?![\w.]| ?(?:to\b|\.\.|~|[-:] ?\d))",
    re.IGNORECASE,
)
_UNIT_APART = re.compile(
    r"(?<=\d)[\s,;]{0,3}[\[(]?(?i:deg\.? ?)?"
    r"(m?V|MV|[nuµμm]m|°?C|K)[\])]?(?![\w/]|\s*[=:])"
)
_SIGN_APART = re.compile(r"(?<=[=:])\s*([-−]) (?=\d)")
_UNSIGNED = re.compile(r"\breverse\b", re.IGNORECASE)
_RATIO = re.compile(r"\bW/L\s*[:=]\s*([\d.]+)\s*([nuµμ]m?)?\s*/\s*([\d.]+)\s*([nuµμ]m?)\b")
_TEMPERATURE = re.compile(r"\bT\s*[:=]\s*(-?[\d.]+ ?°?[CK])\b")
# After these words a value is a setting of the sweep or of the meter, and not a constant bias.
_SETTING = re.compile(
    r"\b(?:max|min|maximum|minimum|start|stop|initial|final|limit|compliance|range|rated|absolute)"
    r"\.?[ _]$",
    re.IGNORECASE,
)
_UNIT = re.compile(
    r"(?i:currents?|voltages?|\b[iv]_?(?:ds?|gs?)?|\bunits?)(?: (?:is |are )?in | ?[\[(/]|: ?)"
    r"([munµμp]A|mV)\b(?!/)(?![\])]?[\s:=,;]*[-\d])"
)


class Caption(NamedTuple):
    name: str
    value: str
    line: int

    @property
    def subject(self) -> str:
        """The same for every name of one quantity."""
        role = role_of(self.name)
        return self.name if role is None else subject_of_role(role.name)


def statements(rows: Sequence[Row]) -> list[Caption]:
    """Every value that these rows give a name, in order."""
    return [Caption(*pair, row.line) for row in rows for pair in _pairs(row)]


def _pairs(row: Row) -> Iterator[tuple[str, str]]:
    line, spaced = (
        _UNIT_APART.sub(r" \1", _SIGN_APART.sub(r"\1", without_markup(text[:LONGEST_NAME])))
        for text in (row.text, row.spaced or " ".join(row.cells))
    )
    pairs = dict(find_labels(spaced))
    for match in _QUANTITY.finditer(line):
        value, unit = match["value"], match["unit"] or ""
        if "," in value and not row.spaced and not any(value in cell for cell in row.cells):
            value = value.partition(",")[0]  # the comma only joins two cells
        whole_line = not re.search(r"\w", line[: match.start()] + line[match.end() :])
        if not match["gap"] or match["bias"] and (value.endswith("V") or whole_line):
            pairs.setdefault(match["name"], value + unit if value[-1].isdigit() else value)
    if temperature := _TEMPERATURE.search(line):
        pairs["temp"] = temperature[1]
    for w, w_unit, length, l_unit in _RATIO.findall(line):
        pairs |= {"w": w + (w_unit or l_unit), "l": length + l_unit}
    for name, value in pairs.items():
        # Beside Ua, the name Ub is that of a second channel, and not of the body.
        lettered = name[1:] in ("b", "B") and f"{name[0]}a".lower() in map(str.lower, pairs)
        swept = re.search(rf"{re.escape(name)}\s*=\s*{re.escape(value)}\s*(?:to\b|\.\.|~)", spaced)
        if not (lettered or swept) and not _SETTING.search(line.partition(name)[0]):
            # Which sign is reverse depends on the type. As a unit, the word makes the user say.
            body = role_of(name) in (("vb", 1), ("vbs", 1)) and value[0].isdigit()
            yield name, value + (" reverse" if body and _UNSIGNED.search(line) else "")


def stepped(rows: Sequence[Row]) -> set[str]:
    """The subjects that may tell one curve from the next: known ones, and any with two values."""
    stated = {(s.subject, s.value) for s in statements(rows)}
    counts = Counter(subject for subject, _ in stated)
    return {subject for subject, count in counts.items() if count > 1 or role_of(subject)}


def of_each_table(gaps: Sequence[list[Caption]]) -> list[list[Caption]]:
    """What holds for each table, from the text before the first, between them and after the last.

    A value holds for the tables below it, unless its quantity is last stated under the last table
    and never above the first. Then each value holds for the tables above it.
    """
    trailing = {s.subject for s in gaps[-1]} - {s.subject for s in gaps[0]}
    tables: list[dict[str, Caption]] = [{} for _ in gaps[1:]]
    for order, shift, below in (
        (range(len(tables)), 0, False),
        (range(len(tables))[::-1], 1, True),
    ):
        holding: dict[str, Caption] = {}
        for k in order:
            holding |= {s.subject: s for s in gaps[k + shift] if (s.subject in trailing) == below}
            holding = dict(list(holding.items())[-50:])
            tables[k] |= holding
    return [list(table.values()) for table in tables]


def disagreements(stated: Sequence[Caption], used: Caption) -> list[Caption]:
    """Those that give another value to the same quantity."""
    size = abs(label_value(used.value, "V")[0])
    return [
        s for s in stated if s.subject == used.subject and abs(label_value(s.value, "V")[0]) != size
    ]


def names(rows: Sequence[Row]) -> dict[str, str]:
    """Facts such as `device: M1` and `lot: A`."""
    lines = [row.text[:LONGEST_NAME] for row in rows]
    found = [pair for line in lines for pair in _NAMED.findall(line)]
    found += [(m[1] or m[3], m[2] or m[4]) for line in lines for m in _ORIGIN.finditer(line)]
    return {name.lower(): value for name, value in found if value.isprintable()}


def mentioned_units(rows: Sequence[Row]) -> list[str]:
    """Notes on text among the points that names a unit, which may mean that a meter's changed."""
    found = ((row.line, re.search(r"(?<![\w./])(?<!\d )[munµμ]A\b", row.text)) for row in rows)
    return [f"line {n} mentions {m[0]}, but the unit is left as it was" for n, m in found if m][:3]


def units(rows: Sequence[Row]) -> dict[str, tuple[str, int]]:
    """For `A` and `V`, the multiple that the text says they are in, and the line."""
    found = {}
    for row in rows:
        line = row.text[:LONGEST_NAME]
        for match in _UNIT.finditer(line):
            if not _SETTING.search(line[: match.start()]):
                found[match[1][-1]] = match[1], row.line
    return found
