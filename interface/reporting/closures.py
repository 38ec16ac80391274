"""The capacity that leaves a plan: by the plan's choice, by the case's schedule, or by age."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gridhedge.reporting.colours import Palette
from gridhedge.reporting.parts import POWER, Cells, Exhibit, Swatch, Table, aligned, amount, listing
from gridhedge.reporting.source import Rows, Source, Stack

CHOSEN, SCHEDULED, AGED = "chosen", "scheduled", "aged"
_MOST_ROWS = 500
# MW. Solvers leave traces below this.
_LEAST = 0.02


class Closure(NamedTuple):
    """MW of an asset that are gone in a modelled year, having been there before."""

    year: str
    name: str
    technology: str
    megawatts: float
    kind: str
    reason: str


def closures_of(source: Source) -> list[Closure]:
    by_asset: dict[tuple[str, str], Rows] = {}
    for row in source.table("plan"):
        by_asset.setdefault((row["table"], row["name"]), []).append(row)
    tables = source.inputs.tables if source.inputs else {}
    cells = {(table, row.get("name")): row for table, rows in tables.items() for row in rows}
    changes = (*tables.get("changes", ()), *tables.get("forecasts", ()))
    resized = {(row["table"], row.get("name")) for row in changes if row["column"] == "capacity"}
    closures = (
        closure
        for asset, rows in by_asset.items()
        for closure in _of_asset(rows, cells.get(asset, {}), resized=asset in resized)
    )
    return sorted(closures, key=lambda closure: (int(closure.year), -closure.megawatts))


def _of_asset(rows: Rows, cells: dict[str, str], *, resized: bool) -> Iterator[Closure]:
    """The closures of one asset. What its capacity falls by beyond the MW retired was not the plan's choice.

    ``cells`` are its inputs, and ``resized`` says whether a change or a forecast sets its capacity.
    """
    closing_year = cells.get("closing_year") or rows[0].get("closing_year")
    online, new = None, 0.0
    for row in sorted(rows, key=lambda row: int(row["year"])):
        built, retired, capacity = (float(row[name]) for name in ("built", "retired", "capacity"))
        is_due = bool(closing_year) and int(closing_year or 0) <= int(row["year"])
        if online is None:
            online = float(cells.get("capacity", 0)) if is_due else capacity - built + retired
        fall = online + built - retired - capacity
        existing = online - new
        scheduled = min(fall, existing) if is_due or new < _LEAST else 0.0
        schedule = f"Its closing year is {closing_year}" if is_due else "The case lowers its capacity"
        for megawatts, kind, reason in (
            (retired, CHOSEN, "The plan retires it"),
            (scheduled, SCHEDULED, schedule),
            (fall - scheduled, AGED, "Its lifetime ends" + (", or the case lowers its capacity" if resized else "")),
        ):
            if megawatts > _LEAST:
                yield Closure(row["year"], row["name"], row["technology"], megawatts, kind, reason)
        online, new = capacity, min(max(new + built - (fall - scheduled), 0.0), capacity)


def not_chosen(source: Source) -> Stack:
    """By technology, the MW that close in each year without the plan's choosing it."""
    stack: Stack = {}
    for closure in (closure for closure in closures_of(source) if closure.kind != CHOSEN):
        sizes = stack.setdefault(closure.technology, np.zeros(len(source.years)))
        sizes[source.years.index(closure.year)] += closure.megawatts
    return stack


def closures(source: Source, palette: Palette) -> Iterator[Exhibit]:
    every = closures_of(source)
    write = aligned((closure.megawatts for closure in every), 3)
    rows: list[Cells] = [
        [
            closure.year,
            closure.name,
            Swatch(closure.technology, palette.colour(closure.technology)),
            closure.reason,
            write(closure.megawatts),
        ]
        for closure in every[:_MOST_ROWS]
    ]
    words = {CHOSEN: "by the plan's choice", SCHEDULED: "on the case's schedule", AGED: "of age"}
    totals = {kind: sum(closure.megawatts for closure in every if closure.kind == kind) for kind in words}
    parts = [f"{amount(total, POWER)} {words[kind]}" for kind, total in totals.items() if total]
    caption = "The year is the first modelled one without these MW."
    if len(every) > _MOST_ROWS:
        caption += f" These are the first {_MOST_ROWS} of {len(every):,}."
    header = ("Gone in", "Asset", "Technology", "Why", "MW")
    yield Table(
        "Closures", header, rows, caption, labels=4, folded=len(rows) > 20, finding=f"What closes: {listing(parts)}."
    )
