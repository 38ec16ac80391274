"""Reads the tables of sampled lost load, which have rows for each year and future, and a half width for each figure."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from gridhedge.reporting import charts
from gridhedge.reporting.colours import INK
from gridhedge.reporting.parts import interval, listing
from gridhedge.reporting.source import Rows, Source, column, figure, grouped

SYSTEM = "all"
"""The node that stands for the whole system."""
MOST_ROWS = 500
FIGURES = {
    "lolh": ("Hours with lost load", "hours a year"),
    "lole": ("Days with lost load", "days a year"),
    "events": ("Events", "events a year"),
    "eue": ("Energy lost", "MWh a year"),
    "eue_ppm": ("Share of demand lost", "millionths of demand"),
}
"""By column, the name of a figure and its unit."""
WHISKERS = "The whiskers are 95% intervals."


def by_sampled_year(source: Source, table: str) -> dict[str, Rows]:
    """A table's rows by the name of their year. Futures with the same lost load share a name, and one set of rows."""
    names, groups = _year_names(source), dict[str, Rows]()
    for row in source.in_all_futures(table):
        if name := names.get((row["year"], row.get("future", ""))):
            groups.setdefault(name, []).append(row)
    return groups


def _year_names(source: Source) -> dict[tuple[str, str], str]:
    """By year and future, with only the first of the futures that are alike."""
    names = {}
    for year, rows in grouped(source.in_all_futures("adequacy"), "year").items():
        by_future = grouped(rows, "future") if "future" in rows[0] else {"": rows}
        alike: dict[str, list[str]] = {}
        for future, of_future in by_future.items():
            alike.setdefault(repr([row | {"future": ""} for row in of_future]), []).append(future)
        for futures in alike.values():
            names[year, futures[0]] = f"{year} ({listing(futures)})" if len(alike) > 1 else year
    return names


def of_system(source: Source) -> dict[str, dict[str, str]]:
    """The whole system's figures, by the name of the year."""
    years = by_sampled_year(source, "adequacy")
    return {year: row for year, rows in years.items() for row in rows if row["node"] == SYSTEM}


def riskiest_year(source: Source) -> str:
    """The name of the year that loses the greatest share of its demand."""
    years = of_system(source)
    return max(years, key=lambda year: figure(years[year]["eue_ppm"]))


def basis(source: Source) -> str:
    """The label of the figures. They are exact only if no unit can fail."""
    return "sampled" if column(source.in_all_futures("adequacy"), "eue_half_width").any() else ""


def with_interval(row: Mapping[str, str], name: str, scale: float = 1.0) -> str:
    """A cell and its half width as text, which is empty if the cell is."""
    mean, half_width = (scale * figure(row[header]) for header in (name, f"{name}_half_width"))
    return interval(mean, half_width) if np.isfinite(mean) else ""


def error_bars(rows: Rows, name: str, scale: float = 1.0) -> dict[str, Any]:
    """The intervals of a column. Where no loss was seen, the half width is a far upper limit and is not drawn."""
    mean, half_width = (scale * column(rows, header) for header in (name, f"{name}_half_width"))
    half_width = np.where(mean == 0, 0.0, half_width)
    return charts.whiskers(mean, np.maximum(mean - half_width, np.minimum(mean, 0)), mean + half_width, INK)


def bars(name: str, labels: Sequence[str], rows: Rows, figure_name: str, colour: str) -> charts.Trace:
    """A bar with its interval for each row."""
    values, unit = column(rows, figure_name), FIGURES[figure_name][1]
    return charts.bar(name, labels, values, colour, unit, error_y=error_bars(rows, figure_name))


def cut_short(rows: Sequence[Any], file: str) -> str:
    """The end of the caption of a table that shows only its first ``MOST_ROWS``."""
    return f" These are the first {MOST_ROWS} rows of {file}." if len(rows) > MOST_ROWS else ""
