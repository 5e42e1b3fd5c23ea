"""IC-CAP measured data (.mdm). Terminals are known by their input names, not their nodes."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from extractor.plugin import (
    Block,
    Column,
    InputError,
    NotIVError,
    Reader,
    Record,
    Source,
    has_current,
    hookimpl,
    make_blocks,
    split_rows,
)

_FACTS = {"W": "w", "MAIN.W": "w", "L": "l", "MAIN.L": "l", "M": "m", "MAIN.M": "m"}
_TYPES = {"1": "n", "-1": "p"}


class Mdm(Reader):
    """IC-CAP .mdm."""

    name = "mdm"

    def recognizes(self, source: Source) -> bool:
        return re.search(r"^[ \t]*BEGIN_HEADER", source.head, re.MULTILINE) is not None

    def read(self, source: Source) -> Iterator[Record]:
        lines = source.lines
        marks = [(n, text.strip()) for n, text in enumerate(lines) if "_DB" in text]
        starts = [n for n, word in marks if word == "BEGIN_DB"]
        ends = [n for n, word in marks if word == "END_DB"]
        if not starts or len(starts) != len(ends):
            raise InputError(
                "the data have no END_DB: the file is cut short; copy it again", len(lines)
            )
        inputs, outputs, values = _header(lines[: starts[0]])
        if not any(words[0].upper() == "I" for words in outputs.values()):
            raise NotIVError("it measures no current")
        blocks = [
            _block(lines, start, end, inputs) for start, end in zip(starts, ends, strict=True)
        ]
        record = Record(blocks, facts=_facts(values), metadata=values)
        if not any("g" in name for name in inputs) and (len(inputs) < 3 or not has_current(record)):
            raise NotIVError("it has no gate voltage")
        if not has_current(record) and all(re.fullmatch("i(g|b|sub)", name) for name in outputs):
            raise NotIVError("it measures no drain current")
        yield record


def _header(lines: list[str]) -> tuple[dict[str, list[str]], dict[str, list[str]], dict[str, str]]:
    sections: dict[str, dict[str, list[str]]] = {}
    section: dict[str, list[str]] = {}
    for words in filter(None, map(str.split, lines)):
        if words[0].startswith("ICCAP_"):
            section = sections.setdefault(words[0], {})
        elif len(words) > 1:
            section[words[0]] = words[1:]
    inputs, outputs = (
        {name.lower(): words for name, words in sections.get(part, {}).items()}
        for part in ("ICCAP_INPUTS", "ICCAP_OUTPUTS")
    )
    values = {k: " ".join(v).strip('" ') for k, v in sections.get("ICCAP_VALUES", {}).items()}
    return inputs, outputs, {name: text for name, text in values.items() if text}


def _facts(values: dict[str, str]) -> dict[str, str]:
    facts = {fact: values[name] for name, fact in _FACTS.items() if name in values}
    if "TEMP" in values:
        facts["temp"] = values["TEMP"] + "C"
    if "TYPE" in values:
        facts["type"] = _TYPES.get(values["TYPE"], values["TYPE"])
    return facts


def _number(words: list[str], line: int | None = None) -> float:
    try:
        return float(words[0])
    except (ValueError, IndexError) as error:
        raise InputError(f"{' '.join(words)!r} is not a number; correct it", line) from error


def _block(lines: list[str], start: int, end: int, inputs: dict[str, list[str]]) -> Block:
    constants = {n: _number(w[w.index("CON") + 1 :]) for n, w in inputs.items() if "CON" in w}
    for n in range(start + 1, end):
        words = lines[n].split()
        if len(words) > 1 and words[0] in ("ICCAP_VAR", "USER_VAR"):
            constants[words[1].lower()] = _number(words[2:], n + 1)
        elif words and words[0].startswith("#"):
            break
    else:
        raise InputError("this block has no line of column names, starting with #", start + 1)
    names, body = lines[n].strip(" \t#").split(), lines[n + 1 : end]
    try:
        table = (
            np.loadtxt(body, comments=None, ndmin=2)
            if "".join(body).strip()
            else np.empty((0, len(names)))
        )
        if table.shape != (len(body), len(names)):
            raise ValueError
        columns = [Column(name, table[:, i], position=i + 1) for i, name in enumerate(names)]
        block = Block(columns, np.arange(n + 2, end + 1))
    except ValueError:
        # The table layer is slower, but names the line at fault.
        rows = [row for row in split_rows(body, " ", n + 2) if not row.cells[0].startswith("!")]
        block = make_blocks(names, rows)[0] if rows else Block([], np.empty(0, int))
    for name, value in constants.items():
        if name not in map(str.lower, names):
            block.add_constant(name, value, setting=inputs.get(name, [""])[0] == "V")
    block.columns = [_with_limit(c, inputs) if c.name.lower() == "id" else c for c in block.columns]
    return block


def _with_limit(column: Column, inputs: dict[str, list[str]]) -> Column:
    """An input reads: mode, two nodes, unit, compliance, sweep."""
    source = inputs.get("vd", [])
    if len(source) > 4 and re.fullmatch(r"\d*\.?\d+(?:[eE][-+]?\d+)?", source[4]):
        return replace(column, limit=float(source[4]) or None)
    return column


@hookimpl
def extractor_readers() -> list[Reader]:
    return [Mdm()]
