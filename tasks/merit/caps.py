"""The caps on what a block's generators emit, burn or produce. At a price for each, they only add to the offers."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from gridhedge.tasks.arrays import Floats, Ints
from gridhedge.tasks.pieces.constraints.budgets import share_of
from gridhedge.tasks.pieces.constraints.sides import output_weights, side_weights, sides_of
from gridhedge.tasks.system.inputs import Inputs
from gridhedge.tasks.system.linking import lasting_scenarios
from gridhedge.tasks.system.system import System


class Caps(NamedTuple):
    """The caps that hold in a block. ``side`` is the place of each among the ``sides_of`` the system.

    A cap counts ``rate`` for a MWh of each group of generators, and ``forced`` in a year for what a MW must run. It
    allows ``bound``, and of a budget also ``share`` for a unit of each group. Any more costs its ``penalty``, which
    is infinite for a hard cap.
    """

    side: Ints
    rate: Floats
    forced: Floats
    bound: Floats
    share: Floats
    penalty: Floats

    @classmethod
    def of(cls, system: System, inputs: Inputs) -> Caps:
        case, groups = system.case, len(system.fleet.group_heads)
        sides = {number: side for number, side in enumerate(sides_of(system)) if inputs.year in side.limit.years}
        rate, (forced, share) = np.zeros((0, groups)), np.zeros((2, len(sides), system.fleet.group_count))
        if sides:
            weights = output_weights(system, side_weights(system, inputs), inputs.heat_rate[0], inputs.emission[0])
            rate = weights[list(sides)].toarray()
            must_run = np.broadcast_to(inputs.available * inputs.must_run, (len(inputs.hours), groups))
            forced[:, :groups] = rate * (inputs.annual_hours @ must_run)
        scenario, year = inputs.scenario if lasting_scenarios(case) != [""] else "", system.tree.years[inputs.year]
        for by_group, side in zip(share, sides.values()):
            if side.rule.is_budget(case.settings):
                for name, unit in share_of(case, side.rule, side.limit.side, inputs.season, scenario).items():
                    by_group[system.capacities.linking_group(name)] = unit
        rules = [side.rule for side in sides.values()]
        penalty = [np.inf if rule.price is None else rule.annual_price(case.settings, year) for rule in rules]
        bound = np.array([side.bound for side in sides.values()])
        return cls(np.array(list(sides), int), rate, forced, bound, share, np.array(penalty))

    def room(self, groups: Floats) -> Floats:
        """What each leaves for the output that need not run, at these sizes of all groups."""
        return self.bound + (self.share - self.forced) @ groups
