"""How a result prints: on one line in a list, in full with `print`, and as a table in Jupyter."""

from collections.abc import Iterable, Sequence
from html import escape
from typing import TYPE_CHECKING, NamedTuple

from extractor.domain.remedies import Message
from extractor.domain.units import format_quantity, format_temperature

if TYPE_CHECKING:  # it brings NumPy, which the help does without
    from extractor.domain.device import Device

# Jupyter would otherwise set the text between two dollar signs as a formula.
NO_MATH = 'class="tex2jax_ignore mathjax_ignore"'
_MOST_IN_LINE = 8  # values: the textbook models have fewer


def printable(text: str) -> str:
    """With no escape sequence or line break that a terminal would obey."""
    return (
        text
        if text.isprintable()
        else "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)
    )


def some(names: Sequence[str], most: int = 12, between: str = ", ") -> str:
    """`a, b and 3 more`."""
    more = len(names) - most
    return Message(between).join(names[:most]) + (f" and {more:,} more" if more > 0 else "")


def in_words(names: Iterable[str], last: str = "and") -> str:
    """As in "a, b and c"."""
    *first, final = list(names) or [""]
    return f"{', '.join(first)} {last} {final}" if first else final


def html_text(text: str) -> str:
    return escape(printable(text))


def describe(device: "Device", temp: float) -> str:
    sizes = [
        f"{name} {format_quantity(size, 'm')}"
        for name, size in (("W", device.w), ("L", device.l))
        if size
    ]
    facts = [
        f"{device.type.upper()}MOS",
        *sizes,
        *([f"M {device.m}"] if device.m > 1 else []),
        format_temperature(temp),
    ]
    return f"{device.path} ({', '.join(facts)})"


def name_at(device: "Device", temp: float) -> str:
    """A device within its flavor, at one temperature."""
    return f"{device.name} at {format_temperature(temp)}"


def value_text(value: float | None, unit: str, error: float | None = None) -> str:
    return "undetermined" if value is None else format_quantity(value, unit, error)


class View(NamedTuple):
    title: str
    rows: Sequence[tuple[str, str, str]] = ()  # a name, its value and a remark
    notes: Sequence[str] = ()  # empty ones are left out


class Shown:
    """A result that prints its `_view`. A dataclass must pass `repr=False` to keep this one."""

    __slots__ = ()

    def _view(self) -> View:
        raise NotImplementedError

    def __repr__(self) -> str:
        title, rows, notes = self._view()
        values = [f"{name} = {value}" for name, value, _ in rows]
        text = "; ".join(filter(None, (title, some(values, _MOST_IN_LINE), *notes)))
        return printable(f"<{type(self).__name__} {text}>")

    def __str__(self) -> str:
        title, rows, notes = self._view()
        names, values = (max((len(row[i]) for row in rows), default=0) for i in (0, 1))
        table = (f"  {name:{names}}  {value:{values}}  {remark}" for name, value, remark in rows)
        return "\n".join(printable(line).rstrip() for line in (title, *table, *notes) if line)

    def _repr_html_(self) -> str:
        title, rows, notes = self._view()
        cell = '<td style="text-align: left">{}</td>'
        table = "".join(
            f"<tr>{''.join(cell.format(html_text(text)) for text in row)}</tr>" for row in rows
        )
        return (
            f"<div {NO_MATH}><b>{html_text(title)}</b>"
            + (f"<table>{table}</table>" if rows else "")
            + "".join(f"<div>{html_text(note)}</div>" for note in notes if note)
            + "</div>"
        )
