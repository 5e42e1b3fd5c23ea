"""Fits, which run one at a time outside the request, and report their progress."""

import secrets
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, ThreadPoolExecutor
from dataclasses import dataclass, field
from typing import Any, Literal

import extractor
from extractor import Selection, Store
from extractor.domain.display import some
from extractor.domain.errors import message_of
from extractor.service.http import limits
from extractor.service.http.errors import RefusalError, as_refusal, busy
from extractor.service.work.pool import Pool, crashed, report_progress, with_store

_NICENESS = 10  # so that pages stay quick while a job has every core
_MOST_FAILURES = 3  # named in a job's error
Outcome = tuple[dict[str, Any], list[str]]  # a job's result, and what failed in it


@dataclass
class Job:
    title: str
    page: str  # where its results can be seen
    id: str = field(default_factory=lambda: secrets.token_hex(8))
    state: Literal["running", "done", "failed"] = "running"
    started: bool = False
    progress: tuple[int, int] = (0, 0)  # once it has ended
    result: dict[str, Any] | None = None
    error: str | None = None


def fit_devices(store: Store, selection: Selection, force: bool, cores: int) -> Outcome:
    report = extractor.fit(store, selection, jobs=cores, progress=report_progress, force=force)
    broken = [f"the plugin {name} is broken, and was left out" for name in report.broken_plugins]
    result = {"counts": dict(report.counts), "unchanged": report.unchanged, "warnings": broken}
    return result, report.failures


def fit_cards(store: Store, selection: Selection, force: bool, cores: int) -> Outcome:
    report = extractor.fit_cards(
        store, selection, jobs=cores, progress=report_progress, force=force
    )
    result = {"cards": [card.path for card in report.cards], "unchanged": report.unchanged}
    return result, [f"no card for {path}: " + why for path, why in report.failures.items()]


class Jobs:
    def __init__(self, location: str, cores: int) -> None:
        self._location, self._cores = location, cores
        self._pool, self._queue = Pool(1, _NICENESS), ThreadPoolExecutor(1)
        self._jobs: dict[str, Job] = {}

    def running(self) -> list[Job]:
        """The first is at work, and the others wait for it."""
        return [job for job in list(self._jobs.values()) if job.state == "running"]

    def start(
        self, job: Job, work: Callable[..., Outcome], selection: Selection, force: bool = False
    ) -> Job:
        self.require_room()
        for old in list(self._jobs)[: -limits.FINISHED_JOBS - limits.QUEUED_JOBS]:
            del self._jobs[old]
        self._jobs[job.id] = job
        self._queue.submit(self._run, job, work, selection, force)
        return job

    def require_room(self) -> None:
        if len(self.running()) >= limits.QUEUED_JOBS:
            raise busy(f"{limits.QUEUED_JOBS} jobs are queued, which is the limit")

    def _run(self, job: Job, work: Callable[..., Outcome], *arguments: Any) -> None:
        self._pool.progress[:] = 0, 0
        job.started = True
        try:
            task = self._pool.submit(with_store, self._location, work, *arguments, self._cores)
            job.result, failures = task.result()
        except BrokenExecutor:
            failures = [message_of(crashed())]
        except Exception as error:
            failures = [message_of(as_refusal(error, "POST"))]
        job.error = some(failures, _MOST_FAILURES, between="; ")
        job.progress = tuple(self._pool.progress)
        job.state = "failed" if failures else "done"

    def find(self, name: str) -> Job:
        if name not in self._jobs:
            raise RefusalError(
                404,
                "there is no such job; the service forgets its jobs when it stops, and starting "
                "the same fit again does only what is left",
            )
        return self._jobs[name]

    def status(self, job: Job) -> dict[str, Any]:
        running, state = self.running(), job.state
        done, total = self._pool.progress if job.started and state == "running" else job.progress
        return {
            "id": job.id,
            "state": state,
            "done": done,
            "total": total,
            "ahead": running.index(job) if job in running else 0,
            "result": job.result,
            "error": job.error or None,
        }

    def close(self) -> None:
        self._queue.shutdown(wait=False, cancel_futures=True)
        self._pool.close()
