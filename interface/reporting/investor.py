"""The strategic investor, on its tree of demand."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

from gridhedge.reporting import charts, plan, solving
from gridhedge.reporting.colours import BLUE, GREEN, INK, MUTED, ORANGE, Palette
from gridhedge.reporting.parts import (
    ENERGY,
    POWER,
    Answer,
    Card,
    Cells,
    Chart,
    Exhibit,
    Figure,
    Swatch,
    Table,
    amount,
    at_least,
    at_most,
    digits,
    listing,
    percent,
    spoken,
    trend,
    unit,
    within,
)
from gridhedge.reporting.source import Rows, Source, by_year, column, figure, grouped

_MODES = {
    "PF": "knows the future",
    "RA": "adapts, and may abandon",
    "ST": "adapts, and may not abandon",
    "RH": "looks three periods ahead, and may abandon",
    "LP": "looks three periods ahead, and may not abandon",
}
_VALUES = {
    "foresight": ("The value of knowing the future", "PF less RA"),
    "abandonment": ("The value of being free to abandon", "RA less ST"),
    "short_horizon": ("The price of a short horizon", "RA less RH (heuristic)"),
}
_SHARES = {"consumers": BLUE, "investor": ORANGE, "rivals": GREEN, "network": MUTED}
_MOST_LABELLED, _MOST_PERIODS = 5, 8


def answer(source: Source) -> Answer:
    summary, label = source.summary, solving.basis(source.summary)
    mode, profit, welfare = summary["mode"].replace("all", "RA"), summary["profit"], summary.get("welfare") or {}
    built = {name: size for name, size in summary.get("capacity", {}).get("strategic", {}).items() if size > 1e-4}
    taken = sum(summary.get("capacity", {}).get("price_taking", {}).values())
    total = amount(sum(built.values()), POWER) if built else "nothing"
    kinds = listing([f"{name} {amount(size, POWER)}" for name, size in list(built.items())[:5]])
    among = " that never abandons" if mode in ("ST", "LP") else ""
    ceiling = f"No strategy{among} earns more than {at_most(summary['upper_bound'], source.money.units)}."
    cards = [
        Card("Builds", total.capitalize() if not built else total, f"Expected{': ' if built else ''}{kinds}.", label),
        Card(
            "Expected profit",
            source.money(summary["objective"]),
            f"From {source.money(profit['min'])} on the worst path to {source.money(profit['max'])} on the best.",
            label,
        ),
    ]
    if welfare.get("loss") is not None:
        text = f"Against a firm that takes prices as given, and builds {amount(taken, POWER)}."
        cards.append(Card("Welfare lost", source.money(welfare["loss"]), text, label))
    if summary["bound"] == "heuristic":
        cards.append(Card("How sure", "Not proven", f"This is a rule of thumb's strategy. {ceiling}", label))
    elif summary["gap"] is None:
        cards.append(Card("How sure", "No bound yet", "The search ended before it could bound the profit."))
    else:
        value = "Proven optimal" if summary["gap"] < 1e-8 else within(summary["gap"])
        cards.append(Card("How sure", value, f"{ceiling} That is proven."))
    headline = (
        f"The investor builds {total} on average, for an expected profit of {source.money(summary['objective'])}."
    )
    return Answer(f"Strategic investor that {_MODES[mode]} ({mode})", headline, cards, solving.warnings(summary))


def _nodes(source: Source) -> dict[str, dict[str, float]]:
    """Each tree node's figures by its history. With foresight a node has a row for each path, and they are averaged."""
    names = ("demand_factor", "planned", "constructed", "abandoned", "operating", "mean_price", "profit")
    nodes = {}
    for node, rows in grouped(source.table("tree"), "tree_node").items():
        chance = column(rows, "probability")
        weights = chance if chance.any() else None
        means = {name: float(np.average(column(rows, name), weights=weights)) for name in names}
        nodes[node.replace("root", "")] = means | {"probability": chance.sum(), "year": int(rows[0]["year"])}
    return nodes


