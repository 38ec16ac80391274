"""The rows that constraints add to the plan: their own, the division of budgets, and the hardest steps of margins."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from itertools import count, product
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd
from scipy.sparse.csgraph import connected_components

from gridhedge.tasks.algebra import by_position
from gridhedge.tasks.model.sums import Sums, batches
from gridhedge.tasks.model.terms import DEDUCTION
from gridhedge.tasks.pieces.constraints.budgets import share_of, unit_of
from gridhedge.tasks.pieces.constraints.deductions import deduction_weights
from gridhedge.tasks.pieces.constraints.hardest_steps import hardest_steps
from gridhedge.tasks.pieces.constraints.weights import counted_parts
from gridhedge.tasks.system.linking import LinkingVariable, lasting_scenarios
from gridhedge.tasks.system.named_limits import SIGNS, NamedLimit

if TYPE_CHECKING:
    from gridhedge.cases.model.case import Case
    from gridhedge.cases.model.constraints import Constraint
    from gridhedge.tasks.arrays import Floats, Ints
    from gridhedge.tasks.model.investment import InvestmentModel
    from gridhedge.tasks.system.inputs import Inputs
    from gridhedge.tasks.system.system import System

Entry = tuple[str, int, int, float]
"""A quantity of the plan, a year, a part or the number of a group or deduction, and its coefficient."""


class PlanRow(NamedTuple):
    limit: NamedLimit
    entries: list[Entry]
    bound: float


def shortfall_of(case: Case, rule: Constraint, side: str) -> LinkingVariable:
    """What a constraint on the plan is missed by at its price. One over several years pays in the last of them."""
    price = rule.annual_price(case.settings, rule.years(case.settings)[-1])
    return LinkingVariable(f"{rule.label} {side}, shortfall", "shortfall", price * unit_of(case, rule), rule.name)


def plan_rule_batches(system: System, original_inputs: Callable[[], Iterator[Inputs]]) -> dict[str, list[PlanRow]]:
    """The rows, by the name of the constraint that holds them. Those of one side and of like length share one."""
    if "plan rules" not in system.memo:
        keep_plan_rules(system, [*_of_plan(system), *_of_budgets(system), *_of_capacity(system, original_inputs)])
    return system.memo["plan rules"]


def keep_plan_rules(system: System, rows: list[PlanRow]) -> None:
    """Make these the rows of a system's plan."""
    by_side = {side: [row for row in rows if row.limit.side == side and not row.limit.support] for side in SIGNS}
    by_side["supporting"] = [row for row in rows if row.limit.support]
    system.memo["plan rules"] = {
        f"{side} rules {number}": [of_side[i] for i in batch]
        for side, of_side in by_side.items()
        for number, batch in enumerate(batches([len(row.entries) for row in of_side]))
    }


def add_plan_rules(model: InvestmentModel) -> None:
    by_name = plan_rule_batches(model.system, model.original_inputs)
    deducted = [entry[2] for rows in by_name.values() for row in rows for entry in row.entries if entry[0] == DEDUCTION]
    if deducted:
        model.linopy.add_variables(0, coords=[pd.RangeIndex(max(deducted) + 1, name="number")], name=DEDUCTION)
    for name, rows in by_name.items():
        sums = Sums(1, len(rows))
        for quantity in dict.fromkeys(entry[0] for row in rows for entry in row.entries):
            listed = [(n, *entry[1:]) for n, row in enumerate(rows) for entry in row.entries if entry[0] == quantity]
            numbers, years, places, coefficients = map(np.array, zip(*listed))
            if quantity == "capacity":
                sums.add_picked(
                    0, numbers, model.linopy.variables[quantity], {"year": years, "fleet": places}, coefficients
                )
            elif quantity == DEDUCTION:
                sums.add(0, numbers, model.linopy.variables[quantity].labels.values[places], coefficients)
            else:
                sums.add_picked(0, numbers, getattr(model, quantity), {"year": years, "part": places}, coefficients)
        amounts = sums.expression(model.linopy, ["entry"], np.arange(len(rows)))
        bounds = by_position(np.array([row.bound for row in rows]) - sums.constants[0], "entry")
        if rows[0].limit.support:
            model.linopy.add_constraints(amounts, "<=", bounds, name=name)
        else:
            model.limit(name, amounts, bounds, [row.limit for row in rows])


