"""Releases: freeze, list, withdraw, compare and trace them."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

from extractor.analysis.diff.cards import card_differences
from extractor.analysis.diff.fits import Difference
from extractor.analysis.diff.lots import differences_across_lots
from extractor.analysis.technology import METHOD_VERSION
from extractor.api.fits.run import fits, why_no_fit
from extractor.api.fits.technologies import draft_sets
from extractor.api.loading import in_release
from extractor.api.releases.cards import card_effects, choose_cards
from extractor.domain.checks import public
from extractor.domain.display import Shown, View, describe
from extractor.domain.errors import ExtractorError, UsageError
from extractor.domain.remedies import Message, advice
from extractor.domain.results import Fit
from extractor.domain.selection import EVERYTHING, Selection
from extractor.domain.technology import Recipe, Release
from extractor.store import releases as stored
from extractor.store.capacitance import select_cv
from extractor.store.database.connection import Store, reading, writing
from extractor.store.devices import Origin, origins
from extractor.store.fits import fits_by_id, measurements_of
from extractor.store.release_lookup import find_release, label_of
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


@public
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
    """Freeze the selected fits, and the technology sets, cards and C-V of the selected devices.

    A flavor's latest card goes in if all that it was fitted to is selected, and no model is.
    Every fit of a sound device goes in if it has values, so `include_poor` changes nothing.
    """
    selection.refuse_release("a new release")
    for text in (name, version):
        if not re.fullmatch(r"[^@]{1,100}", text) or not text.isprintable() or text != text.strip():
            raise UsageError(
                f"{text!r} cannot name a release: use 1 to 100 printable characters, and no @"
            )
    recipe = Recipe(selection, include_faulty)
    with writing(store) as db:
        stored.refuse_taken(db, name, version)
        found = fits(store, selection)
        chosen = [fit for fit in found if not recipe.objection(fit)]
        cards, other_cards = choose_cards(store, selection)
        if not chosen and not cards:
            why = (
                advice(
                    "no fit to release: the selected devices are faulty; {command:check} says why, "
                    "and {choice:include-faulty} takes them"
                )
                if any(fit.usable for fit in found)
                else why_no_fit(store, selection)
            )
            raise ExtractorError(Message("; it would leave out ").join([why, *other_cards[:1]]))
        if stale := [fit for fit in chosen if fit.stale]:
            raise ExtractorError(
                advice(
                    "the files or the supply of {} have changed since its fit; run {command:fit} "
                    "first",
                    stale[0].device.path,
                )
            )
        if outdated := [card for card in cards if card.stale]:
            raise ExtractorError(
                advice(
                    "the files, sizes or oxide of {} have changed since its card was fitted; run "
                    "{command:card fit} first, or release fits alone with {option:model}",
                    outdated[0].path,
                )
            )
        drafts = [d for d in draft_sets(store, selection, include_faulty) if d.fit_ids]
        set_ids = [save_set(db, draft, METHOD_VERSION) for draft in drafts]
        card_ids = [card.id for card in cards]
        curves = [] if selection.models else select_cv(db, selection)
        stored.save_release(
            db, name, version, _storable(note), recipe, chosen, set_ids, card_ids, curves
        )
        return stored.load_release(db, f"{name}@{version}")


def _storable(text: str) -> str:
    return text.encode(errors="replace").decode().replace("\0", "")


@public
def withdraw_release(store: Store, release: str, reason: str) -> None:
    """Mark `NAME@VERSION` as not to be used, for good.

    `NAME` alone then passes over it. It stays readable by its full label, with a `UserWarning`.
    """
    if "@" not in release:
        raise UsageError(f"name the version to withdraw, like {release}@1.0")
    if not (reason := _storable(reason).strip()):
        raise UsageError("give a reason, which whoever reads the release will be told")
    with writing(store) as db:
        stored.mark_withdrawn(db, release, reason)


def describe_release(store: Store, release: str) -> str:
    with reading(store) as db:
        row = find_release(db, release)
    return f"release {label_of(row)}" + (
        f" (withdrawn: {row.withdrawal_reason})" if row.withdrawn else ""
    )


@public
def releases(store: Store) -> list[ReleaseSummary]:
    """Every release, oldest first."""
    with reading(store) as db:
        return stored.list_releases(db)


@public
def get_release(store: Store, release: str, selection: Selection = EVERYTHING) -> Release:
    """The selected contents of `NAME@VERSION`, or of the newest `NAME` that is not withdrawn."""
    label = in_release(store, selection, release).release
    with reading(store) as db:
        return stored.load_release(db, str(label), selection)


def _selected(found: Sequence[Fit], selection: Selection) -> list[Fit]:
    wanted = (
        f
        for f in found
        if selection.has_temp(f.temp) and f.model in (selection.models or (f.model,))
    )
    return selection.choose([(fit.device, fit) for fit in wanted])


@public
def diff(
    store: Store, old: str, new: str | None = None, *, tolerance: float = 0.0, sigmas: float = 0.0
) -> list[Difference]:
    """What changed from one release to another, or to the latest fits of the same selection.

    A move is `significant` if it is more than `tolerance` of the old value and more than `sigmas`
    combined standard errors. A device is held against the one of another lot that it replaces.
    A changed type, size or oxide is always significant, and a changed supply or tag never is.
    A card's parameters and errors have no standard errors, so only `tolerance` excuses their moves.
    """
    before = get_release(store, old)
    after = get_release(store, new) if new else _as_if_released(store, before)
    return differences_across_lots(
        (before.fits, before.sets), (after.fits, after.sets), tolerance, sigmas
    ) + card_differences(
        before.cards, after.cards, tolerance, partial(card_effects, tolerance=tolerance)
    )


def _as_if_released(store: Store, before: Release) -> Release:
    """The latest fits by its recipe. One that it holds stays in, to show a change of status."""
    with reading(store) as db:
        recipe = Recipe.from_json(find_release(db, before.label).selection)
    released = {(f.device.path, f.temp, f.model) for f in before.fits}
    latest = [
        f
        for f in fits(store, recipe.selection)
        if not recipe.objection(f) or (f.device.path, f.temp, f.model) in released
    ]
    sets = [d for d in draft_sets(store, recipe.selection, recipe.include_faulty) if d.fit_ids]
    cards = choose_cards(store, recipe.selection).taken
    return replace(before, fits=tuple(latest), sets=tuple(sets), cards=tuple(cards))


@public
def trace(
    store: Store, selection: Selection = EVERYTHING, *, release: str | None = None
) -> list[Trace]:
    """The latest fits with their files; or a release's, and those behind its sets."""
    release = in_release(store, selection, release).release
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
