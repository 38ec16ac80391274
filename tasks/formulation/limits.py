"""The constraints that a user has set, in tables or in pieces, as results and messages list them."""

from __future__ import annotations

from functools import partial

from gridhedge.cases.model.case import Case
from gridhedge.tasks.formulation.inputs import original_inputs
from gridhedge.tasks.pieces.constraints.plan_rules import plan_rule_batches
from gridhedge.tasks.pieces.constraints.sides import sides_of
from gridhedge.tasks.system.named_limits import NamedLimit
from gridhedge.tasks.system.system import System


def plan_limits(system: System) -> dict[str, list[NamedLimit]]:
    """By the name of each constraint in the model of the plan, the limit that each of its entries stands for."""
    batches = plan_rule_batches(system, partial(original_inputs, system)) if system.capacities.parts else {}
    return {name: [row.limit for row in rows] for name, rows in batches.items()} | system.declared.on_plan


def operating_limits(system: System) -> list[NamedLimit]:
    """The limits on operation, in the order of the series ``limit_prices``."""
    return [*(side.limit for side in sides_of(system)), *system.declared.annual]


def hard_rules(case: Case, year: int) -> list[str]:
    """How a message names the rules on a calendar year's operation that a plan may be unable to keep."""
    rules = (rule for rule in case.rule_kinds.on_dispatch if rule.price is None and year in rule.years(case.settings))
    pieces = (piece for piece in case.pieces if piece.restricts_operation(case))
    return [*(rule.label for rule in rules), *(f"the constraints of {piece.name}" for piece in pieces)]


def has_hard_rules(case: Case) -> bool:
    """Whether some plan could be impossible to operate."""
    return case.settings.strict or any(hard_rules(case, year) for year in case.settings.years)
