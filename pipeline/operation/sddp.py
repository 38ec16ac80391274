"""The oracles for carried storage: SDDP over sampled paths, and nested Benders over the whole tree."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from gridhedge.cases.problems import InputError
from gridhedge.pipeline.clock import Stopped
from gridhedge.pipeline.events import NewCuts
from gridhedge.pipeline.graphs import Graph
from gridhedge.pipeline.operation.oracles import Operated, Priced, PricingRequest
from gridhedge.pipeline.operation.simulation import Simulator, tree_effort
from gridhedge.pipeline.operation.stages_graph import AsGraph
from gridhedge.pipeline.workspace import Resumable, Workspace
from gridhedge.tasks.arrays import Floats, Ints
from gridhedge.tasks.blocks.cuts import Cuts
from gridhedge.tasks.blocks.demand_inequalities import by_outcome
from gridhedge.tasks.blocks.operating_cost import Price
from gridhedge.tasks.blocks.policy import CostToGo, Policy, costs_to_go, first_policy
from gridhedge.tasks.blocks.solves import Request
from gridhedge.tasks.master.response import Response
from gridhedge.tasks.sddp.lattice import price_lattice, spread
from gridhedge.tasks.sddp.learning import PolicyUpdate, merge_passes
from gridhedge.tasks.sddp.passes import (
    PassResults,
    Purpose,
    backward,
    draw_paths,
    train,
    train_in_one_task,
    training_paths,
)
from gridhedge.tasks.sddp.sampling import OutcomeCosts, Sample, with_rare_outcomes
from gridhedge.tasks.sddp.water import water_values
from gridhedge.tasks.system.tree import count_text

# Efforts are in variables solved, as in Workspace.size.
_PASS_TASKS = 2
_TASK_EFFORT = 100_000
_MOST_TASK_EFFORT = 6_000_000
_MOST_NESTED = 2e9
_FEW_OUTCOMES = 8
_OUTCOME_COSTS_KEPT = 120
# A run that has been stopped prices its plan for so many seconds, or this share of its time limit.
_HURRY, _HURRY_SHARE = 3.0, 0.02
_FEWEST_PATHS = 4


class Sddp(Resumable):
    """The oracle that trains an operating strategy for carried storage on sampled paths, and prices it separately."""

    name = "sddp"
    apart = False
    estimates = True

    def __init__(self, workspace: Workspace, floors: Cuts, policy: Policy | None = None) -> None:
        self.workspace, system, options = workspace, workspace.system, workspace.options
        few = system.tree.probability.shape[1] <= _FEW_OUTCOMES
        self.policy = policy or first_policy(
            system, floors, multicut=options.cuts == "multi" or (few and not options.cuts)
        )
        self.outcome_costs: list[deque[OutcomeCosts]] = [deque(maxlen=_OUTCOME_COSTS_KEPT) for _ in system.tree.stages]
        self.simulator = Simulator(workspace)
        self.samples = options.samples or self.simulator.default_samples
        self._width = self.simulator.first_width
        self._credit = 0.0
        self._pricings = self._drawn = self._drawing = 0

    def evaluate(self, graph: Graph, capacity: Any, iteration: int, tolerance: float) -> tuple[Any, Any]:
        workspace, system = self.workspace, self.workspace.system
        request = Request(workspace.route.linear_operator, tolerance, stage_cuts=by_outcome(system))
        policy = graph.call(tuple, self.policy)
        if workspace.workload.small_stages:
            most = _MOST_TASK_EFFORT * (10 if workspace.route.linear_operator == "dense" else 1)
            # Early plans are far from the best, so at first they get few passes.
            passes = int(np.clip(_TASK_EFFORT // self.simulator.pass_effort, 1, 4))
            passes = max(passes, min((iteration - 20) // 4, most // self.simulator.pass_effort, 20))
            passes = 1 if workspace.clock.status else passes
            handles = [batch.handle for batch in workspace.blocks.linear()]
            pass_results = [
                graph.call(train_in_one_task, workspace.shared, handles, policy, capacity, paths, request)
                for paths in np.split(self._paths(_PASS_TASKS * passes), _PASS_TASKS)
            ]
        else:
            ahead = graph.call(costs_to_go, workspace.shared, policy, capacity)
            stages = AsGraph(workspace, graph, capacity, _PASS_TASKS)
            pass_results = [
                graph.call(PassResults.of, policy, [train(stages, ahead, self._paths(_PASS_TASKS), request)])
            ]
        return graph.call(merge_passes, workspace.shared, policy, pass_results, capacity, _due(iteration)), None

    def _paths(self, count: int) -> Ints:
        self._drawing = count
        return training_paths(self.workspace.system.tree, self._drawn, count, self.workspace.options.seed)

    def learn(self, response: Response, detail: Any, iteration: int) -> Priced | None:
        update = response.memory
        assert isinstance(update, PolicyUpdate)
        self.policy, self._drawn = update.policy, self._drawn + self._drawing
        for known, new in zip(self.outcome_costs, update.outcome_costs):
            known.extend(new)
        self._credit += max(update.solves * self.simulator.solve_effort, 3 * _TASK_EFFORT)
        self.workspace.emit(NewCuts(iteration, response.cuts[:0], update.cuts))
        return None

    def lower(self, capacity: Floats) -> float:
        """A proven bound on a plan's operating cost, from the first stage's cuts."""
        system = self.workspace.system
        return CostToGo.of(system, self.policy[0].cuts, capacity).at(np.zeros(len(system.fleet.carried)))[0]

    def price(self, capacity: Floats, pricing: PricingRequest) -> Priced | None:
        """Price a plan under the current operating strategy, or return None if that is not worth doing yet.

        Pricing may take about a fifth of the effort of training, and only once the search has settled.
        """
        if not pricing.last and (not pricing.settled or self._credit < 0):
            return None
        clock, runner = self.workspace.clock, self.workspace.runner
        if pricing.last and clock.status:
            return Priced(self._hurried(capacity), self.policy)
        # A full pricing can take minutes, and a hurried one can always follow.
        try:
            with runner.watching(clock.check):
                return self._thorough(capacity, pricing)
        except Stopped:
            if not pricing.last:
                raise
        return Priced(self._hurried(capacity), self.policy)

    @property
    def _wanted(self) -> str | None:
        """The kind of upper bound to give. Under risk it is proven, since a sample mean does not estimate that cost."""
        return "proven" if self.workspace.system.tree.measure.weight else self.workspace.options.upper_bound

    def _hurried(self, capacity: Floats) -> Price:
        """Price a plan within seconds, on ever wider lattices or ever more paths while the next should end in time."""
        simulator, clock, wanted = self.simulator, self.workspace.clock, self._wanted
        allowed = _HURRY if clock.interrupted else max(_HURRY, _HURRY_SHARE * (clock.limit or 0))
        deadline = clock.seconds + allowed

        def doubling(size: int, most: int) -> Iterator[int]:
            while True:
                began = clock.seconds
                yield min(size, most)
                if size >= most or clock.seconds + 2 * (clock.seconds - began) > deadline:
                    return
                size *= 2

        if wanted == "proven" or (not wanted and simulator.provable):
            widths = doubling(1, self._width or max(self.workspace.system.tree.nodes_before()))
            return min(
                (simulator.lattice(self.policy, capacity, width)[0] for width in widths), key=lambda price: price.cost
            )
        return self._draw(capacity, self.samples, doubling(_FEWEST_PATHS, self.samples))

    def _thorough(self, capacity: Floats, pricing: PricingRequest) -> Priced | None:
        simulator, wanted = self.simulator, self._wanted
        before, prices = simulator.effort, []
        if wanted == "proven" or (not wanted and simulator.provable):
            prices.append(simulator.lattice(self.policy, capacity, self._width)[0])
            widest = self._width is None or self._width >= simulator.most_width
            if self._width is not None and not widest:
                self._width *= 2
            sample = not wanted and self._width is not None and widest and prices[0].cost > pricing.enough
        else:
            sample = True
        if sample and (price := self._sample(capacity, pricing)):
            prices.append(price)
        self._credit = min(self._credit, 0) - (simulator.effort - before) * (4 if sample else 1)
        best = min(prices, key=lambda price: price.cost + price.half_width, default=None)
        return None if best is None else Priced(best, self.policy)

    def _sample(self, capacity: Floats, pricing: PricingRequest) -> Price | None:
        """A sampled price, or None if a small first sample shows that it would not close the gap.

        The small sample only decides whether to draw a full one, so no lucky look can end a run.
        """
        if not pricing.last:
            look = self._draw(capacity, max(self.samples // 8, min(self.samples, 30)))
            expected = look.half_width * (look.samples / self.samples) ** 0.5
            if look.cost + expected > pricing.enough:
                hopeful = look.cost < pricing.enough and not self.workspace.options.samples
                self.samples *= 2 if hopeful and self.samples < 8 * self.simulator.default_samples else 1
                return None
        return self._draw(capacity, self.samples)

    def _draw(self, capacity: Floats, count: int, ends: Iterable[int] | None = None) -> Price:
        """Price a plan on ``count`` fresh paths.

        With ``ends``, the paths are operated in batches up to each, and those after the last are left out.
        """
        self._pricings += 1
        system, seed = self.workspace.system, (self.workspace.options.seed, Purpose.PRICING, self._pricings)
        paths, likelihood = with_rare_outcomes(system.tree, draw_paths(system.tree, count, *seed), *seed)
        parts, done = [], 0
        for end in ends or [count]:
            parts.append(self.simulator.sample(self.policy, self.outcome_costs, capacity, paths[done:end]))
            done = end
        sample = Sample.join(parts)
        return sample.price() if likelihood is None else sample.weighted_price(likelihood[:done])

    def operation(self, capacity: Floats, priced: Priced, *, polish: bool) -> Operated:
        policy, system = priced.detail, self.workspace.system
        water = water_values(system, policy, capacity, priced.price.ledger)
        return Operated(priced.price, self.simulator.series(policy, capacity), water, policy)


class Nested(Sddp):
    """Each iteration operates every node of the tree, which prices the plan, and cuts at every node."""

    name = "nested"
    estimates = False

    def evaluate(self, graph: Graph, capacity: Any, iteration: int, tolerance: float) -> tuple[Any, Any]:
        workspace, system = self.workspace, self.workspace.system
        policy = graph.call(tuple, self.policy)
        ahead = graph.call(costs_to_go, workspace.shared, policy, capacity)
        stages = AsGraph(workspace, graph, capacity, system.tree.nodes_before())
        request = Request(workspace.route.linear_operator, stage_cuts=by_outcome(system))
        states, solves, layers = spread(stages, ahead, None, replace(request, ledger=True, onward_cuts=True))
        backward_steps = backward(stages, ahead, states, request, solves[-1])
        response = graph.call(
            merge_passes,
            workspace.shared,
            policy,
            [graph.call(PassResults.of, policy, [backward_steps])],
            capacity,
            _due(iteration),
        )
        return graph.call(_with_price, response, graph.call(price_lattice, workspace.shared, solves, layers)), None

    def learn(self, response: Response, detail: Any, iteration: int) -> Priced | None:
        followed = self.policy
        super().learn(response, detail, iteration)
        return Priced(response.price, followed) if response.price and response.feasible else None

    def price(self, capacity: Floats, pricing: PricingRequest) -> Priced | None:
        return None


def _due(iteration: int) -> slice:
    """The stages whose turn it is to have their cuts selected."""
    return slice(iteration % 5, None, 5)


def _with_price(response: Response, price: Price) -> Response:
    return replace(response, cost=price.cost, price=price)


MULTISTAGE = {"sddp": Sddp, "nested": Nested}


def require_walkable(workspace: Workspace) -> None:
    system = workspace.system
    if system.multistage and tree_effort(workspace) > _MOST_NESTED:
        raise InputError(
            f"The scenario tree is too large for nested Benders: {count_text(system.tree.paths)} paths and "
            f"{count_text(sum(system.tree.nodes_by_stage()))} nodes, each of about "
            f"{workspace.workload.size(system.tree.keys[0]):,} variables, in every iteration. "
            "Use --multistage sddp, or fewer years or scenarios."
        )