def tree(source: Source, palette: Palette) -> Iterator[Exhibit]:
    every = _nodes(source)
    nodes = {history: node for history, node in every.items() if len(history) < _MOST_PERIODS}
    views = {"Decisions, in MW": _tree(source, nodes, "operating", "MW in operation", BLUE, _decisions)}
    views |= {
        name: _tree(source, nodes, key, suffix, colour, lambda node, key=key: digits(node[key]))
        for name, key, suffix, colour in (
            ("New MW in operation", "operating", "MW", BLUE),
            ("Demand against the first period", "demand_factor", "times", GREEN),
            ("Mean price", "mean_price", source.money.per("MWh"), INK),
        )
    }
    caption = "Demand rises on each upper branch, and falls on each lower one. Point at a node for more."
    if source.summary["mode"] == "PF":
        caption += " A node gives the mean of the paths through it."
    if len(nodes) < len(every):
        caption += f" The first {_MOST_PERIODS} periods are shown."
    label, tall = solving.basis(source.summary), len(nodes) > 15
    yield Figure("Decisions along the tree", views, caption, label, wide=True, tall=tall, finding=_walking_away(every))


def _walking_away(nodes: dict[str, dict[str, float]]) -> str:
    planned = sum(node["probability"] * node["planned"] for node in nodes.values())
    dropped = {history: node["probability"] * node["abandoned"] for history, node in nodes.items()}
    if planned < 1e-3:
        return "Nothing is planned."
    start, total = f"On average it plans {amount(planned, POWER)}", sum(dropped.values())
    if total < 1e-3:
        return f"{start}, and completes all of it."
    after_fall = sum(size for history, size in dropped.items() if history.endswith("d")) / total
    return f"{start} and walks away from {amount(total, POWER)}, {after_fall:.0%} of that just after demand falls."


def projects(source: Source, palette: Palette) -> Iterator[Exhibit]:
    rows: list[Cells] = []
    for name, decisions in grouped(source.table("strategy"), "name").items():
        chance, years = column(decisions, "probability"), np.array([row["year"] for row in decisions])
        first, last = (np.where(years == year, chance, 0.0) for year in (source.years[0], source.years[-1]))
        planned, operating = column(decisions, "planned"), column(decisions, "operating")
        if chance @ planned > 1e-3:
            sizes = (
                first @ planned,
                (chance - first) @ planned,
                chance @ column(decisions, "abandoned"),
                last @ operating,
            )
            technology = Swatch(decisions[0]["technology"], palette.colour(decisions[0]["technology"]))
            rows.append(
                [name, technology, decisions[0]["node"], *(digits(size) if size > 1e-3 else "" for size in sizes)]
            )
    header = ["Project", "Technology", "Node", f"Planned in {source.years[0]}", "Planned later", "Abandoned"]
    header.append(f"Operating in {source.years[-1]}")
    label = solving.basis(source.summary)
    yield Table("What it builds, and where", header, rows, "In MW, expected over the tree.", label, labels=3)


def _decisions(node: dict[str, float]) -> str:
    verbs = {"planned": "plan", "constructed": "construct", "abandoned": "abandon"}
    return ", ".join(f"{verb} {digits(node[key])}" for key, verb in verbs.items() if node[key] > 1e-3)


def _height(history: str) -> float:
    return sum((1 if move == "u" else -1) / 2**depth for depth, move in enumerate(history, 1))


def _beside(history: str, depth: int) -> str:
    """Where a label crosses no branch."""
    if len(history) >= min(depth, 4):
        return "middle right"
    return {"": "middle left", "u": "top left", "d": "bottom left"}[history[-1:]]


