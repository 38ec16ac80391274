"""What a piece can check about the rows that take its columns.

Simple rules need no code here: a column declares what it ``needs``, and whether it is rounded to ``whole_steps``.
"""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from math import inf
from typing import TYPE_CHECKING, Any, Protocol

from gridhedge.cases.model.columns import filled
from gridhedge.cases.model.settings import Settings
from gridhedge.cases.model.step_times import StepTimes
from gridhedge.cases.problems import Problem

if TYPE_CHECKING:
    import xarray as xr

Faults = Iterator[tuple[str, str]]
"""Columns of one row, each with a message."""

NEEDS_SIZE = "this needs a maximum size. Give max_capacity, or a finite max_build."
ONE_WAY = "this needs a link with one direction. Set both_ways to no."
# A plant may run a little above its rating, and a condensing boiler gives 1.1 of its fuel's lower heating value.
OVERLOAD = 1.2


class CaseView(Protocol):
    """What the checks read of a case. ``Case`` itself is made of the pieces' columns, so they cannot import it."""

    @property
    def settings(self) -> Settings: ...
    @property
    def series(self) -> Mapping[str, xr.DataArray]: ...
    @property
    def nodes(self) -> Sequence[Any]: ...
    @property
    def fuels(self) -> Sequence[Any]: ...
    @property
    def generators(self) -> Sequence[Any]: ...
    @property
    def segments(self) -> Sequence[Any]: ...
    @property
    def cofiring(self) -> Sequence[Any]: ...
    @property
    def policies(self) -> Sequence[Any]: ...
    @property
    def shortest_step(self) -> float: ...
    @property
    def vintaged(self) -> Collection[tuple[str, str]]: ...
    def distinct_tables(self) -> Sequence[Any]: ...
    def extremes(self, cell: float | str) -> tuple[float, float]: ...


class Checks:
    """The checks of one piece. A method that takes a ``row`` is asked only about rows that have its ``columns``."""

    columns: type

    def faults(self, row: Any, case: CaseView) -> Iterable[tuple[str, str]]:
        """What is wrong with an asset as it stands in one year and scenario."""
        return ()

    def case_faults(self, case: CaseView) -> Iterable[Problem]:
        """What is wrong between rows or tables, in a case that is otherwise sound."""
        return ()

    def doubts(self, row: Any) -> Iterable[tuple[str, str]]:
        """Numbers that are valid, but were more likely meant in another unit."""
        return ()

    def out_of_reach(self, states: Sequence[Any], case: CaseView) -> Iterable[tuple[str, str]]:
        """Limits that an asset could not pass in any of its states, as those in a wrong unit often are."""
        return ()

    def whole_annual_steps(self, row: Any) -> Iterable[str]:
        """The columns of a row that count hours of the year, and that the model rounds up to whole steps."""
        return ()

    def step_notes(self, case: CaseView, tables: Any, series: xr.DataArray, times: StepTimes) -> Iterable[Problem]:
        """Notes on what the steps of one series cannot show, for one state of the tables."""
        return ()


class FuelChecks(Checks):
    """For columns that only a generator with a fuel may fill."""

    def faults(self, row: Any, case: CaseView) -> Faults:
        for header in filled(row, self.columns):
            if not row.fuel and not any(fuel.name == row.name for fuel in case.cofiring):
                yield header, "this needs a fuel. Name one, or clear this cell."


def has_no_greatest_size(asset: Any) -> bool:
    return bool(asset.max_build == inf and asset.max_capacity == inf)


def states_of(case: CaseView, table: str, name: str) -> list[Any]:
    """An asset as it stands in each year and scenario."""
    return [row for tables in case.distinct_tables() for row in getattr(tables, table) if row.name == name]


def in_percent(cell: float | str) -> str:
    """The remedy for a share that may have been meant in percent."""
    if isinstance(cell, str):
        return f"If '{cell}' is in percent, head its column '{cell} (%)'."
    return f"If it is in percent, write {cell:g}%."


def highest_share(case: CaseView, row: Any) -> float:
    """The most that an asset can give in any step, as a share of its MW."""
    return case.extremes(getattr(row, "profile", None) or 1.0)[1] * case.extremes(row.availability)[1]


def swing(case: CaseView, row: Any) -> float:
    """The most by which an asset's output can differ between two steps, as a share of its MW."""
    highest = highest_share(case, row)
    if hasattr(row, "charge_ratio"):
        return highest + case.extremes(row.charge_ratio)[1]
    if hasattr(row, "both_ways"):
        return highest + (highest if row.both_ways else max(-case.extremes(row.min_flow)[0], 0))
    return highest
