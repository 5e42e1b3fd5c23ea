"""Any table, as text or as a workbook. Each sheet with a drain current is a record."""

import re
from collections.abc import Iterator

from extractor.plugin import (
    Reader,
    Record,
    Row,
    Source,
    has_current,
    hookimpl,
    read_rows,
    read_text,
)

# A sheet with a name like these is one more run of the same device.
_RUN = re.compile(
    r"(?:data|sheet|tabelle|feuil|hoja|foglio|run|append|cycle)[ _]?\d*", re.IGNORECASE
)
_BIAS = re.compile(r"v_?[gdb]s? ?[= ] ?-?\d", re.IGNORECASE)  # such a name is its sheet's title


def sheet_records(source: Source, skip: tuple[str, ...] = ()) -> list[Record]:
    records, texts = [], []
    for name, rows in source.sheets.items():
        title = [Row(0, [name])] if _BIAS.match(name) else []
        if name not in skip and (record := read_rows(title + rows, source.decimal)):
            record.name = name
            if name in source.sheet_notes:
                record.notes.append(source.sheet_notes[name])
            records.append(record)
        elif name not in skip and any(any(row.cells) for row in rows):
            texts.append(name)
    with_current = [record for record in records if has_current(record)] or records
    for record in with_current:
        if len(with_current) > 1 and not (_RUN.fullmatch(record.name) or _BIAS.match(record.name)):
            record.device = record.name
        record.notes += [f"the sheet {name} has no table, and is passed over" for name in texts]
        record.notes += [
            f"the sheet {other.name} has no drain current, and is passed over"
            for other in records
            if all(other is not kept for kept in with_current)
        ]
    return with_current


class TableReader(Reader):
    """Any table: CSV, text, ngspice wrdata, .xls, .xlsx."""

    name = "table"
    fallback = True

    def recognizes(self, source: Source) -> bool:
        return "\x00" not in source.head

    def read(self, source: Source) -> Iterator[Record]:
        if source.is_workbook:
            yield from sheet_records(source)
        elif record := read_text(source):
            yield record


@hookimpl
def extractor_readers() -> list[Reader]:
    return [TableReader()]
