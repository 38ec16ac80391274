"""The master's initial cuts: valid inequalities on demand, which need no subproblem to be solved."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from gridhedge.tasks.arrays import Floats, Ints
from gridhedge.tasks.blocks.block import Block
from gridhedge.tasks.blocks.cut import demand_inequalities, merit_prices
from gridhedge.tasks.blocks.cuts import Cuts
from gridhedge.tasks.system.stages import Key
from gridhedge.tasks.system.system import System

# Beyond this, a cost estimate for each block would make the master the bottleneck.
MOST_ESTIMATES = 400


def by_outcome(system: System) -> bool:
    """Whether the master estimates each block's cost, rather than each stage's expected cost."""
    return len(system.tree.keys) <= MOST_ESTIMATES or bool(system.tree.measure.weight and not system.multistage)


@dataclass(frozen=True)
class InitialCuts:
    """The demand inequalities, where ``rank`` 0 is the floor under a block's cost, and for each block
    the room for carried levels at its end: by storage, slopes in the movable capacities, then a constant."""

    cuts: Cuts
    rank: Ints
    room: dict[Key, Floats]

    @property
    def floors(self) -> Cuts:
        return self.cuts[self.rank == 0]

    def inequalities(self, system: System) -> Cuts:
        if by_outcome(system):
            return self.cuts
        return self.cuts.expected(system, self.cuts.stage * (self.rank.max() + 1) + self.rank)

    @staticmethod
    def join(parts: Sequence[InitialCuts]) -> InitialCuts:
        room = {key: room for part in parts for key, room in part.room.items()}
        return InitialCuts(Cuts.join([p.cuts for p in parts]), np.concatenate([p.rank for p in parts]), room)


def initial_cuts(system: System, blocks: Mapping[Key, Block], inequalities: bool) -> InitialCuts:
    """Without ``inequalities`` it has only the floors."""
    keys, cuts, room = [], [], {}
    rank: list[int] = []
    movable = len(system.capacities.movable)
    for key, block in blocks.items():
        block_cuts = demand_inequalities(block, merit_prices(block.inputs) if inequalities else np.zeros(1))
        keys += [key] * len(block_cuts)
        cuts += block_cuts
        rank += range(len(block_cuts))
        room[key] = np.zeros((len(block.exits), movable + 1))
        room[key][:, -1] = block.upper[block.exits]
        starts, points, values = block.upper_slope
        for line, column in zip(room[key], block.exits):
            entries = slice(starts[column], starts[column + 1])
            line[points[entries]] = values[entries]
    return InitialCuts(Cuts.of(system, keys, cuts), np.array(rank), room)
