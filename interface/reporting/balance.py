"""The capacity balance: what each technology counts for in a reserve margin, against the peak and the requirement."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from gridhedge.reporting import charts
from gridhedge.reporting.colours import INK, Palette
from gridhedge.reporting.parts import POWER, Chart, Exhibit, Figure, Table, aligned, amount, unit
from gridhedge.reporting.source import Rows, Source, by_year, column, figure, grouped

_MOST_OPEN_ROWS = 8
_TOLERANCE = 1e-4


def capacity_balance(source: Source, palette: Palette) -> Iterator[Exhibit]:
    if not (rows := source.table("balance")):
        return
    totals = list({(row["policy"], row["year"]): row for row in rows}.values())
    off_peak = any(figure(row["load"]) < figure(row["peak"]) * (1 - _TOLERANCE) for row in totals)
    caption = "Each year is shown in the step and scenario that leave the least to spare."
    caption += " That is not always the peak, since what counts varies from step to step." if off_peak else ""
    views = {name: _chart(of_margin, palette) for name, of_margin in grouped(rows, "policy").items()}
    yield Figure("Accredited capacity", views, caption, wide=True, finding=_finding(totals))
    header = ("Year", "Margin", "Season", "Peak, MW", "Load, MW", "Required, MW", "Accredited, MW", "Margin reached")
    write = aligned(column(totals, "total_accredited"))
    cells = [
        [row["year"], row["policy"], row["season"]]
        + [write(figure(row[name])) for name in ("peak", "load", "requirement", "total_accredited")]
        + [_percent(row["margin"])]
        for row in totals
    ]
    yield Table("Capacity balance", header, cells, labels=3, folded=len(cells) > _MOST_OPEN_ROWS)


def _chart(rows: Rows, palette: Palette) -> Chart:
    totals = list({row["year"]: row for row in rows}.values())
    years = [row["year"] for row in totals]
    scale, name = unit([column(totals, "requirement"), column(totals, "total_accredited")], POWER)
    layers = charts.layers(by_year(rows, years, "technology", "accredited"), palette)
    traces = [charts.bar(technology, years, values / scale, colour, name) for technology, values, colour in layers]
    for label, header, dash, symbol in (
        ("peak", "peak", "dot", "circle"),
        ("required", "requirement", "solid", "diamond"),
    ):
        line = charts.line(label, years, column(totals, header) / scale, INK, mode="lines+markers", dash=dash)
        traces.append(
            line | {"marker": {"color": "white", "size": 8, "symbol": symbol, "line": {"color": INK, "width": 2}}}
        )
    gap = 0.55 if len(years) < 4 else 0.25
    return charts.chart(traces, charts.along(years), name, barmode="relative", bargap=gap, showlegend=True)


def _finding(totals: Rows) -> str:
    required = column(totals, "requirement")
    missing = required - column(totals, "total_accredited")
    if (missing > _TOLERANCE * abs(required)).any():
        worst = totals[int(missing.argmax())]
        return f"The plan misses '{worst['policy']}' by {amount(missing.max(), POWER)} in {worst['year']}."
    if np.isnan(margins := column(totals, "margin")).all():
        return ""
    lowest = totals[int(np.nanargmin(margins))]
    where = f"for '{lowest['policy']}' in {lowest['year']}"
    return f"Every requirement is met. The lowest margin is {_percent(lowest['margin'])}, {where}."


def _percent(cell: str) -> str:
    return f"{round(figure(cell), 3) + 0.0:.1%}" if cell else ""
