"""The interior-point method on a case: its start, and the cuts and slopes that its iterates give."""

from __future__ import annotations

from typing import Any

import numpy as np

from gridhedge.pipeline.newton.chunks import BlockTeam
from gridhedge.pipeline.workspace import Workspace
from gridhedge.tasks.arrays import Flags, Floats
from gridhedge.tasks.blocks.cuts import Cuts
from gridhedge.tasks.newton import batches
from gridhedge.tasks.newton.free_builds import cuts_without_rent
from gridhedge.tasks.solver.limits import memory_of, seconds_of
from gridhedge.tasks.solver.method import Method
from gridhedge.tasks.solver.plan import PlanBarrier
from gridhedge.tasks.system.stages import Key
from gridhedge.tasks.system.system import System

_LEAST_PROBABILITY = 1e-6
# In typical right-hand sides, and in those times the highest cost.
_FIRST_REACH, _FIRST_PRODUCT = 1.0, 0.1


def points_of(system: System, capacity: Floats) -> Floats:
    """Capacities by year, then empty incoming levels."""
    return np.hstack([capacity, np.zeros((len(capacity), len(system.fleet.carried)))])


class Newton(Method):
    team: BlockTeam

    def __init__(self, workspace: Workspace, plan: PlanBarrier, team: BlockTeam, probability: Floats) -> None:
        workspace.require_memory(memory_of(team))
        weights = np.maximum(probability[tuple(np.array(team.keys).T)], _LEAST_PROBABILITY)
        periods = team.years if team.capacities else np.zeros_like(team.years)
        super().__init__(team, plan, weights, periods, workspace.options.target)
        self.system, self.step_seconds = workspace.system, seconds_of(team.outlines)

    def start(self, points: Floats) -> None:
        """Set the first iterate, in the middle of the bounds that the chunks have at some points."""
        outlines = self.team.outlines
        power = float(np.median([outline.units.power for outline in outlines]))
        product = float(np.median([np.prod(outline.units) / outline.weight for outline in outlines]))
        self.begin(points, _FIRST_REACH * power, _FIRST_PRODUCT * product)

    def follow_workers(self) -> None:
        """Share the chunks among the workers that there are now. No sum depends on who holds a chunk."""
        if moved := self.team.on_present_workers(self.iterates):
            self.drop_factors()
            self.team, self.iterates = moved

    def _with_multipliers(self, function: Any, *args: Any) -> dict[Key, Any]:
        handles = self.team.with_blocks(function, self.team.map(batches.prices, self.iterates), args=args)
        return {key: value for part in self.team.runner.gather(handles) for key, value in part.items()}

    def cuts(self, free: Flags | None = None) -> Cuts:
        """A cut for each block, from the current multipliers. They are first cleared of rent on ``free`` capacities."""
        by_block = (
            self._with_multipliers(batches.cuts) if free is None else self._with_multipliers(cuts_without_rent, free)
        )
        return Cuts.of(self.system, list(by_block), list(by_block.values()))

    def multipliers(self) -> dict[Key, Floats]:
        return self._with_multipliers(batches.multipliers)

    def needed(self) -> Floats:
        """How much of each year's capacities the dispatch uses at most."""
        most = np.zeros((len(self.system.tree.years), self.team.capacities))
        np.maximum.at(most, self.periods[self.team.block], self._by_chunk(batches.needed))
        return most[:, : len(self.system.capacities.movable)]

    def gradients(self) -> Floats:
        """The slope of the operating cost in each year's capacities, at the current multipliers."""
        by_block = np.add.reduceat(self._by_chunk(batches.slope), [block.start for block in self.team.of_block])
        return self.by_period(by_block)[:, : len(self.system.capacities.movable)]

    def _by_chunk(self, function: Any) -> Floats:
        count = self.team.capacities
        return np.array(self.team.ask(function, self.iterates, args=lambda _: (count,)))
