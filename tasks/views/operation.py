"""Operation as a user's piece sees it."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd
import xarray as xr

from gridhedge.tasks.algebra import pick, positions
from gridhedge.tasks.views.additions import Additions, require_all_steps
from gridhedge.tasks.views.rows import entry_name
from gridhedge.tasks.views.tables import DIMENSIONS, Refusal, View, input_name

if TYPE_CHECKING:
    from gridhedge.cases.model.added_columns import Column
    from gridhedge.tasks.model.operation import OperationModel

Per = Literal["step", "block"]


class Operation(View):
    """What ``Piece.operate`` is given: the operation of some *blocks*, each one stage under one scenario.

    Its expressions are over ``step``, which runs through all of these blocks, and the names in one table. That
    second dimension is called ``generator``, ``storage``, ``link`` or ``demand``.
    """

    def __init__(self, model: OperationModel, name: str, columns: Sequence[Column]) -> None:
        super().__init__(model.system, name, columns)
        self._model, self._additions = model, Additions(model, name)

    @cached_property
    def generation(self) -> Any:
        """The MW that each generator produces."""
        return self._by_generator("produced", "pool", self._system.fleet.pool_of_group)

    @cached_property
    def available(self) -> Any:
        """The MW that each generator could produce."""
        return self._by_generator("available", "group", np.arange(len(self._system.fleet.group_heads)))

    @cached_property
    def committed(self) -> Any:
        """The MW that are running, of each generator that has a start-up cost."""
        return self._by_unit("on")

    @cached_property
    def started(self) -> Any:
        """The MW started in an hour, of each generator that has a start-up cost. A block's first step has none."""
        model = self._model
        return self._by_unit("started") * (1 / model.data.hours).where(~model.first, 0)

    @cached_property
    def charge(self) -> Any:
        """The MW that each storage takes from its node."""
        return self._variable("charge", "storage")

    @cached_property
    def discharge(self) -> Any:
        """The MW that each storage gives to its node."""
        return self._variable("discharge", "storage")

    @cached_property
    def level(self) -> Any:
        """The MWh in each storage at the end of a step."""
        return self._variable("level", "storage")

    @cached_property
    def forward(self) -> Any:
        """The MW that enter each link at its ``from`` node."""
        return self._variable("forward", "links")

    @cached_property
    def backward(self) -> Any:
        """The MW that each link carries the other way."""
        return self._variable("backward", "links")

    @cached_property
    def unserved(self) -> Any:
        """The MW that are not served, of each demand that has no demand curve."""
        states = zip(*(tables.demands for tables in self._system.states))
        fixed = [i for i, rows in enumerate(states) if all(row.curve == "fixed" for row in rows)]
        return self._variable("unserved", "demands").isel(demand=fixed)

    @cached_property
    def load(self) -> xr.DataArray:
        """The MW of each demand, as numbers."""
        return self._named(self._model.data["load"] - self._model.data.injection, "demands")

    @property
    def hours(self) -> xr.DataArray:
        """The length of each step."""
        return self._model.data.hours

    @property
    def first_step(self) -> xr.DataArray:
        """Whether each step is the first of its block."""
        return self._model.first

    def year(self, per: Per = "step") -> xr.DataArray:
        """The modelled year of each step, or of each block."""
        years = positions(np.array(self._system.tree.years)[self._model.years], "block")
        return years if self._per(per) == "block" else positions(years.values[self._model.data.block.values], "step")

    def capacity(self, table: str = "generators", per: Per = "step") -> Any:
        """The MW online in each step, or in each block."""
        parts = [i for i, part in enumerate(self._system.capacities.parts) if part.table == table and not part.energy]
        if self._rows(table) and not parts:
            raise Refusal("demands have no capacity. Use load.")
        groups = self._system.fleet.group_of_part[parts]
        return self._named(self._model.online(groups, DIMENSIONS[table], self._per(per)), table)

    def column(self, table: str, name: str, per: Per = "step") -> xr.DataArray:
        """One of the piece's own columns of numbers, with its changes, in each step or in each block."""
        column, model = self._column(table, name), self._model
        values = self._named(model.data[input_name(column)], table)
        if self._per(per) == "step":
            return values
        if any(isinstance(column.of(row), str) for tables in self._system.states for row in getattr(tables, table)):
            raise Refusal(f"{name} names a series, so it has no one value in a block. Give a number.")
        return values.isel(step=positions(model.ends - 1, "block")).drop_vars("step")

    def annual(self, rate: Any) -> Any:
        """The sum over a year of an hourly rate, over ``block`` in place of ``step``. MW become MWh."""
        require_all_steps(self._model, rate)
        if not isinstance(rate, xr.DataArray):
            return self._model.annual(rate)
        return (rate * self._model.data.annual_hours).groupby(self._model.data.block).sum(skipna=False)

    def previous(self, expression: Any) -> Any:
        """An expression one step earlier. It is zero in a block's first step, which ``first_step`` can leave out."""
        require_all_steps(self._model, expression)
        return self._model.previous(expression)

    def add_variable(self, name: str, upper: Any, *, over: pd.Index | None = None) -> Any:
        """Add a variable from 0 to a finite ``upper``, for each step and each entry of a named index ``over``.

        Its annual sums are in the result's ``variables`` table.
        """
        index = pd.RangeIndex(1, name="piece_entry") if over is None else pd.Index(over)
        if index.name in (None, "step", "block") or not index.is_unique or not len(index):
            raise Refusal("over= must be a pandas Index with a name of its own and some entries, none of them twice.")
        like = xr.DataArray(0.0, coords=[self._model.data.get_index("step"), index])
        most = xr.DataArray(upper)
        most = (like + most.sel({dim: like.indexes[dim] for dim in most.dims})).transpose(*like.dims)
        if not (np.isfinite(most) & (most >= 0)).all():
            raise Refusal(f"'{name}' needs a finite upper bound of at least 0, since the lower bound rests on one.")
        key = self._claim(name)
        names = [entry_name(key, {} if over is None else {"": label}) for label in index]
        variable = self._additions.variable(key, index, most, names)
        return variable.sum("piece_entry") if over is None else variable.to_linexpr()

    def add_constraint(self, constraint: Any, name: str, *, where: Any = None) -> None:
        """Add a linopy constraint over ``step``, or an annual one over ``block``, which gets a shadow price.

        ``where`` is an array of True and False that says which entries are meant.
        """
        self._claim(name)
        self._additions.constraint(constraint, name, where)

    def add_cost(self, rate: Any) -> None:
        """Add an expression over ``step`` to the cost, in money an hour. None of its terms may be negative."""
        self._additions.cost(rate)

    def _per(self, per: str) -> Any:
        if per not in ("step", "block"):
            raise Refusal(f'per="{per}" is neither "step" nor "block".')
        return per

    def _variable(self, name: str, table: str) -> Any:
        return self._rows(table) and self._named(self._model.variables[name].to_linexpr(), table)

    def _by_generator(self, name: str, dim: str, of_group: Any) -> Any:
        groups = self._system.fleet.group_of_part[: len(self._rows("generators"))]
        by_generator = pick(getattr(self._model.generation, name), **{dim: positions(of_group[groups], "generator")})
        return self._named(by_generator, "generators")

    def _by_unit(self, name: str) -> Any:
        system = self._system
        if not len(system.fleet.units):
            raise Refusal("no generator has a startup_cost, so none is committed or started. Give one a cost above 0.")
        by_generator = pick(
            self._model.variables[name], unit=positions(np.arange(len(system.fleet.units)), "generator")
        )
        return by_generator.assign_coords(
            generator=self._index("generators")[system.fleet.group_heads[system.fleet.units]]
        )
