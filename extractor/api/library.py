"""Releases: freeze, list, compare, trace and verify them."""

import re
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace

from extractor.analysis.difference import Difference, differences
from extractor.analysis.technology import METHOD_VERSION
from extractor.api.fitting import fits, why_no_fit
from extractor.api.technologies import draft_sets
from extractor.domain.display import Shown, View, describe
from extractor.domain.errors import ExtractorError, UsageError
from extractor.domain.results import Fit
from extractor.domain.selection import EVERYTHING, Selection
from extractor.domain.technology import Release
from extractor.store import releases as stored
from extractor.store.connection import Store, reading, writing
from extractor.store.devices import Origin, origins
from extractor.store.fits import fits_by_id, measurements_of
from extractor.store.releases import ReleaseSummary
from extractor.store.sets import save_set


@dataclass(frozen=True, repr=False)
class Trace(Shown):
    """A fit and the files behind it."""

    fit: Fit
    files: tuple[Origin, ...]

    def _view(self) -> View:
        rows = [(f.file_name, f"{f.points:,} points", f"sha256 {f.sha256}") for f in self.files]
        return View(f"{self.fit.model} of {describe(self.fit.device, self.fit.temp)}", rows)


def _admitted(fit: Fit, include_poor: bool, include_faulty: bool) -> bool:
    if fit.faulty:
        return include_faulty and fit.usable
    return fit.status == "ok" or (include_poor and fit.usable)


def create_release(
    store: Store,
    name: str,
    version: str,
    selection: Selection = EVERYTHING,
    *,
    note: str = "",
    include_poor: bool = False,
    include_faulty: bool = False,
) -> Release:
    """Freeze the selected fits, and the technology sets of the selected devices."""
    for text in (name, version):
        if not re.fullmatch(r"[^@]{1,100}", text) or not text.isprintable() or text != text.strip():
            raise UsageError(
                f"{text!r} cannot name a release: use 1 to 100 printable characters, and no @"
            )
    with writing(store) as db:
        found = fits(store, selection)
        chosen = [fit for fit in found if _admitted(fit, include_poor, include_faulty)]
        if not chosen:
            raise ExtractorError(
                "no fit to release: the selected ones are poor, faulty or skipped; "
                "see --include-poor and --include-faulty"
                if found
                else why_no_fit(store, selection)
            )
        if stale := [fit for fit in chosen if fit.stale]:
            raise ExtractorError(
                f"the files or the supply of {stale[0].device.path} have changed since its fit; "
                "run `extractor fit` first"
            )
        drafts = [d for d in draft_sets(store, selection, include_faulty) if d.fit_ids]
        recipe = {
            "selection": asdict(selection),
            "include_poor": include_poor,
            "include_faulty": include_faulty,
        }
        note = note.encode(errors="replace").decode().replace("\0", "")
        set_ids = [save_set(db, draft, METHOD_VERSION) for draft in drafts]
        stored.save_release(db, name, version, note, recipe, chosen, set_ids)
        return stored.load_release(db, f"{name}@{version}")


def releases(store: Store) -> list[ReleaseSummary]:
    """Every release, oldest first."""
    with reading(store) as db:
        return stored.list_releases(db)


def get_release(store: Store, release: str, selection: Selection = EVERYTHING) -> Release:
    """`NAME@VERSION`, or the last one made that is called `NAME`: its selected fits and sets."""
    with reading(store) as db:
        found = stored.load_release(db, release)
    whole_flavor = not (selection.device or selection.tags or selection.w or selection.l)
    sets = [
        s
        for s in found.sets
        if whole_flavor
        and selection.has_flavor(s.tech, s.flavor, s.type)
        and selection.has_temp(s.temp)
    ]
    return replace(found, fits=tuple(_selected(found.fits, selection)), sets=tuple(sets))


def _selected(found: Sequence[Fit], selection: Selection) -> list[Fit]:
    wanted = (
        f
        for f in found
        if selection.has_temp(f.temp) and f.model in (selection.models or (f.model,))
    )
    return selection.choose([(fit.device, fit) for fit in wanted])


def diff(
    store: Store, old: str, new: str | None = None, *, tolerance: float = 0.0, sigmas: float = 0.0
) -> list[Difference]:
    """What changed from one release to another, or to the latest fits of the same selection.

    A move is `significant` if it is more than `tolerance` of the old value and more than `sigmas`
    combined standard errors.
    """
    before = get_release(store, old)
    if new:
        after = get_release(store, new)
        return differences((before.fits, before.sets), (after.fits, after.sets), tolerance, sigmas)
    with reading(store) as db:
        recipe = stored.find_release(db, old).selection
    selection, poor, faulty = (
        Selection(**recipe["selection"]),
        recipe["include_poor"],
        recipe["include_faulty"],
    )
    released = {(f.device.path, f.temp, f.model) for f in before.fits}
    latest = [
        f
        for f in fits(store, selection)
        if _admitted(f, poor, faulty) or (f.device.path, f.temp, f.model) in released
    ]
    sets = [d for d in draft_sets(store, selection, faulty) if d.fit_ids]
    return differences((before.fits, before.sets), (latest, sets), tolerance, sigmas)


def trace(
    store: Store, selection: Selection = EVERYTHING, *, release: str | None = None
) -> list[Trace]:
    """The latest fits with their files; or a release's, and those behind its sets."""
    if release is None:
        return traces_of(store, fits(store, selection))
    frozen = get_release(store, release, selection)
    more = {i for s in frozen.sets for i in s.fit_ids} - {fit.id for fit in frozen.fits}
    with reading(store) as db:
        behind_sets = _selected(fits_by_id(db, more), selection)
    return traces_of(store, [*frozen.fits, *behind_sets])


def traces_of(store: Store, found: Sequence[Fit]) -> list[Trace]:
    with reading(store) as db:
        behind = measurements_of(db, (fit.id for fit in found))
        files = origins(db, (i for ids in behind.values() for i in ids))
    return [Trace(fit, tuple(files[i] for i in behind[fit.id])) for fit in found]
