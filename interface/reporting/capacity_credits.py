"""What each asset and technology does against lost load: marginal credits, average credits and their curves."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from gridhedge.reporting import charts, sampled_years
from gridhedge.reporting.colours import BLUE, ORANGE, Palette
from gridhedge.reporting.parts import POWER, Chart, Exhibit, Figure, Table, amount, digits, unit
from gridhedge.reporting.sampled_years import MOST_ROWS, WHISKERS, basis, by_sampled_year, riskiest_year, with_interval
from gridhedge.reporting.source import Rows, Source, column, figure, grouped

_MOST_TECHNOLOGIES = 24
_PERCENT = 100.0


def marginal(source: Source, palette: Palette) -> Iterator[Exhibit]:
    years = {
        year: _with_technologies(source, rows) for year, rows in by_sampled_year(source, "capacity_credits").items()
    }
    if not (years := {year: rows for year, rows in years.items() if rows}):
        return
    label, first = basis(source), riskiest_year(source)
    views = {year: _dots(rows, palette) for year, rows in years.items()}
    caption = "Each dot is an asset or a candidate: the lost energy that one more MW of it saves, against a MW at its "
    caption += f"node that never fails. {WHISKERS if label else ''}"
    ranked = _by_technology(years.get(first, []))
    if len(ranked) > _MOST_TECHNOLOGIES:
        caption += f" Of {len(ranked)} technologies, the {_MOST_TECHNOLOGIES} with the highest credits are shown."
    means = [f"{column(rows, 'credit').mean():.0%} for {technology}" for technology, rows in ranked.items()]
    finding = f"On average, the credit runs from {means[0]} to {means[-1]}." if len(means) > 1 else ""
    yield Figure("Marginal credits", views, caption, label, first=first, finding=finding, tall=len(ranked) > 12)
    cells = [
        [year, row["name"], row["technology"], with_interval(row, "credit", _PERCENT)]
        for year, rows in years.items()
        for row in rows
    ]
    header, caption = (
        ("Year", "Asset", "Technology", "Credit, %"),
        sampled_years.cut_short(cells, "capacity_credits.csv"),
    )
    yield Table("The marginal credit of each asset", header, cells[:MOST_ROWS], caption, label, labels=3, folded=True)


def _with_technologies(source: Source, rows: Rows) -> Rows:
    """The rows that have a credit, each with the technology of its asset."""
    tables = source.inputs.tables if source.inputs else {}
    technologies = {(table, row.get("name")): row.get("technology") for table in tables for row in tables[table]}
    return [
        row | {"technology": technologies.get((row["table"], row["name"])) or row["name"]}
        for row in rows
        if row["credit"]
    ]


def _by_technology(rows: Rows) -> dict[str, Rows]:
    """The highest mean credit first."""
    return dict(sorted(grouped(rows, "technology").items(), key=lambda item: -column(item[1], "credit").mean()))


def _dots(rows: Rows, palette: Palette) -> Chart:
    technologies, traces = dict(list(_by_technology(rows).items())[:_MOST_TECHNOLOGIES]), []
    for place, (technology, assets) in enumerate(technologies.items()):
        # Assets with the same credit would hide each other.
        places = place + np.linspace(-0.3, 0.3, len(assets) + 2)[1:-1]
        colour = palette.colour(technology)
        dots = charts.line(technology, _PERCENT * column(assets, "credit"), places, colour, mode="markers")
        dots["error_x"] = sampled_years.error_bars(assets, "credit", _PERCENT) | {"color": colour, "width": 0}
        dots["customdata"] = [charts.text(row["name"]) for row in assets]
        traces.append(dots | {"hovertemplate": "%{customdata}: %{x:.1f}%<extra></extra>"})
    axis = {"title": "credit", "ticksuffix": "%", "showgrid": True, "rangemode": "tozero"}
    return charts.chart(traces, axis, charts.rows_axis(list(technologies)), showlegend=False)


def curves(source: Source, palette: Palette) -> Iterator[Exhibit]:
    points = {
        f"{technology}, {year}": rows
        for year, of_year in by_sampled_year(source, "credit_curves").items()
        for technology, rows in grouped(of_year, "technology").items()
        if np.isfinite(column(rows, "credit")).any()
    }
    if not points:
        return
    first = next((name for name in points if name.endswith(f", {riskiest_year(source)}")), next(iter(points)))
    start, *_, end = [row for row in points[first] if row["credit"]] * 2
    finding = (
        f"With {amount(figure(end['added']), POWER)} more, the credit of the next MW goes from "
        f"{figure(start['credit']):.0%} to {figure(end['credit']):.0%}."
    )
    caption = "The load rises with each step, so that as much energy is lost as before. The next MW is measured "
    caption += "against a firm MW at its own node, and all that is added against load at all nodes."
    caption += " The bands are 95% intervals." if basis(source) else ""
    views = {name: _curve(rows) for name, rows in points.items()}
    yield Figure("Credit as more is built", views, caption, basis(source), first=first, finding=finding)


def _curve(rows: Rows) -> Chart:
    scale, megawatts = unit([column(rows, "added")], POWER)
    traces = []
    for header, name, colour in (
        ("credit", "of the next MW", BLUE),
        ("average_credit", "of all that is added", ORANGE),
    ):
        points = [row for row in rows if row[header]]
        added = column(points, "added") / scale
        mean, half_width = (_PERCENT * column(points, key) for key in (header, f"{header}_half_width"))
        band = charts.band(name, added, mean - half_width, mean + half_width, colour)
        traces += [edge | {"showlegend": False, "hoverinfo": "skip", "hovertemplate": None} for edge in band]
        traces.append(charts.line(name, added, mean, colour, mode="lines+markers") | {"legendgroup": name})
    return charts.chart(traces, f"{megawatts} added", {"title": "credit", "ticksuffix": "%", "rangemode": "tozero"})


def average(source: Source, palette: Palette) -> Iterator[Exhibit]:
    cells = [
        [
            year,
            row["technology"],
            digits(figure(row["capacity"]), 4),
            with_interval(row, "load_carried") or digits(None),
            with_interval(row, "credit", _PERCENT) or digits(None),
        ]
        for year, rows in by_sampled_year(source, "average_credits").items()
        for row in rows
    ]
    header = ("Year", "Technology", "Capacity, MW", "Load carried, MW", "Credit, %")
    caption = "The further load at which the plan loses as much energy as it would without the technology."
    yield Table("Average credits", header, cells, caption, basis(source), labels=2, folded=len(cells) > 30)
