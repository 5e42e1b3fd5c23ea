"""Keithley 4200 workbooks. Settings gives the biases that have no column, and the compliance.

The text export has no settings, and is an ordinary table.
"""

from collections.abc import Iterator
from dataclasses import replace

from extractor.plugin import Reader, Record, Row, Source, hookimpl

from .table import sheet_records

_Settings = dict[str, list[str]]
_SAME_AS = {"Operation Mode": "Forcing Function", "Start/Bias": "Start/Level"}


class Keithley4200(Reader):
    """Keithley 4200 (KTEI, Clarius) workbook."""

    name = "keithley-4200"

    def recognizes(self, source: Source) -> bool:
        rows = source.sheets.get("Settings", []) if source.is_workbook else []
        return any(row.cells[:1] == ["Device Terminal"] for row in rows)

    def read(self, source: Source) -> Iterator[Record]:
        runs = _runs(source.sheets.get("Settings", []))
        records = sheet_records(source, skip=("Calc", "Settings"))
        for record in records:
            names = ("Latest Run", "Initial Run") if record.name == "Data" else ()
            titles = (name.replace(" ", "") for name in (record.name, *names))
            settings = next((runs[title] for title in titles if title in runs), None)
            if settings is None and len(runs) == len(records) == 1:
                (settings,) = runs.values()
            if settings and {"Forcing Function", "Start/Level"} <= settings.keys():
                _apply(record, settings)
            else:
                record.notes.append(f"no biases for {record.name} were found on the sheet Settings")
            yield record


def _runs(rows: list[Row]) -> dict[str, _Settings]:
    """Each run's settings, under the title that stands between two rules."""
    runs: dict[str, _Settings] = {}
    title, firsts = "", ["", *("".join(row.cells[:1]) for row in rows), ""]
    for before, row, after in zip(firsts, rows, firsts[2:], strict=False):
        if before.startswith("===") and after.startswith("==="):
            title = row.cells[0].replace(" ", "")
        elif any(row.cells[1:]):
            runs.setdefault(title, {})[_SAME_AS.get(row.cells[0], row.cells[0])] = row.cells[1:]
    return runs


def _apply(record: Record, settings: _Settings) -> None:
    def number(key: str, terminal: int) -> float | None:
        try:
            return float(settings[key][terminal])
        except (KeyError, IndexError, ValueError):
            return None

    record.metadata |= {key: ", ".join(filter(None, cells)) for key, cells in settings.items()}
    terminals = zip(
        settings.get("Device Terminal", ()), settings.get("Forcing Function", ()), strict=False
    )
    for i, (terminal, function) in enumerate(terminals):
        level = 0.0 if function == "Common" else number("Start/Level", i)
        step = {"Common": 0.0, "Voltage Bias": 0.0, "Voltage Step": number("Step", i)}.get(function)
        names = {f"{terminal}V", *settings.get("Name", [])[i : i + 1]}
        for k, block in enumerate(record.blocks):
            if (
                level is not None
                and step is not None
                and all(c.name not in names for c in block.columns)
            ):
                block.add_constant(f"{terminal}V", round(level + k * step, 12), setting=True)
            block.columns = [
                replace(c, limit=number("Compliance", i)) if c.name == f"{terminal}I" else c
                for c in block.columns
            ]


@hookimpl
def extractor_readers() -> list[Reader]:
    return [Keithley4200()]
