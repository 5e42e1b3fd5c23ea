"""Tables of devices, files, figures of merit and operating points."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, TypeVar

from extractor.domain.device import Device
from extractor.domain.display import describe
from extractor.domain.remedies import advice
from extractor.domain.units import COLUMN_UNITS, format_quantity
from extractor.output.tables.layout import NOTHING, Cell, Table, quantity, temperature
from extractor.output.text import counted

if TYPE_CHECKING:
    from extractor import Figure, FileResult, Merit, OperatingPoint, Release

T = TypeVar("T")
KEY_FIGURES = {"ion": "Ion", "ioff": "Ioff", "dibl": "DIBL"}
_OP_NAMES = {"id_w": "id_w (Id/W)", "gain": "gain (gm/gds)"}
_SIGNS = {"upper": "< ", "lower": "> ", None: ""}


def cells(*texts: Any) -> list[Cell]:
    return [
        text if isinstance(text, Cell) else Cell(str(text), text if isinstance(text, int) else None)
        for text in texts
    ]


def by_flavor(items: Iterable[tuple[Device, T]]) -> dict[str, list[T]]:
    groups: dict[str, list[T]] = defaultdict(list)
    for device, item in items:
        groups[f"{device.tech}/{device.flavor}"].append(item)
    return groups


def named(name: str, remarks: Iterable[str]) -> Cell:
    joined = ", ".join(filter(None, remarks))
    return Cell(name, under=joined and f"  └ {joined}")


def reading_tables(results: Sequence["FileResult"]) -> Iterator[Table]:
    for result in results:
        for m in result.measurements:
            rows = []
            for name, (low, high) in m.ranges.items():
                ends = dict.fromkeys(
                    format_quantity(v, COLUMN_UNITS.get(name, "V")) for v in (low, high)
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


def release_contents(found: "Release") -> str:
    cards = f", {counted(len(found.cards), 'card')}" if found.cards else ""
    return f"{counted(len(found.fits), 'fit')}, {counted(len(found.sets), 'technology set')}{cards}"


def key_figures(figures: Mapping[str, "Figure"], absent: Mapping[str, str]) -> Table:
    rows = [
        cells(label, _SIGNS[f.bound] + format_quantity(f.value, f.unit, digits=3), f.method)
        if (f := figures.get(name))
        else cells(label, NOTHING, absent.get(name, ""))
        for name, label in KEY_FIGURES.items()
    ]
    return Table("", cells("figure", "value", "method, or why not"), rows, 2, prose=1)


def merit_tables(merits: Sequence["Merit"], detail: bool) -> Iterator[Table]:
    if detail:
        for m in merits:
            rows = [
                cells(k, _SIGNS[f.bound] + format_quantity(f.value, f.unit), f.method)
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
            [named(m.device.name, m.flags), temperature(m.temp)]
            + [
                Cell(_SIGNS[f.bound] + format_quantity(f.value, f.unit, digits=3) if f else NOTHING)
                for f in map(m.figures.get, usual)
            ]
            for m in members
        ]
        note = advice("Add {choice:detail} for every figure, with its method and bias.")
        yield Table(flavor, cells("device", "temp", *usual), rows, 2, [note])


def op_tables(points: Sequence["OperatingPoint"]) -> Iterator[Table]:
    """For each device, a column for each model."""
    from extractor.analysis.operating_point import UNITS

    groups: dict[str, list[OperatingPoint]] = defaultdict(list)
    for point in points:
        groups[describe(point.device, point.temp)].append(point)
    for title, group in groups.items():
        rows = [cells("region", *(p.region or NOTHING for p in group))]
        rows += [
            cells(_OP_NAMES.get(name, name), *(quantity(getattr(p, name), unit) for p in group))
            for name, unit in UNITS.items()
        ]
        yield Table(title, cells("", *(p.model for p in group)), rows)
