"""The report's sections, put together."""

import base64
import hashlib
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from datetime import UTC, datetime
from importlib.resources import files
from typing import Any

from matplotlib.figure import Figure

from extractor.analysis.comparison import Compared, Sample, chuck_temperatures
from extractor.analysis.figures.merit import figures_of_merit
from extractor.analysis.lot_comparison import compare_origins
from extractor.domain.card import ModelCard
from extractor.domain.errors import ExtractorError
from extractor.domain.remedies import advice
from extractor.domain.results import DEVICE_VALUES, FAULTS
from extractor.domain.technology import TechnologySet
from extractor.domain.units import (
    format_temperature,
    nearest_room,
    same_temperature,
)
from extractor.output.card_text import STALE
from extractor.output.plots.cards import size_figure
from extractor.output.plots.lots import scatter_figure, wafer_figure
from extractor.output.plots.style import StyledFigure, svg_bytes
from extractor.output.plots.traces import Subject
from extractor.output.plots.trends import flavors_of, parameter_figure
from extractor.output.report.devices import Devices
from extractor.output.tables import cards as card_tables
from extractor.output.tables import layout as tables
from extractor.output.tables.layout import Cell, Table
from extractor.output.tables.listings import KEY_FIGURES, key_figures
from extractor.output.templates import environment
from extractor.output.verdicts import (
    OWN_VALUES,
    VERDICTS,
    source_name,
    verdict,
)

_MAPPED = ("vt0", "kp")
_MOST_WIDTHS = 14  # lines against length that the eye can follow in one picture


def _along_length(samples: list[Sample]) -> tuple[str, list[Sample]]:
    """A caption and its samples: every width, or one for each flavor if all would be a tangle."""

    def line(s: Sample) -> tuple[str, str, float]:
        return s.device.tech, s.device.flavor, s.device.w or 0.0

    sizes = {(line(s), s.device.l) for s in samples if s.device.l and not s.faulty}
    lengths = Counter(key for key, _ in sizes)
    best = {key[:2]: key for key in sorted(lengths, key=lambda key: (lengths[key], key))}
    if len(lengths) <= max(_MOST_WIDTHS, len(best)):
        return "Against length", samples
    return (
        "Against length, at the width where each flavor has the most lengths",
        [s for s in samples if line(s) in best.values()],
    )


def _trends(samples: Sequence[Sample]) -> list[tuple[str, StyledFigure]]:
    """Each picture that the data can fill, with its caption."""
    sound = [s for s in samples if not s.faulty and s.value is not None]
    if not sound:
        return []
    room = nearest_room(s.temp for s in sound)
    warm = [s for s in samples if same_temperature(s.temp, room)]
    lengths = sorted((s.device.l, s.device.tech, s.device.flavor) for s in warm if s.device.l)
    shortest = {(tech, flavor): l for l, tech, flavor in reversed(lengths)}
    chuck = chuck_temperatures({s.temp for s in sound})
    swept = Counter(path for path, _ in {(s.device.path, chuck[s.temp]) for s in sound})
    heated = [s for s in sound if swept[s.device.path] > 1]
    longest = {
        (s.device.tech, s.device.flavor): s.device.l
        for s in sorted(heated, key=lambda s: s.device.l or 0.0)
    }
    wanted = []
    if len({tech for tech, _ in shortest}) > 2:
        nodes = [s for s in warm if s.device.l == shortest.get((s.device.tech, s.device.flavor))]
        wanted.append(("Against node, at each flavor's shortest length", nodes, "node"))
    if len(set(lengths)) > len(shortest):
        wanted.append((*_along_length(warm), "l"))
    if heated:
        long = [s for s in heated if s.device.l == longest[s.device.tech, s.device.flavor]]
        wanted.append(("Against temperature, at each flavor's longest length", long, "temp"))
    pictures = []
    for caption, some, against in wanted:
        with suppress(ExtractorError):  # more lines than a picture can hold
            pictures.append((caption, parameter_figure(some, against, False, flavors_of(samples))))
    return pictures


