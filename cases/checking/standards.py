"""What a reliability standard cannot say, and what its author may not have meant."""

from __future__ import annotations

from gridhedge.cases.model.case import Case
from gridhedge.cases.model.pieces.base import Faults
from gridhedge.cases.model.rows import Policy
from gridhedge.cases.model.standards import UNSERVED_ENERGY
from gridhedge.cases.problems import InputError, listed

# Standards in use allow a fiftieth of this share at most.
_LAX_SHARE = 1e-3


def standard_faults(case: Case, policy: Policy) -> Faults:
    for column in (column for column in ("target", "fixed") if getattr(policy, column) < 0):
        yield column, "a standard cannot allow less than no lost load. Give 0 or more."
    if policy.kind == UNSERVED_ENERGY and policy.target >= 1:
        yield (
            "target",
            "this is a share of demand, so it must be below 1. Give MWh in the column fixed.",
        )
    if policy.technology:
        yield "technology", "every asset counts towards a standard, with what it saves. Clear this cell."
    if policy.price is not None:
        yield "price", "a standard cannot be missed at a price. Clear this cell."
    if policy.node and (left_out := [row.node for row in case.demands if row.node not in policy.node]):
        said = f"a standard holds for the whole system, so it cannot leave out {listed(left_out)}."
        yield "node", f"{said} Clear this cell, and give these nodes a reserve_margin if they need more."


def standard_doubts(case: Case, policy: Policy) -> Faults:
    if policy.kind == UNSERVED_ENERGY and policy.target >= _LAX_SHARE:
        said = f"a target of {policy.target:g} lets {100 * policy.target:g}% of demand be lost."
        yield "target", f"{said} That is a lax standard. If you mean {policy.target:g}%, write that."
    if not any(row.outage_rate for tables in case.distinct_tables() for _, row in tables.assets()):
        yield "kind", f"no asset has an outage_rate, so '{policy.name}' counts only what is lost without outages."
    elif not (policy.target or policy.fixed):
        said = "where plant can fail, sampling cannot show that no load is ever lost, so the plan depends on the draws."
        yield "target", f"{said} Allow a little."


def named_standards(case: Case) -> str:
    return f"the reliability standard {listed(policy.name for policy in case.standards)} of policies.csv"


def refuse_standards(case: Case, work: str, remedy: str) -> None:
    if case.standards:
        raise InputError(f"{work} cannot keep {named_standards(case)}, which needs sampled outages. {remedy}.")
