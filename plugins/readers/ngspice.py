"""ngspice's `print` listing and its rawfiles. `wrdata` writes an ordinary table."""

import re
from collections.abc import Iterator

import numpy as np

from extractor.plugin import Block, NotIVError, Reader, Record, Row, Source, hookimpl, make_blocks

from ._rawfile import is_from_ltspice, is_rawfile, read_plots

_BANNER = re.compile(r"Doing analysis at TEMP = (-?\d+\.\d+) and TNOM = (-?\d+\.\d+)")
_INDEX = re.compile(r"^-{20,}\s*\nIndex\s", re.MULTILINE)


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
            yield Record(blocks, facts=_temperature(source))


def _temperature(source: Source) -> dict[str, str]:
    """If every analysis had the same one. Older versions print kelvin, as TNOM then shows."""
    stated = {match.groups() for match in map(_BANNER.match, source.lines) if match}
    if len(stated) != 1:
        return {}
    ((temp, nominal),) = stated
    return {"temp": temp + ("K" if float(nominal) > 200 else "C")}


class NgspiceRaw(Reader):
    """ngspice rawfile, binary or ASCII."""

    name = "ngspice-raw"

    def recognizes(self, source: Source) -> bool:
        return is_rawfile(source) and not is_from_ltspice(source)

    def read(self, source: Source) -> Iterator[Record]:
        blocks = [
            Block(plot.columns, np.arange(1, plot.points + 1))
            for plot in read_plots(source)
            if plot.is_dc_sweep
        ]
        if not blocks:
            raise NotIVError("it holds no DC sweep")
        yield Record(blocks)


@hookimpl
def extractor_readers() -> list[Reader]:
    return [NgspicePrint(), NgspiceRaw()]
