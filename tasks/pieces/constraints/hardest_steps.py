"""Constraints on each step that no dispatch can help to keep, such as a reserve margin of available MW.

They bound the plan alone. Only the few steps that no other step implies become rows.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from gridhedge.tasks.pieces.constraints.weights import ONLINE, Quantity, operating_weights

if TYPE_CHECKING:
    from gridhedge.tasks.arrays import Floats, Ints
    from gridhedge.tasks.system.fleet import Fleet
    from gridhedge.tasks.system.inputs import Inputs
    from gridhedge.tasks.system.system import System

AVAILABLE, LOAD = Quantity("generators", "available"), Quantity("demands", "load")
# A size without a limit counts as this many MW where steps are compared.
_ENDLESS = 1e30


def hardest_steps(system: System, blocks: Iterable[Inputs]) -> dict[tuple[int, str], Floats]:
    """By the number and side of each rule on capacity, rows of a year, the coefficients by group, and the bound.

    The ``blocks`` must have the steps of the series themselves, since a mean over steps would shave the peak.
    """
    rules, settings, seen = system.case.rule_kinds.on_capacity, system.case.settings, set[int]()
    kept: dict[tuple[int, str], list[Floats]] = {}
    for inputs in blocks:
        weights, year = operating_weights(system, rules, inputs.year, inputs.scenario), inputs.year
        for number, rule in enumerate(rules):
            for side, bound in rule.bounds() if system.tree.years[year] in rule.years(settings) else ():
                of_rule = {quantity: matrix[[number]] for quantity, matrix in weights.items()}
                rows = _by_step(system.fleet, inputs, of_rule, bound)
                if (digest := hash((number, side, year, rows.tobytes()))) not in seen:
                    seen.add(digest)
                    rows = rows[_not_implied(rows if side == "min" else -rows, system.capacities.largest[year])]
                    kept.setdefault((number, side), []).append(np.insert(rows, 0, year, axis=1))
    return {rule: np.unique(np.vstack(parts), axis=0) for rule, parts in kept.items()}


def _by_step(fleet: Fleet, inputs: Inputs, weights: dict[Quantity, Any], bound: float) -> Floats:
    rows, generators = np.zeros((len(inputs.hours), fleet.group_count + 1)), slice(len(fleet.group_heads))
    rows[:, -1] = bound
    if ONLINE in weights:
        rows[:, :-1] += weights[ONLINE].toarray()
    if AVAILABLE in weights:
        rows[:, generators] += inputs.available * weights[AVAILABLE].toarray()[:, generators]
    if LOAD in weights:
        rows[:, -1] -= (inputs.load - inputs.injection) @ weights[LOAD].toarray()[0]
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
