"""A simulated market, and what the prices of any plan pay to whom."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from gridhedge.reporting import charts, plan, prices, solving
from gridhedge.reporting.colours import BLUE, GREEN, INK, ORANGE, Palette
from gridhedge.reporting.parts import (
    ENERGY,
    MASS,
    Answer,
    Card,
    Chart,
    Exhibit,
    Figure,
    Money,
    Table,
    aligned,
    amount,
    counted,
    digits,
    listing,
    unit,
)
from gridhedge.reporting.source import Rows, Source, by_year, column, figure, grouped

_MOST_TECHNOLOGIES, _MOST_ROWS = 14, 200
# A simulation calls the cost of running `running_cost`, and a plan `operating_cost`.
_COSTS = {
    "running": (("running_cost", "operating_cost", "production_credit"), "#e2762f"),
    "limits": (("limit_cost",), "#6b6f76"),
    "fixed": (("fixed_cost",), "#8db6de"),
    "investment": (("investment_cost", "investment_credit"), BLUE),
}
# The table's costs are after tax credits. The chart shows them before, and the credits as income.
_INCOME = ("revenue", "support", "production_credit", "investment_credit")
_SURPLUS = {
    "consumer_surplus": "Consumers' surplus",
    "producer_surplus": "Producers' surplus",
    "congestion_rent": "Congestion rent",
    "trade_surplus": "Gain from outside markets",
    "capacity_cost": "Investment and fixed cost",
    "take_or_pay_cost": "Fuel not taken",
    "welfare": "Welfare",
}


def _sum(rows: Rows, *names: str) -> float:
    return float(sum(np.nansum(column(rows, name)) for name in names))


def _short(source: Source) -> Rows:
    return [row for row in source.table("assets") if row.get("earns_costs", "").lower() in ("false", "no")]


def answer(source: Source) -> Answer:
    summary, label = source.summary, solving.basis(source.summary)
    market = "AMIRIS" if summary["settings"]["market"] == "amiris" else "the built-in market"
    short = list(dict.fromkeys(row["name"] for row in _short(source)))
    count = len({row["name"] for row in source.table("assets")})
    named = listing(short if len(short) <= 4 else [*short[:3], f"{len(short) - 3} more"])
    price, support = digits(summary["mean_price"], 4), summary["support_paid"]
    year = f"{amount(summary['emissions'], MASS)} of CO₂ and {amount(summary['unserved_energy'], ENERGY)} unserved"
    paths = counted(summary["samples"], "sampled path") if summary.get("samples") else "every path"
    cards = [
        Card("Mean price", f"{price} {source.money.per('MWh')}", f"A mean year has {year}.", label),
        plan.cost_card(source),
        Card(
            "Short of their costs",
            f"{len(short):,} of {counted(count, 'asset')}",
            (f"In some year: {named}. " if short else "")
            + (f"Support pays {source.money(support)} a year." if support else ""),
            label,
        ),
        Card("How sure", "No bound", f"This is what {market} gives in {paths}. Nothing was optimised.", label),
    ]
    price += source.money.suffix("MWh")
    headline = (
        f"In the simulated market the mean price is {price}, and the system costs {source.money(summary['objective'])}."
    )
    return Answer("Market simulation", headline, cards)


def values(source: Source, palette: Palette) -> Iterator[Exhibit]:
    rows, years, label = source.table("market_values"), source.years, solving.basis(source.summary)
    energy = by_year(rows, years, "technology", "energy")
    shown = [name for name, _, _ in charts.layers(energy, palette) if name in energy]
    views: dict[str, Chart | None] = {}
    per_mwh = source.money.per("MWh")
    for view, key, name in (("Market value", "market_value", per_mwh), ("Value factor", "value_factor", "factor")):
        stack = by_year(rows, years, "technology", key)
        # The value of next to no output says nothing.
        by_technology = {t: np.where(energy[t] > 1e-3, stack.get(t, 0), np.nan) for t in shown}
        parts = [(technology, by_technology[technology], palette.colour(technology)) for technology in shown]
        if len(years) > 1:
            traces = [charts.line(t, years, y, colour, significant=4, mode="lines+markers") for t, y, colour in parts]
            views[view] = charts.chart(traces, charts.along(years), {"title": name, "rangemode": "tozero"})
        else:
            views[view] = charts.bars(years, parts, [(1, name)])
    caption = "What a technology earns per MWh. The value factor is that over the mean price."
    yield Figure("Market values", views, caption, label)
    support = by_year(source.table("assets"), years, "technology", "support")
    yield Figure(
        "Support paid",
        {"": charts.bars(years, charts.layers(support, palette), source.money.units, "a year")},
        basis=label,
    )


def shortfalls(source: Source, palette: Palette) -> Iterator[Exhibit]:
    short = sorted(_short(source), key=lambda row: figure(row["profit"]))
    rows = [
        [
            row["name"],
            row["technology"],
            row["year"],
            source.money(income),
            source.money(income - profit),
            source.money(-profit),
        ]
        for row in short[:_MOST_ROWS]
        for income, profit in [(_sum([row], "revenue", "support"), figure(row["profit"]))]
    ]
    header = ("Asset", "Technology", "Year", "Income", "Costs", "Short by")
    caption = f"The largest {_MOST_ROWS} of {len(short):,}. All are in assets.csv." if len(short) > _MOST_ROWS else ""
    label = solving.basis(source.summary) or solving.price_label(source.summary)
    yield Table("Assets that do not earn their costs", header, rows, caption, label, labels=3, folded=len(rows) > 10)


def earnings(source: Source, palette: Palette) -> Iterator[Exhibit]:
    years = grouped(source.table("assets"), "year")
    views = {year: _earnings(years[year], source.money) for year in sorted(years, key=int)}
    caption = "A technology earns its costs where the diamond reaches the end of its bar."
    caption += f" Income is at {prices.name(source)}s."
    if _sum(source.table("assets"), "production_credit", "investment_credit"):
        caption += " It includes tax credits."
    if _sum(source.table("assets"), "limit_cost"):
        caption += " Limits, such as a cap on CO₂, are charged at their shadow prices."
        caption += " What a technology gains from them on balance, as from a reserve margin, is income."
    label = solving.basis(source.summary) or solving.price_label(source.summary)
    yield Figure("Income against costs", views, caption, label, first=next(reversed(views), None))


def _earnings(rows: Rows, money: Money) -> Chart | None:
    figures = {
        name: np.array([_sum(assets, *_INCOME), *(_sum(assets, *keys) for keys, _ in _COSTS.values())])
        for name, assets in grouped(rows, "technology").items()
    }
    limits = 1 + list(_COSTS).index("limits")
    for amounts in figures.values():
        # What a technology is paid under limits is income, or its bar would not end where it breaks even.
        amounts[[0, limits]] -= min(amounts[limits], 0)
    sizes = {name: np.abs(amounts).sum() for name, amounts in figures.items()}
    names = sorted((n for n in sizes if sizes[n] > 1e-5 * max(sizes.values())), key=lambda n: -sizes[n])
    if not (names := names[:_MOST_TECHNOLOGIES]):
        return None
    scale, money_unit = unit([sizes[names[0]] / 2], money.units)
    income, *costs = np.array([figures[name] for name in names]).T / scale
    common = {"y": list(range(len(names))), "hovertemplate": "%{fullData.name}: %{x:,.4~r}<extra></extra>"}
    traces: list[charts.Trace] = [
        {"type": "bar", "orientation": "h", "name": kind, "x": charts.numbers(cost), "marker": {"color": colour}}
        for (kind, (_, colour)), cost in zip(_COSTS.items(), costs)
        if kind != "limits" or cost.any()
    ]
    marker = {"symbol": "diamond", "size": 10, "color": INK, "line": {"color": "white", "width": 1}}
    traces.append(
        {"type": "scatter", "mode": "markers", "name": "income", "x": charts.numbers(income), "marker": marker}
    )
    axis = {"title": f"{money_unit} a year".strip(), "showgrid": True}
    return charts.chart(
        [trace | common for trace in traces], axis, charts.rows_axis(names), barmode="relative", bargap=0.3
    )


def welfare(source: Source, palette: Palette) -> Iterator[Exhibit]:
    rows = source.table("welfare")
    columns, header = [], ["Year"]
    for key, title, units in (
        ("consumption", "Consumed", ENERGY),
        *((*surplus, source.money.units) for surplus in _SURPLUS.items()),
    ):
        scale, name = unit([amounts := column(rows, key)], units)
        if (np.abs(amounts) > 1e-6).any():
            columns.append(list(map(aligned(amounts / scale), amounts / scale)))
            header.append(charts.with_unit(title, name))
    cells = [[row["year"], *figures] for row, figures in zip(rows, zip(*columns))]
    caption = "Expected in a year. Surpluses are before investment and fixed cost, and welfare is after them."
    caption += f" They are at {prices.name(source)}s."
    label = solving.basis(source.summary) or solving.price_label(source.summary)
    yield Table("Who gains", header, cells, caption, label, folded=len(rows) > 8)


def coupling(source: Source, palette: Palette) -> Iterator[Exhibit]:
    if costs := source.summary.get("operating_costs"):
        items = [
            ("investment and fixed", figure(source.summary["plan_cost"]), BLUE),
            ("operation in the market", figure(costs["market"]), ORANGE),
            ("optimal operation", figure(costs["optimal"]), GREEN),
        ]
        caption = f"Discounted. The plan's cost gives the market a weight of {digits(source.summary['market_weight'])}."
        chart = charts.ranking(items, source.money.units, sort=False)
        yield Figure("The market against optimal operation", {"": chart}, caption, solving.basis(source.summary))
