"""A run for each combination of some values."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from gridhedge.cases.columns import is_number
from gridhedge.reporting import charts
from gridhedge.reporting.colours import DISTINCT, Palette
from gridhedge.reporting.parts import (
    MONEY,
    POWER,
    Answer,
    Block,
    Card,
    Chart,
    Figure,
    Table,
    at_least,
    counted,
    digits,
    listing,
    money,
    percent,
    spoken,
    unit,
    within,
)
from gridhedge.reporting.solving import is_simulated
from gridhedge.reporting.source import Rows, Source, by_year, column, figure

_MOST_ROWS, _MOST_PLANS = 500, 30


def _setting(row: dict[str, str], keys: list[str]) -> str:
    return ", ".join(f"{key} = {row[key]}" for key in keys)


def _solved(source: Source) -> Rows:
    return [row for row in source.table("sweep") if np.isfinite(figure(row.get("objective")))]


def _basis(source: Source) -> str:
    bounds = {row.get("bound") for row in _solved(source)}
    labels = ["sampled"] * ("statistical" in bounds) + ["heuristic"] * ("heuristic" in bounds)
    return ", ".join(["simulated"] * is_simulated(source.summary) + labels)


def answer(source: Source) -> Answer:
    rows, solved, keys = source.table("sweep"), _solved(source), source.summary["varied"]
    short = sum(row["status"] != "converged" for row in solved)
    warnings = [f"{len(rows) - len(solved)} of {counted(len(rows), 'run')} gave no plan."] * (len(solved) < len(rows))
    warnings += [f"{short} of {counted(len(rows), 'run')} stopped short of the gap that was asked for."] * bool(short)
    if not solved:
        return Answer("Sweep", "No run gave a plan.", [], warnings)
    least, most = (pick(solved, key=lambda row: float(row["objective"])) for pick in (min, max))
    cheapest, dearest = (money(float(row["objective"]), float(row.get("half_width") or 0)) for row in (least, most))
    label = _basis(source)
    cards = [
        Card("Runs", f"{len(rows):,}", f"One for each value of {listing(keys)}."),
        Card("Cheapest", cheapest, f"With {_setting(least, keys)}.", label),
        Card("Dearest", dearest, f"With {_setting(most, keys)}.", label),
        Card("How sure", "Not proven", "A better plan may exist beyond each run's own gap.", label)
        if "heuristic" in label
        else Card(
            "How sure",
            within(column(solved, "gap").max()),
            "The widest gap of any run. Smaller differences in cost mean nothing.",
            label,
        ),
    ]
    verb = "changes" if len(keys) == 1 else "change"
    return Answer("Sweep", f"The cost runs from {cheapest} to {dearest} as {listing(keys)} {verb}.", cards, warnings)


def costs(source: Source, palette: Palette) -> Iterator[Block]:
    if rows := _solved(source):
        keys = source.summary["varied"]
        views = {f"Against {key}": _against(rows, key, [other for other in keys if other != key]) for key in keys}
        caption = "A whisker runs from a run's lower bound to its upper."
        yield Figure("Cost", views, caption, _basis(source))


def _against(rows: Rows, key: str, others: list[str]) -> Chart:
    numeric = all(is_number(row[key]) and np.isfinite(float(row[key])) for row in rows)
    scale, name = unit([column(rows, "objective")], MONEY)
    lines: dict[str, Rows] = {}
    for row in sorted(rows, key=lambda row: float(row[key])) if numeric else rows:
        lines.setdefault(_setting(row, others), []).append(row)
    traces = []
    for number, (label, own) in enumerate(lines.items()):
        colour, x = DISTINCT[number % len(DISTINCT)], column(own, key) if numeric else [row[key] for row in own]
        cost, lower, upper = (column(own, name) / scale for name in ("objective", "lower_bound", "upper_bound"))
        trace = charts.line(label or "cost", x, cost, colour, mode="lines+markers" if numeric else "markers")
        traces.append(trace | {"error_y": charts.whiskers(cost, lower, upper, colour)})
    axis = key if numeric else charts.categories(key)
    return charts.chart(traces, axis, f"cost{', ' * bool(name)}{name}", showlegend=1 < len(lines) <= len(DISTINCT))


def plans(source: Source, palette: Palette) -> Iterator[Block]:
    """From the plan.csv of each run whose folder is still there."""
    keys, found = source.summary["varied"], {}
    rows = [row for row in _solved(source) if row.get("folder")]
    for row in (rows[number] for number in charts.spaced(len(rows), _MOST_PLANS)):
        if plan := source.table(f"{row['folder']}/plan"):
            last = max((own["year"] for own in plan), key=int)
            label = ", ".join(row[key] for key in keys)
            found[label] = [own | {"year": label, "last": own["capacity"] * (own["year"] == last)} for own in plan]
    every, views = [own for plan in found.values() for own in plan], {}
    for view, value, tables in (
        ("Built", "built", ("generators", "storage", "links")),
        ("Retired", "retired", ("generators", "storage", "links")),
        ("Generators in the last year", "last", ("generators",)),
    ):
        stack = by_year([own for own in every if own["table"] in tables], list(found), "technology", value)
        views[view] = chart = charts.bars(list(found), charts.layers(stack, palette), POWER)
        if chart and len(found) > 1:
            chart["layout"]["xaxis"]["title"]["text"] = charts.text(", ".join(keys))
    caption = f"{len(found)} of {counted(len(rows), 'run')} are shown." * (len(found) < len(rows))
    yield Figure("Each run's plan", views, caption, wide=len(found) > 8)


def runs(source: Source, palette: Palette) -> Iterator[Block]:
    keys, rows = source.summary["varied"], source.table("sweep")
    cells = [
        [
            *(row[key] for key in keys),
            spoken(row["status"]),
            row.get("bound", "").replace("statistical", "sampled"),
            money(figure(row.get("objective")), float(row.get("half_width") or 0)),
            at_least(figure(row.get("lower_bound"))),
            percent(figure(row.get("gap"))),
            digits(figure(row.get("seconds")), 2),
        ]
        for row in rows[:_MOST_ROWS]
    ]
    header = [*keys, "Status", "Bound", "Cost", "Lower bound", "Gap", "Seconds"]
    yield Table(
        "Every run", header, cells, "The rest is in sweep.csv." * (len(rows) > _MOST_ROWS), labels=len(keys) + 2
    )
