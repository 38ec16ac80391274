"""Plans tested in the same paths."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from gridhedge.reporting import charts, hedging, prices, regret, solving
from gridhedge.reporting.colours import DISTINCT, INK, Palette, faint
from gridhedge.reporting.parts import (
    ENERGY,
    MASS,
    Answer,
    Card,
    Cells,
    Exhibit,
    Figure,
    Swatch,
    Table,
    amount,
    counted,
    digits,
    plan_name,
    unit,
)
from gridhedge.reporting.plan import horizon
from gridhedge.reporting.source import Rows, Source, column, figure, grouped

_MOST_NODES = 400
_INFORMATION = {
    "stochastic_solution": ("Value of the stochastic solution", "What planning for the mean costs more"),
    "perfect_information": ("Value of perfect information", "What knowing the whole path in advance would save"),
}


def _plans(source: Source) -> list[dict[str, Any]]:
    return [plan | {"plan": plan_name(plan["plan"])} for plan in source.summary["plans"]]


def _named(rows: Rows) -> Rows:
    return [row | {"plan": plan_name(row["plan"])} for row in rows]


def _basis(source: Source, *, spread: bool = False) -> str:
    """The label of the means, or of their ``spread``, which may be sampled where the means are exact."""
    plans = _plans(source)
    sampled = any(plan["half_width"] or (spread and plan["distribution"] == "sampled") for plan in plans)
    labels = {"simulated": solving.is_simulated(source.summary), "sampled": sampled}
    return ", ".join(label for label, applies in labels.items() if applies)


def _colours(source: Source) -> dict[str, str]:
    return {plan["plan"]: DISTINCT[n % len(DISTINCT)] for n, plan in enumerate(_plans(source))}


def answer(source: Source) -> Answer:
    summary, plans, label = source.summary, _plans(source), _basis(source)
    best, *others = sorted(plans, key=lambda plan: plan["objective"])
    cost, averse = source.money(best["objective"], best["half_width"]), summary.get("risk", {}).get("weight")
    how = "with risk weighted in" if averse else "on average"
    headline = f"The plan costs {cost} {how}, and {source.money(best['worst_5_percent'])} in the worst 5% of paths."
    if others:
        lead = others[0]["objective"] - best["objective"]
        # Differences are known against the first plan, so that of two others is within the sum of theirs.
        doubt = (others[0]["difference_half_width"] or 0) + (best["difference_half_width"] or 0)
        headline = (
            f"Of {len(plans)} plans, {best['plan']} costs least: {cost}, or {source.money(lead)} less than the next."
        )
        if lead <= max(doubt, 1e-9 * abs(best["objective"])):
            headline = f"{best['plan']} and {others[0]['plan']} cannot be told apart: each costs about {cost}."
    paths = counted(best["paths"], "path")
    whose = f" Of {best['plan']}." if others else ""
    cards = [
        Card("Risk-weighted cost" if averse else "Mean cost", cost, f"Of {best['plan']}, {horizon(source)}.", label),
        Card(
            "Worst 5% of paths",
            source.money(best["worst_5_percent"]),
            f"Their mean cost.{whose}",
            _basis(source, spread=True),
        ),
        Card(
            f"Lost load{solving.without_outages(summary)}",
            f"{digits(best['loss_of_load_hours'], 2)} h a year",
            f"{_unserved(best)} unserved and {amount(best['emissions'], MASS)} of CO₂ a year." + whose,
            label,
        ),
        *regret.card(source),
        Card("How sure", "95% interval", f"From {paths}, the same for every plan.", label)
        if best["half_width"]
        else Card("How sure", "Simulated", "The figures follow from the market's rules, and are no bounds.", label)
        if label
        else Card("How sure", "Exact mean", "Every path counts, by its probability."),
    ]
    return Answer("Evaluation", headline, cards, solving.warnings(summary))


def _unserved(plan: dict[str, Any]) -> str:
    """Less than a kWh is a solver's rounding."""
    return amount(round(plan["unserved_energy"], 3), ENERGY)


