"""Checks that a row of ``forecasts.csv`` reaches cells that exist and may vary as it asks."""

from __future__ import annotations

from typing import Any

from gridhedge.cases.model.case import Case
from gridhedge.cases.model.columns import Column, columns_of
from gridhedge.cases.model.forecast_rows import FILE, RULE_TABLES, Forecast, cells_of
from gridhedge.cases.model.pieces.base import Faults
from gridhedge.cases.model.rows import ASSET_TABLES
from gridhedge.cases.model.scaling import number_type
from gridhedge.cases.model.settings import Settings
from gridhedge.cases.problems import Findings, unknown

# A forecast that begins this many times above or below its table's cell was probably not meant so.
_LEAP = 100
# A profile that peaks above this is in MW, and not in shares of the peak.
_MOST_SHARE = 2
_OF_LOAD = ("peak", "peak_load", "load", "demand", "energy")


def check_forecast(case: Case, forecast: Forecast, findings: Findings) -> bool:
    """Report what is wrong with a row, and say whether it can be applied."""
    faults = [*_selection_faults(case, forecast), *_scope_faults(case, forecast)]
    faults += _rule_faults(case, forecast) if forecast.table in RULE_TABLES else _column_faults(case, forecast)
    for column, message in faults:
        findings.add(FILE, message, forecast.row, column)
    return not faults


def note_late_start(case: Case, forecast: Forecast, row: Any, column: Column, findings: Findings) -> None:
    """Note a cost, price or efficiency that has no value at all before its forecast begins."""
    if forecast.future or forecast.scenario or forecast.scales:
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


def note_leap(case: Case, forecast: Forecast, row: Any, column: Column, findings: Findings) -> None:
    """Note values that lie so far from the table's that they lack a unit, or were meant as factors or as MW."""
    cell = getattr(row, column.attribute)
    if forecast.scales or forecast.table == "case" or forecast.header in case.settings.intended:
        return
    year, first = forecast.points[0]
    if not (isinstance(cell, float) and cell and first) or 1 / _LEAP < abs(first / cell) < _LEAP:
        return
    if (column.unit or "").startswith("money"):
        said = f"the {forecast.header} of '{row.name}' is {cell:,.10g} in its table, and {first:,.10g} here."
        findings.note(FILE, f"{said} Add the unit, or a * if these are factors.", forecast.row, str(year))
    elif (forecast.table, forecast.header) == ("demands", "scale") and first > cell:
        having = (steps for steps in case.series.values() if row.profile in steps.get_index("column"))
        if (peak := max((float(steps.sel(column=row.profile).max()) for steps in having), default=0)) > _MOST_SHARE:
            said = f"this multiplies the profile '{row.profile}', so '{row.name}' peaks at {first * peak:,.0f} MW."
            remedy = f"For a peak of {first:g} MW, write {first / peak:.4g}."
            findings.note(FILE, f"{said} {remedy}", forecast.row, str(year))


def _selection_faults(case: Case, forecast: Forecast) -> Faults:
    table = forecast.table
    if forecast.technology and table not in (*ASSET_TABLES, "markets", "limits"):
        yield "technology", "only assets, markets and limits are chosen by technology. Leave the cell empty."
    elif table == "case":
        if forecast.name:
            yield "name", "the table 'case' takes no name. Leave the cell empty."
    elif not forecast.name and not forecast.technology:
        yield "name", f"say which rows of {table}.csv are meant. Give a name, or * for all."
    else:
        rows = getattr(case, table)
        strangers = [
            (header, unknown(f"{header} in {table}.csv", entry, filter(None, cells_of(rows, header))))
            for header in ("name", "technology")
            for entry, cells in forecast.fitting(header, rows).items()
            if not cells
        ]
        yield from strangers
        if not strangers and not forecast.chosen(rows):
            yield "technology", "no row has both this name and this technology. Clear one of the two."


def _scope_faults(case: Case, forecast: Forecast) -> Faults:
    scenarios, futures = (dict.fromkeys(row.name for row in rows) for rows in (case.scenarios, case.futures))
    if forecast.scenario is not None and scenarios and forecast.scenario not in scenarios:
        yield "scenario", unknown("scenario", forecast.scenario, scenarios)
    if forecast.future is not None and forecast.future not in futures:
        yield "future", unknown("future", forecast.future, futures)


def _column_faults(case: Case, forecast: Forecast) -> Faults:
    header = forecast.header
    declared = columns_of(Settings if forecast.table == "case" else case.row_class(forecast.table))
    if forecast.table == "demands" and header in _OF_LOAD and header not in declared:
        remedy = "Give growth or factors such as *1.2, or else the peak MW if the profile is in shares of the peak."
        yield "column", f"a load is forecast by the column scale, which multiplies its profile. {remedy}"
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


def _rule_faults(case: Case, forecast: Forecast) -> Faults:
    if forecast.header not in RULE_TABLES[forecast.table]:
        yield "column", unknown("column to forecast", forecast.header, RULE_TABLES[forecast.table])
    rule = "a limit" if forecast.table == "limits" else "a policy"
    for column in (column for column in ("scenario", "future") if getattr(forecast, column) is not None):
        yield column, f"{rule} is the same in all scenarios and futures. Leave the cell empty."
    rows = getattr(case, forecast.table)
    for row in forecast.chosen(rows):
        if row.kind == "co2_budget":
            yield "name", f"'{row.name}' is one budget for all years. For a cap in each year, use the kind co2."
        namesakes = (other for other in rows if forecast.table == "limits" and other.name == row.name)
        for other in (other for other in namesakes if (other.kind, other.technology) != (row.kind, row.technology)):
            said = f"rows {row.row} and {other.row} of limits.csv bound different sums under the name '{row.name}'."
            yield "name", f"{said} Give each a name of its own there."