def _spans(system: System, rule: Constraint) -> list[tuple[int, ...]]:
    """The years that each of its rows adds up. Terms that name their years are summed over them, in each future."""
    named = rule.years(system.case.settings)
    years = [position for position, year in enumerate(system.tree.years) if year in named]
    if rule.yearly:
        return [(year,) for year in years]
    return list(dict.fromkeys(tuple(y for y in path if y in years) for path in system.case.tree.paths.values()))


def _of_plan(system: System) -> Iterator[PlanRow]:
    case = system.case
    for rule in case.rule_kinds.on_plan:
        for years, (side, bound) in product(_spans(system, rule), rule.bounds()):
            entries = [
                (term.quantity.removeprefix("energy_"), year, part, term.coefficient * factor)
                for year, term in product(years, rule.terms)
                if term.year in (None, system.tree.years[year])
                for part, factor in counted_parts(case, term, system.at(year))
            ]
            if rule.price is not None:
                missed = system.capacities.linking_parts[shortfall_of(case, rule, side).name]
                entries.append(("built", years[-1], missed, unit_of(case, rule) * (-1 if side == "max" else 1)))
            yield PlanRow(NamedLimit.of(rule, side, bound, years), entries, bound)


def _of_budgets(system: System) -> Iterator[PlanRow]:
    case, seasons, parts = system.case, range(system.case.settings.stages_per_year), system.capacities.linking_parts
    for rule in (rule for rule in case.rule_kinds.on_dispatch if rule.is_budget(case.settings)):
        for (side, bound), scenario in product(rule.bounds(), lasting_scenarios(case)):
            shares = [item for season in seasons for item in share_of(case, rule, side, season, scenario).items()]
            for years in _spans(system, rule):
                entries = [("built", year, parts[name], unit) for year in years for name, unit in shares]
                yield PlanRow(NamedLimit.of(rule, side, bound, years)._replace(scenario=scenario), entries, bound)


def _of_capacity(system: System, original_inputs: Callable[[], Iterator[Inputs]]) -> Iterator[PlanRow]:
    rules, unused = system.case.rule_kinds.on_capacity, count()
    for (number, side, year), steps in hardest_steps(system, original_inputs() if rules else ()).items():
        limit = NamedLimit.of(rules[number], side, dict(rules[number].bounds())[side], (year,))
        weights = deduction_weights(rules[number])
        clusters = _clusters(weights[1:])
        # Steps in which the supports of a cluster are the same share its variables.
        shared: dict[tuple[int, bytes], Ints] = {}
        for step in steps:
            variables, added = np.zeros(weights.shape[1], int), [0]
            for cluster, (deductions, supports) in enumerate(clusters):
                if (key := (cluster, step[1 + supports].tobytes())) not in shared:
                    shared[key] = np.fromiter(unused, int, len(deductions))
                    added += [1 + support for support in supports.tolist() if np.isfinite(step[1 + support, -1])]
                variables[deductions] = shared[key]
            for row in added:
                *coefficients, bound = step[row].tolist()
                entries = [("capacity", year, group, value) for group, value in enumerate(coefficients) if value]
                entries += [(DEDUCTION, year, int(i), -weight) for i, weight in zip(variables, weights[row]) if weight]
                yield PlanRow(limit._replace(support=row), entries, bound)


def _clusters(supports: Floats) -> list[tuple[Ints, Ints]]:
    """The deductions that some supports tie together, each time with those supports."""
    if not supports.size:
        return []
    total, labels = connected_components(abs(supports).T @ abs(supports))
    of_support = labels[abs(supports).argmax(axis=1)]
    return [(np.flatnonzero(labels == label), np.flatnonzero(of_support == label)) for label in range(total)]
