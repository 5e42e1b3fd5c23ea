"""One device on one screen: its own values, its flags, and a line for each model."""

import textwrap
from collections.abc import Sequence
from typing import NamedTuple

from extractor.domain.description import VALUE_HEADINGS, Description, in_a_line
from extractor.domain.display import NO_MATH, html_text
from extractor.domain.remedies import advice
from extractor.domain.results import FAULTS, Fit
from extractor.output.text import printable
from extractor.output.verdicts import agreement, described

Line = tuple[str, str]  # its text and its style
# Colours that can be read on a notebook's light and dark themes.
_CSS = {
    "bold": "font-weight: bold",
    "dim": "opacity: 0.65",
    "red": "color: #d62f2f",
    "yellow": "color: #b36b00",
}
_MORE = advice(
    "{choice:detail} gives every note and parameter, and {option:model=NAME} those of one model."
)


class _Layout(NamedTuple):
    """None is no limit."""

    airy: bool = False  # with blank lines and headings
    flag_lines: int | None = None  # for each flag; with 0 they are only named
    note_lines: int | None = None  # for each value
    models: int | None = None


# What gives way first. A value's note holds its assumptions, so it is the last to lose its end.
_LAYOUTS = (
    _Layout(airy=True),
    _Layout(),
    _Layout(flag_lines=1),
    _Layout(flag_lines=0),
    _Layout(flag_lines=0, note_lines=2),
    _Layout(flag_lines=0, note_lines=1),
    _Layout(flag_lines=0, note_lines=1, models=8),
)


def device_screen(own: Fit, models: Sequence[Fit], width: int, height: int) -> list[Line]:
    """The fullest layout that fits."""
    for layout in _LAYOUTS:
        lines = _laid_out(own, models, (), width, layout)
        if layout != _Layout():  # there nothing is cut, and every line may be needed
            lines += _wrapped("", _MORE, width, 1, "dim")
        if len(lines) <= height:
            break
    return lines


def whole_screen(own: Fit, models: Sequence[Fit], notes: Sequence[str], width: int) -> list[Line]:
    """However many lines it takes, with the `notes` on how the data were read."""
    return _laid_out(own, models, notes, width, _LAYOUTS[0])


def as_html(lines: Sequence[Line]) -> str:
    spans = (
        f'<span style="{_CSS.get(style, "")}">{html_text(text)}</span>' for text, style in lines
    )
    return (
        f'<pre {NO_MATH} style="white-space: pre; overflow-x: auto">' + "\n".join(spans) + "</pre>"
    )


def _laid_out(
    own: Fit, models: Sequence[Fit], notes: Sequence[str], width: int, layout: _Layout
) -> list[Line]:
    gap, said = [("", "")] if layout.airy else [], described(own)
    return [
        *_wrapped("", said.title, width, 2, "bold"),
        *(line for note in notes for line in _wrapped("Note: ", note, width, None)),
        *_warnings(said, width, layout),
        *gap,
        *(
            _values(said, width, layout)
            if own.usable
            else _wrapped("No values: ", said.reason or "see the flags", width, layout.note_lines)
        ),
        *gap,
        *_models(models, width, layout),
    ]


def _wrapped(lead: str, text: str, width: int, most: int | None, style: str = "") -> list[Line]:
    """No text gives no line."""
    parts = textwrap.wrap(
        printable(text),
        max(width - len(lead), 20),
        max_lines=most,
        placeholder=" …",
        break_on_hyphens=False,
    )
    return [((" " * len(lead) if i else lead) + part, style) for i, part in enumerate(parts)]


def _warnings(said: Description, width: int, layout: _Layout) -> list[Line]:
    flags = sorted(said.flags, key=lambda flag: flag not in FAULTS)
    lines = _wrapped("", said.distrust, width, None, "red")
    if layout.flag_lines != 0:
        for flag in flags:
            lines += _wrapped(f"{flag}: ", said.flags[flag], width, layout.flag_lines, "yellow")
    elif flags:
        lines += _wrapped(
            "Flags: ", advice("{}; see {command:check}", ", ".join(flags)), width, None, "yellow"
        )
    return lines + _wrapped("", said.state, width, None, "yellow")


def _values(said: Description, width: int, layout: _Layout) -> list[Line]:
    rows = [("", *VALUE_HEADINGS, "dim")] if layout.airy else []
    for v in (value for value in said.values if value.main):
        rows.append((v.label, v.text, v.note, "dim" if v.status == "undetermined" else ""))
    names, values = (max(len(row[i]) for row in rows) for i in (0, 1))
    lines = []
    for name, value, note, style in rows:
        lead = f"{name:{names}}  {value:{values}}  "
        lines += _wrapped(lead, note, width, layout.note_lines, style) or [(lead, style)]
    lines += _wrapped("Derived: ", in_a_line([d for d in said.derived if d.main]), width, None)
    return lines + _wrapped("Note: ", "; ".join(said.notes), width, layout.note_lines)


def _models(models: Sequence[Fit], width: int, layout: _Layout) -> list[Line]:
    shown = sorted(models, key=lambda fit: not fit.usable)[: layout.models]
    names, lines = max((len(fit.model) for fit in shown), default=0), []
    for fit in shown:
        points = f" on {fit.points_region:,} points" if fit.usable and fit.points_region > 0 else ""
        remarks = (agreement(fit) + points, fit.options.describe(), "stale" if fit.stale else "")
        lead, style = f"{fit.model:{names}}  ", "" if fit.usable else "dim"
        lines += _wrapped(lead, ", ".join(filter(None, remarks)), width, 1, style)
    more = len(models) - len(shown)
    return lines + ([(f"and {more} more models", "dim")] if more > 0 else [])