def _lot_pictures(
    samples: Sequence[Sample], figures: Sequence[Sample]
) -> list[tuple[str, StyledFigure]]:
    pictures = []
    for flavor in flavors_of(samples):
        with suppress(ExtractorError):  # no die has a place, or there are too many maps
            own = [s for s in samples if s.name in _MAPPED and flavors_of([s]) == [flavor]]
            pictures.append((f"{flavor} across the wafer", wafer_figure(own, include_faulty=False)))
    ioff, ion = (
        [s for s in figures if s.name == name and s.value and not s.faulty]
        for name in ("ioff", "ion")
    )
    with suppress(ExtractorError):
        if len(ioff) > 2:
            pictures.append(("Ioff against Ion", scatter_figure(ioff, ion, flavors_of(samples))))
    return pictures


def _key_figures(subject: Subject) -> tuple[Table, list[Sample]]:
    data, faulty = subject.data, not FAULTS.isdisjoint(subject.flags)
    found, absent = ({}, {}) if "dead" in subject.flags else figures_of_merit(data)
    samples = [
        Sample(data.device, data.temp, name, f.unit, f.value, faulty=faulty)
        for name in KEY_FIGURES
        if (f := found.get(name)) and not f.bound
    ]
    return key_figures(found, absent), samples


def _data_url(figure: Figure) -> str:
    return f"data:image/svg+xml;base64,{base64.b64encode(svg_bytes(figure)).decode()}"


def _card_section(card: ModelCard) -> tuple[Table, str]:
    """Its stored errors and their picture, which need no simulator."""
    title = f"{card.path} ({card.type.upper()}MOS), BSIM4 card {card.id}"
    notes = [*([STALE] if card.stale else []), *card_tables.summary(card.devices), card_tables.KEY]
    rows = [card_tables.error_cells(found) for found in card.devices]
    figure = size_figure(card.devices, title)
    return card_tables.error_table(title, rows, notes), _data_url(figure) if figure else ""


def _device_table(rows: list[tuple[Any, list[Cell]]], samples: Sequence[Sample]) -> Table:
    """`rows` has each device's key, and the cells that go before its figures and the two after."""
    known: dict[Any, Sample] = {
        (s.device.path, s.temp, s.name, s.unit): s for s in samples if s.value is not None
    }
    headings = [Cell(text) for text in ("device", "flavor", "type", "W", "L", "temp")]
    body = [cells[:-2] for _, cells in rows]
    for name, unit in dict.fromkeys((s.name, s.unit) for s in samples):
        found = [known.get((*key, name, unit)) for key, _ in rows]
        heading, factor = tables.column(name, unit, [s.value for s in found if s])
        biased = name == tables.SHOWN_WITH_BIAS and any(s and s.bias for s in found)
        headings += [heading, *([tables.BIAS_HEADING] if biased else [])]
        for cells, s in zip(body, found, strict=True):
            v = s.value if s else None
            cells.append(Cell(tables.NOTHING) if v is None else Cell(tables.figure(v * factor), v))
            cells += [tables.bias_cell(s.bias if s else {})] if biased else []
    headings += [Cell("error", under="widest fit"), Cell("flags")]
    return Table("", headings, [a + b[-2:] for a, (_, b) in zip(body, rows, strict=True)], 3)


def _problems(subject: Subject, own_values: bool) -> list[tuple[str, str]]:
    fits, best = subject.fits, subject.best_fit()
    found = [*subject.flags.items(), *(("failed", f.reason) for f in fits if f.status == "failed")]
    if not fits or any(fit.stale for fit in fits):
        why = advice("no fit has seen its present files and supply: run {command:fit}")
        return [*found, ("not fitted", why)]
    if own_values and all(fit.model != DEVICE_VALUES for fit in fits):
        found.append(("not fitted", advice("it has no own values yet: run {command:fit}")))
    if not FAULTS.isdisjoint(subject.flags):
        return found
    if not any(fit.usable for fit in fits):
        found.append(("no values", fits[0].reason))
    elif best and verdict(best) == "misses":
        found.append(("no equation fits", f"the device is sound, but {best.model} {best.reason}"))
    return found


