"""A block in units in which a simplex method's tolerances mean the same for any step length and currency."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from gridhedge.tasks.arrays import Floats, Sparse
from gridhedge.tasks.blocks.block import Block
from gridhedge.tasks.formulation.scales import power_unit
from gridhedge.tasks.system.inputs import mean_load


class Scaling(NamedTuple):
    """The scaled matrix of a block, and its units.

    Rows are multiplied by ``row``, and columns counted in units of ``column``, so that no entry is above 1.

    A typical cost is 100 units of ``money``, and the load is of moderate size.
    """

    matrix: Sparse
    row: Floats
    column: Floats
    money: float

    @classmethod
    def of(cls, block: Block) -> Scaling:
        starts, indices, values = block.matrix
        owner = np.repeat(np.arange(len(block.cost)), np.diff(starts))
        row = 1 / _largest(indices, values, len(block.rhs))
        values = values * row[indices]
        column = 1 / _largest(owner, values, len(block.cost))
        values, power = values * column[owner], power_unit(mean_load(block.inputs))
        row, column = row / power, column * power
        costs, inputs = abs(block.cost * column), block.inputs
        typical = np.median(costs[costs > 0]) if costs.any() else 100.0
        # Most costs may be a prohibitive value of lost load, beside which those of running must not vanish.
        running = abs(inputs.marginal_cost).max(initial=0) * inputs.weight * inputs.annual_hours.max() * power
        money = np.clip(1e3 * running or np.inf, 1e-9 * typical, typical) / 100
        return cls(Sparse(starts, indices, values), row, column, float(money))

    @property
    def dual(self) -> Floats:
        return self.row * self.money

    @property
    def onward(self) -> float:
        """The unit of the cost-to-go, in which a typical water value is 1."""
        return 100 * self.money


def _largest(owner: Any, values: Floats, count: int) -> Floats:
    largest = np.zeros(count)
    np.maximum.at(largest, owner, abs(values))
    return np.where(largest > 0, largest, 1.0)
