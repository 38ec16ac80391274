"""The subproblems' response to a trial plan: its cost and its cuts, merged for the master."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from gridhedge.tasks.arrays import Floats, Weighed
from gridhedge.tasks.formulation.leftovers import with_leftovers
from gridhedge.tasks.formulation.operating_cost import Price
from gridhedge.tasks.formulation.system import System
from gridhedge.tasks.master.cuts import Cuts
from gridhedge.tasks.master.demand_inequalities import by_outcome
from gridhedge.tasks.operators.solves import Solves
from gridhedge.tasks.sddp.passes import BackwardStep


@dataclass(frozen=True)
class Response(Weighed):
    """``cost`` is the plan's expected operating cost, or an estimate of it, and ``gradient`` its slope in
    the capacities of all years. ``memory`` is for the oracle alone, in its next iteration."""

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


def _measured(system: System, costs: Floats) -> tuple[float, Floats]:
    """The cost of operation from that of each block, and what each of those counts."""
    if system.measure.weight:
        return system.nest.weigh(costs)
    chance = system.chance[tuple(np.array(system.keys).T)]
    return float(chance @ costs), chance


def response_of_stages(system: System, solves: Solves) -> Response:
    assert solves.stage_cuts is not None
    probability = system.probability[solves.stage, solves.outcome]
    stages = [solves.stage == t for t in range(len(system.stages))]
    ledgers = [None if solves.ledger is None else solves.ledger[own] for own in stages]
    # The next stage begins empty, so whatever a stage leaves goes unused.
    paid = [with_leftovers(system, t, solves.exits[own], solves.cost[own], ledgers[t]) for t, own in enumerate(stages)]
    price = Price.of([probability[own] for own in stages], *zip(*paid))
    cost, weights = _measured(system, solves.cost)
    if system.hedged:
        price = replace(price, cost=_measured(system, np.concatenate([own for own, _ in paid]))[0])
    return Response(
        cost=cost,
        gradient=weights @ solves.stage_cuts.over_all_years(system).capacity,
        cuts=Cuts.join([master_cuts(system, solves.stage_cuts), solves.violated]),
        price=price,
        retries=solves.retries,
        memory=solves.starts,
    )


def response_of_passes(system: System, passes: Sequence[Sequence[BackwardStep]], capacity: Floats) -> Response:
    """The estimate is the first stage's cost with its future, which is never above the plan's true cost."""
    first = Cuts.join([backward_steps[0].single for backward_steps in passes])
    heights = first.constant + first.capacity @ capacity.ravel()
    best = first[[heights.argmax()]]
    latest = passes[-1]
    cuts, future = [step.solves.violated for step in latest], [best]
    if by_outcome(system):
        for step in latest:
            assert step.solves.stage_cuts is not None
            cuts.append(step.solves.stage_cuts[step.solves.state < _STATES_SHOWN])
        future += [step.single[:_STATES_SHOWN] for step in latest[1:] if not system.hedged]
    retries = sum(step.solves.retries for backward_steps in passes for step in backward_steps)
    return Response(float(np.max(heights)), best.capacity[0], Cuts.join(cuts), Cuts.join(future), retries=retries)


# The master sees the cuts of this many states in each stage. The policy keeps all.
_STATES_SHOWN = 2
