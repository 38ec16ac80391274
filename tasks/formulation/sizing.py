"""What can be built and retired, and what that costs. The objective and the tables share these terms."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from gridhedge.cases.model.case import Case
from gridhedge.cases.model.rows import Asset
from gridhedge.cases.model.settings import Settings
from gridhedge.tasks.arrays import Floats

_WITH_ENERGY_TWIN = ("capacity", "max_build", "max_capacity", "investment_cost", "annual_cost", "fixed_cost")


@dataclass(frozen=True)
class Part:
    """Something with a size: the MW of an asset, or the separately sized MWh of a storage."""

    table: str
    position: int
    asset: Asset
    energy: bool = False


@dataclass(frozen=True)
class Plan:
    """By year and part: what is built, and the share of existing capacity that is kept."""

    built: Floats
    kept: Floats

    def labelled(self) -> tuple[xr.DataArray, xr.DataArray]:
        return by_year_and_part(self.built), by_year_and_part(self.kept)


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


def read_sizing(case: Case, parts: tuple[Part, ...]) -> xr.Dataset:
    """The investment columns over ``year`` and ``part``."""
    years = np.array(case.settings.years)
    rows = [[getattr(case.at(year), part.table)[part.position] for part in parts] for year in years]

    def cells(read: Any) -> xr.DataArray:
        values = [[read(part, row) for part, row in zip(parts, year)] for year in rows]
        return by_year_and_part(np.array(values, dtype=float))

    data = xr.Dataset(
        {
            name: cells(lambda part, row, name=name: getattr(row, "energy_" * part.energy + name))
            for name in _WITH_ENERGY_TWIN
        }
    )
    data["unit_size"] = cells(lambda part, row: 0 if part.energy else row.unit_size or 0)
    data["min_duration"] = cells(lambda part, row: row.min_duration if part.energy else 0)
    data["max_duration"] = cells(lambda part, row: row.max_duration if part.energy else np.inf)
    data["retirable"] = cells(lambda _, row: row.retire != "no") > 0
    data["whole"] = (cells(lambda _, row: row.retire == "whole") > 0).any("year")
    lifetime = cells(lambda _, row: row.lifetime).values
    data["payment"] = data.investment_cost * annuity(case.settings.discount_rate, lifetime) + data.annual_cost
    age = (years[:, None] - years[None, :])[:, :, None]
    data["alive"] = ("year", "vintage", "part"), ((age >= 0) & (age < lifetime)).astype(float)
    data["weight"] = "year", year_weights(case.settings)
    return data.assign_coords(vintage=data.year.values)


# ``built`` and ``kept`` below are arrays over year and part, of numbers or of linopy expressions.


def remaining(sizing: xr.Dataset, kept: Any) -> Any:
    return kept * sizing["capacity"]


def added(sizing: xr.Dataset, built: Any) -> Any:
    return (built.rename(year="vintage") * sizing.alive).sum("vintage")


def online(sizing: xr.Dataset, built: Any, kept: Any) -> Any:
    return remaining(sizing, kept) + added(sizing, built)


def retired(sizing: xr.Dataset, kept: Any) -> Any:
    """MW retired by choice: existing capacity times the fall in the share kept."""
    year = sizing.year
    fall = (year == year.rename(year="vintage") + 1) * 1.0 - (year == year.rename(year="vintage"))
    return ((kept.rename(year="vintage") * fall).sum("vintage") + (year == 0) * 1.0) * sizing["capacity"]


def annual_costs(sizing: xr.Dataset, built: Any, kept: Any) -> dict[str, Any]:
    payments = (built * sizing.payment).rename(year="vintage")
    return {
        "investment": (payments * sizing.alive).sum("vintage"),
        "fixed": online(sizing, built, kept) * sizing.fixed_cost,
    }
