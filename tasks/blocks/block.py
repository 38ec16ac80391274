"""The linear program of one stage under one outcome, and what an operator returns for it."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Protocol, TypeVar

import numpy as np

from gridhedge.tasks.arrays import Floats, Ints, Sparse, Weighed
from gridhedge.tasks.blocks.curves import Curves
from gridhedge.tasks.blocks.layout import Layout
from gridhedge.tasks.compiled import njit
from gridhedge.tasks.solver.standard_form import StandardForm
from gridhedge.tasks.system.inputs import Inputs, mean_load
from gridhedge.tasks.system.stages import Key

EXACT = 1e-9
"""The relative tolerance at which a solve counts as exact."""


@dataclass(frozen=True, eq=False)
class Block(Weighed):
    """For a point p, which is the movable capacities followed by the incoming levels::

        minimise    cost @ x + offset + offset_slope @ p
        subject to  matrix @ x = rhs + rhs_slope @ p
                    0 <= x <= upper + upper_slope @ p

    ``matrix`` is stored by columns, and the slopes by rows. Steps come in order, then the annual limits.
    A column without an upper bound has one entry. ``exits`` are the columns of the carried levels after the
    last step, and ``excess`` those that break a limit at a penalty, with all slack if it is ``strict``. Costs are
    discounted but not weighted by probability.

    Each of ``curves`` adds its loss to the cost. The column of its unserved load, which is otherwise held
    at zero, then holds what is forgone, and may be negative.
    """

    label: str
    inputs: Inputs
    layout: Layout
    matrix: Sparse
    cost: Floats
    offset: float
    offset_slope: Floats
    rhs: Floats
    rhs_slope: Sparse
    upper: Floats
    upper_slope: Sparse
    exits: Ints
    excess: Ints
    curves: Curves | None = None
    strict: bool = False
    limits: tuple[tuple[str, float], ...] = ()
    """For each row after the steps, the name of its limit and the factor by which the row was scaled."""

    def at(self, point: Floats) -> tuple[Floats, Floats]:
        """The right-hand side and the upper bounds at a point."""
        return affine(self.rhs, *self.rhs_slope, point), affine(self.upper, *self.upper_slope, point)

    def form(self) -> StandardForm:
        """For the solver, with the point as its capacities."""
        count, steps, layout = len(self.offset_slope), len(self.inputs.hours), self.layout
        in_steps = np.repeat(np.arange(steps, dtype=np.int32), layout.columns)
        # The columns after the steps have one entry each, and go with its row.
        after = self.matrix.indices[self.matrix.starts[len(in_steps) : -1]] // max(layout.rows, 1)
        return StandardForm(
            self.matrix.by_columns(len(self.rhs)),
            self.cost,
            self.rhs,
            self.rhs_slope.by_rows(count),
            self.upper,
            self.upper_slope.by_rows(count),
            np.zeros(len(self.cost), bool),
            np.concatenate([in_steps, np.minimum(after, steps - 1).astype(np.int32)]),
            self.offset,
            self.offset_slope,
        )

    def form_at(self, point: Floats) -> StandardForm:
        return self.form().at(point)

    @cached_property
    def allowance(self) -> float:
        """The sum of ``excess`` that counts as none: at most 1e-6 MW a step, and if strict of a step's load in all."""
        load = mean_load(self.inputs) or 1.0
        return 1e-6 * min(len(self.inputs.hours) * min(load / 64, 1), load if self.strict else np.inf)

    @cached_property
    def total_rhs(self) -> float:
        return float(self.rhs.sum())

    def cost_of(self, x: Floats, point: Floats) -> float:
        cost = float(self.cost @ x + self.offset_slope @ point) + self.offset
        if curves := self.curves:
            cost += curves.expenditure @ curves.loss(1 - x[self.curve_columns] / curves.load)
        return cost

    @property
    def curve_rows(self) -> Ints:
        assert self.curves is not None
        return self.curves.step * self.layout.rows + self.layout.equations["balance"].start + self.curves.node

    @property
    def curve_columns(self) -> Ints:
        assert self.curves is not None
        return self.curves.step * self.layout.columns + self.layout.variables["unserved"].start + self.curves.demand


Compiled = TypeVar("Compiled")


@dataclass(frozen=True, eq=False)
class Batch(Weighed, Mapping[Key, Compiled]):
    """Blocks that are stored and moved together, in the form that their operator takes."""

    blocks: dict[Key, Compiled]

    def __getitem__(self, key: Key) -> Compiled:
        return self.blocks[key]

    def __iter__(self) -> Iterator[Key]:
        return iter(self.blocks)

    def __len__(self) -> int:
        return len(self.blocks)

    def part(self, keys: Iterable[Key]) -> Batch[Compiled]:
        return Batch({key: self.blocks[key] for key in keys})


@njit(cache=True, nogil=True)
def affine(constant: Floats, starts: Ints, indices: Ints, values: Floats, point: Floats) -> Floats:
    result = np.empty(len(constant))
    for i in range(len(constant)):
        total = constant[i]
        for k in range(starts[i], starts[i + 1]):
            total += values[k] * point[indices[k]]
        result[i] = total
    return result


class OnwardCost(NamedTuple):
    """The cost after a stage, in its outgoing levels.

    It is the sum over groups of ``weights[group]`` times the highest of that group's
    ``constant + slope @ levels``. Every group has a cut.
    """

    constant: Floats
    slope: Floats
    group: Ints
    weights: Floats

    def highest(self, heights: Floats) -> Ints:
        """For each group, its cut with the greatest height."""
        return _highest(heights, self.group, len(self.weights))

    def extends(self, old: OnwardCost | None) -> bool:
        """Whether this is ``old`` with cuts appended."""
        if old is None or not np.array_equal(self.weights, old.weights):
            return False
        return all(np.array_equal(new[: len(known)], known) for new, known in zip(self[:3], old[:3]))


@njit(cache=True, nogil=True)
def _highest(heights: Floats, group: Ints, groups: int) -> Ints:
    best = np.full(groups, -1)
    for cut in range(len(heights)):
        if best[group[cut]] < 0 or heights[cut] > heights[best[group[cut]]]:
            best[group[cut]] = cut
    return best


class Solution(NamedTuple):
    """A feasible dispatch ``x``, and multipliers for the block's rows and for the onward cost's cuts."""

    x: Floats
    y: Floats
    onward_y: Floats


class Operator(Protocol):
    """Solves blocks one after another, and may carry what it learnt from one to the next.

    An operator lives no longer than its task, so no result depends on what a worker did before.
    """

    name: str

    def solve(self, block: Block, point: Floats, onward: OnwardCost | None, tolerance: float) -> Solution | None:
        """None if the solve failed."""

    def start_from(self, start: object) -> None:
        """Begin the next solve from what ``start`` returned earlier for the same block."""

    def start(self) -> object:
        """Small, picklable data that would speed up another solve of the last block."""
