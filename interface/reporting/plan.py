"""What a plan builds and retires, and what it costs."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import numpy as np

from gridhedge.reporting import charts, closures, limits, solving
from gridhedge.reporting.colours import BLUE, OTHER, RED, Palette, faint
from gridhedge.reporting.operation import carriers
from gridhedge.reporting.parts import (
    ENERGY,
    POWER,
    Answer,
    Card,
    Cells,
    Exhibit,
    Figure,
    Swatch,
    Table,
    aligned,
    amount,
    digits,
    listing,
    percent,
    spoken,
    trend,
    unit,
)
from gridhedge.reporting.source import CONNECTION, PLANT, RATING, Source, Stack, by_year, column

_MOST_ROWS = 500
# Interior-point solvers leave traces of every option. A build below this share of all builds is negligible.
_TRACE = 1e-6
_KINDS = {
    "investment": ("investment", BLUE),
    "fixed": ("fixed", "#8db6de"),
    "fuel": ("fuel", "#e2762f"),
    "variable": ("variable", "#f2bd7b"),
    "co2": ("CO₂", "#6b6f76"),
    "startup": ("start-ups", "#7a5bb5"),
    "reserve": ("reserves", "#17a2b0"),
    "shortfall": ("missed targets", "#8a6a4f"),
    "take_or_pay": ("fuel not taken", "#b5541c"),
    "purchases": ("purchases", "#c9a227"),
    "sales": ("sales", "#2a8c5a"),
    "investment_credit": ("investment credit", "#3f4f9e"),
    "production_credit": ("production credit", "#86c07a"),
    "risk": ("risk", "#8c9a2b"),
    "demand_response": ("demand response", "#4aa88b"),
    "unserved": ("unserved demand", RED),
    "dumped": ("dumped output", "#d667a8"),
    "revenue": ("revenue", "#2a8c5a"),
    "operation": ("operation", "#e2762f"),
    "planning": ("planning", "#7a5bb5"),
    "construction": ("construction", BLUE),
}


def _least_decision(source: Source) -> float:
    """The MW below which a decision is a solver's trace, even if little else is decided."""
    return float(np.clip(1e-4 * column(source.table("plan"), "capacity").max(initial=0), 1e-4, 0.02))


def _decided(source: Source, what: str, sized_as: str = PLANT) -> Stack:
    """A column of plan.csv by technology and year, largest first and without negligible amounts."""
    rows = [row for row in source.table("plan") if source.sized_as(row) == sized_as]
    stack = by_year(rows, source.years, "technology", what)
    least = max(_TRACE * sum(sizes.sum() for sizes in stack.values()), _least_decision(source))
    kept = {name: np.where(sizes > least, sizes, 0) for name, sizes in stack.items() if sizes.max() > least}
    return dict(sorted(kept.items(), key=lambda item: -item[1].sum()))


def _total(stack: Stack) -> float:
    return float(sum(sizes.sum() for sizes in stack.values()))


def _largest(stack: Stack) -> str:
    named = [f"{name} {amount(sizes.sum(), POWER)}" for name, sizes in stack.items()]
    return listing(named if len(named) <= 5 else [*named[:4], f"{len(named) - 4} more"])


def horizon(source: Source) -> str:
    first, last = source.years[0], str(source.facts.get("end_year", source.years[-1]))
    return f"in {first}" if first == last else f"from {first} to {last}"


def cost_card(source: Source) -> Card:
    summary, rate = source.summary, source.facts.get("discount_rate")
    if summary["objective"] is None:
        return Card("Cost", "Not known", "The run stopped before this plan was operated.")
    text = f"Investment and expected operation {horizon(source)}" if source.years else "Investment and operation"
    text += f", discounted at {percent(rate)} a year." if rate and "from" in text else "."
    if summary.get("risk", {}).get("weight"):
        text = text.replace("expected operation", "operation") + " Dear outcomes weigh more."
    if summary.get("half_width"):
        text += " The range is a 95% interval."
    return Card("Cost", source.money(summary["objective"], summary.get("half_width")), text, solving.basis(summary))


def answer(source: Source) -> Answer:
    summary, built, retired = source.summary, _decided(source, "built"), _decided(source, "retired")
    stored = _total(_decided(source, "energy_built"))
    building = amount(_total(built), POWER) if built else amount(stored, ENERGY) + " of storage" if stored else ""
    connected = _total(_decided(source, "built", CONNECTION))
    building = building or (f"{amount(connected, POWER)} of connections" if connected else "")
    actions = [f"build {building}"] if building else []
    if retired:
        actions.append(f"retire {amount(_total(retired), POWER)}")
    when = f" {'in' if len(source.years) == 1 else 'by'} {source.years[-1]}" if actions else ""
    label = solving.basis(summary)
    cost = f"{'an expected' if not label else 'a ' + label.split(',')[0]} cost of {source.money(summary['objective'])}"
    cost = "a cost that is not known yet" if summary["objective"] is None else cost
    closed = {name: np.array(size) for name, size in source.facts.get("closed", {}).items()}
    idle = "build nothing" if closed else "build and retire nothing"
    headline = f"{listing(actions) or idle}{when}, at {cost}."
    closing = f" The case itself closes {_largest(closed)}." if closed else ""
    besides = f" Storage gains {amount(stored, ENERGY)}." if stored else ""
    besides += f" Connections gain {amount(connected, POWER)}." if connected else ""
    cards = [
        Card(
            "Build", building or "Nothing", (f"{_largest(built)}.{besides}" if built else besides) or "No new capacity."
        ),
        Card(
            "Retire",
            amount(_total(retired), POWER) if retired else "Nothing by choice" if closed else "Nothing",
            (f"{_largest(retired)}." if retired else "No plant is closed by choice.") + closing,
        ),
        cost_card(source),
        *limits.co2_card(source),
        solving.certainty(source),
    ]
    kind = "Expansion plan for a simulated market" if solving.is_simulated(summary) else "Expansion plan"
    return Answer(kind, headline[0].upper() + headline[1:], cards, solving.warnings(summary))


