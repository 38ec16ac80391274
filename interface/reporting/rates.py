"""What customers pay: the revenue requirement and the rate, by calendar year."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from gridhedge.reporting import charts
from gridhedge.reporting.colours import BLUE, MUTED, Palette
from gridhedge.reporting.parts import Exhibit, Figure, Table, aligned, trend, unit
from gridhedge.reporting.solving import basis
from gridhedge.reporting.source import Source, column

NO_PAYMENT = ("unserved", "demand_response", "dumped")
"""The model counts these kinds as costs, but nobody is paid them. Every other line of the costs is a payment."""
_LINES = {
    "depreciation": "depreciation",
    "return_on_rate_base": "return on the rate base",
    "annual_payments": "annual payments for builds",
    "fixed_cost": "fixed costs",
    "operating_cost": "operation, less sales",
    "tax_credits": "tax credits",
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
    if column(rows, "tax_credits").any():
        caption += " Tax credits are passed on in full."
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


def present_value(source: Source, palette: Palette) -> Iterator[Exhibit]:
    """What lies between the present value of the revenue requirement and the plan's cost, if anything does."""
    if not (rows := source.table("revenue_requirement")):
        return
    costs = source.table("costs")
    cost, with_end, end = (
        float(column(table, name).sum())
        for table, name in ((costs, "discounted"), (rows, "discounted"), (rows, "end_adjustment"))
    )
    unpaid, risk = (
        float(column([row for row in costs if row["kind"] in kinds], "discounted").sum())
        for kinds in (NO_PAYMENT, ["risk"])
    )
    collected, cost = with_end - end, cost - risk
    steps = {
        f"Builds that outlive {rows[-1]['year']}, which the rates repay sooner than the plan counts them": end,
        "The existing rate base, other costs, and a return other than the discount rate": cost - unpaid - with_end,
        "Lost load, demand response and dumped output, for which nobody is paid": unpaid,
    }
    steps = {reason: size for reason, size in steps.items() if abs(size) > 1e-4 * abs(cost)}
    scale, name = unit([collected, cost], source.money.units)
    write = aligned([collected / scale, cost / scale])
    lines = {"The revenue requirement": collected, **steps, "The plan's expected cost": cost}
    cells = [[line, write(size / scale)] for line, size in lines.items()] if steps else []
    finding = f"The revenue requirement has a present value of {source.money(collected)}."
    header = ("From what customers pay to the plan's cost", charts.with_unit("Discounted", name))
    yield Table("Present value", header, cells, basis=basis(source.summary), finding=finding)
