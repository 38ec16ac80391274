"""Workers that have stopped answering while their connection stays open, as a frozen process or machine does."""

from __future__ import annotations

import time
from collections.abc import Callable
from typing import Any, NamedTuple

from gridhedge.cluster.asking import on_scheduler
from gridhedge.cluster.pauses import wanted_by

# In seconds. A worker reports about once a second, unless a library call keeps Python from running.
_EVERY, _SILENT = 1.0, 5.0
_IDLE_PATIENCE, _BUSY_PATIENCE = 20.0, 90.0


class Silence(NamedTuple):
    """For how many ``seconds`` a worker has been silent, and whether it ``blocks`` our work.

    ``busy`` says that it last reported to run a task, and ``others`` that it ran one of another client's.
    """

    seconds: float
    blocks: bool
    busy: bool
    others: bool


class Silences:
    """Takes a silent worker off the scheduler, so that Dask makes its results anew. ``tell`` gets a line on that."""

    def __init__(self, client: Any, tell: Callable[[str], None]) -> None:
        self.client, self.tell = client, tell
        self.answering: list[str] = []
        self.silent: list[str] = []
        self._waited: dict[str, float] = {}
        self._named: set[str] = set()
        self._looked, self._dropped = -_EVERY, 0

    def check(self) -> None:
        if time.monotonic() > self._looked + _EVERY:
            self.look()

    def look(self) -> None:
        reports = {worker: Silence(*report) for worker, report in on_scheduler(self.client, _reports, self.client.id)}
        # Only the time in which we watched counts, since it may be this process that was suspended.
        watched, self._looked = min(time.monotonic() - self._looked, 2.0), time.monotonic()
        self.silent = [worker for worker, report in reports.items() if report.seconds > _SILENT]
        self.answering = [worker for worker in reports if worker not in self.silent]
        blocking = [worker for worker in self.silent if reports[worker].blocks]
        self._waited = {worker: self._waited.get(worker, _SILENT) + watched for worker in blocking}
        for worker, waited in self._waited.items():
            report = reports[worker]
            # If it is a task that silences its worker, it must not cost one worker after another.
            if waited > (_BUSY_PATIENCE if report.busy else _IDLE_PATIENCE) * 2**self._dropped:
                self._give_up(worker, report)

    def _give_up(self, worker: str, report: Silence) -> None:
        said = f"The worker {worker} has not answered for {report.seconds:.0f} s"
        if self.answering and not report.others:
            on_scheduler(self.client, _remove, worker)
            self._dropped += 1
            self.tell(f"{said}, so the work goes on without it.")
        elif worker not in self._named:
            self._named.add(worker)
            reason = "it runs somebody else's task" if report.others else "no other worker answers"
            self.tell(f"{said}. The work waits for it, since {reason}.")


def _reports(client: str, dask_scheduler: Any) -> list[tuple[str, tuple[float, bool, bool, bool]]]:
    """The fields of a ``Silence`` for each worker. This runs on the scheduler."""
    reports = []
    for address, worker in dask_scheduler.workers.items():
        silent = (seconds := time.time() - worker.last_seen) > 1
        blocks = silent and wanted_by(client, [*worker.processing, *worker.has_what])
        others = silent and not all(wanted_by(client, [task]) for task in worker.executing)
        reports.append((address, (seconds, blocks, bool(worker.executing), others)))
    return reports


async def _remove(worker: str, dask_scheduler: Any) -> None:
    await dask_scheduler.remove_worker(worker, stimulus_id="gridhedge-silent-worker", expected=True)
