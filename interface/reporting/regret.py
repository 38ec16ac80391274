"""Plans tested in the same futures: what each costs in each, and how much it would be regretted."""

from __future__ import annotations

from collections.abc import Iterator

from gridhedge.reporting import charts
from gridhedge.reporting.colours import DISTINCT, Palette
from gridhedge.reporting.parts import Card, Cells, Exhibit, Figure, Swatch, Table, aligned, percent, plan_name, unit
from gridhedge.reporting.source import Rows, Source, column, grouped

_MOST_LABELS = 30


def _by_plan(source: Source) -> dict[str, Rows]:
    return {plan_name(plan): rows for plan, rows in grouped(source.in_all_futures("regret"), "plan").items()}


def _basis(source: Source) -> str:
    return source.in_all_futures("regret")[0]["basis"].removeprefix("exact")


def _safest(plans: dict[str, Rows]) -> tuple[str, dict[str, str]]:
    """The plan whose greatest regret is least, and the row of that regret."""
    worst = {plan: max(rows, key=lambda row: float(row["regret"])) for plan, rows in plans.items()}
    return min(worst.items(), key=lambda item: float(item[1]["regret"]))


def card(source: Source) -> Iterator[Card]:
    if len(plans := _by_plan(source)) > 1:
        plan, row = _safest(plans)
        regret, half_width = float(row["regret"]), float(row["regret_half_width"])
        text = f"It costs at most {source.money(regret, half_width)} more than the cheapest plan, in '{row['future']}'."
        yield Card("Least regret", plan, text if regret else "No plan is cheaper in any future.", _basis(source))


def by_future(source: Source, palette: Palette) -> Iterator[Exhibit]:
    if len(plans := _by_plan(source)) < 2:
        return
    colours = {plan: DISTINCT[number % len(DISTINCT)] for number, plan in enumerate(plans)}
    futures, label = next(iter(plans.values())), _basis(source)
    names, (safest, worst) = [row["future"] for row in futures], _safest(plans)
    finding = f"The greatest regret of {safest} is the smallest, at {source.money(float(worst['regret']))}."
    if not float(worst["regret"]):
        finding = f"No plan is cheaper than {safest} in any future."
    caption = "A plan's regret in a future is what it costs there above the cheapest of these plans."
    layers = [(plan, column(rows, "regret"), colours[plan]) for plan, rows in plans.items()]
    chart = charts.bars(names, layers, source.money.units, mode="group")
    # The cheapest plan has no bar, so its label shows that it is there.
    for trace in chart["data"] if chart and len(plans) * len(names) <= _MOST_LABELS and len(names) > 1 else ():
        trace |= {"texttemplate": "%{y:,.3~r}", "textposition": "outside", "cliponaxis": False}
    yield Figure("Regret by future", {"": chart}, caption, label, wide=True, finding=finding)
    for value, title, caption in (
        (
            "cost",
            "Each plan's cost by future",
            "Discounted, and expected over the scenarios, if that future comes true.",
        ),
        ("regret", "Each plan's regret by future", "A regret of 0 marks the cheapest plan in that future."),
    ):
        scale, name = unit([column(rows, value) for rows in plans.values()], source.money.units)
        write = aligned(size / scale for rows in plans.values() for size in column(rows, value))
        spread = "half_width" if value == "cost" else "regret_half_width"
        cells: list[Cells] = [
            [
                Swatch(plan, colours[plan]),
                *(
                    write(size / scale) + (f" ± {write(width / scale)}" if width else "")
                    for size, width in zip(column(rows, value), column(rows, spread))
                ),
                write(_overall(rows, value) / scale),
            ]
            for plan, rows in plans.items()
        ]
        header = ["Plan"]
        header += [f"{row['future']} ({percent(float(row['probability']))})" for row in futures]
        header.append("Mean" if value == "cost" else "Greatest")
        yield Table(charts.with_unit(title, name), header, cells, caption, label)


def _overall(rows: Rows, value: str) -> float:
    """The mean of a plan's costs, or the greatest of its regrets."""
    return float(column(rows, value) @ column(rows, "probability") if value == "cost" else column(rows, value).max())
