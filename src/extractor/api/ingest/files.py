"""Read files into the store."""

import hashlib
import os
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import nullcontext, suppress
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path
from typing import Any, Literal

import numpy as np

from extractor.api.ingest.inputs import Data, Held, content, is_unnamed, list_inputs, worded
from extractor.api.workers import Progress, run_tasks
from extractor.domain.arguments import ANY
from extractor.domain.capacitance import CVSweep
from extractor.domain.checks import public
from extractor.domain.device import Array, Device, Sweep, origin_tags
from extractor.domain.display import Shown, View, describe, value_text
from extractor.domain.errors import ExtractorError, InputError, UsageError, message_of
from extractor.domain.remedies import advice
from extractor.domain.selection import Selection
from extractor.domain.units import COLUMN_UNITS, same_temperature
from extractor.output.files import PathLike
from extractor.reading.facts.blends import refuse_blend
from extractor.reading.facts.facts import Facts, overlay
from extractor.reading.facts.listing import Listed
from extractor.reading.facts.name_patterns import Pattern, sweep_words
from extractor.reading.files import NoTableError, Reading, read_file
from extractor.reading.records import NotIVError, Reader
from extractor.registry import load_plugins
from extractor.store.database.connection import Store, reading, writing
from extractor.store.devices import select_targets
from extractor.store.ingest.corrections import Predecessors
from extractor.store.ingest.measurements import Intake, Stored

# In a folder, a file with no table is an error only if its name promises one.
_DATA_SUFFIXES = {".csv", ".tsv", ".dat", ".mdm", ".xls", ".xlsx", ".raw", ".vcsv"}
_DOCUMENT_SUFFIXES = {
    ".md",
    ".rst",
    ".py",
    ".m",
    ".json",
    ".html",
    ".pdf",
    ".png",
    ".jpg",
    ".svg",
    ".db",
    ".db-journal",
    ".zip",
    ".docx",
    ".pptx",
    ".cir",
    ".sp",
    ".spice",
    ".lib",
}
_FILES_PER_TASK = 16
_FILES_PER_COMMIT = 128
_BYTES_PER_BATCH = 8 * 2**20


@dataclass(frozen=True, slots=True, repr=False)
class MeasurementSummary(Shown):
    """How one measurement was understood."""

    device: Device
    temp: float
    record: str
    reader: str
    points: int
    ranges: dict[str, tuple[float, float]]  # of vgs, vds, vbs and id; for C-V, of vgs or vbd, and c
    columns: Mapping[str, str]  # what each quantity was taken from

    def _view(self) -> View:
        rows = []
        for name, ends in self.ranges.items():
            span = dict.fromkeys(value_text(end, COLUMN_UNITS.get(name, "V")) for end in ends)
            rows.append(
                (name, " to ".join(span), self.columns.get(name) or self.columns.get(name[:2], ""))
            )
        return View(f"{describe(self.device, self.temp)}: {self.points:,} points", rows)


@dataclass(frozen=True, slots=True, repr=False)
class FileResult(Shown):
    """What became of one file. `message` says why, if it was passed over or refused."""

    path: Path
    status: Literal["stored", "replaced", "unchanged", "read", "passed-over", "refused"]
    message: str = ""
    measurements: tuple[MeasurementSummary, ...] = ()
    notes: tuple[str, ...] = ()

    def _view(self) -> View:
        rows = [
            (describe(m.device, m.temp), f"{m.points:,} points", m.record)
            for m in self.measurements
        ]
        return View(f"{self.path}: {self.status}", rows, [self.message, *self.notes])


@dataclass(frozen=True)
class _Read:
    result: FileResult
    file: Listed | None = None  # if it was read
    data: bytes = b""
    readings: Sequence[Reading] = ()


@dataclass(frozen=True)
class _ReadTask:
    files: Sequence[Listed]
    readers: Sequence[Reader]
    pattern: Pattern | None


