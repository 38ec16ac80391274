"""Building Dask graphs and running them, on a client or in this process."""

from __future__ import annotations

import asyncio
import logging
import pickle
import sys
import time
import uuid
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import wait
from contextlib import contextmanager
from itertools import count
from typing import Any

import dask
from dask.task_spec import List, Task, TaskRef

from gridhedge.pipeline import compiling
from gridhedge.pipeline.series.supply import SeriesSupply
from gridhedge.pipeline.threads import on_one_thread
from gridhedge.tasks import halting


def _worth_logging(record: logging.LogRecord) -> bool:
    """Filter out the exceptions with which the helpers of an abandoned gather end, since nobody need see them."""
    return not (record.exc_info and type(record.exc_info[1]).__name__ == "AllExit")


class Graph:
    """Tasks, each keyed by its function. An argument may be a value, another task, a handle or a list."""

    def __init__(self, token: str, number: int) -> None:
        self.tasks: dict[Any, Task] = {}
        self.places: dict[Any, str] = {}
        self._token, self._number = token, number
        # The scheduler forgets a result once no Dask future for it is left.
        self._handles: list[TaskRef] = []

    def call(self, function: Callable[..., Any], *args: Any, near: str | None = None) -> Any:
        """Add a task, and return its node. It runs on the worker ``near``, for as long as there is such a worker."""
        key = (f"{function.__name__}-{self._token}", self._number, len(self.tasks))
        self.tasks[key] = Task(key, _run, function, *map(self._argument, args))
        if near:
            self.places[key] = near
        return TaskRef(key)

    def _argument(self, value: Any) -> Any:
        if isinstance(value, TaskRef):
            self._handles.append(value)
            return TaskRef(value.key)
        if isinstance(value, list) and any(isinstance(item, TaskRef | list) for item in value):
            # Given one list, List takes it for its items.
            return List([self._argument(item) for item in value])
        return value


class Runner:
    """Runs graphs. A *handle* is a Dask future on a client, and the value itself without one.

    Handles come from tasks, never from scattered data, so Dask can rebuild any that a lost worker held.
    """

    def __init__(self, client: Any = None, check_cluster: Callable[[], None] = lambda: None, expected: int = 1) -> None:
        """Work waits for ``expected`` workers. Without a client, it runs on that many threads of this process."""
        self.client, self._check_cluster, self._expected = client, check_cluster, expected
        self.series = SeriesSupply(client)
        self.watch: Callable[[], None] = lambda: None
        """Called while waiting. It may raise, which abandons the graph."""
        self._token, self._numbers = uuid.uuid4().hex, count()

    @contextmanager
    def watching(self, watch: Callable[[], None]) -> Iterator[None]:
        """Put another ``watch`` in place for a while."""
        before, self.watch = self.watch, watch
        try:
            yield
        finally:
            self.watch = before

    def another(self) -> Runner:
        """A runner on the same cluster, for a loop that runs beside this one."""
        other = Runner(self.client, self._check_cluster, self._expected)
        other.series = self.series.another()
        return other

    def graph(self) -> Graph:
        return Graph(self._token, next(self._numbers))

    def submit(self, graph: Graph, nodes: Sequence[Any], near: str | None = None) -> list[Any]:
        """Handles for some nodes of a graph, preferably run on the worker ``near``. Other values pass through."""
        keys = list(dict.fromkeys(n.key for n in nodes if isinstance(n, TaskRef) and n.key in graph.tasks))
        if self.client is None:
            with halting.watched(self.watch):
                threads = min(self._expected, len(graph.tasks))
                handles = _threaded(graph.tasks, keys, self._expected) if threads > 1 else dask.get(graph.tasks, keys)
        else:
            places = dict.fromkeys(graph.tasks, near) if near else graph.places
            placed = {"workers": defaultdict(list, places).__getitem__, "allow_other_workers": True} if places else {}
            with warnings.catch_warnings(), dask.annotate(**placed):
                warnings.filterwarnings("ignore", "Sending large graph")
                handles = self.client.get(graph.tasks, keys, sync=False) if keys else []
        handle_of = dict(zip(keys, handles))
        return [handle_of.get(node.key, node) if isinstance(node, TaskRef) else node for node in nodes]

    def gather(self, handles: Sequence[Any]) -> list[Any]:
        pending = [handle for handle in handles if isinstance(handle, TaskRef)]
        if not pending:
            return list(handles)

        async def fetch() -> list[Any]:
            return list(await self.client.gather(pending, asynchronous=True))

        # Client.gather cannot be polled, and distributed.wait insists on a default client.
        fetching = asyncio.run_coroutine_threadsafe(fetch(), self.client.loop.asyncio_loop)
        try:
            while not wait([fetching], timeout=0.2).done:
                self._check_cluster()
                self.watch()
        finally:
            if not fetching.done():
                # It stays, since the helpers are logged whenever they are collected.
                logging.getLogger("asyncio").addFilter(_worth_logging)
                fetching.cancel()
        values = iter(fetching.result())
        return [next(values) if isinstance(handle, TaskRef) else handle for handle in handles]

    def compute(self, graph: Graph, nodes: Sequence[Any]) -> list[Any]:
        return self.gather(self.submit(graph, nodes))

    def slots(self) -> list[str | None]:
        """The worker behind each thread, once the expected workers have come. Some may have gone since."""
        while self.client is not None:
            if len(threads := self.client.nthreads()) >= self._expected:
                self._expected = 1
                return [worker for worker, count in sorted(threads.items()) for _ in range(count)]
            self._check_cluster()
            self.watch()
            time.sleep(0.1)
        return [None] * self._expected

    def share(self, value: Any) -> Any:
        """A handle for a value that many tasks need. A case in it travels without its series.

        Tasks read ``case.series`` as they would here, and their worker fetches each file that they look at.
        """
        if self.client is None:
            return value
        graph = self.graph()
        return self.submit(graph, [graph.call(shared, self.series.pack(value))])[0]


def _threaded(tasks: dict[Any, Task], keys: list[Any], threads: int) -> Any:
    import dask.threaded

    return dask.threaded.get(tasks, keys, num_workers=threads)


class Abandoned(Exception):
    """Ends a task whose result nobody waits for, so that it frees its worker."""


def _run(function: Callable[..., Any], *args: Any) -> Any:
    worker = sys.modules.get("distributed.worker")
    here = vars(worker.thread_state) if worker else {}
    if "execution_state" not in here:
        return on_one_thread(function, *args)
    compiling.listen()
    task = here["execution_state"]["worker"].state.tasks.get(here["key"])

    def watch() -> None:
        if task is not None and task.state == "cancelled":
            raise Abandoned

    with halting.watched(watch):
        return on_one_thread(function, *args)


def shared(packed: bytes) -> Any:
    return pickle.loads(packed)
