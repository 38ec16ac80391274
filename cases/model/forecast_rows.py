"""A row of ``forecasts.csv``: how one column develops over the years."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from gridhedge.cases.model.columns import SHARE, Row, choice, column, format_cell, joined, number
from gridhedge.cases.model.selection import entries_of, names_fitting

FILE = "forecasts.csv"
RULE_TABLES = {"policies": ("target", "fixed", "price"), "limits": ("min", "max")}
"""The tables of rules that can be forecast, with those columns. They are the same in all scenarios and futures."""


def cells_of(rows: Sequence[Any], header: str) -> dict[str, None]:
    """The distinct texts in a column, in order."""
    return dict.fromkeys(format_cell(getattr(row, header, "")) for row in rows)


@dataclass(frozen=True, kw_only=True)
class Forecast(Row):
    """``points`` holds the year and the number of each filled cell, in the case's units and the earliest first.

    The numbers of a ``relative`` row are factors. A row ``in_heat_rates`` holds efficiencies, but it is their
    inverses that are interpolated and grow.
    """

    table: str = column(
        choice("generators", "storage", "links", "demands", "fuels", "markets", *RULE_TABLES, "case"),
        meaning="The table of the cell: `generators`, `storage`, `links`, `demands`, `fuels`, `markets`, "
        "`policies` or `limits`. With `case`, the row is about a key such as `co2_price`.",
    )
    name: str = column(
        str,
        "",
        meaning="The rows of that table, joined by `|`. In a name, `*` stands for any text and `?` for one character.",
    )
    technology: tuple[str, ...] = column(
        joined, (), meaning="In place of `name` or together with it, the technologies of the rows, joined by `|`."
    )
    header: str = column(str.lower, header="column", meaning="The column of numbers, or the key.")
    unit: str = column(
        str,
        "",
        aliases=("units",),
        default_text="that of the column",
        meaning="The unit of the row's numbers, such as `$/MMBtu`.",
    )
    scenario: str | None = column(
        str, None, default_text="all", meaning="The one scenario in which it holds. Investment columns take none."
    )
    future: str | None = column(
        str, None, default_text="all", meaning="The one future in which it holds, together with that future's children."
    )
    interpolation: str = column(
        choice("linear", "compound", "step"),
        "linear",
        meaning="Between two given years the value follows a straight line (`linear`), changes at a constant rate "
        "(`compound`), or stays at the earlier one (`step`).",
    )
    growth: float = column(
        number(-1, 1, above=True),
        0.0,
        unit=SHARE,
        period="year",
        aliases=("growth_rate",),
        meaning="The rate at which the value grows after the last given year. It may be negative.",
    )
    points: tuple[tuple[int, float], ...] = ()
    relative: bool = False
    in_heat_rates: bool = False

    @property
    def scales(self) -> bool:
        """Whether it multiplies the cell, and has no values of its own."""
        return self.relative or not self.points

    def has_begun_in(self, year: int) -> bool:
        return not self.points or year >= self.points[0][0]

    def fitting(self, header: str, rows: Sequence[Any]) -> dict[str, list[str]]:
        """For each entry of its ``name`` or ``technology``, the cells that fit it in that column of the rows."""
        cells = cells_of(rows, header)
        return {entry: names_fitting(entry, cells) for entry in entries_of(format_cell(getattr(self, header)), cells)}

    def chosen(self, rows: Sequence[Any]) -> list[Any]:
        """The rows of its table that it is about."""
        for header in ("name", "technology"):
            if fitting := self.fitting(header, rows):
                cells = set().union(*fitting.values())
                rows = [row for row in rows if format_cell(getattr(row, header, "")) in cells]
        return list(rows)

    def scalable(self, cell: Any, name: str) -> Any:
        """The cell that it is to scale. Raises ``ValueError`` if that is empty."""
        if cell is None or cell == ():
            raise ValueError(f"'{name}' has no {self.header} to scale. Give it one, or give values here.")
        return cell

    def spells_out(self, name: str) -> bool:
        """Whether it gives this very name, and does not reach it by a pattern or a technology."""
        return name in (self.name, *joined(self.name))

    def source_of(self, year: int) -> str:
        """The header of the cell that a year's value mostly comes from, for messages."""
        if not self.points or (year > self.points[-1][0] and self.growth):
            return "growth"
        return str(min(self.points, key=lambda point: abs(point[0] - year))[0])

    def number_in(self, year: int) -> float | None:
        """The row's value or factor in a year, or None before its first given year."""
        passed = bisect_right(self.points, year, key=lambda point: point[0])
        if not passed:
            return None
        start, first = self.points[passed - 1]
        if passed == len(self.points):
            return first * self.grown(year - start)
        end, second = self.points[passed]
        progress = (year - start) / (end - start)
        if self.interpolation == "step" or not progress or first == second:
            return first
        if self.interpolation == "compound":
            return float(first * (second / first) ** progress)
        if self.in_heat_rates:
            return 1 / ((1 - progress) / first + progress / second)
        return first + progress * (second - first)

    def grown(self, years: int) -> float:
        """The factor by which the cell grows in so many years."""
        return (1 + self.growth) ** (-years if self.in_heat_rates else years)
