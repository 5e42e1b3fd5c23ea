"""Cadence ViVA .vcsv: six header lines, then an X,Y pair of columns for each trace."""

import re
from collections.abc import Iterator

from extractor.plugin import InputError, Reader, Record, Source, hookimpl, make_blocks, split_rows


class Vcsv(Reader):
    """Cadence .vcsv."""

    name = "cadence-vcsv"

    def recognizes(self, source: Source) -> bool:
        return source.head.lstrip().startswith(";Version")

    def read(self, source: Source) -> Iterator[Record]:
        header = [text[1:].split(",;") for text in source.lines[:50] if text.startswith(";")]
        rows = [row for row in split_rows(source.lines, ",") if not row.cells[0].startswith(";")]
        if len(header) < 6 or not rows or len({len(line) for line in header[1:6]}) > 1:
            raise InputError("a .vcsv has six header lines and then points; export it again", 1)
        headings = []
        for trace, axes, units in zip(header[1], header[4], header[5], strict=True):
            trace = re.sub(r'"(\w+)"\s+([-\d.][\w.+-]*)', r"\1=\2", trace[:300])
            labels = " ".join(re.findall(r"\w+=[-\w.+]+", trace))
            labels = re.sub(r"(?i)\b(temp\w*=-?[\d.]+)(?=\s|$)", r"\1C", labels)
            terminal = re.search(r"/[\w/<>]+", trace)
            name = terminal[0] if terminal else re.split(r"[\s(]", trace.strip())[0]
            x_unit, _, y_unit = (unit.strip() for unit in units.partition(","))
            x_unit = f" [{x_unit}]" if x_unit.endswith("V") else ""
            y_unit = f" [{y_unit}]" if y_unit.endswith(("A", "V")) else ""
            headings += [
                f"{axes.partition(',')[0].strip()}{x_unit} {labels}",
                f"{name}{y_unit} {labels}",
            ]
        yield Record(make_blocks(headings, rows))


@hookimpl
def extractor_readers() -> list[Reader]:
    return [Vcsv()]
