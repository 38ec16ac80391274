"""A dispatch in whole units for a block that is too large for one MILP, found window by window.

Each window starts from the dispatch so far, which at first is the relaxation's. A row that also holds steps still to
be solved is priced by the relaxation's multiplier, and every other row is kept. So each row is kept by the last window
that touches it. Short *seams* are solved first, and part the block into stretches that can be solved side by side.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from gridhedge.tasks.arrays import Flags, Floats, Ints, Weighed
from gridhedge.tasks.blocks.block import Block, Solution
from gridhedge.tasks.highs import Program, SolveError, solve
from gridhedge.tasks.operators.diving import dive

_WINDOW, _LOOK_AHEAD = 24, 12
_MOST_STRETCHES, _LEAST_STRETCH = 16, 8 * _WINDOW
# Leaving the relaxation's path at the edge of a window costs this share of its multiplier.
_STEERING = 0.25
# A limit on nodes rather than on time gives the same dispatch on any machine.
_MOST_NODES = 20
_MOST_BRANCHED = 500
# The share of a window's gap that one round of a dive may use.
_ROUND_SHARE = 0.25
_TOLERANCE = 1e-6
UNIT_TOLERANCE = 1e-7
"""A capacity that lacks this share of a unit still runs it."""


@dataclass(frozen=True)
class Draft(Weighed):
    """The dispatch so far, the relaxation's multipliers, and which steps are ``settled``."""

    x: Floats
    y: Floats
    settled: Flags

    @classmethod
    def of(cls, block: Block, relaxed: Solution) -> Draft:
        return cls(relaxed.x, relaxed.y, np.zeros(len(block.inputs.hours), bool))

    def joined(self, parts: Sequence[Part]) -> Draft:
        x, settled = self.x.copy(), self.settled.copy()
        for part in parts:
            x[part.columns] += part.change
            settled[part.settled] = True
        return Draft(x, self.y, settled)


class Part(NamedTuple):
    columns: Ints
    change: Floats
    settled: Ints


