"""The tables that only pages have."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from extractor import Device, DeviceSummary, Fit, ModelCard, Origin, ReleaseSummary
from extractor.domain.description import SYMBOLS, VALUE_HEADINGS, in_a_line, state
from extractor.domain.display import describe
from extractor.domain.natural_sort import natural
from extractor.domain.results import DEVICE_VALUES, PER_SQUARE
from extractor.domain.units import format_oxide, format_quantity
from extractor.output.tables.layout import (
    NOTHING,
    SHOWN_WITH_BIAS,
    Cell,
    Table,
    bias_cell,
    quantity,
    temperature,
)
from extractor.output.tables.listings import cells
from extractor.output.verdicts import agreement, described, source_name, verdict
from extractor.service.pages.rendering import url


def device_url(device: Device, temp: float, address: str = "/device", **more: Any) -> str:
    return url(address, path=device.path, temp=f"{temp:g}K", **more)


def tags_text(device: Device) -> str:
    return ", ".join(f"{name}={value}" for name, value in device.tags.items())


@dataclass(frozen=True)
class DeviceView:
    """One device's latest fits. `models` has each fit of an equation, with a line on its error."""

    title: str
    warnings: list[str]
    values: Table | None
    models: list[tuple[Fit, str]]
    read: bool  # whether its own values have been sought, found or not


def device_view(device: Device, temp: float, fits: Sequence[Fit]) -> DeviceView:
    own = next((fit for fit in fits if fit.model == DEVICE_VALUES), None)
    lead = own or next(iter(fits), None)
    warnings = described(lead).warnings if lead else []
    if own and not own.usable and (reason := described(own).reason):
        warnings.append("No values: " + reason)
    models = [(fit, agreement(fit)) for fit in fits if fit is not own]
    values = _own_values(own) if own and own.usable else None
    return DeviceView(describe(device, temp), warnings, values, models, own is not None)


def _own_values(own: Fit) -> Table:
    said = described(own)
    rows = [cells(Cell(v.label, under=v.meaning), v.text, v.note) for v in said.values if v.main]
    derived = [f"Derived: {in_a_line(said.derived)}."] if said.derived else []
    return Table("", cells("", *VALUE_HEADINGS), rows, 2, derived + said.notes, prose=1)


def _value(own: Fit | None, name: str) -> Cell:
    e = own.params.get(name) if own else None
    if not (own and e) or e.value is None:
        return Cell(NOTHING)
    remarks = (
        "fixed" if e.status == "fixed" else "",
        "includes W/L" if e.unit in PER_SQUARE and not own.device.sized else "",
        f"at {bias_cell(e.bias).text}" if name == SHOWN_WITH_BIAS and e.bias else "",
    )
    return Cell(
        format_quantity(e.value, e.unit, digits=3), e.value, ", ".join(filter(None, remarks))
    )


def device_row(s: DeviceSummary, own: Fit | None, release: str | None) -> list[Cell]:
    d = s.device
    doubts = (
        ["faulty" if own.faulty else "", *own.flags, "stale" if own.stale else ""]
        if own
        else ["not fitted" if s.has_iv else "C-V"]
    )
    facts = f"{d.tech}/{d.flavor}", temperature(s.temp).text, tags_text(d)
    return [
        Cell(d.name, None, ", ".join(filter(None, facts)), device_url(d, s.temp, release=release)),
        Cell(", ".join(filter(None, doubts))),
        *(_value(own, name) for name in SYMBOLS),
        quantity(d.w, "m")._replace(under=f"× {d.m}" if d.m > 1 else ""),
        quantity(d.l, "m"),
    ]


def device_list(rows: list[list[Cell]]) -> Table:
    symbols = (symbol for symbol, _ in SYMBOLS.values())
    note = (
        f"{NOTHING} is undetermined, and λ holds at the Vov and Vds under it. A device's page "
        "gives the reasons and the standard errors. Do not trust the values of a faulty device."
    )
    return Table("", cells("device", "flags", *symbols, "W", "L"), rows, 2, [note])


