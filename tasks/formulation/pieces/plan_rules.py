"""The rows that constraints add to the plan: their own, the division of budgets, and the hardest steps of margins."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import product
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from gridhedge.tasks.formulation.algebra import by_position
from gridhedge.tasks.formulation.allotments import Allotment, lasting_scenarios
from gridhedge.tasks.formulation.named_limits import NamedLimit
from gridhedge.tasks.formulation.pieces.adequacy import hardest_steps
from gridhedge.tasks.formulation.pieces.budgets import share_of, unit_of
from gridhedge.tasks.formulation.pieces.terms import counted_parts
from gridhedge.tasks.formulation.sums import Sums, batches

if TYPE_CHECKING:
    from gridhedge.cases.model.case import Case
    from gridhedge.cases.model.constraints import Constraint
    from gridhedge.tasks.formulation.investment import InvestmentModel
    from gridhedge.tasks.formulation.system import System

Entry = tuple[str, int, int, float]
"""A quantity of the plan, a year, a part or for ``capacity`` a group, and its coefficient."""


class _Row(NamedTuple):
    limit: NamedLimit
    entries: list[Entry]
    bound: float


def shortfall_of(case: Case, constraint: Constraint, side: str) -> Allotment:
    """What a constraint on the plan is missed by at its price. One over several years pays in the last of them."""
    price = constraint.annual_price(case.settings, constraint.years(case.settings)[-1])
    return Allotment(
        f"{constraint.label} {side}, shortfall", "shortfall", price * unit_of(case, constraint), constraint.name
    )


def add_plan_rules(model: InvestmentModel) -> None:
    system = model.system
    rows = [*_of_plan(system), *_of_budgets(system), *_of_capacity(system)]
    sums = Sums(1, len(rows))
    for quantity in dict.fromkeys(entry[0] for row in rows for entry in row.entries):
        listed = [(n, *entry[1:]) for n, row in enumerate(rows) for entry in row.entries if entry[0] == quantity]
        numbers, years, parts, coefficients = map(np.array, zip(*listed))
        if quantity == "capacity":
            sums.add_picked(0, numbers, model.linopy.variables[quantity], {"year": years, "fleet": parts}, coefficients)
        else:
            sums.add_picked(0, numbers, getattr(model, quantity), {"year": years, "part": parts}, coefficients)
    bounds = np.array([row.bound for row in rows]) - sums.constants[0]
    for side in ("max", "min"):
        numbers = np.flatnonzero([row.limit.side == side for row in rows])
        for chosen in (numbers[batch] for batch in batches([len(rows[number].entries) for number in numbers])):
            amounts, limits = sums.expression(model.linopy, ["entry"], chosen), [rows[n].limit for n in chosen]
            model.limit(amounts, by_position(bounds[chosen], "entry"), limits)


def _spans(system: System, constraint: Constraint) -> list[tuple[int, ...]]:
    """The years that each of its rows adds up. Terms that name their years are summed over them, in each future."""
    named = constraint.years(system.case.settings)
    years = [position for position, year in enumerate(system.years) if year in named]
    if constraint.yearly:
        return [(year,) for year in years]
    return list(dict.fromkeys(tuple(y for y in path if y in years) for path in system.case.tree.paths.values()))


def _of_plan(system: System) -> Iterator[_Row]:
    case = system.case
    for rule in case.rule_kinds.on_plan:
        for years, (side, bound) in product(_spans(system, rule), rule.bounds()):
            entries = [
                (term.quantity.removeprefix("energy_"), year, part, term.coefficient * factor)
                for year, term in product(years, rule.terms)
                if term.year in (None, system.years[year])
                for part, factor in counted_parts(system, term, system.at(year))
            ]
            if rule.price is not None:
                missed = system.allotment_parts[shortfall_of(case, rule, side).name]
                entries.append(("built", years[-1], missed, unit_of(case, rule) * (-1 if side == "max" else 1)))
            yield _Row(NamedLimit(rule.source, rule.name, side, bound, years, rule.label), entries, bound)


def _of_budgets(system: System) -> Iterator[_Row]:
    case, seasons = system.case, range(system.case.settings.stages_per_year)
    for rule in (rule for rule in case.rule_kinds.on_dispatch if rule.is_budget(case.settings)):
        for (side, bound), scenario in product(rule.bounds(), lasting_scenarios(case)):
            shares = [item for season in seasons for item in share_of(case, rule, side, season, scenario).items()]
            for years in _spans(system, rule):
                entries = [
                    ("built", year, system.allotment_parts[name], unit) for year in years for name, unit in shares
                ]
                limit = NamedLimit(rule.source, rule.name, side, bound, years, rule.label, scenario=scenario)
                yield _Row(limit._replace(cumulative=rule.terms[0].cumulative), entries, bound)


def _of_capacity(system: System) -> Iterator[_Row]:
    for (number, side), steps in hardest_steps(system).items():
        rule = system.case.rule_kinds.on_capacity[number]
        stated = dict(rule.bounds())[side]
        for year, *coefficients, bound in steps.tolist():
            limit = NamedLimit(rule.source, rule.name, side, stated, (int(year),), rule.label, hourly=True)
            entries = [("capacity", int(year), group, value) for group, value in enumerate(coefficients) if value]
            yield _Row(limit, entries, bound)