def decisions(source: Source, palette: Palette) -> Iterator[Exhibit]:
    years, built, retired = source.years, _decided(source, "built"), _decided(source, "retired")
    parts = [*charts.layers(built, palette)]
    parts += [(f"{n}, retired", -sizes, faint(colour, 0.55)) for n, sizes, colour in charts.layers(retired, palette)]
    closed = [
        (f"{n}, closed", -sizes, colour) for n, sizes, colour in charts.layers(closures.not_chosen(source), palette)
    ]
    caption = "What the plan retires is below zero. " if retired else ""
    if chart := charts.bars(years, [*parts, *closed], POWER):
        for trace in chart["data"][len(parts) :] if len(years) > 1 else ():
            trace["marker"]["pattern"] = {"shape": "/", "size": 6, "solidity": 0.45}
        if closed:
            caption += f"What closes on schedule or of age is {'hatched, ' if len(years) > 1 else ''}below zero."
    finding = ""
    if built and len(years) > 1:
        per_year = np.sum(list(built.values()), axis=0)
        most = amount(per_year.max(), POWER)
        finding = f"The largest step is in {years[per_year.argmax()]}: {most} of {amount(per_year.sum(), POWER)}."
    yield Figure("Built and retired", {"": chart}, caption.strip(), finding=finding)


def _roles(source: Source) -> dict[tuple[str, str], str]:
    """The role of each asset, so that MW are stacked only with their like.

    What converts another carrier into the main one counts as supply.
    """
    assets = list(dict.fromkeys((row["table"], row["name"]) for row in source.table("plan")))
    roles = {asset: "Links" if asset[0] == "links" else "Supply" for asset in assets}
    if source.facts:
        main, of_node = carriers(source)
        for table in ("generators", "storage"):
            asset_nodes = zip((asset for asset in assets if asset[0] == table), source.facts[f"{table}_node"])
            roles |= {asset: "Other carriers" for asset, node in asset_nodes if of_node[node] != main}
        ends = zip((a for a in assets if a[0] == "links"), source.facts["links_from"], source.facts["links_to"])
        roles |= {asset: "Supply" for asset, start, end in ends if of_node[start] != main == of_node[end]}
    return roles


def capacity(source: Source, palette: Palette) -> Iterator[Exhibit]:
    plan, roles, views = source.table("plan"), _roles(source), {}
    finding = ""
    for role in ("Supply", "Links", "Other carriers"):
        rows = [row for row in plan if roles[row["table"], row["name"]] == role and source.sized_as(row) != RATING]
        stack = by_year(rows, source.years, "technology", "capacity")
        views[role] = charts.bars(source.years, charts.layers(stack, palette), POWER)
        if role == "Supply" and views[role]:
            finding = trend("The capacity to supply", source.years, sum(stack.values()), partial(amount, units=POWER))
    stack = by_year(plan, source.years, "technology", "energy_capacity")
    views["Storage volume"] = charts.bars(source.years, charts.layers(stack, palette), ENERGY)
    converts = any(table == "links" and role == "Supply" for (table, _), role in roles.items())
    title = f"Capacity in {source.years[0]}" if len(source.years) == 1 else "Capacity by year"
    yield Figure(title, views, "Converters are rated by what they take in." if converts else "", finding=finding)
    yield _schedule(source, palette)
    yield _assets(source)


