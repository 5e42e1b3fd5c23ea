"""IC-CAP measured data (.mdm). Terminals are known by their input names, not their nodes."""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import groupby
from typing import NamedTuple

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
        curves = (_curve(lines, *span, inputs) for span in zip(starts, ends, strict=True))
        alike = groupby(curves, lambda curve: curve.kind)
        blocks = [block for _, run in alike for block in _blocks(lines, list(run), inputs)]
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


class _Curve(NamedTuple):
    names: list[str]
    constants: dict[str, float]
    rows: range  # in the file's lines
    kind: object  # the same for curves that differ only in their voltages


def _is_voltage(name: str, inputs: dict[str, list[str]]) -> bool:
    return inputs.get(name, [""])[0] == "V"


def _curve(lines: list[str], start: int, end: int, inputs: dict[str, list[str]]) -> _Curve:
    constants = {n: _number(w[w.index("CON") + 1 :]) for n, w in inputs.items() if "CON" in w}
    for n in range(start + 1, end):
        words = lines[n].split()
        if len(words) > 1 and words[0] in ("ICCAP_VAR", "USER_VAR"):
            constants[words[1].lower()] = _number(words[2:], n + 1)
        elif words and words[0].startswith("#"):
            break
    else:
        raise InputError("this block has no line of column names, starting with #", start + 1)
    names = lines[n].strip(" \t#").split()
    kind = names, {k: _is_voltage(k, inputs) or v for k, v in constants.items()}
    return _Curve(names, constants, range(n + 1, end), kind)


def _blocks(lines: list[str], curves: list[_Curve], inputs: dict[str, list[str]]) -> list[Block]:
    """Curves of one kind make one block, which is several times quicker than one each."""
    names, counts = curves[0].names, [len(curve.rows) for curve in curves]
    body = [text for curve in curves for text in lines[curve.rows.start : curve.rows.stop]]
    numbers = np.concatenate([np.arange(c.rows.start, c.rows.stop) for c in curves]) + 1
    try:
        table = np.loadtxt(body, comments=None, ndmin=2) if "".join(body).strip() else numbers
        if table.shape != (len(body), len(names)):
            raise ValueError
        columns = [Column(name, table[:, i], position=i + 1) for i, name in enumerate(names)]
        block = Block(columns, numbers)
    except ValueError:
        if len(curves) > 1:
            return [block for curve in curves for block in _blocks(lines, [curve], inputs)]
        # The table layer is slower, but names the line at fault.
        rows = split_rows(body, " ", curves[0].rows.start + 1)
        if not (rows := [row for row in rows if not row.cells[0].startswith("!")]):
            return []
        block = make_blocks(names, rows)[0]
        counts = [len(block.lines)]
    block.columns = [_with_limit(c, inputs) if c.name.lower() == "id" else c for c in block.columns]
    for name in curves[0].constants:
        if name not in map(str.lower, names):
            values = np.repeat([curve.constants[name] for curve in curves], counts)
            block.columns.append(Column(name, values, setting=_is_voltage(name, inputs)))
    return [block]


def _with_limit(column: Column, inputs: dict[str, list[str]]) -> Column:
    """An input reads: mode, two nodes, unit, compliance, sweep."""
    source = inputs.get("vd", [])
    if len(source) > 4 and re.fullmatch(r"\d*\.?\d+(?:[eE][-+]?\d+)?", source[4]):
        return replace(column, limit=float(source[4]) or None)
    return column


@hookimpl
def extractor_readers() -> list[Reader]:
    return [Mdm()]
