"""The rows of reliability standards in the master."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import scipy.sparse as sp
import xarray as xr

from gridhedge.tasks.arrays import Floats
from gridhedge.tasks.highs import solve_reliably
from gridhedge.tasks.master.bundle import Bundle
from gridhedge.tasks.master.plans import PlanSpace, Rule, Trial
from gridhedge.tasks.master.problem import MasterBase
from gridhedge.tasks.master.rounding import Curvature, nearest_trial
from gridhedge.tasks.system.standards import FirmRow

_MOST_NODES = 1000


def with_firm_rows(space: PlanSpace, sizing: xr.Dataset, rows: Sequence[FirmRow]) -> PlanSpace:
    """The plans of a space that also keep these rows."""
    slopes, lower, numbers = list[Floats](), list[float](), dict[str, list[int]]()
    for row in rows:
        slope, constant = space.linear(row.on_decisions(sizing))
        # A row without decisions stays only if it is broken, so that the conflict can be named.
        if slope.any() or row.need > constant:
            size = abs(slope).max(initial=0) or row.need - constant
            numbers.setdefault(row.requirement.label, []).append(len(space.program.row_lower) + len(slopes))
            slopes.append(slope / size)
            lower.append((row.need - constant) / size)
    if not slopes:
        return space
    rules = (Rule(label, tuple(of_rule)) for label, of_rule in numbers.items())
    return replace(space, program=space.program.with_rows(np.array(slopes), lower), rules=(*rules, *space.rules))


def least_short(space: PlanSpace, sizing: xr.Dataset, rows: Sequence[FirmRow]) -> Trial | None:
    """The plan of a space that misses these rows least. None if the space has no plan at all."""
    program, first = with_firm_rows(space, sizing, rows).program, len(space.program.row_lower)
    count = len(program.row_lower) - first
    elastic = replace(program, cost=np.zeros(len(program.cost))).with_columns(np.ones(count), lower=0)
    shortfalls = sp.eye_array(first + count, count, k=-first)
    elastic = replace(elastic, matrix=sp.hstack([program.matrix, shortfalls], format="csr"))
    solved = solve_reliably(elastic, mip_max_nodes=_MOST_NODES)
    return None if solved.x is None else space.trial(solved.x)


def nearest_keeping(
    base: MasterBase, bundle: Bundle, rows: Sequence[FirmRow], integer: bool, x: Floats, curvature: Curvature | None
) -> Trial | None:
    """The allowed plan nearest to a point that keeps some further rows, if there is any."""
    master = base.master(bundle) if integer else base.master(bundle).relaxed()
    space = with_firm_rows(base.space, base.system.capacities.sizing, rows)
    return nearest_trial(replace(master, space=space), x, curvature)
