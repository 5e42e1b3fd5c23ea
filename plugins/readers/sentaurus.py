"""Sentaurus Visual CSV: a `name X, name Y` pair of columns for each curve.

The name says what Y is. The file does not say what X is, so the user has to.
"""

import re
from collections.abc import Iterator

from extractor.plugin import Reader, Record, Source, hookimpl, make_blocks, split_rows

from ._dfise import DfIse

_PAIR = re.compile(r'"?(.{1,300}) X"?\s*[,;\t]\s*"?\1 Y\b')


class Sentaurus(Reader):
    """Sentaurus CSV, or any table of X,Y pairs."""

    name = "sentaurus"

    def recognizes(self, source: Source) -> bool:
        return any(map(_PAIR.match, source.head.split("\n", 20)[:20]))

    def read(self, source: Source) -> Iterator[Record]:
        start = next((n for n, text in enumerate(source.lines) if _PAIR.match(text)), 0)
        header, *rows = split_rows(source.lines[start:], first=start + 1)
        headings = []
        for cell in header.cells:
            labels = " ".join(re.findall(r"\w+=[-\w.+]+", cell[:300]))
            quantity = re.sub(r"\s*\((?![fpnuµm]?A\)).*", "", cell[:-2][:300])
            headings.append(f"X {labels}" if cell.endswith(" X") else f"{quantity} {labels}")
        if rows:
            yield Record(make_blocks(headings, rows, source.decimal))


@hookimpl
def extractor_readers() -> list[Reader]:
    return [Sentaurus(), DfIse()]