def comparison(source: Source, palette: Palette) -> Iterator[Exhibit]:
    plans, colours = _plans(source), _colours(source)
    rows: list[Cells] = [
        [
            Swatch(plan["plan"], colours[plan["plan"]]),
            source.money(plan["objective"], plan["half_width"]),
            source.money(plan["difference"], plan["difference_half_width"]) if number else "",
            source.money(plan["worst_5_percent"]),
            _unserved(plan),
            f"{digits(plan['loss_of_load_hours'], 2)} h",
            amount(plan["emissions"], MASS),
        ]
        for number, plan in enumerate(plans)
    ]
    cost = "Risk-weighted cost" if source.summary.get("risk", {}).get("weight") else "Mean cost"
    lost = f"Lost load a year{solving.without_outages(source.summary)}"
    header = ("Plan", cost, "Against the first", "Worst 5%", "Unserved a year", lost, "CO₂ a year")
    yield Table("The plans side by side", header, rows, basis=_basis(source, spread=True))


def spread(source: Source, palette: Palette) -> Iterator[Exhibit]:
    plans, colours, label = _plans(source), _colours(source), _basis(source, spread=True)
    scale, name = unit([plan["worst_5_percent"] for plan in plans], source.money.units)
    boxes = [_box(number, plan, scale, colours[plan["plan"]]) for number, plan in enumerate(plans)]
    mean = np.array([plan.get("expected_cost", plan["objective"]) for plan in plans])
    means = charts.line("mean", mean / scale, range(len(plans)), INK, mode="markers")
    means |= {"marker": {"symbol": "diamond", "size": 9, "color": INK}, "hovertemplate": "%{x:,.5~r}"}
    axis = {"title": charts.with_unit("cost", name), "showgrid": True}
    chart = charts.chart([*boxes, means], axis, charts.rows_axis(list(colours)), showlegend=False)
    caption = "The box holds half of the paths, and the whiskers 90%. The diamond is the mean."
    cheapest, safest = (min(plans, key=lambda plan: plan[key]) for key in ("objective", "worst_5_percent"))
    low, *_, high = cheapest["quantiles"].values()
    finding = f"In 90% of paths, {cheapest['plan']} costs from {source.money(low)} to {source.money(high)}."
    yield Figure("The spread of cost", {"": chart}, caption, label, finding=finding)
    shares, traces = np.linspace(0, 1, 201), []
    for plan, rows in grouped(_named(source.table("paths")), "plan").items():
        costs = charts.quantiles(column(rows, "cost"), column(rows, "probability"), shares)
        traces.append(charts.line(plan, costs / scale, 100 * (1 - shares), colours[plan], shape="vh"))
    chart = charts.chart(traces, axis, {"title": "chance of a higher cost", "ticksuffix": "%"}, showlegend=True)
    finding = f"In the worst 5% of paths, {safest['plan']} costs {'least, ' if len(plans) > 1 else ''}"
    finding += f"{source.money(safest['worst_5_percent'])} on average."
    caption = "Pick a cost below, and read off how likely it is to be exceeded."
    yield Figure("The risk of a higher cost", {"": chart}, caption, label, finding=finding)


def _box(place: int, plan: Mapping[str, Any], scale: float, colour: str) -> charts.Trace:
    keys = ("lowerfence", "q1", "median", "q3", "upperfence")
    ends = {key: charts.numbers(figure(value) / scale, 7) for key, value in zip(keys, plan["quantiles"].values())}
    look = {"line": {"color": colour}, "fillcolor": faint(colour, 0.25), "width": 0.5, "hoverinfo": "x"}
    return {"type": "box", "orientation": "h", "y": [place], "name": charts.text(plan["plan"]), **ends, **look}


