"""Notes on changes and scenarios that hold in no modelled year, and on changes that make no difference there."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

from gridhedge.cases.model.case import Case
from gridhedge.cases.model.rows import ASSET_TABLES, Change
from gridhedge.cases.problems import Findings

Cell = tuple[str, str, str]
"""A table, the name of a row, and a header."""
Idle = Iterator[tuple[Change, str, str, str]]
"""Each has the change, the column to blame, the kind of fault, and the message."""

_OF_BUILDS = ("investment_cost", "investment_credit", "annual_cost", "lifetime", "lead_time")
_OF_SIZE = ("capacity", "max_build", "max_capacity", "retire")


@dataclass
class _Decisions:
    """Which changes set a cell in the end, over all years, scenarios and futures."""

    deciding: dict[int, Change] = field(default_factory=dict)
    """By their identity."""
    years: set[int] = field(default_factory=set)


def note_idle_changes(case: Case, findings: Findings) -> None:
    """Changes with the same kind of fault share one note."""
    alike: dict[str, list[tuple[Change, str, str]]] = {}
    for change, column, kind, message in _idle_changes(case) if case.changes else ():
        alike.setdefault(kind, []).append((change, column, message))
    for (change, column, message), *others in alike.values():
        more = f" Likewise in {len(others)} more {'rows' if others[1:] else 'row'}." if others else ""
        findings.note(change.file, message + more, change.row, change.header_for(column))
    if skipped := [row for row in case.scenarios if row.year not in (None, *case.settings.years)]:
        more = f", as are {len(skipped) - 1} more" if skipped[1:] else ""
        message = f"{skipped[0].year} is not modelled, so '{skipped[0].name}' is skipped{more}."
        findings.note("scenarios.csv", f"{message} Give a modelled year, or none for all.", skipped[0].row, "year")


def _cell(change: Change) -> Cell:
    return change.table, change.name, change.header


def _idle_changes(case: Case) -> Idle:
    cells: dict[Cell, _Decisions] = {}
    overruled_by: dict[int, Change] = {}
    for path in case.paths():
        for year in case.settings.years:
            for scenario in case.scenarios_in(year):
                holding = path.changes_at(year, scenario.name)
                last = {_cell(change): change for change in holding}
                overruled_by |= {id(change): last[_cell(change)] for change in holding}
                for cell, change in last.items():
                    decisions = cells.setdefault(cell, _Decisions())
                    decisions.deciding[id(change)] = change
                    decisions.years.add(year)
    # A forecast is not idle because one of its years is.
    for change in (change for change in case.changes if not change.forecast_column):
        if id(change) not in overruled_by:
            yield from _never_holding(case, change)
        elif id(change) not in cells[_cell(change)].deciding:
            other = overruled_by[id(change)]
            where = f"row {other.row}" if other.file == change.file else f"row {other.row} of {other.file}"
            said = f"{where} takes its place in the modelled years"
            yield change, "value", "overruled", f"this change has no effect, since {said}. Delete one of them."
    positions = {
        (table, row.name): position
        for table in {table for table, _, _ in cells} - {"case"}
        for position, row in enumerate(getattr(case, table))
    }
    for (table, name, header), decisions in cells.items():
        position, changes = positions.get((table, name), 0), list(decisions.deciding.values())
        base = case.settings if table == "case" else getattr(case, table)[position]
        yield from _beside_table(case, base, changes)
        if table in ASSET_TABLES and (reason := _unread_in(case, table, position, header, decisions.years)):
            yield changes[0], "column", reason, f"this change has no effect, since '{name}' {reason}."


def _never_holding(case: Case, change: Change) -> Idle:
    years, kept = case.settings.years, case.settings.scenarios
    if not any(map(change.holds_in, years)):
        year = change.year if change.from_year is None else change.from_year
        assert year is not None
        said = f"{year} is not modelled, so this change is skipped."
        if year > years[-1]:
            yield change, "year" if change.year else "from_year", "late", f"{said} Model a later year."
        else:
            yield change, "year", "between", f"{said} To let it hold from then on, give the year as from_year."
    elif change.scenario is not None and (kept is None or change.scenario in kept):
        drawn = {row.name for year in filter(change.holds_in, years) for row in case.scenarios_in(year)}
        if change.scenario not in drawn:
            said = f"no year of this change has the scenario '{change.scenario}', so it is skipped."
            yield change, "scenario", "undrawn", f"{said} Compare its year with that in scenarios.csv."


def _beside_table(case: Case, base: Any, changes: Sequence[Change]) -> Idle:
    """A cell whose changes all repeat the table, or one that a change replaces everywhere."""
    column = case.changeable_columns(changes[0].table)[changes[0].header]
    stated = getattr(base, column.attribute)
    if not all(change.value for change in changes):
        return
    file = "case.yaml" if changes[0].table == "case" else f"{changes[0].table}.csv"
    subject = f"the {changes[0].header} of '{changes[0].name}'" if changes[0].name else changes[0].header
    repeats = [column.parse(change.value) == stated for change in changes]
    if all(repeats):
        said = f"{subject} is already {changes[0].value} in {file}"
        yield changes[0], "value", "same", f"this change has no effect, since {said}."
    elif stated != column.default and not any(repeats):
        for change in changes:
            if (change.year, change.from_year, change.scenario, change.future) == (None, None, None, None):
                said = f"this change holds in all years, so {subject} in {file} has no effect."
                yield change, "year", "everywhere", f"{said} Give the change a year, or move its value there."


def _unread_in(case: Case, table: str, position: int, header: str, changed: set[int]) -> str:
    """Why nothing reads an asset's cell in the ``changed`` years, though other years might. Else it is empty."""
    years = case.settings.years
    if header.removeprefix("energy_") in _OF_SIZE or len(changed) == len(years):
        return ""
    by_year = {year: [getattr(path.at(year), table)[position] for path in case.paths()] for year in years}

    def years_with(*headers: str) -> set[int]:
        return {year for year in years if any(getattr(row, name, 0) for row in by_year[year] for name in headers)}

    building = years_with("max_build", "energy_max_build")
    if header.removeprefix("energy_") in _OF_BUILDS:
        return "cannot be built in its years" if building and not building & changed else ""
    if header == "initial_level" and by_year[years[0]][0].boundary in ("carry", "planned") and years[0] not in changed:
        return f"starts from its initial_level only in {years[0]}"
    present = years_with("capacity", "energy_capacity") | {y for y in years if building and y >= min(building)}
    # These tie angles or force output, whatever the size.
    sizeless = header in ("susceptance", "min_power", "phase_shift", "max_angle") or table == "storage"
    return "has no MW in its years" if present and not present & changed and not sizeless else ""
