"""Which rows and columns make a program infeasible or unbounded, found with HiGHS."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from gridhedge.tasks import highs
from gridhedge.tasks.arrays import Flags, Floats
from gridhedge.tasks.highs import Program

_NEGLIGIBLE = 1e-9


def conflict(program: Program, stop: Callable[[], bool]) -> tuple[tuple[int, ...], tuple[int, ...]]:
    """Rows, and columns with their bounds, that cannot hold together. There are none if only integers are to blame.

    Every row may be missed at a cost of one. The duals of the least miss then combine rows into a contradiction.
    """
    if len(crossed := np.flatnonzero(program.lower > program.upper)):
        return (), tuple(crossed.tolist())
    rows, columns = program.matrix.shape
    elastic = program.relaxed().without_cost().with_columns(np.ones(2 * rows), lower=0)
    elastic = replace(elastic, matrix=sp.hstack([program.matrix, sp.eye_array(rows), -sp.eye_array(rows)]))
    solved = highs.solve(elastic, stop)
    if solved.status != "optimal" or solved.x is None or solved.row_dual is None or solved.objective <= _NEGLIGIBLE:
        return (), ()
    missed = solved.x[columns:].reshape(2, rows).sum(axis=0)
    duals = np.where(_tied_to(program, abs(solved.row_dual) > _NEGLIGIBLE, missed > _NEGLIGIBLE), solved.row_dual, 0.0)
    return _largest_first(abs(duals) * (1 + missed)), _largest_first(abs(duals @ program.matrix))


def _tied_to(program: Program, priced: Flags, missed: Flags) -> Flags:
    """The priced rows that reach a missed one through shared columns. Any other has a dual only by degeneracy."""
    entries = sp.csr_array(sp.diags_array(priced.astype(float)) @ program.matrix)
    entries.eliminate_zeros()
    group = connected_components(sp.block_array([[None, entries], [entries.T, None]]))[1][: len(priced)]
    return np.isin(group, group[missed])


def endless_direction(program: Program, hessian: Any, stop: Callable[[], bool]) -> tuple[int, ...]:
    """The columns that can move without end while the cost falls, those that gain most first."""
    cone = replace(
        program.relaxed(),
        row_lower=np.where(np.isfinite(program.row_lower), 0, -np.inf),
        row_upper=np.where(np.isfinite(program.row_upper), 0, np.inf),
        lower=np.where(np.isfinite(program.lower), 0, -1.0),
        upper=np.where(np.isfinite(program.upper), 0, 1.0),
    )
    direction = highs.solve(cone if hessian is None else cone.with_rows(hessian, 0, 0), stop).x
    if direction is None:
        return ()
    # A column without a cost may have moved for no reason.
    return _largest_first(-program.cost * direction)


def _largest_first(weights: Floats) -> tuple[int, ...]:
    chosen = np.flatnonzero(weights > _NEGLIGIBLE)
    return tuple(chosen[np.argsort(-weights[chosen], kind="stable")].tolist())
