"""Check that a release is as it was made, and that its numbers follow from its stored data."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace

from extractor.analysis.diff.fits import Cause, Difference
from extractor.analysis.diff.reproduction import about, fit_differences, set_differences
from extractor.analysis.fit_jobs import FitJob, Task
from extractor.analysis.technology import METHOD_VERSION
from extractor.api.fits.run import run_fits
from extractor.api.fits.technologies import draft_set
from extractor.api.loading import fit_sweeps
from extractor.api.releases.releases import get_release, releases, trace
from extractor.api.releases.verify_cards import verify_card
from extractor.api.workers import Progress
from extractor.domain.checks import public
from extractor.domain.errors import ExtractorError
from extractor.domain.results import Fit, Outcome
from extractor.domain.technology import TechnologySet
from extractor.fitting.engine import ENGINE_VERSION
from extractor.fitting.fingerprint import same_equation
from extractor.fitting.model import Model
from extractor.registry import load_plugins
from extractor.store.database.connection import Store, reading
from extractor.store.fits import measurements_of
from extractor.store.integrity.column_checks import first_malformed
from extractor.store.integrity.content_hashes import seal_holds
from extractor.store.integrity.identities import damaged_measurements, makings, methods
from extractor.store.release_lookup import find_release

_NOTABLE = 0.01  # of a value: a larger move is shown even beside a still larger one
_WHOLE_RELEASE = Difference("", "", None, 0.0, "", "status")


@public
def verify(
    store: Store, release: str, *, jobs: int = 1, progress: Progress | None = None
) -> list[Difference]:
    """Fit a release again from its stored points and options, and return what was not reproduced.

    Each difference has its `cause`. It is "altered" if the store no longer holds what was released,
    and "version" if another version made the fit, which therefore cannot be checked. It is "code"
    if the release is intact, and the installed code gives other numbers under the same version.
    A stored value of the wrong type can stop the check, with an `ExtractorError` that names it.

    A card is not fitted again, but simulated, to confirm its errors. Without ngspice only its hash
    is checked, and a difference that is not `significant` says so.
    """
    try:
        found = _verify(store, release, jobs, progress)
    except ExtractorError:
        raise
    except Exception:
        _refuse_malformed(store, release)
        raise
    if not all(map(_well_typed, found)):
        _refuse_malformed(store, release)
    return found


def _well_typed(d: Difference) -> bool:
    texts = (d.tech, d.flavor, d.device or "", d.model, d.name, d.unit)
    return all(isinstance(text, str) for text in texts) and all(
        isinstance(number, float | int | None) for number in (d.temp, d.l, d.old, d.new)
    )


def _refuse_malformed(store: Store, release: str) -> None:
    with reading(store) as db:
        fault = first_malformed(db)
    if fault:
        raise ExtractorError(
            f"{release} cannot be verified, because the store was altered: {fault}. Restore the "
            "store from a backup, or import the release's archive into a new store"
        ) from None


def _verify(store: Store, release: str, jobs: int, progress: Progress | None) -> list[Difference]:
    registry, frozen = load_plugins(), get_release(store, release)
    stored = {t.fit.id: t.fit for t in trace(store, release=frozen.label)}
    with reading(store) as db:
        intact = seal_holds(db, find_release(db, frozen.label))
        made, method = makings(db, stored), methods(db, (s.id for s in frozen.sets))
        behind = measurements_of(db, stored)
        damaged = dict(damaged_measurements(db, {i for ids in behind.values() for i in ids}))
    faults = {
        number: fault
        for number, making in made.items()
        if (fault := next((damaged[i] for i in behind[number] if i in damaged), making.fault))
    }
    found = [_altered(about(stored[number]), fault) for number, fault in faults.items()]
    # A broken link hides a member from every reader, and leaves the hash as it was.
    (held,) = (r for r in releases(store) if (r.name, r.version) == (frozen.name, frozen.version))
    if (held.fits, held.sets) != (len(frozen.fits), len(frozen.sets)):
        found.append(_altered(_WHOLE_RELEASE, "some of its fits or sets cannot be found"))
    if held.cards != len(frozen.cards):
        found.append(_altered(_WHOLE_RELEASE, "some of its cards cannot be found"))
    sound = [fit for fit in stored.values() if fit.id not in faults]
    again = _fit_again(store, sound, registry.models, jobs, progress)
    unexplained: Cause = "code" if intact else "altered"

    basis = dict(stored)  # of the sets: each fit as it should be, where that is known
    for fit in sound:
        if (model := registry.models.get(fit.model)) is None:
            found.append(_unchecked(about(fit), f"the model {fit.model} is not installed"))
            continue
        moves = list(fit_differences(fit, again[fit.id], model))
        if versions := _other_versions(fit, model, made[fit.id].engine):
            found += _by_other_version(moves, versions, fit.params)
            continue
        if not same_equation(model.with_choices(fit.options.choices), fit.fingerprint):
            note = "its equation has changed, with no new version"
            found.append(replace(_unchecked(about(fit), note), cause="code"))
            continue
        found += [replace(move, cause=unexplained) for move in moves]
        if unexplained == "altered":
            basis[fit.id] = replace(fit, **vars(again[fit.id]))

    for old in frozen.sets:
        if method[old.id] is None:
            found.append(_altered(about(old), "its facts or fits are not those it was made from"))
        elif faults.keys().isdisjoint(old.fit_ids):
            found += _set_again(store, old, basis, method[old.id], unexplained)
    for card in frozen.cards:
        found += verify_card(store, card, jobs, progress)
    return found + list(_of_seal(intact, found))


def _altered(base: Difference, note: str) -> Difference:
    return replace(base, note=note, cause="altered")


def _unchecked(base: Difference, note: str) -> Difference:
    return replace(base, change="unchecked", note=note, cause="version")


def _fit_again(
    store: Store,
    fits: Sequence[Fit],
    models: Mapping[str, Model],
    jobs: int,
    progress: Progress | None,
) -> dict[int, Outcome]:
    possible = [fit for fit in fits if fit.model in models]
    tasks = (
        Task(
            (f.id, f.temp),
            f.device,
            f.temp,
            sweeps,
            [FitJob(models[f.model], f.options, (ENGINE_VERSION, models[f.model].version))],
        )
        for f, sweeps in fit_sweeps(store, possible)
    )
    outcomes = {}
    for (number, _), _, outcome in run_fits(tasks, len(possible), jobs):
        outcomes[number] = outcome
        if progress:
            progress(len(outcomes), len(possible))
    return outcomes


def _other_versions(fit: Fit, model: Model, engine: str | None) -> list[str]:
    parts = ((fit.model, fit.model_version, model.version), ("the engine", engine, ENGINE_VERSION))
    return [f"version {then} of {what} (now {now})" for what, then, now in parts if then != now]


def _by_other_version(
    moves: Sequence[Difference], versions: Sequence[str], names: Iterable[str]
) -> list[Difference]:
    """Nothing if today's version gives the same. Else the values that move most, largest first."""

    def size(move: Difference) -> float:
        return math.inf if move.relative is None else abs(move.relative)

    values = [move for move in moves if move.name in names and move.old != move.new]
    values.sort(key=size, reverse=True)
    shown = [move for move in values if size(move) > _NOTABLE] or values[:1] or moves[:1]
    return [_unchecked(move, f"made by {' and '.join(versions)}") for move in shown]


def _set_again(
    store: Store, old: TechnologySet, fits: Mapping[int, Fit], method: str | None, cause: Cause
) -> list[Difference]:
    behind = [fits[number] for number in old.fit_ids]
    new = draft_set(store, load_plugins(), behind, old.temp, old.include_faulty)
    moves = list(set_differences(old, new))
    if method == METHOD_VERSION:
        return [replace(move, cause=cause) for move in moves]
    versions = [f"version {method} of the method (now {METHOD_VERSION})"]
    return _by_other_version(moves, versions, {value.name for value in old.values})


def _of_seal(intact: bool | None, found: Sequence[Difference]) -> Iterator[Difference]:
    """The hash also covers what no fit can reproduce, such as tox, tags and notes."""
    if intact is None:
        note = "it was stored with no hash of its contents, so tox, tags and notes were not checked"
        yield replace(_unchecked(_WHOLE_RELEASE, note), significant=False)
    elif not intact and all(difference.cause != "altered" for difference in found):
        yield _altered(_WHOLE_RELEASE, "its contents do not match the hash that it was made with")
