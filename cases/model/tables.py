"""The tables of a case, and their state in one year and scenario."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from operator import attrgetter
from typing import TYPE_CHECKING, Any, Self

from gridhedge.cases.model.asset_rows import Asset
from gridhedge.cases.model.columns import Column, Row, changeable, columns_of
from gridhedge.cases.model.forecast_rows import Forecast
from gridhedge.cases.model.futures import FutureTree
from gridhedge.cases.model.outlines import SeriesOutline, outlines_of
from gridhedge.cases.model.rows import (
    ASSET_TABLES,
    CHANGING_TABLES,
    LATER_TABLES,
    TABLES,
    Change,
    Cofiring,
    Demand,
    Fuel,
    Future,
    Generator,
    Limit,
    Link,
    Node,
    OutsideMarket,
    Policy,
    Scenario,
    Segment,
    Storage,
    Term,
    Tranche,
    Transition,
)
from gridhedge.cases.model.settings import Settings
from gridhedge.cases.problems import Problem

if TYPE_CHECKING:
    import xarray as xr

_NOTHING_EXISTS = {"capacity": 0.0, "energy_capacity": 0.0}
_NOTHING_IS_BUILT = {"max_build": 0.0, "energy_max_build": 0.0}


@dataclass(frozen=True, eq=False, kw_only=True)
class Tables:
    """The parts of a case that ``changes.csv`` can reach."""

    settings: Settings
    fuels: tuple[Fuel, ...] = ()
    generators: tuple[Generator, ...] = ()
    storage: tuple[Storage, ...] = ()
    links: tuple[Link, ...] = ()
    demands: tuple[Demand, ...] = ()
    markets: tuple[OutsideMarket, ...] = ()

    def assets(self) -> Iterator[tuple[str, Asset]]:
        for table in ASSET_TABLES:
            for asset in getattr(self, table):
                yield table, asset


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class CaseTables(Tables):
    """All tables of a case, and their state in each year and scenario.

    ``series`` maps a file name to an array over ``step`` and ``column``. On a worker, looking at a file fetches it, so
    what concerns all files is asked of ``outlines``.
    """

    nodes: tuple[Node, ...]
    scenarios: tuple[Scenario, ...]
    series: Mapping[str, xr.DataArray]
    changes: tuple[Change, ...] = ()
    limits: tuple[Limit, ...] = ()
    constraints: tuple[Term, ...] = ()
    policies: tuple[Policy, ...] = ()
    segments: tuple[Segment, ...] = ()
    cofiring: tuple[Cofiring, ...] = ()
    accreditation: tuple[Tranche, ...] = ()
    futures: tuple[Future, ...] = ()
    transitions: tuple[Transition, ...] = ()
    forecasts: tuple[Forecast, ...] = ()
    """Reading a case turns these into changes, so one that has been read has none."""
    future: str | None = None
    """The one future in which the case is seen, if ``in_future`` made it."""
    pieces: Sequence[Any] = ()
    """The user's own pieces of the model. They come from a program, and never from a file of the case."""
    piece_digests: Mapping[str, str] = field(default_factory=dict)
    notes: tuple[Problem, ...] = ()
    _states: dict[object, Tables] = field(default_factory=dict, init=False)

    def __repr__(self) -> str:
        return f"<Case {self.settings.name}>"

    def row_class(self, table: str) -> type[Row]:
        """The class of a table's rows, with any columns that the user's pieces have added."""
        return next(map(type, getattr(self, table)), TABLES[table])

    def changeable_columns(self, table: str) -> dict[str, Column]:
        return changeable(columns_of(Settings if table == "case" else self.row_class(table)))

    def listed_tables(self) -> list[str]:
        """The tables that enter its digests. One that was added to the format later counts only if it has rows."""
        return [table for table in TABLES if table not in LATER_TABLES or getattr(self, table)]

    def selected(self, term: Term, tables: Tables | None = None) -> list[int]:
        """The positions of the rows that a term counts, in some state of the tables."""
        rows, positions = getattr(tables or self, term.table), self._positions[term.table]
        named = sorted({positions[name] for name in term.asset if name in positions})
        return [i for i in (named if term.asset else range(len(rows))) if term.covers(term.table, rows[i])]

    @cached_property
    def _positions(self) -> dict[str, dict[str, int]]:
        tables = ("demands", "markets", *ASSET_TABLES)
        return {table: {row.name: i for i, row in enumerate(getattr(self, table))} for table in tables}

    def changed_columns(self, table: str, name: str) -> set[str]:
        """The headers of the cells of one row that ``changes.csv`` reaches."""
        return self._changed_columns.get((table, name), set())

    @cached_property
    def _changed_columns(self) -> dict[tuple[str, str], set[str]]:
        headers: dict[tuple[str, str], set[str]] = {}
        for change in self.changes:
            headers.setdefault((change.table, change.name), set()).add(change.header)
        return headers

    @cached_property
    def vintaged(self) -> set[tuple[str, str]]:
        """The table and name of each asset that has vintages. A credit in one year or future is enough for that."""
        is_changed = any(change.header == "production_credit" for change in self.changes)
        states = self.distinct_tables() if is_changed else []
        return {(table, row.name) for tables in (self, *states) for table, row in tables.assets() if row.has_vintages}

    @cached_property
    def tree(self) -> FutureTree:
        return FutureTree(self.futures, self.settings.years)

    @cached_property
    def outlines(self) -> Mapping[str, SeriesOutline]:
        return outlines_of(self.series, self.settings)

    @cached_property
    def shortest_step(self) -> float:
        """The hours of the shortest step in any series, before a resolution merges steps."""
        return min((float(outline.hours.min()) for outline in self.outlines.values()), default=1.0)

    def in_future(self, name: str | None) -> Self:
        """The case with the changes of one future. It shares with this one what no future changes."""
        if name == self.future:
            return self
        seen = replace(self, future=name)
        for shared in ("_states", "tree", "_changes_by_scope", "_changing_futures", "_dated", "outlines", "_extremes"):
            object.__setattr__(seen, shared, getattr(self, shared))
        return seen

    def paths(self) -> list[Self]:
        """The case in each of its futures."""
        return [self] if self.future is not None else [self.in_future(name) for name in self.tree.probability]

    def distinct_tables(self) -> list[Tables]:
        return list(dict.fromkeys(tables for _, _, tables in self.states()))

    def scenarios_in(self, year: int) -> tuple[Scenario, ...]:
        """The scenarios that a year draws from, with probabilities that sum to one."""
        kept = self.settings.scenarios
        rows = [s for s in self.scenarios if s.year in (None, year) and (kept is None or s.name in kept)]
        total = sum(s.probability for s in rows)
        return tuple(replace(s, probability=s.probability / total) for s in rows) if total else ()

    def at(self, year: int, scenario: str | None = None) -> Tables:
        """The tables with their changes, first years and closing years applied. Equal states are the same object."""
        applied = self._applied(year, scenario)
        absent = tuple((table, row.name, cell) for table, row in self._dated for cell in _absent_cells(row, year))
        if (applied, absent) not in self._states:
            self._states[applied, absent] = self._apply([self.changes[i] for i in applied], absent)
        return self._states[applied, absent]

    def changes_at(self, year: int, scenario: str | None = None) -> list[Change]:
        """The changes that hold in a year and scenario. Of two for the same cell, the later one decides."""
        return [self.changes[i] for i in self._applied(year, scenario)]

    def _applied(self, year: int, scenario: str | None) -> tuple[int, ...]:
        futures = [None, *self._changing_futures[self.tree.known_as(self.future, year)]] if self.future else [None]
        scopes = dict.fromkeys([(None, None), (year, None), (None, scenario), (year, scenario)])
        scoped = (i for future in futures for scope in scopes for i in self._changes_by_scope.get((future, *scope), ()))
        return tuple(i for i in scoped if self.changes[i].holds_in(year))

    def states(self) -> Iterator[tuple[int, Scenario, Tables]]:
        """The tables in each year and scenario, for one future after the other."""
        for path in self.paths():
            for year in self.settings.years:
                for scenario in self.scenarios_in(year):
                    yield year, scenario, path.at(year, scenario.name)

    def extremes(self, cell: float | str) -> tuple[float, float]:
        """The least and the greatest value of a number, or of the column that it names in any series."""
        if not isinstance(cell, str):
            return cell, cell
        if cell not in self._extremes:
            ranges = [outline.extremes[cell] for outline in self.outlines.values() if cell in outline.extremes]
            self._extremes[cell] = min(least for least, _ in ranges), max(greatest for _, greatest in ranges)
        return self._extremes[cell]

    @cached_property
    def _extremes(self) -> dict[str, tuple[float, float]]:
        return {}

    @cached_property
    def _changes_by_scope(self) -> dict[tuple[str | None, int | None, str | None], list[int]]:
        scopes: dict[tuple[str | None, int | None, str | None], list[int]] = {}
        for index, change in sorted(enumerate(self.changes), key=lambda numbered: numbered[1].rank):
            scopes.setdefault((change.future, change.year, change.scenario), []).append(index)
        return scopes

    @cached_property
    def _changing_futures(self) -> dict[str | None, tuple[str, ...]]:
        return self.tree.lineages({change.future for change in self.changes})

    @cached_property
    def _dated(self) -> list[tuple[str, Asset]]:
        dates = attrgetter("first_year", "first_build_year", "closing_year")
        return [(table, row) for table, row in self.assets() if dates(row) != (None, None, None)]

    def _apply(self, changes: list[Change], absent: Iterable[tuple[str, str, tuple[str, Any]]]) -> Tables:
        cells: dict[tuple[str, str], dict[str, Any]] = {}
        for change in changes:
            target = self.changeable_columns(change.table)[change.header]
            cells.setdefault((change.table, change.name), {})[target.attribute] = change.parsed(target)
        for table, name, (attribute, value) in absent:
            cells.setdefault((table, name), {})[attribute] = value

        def changed(table: str) -> Any:
            return tuple(
                replace(row, **cells[table, row.name]) if (table, row.name) in cells else row
                for row in getattr(self, table)
            )

        return Tables(
            settings=replace(self.settings, **cells.get(("case", ""), {})),
            **{table: changed(table) for table in CHANGING_TABLES},
        )


def _absent_cells(asset: Asset, year: int) -> list[tuple[str, Any]]:
    """The cells that take an asset's MW away, or keep them from being built, outside of its years."""
    cells: dict[str, Any] = {}
    if asset.first_year is not None and year < asset.first_year:
        # What is not there yet cannot be retired, for a plan has no way to say so.
        cells |= _NOTHING_EXISTS | _NOTHING_IS_BUILT | ({} if asset.retire == "early" else {"retire": "no"})
    if asset.first_build_year is not None and year < asset.first_build_year:
        cells |= _NOTHING_IS_BUILT
    if asset.closing_year is not None and year >= asset.closing_year:
        cells |= _NOTHING_EXISTS
    return [cell for cell in cells.items() if hasattr(asset, cell[0])]


def lowest_load(case: CaseTables, demand: Demand) -> float:
    """A demand's least MW in any series, or 0 if that is less."""
    if demand.profile is None:
        return min(demand.scale, 0.0)
    extremes = (value for outline in case.outlines.values() for value in outline.extremes.get(demand.profile, ()))
    return min([0.0, *(value * demand.scale for value in extremes)])
