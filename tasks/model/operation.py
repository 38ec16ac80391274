"""The model of operation: the balance of each node, and what the pieces share. Their equations are in ``pieces``."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from gridhedge.tasks.algebra import add_up, among, by_position, flags, masked, pick, positions, take, total
from gridhedge.tasks.arrays import Floats, Ints
from gridhedge.tasks.blocks.layout import Slack
from gridhedge.tasks.model.steps import StepModel
from gridhedge.tasks.model.terms import (
    CommitmentTerms,
    GenerationTerms,
    LinkTerms,
    MaintenanceTerms,
    ReserveTerms,
    StorageTerms,
)
from gridhedge.tasks.system.declarations import Added
from gridhedge.tasks.system.inputs import Inputs
from gridhedge.tasks.system.system import System


class Missable(NamedTuple):
    """Lets a row be missed at the value of lost load, so that every plan can be operated.

    ``plants`` pay for each entry, and -1 stands for a loop of lines.
    """

    plants: Ints
    where: Any = True


class OperationModel(StepModel):
    """Adds operation to a linopy model that has a variable ``capacity`` over ``year`` and ``fleet``.

    ``parents`` gives, for each block, the one whose carried levels it starts from, or -1. Without it
    those levels are the variable ``incoming``.
    """

    # Each is set by the piece of its name, if the case has such assets.
    generation: GenerationTerms
    storage: StorageTerms
    links: LinkTerms
    commitment: CommitmentTerms
    maintenance: MaintenanceTerms | None = None
    reserves: ReserveTerms | None = None
    load: Any = 0.0
    """MW by step and node."""
    cost: Any
    """The discounted cost of each step, once the model has been closed."""

    def __init__(self, model: Any, system: System, blocks: Sequence[Inputs], parents: Ints | None = None) -> None:
        super().__init__(model, blocks, wraps=system.case.settings.wraps)
        self.system, self.fleet, self.network, self.parents = system, system.fleet, system.network, parents
        self.added: dict[str, Added] = {}
        """What each of the user's pieces has added."""
        self.prices: dict[str, float] = {}
        """The money that a unit is worth, of each variable that holds a cost of such a piece."""
        self._supply: list[Any] = []

    def supply(self, power: Any, dim: str, nodes: Ints) -> None:
        """Add MW along ``dim`` to the balances of these nodes."""
        self._supply.append(power if dim == "node" else total(power, dim, "node", len(self.system.case.nodes), nodes))

    def close(self) -> None:
        """Add the balances, once every piece has added to them."""
        self.add(add_up(self._supply) == self.load, "balance")
        self.cost = self.discounted_cost()

    def by_node(self, values: Floats, nodes: Ints) -> xr.DataArray:
        """Sum numbers by step and asset into those assets' nodes."""
        power = np.zeros((self.data.sizes["step"], len(self.system.case.nodes)))
        for node, column in zip(nodes, values.T):
            power[:, node] += column
        return xr.DataArray(power, {"step": self.data.step, "node": np.arange(power.shape[1])})

    # What a plant does, whatever table it comes from. Each expression is over ``step`` and ``dim``.

    def online(self, groups: Ints, dim: str, per: str = "step") -> Any:
        year = positions(self.years if per == "block" else self.years[self.data.block.values], per)
        return pick(self.variables["capacity"], year=year, fleet=positions(groups, dim))

    def output(self, groups: Ints, dim: str, intake: Any = -1) -> Any:
        """The MW that plants give, plus ``intake`` times those that a storage charges or a link carries back."""
        fleet, parts = self.fleet, []
        place, generating = among(groups, np.arange(len(fleet.group_heads)))
        if generating.any():
            produced = pick(self.generation.produced, pool=positions(fleet.pool_of_group[place], dim))
            parts.append(produced if generating.all() else masked(produced, flags(generating, dim)))
        for members, over, out, back in (
            (fleet.power_groups, "storage", "discharge", "charge"),
            (fleet.link_groups, "link", "forward", "backward"),
        ):
            place, is_member = among(groups, members)
            for name, factor in ((out, 1.0), (back, intake)):
                if (factors := np.where(is_member, factor, 0.0)).any():
                    picked = pick(self.variables[name], **{over: positions(place, dim)})
                    parts.append(picked * by_position(factors, dim))
        return sum(parts[1:], parts[0])

    def running(self, groups: Ints, dim: str) -> Any:
        """The MW that are on, or else those online, less any that maintenance has taken."""
        place, committed = among(groups, self.fleet.committed)
        committed &= ~self.fleet.ever(groups, lambda row: getattr(row, "single_unit", False))
        running = self.online(groups, dim)
        if committed.any():
            on, is_on = pick(self.commitment.on, unit=positions(place, dim)), flags(committed, dim)
            running = on if committed.all() else masked(running, ~is_on) + masked(on, is_on)
        if self.maintenance:
            place, maintained = among(groups, self.maintenance.plants)
            if maintained.any():
                out = pick(self.maintenance.running, maintained=positions(place, dim))
                running -= masked(out, flags(maintained, dim))
        return running

    def reserves_of(self, groups: Ints, dim: str) -> tuple[Any, Any]:
        """The MW that plants keep free for regulation, and as spinning reserve."""
        if self.reserves is None:
            nothing = self.online(groups, dim) * 0
            return nothing, nothing
        place, provides = among(groups, self.reserves.plants)
        regulation, spinning = (
            masked(pick(offer, provider=positions(place, dim)), flags(provides, dim))
            for offer in (self.reserves.regulation, self.reserves.spinning)
        )
        return regulation, spinning

    def linking(self, names: Sequence[Sequence[str]], dim: str) -> Any:
        """In each step, some linking variables of its block. Their ``names`` are by block and ``dim``."""
        groups = np.array([list(map(self.system.capacities.linking_group, of_block)) for of_block in names])
        block = self.data.block.values
        fleet = xr.DataArray(groups[block], {"step": self.data.step, dim: np.arange(groups.shape[1])})
        return pick(self.variables["capacity"], year=positions(self.years[block], "step"), fleet=fleet)

    # Rows of a step. Blocks take only equations, so an inequality gets a variable for what it leaves.

    def at_most(self, excess: Any, name: str, where: Any = True, missable: Missable | None = None) -> None:
        """Keep an expression at zero or below. Entries that it never applies to get no row."""
        dim = _other_dimension(excess)
        where = _by_step(where, excess)
        if not len(used := np.flatnonzero(where.any("step"))):
            return
        # An interior-point method needs room in a row that says nothing, so there the slack is 1.
        row = excess if where.all() else masked(excess, where) - xr.where(where, 0.0, 1.0)
        if missable:
            row = self._with_miss(row, -1, f"{name}_missed", missable._replace(where=where & missable.where))
        row = pick(row, **{dim: positions(used, "entry")})
        self.add(row + self.variable(f"{name}_slack", row.indexes["entry"]) == 0, name)

    def equal(self, difference: Any, name: str, missable: Missable) -> None:
        """Keep an expression at zero."""
        for way, sign in (("above", -1), ("below", 1)):
            difference = self._with_miss(difference, sign, f"{name}_{way}", missable)
        self.add(difference == 0, name)

    def slack(self, name: str, plants: Ints, what: str, upper: Any = np.inf, *, in_mwh: bool = False) -> Any:
        """MW over ``entry`` by which plants miss a rule, and for which they pay the value of lost load."""
        slack = self.variable(name, pd.RangeIndex(len(plants), name="entry"), upper)
        self.pay((slack * self.data.value_of_lost_load).sum("entry"))
        places = self.fleet.describe(plants) if plants.min() >= 0 else ["a loop of lines"] * len(plants)
        self.slacks.append(Slack(name, places, what, plants, in_mwh))
        return slack

    def _with_miss(self, row: Any, sign: int, name: str, missable: Missable) -> Any:
        dim, where = _other_dimension(row), _by_step(missable.where, row)
        if not len(used := np.flatnonzero(where.any("step"))):
            return row
        most = xr.where(take(where, **{dim: positions(used, "entry")}), np.inf, 0.0)
        missed = self.slack(
            name, missable.plants[used], f"MW by which its rule {name.rpartition('_')[0]} is missed", most
        )
        return row + total(missed, "entry", dim, where.sizes[dim], used, sign=sign)


def _other_dimension(expression: Any) -> str:
    (dim,) = (dim for dim in expression.indexes if dim != "step")
    return str(dim)


def _by_step(where: Any, like: Any) -> xr.DataArray:
    """A mask with a value for each step and entry of an expression."""
    coords = {dim: like.indexes[dim] for dim in ("step", _other_dimension(like))}
    return (xr.DataArray(np.ones([len(index) for index in coords.values()], bool), coords) & where).transpose(*coords)
