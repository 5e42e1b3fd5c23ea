"""ngspice's `print` listing and its rawfiles. `wrdata` writes an ordinary table."""

import re
from collections.abc import Iterator

import numpy as np

from extractor.plugin import (
    Array,
    Block,
    Column,
    InputError,
    NotIVError,
    Reader,
    Record,
    Row,
    Source,
    hookimpl,
    make_blocks,
)

_INDEX = re.compile(r"^-{20,}\s*\nIndex\s", re.MULTILINE)
_DATA = re.compile(rb"^(Binary|Values):[ \t]*\r?\n", re.MULTILINE)
_NEXT_PLOT = re.compile(rb"^Title:", re.MULTILINE)
_CUT_SHORT = "the rawfile is damaged or cut short; write it again"


class NgspicePrint(Reader):
    """ngspice print listing."""

    name = "ngspice-print"

    def recognizes(self, source: Source) -> bool:
        return _INDEX.search(source.head) is not None

    def read(self, source: Source) -> Iterator[Record]:
        tables: list[tuple[list[str], list[Row]]] = []
        names: list[str] = []
        for line, cells in enumerate(map(str.split, source.lines), 1):
            if cells[:1] == ["Index"]:
                names = cells[1:]
            elif names and len(cells) > 1 and cells[0].isdecimal() and cells[1][-1].isdigit():
                if cells[0] == "0" or not tables or tables[-1][0] != names:
                    tables.append((names, []))
                tables[-1][1].append(Row(line, cells[1:]))
        blocks: list[Block] = []
        for names, rows in tables:
            block = make_blocks(names, rows)[0]
            known = {column.name for column in blocks[-1].columns} if blocks else set()
            more = [column for column in block.columns if column.name not in known]
            # Columns that do not fit the page follow as a table of their own.
            if blocks and more and len(block.lines) == len(blocks[-1].lines):
                blocks[-1].columns += more
            else:
                blocks.append(block)
        if blocks:
            yield Record(blocks)


class NgspiceRaw(Reader):
    """ngspice rawfile, binary or ASCII."""

    name = "ngspice-raw"

    def recognizes(self, source: Source) -> bool:
        return source.head.startswith("Title:") and "\nPlotname:" in source.head

    def read(self, source: Source) -> Iterator[Record]:
        data, position, blocks = source.data, 0, []
        if not data.startswith(b"Title:"):
            raise InputError("only ngspice's own rawfiles are read; export this one as text")
        while mark := _DATA.search(data, position):
            header = data[position : mark.start()].decode("utf-8", "replace")
            names = re.findall(
                r"^[ \t]+\d+[ \t]+(\S+)[ \t]+\S+", header.partition("\nVariables:")[2], re.MULTILINE
            )
            points = re.search(r"No\. Points:\s*(\d{1,10})", header)
            if not names or not points:
                raise InputError(_CUT_SHORT)
            width = len(names) * (2 if re.search(r"Flags:.*complex", header) else 1)
            read = _binary if mark[1] == b"Binary" else _ascii
            table, position = read(data, mark.end(), int(points[1]), width)
            if re.search(r"Plotname:\s*DC", header):
                columns = [
                    Column(name, table[:, i], position=i + 1) for i, name in enumerate(names)
                ]
                blocks.append(Block(columns, np.arange(1, len(table) + 1)))
        if not blocks:
            raise NotIVError("it holds no DC sweep") if position else InputError(_CUT_SHORT)
        yield Record(blocks)


def _binary(data: bytes, start: int, points: int, width: int) -> tuple[Array, int]:
    end = start + 8 * points * width
    if end > len(data):
        raise InputError(_CUT_SHORT)
    return np.frombuffer(data, "<f8", points * width, start).reshape(points, width), end


def _ascii(data: bytes, start: int, points: int, width: int) -> tuple[Array, int]:
    following = _NEXT_PLOT.search(data, start)
    end = following.start() if following else len(data)
    try:
        numbers = np.array(data[start:end].replace(b",", b" ").split(), float)
        return numbers.reshape(points, width + 1)[:, 1:], end
    except ValueError as error:
        raise InputError(_CUT_SHORT) from error


@hookimpl
def extractor_readers() -> list[Reader]:
    return [NgspicePrint(), NgspiceRaw()]
