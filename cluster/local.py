"""A Dask cluster on this machine, which only its owner can reach.

Workers come from a plain subprocess. Unlike Dask's own, they do not import the caller's script again, and a
terminal's Ctrl-C does not reach them, so they can still price the best plan.
"""

from __future__ import annotations

import logging
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from gridhedge.cluster.connection import ClusterError, Connection
from gridhedge.cluster.scheduler import silenced
from gridhedge.cluster.security import make_private, server_settings
from gridhedge.cluster.silences import Silences
from gridhedge.cluster.supervisor import QUIET

_MOST_DEFAULT_WORKERS = 16
_LOG = "workers.log"
_BATCHING = 0.0005
# Out of reach of the terminal's Ctrl-C. Windows has no sessions, and ignores the request for one.
_DETACHED: dict[str, Any] = {
    "start_new_session": True,
    "creationflags": getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
}
_ENVIRONMENT = {
    **dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "POLARS_MAX_THREADS"), "1"),
    # An interior-point step allocates many large arrays. Reusing their pages saves about a third of it.
    "MALLOC_ARENA_MAX": "1",
    "MALLOC_MMAP_MAX_": "0",
    "MALLOC_TRIM_THRESHOLD_": str(2**29),
    # In a virtual machine, the first touch of each small page costs a third of building a model.
    "GLIBC_TUNABLES": "glibc.malloc.hugetlb=1",
}
_SETTINGS: dict[str, Any] = {
    # A task holds its worker for as long as a solve takes, which is no sign of death.
    "distributed.scheduler.worker-ttl": None,
    # Copies of a block on several workers are needed again in the next iteration.
    "distributed.scheduler.active-memory-manager.start": False,
    # Other users can reach the dashboard, so it has only pages that show: no proxy, and no API.
    "distributed.scheduler.http.routes": [
        f"distributed.http.{name}" for name in ("scheduler.info", "scheduler.json", "health", "statics")
    ],
}


def default_workers() -> int:
    from dask.system import CPU_COUNT

    return min(CPU_COUNT, _MOST_DEFAULT_WORKERS)


@contextmanager
def _supervisor(count: int, folder: Path, modules: Sequence[str]) -> Iterator[subprocess.Popen[bytes]]:
    command = [sys.executable, "-P", "-m", "gridhedge.cluster.supervisor", str(count), str(folder), *modules]
    environment = {**os.environ, **_ENVIRONMENT, "PYTHONPATH": os.pathsep.join(filter(None, sys.path))}
    with (folder / _LOG).open("wb") as log:
        process = subprocess.Popen(
            command, bufsize=0, stdin=subprocess.PIPE, stdout=log, stderr=log, env=environment, **_DETACHED
        )
    try:
        yield process
    finally:
        _end(process)


def _end(supervisor: subprocess.Popen[bytes]) -> None:
    if supervisor.poll() is None:
        with suppress(subprocess.TimeoutExpired):
            supervisor.communicate(timeout=5)
    supervisor.kill()
    supervisor.wait()
    assert supervisor.stdin is not None
    supervisor.stdin.close()


def _shorten_batching(scheduler: Any, client: Any) -> None:
    """Make Dask send messages sooner. It holds them back for up to 10 ms, which on loopback only delays each round."""
    import distributed

    class ShortBatching(distributed.SchedulerPlugin):
        def add_worker(self, scheduler: Any, worker: str) -> None:
            scheduler.stream_comms[worker].interval = _BATCHING

    scheduler.add_plugin(ShortBatching())
    for stream in (client.scheduler_comm, *scheduler.client_comms.values()):
        stream.interval = _BATCHING


@contextmanager
def local_cluster(
    workers: int, modules: Sequence[str] = (), tell: Callable[[str], None] = lambda text: None
) -> Iterator[Connection]:
    """Start a cluster on this machine, and end it on leaving.

    The client is usable at once: tasks wait for the workers, which are still importing ``modules``.
    """
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="gridhedge-", ignore_cleanup_errors=True)))
        supervisor = stack.enter_context(_supervisor(workers, folder, modules))
        import dask
        import distributed

        stack.enter_context(silenced("distributed"))
        stack.enter_context(dask.config.set(_SETTINGS | QUIET))
        make_private(folder)
        cluster = distributed.LocalCluster(
            n_workers=0,
            **server_settings(folder),
            dashboard_address=None,
            scheduler_kwargs={"dashboard": find_spec("bokeh") is not None, "dashboard_address": "127.0.0.1:0"},
            silence_logs=logging.CRITICAL,
        )
        stack.enter_context(cluster)
        # A scheduler that closes first would wait for its workers' tasks.
        stack.callback(_end, supervisor)
        client = stack.enter_context(distributed.Client(cluster, set_as_default=False))
        _shorten_batching(cluster.scheduler, client)
        assert supervisor.stdin is not None
        with suppress(BrokenPipeError):
            supervisor.stdin.write(cluster.scheduler_address.encode())

        silences = Silences(client, tell)

        def check() -> None:
            if supervisor.poll() is not None:
                last = (folder / _LOG).read_text(errors="replace").strip().splitlines()[-1:]
                raise ClusterError(f"Workers keep dying, perhaps for lack of memory. The last said: {last}")
            silences.check()

        assert cluster.scheduler is not None
        port = cluster.scheduler.http_server.port
        remedy = "" if find_spec("bokeh") else " (its plots need: pip install '.[dashboard]')"
        yield Connection(client, check, workers, f"http://127.0.0.1:{port}/status{remedy}")
