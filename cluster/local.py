"""A Dask cluster on this machine, listening on loopback only.

Workers are plain subprocesses. Unlike Dask's own, they do not import the caller's script again, and a
terminal's Ctrl-C does not reach them, so they can still price the best plan.
"""

from __future__ import annotations

import logging
import os
import subprocess
import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from importlib.util import find_spec
from pathlib import Path

from gridhedge.cluster.scheduler import silenced
from gridhedge.cluster.venue import ClusterError, Connection

_MOST_DEFAULT_WORKERS = 16
_RESTARTS = 5
_ENVIRONMENT = {
    **dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "POLARS_MAX_THREADS"), "1"),
    # An interior-point step allocates many large arrays. Reusing their pages saves about a third of it.
    "MALLOC_ARENA_MAX": "1",
    "MALLOC_MMAP_MAX_": "0",
    "MALLOC_TRIM_THRESHOLD_": str(2**29),
}


def default_workers() -> int:
    from dask.system import CPU_COUNT

    return min(CPU_COUNT, _MOST_DEFAULT_WORKERS)


class _Workers:
    """Starts worker processes and replaces those that die. ``failure`` is set once that is given up."""

    def __init__(self, address: str, count: int, folder: Path) -> None:
        self._address, self._folder = address, folder
        self._closing = threading.Event()
        self._restarts = 0
        self.failure: str | None = None
        self.processes = [self._start(number) for number in range(count)]
        self._keeper = threading.Thread(target=self._keep, daemon=True)
        self._keeper.start()

    def _start(self, number: int) -> subprocess.Popen[bytes]:
        name = f"worker-{number}-{self._restarts}"
        command = [
            sys.executable,
            "-P",
            "-m",
            "gridhedge.cluster.worker",
            self._address,
            name,
            str(self._folder),
        ]
        path = os.pathsep.join(filter(None, sys.path))
        with (self._folder / f"{number}.log").open("wb") as log:
            return subprocess.Popen(
                command,
                stdin=subprocess.PIPE,
                stdout=log,
                stderr=log,
                env={**os.environ, **_ENVIRONMENT, "PYTHONPATH": path},
                start_new_session=True,
            )

    def _keep(self) -> None:
        while not self._closing.wait(0.2):
            for number, process in enumerate(self.processes):
                if process.poll() is None:
                    continue
                self._restarts += 1
                if self._restarts > _RESTARTS * len(self.processes):
                    last = (self._folder / f"{number}.log").read_text(errors="replace").strip().splitlines()[-1:]
                    self.failure = f"Workers keep dying, perhaps for lack of memory. The last said: {last}"
                    return
                process.communicate()
                self.processes[number] = self._start(number)

    def check(self) -> None:
        if self.failure:
            raise ClusterError(self.failure)

    def close(self) -> None:
        self._closing.set()
        self._keeper.join()
        for process in self.processes:
            process.kill()
            process.communicate()


@contextmanager
def local_cluster(workers: int) -> Iterator[Connection]:
    """The client is usable at once: tasks wait for the workers, which are still starting."""
    import dask
    import distributed

    with ExitStack() as stack:
        stack.enter_context(silenced("distributed"))
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="gridhedge-")))
        # A task holds its worker for as long as a solve takes, which is no sign of death.
        stack.enter_context(dask.config.set({"distributed.scheduler.worker-ttl": None}))
        # Copies of a block on several workers are needed again in the next iteration.
        stack.enter_context(dask.config.set({"distributed.scheduler.active-memory-manager.start": False}))
        cluster = distributed.LocalCluster(
            n_workers=0,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard": find_spec("bokeh") is not None, "dashboard_address": "127.0.0.1:0"},
            silence_logs=logging.CRITICAL,
        )
        stack.enter_context(cluster)
        processes = _Workers(cluster.scheduler_address, workers, folder)
        stack.callback(processes.close)
        client = stack.enter_context(distributed.Client(cluster, set_as_default=False))
        port = cluster.scheduler.http_server.port
        remedy = "" if find_spec("bokeh") else " (its plots need: pip install 'gridhedge[dashboard]')"
        yield Connection(client, processes.check, workers, f"http://127.0.0.1:{port}/status{remedy}")
