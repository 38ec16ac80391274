"""A scheduler that is already running, or the caller's client of one. It is left as it was found."""

from __future__ import annotations

import logging
import math
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

from gridhedge.cluster.connection import DEFAULT_WAIT, ClusterError, Connection
from gridhedge.cluster.monitor import Monitor
from gridhedge.cluster.supply import Supply

_CONNECT = 10.0


@contextmanager
def silenced(*names: str) -> Iterator[None]:
    """Silence these loggers for a while. Their libraries log tracebacks for failures that we report in a line."""
    with ExitStack() as stack:
        for logger in map(logging.getLogger, names):
            stack.callback(logger.setLevel, logger.level)
            logger.setLevel(logging.CRITICAL + 1)
        yield


@contextmanager
def closed(client: Any) -> Iterator[Any]:
    try:
        yield client
    finally:
        with suppress(OSError, RuntimeError):
            client.close(timeout=3)


@contextmanager
def existing_scheduler(
    version: str,
    workers: int | None,
    pause: Callable[[], None],
    tell: Callable[[str], None],
    address: str,
    wait: float = DEFAULT_WAIT,
) -> Iterator[Connection]:
    import distributed

    with silenced("distributed", "tornado", "asyncio"):
        try:
            client = distributed.Client(address, timeout=min(_CONNECT, max(wait, 2)), set_as_default=False)
        except (OSError, ValueError) as error:
            reason = "nothing answers there" if isinstance(error, OSError) else "this is not an address"
            raise ClusterError(f"--scheduler {address}: {reason}. Give that of a running 'dask scheduler'.") from None
        with closed(client):
            monitor = Monitor(client, version, wait, f"Start one with: dask worker {address} --nthreads 1.", tell)
            monitor.begin(workers or 1, pause)
            yield Connection(
                client, monitor.check, 1, client.dashboard_link, Supply(monitor, workers or 0, pause).memory
            )


def given_client(version: str, client: Any, tell: Callable[[str], None] = lambda text: None) -> Connection:
    """A connection through the caller's client. Its owner decides when workers come, so the wait has no limit."""
    monitor = Monitor(client, version, math.inf, "", tell)
    monitor.begin(0, lambda: None)
    return Connection(client, monitor.check, supply=Supply(monitor).memory)
