"""A year's operation with the case's own equations, from which the linear program of any steps can be cut."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import linopy
import numpy as np

from gridhedge.cases.model.case import Case
from gridhedge.cases.model.constraints import Constraint
from gridhedge.tasks.adequacy.budgets import limits_energy
from gridhedge.tasks.adequacy.reading import demand_tables, scenario_cells
from gridhedge.tasks.adequacy.year import PERIOD, STAGE, Year, per_step
from gridhedge.tasks.arrays import Flags, Floats, Ints
from gridhedge.tasks.blocks.block import Block
from gridhedge.tasks.formulation.assembly import build_operation, build_system
from gridhedge.tasks.formulation.compiling import cut_blocks
from gridhedge.tasks.formulation.inputs import stage_inputs
from gridhedge.tasks.model.investment import add_capacity
from gridhedge.tasks.pieces.plants import all_rows
from gridhedge.tasks.system.network import loops
from gridhedge.tasks.system.stages import Key
from gridhedge.tasks.system.system import System

# The rule keeps all that these pieces ask, and a plan that has only them loses no load where the rule loses none.
_KEPT_BY_RULE = {
    *("Generation", "Dumping", "Demand", "Storage", "Overflow", "PlannedLevels", "StorageBalance", "Links"),
    *("OutputRange", "QuadraticCosts", "Spending", "OutsideMarkets"),
}
_OVER_THE_YEAR = {"SeasonalStorage", "Maintenance"}
_UNPLANNED = {"planned": "carry", "planned_cycle": "cyclic"}
# Missing a physical rule counts as this many MWh of lost load.
_PENALTY = 1e3


@dataclass(frozen=True, eq=False)
class Physics:
    """The ``block`` has the whole year, and its point is the capacity of every group, and then the carried levels.

    ``cost`` counts lost load and missed physical rules, and nothing else. ``beyond_rule`` names the pieces that the
    rule does not keep. By link, ``reactance`` is 0 unless it is a line in the voltage law, and an unbuilt line is in
    that only if it is ``tied``. ``opens`` marks the steps at which a cyclic storage begins its cycle.
    """

    block: Block
    cost: Floats
    group_of_part: Ints
    demand_nodes: Ints
    beyond_rule: frozenset[str]
    reactance: Floats
    tied: Flags
    opens: Flags

    @cached_property
    def by_rows(self) -> tuple[Any, Any, Any]:
        """The matrix, and the slopes of the right-hand side and of the upper bounds."""
        block, width = self.block, len(self.block.offset_slope)
        matrix = block.matrix.by_columns(len(block.rhs)).tocsr()
        return matrix, block.rhs_slope.by_rows(width), block.upper_slope.by_rows(width)

    @cached_property
    def links_steps(self) -> bool:
        """Whether any equation reaches from one step to another."""
        entries, layout = self.by_rows[0].tocoo(), self.block.layout
        return bool((entries.row // layout.rows != entries.col // layout.columns).any())

    @property
    def needs_whole_year(self) -> bool:
        return bool(self.block.limits or self.beyond_rule & _OVER_THE_YEAR)

    def columns(self, variable: str) -> Ints:
        """The places of a variable within a step."""
        return np.arange(self.block.layout.columns)[self.block.layout.variables.get(variable, slice(0))]

    def rows(self, equation: str) -> Ints:
        return np.arange(self.block.layout.rows)[self.block.layout.equations.get(equation, slice(0))]


def is_physical(case: Case, rule: Constraint) -> bool:
    """Whether optimal dispatch keeps a rule on operation: a cap on energy, or a hard constraint within one year."""
    one_year = rule.yearly or rule.hourly or len(rule.years(case.settings)) == 1
    gives_way = any(term.quantity == "emissions" or term.table == "markets" for term in rule.terms)
    is_constraint = rule.source == "constraints" and rule.price is None and one_year and not gives_way
    return rule in case.rule_kinds.on_dispatch and (is_constraint or limits_energy(case, rule))


def pieces_beyond_rule(system: System) -> frozenset[str]:
    """The names of what optimal dispatch keeps and the rule does not."""
    case, links = system.case, all_rows(system.case, "links")
    names = {type(piece).__name__ for piece in system.pieces} - _KEPT_BY_RULE
    names |= {piece.name for piece in case.pieces if piece.restricts_operation(case)}
    if any(link.also_to or case.extremes(link.efficiency)[1] > 1 for link in links):
        names.add("Converters")
    if not any(is_physical(case, rule) for rule in case.rule_kinds.on_dispatch):
        names.discard("Constraints")
    # Every case has this piece, whether or not it commits any plant.
    if not len(system.fleet.committed):
        names.discard("Commitment")
    if not loops(case.links):
        names.discard("VoltageLaw")
    return frozenset(names)


def physical_system(case: Case) -> System:
    """The case with one stage a year on the steps of its series, without what gives way before load is shed."""
    kept = {(term.file, term.row) for rule in case.rules if is_physical(case, rule) for term in rule.terms}
    plain = replace(
        case,
        settings=replace(case.settings, stages_per_year=1, resolution=None, strict=False, outages="ignore"),
        storage=tuple(replace(row, boundary=_UNPLANNED.get(row.boundary, row.boundary)) for row in case.storage),
        limits=tuple(replace(row, min=-np.inf) for row in case.limits if ("limits.csv", row.row) in kept),
        constraints=tuple(term for term in case.constraints if (term.file, term.row) in kept),
        policies=(),
        markets=(),
        fuels=tuple(replace(row, take_or_pay=0.0) for row in case.fuels),
        changes=tuple(row for row in case.changes if row.table != "markets" and row.header != "take_or_pay"),
    )
    system = build_system(plain)
    # Outages move every capacity.
    system.capacities.movable = np.arange(system.fleet.group_count)
    return system


def compile_physics(system: System, position: int, scenario: int, year: Year) -> Physics:
    """``system`` is a ``physical_system``, and ``year`` holds the arrays of the same year and scenario."""
    key, cells = Key(position, scenario), scenario_cells(system, position, scenario)
    (inputs,), (_, firm, injection) = stage_inputs(system, [key]), demand_tables(cells)
    # A cyclic storage ends each stage as it began it, but the level of a carried one must run through the year.
    opens = year.steps.opens >= (PERIOD if len(system.fleet.carried) else STAGE)
    initial_level = inputs.initial_level.copy()
    initial_level[:, system.fleet.carried] = 0
    arrays = {"load": firm, "injection": injection, "curve": 0 * inputs.curve, "initial_level": initial_level}
    inputs = inputs.updated(arrays | {"period": opens.cumsum()[:, None].astype(float)})
    add_capacity(model := linopy.Model(), system)
    block = cut_blocks(build_operation(model, system, [inputs]), [key])[key]

    layout, weights = block.layout, year.steps.hours * year.steps.repeats
    in_steps, cost = np.zeros((len(weights), layout.columns)), np.zeros(len(block.cost))
    for slack in (slack for slack in layout.slacks if slack.variable not in ("dumped", "overflow")):
        in_steps[:, layout.variables[slack.variable]] = weights[:, None] * (
            1 if slack.variable == "unserved" else _PENALTY
        )
    cost[: in_steps.size] = in_steps.ravel()
    cost[block.excess[block.excess >= in_steps.size]] = _PENALTY * weights.max()

    links = len(system.case.links)
    reactance, tied = np.zeros(links), np.zeros(links, bool)
    if "loop" in layout.equations:
        reactance, tied = per_step(inputs.reactance, 1)[0].copy(), inputs.reach_per_mw[0] == 0
    parts = len(year.assets.key) + len(system.case.storage)
    beyond_rule, groups = pieces_beyond_rule(system), system.fleet.group_of_part[:parts]
    return Physics(block, cost, groups, system.network.demand_nodes, beyond_rule, reactance, tied, opens)
