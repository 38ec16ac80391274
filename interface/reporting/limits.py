"""What the limits of a case cost: their shadow prices, and above all that of a cap on CO2."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from gridhedge.reporting import charts, solving
from gridhedge.reporting.colours import DISTINCT, Palette
from gridhedge.reporting.parts import Card, Exhibit, Figure, Table, counted, digits, listing, spoken, trend
from gridhedge.reporting.source import Rows, Source, column

_MOST_ROWS = 500
# Solvers leave a trace of a price on a limit that does not bind.
_NO_PRICE = 1e-4
_OTHER_RULES = {"co2_budget": "budget", "co2_per_demand": "rate", "co2_per_output": "rate"}


class _Limit(NamedTuple):
    """One side of a limit in one year. ``prices`` has one for each scenario, and is NaN where it is not known."""

    row: dict[str, str]
    prices: np.ndarray
    expected: float
    mean: float
    """Where its rows are those of several stages, ``expected`` adds them up and this is their mean."""

    @property
    def binds(self) -> bool:
        return bool(self.expected > _NO_PRICE)

    @property
    def scope(self) -> str:
        return listing(self.row["name"].split("|")) or "all"

    @property
    def is_of_case(self) -> bool:
        return self.row["table"] in ("limits", "policies") or self.row["kind"].startswith("constraint")

    @property
    def bound(self) -> str:
        """The limit in words. A constraint that was written in Python has no one number to show."""
        most = self.row["side"] == "max"
        if not self.row["limit"]:
            return "an upper bound" if most else "a lower bound"
        return f"at {'most' if most else 'least'} {digits(float(self.row['limit']))}"

    def co2_scope(self, caps: Mapping[str, Mapping[str, str]]) -> str | None:
        """What it covers if it is a cap on CO2, which is empty for everything. ``caps`` are the summary's.

        A stage's share of a cap has no limit of its own, and its price only repeats the cap's.
        """
        row = self.row
        if row["side"] != "max" or not row["limit"]:
            return None
        return row["name"] if row["kind"] == "co2" else caps.get(row["table"], {}).get(row["name"])


def _limits(source: Source) -> list[_Limit]:
    scenarios: dict[tuple[str, ...], Rows] = {}
    for row in source.table("shadow_prices"):
        key = tuple(row[name] for name in ("kind", "table", "name", "year", "side", "limit"))
        scenarios.setdefault(key, []).append(row)
    limits = []
    for rows in scenarios.values():
        prices, chances = column(rows, "shadow_price"), np.nan_to_num(column(rows, "probability"), nan=1)
        prices[prices <= _NO_PRICE] = 0
        # A limit that is given twice shares its price between the two.
        limits.append(_Limit(rows[0], prices, float(prices @ chances), float(prices @ chances / (chances.sum() or 1))))
    return limits


class _Cap(NamedTuple):
    """The rules on CO2 that share a line in a chart, and how a sentence calls them."""

    name: str
    phrase: str


def _caps(source: Source) -> dict[_Cap, dict[str, float]]:
    """The expected price of a tonne by year, under the caps on each set of technologies and each budget and rate.

    The widest cap comes first, and budgets and rates last.
    """
    caps: dict[_Cap, dict[str, float]] = {}
    named, limits = source.summary.get("co2_caps", {}), sorted(_limits(source), key=lambda one: int(one.row["year"]))
    scoped = [(scope, limit) for limit in limits if (scope := limit.co2_scope(named)) is not None]
    for scope, limit in sorted(scoped, key=lambda pair: bool(pair[0])):
        covered = listing(scope.split("|"))
        years = caps.setdefault(_Cap(covered or "all", f"the cap on {covered}" if covered else "the cap"), {})
        years[limit.row["year"]] = years.get(limit.row["year"], 0) + limit.expected
    policies = source.inputs.tables.get("policies", ()) if source.inputs else ()
    for name, rule in {
        row["name"]: _OTHER_RULES[row["kind"]] for row in policies if row["kind"] in _OTHER_RULES
    }.items():
        yearly = (one for one in limits if (one.row["table"], one.row["name"]) == ("policies", name))
        # The stages of a year each have a share of the rule, and any price of the whole year comes after theirs.
        if years := {one.row["year"]: one.mean for one in yearly if one.row["kind"] == "constraint"}:
            caps[_Cap(name, f"the {rule} '{name}'")] = years
    return caps


def co2_card(source: Source) -> Iterator[Card]:
    """A card for the first rule on CO2 that binds, or else for the first."""
    for cap, years in sorted(_caps(source).items(), key=lambda item: not any(item[1].values()))[:1]:
        (first, start), (last, price) = (list(years.items())[n] for n in (0, -1))
        text = f"What one more tonne under {cap.phrase} would save in {last}."
        if not price:
            text = f"In {last}, {cap.phrase} does not bind."
        if digits(start) != digits(price):
            text += f" In {first} it is {digits(start)}."
        label = solving.shadow_price_label(source.summary)
        yield Card("Shadow price of CO₂", source.money.price(price, "t"), text, label)


def co2_prices(source: Source, palette: Palette) -> Iterator[Exhibit]:
    caps, label = _caps(source), solving.shadow_price_label(source.summary)
    if any(len(years) > 1 and any(years.values()) for years in caps.values()):
        prices = {cap.name: [years.get(year, np.nan) for year in source.years] for cap, years in caps.items()}
        traces = [
            charts.line(name, source.years, line, colour, mode="lines+markers")
            for (name, line), colour in zip(prices.items(), DISTINCT)
        ]
        axis = {"title": source.money.per("t"), "rangemode": "tozero"}
        chart = charts.chart(traces, charts.along(source.years), axis, showlegend=len(caps) > 1)
        first = next(years for years in caps.values() if any(years.values()))
        finding = trend("The price", list(first), list(first.values()), lambda price: source.money.price(price, "t"))
        caption = "What one more tonne would save. It is expected, and in the money of each year."
        yield Figure("The shadow price of CO₂", {"": chart}, caption, label, finding=finding)


def shadow_prices(source: Source, palette: Palette) -> Iterator[Exhibit]:
    limits, label = _limits(source), solving.shadow_price_label(source.summary)
    caption = "A shadow price is what loosening the limit by one unit would save, in the money of its year."
    of_case = [limit for limit in limits if limit.is_of_case]
    yield _table("Limits of the case", of_case, caption, label, folded=len(of_case) > 12)
    of_assets = [limit for limit in limits if not limit.is_of_case]
    binding = sorted(
        (limit for limit in of_assets if limit.binds), key=lambda limit: (int(limit.row["year"]), -limit.expected)
    )
    caption += f" Left out are those that do not bind: {counted(len(of_assets) - len(binding), 'limit')}."
    yield _table("Limits of single assets that bind", binding, caption, label, folded=len(binding) > 6)


def _table(title: str, limits: list[_Limit], caption: str, label: str, *, folded: bool) -> Table:
    rows = [
        [
            spoken(limit.row["kind"]),
            limit.scope,
            limit.row["year"],
            limit.bound,
            f"{digits(limit.expected)} {limit.row['unit']}" if np.isfinite(limit.expected) else digits(None),
            " to ".join(span) if len(span := dict.fromkeys(map(digits, np.sort(limit.prices)[[0, -1]]))) > 1 else "",
        ]
        for limit in limits[:_MOST_ROWS]
    ]
    header = ["Kind", "On", "Year", "Limit", "Shadow price"]
    if any(row[-1] for row in rows):
        header.append("Across scenarios")
    if len(limits) > _MOST_ROWS:
        caption += f" The first {_MOST_ROWS} of {len(limits):,}. All are in shadow_prices.csv."
    return Table(title, header, [row[: len(header)] for row in rows], caption, label, labels=3, folded=folded)
