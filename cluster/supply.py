"""The memory of a cluster that may have fewer workers now than it can get."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

from gridhedge.cluster.asking import on_workers
from gridhedge.cluster.connection import ClusterError
from gridhedge.cluster.memory import Memory, cluster_memory, worker_memory
from gridhedge.cluster.monitor import Monitor

# Estimates are on the low side, and work is not shared out quite evenly.
_MARGIN = 1.5


@dataclass
class Supply:
    """The cluster may come to have ``most`` workers, and ``ask`` orders at least so many.

    ``pause`` is called while they are awaited, and may raise.
    """

    monitor: Monitor
    most: int = 0
    pause: Callable[[], None] = lambda: None
    ask: Callable[[int], None] = lambda count: None
    _asked: int = 0

    def memory(self, needed: float, threads: int) -> Memory | None:
        """Order workers for ``needed`` bytes and for ``threads``, and wait for those that the bytes take.

        Returns what is then free. If not even the most workers could hold the bytes, it is what those would have.
        """
        if (free := self._free()) is None or free.workers >= self.most or not free.total:
            return free
        if needed > (utmost := _scaled(free, self.most)).total:
            return replace(utmost, where=f"on {self.most} workers, the most that were asked for")
        holding = min(math.ceil(_MARGIN * needed * free.workers / free.total), self.most)
        if (wanted := min(max(holding, threads), self.most)) > self._asked:
            self.ask(wanted)
            self._asked = wanted
        if holding <= free.workers:
            return free
        self.monitor.await_workers(holding, self.pause)
        free = self._free() or free
        if needed <= free.total or free.workers >= self.most:
            return free
        if free.workers >= holding:
            # The newcomers have less room than the first had.
            return self.memory(needed, threads)
        raise ClusterError(
            f"The work needs the memory of {holding} workers, and {free.workers} came within {self.monitor.wait:g} s. "
            f"{self.monitor.hint} Try again, or raise --wait."
        )

    def _free(self) -> Memory | None:
        """The free memory of the workers that answer. One that is too busy to say counts as the others do."""
        workers = self.monitor.answering()
        answers = on_workers(self.monitor.client, workers, worker_memory).values()
        reports = [answer for answer in answers if not isinstance(answer, BaseException)]
        return _scaled(cluster_memory(reports), len(workers)) if reports else None


def _scaled(memory: Memory, workers: int) -> Memory:
    return replace(memory, total=memory.total * workers // memory.workers, workers=workers)
