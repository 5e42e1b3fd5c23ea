"""Check that a release's numbers still follow from its stored data."""

import hashlib
from dataclasses import replace

from extractor.analysis.batch import Job, Task
from extractor.analysis.difference import Difference, differences
from extractor.api.fitting import run_fits
from extractor.api.library import get_release, trace
from extractor.api.loading import fit_sweeps, installed_model
from extractor.api.technologies import draft_set
from extractor.api.workers import Progress
from extractor.domain.errors import ExtractorError
from extractor.fitting.engine import ENGINE_VERSION
from extractor.registry import load_plugins
from extractor.store.connection import Store, reading
from extractor.store.devices import file_content

# Another processor or SciPy rounds differently, which moves a result by far less than this.
_REPRODUCED = 1e-6
_REPRODUCED_SIGMAS = 0.05


def verify(
    store: Store, release: str, *, jobs: int = 1, progress: Progress | None = None
) -> list[Difference]:
    """Fit a release again from its stored points and options, and return what differs."""
    registry, frozen = load_plugins(), get_release(store, release)
    traces = trace(store, release=frozen.label)
    for origin in {origin.sha256: origin for t in traces for origin in t.files}.values():
        with reading(store) as db:
            if hashlib.sha256(file_content(db, origin.sha256)).hexdigest() != origin.sha256:
                raise ExtractorError(
                    f"the stored copy of {origin.file_name} is damaged; "
                    "restore the store from a backup"
                )
    old = {t.fit.id: t.fit for t in traces}
    models = {fit.model: installed_model(registry, fit) for fit in old.values()}
    tasks = (
        Task(
            (f.id, f.temp),
            f.device,
            f.temp,
            sweeps,
            [Job(models[f.model], f.options, (ENGINE_VERSION, models[f.model].version))],
        )
        for f, sweeps in fit_sweeps(store, list(old.values()))
    )
    new = {}
    for (number, _), _, outcome in run_fits(tasks, len(old), jobs):
        new[number] = replace(old[number], **vars(outcome))
        if progress:
            progress(len(new), len(old))
    sets = [
        draft_set(store, registry, [new[i] for i in s.fit_ids], s.temp, s.include_faulty)
        for s in frozen.sets
    ]
    found = differences(
        (list(old.values()), frozen.sets),
        (list(new.values()), sets),
        _REPRODUCED,
        _REPRODUCED_SIGMAS,
    )
    return [difference for difference in found if difference.significant]
