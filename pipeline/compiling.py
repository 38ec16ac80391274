"""The time that goes on compiling kernels, here and on the workers. It is spent once, so no time limit counts it."""

from __future__ import annotations

import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from typing import Any

_TOPIC = "gridhedge-compiling"
# A worker that is lost while it compiles never reports the end.
_LONGEST = 120.0


class Stopwatch:
    """Runs while any process compiles."""

    def __init__(self) -> None:
        self._lock, self._total, self._read = threading.Lock(), 0.0, time.monotonic()
        self._ends: dict[str, float] = {}

    def seconds(self) -> float:
        with self._lock:
            now = time.monotonic()
            self._total += max(min(now, max(self._ends.values(), default=0.0)) - self._read, 0.0)
            self._read = now
            return self._total

    def mark(self, process: str, compiles: bool) -> None:
        self.seconds()
        with self._lock:
            self._ends[process] = time.monotonic() + _LONGEST if compiles else 0.0


STOPWATCH = Stopwatch()


@cache
def listen() -> None:
    """From now on, this process reports when it compiles a kernel of ours."""
    from numba.core import event

    class Reporter(event.Listener):
        # A kernel compiles those that it calls. numba's lock admits one thread at a time.
        depth = 0

        def on_start(self, happened: Any) -> None:
            self._count(happened, 1)

        def on_end(self, happened: Any) -> None:
            self._count(happened, -1)

        def _count(self, happened: Any, change: int) -> None:
            if str(happened.data["dispatcher"].py_func.__module__).startswith("gridhedge."):
                self.depth += change
                _report(self.depth > 0)

    event.register("numba:compile", Reporter())


def _report(compiles: bool) -> None:
    STOPWATCH.mark("", compiles)
    if distributed := sys.modules.get("distributed"):
        # It raises outside a task.
        with suppress(ValueError):
            worker = distributed.get_worker()
            worker.log_event(_TOPIC, [worker.address, compiles])


@contextmanager
def timed(client: Any) -> Iterator[None]:
    """Within this, the stopwatch also runs for the workers of a Dask client, if there is one."""
    listen()
    if client is None:
        yield
        return
    client.subscribe_topic(_TOPIC, lambda event: STOPWATCH.mark(*event[1]))
    try:
        yield
    finally:
        # The scheduler may be gone, for which Dask has several exceptions.
        with suppress(Exception):
            client.unsubscribe_topic(_TOPIC)
