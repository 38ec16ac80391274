"""The supervisor of the local workers: ``python -m gridhedge.cluster.supervisor COUNT FOLDER [MODULE ...]``.

It imports the modules once for all workers, reads the scheduler's address from standard input, and replaces workers
that die. It ends them when standard input closes, which happens however its own parent ends.
"""

from __future__ import annotations

import asyncio
import gc
import importlib
import multiprocessing
import os
import sys
import threading
from multiprocessing.connection import wait
from pathlib import Path
from queue import SimpleQueue
from typing import Any

from gridhedge.cluster.security import server_settings

_RESTARTS = 5
# Where a process cannot safely be forked, each worker starts afresh.
_START = "fork" if sys.platform == "linux" else "spawn"
# By default every Dask server wakes a hundred times a second to watch itself, on the cores that we solve on.
QUIET: dict[str, Any] = {"distributed.worker.profile.enabled": False, "distributed.admin.tick.interval": "500ms"}


async def _serve(address: str, name: str, folder: str) -> None:
    import dask
    from distributed import Worker

    # A worker always has an HTTP port, which other users can reach, so it serves nothing.
    dask.config.set(QUIET | {"distributed.worker.http.routes": []})
    settings = server_settings(Path(folder))
    settings.update(dashboard=False, dashboard_address="127.0.0.1:0")
    # All workers share the machine's memory, and spilling a factor to disk costs more than redoing it.
    async with Worker(address, nthreads=1, name=name, local_directory=folder, memory_limit=0, **settings) as worker:
        await worker.finished()


def _work(address: str, name: str, folder: str, modules: tuple[str, ...]) -> None:
    def end_with_parent() -> None:
        parent: Any = multiprocessing.parent_process()
        parent.join()
        os._exit(0)

    threading.Thread(target=end_with_parent, daemon=True).start()
    if _START != "fork":
        _preload(modules)
    asyncio.run(_serve(address, name, folder))


def _preload(modules: tuple[str, ...]) -> None:
    gc.disable()
    for module in ("distributed", *modules):
        importlib.import_module(module)
    # What was imported lives for ever, so no collection needs to walk it.
    gc.freeze()
    gc.enable()


def _take_input() -> int:
    """Move the pipe off standard input, and return its descriptor.

    On Windows, whatever touches a pipe waits for a read of it that is under way. Loading a library touches standard
    input, and so does a new Python process, which inherits it.
    """
    pipe, nothing = os.dup(0), os.open(os.devnull, os.O_RDONLY)
    os.dup2(nothing, 0)
    os.close(nothing)
    return pipe


def main(count: str, folder: str, *modules: str) -> None:
    addresses: SimpleQueue[str] = SimpleQueue()
    workers: list[Any] = []
    changing, pipe = threading.Lock(), _take_input()

    def listen() -> None:
        # Unbuffered, since a forked worker must not inherit a lock that this thread holds.
        while line := os.read(pipe, 1000):
            addresses.put(line.decode())
        changing.acquire()
        for worker in workers:
            worker.kill()
            worker.join()
        os._exit(0)

    threading.Thread(target=listen, daemon=True).start()
    if _START == "fork":
        _preload(modules)

    context: Any = multiprocessing.get_context(_START)
    address = addresses.get()
    for number in range(int(count) * (1 + _RESTARTS)):
        with changing:
            arguments = (address, f"worker-{number}", folder, modules)
            workers.append(context.Process(target=_work, args=arguments, daemon=True))
            workers[-1].start()
        if len(workers) == int(count):
            ended = wait([worker.sentinel for worker in workers])[0]
            with changing:
                workers[:] = [worker for worker in workers if worker.sentinel != ended]
    sys.exit(1)


if __name__ == "__main__":
    main(*sys.argv[1:])
