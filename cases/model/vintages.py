"""Divides each asset that has vintages into plain assets: its existing MW, and one for each year's build.

The model then needs to know nothing of vintages. An asset's first row keeps its name and its place in the table. The
others follow at the end of the table, and results add them to the first again.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from gridhedge.cases.model.asset_rows import Asset, Storage
from gridhedge.cases.model.case import Case
from gridhedge.cases.model.columns import columns_of, format_cell
from gridhedge.cases.model.pieces.credits import credited_share
from gridhedge.cases.model.rows import ASSET_TABLES, Change
from gridhedge.cases.model.scaling import Scaler

_EXISTING = ("capacity", "energy_capacity", "retire", "closing_year")
_BUILDABLE = ("max_build", "energy_max_build")
_CREDIT_TERMS = ("production_credit", "production_credit_years")
# The first row keeps these, and the model holds the sum of all rows to them.
_OF_ALL_VINTAGES = ("max_capacity", "energy_max_capacity")

Names = Mapping[tuple[str, str], Sequence[str]]
"""By table and name of an asset, the names of its rows."""


def with_vintages(case: Case) -> Case:
    """The case as the model takes it. One without vintages, or that is divided already, is returned as it is."""
    if not case.vintaged:
        return case
    scaler, names, tables = Scaler(case.series), dict[tuple[str, str], list[str]](), dict[str, Any]()
    stated: dict[tuple[str, str], list[Change]] = {}
    for change in case.changes:
        stated.setdefault((change.table, change.name), []).append(change)
    changes: list[Change] = []
    for table in ASSET_TABLES:
        rows = list(getattr(case, table))
        taken = {row.name for row in rows}
        for position, asset in [(i, asset) for i, asset in enumerate(rows) if (table, asset.name) in case.vintaged]:
            vintages: list[Asset] = []
            for year in _build_years(case, table, position):
                name = _free_name(f"{asset.name} ({year})", taken) if vintages else asset.name
                vintage = _Vintage(case, table, position, stated.get((table, asset.name), ()), year, scaler)
                if vintages:
                    vintage.clear(_OF_ALL_VINTAGES)
                vintages.append(vintage.row(name))
                changes += (replace(change, name=name) for change in vintage.changes)
            rows[position] = vintages[0]
            rows += vintages[1:]
            names[table, asset.name] = [row.name for row in vintages]
        tables[table] = tuple(rows)
    others = (change for change in case.changes if (change.table, change.name) not in names)
    return replace(case, changes=(*others, *changes), series=scaler.series(), **tables, **_references(case, names))


def by_asset(rows: Sequence[Any], values: np.ndarray) -> tuple[list[str], np.ndarray]:
    """The user's names for some rows, and values whose last axis runs over the rows, with the vintages added up."""
    assets = [(type(row), getattr(row, "vintage_of", "") or row.name) for row in rows]
    places = {asset: place for place, asset in enumerate(dict.fromkeys(assets))}
    names = [name for _, name in places]
    if len(places) == len(rows):
        return names, values
    sums = np.zeros((*values.shape[:-1], len(places)), values.dtype)
    for position, asset in enumerate(assets):
        sums[..., places[asset]] += values[..., position]
    return names, sums


def first_rows(rows: Sequence[Any]) -> list[Any]:
    """One row for each of the user's assets or demands."""
    return [row for row in rows if getattr(row, "vintage_of", "") in ("", row.name)]


def asset_names(case: Case) -> dict[tuple[str, str], str]:
    """By table and name, the asset to which a vintage belongs. Those that have their asset's name are left out."""
    return {(table, row.name): row.vintage_of for table, row in case.assets() if row.vintage_of not in ("", row.name)}


def newest_vintages(case: Case, year: int) -> list[int]:
    """For each row of ``case.assets()``, the position of its asset's newest vintage in a year, or else of its first."""
    rows, newest = list(case.assets()), dict[tuple[str, str], int]()
    for position, (table, row) in enumerate(rows):
        if (asset := (table, row.asset_name)) not in newest or (row.build_year or year) <= year:
            newest[asset] = position
    return [newest[table, row.asset_name] for table, row in rows]


def _build_years(case: Case, table: str, position: int) -> list[int | None]:
    """The years in which an asset can be built in some future, after None if it has existing MW."""
    years, paths = case.settings.years, case.paths()
    by_year = {year: [getattr(path.at(year), table)[position] for path in paths] for year in years}

    def years_with(headers: Sequence[str]) -> list[int | None]:
        return [year for year in years if any(getattr(row, name, 0) for row in by_year[year] for name in headers)]

    builds = years_with(_BUILDABLE)
    return [None, *builds] if years_with(("capacity", "energy_capacity")) or not builds else builds


def _free_name(name: str, taken: set[str]) -> str:
    while name in taken:
        name += "'"
    taken.add(name)
    return name


