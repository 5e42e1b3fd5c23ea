"""Silvaco's .log files are recognised and not parsed, because Silvaco reserves their format."""

import re
from collections.abc import Iterator

from extractor.plugin import InputError, Reader, Record, Source, hookimpl


class SilvacoLog(Reader):
    """Silvaco .log: refused, with advice to export CSV."""

    name = "silvaco-log"

    def recognizes(self, source: Source) -> bool:
        return re.match(r"\s*v[ \t]+ATLAS\b", source.head, re.IGNORECASE) is not None

    def read(self, source: Source) -> Iterator[Record]:
        raise InputError(
            "this is a Silvaco ATLAS log, whose format Silvaco reserves; open it in TonyPlot, "
            "export it as CSV, and ingest that"
        )


@hookimpl
def extractor_readers() -> list[Reader]:
    return [SilvacoLog()]