def stretch_count(steps: int) -> int:
    return int(np.clip(steps // _LEAST_STRETCH, 1, _MOST_STRETCHES))


def solve_seam(block: Block, point: Floats, draft: Draft, number: int, gap: float) -> Part:
    """Solve one seam in whole units.

    Its first step stays open, so that the stretch before it can end in whole units.
    """
    windows = _Windows(block, point, draft, gap)
    if number < len(windows.seams):
        core = windows.seams[number] + np.arange(windows.seam_length + 1)
        margin = np.arange(-_LOOK_AHEAD, len(core) + _LOOK_AHEAD)
        if not windows.solve((core[0] + margin) % windows.steps, core):
            raise windows.failure(core)
        windows.settled[core[1:]] = True
    return windows.part()


def solve_stretch(block: Block, point: Floats, draft: Draft, number: int, gap: float) -> Part:
    """Solve one stretch in whole units, window by window.

    A window that has no solution is solved again together with ever more of those before it.
    """
    windows = _Windows(block, point, draft, gap)
    steps, ends = windows.stretch(number)
    ahead = _LOOK_AHEAD if len(windows.seams) else 0
    for place, end in enumerate(ends[1:]):
        back = 0
        while not windows.solve(steps[(start := ends[max(place - back, 0)]) : end + ahead], steps[start:end]):
            if not start:
                raise windows.failure(steps[start:end])
            back = 2 * back + 1
        windows.settled[steps[start:end]] = True
    return windows.part()


def grains(block: Block) -> Floats:
    """By step and column, what a value must be a multiple of, or 0."""
    grain = np.zeros((len(block.inputs.hours), block.layout.columns))
    for name in block.layout.whole:
        grain[:, block.layout.variables[name]] = block.inputs.arrays[f"{name}_grain"]
    return grain


def checked(block: Block, point: Floats, draft: Draft) -> Solution:
    """The draft as a solution, once its rows, whole units and limits are checked, since an upper bound rests on it."""
    (rhs, upper), grain = block.at(point), grains(block).ravel()
    x, whole = np.clip(draft.x, 0, np.maximum(upper, 0)), np.flatnonzero(grain)
    residual = abs(rhs - sp.csc_array(block.matrix[::-1], shape=(len(rhs), len(x))) @ x).max(initial=0)
    broken = abs(x[whole] / grain[whole] - np.round(x[whole] / grain[whole])).max(initial=0)
    if residual > _TOLERANCE * max(abs(rhs).max(initial=0), 1) or broken > 10 * _TOLERANCE:
        raise SolveError(f"In {block.label}, the dispatch in whole units misses a row by {max(residual, broken):.3g}.")
    if x[block.excess].sum() > block.allowance:
        raise SolveError(
            f"In {block.label}, no dispatch in whole units was found that keeps all limits under this plan. "
            "Give those limits a price, or use --method monolith on fewer hours."
        )
    return Solution(x, draft.y, np.zeros(0))


class _Windows:
    def __init__(self, block: Block, point: Floats, draft: Draft, gap: float) -> None:
        self.block, self.draft, self.gap, layout = block, draft, gap, block.layout
        self.x, self.settled, self.steps = draft.x.copy(), draft.settled.copy(), len(draft.settled)
        (self.rhs, self.upper), self.grain = block.at(point), grains(block).ravel()
        starts, rows, values = block.matrix
        self.by_column = sp.csc_array(
            (values, rows.astype(np.int32), starts.astype(np.int32)), (len(self.rhs), len(self.x))
        )
        self.by_row, self.inner = self.by_column.tocsr(), self.steps * layout.rows
        self.of_limits = np.arange(self.steps * layout.columns, len(self.x))
        self.price = float(np.median(abs(draft.y[draft.y != 0]))) if draft.y.any() else 1.0
        step = np.arange(len(self.x), dtype=np.int32).repeat(np.diff(starts)) // layout.columns
        lags = (rows // layout.rows - step)[rows < self.inner]
        self.seam_length = max(int(np.minimum(lags % self.steps, -lags % self.steps).max(initial=0)), _LOOK_AHEAD)
        count = min(stretch_count(self.steps), self.steps // (4 * self.seam_length + 2 * _WINDOW))
        self.seams = np.arange(count if block.inputs.opens.sum() == 1 else 0) * self.steps // max(count, 1)

    def stretch(self, number: int) -> tuple[Ints, list[int]]:
        """The steps of a stretch, and where its windows end.

        Without seams the first stretch has all steps, and each window is a period.
        """
        if not len(self.seams):
            ends = [*np.flatnonzero(self.block.inputs.opens).tolist(), self.steps]
            return np.arange(self.steps), ends if not number else [0]
        if number >= len(self.seams):
            return np.zeros(0, int), [0]
        first, last = list(pairwise([*self.seams, self.steps]))[number]
        steps = np.arange(first + self.seam_length + 1, last + 1) % self.steps
        # The last window is long enough to meet whatever the seam has fixed.
        return steps, [*range(0, max(len(steps) - self.seam_length, 1), _WINDOW), len(steps)]

    def solve(self, steps: Ints, whole: Ints) -> bool:
        width, x = self.block.layout.columns, self.x
        columns = np.append((steps[:, None] * width + np.arange(width)).ravel(), self.of_limits)
        x[columns[self.upper[columns] <= 0]] = 0
        columns = columns[self.upper[columns] > 0]
        rows = np.unique(self.by_column[:, columns].indices)
        wide, open_outside = self.by_row[rows], np.append(~self.settled, False)
        open_outside[steps] = False
        columns = np.append(columns, self._settled_slacks(np.setdiff1d(wide.indices, columns)))
        touches_open = open_outside[np.minimum(wide.indices // width, self.steps)]
        elastic = np.flatnonzero((np.add.reduceat(touches_open, wide.indptr[:-1]) > 0) & (rows < self.inner))
        matrix = wide[:, columns]
        rhs = self.rhs[rows] - wide @ x + matrix @ x[columns]

        grain = np.where(np.isin(columns // width, whole), self.grain[np.minimum(columns, len(self.grain) - 1)], 0.0)
        grain[columns >= len(self.grain)] = 0
        unit, integer = np.where(grain > 0, grain, 1.0), grain > 0
        upper = np.where(integer, np.floor(self.upper[columns] / unit + UNIT_TOLERANCE), self.upper[columns])
        # Stretches are solved side by side, so each may use only its share of what a limit has left.
        shared = np.where(columns >= len(self.grain), self.draft.x[columns] * (1 - 1 / max(len(self.seams), 1)), 0.0)
        y, eye = self.draft.y[rows[elastic]], sp.eye_array(len(rows), format="csc")[:, elastic]
        steering = _STEERING * abs(y) + 1e-3 * self.price
        program = Program(
            sp.hstack([matrix @ sp.diags_array(unit), eye, -eye]),
            *(rhs, rhs, np.concatenate([self.block.cost[columns] * unit, y + steering, steering - y]) / self.price),
            np.append(np.minimum(shared, x[columns]), np.zeros(2 * len(y))),
            *(np.append(upper, np.full(2 * len(y), np.inf)), np.append(integer, np.zeros(2 * len(y), bool))),
        )
        solution = self._solution(program, abs(float(self.block.cost[columns] @ x[columns])) / self.price)
        if solution is not None:
            x[columns] = solution[: len(columns)] * unit
        return solution is not None

    def _settled_slacks(self, neighbours: Ints) -> Ints:
        """The continuous columns of settled steps that lie in one row alone, and so may move again.

        If they stayed fixed, a settled step would dictate fractions to earlier ones.
        """
        neighbours = neighbours[neighbours < len(self.grain)]
        alone = (np.diff(self.by_column.indptr)[neighbours] == 1) & (self.grain[neighbours] == 0)
        return neighbours[alone & (self.upper[neighbours] > 0) & self.settled[neighbours // self.block.layout.columns]]

    def _solution(self, program: Program, cost: float) -> Floats | None:
        """Solve a window's MILP. A few nodes settle little among many integers, so a wide window is dived first."""
        if program.integer.sum() > _MOST_BRANCHED and (x := dive(program, _ROUND_SHARE * self.gap * cost)) is not None:
            return x
        solved = solve(program, mip_rel_gap=self.gap, mip_max_nodes=_MOST_NODES, mip_feasibility_tolerance=1e-7)
        if solved.x is None and solved.status == "stopped":
            solved = solve(program, mip_max_improving_sols=1, mip_feasibility_tolerance=1e-7)
        return solved.x

    def part(self) -> Part:
        moved = np.flatnonzero(self.x != self.draft.x)
        return Part(moved, (self.x - self.draft.x)[moved], np.flatnonzero(self.settled & ~self.draft.settled))

    def failure(self, steps: Ints) -> SolveError:
        return SolveError(
            f"In {self.block.label}, no dispatch in whole units was found for the steps {steps[0] + 1} to "
            f"{steps[-1] + 1}. Look at the least up and down times there, or use linear commitment."
        )