def _tree(
    source: Source, nodes: dict[str, dict[str, float]], key: str, suffix: str, colour: str, label: Callable[..., str]
) -> Chart:
    ends = [(len(end), _height(end)) if end is not None else (np.nan,) * 2 for h in nodes for end in (h[:-1], h, None)]
    branches = charts.line("", [x for x, _ in ends], [y for _, y in ends], "#ccd3db", width=1.2) | {
        "hoverinfo": "skip",
        "hovertemplate": None,
    }
    values, depth = np.array([node[key] for node in nodes.values()]).round(4), max(map(len, nodes))
    points = charts.line("", list(map(len, nodes)), list(map(_height, nodes)), colour, mode="markers+text")
    # A period has twice the nodes of the one before, and so half the room for each.
    room = np.array([min(24, 280 / 2 ** len(history)) for history in nodes])
    sizes = np.maximum(room * np.sqrt(np.abs(values) / (np.abs(values).max() or 1)), np.minimum(room, 5))
    points |= {
        "marker": {
            "opacity": 1,
            "size": charts.numbers(sizes),
            "color": [colour if value else MUTED for value in values],
        },
        "text": [
            label(node).replace(", ", "<br>" if len(history) < 3 else ", ") if len(history) < _MOST_LABELLED else ""
            for history, node in nodes.items()
        ],
        "textposition": [_beside(history, depth) for history in nodes],
        "customdata": [
            f"{node['year']:.0f}, {charts.text(history) or 'root'}: {digits(node[key])} {charts.text(suffix)}<br>"
            f"chance {percent(node['probability'])}, demand factor {digits(node['demand_factor'])}<br>"
            f"profit {charts.text(source.money(node['profit']))}<br>{_decisions(node)}"
            for history, node in nodes.items()
        ],
        "hovertemplate": "%{customdata}<extra></extra>",
        "cliponaxis": False,
    }
    years = {len(history): f"{node['year']:.0f}" for history, node in nodes.items()}
    x = {"tickvals": list(years), "ticktext": list(years.values()), "range": [-0.45, depth + 0.45]}
    return charts.chart([branches, points], x, {"visible": False, "range": [-1.05, 1.05]}, showlegend=False)


def strategy(source: Source, palette: Palette) -> Iterator[Exhibit]:
    rows, label = source.table("strategy"), solving.basis(source.summary)
    views = {}
    for name, key in (("In operation", "operating"), ("Planned", "planned"), ("Abandoned", "abandoned")):
        expected = [row | {key: str(float(row[key]) * float(row["probability"]))} for row in rows]
        stack = by_year(expected, source.years, "technology", key)
        views[name] = charts.bars(source.years, charts.layers(stack, palette), POWER)
    yield Figure("The investor's new capacity", views, "Expected over the tree.", label)
    if (sizes := source.summary.get("capacity", {})).get("price_taking"):
        sides = {"strategic": "with market power", "price_taking": "as a price taker"}
        names = dict.fromkeys(name for side in sides for name in sizes.get(side, {}))
        stack = {name: np.array([sizes.get(side, {}).get(name, 0) for side in sides]) for name in names}
        chart = charts.bars(list(sides.values()), charts.layers(stack, palette), POWER)
        finding = "It builds {}, where a price taker would build {}.".format(
            *(amount(sum(sizes.get(side, {}).values()), POWER) for side in sides)
        )
        caption = "Expected new capacity in the last year. A price taker acts as if it could not move prices."
        yield Figure("What market power changes", {"": chart}, caption, label, finding=finding)


def withholding(source: Source, palette: Palette) -> Iterator[Exhibit]:
    years = grouped(source.table("tree"), "year").values()
    sold, held = (
        np.array([column(rows, "probability") @ column(rows, k) for rows in years]) for k in ("sold", "withheld")
    )
    if (sold + held).sum() > 0:
        chart = charts.bars(source.years, [("sold", sold, BLUE), ("held back", held, ORANGE)], ENERGY, "a year")
        share = percent(held[-1] / ((sold + held)[-1] or 1))
        finding = f"In {source.years[-1]}, {share} of its capacity that costs less than the price is idle."
        caption = "Expected. Under competition, no plant would stand idle while the price is above its cost."
        yield Figure("Output sold and held back", {"": chart}, caption, solving.basis(source.summary), finding=finding)


