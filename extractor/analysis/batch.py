"""The work that a worker does: arrays in, outcomes out, and no database."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np

from extractor.analysis.check import find_flags
from extractor.domain.device import Device, Sweep
from extractor.domain.results import FitOptions, Outcome
from extractor.fitting.curves import Curves
from extractor.fitting.engine import ENGINE_VERSION, fit_model
from extractor.fitting.model import Model

Key = tuple[int, float]


@dataclass(frozen=True)
class Job:
    model: Model
    options: FitOptions
    versions: tuple[str, str]  # of the engine and the model, as the sender has them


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


def run_jobs(tasks: list[Task]) -> list[tuple[Key, str, Outcome]]:
    # Threads gain nothing on such small matrices, fight the other workers and change the rounding.
    with _thread_pools().limit(limits=1):
        return [
            (task.key, job.model.name, outcome)
            for task in tasks
            for job, outcome in zip(task.jobs, _outcomes(task), strict=True)
        ]


def _outcomes(task: Task) -> list[Outcome]:
    try:
        data = Curves(task.device, task.temp, task.sweeps)
        flags = find_flags(data)
    except Exception as error:
        return [Outcome("failed", f"its points could not be analysed: {error!r}")] * len(task.jobs)
    return [
        fit_model(job.model, data, job.options, flags)
        if job.versions == (ENGINE_VERSION, job.model.version)
        else Outcome(
            "failed", f"a worker has another version of {job.model.name}; install the same on all"
        )
        for job in task.jobs
    ]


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