def flavor_list(devices: Sequence[DeviceSummary], release: str | None = None) -> Table:
    groups: dict[tuple[str, str], list[DeviceSummary]] = defaultdict(list)
    for s in devices:
        groups[s.device.tech, s.device.flavor].append(s)
    rows = []
    for (tech, flavor), members in groups.items():
        first, lengths = members[0].device, [s.device.l for s in members if s.device.l]
        span = dict.fromkeys(format_quantity(end(lengths), "m") for end in (min, max) if lengths)
        rows.append(
            cells(
                Cell(tech, link=url("/devices", tech=tech, release=release)),
                Cell(flavor, link=url("/devices", tech=tech, flavor=flavor, release=release)),
                len({s.device.name for s in members}),
                " to ".join(span) or NOTHING,
                f"{first.vdd:g} V" if first.vdd else NOTHING,
                format_oxide(first.tox) if first.tox else NOTHING,
            )
        )
    return Table("", cells("technology", "flavor", "devices", "L", "supply", "tox"), rows, 2)


def facets(devices: Iterable[DeviceSummary]) -> dict[str, list[tuple[str, int]]]:
    """Each value of `tech`, `flavor` and `tag` among the devices, with its count."""
    counts: dict[str, Counter[str]] = {name: Counter() for name in ("tech", "flavor", "tag")}
    for d in (s.device for s in devices):
        counts["tech"][d.tech] += 1
        counts["flavor"][d.flavor] += 1
        counts["tag"].update(f"{name}={value}" for name, value in d.tags.items())
    return {name: sorted(c.items(), key=lambda p: natural(p[0])) for name, c in counts.items()}


def history_table(fits: Sequence[Fit], latest: Sequence[Fit]) -> Table:
    current, rows = {fit.id for fit in latest}, []
    for fit in sorted(fits, key=lambda fit: -fit.id):
        standing = state(fit).partition(":")[0] or ("latest" if fit.id in current else "earlier")
        rows.append(
            cells(
                Cell(source_name(fit.model), under=fit.options.describe()),
                Cell(f"{fit.created:%Y-%m-%d %H:%M}", under=f"fit {fit.id}"),
                Cell(verdict(fit), under=standing),
                *(_value(fit, name) for name in SYMBOLS),
            )
        )
    symbols = (symbol for symbol, _ in SYMBOLS.values())
    return Table("", cells("of", "fitted (UTC)", "status", *symbols), rows, 3)


def file_table(present: Sequence[Origin], earlier: Iterable[Origin]) -> Table:
    """`earlier` are behind the device's history, and may since have been replaced."""
    known, rows = {(o.sha256, o.record): o for o in (*earlier, *present)}, []
    for o in known.values():
        remarks = (o.record and f"record {o.record}", "replaced" if o not in present else "")
        name = Cell(o.file_name, None, ", ".join(filter(None, remarks)), f"/api/files/{o.sha256}")
        roles = o.reading.get("columns", {}).items()
        columns = ", ".join(f"not used: {v}" if k == "unused" else f"{k} = {v}" for k, v in roles)
        rows.append(cells(name, f"{o.points:,}", Cell(o.reading["reader"], under=columns)))
    return Table("", cells("file", "points", "read as"), rows, 1, prose=1)


def release_list(releases: Sequence[ReleaseSummary]) -> Table:
    rows = [
        cells(
            Cell(
                label := f"{r.name}@{r.version}",
                under=f"withdrawn: {r.withdrawal_reason}" if r.withdrawn else "",
                link=url("/release", name=label),
            ),
            r.note,
            f"{r.created:%Y-%m-%d}",
            r.fits,
            r.sets,
            r.cards,
        )
        for r in releases
    ]
    return Table("", cells("release", "note", "date", "fits", "sets", "cards"), rows, 2)


def card_downloads(cards: Sequence[ModelCard], release: str | None) -> dict[str, str]:
    """The address of each technology's library."""
    return {c.tech: url("/api/cards/library", tech=c.tech, release=release) for c in cards}
