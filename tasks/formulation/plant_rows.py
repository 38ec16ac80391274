"""The tools with which the pieces of detailed operation write their rows, whatever table a plant comes from."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from gridhedge.tasks.arrays import Floats, Ints
from gridhedge.tasks.formulation.algebra import pick, positions, total
from gridhedge.tasks.formulation.charges import AMOUNTS, MONEY, Charge
from gridhedge.tasks.formulation.pieces.plants import among, ever

if TYPE_CHECKING:
    from gridhedge.tasks.formulation.operation import OperationModel

Missable = tuple[Ints, Any]
"""The plant of each entry of a row, and where the row may be missed at the value of lost load."""


class PlantRows:
    """A part of ``OperationModel``. Every expression is over ``step`` and one other dimension."""

    def __init__(self) -> None:
        self.charges: list[Charge] = []
        self.missed: dict[str, Ints] = {}
        self.whole: list[str] = []
        self.providers: Ints = np.zeros(0, int)
        self.outage: tuple[Ints, Any] | None = None
        """The plants that have maintenance, and the running MW that it takes from each."""
        self.unavailable: tuple[Ints, Any] | None = None
        """The same plants, and the available MW that it takes from each."""

    @staticmethod
    def flags(values: Any, dim: str) -> xr.DataArray:
        return positions(values, dim) > 0

    def output(self: OperationModel, groups: Ints, dim: str, intake: Any = -1) -> Any:  # type: ignore[misc]
        """The MW that plants give, plus ``intake`` times those that a storage charges or a link carries back."""
        system, parts = self.system, []
        place, own = among(groups, np.arange(len(system.group_heads)))
        if own.any():
            produced = pick(self.expressions["produced"], pool=positions(system.pool_of_group[place], dim))
            parts.append(produced if own.all() else produced * self.flags(own, dim))
        for table, kind, out, back in (
            (system.power_groups, "storage", "discharge", "charge"),
            (system.link_groups, "link", "forward", "backward"),
        ):
            place, own = among(groups, table)
            for name, factor in ((out, 1.0 * own), (back, own * intake)):
                if factor.any():
                    picked = pick(self.variables[name], **{kind: positions(place, dim)})
                    parts.append(picked * positions(place, dim).copy(data=factor))
        return sum(parts[1:], parts[0])

    def running(self: OperationModel, groups: Ints, dim: str, *, maintained: bool = True) -> Any:  # type: ignore[misc]
        """The MW that are on, or else those online. With ``maintained``, less those that maintenance takes."""
        place, own = among(groups, self.system.committed)
        own &= ~ever(self.system, groups, lambda row: getattr(row, "single_unit", False))
        running = self.online(groups, dim)
        if own.any():
            on = pick(self.variables["on"], unit=positions(place, dim))
            running = on if own.all() else running * self.flags(~own, dim) + on * self.flags(own, dim)
        if maintained and self.outage and (found := among(groups, self.outage[0]))[1].any():
            running -= pick(self.outage[1], maintained=positions(found[0], dim)) * self.flags(found[1], dim)
        return running

    def reserve(self: OperationModel, name: str, groups: Ints, dim: str) -> Any:  # type: ignore[misc]
        place, own = among(groups, self.providers)
        if not own.any():
            return self.online(groups, dim) * 0
        return pick(self.variables[name], provider=positions(place, dim)) * self.flags(own, dim)

    def looking_back(  # type: ignore[misc]
        self: OperationModel, expression: Any, initial: xr.DataArray, known: xr.DataArray
    ) -> tuple[Any, xr.DataArray, xr.DataArray]:
        """An expression a step earlier, where it has a value then, and the part of that which is an initial state."""
        given = known & (self.first > 0)
        tied = given | self.flags(~self.periods.opens | self.wraps, "step")
        return self.periods.previous(expression, wrap=self.wraps) * ~given + initial * given, tied, initial * given

    def at_most(  # type: ignore[misc]
        self: OperationModel, excess: Any, name: str, where: Any = True, missable: Missable | None = None
    ) -> None:
        """Keep an expression at zero or below. Entries that it never applies to get no row."""
        (dim,) = (own for own in excess.indexes if own != "step")
        where = _by_step(where, excess, dim)
        if not len(used := np.flatnonzero(where.any("step"))):
            return
        row = excess if where.all() else excess * where - 1.0 * ~where
        if (
            missable
            and (missed := self._missed(f"{name}_missed", (missable[0], where & missable[1]), row, dim)) is not None
        ):
            row = row - missed
        # An interior-point method needs room in a row that says nothing, so there the slack is 1.
        row = pick(row, **{dim: positions(used, "own")})
        self.add(row + self.variable(f"{name}_slack", row.indexes["own"]) == 0, name)

    def equal(self: OperationModel, difference: Any, name: str, missable: Missable) -> None:  # type: ignore[misc]
        (dim,) = (own for own in difference.indexes if own != "step")
        for way, sign in (("above", -1), ("below", 1)):
            if (missed := self._missed(f"{name}_{way}", missable, difference, dim)) is not None:
                difference = difference + missed * sign
        self.add(difference == 0, name)

    def _missed(self: OperationModel, name: str, missable: Missable, row: Any, dim: str) -> Any:  # type: ignore[misc]
        where = _by_step(missable[1], row, dim)
        if not len(used := np.flatnonzero(where.any("step"))):
            return None
        index = pd.RangeIndex(len(used), name="own")
        most = xr.DataArray(np.where(where.values[:, used], np.inf, 0.0), [self.data.get_index("step"), index])
        self.missed[name] = missable[0][used]
        return total(self.slack(name, index, most), "own", dim, where.sizes[dim], used)

    def charge(self: OperationModel, name: str, groups: Ints, *, once: bool = False) -> None:  # type: ignore[misc]
        """Pay for a variable at the rates of its inputs, and count what it burns and emits."""
        data = self.data
        kinds = tuple(kind for kind in (*MONEY, *AMOUNTS) if f"{name}_{kind}" in data and data[f"{name}_{kind}"].any())
        self.charges.append(Charge(name, groups, kinds, once))
        if rates := [data[f"{name}_{kind}"] for kind in kinds if kind in MONEY]:
            rate = sum(rates[1:], rates[0])
            self.pay((self.variables[name] * (rate / data.hours if once else rate)).sum(str(rate.dims[1])))

    def total(self: OperationModel, kind: str, weights: Floats) -> Any:  # type: ignore[misc]
        """By step, the ``energy`` of generators or what they have ``burnt`` or ``emitted``, weighted by group."""
        data, system = self.data, self.system
        weights = np.broadcast_to(weights, (data.sizes["step"], len(system.group_heads)))
        rate = data.emission.copy(data=1.0 * weights[:, np.unique(system.pool_of_group, return_index=True)[1]])
        rate = rate if kind == "energy" else rate * data["emission" if kind == "emitted" else "heat_rate"]
        amount = (self.expressions["produced"] * rate).sum("pool")
        for own in (own for own in self.charges if kind in own.kinds):
            rate = data[f"{own.variable}_{kind}"] * weights[:, own.groups.clip(max=weights.shape[1] - 1)]
            amount += (self.variables[own.variable] * (rate / data.hours if own.once else rate)).sum(str(rate.dims[1]))
        return amount

    def add_whole_numbers(self: OperationModel) -> list[str]:  # type: ignore[misc]
        """Tie each whole variable to a count of its grains. Returns the names of the counts."""
        names = []
        for name in self.whole:
            grain = self.data[f"{name}_grain"]
            if len(used := np.flatnonzero(grain.any("step"))):
                own = positions(used, "own")
                grain = grain.isel({grain.dims[1]: own}).drop_vars(str(grain.dims[1]))
                count = self.linopy.add_variables(
                    0, xr.where(grain > 0, np.inf, 0.0), name=f"{name}_count", integer=True
                )
                amount = pick(self.variables[name], **{str(self.variables[name].dims[1]): own})
                self.add(amount * (grain > 0) - count * grain == 0, f"{name}_whole")
                names.append(count.name)
        return names


def _by_step(where: Any, like: Any, dim: Any) -> xr.DataArray:
    coords = {"step": like.indexes["step"], dim: like.indexes[dim]}
    return (xr.DataArray(np.ones([len(own) for own in coords.values()], bool), coords) & where).transpose("step", dim)