def profit(source: Source, palette: Palette) -> Iterator[Exhibit]:
    label, paths = solving.basis(source.summary), source.table("path_profits")
    chart = charts.bars(source.years, plan.by_kind(source, "discounted"), source.money.units)
    caption = "Expected and discounted, so their sum is the profit. The last year stands for all that follow it."
    yield Figure("Revenue and costs", {"": chart}, caption, label)
    if len(paths) > 1:
        paths = sorted(paths, key=lambda row: float(row["profit"]))
        scale, name = unit([profits := column(paths, "profit")], source.money.units)
        title = "paths of demand (u is up, d is down), by profit"
        names = [row["path"] for row in paths]
        traces = [charts.bar("profit on a path", names, profits / scale, BLUE, name)]
        traces.append(
            charts.line("expected", names, [source.summary["objective"] / scale] * len(names), INK, dash="dot")
        )
        chart = charts.chart(traces, charts.categories(title, showticklabels=len(paths) <= 16), name)
        loss = column(paths, "probability") @ (profits < -1e-9 * np.abs(profits).max())
        finding = f"The chance of a loss is {percent(loss)}." if loss else "No path makes a loss."
        yield Figure("Profit on each path", {"": chart}, basis=label, finding=finding)


def welfare(source: Source, palette: Palette) -> Iterator[Exhibit]:
    shares, label = source.summary.get("welfare") or {}, solving.basis(source.summary)
    if items := [(name, shares[name], colour) for name, colour in _SHARES.items() if shares.get(name) is not None]:
        caption = "Expected and discounted. Consumers gain what they bid above the price, and the network its rents."
        yield Figure("Who gains", {"": charts.ranking(items, source.money.units, sort=False)}, caption, label)


def prices(source: Source, palette: Palette) -> Iterator[Exhibit]:
    by_period: dict[str, Rows] = grouped(source.table("tree"), "year")
    paid = [(column(rows, "mean_price"), column(rows, "probability")) for rows in by_period.values()]
    years, low, high = list(by_period), [price.min() for price, _ in paid], [price.max() for price, _ in paid]
    means = [price @ chance for price, chance in paid]
    traces = [charts.line("expected", years, means, BLUE, mode="lines+markers")]
    traces += charts.band("range of the tree", years, low, high, BLUE)
    chart = charts.chart(
        traces, charts.along(years), {"title": f"price, {source.money.per('MWh')}", "rangemode": "tozero"}
    )
    if years:
        finding = trend("The price that consumers pay", years, means, source.money.price)
        yield Figure("Mean price", {"": chart}, basis=solving.basis(source.summary), finding=finding)


def modes(source: Source, palette: Palette) -> Iterator[Exhibit]:
    rows = source.table("modes")
    cells = [
        [
            f"{row['mode']}: {_MODES[row['mode']]}",
            (within(figure(row["gap"])).lower() if row["bound"] == "proven" else row["bound"])
            + (f", {spoken(row['status'])}" if row["status"] != "converged" else ""),
            source.money(figure(row["profit"])),
            "" if row["mode"] == "RA" else source.money(figure(row["against_RA"])),
            *(source.money(figure(row[key])) for key in ("standard_deviation", "welfare_loss")),
            amount(figure(row["operating"]), POWER),
        ]
        for row in rows
    ]
    header = ("The investor", "How sure", "Profit", "Against RA", "Standard deviation", "Welfare lost", "New capacity")
    yield Table("Five ways to decide", header, cells, labels=2)
    cells = [
        [
            *_VALUES[name],
            source.money(worth["value"]),
            at_least(worth["lower"], source.money.units),
            at_most(worth["upper"], source.money.units),
        ]
        for name, worth in source.summary.get("values", {}).items()
    ]
    caption = "The last two columns are what the bounds allow. The rest of this report is of RA."
    yield Table("What each is worth", ("", "Profit of", "Value", "At least", "At most"), cells, caption, labels=2)


OUTLINE = {
    "The modes": [modes],
    "The strategy": [tree, projects, strategy],
    "Offers and prices": [withholding, prices],
    "Profit and welfare": [profit, welfare],
}
