"""ngspice's `print` listing and its rawfiles. `wrdata` writes an ordinary table."""

import re
from collections.abc import Iterator

import numpy as np

from extractor.plugin import (
    Array,
    Block,
    NotIVError,
    Reader,
    Record,
    Row,
    Source,
    hookimpl,
    make_blocks,
)

from ._rawfile import is_from_ltspice, is_rawfile, read_plots

_BANNER = re.compile(r"Doing analysis at TEMP = (-?\d+\.\d+) and TNOM = (-?\d+\.\d+)")
_CUT_AT = 15  # characters of a name
_OTHER_QUANTITY = 1e3  # a factor that no step of a bias or a size makes in a peak
_INDEX = re.compile(r"^-{20,}\s*\nIndex\s", re.MULTILINE)

Listed = tuple[list[str], list[Row]]  # headings and rows, each with its Index


class NgspicePrint(Reader):
    """ngspice print listing."""

    name = "ngspice-print"

    def recognizes(self, source: Source) -> bool:
        return _INDEX.search(source.head) is not None

    def read(self, source: Source) -> Iterator[Record]:
        tables: list[Listed] = []
        names: list[str] = []
        for line, cells in enumerate(map(str.split, source.lines), 1):
            if cells[:1] == ["Index"]:
                names = cells
            elif names and len(cells) > 1 and cells[0].isdecimal() and cells[1][-1].isdigit():
                if cells[0] == "0" or not tables or tables[-1][0] != names:
                    tables.append((names, []))
                tables[-1][1].append(Row(line, cells))
        if blocks := [_block(*table) for table in _joined(tables)]:
            yield Record(blocks, facts=_temperature(source), notes=list(blocks[0].notes))


def _joined(tables: list[Listed]) -> list[Listed]:
    """Columns that do not fit the page follow as a table of their own, over the same sweep."""
    joined: list[Listed] = []
    for k, (names, rows) in enumerate(tables):
        before = joined[-1] if joined else ([], [])
        same_sweep = [row.cells[:2] for row in rows] == [row.cells[:2] for row in before[1]]
        if same_sweep and not _begins_again(tables, k, before):
            pairs = zip(before[1], rows, strict=True)
            joined[-1] = (
                before[0] + names[2:],
                [Row(a.line, a.cells + b.cells[2:]) for a, b in pairs],
            )
        else:
            joined.append((names, rows))
    return joined


def _begins_again(tables: list[Listed], k: int, before: Listed) -> bool:
    """Whether table `k` prints the vectors that `before` began with, after some change."""
    names, rows = tables[k]
    if names != before[0][: len(names)] or len(names) < len(tables[k - 1][0]):
        return False
    if not _cut_alike(names):
        return True
    # Other quantities under the same cut names differ by orders of magnitude.
    now, then = (_peaks(own, len(names)) for own in (rows, before[1]))
    return bool((now <= _OTHER_QUANTITY * then).all() and (then <= _OTHER_QUANTITY * now).all())


def _peaks(rows: list[Row], width: int) -> Array:
    names = [f"c{i}" for i in range(width)]
    (block,) = make_blocks(names, [Row(row.line, row.cells[:width]) for row in rows])
    return np.array([np.fmax.reduce(np.abs(column.values)) for column in block.columns])


def _cut_alike(names: list[str]) -> bool:
    return any(len(name) == _CUT_AT and names.count(name) > 1 for name in names)


def _block(names: list[str], rows: list[Row]) -> Block:
    if not _cut_alike(names):
        return make_blocks(names[1:], [Row(row.line, row.cells[1:]) for row in rows])[0]
    # Only its place on the page tells such a column from the next.
    block = make_blocks(["" if names.count(name) > 1 else name for name in names], rows)[0]
    block.notes = [
        *block.notes,
        "names are cut to the same text, so count the columns with Index as 1",
    ]
    return block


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
