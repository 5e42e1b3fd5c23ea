"""Keysight EasyEXPERT: the full export, and the table with a few header lines."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from extractor.plugin import (
    Block,
    Column,
    InputError,
    Reader,
    Record,
    Row,
    Source,
    advice,
    hookimpl,
    make_blocks,
    read_rows,
    split_rows,
)

_TITLES = ("SetupTitle", "Setup title", "I/V Sweep")
_TITLE = re.compile(rf'^\s*"?(?:{"|".join(_TITLES)})"?([,;\t])', re.MULTILINE)
_TABLE_HEADER = {
    "Application test name",
    "Classic test name",
    "Test date",
    "Test time",
    "Device ID",
    "RecordTime",
    "Count",
    "Flag",
    "Flags",
    "Remarks",
    "Name",
    "Value",
}


class EasyExpert(Reader):
    """Keysight EasyEXPERT, full or table export."""

    name = "easyexpert"

    def recognizes(self, source: Source) -> bool:
        return _TITLE.search(source.head[:500]) is not None

    def read(self, source: Source) -> Iterator[Record]:
        title = _TITLE.search(source.head)
        rows = split_rows(source.lines, title[1] if title else ",")
        starts = [i for i, row in enumerate(rows) if row.cells[0] in _TITLES]
        parts = [rows[a:b] for a, b in zip(starts, [*starts[1:], len(rows)], strict=False)]
        records = [
            (_full if p[0].cells[0] == "SetupTitle" else _table)(p, source.decimal) for p in parts
        ]
        inner = [
            r for r in records if r.metadata.get("TestRecord.EntryPoint", "")[:5].lower() == "false"
        ]
        outer = [(k, r) for k, r in enumerate(records) if all(r is not other for other in inner)]
        held = {id(r) for r in inner if any(_absorb(test, r) for _, test in outer)}
        for k, record in enumerate(records):
            if id(record) in held:
                continue
            if outer and any(record is other for other in inner):
                # The application test that ran it states the polarity and the temperature.
                _, test = min(outer, key=lambda pair: (pair[0] > k, abs(pair[0] - k)))
                record.facts = test.facts | record.facts
            yield record


def _absorb(test: Record, primitive: Record) -> bool:
    """Whether an application test holds the rows of a primitive one, whose set-up it then takes."""
    ours, theirs = test.blocks[0], primitive.blocks[0]

    def twin(column: Column) -> Column | None:
        read = column.values[np.isfinite(column.values)]
        holders = (c for c in ours.columns if np.isin(read, c.values).all())
        return next(holders, None)

    measured = [c for c in theirs.columns if c.name[:1] in "Ii" and len(np.unique(c.values)) > 1]
    if not (measured and twin(max(measured, key=lambda c: np.fmax.reduce(np.abs(c.values))))):
        return False
    if len(theirs.lines) == len(ours.lines):
        limits = {c.name: c.limit for c in theirs.columns}
        ours.columns = [replace(c, limit=c.limit or limits.get(c.name)) for c in ours.columns]
        known = {c.name for c in ours.columns}
        ours.columns += [
            c for c in theirs.columns if c.setting and c.name not in known and not twin(c)
        ]
    return True


def _number(text: str) -> float | None:
    try:
        return float(text.replace(",", "."))
    except ValueError:
        return None


def _record(record: Record, named: dict[str, str], device: str) -> Record:
    """Add what an application test's Name and Value lines state."""
    record.device = device
    record.metadata |= named
    if named.get("Polarity") in ("1", "-1", "Nch", "Pch"):
        record.facts["type"] = "n" if named["Polarity"] in ("1", "Nch") else "p"
    if "Temp" in named:
        record.facts["temp"] = named["Temp"] + "C"
    if "Lg" in named or "Wg" in named:
        record.notes.append(
            advice(
                "the header's Wg and Lg are often left over, and are not used ({option:w}, "
                "{option:l})"
            )
        )
    return record


