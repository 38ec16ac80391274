"""The parent of the local workers: ``python -m gridhedge.cluster.nursery COUNT FOLDER [MODULE ...]``.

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
from queue import SimpleQueue
from typing import Any

_RESTARTS = 5
# By default every Dask server wakes a hundred times a second to watch itself, on the cores that we solve on.
QUIET: dict[str, Any] = {"distributed.worker.profile.enabled": False, "distributed.admin.tick.interval": "500ms"}


async def _serve(address: str, name: str, folder: str) -> None:
    import dask
    from distributed import Worker

    dask.config.set(QUIET)
    settings: dict[str, Any] = {"host": "127.0.0.1", "dashboard": False, "dashboard_address": "127.0.0.1:0"}
    # All workers share the machine's memory, and spilling a factor to disk costs more than redoing it.
    async with Worker(address, nthreads=1, name=name, local_directory=folder, memory_limit=0, **settings) as worker:
        await worker.finished()


def _work(address: str, name: str, folder: str) -> None:
    def end_with_parent() -> None:
        parent: Any = multiprocessing.parent_process()
        parent.join()
        os._exit(0)

    threading.Thread(target=end_with_parent, daemon=True).start()
    asyncio.run(_serve(address, name, folder))


def main(count: str, folder: str, *modules: str) -> None:
    addresses: SimpleQueue[str] = SimpleQueue()
    workers: list[Any] = []
    changing = threading.Lock()

    def listen() -> None:
        # Unbuffered, since a forked worker must not inherit a lock that this thread holds.
        while line := os.read(0, 1000):
            addresses.put(line.decode())
        changing.acquire()
        for worker in workers:
            worker.kill()
            worker.join()
        os._exit(0)

    threading.Thread(target=listen, daemon=True).start()
    gc.disable()
    for module in ("distributed", *modules):
        importlib.import_module(module)
    # What was imported lives for ever, so no collection needs to walk it.
    gc.freeze()
    gc.enable()

    context: Any = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
    address = addresses.get()
    for number in range(int(count) * (1 + _RESTARTS)):
        with changing:
            workers.append(context.Process(target=_work, args=(address, f"worker-{number}", folder), daemon=True))
            workers[-1].start()
        if len(workers) == int(count):
            ended = wait([worker.sentinel for worker in workers])[0]
            with changing:
                workers[:] = [worker for worker in workers if worker.sentinel != ended]
    sys.exit(1)


if __name__ == "__main__":
    main(*sys.argv[1:])
