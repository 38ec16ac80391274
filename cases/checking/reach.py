"""Bounds on what assets and terms can come to, under any plan and dispatch. They are safe, and need not be tight."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from math import inf, prod
from typing import Any

from gridhedge.cases.model.burning import per_mwh
from gridhedge.cases.model.case import Case
from gridhedge.cases.model.pieces.base import highest_share
from gridhedge.cases.model.rows import Link, Term
from gridhedge.cases.model.step_times import StepTimes

Range = tuple[float, float]

NOTHING: Range = (0.0, 0.0)
_ANY: Range = (-inf, inf)
_NEVER_NEGATIVE = ("available", "fuel", "charged", "intake", "level", "unserved")


def most_online(case: Case, rows: Sequence[Any]) -> float:
    """The most MW that an asset can have. ``rows`` are its states."""
    built = len(case.settings.years) * max(row.max_build for row in rows)
    return min(max(row.capacity for row in rows) + built, max(row.max_capacity for row in rows))


def peak_share(case: Case, rows: Sequence[Any]) -> float:
    """The most that an asset can give for each MW online."""
    if not getattr(rows[0], "power_limit", True):
        return inf
    return max(highest_share(case, row) for row in rows)


def peak_output(case: Case, rows: Sequence[Any]) -> float:
    share = peak_share(case, rows)
    return inf if share == inf else _product(share, most_online(case, rows))


def _product(first: float, second: float) -> float:
    """Zero times infinity is zero here."""
    return first * second if first and second else 0.0


def _scaled(bounds: Range, factor: float) -> Range:
    ends = [_product(factor, end) for end in bounds]
    return min(ends), max(ends)


class Reach:
    """The states of a case's rows, and the range of what a term counts of them."""

    def __init__(self, case: Case) -> None:
        self.case, self._tables = case, case.distinct_tables()
        self._states: dict[tuple[str, int], list[Any]] = {}
        self._ranges: dict[tuple[object, ...], Range] = {}

    def states(self, table: str, position: int) -> list[Any]:
        """The distinct forms that a row takes in the years, scenarios and futures."""
        if (table, position) not in self._states:
            rows = (getattr(tables, table)[position] for tables in self._tables)
            self._states[table, position] = list({id(row): row for row in rows}.values())
        return self._states[table, position]

    def selected(self, term: Term) -> list[int]:
        """The positions of the rows that a term counts in any state."""
        # Only a fuel or shifting can differ between states.
        may_differ = term.fuel or not (term.asset or term.technology)
        states = self._tables if may_differ and self.case.changes else self._tables[:1]
        return sorted({position for tables in states for position in self.case.selected(term, tables)})

    def of_term(self, term: Term, hourly: bool) -> Range:
        """With its coefficient, over a year or in one step."""
        if term.dependable:
            return _ANY
        ranges = [self.of_row(term, position) for position in self.selected(term)]
        bounds = sum(least for least, _ in ranges), sum(most for _, most in ranges)
        if term.operating and not hourly:
            bounds = min(_product(bounds[0], self._hours), 0), max(_product(bounds[1], self._hours), 0)
        if term.fuel:
            # A generator that changes its fuel counts in some years only.
            bounds = min(bounds[0], 0), bounds[1]
        return _scaled(bounds, term.coefficient)

    def of_row(self, term: Term, position: int) -> Range:
        """What one row gives to a term, in MW or for each hour."""
        key = term.table, position, term.quantity, term.node if term.quantity == "delivered" else ()
        if key not in self._ranges:
            rows = self.states(term.table, position)
            self._ranges[key] = self._in_operation(term, rows) if term.operating else self._in_plan(term.quantity, rows)
        return self._ranges[key]

    @cached_property
    def _hours(self) -> float:
        """Of the longest year."""
        times = (StepTimes.of(series, self.case.settings) for series in self.case.series.values())
        return max(float(time.annual_hours.sum()) for time in times)

    def _in_plan(self, quantity: str, rows: Sequence[Any]) -> Range:
        retirable = any(row.retire != "no" for row in rows)
        if quantity.endswith("retired") and not retirable:
            return NOTHING
        if quantity == "built":
            return 0, max(row.max_build for row in rows)
        if quantity == "online":
            return 0 if retirable else min(row.capacity for row in rows), most_online(self.case, rows)
        if quantity == "energy_built" and not any(row.energy_max_build or row.max_build for row in rows):
            return NOTHING
        return 0, inf

    def _in_operation(self, term: Term, rows: Sequence[Any]) -> Range:
        quantity, case = term.quantity, self.case
        if quantity in ("regulation", "spinning"):
            return (0, inf) if any(getattr(row, f"max_{quantity}") for row in rows) else NOTHING
        if quantity in ("lost", "delivered"):
            all_ports = quantity == "lost" or not term.node or {rows[0].source, rows[0].target} <= set(term.node)
            return NOTHING if all_ports and all(map(self._is_lossless, rows)) else _ANY
        if term.table == "markets":
            cells = {"bought": ("max_buy",), "sold": ("max_sell",), "emissions": ("max_buy", "co2")}[quantity]
            return 0, max(prod(case.extremes(getattr(row, header))[1] for header in cells) for row in rows)
        if term.table != "generators":
            is_positive = quantity in _NEVER_NEGATIVE or (term.table, quantity) == ("storage", "energy")
            return (0, inf) if is_positive else _ANY
        cofired = any(row.name == rows[0].name for row in case.cofiring)
        if quantity in ("fuel", "emissions") and not cofired and not any(row.fuel for row in rows):
            return NOTHING
        bent = any((row.table, row.name) == ("generators", rows[0].name) for row in case.segments)
        if bent or any(row.shifts_load or case.extremes(row.min_output)[0] < 0 for row in rows):
            return _ANY
        if quantity in ("energy", "available", "firm"):
            return 0, peak_output(case, rows)
        if quantity != "emissions":
            return (0, inf) if quantity in _NEVER_NEGATIVE else _ANY
        if cofired or any(row.startup_fuel or row.standby_fuel or isinstance(row.efficiency, str) for row in rows):
            return _ANY
        rates = [per_mwh(case, tables, row)[1] for tables in self._fuel_states for row in rows]
        peak = peak_output(case, rows)
        return _product(min(*rates, 0), peak), _product(max(*rates, 0), peak)

    @cached_property
    def _fuel_states(self) -> list[Any]:
        """One state of the tables for each way in which the fuels emit."""
        return list({tuple(fuel.co2 for fuel in tables.fuels): tables for tables in self._tables}.values())

    def _is_lossless(self, link: Link) -> bool:
        bent = any((row.table, row.name) == ("links", link.name) for row in self.case.segments)
        return link.efficiency == 1 and not (bent or link.loss_rate or link.resistance or link.also_to or link.delay)