def render_report(
    title: str,
    subjects: Iterable[Subject],
    samples: Sequence[Sample],
    ends: Mapping[str, Sequence[Compared]],
    sets: Sequence[TechnologySet],
    own_values: bool,
    cards: Sequence[ModelCard] = (),
) -> str:
    devices, rows, attention = Devices(), [], []
    statuses: dict[str, Counter[str]] = {}
    flavors, faulty, figures = set(), 0, list[Sample]()
    for index, subject in enumerate(subjects):
        figure_table, own_figures = _key_figures(subject)
        figures += own_figures
        devices.add(subject, figure_table)
        d, temp, best = subject.data.device, subject.data.temp, subject.best_fit()
        is_faulty = not FAULTS.isdisjoint(subject.flags)
        flavors.add((d.tech, d.flavor))
        error = (
            Cell(f"{best.error_region:.1%}", best.error_region) if best else Cell(tables.NOTHING)
        )
        rows.append(
            (
                (d.path, temp),
                [
                    Cell(d.name),
                    Cell(f"{d.tech}/{d.flavor}"),
                    Cell(d.type),
                    tables.quantity(d.w, "m"),
                    tables.quantity(d.l, "m"),
                    tables.temperature(temp),
                    error,
                    Cell(("faulty: " if is_faulty else "") + ", ".join(subject.flags)),
                ],
            )
        )
        for fit in subject.fits:
            statuses.setdefault(source_name(fit.model), Counter())[verdict(fit)] += 1
        faulty += is_faulty
        attention += [
            (not is_faulty, what, index, f"{d.path}, {format_temperature(temp)}", why)
            for what, why in _problems(subject, own_values)
        ]

    assets = files("extractor.output.report")
    script = "".join(
        assets.joinpath(name).read_text("utf-8") for name in ("tables.js", "report.js")
    )
    style = assets.joinpath("report.css").read_text("utf-8")
    pictures = _trends(samples) + _lot_pictures(samples, figures)
    drawn = [(caption, _data_url(figure)) for caption, figure in pictures]
    numbers = {key: number for number, (key, _) in enumerate(rows)}
    marks = [
        [(x, y, numbers[d.path, t]) for x, y, d, t in figure.marks() if (d.path, t) in numbers]
        for _, figure in pictures
    ]
    room = nearest_room(s.temp for s in samples)
    return (
        environment()
        .get_template("report/report.html")
        .render(
            title=title,
            date=f"{datetime.now(UTC):%Y-%m-%d}",
            script=script,
            style=style,
            script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
            technologies=len({tech for tech, _ in flavors}),
            flavors=len(flavors),
            faulty=faulty,
            statuses=dict(sorted(statuses.items(), key=lambda pair: pair[0] != OWN_VALUES)),
            verdicts=[v for v in VERDICTS if any(counts[v] for counts in statuses.values())],
            attention=sorted(attention),
            sides={
                end: tables.comparison_tables(
                    [r for r in found if r.temp and same_temperature(r.temp, room)], "flavor"
                )
                for end, found in ends.items()
            },
            lots=[
                (
                    f"{found[0].tech}/{found[0].flavor} by {tag}",
                    tables.comparison_tables(found, tag),
                )
                for tag, found in compare_origins(samples)
            ],
            sets=[tables.set_table(s) for s in sets],
            cards=[_card_section(card) for card in cards],
            trends=drawn,
            devices=_device_table(rows, [*samples, *figures]),
            data=devices.data() | {"marks": marks},
        )
    )
