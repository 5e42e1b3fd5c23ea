"""Files that someone is trying: kept in memory, and fitted in a store that has no file."""

import secrets
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

from cachetools import TTLCache

import extractor
from extractor import DeviceSummary, FileResult, Selection, Store
from extractor.api.browsing import at_paths, columns_of
from extractor.api.inputs import Upload
from extractor.domain.errors import ExtractorError
from extractor.service import limits
from extractor.service.errors import RefusalError
from extractor.service.queries import IngestFields
from extractor.service.views import DeviceView, device_view

MOST_DEVICES = 6  # are fitted while the page waits; storing the files fits them all
_MOST_COLUMNS = 24
_SAMPLE_VALUES = 3
_LIFETIME = 24 * 3600  # seconds


class Trials:
    """When there is no more room, the one that was used longest ago makes way."""

    def __init__(self) -> None:
        def size(uploads: list[Upload]) -> int:
            least = limits.TRIAL_BYTES // limits.TRIALS
            return max(sum(len(upload.data) for upload in uploads), least)

        self._kept: TTLCache[str, list[Upload]] = TTLCache(
            limits.TRIAL_BYTES, _LIFETIME, getsizeof=size
        )

    def keep(self, uploads: list[Upload]) -> str:
        name = secrets.token_hex(12)
        self._kept[name] = uploads
        return name

    def find(self, name: str) -> list[Upload]:
        if (uploads := self._kept.get(name)) is None:
            raise RefusalError(
                404,
                "these files were not stored, and the service no longer has them; send them again",
            )
        return uploads


@dataclass(frozen=True)
class TriedFile:
    """`columns` has each one's heading and first values, under what a choice of role calls it."""

    result: FileResult
    columns: dict[str, tuple[str, str]]


@dataclass(frozen=True)
class Trial:
    files: list[TriedFile]
    devices: list[DeviceSummary]
    views: list[DeviceView]  # of the first few devices


def ingest(store: Store, uploads: Sequence[Upload], how: IngestFields) -> list[FileResult]:
    return extractor.ingest(
        store, uploads, how.facts(), pattern=how.pattern, replace=how.replace, dry_run=how.dry_run
    )


def keep_for_good(
    store: Store, uploads: Sequence[Upload], how: IngestFields
) -> tuple[list[FileResult], list[str]]:
    """Store the files. The notes are those that only what was stored before gives rise to."""
    shown = {
        note
        for result in extractor.ingest(None, uploads, how.facts(), pattern=how.pattern)
        for note in result.notes
    }
    results = ingest(store, uploads, how)
    notes = [note for result in results for note in result.notes if note not in shown]
    notes += [f"{r.path.name} was stored already" for r in results if r.status == "unchanged"]
    return results, list(dict.fromkeys(notes))


@contextmanager
def _stored(
    uploads: Sequence[Upload], how: IngestFields
) -> Iterator[tuple[Store, list[FileResult], list[DeviceSummary]]]:
    with Store(":memory:", create=True) as store:
        yield store, ingest(store, uploads, how), extractor.devices(store)


def _fitted(store: Store, s: DeviceSummary) -> Selection:
    selection = at_paths(Selection(temp=s.temp), [s.device.path])
    extractor.fit(store, selection)
    return selection


def _columns(upload: Upload) -> dict[str, tuple[str, str]]:
    found = {}
    for name, column in list(columns_of(upload).items())[:_MOST_COLUMNS]:
        first = column.texts or [f"{v:g}" for v in column.values[:_SAMPLE_VALUES]]
        heading = column.name + f" ({column.unit})" * bool(column.unit)
        found[name] = heading, ", ".join(text[:20] for text in first[:_SAMPLE_VALUES])
    return found


def attempt(uploads: Sequence[Upload], how: IngestFields) -> Trial:
    with _stored(uploads, how) as (store, results, devices):
        views = [
            device_view(s.device, s.temp, extractor.fits(store, _fitted(store, s)))
            for s in devices[:MOST_DEVICES]
        ]
    files = [TriedFile(r, _columns(upload)) for r, upload in zip(results, uploads, strict=True)]
    return Trial(files, devices, views)


def picture(uploads: Sequence[Upload], how: IngestFields, number: int, narrow: bool) -> bytes:
    from extractor.api.pictures import device_figure  # the server does without Matplotlib
    from extractor.output.style import png_bytes

    with _stored(uploads, how) as (store, _, devices):
        if number >= len(devices):
            raise ExtractorError("these files have no such device; go back to their page")
        return png_bytes(device_figure(store, _fitted(store, devices[number]), (), narrow))
