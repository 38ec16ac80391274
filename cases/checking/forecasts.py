"""Checks that a row of ``forecasts.csv`` reaches cells that exist and may vary as it asks."""

from __future__ import annotations

from typing import Any

from gridhedge.cases.model.case import Case
from gridhedge.cases.model.columns import Column, columns_of
from gridhedge.cases.model.forecast_rows import FILE, Forecast
from gridhedge.cases.model.pieces.base import Faults
from gridhedge.cases.model.rows import ASSET_TABLES
from gridhedge.cases.model.scaling import number_type
from gridhedge.cases.model.selection import names_fitting
from gridhedge.cases.model.settings import Settings
from gridhedge.cases.parsing.units import HEAT_RATE
from gridhedge.cases.problems import Findings, unknown

_OF_POLICIES = ("target", "fixed", "price")


def check_forecast(case: Case, forecast: Forecast, findings: Findings) -> bool:
    """Report what is wrong with a row, and say whether it can be applied."""
    faults = [*_selection_faults(case, forecast), *_scope_faults(case, forecast)]
    faults += _policy_faults(case, forecast) if forecast.table == "policies" else _column_faults(case, forecast)
    for column, message in faults:
        findings.add(FILE, message, forecast.row, column)
    return not faults


def note_late_start(case: Case, forecast: Forecast, row: Any, column: Column, findings: Findings) -> None:
    """Note a cost, price or efficiency that has no value at all before its forecast begins."""
    if forecast.future or forecast.scenario or forecast.relative or not forecast.points:
        return
    is_telling = (column.unit or "").startswith("money") or forecast.header.endswith("efficiency")
    begins, needed_from = forecast.points[0][0], getattr(row, "first_year", None) or case.settings.years[0]
    if not getattr(row, "capacity", 1):
        needed_from = max(needed_from, row.first_build_year or needed_from)
    early = [year for year in case.settings.years if needed_from <= year < begins]
    is_empty = column.default is not None and getattr(row, column.attribute) == column.default
    if early and is_telling and is_empty and forecast.header not in case.settings.intended:
        said = f"this row begins in {begins}, so in {early[0]} {forecast.header} has its default, {column.default:g}."
        findings.note(FILE, f"{said} If that is not meant, give a value for {early[0]}.", forecast.row, str(begins))


def _selection_faults(case: Case, forecast: Forecast) -> Faults:
    table = forecast.table
    if forecast.technology and table not in ASSET_TABLES:
        yield "technology", "only generators, storage and links are chosen by technology. Leave the cell empty."
    elif table == "case":
        if forecast.name:
            yield "name", "the table 'case' takes no name. Leave the cell empty."
    elif not forecast.name and not forecast.technology:
        yield "name", f"say which rows of {table}.csv are meant. Give a name, or * for all."
    else:
        rows = getattr(case, table)
        names = dict.fromkeys(row.name for row in rows)
        technologies = dict.fromkeys(getattr(row, "technology", "") for row in rows)
        strangers = [
            (column, unknown(f"{column} in {table}.csv", pattern, known))
            for column, patterns, known in (
                ("name", forecast.patterns(names), names),
                ("technology", forecast.technology, technologies),
            )
            for pattern in patterns
            if not names_fitting(pattern, known)
        ]
        yield from strangers
        if not strangers and not forecast.chosen(rows):
            yield "technology", "no asset has both this name and this technology. Clear one of the two."


def _scope_faults(case: Case, forecast: Forecast) -> Faults:
    scenarios, futures = (dict.fromkeys(row.name for row in rows) for rows in (case.scenarios, case.futures))
    if forecast.scenario is not None and scenarios and forecast.scenario not in scenarios:
        yield "scenario", unknown("scenario", forecast.scenario, scenarios)
    if forecast.future is not None and forecast.future not in futures:
        yield "future", unknown("future", forecast.future, futures)


def _column_faults(case: Case, forecast: Forecast) -> Faults:
    header = forecast.header
    declared = columns_of(Settings if forecast.table == "case" else case.row_class(forecast.table))
    if header == HEAT_RATE and header not in declared:
        yield "unit", "a heat rate needs its unit. Give one, such as Btu/kWh."
    elif header not in declared:
        yield "column", unknown("column to forecast", header, case.changeable_columns(forecast.table))
    elif declared[header].varies == "never":
        yield "column", f"{header} is the same in all years and scenarios. Remove this row."
    elif not number_type(declared[header]):
        yield "column", f"{header} holds no numbers. Change it in changes.csv."
    elif forecast.table == "fuels" and declared[header].varies == "by year":
        for scope in (scope for scope in ("scenario", "future") if getattr(forecast, scope) is not None):
            yield scope, f"{header} is the same in all scenarios and futures. Leave the {scope} empty."
    elif forecast.scenario is not None and declared[header].varies == "by year":
        said = f"{header} is an investment column, and one plan serves all scenarios."
        yield "scenario", f"{said} Leave the scenario empty."


def _policy_faults(case: Case, forecast: Forecast) -> Faults:
    if forecast.header not in _OF_POLICIES:
        yield "column", unknown("column to forecast", forecast.header, _OF_POLICIES)
    for column in (column for column in ("scenario", "future") if getattr(forecast, column) is not None):
        yield column, "a policy is the same in all scenarios and futures. Leave the cell empty."
    for policy in forecast.chosen(case.policies):
        if policy.kind == "co2_budget":
            yield "name", f"'{policy.name}' is one budget for all years. For a cap in each year, use the kind co2."
