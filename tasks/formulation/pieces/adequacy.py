"""Constraints on each step that no dispatch can help to keep, such as a reserve margin of available MW.

They bound the plan alone. Only the few steps that no other step implies become rows.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from gridhedge.tasks.formulation.algebra import from_terms
from gridhedge.tasks.formulation.named_limits import NamedLimit
from gridhedge.tasks.formulation.pieces.terms import counted_sizes

if TYPE_CHECKING:
    from gridhedge.cases.model.constraints import Constraint
    from gridhedge.tasks.arrays import Floats, Ints
    from gridhedge.tasks.formulation.inputs import Inputs
    from gridhedge.tasks.formulation.investment import InvestmentModel
    from gridhedge.tasks.formulation.system import System

_KNOWN = ("online", "energy_online", "available", "load")
# A size without a limit counts as this many MW where steps are compared.
_ENDLESS = 1e30


def bounds_plan(constraint: Constraint) -> bool:
    return constraint.hourly and constraint.price is None and all(own.quantity in _KNOWN for own in constraint.terms)


def add_hardest_steps(model: InvestmentModel, constraint: Constraint) -> None:
    system, labels = model.system, model.linopy.variables["capacity"].labels.values
    for side, bound in constraint.bounds():
        if (key := f"{constraint.label} {side}") not in system.found:
            system.found[key] = _hardest(system, constraint, side, bound)
        years, rows = system.found[key]
        if len(years):
            # A row without any term must stay, since it cannot be kept.
            used = (rows[:, :-1] != 0) | (np.arange(system.group_count) == 0)
            amounts = from_terms(model.linopy, ["entry"], rows[:, :-1], np.where(used, labels[years], -1))
            limits = [
                NamedLimit(constraint.source, constraint.name, side, bound, (y,), constraint.label)
                for y in years.tolist()
            ]
            model.limit(amounts, amounts.const.copy(data=rows[:, -1]), limits)


def _hardest(system: System, constraint: Constraint, side: str, bound: float) -> tuple[Ints, Floats]:
    """The year of each row, and its coefficients by group with its bound last."""
    from gridhedge.tasks.formulation.inputs import stage_inputs

    sign, sizes, seen = 1 if side == "min" else -1, counted_sizes(system, constraint), set[int]()
    found = [np.zeros((0, system.group_count + 2))]
    for inputs in stage_inputs(system, system.keys):
        if constraint.terms[0].year in (None, system.years[inputs.year]):
            rows = _by_step(system, constraint, inputs, sizes[inputs.year], bound)
            if (digest := hash((inputs.year, rows.tobytes()))) not in seen:
                seen.add(digest)
                rows = rows[_not_implied(sign * rows, system.largest[inputs.year])]
                found.append(np.column_stack([np.full(len(rows), inputs.year), rows]))
    unique = np.unique(np.vstack(found), axis=0)
    return unique[:, 0].astype(int), unique[:, 1:]


def _by_step(system: System, constraint: Constraint, inputs: Inputs, sizes: Floats, bound: float) -> Floats:
    tables, rows = (
        system.at(inputs.year, inputs.scenario or None),
        np.tile(np.append(sizes, bound), (len(inputs.hours), 1)),
    )
    for term in constraint.terms:
        if term.quantity == "available":
            counted = [term.covers("generators", tables.generators[i]) for i in system.group_heads]
            rows[:, : len(counted)] += term.coefficient * inputs.available * counted
        elif term.quantity == "load":
            counted = [term.covers("demands", row) for row in tables.demands]
            rows[:, -1] -= term.coefficient * ((inputs.load - inputs.injection) @ np.array(counted, float))
    return rows


def _not_implied(rows: Floats, largest: Floats) -> Ints:
    """Of rows that ask for at least their last entry, from sizes between 0 and the ``largest``.

    One implies another if what it asks more covers what it counts more, or if it counts less for each MW asked.
    """
    needs, varies = rows[:, -1], np.ptp(rows[:, :-1], axis=0) > 0
    left = np.flatnonzero((needs > 0) | (rows[:, :-1] < 0).any(axis=1))
    shares, most = rows[:, :-1][:, varies], np.minimum(largest[varies], _ENDLESS)
    scalable = bool((rows[:, :-1][:, ~varies] >= 0).all())
    typical = np.minimum(most, abs(needs).max(initial=0) / 4)
    left, kept = left[np.argsort(shares[left] @ typical - needs[left], kind="stable")], []
    while len(left):
        kept.append(hard := left[0])
        implied = np.maximum(shares[hard] - shares[left], 0) @ most <= needs[hard] - needs[left]
        if scalable and needs[hard] > 0:
            scale = np.maximum(needs[left] / needs[hard], 0)
            implied |= (scale <= 1) & (scale[:, None] * shares[hard] <= shares[left]).all(axis=1)
        left = left[~implied]
    return np.array(kept, dtype=int)
