"""The subproblems' response to a trial plan: its cost and its cuts, merged for the master."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from gridhedge.tasks.arrays import Floats, Weighed
from gridhedge.tasks.blocks.cuts import Cuts
from gridhedge.tasks.blocks.demand_inequalities import by_outcome
from gridhedge.tasks.blocks.operating_cost import Price
from gridhedge.tasks.blocks.solves import Solves
from gridhedge.tasks.formulation.leftovers import with_leftovers
from gridhedge.tasks.system.system import System
from gridhedge.tasks.system.tree import ScenarioTree


@dataclass(frozen=True)
class Response(Weighed):
    """The operating cost of a trial plan, and the cuts that its subproblems give.

    ``cost`` is the plan's expected operating cost, or an estimate of it, and ``gradient`` its slope in the capacities
    of all years. ``memory`` is for the oracle alone, in its next iteration.
    """

    cost: float
    gradient: Floats
    cuts: Cuts
    future: Cuts | None = None
    price: Price | None = None
    retries: int = 0
    memory: object = None

    @property
    def feasible(self) -> bool:
        return not self.cuts.feasibility.any()


def master_cuts(system: System, cuts: Cuts) -> Cuts:
    """One stage cut for each block, as the master takes them."""
    return cuts if by_outcome(system) else cuts.expected(system, cuts.stage)


def _measured(tree: ScenarioTree, costs: Floats) -> tuple[float, Floats]:
    """The expected or risk-adjusted cost of operation from that of each block, and each block's weight in it."""
    if tree.measure.weight:
        return tree.nest.weigh(costs)
    chance = tree.chance[tuple(np.array(tree.keys).T)]
    return float(chance @ costs), chance


def response_of_stages(system: System, solves: Solves) -> Response:
    assert solves.stage_cuts is not None
    probability = system.tree.probability[solves.stage, solves.outcome]
    stages = [solves.stage == t for t in range(len(system.tree.stages))]
    ledgers = [None if solves.ledger is None else solves.ledger[in_stage] for in_stage in stages]
    # The next stage begins empty, so whatever a stage leaves goes unused.
    paid = [
        with_leftovers(system, t, solves.exits[in_stage], solves.cost[in_stage], ledgers[t])
        for t, in_stage in enumerate(stages)
    ]
    price = Price.of([probability[in_stage] for in_stage in stages], *zip(*paid))
    cost, weights = _measured(system.tree, solves.cost)
    if system.tree.hedged:
        price = replace(price, cost=_measured(system.tree, np.concatenate([stage_costs for stage_costs, _ in paid]))[0])
    return Response(
        cost=cost,
        gradient=weights @ solves.stage_cuts.over_all_years(system).capacity,
        cuts=Cuts.join([master_cuts(system, solves.stage_cuts), solves.violated]),
        price=price,
        retries=solves.retries,
        memory=solves.starts,
    )
