"""Writes the forecasts of a case out as changes, one for each modelled year, which is all that the model knows."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from gridhedge.cases.checking.forecasts import check_forecast, note_late_start, note_leap
from gridhedge.cases.checking.hedging import check_futures
from gridhedge.cases.files.forecast_rules import with_yearly_rules, years_in_force
from gridhedge.cases.model.case import Case
from gridhedge.cases.model.columns import Column, format_cell
from gridhedge.cases.model.forecast_rows import FILE, RULE_TABLES, Forecast
from gridhedge.cases.model.rows import Change
from gridhedge.cases.model.scaling import Scaler, rounded
from gridhedge.cases.problems import Findings

Cell = tuple[str, str, str]
"""A table, the name of a row, and a header."""


class _Target(NamedTuple):
    """A cell that forecasts reach, with its row as it is written and the rows of ``changes.csv`` for it."""

    cell: Cell
    column: Column
    row: Any
    changes: Sequence[Change]


def with_forecasts_as_changes(case: Case, findings: Findings) -> Case:
    """The case without forecasts, and with the changes and the yearly rules that they stand for."""
    if not case.forecasts or not case.settings.years or not check_futures(case, Findings()):
        return replace(case, forecasts=())
    stated: dict[Cell, list[Change]] = {}
    for change in case.changes:
        stated.setdefault((change.table, change.name, change.header), []).append(change)
    scaler, changes, used = Scaler(case.series), list[Change](), set[int]()
    by_cell = _by_cell(case, findings)
    for (table, name, header), (row, forecasts) in by_cell.items():
        if table in RULE_TABLES:
            case = with_yearly_rules(case, table, name, forecasts, findings)
            years = [year for rule in getattr(case, table) if rule.name == name for year in years_in_force(case, rule)]
            used |= {forecast.row for forecast in forecasts if any(map(forecast.has_begun_in, years))}
        else:
            cell = table, name, header
            target = _Target(cell, case.changeable_columns(table)[header], row, stated.get(cell, ()))
            changes += _changes(case, target, forecasts, scaler, findings)
    used |= {change.row for change in changes}
    for forecast in (forecast for _, forecasts in by_cell.values() for forecast in forecasts):
        if forecast.row not in used:
            message = "this row has no effect, since it begins too late or other rows take its place in every year."
            findings.note(FILE, message, forecast.row)
    return replace(case, forecasts=(), changes=(*case.changes, *changes), series=scaler.series())


def _by_cell(case: Case, findings: Findings) -> dict[Cell, tuple[Any, list[Forecast]]]:
    """For each cell, its row and its sound forecasts. Of those, a later one takes the place of an earlier one."""
    lineages = case.tree.lineages({future.name for future in case.futures})
    ranked: dict[Cell, dict[tuple[Any, ...], Forecast]] = {}
    rows: dict[Cell, Any] = {}
    for forecast in (forecast for forecast in case.forecasts if check_forecast(case, forecast, findings)):
        chosen = {"": case.settings}
        if forecast.table != "case":
            chosen = {row.name: row for row in forecast.chosen(getattr(case, forecast.table))}
        for name, row in chosen.items():
            cell = forecast.table, name, forecast.header
            scope = len(lineages[forecast.future]), forecast.future or "", forecast.scenario or ""
            rows[cell] = row
            other = ranked.setdefault(cell, {}).setdefault((*scope, forecast.spells_out(name)), forecast)
            if other is not forecast:
                subject = f"the {forecast.header} of '{name}'" if name else forecast.header
                message = f"row {other.row} already forecasts {subject} for this scenario and future. Keep one."
                findings.add(FILE, message, forecast.row, "name" if name else "column")
    return {cell: (rows[cell], [by_rank[rank] for rank in sorted(by_rank)]) for cell, by_rank in ranked.items()}


def _changes(
    case: Case, target: _Target, forecasts: Sequence[Forecast], scaler: Scaler, findings: Findings
) -> list[Change]:
    table, name, header = target.cell
    made: dict[tuple[str | None, str | None, int], Change] = {}
    for forecast in forecasts:
        note_late_start(case, forecast, target.row, target.column, findings)
        note_leap(case, forecast, target.row, target.column, findings)
        is_scaling = forecast.scales
        beneath = replace(case, changes=(*target.changes, *made.values())) if is_scaling else case
        scenarios = [forecast.scenario]
        if forecast.future and not forecast.scenario:
            # A future's row outranks those of scenarios, so one that scales must restate them to keep their
            # differences. A row with values must replace what was so restated.
            restated = beneath.changes if is_scaling else [c for c in made.values() if c.future == forecast.future]
            scenarios += dict.fromkeys(change.scenario for change in restated if change.scenario)
        for scenario, year in ((scenario, year) for scenario in scenarios for year in _years(case, forecast)):
            scopes = (forecast.future, forecast.scenario), (forecast.future, scenario)
            if any(change.holds_in(year) and (change.future, change.scenario) in scopes for change in target.changes):
                continue
            try:
                if is_scaling:
                    base_year, factor = _scaling(case, forecast, year)
                    base = _held(beneath.in_future(forecast.future), target, base_year, scenario)
                    value = format_cell(scaler.scaled(forecast.scalable(base, name), factor))
                else:
                    value = format_cell(rounded(forecast.number_in(year) or 0.0))
                target.column.parse(value)
            except ValueError as error:
                findings.add(FILE, f"in {year}, {error}", forecast.row, forecast.source_of(year))
                continue
            cell: dict[str, Any] = {"table": table, "name": name, "header": header, "value": value}
            scope: dict[str, Any] = {"year": year, "scenario": scenario, "future": forecast.future}
            made[forecast.future, scenario, year] = Change(
                **cell, **scope, row=forecast.row, forecast_column=forecast.source_of(year)
            )
    return list(made.values())


def _branching_year(case: Case, forecast: Forecast) -> float:
    starts = (future.from_year for future in case.futures if future.name == forecast.future)
    return next(starts, None) or case.settings.years[0]


def _years(case: Case, forecast: Forecast) -> list[int]:
    """The modelled years in which a row holds."""
    branching = _branching_year(case, forecast)
    return [year for year in case.settings.years if year >= branching and forecast.has_begun_in(year)]


def _scaling(case: Case, forecast: Forecast, year: int) -> tuple[int, float]:
    """For a row without values of its own, the year whose value it scales, and the factor.

    Growth alone starts in the first modelled year, or in the last one that a future shares with its parent.
    """
    if forecast.points:
        return year, forecast.number_in(year) or 0.0
    years, branching = case.settings.years, _branching_year(case, forecast)
    start = max((shared for shared in years if shared < branching), default=years[0])
    return start, forecast.grown(year - start)


def _held(case: Case, target: _Target, year: int, scenario: str | None) -> Any:
    """What a cell holds in a case that has only its changes. A faulty change is left to the checks."""
    for change in reversed(case.changes_at(year, scenario)):
        try:
            return change.parsed(target.column)
        except ValueError:
            continue
    return getattr(target.row, target.column.attribute)
