"""What can be built and retired, and what that costs. The objective and the tables share these terms."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from gridhedge.cases.model.asset_rows import Asset
from gridhedge.cases.model.case import Case
from gridhedge.cases.model.settings import Settings
from gridhedge.tasks.algebra import pick, positions
from gridhedge.tasks.arrays import Floats
from gridhedge.tasks.system.linking import TABLE, LinkingVariable

_WITH_ENERGY_TWIN = ("capacity", "max_build", "max_capacity", "investment_cost", "annual_cost", "fixed_cost")


@dataclass(frozen=True)
class Part:
    """Something with a size: the MW of an asset, or the separately sized MWh of a storage, or a linking variable."""

    table: str
    position: int
    asset: Asset
    energy: bool = False

    @property
    def rated(self) -> bool:
        """Whether it is the MW of an asset."""
        return not self.energy and self.table != TABLE


@dataclass(frozen=True)
class Plan:
    """By year and part: what is built, and the share of existing capacity that is kept."""

    built: Floats
    kept: Floats

    def labelled(self) -> tuple[xr.DataArray, xr.DataArray]:
        return by_year_and_part(self.built), by_year_and_part(self.kept)

    def in_years(self, years: Sequence[int]) -> Plan:
        return Plan(self.built[years], self.kept[years])


def by_year_and_part(values: Any) -> xr.DataArray:
    years, parts = np.shape(values)
    return xr.DataArray(values, coords={"year": np.arange(years), "part": np.arange(parts)})


def year_weights(settings: Settings) -> Floats:
    """For each modelled year, the sum of the discount factors of the calendar years it stands for."""
    if settings.year_weights:
        return np.array(settings.year_weights)
    edges = np.array([*settings.years, settings.last_year + 1]) - settings.years[0]
    factors = (1.0 + settings.discount_rate) ** -np.arange(edges[-1], dtype=float)
    return np.add.reduceat(factors, edges[:-1])


def annuity(rate: float, lifetime: Floats) -> Floats:
    """The share of an investment that is paid in each year of its life."""
    if rate == 0:
        return 1 / lifetime
    return rate / -np.expm1(-lifetime * np.log1p(rate))


def list_parts(case: Case) -> tuple[Part, ...]:
    power = [
        Part(table, position, asset)
        for table in ("generators", "storage", "links")
        for position, asset in enumerate(getattr(case, table))
    ]
    return (*power, *(Part("storage", i, asset, energy=True) for i, asset in enumerate(case.storage)))


def closures(parts: Sequence[Part]) -> list[LinkingVariable]:
    """A linking variable for each part that may retire early. Closing leaves builds and their payments as they are."""
    early = ((i, part) for i, part in enumerate(parts) if part.asset.retire == "early")
    return [
        LinkingVariable(f"closure of {p.table}.{p.asset.name}" + (".energy" if p.energy else ""), "closure", closes=i)
        for i, p in early
    ]


def as_part(position: int, variable: LinkingVariable) -> Part:
    """A linking variable as a part of the plan. A closure lasts, and any other holds for its own year."""
    lifetime = np.inf if variable.role == "closure" else 0.5
    cells: dict[str, Any] = {"max_build": np.inf, "lifetime": lifetime, "annual_cost": variable.annual_cost}
    return Part(TABLE, position, Asset(name=variable.name, technology=variable.label, **cells))


def read_sizing(case: Case, parts: tuple[Part, ...], linking: Sequence[LinkingVariable] = ()) -> xr.Dataset:
    """The investment columns over ``year`` and ``part``. A ``year`` is a branch of the tree of futures."""
    branches = case.tree.branches
    years, parent = np.array([branch.year for branch in branches]), np.array([branch.parent for branch in branches])
    states = [case.in_future(branch.future).at(branch.year) for branch in branches]
    rows = [[p.asset if p.table == TABLE else getattr(tables, p.table)[p.position] for p in parts] for tables in states]

    def cells(read: Any) -> xr.DataArray:
        values = [[read(part, row) for part, row in zip(parts, year)] for year in rows]
        return by_year_and_part(np.array(values, dtype=float))

    data = xr.Dataset(
        {
            name: cells(lambda part, row, name=name: getattr(row, f"energy_{name}" if part.energy else name))
            for name in _WITH_ENERGY_TWIN
        }
    )
    data["unit_size"] = cells(lambda part, row: (row.energy_unit_size if part.energy else row.unit_size) or 0)
    data["lead_time"] = cells(lambda _, row: row.lead_time)
    data["min_duration"] = cells(lambda part, row: row.min_duration if part.energy else 0)
    data["max_duration"] = cells(lambda part, row: row.max_duration if part.energy else np.inf)
    data["retirable"] = cells(lambda _, row: row.retire in ("any", "whole")) > 0
    data["whole"] = (cells(lambda _, row: row.retire == "whole") > 0).any("year")
    lifetime = cells(lambda _, row: row.lifetime).values
    instalment = data.investment_cost * annuity(case.settings.discount_rate, lifetime)
    data["payment"] = instalment + data.annual_cost
    if (credit := instalment * cells(lambda _, row: row.investment_credit)).any():
        # The payment is what is left after the credit.
        data["credit"], data["payment"] = credit, data.payment - credit
    age = (years[:, None] - years[None, :])[:, :, None]
    earlier = np.eye(len(years), dtype=bool)
    for position in np.flatnonzero(parent >= 0):
        earlier[position] |= earlier[parent[position]]
    data["alive"] = ("year", "vintage", "part"), (earlier[:, :, None] & (age < lifetime)).astype(float)
    data["parent"] = "year", parent
    closer = np.full(len(parts), -1)
    for i, variable in enumerate(linking, len(parts) - len(linking)):
        closer[variable.closes] = i if variable.role == "closure" else closer[variable.closes]
    data["closer"] = "part", closer
    places = {(part.table, part.asset.name, part.energy): i for i, part in enumerate(parts)}
    # The part that has the name of a vintage's asset, and the max_capacity of all its vintages together.
    firsts = [places.get((part.table, part.asset.vintage_of, part.energy), i) for i, part in enumerate(parts)]
    data["first_part"] = "part", np.array(firsts, int)
    data["may_retire"] = ("year", "part"), earlier @ data.retirable.values
    data["may_fall"] = data.may_retire | (data.closer >= 0)
    data["discount"] = "year", year_weights(case.settings)[np.searchsorted(case.settings.years, years)]
    data["weight"] = data.discount * [branch.probability for branch in branches]
    return data.assign_coords(vintage=data.year.values)


# ``built`` and ``kept`` below are arrays over year and part, of numbers or of linopy expressions.
# A year that is planned by itself also has ``inherited``, which is what earlier years have added and closed, and the
# ``inherited_payment`` for their builds.


def remaining(sizing: xr.Dataset, kept: Any) -> Any:
    existing = kept * sizing["capacity"]
    return existing + sizing.inherited if "inherited" in sizing else existing


def added(sizing: xr.Dataset, built: Any) -> Any:
    """Less what has been closed early."""
    alive = (built.rename(year="vintage") * sizing.alive).sum("vintage")
    return alive - _closed(sizing, alive) if (sizing.closer >= 0).any() else alive


def _closed(sizing: xr.Dataset, amounts: Any) -> Any:
    """For each part, the amount of its closure."""
    closer = positions(sizing.closer.values, "part")
    closed = (
        amounts.isel(part=closer.values).assign_coords(part=closer.part)
        if isinstance(amounts, xr.DataArray)
        else pick(amounts, part=closer)
    )
    return closed * (closer >= 0)


def online(sizing: xr.Dataset, built: Any, kept: Any) -> Any:
    return remaining(sizing, kept) + added(sizing, built)


def retired(sizing: xr.Dataset, kept: Any, built: Any = None) -> Any:
    """MW retired by choice: existing capacity times the fall in the share kept, and with ``built`` early closures."""
    year = sizing.year
    fall = (sizing.parent == year.rename(year="vintage")) * 1.0 - (year == year.rename(year="vintage"))
    amount = ((kept.rename(year="vintage") * fall).sum("vintage") + (sizing.parent < 0) * 1.0) * sizing["capacity"]
    return amount + _closed(sizing, built) if built is not None and (sizing.closer >= 0).any() else amount


def while_alive(sizing: xr.Dataset, built: Any, payment: xr.DataArray) -> Any:
    """What is paid in each year for the builds that are online, each at the ``payment`` of its own year."""
    return ((built * payment).rename(year="vintage") * sizing.alive).sum("vintage")


def annual_costs(sizing: xr.Dataset, built: Any, kept: Any) -> dict[str, Any]:
    """By kind. A credit is a negative cost, and a kind only in a case that has one."""
    costs = {
        "investment": while_alive(sizing, built, sizing.payment + sizing.get("credit", 0.0)),
        "fixed": online(sizing, built, kept) * sizing.fixed_cost,
    }
    if "inherited_payment" in sizing:
        costs["investment"] += sizing.inherited_payment
    return costs | ({"investment_credit": while_alive(sizing, built, -sizing.credit)} if "credit" in sizing else {})


def online_weights(sizing: xr.Dataset, weights: Floats) -> Floats:
    """A sum of what is online, with ``weights`` by year and part, as weights of what is built and then kept."""
    closed, closer = weights.astype(float), sizing.closer.values
    closed[:, closer[closer >= 0]] -= weights[:, closer >= 0]
    alive = sizing.alive.transpose("year", "vintage", "part").values
    return np.append(np.einsum("yp,yvp->vp", closed, alive), weights * sizing["capacity"].values)
