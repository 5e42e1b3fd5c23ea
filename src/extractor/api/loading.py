"""Stream stored points, a few devices at a time, so that memory does not grow with the store."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from extractor.api.workers import Progress
from extractor.domain.device import Sweep
from extractor.domain.errors import ExtractorError, UsageError
from extractor.domain.remedies import advice
from extractor.domain.results import DEVICE_VALUES, Fit
from extractor.domain.selection import Selection
from extractor.fitting.curves import Curves
from extractor.fitting.fingerprint import same_equation
from extractor.fitting.model import Model
from extractor.registry import Registry
from extractor.store.database.connection import Store, reading
from extractor.store.database.sql import batches
from extractor.store.devices import Target, load_sweeps, select_targets
from extractor.store.fits import measurements_of
from extractor.store.release_lookup import find_release, label_of

_DEVICES_AT_ONCE = 32


def full_label(store: Store, release: str) -> str:
    with reading(store) as db:
        return label_of(find_release(db, release))


def in_release(store: Store, selection: Selection, release: str | None) -> Selection:
    """The selection with any release by its full label, so that one call reads one version."""
    given = [label for label in (selection.release, release) if label is not None]
    if not given:
        return selection
    label, *others = {full_label(store, label) for label in given}
    if others:
        raise UsageError(f"the selection is of {given[0]}, and the release is {given[1]}; give one")
    return replace(selection, release=label)


def target_sweeps(store: Store, targets: Sequence[Target]) -> Iterator[tuple[Target, list[Sweep]]]:
    for batch in batches(targets, _DEVICES_AT_ONCE):
        with reading(store) as db:
            sweeps = load_sweeps(db, (i for target in batch for i in target.measurement_ids))
        for target in batch:
            if all(i in sweeps for i in target.measurement_ids):  # else removed meanwhile
                yield target, [sweeps[i] for i in target.measurement_ids]


def selected_curves(
    store: Store, selection: Selection, progress: Progress | None = None
) -> Iterator[Curves]:
    with reading(store) as db:
        targets = select_targets(db, selection)
    for done, (target, sweeps) in enumerate(target_sweeps(store, targets), 1):
        yield Curves(target.device, target.temp, sweeps)
        if progress:
            progress(done, len(targets))


def fit_sweeps(store: Store, fits: Sequence[Fit]) -> Iterator[tuple[Fit, list[Sweep]]]:
    """Each fit with the measurements that it was made from."""
    for batch in batches(fits, _DEVICES_AT_ONCE):
        with reading(store) as db:
            behind = measurements_of(db, (fit.id for fit in batch))
            sweeps = load_sweeps(db, (i for ids in behind.values() for i in ids))
        yield from ((fit, [sweeps[i] for i in behind[fit.id]]) for fit in batch if behind[fit.id])


def installed_model(registry: Registry, fit: Fit) -> Model:
    if fit.model not in registry.models:
        raise ExtractorError(f"fit {fit.id} needs the model {fit.model}; install its plugin")
    return registry.models[fit.model]


def no_equation(registry: Registry) -> UsageError:
    names = ", ".join(name for name in registry.models if name != DEVICE_VALUES)
    return UsageError(
        advice(
            "a device's own values have no equation to give a current; choose a {option:model} "
            "from {}",
            names,
        )
    )


def model_of(registry: Registry, fit: Fit) -> Model:
    """The equation behind a stored fit, in the version that made it."""
    if fit.model == DEVICE_VALUES:
        raise no_equation(registry)
    model = installed_model(registry, fit)
    if fit.usable and model.version != fit.model_version:
        earlier = model.earlier(fit.model_version)
        # A subclass inherits `earlier`, but its parent's old equation is not its own.
        if earlier is None or earlier.name != fit.model:
            raise ExtractorError(
                advice(
                    "fit {} was made with version {} of {}, and {} is installed; run "
                    "{command:fit}, or install that version",
                    fit.id,
                    fit.model_version,
                    fit.model,
                    model.version,
                )
            )
        model = earlier
    model = model.with_choices(fit.options.choices)
    if not same_equation(model, fit.fingerprint):
        raise ExtractorError(
            advice(
                "the equation of {} has changed since fit {}, with no new version, so that fit's "
                "values no longer give its currents; run {command:fit}, or for a release install "
                "the plugin as it was",
                fit.model,
                fit.id,
            )
        )
    return model
