"""The ranges of an exploration: what is a must, and what is a choice."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from gridhedge.reporting import charts, closures, plan
from gridhedge.reporting.colours import INK, Palette, faint
from gridhedge.reporting.parts import (
    POWER,
    Answer,
    Card,
    Cells,
    Exhibit,
    Figure,
    Swatch,
    Table,
    at_least,
    digits,
    listing,
    percent,
    unit,
    within,
)
from gridhedge.reporting.source import Rows, Source, column

# Less than this share of a range's upper end counts as nothing.
_NOTHING = 0.01
_MOST_ROWS = 500


def _views(source: Source) -> dict[str, Rows]:
    views: dict[str, Rows] = {}
    for row in sorted(source.table("ranges"), key=lambda row: -int(row["year"])):
        views.setdefault(", ".join(filter(None, [row["year"], row.get("region")])), []).append(row)
    return views


def _width(row: dict[str, str]) -> float:
    """The upper end, or for a range without one what the best plan has."""
    return float(row["most"] if np.isfinite(float(row["most"])) else row["best"])


def _is_must(row: dict[str, str]) -> bool:
    """Whether every near-optimal plan needs the technology, which only the lower bound can prove."""
    return float(row["least_bound"]) > max(_NOTHING * _width(row), 1e-3)


def _is_choice(row: dict[str, str]) -> bool:
    return float(row["most"]) > 1e-3 and float(row["least"]) <= max(_NOTHING * _width(row), 1e-3)


def answer(source: Source) -> Answer:
    summary, (where, rows) = source.summary, next(iter(_views(source).items()))
    rows = [row for row in rows if float(row["most"]) - float(row["least"]) > 1e-3]
    musts = sorted(filter(_is_must, rows), key=lambda row: -float(row["least_bound"]))
    needed = [f"{at_least(float(row['least_bound']), POWER)} of {row['technology']}" for row in musts]
    optional, slack = [row["technology"] for row in rows if _is_choice(row)], percent(summary["slack"])
    needs = (
        f"has at least {listing(needed[:3])}" if needed else "is free to do without any one technology that can vary"
    )
    cards = [
        Card("Best plan", source.money(summary["objective"]), f"{within(summary['gap'])} of the optimum, proven."),
        Card("Budget", source.money(summary["budget"]), "Each plan at the end of a range is proven to cost no more."),
        Card("Musts", str(len(needed)), f"At least {listing(needed[:6])}." if needed else "None that can vary."),
        Card(
            "Choices", str(len(optional)), f"Some plan does without {listing(optional[:8])}." if optional else "None."
        ),
    ]
    return Answer("Near-optimal plans", f"In {where}, a plan within {slack} of the optimum {needs}.", cards)


def bars(source: Source, palette: Palette) -> Iterator[Exhibit]:
    views = {}
    for label, rows in list(_views(source).items())[:_MOST_ROWS]:
        rows = sorted(rows, key=lambda row: -float(row["most"]))
        endless, edge = np.isinf(column(rows, "most")), 1.2 * max(map(_width, rows)) or 1
        scale, name = unit([list(map(_width, rows))], POWER)
        least, most, best = (np.minimum(column(rows, end), edge) / scale for end in ("least", "most", "best"))
        colours, places = [palette.colour(row["technology"]) for row in rows], list(range(len(rows)))
        traces = [
            {
                "type": "bar",
                "orientation": "h",
                "name": kind,
                "y": places,
                "x": charts.numbers(sizes),
                "marker": {"color": fills},
            }
            | {
                "customdata": charts.numbers(ends),
                "hovertemplate": [
                    ("no limit" if kind == "choice" and unlimited else f"{words} %{{customdata:,.4~r}} {name}")
                    + "<extra></extra>"
                    for unlimited in endless
                ],
            }
            for kind, words, sizes, ends, fills in (
                ("must", "at least", least, least, colours),
                ("choice", "at most", most - least, most, [faint(colour, 0.35) for colour in colours]),
            )
        ]
        marks = {"marker": {"symbol": "diamond", "size": 9, "color": INK}, "hovertemplate": "%{x:,.4~r}<extra></extra>"}
        traces.append(charts.line("best plan", best, places, INK, mode="markers") | marks)
        names = [row["technology"] + (" (no limit)" if unlimited else "") for row, unlimited in zip(rows, endless)]
        axes = {"title": name, "showgrid": True}, charts.rows_axis(names)
        views[label] = charts.chart(traces, *axes, barmode="stack", bargap=0.3, showlegend=False)
    caption = (
        "The solid part is a must, and the pale part a choice. The diamond is the best plan. "
        "Each end is reached by a plan of its own, so the ends of two bars need not go together."
    )
    yield Figure(
        "What is a must and what is a choice",
        views,
        caption + (" MW are means over the futures." if source.future() else ""),
        wide=True,
    )


def table(source: Source, palette: Palette) -> Iterator[Exhibit]:
    names = ("least_bound", "least", "best", "most", "most_bound")
    rows: list[Cells] = [
        [
            Swatch(row["technology"], palette.colour(row["technology"])),
            label,
            *(digits(float(row[name]), 4) if np.isfinite(float(row[name])) else "no limit" for name in names),
        ]
        for label, view_rows in _views(source).items()
        for row in view_rows
    ]
    header = ("Technology", "When", "Proven floor", "Least", "Best plan", "Most", "Proven ceiling")
    caption = "MW online. No plan within the slack lies below the floor or above the ceiling."
    yield Table("The ranges", header, rows[:_MOST_ROWS], caption, labels=2, folded=len(rows) > 40)


OUTLINE = {"The ranges": [bars, table], "The best plan": [plan.decisions, plan.capacity, closures.closures]}
