"""Read files into the store."""

import hashlib
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path
from typing import Literal

from extractor.api.workers import Progress, run_tasks
from extractor.domain.arrays import largest, smallest
from extractor.domain.device import Device, Sweep
from extractor.domain.errors import ExtractorError, InputError, UsageError
from extractor.output.files import PathLike
from extractor.reading.facts import Facts, checked, overlay
from extractor.reading.files import NoTableError, Reading, load, read_file
from extractor.reading.listing import Listed, list_files
from extractor.reading.naming import Pattern
from extractor.reading.records import NotIVError, Reader
from extractor.registry import load_plugins
from extractor.store.connection import Store, reading, writing
from extractor.store.corrections import Predecessors
from extractor.store.measurements import Intake, Stored

# In a folder, a file with no table is an error only if its name promises one.
_DATA_SUFFIXES = {".csv", ".tsv", ".dat", ".mdm", ".xls", ".xlsx", ".raw", ".vcsv"}
_DOCUMENT_SUFFIXES = {
    ".md", ".rst", ".py", ".m", ".json", ".html", ".pdf", ".png", ".jpg", ".svg", ".db",
    ".db-journal", ".zip", ".docx", ".pptx", ".cir", ".sp", ".spice", ".lib",
}  # fmt: skip
_COLDEST_NUMBER = 200.0  # K: a bare number below it may well be meant as Celsius
_FILES_PER_TASK = 16
_FILES_PER_COMMIT = 128
_BYTES_PER_BATCH = 8 * 2**20


@dataclass(frozen=True, slots=True)
class MeasurementSummary:
    """How one measurement was understood."""

    device: Device
    temp: float
    record: str
    reader: str
    points: int
    ranges: dict[str, tuple[float, float]]  # of vgs, vds, vbs and id
    columns: Mapping[str, str]  # what each quantity was taken from


@dataclass(frozen=True, slots=True)
class FileResult:
    """What became of one file. `message` says why, if it was passed over or refused."""

    path: Path
    status: Literal["stored", "replaced", "unchanged", "read", "passed-over", "refused"]
    message: str = ""
    measurements: tuple[MeasurementSummary, ...] = ()
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class _Read:
    result: FileResult
    file: Listed | None = None  # if it was read
    data: bytes = b""
    readings: Sequence[Reading] = ()


@dataclass(frozen=True)
class _Task:
    files: Sequence[Listed]
    readers: Sequence[Reader]
    pattern: Pattern | None


