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

from ._mdm_header import Header, Input, number, read_header
from ._mdm_variables import settle_variables

_FACTS = {"W": "w", "MAIN.W": "w", "L": "l", "MAIN.L": "l", "M": "m", "MAIN.M": "m"}
_TYPES = {"1": "n", "-1": "p"}
_MOSFET_CAPACITANCE = re.compile(r"c_?(?:g_?(?:g|ch?|(?:sd|ds)b?)|j[ds]?|b_?[ds]|[ds]_?b)")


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
        header = read_header(lines[: starts[0]])
        inputs = {name: source for name, source in header.inputs.items() if not source.is_user}
        outputs = header.outputs
        modes = {words[0].upper() for words in outputs.values()}
        is_cv = "I" not in modes and any(map(_MOSFET_CAPACITANCE.fullmatch, outputs))
        if "I" not in modes and not is_cv:
            raise NotIVError("it measures no current, and no gate or junction capacitance")
        defaults = {
            name: _value(source.constant, source)
            for name, source in header.inputs.items()
            if source.constant is not None
        }
        curves = [_curve(lines, *span, header, defaults) for span in zip(starts, ends, strict=True)]
        alike = groupby(curves, lambda curve: curve.kind)
        blocks = [block for _, run in alike for block in _blocks(lines, list(run), header.inputs)]
        record = Record(blocks, facts=_facts(header.values), metadata=dict(header.values))
        gateless = not any("g" in name for name in inputs)
        if is_cv:
            record.facts |= _structure(header.values)
        elif gateless and (len(inputs) < 3 or not has_current(record)):
            raise NotIVError("it has no gate voltage")
        elif not has_current(record) and all(re.fullmatch("i(g|b|sub)", name) for name in outputs):
            raise NotIVError("it measures no drain current")
        settle_variables(record, header, defaults)
        yield record


def _facts(values: dict[str, str]) -> dict[str, str]:
    facts = {fact: values[name] for name, fact in _FACTS.items() if name in values}
    if "TEMP" in values:
        facts["temp"] = values["TEMP"] + "C"
    if "TYPE" in values:
        facts["type"] = _TYPES.get(values["TYPE"], values["TYPE"])
    return facts


def _structure(values: dict[str, str]) -> dict[str, str]:
    """Of a C-V structure: one finger's width, the count of fingers, and a junction's totals."""
    own = {name.removeprefix("MAIN."): number(text) for name, text in values.items()}
    count, fingers = own.get("M") or 1, own.get("NF") or 1
    factors = {"w": ("W", 1 / fingers), "area": ("AD", count), "perimeter": ("PD", count)}
    sizes = {k: size * factor for k, (name, factor) in factors.items() if (size := own.get(name))}
    return {name: f"{x:.9g}" for name, x in (sizes | {"m": count * fingers}).items()}


def _value(text: str, source: Input, line: int | None = None) -> float | str:
    """A user's variable may be a name, such as a wafer's."""
    value = number(text)
    if value is None and not source.is_user:
        raise InputError(f"{text[:40]!r} is not a number; correct it", line)
    return text.strip('" ') if value is None else value


class _MdmBlock(NamedTuple):
    names: list[str]
    constants: dict[str, float | str]
    rows: range  # in the file's lines
    kind: object  # the same for curves that differ only in their voltages


def _is_voltage(name: str, inputs: dict[str, Input]) -> bool:
    return name in inputs and inputs[name].is_voltage


def _curve(
    lines: list[str], start: int, end: int, header: Header, defaults: dict[str, float | str]
) -> _MdmBlock:
    constants = dict(defaults)
    for n in range(start + 1, end):
        words = lines[n].split()
        if len(words) > 1 and words[0] in ("ICCAP_VAR", "USER_VAR"):
            name, is_user = words[1].lower(), words[0] == "USER_VAR"
            source = header.inputs.get(name) or Input([""], is_user)
            text = " ".join(words[2:] if source.is_user else words[2:3])
            constants[name] = _value(text, source, n + 1)
        elif words and words[0].startswith("#"):
            break
    else:
        raise InputError("this block has no line of column names, starting with #", start + 1)
    names = lines[n].strip(" \t#").split()
    kind = names, {k: _is_voltage(k, header.inputs) or v for k, v in constants.items()}
    return _MdmBlock(names, constants, range(n + 1, end), kind)


def _blocks(lines: list[str], curves: list[_MdmBlock], inputs: dict[str, Input]) -> list[Block]:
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
    for name, first in curves[0].constants.items():
        if name in map(str.lower, names):
            continue
        if isinstance(first, str):
            problem = InputError(
                f"{name} is {first[:40]!r}, not a number; correct it", curves[0].rows.start
            )
            texts = [first] * sum(counts)
            block.columns.append(Column(name, np.zeros(len(texts)), texts=texts, problem=problem))
        else:
            values = np.repeat([curve.constants[name] for curve in curves], counts)
            block.columns.append(Column(name, values, setting=_is_voltage(name, inputs)))
    return [block]


def _with_limit(column: Column, inputs: dict[str, Input]) -> Column:
    """An input reads: mode, two nodes, unit, compliance, sweep."""
    source = inputs["vd"].words if "vd" in inputs else []
    if len(source) > 4 and re.fullmatch(r"\d*\.?\d+(?:[eE][-+]?\d+)?", source[4]):
        return replace(column, limit=float(source[4]) or None)
    return column


@hookimpl
def extractor_readers() -> list[Reader]:
    return [Mdm()]
