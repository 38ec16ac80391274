"""What the plans of a study cost on fresh paths. The boxes are figure 4 of Kaya et al."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from gridhedge.reporting import charts
from gridhedge.reporting.colours import BLUE, GREEN, INK, ORANGE, Palette, faint
from gridhedge.reporting.parts import (
    ENERGY,
    Answer,
    Card,
    Cells,
    Chart,
    Exhibit,
    Figure,
    Swatch,
    Table,
    amount,
    counted,
    digits,
    listing,
    percent,
    unit,
)
from gridhedge.reporting.source import Rows, Source, column, figure, grouped

OPERATION_WORDS = {"optimal": "under least-cost dispatch", "market": "in the simulated market"}
NAMES = {"none": "no coupling", "market": "market", "robust": "robust", "weighted": "weighted"}
COLOURS = {"none": "#5c6b7a", "market": ORANGE, "robust": BLUE, "weighted": GREEN}
_OPERATION_COLOURS = {"optimal": "#17a2b0", "market": "#7a5bb5"}
_BOX = {"lowerfence": "q05", "q1": "q25", "median": "q50", "q3": "q75", "upperfence": "q95"}


def scope_in_words(summary: Mapping[str, Any]) -> str:
    """How many plans were tested, and on what."""
    paths, draws = summary["sampled_paths"], summary["market_draws"]
    where = f"the same {counted(paths, 'fresh path')}" if paths else "every path"
    chance = f", and in {draws} fresh draws of the market's outages and forecast errors" if draws > 1 else ""
    plans = f"{counted(summary['distinct_plans'], 'distinct plan')} from {counted(len(summary['seeds']), 'seed')}"
    return f"{plans}, tested on {where}{chance}."


def _compared(source: Source, operation: str | None = None) -> Rows:
    return [row for row in source.table("comparison") if row["objective"] and operation in (None, row["operation"])]


def _basis(rows: Rows, *, spread: bool = False) -> str:
    """The label of some rows' means and differences, or of their ``spread`` over the paths."""
    words = {word for row in rows for word in [*row["basis"].split(", "), row["distribution"] if spread else ""]}
    if not spread and (column(rows, "difference_half_width") > 0).any():
        # The seeds are a sample too.
        words.add("sampled")
    return ", ".join(word for word in ("simulated", "sampled") if word in words)


def _difference(source: Source, row: dict[str, str]) -> str:
    value = float(row["difference"])
    return ("+" if value > 0 else "") + source.money(value, float(row["difference_half_width"]))


def _verdict(row: dict[str, str]) -> str:
    small = row["within_gap"] == "True" and row["verdict"] in ("cheaper", "dearer")
    return row["verdict"] + (", but within the gap" if small else "")


def _finding(source: Source, operation: str) -> str:
    """A sentence on the couplings whose plans are clearly cheaper. It ranks none, since that was not tested."""
    rows, where = [row for row in _compared(source, operation) if row["difference"]], OPERATION_WORDS[operation]
    verdicts = {row["verdict"] for row in rows}
    if not rows:
        return f"No plans could be compared {where}."
    if verdicts == {"same plan"}:
        return "The couplings find the same plan as no coupling."
    verdict, verb = ("dearer", "add") if verdicts == {"dearer"} else ("cheaper", "save")
    if not (clear := [row for row in rows if row["verdict"] == verdict]):
        return f"None of the couplings gives clearly cheaper plans {where}."
    sizes, names = abs(column(clear, "difference")), listing([row["coupling"] for row in clear])
    caveat = ", which is within the gap of the runs" if all(row["within_gap"] == "True" for row in clear) else ""
    if len(clear) == 1:
        size = source.money(sizes[0], float(clear[0]["difference_half_width"]))
        return f"The {names} coupling {verb}s {size} {where}{caveat}."
    span = " to ".join(dict.fromkeys(amount(size, source.money.units) for size in (sizes.min(), sizes.max())))
    return f"The {names} couplings {verb} {span} {where}{caveat}."


def _card(source: Source, row: dict[str, str]) -> Card:
    title = row["coupling"].capitalize()
    if row["verdict"] == "same plan":
        return Card(title, "Same plan", "With every seed, this coupling finds the uncoupled plan.")
    difference = float(row["difference"])
    share = percent(abs(difference / (float(row["objective"]) - difference or 1)))
    text = f"In the market, and against no coupling, its plans are {share} {_verdict(row)}."
    if row["verdict"] == "no clear difference":
        text = "In the market, its plans are neither clearly cheaper nor dearer than with no coupling."
    return Card(title, _difference(source, row), text, _basis([row]))


def answer(source: Source) -> Answer:
    runs, tests = source.table("runs"), source.table("tests")
    cards = [_card(source, row) for row in _compared(source, "market") if row["difference"]]
    text = f"A coupling may miss a better plan. {scope_in_words(source.summary)}"
    cards.append(Card("How sure", "Not proven", text, "heuristic"))
    counts = {
        "runs gave no plan": sum(not row["plan"] for row in runs),
        "runs stopped short of the gap that was asked for": sum(
            bool(row["plan"]) and row["status"] != "converged" for row in runs
        ),
        "runs have a plan that is not tested in full yet. Repeat the command to go on": len(
            {(row["coupling"], row["seed"]) for row in tests if row["status"] == "missing"}
        ),
    }
    warnings = [f"{count} of {len(runs)} {what}." for what, count in counts.items() if count]
    warnings += dict.fromkeys(f"Left out of the comparison: {row['error']}" for row in tests if row["error"])
    return Answer("Study of the couplings", _finding(source, "market"), cards, warnings)