def _schedule(source: Source, palette: Palette) -> Table:
    """The table of decisions by technology. Many years are joined into spans, so that it fits the page."""
    years = source.years
    rows: list[Cells] = []
    length = 1 if len(years) <= 10 else 5 * -(-len(years) // 40)
    spans = [np.arange(len(years))[n : n + length] for n in range(0, len(years), length) if len(years) > 1]
    for decision, decided in {
        "build, MW": _decided(source, "built"),
        "build, MWh": _decided(source, "energy_built"),
        "connect, MW": _decided(source, "built", CONNECTION),
        "raise the rating, MW": _decided(source, "built", RATING),
        "retire, MW": _decided(source, "retired"),
        "disconnect, MW": _decided(source, "retired", CONNECTION),
        "lower the rating, MW": _decided(source, "retired", RATING),
    }.items():
        write = aligned((sizes.sum() for sizes in decided.values()), 3)
        for technology, sizes in decided.items():
            cells = [write(sizes[span].sum()) if sizes[span].any() else "" for span in spans]
            rows.append([Swatch(technology, palette.colour(technology)), decision, *cells, write(sizes.sum())])
    header = ["\u2013".join(dict.fromkeys([years[span[0]], years[span[-1]]])) for span in spans]
    header = ["Technology", "Decision", *header, "In all"]
    caption = "The rest is in plan.csv." if len(rows) > _MOST_ROWS else ""
    return Table("Decisions by technology", header, rows[:_MOST_ROWS], caption, labels=2, folded=len(rows) > 24)


def _places(source: Source) -> dict[tuple[str, str], str]:
    """The node of each asset, or the two of a link. It is empty where there is only one node to name."""
    if "links_from" not in source.facts or len(nodes := source.names("operation/node")) < 2:
        return {}
    assets, places = list(dict.fromkeys((row["table"], row["name"]) for row in source.table("plan"))), {}
    for table, ends in (("generators", ["node"]), ("storage", ["node"]), ("links", ["from", "to"])):
        for asset, *ends_at in zip((a for a in assets if a[0] == table), *(source.facts[f"{table}_{e}"] for e in ends)):
            places[asset] = " to ".join(nodes[node] for node in ends_at)
    return places


def _assets(source: Source) -> Table:
    plan, places = source.table("plan"), _places(source)
    sizes = np.array([column(plan, name) for name in ("built", "energy_built", "retired")]).T
    sizes[sizes < np.maximum(_TRACE * sizes.sum(axis=0), _least_decision(source))] = 0
    decided = np.flatnonzero(sizes.any(axis=1))
    order = sorted(decided, key=lambda n: (int(plan[n]["year"]), -sizes[n, 0], -sizes[n].max()))
    rows = [
        [row["year"], row["name"], row["technology"], *where, *(digits(size) if size else "" for size in asset_sizes)]
        for row, asset_sizes in ((plan[n], sizes[n]) for n in order[:_MOST_ROWS])
        for where in [[places[row["table"], row["name"]]] if places else []]
    ]
    header = ("Year", "Asset", "Technology", *(["Node"] if places else []), "MW built", "MWh built", "MW retired")
    caption = f"The first {_MOST_ROWS} of {len(order):,}. All are in plan.csv." if len(order) > _MOST_ROWS else ""
    return Table("Decisions by asset", header, rows, caption, labels=len(header) - 3, folded=True)


def _kind(row: dict[str, str]) -> str:
    return _KINDS.get(row["kind"], (spoken(row["kind"]),))[0]


def by_kind(source: Source, value: str) -> charts.Layers:
    stack, colours = by_year(source.table("costs"), source.years, _kind, value), dict(_KINDS.values())
    order = [name for name in dict.fromkeys([*colours, *stack]) if name in stack]
    most = max((np.abs(amounts).max() for amounts in stack.values()), default=0)
    # A solve that stops at a gap leaves a trace of every kind of cost.
    least = most * np.clip(source.summary.get("gap") or 0, 1e-6, 1e-4)
    return [(name, stack[name], colours.get(name, OTHER)) for name in order if np.abs(stack[name]).max() > least]


def costs(source: Source, palette: Palette) -> Iterator[Exhibit]:
    years, label = source.years, solving.basis(source.summary)
    rows = [row for row in source.table("costs") if row["kind"] != "risk"]
    known = {row["technology"] for row in source.table("plan")}

    def payer(row: dict[str, str]) -> str:
        mine = row["technology"] in known and row["kind"] not in ("unserved", "demand_response")
        return row["technology"] if mine else _kind(row)

    payers = charts.layers(by_year(rows, years, payer, "annual"), palette)
    payers = [(name, amounts, RED if name == "unserved demand" else colour) for name, amounts, colour in payers]
    views = {
        "By kind": charts.bars(
            years, [layer for layer in by_kind(source, "annual") if layer[0] != "risk"], source.money.units, "a year"
        ),
        "By technology": charts.bars(years, payers, source.money.units, "a year"),
    }
    per_year = sum(by_year(rows, years, "kind", "annual").values(), np.zeros(len(years)))
    caption = "Expected and not discounted. What is built is paid for evenly over its lifetime."
    finding = trend("The cost of a year", years, per_year, partial(amount, units=source.money.units)) if years else ""
    yield Figure("Annual cost", views, caption, label, finding=finding)
    total = column(source.table("costs"), "discounted").sum()
    scale, name = unit([total], source.money.units)
    write = aligned([total / scale])
    cells: list[Cells] = [
        [Swatch(kind, colour), write(amounts.sum() / scale), percent(amounts.sum() / total) if total > 0 else ""]
        for kind, amounts, colour in by_kind(source, "discounted")
    ]
    if cells:
        cells.append(["In all", write(total / scale), ""])
    header = ("Kind", charts.with_unit("Discounted", name), "Share")
    yield Table("What the cost is made of", header, cells, basis=label, wide=False)
