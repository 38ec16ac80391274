"""The model of operation, over the steps of any number of blocks laid end to end.

This file holds the balance of each node and the tools that the pieces share. Their equations are in ``pieces``.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import linopy
import numpy as np
import pandas as pd
import xarray as xr

from gridhedge.cases.problems import InputError
from gridhedge.tasks.arrays import Flags, Floats, Ints
from gridhedge.tasks.formulation.algebra import pick, positions, total
from gridhedge.tasks.formulation.declarations import Added
from gridhedge.tasks.formulation.inputs import Inputs, stack
from gridhedge.tasks.formulation.matrices import Arrays
from gridhedge.tasks.formulation.named_limits import SIGNS, NamedLimit
from gridhedge.tasks.formulation.plant_rows import PlantRows
from gridhedge.tasks.formulation.steps import Periods
from gridhedge.tasks.formulation.system import System

# These open a step. The order decides which of many optimal vertices simplex returns, and so how fast SDDP learns.
_FIRST = ("output", "dumped", "unserved", "forward", "backward", "balance")


class BlockLimit(NamedTuple):
    """Where a limit on a block's sum lies in the model."""

    sign: str
    constraint: str
    entry: int = 0


class OperationModel(PlantRows):
    """Adds operation to a linopy model that has a variable ``capacity`` over ``year`` and ``fleet``.

    ``parents`` gives, for each block, the one whose carried levels it starts from, or -1. Without it
    those levels are the variable ``incoming``. ``cost`` is the discounted cost of each step.

    A piece adds three kinds of row: equations of a step, rows that bound one variable by capacities, and limits
    on a block's sum. A variable without an upper bound may lie in one row only, or no cut could be certified.
    """

    def __init__(
        self,
        model: linopy.Model,
        system: System,
        blocks: Sequence[Inputs],
        parents: Ints | None = None,
        *,
        declaring: bool = False,
    ) -> None:
        self.linopy, self.variables = model, model.variables
        self.system, self.blocks, self.parents = system, blocks, parents
        self.data = data = stack(blocks)
        self.ends: Ints = np.cumsum([len(block.hours) for block in blocks])
        self.years = np.array([block.year for block in blocks])
        self.first = positions(np.diff(data.block.values, prepend=-1), "step")
        """It is 1 in the first step of each block, and otherwise 0."""
        self.block_first: Ints = np.append(0, self.ends[:-1])[data.block.values]
        self.periods = Periods(data.hours.values, np.concatenate([block.opens for block in blocks]))
        self.wraps = system.case.settings.wraps
        super().__init__()
        self.load: Any = 0.0
        self.starts: list[Any] = []
        self.gains: list[Any] = []
        """By storage, the MWh that other pieces put in before a step and during it."""
        self.expressions: dict[str, Any] = {}
        """What a piece leaves for those after it."""
        self.limits: dict[str, BlockLimit] = {}
        self.hourly_limits: dict[str, tuple[str, int]] = {}
        """The equation and the entry of each named limit that holds in each step."""
        self.named_limits: dict[str, NamedLimit] = {}
        self.added: dict[str, Added] = {}
        self.prices: dict[str, float] = {}
        """The money that a unit is worth, of each variable that holds an added cost."""
        self._supply: list[Any] = []
        self._cost_an_hour: list[Any] = []

        for piece in system.pieces:
            piece.add_to_operation(self)
        for piece in system.pieces:
            piece.complete_operation(self)
        self.add(linopy.merge(self._supply) == self.load, "balance")
        self.cost = linopy.merge(self._cost_an_hour) * (data.annual_hours * data.weight)
        if not declaring:
            self._require_as_declared()

    def variable(self, name: str, over: str | pd.Index, upper: Any = np.inf) -> Any:
        index = self.data.get_index(over) if isinstance(over, str) else over
        return self.linopy.add_variables(0, upper, [self.data.get_index("step"), index], name=name)

    def slack(self, name: str, over: pd.Index, upper: Any = np.inf) -> Any:
        """A variable in MW that costs the value of lost load."""
        slack = self.variable(name, over, upper)
        self.pay((slack * self.data.value_of_lost_load).sum(over.name))
        return slack

    def online(self, groups: Ints, dim: str, per: str = "step") -> Any:
        year = positions(self.years if per == "block" else self.years[self.data.block.values], per)
        return pick(self.variables["capacity"], year=year, fleet=positions(groups, dim))

    def allotted(self, names: Sequence[Sequence[str]], dim: str) -> Any:
        """The allotments of these names, which are by block and ``dim``."""
        groups = self.system.group_of_part[[[self.system.allotment_parts[name] for name in own] for own in names]]
        fleet = xr.DataArray(groups, {"block": np.arange(len(groups)), dim: np.arange(groups.shape[1])})
        return pick(self.variables["capacity"], year=positions(self.years, "block"), fleet=fleet)

    def previous(self, expression: Any) -> Any:
        """One step earlier, and zero in the first step of a block."""
        return pick(expression, step=positions(np.maximum(self.data.step - 1, 0), "step")) * (1 - self.first)

    def annual(self, rate: Any) -> Any:
        """By block, the sum over a year of an hourly rate."""
        return total(rate * self.data.annual_hours, "step", "block", len(self.blocks), self.data.block.values)

    def by_node(self, values: Floats, nodes: Ints) -> xr.DataArray:
        power = np.zeros((self.data.sizes["step"], len(self.system.case.nodes)))
        for node, own in zip(nodes, values.T):
            power[:, node] += own
        return xr.DataArray(power, {"step": self.data.step, "node": np.arange(power.shape[1])})

    def add(self, constraint: Any, name: str) -> None:
        self.linopy.add_constraints(constraint, name=name)

    def supply(self, power: Any, dim: str, nodes: Ints) -> None:
        """Add MW along ``dim`` to the balances of these nodes."""
        self._supply.append(power if dim == "node" else total(power, dim, "node", len(self.system.case.nodes), nodes))

    def pay(self, rate: Any) -> None:
        """Add money an hour, by step, to the cost."""
        self._cost_an_hour.append(rate)

    def limit(self, name: str, amount: Any, sign: str, bound: Any, applies: Flags) -> None:
        """Bound an expression over ``block``, in the blocks where it ``applies``."""
        self.linopy.add_constraints(amount, sign, bound, name=name, mask=positions(applies, "block") > 0)
        self.limits[name] = BlockLimit(sign, name)

    def named_limit(self, limit: NamedLimit, amount: Any, bound: Any, applies: Flags) -> None:
        self.named_limits[limit.row] = limit
        if applies.any():
            self.limit(limit.row, amount, SIGNS[limit.side], bound, applies)

    def named_caps(self, name: str, limits: Sequence[NamedLimit], amounts: Any, most: Floats, applies: Flags) -> None:
        """Bound an expression over ``block`` and ``own`` from above, with one of ``limits`` for each entry."""
        self.named_limits |= {limit.row: limit for limit in limits}
        if applies.any():
            like = amounts.const
            self.linopy.add_constraints(amounts, "<=", like.copy(data=most), name=name, mask=like.copy(data=applies))
            self.limits |= {limit.row: BlockLimit("<=", name, entry) for entry, limit in enumerate(limits)}

    def limit_rows(self, arrays: Arrays) -> dict[str, Ints]:
        """For each limit, its row in each block, or -1."""
        names = dict.fromkeys(limit.constraint for limit in self.limits.values())
        rows = {name: arrays.rows(name, "block", ...).reshape(len(self.blocks), -1) for name in names}
        return {name: rows[limit.constraint][:, limit.entry] for name, limit in self.limits.items()}

    def step_variables(self) -> list[str]:
        names = [name for name, own in self.variables.items() if "step" in own.dims]
        return sorted(names, key=lambda name: name not in _FIRST)

    def step_equations(self) -> list[str]:
        of_steps = ((name, own.sign) for name, own in self.linopy.constraints.items() if "step" in own.dims)
        names = [name for name, sign in of_steps if sign.size and sign.values.flat[0] == "="]
        return sorted(names, key=lambda name: name not in _FIRST)

    def _require_as_declared(self) -> None:
        declared = self.system.declared
        strangers = {
            self.named_limits[row].source for row in self.named_limits.keys() - {x.row for x in declared.annual}
        }
        for name, added in self.added.items():
            if name in strangers or not added.has_names_of(declared.by_piece[name]):
                raise InputError(
                    f"The piece {name} adds other variables or constraints for some years or steps than for others. "
                    "Add the same ones in every call, and switch entries off with where=."
                )
