"""The work that a worker does: arrays in, outcomes out, and no database."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from threadpoolctl import threadpool_limits

from extractor.analysis.check import find_flags
from extractor.domain.device import Device, Direction, Sweep
from extractor.domain.results import DEVICE_VALUES, FitOptions, Outcome
from extractor.fitting.curves import Curves
from extractor.fitting.engine import ENGINE_VERSION, fit_model
from extractor.fitting.fingerprint import fingerprint
from extractor.fitting.model import Model

Key = tuple[int, float]


@dataclass(frozen=True)
class FitJob:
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
    jobs: Sequence[FitJob]


def run_jobs(tasks: list[Task]) -> list[tuple[Key, str, Outcome]]:
    import scipy.optimize  # noqa: F401  (its BLAS must be loaded before it can be limited)

    # On such small matrices BLAS threads only wait for each other: on a busy machine they make a
    # fit several times slower. They also change the rounding. The limit ends with the block.
    with threadpool_limits(1):
        return [result for task in tasks for result in _run(task)]


def _run(task: Task) -> Iterator[tuple[Key, str, Outcome]]:
    directions = {job.options.direction for job in task.jobs}
    prepared = {direction: _prepared(task, direction) for direction in directions}
    for job in task.jobs:
        yield task.key, job.model.name, _outcome(job, prepared[job.options.direction])


def _prepared(task: Task, direction: Direction) -> tuple[Curves, dict[str, str]] | Outcome:
    try:
        data = Curves(task.device, task.temp, task.sweeps, direction)
        return data, find_flags(data)
    except Exception as error:
        return Outcome("failed", f"its points could not be analysed: {error!r}")


def _outcome(job: FitJob, device: tuple[Curves, dict[str, str]] | Outcome) -> Outcome:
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
