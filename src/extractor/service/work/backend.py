"""What the routes work with: the store, the workers and the jobs."""

import asyncio
import functools
import gc
import importlib
import threading
import time
from collections.abc import Awaitable, Callable, Mapping, Sequence
from concurrent.futures import BrokenExecutor, ThreadPoolExecutor
from contextlib import suppress
from typing import Any, Concatenate, ParamSpec, TypeVar

from cachetools import LRUCache
from starlette.requests import Request

import extractor
from extractor.api.queries import change_mark
from extractor.api.workers import core_count
from extractor.domain.errors import UsageError
from extractor.service.http import limits
from extractor.service.http.errors import busy
from extractor.service.http.short_links import ShortLinks
from extractor.service.routes.rows import withdrawals
from extractor.service.upload.pending import Trials
from extractor.service.work.jobs import Jobs
from extractor.service.work.pool import Pool, crashed, with_store

T = TypeVar("T")
K = TypeVar("K")
P = ParamSpec("P")
_MOST_WORKERS = 4
_KEPT_RESULTS = 24
_KEPT_ROWS = 40_000  # of lists: about 80 MB
_WORTH_KEEPING = 0.02  # seconds: quicker results would only push the slow ones out


class Backend:
    """Quick reads take turns on one thread, and everything slow goes to other processes.

    Python's threads would gain nothing on such reads. And while those of one process overlap,
    SQLite lets no other process commit, so a busy service would lock out the command line.
    """

    def __init__(self, location: str, read_only: bool) -> None:
        self.store = extractor.Store(location, create=not read_only)
        if self.store.name == ":memory:":
            self.store.close()
            raise UsageError("the service needs a store that its workers can open; give a file")
        self.links = ShortLinks()
        self.jobs, self.trials = Jobs(location, core_count()), Trials()
        self._location, self._waiting = location, 0
        self._reader = ThreadPoolExecutor(1)
        self._workers = Pool(min(max(core_count(), 2), _MOST_WORKERS))
        self._mark: object = None  # of the store, when `_read` and `_rows` were filled
        self._rows: LRUCache[Any, Any] = LRUCache(_KEPT_ROWS)
        self.fit_lines: LRUCache[Any, str] = LRUCache(_KEPT_ROWS)  # whose keys outlast a change
        self._read: LRUCache[Any, Any] = LRUCache(_KEPT_RESULTS)
        self._computed: LRUCache[Any, asyncio.Future[Any]] = LRUCache(_KEPT_RESULTS)

    def warm_up(self) -> None:
        """Start the workers before anyone needs them, without keeping the first page waiting."""

        def start() -> None:
            with suppress(RuntimeError):  # the server has stopped already
                for _ in range(self._workers.size):
                    self._workers.submit(with_store, self._location, _load_libraries)

        threading.Thread(target=start).start()

    async def in_turn(self, function: Callable[..., T], *arguments: Any) -> T:
        """Call a function on the reading thread, which alone may use `store` and `recall`."""
        return await asyncio.wrap_future(self._reader.submit(function, *arguments))

    def recall(self, function: Callable[..., T], *arguments: Any) -> T:
        """`function(store, *arguments)`, from memory if the store has not changed since."""
        if (mark := change_mark(self.store)) != self._mark:
            self._mark = mark
            self._read.clear()
            self._rows.clear()
        if (key := (function, repr(arguments))) in self._read:
            return self._read[key]  # type: ignore[no-any-return]
        start = time.perf_counter()
        result = function(self.store, *arguments)
        if time.perf_counter() - start > _WORTH_KEEPING:
            self._read[key] = result
        return result

    def recall_rows(
        self, kind: object, keys: Sequence[K], make: Callable[[set[K]], Mapping[K, T]]
    ) -> list[T]:
        """The rows of a page, after `recall` of its list. `make` gives those that are not kept."""
        rows = {key: self._rows[kind, key] for key in keys if (kind, key) in self._rows}
        if missing := set(keys) - rows.keys():
            for key, row in make(missing).items():
                rows[key] = self._rows[kind, key] = row
        return [rows[key] for key in keys if key in rows]  # else it was removed meanwhile

    async def apart(self, function: Callable[..., T], *arguments: Any) -> T:
        """`function(*arguments)` in a worker."""
        if self._waiting >= limits.WAITING_TASKS:
            raise busy("the service has as much work waiting as it takes")
        self._waiting += 1
        try:
            return await asyncio.wrap_future(self._workers.submit(function, *arguments))
        except BrokenExecutor:
            raise crashed() from None
        finally:
            self._waiting -= 1

    async def run(self, function: Callable[..., T], *arguments: Any) -> T:
        """`function(store, *arguments)` in a worker."""
        return await self.apart(with_store, self._location, function, *arguments)

    async def compute(self, function: Callable[..., T], *arguments: Any) -> T:
        """As `run`, but once for all who ask until the store changes, so that paging is quick."""
        key = function, repr(arguments), await self.in_turn(change_mark, self.store)
        if key not in self._computed:
            self._computed[key] = asyncio.ensure_future(self.run(function, *arguments))
        try:
            result: T = await asyncio.shield(self._computed[key])
        except Exception:
            self._computed.pop(key, None)
            raise
        return result

    async def withdrawals(self, *releases: str | None) -> str:
        """What a reader of these releases must be told."""
        return await self.in_turn(withdrawals, self.store, *releases) if any(releases) else ""

    def close(self) -> None:
        self.jobs.close()
        self._workers.close()
        self._reader.shutdown(wait=False, cancel_futures=True)
        self.store.close()


def _load_libraries(_: extractor.Store) -> None:
    for name in ("extractor.service.app", "extractor.api.plots.parameters", "scipy.optimize"):
        importlib.import_module(name)
    extractor.plugins()
    gc.freeze()  # or each full collection searches them, which takes as long as a page of fits


def backend_of(request: Request) -> Backend:
    backend: Backend = request.app.state.backend
    return backend


def in_turn(
    route: Callable[Concatenate[Request, P], T],
) -> Callable[Concatenate[Request, P], Awaitable[T]]:
    """Run a whole route on the reading thread."""

    @functools.wraps(route)
    async def queued(request: Request, *given: P.args, **named: P.kwargs) -> T:
        return await backend_of(request).in_turn(lambda: route(request, *given, **named))

    return queued  # type: ignore[return-value]
