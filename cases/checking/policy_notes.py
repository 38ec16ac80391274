"""Notes on policies that count something else than their author may think, or nothing."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from gridhedge.cases.checking.idle_rules import note_idle_rules
from gridhedge.cases.checking.reach import Reach, peak_output
from gridhedge.cases.model.asset_rows import Asset
from gridhedge.cases.model.case import Case
from gridhedge.cases.model.constraints import FILE
from gridhedge.cases.model.pieces.set_points import NO_BOUND
from gridhedge.cases.model.policies import HOURLY, losses_counted, region, terms_of, years_of
from gridhedge.cases.model.rows import Link, Policy, Storage, Term
from gridhedge.cases.problems import Findings, listed

Doubts = Iterator[tuple[str, str]]
_SHARES = (*HOURLY, "energy_share")
# A margin hardly doubles the load, and no plant emits so many tonnes for a MWh.
_MOST_SHARE, _MOST_INTENSITY = 1.0, 5.0


def note_policies(case: Case, findings: Findings) -> None:
    reach = Reach(case)
    for policy in case.policies:
        for column, message in _doubts(case, policy):
            findings.note("policies.csv", message, policy.row, column)
        if policy.kind == "reserve_margin" and years_of(case, policy):
            _note_max_power(reach, policy, findings)
    note_idle_rules(reach, findings)
    for rule in case.rule_kinds.on_dispatch:
        first, quantities = rule.terms[0], {term.quantity for term in rule.terms}
        if rule.hourly and case.settings.resolution and (rule.price is not None or "available" in quantities):
            counted = "what is available" if rule.price is None else "its load and what is available"
            message = f"under a resolution, '{rule.name}' counts the mean of {counted} over each merged step."
            findings.note(first.file, f"{message} Check the plan without one.", first.row, "resolution")
        seasonal = any(case.storage[i].boundary == "seasonal" for i in _levels(case, rule.terms))
        if rule.hourly and rule.price is not None and seasonal:
            message = f"with a price, '{rule.name}' sees a seasonal level only in each period's first repeat."
            findings.note(FILE, f"{message} Clear the price for it to hold in all.", first.row, "price")


def _note_max_power(reach: Reach, policy: Policy, findings: Findings) -> None:
    """Note the plants that a margin counts with more MW than their ``max_power`` lets them give."""
    case = reach.case
    capped: dict[str, list[Any]] = {}
    # The quantities firm and delivered are output, which keeps to a max_power.
    for term in (term for term in terms_of(case, policy) if term.quantity in ("available", "online", "lasting")):
        for rows in (reach.states(term.table, position) for position in reach.selected(term)):
            caps = [case.extremes(row.max_power)[0] for row in rows if row.max_power is not None]
            if caps and min(caps) < min(term.coefficient * peak_output(case, rows) * (1 - 1e-9), NO_BOUND):
                capped.setdefault(term.table, []).append(rows[0])
    for table, rows in capped.items():
        said = f"the reserve margin '{policy.name}' ignores the max_power of {listed(row.name for row in rows)},"
        remedy = "To count less, give the share that can be relied on as derating."
        findings.note(f"{table}.csv", f"{said} and counts all available MW. {remedy}", rows[0].row, "max_power")


def _levels(case: Case, terms: tuple[Term, ...]) -> Iterator[int]:
    return (position for term in terms if term.quantity == "level" for position in case.selected(term))


def _doubts(case: Case, policy: Policy) -> Doubts:
    if not years_of(case, policy):
        if policy.year is None:
            yield "from_year", f"'{policy.name}' holds in no modelled year. Give an earlier year, or model a later one."
        else:
            said = f"{policy.year} is not modelled, so '{policy.name}' is skipped."
            yield "year", f"{said} To let it hold from then on, give the year as from_year."
        return
    if policy.kind in _SHARES and policy.target > _MOST_SHARE:
        said = f"a target of {policy.target:g} is {policy.target:.0%} of the load."
        yield "target", f"{said} If it is in percent, write {policy.target:g}%."
    if policy.kind.startswith("co2_per") and policy.target > _MOST_INTENSITY:
        yield "target", f"this allows {policy.target:g} tonnes for each MWh. If those are kg, write kg/MWh after it."
    if policy.hours and not any(term.hours for term in terms_of(case, policy)):
        yield "hours", "this has an effect only in a reserve margin that counts a storage without a held_cost."
    if policy.losses != "ignored" and policy.kind != "energy_share":
        yield "losses", "this has an effect only in an energy share."
    elif policy.losses != "ignored" and not any(losses_counted(case, policy)):
        yield "losses", "this has no effect, since no link or storage within its nodes is left to lose anything."
    has_demand = {row.node for row in case.demands}.intersection(region(case, policy))
    if policy.target and policy.kind in (*_SHARES, "co2_per_demand") and not has_demand:
        yield "target", f"this has no effect, since the nodes of '{policy.name}' have no demand. Name others."
    yield from _uncounted(case, policy)
    yield from _nodes_left_out(case, policy)
    if policy.kind == "reserve_margin":
        yield from _margin(case, policy)


def _uncounted(case: Case, policy: Policy) -> Doubts:
    """Technologies that a policy names, but of which no asset can count towards it."""
    terms = [term for term in terms_of(case, policy) if term.table != "demands"]
    rows = [
        (term.quantity, getattr(tables, term.table)[position])
        for tables in case.distinct_tables()
        for term in terms
        for position in case.selected(term, tables)
    ]
    cofired = {row.name for row in case.cofiring}
    counted = {
        row.technology
        for quantity, row in rows
        if (quantity != "emissions" or row.fuel or row.name in cofired)
        and (quantity not in ("regulation", "spinning") or getattr(row, f"max_{quantity}"))
    }
    if idle := [name for name in policy.technology if name not in counted]:
        yield "technology", f"no asset of {listed(idle)} can count towards '{policy.name}' at its nodes."
    elif not counted and policy.kind.startswith("co2"):
        yield "kind", f"'{policy.name}' has no effect, since no generator at its nodes burns a fuel."
    returning = [row.name for quantity, row in rows if quantity == "charged" and _only_returns(row, policy)]
    if returning:
        yield "technology", f"{listed(returning)} count with what they give less what they charge, which is a loss."


def _only_returns(row: Storage, policy: Policy) -> bool:
    return row.technology in policy.technology and not (row.inflow or row.inflow_per_mw)


def _nodes_left_out(case: Case, policy: Policy) -> Doubts:
    """Loads left out for their carrier, though a two-way link to them shows that it is the same commodity."""
    nodes = set(region(case, policy))
    joined = {end for row in case.links if row.both_ways and nodes & {row.source, row.target} for end in _ends(row)}
    if not policy.node and (left := [row.node for row in case.demands if row.node in joined - nodes]):
        said = f"'{policy.name}' leaves out the load at {listed(left)}, whose carrier is not electricity."
        yield "node", f"{said} Name its nodes here, or correct the carrier."


def _ends(link: Link) -> tuple[str, str]:
    return link.source, link.target


def _margin(case: Case, policy: Policy) -> Doubts:
    nodes = region(case, policy)
    located: list[Any] = [*case.generators, *case.storage]
    holding = {row.name for tables in case.distinct_tables() for row in tables.storage if row.held_cost is not None}
    plants = [row for row in located if row.derating and row.node in nodes]
    counted = [row for row in plants if not policy.technology or row.technology in policy.technology]
    unsized = (row for row in counted if isinstance(row, Storage) and row.name not in holding and row.duration is None)
    if not policy.hours and (empty := [row.name for row in unsized if _may_be_empty(case, row)]):
        said = f"the MW of {listed(empty)} count towards '{policy.name}' even with no MWh behind them."
        yield "hours", f"{said} Give the hours for which a storage must last."
    loaded = {row.node for row in case.demands}
    for node in (node for node in nodes if node not in loaded):
        links = [row for row in case.links if node in (row.source, row.target)]
        behind = [row for row in counted if row.node == node]
        if (reach := sum(_greatest(case, row) for row in links)) < sum(_greatest(case, row) for row in behind):
            said = f"{listed(row.name for row in behind)} count in full towards '{policy.name}', though the links"
            remedy = "Name only the nodes with load, so that what the links bring counts instead."
            yield "node", f"{said} of '{node}' carry at most {reach:g} MW. {remedy}"
    optional = [row.name for row in case.demands if row.node in nodes and isinstance(row.value, str)]
    if optional:
        said = f"'{policy.name}' also covers {listed(optional)}, whose value is a series."
        yield "node", f"{said} If that is a sale that need not be made, put it at a node that the margin leaves out."


def _by_year(case: Case, asset: Asset) -> list[Any]:
    """An asset's row as it stands in each year."""
    rows = (row for year in case.settings.years for _, row in case.at(year).assets())
    return [row for row in rows if type(row) is type(asset) and row.name == asset.name]


def _may_be_empty(case: Case, storage: Storage) -> bool:
    return any(row.max_build and not row.min_duration for row in _by_year(case, storage))


def _greatest(case: Case, asset: Asset) -> float:
    rows = _by_year(case, asset)
    return min(
        max(row.capacity for row in rows) + sum(row.max_build for row in rows), max(row.max_capacity for row in rows)
    )
