"""How a plan stands against a reserve margin: the step that leaves the least to spare, and what counts in it."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from gridhedge.cases.model.constraints import Constraint
from gridhedge.cases.model.pieces.reserve_margin import RESERVE_MARGIN
from gridhedge.tasks.arrays import Flags, Floats
from gridhedge.tasks.blocks.solves import Series
from gridhedge.tasks.formulation.inputs import stage_inputs
from gridhedge.tasks.model.deductions import least_deductions
from gridhedge.tasks.model.dispatch import StoredDispatch
from gridhedge.tasks.pieces.constraints.deductions import deduction_weights
from gridhedge.tasks.pieces.constraints.hardest_steps import LOAD
from gridhedge.tasks.pieces.constraints.quantities import amounts
from gridhedge.tasks.pieces.constraints.step_limits import season_marks, step_limits
from gridhedge.tasks.pieces.constraints.weights import ONLINE, Quantity, operating_weights
from gridhedge.tasks.system.inputs import Cells, Inputs, merge_steps
from gridhedge.tasks.system.stages import Key
from gridhedge.tasks.system.system import System
from gridhedge.tasks.system.time import season_rows, step_starts

# MW. Steps that leave this little more to spare count as equally tight.
_TIED = 1e-6


class Balance(NamedTuple):
    """A margin in one step of the series. ``year`` is a position in the tree, and ``accredited`` is MW by group."""

    margin: Constraint
    year: int
    scenario: str
    step: int
    load: float
    requirement: float
    accredited: Floats

    @property
    def spare(self) -> float:
        return float(self.accredited.sum()) - self.requirement


def balances(system: System, capacity: Floats, series: Mapping[Key, Series]) -> list[Balance]:
    """For each reserve margin and year, its tightest step in any scenario. ``capacity`` is that of a plan."""
    case, tree = system.case, system.tree
    margins = [rule for rule in case.rules if rule.policy and rule.policy.kind == RESERVE_MARGIN]
    years = {margin: margin.years(case.settings) for margin in margins}
    held = {year for margin in margins for year in years[margin]}
    keys = [key for key in tree.keys if tree.years[tree.stages[key.stage].year] in held]
    tightest: dict[tuple[int, Constraint], Balance] = {}
    for key, inputs in zip(keys, stage_inputs(system, keys, merged=False)):
        for margin in (margin for margin in margins if tree.years[inputs.year] in years[margin]):
            balance = _Block(system, key, inputs, capacity[inputs.year], series[key]).tightest(margin)
            before = tightest.get((inputs.year, margin))
            if balance is not None and (before is None or balance.spare < before.spare - _TIED):
                tightest[inputs.year, margin] = balance
    return list(tightest.values())


def peak_load(system: System, rule: Constraint, year: int) -> float:
    """The highest load of a policy's nodes in its season, in any scenario. It is NaN without such a step."""
    demands, peaks = system.case.selected(rule.terms[-1]), [np.nan]
    for scenario in system.case.scenarios_in(system.tree.years[year]):
        cells = Cells(system, year, scenario, {})
        load, marked = np.broadcast_arrays(cells.loads()[:, demands].sum(axis=1), season_marks(cells, [rule])[:, 0])
        peaks += [load[marked].max()] if marked.any() else []
    return float(np.fmax.reduce(peaks))


def requirement_at(rule: Constraint, load: Any) -> Any:
    """The MW that a reserve requires at a load, or at each of several. Its last term is the one for the load."""
    return rule.terms[-1].min - rule.terms[-1].coefficient * load


