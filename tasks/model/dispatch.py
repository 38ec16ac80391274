"""The solutions of a block as named arrays."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from gridhedge.tasks.arrays import Floats, Ints
from gridhedge.tasks.blocks.curves import Curves
from gridhedge.tasks.blocks.layout import Layout
from gridhedge.tasks.blocks.solves import SMALL_BLOCK, Series
from gridhedge.tasks.system.inputs import Inputs, mean_load
from gridhedge.tasks.system.system import System

# Flows below this share of the load are a solver's rounding.
_ROUNDING = 1e-7


class Dispatch:
    """Several solutions of one block. Index it by a variable's name for an array over solution, step and asset."""

    layout = Layout.of({}, {})
    rows: Floats | None = None
    """Their rows of the ``Ledger``, once it has worked them out."""
    _x: Floats = np.zeros(0)

    def __init__(self, system: System, inputs: Inputs, layout: Layout, capacity: Floats, x: Floats, y: Floats) -> None:
        self.system, self.inputs, self.layout = system, inputs, layout
        self.groups = system.capacities.all_groups(inputs.year, capacity)
        steps = len(inputs.hours)
        self._x = x[:, : steps * layout.columns].reshape(len(x), steps, layout.columns)
        self._y = y[:, : steps * layout.rows].reshape(len(y), steps, layout.rows)

    def __getitem__(self, variable: str) -> Floats:
        return self._x[:, :, self.layout.variables.get(variable, slice(0))]

    @property
    def count(self) -> int:
        return len(self._x)

    def overlay(self, steps: Ints, other: Dispatch) -> None:
        """Take some steps from another dispatch, which has only those."""
        for name in self.layout.variables:
            self[name][:, steps] = other[name]
        self._y[:, steps, self.layout.equations["balance"]] = other._y[:, :, other.layout.equations["balance"]]
        self.changed()

    def changed(self) -> None:
        """Forget what was worked out from the solutions, after they were changed in place."""
        self.rows = None
        vars(self).pop("_generation", None)

    @cached_property
    def curves(self) -> Curves | None:
        return Curves.of(self.system, self.inputs) if self.system.curved else None

    def generation(self) -> Floats:
        """MW by group."""
        return self._generation

    @cached_property
    def _generation(self) -> Floats:
        """Within a pool, output above the must-run share follows the room that each has left."""
        inputs, pool = self.inputs, self.system.fleet.pool_of_group
        available = inputs.available * self.groups[: len(pool)]
        generation = self["output"][:, :, pool]
        shared = np.flatnonzero(np.bincount(pool)[pool] > 1)
        room = available[:, shared] * (1 - inputs.must_run[:, shared])
        pooled = room @ (pool[shared, None] == pool[shared])
        generation[:, :, shared] *= np.divide(room, pooled, out=np.zeros_like(room), where=room > 0)
        return generation + available * inputs.must_run if inputs.must_run.any() else generation

    def dumped_by_group(self) -> Floats:
        """In proportion to what each must run. It is empty if nothing is dumped."""
        if not self["dumped"].any():
            return np.zeros(0)
        return self._forced() * self.dumped_share()[:, :, self.system.network.group_nodes]

    def dumped_share(self) -> Floats:
        """By node, the share of must-run output and negative load that is dumped."""
        network, nodes = self.system.network, np.arange(len(self.system.case.nodes))
        forced = self._forced() @ (network.group_nodes[:, None] == nodes)
        forced = forced + self.inputs.injection @ (network.demand_nodes[:, None] == nodes)
        return self["dumped"] / np.where(forced > 0, forced, np.inf)

    def _forced(self) -> Floats:
        return self.inputs.available * self.inputs.must_run * self.groups[: len(self.system.fleet.group_heads)]

    def consumption(self) -> Floats:
        """MW by demand, which are less than zero where its load is."""
        return self.inputs.load - self.inputs.injection - self["unserved"]

    def unserved(self) -> Floats:
        """MW by demand. On a curve, only what would be bought even at the highest price counts."""
        unserved = self["unserved"].copy()
        if curves := self.curves:
            at = (slice(None), curves.step, curves.demand)
            unserved[at] = np.maximum(unserved[at] - curves.load * (1 - curves.capped), 0)
        return unserved

    def prices(self) -> Floats:
        """Per MWh, by node."""
        weight = self.inputs.weight * self.inputs.annual_hours
        return self._y[:, :, self.layout.equations["balance"]] / weight[:, None]

    def overlap(self) -> Floats:
        """The MW that each storage charges and discharges at once, and then that each link sends both ways."""
        pairs = (self["charge"], self["discharge"]), (self["forward"], self["backward"])
        both = np.concatenate([np.minimum(*pair) for pair in pairs], axis=2)
        return np.where(both > _ROUNDING * (mean_load(self.inputs) or both.max(initial=0)), both, 0.0)

    def tied_solution(self) -> Floats | None:
        """The first solution's columns, if an equally cheap one might move less energy about."""
        if not self._x.size:
            return None
        price, moves = abs(self.prices()[0]), any(self[name][0].any() for name in ("charge", "forward", "backward"))
        moves_free_energy = self._x[0].size <= SMALL_BLOCK and moves and (price <= _ROUNDING * price.max()).any()
        return self._x[0].ravel() if moves_free_energy or self.overlap()[0].any() else None


class StoredDispatch(Dispatch):
    """A block's series as a dispatch, as far as its earnings need one."""

    def __init__(self, system: System, inputs: Inputs, capacity: Floats, series: Series) -> None:
        self.system, self.inputs, self.groups = system, inputs, system.capacities.all_groups(inputs.year, capacity)
        flow, both = series["flow"], series["counterflow"]
        self._series = series | {"forward": flow.clip(0) + both, "backward": (-flow).clip(0) + both}

    def __getitem__(self, variable: str) -> Floats:
        return self._series.get(variable, self._series["hours"][:, :0])[None]

    def generation(self) -> Floats:
        return self["dispatch"]

    def consumption(self) -> Floats:
        return self["consumption"]

    def prices(self) -> Floats:
        return self["price"].astype(float)
