"""Notes on policies that count something else than their author may think, or nothing."""

from __future__ import annotations

from collections.abc import Iterator

from gridhedge.cases.checking.idle_rules import note_idle_rules
from gridhedge.cases.checking.margin_notes import note_margin
from gridhedge.cases.checking.reach import Reach
from gridhedge.cases.checking.standards import standard_doubts
from gridhedge.cases.model.calendars import has_calendar
from gridhedge.cases.model.case import Case
from gridhedge.cases.model.constraints import FILE
from gridhedge.cases.model.pieces.reserve_margin import RESERVE_MARGIN
from gridhedge.cases.model.policies import HOURLY, losses_counted, region, terms_of, years_of
from gridhedge.cases.model.rows import OutsideMarket, Policy, Storage, Term
from gridhedge.cases.model.standards import STANDARDS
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
        if years_of(case, policy):
            note_margin(case, policy, findings)
    note_idle_rules(reach, findings)
    for rule in case.rule_kinds.on_dispatch:
        first, quantities = rule.terms[0], {term.quantity for term in rule.terms}
        if rule.hourly and case.settings.resolution and (rule.price is not None or "available" in quantities):
            counted = "what is available" if rule.price is None else "its load and what is available"
            message = f"under a resolution, '{rule.name}' counts the mean of {counted} over each merged step."
            findings.note(first.file, f"{message} Check the plan without one.", first.row, "resolution")
        seasonal = any(case.storage[i].boundary == "seasonal" for i in _levels(case, rule.terms))
        if rule.hourly and rule.price is not None and seasonal:
            shown = "origin" if has_calendar(case) else "first repeat"
            message = f"with a price, '{rule.name}' sees a seasonal level only in each period's {shown}."
            findings.note(FILE, f"{message} Clear the price for it to hold in all.", first.row, "price")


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
    if policy.kind in STANDARDS:
        yield from standard_doubts(case, policy)
    if policy.kind in _SHARES and policy.target > _MOST_SHARE:
        said = f"a target of {policy.target:g} is {policy.target:.0%} of the load."
        if policy.kind == RESERVE_MARGIN and policy.target < 2:
            yield "target", f"{said} A margin comes on top of the load, so you may mean {policy.target - 1:.0%}."
        else:
            yield "target", f"{said} If it is in percent, write {policy.target:g}%."
    if policy.kind.startswith("co2_per") and policy.target > _MOST_INTENSITY:
        yield "target", f"this allows {policy.target:g} tonnes for each MWh. If those are kg, write kg/MWh after it."
    if policy.hours and not any(term.hours for term in terms_of(case, policy)):
        yield (
            "hours",
            "this has an effect only in a reserve margin that counts a storage without a held_cost or a credit.",
        )
    if policy.losses != "ignored" and policy.kind != "energy_share":
        yield "losses", "this has an effect only in an energy share."
    elif policy.losses != "ignored" and not any(losses_counted(case, policy)):
        yield "losses", "this has no effect, since no link or storage within its nodes is left to lose anything."
    has_demand = {row.node for row in case.demands}.intersection(region(case, policy))
    if policy.target and policy.kind in (*_SHARES, "co2_per_demand") and not has_demand:
        yield "target", f"this has no effect, since the nodes of '{policy.name}' have no demand. Name others."
    yield from _uncounted(case, policy)
    yield from _nodes_left_out(case, policy)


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
        if (quantity != "emissions" or (row.co2 if isinstance(row, OutsideMarket) else row.fuel or row.name in cofired))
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
    joined = {end for row in case.links if row.both_ways and nodes & {row.source, row.target} for end in row.ends}
    if not policy.node and (left := [row.node for row in case.demands if row.node in joined - nodes]):
        said = f"'{policy.name}' leaves out the load at {listed(left)}, whose carrier is not electricity."
        yield "node", f"{said} Name its nodes here, or correct the carrier."
