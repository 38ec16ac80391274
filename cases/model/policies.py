"""Policies, and with them all other tables that set rules, written as the terms of constraints."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from itertools import product
from math import inf
from typing import Any

from gridhedge.cases.model.calendars import has_calendar
from gridhedge.cases.model.connections import headroom_terms
from gridhedge.cases.model.constraints import constraints_of
from gridhedge.cases.model.fuel_contracts import fuel_terms
from gridhedge.cases.model.limits import emissions_bought, limit_terms
from gridhedge.cases.model.margins import margin_terms
from gridhedge.cases.model.pieces.reserve_margin import RESERVE_MARGIN
from gridhedge.cases.model.pieces.seasonal import is_exactly_seasonal
from gridhedge.cases.model.retrofits import retrofit_terms
from gridhedge.cases.model.rows import ELECTRICITY, Link, Policy, Storage, Term
from gridhedge.cases.model.standards import STANDARDS
from gridhedge.cases.model.tables import CaseTables

HOURLY = (RESERVE_MARGIN, "regulation", "spinning_reserve")
Cells = dict[str, Any]


def implied_terms(case: CaseTables) -> Iterator[Term]:
    for policy in case.policies:
        yield from terms_of(case, policy)
    yield from retrofit_terms(case.generators)
    yield from _in_other_repeats(case)
    yield from headroom_terms(case)
    for limit in case.limits:
        yield from limit_terms(case, limit)
    yield from fuel_terms(case)


def region(case: CaseTables, policy: Policy) -> tuple[str, ...]:
    """The nodes that a policy covers.

    By default emissions count everywhere, and the rest at the nodes for electricity, if there are any.
    """
    everywhere = tuple(node.name for node in case.nodes)
    if policy.node or policy.kind in ("co2", "co2_budget", *STANDARDS):
        return policy.node or everywhere
    return tuple(node.name for node in case.nodes if node.commodity == ELECTRICITY) or everywhere


def years_of(case: CaseTables, policy: Policy) -> list[int]:
    """The modelled years in which a policy holds. A ``from_year`` lasts until another row of its name takes over."""
    if policy.from_year is None:
        return [year for year in case.settings.years if policy.year in (None, year)]
    namesakes = [other for other in case.policies if other.name == policy.name]
    end = min((year for other in namesakes if (year := other.from_year or 0) > policy.from_year), default=inf)
    singled_out = {other.year for other in namesakes}
    return [year for year in case.settings.years if policy.from_year <= year < end and year not in singled_out]


def terms_of(case: CaseTables, policy: Policy) -> Iterator[Term]:
    """A reliability standard has none, since its rows come from sampling."""
    if policy.kind in STANDARDS:
        return
    kind, counted = policy.kind, list(_counted(case, policy))
    bound = policy.fixed + (policy.target if kind in ("co2", "co2_budget") else 0)
    shared: Cells = {"file": "policies.csv", "row": policy.row, "name": policy.name, "price": policy.price}
    shared |= {"max" if kind.startswith("co2") else "min": bound, "per": "step" if kind in HOURLY else "year"}
    shared["policy"] = policy
    if kind == "co2_budget":
        for year in years_of(case, policy):
            span = case.settings.spans[year]
            for cells in counted:
                yield Term(**shared | cells, rule=str(policy.row), year=year, coefficient=span, cumulative=True)
        return
    for held in [policy.year] if policy.from_year is None else years_of(case, policy):
        yield from (Term(**shared | cells, rule=f"{policy.row} {held}", year=held) for cells in counted)


def _counted(case: CaseTables, policy: Policy) -> Iterator[Cells]:
    nodes, kind, target = region(case, policy), policy.kind, policy.target
    plants: Cells = {"node": nodes, "technology": policy.technology}
    load: Cells = {"table": "demands", "quantity": "load", "node": nodes, "coefficient": -target}
    if kind == RESERVE_MARGIN:
        yield from margin_terms(case, policy, nodes)
    elif kind in HOURLY:
        offered = kind.removesuffix("_reserve")
        yield from (plants | {"table": table, "quantity": offered} for table in ("generators", "storage"))
        yield load
    elif kind == "energy_share":
        yield from _output(case, policy, nodes, 1.0)
        yield load
        if any(market.technology in policy.technology for market in case.markets):
            # Sales count against it, or buying and selling at once would meet any share.
            yield plants | {"table": "markets", "quantity": "bought"}
            yield plants | {"table": "markets", "quantity": "sold", "coefficient": -1.0}
        if policy.losses != "ignored":
            yield from losses_counted(case, policy)
    else:
        yield plants | {"quantity": "emissions"}
        if kind != "co2_per_output":
            yield from emissions_bought(case, policy.technology, nodes)
        if kind == "co2_per_demand":
            yield load | {"quantity": "energy"}
        if kind == "co2_per_output":
            yield from _output(case, policy, nodes, -target)


def _output(case: CaseTables, policy: Policy, nodes: tuple[str, ...], coefficient: float) -> Iterator[Cells]:
    """What generators produce, and what any storage or link that the policy names brings to its nodes."""
    plants: Cells = {"node": nodes, "technology": policy.technology, "coefficient": coefficient}
    yield plants | {"quantity": "energy"}
    if any(row.technology in policy.technology for row in case.storage):
        yield plants | {"table": "storage", "quantity": "energy"}
        yield plants | {"table": "storage", "quantity": "charged", "coefficient": -coefficient}
    two_way = {link.name for tables in case.distinct_tables() for link in tables.links if link.both_ways}
    for link in (link for link in case.links if link.technology in policy.technology):
        outlets = link.ends if link.name in two_way else link.ends[1:]
        ends = [end for end in outlets if end in nodes]
        if ends and (link.crosses(nodes) or link.name not in two_way):
            yield plants | {"table": "links", "quantity": "delivered", "asset": (link.name,), "node": tuple(ends)}


def losses_counted(case: CaseTables, policy: Policy) -> Iterator[Cells]:
    """The terms for the losses of the links within a policy's nodes, and of the storages there without inflow."""
    nodes, coefficient = region(case, policy), -policy.target if policy.losses == "demand" else -1.0
    unnamed = [row for _, row in case.assets() if row.technology not in policy.technology]
    links = tuple(row.name for row in unnamed if isinstance(row, Link) and set(row.ends) <= set(nodes))
    if links:
        yield {"table": "links", "quantity": "lost", "asset": links, "coefficient": coefficient}
    storages = (row for row in unnamed if isinstance(row, Storage) and row.node in nodes)
    wet = {row.name for tables in case.distinct_tables() for row in tables.storage if row.inflow or row.inflow_per_mw}
    if names := tuple(row.name for row in storages if row.name not in wet):
        yield {"table": "storage", "quantity": "charged", "asset": names, "coefficient": coefficient}
        yield {"table": "storage", "quantity": "energy", "asset": names, "coefficient": -coefficient}


def _in_other_repeats(case: CaseTables) -> Iterator[Term]:
    """Copies of the hard hourly rules on a seasonal storage's level, for the repeats between which all others lie."""
    seasonal = list(filter(is_exactly_seasonal, case.storage))
    repeats = ("lowest", "highest") if has_calendar(case) else ("last",)
    for rule in constraints_of(case.constraints) if seasonal else ():
        levels = (term for term in rule.terms if term.quantity == "level")
        if rule.hourly and rule.price is None and any(t.covers("storage", row) for t in levels for row in seasonal):
            for repeat, term in product(repeats, rule.terms):
                quantity = f"{repeat}_level" if term.quantity == "level" else term.quantity
                yield replace(term, name=f"{term.name}, in the {repeat} repeat", quantity=quantity)
