"""The form under a preview: what its boxes say of the files, and what it offers."""

import hashlib
import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from extractor.api.ingest.inputs import Upload
from extractor.api.queries import columns_of
from extractor.domain.errors import UsageError, message_of
from extractor.domain.remedies import advice
from extractor.reading.facts.facts import QUANTITIES, checked
from extractor.reading.records import Column
from extractor.service.http.forms import Pairs, parsed
from extractor.service.http.queries import FactFields, IngestFields

Choice = tuple[str, str]  # a field and its value
_OF_ONE_FILE = re.compile(r"f(\d{1,3})\.(\w+)")  # f0.vds is the first file's Vds
_PASTED = re.compile(r"pasted-[0-9a-f]{6}\.txt")
# Before three digits, a comma might mark thousands.
_DECIMAL_COMMA = re.compile(r"(?<=\d),(?!\d{3}(?!\d))(?=\d)|(?<=\b0),(?=\d)")
_MOST_COLUMNS = 24
_MOST_LISTED = 4  # of a column's values; more are given as a range
# What goes before a column's name in a choice, and what that means.
ROLES = {
    "vgs=": "Vgs",
    "vds=": "Vds",
    "vbs=": "Vbs",
    "id=": "Id",
    "id=1m*": "Id, in mA",
    "id=1u*": "Id, in µA",
    "id=1n*": "Id, in nA",
    "id=-": "Id, with its sign reversed",
    "is=": "source current",
    "ig=": "gate current",
    "c=": "capacitance",
    "c=1p*": "capacitance, in pF",
    "vg=": "gate voltage",
    "vd=": "drain voltage",
    "vs=": "source voltage",
    "vb=": "body voltage",
    "w=": "W",
    "l=": "L",
    "temp=": "temperature",
    "device=": "device's name",
    "skip=": "not used",
}


def pasted(table: str) -> Upload:
    """Named after its content, so that two tables do not become one device."""
    data = table.encode(errors="replace")
    return Upload(f"pasted-{hashlib.sha256(data).hexdigest()[:6]}.txt", data)


def is_pasted(file_name: str) -> bool:
    return _PASTED.fullmatch(file_name) is not None


def kept_numbers(uploads: Sequence[Upload], fields: Pairs) -> list[int]:
    """The files that were not left out."""
    return [n for n in range(len(uploads)) if (f"f{n}.omit", "true") not in fields]


def settled(uploads: Sequence[Upload], fields: Pairs) -> tuple[list[Upload], IngestFields]:
    """The kept files with what was said of each, and what was said of all."""
    shared: Pairs = []
    own: dict[int, Pairs] = defaultdict(list)
    names = {}
    for field, typed in fields:
        match = _OF_ONE_FILE.fullmatch(field)
        name = match[2] if match else field
        value = _DECIMAL_COMMA.sub(".", typed) if name in QUANTITIES else typed
        if match and name == "replaces" and is_pasted(value):  # a correction goes by the name
            names[int(match[1])] = value
            shared.append(("replace", "true"))
        elif name == "tag":
            shared += [(name, tag.strip()) for tag in value.split(",")]
        elif name not in ("omit", "dry_run"):
            _check(name, value)
            (own[int(match[1])] if match else shared).append((name, value))
    each = [
        replace(
            uploads[n], name=names.get(n, uploads[n].name), facts=parsed(FactFields, own[n]).facts()
        )
        for n in kept_numbers(uploads, fields)
    ]
    if not each:
        raise UsageError("every file is left out; take one back, or start again")
    return each, parsed(IngestFields, shared)


def _check(name: str, value: str) -> None:
    """One box at a time, so that the error can say which."""
    try:
        checked(parsed(IngestFields, [(name, value)]).facts())
    except UsageError as error:
        raise UsageError(advice("in the box {option:{}}, {}", name, message_of(error))) from None


def _sample(column: Column) -> str:
    numbers = np.unique(column.values[np.isfinite(column.values)])
    if len(numbers) > _MOST_LISTED:
        return f"{numbers[0]:.3g} to {numbers[-1]:.3g}"
    texts = [f"{number:.3g}" for number in numbers] or dict.fromkeys(column.texts or ())
    return "; ".join(text[:20] for text in list(texts)[:_MOST_LISTED])


def columns(uploads: Sequence[Upload]) -> list[dict[str, tuple[str, str]]]:
    """For each file, each column's heading and values, under what a choice of role calls it."""
    return [
        {
            name: (
                column.headings[0]
                if column.headings
                else column.name + (f" ({column.unit})" if column.unit else ""),
                _sample(column),
            )
            for name, column in list(columns_of(upload).items())[:_MOST_COLUMNS]
        }
        for upload in uploads
    ]


def picked(choices: Sequence[str], column: str) -> str:
    """The first choice that a column's menu can show. Others go in boxes of their own."""
    return next((c for c in choices if c.removesuffix(column) in ROLES and c not in ROLES), "")


def offer_text(choices: Sequence[Choice]) -> str:
    """What pressing a button would assert."""
    roles = [value.partition("=") for name, value in choices if name == "column"]
    if [role for role, *_ in roles] == ["vg", "vd"] and roles[0][2] == roles[1][2]:
        return "The gate was tied to the drain"
    return " and ".join(map(_assertion, choices))


def _assertion(choice: Choice) -> str:
    name, value = choice
    starts = [start for start in ROLES if name == "column" and value.startswith(start)]
    if starts and "*" not in (column := value.removeprefix(start := max(starts, key=len))):
        return f"“{column}” is {ROLES[start]}"
    said = {"magnitudes": "It is a PMOS, without signs", "step": "The sweeps are repeats"}
    if name == "type":
        return "It is an NMOS" if value == "n" else "It is a PMOS"
    return said[name] if value in ("true", "repeats") else f"Use {name} {value}"
