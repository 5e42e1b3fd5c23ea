"""A model's errors on each device, laid out for the terminal and the report."""

from collections.abc import Callable, Sequence
from statistics import median

from extractor.domain.card import Agreement
from extractor.output.tables.layout import NOTHING, Cell, Table, temperature

_LARGEST = 9999  # anything more is as wrong, and would only widen the column
# A heading, its unit, the attribute, the factor to that unit, and the format.
_ERRORS = (
    ("on", "%", "error_on", 100, ".1f"),
    ("weak", "dec", "error_weak", 1, ".2f"),
    ("Vt", "mV", "error_vt", 1000, "+z.0f"),
    ("Ion", "%", "error_ion", 100, "+z.1f"),
    ("gm", "%", "error_gm", 100, ".1f"),
    ("gds", "%", "error_gds", 100, ".1f"),
    ("C-V", "%", "error_cv", 100, ".1f"),
)
_HEADINGS = [
    Cell("device"),
    Cell("W", under="µm"),
    Cell("L", under="µm"),
    Cell("temp"),
    *(Cell(name, under=unit) for name, unit, *_ in _ERRORS),
]
KEY = (
    "On and weak are the RMS errors of the current in the on state and in weak inversion. Vt is "
    "positive if the model is harder to turn on, and Ion if it conducts more. gm, gds and C-V "
    "are RMS errors too."
)


def _cell(value: float | None, factor: float, form: str) -> Cell:
    if value is None:
        return Cell(NOTHING)
    shown = value * factor
    return Cell(format(shown, form) if shown <= _LARGEST else f">{_LARGEST}", value)


def error_cells(found: Agreement) -> list[Cell]:
    d = found.device
    return [
        Cell(d.name),
        *(_cell(size, 1e6, ".4g") for size in (d.w, d.l)),
        temperature(found.temp),
        *(_cell(getattr(found, name), factor, form) for _, _, name, factor, form in _ERRORS),
    ]


def error_table(title: str, rows: list[list[Cell]], notes: list[str]) -> Table:
    """Rows of `error_cells`, which may end with a verdict. An error that none has is left out."""
    verdicts = int(any(len(row) > len(_HEADINGS) for row in rows))
    columns = zip([*_HEADINGS, Cell("")], *rows, strict=False)
    kept = [column for column in columns if {cell.text for cell in column[1:]} != {NOTHING}]
    headings, *shown = map(list, zip(*kept, strict=True))
    return Table(title, headings, shown, 1, notes, prose=verdicts)


def summary(sound: Sequence[Agreement]) -> list[str]:
    """A line for the median of each error's size, and one for the largest."""

    def line(title: str, pick: Callable[[list[float]], float]) -> str:
        parts = []
        for heading, unit, name, factor, form in _ERRORS:
            if sizes := [abs(x) for a in sound if (x := getattr(a, name)) is not None]:
                text = _cell(pick(sizes), factor, form.lstrip("+")).text
                parts.append(f"{heading} {text}{' ' if unit != '%' else ''}{unit}")
        return f"{title}: {', '.join(parts)}." if parts else ""

    lines = line(f"Median of the {len(sound)} that are not faulty", median), line("Largest", max)
    return list(filter(None, lines)) if len(sound) > 1 else []
