"""Seeded random linear programs with steps in time, which come from no case."""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from gridhedge.pipeline.clock import Clock
from gridhedge.pipeline.graphs import Runner
from gridhedge.pipeline.solver.solving import solve_program
from gridhedge.tasks.highs import Program

INF = np.inf


def program_of(matrix, row_lower, row_upper, cost, lower, upper):
    arrays = (np.array(values, float) for values in (row_lower, row_upper, cost, lower, upper))
    matrix = sp.csr_array(matrix if sp.issparse(matrix) else np.array(matrix, float))
    return Program(matrix, *arrays, np.zeros(len(cost), bool))


def random_program(seed, count=None, spread=0.0):
    """A program with an optimum, and its columns' steps. Steps differ in shape, and rows reach back up to three steps.

    A solution and duals are drawn first, and the bounds and costs are made to allow them. Many of those are tight, so
    the program is degenerate, and may have no interior. Rows and columns are scaled by up to ``spread`` decades.
    """
    rng = np.random.default_rng(seed)
    count, plan = count or int(rng.integers(1, 30)), int(rng.integers(0, 6))
    steps = np.concatenate([np.full(plan, -1), np.repeat(np.arange(count), rng.integers(1, 8, count))])
    width, rows = len(steps), []

    def some(choices, most):
        return list(rng.choice(choices, min(int(rng.integers(1, most + 1)), len(choices)), replace=False))

    for step in range(count):
        here, near = np.flatnonzero(steps == step), np.flatnonzero((steps <= step) & (steps >= max(step - 3, 0)))
        rows += [some(here, 3) + some(near, 2) for _ in range(rng.integers(0, 4))]
        rows += [some(here, 1) + some(np.arange(plan), 2) for _ in range(rng.integers(0, 5))]
        rows += [some(here, 3) + some(np.arange(plan), 2) for _ in range(rng.integers(0, 2))]
    rows += [some(np.arange(width), width) for _ in range(rng.integers(1, 3))]
    rows += [some(np.arange(plan), 3) for _ in range(rng.integers(0, 4))]
    rows = [sorted(set(row)) for row in rows]
    starts, columns = np.cumsum([0, *map(len, rows)]), np.concatenate(rows).astype(int)
    values = rng.choice([-1, 1], len(columns)) * rng.choice([0.5, 1, 1, 2, 0.9], len(columns))
    matrix = sp.csr_array((values, columns, starts), shape=(len(rows), width))

    def limits(centre, chances):
        """Bounds around some values, and multipliers whose signs they allow."""
        kind = rng.choice(["both", "lower", "upper", "none", "equal"], len(centre), p=chances)
        below, above = (rng.choice([0, 1, 1, 1], len(centre)) * rng.uniform(0, 10, len(centre)) for _ in range(2))
        lower = np.where(kind == "equal", centre, np.where(np.isin(kind, ["both", "lower"]), centre - below, -INF))
        upper = np.where(kind == "equal", centre, np.where(np.isin(kind, ["both", "upper"]), centre + above, INF))
        pull = rng.normal(size=len(centre)) * rng.choice([0, 1, 1, 1], len(centre))
        pull = np.where(np.isinf(upper), abs(pull), pull) * np.where(np.isinf(lower), -1, 1)
        return lower, upper, np.where(kind == "none", 0.0, pull)

    x = rng.integers(-5, 20, width).astype(float)
    lower, upper, reduced = limits(x, [0.3, 0.35, 0.1, 0.2, 0.05])
    row_lower, row_upper, duals = limits(matrix @ x, [0.1, 0.25, 0.25, 0.02, 0.38])
    reduced, duals = (np.where(np.isinf(low), -abs(v), v) for low, v in ((lower, reduced), (row_lower, duals)))
    by_row, by_column = (2.0 ** np.round(3.3 * spread * rng.uniform(-1, 1, size)) for size in matrix.shape)
    scaled = sp.csr_array(sp.diags_array(by_row) @ matrix @ sp.diags_array(by_column))
    cost = (duals @ matrix + reduced) * by_column
    program = program_of(scaled, row_lower * by_row, row_upper * by_row, cost, lower / by_column, upper / by_column)
    return replace(program, offset=float(rng.normal())), steps


def solved(program, steps, gap=1e-7, runner=None, clock=None, show=lambda event: None):
    return solve_program(program, np.asarray(steps), gap, runner or Runner(), clock or Clock(), show)
