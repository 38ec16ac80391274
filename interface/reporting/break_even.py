"""Why each resource is in the plan or not: what a MW is worth against what it costs."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from gridhedge.reporting import charts
from gridhedge.reporting.colours import BLUE, GREEN, INK, ORANGE, Palette
from gridhedge.reporting.parts import Cells, Chart, Exhibit, Figure, Swatch, Table, listing, percent
from gridhedge.reporting.solving import price_label
from gridhedge.reporting.source import Rows, Source, column, figure, grouped

_PARTS = {"energy": BLUE, "capacity": ORANGE, "policy": GREEN}
_EXISTING = ("kept", "partly retired", "retired")
_MOST_BARS, _MOST_ROWS = 16, 500


def candidates(source: Source, palette: Palette) -> Iterator[Exhibit]:
    rows = [row for row in source.table("break_even") if row["status"] not in _EXISTING and row["value"]]
    if not rows:
        return
    unit, by_year = source.money.per("MW and year"), grouped(sorted(rows, key=lambda row: int(row["year"])), "year")
    views = {year: _chart(of_year, unit) for year, of_year in by_year.items()}
    when = "in the year of its build" if "myopic" in source.summary else "as a level sum over its life"
    caption = f"Each bar is what a MW earns, {when}. It pays if that reaches the mark of its cost."
    if max(map(len, by_year.values())) > _MOST_BARS:
        caption += f" Of each year, the {_MOST_BARS} that earn most for their cost are shown."
    caption, finding, label = f"{caption} {_exactness(rows)}", _nearest(rows), price_label(source.summary)
    yield Figure("Value and cost of each candidate", views, caption, label, wide=True, finding=finding)

    figures = ("energy_value", "capacity_value", "policy_value", "other_cost", "break_even_annual_cost", "annual_cost")
    header = ("Energy", "Capacity", "Policy", "Other costs", "Break-even", "Annual cost")
    caption = (
        f"Money is {_in(unit)}. The break-even cost is the three values less the other costs, which are the annuity of "
        "the investment, the fixed cost and any MWh of storage. A candidate pays if its annual cost is below that. "
        "A negative break-even cost is the yearly subsidy that it would need."
    )
    yield _table("Break-even costs", rows, dict(zip(header, figures)), caption, label, palette)


def existing_plant(source: Source, palette: Palette) -> Iterator[Exhibit]:
    rows = [row for row in source.table("break_even") if row["keeping_value"]]
    if not rows:
        return
    # The other figures of an asset that can also be built are those of the build.
    rows = [row if row["status"] in _EXISTING else _only_kept(row) for row in rows]
    figures = {"Energy": "energy_value", "Capacity": "capacity_value", "Policy": "policy_value"}
    figures |= {"Fixed cost": "other_cost", "Worth keeping": "keeping_value"}
    caption = f"What a MW earns in each year, less its fixed cost, {_in(source.money.per('MW and year'))}."
    caption += f" It rests on the run's {rows[0]['prices']} prices."
    table = _table("What existing plant is worth", rows, figures, caption, price_label(source.summary), palette)
    losing = list(dict.fromkeys(row["name"] for row in rows if figure(row["keeping_value"]) <= -0.5))
    names = listing(losing if len(losing) <= 5 else [*losing[:4], f"{len(losing) - 4} others"])
    table.finding = f"Not covering the fixed cost in some year: {names}." if losing else "Each covers its fixed cost."
    yield table


def _only_kept(row: dict[str, str]) -> dict[str, str]:
    shown = ("name", "technology", "year", "unit", "keeping_value", "prices")
    return {name: row[name] for name in shown} | {"status": "can be expanded", "basis": "at prices"}


def _in(unit: str) -> str:
    return unit if unit.startswith("per ") else f"in {unit}"


def _exactness(rows: Rows) -> str:
    if all(row["basis"] == "exact" for row in rows):
        return "The figures are exact: the rest of the plan adapts to each MW."
    rests = f"The figures rest on the run's {rows[0]['prices']} prices"
    if rows[0]["prices"].endswith("planning"):
        return f"{rests}. Where those are not unique, a candidate may have to be cheaper still."
    return f"{rests}, which need not pay for capacity, so they do not tell what the plan would build."


def _cost(rows: Rows) -> np.ndarray:
    return column(rows, "annual_cost") + column(rows, "other_cost")


def _covered(rows: Rows) -> np.ndarray:
    """The share of its costs that each earns."""
    cost = _cost(rows)
    return column(rows, "value") / np.where(cost > 0, cost, np.nan)


def _nearest(rows: Rows) -> str:
    built = {(row["table"], row["name"]) for row in rows if row["status"] in ("built", "at limit")}
    left_out = [row for row in rows if row["status"] == "not built" and (row["table"], row["name"]) not in built]
    if not np.isfinite(covered := _covered(left_out)).any():
        return ""
    nearest = int(np.nanargmax(covered))
    name, year, share = left_out[nearest]["name"], left_out[nearest]["year"], percent(max(covered[nearest], 0))
    return f"Of what is never built, {name} comes nearest: its first MW of {year} would earn {share} of its costs."


def _name(row: dict[str, str]) -> str:
    return row["name"] + (", per MWh" if row["unit"] == "MWh" else "")


def _chart(rows: Rows, unit: str) -> Chart:
    rows = [rows[place] for place in np.argsort(-_covered(rows), kind="stable")[:_MOST_BARS]]
    names = [f"{_name(row)} ({row['status']})" for row in rows]
    shared = {"y": list(range(len(rows))), "hovertemplate": "%{fullData.name}: %{x:,.0f}<extra></extra>"}
    traces: list[Chart] = [
        {"type": "bar", "orientation": "h", "name": part, "x": charts.numbers(values), "marker": {"color": colour}}
        for part, colour in _PARTS.items()
        if (values := column(rows, f"{part}_value")).any()
    ]
    for name, values, marker in (
        ("value", column(rows, "value"), {"symbol": "circle", "size": 8, "color": "white"}),
        ("cost", _cost(rows), {"symbol": "line-ns", "size": 30}),
    ):
        marker["line"] = {"color": INK, "width": 2}
        traces.append(
            {"type": "scatter", "mode": "markers", "name": name, "x": charts.numbers(values), "marker": marker}
        )
    traces = [trace | shared for trace in traces]
    return charts.chart(traces, unit, charts.rows_axis(names, 40), barmode="relative", showlegend=True)


def _table(title: str, rows: Rows, figures: dict[str, str], caption: str, label: str, palette: Palette) -> Table:
    def money(cell: str | None) -> str:
        return f"{round(float(cell)):,}".replace("-", "\u2212") if cell else ""

    cells: list[Cells] = [
        [
            Swatch(_name(row), palette.colour(row["technology"])),
            row["year"],
            row["status"],
            *(money(row.get(name)) for name in figures.values()),
        ]
        for row in rows[:_MOST_ROWS]
    ]
    if len(rows) > _MOST_ROWS:
        caption += f" These are the first {_MOST_ROWS} of the {len(rows):,} in break_even.csv."
    return Table(title, ("Asset", "Year", "In the plan", *figures), cells, caption, label, 3, folded=len(cells) > 30)