class _Block:
    """One stage and scenario under a plan, on the steps of the series."""

    def __init__(self, system: System, key: Key, inputs: Inputs, capacity: Floats, series: Series) -> None:
        self._system, self._key, self._inputs, self._capacity, self._series = system, key, inputs, capacity, series

    def tightest(self, margin: Constraint) -> Balance | None:
        system, inputs, rules = self._system, self._inputs, (margin, *margin.supports)
        holds, room = step_limits(system, inputs, rules)
        if not len(steps := np.flatnonzero(holds[:, 0])):
            return None
        weights = operating_weights(system, rules, inputs.year, inputs.scenario)
        counted = {quantity: self._amounts(margin, quantity)[steps] for quantity in weights if quantity != LOAD}
        sums = sum(
            (counted[quantity] @ weights[quantity].T for quantity in counted), np.zeros((len(steps), len(rules)))
        )
        loads = (inputs.load - inputs.injection)[:, system.case.selected(margin.terms[-1])].sum(axis=1)
        load = np.broadcast_to(loads, len(inputs.hours))[steps]
        excess = (sums - room[steps] - [rule.terms[0].max for rule in rules])[:, 1:]
        spare = sums[:, 0] - requirement_at(margin, load)
        place, deductions = _least_spare(margin, spare, excess, holds[steps, 1:])

        accredited = np.zeros(system.fleet.group_count)
        for quantity, by_step in counted.items():
            at_ends = quantity.name == "delivered"
            groups = system.fleet.link_groups[system.network.link_ends()[0]] if at_ends else np.arange(len(accredited))
            np.add.at(accredited, groups, weights[quantity][[0]].toarray()[0] * by_step[place])
        for deduction, amount in zip(margin.deductions, deductions):
            groups = np.unique(system.fleet.groups_named(deduction.assets))
            if total := (shares := accredited[groups].clip(0)).sum():
                accredited[groups] -= deduction.weight * amount * shares / total
        step, megawatts = self._first_step() + int(steps[place]), float(load[place])
        return Balance(
            margin, inputs.year, inputs.scenario, step, megawatts, requirement_at(margin, megawatts), accredited
        )

    def _amounts(self, margin: Constraint, quantity: Quantity) -> Floats:
        """By step and entry. What follows from a dispatch on merged steps is the same in each step of a span."""
        system, inputs, resolution = self._system, self._inputs, self._system.case.settings.resolution
        if margin in system.case.rule_kinds.on_capacity:
            shares = np.ones((len(inputs.hours), system.fleet.group_count))
            if quantity != ONLINE:
                shares[:, : len(system.fleet.group_heads)] = inputs.available
            return shares * system.capacities.all_groups(inputs.year, self._capacity)
        merged = merge_steps(inputs, resolution) if resolution else inputs
        by_step = amounts(StoredDispatch(system, merged, self._capacity, self._series), quantity)
        starts = step_starts(inputs.hours, resolution) if resolution else np.arange(len(inputs.hours))
        return by_step.repeat(np.diff(starts, append=len(inputs.hours)), axis=0)

    def _first_step(self) -> int:
        case = self._system.case
        steps = case.outlines[self._system.tree.outcome(self._key).sources[0].series].steps
        return int(season_rows(steps, self._inputs.season, case.settings.stages_per_year).start)


def _least_spare(margin: Constraint, spare: Floats, excess: Floats, holds: Flags) -> tuple[int, Floats]:
    """The step with the least MW to spare after its deductions, and those deductions.

    ``spare`` is before them, and ``excess`` is what each support must cover. One more MW of excess at a bottleneck
    deducts at most one more MW, so each step that is solved bounds all others, and few need to be.
    """
    if not margin.deductions:
        return int(spare.argmin()), np.zeros(0)
    weights = deduction_weights(margin)
    binding = np.where(holds, excess, 0).clip(0)
    at_least, solved = np.full(len(spare), -np.inf), dict[int, Floats]()
    place = int(spare.argmin())
    while place not in solved:
        rows = holds[place]
        solved[place] = least_deductions(weights[0], sp.csr_array(weights[1:][rows]), excess[place, rows])
        deducted = weights[0] @ solved[place] + (binding - binding[place]).clip(0).sum(axis=1)
        at_least = np.maximum(at_least, spare - deducted)
        best = min(solved, key=at_least.__getitem__)
        place = best if at_least[best] <= at_least.min() + _TIED else int(at_least.argmin())
    return place, solved[place]
