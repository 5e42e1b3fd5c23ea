"""An HSPICE listing. Each table stands between a line `x` and a line `y`.

A heading takes two lines: the kind, and under it the node or the element. Variables that do not
fit the page go on in a further table over the same sweep.
"""

import re
from collections.abc import Iterator

from extractor.plugin import (
    InputError,
    NotIVError,
    Reader,
    Record,
    Row,
    Source,
    advice,
    hookimpl,
    make_blocks,
)

# It begins with the letter, and then looks back, since that makes a large file quick to search.
_START = re.compile(
    rb"x(?:(?<=\Ax)|(?<=\nx)|(?<=\n x)) *\r?\n"
    rb"\s*(?:volt|curr|time|freq|temp|\w+ +(?:volt|curr|param))"
)
_STEP = re.compile(r"\s*\*\*\* (?:parameter|source)?\s*(?:\d+:)?(\w+)\s*=\s*(\S+)")
_BANNER = re.compile(r"\s*\*{5}.{0,80}\b(temp)=\s*(-?[\d.]+)")
_SUFFIXES = {"a": "e-18", "x": "e6", "g": "e9", "t": "e12"}  # those that only HSPICE writes
_PROBES = {"voltage": "v({})", "current": "i({})"}


class Hspice(Reader):
    """HSPICE listing (.lis)."""

    name = "hspice"

    def recognizes(self, source: Source) -> bool:
        return not source.is_workbook and _START.search(source.data) is not None

    def read(self, source: Source) -> Iterator[Record]:
        runs: list[tuple[str, list[str], list[Row]]] = []
        for label, names, rows in _tables(source.lines):
            before = runs[-1] if runs else ("", [], [])
            same = label == before[0] and [r.cells[0] for r in rows] == [
                r.cells[0] for r in before[2]
            ]
            if same and not set(names[1:]) & set(before[1]):
                before[1].extend(names[1:])
                for row, more in zip(before[2], rows, strict=True):
                    row.cells.extend(more.cells[1:])
            else:
                runs.append((label, names, rows))
        if not runs:
            raise NotIVError("it has no table of a DC sweep")
        blocks = (make_blocks([f"{n} {label}" for n in names], rows) for label, names, rows in runs)
        yield Record([block for found in blocks for block in found])


def _tables(lines: list[str]) -> Iterator[tuple[str, list[str], list[Row]]]:
    """The stepped values, the headings and the rows of each DC table."""
    steps: dict[str, str] = {}
    rows: list[Row] | None = None
    for number, text in enumerate(lines, 1):
        if text.strip() == "x":
            rows = []
        elif rows is None:
            if step := _STEP.match(text) or _BANNER.match(text):
                steps[step[1].replace("temperature", "temp")] = _number(step[2]) + (
                    "C" if step[1].startswith("temp") else ""
                )
        elif text.strip() != "y":
            rows += [Row(number, text.split())] if text.strip() else []
        else:
            if len(rows) > 2 and rows[0].cells[0] not in ("time", "freq"):
                label = " ".join(map("=".join, steps.items()))
                yield label, _names(*rows[:2]), [_data(row, len(rows[0].cells)) for row in rows[2:]]
            rows = None
    if rows is not None:
        raise InputError("the listing ends inside a table; run the simulation again", len(lines))


def _names(kinds: Row, places: Row) -> list[str]:
    if len(places.cells) != len(kinds.cells) - 1:
        raise InputError(
            advice(
                "each heading after the first needs a node or an element under it; print single "
                "nodes, or use {choice:reader=table}"
            ),
            places.line,
        )
    pairs = zip(kinds.cells[1:], places.cells, strict=True)
    return [kinds.cells[0], *(_PROBES.get(kind, "{}").format(place) for kind, place in pairs)]


def _data(row: Row, width: int) -> Row:
    if len(row.cells) != width:
        raise InputError(f"{len(row.cells)} values stand under {width} headings; mend it", row.line)
    return Row(row.line, [_number(cell) for cell in row.cells])


def _number(text: str) -> str:
    return text[:-1] + _SUFFIXES.get(text[-1], text[-1])


@hookimpl
def extractor_readers() -> list[Reader]:
    return [Hspice()]
