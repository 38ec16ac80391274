"""Constraints on each step that no dispatch can help to keep, such as a reserve margin of available MW.

They bound the plan alone. Only the few steps that no other step implies become rows.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from gridhedge.tasks.pieces.constraints.step_limits import step_limits
from gridhedge.tasks.pieces.constraints.weights import ONLINE, Quantity, operating_weights
from gridhedge.tasks.system.inputs import at_steps

if TYPE_CHECKING:
    from gridhedge.tasks.arrays import Floats, Ints
    from gridhedge.tasks.system.fleet import Fleet
    from gridhedge.tasks.system.inputs import Inputs
    from gridhedge.tasks.system.system import System

AVAILABLE, LOAD = Quantity("generators", "available"), Quantity("demands", "load")
# A size without a limit counts as this many MW where steps are compared.
_ENDLESS = 1e30


def hardest_steps(system: System, blocks: Iterable[Inputs]) -> dict[tuple[int, str, int], Floats]:
    """By the number and side of each rule on capacity and the year, the coefficients by group and then the bound.

    Those are by step, and for the rule and then each of its supports. A support that does not hold has an endless
    bound. The ``blocks`` must have the steps of the series themselves, since a mean over steps would shave the peak.
    """
    rules, settings, seen = system.case.rule_kinds.on_capacity, system.case.settings, set[int]()
    kept: dict[tuple[int, str, int], list[Floats]] = {}
    for inputs, (number, rule) in ((inputs, numbered) for inputs in blocks for numbered in enumerate(rules)):
        year, family = inputs.year, (rule, *rule.supports)
        if system.tree.years[year] not in rule.years(settings):
            continue
        weights = operating_weights(system, family, year, inputs.scenario)
        by_rule = [{quantity: matrix[[i]] for quantity, matrix in weights.items()} for i in range(len(family))]
        holds, room = step_limits(system, inputs, family)
        steps = np.flatnonzero(holds[:, 0])
        # What a margin counts grows with a max_power as it does with a size of 1, or less.
        ceilings = room[steps][:, [member.max_power is not None for member in family]]
        largest = np.append(np.ones(ceilings.shape[1]), system.capacities.largest[year])
        sizes = weights[ONLINE].toarray().tobytes() if ONLINE in weights else b""
        for side, bound in rule.bounds() if len(steps) else ():
            rows = np.hstack([ceilings, _by_step(system.fleet, inputs, by_rule[0], bound)[steps]])
            if (digest := hash((number, side, year, rows.tobytes(), sizes))) in seen:
                continue
            seen.add(digest)
            if len(hardest := steps[_not_implied(rows if side == "min" else -rows, largest)]):
                bounds = [bound, *(support.terms[0].max for support in rule.supports)]
                at_hardest = at_steps(inputs, hardest)
                rows = np.stack([_by_step(system.fleet, at_hardest, *of_rule) for of_rule in zip(by_rule, bounds)], 1)
                rows[:, :, -1] += np.where(holds[hardest], room[hardest], np.inf)
                kept.setdefault((number, side, year), []).append(rows)
    return {rule: np.unique(np.vstack(kept[rule]), axis=0) for rule in sorted(kept)}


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
