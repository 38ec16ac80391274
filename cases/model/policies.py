"""Policies, retrofits and limits over several stages, written as the terms of constraints."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from math import inf
from typing import TYPE_CHECKING, Any

from gridhedge.cases.model.rows import Generator, Limit, Policy, Term

if TYPE_CHECKING:
    from gridhedge.cases.model.case import Case

HOURLY = ("reserve_margin", "regulation", "spinning_reserve")
Cells = dict[str, Any]


def implied_terms(case: Case) -> Iterator[Term]:
    for policy in case.policies:
        yield from _of_policy(case, policy)
    yield from _of_retrofits(case)
    for limit in case.limits:
        if is_divided(case, limit) and (limit.min > -inf or limit.max < inf):
            quantity, name = "emissions" if limit.kind == "co2" else "energy", f"{limit.kind} limit {limit.row}"
            cells: Cells = {header: getattr(limit, header) for header in ("row", "technology", "year", "min", "max")}
            yield Term(file="limits.csv", name=name, quantity=quantity, **cells)


def is_divided(case: Case, limit: Limit) -> bool:
    """Whether it bounds the operation of several stages together."""
    return limit.operating and case.settings.stages_per_year > 1


def region(case: Case, policy: Policy) -> tuple[str, ...]:
    """Its nodes. By default emissions count everywhere, and the rest at the nodes for electricity."""
    if policy.node or policy.kind in ("co2", "co2_budget"):
        return policy.node
    return tuple(node.name for node in case.nodes if node.carrier in ("electricity", "AC"))


def _of_policy(case: Case, policy: Policy) -> Iterator[Term]:
    nodes, kind, value = region(case, policy), policy.kind, policy.target
    own: Cells = {"node": nodes, "technology": policy.technology}
    load: Cells = {"table": "demands", "quantity": "load", "node": nodes, "coefficient": -value}
    terms: list[Cells]
    if kind == "reserve_margin":
        terms = [*_firm(case, policy, nodes), load | {"coefficient": -1 - value}]
    elif kind in HOURLY:
        quantity = kind.removesuffix("_reserve")
        terms = [own | {"table": table, "quantity": quantity} for table in ("generators", "storage")] + [load]
    elif kind == "energy_share":
        terms = [own | {"quantity": "energy"}, load]
    elif kind == "co2_budget":
        years = case.settings.years
        spans = zip(years, (*years[1:], case.settings.last_year + 1))
        terms = [own | {"quantity": "emissions", "year": year, "coefficient": end - year} for year, end in spans]
    else:
        terms = [own | {"quantity": "emissions"}]
        terms += [load | {"quantity": "energy"}] * (kind == "co2_per_demand")
        terms += [own | {"quantity": "energy", "coefficient": -value}] * (kind == "co2_per_output")
    bound = policy.fixed + (value if kind in ("co2", "co2_budget") else 0)
    shared: Cells = {"file": "policies.csv", "row": policy.row, "name": policy.name, "year": policy.year}
    shared |= {"max" if kind.startswith("co2") else "min": bound, "price": policy.price}
    return (Term(**shared | cells, per="step" if kind in HOURLY else "year") for cells in terms)


def _firm(case: Case, policy: Policy, nodes: tuple[str, ...]) -> Iterator[Cells]:
    """What each asset counts towards a reserve margin. A link counts with the flow that crosses the border."""
    alike: dict[tuple[str, str, float], list[str]] = {}
    row: Any
    for table, row in case.assets():
        if policy.technology and row.technology not in policy.technology:
            continue
        if table == "links":
            inward = (row.target in nodes) * min(case.extremes(row.efficiency)) - (row.source in nodes)
            crosses = bool(nodes) and (row.target in nodes) != (row.source in nodes)
            quantity, factor = "flow", inward * crosses
        else:
            quantity = "available" if table == "generators" else "online" if row.held_cost is None else "firm"
            factor = not nodes or row.node in nodes
        if factor * row.derating:
            alike.setdefault((table, quantity, factor * row.derating), []).append(row.name)
    for (table, quantity, coefficient), names in alike.items():
        yield {"table": table, "quantity": quantity, "asset": tuple(names), "coefficient": coefficient}


def _of_retrofits(case: Case) -> Iterator[Term]:
    """The options for the same plant together take no more MW than are retired there in that year."""
    options: dict[frozenset[str], list[Generator]] = {}
    for row in (row for row in case.generators if row.retrofit_of):
        options.setdefault(frozenset(row.retrofit_of), []).append(row)
    for first, *others in options.values():
        name = f"retrofit of {'|'.join(first.retrofit_of)}"
        given = Term(
            file="generators.csv", row=first.row, name=name, quantity="retired", asset=first.retrofit_of, min=0
        )
        yield given
        for row in (first, *others):
            yield replace(given, quantity="built", asset=(row.name,), coefficient=-1 / row.retrofit_efficiency)
