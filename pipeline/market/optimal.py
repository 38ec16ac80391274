"""The planner's side of a coupling: what a plan costs under optimal operation, and the cuts that model it."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from gridhedge.pipeline.benders import Benders
from gridhedge.pipeline.evaluation import operate_plan
from gridhedge.pipeline.events import NewCuts
from gridhedge.pipeline.graphs import Graph
from gridhedge.pipeline.oracles import Oracle, Priced, Standing
from gridhedge.pipeline.sddp import Nested, Sddp
from gridhedge.pipeline.simulation import Simulator
from gridhedge.tasks.arrays import Floats
from gridhedge.tasks.formulation.pricing import Price
from gridhedge.tasks.master.plans import Trial
from gridhedge.tasks.master.steps import merge_cuts
from gridhedge.tasks.master.verdict import Verdict


class Optimal:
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
            self.oracle = (Nested if walk else Sddp)(workspace, self.search.survey.floors, policy)

    def at(self, capacity: Floats) -> float:
        """The modelled cost of a plan."""
        system, frame, bundle = self.workspace.system, self.search.frame, self.search.bundle
        if system.multistage and not self.oracle.apart:
            first = bundle.future[bundle.future.stage == 0]
            return float((first.constant + first.capacity @ capacity.ravel()).max(initial=-np.inf))
        cuts, highest = bundle.cuts, np.full(len(frame.weight), -np.inf)
        heights = cuts.constant + (cuts.capacity * capacity[system.year_of_stage[cuts.stage]]).sum(axis=1)
        np.maximum.at(highest, frame.estimate_of[cuts.stage, cuts.outcome], heights)
        return float(frame.weight @ highest)

    def tasks(self, graph: Graph, capacity: Floats, iteration: int) -> tuple[Any, Any]:
        return self.oracle.evaluate(graph, capacity, iteration, 0.0)

    def learn(self, verdict: Verdict, detail: Any, iteration: int) -> Priced | None:
        self.search.bundle = merge_cuts(self.search.bundle, verdict, iteration)
        self.workspace.emit(NewCuts(iteration, verdict.cuts))
        return self.oracle.learn(verdict, detail, iteration)

    def price(self, trial: Trial) -> Priced | None:
        """SDDP only estimates as it trains. This prices its policy, if that is worth the effort yet."""
        return self.oracle.price(trial.capacity, Standing(np.inf, settled=True))

    def final(self, trial: Trial, priced: Priced | None, *, hurry: bool) -> Price:
        """The price of the plan returned, with its ledger. Unless in a ``hurry``, a policy is first trained for it."""
        workspace, oracle, capacity = self.workspace, self.oracle, trial.capacity
        if isinstance(oracle, Sddp) and not hurry and (priced is None or not oracle.estimates):
            options = replace(
                workspace.options, max_iterations=None, gap=workspace.options.gap if oracle.estimates else None
            )
            trained = operate_plan(workspace.variant(workspace.system, options), capacity, oracle.policy, trial.cost)
            return min([trained.futures.price, *([priced.price] if priced else [])], key=lambda price: price.cost)
        if priced is None:
            graph = workspace.runner.graph()
            verdict, detail = workspace.runner.submit(graph, self.tasks(graph, capacity, self.search.iteration + 1))
            priced = oracle.learn(workspace.runner.gather([verdict])[0], detail, self.search.iteration)
            priced = priced or oracle.price(capacity, Standing(np.inf, settled=True, last=True))
        assert priced is not None
        return priced.price if priced.price.ledger.size else oracle.operation(capacity, priced, polish=False).price