class _Vintage:
    """The cells and changes of an asset's build in one year, or without a year those of its existing MW."""

    def __init__(
        self, case: Case, table: str, position: int, changes: Sequence[Change], build_year: int | None, scaler: Scaler
    ) -> None:
        asset: Asset = getattr(case, table)[position]
        self._case, self._table, self._asset, self._build_year = case, table, asset, build_year
        self._columns, self._scaler = columns_of(type(asset)), scaler
        self._cells: dict[str, Any] = {}
        self.changes = list(changes)
        years = case.settings.years
        born = build_year if build_year is not None else asset.first_year or years[0]
        first_modelled = next((year for year in years if year >= born), years[-1])
        for header in sorted(asset.kept_columns & self._columns.keys()):
            self._keep(header, first_modelled)
        for header in (header for header in _BUILDABLE if header in self._columns):
            held = [] if build_year is None else list(self._in_year(header, build_year))
            self._set(header, 0.0, held)
        if build_year is not None:
            self.clear(_EXISTING)
        for header, rate in _ageing(asset).items():
            if rate:
                self._age(header, rate, born)
        # Existing MW of an unknown age earn no credit.
        is_dated = build_year is not None or asset.first_year is not None
        earned = list(self._credits(position, born, first_modelled)) if is_dated else []
        self._set("production_credit", 0.0, earned)

    def clear(self, headers: Sequence[str]) -> None:
        for header in (header for header in headers if header in self._columns):
            self._set(header, self._columns[header].default)

    def row(self, name: str) -> Asset:
        plain: dict[str, Any] = {"vintages": (), "degradation": 0.0, "efficiency_degradation": 0.0}
        origin: dict[str, Any] = {"vintage_of": self._asset.name, "build_year": self._build_year}
        return replace(self._asset, name=name, **self._cells, **plain, **origin)

    def _set(self, header: str, cell: Any, changes: Sequence[Change] = ()) -> None:
        self._cells[self._columns[header].attribute] = cell
        self.changes = [*(change for change in self.changes if change.header != header), *changes]

    def _cell(self, header: str) -> Any:
        attribute = self._columns[header].attribute
        return self._cells.get(attribute, getattr(self._asset, attribute))

    def _in_year(self, header: str, year: int) -> Iterator[Change]:
        """Changes for one year alone that give what the cell holds then. The first is for all scenarios and futures."""
        begun = {None, *(future.name for future in self._case.futures if (future.from_year or year) <= year)}
        value = format_cell(self._cell(header))
        written = Change(table=self._table, name=self._asset.name, header=header, value=value)
        holding = (c for c in self.changes if c.header == header and c.holds_in(year) and c.future in begun)
        deciding = {(c.future, c.scenario): c for c in (written, *sorted(holding, key=lambda change: change.rank))}
        return (replace(change, year=year, from_year=None) for change in deciding.values())

    def _keep(self, header: str, year: int) -> None:
        general, *special = self._in_year(header, year)
        self._set(header, general.parsed(self._columns[header]), [replace(change, year=None) for change in special])

    def _age(self, header: str, rate: float, born: int) -> None:
        column = self._columns[header]
        aged = [
            replace(change, value=format_cell(self._scaler.scaled(change.parsed(column), (1 - rate) ** age)))
            for year in self._case.settings.years
            for age in [max(year - born, 0)]
            for change in self._in_year(header, year)
        ]
        self._set(header, self._cell(header), aged)

    def _credits(self, position: int, born: int, first_modelled: int) -> Iterator[Change]:
        """Changes that give what a MWh earns in each modelled year, on the terms of the vintage's own year."""
        case, cell = self._case, dict[str, Any](table=self._table, name=self._asset.name, header="production_credit")
        differing = (change.future for change in self.changes if change.header in _CREDIT_TERMS)
        for future in dict.fromkeys([None, *differing]):
            row = getattr(case.in_future(future).at(first_modelled), self._table)[position]
            for year in case.settings.years if row.production_credit or future else ():
                credit = row.production_credit * credited_share(case.settings, year, born + row.production_credit_years)
                if credit or future:
                    yield Change(**cell, year=year, future=future, value=format_cell(credit))


def _ageing(asset: Asset) -> dict[str, float]:
    """The columns that fall with age, and their rates."""
    if isinstance(asset, Storage):
        size = "max_level" if asset.duration is None else "duration"
        return {size: asset.degradation, "charge_efficiency": asset.efficiency_degradation}
    return {"availability": asset.degradation, "efficiency": asset.efficiency_degradation}


def _references(case: Case, names: Names) -> dict[str, Any]:
    """The tables that name assets, with all of its rows in the place of each."""

    def rows_of(table: str, *assets: str) -> tuple[str, ...]:
        return tuple(name for asset in assets for name in names.get((table, asset), [asset]))

    return {
        "constraints": tuple(replace(term, asset=rows_of(term.table, *term.asset)) for term in case.constraints),
        "segments": tuple(replace(row, name=name) for row in case.segments for name in rows_of(row.table, row.name)),
        "cofiring": tuple(replace(row, name=name) for row in case.cofiring for name in rows_of("generators", row.name)),
    }
