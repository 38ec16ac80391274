"""The investment model as a small, scaled program, and the plans that its points stand for."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from gridhedge.tasks.arrays import Flags, Floats, Ints
from gridhedge.tasks.formulation.scales import Scales
from gridhedge.tasks.formulation.whole_model import WholeModel
from gridhedge.tasks.highs import Program
from gridhedge.tasks.model.deductions import deduction_columns, with_least_deductions
from gridhedge.tasks.model.investment import DECISIONS, InvestmentModel, cell_label, plan_reader
from gridhedge.tasks.model.matrices import Arrays
from gridhedge.tasks.system.sizing import Plan
from gridhedge.tasks.system.system import System

# The deductions of reserve margins follow from the capacities, so they count for little in the distance between plans.
_DEDUCTION_LENGTH = 0.1


class Rule(NamedTuple):
    """Something that the user asked for: some rows, or the upper bounds of some columns."""

    label: str
    rows: tuple[int, ...] = ()
    columns: tuple[int, ...] = ()
    row_unit: float | None = None
    """For a rule of one row, how much of what the user bounded makes one unit of that scaled row."""


@dataclass(frozen=True)
class Trial:
    """A point of the plan space, with its movable capacities by year and its investment and fixed cost."""

    x: Floats
    capacity: Floats
    cost: float
    integral: bool


@dataclass(frozen=True)
class PlanSpace:
    """All plans that keep the limits. The program's cost is in units of ``scales.money``.

    ``capacity`` gives the columns of the movable capacities by year, and ``decisions`` the others. A unit
    of a decision is ``length`` units of ``scales.part``, which is how far apart plans are measured.
    """

    program: Program
    scales: Scales
    capacity: Ints
    capacity_unit: Floats
    decisions: Ints
    length: Floats
    rules: tuple[Rule, ...]
    _to_plan: sp.csr_array
    _fixed: Floats
    grouping: sp.csr_array
    grouped: Floats
    _existing: Floats
    _parent: Ints
    deductions: Ints
    """The columns of what reserve margins deduct. They are among the ``decisions``, but no part of a plan."""

    def trial(self, x: Floats) -> Trial:
        """Clean a solver's point of its tolerances, and derive the capacities from its decisions."""
        program = self.program
        x = np.clip(x[: len(program.cost)], program.lower, program.upper)
        x = np.where(x - program.lower < 1e-9, program.lower, np.where(program.upper - x < 1e-9, program.upper, x))
        near = program.integer & (abs(x - x.round()) < 1e-5)
        x[near] = x[near].round()
        x[self.capacity.ravel()] = np.maximum(self.grouping @ x + self.grouped, 0)
        cost = float(program.cost @ x + program.offset) * self.scales.money
        return Trial(x, x[self.capacity] * self.capacity_unit, cost, bool((near == program.integer).all()))

    def plan(self, trial: Trial) -> Plan:
        return Plan(*(self._to_plan @ trial.x + self._fixed).reshape(2, len(self.capacity), len(self.scales.part)))

    def point(self, plan: Plan) -> Floats:
        """The point of the program that stands for a plan, which need not keep the limits."""
        wanted = np.concatenate([plan.built.ravel(), plan.kept.ravel()]) - self._fixed
        size = self._to_plan.power(2).sum(axis=0)
        x = np.divide(wanted @ self._to_plan, size, out=np.zeros(len(size)), where=size > 0)
        if len(self.deductions):
            x[self.capacity.ravel()] = self.grouping @ x + self.grouped
        return with_least_deductions(self.program, x, self.deductions)

    def columns_of(self, parts: Flags) -> Ints:
        """The columns of the decisions about some parts. The flags may also be by built and kept, year and part."""
        cells = np.broadcast_to(parts, (2, *self._existing.shape))
        return np.unique(sp.csr_array(self._to_plan)[np.flatnonzero(cells)].indices)

    def differences(self, other: Sequence[int], parts: Flags) -> tuple[sp.csr_array, Floats]:
        """By how much each year's decisions about some parts differ from an ``other`` year's: rows and a constant."""
        cells = np.arange(len(self._fixed)).reshape(2, len(other), -1)
        these, others = cells[:, :, parts].ravel(), cells[:, other][:, :, parts].ravel()
        to_plan = sp.csr_array(self._to_plan)
        rows, constant = to_plan[these] - to_plan[others], self._fixed[these] - self._fixed[others]
        size = abs(rows).max(axis=1).toarray()
        used = np.flatnonzero((size > 0) | (constant != 0))
        size = np.where(size > 0, size, 1)[used]
        return sp.diags_array(1 / size) @ rows[used], constant[used] / size

    def linear(self, weights: Floats) -> tuple[Floats, float]:
        """A weighted sum of what is built and then of what is kept: its slope in a point, and a constant."""
        return weights @ self._to_plan, float(weights @ self._fixed)

    def sizes(self) -> tuple[sp.csr_array, Floats]:
        """What is built, retired and kept, by year and part and in units of ``scales.part``: rows and a constant."""
        years, parts = self._existing.shape
        existing = sp.diags_array((self._existing / self.scales.part).ravel())
        later = np.flatnonzero(self._parent >= 0)
        before = sp.csr_array((np.ones(len(later)), (later, self._parent[later])), shape=(years, years))
        fall = sp.kron(before, sp.eye_array(parts)) - sp.eye_array(years * parts)
        built = sp.diags_array(np.tile(1 / self.scales.part, years))
        sizes = sp.block_array([[built, None], [None, existing @ fall], [None, existing]], format="csr")
        constant, first_year = sizes @ self._fixed, (self._parent < 0).repeat(parts)
        constant[years * parts : 2 * years * parts] += np.where(first_year, existing.diagonal(), 0.0)
        return sizes @ self._to_plan, constant

    def boxed(self, program: Program, reach: float) -> Program:
        """Bound the builds that have no limit."""
        endless = self.program.upper[self.decisions] == np.inf
        return program.with_bounds(self.decisions[endless], -np.inf, np.ceil(reach / self.length[endless]))


