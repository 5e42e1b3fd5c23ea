"""Processes for the work that would keep pages waiting."""

import multiprocessing
import os
import signal
import threading
import warnings
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, Future, ProcessPoolExecutor
from multiprocessing.connection import Connection
from typing import Any, TypeVar

import extractor
from extractor.domain.errors import ExtractorError, ExtractorWarning, StoreError, message_of
from extractor.service.http.errors import RefusalError

T = TypeVar("T")
# A process forked from the server would inherit its socket, threads and database connection. A fork
# server would need its socket in the temporary folder, which cleaners empty.
_CONTEXT = multiprocessing.get_context("spawn")
_progress: Any = None  # in a worker: its pool's `progress`


class Pool:
    """Its processes end when it is closed, and when the server dies in any way."""

    def __init__(self, size: int, niceness: int = 0) -> None:
        self.progress = _CONTEXT.RawArray("q", 2)  # done and total, as a task reports them
        self.size, self._niceness = size, niceness
        self._lifeline, self._held_end = _CONTEXT.Pipe(duplex=False)
        self._executor = self._new_executor()

    def _new_executor(self) -> ProcessPoolExecutor:
        arguments: Any = (self._lifeline, self.progress, self._niceness)
        return ProcessPoolExecutor(self.size, _CONTEXT, _start, arguments)

    def submit(self, function: Callable[..., T], *arguments: Any) -> Future[T]:
        try:
            return self._executor.submit(function, *arguments)
        except BrokenExecutor:  # an earlier task crashed its process
            self._executor.shutdown(wait=False)
            self._executor = self._new_executor()
            return self._executor.submit(function, *arguments)

    def close(self) -> None:
        self._held_end.close()
        self._executor.shutdown(cancel_futures=True)


def _start(lifeline: Connection, progress: Any, niceness: int) -> None:
    global _progress
    _progress = progress
    multiprocessing.set_start_method(None, force=True)  # a fit starts its workers as usual
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the server handles Ctrl-C
    warnings.simplefilter("ignore", ExtractorWarning)  # pages and headers say the same
    if hasattr(os, "nice"):
        os.nice(niceness)

    def follow_server() -> None:
        try:
            lifeline.recv()
        except (EOFError, OSError):
            os._exit(0)  # the database rolls back whatever was being written

    threading.Thread(target=follow_server, daemon=True).start()


def report_progress(done: int, total: int) -> None:
    _progress[:] = done, total


def with_store(location: str, function: Callable[..., T], *arguments: Any) -> T:
    """In a worker: call a function with the store as its first argument."""
    try:
        store = extractor.Store(location)
    except ExtractorError as error:  # it names the database, whatever its kind
        raise StoreError(message_of(error)) from None
    with store:
        return function(store, *arguments)


def crashed() -> RefusalError:
    return RefusalError(
        503,
        "the process that did this work died, perhaps for lack of memory; what is stored is "
        "whole, so try again, or with fewer devices or files",
        {"Retry-After": "5"},
    )
