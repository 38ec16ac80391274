"""Runs the strategic investor's modes. Markets, paths and windows are tasks; a whole tree is solved here."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gridhedge.cases.problems import InputError
from gridhedge.pipeline.clock import Clock, Stopped
from gridhedge.pipeline.events import Listener, Notice, Progress
from gridhedge.pipeline.graphs import Runner
from gridhedge.pipeline.investor.deadlines import DeadlineRunner
from gridhedge.tasks.investor import tree as trees
from gridhedge.tasks.investor.catalogue import list_regimes
from gridhedge.tasks.investor.competition import Competition, profit_ceiling, take_prices
from gridhedge.tasks.investor.disjunction import Regimes
from gridhedge.tasks.investor.game import Game
from gridhedge.tasks.investor.mpec import Mpec, derive_big_m
from gridhedge.tasks.investor.program import Budget
from gridhedge.tasks.investor.projects import Projects, cheapest_plan
from gridhedge.tasks.investor.settlement import Settled, settle_nodes
from gridhedge.tasks.investor.tree import Horizon, Solution, StrategyChoice
from gridhedge.tasks.master.bounds import relative_gap

Method = Regimes | Mpec
# Each method, and the task that studies one market for it.
METHODS: dict[str, tuple[Any, Any]] = {"regimes": (Regimes, list_regimes), "mpec": (Mpec, derive_big_m)}
ROLLING, COMMITTED = ("RH", "LP"), ("ST", "LP")
# In the order of solving, each mode with those whose strategies are open to it, and those whose bounds hold for it.
_STARTS = {"LP": (), "RH": (), "ST": ("LP",), "RA": ("ST", "RH"), "PF": ("RA",)}
_CEILINGS = {"RA": "PF", "ST": "RA", "RH": "RA", "LP": "ST"}
_MARKETS_A_TASK = 32
_LARGE_NETWORK, _FEW_SITES = 20, 4
_MANY_MARKETS, _MOST_MARKETS = 5_000, 1_000_000
# Under a time limit, the price taker may take as long again, and at least so many seconds.
_PRICE_TAKING = 60


@dataclass(frozen=True)
class SolvedMode:
    """The solution of one mode, and how its solve ended. Under ``PF`` the horizon is all paths side by side."""

    mode: str
    horizon: Horizon
    solution: Solution
    status: str
    seconds: float


def solve_part(
    method: Method, horizon: Horizon, gap: float, starts: Sequence[StrategyChoice], budget: Budget
) -> Solution:
    *_, solution = method.solve(horizon, gap, budget, starts)
    return solution


class Investor:
    def __init__(self, game: Game, gap: float, runner: Runner, clock: Clock, emit: Listener) -> None:
        self.game, self.gap, self.clock, self.emit = game, gap, clock, emit
        self._competitions: dict[tuple[bool, bool], Competition | None] = {}
        self._reported = "", 0.0, 0.0
        self._waves = DeadlineRunner(runner, clock)
        self._game = self._waves.share(game)

    def run(self, modes: Sequence[str], method: str) -> dict[str, SolvedMode]:
        modes = [mode for mode in _STARTS if mode in modes]
        tree = trees.whole_tree(self.game, not set(modes) & set(COMMITTED))
        self._check_size(tree)
        cheapest_plan(self.game, tree)
        self._study(*METHODS[method])
        by_mode: dict[str, SolvedMode] = {}
        for done, mode in enumerate(modes):
            began, tree = self.clock.seconds, trees.whole_tree(self.game, mode not in COMMITTED)
            deadline = began + self.clock.remaining / (len(modes) - done)
            starts = [by_mode[other].solution.play for other in _STARTS[mode] if other in by_mode]
            if mode in ROLLING:
                solution = self._roll(mode, tree, deadline, judged=_CEILINGS[mode] not in modes)
            elif mode == "PF":
                tree, solution = self._foresee(tree, starts, deadline)
            else:
                solution = self._whole(mode, tree, starts, deadline)
            if not self.method.exact or solution.stopped or solution.upper == np.inf:
                solution = self._capped(solution, profit_ceiling(self.game, trees.whole_tree(self.game, True)))
            by_mode[mode] = SolvedMode(mode, tree, solution, "", self.clock.seconds - began)
            self._report(mode, solution)
        for mode, above in _CEILINGS.items():
            if mode in by_mode and above in by_mode:
                by_mode[mode] = replace(
                    by_mode[mode], solution=_below(by_mode[mode].solution, by_mode[above].solution.upper)
                )
        return {mode: replace(solved, status=self._status(solved)) for mode, solved in by_mode.items()}

    def _check_size(self, tree: Horizon) -> None:
        markets = sum(len(self.game.steps[state.history]) for state in tree.states)
        nodes, sites = len(self.game.layout.nodes), len(set(self.game.markets[0].site))
        many = f"The tree has {markets:,} markets, one for each of its nodes, scenarios and steps"
        remedy = "Give the series as a few load blocks, with a column 'hours', or use --set resolution=N"
        if markets > _MOST_MARKETS:
            raise InputError(f"{many}, and the limit is {_MOST_MARKETS:,}. {remedy}.")
        if markets > _MANY_MARKETS:
            self.emit(Notice(f"{many}, so this may take very long. {remedy}.", warning=True))
        if nodes > _LARGE_NETWORK and sites > _FEW_SITES and self.clock.limit is None:
            text = f"The investor is at {sites} of {nodes} nodes, so the search may take very long."
            self.emit(Notice(f"{text} With --time-limit it returns the best strategy so far.", warning=True))

    def _capped(self, solution: Solution, ceiling: float) -> Solution:
        return _below(solution if self.method.exact else replace(solution, upper=np.inf, stopped=True), ceiling)

    def _status(self, solved: SolvedMode) -> str:
        solution = solved.solution
        if relative_gap(solution.profit, solution.upper) <= self.gap:
            return "converged"
        if solution.stopped:
            return "interrupted" if self._waves.interrupted else "time_limit"
        return "converged" if solved.mode in ROLLING else "stalled"

    def _report(self, mode: str, solution: Solution) -> None:
        lower, upper = solution.profit, solution.upper if self.method.exact else np.inf
        bounds = lower, upper, relative_gap(lower, upper), "heuristic" if mode in ROLLING else "proven"
        if self._reported != (mode, lower, upper):
            self.emit(Progress(solution.iterations, mode, *bounds, lower, self.clock.seconds))
        self._reported = mode, lower, upper

    def _study(self, method: Any, study: Callable[..., Any]) -> None:
        jobs = [(position,) for position in range(len(self.game.markets))]
        deadline = self.clock.seconds + self.clock.remaining / 2
        studies = self._waves.run(study, self._game, jobs, deadline)
        short = [position for position, market_study in enumerate(studies) if not market_study.complete]
        # One hard market among easy ones gets the time that they left.
        if 0 < 2 * len(short) < len(jobs) and self.clock.seconds < deadline:
            for position, repeated in zip(
                short, self._waves.run(study, self._game, [jobs[i] for i in short], deadline)
            ):
                studies[position] = repeated
        if self._waves.interrupted:
            raise Stopped("interrupted")
        self.method: Method = method(self.game, studies)
        self._method = self._waves.share(self.method)
        if isinstance(self.method, Regimes):
            count = sum(len(catalogue.prices) for catalogue in studies)
            self.emit(Notice(f"Found {count:,} price regimes in {len(studies):,} distinct markets."))
        if not self.method.exact:
            text = "Time ran out before all price regimes were found, so the bound will be weak."
            self.emit(Notice(f"{text} Allow more time, or give the investor fewer nodes.", warning=True))

    def _solve_parts(
        self, parts: Sequence[tuple[Horizon, Sequence[StrategyChoice]]], deadline: float
    ) -> list[Solution]:
        jobs = [(horizon, self.gap, tuple(starts)) for horizon, starts in parts]
        solutions = self._waves.run(solve_part, self._method, jobs, deadline)
        short = [i for i, solution in enumerate(solutions) if solution.stopped]
        if 0 < len(short) < len(parts) and self.clock.seconds < deadline and not self._waves.interrupted:
            again = self._solve_parts([(parts[i][0], [solutions[i].play]) for i in short], deadline)
            for i, solution in zip(short, again):
                solutions[i] = _below(solution, solutions[i].upper)
        return solutions

    def _whole(self, mode: str, tree: Horizon, starts: Sequence[StrategyChoice], deadline: float) -> Solution:
        for solution in self.method.solve(tree, self.gap, self._waves.until(deadline), starts):
            self._report(mode, solution)
        return solution

    def _foresee(self, tree: Horizon, starts: Sequence[StrategyChoice], deadline: float) -> tuple[Horizon, Solution]:
        parts = [(trees.foreseen(tree, way), [start.at(way) for start in starts]) for way in trees.paths(tree)]
        solutions = self._solve_parts(parts, deadline)
        profit, upper = sum(solution.profit for solution in solutions), sum(solution.upper for solution in solutions)
        play, stopped = (
            trees.joined([solution.play for solution in solutions]),
            any(solution.stopped for solution in solutions),
        )
        return trees.side_by_side([part for part, _ in parts]), Solution(play, profit, upper, stopped, len(parts))

    def _roll(self, mode: str, tree: Horizon, deadline: float, *, judged: bool) -> Solution:
        kept: list[StrategyChoice] = []
        stopped, periods = False, self.game.periods
        for period in range(periods):
            windows = [
                trees.window(
                    self.game, state, kept[state.parent].plan.at(0) if period else tree.before, tree.may_abandon
                )
                for state in tree.states
                if state.period == period
            ]
            # The last two periods plan nothing, so together they take one share of the time.
            share = (deadline - self.clock.seconds) / max(periods - period - 1, 1)
            solutions = self._solve_parts([(window, ()) for window in windows], self.clock.seconds + share)
            kept += [solution.play.at([0]) for solution in solutions]
            stopped |= any(solution.stopped for solution in solutions)
            self.emit(Notice(f"{mode}: period {period + 1} of {periods} is decided, after {self.clock.seconds:.1f} s."))
        play = trees.joined(kept)
        accounts = Projects(self.game, tree)
        upper = self.method.bound(tree, self._waves.until(deadline), play) if judged else np.inf
        profit = accounts.worth(play)
        return Solution(play, profit, accounts.enclose(profit, upper), stopped, len(kept))

    def settle(self, solved: SolvedMode) -> list[list[Settled]]:
        """Offers and dispatch for each tree node and step, checked."""
        states, play = solved.horizon.states, solved.solution.play
        size = max(_MARKETS_A_TASK // max(map(len, play.sales)), 1)
        batches = [list(range(len(states))[first : first + size]) for first in range(0, len(states), size)]
        jobs = [(tuple(states[node] for node in nodes), play.at(nodes)) for nodes in batches]
        return [node for batch in self._waves.run(settle_nodes, self._game, jobs) for node in batch]

    def compete(self, mode: str) -> Competition | None:
        """A price taker with the mode's foresight and freedom, on the whole tree. None if it was cut short."""
        key = mode == "PF", mode not in COMMITTED
        if key not in self._competitions:
            tree = trees.whole_tree(self.game, key[1])
            parts = [trees.foreseen(tree, way) for way in trees.paths(tree)] if key[0] else [tree]
            seconds = np.inf if self.clock.limit is None else max(self.clock.limit, _PRICE_TAKING)
            by_part = self._waves.run(
                take_prices, self._game, [(part,) for part in parts], self.clock.seconds + seconds
            )
            if not all(by_part):
                self.emit(Notice("The price taker was not solved in time, so welfare is not compared.", warning=True))
            self._competitions[key] = (
                Competition(*(np.sum(part, axis=0) for part in zip(*by_part))) if all(by_part) else None
            )
        return self._competitions[key]


def _below(solution: Solution, upper: float) -> Solution:
    return replace(solution, upper=max(min(solution.upper, upper), solution.profit))
