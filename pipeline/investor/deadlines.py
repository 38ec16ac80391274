"""Runs the investor's independent tasks so that all of them have an answer by a deadline, or after Ctrl-C."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from math import inf
from typing import Any, NamedTuple

from gridhedge.pipeline.clock import Clock, Stopped
from gridhedge.pipeline.graphs import Runner
from gridhedge.tasks.investor.program import Budget


class Shared(NamedTuple):
    value: Any
    handle: Any


class DeadlineRunner:
    """Tasks go out in waves, so that later ones get the time that earlier ones left."""

    def __init__(self, runner: Runner, clock: Clock) -> None:
        self._runner, self._clock = runner, clock
        runner.watch = self._watch

    @property
    def interrupted(self) -> bool:
        """Whether the user has stopped this solve, or the sweep that it is part of."""
        return self._clock.status == "interrupted"

    def _watch(self) -> None:
        if self.interrupted:
            raise Stopped("interrupted")

    def share(self, value: Any) -> Shared:
        return Shared(value, self._runner.share(value))

    def until(self, deadline: float) -> Budget:
        """For work in this process, which can hear Ctrl-C. Deadlines are in the clock's seconds."""
        return Budget(deadline - self._clock.seconds, lambda: self.interrupted)

    def run(
        self, task: Callable[..., Any], shared: Shared, jobs: Sequence[tuple[Any, ...]], deadline: float | None = None
    ) -> list[Any]:
        """``task(shared, *job)`` for each job. With a deadline, its share of the time is one more argument."""
        results: list[Any] = []
        while waiting := jobs[len(results) :]:
            try:
                results += self._wave(task, shared, waiting, deadline)
            except Stopped:
                # The workers are still busy, and what is left to do without time is quick.
                self._runner = Runner()
        return results

    def _wave(
        self, task: Callable[..., Any], shared: Shared, waiting: Sequence[tuple[Any, ...]], deadline: float | None
    ) -> list[Any]:
        runner, now = self._runner, self._clock.seconds
        slots, graph, here = len(runner.slots()), runner.graph(), runner.client is None
        calls = []
        for job in waiting[: slots * (8 if deadline in (None, inf) else max(len(waiting) // (8 * slots), 1))]:
            if deadline is not None:
                seconds = (deadline - now) * min(slots / len(waiting), 1)
                job = (*job, self.until(now + seconds) if here else Budget(seconds))
            calls.append(graph.call(task, shared.value if here else shared.handle, *job))
        return runner.compute(graph, calls)
