"""The values of files that are not stored, and what storing them would change."""

import hashlib
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import NamedTuple

import extractor
from extractor import DeviceSummary, FileResult, Selection, Store
from extractor.api.ingest.inputs import Upload
from extractor.api.ingest.preview_store import as_only_writer, preview_store
from extractor.api.queries import at_paths
from extractor.domain.arguments import ANY
from extractor.domain.errors import ExtractorError
from extractor.domain.results import DEVICE_VALUES
from extractor.domain.selection import EVERYTHING
from extractor.domain.units import format_quantity, same_temperature
from extractor.output.text import counted
from extractor.service.http.queries import IngestFields
from extractor.service.pages.views import DeviceView, device_view

MOST_DEVICES = 6  # are fitted while the page waits; storing the files fits them all


@dataclass(frozen=True)
class Outlook:
    """What the library would make of the files, where that is not what they give alone."""

    problems: list[str] = field(default_factory=list)  # why they cannot be stored as they are
    notes: list[str] = field(default_factory=list)
    views: list[DeviceView] = field(default_factory=list)
    known: list[DeviceSummary] = field(default_factory=list)  # as they are stored now


@dataclass(frozen=True)
class Preview:
    results: list[FileResult] = field(default_factory=list)
    devices: list[DeviceSummary] = field(default_factory=list)
    views: list[DeviceView] = field(default_factory=list)  # of the first few devices
    outlook: Outlook = field(default_factory=Outlook)

    @property
    def digest(self) -> str:
        """Of every value and warning, but not of a new device's name, which changes neither."""
        views = [_content(view) for view in (*self.views, *self.outlook.views)]
        shown = views, self.outlook.notes, self.outlook.problems
        return hashlib.sha256(repr(shown).encode()).hexdigest()[:16]


def _content(view: DeviceView) -> object:
    return view.values and view.values.rows, view.warnings


def ingest(store: Store, uploads: Sequence[Upload], how: IngestFields) -> list[FileResult]:
    return extractor.ingest(
        store, uploads, how.facts(), pattern=how.pattern, replace=how.replace, dry_run=how.dry_run
    )


def why_not_stored(results: Sequence[FileResult]) -> list[str]:
    """Files that hold no I-V data are passed over, which is no failure if others went in."""
    unread = [r for r in results if r.status == "refused"]
    unread = unread or [r for r in results if not any(each.measurements for each in results)]
    return [f"{r.path.name}: " + r.message for r in unread]


@contextmanager
def _ingested(
    library: Store | None, uploads: Sequence[Upload], how: IngestFields
) -> Iterator[tuple[Store, list[FileResult], list[DeviceSummary]]]:
    """A store in memory with the files, and with what they would meet in a `library`."""
    dry = how.model_copy(update={"dry_run": True})
    with (
        preview_store(library, uploads, ingest(library, uploads, dry))
        if library
        else Store(":memory:", create=True)
    ) as store:
        results = ingest(store, uploads, how)
        temps = defaultdict(list)
        for m in (m for result in results for m in result.measurements):
            temps[m.device.path].append(m.temp)
        devices = [
            s
            for s in extractor.devices(store)
            if any(same_temperature(s.temp, temp) for temp in temps[s.device.path])
        ]
        yield store, results, devices


def _fitted(store: Store, s: DeviceSummary, *models: str) -> Selection:
    selection = at_paths(Selection(temp=s.temp, model=models or ANY), [s.device.path])
    if s.has_iv:
        extractor.fit(store, selection)
    return selection


def _views(store: Store, devices: Sequence[DeviceSummary], *models: str) -> list[DeviceView]:
    return [
        device_view(s.device, s.temp, extractor.fits(store, _fitted(store, s, *models)))
        for s in devices[:MOST_DEVICES]
    ]


def _flavor_changes(library: Store, devices: Sequence[DeviceSummary]) -> Iterator[str]:
    for (tech, flavor), new in {
        (s.device.tech, s.device.flavor): s.device for s in devices
    }.items():
        stored = extractor.devices(library, Selection(tech=[tech], flavor=[flavor]))
        others = {s.device.path for s in stored} - {s.device.path for s in devices}
        for what, name, unit in (("supply", "vdd", "V"), ("oxide", "tox", "m")) if others else ():
            if (value := getattr(new, name)) != getattr(stored[0].device, name) and value:
                yield (
                    f"this sets the {what} of all of {tech}/{flavor} to "
                    f"{format_quantity(value, unit)}, and so of "
                    + counted(len(others), "other device")
                )


def preview(library: Store, uploads: Sequence[Upload], how: IngestFields) -> Preview:
    """The files are shown alone, unless they correct stored ones, whose facts they then keep."""
    with _ingested(library if how.replace else None, uploads, how) as (store, results, devices):
        views = _views(store, devices)
    if why_not_stored(results):
        return Preview(results, devices, views)
    after, joined, stored_views = results, devices, views
    if not how.replace:  # a correction has met the store already
        with _ingested(library, uploads, how) as (store, after, joined):
            stored_views = _views(store, joined, DEVICE_VALUES)
    differing = [view for view in stored_views if _content(view) not in map(_content, views)]
    paths = [s.device.path for s in joined or devices]
    known = extractor.devices(library, at_paths(EVERYTHING, paths))
    said = {note for result in results for note in result.notes}
    notes = [
        *(
            f"the store already has {path}"
            for path in sorted({s.device.path for s in known})[:MOST_DEVICES]
        ),
        *(f"{r.path.name} is stored already" for r in after if r.status == "unchanged"),
        *(note for result in after for note in result.notes if note not in said),
        *_flavor_changes(library, joined),
    ]
    outlook = Outlook(why_not_stored(after), list(dict.fromkeys(notes)), differing, known)
    return Preview(results, devices, views, outlook)


def store_if_seen(
    library: Store, uploads: Sequence[Upload], how: IngestFields, digest: str | None
) -> list[FileResult] | None:
    """None, with nothing stored, if the values are no longer those that the digest is of."""
    with as_only_writer(library):
        return (
            ingest(library, uploads, how)
            if preview(library, uploads, how).digest == digest
            else None
        )


class Look(NamedTuple):
    constructions: bool
    narrow: bool
    format: str
    panel: str | None


def picture(
    library: Store, uploads: Sequence[Upload], how: IngestFields, number: int, look: Look
) -> bytes:
    from extractor.api.plots.devices import device_figure  # the server does without Matplotlib
    from extractor.output.plots.style import png_bytes, svg_bytes

    with _ingested(library if how.replace else None, uploads, how) as (store, _, devices):
        if number >= len(devices):
            raise ExtractorError("these files have no such device; go back to their page")
        chosen = _fitted(store, devices[number], *([DEVICE_VALUES] if look.constructions else []))
        figure = device_figure(
            store, chosen, None if look.constructions else look.panel or ANY, look.narrow
        )
    return svg_bytes(figure) if look.format == "svg" else png_bytes(figure)
