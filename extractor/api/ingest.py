"""Read files into the store."""

import os
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

from extractor.api.workers import Progress, run_tasks
from extractor.domain.device import Device, Sweep
from extractor.domain.errors import ExtractorError, InputError, UsageError
from extractor.output.files import PathLike
from extractor.reading.facts import Facts, checked, overlay, parse_name
from extractor.reading.files import NoTableError, Reading, load, read_file
from extractor.reading.manifest import read_manifest
from extractor.reading.naming import Pattern, device_stem
from extractor.reading.records import NotIVError, Reader
from extractor.registry import load_plugins
from extractor.store.connection import Store, writing
from extractor.store.measurements import Intake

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


@dataclass(frozen=True)
class MeasurementSummary:
    """How one measurement was understood."""

    device: Device
    temp: float
    record: str
    reader: str
    points: int
    ranges: dict[str, tuple[float, float]]  # of vgs, vds, vbs and id
    columns: dict[str, str]  # what each quantity was taken from


@dataclass(frozen=True)
class FileResult:
    """What became of one file. `message` says why, if it was passed over or refused."""

    path: Path
    status: Literal["stored", "replaced", "unchanged", "read", "passed-over", "refused"]
    message: str = ""
    measurements: tuple[MeasurementSummary, ...] = ()
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class _File:
    path: Path
    facts: Facts
    folder: Path | None = None  # the folder that the user named, if it was found in one
    notes: tuple[str, ...] = ()
    problem: str = ""  # with its row in the manifest


@dataclass(frozen=True)
class _Read:
    result: FileResult
    data: bytes = b""
    readings: Sequence[Reading] = ()


@dataclass(frozen=True)
class _Task:
    files: Sequence[_File]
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
    jobs: int = 1,
    progress: Progress | None = None,
) -> list[FileResult]:
    """Store files and folders, each file whole or not at all. With no store, only read them.

    A manifest's row overrides `facts`, which override `pattern`, which overrides the file's own
    metadata. `replace` corrects files that were stored with other facts.
    """
    named = [Path(paths)] if isinstance(paths, str | os.PathLike) else [Path(p) for p in paths]
    files = _list_files(named, checked(facts or Facts()), Path(manifest) if manifest else None)
    template = _Task(
        (), list(load_plugins().readers.values()), Pattern(pattern) if pattern else None
    )
    reads = run_tasks(
        _read_all, _tasks(template, files), lambda task: _tasks(task, task.files, 1), _lost,
        min(jobs, len(files) // _FILES_PER_TASK),
    )  # fmt: skip
    intake, results = Intake(replace), []
    for batch in _batches(reads):
        if store is None:
            results += [read.result for read in batch]
        else:
            results += _store(store, intake, batch)
        if progress:
            progress(len(results), len(files))
    return results


def _list_files(paths: list[Path], facts: Facts, manifest: Path | None) -> list[_File]:
    if manifest:
        entries, tags = read_manifest(manifest)
        notes = (f"manifest columns kept as tags: {', '.join(tags)}",) if tags else ()
        if paths:
            roots = {path.resolve() for path in paths}
            entries = [e for e in entries if roots & {e[0].resolve(), *e[0].resolve().parents}]
        if not entries:
            raise ExtractorError(
                f"{manifest} lists no files{' under those paths' if paths else ''}"
            )
        return [
            _File(path, facts, problem=own)
            if isinstance(own, str)
            else _File(path, overlay(facts, own), None, notes)
            for path, own in entries
        ]
    if not paths:
        raise UsageError("name some files or folders, or a --manifest")
    files = []
    for path in paths:
        if not path.is_dir():
            files.append(_File(path, facts))
            continue
        for root, folders, names in os.walk(path):
            folders[:] = sorted(name for name in folders if not name.startswith((".", "__")))
            found = (Path(root, name) for name in sorted(names) if not name.startswith((".", "~$")))
            files += [_File(file, facts, path) for file in found if file.is_file()]
    return files


def _tasks(template: _Task, files: Sequence[_File], most: int = _FILES_PER_TASK) -> Iterator[_Task]:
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


def _printable(name: str) -> str:
    return "".join(c if c.isprintable() else "?" for c in name)


def _default_name(file: _File) -> str:
    """From the file's name, and the folders under the one that was named."""
    folders = file.path.parent.relative_to(file.folder).parts if file.folder else ()
    name = "_".join(filter(None, map(device_stem, (*folders, file.path.stem))))
    return parse_name(_printable(name or file.path.absolute().parent.name or "device")[:150])


def _read(file: _File, task: _Task) -> _Read:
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
        readings = read_file(data, _default_name(file), facts, task.readers)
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
    return _Read(FileResult(file.path, "read", "", summaries, tuple(notes)), data, readings)


def _ranges(sweep: Sweep) -> dict[str, tuple[float, float]]:
    columns = {name: getattr(sweep, name) for name in ("vgs", "vds", "vbs", "id")}
    return {name: (float(v.min()), float(v.max())) for name, v in columns.items()}


def _store(store: Store, intake: Intake, batch: list[_Read]) -> list[FileResult]:
    results = []
    with writing(store) as db:
        for read in batch:
            result = read.result
            if read.readings:
                try:
                    stored = intake.add(db, _printable(result.path.name), read.data, read.readings)
                except InputError as error:
                    result = FileResult(result.path, "refused", str(error))
                else:
                    result = replace(
                        result,
                        status="replaced"
                        if stored.replaced
                        else "stored"
                        if stored.added
                        else "unchanged",
                        notes=(*result.notes, *stored.notes),
                        measurements=tuple(
                            replace(summary, device=reading.device)
                            for summary, reading in zip(
                                result.measurements, stored.readings, strict=True
                            )
                        ),
                    )
            results.append(result)
    return results
