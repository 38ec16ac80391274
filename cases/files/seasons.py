"""Gives each season a column in every series, which is above 0 in the season's steps, and gives it its credits."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import xarray as xr

from gridhedge.cases.model.case import Case
from gridhedge.cases.model.pieces.reserve_margin import RESERVE_MARGIN
from gridhedge.cases.model.seasons import months_in
from gridhedge.cases.model.step_times import HOURS_A_YEAR, file_hours
from gridhedge.cases.problems import Findings, unknown
from gridhedge.cases.series.reading import time_stamps

_FILE = "policies.csv"
_HOURS_A_DAY = 24


def with_season_columns(case: Case, findings: Findings) -> Case:
    """The case with a column for each season that is given in months, headed by the text of its cell."""
    seasons = {policy.season: policy.row for policy in reversed(case.policies) if policy.season}
    series = dict(case.series)
    for season, row in reversed(seasons.items()):
        for file, steps in series.items():
            columns = steps.get_index("column")
            if season in columns:
                continue
            if (months := months_in(season)) is None:
                message = unknown(f"column of series/{file}", season, sorted(columns))
                findings.add(_FILE, f"{message} A season may also be months, such as jun-sep.", row, "season")
            elif (month_of_step := _months_of(steps)) is None:
                said = f"series/{file} has no dates and is no whole year, so its months are not known."
                remedy = "Give it time stamps, or name a column of it that is 1 in the season and else 0."
                findings.add(_FILE, f"{said} {remedy}", row, "season")
            else:
                series[file] = _with_column(steps, season, np.isin(month_of_step, list(months)))
    return replace(case, series=series) if seasons else case


def with_credits_by_margin(case: Case) -> Case:
    """The case in which a credit that names a season names the margins of that season in its place."""
    margins = [policy for policy in case.policies if policy.kind == RESERVE_MARGIN]
    names = {margin.name for margin in margins}

    def named(entries: tuple[str, ...]) -> tuple[str, ...]:
        if names.issuperset(entries):
            return entries
        # A season such as apr-may|oct holds the mark that joins entries.
        for parts in (["|".join(entries)], entries):
            of_season = [[] if part in names else [m.name for m in margins if m.season == part] for part in parts]
            if any(of_season):
                return tuple(dict.fromkeys(name for part, held in zip(parts, of_season) for name in held or [part]))
        return entries

    tranches = tuple(replace(row, policy=named(row.policy)) for row in case.accreditation)
    return replace(case, accreditation=tranches) if tranches else case


def _months_of(series: xr.DataArray) -> np.ndarray | None:
    """The month in which each step begins. A whole year without dates begins on 1 January."""
    if (stamps := time_stamps(series)) is not None:
        return stamps.month.to_numpy()
    hours = file_hours(series)
    # Long steps that add up to a year are more likely the levels of a load duration curve.
    if abs(hours.sum() - HOURS_A_YEAR) > _HOURS_A_DAY or hours.max() > _HOURS_A_DAY:
        return None
    new_year = np.datetime64("2004-01-01T00" if hours.sum() > HOURS_A_YEAR + _HOURS_A_DAY / 2 else "2001-01-01T00")
    starts = new_year + (np.cumsum(hours) - hours + 1e-6).astype("timedelta64[h]")
    return starts.astype("datetime64[M]").astype(int) % 12 + 1


def _with_column(series: xr.DataArray, name: str, values: np.ndarray) -> xr.DataArray:
    columns = np.array([*series.get_index("column"), name], dtype=object)
    widened = series.reindex(column=columns)
    return widened.copy(data=np.column_stack([series.values, values]))
