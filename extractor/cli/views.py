"""The terminal's tables."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, Any, TypeVar

from extractor.analysis.derived import derived_values
from extractor.domain.device import Device
from extractor.domain.results import Fit
from extractor.domain.units import format_quantity, format_temperature
from extractor.output.tables import NOTHING, Cell, Table, column, figure, quantity, temperature

if TYPE_CHECKING:
    from extractor import Difference, FileResult, Merit, OperatingPoint

T = TypeVar("T")
DETAILED = 12  # up to this many fits are shown one by one
_MOST_COLUMNS = 6  # parameters of a model in the overview
_MOST_NOTES = 8


def cells(*texts: Any) -> list[Cell]:
    return [text if isinstance(text, Cell) else Cell(str(text)) for text in texts]


def by_flavor(items: Iterable[tuple[Device, T]]) -> dict[str, list[T]]:
    groups: dict[str, list[T]] = defaultdict(list)
    for device, item in items:
        groups[f"{device.tech}/{device.flavor}"].append(item)
    return groups


def _named(name: str, remarks: Iterable[str]) -> Cell:
    joined = ", ".join(filter(None, remarks))
    return Cell(name, under=joined and f"  └ {joined}")


def describe(device: Device, temp: float) -> str:
    sizes = [
        f"{name} {format_quantity(size, 'm')}"
        for name, size in (("W", device.w), ("L", device.l))
        if size
    ]
    facts = [
        f"{device.type.upper()}MOS",
        *sizes,
        *[f"M {device.m}"] * (device.m > 1),
        format_temperature(temp),
    ]
    return f"{device.path} ({', '.join(facts)})"


def _percent(fraction: float | None) -> str:
    return (
        NOTHING if fraction is None else f"{min(100 * fraction, 1e6):.{1 if fraction < 1 else 0}f}%"
    )


def _state(fit: Fit) -> str:
    return (
        "withdrawn: its files were corrected"
        if fit.withdrawn
        else "stale: its files or its supply have changed; run `extractor fit`" * fit.stale
    )


def fit_details(fits: Sequence[Fit]) -> Iterator[Table]:
    last = None
    for fit in fits:
        if last != (last := (fit.device, fit.temp)):
            yield Table(
                describe(*last), [], [], notes=[f"{flag}: {why}" for flag, why in fit.flags.items()]
            )
        rows = [
            cells(
                name,
                "undetermined" if e.value is None else format_quantity(e.value, e.unit, e.stderr),
                "fixed: " * (e.status == "fixed") + e.note,
            )
            for name, e in fit.params.items()
        ]
        rows += [
            cells(name, quantity(d.value, d.unit, 3), "derived")
            for name, d in derived_values(fit).items()
        ]
        notes = [
            fit.reason if fit.reason not in fit.flags.values() else "",
            _state(fit),
            *fit.notes,
        ]
        if fit.usable:
            notes.insert(
                0,
                f"RMS error {_percent(fit.error_used)} on the {fit.points_used} points used, "
                f"{_percent(fit.error_region)} on the {fit.points_region} in the model's region",
            )
        how = " ".join(filter(None, (fit.model, fit.options.describe())))
        title = f"{how}: {fit.status} (fit {fit.id}, {fit.created:%Y-%m-%d %H:%M} UTC)"
        headings = cells("parameter", "value ± standard error", "note")
        yield Table(title, headings, rows, 2, [note for note in notes if note], prose=1)


def fit_overview(fits: Sequence[Fit], history: bool) -> Iterator[Table]:
    for flavor, members in by_flavor((fit.device, fit) for fit in fits).items():
        for model in dict.fromkeys(fit.model for fit in members):
            yield _overview(
                f"{flavor}: {model}", [fit for fit in members if fit.model == model], history
            )


def _overview(title: str, fits: Sequence[Fit], history: bool) -> Table:
    units = {name: e.unit for fit in fits for name, e in fit.params.items()}
    shown = list(units)[:_MOST_COLUMNS]
    columns = [
        column(n, units[n], [f.params[n].value for f in fits if n in f.params]) for n in shown
    ]
    rows, notes = [], Counter[str]()
    for fit in fits:
        remarks = [*fit.flags, fit.options.describe(), _state(fit).partition(":")[0]]
        row = [
            _named(fit.device.name, remarks),
            temperature(fit.temp),
            *cells(fit.id) * history,
        ]
        for name, (_, factor) in zip(shown, columns, strict=True):
            e = fit.params.get(name)
            value = (
                NOTHING
                if not e or e.value is None
                else figure(e.value * factor) + "*" * (e.status == "fixed")
            )
            row.append(Cell(value))
            if e and e.status != "fitted":
                # A figure that differs from device to device would make a footnote for each.
                why = e.note.partition("; ")[2] if re.match(r"[^;]*\d[^;]*; ", e.note) else e.note
                notes[f"{NOTHING if e.value is None else '*'} {name}: {why}"] += 1
        rows.append(row + cells(_percent(fit.error_region), fit.status))
        if fit.reason and fit.reason not in fit.flags.values():
            notes[
                f"{fit.status}: {fit.reason.rpartition('; ')[2] if fit.usable else fit.reason}"
            ] += 1
        notes.update(note for note in fit.notes if not note[0].isdigit())
    headings = cells(
        "device",
        "temp",
        *["fit"] * history,
        *(h for h, _ in columns),
        Cell("error", under="RMS"),
        "status",
    )
    footnotes = [f"{note} ({count})" for note, count in notes.most_common(_MOST_NOTES)]
    more = [f"{len(units) - len(shown)} more parameters: add --detail"] * (len(units) > len(shown))
    return Table(title, headings, rows, 2, sorted(footnotes) + more)


def reading_tables(results: Sequence["FileResult"]) -> Iterator[Table]:
    for result in results:
        for m in result.measurements:
            rows = []
            for name, (low, high) in m.ranges.items():
                ends = dict.fromkeys(
                    format_quantity(v, "A" if name == "id" else "V") for v in (low, high)
                )
                source = (
                    m.columns.get(name)
                    or f"{m.columns.get(name[:2])} less the source ({m.columns.get('vs')})"
                )
                rows.append(cells(name, " to ".join(ends), source))
            if "unused" in m.columns:
                rows.append(cells("not used", "", m.columns["unused"]))
            record = f", record {m.record}" if m.record else ""
            title = f"{result.path}{record}: {m.points} points, read as {m.reader}"
            notes = [
                describe(m.device, m.temp),
                *(f"{k} = {v}" for k, v in m.device.tags.items()),
                *result.notes,
            ]
            yield Table(title, cells("quantity", "range", "from"), rows, 2, notes, prose=1)


def merit_tables(merits: Sequence["Merit"], detail: bool) -> Iterator[Table]:
    signs = {"upper": "< ", "lower": "> ", None: ""}
    if detail:
        for m in merits:
            rows = [
                cells(k, signs[f.bound] + format_quantity(f.value, f.unit), f.method)
                for k, f in m.figures.items()
            ]
            rows += [
                cells(name, NOTHING, why) for name, why in m.absent.items() if "dead" not in m.flags
            ]
            notes = [f"{flag}: {why}" for flag, why in m.flags.items()]
            yield Table(
                describe(m.device, m.temp),
                cells("figure", "value", "method, or why not"),
                rows,
                2,
                notes,
                prose=1,
            )
        return
    for flavor, members in by_flavor((m.device, m) for m in merits).items():
        usual = ("vt_gm", "ss", "dibl", "ion", "ioff")
        rows = [
            [_named(m.device.name, m.flags), temperature(m.temp)]
            + [
                Cell(signs[f.bound] + format_quantity(f.value, f.unit, digits=3) if f else NOTHING)
                for f in map(m.figures.get, usual)
            ]
            for m in members
        ]
        note = "Add --detail for every figure, with its method and bias."
        yield Table(flavor, cells("device", "temp", *usual), rows, 2, [note])


def op_tables(points: Sequence["OperatingPoint"]) -> Iterator[Table]:
    """For each device, a column for each model."""
    units = {
        "vgs": "V",
        "vds": "V",
        "vbs": "V",
        "id": "A",
        "vdsat": "V",
        "gm": "S",
        "gds": "S",
        "gmb": "S",
        "ro": "ohm",
        "ron": "ohm",
        "gm_id": "1/V",
        "gain": "",
    }
    groups: dict[str, list[OperatingPoint]] = defaultdict(list)
    for point in points:
        groups[describe(point.device, point.temp)].append(point)
    for title, group in groups.items():
        rows = [cells("region", *(p.region or NOTHING for p in group))]
        rows += [
            cells(name, *(quantity(getattr(p, name), unit) for p in group))
            for name, unit in units.items()
        ]
        yield Table(title, cells("", *(p.model for p in group)), rows)


def difference_tables(found: Sequence["Difference"]) -> Iterator[Table]:
    groups: dict[str, list[list[Cell]]] = defaultdict(list)
    for d in found:
        move = d.note if d.change == "status" else d.change
        if d.change == "moved" and d.relative is not None:
            move = f"{100 * d.relative:+.3g}%" + (f" ({figure(d.sigmas, 2)}σ)" if d.sigmas else "")
        name = d.name + (f" at {format_quantity(d.l, 'm')}" if d.l else "")
        values = [quantity(v, d.unit) if d.name else Cell("") for v in (d.old, d.new)]
        what = Cell(d.device or "(technology set)")
        title = f"{d.tech}/{d.flavor}, {format_temperature(d.temp)}" + (
            f": {d.model}" if d.model else ""
        )
        groups[title].append(cells(what, name, *values, move))
    for title, rows in groups.items():
        yield Table(title, cells("device", "parameter", "old", "new", "change"), rows, 2)
