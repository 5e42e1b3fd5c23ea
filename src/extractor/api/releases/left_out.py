"""What a release left out, and why."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import UTC, datetime
from typing import NamedTuple

from extractor.domain.arguments import ANY
from extractor.domain.display import some
from extractor.domain.remedies import Message, advice
from extractor.domain.results import DEVICE_VALUES, FAULTS, Fit
from extractor.domain.selection import Selection
from extractor.domain.technology import Recipe
from extractor.store.cards import select_cards
from extractor.store.database.connection import Store, reading
from extractor.store.devices import select_targets
from extractor.store.fits import select_fits
from extractor.store.release_lookup import find_release, label_of

_MOST_NAMED = 3  # devices for each cause
_CAUSES = {  # {} is where a fit's own reason goes
    "faulty": "as faulty{}, which {choice:include-faulty} would take",
    "poor": "as missing the curves{}, which a new release would take",
    "skipped": "as skipped{}",
    "failed": "as failed{}",
    "unselected": "as outside the release's selection",
    "unfitted": "as not fitted when the release was made",
}


class _Omission(NamedTuple):
    cause: str
    path: str
    model: str = ""  # empty for the whole device
    detail: str = ""


def _omissions(store: Store, selection: Selection) -> Iterator[_Omission]:
    """Of the selected devices as the store now has them, against `selection.release`."""
    today = replace(selection, release=None)
    with reading(store) as db:
        row = find_release(db, str(selection.release))
        recipe = Recipe.from_json(row.selection)
        targets, history = select_targets(db, today), select_fits(db, today, history=True)
        covered = {(t.device.path, t.temp) for t in select_targets(db, recipe.selection)}
        # By name alone: a device whose size or tags have since changed is not left out.
        named = replace(selection, type=None, w=None, l=None, tags={}, model=ANY)
        released, cards = select_fits(db, named), select_cards(db, named)
    in_cards = {(d.device.path, d.temp) for card in cards for d in card.devices}
    held: dict[tuple[str, float], set[str]] = defaultdict(set)
    for fit in released:
        held[fit.device.path, fit.temp].add(fit.model)
    latest = _latest_at(history, row.created.replace(tzinfo=UTC))
    for key in ((target.device.path, target.temp) for target in targets):
        if key not in covered and not held[key]:
            yield _Omission("unselected", key[0])
        elif not latest[key] and not held[key]:
            yield _Omission("unfitted", key[0], "per-device" if key in in_cards else "")
        else:
            for model in today.models or latest[key]:
                if model not in held[key]:
                    yield _omission(recipe, key[0], model, latest[key].get(model))


def _latest_at(history: Sequence[Fit], time: datetime) -> dict[tuple[str, float], dict[str, Fit]]:
    latest: dict[tuple[str, float], dict[str, Fit]] = defaultdict(dict)
    for fit in sorted(history, key=lambda fit: fit.created):
        if fit.created <= time:
            latest[fit.device.path, fit.temp][fit.model] = fit
    return latest


def _omission(recipe: Recipe, path: str, model: str, fit: Fit | None) -> _Omission:
    if model not in (recipe.selection.models or [model]):
        return _Omission("unselected", path, model)
    cause = recipe.objection(fit) if fit else ""
    if not (fit and cause):
        return _Omission("unfitted", path, model)
    if cause == "faulty":
        return _Omission(cause, path, "", ", ".join(flag for flag in fit.flags if flag in FAULTS))
    return _Omission(cause, path, model, fit.reason)


def left_out(store: Store, selection: Selection) -> list[str]:
    """A phrase for each cause that kept selected fits out of `selection.release`."""
    groups: dict[tuple[str, bool], list[_Omission]] = defaultdict(list)
    for omission in _omissions(store, selection):
        groups[omission.cause, bool(omission.model)].append(omission)
    phrases = []
    for (cause, of_models), found in groups.items():
        what = some(list(dict.fromkeys(o.path for o in found)), _MOST_NAMED)
        if of_models:
            models = dict.fromkeys(o.model for o in found)
            what = f"the {', '.join(models)} fit{'s' if len(found) > 1 else ''} of {what}"
        details = {o.detail for o in found}
        detail = details.pop() if len(details) == 1 else ""
        phrases.append(f"{what} " + advice(_CAUSES[cause], detail and f" ({detail})"))
    return phrases


def why_not_released(store: Store, selection: Selection) -> str:
    """Why a lookup in `selection.release` finds nothing."""
    with reading(store) as db:
        row = find_release(db, str(selection.release))
        own_only = {fit.model for fit in select_fits(db, selection)} == {DEVICE_VALUES}
    label, recipe = label_of(row), Recipe.from_json(row.selection)
    lack = "only the own values of these devices" if own_only else "no such fit"
    if phrases := left_out(store, selection):
        return f"the release {label} has {lack}: it left out " + Message("; and ").join(phrases)
    # A store that imported the release has nothing of what was left out, so only the rules remain.
    return advice(
        "the release {} has {}: it holds {}, with the sizes and tags of {:%Y-%m-%d}; "
        "{command:library show {}} lists them",
        label,
        lack,
        recipe.describe(),
        row.created,
        label,
    )