def information(source: Source, palette: Palette) -> Iterator[Exhibit]:
    rows = []
    for key, (title, meaning) in _INFORMATION.items():
        if worth := source.summary.get("value_of_information", {}).get(key):
            value = "unbounded" if worth["value"] is None else source.money(worth["value"])
            how = "sampled" if worth["bound"] == "statistical" else worth["bound"]
            rows.append([title, meaning, how, value, source.money(worth["lower"]), source.money(worth["upper"])])
    yield Table("What uncertainty is worth", ("Figure", "Meaning", "Basis", "Value", "From", "To"), rows, labels=3)


def years(source: Source, palette: Palette) -> Iterator[Exhibit]:
    colours, label = _colours(source), _basis(source)

    def side_by_side(rows: Rows, value: str) -> charts.Layers:
        parts = [(plan, column(plan_rows, value), colours[plan]) for plan, plan_rows in grouped(rows, "plan").items()]
        return parts if any(np.abs(values).max() > 1e-6 for _, values, _ in parts) else []

    views = {}
    for name, value, units in (
        ("Unserved energy", "unserved_energy", ENERGY),
        ("Hours with lost load", "loss_of_load_hours", [(1, "hours")]),
        ("Emissions", "emissions", MASS),
    ):
        rows = _named(source.expected("years", value, ("plan", "year")))
        per = "a year" + ("" if value == "emissions" else solving.without_outages(source.summary))
        views[name] = charts.bars(source.years, side_by_side(rows, value), units, per, "group")
    expected = "Expected" if source.future() is None else "Expected over all futures"
    yield Figure("Each plan by year", views, f"{expected}.", label)
    nodes = grouped(_named(source.expected("mean_prices", "price", ("plan", "year", "node"))), "node")
    axis = f"{prices.name(source)}, {source.money.per('MWh')}"
    views = {
        node: charts.bars(source.years, side_by_side(rows, "price"), [(1, axis)], mode="group")
        for node, rows in list(nodes.items())[:_MOST_NODES]
    }
    caption = f" The first {_MOST_NODES} of {len(nodes)} nodes can be chosen." if len(nodes) > _MOST_NODES else ""
    yield Figure("Each plan's mean price", views, f"{expected}, and weighted by time.{caption}", label)


def levels(source: Source, palette: Palette) -> Iterator[Exhibit]:
    views, colours = {}, _colours(source)
    storages = list(grouped(_named(source.table("levels")), "storage").items())[:12]
    for storage, rows in storages if source.facts.get("carried", True) else ():
        scale, name = unit([column(rows, "q95")], ENERGY)
        several, traces = len({row["stage"] for row in rows}) > 1, []
        for plan, plan_rows in grouped(rows, "plan").items():
            stages = [row["year"] + (f", stage {row['stage']}" if several else "") for row in plan_rows]
            low, mean, high = (column(plan_rows, key) / scale for key in ("q05", "mean", "q95"))
            traces += [edge | {"showlegend": False} for edge in charts.band(plan, stages, low, high, colours[plan])]
            traces.append(charts.line(plan, stages, mean, colours[plan]) | {"legendgroup": charts.text(plan)})
        if len(stages) > 1:
            views[storage] = charts.chart(traces, charts.categories(nticks=8), name, showlegend=True)
    caption = "At the end of each stage: the mean, and the band that holds 90% of paths."
    if source.future() is not None:
        caption += f" In the future '{source.future()}'."
    yield Figure("Each plan's storage levels", views, caption, _basis(source, spread=True), wide=True)


def carried_closures(source: Source, palette: Palette) -> Iterator[Exhibit]:
    rows = [
        [plan["plan"], key.partition(".")[2].rpartition(".")[0], str(year or "It stays open")]
        for plan in _plans(source)
        for key, year in plan.get("closures", {}).items()
    ]
    caption = "Each plan is operated with the closures that it was made for. These differ from the case's."
    yield Table("Closures that the plans carry", ("Plan", "Asset", "Closing year"), rows, caption, labels=2)


OUTLINE = {
    "Cost and risk": [comparison, regret.by_future, carried_closures, spread, information, hedging.adapting],
    "Year by year": [years, levels],
}
