"""Puts the pieces together: first into a system, and then into the linopy models of its plan and its operation."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

import linopy

from gridhedge.cases.checking.investor_scope import investor_only
from gridhedge.cases.model.case import Case
from gridhedge.cases.model.short_forms import written_out
from gridhedge.cases.problems import InputError
from gridhedge.tasks.arrays import Ints
from gridhedge.tasks.formulation.inputs import original_inputs, stage_inputs
from gridhedge.tasks.formulation.limits import plan_limits
from gridhedge.tasks.formulation.standards import add_firm_rows
from gridhedge.tasks.model.investment import InvestmentModel
from gridhedge.tasks.model.operation import OperationModel
from gridhedge.tasks.pieces.added import AddedPiece
from gridhedge.tasks.pieces.constraints.plan_rules import plan_rule_batches
from gridhedge.tasks.pieces.registry import pieces_of, registered_for
from gridhedge.tasks.system.declarations import Added, Declared
from gridhedge.tasks.system.inputs import Inputs, at_steps
from gridhedge.tasks.system.sizing import closures, list_parts
from gridhedge.tasks.system.stated import Stated
from gridhedge.tasks.system.system import System
from gridhedge.tasks.views.additions import MOST_STEPS_BACK


def build_system(case: Case) -> System:
    """Turn a case into a system. Raises ``InputError`` if one of the user's pieces is refused."""
    investor_only(case).raise_any()
    stated, case = case, written_out(case)
    registered = registered_for(case)
    pieces = [*registered, *map(AddedPiece, case.pieces)]
    system = System(
        case,
        registered,
        spoiled={piece.name: piece.spoils(case) for piece in pieces},
        linking=[*closures(list_parts(case)), *(v for piece in pieces for v in piece.linking_variables(case))],
        pool_key=lambda generator: tuple(piece.pool_key(case, generator) for piece in pieces),
    )
    system.stated = Stated.of(stated, case)
    # This is worked out now, since a variant of the system with fewer outcomes must keep the same rules.
    plan_rule_batches(system, partial(original_inputs, system))
    if case.pieces:
        system.declared = _try_out(system)
    return system


def build_plan(model: linopy.Model, system: System) -> InvestmentModel:
    investment = InvestmentModel(model, system, partial(original_inputs, system))
    for piece in pieces_of(system) if system.capacities.parts else ():
        piece.add_to_plan(investment)
    if system.standards.rows:
        add_firm_rows(investment)
    return investment


def build_operation(
    model: linopy.Model, system: System, blocks: Sequence[Inputs], parents: Ints | None = None
) -> OperationModel:
    operation = _build_operation(model, system, blocks, parents)
    _require_as_declared(operation, system.declared)
    return operation


def _build_operation(
    model: linopy.Model, system: System, blocks: Sequence[Inputs], parents: Ints | None = None
) -> OperationModel:
    operation = OperationModel(model, system, blocks, parents)
    for piece in pieces_of(system):
        piece.add_to_operation(operation)
    operation.close()
    return operation


def _try_out(system: System) -> Declared:
    """Learn what the user's pieces add, from a small model: the plan, and the first steps of every block."""
    model, nothing = linopy.Model(), {piece.name: Added() for piece in system.case.pieces}
    on_plan = build_plan(model, system).named_limits
    on_plan = {name: limits for name, limits in on_plan.items() if name not in plan_limits(system)}
    if not any(piece.restricts_operation(system.case) for piece in system.case.pieces):
        return Declared(nothing, on_plan)
    keys = [key for key in system.tree.keys if not system.tree.stages[key.stage].season]
    blocks = [at_steps(inputs, slice(2 * MOST_STEPS_BACK)).copied() for inputs in stage_inputs(system, keys)]
    operation = _build_operation(model, system, blocks)
    annual = tuple(limit for limit in operation.named_limits.values() if limit.number < 0)
    return Declared(nothing | operation.added, on_plan, annual)


def _require_as_declared(operation: OperationModel, declared: Declared) -> None:
    known = {limit.row for limit in declared.annual}
    strangers = {limit.source for row, limit in operation.named_limits.items() if limit.number < 0 and row not in known}
    for name, added in operation.added.items():
        if name in strangers or not added.has_names_of(declared.by_piece[name]):
            raise InputError(
                f"The piece {name} adds other variables or constraints for some years or steps than for others. "
                "Add the same ones in every call, and switch entries off with where=."
            )
