"""Exploring by cuts: all directions propose plans side by side, and share what operating those teaches."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from gridhedge.pipeline.clock import Stopped
from gridhedge.pipeline.exploration.frontier import Frontier
from gridhedge.pipeline.exploration.ranges import End, Explored, Range
from gridhedge.pipeline.exploration.rays import free_ray
from gridhedge.pipeline.exploration.rewards import follow_rewards
from gridhedge.pipeline.operation.oracles import Oracle, SeparateStages
from gridhedge.tasks.highs import SolveError
from gridhedge.tasks.master.bounds import MOST_REACH
from gridhedge.tasks.master.directions import propose
from gridhedge.tasks.master.plans import Trial
from gridhedge.tasks.stabilisers.choice import Choice

# The search gives up after so many rounds in which the ends came no closer to their bounds than this share.
_PATIENCE, _PROGRESS = 15, 0.98
# So many plans are operated in one graph, which keeps the cuts of the others fresh and the memory small.
_SIDE_BY_SIDE = 8
# A free build has no limit if so many units of power, or 1,000 mean loads, use up at most this share of the slack.
_FAR, _FLAT = 5e4, 0.01


class Explorer(Frontier):
    """Pushes each end outwards, by operating the plans that the cuts still allow."""

    def run(self, keep: Callable[[], None]) -> Explored:
        search, runner, status = self.search, self.workspace.runner, "stalled"
        runner.watch, self.keep = self.workspace.clock.check, keep
        try:
            self.benders.run_phases()
            if search.incumbent is None:
                self.benders.price_last_plan(status)
            search.idle_limit = 0
            self._explore()
        except Stopped as stop:
            status = stop.status
        finally:
            runner.watch = lambda: None
            keep()
        if search.upper > self.budget.sure or search.incumbent is None:
            if status == "interrupted":
                raise Stopped(status)
            raise SolveError("No plan is proven to be within the slack yet. Give more time, or a wider --slack.")
        self.mix()
        self.bound([end for explored in self.ranges for end in explored.ends])
        status = status if any(self.open_ends()) else "converged"
        plan = search.space.plan(search.incumbent.trial)
        return Explored(status, min(search.lower, search.upper), search.upper, plan, len(search.priced))

    def _explore(self) -> None:
        if self.search.upper > self.budget.sure:
            return
        for explored in self.ranges:
            explored.most.endless = self._is_endless(explored.most)
        self.mix()
        self.bound([end for explored in self.ranges for end in explored.ends])
        if self.workspace.route.start == "newton" and not self.workspace.system.multistage and any(self.open_ends()):
            follow_rewards(self)
        oracle, history, known = self.benders.proving_oracle(), list[float](), 0
        while (ends := list(self.open_ends())) and not _stalled(history):
            self.search.check_limits()
            tried = [self._round(ends[i : i + _SIDE_BY_SIDE], oracle) for i in range(0, len(ends), _SIDE_BY_SIDE)]
            if not any(tried):
                return
            misses = (
                (end.bound - end.value) / explored.allowance(self.tolerance, self.load)
                for explored, end in self.open_ends()
            )
            history.append(sum(np.log1p(min(miss, 1e9)) for miss in misses))
            if len(ends) != known or self.workspace.workload.large:
                known = len(ends)
                self.report()

    def _is_endless(self, end: End) -> bool:
        """Whether an end has no limit.

        What is free to build can still cost in operation, as when it must run, so a far plan is operated.
        """
        search, space = self.search, self.search.space
        slope = space.linear(end.direction.weights)[0]
        if search.incumbent is None or (ray := free_ray(space.program, slope)) is None:
            return False
        far = space.trial(search.incumbent.trial.x + ray * np.ceil(_FAR * self.load / (slope @ ray)))
        allowed = search.upper + _FLAT * (self.budget.sure - search.upper)
        # It may be as cheap as the best plan, but must not take its place.
        incumbent, centre, count = search.incumbent, search.centre, len(search.priced)
        try:
            self._operate([far], self.benders.proving_oracle())
            return any(cost <= allowed for _, cost in search.priced[count:])
        finally:
            search.incumbent, search.centre, search.priced = incumbent, centre, search.priced[:count]

    def _round(self, ends: Sequence[tuple[Range, End]], oracle: Oracle) -> bool:
        """Propose and operate a plan for each of these ends. Returns whether any had a plan worth trying."""
        search, runner, graph = self.search, self.workspace.runner, self.workspace.runner.graph()
        master, nodes = (search.shared, search.bundle), []
        # Builds without a limit are proposed within a box, which must grow ahead of the ends.
        if max(end.value for _, end in ends) > search.reach * self.load / 2:
            search.reach = min(4 * search.reach, MOST_REACH)
        for explored, end in ends:
            aim = end.value, explored.allowance(self.tolerance, self.load)
            nodes.append(graph.call(propose, *master, end.direction, self.budget, search.reach, *aim))
        trials: list[Trial] = []
        for (_, end), proposal in zip(ends, runner.compute(graph, nodes)):
            end.bound = max(min(end.bound, proposal.bound), end.value)
            trials += filter(None, [proposal.trial])
        self._operate(trials, oracle)
        self.mix()
        return bool(trials)

    def _operate(self, trials: Sequence[Trial], oracle: Oracle) -> None:
        search, runner = self.search, self.workspace.runner
        if isinstance(oracle, SeparateStages):
            self._operate_together(trials, oracle)
        else:
            # An operating strategy for carried storage learns from one plan after the other.
            for trial in trials:
                if search.iterate(oracle, Choice(trial), runner.graph(), 0.0).cost <= self.budget.possible:
                    search.price(oracle, trial, settled=True, last=True)

    def _operate_together(self, trials: Sequence[Trial], oracle: SeparateStages) -> None:
        search, graph = self.search, self.workspace.runner.graph()
        search.iteration += 1
        nodes = [oracle.evaluate(graph, trial.capacity, search.iteration, 0.0)[0] for trial in trials]
        for trial, response in zip(trials, self.workspace.runner.compute(graph, nodes)):
            search.add(response.cuts, response.future)
            search.offer(trial, oracle.learn(response, None, search.iteration), oracle)


def _stalled(history: Sequence[float]) -> bool:
    return len(history) > _PATIENCE and min(history[-_PATIENCE:]) > _PROGRESS * min(history[:-_PATIENCE])
