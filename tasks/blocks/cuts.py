"""Many cuts as one table of arrays. Each is made in ``operators/cut.py``."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from gridhedge.tasks.arrays import Flags, Floats, Ints, Weighed
from gridhedge.tasks.blocks.cut import Cut
from gridhedge.tasks.system.stages import Key
from gridhedge.tasks.system.system import System

EXPECTED = -1
"""The outcome of a cut that bounds the expectation over a stage's outcomes."""


@dataclass(frozen=True)
class Cuts(Weighed):
    """Lower bounds ``constant + capacity @ k + level_in @ incoming + level_out @ outgoing``.

    A *stage cut* bounds the cost of its own stage, and k is the movable capacity of that stage's year;
    where ``feasibility`` is set, it must instead be at most zero. An *onward cut* bounds the cost of its
    stage and all later ones, and k is the movable capacity of all years.
    """

    stage: Ints
    outcome: Ints
    feasibility: Flags
    constant: Floats
    capacity: Floats
    level_in: Floats
    level_out: Floats

    def __len__(self) -> int:
        return len(self.constant)

    def __getitem__(self, rows: Any) -> Cuts:
        return Cuts(*(getattr(self, f.name)[rows] for f in fields(self)))

    @staticmethod
    def join(tables: Sequence[Cuts]) -> Cuts:
        return Cuts(*(np.concatenate([getattr(t, f.name) for t in tables]) for f in fields(Cuts)))

    @staticmethod
    def of(system: System, keys: Sequence[Key], cuts: Sequence[Cut], *, feasibility: bool = False) -> Cuts:
        count, movable, carried = len(cuts), len(system.capacities.movable), len(system.fleet.carried)
        stage, outcome = np.array(keys, dtype=int).reshape(count, 2).T
        slope = np.array([cut.slope for cut in cuts], dtype=float).reshape(count, movable + carried)
        constant = np.array([cut.constant for cut in cuts], dtype=float)
        exit_slope = np.array([cut.exit_slope for cut in cuts], dtype=float).reshape(count, carried)
        return replace(
            Cuts.stacked(system, stage, outcome, constant, slope, exit_slope), feasibility=np.full(count, feasibility)
        )

    @staticmethod
    def stacked(
        system: System, stage: Ints, outcome: Ints, constant: Floats, slope: Floats, exit_slope: Floats
    ) -> Cuts:
        movable = len(system.capacities.movable)
        return Cuts(
            stage, outcome, np.zeros(len(stage), bool), constant, slope[:, :movable], slope[:, movable:], exit_slope
        )

    def over_all_years(self, system: System) -> Cuts:
        """Stage cuts with their slopes placed among the capacities of all years."""
        capacity = np.zeros((len(self), len(system.tree.years), len(system.capacities.movable)))
        capacity[np.arange(len(self)), system.tree.year_of_stage[self.stage]] = self.capacity
        return replace(self, capacity=capacity.reshape(len(self), capacity.shape[1] * capacity.shape[2]))

    def expected(self, system: System, label: Ints) -> Cuts:
        """Average over outcomes the cuts that share a ``label``, which must be one for each outcome."""
        _, first, group = np.unique(label, return_index=True, return_inverse=True)
        probability = system.tree.probability[self.stage, self.outcome]

        def mean(values: Floats) -> Floats:
            if len(first) == 1:
                return (probability @ values)[None]
            total = np.zeros((len(first), *values.shape[1:]))
            np.add.at(total, group, (values.T * probability).T)
            return total

        # Outgoing levels differ by outcome and are never negative, so only the least slope is safe.
        level_out = self.level_out[first]
        np.minimum.at(level_out, group, self.level_out)
        level_in = mean(self.level_in)
        if system.tree.markov:
            # Then incoming levels differ by outcome too.
            np.minimum.at(level_in, group, self.level_in)
        return Cuts(
            *(self.stage[first], np.full(len(first), EXPECTED), self.feasibility[first]),
            *(mean(self.constant), mean(self.capacity), level_in, level_out),
        )
