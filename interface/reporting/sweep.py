"""A run for each combination of some values."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from gridhedge.cases.model.columns import is_number
from gridhedge.reporting import charts
from gridhedge.reporting.colours import DISTINCT, Palette
from gridhedge.reporting.parts import (
    MASS,
    POWER,
    Answer,
    Block,
    Card,
    Cells,
    Chart,
    Figure,
    Swatch,
    Table,
    Units,
    amount,
    at_least,
    counted,
    digits,
    listing,
    outward,
    percent,
    spoken,
    unit,
    within,
)
from gridhedge.reporting.solving import is_simulated
from gridhedge.reporting.source import Rows, Source, by_year, column, figure

_MOST_ROWS, _MOST_PLANS = 500, 30
_ASSETS = ("generators", "storage", "links")


def _keys(source: Source) -> dict[str, str]:
    """Each varied key in words, unless two would then be alike."""

    def words(key: str) -> str:
        name, _, header = key.partition(".")[2].rpartition(".")
        return f"{spoken(header)} of {name}" if name else spoken(key.replace(".", " "))

    keys = {key: words(key) for key in source.summary["varied"]}
    return keys if len(set(keys.values())) == len(keys) else {key: key for key in keys}


def _value(cell: str) -> str:
    if not is_number(cell) or not np.isfinite(value := float(cell)):
        return cell or "as in the case"
    # A year takes no comma.
    return f"{value:,.12g}" if abs(value) >= 1e4 else f"{value:.12g}"


def _setting(row: dict[str, str], keys: dict[str, str]) -> str:
    return listing([f"{words} {_value(row[key])}" for key, words in keys.items()])


def _solved(source: Source) -> Rows:
    return [row for row in source.table("sweep") if np.isfinite(figure(row.get("objective")))]


def _basis(source: Source) -> str:
    bounds = {row.get("bound") for row in _solved(source)}
    labels = ["sampled"] * ("statistical" in bounds) + ["heuristic"] * ("heuristic" in bounds)
    return ", ".join(["simulated"] * is_simulated(source.summary) + labels)


def answer(source: Source) -> Answer:
    rows, solved, keys = source.table("sweep"), _solved(source), _keys(source)
    short = sum(row["status"] != "converged" for row in solved)
    warnings = [f"{len(rows) - len(solved)} of {counted(len(rows), 'run')} gave no plan."] * (len(solved) < len(rows))
    warnings += [f"{short} of {counted(len(rows), 'run')} stopped short of the gap that was asked for."] * bool(short)
    if not solved:
        return Answer("Sweep", "No run gave a plan.", [], warnings)
    least, most = (pick(solved, key=lambda row: float(row["objective"])) for pick in (min, max))
    cheapest, dearest = (
        source.money(float(row["objective"]), float(row.get("half_width") or 0)) for row in (least, most)
    )
    label, varied = _basis(source), listing([f"the {words}" for words in keys.values()]) or "nothing"
    cards = [
        Card("Runs", f"{len(rows):,}", f"They differ in {varied}."),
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
    varied = varied if len(keys) <= 3 else f"{len(keys)} assumptions"
    return Answer("Sweep", f"The cost runs from {cheapest} to {dearest}, depending on {varied}.", cards, warnings)


def costs(source: Source, palette: Palette) -> Iterator[Block]:
    if rows := _solved(source):
        views = _against_each(rows, _keys(source), "objective", "cost", source.money.units)
        yield Figure("Cost", views, "A whisker runs from a run's lower bound to its upper.", _basis(source))


def frontier(source: Source, palette: Palette) -> Iterator[Block]:
    """A line for each setting of the other keys."""
    keys = _keys(source)
    rows = [row for row in _solved(source) if row.get("tail_cost") and row.get("risk.weight")]
    if len(rows) < 2:
        return
    lines: dict[str, Rows] = {}
    for row in sorted(rows, key=lambda row: float(row["risk.weight"])):
        lines.setdefault(_setting(row, {k: own for k, own in keys.items() if k != "risk.weight"}), []).append(row)
    (scale, name), traces = unit([column(rows, "tail_cost")], source.money.units), []
    for number, (label, own) in enumerate(lines.items()):
        mean, tail = (column(own, key) / scale for key in ("expected_cost", "tail_cost"))
        trace = charts.line(label or "plans", mean, tail, DISTINCT[number % len(DISTINCT)], significant=7)
        weights = [f"weight {_value(row['risk.weight'])}" for row in own]
        traces.append(
            trace | {"mode": "lines+markers+text", "text": weights, "textposition": "top right", "cliponaxis": False}
        )
    first, *_, last = own if len(own) > 1 else own * 2
    premium, saved = (float(last[key]) - float(first[key]) for key in ("expected_cost", "tail_cost"))
    finding = f"Paying {source.money(premium)} more on average takes {source.money(-saved)} off the tail."
    axes = (f"{what}{', ' * bool(name)}{name}" for what in ("expected cost", "cost in the tail"))
    chart = charts.chart(traces, next(axes), next(axes), showlegend=len(lines) > 1, margin={"r": 70})
    label = "estimated" if any(row.get("tail_basis") == "estimated" for row in rows) else _basis(source)
    caption = "The tail is what a plan costs if every draw falls among its dearest outcomes."
    yield Figure("What insurance costs", {"": chart}, caption, label, finding=finding * (len(lines) == 1 and saved < 0))


def emissions(source: Source, palette: Palette) -> Iterator[Block]:
    rows = [
        row | {"tonnes": str(run.array("annual/emissions")[-1].sum())}
        for row in _solved(source)[:_MOST_ROWS]
        if row.get("folder") and (source.folder / row["folder"] / "summary.json").is_file()
        if (run := Source(source.folder / row["folder"])).has("annual/emissions")
    ]
    if (tonnes := column(rows, "tonnes")).any():
        views = _against_each(rows, _keys(source), "tonnes", "CO₂ a year", MASS)
        finding = f"They run from {amount(tonnes.min(), MASS)} to {amount(tonnes.max(), MASS)} a year."
        yield Figure("Emissions in the last year", views, "Expected.", _basis(source), finding=finding)


def _against_each(rows: Rows, keys: dict[str, str], value: str, title: str, units: Units) -> dict[str, Chart]:
    """A view for each key, with a line for each setting of the others."""
    scale, name = unit([column(rows, value)], units)
    views = {}
    for key, words in keys.items():
        numeric = all(is_number(row[key]) and np.isfinite(float(row[key])) for row in rows)
        lines: dict[str, Rows] = {}
        for row in sorted(rows, key=lambda row: float(row[key])) if numeric else rows:
            lines.setdefault(_setting(row, {k: own for k, own in keys.items() if k != key}), []).append(row)
        traces = []
        for number, (label, own) in enumerate(lines.items()):
            colour, y = DISTINCT[number % len(DISTINCT)], column(own, value) / scale
            x = column(own, key) if numeric else [_value(row[key]) for row in own]
            traces.append(charts.line(label or title, x, y, colour, mode="lines+markers" if numeric else "markers"))
            if value == "objective":
                lower, upper = column(own, "lower_bound") / scale, column(own, "upper_bound") / scale
                traces[-1]["error_y"] = charts.whiskers(y, lower, upper, colour)
        axes = words if numeric else charts.categories(words), f"{title}{', ' * bool(name)}{name}"
        views[f"Against the {words}"] = charts.chart(traces, *axes, showlegend=1 < len(lines) <= len(DISTINCT))
    return views


def plans(source: Source, palette: Palette) -> Iterator[Block]:
    """From the plan.csv of each run whose folder is still there. Each run takes the place of a year."""
    keys, found = _keys(source), {}
    rows = [row for row in _solved(source) if row.get("folder")]
    for row in (rows[number] for number in charts.spaced(len(rows), _MOST_PLANS)):
        if plan := source.table(f"{row['folder']}/plan"):
            last = max((own["year"] for own in plan), key=int)
            label = " / ".join(_value(row[key]) for key in keys)
            found[label] = [own | {"year": label, "last": own["capacity"] * (own["year"] == last)} for own in plan]
    every, views, stacks = [own for plan in found.values() for own in plan], {}, {}
    for view, value, tables in (
        ("Built", "built", _ASSETS),
        ("Retired", "retired", _ASSETS),
        ("Generators in the last year", "last", ("generators",)),
    ):
        stack = by_year([own for own in every if own["table"] in tables], list(found), "technology", value)
        stacks[value] = charts.layers(stack, palette)
        views[view] = chart = charts.bars(list(found), stacks[value], POWER)
        if chart and len(found) > 1:
            chart["layout"]["xaxis"]["title"]["text"] = charts.text(" / ".join(keys.values()))
    caption = f"{len(found)} of {counted(len(rows), 'run')} are shown." * (len(found) < len(rows))
    yield Figure("Each run's plan", views, caption, wide=len(found) > 4)
    if len(found) > 1:
        yield _agreement(stacks, "every run" + " shown" * bool(caption))


def _agreement(stacks: dict[str, charts.Layers], every: str) -> Table:
    """Less than a hundredth of the most that any run decides counts as none."""
    rows: list[Cells] = []
    agreed = []
    for what, action in (("built", "build"), ("retired", "retire")):
        for name, sizes, colour in stacks[what]:
            deciding = int((sizes > 0.01 * sizes.max()).sum())
            least = outward(sizes.min(), 3, math.floor)
            figures = [amount(size, POWER) for size in (least, np.median(sizes), sizes.max())]
            rows.append([Swatch(name, colour), action, f"{deciding} of {len(sizes)}", *figures])
            if deciding == len(sizes) and sizes.min() >= 1:
                agreed.append(f"{action}s at least {figures[0]} of {name}")
    finding = f"{every.capitalize()} {listing(agreed[:4])}." if agreed else f"No decision is taken in {every}."
    header = ("Technology", "Decision", "Runs", "Least", "Median", "Most")
    return Table("What the runs agree on", header, rows, labels=2, finding=finding)


def runs(source: Source, palette: Palette) -> Iterator[Block]:
    keys, rows = _keys(source), source.table("sweep")
    cells = [
        [
            *(_value(row[key]) for key in keys),
            spoken(row["status"]) + f": {row.get('error')}" * bool(row.get("error")),
            row.get("bound", "").replace("statistical", "sampled"),
            source.money(figure(row.get("objective")), float(row.get("half_width") or 0)),
            at_least(figure(row.get("lower_bound")), source.money.units),
            percent(figure(row.get("gap"))),
            digits(figure(row.get("seconds")), 2),
        ]
        for row in rows[:_MOST_ROWS]
    ]
    header = [words[0].upper() + words[1:] for words in keys.values()]
    header += ["Status", "Bound", "Cost", "Lower bound", "Gap", "Seconds"]
    caption = "The rest is in sweep.csv." * (len(rows) > _MOST_ROWS)
    yield Table("Every run", header, cells, caption, labels=len(keys) + 2, folded=len(rows) > 30)


OUTLINE = {"Cost and emissions": [frontier, costs, emissions], "The plans": [plans], "The runs": [runs]}
