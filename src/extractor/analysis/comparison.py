"""Set groups of devices side by side, like with like."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from extractor.analysis.comparability import ReadAt, caution, shared_bias
from extractor.analysis.statistics import centre_and_spread
from extractor.domain.derived import source_of
from extractor.domain.device import Device
from extractor.domain.display import Shown, View, value_text
from extractor.domain.errors import ExtractorError
from extractor.domain.natural_sort import natural
from extractor.domain.results import DEVICE_VALUES
from extractor.domain.selection import matches
from extractor.domain.units import (
    format_quantity,
    format_temperature,
    parse_length,
    same_temperature,
)

SINGLE = ("device", "model", "fit")  # groupings in which each row is one fit
GROUPINGS = (*SINGLE, "flavor", "tech")  # any other is a tag
SIZES = ("w", "l")  # groupings within a flavor, as a tag's are
POOLS = ("l", "temp")
UNSIZED = "includes W/L, which is unknown"
_MAX_NAMES = 12  # that a message offers as choices: a line or two of them


@dataclass(frozen=True)
class Sample:
    """One parameter or figure of merit of one device at one temperature."""

    device: Device
    temp: float
    name: str
    unit: str
    value: float | None
    stderr: float | None = None
    model: str = ""  # empty for a figure of merit
    options: str = ""  # what the user overrode in the fit
    fit: int | None = None
    faulty: bool = False
    poor: bool = False
    note: str = ""
    place: str = ""
    bias: Mapping[str, float] = field(default_factory=dict)
    stale: bool = False

    @property
    def unfitted(self) -> bool:
        return bool(self.model) and self.fit is None


@dataclass(frozen=True, repr=False)
class Compared(Shown):
    """One figure of one group. A fact that the group's devices do not share is None.

    `value` is the median of `count` devices and `spread` their robust standard deviation;
    a single fit has its `stderr` instead. `model` is None for a figure of merit.
    """

    tech: str | None
    flavor: str | None
    device: str | None
    temp: float | None
    group: str
    type: str
    w: float | None
    l: float | None
    model: str | None
    options: str
    name: str
    unit: str
    value: float | None
    spread: float | None
    stderr: float | None
    count: int
    undetermined: int
    faulty: int  # left out, unless they were asked for or the row is one device's
    poor: int
    pooled: tuple[str, ...]  # the facts that differ inside the group
    notes: tuple[str, ...]  # such as the supply that a figure was read at
    delta: float | None = None
    relative_delta: float | None = None
    bias: Mapping[str, float] = field(default_factory=dict)  # empty unless they agree within 10%
    place: str | None = None  # where the devices' own values were read
    caution: str = ""  # why this row, or those beside it, were not read at comparable places
    unfitted: int = 0  # of the undetermined, those that have no own values yet
    stale: int = 0

    def _view(self) -> View:
        facts = (
            self.model,
            self.options,
            f"{self.type.upper()}MOS",
            f"L {format_quantity(self.l, 'm')}" if self.l else "",
            format_temperature(self.temp) if self.temp else "",
        )
        error = self.spread if self.count > 1 else self.stderr
        rows = [(self.name, value_text(self.value, self.unit, error), self.place or "")]
        rows += [("delta", value_text(self.delta, self.unit), "")] if self.delta is not None else []
        counts = ("count", "undetermined", "faulty", "poor", "unfitted", "stale")
        rows += [(name, str(n), "") for name in counts if (n := getattr(self, name))]
        notes = [*self.notes, self.caution, *(f"pools {fact}" for fact in self.pooled)]
        return View(f"{self.group} ({', '.join(filter(None, facts))})", rows, notes)


def _label(sample: Sample, by: str) -> str:
    d = sample.device
    labels = {
        "device": d.path,
        "model": sample.model or "measured",
        "fit": f"fit {sample.fit}",
        "flavor": f"{d.tech}/{d.flavor}",
        "tech": d.tech,
    }
    if by in SIZES:
        return format_quantity(size, "m") if (size := getattr(d, by)) else "(none)"
    return labels.get(by) or d.tags.get(by, "(none)")


def chuck_temperatures(temps: Collection[float]) -> dict[float, float]:
    """Each temperature, and the one that stands for it: 300 K and 27 °C are the same."""
    stands_for, last = {}, -1.0
    for temp in sorted(temps):
        last = stands_for[temp] = last if same_temperature(temp, last) else temp
    return stands_for


def compare_samples(
    samples: Sequence[Sample], by: str, pool: Collection[str], include_faulty: bool
) -> list[Compared]:
    chuck = chuck_temperatures({s.temp for s in samples})
    groups: dict[tuple[Any, ...], list[Sample]] = defaultdict(list)
    for s in samples:
        d = s.device
        within = d.path if by in SINGLE else None if by in GROUPINGS else (d.tech, d.flavor)
        apart = (None if "l" in pool else d.l, None if "temp" in pool else chuck[s.temp])
        what = (s.model, s.options, s.name, s.unit, s.note == UNSIZED)
        groups[_label(s, by), within, d.type, *apart, *what].append(s)
    keep_faulty = include_faulty or by in SINGLE

    def column(s: Sample) -> tuple[Any, ...]:
        """What is read down one column of one table."""
        subject = s.device.path if by in ("model", "fit") else None
        return subject, s.device.type, None if "temp" in pool else chuck[s.temp], s.model, s.name

    columns: dict[tuple[Any, ...], list[Sample]] = defaultdict(list)
    for s in samples:
        columns[column(s)] += [s] if keep_faulty or not s.faulty else []
    cautions = {key: caution_of(members, by) for key, members in columns.items()}
    rows = [
        replace(_summarise(key[0], group, chuck, keep_faulty), caution=cautions[column(group[0])])
        for key, group in groups.items()
    ]
    return rows if by in GROUPINGS else _by_tag_value(rows, by)


def _by_tag_value(rows: Sequence[Compared], by: str) -> list[Compared]:
    """Devices come in the order of their own names, which is not that of their tags."""
    blocks: dict[tuple[Any, ...], list[Compared]] = defaultdict(list)
    for row in rows:
        blocks[row.name, row.tech, row.flavor].append(row)

    def order(row: Compared) -> Any:
        return getattr(row, by) or 0.0 if by in SIZES else natural(row.group)

    return [row for own in blocks.values() for row in sorted(own, key=order)]


def caution_of(samples: Sequence[Sample], by: str) -> str:
    """Why the own values of one figure were not read at comparable places; empty if they were."""
    readings = [
        ReadAt(_label(s, by), s.device, s.place, s.bias)
        for s in samples
        if s.value is not None and s.model == DEVICE_VALUES
    ]
    return caution(source_of(samples[0].name), readings) if readings else ""


def _summarise(
    label: str, group: Sequence[Sample], chuck: Mapping[float, float], keep_faulty: bool
) -> Compared:
    kept = [s for s in group if keep_faulty or not s.faulty]
    values = [s.value for s in kept if s.value is not None]
    facts: dict[str, set[Any]] = {
        name: {getattr(s.device, "name" if name == "device" else name) for s in kept or group}
        for name in ("tech", "flavor", "device", "w", "l")
    } | {"temp": {chuck[s.temp] for s in kept or group}}
    shared: dict[str, Any] = {
        name: next(iter(seen)) if len(seen) == 1 else None for name, seen in facts.items()
    }
    facts["lot"] = {s.device.tags.get("lot") for s in kept or group}
    first, places = group[0], {s.place for s in kept if s.value is not None}
    value, spread = centre_and_spread(values) if values else (None, None)
    return Compared(
        **shared,
        group=label,
        type=first.device.type,
        model=first.model or None,
        options=first.options,
        name=first.name,
        unit=first.unit,
        value=value,
        spread=spread,
        stderr=kept[0].stderr if len(kept) == 1 else None,
        count=len(values),
        undetermined=len(kept) - len(values),
        faulty=sum(s.faulty for s in group),
        poor=sum(s.poor and s.value is not None for s in kept),
        pooled=tuple(name for name, seen in facts.items() if len(seen) > 1 and name != "device"),
        notes=tuple(sorted({s.note for s in kept if s.note and s.value is not None})),
        bias=shared_bias(s.bias for s in kept if s.value is not None),
        place=places.pop() or None if len(places) == 1 else None,
        unfitted=sum(s.unfitted for s in kept),
        stale=sum(s.stale for s in kept),
    )


def against_baseline(
    rows: Sequence[Compared], baseline: str, by: str, any_length: bool
) -> list[Compared]:
    """Add each row's difference from the baseline's row of the same kind."""

    if by in SIZES:
        baseline = format_quantity(parse_length(baseline, by), "m")

    def kind(row: Compared) -> tuple[Any, ...]:
        if by == "fit":
            return row.name, row.unit
        if by == "model":
            return row.name, row.unit, row.tech, row.flavor, row.device, row.temp
        length = None if any_length or by in ("device", "l") else row.l
        home = None if by in GROUPINGS else (row.tech, row.flavor)
        return (
            row.name,
            row.unit,
            row.model,
            UNSIZED in row.notes,
            row.temp,
            length,
            home,
            None if by == "device" else row.type,
        )

    def is_baseline(row: Compared) -> bool:
        names = [row.group, row.group.removeprefix("fit "), *row.group.split("/")]
        return any(matches(name, (baseline,)) for name in names)

    bases: dict[tuple[Any, ...], Compared] = {}
    for row in filter(is_baseline, rows):
        other = bases.setdefault(kind(row), row)
        if other.group != row.group:
            at = f" at {format_temperature(row.temp)}" if row.temp else ""
            raise ExtractorError(
                f"the baseline could be {other.group} or {row.group}{at}; name one in full"
            )
    if not bases:
        known = list(dict.fromkeys(row.group for row in rows))
        raise ExtractorError(
            f"no row is named {baseline!r}; choose from {', '.join(known[:_MAX_NAMES])}"
        )
    result = []
    for row in rows:
        base = bases.get(kind(row))
        if base and base.value is not None and row.value is not None:
            relative = row.value / base.value - 1 if base.value else None
            row = replace(row, delta=row.value - base.value, relative_delta=relative)
        result.append(row)
    return result
