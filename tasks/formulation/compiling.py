"""Operation compiled to sparse arrays ordered by time, with capacities as bounds."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import linopy
import numpy as np
import scipy.sparse as sp

from gridhedge.cases.problems import InputError
from gridhedge.tasks.arrays import Flags, Floats, Ints, Sparse, interned
from gridhedge.tasks.blocks.block import Batch, Block
from gridhedge.tasks.blocks.curves import Curves
from gridhedge.tasks.blocks.layout import Layout
from gridhedge.tasks.formulation.assembly import build_operation
from gridhedge.tasks.formulation.inputs import stage_inputs
from gridhedge.tasks.model.investment import add_capacity
from gridhedge.tasks.model.matrices import Arrays
from gridhedge.tasks.model.operation import OperationModel
from gridhedge.tasks.system.inputs import Inputs
from gridhedge.tasks.system.shortcuts import Shortcut
from gridhedge.tasks.system.stages import Key
from gridhedge.tasks.system.system import System

# Breaking a limit first costs this many times the dearest way to keep it.
_PENALTY = 10.0


def step_grids(operation: OperationModel, arrays: Arrays) -> tuple[Layout, Ints, Ints]:
    """The layout of a step, and for each step its columns and its rows in that layout."""
    none = np.zeros((operation.ends[-1], 0), int)

    def grid(names: Sequence[str], find: Any) -> tuple[dict[str, int], Ints]:
        parts = {name: find(name, "step", ...) for name in names}
        return {name: indices.shape[1] for name, indices in parts.items()}, np.hstack([none, *parts.values()])

    variables, columns = grid(operation.step_variables(), arrays.columns)
    equations, rows = grid(operation.step_equations(), arrays.rows)
    marks: dict[str, Any] = {"charges": tuple(operation.charges), "slacks": tuple(operation.slacks)}
    layout = replace(Layout.of(variables, equations), prices=operation.prices, whole=tuple(operation.whole), **marks)
    rules = {row: layout.equations[name].start + entry for row, (name, entry) in operation.hourly_limits.items()}
    return replace(layout, rules=rules), columns, rows


def forbidden_columns(layout: Layout, inputs: Inputs, *, strict: bool) -> tuple[Flags, Flags]:
    """By step and column, what no result may use: the slack of a strict case, and the excess of hard constraints."""
    soft, hard = np.zeros((2, len(inputs.hours), layout.columns), bool)
    for slack in (slack for slack in layout.slacks if slack.hard or strict):
        entries = inputs.arrays[slack.only_where] > 0 if slack.only_where else True
        (hard if slack.hard else soft)[:, layout.variables[slack.variable]] = entries
    return soft, hard


def require_decomposable(system: System) -> None:
    """Refuse a user's piece that restricts the level of carried storage.

    The price of a plan counts on a storage being able to let go of what it inherits, which such a rule may forbid.
    """
    for name, added in system.declared.by_piece.items():
        if added.holds_carried_level:
            raise InputError(
                f"The piece {name} uses the level of a storage that is carried from stage to stage, for which Benders "
                'could prove no upper bound. Use min_level and max_level, or method="monolith".'
            )


def compile_blocks(system: System, keys: Sequence[Key], coarse: float | None = None) -> Batch[Block]:
    """Build the blocks in one linopy model, and cut its matrix apart."""
    require_decomposable(system)
    inputs = list(stage_inputs(system, keys, coarse))
    model = linopy.Model()
    add_capacity(model, system)
    return cut_blocks(build_operation(model, system, inputs), keys)


def cut_blocks(operation: OperationModel, keys: Sequence[Key]) -> Batch[Block]:
    whole = _Whole(operation.system, operation, Arrays(operation.linopy, operation.cost))
    return Batch({key: whole.block(number, key) for number, key in enumerate(keys)})


@dataclass(frozen=True)
class _Limit:
    name: str
    row: int
    sign: float


class _Whole:
    """All blocks of a model in the form of ``Block``, one after the other."""

    def __init__(self, system: System, operation: OperationModel, arrays: Arrays) -> None:
        self.system, self.inputs = system, operation.blocks
        program = arrays.program
        self.layout, columns, rows = step_grids(operation, arrays)
        self.step_edges = np.concatenate([[0], operation.ends])
        self.substitute, self.fixed = _parameters(system, arrays)
        self.capacity_columns = arrays.columns("capacity", "year", "fleet")
        self.matrix, self.columns = program.matrix, columns.ravel()
        self.row_lower, self.row_upper = program.row_lower, program.row_upper

        equations = self.matrix[rows.ravel()]
        self.equations = equations[:, self.columns].tocsc()
        self.equations.eliminate_zeros()
        self.rhs = program.row_lower[rows.ravel()] - equations @ self.fixed
        self.rhs_slope = -(equations @ self.substitute)
        self.cost = program.cost[self.columns]

        self.limits = [
            [
                _Limit(name, row, 1.0 if limit.sign == "<=" else -1.0)
                for row, (name, limit) in zip(limit_rows, operation.limits.items())
            ]
            for limit_rows in zip(*operation.limit_rows(arrays).values())
        ] or [[] for _ in self.inputs]
        self._turn_rows_into_bounds(program.upper, [*rows.ravel(), *(x.row for b in self.limits for x in b)])
        self._cost_of_capacity(operation)

    def _turn_rows_into_bounds(self, upper: Floats, kept: Any) -> None:
        """Turn each row that is neither an equation nor a limit into a bound: it ties one column to a capacity."""
        ties = np.ones(self.matrix.shape[0] + 1, bool)
        ties[kept] = False
        matrix = self.matrix[np.flatnonzero(ties[:-1])]
        owner = matrix[:, self.columns].T.tocsr()
        tied = np.diff(owner.indptr) > 0
        constant = owner @ (self.row_upper[ties[:-1]] - matrix @ self.fixed)
        self.upper = np.where(tied, constant, upper[self.columns])
        self.upper_slope = -(owner @ (matrix @ self.substitute))

    def _cost_of_capacity(self, operation: OperationModel) -> None:
        """Sum, for each block, the cost of must-run output, which depends on capacity alone."""
        terms = operation.cost.data.transpose("step", ...)
        labels, coefficients = terms.vars.values, terms.coeffs.values
        # Capacity is the model's first variable, so its labels are its columns.
        step, term = np.nonzero((labels >= 0) & (labels < self.capacity_columns.size))
        where = (operation.data.block.values[step], labels[step, term])
        cost = sp.csr_array((coefficients[step, term], where), shape=(len(self.inputs), len(self.fixed)))
        self.offset, self.offset_slope = cost @ self.fixed, (cost @ self.substitute).toarray()

    def block(self, number: int, key: Key) -> Block:
        layout, inputs = self.layout, self.inputs[number]
        first, last = self.step_edges[number : number + 2]
        c0, c1, r0, r1 = (
            first * layout.columns,
            last * layout.columns,
            first * layout.rows,
            last * layout.rows,
        )
        level = layout.variables.get("level", slice(0, 0)).start
        parts: dict[str, Any] = {
            "matrix": Sparse.of(self.equations, c0, c1, r0),
            "cost": self.cost[c0:c1],
            "rhs": self.rhs[r0:r1],
            "rhs_slope": Sparse.of(self.rhs_slope, r0, r1),
            "upper": self.upper[c0:c1],
            "upper_slope": Sparse.of(self.upper_slope, c0, c1),
            "excess": np.zeros(0, int),
        }
        named: tuple[tuple[str, float], ...] = ()
        dearest = inputs.weight * inputs.annual_hours.max() * inputs.value.max(initial=0)
        penalty = _PENALTY * max(abs(parts["cost"]).max(initial=0), dearest, 1.0)
        slack, excess = forbidden_columns(layout, inputs, strict=self.system.case.settings.strict)
        if excess.any():
            parts["cost"] = np.where(excess.ravel(), penalty, parts["cost"])
        if limits := [limit for limit in self.limits[number] if limit.row >= 0]:
            named = self._add_limits(parts, limits, slice(c0, c1), slice(r0, r1), penalty)
        parts["excess"] = np.concatenate([np.flatnonzero(slack | excess), parts["excess"]])
        parts = {
            name: array.interned() if isinstance(array, Sparse) else interned(array) for name, array in parts.items()
        }
        return Block(
            label=self.system.tree.describe(key),
            inputs=inputs,
            layout=layout,
            offset=float(self.offset[number]),
            offset_slope=self.offset_slope[number].copy(),
            exits=c1 - c0 - layout.columns + level + self.system.fleet.carried,
            curves=(Curves.of(self.system, inputs) or None) if self.system.curved else None,
            strict=self.system.case.settings.strict or bool(excess.any()),
            limits=named,
            **parts,
        )

    def _add_limits(
        self, parts: dict[str, Any], limits: list[_Limit], columns: slice, rows: slice, penalty: float
    ) -> tuple[tuple[str, float], ...]:
        """Append the annual limits as rows, each with a slack, and a priced excess if a plan can break it.

        Returns the name and the scale of each row.
        """
        sign, picked = np.array([limit.sign for limit in limits]), [limit.row for limit in limits]
        matrix = sp.diags_array(sign) @ self.matrix[picked]
        bound = sign * np.where(sign > 0, self.row_upper[picked], self.row_lower[picked]) - matrix @ self.fixed
        slope, coefficients = -(matrix @ self.substitute), matrix[:, self.columns[columns]].tocsr()
        coefficients.eliminate_zeros()
        slope.eliminate_zeros()
        # Where every rule is a cap, standing still keeps it, unless its bound can be negative.
        all_caps = self.system.allows(Shortcut.STANDSTILL)
        breakable = (not all_caps) | (bound < 0) | (slope.toarray() < 0).any(axis=1)
        # A cap of zero leaves no interior, so it becomes bounds of zero instead.
        closing = all_caps & (bound == 0) & (np.diff(slope.indptr) == 0) & ((coefficients < 0).sum(axis=1) == 0)
        closed = abs(coefficients[np.flatnonzero(closing)]).sum(axis=0) > 0
        upper_slope = sp.diags_array(np.where(closed, 0.0, 1.0)) @ self.upper_slope[columns]
        upper_slope.eliminate_zeros()

        keep = np.flatnonzero(~closing)
        coefficients, slope, bound, breakable = coefficients[keep], slope[keep], bound[keep], breakable[keep]
        # Rows are scaled to MW in a step, like the others.
        scale = 1 / np.array(
            [abs(row).max(initial=0) or 1.0 for row in np.split(coefficients.data, coefficients.indptr[1:])[:-1]]
        )
        coefficients, slope = (sp.csr_array(part.multiply(scale[:, None])) for part in (coefficients, slope))
        slack = sp.eye_array(len(keep), format="csc")
        added = sp.hstack([slack, -slack[:, np.flatnonzero(breakable)]])
        count, width = len(parts["cost"]), added.shape[1]
        blank = sp.csr_array((rows.stop - rows.start, width))
        stacked = sp.vstack([sp.hstack([self.equations[rows, columns], blank]), sp.hstack([coefficients, added])])
        parts.update(
            matrix=Sparse.of(stacked.tocsc()),
            cost=np.concatenate([parts["cost"], np.zeros(len(keep)), np.full(breakable.sum(), penalty)]),
            rhs=np.concatenate([parts["rhs"], bound * scale]),
            rhs_slope=Sparse.of(sp.vstack([self.rhs_slope[rows], slope], format="csr")),
            upper=np.concatenate([np.where(closed, 0, parts["upper"]), np.full(width, np.inf)]),
            upper_slope=Sparse.of(sp.vstack([upper_slope, sp.csr_array((width, slope.shape[1]))], format="csr")),
            excess=np.arange(count + len(keep), count + width),
        )
        return tuple((limits[i].name, float(factor)) for i, factor in zip(keep, scale))


def _parameters(system: System, arrays: Arrays) -> tuple[Any, Floats]:
    """The columns of capacity and incoming levels as ``substitute @ point + fixed``."""
    capacity = arrays.columns("capacity", "year", "fleet")
    movable, carried = len(system.capacities.movable), len(system.fleet.carried)
    fixed = np.zeros(len(arrays.program.cost))
    fixed[capacity] = system.capacities.existing
    fixed[capacity[:, system.capacities.movable]] = 0
    columns = [capacity[:, system.capacities.movable].ravel()]
    places = [np.tile(np.arange(movable), len(capacity))]
    if carried:
        columns.append(arrays.columns("incoming", "storage")[system.fleet.carried])
        places.append(movable + np.arange(carried))
    where = np.concatenate(columns), np.concatenate(places)
    return sp.csr_array((np.ones(len(where[0])), where), shape=(len(fixed), movable + carried)), fixed
