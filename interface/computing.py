"""What every command that computes sets up: a runner, a clock that hears Ctrl-C, and a display."""

from __future__ import annotations

import math
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from dataclasses import dataclass
from importlib import import_module
from typing import TYPE_CHECKING

import gridhedge
from gridhedge.cases.model.case import Case
from gridhedge.cases.problems import InputError, unknown
from gridhedge.cluster.connection import ClusterError, ClusterSpec, Connection, settings_of
from gridhedge.cluster.gateway import gateway_cluster
from gridhedge.cluster.local import default_workers, local_cluster
from gridhedge.cluster.memory import Memory
from gridhedge.cluster.scheduler import existing_scheduler, given_client
from gridhedge.output import termination
from gridhedge.pipeline import compiling
from gridhedge.pipeline.clock import Clock, Stopped
from gridhedge.pipeline.events import Listener, Notice
from gridhedge.pipeline.options import Options, require_number
from gridhedge.progress import display

if TYPE_CHECKING:
    from gridhedge.pipeline.graphs import Runner
    from gridhedge.pipeline.workspace import Workspace

# xarray imports dask.array when it makes its first array.
_PRELOADED = ("dask.array", "linopy", "gridhedge.tasks.subproblems.registry")
_SETTINGS = {"scheduler": ("address", "wait"), "gateway": ("address", "wait", "auth", "options", "adapt")}
_MOST_LOCAL_WORKERS = 1_000


@dataclass(frozen=True)
class Job:
    case: Case
    runner: Runner
    clock: Clock
    show: Listener
    memory: Callable[[float, int], Memory | None]

    def require_memory(self, workspace: Workspace) -> None:
        """Refuse a run that cannot fit: now by an estimate, and again when the solver has counted its factor.

        A cluster that can grow is asked for the workers that the run needs.
        """
        from gridhedge.pipeline.myopic.years import solved_at_once
        from gridhedge.pipeline.route.footprint import Footprint, footprint, require_memory

        at_once = solved_at_once(workspace)
        sizes = at_once.route, at_once.workload

        def require(needed: Footprint) -> None:
            if free := self.memory(needed.total, 1 if at_once.route.method == "monolith" else at_once.workload.width):
                require_memory(*sizes, needed, free.total, free.each, free.where)

        if at_once.workload.large:
            require(footprint(*sizes))
            workspace.require_memory = lambda size: require(Footprint(size, 0))

    def workspace(self, options: Options) -> Workspace:
        from gridhedge.pipeline.workspace import Workspace
        from gridhedge.tasks.formulation.assembly import build_system

        return Workspace(build_system(self.case), options, self.runner, self.clock, self.show)


@dataclass(frozen=True)
class Workers:
    """A cluster, or this process, for work that has no case."""

    runner: Runner
    memory: Callable[..., Memory | None]


@contextmanager
def computing(
    case: Case, spec: ClusterSpec, progress: bool, time_limit: float | None = None, *, alone: bool = False
) -> Iterator[Job]:
    """Set up the cluster, the clock and the display for a command's work on a case.

    ``alone`` is for work that no cluster can share.
    """
    check_cluster(spec)
    clock = Clock(time_limit)
    spec = ClusterSpec(workers=0) if alone else spec
    with interruptible(clock), display(progress) as show, started(spec, clock, show) as workers:
        for note in case.notes:
            show(Notice(f"Note: {note}", warning=True))
        yield Job(case, workers.runner, clock, show, workers.memory)


@contextmanager
def started(spec: ClusterSpec, clock: Clock, show: Listener) -> Iterator[Workers]:
    """Connect to the cluster that was asked for, or start a local one.

    Local workers are still starting when this yields, so the caller can prepare their work meanwhile.
    """
    with _connected(spec, clock, show) as connection:
        from threadpoolctl import threadpool_limits

        from gridhedge.pipeline.graphs import Runner

        import_module("scipy.linalg")
        if connection.dashboard:
            show(Notice(f"Dashboard: {connection.dashboard}"))
        # A sum depends on how it is split among threads, and a result must not.
        with threadpool_limits(1), failures_explained(), compiling.timed(connection.client):
            runner = Runner(connection.client, connection.check, connection.expected)
            runner.series.same_machine = connection.supply is None
            yield Workers(runner, connection.memory)


