"""What customers pay: the revenue requirement and the rate, by calendar year."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from gridhedge.reporting import charts
from gridhedge.reporting.colours import BLUE, MUTED, Palette
from gridhedge.reporting.parts import Exhibit, Figure, trend
from gridhedge.reporting.solving import basis
from gridhedge.reporting.source import Source, column

_LINES = {
    "depreciation": "depreciation",
    "return_on_rate_base": "return on the rate base",
    "annual_payments": "annual payments for builds",
    "fixed_cost": "fixed costs",
    "operating_cost": "operation, less sales and credits",
    "other_cost": "other costs",
}


def rates(source: Source, palette: Palette) -> Iterator[Exhibit]:
    if not (rows := source.table("revenue_requirement")):
        return
    years, money, label = [row["year"] for row in rows], source.money, basis(source.summary)
    inflated = bool((column(rows, "price_index") != 1).any())
    layers = charts.distinct({title: column(rows, name) for name, title in _LINES.items()})
    chart = charts.bars(years, [layer for layer in layers if layer[1].any()], money.units, "a year")
    caption = "Taxes are left out, and lost load is no payment. Investments are depreciated in a straight line."
    if inflated:
        caption += " Each year is in its own money, with inflation."
    settings = source.inputs.settings if source.inputs else {}
    if not any(float(settings.get(key) or 0) for key in ("rates.rate_base", "rates.other_cost")):
        caption += " The case gives no existing rate base and no other costs, so only the plan's own costs count."
    finding, rate = (
        trend("The revenue requirement", years, column(rows, "revenue_requirement"), money),
        column(rows, "rate"),
    )
    if len(years) == 1 and np.isfinite(rate[0]):
        finding += f" That is {money.price(rate[0])}."
    yield Figure("Revenue requirement", {"": chart}, caption, label, finding=finding)

    if len(years) > 1 and np.isfinite(rate).all():
        traces = [charts.line("in each year's money" if inflated else "rate", years, rate, BLUE, significant=4)]
        if inflated:
            real = column(rows, "real_rate")
            traces.append(charts.line(f"in the money of {years[0]}", years, real, MUTED, significant=4))
        chart = charts.chart(traces, charts.along(years), {"title": money.per("MWh"), "rangemode": "tozero"})
        caption = "The revenue requirement before taxes, for each MWh that is consumed."
        yield Figure("Average rate", {"": chart}, caption, label, finding=trend("The rate", years, rate, money.price))
