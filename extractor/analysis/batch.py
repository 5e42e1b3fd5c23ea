"""The work that a worker does: arrays in, outcomes out, and no database."""

import gc
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Any

import numpy as np

from extractor.analysis.check import find_flags
from extractor.domain.device import Device, Direction, Sweep
from extractor.domain.results import DEVICE_VALUES, FitOptions, Outcome
from extractor.fitting.curves import Curves
from extractor.fitting.engine import ENGINE_VERSION, fit_model
from extractor.fitting.fingerprint import fingerprint
from extractor.fitting.model import Model

Key = tuple[int, float]


@dataclass(frozen=True)
class Job:
    model: Model
    options: FitOptions
    versions: tuple[str, str]  # of the engine and the model, as the sender has them

    @cached_property
    def fingerprint(self) -> str | None:
        """Taken in the worker, whose copy of the plugin is the one that fits."""
        if self.model.name == DEVICE_VALUES:
            return None
        return fingerprint(self.model.with_choices(self.options.choices))


@dataclass(frozen=True)
class Task:
    key: Key
    device: Device
    temp: float
    sweeps: Sequence[Sweep]
    jobs: Sequence[Job]


@cache
def _thread_pools() -> Any:
    import scipy.optimize  # noqa: F401  (its BLAS must be loaded before it can be limited)
    from threadpoolctl import ThreadpoolController

    # Freeing one large block makes glibc keep smaller ones, instead of faulting each in anew.
    np.empty(2**21)
    return ThreadpoolController()


@contextmanager
def _no_garbage_collection() -> Iterator[None]:
    """A task's many small objects would set off searches of the whole heap, to no end."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


def run_jobs(tasks: list[Task]) -> list[tuple[Key, str, Outcome]]:
    # Threads gain nothing on such small matrices, fight the other workers and change the rounding.
    with _thread_pools().limit(limits=1), _no_garbage_collection():
        return _run(tasks)


def _run(tasks: list[Task]) -> list[tuple[Key, str, Outcome]]:
    """Each step runs for every device in turn, which keeps its code in the processor's cache."""
    work = [(n, job) for n, task in enumerate(tasks) for job in task.jobs]
    legs = dict.fromkeys((n, job.options.direction) for n, job in work)
    devices = {(n, direction): _prepared(tasks[n], direction) for n, direction in legs}
    by_model = sorted(work, key=lambda pair: pair[1].model.name)
    outcomes = {
        (n, job.model.name): _outcome(job, devices[n, job.options.direction]) for n, job in by_model
    }
    return [(tasks[n].key, job.model.name, outcomes[n, job.model.name]) for n, job in work]


def _prepared(task: Task, direction: Direction) -> tuple[Curves, dict[str, str]] | Outcome:
    try:
        data = Curves(task.device, task.temp, task.sweeps, direction)
        return data, find_flags(data)
    except Exception as error:
        return Outcome("failed", f"its points could not be analysed: {error!r}")


def _outcome(job: Job, device: tuple[Curves, dict[str, str]] | Outcome) -> Outcome:
    if isinstance(device, Outcome):
        return device
    if job.versions != (ENGINE_VERSION, job.model.version):
        why = f"a worker has another version of {job.model.name}; install the same on all"
        return Outcome("failed", why)
    outcome = fit_model(job.model, device[0], job.options, device[1])
    return replace(outcome, fingerprint=job.fingerprint) if outcome.usable else outcome


def single_jobs(tasks: list[Task]) -> Iterator[list[Task]]:
    return ([replace(task, jobs=[job])] for task in tasks for job in task.jobs)


def lost_jobs(tasks: list[Task]) -> list[tuple[Key, str, Outcome]]:
    return [
        (
            task.key,
            job.model.name,
            Outcome("failed", f"the plugin {job.model.name} killed its worker"),
        )
        for task in tasks
        for job in task.jobs
    ]