def check_cluster(spec: ClusterSpec) -> None:
    """Refuse arguments that contradict each other, before anything is started."""
    remote = [name for name in ("client", "scheduler", "gateway") if getattr(spec, name) is not None]
    if spec.workers is not None:
        require_number("workers", spec.workers, 1 if remote else 0, most=math.inf if remote else _MOST_LOCAL_WORKERS)
        if spec.client is not None:
            raise InputError("Give either workers or a client, not both.")
    if len(remote) > 1:
        raise InputError(f"Give either a {remote[0]} or a {remote[1]}, not both.")
    for name, allowed in _SETTINGS.items():
        settings = settings_of(getattr(spec, name))
        for key in settings.keys() - allowed:
            raise InputError(unknown(f"setting of the {name}", key, allowed))
        if settings and not settings.get("address"):
            raise InputError(f"The {name} needs an address.")
        require_number("wait", settings.get("wait", 0), 0, whole=False)
        if (adapt := settings.get("adapt")) and (spec.workers or len(adapt) != 2 or not 0 <= adapt[0] <= adapt[1] > 0):
            raise InputError("--adapt takes the least and the most workers, such as 2:16, in place of --workers.")


@contextmanager
def _connected(spec: ClusterSpec, clock: Clock, show: Listener) -> Iterator[Connection]:
    told, paused = time.monotonic() + 3, -math.inf

    def pause() -> None:
        nonlocal told, paused
        if clock.interrupted:
            raise KeyboardInterrupt
        if time.monotonic() > told:
            told = math.inf
            show(Notice("Waiting for workers."))
        # Waiting in a queue is not time spent on the search. Within one wait, the calls follow each other closely.
        now = time.monotonic()
        clock.began += now - paused if now - paused < 1 else 0
        paused = now

    def tell(text: str) -> None:
        show(Notice(text, warning=True))

    version = gridhedge.__version__
    if spec.scheduler or spec.gateway:
        connect = existing_scheduler if spec.scheduler else gateway_cluster
        with connect(version, spec.workers, pause, tell, **settings_of(spec.scheduler or spec.gateway)) as connection:
            clock.began = time.monotonic()
            yield connection
    elif spec.client is not None:
        yield given_client(version, spec.client, tell)
    elif spec.workers == 0:
        yield Connection(None, lambda: None, spec.threads)
    else:
        with local_cluster(spec.workers or default_workers(), _PRELOADED, tell) as connection:
            yield connection


@contextmanager
def failures_explained() -> Iterator[None]:
    if "distributed" not in sys.modules:
        # Without it there is no cluster to fail, and importing it takes a while.
        yield
        return
    from distributed import KilledWorker
    from distributed.client import ClosedClientError
    from distributed.comm import CommClosedError

    from gridhedge.pipeline.series.transfers import SeriesNotSent

    try:
        yield
    except SeriesNotSent as error:
        raise ClusterError(str(error)) from error
    except KilledWorker as error:
        raise ClusterError(f"Every worker that ran the task {error.task} died, perhaps for lack of memory.") from error
    except (CancelledError, ClosedClientError, CommClosedError) as error:
        raise ClusterError("The scheduler is gone, or has dropped our tasks.") from error


@contextmanager
def interruptible(clock: Clock) -> Iterator[None]:
    """Let Ctrl-C and SIGTERM stop a run without losing its results.

    The first Ctrl-C or SIGTERM asks the run to stop at a safe point. The second raises, which still cleans up.

    SIGTERM is meant for the whole program, so it is sent again once the results are saved.
    """
    if threading.current_thread() is not threading.main_thread():
        yield
        return

    def stop(number: int, _: object) -> None:
        if number != signal.SIGINT:
            termination.postpone(number)
        if clock.interrupted:
            raise KeyboardInterrupt
        clock.interrupted = True

    heard = [signal.SIGINT, signal.SIGTERM]
    # Under nohup a lost terminal is meant to be ignored.
    heard += [signal.SIGHUP] if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) == signal.SIG_DFL else []
    with termination.held():
        before = {number: signal.signal(number, stop) for number in heard}
        try:
            yield
        except Stopped:
            # Only work that has no partial result lets this through.
            raise KeyboardInterrupt from None
        finally:
            for number, handler in before.items():
                signal.signal(number, handler)
