"""The limits on generators' annual energy or fuel, which sampled dispatch keeps."""

from __future__ import annotations

from typing import NamedTuple

from gridhedge.cases.model.case import Case
from gridhedge.cases.model.constraints import Constraint
from gridhedge.cases.model.pieces.base import highest_share
from gridhedge.cases.model.tables import Tables
from gridhedge.tasks.system.system import System


class Budget(NamedTuple):
    """A rule's ``amount`` for a year, and by the position of each generator what a MWh of it draws on that."""

    rule: Constraint
    amount: float
    draws: dict[int, float]


def limits_energy(case: Case, rule: Constraint) -> bool:
    """Whether a rule is a hard cap on the energy or the fuel of single years. Caps on emissions are policy."""
    physical = rule.source != "policies" and not any(
        term.quantity == "emissions" or term.table == "markets" for term in rule.terms
    )
    one_year = not rule.terms[0].cumulative and (rule.yearly or len(rule.years(case.settings)) == 1)
    return rule.is_cap and rule.price is None and physical and one_year


def energy_budgets(system: System, year: int, tables: Tables) -> list[Budget]:
    """A generator draws on one budget only, which is the one that would run out first."""
    case, budgets = system.case, []
    for rule in (rule for rule in case.rule_kinds.on_dispatch if limits_energy(case, rule)):
        if system.tree.years[year] in rule.years(case.settings) and (draws := _draws(case, rule, tables)):
            budgets += [Budget(rule, max(bound, 0.0), draws) for _, bound in rule.bounds()]

    def lasting(budget: Budget) -> float:
        rows = ((tables.generators[i], rate) for i, rate in budget.draws.items())
        return budget.amount / max(sum(rate * row.capacity * highest_share(case, row) for row, rate in rows), 1.0)

    taken = {i for i, row in enumerate(tables.generators) if row.shifts_load}
    kept = []
    for budget in sorted(budgets, key=lasting):
        if draws := {i: rate for i, rate in budget.draws.items() if i not in taken}:
            kept.append(budget._replace(draws=draws))
            taken |= draws.keys()
    return kept


def _draws(case: Case, rule: Constraint, tables: Tables) -> dict[int, float]:
    draws: dict[int, float] = {}
    for term in rule.terms:
        for position in case.selected(term, tables):
            row = tables.generators[position]
            heat = 1 / case.extremes(row.efficiency)[0] if row.fuel else 0.0
            if rate := term.coefficient * (heat if term.quantity == "fuel" else 1.0):
                draws[position] = draws.get(position, 0.0) + rate
    return draws
