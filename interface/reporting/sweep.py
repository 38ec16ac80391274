"""A run for each combination of some values."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gridhedge.cases.model.columns import is_number
from gridhedge.cases.parsing.factors import factor_of, is_factor
from gridhedge.reporting import charts
from gridhedge.reporting.colours import DISTINCT, Palette
from gridhedge.reporting.parts import (
    MASS,
    POWER,
    Answer,
    Card,
    Cells,
    Chart,
    Exhibit,
    Figure,
    Swatch,
    Table,
    Units,
    amount,
    at_least,
    at_most,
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
from gridhedge.reporting.source import PLANT, Rows, Source, by_year, column, figure

_MOST_ROWS, _MOST_PLANS = 500, 30
_EMISSIONS = ("annual/emissions", "annual/purchase_emissions")
_ASSETS = ("generators", "storage", "links")


class _Wording(NamedTuple):
    """What the objective is called, what a run finds, and the runs with the least and the greatest objective."""

    objective: str
    result: str
    least: str
    most: str


def wording(source: Source) -> _Wording:
    if source.summary.get("strategic"):
        return _Wording("expected profit", "strategy", "Least profit", "Most profit")
    return _Wording("cost", "plan", "Cheapest", "Dearest")


def keys_in_words(source: Source) -> dict[str, str]:
    """Each varied key in words, unless two would then be alike."""

    def words(key: str) -> str:
        name, _, header = key.removesuffix("@all").partition(".")[2].rpartition(".")
        return f"{spoken(header)} of {name}" if name else spoken(key.removesuffix("@all").replace(".", " "))

    keys = {key: words(key) for key in source.summary["varied"]}
    return keys if len(set(keys.values())) == len(keys) else {key: key for key in keys}


def value_in_words(cell: str) -> str:
    if not is_number(cell) or not np.isfinite(value := float(cell)):
        return re.sub(r"^\*", "\u00d7", cell) or "as in the case"
    # A year takes no comma.
    return f"{value:,.12g}" if abs(value) >= 1e4 else f"{value:.12g}"


def _setting(row: dict[str, str], keys: dict[str, str]) -> str:
    return listing([f"{words} {value_in_words(row[key])}" for key, words in keys.items()])


def _changed(row: dict[str, str], keys: dict[str, str]) -> str:
    """What a run sets, without the keys that it leaves as they are."""
    return _setting(row, {key: words for key, words in keys.items() if row[key]})


def _solved(source: Source) -> Rows:
    return [row for row in source.table("sweep") if np.isfinite(figure(row.get("objective")))]


def basis(source: Source) -> str:
    bounds = {row.get("bound") for row in _solved(source)}
    labels = {
        "simulated": is_simulated(source.summary),
        "sampled": bool(bounds & {"statistical", "sampled"}),
        "heuristic": "heuristic" in bounds,
    }
    return ", ".join(label for label, applies in labels.items() if applies)


def answer(source: Source) -> Answer:
    rows, solved, keys = source.table("sweep"), _solved(source), keys_in_words(source)
    words = wording(source)
    short = sum(row["status"] != "converged" for row in solved)
    warnings = []
    if len(solved) < len(rows):
        warnings.append(f"{len(rows) - len(solved)} of {counted(len(rows), 'run')} gave no {words.result}.")
    if short:
        warnings.append(f"{short} of {counted(len(rows), 'run')} stopped short of the gap that was asked for.")
    if not solved:
        return Answer("Sweep", f"No run gave a {words.result}.", [], warnings)
    least, most = (pick(solved, key=lambda row: float(row["objective"])) for pick in (min, max))
    lowest, highest = (
        source.money(float(row["objective"]), float(row.get("half_width") or 0)) for row in (least, most)
    )
    label, varied = basis(source), listing([f"the {key}" for key in keys.values()]) or "nothing"
    cards = [
        Card("Runs", f"{len(rows):,}", f"They differ in {varied}."),
        Card(words.least, lowest, f"With {_changed(least, keys) or 'the case as it is'}.", label),
        Card(words.most, highest, f"With {_changed(most, keys) or 'the case as it is'}.", label),
        Card("How sure", "Not proven", f"A better {words.result} may exist beyond each run's own gap.", label)
        if "heuristic" in label
        else Card(
            "How sure",
            within(column(solved, "gap").max()),
            f"The widest gap of any run. Smaller differences in {words.objective} mean nothing.",
            label,
        ),
    ]
    varied = varied if len(keys) <= 3 else f"{len(keys)} assumptions"
    headline = f"The {words.objective} runs from {lowest} to {highest}, depending on {varied}."
    return Answer("Sweep", headline, cards, warnings)


def costs(source: Source, palette: Palette) -> Iterator[Exhibit]:
    if rows := _solved(source):
        name = wording(source).objective
        views = _against_each(rows, keys_in_words(source), "objective", name, source.money.units)
        yield Figure(name.capitalize(), views, "A whisker runs from a run's lower bound to its upper.", basis(source))


def welfare_lost(source: Source, palette: Palette) -> Iterator[Exhibit]:
    if rows := [row for row in _solved(source) if row.get("welfare_loss")]:
        views = _against_each(rows, keys_in_words(source), "welfare_loss", "welfare lost", source.money.units)
        yield Figure("Welfare lost", views, "Expected, against a firm that takes prices as given.", basis(source))


def frontier(source: Source, palette: Palette) -> Iterator[Exhibit]:
    """Expected cost against cost in the tail as ``risk.weight`` varies, with a line for each setting of other keys."""
    keys = keys_in_words(source)
    rows = [row for row in _solved(source) if row.get("tail_cost") and row.get("risk.weight")]
    if len(rows) < 2:
        return
    lines: dict[str, Rows] = {}
    for row in sorted(rows, key=lambda row: float(row["risk.weight"])):
        others = {other: keys[other] for other in keys if other != "risk.weight"}
        lines.setdefault(_setting(row, others), []).append(row)
    (scale, name), traces = unit([column(rows, "tail_cost")], source.money.units), []
    for number, (label, line_rows) in enumerate(lines.items()):
        mean, tail = (column(line_rows, key) / scale for key in ("expected_cost", "tail_cost"))
        trace = charts.line(label or "plans", mean, tail, DISTINCT[number % len(DISTINCT)], significant=7)
        weights = [f"weight {value_in_words(row['risk.weight'])}" for row in line_rows]
        traces.append(
            trace | {"mode": "lines+markers+text", "text": weights, "textposition": "top right", "cliponaxis": False}
        )
    first, *_, last = line_rows if len(line_rows) > 1 else line_rows * 2
    premium, saved = (float(last[key]) - float(first[key]) for key in ("expected_cost", "tail_cost"))
    finding = f"Paying {source.money(premium)} more on average takes {source.money(-saved)} off the tail."
    axes = (charts.with_unit(what, name) for what in ("expected cost", "cost in the tail"))
    chart = charts.chart(traces, next(axes), next(axes), showlegend=len(lines) > 1, margin={"r": 70})
    label = "estimated" if any(row.get("tail_basis") == "estimated" for row in rows) else basis(source)
    caption = "The tail is what a plan costs if every draw falls among its dearest outcomes."
    yield Figure(
        "What insurance costs", {"": chart}, caption, label, finding=finding if len(lines) == 1 and saved < 0 else ""
    )


def emissions(source: Source, palette: Palette) -> Iterator[Exhibit]:
    rows = [
        row | {"tonnes": str(sum(run.array(path)[-1].sum() for path in _EMISSIONS if run.has(path)))}
        for row in _solved(source)[:_MOST_ROWS]
        if row.get("folder") and (source.folder / row["folder"] / "summary.json").is_file()
        if (run := Source(source.folder / row["folder"])).has("annual/emissions")
    ]
    if (tonnes := column(rows, "tonnes")).any():
        views = _against_each(rows, keys_in_words(source), "tonnes", "CO₂ a year", MASS)
        finding = f"They run from {amount(tonnes.min(), MASS)} to {amount(tonnes.max(), MASS)} a year."
        yield Figure("Emissions in the last year", views, "Expected.", basis(source), finding=finding)


def _against_each(rows: Rows, keys: dict[str, str], value: str, title: str, units: Units) -> dict[str, Chart]:
    """A view for each key, with a line for each setting of the others."""
    scale, name = unit([column(rows, value)], units)
    views = {}
    singly = all(sum(bool(row[key]) for key in keys) <= 1 for row in rows)
    for key, words in keys.items():
        # Where no run changes two keys, a key's view has the base and its own runs.
        shown = [row for row in rows if not singly or row[key] or not _changed(row, keys)]
        numeric = all(is_number(row[key]) and np.isfinite(float(row[key])) for row in shown)
        lines: dict[str, Rows] = {}
        for row in sorted(shown, key=lambda row: float(row[key])) if numeric else _by_factor(shown, key):
            others = {other: keys[other] for other in keys if other != key and not singly}
            lines.setdefault(_setting(row, others), []).append(row)
        traces = []
        for number, (label, line_rows) in enumerate(lines.items()):
            colour, y = DISTINCT[number % len(DISTINCT)], column(line_rows, value) / scale
            x = column(line_rows, key) if numeric else [value_in_words(row[key]) for row in line_rows]
            traces.append(charts.line(label or title, x, y, colour, mode="lines+markers" if numeric else "markers"))
            if value == "objective":
                lower, upper = column(line_rows, "lower_bound") / scale, column(line_rows, "upper_bound") / scale
                traces[-1]["error_y"] = charts.whiskers(y, lower, upper, colour)
        axes = words if numeric else charts.categories(words), charts.with_unit(title, name)
        views[f"Against the {words}"] = charts.chart(traces, *axes, showlegend=1 < len(lines) <= len(DISTINCT))
    return views


def _by_factor(rows: Rows, key: str) -> Rows:
    """The runs from the lowest factor to the highest with the base among them, if all their values are relative."""
    try:
        factors = {row[key]: factor_of(row[key]) for row in rows if is_factor(row[key])} | {"": 1.0}
    except ValueError:
        # Where the column is a share, a percentage that is no factor may be a value.
        return rows
    return sorted(rows, key=lambda row: factors[row[key]]) if all(row[key] in factors for row in rows) else rows


def plans(source: Source, palette: Palette) -> Iterator[Exhibit]:
    """The plans of the runs whose folders are still there, side by side. Each run takes the place of a year."""
    keys, by_run, singly = keys_in_words(source), {}, source.summary.get("one_at_a_time")
    rows = [row for row in _solved(source) if row.get("folder")]
    for row in (rows[number] for number in charts.spaced(len(rows), _MOST_PLANS)):
        if plan := source.table(f"{row['folder']}/plan"):
            run = Source(source.folder / row["folder"])
            last = max((decision["year"] for decision in plan), key=int)
            label = " / ".join(value_in_words(row[key]) for key in keys)
            label = (_changed(row, keys) or "base") if singly else label
            by_run[label] = [
                decision | {"year": label, "last": decision["capacity"] if decision["year"] == last else ""}
                for decision in plan
                if run.sized_as(decision) == PLANT
            ]
    every, views, stacks = [decision for plan in by_run.values() for decision in plan], {}, {}
    for view, value, tables in (
        ("Built", "built", _ASSETS),
        ("Retired", "retired", _ASSETS),
        ("Generators in the last year", "last", ("generators",)),
    ):
        stack = by_year(
            [decision for decision in every if decision["table"] in tables], list(by_run), "technology", value
        )
        stacks[value] = charts.layers(stack, palette)
        views[view] = chart = charts.bars(list(by_run), stacks[value], POWER)
        if chart and len(by_run) > 1 and not singly:
            chart["layout"]["xaxis"]["title"]["text"] = charts.text(" / ".join(keys.values()))
    caption = f"{len(by_run)} of {counted(len(rows), 'run')} are shown." if len(by_run) < len(rows) else ""
    expected = "The MW are expected over the tree of demand. " if source.summary.get("strategic") else ""
    yield Figure("Each run's plan", views, (expected + caption).strip(), wide=len(by_run) > 4)
    if len(by_run) > 1:
        yield _agreement(stacks, "every run shown" if caption else "every run")


def _agreement(stacks: dict[str, charts.Layers], every: str) -> Table:
    """The table of what the runs agree on. Less than a hundredth of the largest decision counts as none."""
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


def runs(source: Source, palette: Palette) -> Iterator[Exhibit]:
    keys, rows = keys_in_words(source), source.table("sweep")
    side, rounded = ("upper", at_most) if source.summary.get("strategic") else ("lower", at_least)
    singly = source.summary.get("one_at_a_time")
    cells = [
        [
            *([_changed(row, keys) or "base"] if singly else (value_in_words(row[key]) for key in keys)),
            spoken(row["status"]) + (f": {row.get('error')}" if row.get("error") else ""),
            row.get("bound", "").replace("statistical", "sampled"),
            source.money(figure(row.get("objective")), float(row.get("half_width") or 0)),
            rounded(figure(row.get(f"{side}_bound")), source.money.units),
            percent(figure(row.get("gap"))),
            digits(figure(row.get("seconds")), 2),
        ]
        for row in rows[:_MOST_ROWS]
    ]
    header = ["Run"] if singly else [words[0].upper() + words[1:] for words in keys.values()]
    labels = len(header) + 2
    header += [
        "Status",
        "Bound",
        wording(source).objective.capitalize(),
        f"{side.capitalize()} bound",
        "Gap",
        "Seconds",
    ]
    caption = "The rest is in sweep.csv." if len(rows) > _MOST_ROWS else ""
    yield Table("Every run", header, cells, caption, labels=labels, folded=len(rows) > 30)


OUTLINE = {"Cost and emissions": [frontier, costs, emissions], "The plans": [plans], "The runs": [runs]}
INVESTOR_OUTLINE = {"Profit and welfare": [costs, welfare_lost], "The plans": [plans], "The runs": [runs]}
