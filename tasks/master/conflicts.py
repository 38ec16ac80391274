"""Name a smallest set of limits that no plan can keep together."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from gridhedge.cases.problems import InputError
from gridhedge.tasks.blocks.cuts import Cuts
from gridhedge.tasks.formulation.limits import hard_rules
from gridhedge.tasks.highs import Program, solve
from gridhedge.tasks.master.bounds import MOST_REACH
from gridhedge.tasks.master.bundle import Bundle
from gridhedge.tasks.master.plans import Rule
from gridhedge.tasks.master.problem import MasterBase
from gridhedge.tasks.system.stages import Key

_NAMED = 4


class InfeasibleError(InputError):
    """No plan keeps all limits. The message names a set of them that conflict."""


def explain_infeasibility(base: MasterBase, cuts: Cuts) -> InfeasibleError:
    system = base.system
    cuts = cuts[cuts.feasibility]
    master = base.master(Bundle.of(system, cuts)).boxed(MOST_REACH)
    # A build without a limit has none to relax.
    rules = [rule for rule in base.space.rules if np.isfinite(base.space.program.upper[list(rule.columns)]).all()]
    for key in dict.fromkeys(map(Key, cuts.stage.tolist(), cuts.outcome.tolist())):
        year = system.tree.years[system.tree.stages[key.stage].year]
        labels = hard_rules(system.case, year)
        causes = (
            ["case.yaml: strict, so that no load, output, level or flow is missed"]
            if system.case.settings.strict
            else []
        )
        causes += labels[:_NAMED]
        if len(labels) > _NAMED:
            causes.append(f"{len(labels) - _NAMED:,} more constraints")
        cut_rows = master.first_cut + np.flatnonzero((cuts.stage == key.stage) & (cuts.outcome == key.outcome))
        rules.append(Rule(f"{', with '.join(causes)} in {system.tree.describe(key)}", tuple(cut_rows)))
    return conflict(master.program, rules)


def conflict(program: Program, rules: Sequence[Rule]) -> InfeasibleError:
    program = program.without_cost()

    def with_only(kept: Sequence[Rule]) -> Program:
        lower, upper, most = program.row_lower.copy(), program.row_upper.copy(), program.upper.copy()
        for rule in set(rules) - set(kept):
            lower[list(rule.rows)], upper[list(rule.rows)], most[list(rule.columns)] = -np.inf, np.inf, np.inf
        return replace(program, row_lower=lower, row_upper=upper, upper=most)

    def infeasible(kept: Sequence[Rule]) -> bool:
        return solve(with_only(kept)).status == "infeasible"

    def shrink(enforced: list[Rule], candidates: list[Rule]) -> list[Rule]:
        """Those candidates that are needed, beside ``enforced``, for a conflict. Halving finds few among many."""
        if not candidates or infeasible(enforced):
            return []
        if len(candidates) == 1:
            return candidates
        first, second = candidates[: len(candidates) // 2], candidates[len(candidates) // 2 :]
        needed = shrink(enforced + first, second)
        return shrink(enforced + needed, first) + needed

    conflicting = shrink([], list(rules))
    lines = [f"  - {rule.label}" for rule in conflicting]
    if len(conflicting) == 1 and (missed := _least_missed(with_only(conflicting), conflicting[0])):
        lines.append(f"Every plan misses it by {missed:,.6g} or more.")
    heading = "No plan keeps these limits together, given what exists, can be retired, must run and is built in units:"
    return InfeasibleError("\n".join([heading, *lines, "Relax one of them."]))


def _least_missed(program: Program, rule: Rule) -> float | None:
    """The least by which a plan misses a rule of one row, in the rule's own unit."""
    if rule.row_unit is None:
        return None
    elastic = program.with_columns(np.ones(2), lower=0)
    height, width = elastic.matrix.shape
    slacks = sp.csr_array(([1.0, -1.0], (rule.rows * 2, (width - 2, width - 1))), shape=(height, width))
    closest = solve(replace(elastic, matrix=elastic.matrix + slacks))
    return closest.bound * rule.row_unit if closest.status == "optimal" else None
