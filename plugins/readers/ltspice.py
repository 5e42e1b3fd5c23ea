"""LTspice's text export. Each `Step Information:` line starts a curve."""

import re
from collections.abc import Iterator

from extractor.plugin import Reader, Record, Source, hookimpl, read_rows, split_rows


class Ltspice(Reader):
    """LTspice text export."""

    name = "ltspice"

    def recognizes(self, source: Source) -> bool:
        first = source.head.partition("\n")[0]
        return "\nStep Information:" in source.head or bool(re.search(r"\tI[xdsgb]\(", first))

    def read(self, source: Source) -> Iterator[Record]:
        # SPICE temperatures are in Celsius.
        lines = [
            re.sub(r"(?i)\b(temp=-?[\d.]+)(?=\s|$)", r"\1C", text)
            if text.startswith("Step")
            else text
            for text in source.lines
        ]
        if record := read_rows(split_rows(lines), source.decimal):
            yield record


@hookimpl
def extractor_readers() -> list[Reader]:
    return [Ltspice()]
