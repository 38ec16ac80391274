"""The time that a run has, and the reasons to stop it."""

from __future__ import annotations

import time
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from gridhedge.pipeline.compiling import STOPWATCH

if TYPE_CHECKING:
    from gridhedge.tasks.system.sizing import Plan


class Stopped(Exception):
    """A limit was reached, or the user interrupted. ``status`` says which."""

    def __init__(self, status: str) -> None:
        super().__init__(status)
        self.status = status


class Unpriced(Stopped):
    """The run stopped with a plan and a proven lower bound, but had no time left to price the plan."""

    def __init__(self, status: str, plan: Plan, lower: float, iterations: int) -> None:
        super().__init__(status)
        self.plan, self.lower, self.iterations = plan, lower, iterations


@dataclass
class Clock:
    """The time since a run began, and whether it should stop.

    ``earlier`` holds the seconds spent before a resume, which do not count against the limit.
    """

    limit: float | None = None
    interrupted: bool = False
    parent: Clock | None = None
    began: float = field(default_factory=time.monotonic)
    earlier: float = 0.0
    _compiled_before: float = field(default_factory=STOPWATCH.seconds)

    @property
    def seconds(self) -> float:
        return time.monotonic() - self.began + self.earlier

    @property
    def counted(self) -> float:
        """The seconds that count against the limit, which those of compiling do not."""
        return time.monotonic() - self.began - (STOPWATCH.seconds() - self._compiled_before)

    @property
    def remaining(self) -> float:
        return float("inf") if self.limit is None else self.limit - max(self.counted, 0.0)

    @property
    def status(self) -> str | None:
        if self.interrupted or (self.parent and self.parent.status == "interrupted"):
            return "interrupted"
        return "time_limit" if self.remaining <= 0 else None

    def check(self) -> None:
        if status := self.status:
            raise Stopped(status)
