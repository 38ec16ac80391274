"""What every command that computes sets up: a runner, a clock that hears Ctrl-C, and a display."""

from __future__ import annotations

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING

from gridhedge.cases.model import Case
from gridhedge.cases.problems import InputError
from gridhedge.cluster.local import ClusterError, default_workers, local_cluster
from gridhedge.cluster.venue import Venue
from gridhedge.pipeline.clock import Clock, Stopped
from gridhedge.pipeline.events import Listener, Notice
from gridhedge.pipeline.options import Options, require_number
from gridhedge.progress import display

if TYPE_CHECKING:
    from gridhedge.pipeline.graphs import Runner
    from gridhedge.pipeline.workspace import Workspace


@dataclass(frozen=True)
class Job:
    case: Case
    runner: Runner
    clock: Clock
    show: Listener

    def workspace(self, options: Options) -> Workspace:
        from gridhedge.pipeline.workspace import Workspace
        from gridhedge.tasks.formulation.system import System

        return Workspace(System(self.case), options, self.runner, self.clock, self.show)


@contextmanager
def computing(
    case: Case, venue: Venue, progress: bool, time_limit: float | None = None, *, alone: bool = False
) -> Iterator[Job]:
    """``alone`` is for work that no cluster can share."""
    _check(venue)
    clock = Clock(time_limit)
    with interruptible(clock), display(progress) as show, open_runner(Venue(0) if alone else venue) as runner:
        for note in case.notes:
            show(Notice(f"Note: {note}", warning=True))
        yield Job(case, runner, clock, show)


def _check(venue: Venue) -> None:
    if venue.workers is not None:
        require_number("workers", venue.workers, 0)
        if venue.client is not None:
            raise InputError("Give either workers or a client, not both.")
    if venue.scheduler or venue.gateway:
        raise InputError("A scheduler or gateway cannot be used yet. Use --workers.")


@contextmanager
def open_runner(venue: Venue) -> Iterator[Runner]:
    """On the caller's client, in this process for no workers, or on a local cluster that ends with the block."""
    from distributed import KilledWorker

    from gridhedge.pipeline.graphs import Runner

    try:
        if venue.client is not None or venue.workers == 0:
            yield Runner(venue.client)
        else:
            count = venue.workers or default_workers()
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
