"""Writes a policy or a limit that is forecast out as a row for each modelled year, since changes cannot reach it."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from math import isinf
from typing import Any

from gridhedge.cases.model.case import Case
from gridhedge.cases.model.columns import columns_of, format_cell
from gridhedge.cases.model.forecast_rows import FILE, Forecast
from gridhedge.cases.model.policies import years_of
from gridhedge.cases.model.rows import Limit, Policy
from gridhedge.cases.model.scaling import rounded
from gridhedge.cases.problems import Findings


def with_yearly_rules(case: Case, table: str, name: str, forecasts: Sequence[Forecast], findings: Findings) -> Case:
    """The case with the forecast values in the rows of one name. A later forecast takes the place of an earlier one."""
    rows = getattr(case, table)
    first_year = min((year for row in rows if row.name == name for year in years_in_force(case, row)), default=0)

    def by_year(row: Any) -> Iterator[Any]:
        if row.name != name or not (years := years_in_force(case, row)):
            yield row
            return
        for year in years:
            yearly = replace(row, year=year, from_year=None)
            for forecast in (forecast for forecast in forecasts if forecast.has_begun_in(year)):
                yearly = _with_forecast(yearly, forecast, year, first_year, findings)
            yield yearly

    written_out: dict[str, Any] = {table: tuple(yearly for row in rows for yearly in by_year(row))}
    return replace(case, **written_out)


def years_in_force(case: Case, row: Policy | Limit) -> list[int]:
    if isinstance(row, Policy):
        return years_of(case, row)
    # A row with both cells is left as it is, for the checks to refuse.
    return [] if None not in (row.year, row.from_year) else list(filter(row.applies, case.settings.years))


def _with_forecast(row: Any, forecast: Forecast, year: int, first_year: int, findings: Findings) -> Any:
    column = columns_of(type(row))[forecast.header]
    number = (forecast.number_in(year) or 0.0) if forecast.points else forecast.grown(year - first_year)
    try:
        if forecast.scales:
            cell = getattr(row, column.attribute)
            number *= forecast.scalable(None if cell is None or isinf(cell) else cell, row.name)
        return replace(row, **{column.attribute: column.parse(format_cell(rounded(number)))})
    except ValueError as error:
        findings.add(FILE, f"in {year}, {error}", forecast.row, forecast.source_of(year))
        return row
