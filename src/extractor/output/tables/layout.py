"""Results laid out for people, in engineering units. For the terminal and the report."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from extractor.analysis.comparison import SINGLE, SIZES, UNSIZED, Compared
from extractor.domain.natural_sort import natural
from extractor.domain.remedies import advice, from_stored
from extractor.domain.results import DEVICE_VALUES
from extractor.domain.technology import TechnologySet
from extractor.domain.units import display_unit, format_quantity, format_temperature
from extractor.output.verdicts import source_name

NOTHING = "–"
SHOWN_WITH_BIAS = "lambda"  # it changes severalfold over one device's curves
_BY_WIDTH = ("ohm", "S", "F")  # units of figures that scale with W
_POOLED = {
    "tech": "technologies",
    "flavor": "flavors",
    "lot": "lots",
    "w": "widths",
    "l": "lengths",
    "temp": "temperatures",
}


class Cell(NamedTuple):
    text: str
    value: float | None = None  # what it sorts by
    under: str = ""  # a second, lesser line
    link: str = ""  # where it leads, on a page


@dataclass
class Table:
    title: str
    headings: list[Cell]
    rows: list[list[Cell]]
    keys: int = 1  # leading columns that say what a row is
    notes: list[str] = field(default_factory=list)
    prose: int = 0  # trailing columns of running text


BIAS_HEADING = Cell("read at", under="Vov, Vds")


def bias_cell(bias: Mapping[str, float]) -> Cell:
    if not bias:
        return Cell("")
    volts = (figure(bias[name], 2) if name in bias else NOTHING for name in ("vov", "vds"))
    return Cell(f"{', '.join(volts)} V")


def figure(value: float, digits: int = 4) -> str:
    return f"{float(f'{value + 0.0:.{digits}g}'):g}"


def quantity(value: float | None, unit: str, digits: int = 4) -> Cell:
    return (
        Cell(NOTHING) if value is None else Cell(format_quantity(value, unit, digits=digits), value)
    )


def temperature(kelvin: float) -> Cell:
    return Cell(format_temperature(kelvin), kelvin)


def column(name: str, unit: str, values: Sequence[float | None]) -> tuple[Cell, float]:
    """A heading with the unit that suits the values, and the factor to it."""
    sizes = sorted(abs(v) for v in values if v)
    shown, factor = display_unit(unit, sizes[len(sizes) // 2] if sizes else 1.0)
    return Cell(name, under=shown), factor


def comparison_tables(rows: Sequence[Compared], by: str) -> list[Table]:
    """One table for each type and temperature, with a column for each figure."""
    per_model = by in ("model", "fit") or len({(r.name, r.model) for r in rows}) > len(
        {r.name for r in rows}
    )
    sections: dict[tuple[Any, ...], list[Compared]] = defaultdict(list)
    for r in sorted(rows, key=lambda r: (r.type, r.temp or 0.0)):
        subject = f"{r.tech}/{r.flavor}/{r.device}" if by in ("model", "fit") else ""
        sections[subject, r.type, r.temp].append(r)
    return [_comparison(key, members, by, per_model) for key, members in sections.items()]


def _comparison(key: tuple[Any, ...], rows: Sequence[Compared], by: str, per_model: bool) -> Table:
    subject, kind, temp = key
    figures = list(dict.fromkeys((r.name, r.unit) for r in rows))
    columns = [column(*f, [r.value for r in rows if (r.name, r.unit) == f]) for f in figures]
    lines: dict[tuple[Any, ...], dict[tuple[str, str], Compared]] = defaultdict(dict)
    sized = {(r.group, r.name) for r in rows if UNSIZED not in r.notes}
    for r in rows:
        home = "" if by in (*SINGLE, "flavor", "tech") else f"{r.tech}/{r.flavor} "
        apart = "W/L unknown" if UNSIZED in r.notes and (r.group, r.name) in sized else ""
        model = source_name(r.model or "") if per_model and by != "model" else None
        how = " ".join(filter(None, (model, r.options, apart)))
        lines[home + r.group, how, r.l][r.name, r.unit] = r
    body, by_width = [], any(unit in _BY_WIDTH for _, unit in figures)
    ordered = (
        list(lines)
        if by in (*SINGLE, *SIZES)
        else sorted(lines, key=lambda k: (natural(k[0]), k[2] or 0.0))
    )
    biased = {
        (r.name, r.unit)
        for r in rows
        if r.name == SHOWN_WITH_BIAS and r.model == DEVICE_VALUES and r.count
    }
    for line in ordered:
        (name, how, length), own = line, lines[line]
        first = next(iter(own.values()))
        devices = max(r.count + r.undetermined for r in own.values())
        pooled = "l" in first.pooled
        cells = [
            Cell(name, getattr(first, by) if by in SIZES else None, how),
            Cell("mixed") if pooled else quantity(length, "m"),
        ]
        cells += (
            [Cell("mixed") if "w" in first.pooled else quantity(first.w, "m")] if by_width else []
        )
        cells += [Cell(str(devices), devices)] if by not in SINGLE else []
        for f, (_, factor) in zip(figures, columns, strict=True):
            cells += [
                _compared(own.get(f), factor, devices),
                *([_bias(own.get(f))] if f in biased else []),
            ]
        body.append(cells)
    where = format_temperature(temp) if temp else "temperatures pooled"
    headings = [
        Cell(by.upper() if by in SIZES else by),
        Cell("L"),
        *([Cell("W")] if by_width else []),
        *([Cell("count")] if by not in SINGLE else []),
    ]
    for f, (heading, _) in zip(figures, columns, strict=True):
        headings += [heading, *([BIAS_HEADING] if f in biased else [])]
    title = ", ".join(filter(None, (subject, f"{kind.upper()}MOS", where)))
    return Table(title, headings, body, 2, _comparison_notes(rows, by, per_model))


def _bias(row: Compared | None) -> Cell:
    mixed = row and not row.bias and row.count > 1 and row.model == DEVICE_VALUES
    return Cell("mixed") if mixed else bias_cell(row.bias if row else {})


def _compared(row: Compared | None, factor: float, devices: int) -> Cell:
    if row is None or row.value is None:
        return Cell("" if row is None else NOTHING)
    error = row.spread if row.count > 1 else None
    under = "" if error is None else f"±{figure(error * factor, 2)}"
    if row.delta:
        volts = row.unit == "V" or row.relative_delta is None
        under += (
            f" Δ{row.delta * factor:+.3g}"
            if volts
            else f" Δ{100 * (row.relative_delta or 0.0):+.3g}%"
        )
    if row.count < devices:
        under += f" ({row.count})"
    return Cell(figure(row.value * factor), row.value, under.strip())


def _comparison_notes(rows: Sequence[Compared], by: str, per_model: bool) -> list[str]:
    sources: dict[str, list[str]] = defaultdict(list)
    for name, model in dict.fromkeys((r.name, r.model or "the curves") for r in rows):
        sources["the devices' own values" if model == DEVICE_VALUES else model].append(name)
    notes = (
        []
        if per_model
        else ["; ".join(f"{', '.join(names)} from {m}" for m, names in sources.items()) + "."]
    )
    legend = [
        (any(r.count > 1 for r in rows), "median ± robust standard deviation"),
        (any(r.delta for r in rows), "Δ from the baseline"),
        (any(r.undetermined and r.count for r in rows), "(n) only n devices determine it"),
        (any(r.value is None for r in rows), f"{NOTHING} undetermined"),
    ]
    notes += ["; ".join(text for shown, text in legend if shown)]
    bases: dict[str, dict[str, list[str]]] = defaultdict(lambda: defaultdict(list))
    for name, note, group in dict.fromkeys((r.name, n, r.group) for r in rows for n in r.notes):
        bases[name][note].append(group)
    for name, groups_by_note in bases.items():
        named = len(groups_by_note) > 1 or UNSIZED in groups_by_note
        parts = (
            note + (f" ({', '.join(own)})" if named else "") for note, own in groups_by_note.items()
        )
        notes.append(f"{name}: {'; '.join(parts)}.")
    notes += dict.fromkeys(advice("{}: {}.", r.name, r.caution) for r in rows if r.caution)
    for fact, what in (("unfitted", "No own values yet"), ("stale", "Files or supply changed")):
        if groups := list(dict.fromkeys(r.group for r in rows if getattr(r, fact))):
            notes.append(advice("{}, so run {command:fit}: {}.", what, ", ".join(groups)))
    for fact, plural in _POOLED.items():
        if groups := list(dict.fromkeys(r.group for r in rows if fact in r.pooled)):
            notes.append(f"Pools {plural}: {', '.join(groups)}.")
    groups_of = {
        (r.group, r.tech, r.flavor, r.l): r for r in sorted(rows, key=lambda r: r.faulty)
    }.values()
    if faulty := [r for r in groups_of if r.faulty]:
        counted = (
            ", ".join(r.group for r in faulty) if by in SINGLE else sum(r.faulty for r in faulty)
        )
        notes.append(
            f"Faulty devices: {counted}"
            + (
                "; do not trust their values."
                if by in SINGLE
                else advice(" (left out, unless {choice:include-faulty}).")
            )
        )
    missing = (r.model for r in rows if r.poor > (r.faulty if by in SINGLE else 0))
    if models := [m for m in dict.fromkeys(missing) if m and m != DEVICE_VALUES]:
        notes.append(
            f"Some equations ({', '.join(models)}) miss the curves, so use their values to "
            "compare, and not to predict currents."
        )
    return [note for note in notes if note]


def set_table(s: TechnologySet) -> Table:
    rows = []
    for v in s.values:
        name = v.name + (f" at {format_quantity(v.l, 'm')}" if v.l else "")
        text = "undetermined" if v.value is None else format_quantity(v.value, v.unit, v.spread)
        rows.append(
            [
                Cell(name),
                Cell(text, v.value),
                Cell(str(v.count), v.count),
                Cell(from_stored(v.note)),
            ]
        )
    stored = f" (set {s.id}, {s.created:%Y-%m-%d})" if s.id else ""
    title = f"{s.tech}/{s.flavor}, {s.type.upper()}MOS, {format_temperature(s.temp)}{stored}"
    headings = [
        Cell(text) for text in ("parameter", "value ± spread", "devices", "how, or why not")
    ]
    return Table(title, headings, rows, notes=list(map(from_stored, s.notes)), prose=1)
