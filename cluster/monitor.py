"""Monitoring a cluster that is not ours: that it answers, that it has workers with our code, and that they work."""

from __future__ import annotations

import pkgutil
import time
from collections.abc import Callable
from typing import Any

from gridhedge.cluster.asking import on_scheduler, on_workers
from gridhedge.cluster.connection import ClusterError
from gridhedge.cluster.pauses import Pause, blocking_pauses, move_tasks, release_memory
from gridhedge.cluster.silences import Silences

_EVERY = 1.0
# Seconds of a pause after which the worker's tasks go to others, and after which the run ends.
_MOVE, _PAUSED = 3.0, 30.0
_VERSION, _DIGEST = "gridhedge:__version__", "gridhedge.cluster.code_digest:DIGEST"


class Monitor:
    """Checks a cluster during a run, and raises ``ClusterError`` once it is of no more use.

    ``wait`` is how long the cluster may be without workers. ``hint`` says where to look if it is.
    """

    def __init__(self, client: Any, version: str, wait: float, hint: str, tell: Callable[[str], None]) -> None:
        self.client, self.version, self.wait, self.hint = client, version, wait, hint
        self._silences = Silences(client, tell)
        self._known: set[str] = set()
        self._paused_since: dict[str, float] = {}
        self._checked, self._had_workers = -_EVERY, time.monotonic()

    def begin(self, expected: int, pause: Callable[[], None]) -> None:
        self._require_same_code("The scheduler", self._resolved(_VERSION), self._resolved(_DIGEST))
        self.await_workers(expected, pause)

    def await_workers(self, expected: int, pause: Callable[[], None]) -> None:
        """Wait for ``expected`` workers, or fewer after ``wait``. ``pause`` is called meanwhile, and may raise."""
        began = time.monotonic()
        while (count := self._check_workers()) < expected and not (count and time.monotonic() - began > self.wait):
            pause()
            time.sleep(0.2)

    def answering(self) -> list[str]:
        self._silences.look()
        return self._silences.answering

    def check(self) -> None:
        if self.client.status != "running" or time.monotonic() > self._checked + _EVERY:
            self._check_workers()
            self._require_progress()

    def _resolved(self, name: str) -> Any:
        try:
            return on_scheduler(self.client, pkgutil.resolve_name, name)
        except (ImportError, AttributeError) as error:
            return error

    def _check_workers(self) -> int:
        """Check the code of new workers, and count all. A silent one counts, since waiting for it gains nothing."""
        workers = set(self.answering())
        if new := sorted(workers - self._known):
            # A function of the standard library reaches workers that have no gridhedge at all.
            versions = on_workers(self.client, new, pkgutil.resolve_name, _VERSION)
            digests = on_workers(self.client, versions, pkgutil.resolve_name, _DIGEST)
            for worker in new:
                answers = versions.get(worker), digests.get(worker)
                if all(isinstance(answer, str | ImportError | AttributeError) for answer in answers):
                    self._require_same_code(f"The worker {worker}", *answers)
                    self._known.add(worker)
        self._checked = time.monotonic()
        self._had_workers = self._checked if workers else self._had_workers
        silent = self._silences.silent
        if self._checked - self._had_workers > self.wait:
            lack = f"The worker {silent[0]} has not answered" if silent else "The cluster has had no worker"
            raise ClusterError(f"{lack} for {self.wait:g} s. {self.hint} Or raise --wait.")
        return len(workers & self._known) + len(silent)

    def _require_same_code(self, who: str, version: Any, digest: Any) -> None:
        # Imported late, since it reads every source file.
        from gridhedge.cluster.code_digest import DIGEST

        if version != self.version:
            has = f"gridhedge {version}" if isinstance(version, str) else "no gridhedge"
            raise ClusterError(f"{who} has {has}, and this is version {self.version}. Install the same on all of them.")
        if digest != DIGEST:
            raise ClusterError(
                f"{who} has gridhedge {version} too, but with other code: its digest is "
                f"{digest if isinstance(digest, str) else 'unknown'}, and here it is {DIGEST}. Install the same on "
                "all of them, and start them again."
            )

    def _require_progress(self) -> None:
        """Move tasks off workers that Dask has paused for lack of memory, and raise if a pause lasts.

        Dask itself would wait for ever.
        """
        pauses = [Pause(*report) for report in on_scheduler(self.client, blocking_pauses, self.client.id)]
        now = time.monotonic()
        if new := [pause.worker for pause in pauses if pause.worker not in self._paused_since]:
            on_workers(self.client, new, release_memory)
        self._paused_since = {pause.worker: self._paused_since.get(pause.worker, now) for pause in pauses}
        for pause in pauses:
            waited = now - self._paused_since[pause.worker]
            if waited > _MOVE:
                on_scheduler(self.client, move_tasks, self.client.id, pause.worker)
            if waited > _PAUSED:
                raise ClusterError(
                    f"Dask has paused the worker {pause.worker}, which holds {pause.used / 1e9:.3g} GB of its "
                    f"{pause.limit / 1e9:.3g} GB of memory, and the work has waited {_PAUSED:g} s for it. Give each "
                    "worker more memory (dask worker --memory-limit, or the gateway's option), or add workers."
                )
