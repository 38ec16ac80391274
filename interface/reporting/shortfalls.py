"""When load is lost under sampled outages: by month and hour, by weather year, and in the worst events."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from gridhedge.reporting import charts, sampled_years
from gridhedge.reporting.colours import BLUE, RED, Palette
from gridhedge.reporting.parts import Chart, Exhibit, Figure, Table, digits, largest_shares, listing
from gridhedge.reporting.sampled_years import FIGURES, MOST_ROWS, WHISKERS, basis, by_sampled_year, riskiest_year
from gridhedge.reporting.source import Rows, Source, column, figure

_MONTHS = (
    *("January", "February", "March", "April", "May", "June"),
    *("July", "August", "September", "October", "November", "December"),
)
_SHADES = [[0, "#f6f7f9"], [0.02, "#fdecc8"], [0.35, "#f2a56b"], [0.7, RED], [1, "#5e1220"]]
# A series with fewer hours than eleven months have leaves out whole months.
_NEARLY_A_YEAR = 8030
_NODES_NAMED = 4


def by_time(source: Source, palette: Palette) -> Iterator[Exhibit]:
    grids = {year: _by_month_and_hour(rows) for year, rows in by_sampled_year(source, "adequacy_by_time").items()}
    if not (views := {year: _heat_map(grid) for year, grid in grids.items() if grid.any()}):
        return
    first = riskiest_year(source)
    months, hour = largest_shares(dict(zip(_MONTHS, grids[first].sum(axis=1)))), grids[first].sum(axis=0).argmax()
    finding = f"The riskiest months are {months}. The hour most at risk begins at {hour:02}:00."
    caption = f"The hours with lost load that a year has in each month and hour of the day.{_calendar_caveat(source)}"
    yield Figure("Risk by month and hour", views, caption, basis(source), first=first, finding=finding)


def _by_month_and_hour(rows: Rows) -> np.ndarray:
    grid = np.zeros((12, 24))
    grid[column(rows, "month").astype(int) - 1, column(rows, "hour").astype(int)] = column(rows, "lolh")
    return grid


def _heat_map(grid: np.ndarray) -> Chart:
    trace = {
        "type": "heatmap",
        "x": list(range(24)),
        "y": [month[:3] for month in _MONTHS],
        "z": [charts.numbers(row, 3) for row in grid],
        "zmin": 0,
        "xgap": 1,
        "ygap": 1,
        "colorscale": _SHADES,
        "colorbar": {"title": {"text": "hours a year", "side": "right"}, "thickness": 12, "outlinewidth": 0},
        "hovertemplate": "%{y}, from %{x}:00: %{z} hours a year<extra></extra>",
    }
    hours = {"title": "hour of the day", "dtick": 3, "ticks": ""}
    return charts.chart([trace], hours, charts.categories(autorange="reversed", dtick=1, ticks=""))


def _calendar_caveat(source: Source) -> str:
    files = list(source.inputs.series.values()) if source.inputs else []
    caveat = " A series without time stamps begins on 1 January." if any("first" not in file for file in files) else ""
    if files and (longest := max(file["hours"] for file in files)) < _NEARLY_A_YEAR:
        caveat += f" The series cover only {digits(longest, 4)} hours, so the months say little."
    return caveat


def by_scenario(source: Source, palette: Palette) -> Iterator[Exhibit]:
    years, label, views = by_sampled_year(source, "adequacy_by_scenario"), basis(source), {}
    for year, rows in years.items():
        if len(rows) > 1 and column(rows, "eue").any():
            names = [row["scenario"] for row in rows]
            trace = sampled_years.bars("", names, rows, "eue", BLUE)
            views[year] = charts.chart(
                [trace], charts.categories(), "MWh lost a year", bargap=0.55 if len(rows) < 4 else 0.25
            )
    if not views:
        return
    first = riskiest_year(source)
    shares = largest_shares({row["scenario"]: figure(row["probability"]) * figure(row["eue"]) for row in years[first]})
    caption = f"What is lost if the scenario occurs. {WHISKERS if label else ''}"
    finding = f"The largest shares of the expected loss come from {shares}."
    yield Figure("Energy lost by weather year", views, caption, label, first=first, finding=finding)
    cells = [
        [year, row["scenario"], f"{figure(row['probability']):.1%}"]
        + [sampled_years.with_interval(row, name) for name in FIGURES if name != "eue_ppm"]
        for year, rows in years.items()
        for row in rows
    ]
    header = ("Year", "Scenario", "Probability", "Hours", "Days", "Events", "MWh")
    caption = sampled_years.cut_short(cells, "adequacy_by_scenario.csv")
    yield Table("Lost load by weather year", header, cells[:MOST_ROWS], caption, label, labels=2, folded=True)


def worst_events(source: Source, palette: Palette) -> Iterator[Exhibit]:
    if not (years := by_sampled_year(source, "worst_events")):
        return
    first, label = riskiest_year(source), basis(source)
    header = ("Scenario", "Start", "Nodes", "Largest units down", "Hours", "MWh lost", "Peak, MW", "Down, MW")
    caption = (
        "These are the largest of all samples, and are not typical. More samples find worse ones." if label else ""
    )
    cells = [_event_cells(row) for row in years.pop(first, [])]
    yield Table(f"The worst events of {first}", header, cells, caption, label, labels=4)
    cells = [[year, *_event_cells(row)] for year, rows in years.items() for row in rows]
    title, caption = "The worst events of the other years", sampled_years.cut_short(cells, "worst_events.csv")
    yield Table(title, ("Year", *header), cells[:MOST_ROWS], caption, label, labels=5, folded=True)


def _event_cells(event: dict[str, str]) -> list[str]:
    nodes = event["nodes"].split("|")
    if len(nodes) > _NODES_NAMED:
        nodes[_NODES_NAMED - 1 :] = [f"{len(nodes) - _NODES_NAMED + 1} more"]
    amounts = [digits(figure(event[name])) for name in ("hours", "energy", "peak", "down")]
    units = ", ".join(event["units_down"].split("|")[:3]) or "none"
    return [event["scenario"], _start(event["start"]), listing(nodes), units, *amounts]


def _start(cell: str) -> str:
    """A time stamp to the minute, or the day and time that so many hours into a series are."""
    if "T" in cell:
        return cell[:16].replace("T", " ").replace("-", "\N{NON-BREAKING HYPHEN}")
    day, minutes = divmod(round(60 * float(cell)), 24 * 60)
    return f"day\xa0{day + 1}, {minutes // 60:02}:{minutes % 60:02}"