def _named(rows: list[list[str]]) -> dict[str, str]:
    pairs = zip(rows, rows[1:], strict=False)
    lists = [
        zip(a[1:], b[1:], strict=False) for a, b in pairs if a[:1] + b[:1] == ["Name", "Value"]
    ]
    return {name: value for items in lists for name, value in items if name}


def _table(rows: list[Row], decimal: str | None) -> Record:
    header = [row.cells for row in rows if row.cells[0] in _TABLE_HEADER]
    record = read_rows([row for row in rows[1:] if row.cells[0] not in _TABLE_HEADER], decimal)
    if record is None:
        raise InputError("this record has no points; delete it or export it again", rows[0].line)
    device = next((cells[1] for cells in header if cells[0] == "Device ID" and cells[1:]), "")
    return _record(record, _named(header), device)


def _full(rows: list[Row], decimal: str | None) -> Record:
    names = next((row.cells[1:] for row in rows if row.cells[0] == "DataName"), None)
    data = [Row(row.line, row.cells[1:]) for row in rows if row.cells[0] == "DataValue"]
    if not names or not data:
        raise InputError("this record has no points; delete it or export it again", rows[0].line)
    kept = [
        r.cells[1:] for r in rows if r.cells[0] in ("TestParameter", "DutParameter", "MetaData")
    ]
    setup = {cells[0]: cells[1:] for cells in kept if cells}
    sizes = {r.cells[0]: r.cells[1:] for r in rows if r.cells[0] in ("Dimension1", "Dimension2")}
    length, count = (
        int(max((int(c) for c in sizes.get(key, ()) if c.isdecimal() and len(c) < 10), default=0))
        for key in ("Dimension1", "Dimension2")
    )
    if length * count not in (0, len(data)):
        raise InputError(
            f"the record should have {length * count} points but has {len(data)}; export it again",
            data[-1].line,
        )
    blocks = make_blocks(names, data, decimal)
    for block in blocks:
        _add_channels(block, setup, length or len(data))
    metadata = {
        k: ", ".join(v) for k, v in setup.items() if k.startswith(("TestRecord", "Channel"))
    }
    device = "".join(setup.get("TestRecord.TestTarget", [])[:1])
    return _record(Record(blocks, metadata=metadata), _named(kept), device)


def _add_channels(block: Block, setup: dict[str, list[str]], length: int) -> None:
    """Rebuild the biases that have no column, and attach each current's limit."""

    def item(key: str, channel: int = 0) -> str:
        return "".join(setup.get(key, [])[channel : channel + 1])

    present = {column.name for column in block.columns}
    for channel, name in enumerate(setup.get("Channel.VName", [])):
        function, mode = item("Channel.Func", channel), item("Channel.Mode", channel)
        sweep = {"VAR1": "Primary", "VAR2": "Secondary"}.get(function)
        limit = (
            item(f"Measurement.{sweep}.Compliance")
            if sweep
            else item("Measurement.Bias.Compliance", channel)
        )
        block.columns = [
            replace(c, limit=abs(_number(limit) or 0.0) or None)
            if c.name == item("Channel.IName", channel) and mode == "V"
            else replace(c, setting=True)
            if c.name == name and mode == "V"
            else c
            for c in block.columns
        ]
        if name in present or mode not in ("V", "COMMON"):
            continue
        level = 0.0 if mode == "COMMON" else _number(item("Measurement.Bias.Source", channel))
        start, step = (_number(item(f"Measurement.Secondary.{key}")) for key in ("Start", "Step"))
        if function == "CONST" and level is not None:
            block.add_constant(name, level, setting=True)
        elif function == "VAR2" and start is not None and step is not None:
            block.add_constant(name, start, setting=True)
            stepped = (start + step * (np.arange(len(block.lines)) // length)).round(12)
            block.columns[-1] = replace(block.columns[-1], values=stepped)


@hookimpl
def extractor_readers() -> list[Reader]:
    return [EasyExpert()]
