"""Fit stored devices, and read the fits back."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from itertools import islice
from typing import Any

from extractor.analysis.fit_jobs import FitJob, Key, Task, lost_jobs, run_jobs, single_jobs
from extractor.api.loading import in_release, target_sweeps
from extractor.api.releases.left_out import why_not_released
from extractor.api.workers import Progress, run_tasks
from extractor.domain.capacitance import CVCurve
from extractor.domain.checks import checked_fields, public
from extractor.domain.device import Device
from extractor.domain.display import Shown, View
from extractor.domain.errors import ExtractorError, UsageError
from extractor.domain.remedies import advice, from_stored
from extractor.domain.results import DEVICE_VALUES, Fit, FitOptions, Outcome
from extractor.domain.selection import EVERYTHING, NOTHING_SELECTED, Selection
from extractor.fitting.engine import ENGINE_VERSION
from extractor.fitting.fingerprint import same_equation
from extractor.fitting.model import Model
from extractor.registry import load_plugins
from extractor.store.capacitance import select_cv
from extractor.store.database.connection import Store, reading, writing
from extractor.store.database.sql import batches
from extractor.store.devices import Target, select_targets
from extractor.store.fits import NewFit, latest_fits, options_of, save_fits, select_fits
from extractor.store.integrity.identities import recipe_key

_DEVICES_PER_TASK = 24  # at most: more gain nothing, and are more to lose with a worker
_CLUSTER_WIDTH = 32  # workers that a cluster is taken to have, when its tasks are sized
_DEVICES_PER_LOOKUP = 500
_FITS_PER_COMMIT = 500


@dataclass(repr=False)
class FitReport(Shown):
    """`counts` has each status, over every selected fit, be it new or unchanged."""

    counts: Counter[str] = field(default_factory=Counter)
    unchanged: int = 0
    superseded_options: int = 0  # fits made with options, which plain ones have replaced
    failures: list[str] = field(default_factory=list)
    broken_plugins: Mapping[str, str] = field(default_factory=dict)
    edited_models: set[str] = field(default_factory=set)  # another equation under the same version

    def _view(self) -> View:
        rows = [(status, str(count), "") for status, count in self.counts.items()]
        notes = [
            f"{self.superseded_options} made with options were replaced"
            if self.superseded_options
            else "",
            *(f"the equation of {name} has changed" for name in sorted(self.edited_models)),
            *self.failures,
            *(f"the plugin {name} is broken: {why}" for name, why in self.broken_plugins.items()),
        ]
        return View(f"{self.counts.total()} fits, {self.unchanged} unchanged", rows, notes)


@public
def fit(
    store: Store,
    selection: Selection = EVERYTHING,
    options: FitOptions | None = None,
    *,
    jobs: int = 1,
    scheduler: str | None = None,
    progress: Progress | None = None,
    force: bool = False,
) -> FitReport:
    """Fit the selection's models, or else every installed one that suits the device.

    Unchanged data, options and equations do no work, unless `force` is set.
    """
    selection.refuse_release("fit")
    registry = load_plugins()
    models = [registry.model(name) for name in dict.fromkeys(selection.models or registry.models)]
    wanted = jobs_for(models, options or FitOptions())
    report = FitReport(broken_plugins=registry.broken)
    due, redone = _plan(store, selection, wanted, force, report)
    tasks = (
        Task(_key(target), target.device, target.temp, sweeps, due[_key(target)][1])
        for target, sweeps in target_sweeps(store, [target for target, _ in due.values()])
    )
    by_name = {job.model.name: (job, _recipe(job)) for job in wanted}
    total = sum(len(missing) for _, missing in due.values())
    finished: list[NewFit] = []
    for done, (key, name, outcome) in enumerate(run_fits(tasks, len(due), jobs, scheduler), 1):
        (job, recipe), target = by_name[name], due[key][0]
        inputs, old = target.data_key + recipe, redone.get((key, name))
        finished.append(NewFit(target, name, job.model.version, job.options, inputs, outcome, old))
        _count(report, target, outcome)
        if len(finished) >= _FITS_PER_COMMIT:
            _save(store, finished)
        if progress:
            progress(done, total)
    _save(store, finished)
    return report


def by_default(model: Model, device: Device) -> bool:
    return not (model.discrete and (device.w or device.l))


def _key(target: Target) -> Key:
    return target.device_id, target.temp


def _recipe(job: FitJob) -> str:
    return recipe_key(job.versions, job.model.name, job.options.to_json())


def _plan(
    store: Store, selection: Selection, wanted: Sequence[FitJob], force: bool, report: FitReport
) -> tuple[dict[Key, tuple[Target, list[FitJob]]], dict[tuple[Key, str], int]]:
    """The jobs that each target still needs, and the fits to redo though their inputs are the same.

    The jobs that are not needed are counted in `report`.
    """
    models = {job.model.name: job.model.with_choices(job.options.choices) for job in wanted}

    @cache
    def edited(name: str, fingerprint: str | None) -> bool:
        return not same_equation(models[name], fingerprint)

    with reading(store) as db:
        targets = select_targets(db, selection)
    recipes = [_recipe(job) for job in wanted]
    due: dict[Key, tuple[Target, list[FitJob]]] = {}
    redone, plain = {}, []
    for batch in batches(targets, _DEVICES_PER_LOOKUP):
        with reading(store) as db:
            latest = latest_fits(db, (target.device_id for target in batch))
        for target in batch:
            for job, recipe in zip(wanted, recipes, strict=True):
                name = job.model.name
                if not (selection.models or by_default(job.model, target.device)):
                    continue
                before = latest.get((*_key(target), name))
                if not before or before.inputs != target.data_key + recipe:
                    plain += [before.id] if before and job.options == FitOptions() else []
                elif force or edited(name, before.fingerprint):
                    redone[_key(target), name] = before.id
                    report.edited_models |= set() if force else {name}
                elif before.status != "failed":
                    report.counts[before.status] += 1
                    report.unchanged += 1
                    continue
                due.setdefault(_key(target), (target, []))[1].append(job)
    with reading(store) as db:
        report.superseded_options = sum(o != FitOptions() for o in options_of(db, plain))
    return due, redone


def run_fits(
    tasks: Iterator[Task], count: int, jobs: int, scheduler: str | None = None
) -> Iterator[tuple[Key, str, Outcome]]:
    if not count:
        return iter(())
    shares = _shares(tasks, count, _CLUSTER_WIDTH if scheduler else jobs)
    return run_tasks(run_jobs, shares, single_jobs, lost_jobs, jobs, scheduler)


def _shares(tasks: Iterator[Task], left: int, workers: int) -> Iterator[list[Task]]:
    """Ever smaller toward the end, so that the workers finish together."""
    while share := list(islice(tasks, min(max(left // (2 * workers), 1), _DEVICES_PER_TASK))):
        left -= len(share)
        yield share


def _save(store: Store, finished: list[NewFit]) -> None:
    if finished:
        with writing(store) as db:
            save_fits(db, finished)
        finished.clear()


def _count(report: FitReport, target: Target, outcome: Outcome) -> None:
    report.counts[outcome.status] += 1
    if outcome.status == "failed":
        report.failures.append(f"{target.device.path}: {outcome.reason}")


def jobs_for(models: Sequence[Model], options: FitOptions) -> list[FitJob]:
    """Each model with the options that concern it."""
    options = FitOptions(**checked_fields(options))
    parameters = [p for model in models for p in model.parameters]
    for name in (*options.fix, *options.bound):
        if all(p.name != name for p in parameters):
            known = ", ".join(dict.fromkeys(p.name for p in parameters))
            raise UsageError(f"no chosen model has a parameter {name!r}; they have {known}")
        if name in options.fix and name in options.bound:
            raise UsageError(f"{name} cannot be both fixed and bounded")
    for p in parameters:
        low, high = options.bound.get(p.name, (None, None))
        for value in (options.fix.get(p.name), low, high):
            if value is not None and not math.isfinite(value):
                raise UsageError(f"{p.name} cannot be {value!r}; give a number, in SI")
        fixed = options.fix.get(p.name)
        if (
            fixed is not None
            and not p.mirrored
            and (fixed <= 0 < p.bounds[0] or fixed < 0 <= p.bounds[0])
        ):
            raise UsageError(f"{p.name} cannot be {fixed:g}: it is positive, for a PMOS too")
        if (p.bounds[0] if low is None else low) >= (p.bounds[1] if high is None else high):
            raise UsageError(f"the bounds of {p.name} leave it no room; give the lower one first")
    for name, choice in options.choices.items():
        if all(choice not in model.options.get(name, ()) for model in models):
            known = ", ".join(f"{n}={'|'.join(c)}" for m in models for n, c in m.options.items())
            raise UsageError(
                f"no chosen model has the option {name}={choice}; they have {known or 'none'}"
            )
    jobs = []
    for model in models:
        names = {p.name for p in model.parameters}
        own = FitOptions(
            {name: float(value) for name, value in options.fix.items() if name in names},
            {name: pair for name, pair in options.bound.items() if name in names},
            {k: v for k, v in options.choices.items() if v in model.options.get(k, ())[1:]},
            # A device's own values are read at stated places, which a global fit would give up.
            options.global_fit and model.name != DEVICE_VALUES,
            options.direction,
        )
        jobs.append(FitJob(model, own, (ENGINE_VERSION, model.version)))
    return jobs


@public
def fits(
    store: Store,
    selection: Selection = EVERYTHING,
    *,
    history: bool = False,
    release: str | None = None,
) -> list[Fit]:
    """The latest fits, or with `history` all of them, or those of a release."""
    selection = in_release(store, selection, release)
    with reading(store) as db:
        found = select_fits(db, selection, history)
    refuse_misspelt_models(selection, (fit.model for fit in found))
    return found


def refuse_misspelt_models(selection: Selection, stored: Iterable[str]) -> None:
    """A model that is neither stored nor installed is an error, and not an empty table."""
    for name in set(selection.models).difference(stored):
        load_plugins().model(name)


def with_equation(found: Iterable[Fit], selection: Selection) -> list[Fit]:
    """The fits that can give a current, which a device's own values cannot."""
    if set(selection.models) == {DEVICE_VALUES}:
        raise UsageError(
            advice(
                "a device's own values have no equation, so they give no current, curve or export; "
                "choose another {option:model}, or leave it out"
            )
        )
    return [fit for fit in found if fit.model != DEVICE_VALUES]


