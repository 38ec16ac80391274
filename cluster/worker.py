"""A local worker process: ``python -m gridhedge.cluster.worker ADDRESS NAME FOLDER``.

It ends when its standard input closes, which happens however its parent ends.
"""

from __future__ import annotations

import asyncio
import importlib
import os
import sys
import threading
from typing import Any


def _end_with_parent() -> None:
    os.read(sys.stdin.fileno(), 1)
    os._exit(0)


async def _serve(address: str, name: str, folder: str) -> None:
    import dask
    from distributed import Worker

    dask.config.set({"distributed.worker.profile.enabled": False})
    settings: dict[str, Any] = {"host": "127.0.0.1", "dashboard": False, "dashboard_address": "127.0.0.1:0"}
    # All workers share the machine's memory, and spilling a factor to disk costs more than redoing it.
    async with Worker(address, nthreads=1, name=name, local_directory=folder, memory_limit=0, **settings) as worker:
        await worker.finished()


if __name__ == "__main__":
    threading.Thread(target=_end_with_parent, daemon=True).start()
    # Loaded now, while the client is still reading the case, rather than inside the first task.
    importlib.import_module("linopy")
    asyncio.run(_serve(*sys.argv[1:]))
