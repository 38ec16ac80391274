"""The planner's side of a coupling: what a plan costs under optimal operation, and the cuts that model it."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from gridhedge.pipeline.evaluation.fixed_plan import operate_plan
from gridhedge.pipeline.events import Notice
from gridhedge.pipeline.graphs import Graph
from gridhedge.pipeline.operation.oracles import Oracle, PricingRequest, SeparateStages
from gridhedge.pipeline.operation.sddp import Nested, Sddp
from gridhedge.pipeline.operation.simulation import Simulator
from gridhedge.pipeline.planning.benders import Benders
from gridhedge.pipeline.workspace import Resumable
from gridhedge.tasks.blocks.operating_cost import Price
from gridhedge.tasks.master.plans import Trial
from gridhedge.tasks.master.response import Response


class Optimal(Resumable):
    """Takes over the cuts and the oracle of an uncoupled search, however far that went."""

    def __init__(self, benders: Benders) -> None:
        self.workspace, self.search = benders.workspace, benders.search
        incumbent = self.search.incumbent
        self.oracle: Oracle = benders.oracle
        if incumbent and incumbent.oracle.apart and self.search.converged:
            # Emptying the storage between stages was proven to cost less than the gap.
            self.oracle = incumbent.oracle
        else:
            self.carry_storage()

    def carry_storage(self) -> None:
        workspace = self.workspace
        if workspace.system.multistage and not isinstance(self.oracle, Nested):
            policy = self.oracle.policy if isinstance(self.oracle, Sddp) else None
            walk = workspace.options.multistage == "nested" or Simulator(workspace).first_width is None
            self.oracle = (Nested if walk else Sddp)(workspace, self.search.initial_cuts.floors, policy)

    def at(self, trial: Trial) -> float:
        """The modelled cost of operating a plan."""
        if not self.workspace.system.multistage or self.oracle.apart:
            return self.search.modelled(trial) - trial.cost
        future = self.search.bundle.future
        first = future[future.stage == 0]
        return float((first.constant + first.capacity @ trial.capacity.ravel()).max(initial=-np.inf))

    def task(self, graph: Graph, trial: Trial, iteration: int) -> Any:
        """The node of a ``Response``."""
        return self.oracle.evaluate(graph, trial.capacity, iteration, 0.0)[0]

    def learn(self, response: Response, iteration: int) -> Price | None:
        self.search.add(response.cuts, response.future, iteration)
        priced = self.oracle.learn(response, None, iteration)
        return priced.price if priced else None

    def price(self, trial: Trial, *, last: bool = False) -> Price | None:
        """SDDP only estimates as it trains. This prices its operating strategy, if that is worth the effort yet."""
        priced = self.oracle.price(trial.capacity, PricingRequest(np.inf, settled=True, last=last))
        return priced.price if priced else None

    def final(self, trial: Trial, known: Price | None, *, hurry: bool) -> Price:
        """The price of the plan returned, with its ledger. Unless in a ``hurry``, SDDP is first trained for it."""
        workspace, oracle = self.workspace, self.oracle
        if isinstance(oracle, SeparateStages) and not (known and known.ledger.size):
            solved = oracle.solve(trial.capacity)[0]
            known = solved.price
            if not solved.feasible:
                note = (
                    "no dispatch of this plan keeps all rules of the case, so its optimal operating cost is no guide."
                )
                workspace.emit(Notice(f"Note: {note} 'gridhedge evaluate' names what is missed.", warning=True))
        elif isinstance(oracle, Sddp) and not hurry and not (known and oracle.estimates):
            gap = workspace.options.gap if oracle.estimates else None
            quiet = workspace.variant(workspace.system, replace(workspace.options, max_iterations=None, gap=gap))
            trained = operate_plan(quiet, trial.capacity, oracle.policy, trial.cost).operated_paths.price
            known = known if known and known.cost < trained.cost else trained
        elif known is None:
            graph, iteration = workspace.runner.graph(), self.search.iteration
            (response,) = workspace.runner.compute(graph, [self.task(graph, trial, iteration + 1)])
            known = self.learn(response, iteration) or self.price(trial, last=True)
        assert known is not None
        return known
