"""A linopy model over time steps, in the form that can be cut into blocks. It knows nothing of what it models."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from gridhedge.tasks.algebra import add_up, flags, masked, pick, positions, take, total
from gridhedge.tasks.arrays import Flags, Floats, Ints
from gridhedge.tasks.blocks.layout import AMOUNTS, MONEY, Charge, Slack
from gridhedge.tasks.model.matrices import Arrays
from gridhedge.tasks.model.periods import Periods
from gridhedge.tasks.system.inputs import Inputs, stack
from gridhedge.tasks.system.named_limits import SIGNS, NamedLimit

# These open a step. The order decides which of many optimal vertices simplex returns, and so how fast SDDP learns.
_FIRST = ("output", "dumped", "unserved", "forward", "backward", "balance")


class BlockLimit(NamedTuple):
    """Where a limit on a block's sum lies in the model."""

    sign: str
    constraint: str
    entry: int = 0


class StepModel:
    """The steps of any number of blocks, laid end to end. ``data`` holds their inputs.

    It takes three kinds of row: equations of a step, rows that bound one variable by capacities, and limits on a
    block's sum. A variable without an upper bound may lie in one row only, or no cut could be certified.
    """

    def __init__(self, model: Any, blocks: Sequence[Inputs], *, wraps: bool) -> None:
        self.linopy, self.variables, self.blocks, self.wraps = model, model.variables, blocks, wraps
        self.data = data = stack(blocks)
        self.ends: Ints = np.cumsum([len(block.hours) for block in blocks])
        self.years = np.array([block.year for block in blocks])
        self.first = flags(np.diff(data.block.values, prepend=-1), "step")
        """Whether each step is the first of its block."""
        self.block_first: Ints = np.append(0, self.ends[:-1])[data.block.values]
        self.periods = Periods(data.hours.values, np.concatenate([block.opens for block in blocks]))
        self.charges: list[Charge] = []
        self.slacks: list[Slack] = []
        self.whole: list[str] = []
        """The variables whose entries are multiples of the input ``name_grain``, where that is not zero."""
        self.named_limits: dict[str, NamedLimit] = {}
        self.limits: dict[str, BlockLimit] = {}
        self.hourly_limits: dict[str, tuple[str, int]] = {}
        """The equation and the entry of each named limit that holds in each step."""
        self._cost_an_hour: list[Any] = []

    def variable(self, name: str, over: str | pd.Index, upper: Any = np.inf) -> Any:
        """A variable from 0 to ``upper``, for each step and each entry of a dimension."""
        index = self.data.get_index(over) if isinstance(over, str) else over
        return self.linopy.add_variables(0, upper, [self.data.get_index("step"), index], name=name)

    def add(self, constraint: Any, name: str) -> None:
        self.linopy.add_constraints(constraint, name=name)

    def previous(self, expression: Any) -> Any:
        """One step earlier, and zero in the first step of a block."""
        return masked(pick(expression, step=positions(np.maximum(self.data.step - 1, 0), "step")), ~self.first)

    def looking_back(
        self, expression: Any, initial: xr.DataArray, known: xr.DataArray
    ) -> tuple[Any, xr.DataArray, xr.DataArray]:
        """An expression a step earlier, where it has a value then, and the part of that which is an initial state."""
        from_initial = known & self.first
        tied = from_initial | flags(~self.periods.opens | self.wraps, "step")
        state = initial.where(from_initial, 0)
        return masked(self.periods.previous(expression, wrap=self.wraps), ~from_initial) + state, tied, state

    def annual(self, rate: Any) -> Any:
        """By block, the sum over a year of an hourly rate."""
        return total(rate * self.data.annual_hours, "step", "block", len(self.blocks), self.data.block.values)

    def pay(self, rate: Any) -> None:
        """Add money an hour, by step, to the cost."""
        self._cost_an_hour.append(rate)

    def charge(self, name: str, groups: Ints, *, once: bool = False) -> None:
        """Pay for a variable at the rates of its inputs, and count what it burns and emits."""
        data = self.data
        kinds = tuple(kind for kind in (*MONEY, *AMOUNTS) if f"{name}_{kind}" in data and data[f"{name}_{kind}"].any())
        if kinds:
            self.charges.append(Charge(name, groups, kinds, once))
        if rates := [data[f"{name}_{kind}"] for kind in kinds if kind in MONEY]:
            rate = sum(rates[1:], rates[0])
            self.pay((self.variables[name] * (rate / data.hours if once else rate)).sum(str(rate.dims[1])))

    def discounted_cost(self) -> Any:
        """By step."""
        return add_up(self._cost_an_hour) * (self.data.annual_hours * self.data.weight)

    def named_limit(self, limit: NamedLimit, amount: Any, bound: Any, applies: Flags) -> None:
        """Bound an expression over ``block``, in the blocks where it ``applies``."""
        self.named_limits[limit.row] = limit
        if applies.any():
            sign = SIGNS[limit.side]
            self.linopy.add_constraints(amount, sign, bound, name=limit.row, mask=flags(applies, "block"))
            self.limits[limit.row] = BlockLimit(sign, limit.row)

    def named_caps(self, name: str, limits: Sequence[NamedLimit], amounts: Any, most: Floats, applies: Flags) -> None:
        """Bound an expression over ``block`` and ``entry`` from above, with one of ``limits`` for each entry."""
        self.named_limits |= {limit.row: limit for limit in limits}
        if applies.any():
            like = amounts.const
            self.linopy.add_constraints(amounts, "<=", like.copy(data=most), name=name, mask=like.copy(data=applies))
            self.limits |= {limit.row: BlockLimit("<=", name, entry) for entry, limit in enumerate(limits)}

    def add_whole_numbers(self) -> list[str]:
        """Tie each whole variable to a count of its grains. Returns the names of the counts."""
        names = []
        for name in self.whole:
            grain = self.data[f"{name}_grain"]
            if len(used := np.flatnonzero(grain.any("step"))):
                entries = {str(grain.dims[1]): positions(used, "entry")}
                grain, amount = take(grain, **entries), pick(self.variables[name], **entries)
                most = xr.where(grain > 0, np.inf, 0.0)
                count = self.linopy.add_variables(0, most, name=f"{name}_count", integer=True)
                self.add(masked(amount, grain > 0) - count * grain == 0, f"{name}_whole")
                names.append(count.name)
        return names

    def limit_rows(self, arrays: Arrays) -> dict[str, Ints]:
        """For each limit, its row in each block, or -1."""
        names = dict.fromkeys(limit.constraint for limit in self.limits.values())
        rows = {name: arrays.rows(name, "block", ...).reshape(len(self.blocks), -1) for name in names}
        return {name: rows[limit.constraint][:, limit.entry] for name, limit in self.limits.items()}

    def step_variables(self) -> list[str]:
        names = [name for name, variable in self.variables.items() if "step" in variable.dims]
        return sorted(names, key=lambda name: name not in _FIRST)

    def step_equations(self) -> list[str]:
        signs = ((name, rows.sign) for name, rows in self.linopy.constraints.items() if "step" in rows.dims)
        names = [name for name, sign in signs if sign.size and sign.values.flat[0] == "="]
        return sorted(names, key=lambda name: name not in _FIRST)
