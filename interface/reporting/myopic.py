"""What is proven of a myopic plan, whose years were planned one by one."""

from __future__ import annotations

from collections.abc import Iterator

from gridhedge.reporting.colours import Palette
from gridhedge.reporting.parts import Card, Exhibit, Table, at_least, percent, spoken, within
from gridhedge.reporting.source import Source, figure

_NO_FORESIGHT = "A plan with foresight may cost less in all."


def certainty(source: Source) -> Card:
    gap = figure(source.summary.get("gap"))
    value = "Optimal" if gap < 1e-8 else within(gap)
    text = f"This is proven for each year by itself, given what the years before it decided. {_NO_FORESIGHT}"
    return Card("How sure", value, text, "year by year")


def years(source: Source, palette: Palette) -> Iterator[Exhibit]:
    planned = source.summary.get("myopic", ())
    labels = ("Year", "Future", "Status") if any("future" in year for year in planned) else ("Year", "Status")
    rows = [
        [
            *(spoken(year["status"]) if label == "Status" else str(year[label.lower()]) for label in labels),
            source.money(year["cost"]),
            at_least(figure(year["lower_bound"]), source.money.units),
            percent(figure(year["gap"])),
        ]
        for year in planned
    ]
    caption = (
        "The plan is myopic. Each year's discounted cost is at least its lower bound, given what the years before it "
        f"built and retired. {_NO_FORESIGHT}"
    )
    yield Table("Year by year", (*labels, "Cost", "Lower bound", "Gap"), rows, caption, labels=len(labels))
