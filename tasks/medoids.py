"""Representative scenarios: k-medoids, solved exactly."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from gridhedge.tasks.arrays import Floats, Ints
from gridhedge.tasks.highs import Program, SolveError, solve_reliably


def regret_distance(costs: Floats) -> Floats:
    """From the cost of each scenario (row) under each scenario's own plan (column): the mean of what
    two scenarios lose by swapping plans (Göke et al., equation 11). Solver gaps can make that negative."""
    regret = costs - costs.diagonal()[:, None]
    return np.maximum((regret + regret.T) / 2, 0)


def medoids(distance: Floats, weights: Floats, count: int) -> Ints:
    """For each point, which of ``count`` points stands for it, at the least weighted distance in all."""
    size = len(weights)
    cost = (weights[:, None] * distance).ravel()
    diagonal = np.arange(size) * (size + 1)
    cells = sp.eye_array(size * size, format="csr")
    chosen, integer = cells[diagonal], np.isin(np.arange(size * size), diagonal)
    assigned_once = sp.kron(sp.eye_array(size), np.ones((1, size)))
    program = Program(
        assigned_once,
        np.ones(size),
        np.ones(size),
        1e3 * cost / (cost.max() or 1),
        0 * cost,
        0 * cost + 1,
        integer,
    )
    program = program.with_rows(cells - sp.vstack([chosen] * size), upper=0).with_rows(
        integer[None, :] * 1.0, count, count
    )
    solved = solve_reliably(program, mip_rel_gap=0.0)
    if solved.x is None:
        raise SolveError("The representative scenarios could not be chosen.")
    centres = np.flatnonzero(solved.x[diagonal] > 0.5)
    nearest = centres[distance[:, centres].argmin(axis=1)]
    nearest[centres] = centres
    return nearest
