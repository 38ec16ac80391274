"""Questions to a scheduler and its workers, none of which waits for ever."""

from __future__ import annotations

import asyncio
import time
from collections.abc import Awaitable, Callable, Iterable
from concurrent.futures import CancelledError
from contextlib import suppress
from typing import Any

from gridhedge.cluster.connection import ClusterError

# In seconds. No signal is heard while a worker is asked.
_SCHEDULER_ANSWERS, _WORKER_ANSWERS = 60.0, 5.0


def on_scheduler(client: Any, function: Callable[..., Any], *args: Any) -> Any:
    return _ask(client, lambda: client.run_on_scheduler(function, *args, asynchronous=True))


def on_workers(client: Any, workers: Iterable[str], function: Callable[..., Any], *args: Any) -> dict[str, Any]:
    """What the function returned or raised on each worker that answered in time."""
    answers: dict[str, Any] = {}

    async def ask_one(worker: str) -> None:
        with suppress(TimeoutError):
            asking = client.run(function, *args, workers=[worker], on_error="return", asynchronous=True)
            answers.update(await asyncio.wait_for(asking, _WORKER_ANSWERS))

    _ask(client, lambda: asyncio.gather(*map(ask_one, workers)))
    return answers


def _ask(client: Any, question: Callable[[], Awaitable[Any]]) -> Any:
    async def ask() -> Any:
        return await question()

    if client.status == "running":
        asking, began = asyncio.run_coroutine_threadsafe(ask(), client.loop.asyncio_loop), time.monotonic()
        while client.status == "running" and time.monotonic() - began < _SCHEDULER_ANSWERS:
            try:
                return asking.result(0.2)
            except TimeoutError:
                if asking.done():
                    break
            except (OSError, CancelledError):
                break
        asking.cancel()
    raise ClusterError("The scheduler is gone, or no longer answers.")