def ingest(
    store: Store | None,
    paths: PathLike | Iterable[PathLike] = (),
    facts: Facts | None = None,
    *,
    manifest: PathLike | None = None,
    pattern: str | None = None,
    replace: bool = False,
    dry_run: bool = False,
    jobs: int = 1,
    progress: Progress | None = None,
) -> list[FileResult]:
    """Store files and folders, each file whole or not at all. A dry run needs no store.

    A manifest's row overrides `facts`, which override `pattern`, which overrides the file's own
    metadata. `replace` corrects stored files, and keeps the facts that are not given again.
    """
    named = [Path(paths)] if isinstance(paths, str | os.PathLike) else [Path(p) for p in paths]
    facts = facts or Facts()
    if isinstance(facts.temp, int | float) and facts.temp < _COLDEST_NUMBER:
        raise UsageError(f"temp={facts.temp} is kelvin; write '{facts.temp}C' or '{facts.temp}K'")
    files = list_files(named, checked(facts), Path(manifest) if manifest else None)
    template = _Task(
        (), list(load_plugins().readers.values()), Pattern(pattern) if pattern else None
    )
    if store and replace:
        files = list(_as_corrections(store, files, template.pattern))
    reads = run_tasks(
        _read_all, _tasks(template, files), lambda task: _tasks(task, task.files, 1), _lost,
        min(jobs, len(files) // _FILES_PER_TASK),
    )  # fmt: skip
    intake, results = Intake(replace), []
    for batch in _batches(reads):
        if store is None or dry_run:
            results += [read.result for read in batch]
        else:
            results += _store(store, intake, batch)
        if progress:
            progress(len(results), len(files))
    return results


def _as_corrections(store: Store, files: list[Listed], pattern: Pattern | None) -> Iterator[Listed]:
    predecessors = Predecessors()
    for file in files:
        try:
            from_name = pattern and pattern.facts(file.path.absolute())
            named = replace(file, facts=overlay(from_name, file.facts)) if from_name else file
            sha256 = hashlib.sha256(load(file.path)).hexdigest()
            with reading(store) as db:
                file = predecessors.attach(db, named, sha256)
        except (InputError, UsageError) as error:
            file = replace(file, problem=file.problem or str(error))
        yield file


def _tasks(
    template: _Task, files: Sequence[Listed], most: int = _FILES_PER_TASK
) -> Iterator[_Task]:
    group, size = [], 0
    for number, file in enumerate(files, 1):
        group.append(file)
        size += os.path.getsize(file.path) if os.path.isfile(file.path) else 0  # noqa: PTH113, PTH202
        if len(group) >= most or size > _BYTES_PER_BATCH or number == len(files):
            yield replace(template, files=group)
            group, size = [], 0


def _batches(reads: Iterable[_Read]) -> Iterator[list[_Read]]:
    batch, size = [], 0
    for read in reads:
        batch.append(read)
        size += len(read.data)
        if len(batch) >= _FILES_PER_COMMIT or size > _BYTES_PER_BATCH:
            yield batch
            batch, size = [], 0
    if batch:
        yield batch


def _lost(task: _Task) -> list[_Read]:
    why = "its reader crashed the process; save the file again in another format"
    return [_Read(FileResult(file.path, "refused", why)) for file in task.files]


def _read_all(task: _Task) -> list[_Read]:
    return [_read(file, task) for file in task.files]


def _read(file: Listed, task: _Task) -> _Read:
    facts, suffix = file.facts, file.path.suffix.lower()
    try:
        if file.problem:
            raise InputError(file.problem)
        if file.folder and suffix in _DOCUMENT_SUFFIXES:
            raise NotIVError("it is not a data file")
        if task.pattern:
            from_name = task.pattern.facts(file.path.absolute())
            if from_name is None:
                raise NotIVError("its name does not match the pattern")
            facts = overlay(from_name, facts)
        data = load(file.path)
        readings = read_file(data, facts.device or file.default_device, facts, task.readers)
    except ExtractorError as error:
        stray = isinstance(error, NoTableError) and file.folder and suffix not in _DATA_SUFFIXES
        if stray or isinstance(error, NotIVError):
            return _Read(
                FileResult(
                    file.path, "passed-over", "it is not a data file" if stray else str(error)
                )
            )
        return _Read(FileResult(file.path, "refused", str(error)))
    summaries = tuple(
        MeasurementSummary(
            r.device, r.temp, r.record, r.reader, len(r.sweep), _ranges(r.sweep), r.columns
        )
        for r in readings
    )
    notes = dict.fromkeys((*file.notes, *(note for r in readings for note in r.notes)))
    return _Read(FileResult(file.path, "read", "", summaries, tuple(notes)), file, data, readings)


def _ranges(sweep: Sweep) -> dict[str, tuple[float, float]]:
    columns = {name: getattr(sweep, name) for name in ("vgs", "vds", "vbs", "id")}
    return {name: (smallest(v), largest(v)) for name, v in columns.items()}


def _store(store: Store, intake: Intake, batch: list[_Read]) -> list[FileResult]:
    results = []
    with writing(store) as db:
        for read in batch:
            try:
                stored = read.file and intake.add(db, read.file, read.data, read.readings)
                results.append(_as_stored(read.result, stored) if stored else read.result)
            except InputError as error:
                results.append(FileResult(read.result.path, "refused", str(error)))
    return results


def _as_stored(result: FileResult, stored: Stored) -> FileResult:
    pairs = zip(result.measurements, stored.readings, strict=True)
    return replace(
        result,
        status="replaced" if stored.replaced else "stored" if stored.added else "unchanged",
        notes=(*result.notes, *stored.notes),
        measurements=tuple(
            replace(summary, device=own.device, columns=_shared(*summary.columns.items()))
            for summary, own in pairs
        ),
    )


@lru_cache(maxsize=64)
def _shared(*columns: tuple[str, str]) -> dict[str, str]:
    """A lot's files have the same few sets of columns, and a copy each would add up."""
    return dict(columns)