@public
def ingest(
    store: Store | None,
    paths: Data = ANY,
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

    `paths` may also be a DataFrame, a dict of columns or an open file, alone or in a list. A frame
    is stored as a CSV file. A refused file raises nothing: its result says why.
    A manifest's row overrides `facts`, which override `pattern`, which overrides the file's own
    metadata. `replace` corrects stored files, and keeps the facts that are not given again.
    """
    files = list_inputs(paths, facts or Facts(), manifest)
    template = _ReadTask(
        (), list(load_plugins().readers.values()), Pattern(pattern) if pattern else None
    )
    if template.pattern:
        _refuse_blends(files, template, template.pattern)
    # A correction is one transaction, since the facts that it keeps decide how its files are read.
    with writing(store) if store and replace and not dry_run else nullcontext():
        if store and replace:
            files = list(_as_corrections(store, files, template.pattern))
        return _ingest(None if dry_run else store, files, template, replace, jobs, progress)


def _ingest(
    store: Store | None,
    files: Sequence[Listed],
    template: _ReadTask,
    correcting: bool,
    jobs: int,
    progress: Progress | None,
) -> list[FileResult]:
    reads = run_tasks(
        _read_all,
        _tasks(template, files),
        lambda task: _tasks(task, task.files, 1),
        _lost,
        min(jobs, len(files) // _FILES_PER_TASK),
    )
    intake, results, names = (
        Intake(correcting, [i for file in files for i in file.replaces]),
        [],
        {file.name for file in files},
    )
    for batch in _batches(reads):
        if store is None:
            results += [read.result for read in batch]
        else:
            results += _store(store, intake, batch, correcting, names)
        if progress:
            progress(len(results), len(files))
    return [_worded(file, result) for file, result in zip(files, results, strict=True)]


def _refuse_blends(files: Sequence[Listed], task: _ReadTask, pattern: Pattern) -> None:
    """Files are read for this only if their names make them the same sweep of one device."""
    namesakes = defaultdict(list)
    for file in (file for file in files if not (file.facts.device or file.facts.step == "repeats")):
        with suppress(UsageError):  # it is refused when it is read
            if facts := pattern.facts(file.path.absolute()):
                namesakes[repr(overlay(facts, file.facts)), sweep_words(file.name)].append(file)
    for group in (group for group in namesakes.values() if len(group) > 1):
        alike: dict[tuple[Any, ...], dict[bytes, Path]] = defaultdict(dict)
        for read in (_read(file, task) for file in group):
            for r in read.readings:
                *volts, values = _columns(r.sweep).values()
                biases = np.round(volts, 2) + 0.0
                key = r.device.path, str(origin_tags(r.device.tags)), r.temp, _digest(biases)
                alike[key][_digest(values)] = read.result.path
        for (device, *_), paths in alike.items():
            if len(set(paths.values())) > 1:
                refuse_blend(device, list(paths.values()))


def _digest(values: Array) -> bytes:
    return hashlib.sha256(values.tobytes()).digest()


def _as_corrections(store: Store, files: list[Listed], pattern: Pattern | None) -> Iterator[Listed]:
    predecessors = Predecessors()
    for file in files:
        try:
            from_name = pattern and pattern.facts(file.path.absolute())
            named = replace(file, facts=overlay(from_name, file.facts)) if from_name else file
            sha256 = hashlib.sha256(content(file)).hexdigest()
            with reading(store) as db:
                file = predecessors.attach(db, named, sha256)
        except (InputError, UsageError) as error:
            file = replace(file, problem=file.problem or message_of(error))
        yield file


def _tasks(
    template: _ReadTask, files: Sequence[Listed], most: int = _FILES_PER_TASK
) -> Iterator[_ReadTask]:
    group, size = [], 0
    for number, file in enumerate(files, 1):
        group.append(file)
        size += _size(file)
        if len(group) >= most or size > _BYTES_PER_BATCH or number == len(files):
            yield replace(template, files=group)
            group, size = [], 0


def _size(file: Listed) -> int:
    if isinstance(file, Held):
        return len(file.data)
    return os.path.getsize(file.path) if os.path.isfile(file.path) else 0  # noqa: PTH113, PTH202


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


def _lost(task: _ReadTask) -> list[_Read]:
    why = "its reader crashed the process; save the file again in another format"
    return [_Read(FileResult(file.path, "refused", why)) for file in task.files]


def _read_all(task: _ReadTask) -> list[_Read]:
    return [_read(file, task) for file in task.files]


def read_alone(file: Listed) -> tuple[FileResult, bytes, Sequence[Reading]]:
    """One file as `ingest` reads it, with no store."""
    read = _read(file, _ReadTask((), list(load_plugins().readers.values()), None))
    return _worded(file, read.result), read.data, read.readings


def _worded(file: Listed, result: FileResult) -> FileResult:
    if not isinstance(file, Held):
        return result
    notes = tuple(worded(file, note) for note in result.notes)
    return replace(result, message=worded(file, result.message), notes=notes)


def _own_name(reading: Reading, stem: str) -> Reading:
    """A file's devices are named after it, but data with no name have none to lend."""
    if "device" in reading.assumed:
        return reading
    name = reading.device.name.removeprefix(f"{stem}_")
    return replace(reading, device=replace(reading.device, name=name))


def _read(file: Listed, task: _ReadTask) -> _Read:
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
        data = content(file)
        readings = read_file(data, facts.device or file.default_device, facts, task.readers)
        if is_unnamed(file.name):
            readings = [_own_name(reading, file.default_device) for reading in readings]
    except ExtractorError as error:
        stray = isinstance(error, NoTableError) and file.folder and suffix not in _DATA_SUFFIXES
        if stray or isinstance(error, NotIVError):
            return _Read(
                FileResult(
                    file.path,
                    "passed-over",
                    "it is not a data file" if stray else message_of(error),
                )
            )
        return _Read(FileResult(file.path, "refused", message_of(error)))
    summaries = tuple(
        MeasurementSummary(
            r.device, r.temp, r.record, r.reader, len(r.sweep), _ranges(r.sweep), r.columns
        )
        for r in readings
    )
    notes = dict.fromkeys((*file.notes, *(note for r in readings for note in r.notes)))
    return _Read(FileResult(file.path, "read", "", summaries, tuple(notes)), file, data, readings)


def _columns(sweep: Sweep | CVSweep) -> dict[str, Array]:
    if isinstance(sweep, CVSweep):
        return {sweep.voltage: sweep.v, "c": sweep.c}
    return {name: getattr(sweep, name) for name in ("vgs", "vds", "vbs", "id")}


def _ranges(sweep: Sweep | CVSweep) -> dict[str, tuple[float, float]]:
    return {name: (float(v.min()), float(v.max())) for name, v in _columns(sweep).items()}


def _store(
    store: Store, intake: Intake, batch: list[_Read], correcting: bool, names: set[str]
) -> list[FileResult]:
    results = []
    with writing(store) as db:
        for read in batch:
            try:
                others = _other_unnamed(db, read, names)
                if others and correcting and read.file and not read.file.replaces:
                    raise InputError(
                        advice(
                            "it has no name to say which data it replaces: {}; take the old out "
                            "with remove(store, selection, files=NAME), and ingest it without "
                            "{choice:replace}",
                            others,
                        )
                    )
                stored = read.file and intake.add(db, read.file, read.data, read.readings)
                if stored and stored.added and others:
                    stored.notes.append(
                        f"{others}, and they are fitted together; if this is a new version, take "
                        "the old out with remove(store, selection, files=NAME)"
                    )
                results.append(_as_stored(read.result, stored) if stored else read.result)
            except InputError as error:
                results.append(FileResult(read.result.path, "refused", message_of(error)))
    return results


def _other_unnamed(db: Any, read: _Read, names: set[str]) -> str:
    """Earlier unnamed data of the same device: an edited frame cannot be told from a new one."""
    if not (read.file and is_unnamed(read.file.name)):
        return ""
    selection = Selection(device=sorted({r.device.name for r in read.readings}))
    for target in select_targets(db, selection, with_cv=True):
        others = sorted(name for name in set(target.files) - names if is_unnamed(name))
        if others and any(
            r.device.path == target.device.path and same_temperature(r.temp, target.temp)
            for r in read.readings
        ):
            return f"{target.device.path} already has {', '.join(others)}"
    return ""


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
