"""Run one function over a stream of tasks: here, in processes, or on a Dask cluster."""

import os
import signal
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
from contextlib import closing
from typing import Any, Protocol, TypeVar

from extractor.domain.errors import ExtractorError

Task = TypeVar("Task")
Result = TypeVar("Result")
Progress = Callable[[int, int], None]  # done, total

_AHEAD = 4  # tasks in flight for each worker: enough to keep it busy, few enough to bound memory
_MOST_ON_WINDOWS = 61  # processes that Python can wait for there
_CLUSTER_PATIENCE = 60  # seconds with no worker before a cluster is given up


class WorkerDiedError(Exception):
    pass


class _Executor(Protocol):
    width: int

    def submit(self, function: Callable[[Any], Any], task: Any) -> Callable[[], Any]:
        """Start a task, and return a function that waits for its result."""

    def close(self) -> None: ...


def core_count() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _start_worker(parent: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent handles Ctrl-C
    watched = os.getppid()

    def follow_parent() -> None:
        while os.getppid() == watched and (watched == parent or _alive(parent)):
            time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=follow_parent, daemon=True).start()


def _alive(pid: int) -> bool:
    try:
        if os.name == "posix":
            os.kill(pid, 0)
    except OSError:
        return False
    return True


class _Processes:
    def __init__(self, width: int) -> None:
        self.width = min(width, _MOST_ON_WINDOWS) if sys.platform == "win32" else width
        self._pool = self._new_pool()

    def _new_pool(self) -> ProcessPoolExecutor:
        return ProcessPoolExecutor(self.width, initializer=_start_worker, initargs=(os.getpid(),))

    def submit(self, function: Callable[[Any], Any], task: Any) -> Callable[[], Any]:
        try:
            future = self._pool.submit(function, task)
        except BrokenExecutor:
            self.close()
            self._pool = self._new_pool()
            future = self._pool.submit(function, task)

        def result() -> Any:
            try:
                return future.result()
            except BrokenExecutor as error:
                raise WorkerDiedError from error

        return result

    def close(self) -> None:
        self._pool.shutdown(cancel_futures=True)


class _Cluster:
    def __init__(self, address: str) -> None:
        try:
            from distributed import Client
        except ImportError as error:
            raise ExtractorError(
                "a cluster needs Dask: in the project's folder, run pip install '.[cluster]'"
            ) from error
        self._address = address
        try:
            self._client = Client(address, timeout=10, set_as_default=False)
        except (OSError, ValueError) as error:
            raise ExtractorError(
                f"no Dask scheduler answers at {address}; check the address"
            ) from error
        self.width = max(sum(self._client.nthreads().values()), 2)

    def submit(self, function: Callable[[Any], Any], task: Any) -> Callable[[], Any]:
        future = self._guarded(lambda: self._client.submit(function, task, pure=False))
        return lambda: self._guarded(lambda: self._wait(future))

    def _wait(self, future: Any) -> Any:
        while True:
            try:
                return future.result(timeout=_CLUSTER_PATIENCE)
            except TimeoutError:
                if not self._client.nthreads():
                    raise TimeoutError(f"no worker for {_CLUSTER_PATIENCE} s") from None

    def _guarded(self, call: Callable[[], Any]) -> Any:
        from distributed import KilledWorker

        try:
            return call()
        except KilledWorker as error:
            raise WorkerDiedError from error
        except Exception as error:
            cause = str(error).strip().partition("\n")[0] or type(error).__name__
            raise ExtractorError(
                f"the cluster at {self._address} does not work ({cause}); check that it has "
                "workers with extractor and its plugins, then run the command again"
            ) from error

    def close(self) -> None:
        self._client.close()


def run_tasks(
    function: Callable[[Task], list[Result]],
    tasks: Iterable[Task],
    split: Callable[[Task], Iterable[Task]],
    lost: Callable[[Task], list[Result]],
    jobs: int,
    scheduler: str | None = None,
) -> Iterator[Result]:
    """The results of every task, in order.

    When a worker dies, the tasks that were in flight run again one by one. One that kills its
    worker again is `split`, and only a piece that does so too is `lost`.
    """
    if jobs <= 1 and not scheduler:
        for task in tasks:
            yield from function(task)
        return
    backend: _Executor = _Cluster(scheduler) if scheduler else _Processes(jobs)
    pending: deque[tuple[Task, Callable[[], list[Result]]]] = deque()

    def finish_oldest() -> Iterator[Result]:
        task, result = pending.popleft()
        try:
            yield from result()
        except WorkerDiedError:
            # Alone, so that a piece is never blamed for another's crash.
            with closing(_Cluster(scheduler) if scheduler else _Processes(1)) as spare:
                try:
                    yield from spare.submit(function, task)()
                    return
                except WorkerDiedError:
                    pass
                for piece in split(task):
                    try:
                        yield from spare.submit(function, piece)()
                    except WorkerDiedError:
                        yield from lost(piece)

    with closing(backend):
        for task in tasks:
            pending.append((task, backend.submit(function, task)))
            if len(pending) > _AHEAD * backend.width:
                yield from finish_oldest()
        while pending:
            yield from finish_oldest()
