"""What every command that computes sets up: a runner, a clock that hears Ctrl-C, and a display."""

from __future__ import annotations

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from gridhedge.cases.problems import InputError
from gridhedge.cluster.local import ClusterError, default_workers, local_cluster
from gridhedge.pipeline.graphs import Clock, Runner, Stopped
from gridhedge.pipeline.options import require_number


def check_workers(workers: int | None, client: Any) -> None:
    if workers is not None:
        require_number("workers", workers, 0)
        if client is not None:
            raise InputError("Give either workers or a client, not both.")


@contextmanager
def open_runner(workers: int | None, client: Any) -> Iterator[Runner]:
    """On the caller's client, in this process for no workers, or on a local cluster that ends with the block."""
    from distributed import KilledWorker

    try:
        if client is not None or workers == 0:
            yield Runner(client)
        else:
            count = workers or default_workers()
            with local_cluster(count) as cluster:
                yield Runner(cluster.client, cluster.check, count)
    except KilledWorker as error:
        raise ClusterError(f"Every worker that ran the task {error.task} died, perhaps for lack of memory.") from error


@contextmanager
def interruptible(clock: Clock) -> Iterator[None]:
    """The first Ctrl-C asks the run to stop at a safe point. The second raises, as usual."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return

    def stop(*_: object) -> None:
        if clock.interrupted:
            raise KeyboardInterrupt
        clock.interrupted = True

    before = signal.signal(signal.SIGINT, stop)
    try:
        yield
    except Stopped:
        # Only work that has no partial result lets this through.
        raise KeyboardInterrupt from None
    finally:
        signal.signal(signal.SIGINT, before)
