"""Workers that Dask has paused because they are short of memory. These functions run on the cluster."""

from __future__ import annotations

import ctypes
import gc
import sys
from collections.abc import Iterable
from contextlib import suppress
from typing import Any, NamedTuple


class Pause(NamedTuple):
    """A paused worker, with the bytes that it uses and its limit."""

    worker: str
    used: int
    limit: int


def blocking_pauses(client: str, dask_scheduler: Any) -> list[tuple[str, int, int]]:
    """The paused workers that a client's tasks wait for, and that have no task left whose end would free memory."""
    workers = list(dask_scheduler.workers.values())
    stuck = [worker for worker in workers if worker.status.name == "paused" and not worker.executing]
    if len(stuck) < len(workers):
        stuck = [worker for worker in stuck if wanted_by(client, worker.processing)]
    return [(worker.address, worker.memory.process, worker.memory_limit or 0) for worker in stuck]


def move_tasks(client: str, worker: str, dask_scheduler: Any) -> None:
    """Hand a client's tasks on a paused worker to the others. Dask does so only with a long queue of slow ones."""
    if dask_scheduler.running and (paused := dask_scheduler.workers.get(worker)):
        released = {task.key: "released" for task in paused.processing if wanted_by(client, [task])}
        dask_scheduler.transitions(released, stimulus_id="gridhedge-paused-worker")


def wanted_by(client: str, tasks: Iterable[Any]) -> bool:
    """Whether the client waits for, or holds, any of the tasks or what follows from them."""
    waiting = list(tasks)
    seen: set[Any] = set()
    while waiting:
        task = waiting.pop()
        if any(wanting.client_key == client for wanting in task.who_wants or ()):
            return True
        waiting += task.dependents - seen
        seen |= task.dependents
    return False


def release_memory() -> None:
    """Hand freed memory back to the system, since until then it still counts against the worker."""
    gc.collect()
    if sys.platform == "linux":
        with suppress(OSError, AttributeError):
            ctypes.CDLL(None).malloc_trim(0)