def comparison(source: Source, palette: Palette) -> Iterator[Exhibit]:
    cost = "Cost with risk" if source.summary["risk_adjusted"] else "Mean cost"
    header = ("Coupling", "Verdict", cost, "Against no coupling", "Standard deviation", "Unserved a year", "Seeds")
    for operation, where in reversed(OPERATION_WORDS.items()):
        rows = _compared(source, operation)
        cells: list[Cells] = [
            [
                Swatch(NAMES[row["coupling"]], COLOURS[row["coupling"]]),
                _verdict(row),
                source.money(float(row["objective"]), float(row["half_width"])),
                _difference(source, row) if row["difference"] else "",
                source.money(float(row["std"])),
                amount(float(row["unserved_energy"]), ENERGY),
                row["seeds"],
            ]
            for row in rows
        ]
        caption = "Means over the seeds, with 95% intervals. Only those of differences cover how the seeds differ. "
        caption += "The standard deviation is that of the cost of a path"
        caption += ", and is sampled." if "sampled" in _basis(rows, spread=True) else "."
        yield Table(f"Cost {where}", header, cells, caption, _basis(rows), labels=2)


def differences(source: Source, palette: Palette) -> Iterator[Exhibit]:
    """Each seed's plan against the uncoupled one as a dot, and beside those the mean over the seeds."""
    for operation, where in reversed(OPERATION_WORDS.items()):
        means = [row for row in _compared(source, operation) if row["difference"]]
        tests = [row for row in source.table("tests") if row["operation"] == operation and row["difference"]]
        if all(row["verdict"] == "same plan" for row in means):
            continue
        by_coupling = grouped(tests, "coupling")
        scale, name = unit([column(tests, "difference"), column(means, "difference_half_width")], source.money.units)
        traces = []
        for place, mean in enumerate(means):
            seeds, colour = by_coupling[mean["coupling"]], COLOURS[mean["coupling"]]
            labels = [f"seed {row['seed']}" for row in seeds]
            beside = place + np.linspace(0.12, 0.32, len(seeds))
            traces.append(_dots(seeds, beside, labels, scale, faint(colour, 0.5), 6))
            traces.append(_dots([mean], np.array([place - 0.05]), ["mean of the seeds"], scale, colour, 12))
        ticks = {"tickvals": list(range(len(means))), "ticktext": [row["coupling"] for row in means]}
        y = {"title": charts.with_unit("against no coupling", name), "rangemode": "tozero", "zerolinecolor": INK}
        chart = charts.chart(traces, ticks | {"range": [-0.5, len(means) - 0.4]}, y, showlegend=False)
        caption = (
            "Below zero, a coupling's plans are cheaper. Small dots are seeds, and the large one is their mean. "
            "Whiskers are paired 95% intervals, and that of the mean also covers how the seeds differ."
        )
        yield Figure(f"Difference {where}", {"": chart}, caption, _basis(means), finding=_finding(source, operation))


def _dots(rows: Rows, x: np.ndarray, labels: list[str], scale: float, colour: str, size: int) -> charts.Trace:
    y, width = (column(rows, name) / scale for name in ("difference", "difference_half_width"))
    trace = charts.line(rows[0]["coupling"], x, y, colour, mode="markers")
    trace["marker"]["size"] = size
    if width.any():
        trace["error_y"] = charts.whiskers(y, y - width, y + width, colour)
    return trace | {"text": labels, "hovertemplate": "%{fullData.name}, %{text}: %{y:,.4~r}<extra></extra>"}


def spread(source: Source, palette: Palette) -> Iterator[Exhibit]:
    if rows := _compared(source):
        views = {"Both kinds of operation": _boxes(source, rows)}
        for operation, where in OPERATION_WORDS.items():
            views[where.capitalize()] = _boxes(source, _compared(source, operation))
        caption = (
            "Over the paths and the plans of all seeds. A box holds the middle half of the costs, its line is the "
            "median, and its whiskers run from 5% to 95%. Boxes may overlap where a paired difference is clear."
        )
        yield Figure("Total cost on the test paths", views, caption, _basis(rows, spread=True), wide=True)


def _boxes(source: Source, rows: Rows) -> Chart:
    (scale, name), traces = unit([column(rows, "q95")], source.money.units), []
    for operation, of_operation in grouped(rows, "operation").items():
        colour = _OPERATION_COLOURS[operation]
        edges = {edge: charts.numbers(column(of_operation, header) / scale, 7) for edge, header in _BOX.items()}
        couplings = [NAMES[row["coupling"]] for row in of_operation]
        style = {"line": {"color": colour, "width": 1.5}, "fillcolor": faint(colour, 0.25)}
        traces.append({"type": "box", "name": OPERATION_WORDS[operation], "x": couplings, **edges, **style})
    y = charts.with_unit("total cost", name)
    return charts.chart(traces, charts.categories(), y, boxmode="group", boxgap=0.45, showlegend=True)


def every_test(source: Source, palette: Palette) -> Iterator[Exhibit]:
    cells = [
        [
            *(OPERATION_WORDS[row["operation"]], NAMES[row["coupling"]], row["basis"] or row["status"], row["seed"]),
            source.money(figure(row["objective"]), float(row["half_width"] or 0)),
            _difference(source, row) if row["difference"] else digits(None),
        ]
        for row in source.table("tests")
    ]
    header = ("Operation", "Coupling", "Basis", "Seed", "Cost", "Against no coupling")
    yield Table("Every test", header, cells, labels=3, folded=True)


OUTLINE = {"Out of sample": [differences, spread, comparison, every_test]}
