"""Monitoring a cluster that is not ours: that it answers, that it has workers with our code, and that they work."""

from __future__ import annotations

import asyncio
import pkgutil
import time
from collections.abc import Callable
from concurrent.futures import CancelledError
from functools import partial
from typing import Any

from gridhedge.cluster.connection import ClusterError
from gridhedge.cluster.pauses import Pause, blocking_pauses, move_tasks, release_memory

_EVERY = 1.0
_ANSWER = 60.0
# Seconds of a pause after which the worker's tasks go to others, and after which the run ends.
_MOVE, _PAUSED = 3.0, 30.0
_VERSION, _DIGEST = "gridhedge:__version__", "gridhedge.cluster.code_digest:DIGEST"


class Monitor:
    """``wait`` is how long the cluster may be without workers. ``hint`` says where to look if it is."""

    def __init__(self, client: Any, version: str, wait: float, hint: str) -> None:
        self.client, self.version, self.wait, self.hint = client, version, wait, hint
        self._known: set[str] = set()
        self._paused_since: dict[str, float] = {}
        self._checked, self._had_workers = -_EVERY, time.monotonic()

    def begin(self, expected: int, pause: Callable[[], None]) -> int:
        """Wait for workers, and return how many came. ``pause`` is called meanwhile, and may raise."""
        self._require_same_code("The scheduler", self._on_scheduler(_VERSION), self._on_scheduler(_DIGEST))
        began = time.monotonic()
        while (count := self._check_workers()) < expected and not (count and time.monotonic() - began > self.wait):
            pause()
            time.sleep(0.2)
        return count

    def check(self) -> None:
        if self.client.status != "running" or time.monotonic() > self._checked + _EVERY:
            self._check_workers()
            self._require_progress()

    def _ask(self, question: Callable[[], Any]) -> Any:
        async def ask() -> Any:
            return await question()

        if self.client.status == "running":
            asking, began = asyncio.run_coroutine_threadsafe(ask(), self.client.loop.asyncio_loop), time.monotonic()
            while self.client.status == "running" and time.monotonic() - began < _ANSWER:
                try:
                    return asking.result(0.2)
                except TimeoutError:
                    if asking.done():
                        break
                except (OSError, CancelledError):
                    break
            asking.cancel()
        raise ClusterError("The scheduler is gone, or no longer answers.")

    def _on_workers(self, workers: list[str], function: Callable[..., Any], *args: Any) -> Any:
        return self._ask(
            lambda: self.client.run(function, *args, workers=workers, on_error="return", asynchronous=True)
        )

    def _on_scheduler(self, name: str) -> Any:
        try:
            return self._ask(lambda: self.client._run_on_scheduler(pkgutil.resolve_name, name))
        except (ImportError, AttributeError) as error:
            return error

    def _check_workers(self) -> int:
        workers = set(self._ask(lambda: self.client.scheduler.ncores()))
        if new := sorted(workers - self._known):
            # A function of the standard library reaches workers that have no gridhedge at all.
            versions, digests = (self._on_workers(new, pkgutil.resolve_name, name) for name in (_VERSION, _DIGEST))
            for worker in new:
                answers = versions.get(worker), digests.get(worker)
                if all(isinstance(answer, str | ImportError | AttributeError) for answer in answers):
                    self._require_same_code(f"The worker {worker}", *answers)
                    self._known.add(worker)
        self._checked = time.monotonic()
        self._had_workers = self._checked if workers else self._had_workers
        if self._checked - self._had_workers > self.wait:
            raise ClusterError(f"The cluster has had no worker for {self.wait:g} s. {self.hint} Or raise --wait.")
        return len(workers)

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
        """Dask pauses a worker that is short of memory, and would wait for ever for it to have more."""
        found = self._ask(lambda: self.client._run_on_scheduler(blocking_pauses, self.client.id))
        pauses, now = [Pause(*own) for own in found], time.monotonic()
        if new := [pause.worker for pause in pauses if pause.worker not in self._paused_since]:
            self._on_workers(new, release_memory)
        self._paused_since = {pause.worker: self._paused_since.get(pause.worker, now) for pause in pauses}
        for pause in pauses:
            waited = now - self._paused_since[pause.worker]
            if waited > _MOVE:
                self._ask(partial(self.client._run_on_scheduler, move_tasks, self.client.id, pause.worker))
            if waited > _PAUSED:
                raise ClusterError(
                    f"Dask has paused the worker {pause.worker}, which holds {pause.used / 1e9:.3g} GB of its "
                    f"{pause.limit / 1e9:.3g} GB of memory, and the work has waited {_PAUSED:g} s for it. Give each "
                    "worker more memory (dask worker --memory-limit, or the gateway's option), or add workers."
                )
