"""What all loops over one case share: its route, the runner, the clock, and the compiled blocks."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Any

from gridhedge.pipeline.clock import Clock
from gridhedge.pipeline.compiled_blocks import CompiledBlocks
from gridhedge.pipeline.events import Event, Listener, Phase, Progress
from gridhedge.pipeline.forecast import Forecast
from gridhedge.pipeline.graphs import Runner
from gridhedge.pipeline.inheritance import Inheritance
from gridhedge.pipeline.options import Options
from gridhedge.pipeline.route.choosing import choose_route
from gridhedge.tasks.formulation.whole_model import WholeModel
from gridhedge.tasks.master.plans import PlanSpace, plan_space
from gridhedge.tasks.system.system import System


class Resumable:
    """A part of a loop, which a checkpoint may hold. Its cached properties are worked out again."""

    def __getstate__(self) -> dict[str, Any]:
        cached = {name for name in vars(self) if isinstance(getattr(type(self), name, None), cached_property)}
        return {name: value for name, value in vars(self).items() if name not in cached}


class Workspace:
    """One case with the route that was chosen for it, the workers that solve it, and those who listen to that."""

    def __init__(self, system: System, options: Options, runner: Runner, clock: Clock, emit: Listener) -> None:
        self.system, self.options, self.runner, self.clock = system, options, runner, clock
        self.route, self.workload = choose_route(system, options)
        self.model = WholeModel(system)
        self.blocks = CompiledBlocks(self.model, self.workload, runner)
        self.inheritance = Inheritance()
        self.listeners = [emit]
        self.require_memory: Callable[[int], None] = lambda size: None
        """Told how many bytes the solver will take on all workers, once it has counted them. It may raise."""
        self.basis: str | None = None
        """What the bounds are, if the search rests on more than operation: ``sampled`` or ``heuristic``."""
        self._forecast = Forecast(options.target)

    @property
    def shared(self) -> Any:
        """The workers' handle for the system. Tasks take this, since the system itself would carry all its series."""
        return self.blocks.shared

    @cached_property
    def space(self) -> PlanSpace:
        return plan_space(self.model)

    def emit(self, event: Event) -> None:
        if isinstance(event, Progress):
            event = replace(event, bound=self.basis or event.bound, remaining=self._forecast.remaining(event))
        for listener in self.listeners:
            listener(event)

    def announce(self, work: str) -> None:
        """Name work that reports no bounds, if it will take long enough for anybody to wonder."""
        if self.workload.large:
            self.emit(Phase(work))

    def variant(self, system: System, options: Options) -> Workspace:
        """A silent workspace for the same plans under other outcomes, with no time limit of its own."""
        other = Workspace(system, options, self.runner, Clock(parent=self.clock), lambda event: None)
        other.space, other.require_memory = self.space, self.require_memory
        if system is self.system:
            other.blocks = self.blocks
        return other
