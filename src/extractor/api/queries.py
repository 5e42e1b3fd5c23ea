"""Read a large store a page or a device at a time."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, TypeVar

from extractor.api.fits.run import refuse_misspelt_models
from extractor.api.ingest.inputs import Upload
from extractor.domain.arguments import is_given
from extractor.domain.device import Device
from extractor.domain.errors import ExtractorError, UsageError
from extractor.domain.remedies import advice
from extractor.domain.results import Fit
from extractor.domain.selection import Selection
from extractor.reading.files import column_names
from extractor.reading.records import Column
from extractor.registry import load_plugins
from extractor.store import fits as stored
from extractor.store.database import locks
from extractor.store.database.connection import Store, reading
from extractor.store.devices import Origin, file_content, first_name_of, origins, select_targets

T = TypeVar("T")


@dataclass(frozen=True, kw_only=True)
class _AtPaths(Selection):
    paths: Sequence[str]

    def choose(self, items: Sequence[tuple[Device, T]]) -> list[T]:
        wanted = set(self.paths)
        # Whoever widens a selection to a device's peers does so by clearing `device`.
        return super().choose(
            [p for p in items if p[0].path in wanted or not is_given(self.device)]
        )


def at_paths(selection: Selection, paths: Iterable[str]) -> Selection:
    """Only the devices with exactly these paths, which globs and lists of names cannot say."""
    if is_given(selection.device):
        raise UsageError(
            advice("select devices by {option:device} or by {option:path}, and not by both")
        )
    wanted = tuple(dict.fromkeys(paths))
    # Names let an index narrow the search. One may hold a slash, so any slash could end it.
    cuts = [(path, i) for path in wanted for i, letter in enumerate(path) if letter == "/"]
    techs, names = {path[:i] for path, i in cuts}, {path[i + 1 :] for path, i in cuts}
    given = {field.name: getattr(selection, field.name) for field in fields(Selection)}
    return replace(
        _AtPaths(**given, paths=wanted),
        tech=selection.tech if is_given(selection.tech) else sorted(filter(str.strip, techs)),
        device=sorted(filter(str.strip, names)),
    )


def change_mark(store: Store) -> object:
    """It differs whenever another `Store` may have changed what is stored."""
    with reading(store) as db:
        return locks.change_mark(db)


def fit_index(store: Store, selection: Selection, history: bool) -> list[stored.IndexEntry]:
    """An entry for each fit that `fits` would give, in the same order."""
    with reading(store) as db:
        index = stored.fit_index(db, selection, history)
    refuse_misspelt_models(selection, (entry.model for entry in index))
    return index


def fit_keys(
    store: Store, selection: Selection, entries: Sequence[stored.IndexEntry]
) -> dict[int, Any]:
    with reading(store) as db:
        return stored.fit_keys(db, entries, bool(selection.release))


def indexed_fits(
    store: Store, selection: Selection, entries: Sequence[stored.IndexEntry]
) -> dict[Any, Fit]:
    """The fits at some entries of the selection's index, each under its key."""
    with reading(store) as db:
        found = stored.indexed_fits(db, entries, bool(selection.release))
    return {stored.fit_key(fit): fit for fit in found}


def stored_files(store: Store, selection: Selection) -> list[tuple[Device, float, Origin]]:
    """Where each present measurement of the selected devices came from."""
    with reading(store) as db:
        targets = select_targets(db, selection, with_cv=True)
        known = origins(db, (i for target in targets for i in target.measurement_ids))
    return [(t.device, t.temp, known[i]) for t in targets for i in sorted(t.measurement_ids)]


def original_file(store: Store, sha256: str) -> tuple[str, bytes]:
    """A stored file's name and bytes."""
    with reading(store) as db:
        if (name := first_name_of(db, sha256)) is None:
            raise ExtractorError("no stored file has that hash; a device's page lists its files")
        return name, file_content(db, sha256)


def columns_of(upload: Upload) -> dict[str, Column]:
    """The file's columns, each under what a choice of its role calls it."""
    return column_names(upload.data, upload.facts, list(load_plugins().readers.values()))