def plan_space(model: WholeModel) -> PlanSpace:
    system, investment, arrays = model.system, model.investment, model.plan
    whole, scales, sizing = arrays.program, Scales.of(system), system.capacities.sizing
    capacity = arrays.columns("capacity", "year", "fleet")
    group_unit = np.ones(system.fleet.group_count)
    group_unit[system.fleet.group_of_part] = scales.part

    unit, length = np.ones(len(whole.cost)), np.zeros(len(whole.cost))
    unit[capacity] = group_unit
    reader = plan_reader(system.capacities, arrays)
    if system.capacities.parts:
        amount, units, share, kept = (arrays.columns(name, "year", "part") for name in DECISIONS)
        unit[amount], length[amount] = scales.part, 1
        length[units] = sizing.unit_size.values / scales.part
        length[share] = length[kept] = np.maximum(sizing["capacity"].values.max(axis=0) / scales.part, 1e-3)

    deductions = deduction_columns(arrays)
    unit[deductions], length[deductions] = scales.power, _DEDUCTION_LENGTH

    settled = np.setdiff1d(np.arange(system.fleet.group_count), system.capacities.movable)
    whole = whole.with_bounds(
        capacity[:, settled], system.capacities.existing[:, settled], system.capacities.existing[:, settled]
    )
    free = np.flatnonzero(whole.lower < whole.upper)
    fixed = np.where(whole.lower < whole.upper, 0, whole.lower)
    place = np.full(len(unit), -1)
    place[free] = np.arange(len(free))
    expand = sp.csr_array((unit[free], (free, place[free])), shape=(len(unit), len(free)))

    matrix, shift = whole.matrix @ expand, whole.matrix @ fixed
    size = abs(matrix).max(axis=1).toarray() if len(free) else np.zeros(len(shift))
    lower, upper = whole.row_lower - shift, whole.row_upper - shift
    slack = 1e-9 * np.maximum(abs(shift), min(scales.power, 1))
    # A row without decisions stays only if it is broken, so that the conflict can be named.
    rows = np.flatnonzero((size > 0) | (lower > slack) | (upper < -slack))
    size = np.where(size > 0, size, 1.0)
    program = Program(
        matrix=(sp.diags_array(1 / size) @ matrix).tocsr()[rows],
        row_lower=(lower / size)[rows],
        row_upper=(upper / size)[rows],
        cost=whole.cost @ expand / scales.money,
        lower=(whole.lower / unit)[free],
        upper=(whole.upper / unit)[free],
        integer=whole.integer[free],
        offset=float(whole.offset + whole.cost @ fixed) / scales.money,
    )

    movable = place[capacity[:, system.capacities.movable]]
    lines = (
        arrays.rows("grouping", "year", "fleet")[:, system.capacities.movable].ravel()
        if system.capacities.parts
        else movable.ravel()
    )
    per_unit = 1 / np.tile(group_unit[system.capacities.movable], len(capacity))
    decisions = np.setdiff1d(np.arange(len(free)), movable)
    only_decisions = sp.diags_array(np.isin(np.arange(len(free)), decisions).astype(float))
    space = PlanSpace(
        *(program, scales, movable, group_unit[system.capacities.movable], decisions, length[free][decisions], ()),
        *(reader @ expand, reader @ fixed),
        *(-sp.diags_array(per_unit) @ matrix[lines] @ only_decisions, lower[lines] * per_unit),
        *(sizing["capacity"].values, sizing.parent.values, place[deductions]),
    )
    return replace(space, rules=_rules(system, investment, arrays, rows, size, place))


def _rules(
    system: System, investment: InvestmentModel, arrays: Arrays, rows: Ints, row_unit: Floats, place: Ints
) -> tuple[Rule, ...]:
    kept = {row: i for i, row in enumerate(rows)}
    rules = [
        Rule(label(), rows=(kept[row],), row_unit=float(row_unit[row]))
        for row, label in investment.labelled_rows(arrays)
        if row in kept
    ]
    for name in ("amount", "units") if system.capacities.parts else ():
        for (year, part), column in np.ndenumerate(place[arrays.columns(name, "year", "part")]):
            if column >= 0 and part not in system.capacities.linking_parts.values():
                rules.append(Rule(cell_label(system, year, part, "max_build"), columns=(int(column),)))
    return tuple(rules)