def own_values_due(store: Store, selection: Selection) -> tuple[list[Target], bool]:
    """The selected devices that have no own values yet, and whether any other has them."""
    with reading(store) as db:
        targets = select_targets(db, selection)
        if selection.release:
            own = select_fits(db, replace(selection, model=DEVICE_VALUES))
            held = {(fit.device.path, fit.temp) for fit in own}
            due = [target for target in targets if (target.device.path, target.temp) not in held]
        else:
            latest = latest_fits(db, (target.device_id for target in targets))
            due = [target for target in targets if (*_key(target), DEVICE_VALUES) not in latest]
    return due, len(due) < len(targets)


def why_no_fit(store: Store, selection: Selection) -> str:
    """Why a selection has no usable fit, and what to do."""
    if selection.release:
        return why_not_released(store, selection)
    if found := [f for f in fits(store, selection) if f.model != DEVICE_VALUES or not f.usable]:
        first = found[0]
        return f"the {first.model} fit of {first.device.path} is {first.status}: " + from_stored(
            first.reason
        )
    with reading(store) as db:
        if select_targets(db, selection):
            return advice("the selected devices have no such fit; {command:fit} makes it")
        if select_targets(db, selection, with_cv=True):
            return advice("the selected devices have only C-V, which {command:card fit} uses")
        for name in ("w", "l", "temp", "type"):
            wider: dict[str, Any] = {name: None}
            if getattr(selection, name) and select_targets(db, replace(selection, **wider)):
                return advice(
                    "{option:{}} selects among stored devices, and none has that value", name
                )
    return NOTHING_SELECTED


def selected_targets(store: Store, selection: Selection) -> list[Target]:
    """The selected devices at each temperature, or an error that says why there are none."""
    with reading(store) as db:
        targets = select_targets(db, selection)
        explained = not targets and (selection.release or select_cv(db, selection))
    if not targets:
        raise ExtractorError(why_no_fit(store, selection) if explained else NOTHING_SELECTED)
    return targets


def targets_and_curves(
    store: Store, selection: Selection
) -> tuple[list[Target], dict[tuple[str, float], list[CVCurve]]]:
    """The selected I-V, and the C-V by path and temperature. One of the two may be empty."""
    curves = defaultdict(list)
    with reading(store) as db:
        targets = select_targets(db, selection)
        for curve in select_cv(db, selection):
            curves[curve.device.path, curve.temp].append(curve)
    return targets if targets or curves else selected_targets(store, selection), dict(curves)
