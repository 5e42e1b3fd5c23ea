"""Messages that carry their options and commands as data, for each front end to word.

As plain text, a message has them as they are typed at a shell. That is also how a note is stored.
"""

import re
import shlex
from collections.abc import Callable, Iterable
from string import Formatter
from typing import Any, NamedTuple, Self, TypeAlias


class Option(NamedTuple):
    name: str
    value: str = ""
    complete: bool = False  # it can be applied as it stands, so its value is no placeholder

    def __str__(self) -> str:
        value = shlex.quote(self.value) if self.complete and self.value else self.value
        return f"--{self.name} {value}".rstrip()


class Command(NamedTuple):
    name: str
    options: tuple[Option, ...] = ()

    def __str__(self) -> str:
        return f"`{' '.join(('extractor', self.name, *map(str, self.options)))}`"


Remedy: TypeAlias = Option | Command


class Message(str):
    """Its `parts` last through `+`, `join` and `advice`. An f-string keeps only its text."""

    parts: tuple[str | Remedy, ...]

    def __new__(cls, *parts: str | Remedy) -> Self:
        made = super().__new__(cls, "".join(map(str, parts)))
        made.parts = tuple(each for part in parts for each in getattr(part, "parts", [part]))
        return made

    def __add__(self, other: str) -> "Message":
        return Message(self, other)

    def __radd__(self, other: str) -> "Message":
        return Message(other, self)

    def join(self, texts: Iterable[str]) -> "Message":
        return Message(*[part for text in texts for part in (self, text)][1:])


def advice(template: str, *values: Any) -> str:
    """As `template.format(*values)`, with three more kinds of field, which name a remedy.

    `{option:vds=VOLTS}` is an option that the user has to fill in, `{choice:type=p}` is one that a
    page can offer as a button, and `{command:annotate,vdd}` is a command with any of its options.
    Text from a user or a file goes in `values`, as in `{choice:column=id={}}`.
    """
    left, parts = iter(values), list[str | Remedy]()

    def filled(text: str) -> str:
        return re.sub("{}", lambda _: str(next(left)), text)

    def option(text: str, complete: bool = False) -> Option:
        name, _, value = text.partition("=")
        return Option(filled(name), filled(value), complete)

    for text, field, spec, conversion in Formatter().parse(template):
        parts += [text] if text else []
        if field == "command":
            name, *options = str(spec).split(",")
            parts.append(Command(filled(name), tuple(map(option, options))))
        elif field in ("option", "choice"):
            parts.append(option(str(spec), field == "choice"))
        elif field is not None:
            value = Formatter().convert_field(next(left), conversion)
            parts.append(value if isinstance(value, Message) else format(value, spec or ""))
    return Message(*parts)


def worded(message: str, word: Callable[[Remedy], str]) -> str:
    """Plain text, with each remedy as `word` gives it."""
    return "".join(part if isinstance(part, str) else word(part) for part in Message(message).parts)


# The remedies that the notes of a fit or a card give. The store has them only as text.
_STORED = re.compile(
    r"(?<![\w-])--(fix|bound|direction|w|l|vdd|replace)(?![\w-])(?: (vt0|kp|gamma|bulk)\b)?"
    r"|`(?:extractor )?(plot|ingest|card check)( --dry-run)?`"
)


def from_stored(note: str) -> str:
    parts, end = list[str | Remedy](), 0
    for found in _STORED.finditer(note):
        option, value, command, dry = found.groups("")
        options = (Option("dry-run"),) if dry else ()
        remedy = (
            Command(command, options) if command else Option(option, value, option == "replace")
        )
        parts += [note[end : found.start()], remedy]
        end = found.end()
    return Message(*parts, note[end:])
