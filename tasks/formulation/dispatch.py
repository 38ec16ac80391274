"""The solutions of a block as named arrays, and the time series that results show of them."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from gridhedge.tasks.arrays import Floats, Ints
from gridhedge.tasks.formulation.curves import Curves
from gridhedge.tasks.formulation.inputs import Inputs
from gridhedge.tasks.formulation.system import System
from gridhedge.tasks.operators.block import Layout
from gridhedge.tasks.operators.solves import SMALL_BLOCK, Series

# Flows below this share of the load are a solver's rounding.
_ROUNDING = 1e-7
_DETAILS = ("on", "regulation", "spinning", "out", "shift", "loss", "caught_up", "pledged", "unpledged", "last_level")


class Dispatch:
    """Several solutions of one block, as arrays over solution, step and asset."""

    rows: Floats | None = None
    """Their rows of the ``Ledger``, once it has worked them out."""
    _x: Floats = np.zeros(0)

    def __init__(self, system: System, inputs: Inputs, layout: Layout, capacity: Floats, x: Floats, y: Floats) -> None:
        self.system, self.inputs, self.layout = system, inputs, layout
        self.groups = system.all_groups(inputs.year, capacity)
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

    @cached_property
    def curves(self) -> Curves | None:
        return Curves.of(self.system, self.inputs) if self.system.curved else None

    def generation(self) -> Floats:
        """By group."""
        return self._generation

    def changed(self) -> None:
        """Forget what was worked out from the solutions, after they were changed in place."""
        self.rows = None
        vars(self).pop("_generation", None)

    @cached_property
    def _generation(self) -> Floats:
        """Within a pool, output above the must-run share follows the room that each has left."""
        inputs, pool = self.inputs, self.system.pool_of_group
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
        return self._forced() * self.dumped_share()[:, :, self.system.group_nodes]

    def dumped_share(self) -> Floats:
        """By node, the share of must-run output and negative load that is dumped."""
        system, nodes = self.system, np.arange(len(self.system.case.nodes))
        forced = self._forced() @ (system.group_nodes[:, None] == nodes)
        forced = forced + self.inputs.injection @ (system.demand_nodes[:, None] == nodes)
        return self["dumped"] / np.where(forced > 0, forced, np.inf)

    def _forced(self) -> Floats:
        return self.inputs.available * self.inputs.must_run * self.groups[: len(self.system.group_nodes)]

    def consumption(self) -> Floats:
        """Less than zero where a load is."""
        return self.inputs.load - self.inputs.injection - self["unserved"]

    def unserved(self) -> Floats:
        """On a curve, only what would be bought even at the highest price counts."""
        unserved = self["unserved"].copy()
        if curves := self.curves:
            at = (slice(None), curves.step, curves.demand)
            unserved[at] = np.maximum(unserved[at] - curves.load * (1 - curves.capped), 0)
        return unserved

    def started(self) -> Floats:
        """MW by unit. The first step is free, so nothing starts in it, and nothing counts where starts are free."""
        if self.system.detailed:
            return np.maximum(self["started"] - self["stopped"], 0)
        on = self["on"]
        return np.maximum(np.diff(on, axis=1, prepend=on[:, :1]), 0) * (self.inputs.startup_cost > 0)

    def prices(self) -> Floats:
        weight = self.inputs.weight * self.inputs.annual_hours
        return self._y[:, :, self.layout.equations["balance"]] / weight[:, None]

    def overlap(self) -> Floats:
        """The MW that each storage charges and discharges at once, and then that each link sends both ways."""
        pairs = (self["charge"], self["discharge"]), (self["forward"], self["backward"])
        both = np.concatenate([np.minimum(*pair) for pair in pairs], axis=2)
        return both * (both > _ROUNDING * (abs(self.inputs.load).sum(axis=1).mean() or both.max(initial=0)))

    def series(self) -> Series:
        """The first solution's time series in single precision, and the MWh ``available`` per MW.

        If an equally cheap solution might move less energy about, this one comes along as ``x``.
        """
        overlap, storages = self.overlap(), len(self.system.case.storage)
        series = {
            "hours": self.inputs.hours[None, :, None],
            "price": self.prices(),
            "dispatch": self.generation(),
            "flow": self["forward"] - self["backward"],
            "counterflow": overlap[:, :, storages:],
            "cycled": overlap[:, :, :storages],
            "unserved": self.unserved(),
            "consumption": self.consumption(),
            "started": self.started(),
            **{name: self[name] for name in ("dumped", "charge", "discharge", "spill", "level")},
        }
        if self.system.detailed:
            series |= {name: self[name] for name in _DETAILS if name in self.layout.variables}
        made = {name: values[0].astype(np.float32) for name, values in series.items()}
        hours, available = self.inputs.annual_hours, self.inputs.available
        full_load_hours = hours @ available if len(available) > 1 else hours.sum() * available[0]
        made |= {"annual_hours": hours[:, None], "available": full_load_hours}
        if self._x.size and (overlap[0].any() or self._moves_free_energy(made["price"])):
            made["x"] = self._x[0].ravel()
        return made

    def _moves_free_energy(self, price: Floats) -> bool:
        moves = self._x[0].size <= SMALL_BLOCK and any(
            self[name][0].any() for name in ("charge", "forward", "backward")
        )
        return bool(moves and (abs(price) <= _ROUNDING * abs(price).max()).any())


class StoredDispatch(Dispatch):
    """A block's series as a dispatch, as far as its earnings need one."""

    def __init__(self, system: System, inputs: Inputs, capacity: Floats, series: Series) -> None:
        self.system, self.inputs, self.groups = system, inputs, system.all_groups(inputs.year, capacity)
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
