"""The fast method: in each market the investor picks one regime, whose prices are then constants.

Each market is written as the convex hull of its regimes. Few of them matter, so they are generated as columns,
priced by the rent that the relaxation puts on capacity. Those rents also prove which regimes can never be part of a
better strategy, and a MILP over the others closes the gap.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from gridhedge.tasks.arrays import Floats, Ints
from gridhedge.tasks.investor.catalogue import Catalogue
from gridhedge.tasks.investor.game import Game
from gridhedge.tasks.investor.program import Budget
from gridhedge.tasks.investor.projects import Projects, cheapest_plan
from gridhedge.tasks.investor.tree import Horizon, Plan, Sale, Slot, Solution, StrategyChoice, foreseen, paths
from gridhedge.tasks.master.bounds import relative_gap

# Profits that differ by less than this share are equal.
_ROUNDING = 1e-9
# A MILP with this many regimes to choose from costs next to nothing, so it is solved whatever gap is asked for.
_FEW, _FEW_NODES = 800, 200
# The paths whose plans are tried, from the highest demand (0) to the lowest, and how many are tried in any case.
_PATHS, _FIRST_PATHS = (0, 0.5, 1, 0.25, 0.75, 0.125, 0.375, 0.625, 0.875), 3
# Beyond this many markets every LP over the tree is dear, so none is solved that the gap does not call for.
_MANY_MARKETS = 1000
# The seconds that a first strategy may take even when time is up.
_GRACE = 1.0
# The relaxation is so tight that HiGHS's heuristics, restarts and strong branching take longer than branching does.
_BRANCH_ONLY = {
    "mip_allow_restart": False,
    "mip_pscost_minreliable": 0,
    **{f"mip_heuristic_run_{name}": False for name in ("feasibility_jump", "rins", "rens", "root_reduced_cost")},
}


@dataclass(frozen=True)
class Regimes:
    """The method, with a catalogue for each of the game's markets."""

    game: Game
    catalogues: Sequence[Catalogue]

    def solve(
        self, horizon: Horizon, gap: float, budget: Budget, starts: Sequence[StrategyChoice]
    ) -> Iterator[Solution]:
        search = _Search(self, horizon, gap, budget)
        for plan in [start.plan for start in starts] or [search.cheapest]:
            search.consider(plan, Budget(max(budget.remaining(), _GRACE), budget.interrupted))
        yield search.solution()
        yield from search.generate()
        # The relaxation blends rival layouts of the fleet, and a climb from there may reach the worse of them.
        # The best plan for a single path is one of the layouts.
        ways, first = paths(horizon), horizon.states[0].period
        spread = dict.fromkeys(round(share * (len(ways) - 1)) for share in _PATHS) if len(ways) > 1 else {}
        for tried, way in enumerate(spread):
            if budget.spent() or search.within(gap if tried >= _FIRST_PATHS or search.large else 0):
                break
            *_, alone = self.solve(foreseen(horizon, ways[way]), 1e-3, budget, ())
            search.consider(alone.play.plan.at([state.period - first for state in horizon.states]), budget)
            yield search.solution()
        search.close()
        yield replace(search.solution(), stopped=budget.spent() and not search.within(gap))

    def bound(self, horizon: Horizon, budget: Budget, start: StrategyChoice) -> float:
        """An upper bound on profit from the relaxation, which needs no branching."""
        search = _Search(self, horizon, 1e-2, budget)
        if search.large:
            return search.upper
        search.consider(start.plan, budget)
        return min((solution.upper for solution in search.generate()), default=search.upper)

    @property
    def exact(self) -> bool:
        """Whether its bounds are proven, which they are only if every regime has been listed."""
        return all(catalogue.complete for catalogue in self.catalogues)


@dataclass(frozen=True, eq=False)
class _Choice:
    """The regimes that a slot may take. The first is feasible with any plan."""

    slot: Slot
    catalogue: Catalogue
    regimes: Ints
    most: Floats


class _Search:
    def __init__(self, method: Regimes, horizon: Horizon, gap: float, budget: Budget) -> None:
        self.game, self.horizon, self.gap, self.budget = method.game, horizon, gap, budget
        self._accounts = Projects(self.game, horizon, relaxed=True)
        self._new = self.game.layout.new
        self.choices = list(self._choices(method.catalogues))
        self.large = len(self.choices) > _MANY_MARKETS
        self._climbed: set[tuple[int, ...]] = set()
        self.cheapest, least_cost = cheapest_plan(self.game, horizon)
        self.plan, self.profit, self.iterations = self.cheapest, -np.inf, 0
        self.sales: list[Sale] = []
        self.taken = [0] * len(self.choices)

        values = [self._values(choice, 0.0) for choice in self.choices]
        self.bounds = [sum(float(value.max()) for value in values) - least_cost]
        # A strategy that takes a regime earns at most ``relaxed`` less that regime's loss.
        self.relaxed, self.losses = self.upper, [value.max() - value for value in values]
        self.active = [{0, int(value.argmax())} for value in values]

    def _choices(self, catalogues: Sequence[Catalogue]) -> Iterator[_Choice]:
        known: dict[tuple[int, float, int], tuple[Ints, Floats]] = {}
        for slot in self.horizon.slots(self.game):
            catalogue, market = catalogues[slot.market], self.game.markets[slot.market]
            key = slot.market, slot.factor, self.horizon.states[slot.node].period
            if key not in known:
                most = np.minimum(market.capacity(self.horizon.reach(self.game, key[2])), catalogue.most)
                least = market.capacity(self.horizon.before.operating)
                known[key] = catalogue.shortlist(catalogue.menus[slot.factor], slot.factor, least, most), most
            yield _Choice(slot, catalogue, *known[key])

    def _values(self, choice: _Choice, rent: Floats | float) -> Floats:
        return choice.slot.weight * choice.catalogue.best_uses(choice.regimes, choice.slot.factor, choice.most, rent)[0]

    @property
    def upper(self) -> float:
        """The least bound. One that a strategy refutes was the solver's error, and does not count."""
        floor = self.profit - 1e-6 * (abs(self.profit) + self._accounts.money)
        return min((bound for bound in self.bounds if bound >= floor), default=np.inf)

    def solution(self) -> Solution:
        play = self.horizon.play(self.game, self.plan, self.sales)
        return Solution(play, self.profit, self._accounts.enclose(self.profit, self.upper), iterations=self.iterations)

    def within(self, gap: float) -> bool:
        return relative_gap(self.profit, self._accounts.enclose(self.profit, self.upper)) <= gap

    def _respond(self, plan: Plan) -> tuple[float, list[int], list[Sale]]:
        """The exact profit of a plan, with the best regime and sale in each market."""
        profit, taken, sales = -self._accounts.cost(plan), [], []
        for choice in self.choices:
            slot, catalogue = choice.slot, choice.catalogue
            capacity = self.game.markets[slot.market].capacity(plan.operating[slot.node])
            values, uses = catalogue.best_uses(choice.regimes, slot.factor, capacity)
            best = int(values.argmax())
            profit += slot.weight * values[best]
            taken.append(best)
            sales.append(Sale(uses[best].copy(), catalogue.prices[choice.regimes[best]]))
        return float(profit), taken, sales

    def consider(self, plan: Plan, budget: Budget, *, feasible: bool = True) -> None:
        """Climb from a plan: the best regimes for the plan, then the best plan for those regimes, and so on."""
        reached, worthwhile = -np.inf, max(self.gap / 10, 1e-7) if self.large else 1e-7
        while True:
            profit, taken, sales = self._respond(plan)
            if feasible and profit > self.profit:
                self.plan, self.profit, self.taken, self.sales = plan, profit, taken, sales
            if budget.spent() or profit <= reached + worthwhile * abs(profit) or tuple(taken) in self._climbed:
                return
            self._climbed.add(tuple(taken))
            builder, _ = self._write([[regime] for regime in taken], relaxed=False)
            if (x := builder.solve(1e-7, budget, mip_max_nodes=_FEW_NODES, **_BRANCH_ONLY).x) is None:
                return
            plan, reached, feasible = builder.read(x), profit if feasible else -np.inf, True

    def _write(self, offered: Sequence[Sequence[int]], *, relaxed: bool) -> tuple[Projects, list[Ints]]:
        """The program over some of each slot's regimes, and each slot's rows of shared capacity."""
        builder, shared = Projects(self.game, self.horizon, relaxed=relaxed), []
        for choice, places, taken in zip(self.choices, offered, self.taken):
            slot, catalogue = choice.slot, choice.catalogue
            shared.append(builder.share_capacity(slot.node))
            lone = len(places) == 1
            switches = builder.columns(np.zeros(len(places)), float(lone), 1, integer=not (relaxed or lone))
            if not (relaxed or lone):
                builder.start.update(zip(switches, np.equal(places, taken) * 1.0))
            builder.block(builder.rows(1, 1, 1), switches, np.ones((1, len(places))))
            for switch, regime in zip(switches, choice.regimes[list(places)]):
                rows, room = catalogue.polytope(regime, slot.factor)
                use = builder.columns(slot.weight * catalogue.margins[regime], 0, choice.most)
                builder.pair(shared[-1], use[self._new])
                if not lone:
                    loose = _unbounded_by(rows, room, choice.most)
                    rows, room = np.vstack([rows, np.eye(len(use))[loose]]), np.append(room, choice.most[loose])
                builder.block(builder.rows(len(room), upper=0), np.append(use, switch), np.column_stack([rows, -room]))
        return builder, shared

    def generate(self) -> Iterator[Solution]:
        """Solve the relaxation by column generation. Every round gives a true bound and a strategy."""
        while not self.within(0) and not self.budget.spent():
            for active, taken in zip(self.active, self.taken):
                active.add(taken)
            builder, shared = self._write([sorted(active) for active in self.active], relaxed=True)
            solved = builder.solve(0, self.budget)
            if solved.status != "optimal" or solved.x is None or solved.row_dual is None:
                return
            gain, losses = 0.0, []
            for choice, rows, active in zip(self.choices, shared, self.active):
                rent = np.zeros(len(choice.most))
                rent[self._new] = np.maximum(-solved.row_dual[rows], 0) * builder.money / choice.slot.weight
                values = self._values(choice, rent)
                held = values[list(active)].max()
                gain += values.max() - held
                losses.append(values.max() - values)
                best = np.argsort(-values, kind="stable")[:2]
                active.update(best[values[best] > held + _ROUNDING * abs(held)].tolist())
            bound = builder.profit(solved.objective) + float(gain)
            self.consider(builder.read(solved.x), self.budget, feasible=not builder.lumpy)
            self.bounds.append(bound)
            if self.upper == bound:
                self.relaxed, self.losses = bound, losses
            self.iterations += 1
            yield self.solution()
            if gain <= max(self.gap / 100, 10 * _ROUNDING) * abs(bound) or (self.large and self.within(self.gap)):
                return

    def close(self) -> None:
        """Branch on the regimes that the rents could not rule out."""
        gap = self.gap
        if self.within(gap if self.large else 0.0) or self.budget.spent():
            return
        offered, excluded = self._survivors(0)
        if sum(len(places) for places in offered if len(places) > 1) <= _FEW:
            self._branch(offered, excluded, min(gap, 1e-7), mip_max_nodes=_FEW_NODES)
        if not self.within(gap) and not self.budget.spent():
            self._branch(*self._survivors(gap), gap)

    def _survivors(self, gap: float) -> tuple[list[list[int]], float]:
        """The regimes that might improve on the strategy by the gap, and the most that can be earned with another."""
        margin = self.relaxed - self.profit - 0.9 * gap * abs(self.profit) + _ROUNDING * abs(self.relaxed)
        offered = [sorted({regime, *np.flatnonzero(loss <= margin)}) for regime, loss in zip(self.taken, self.losses)]
        least = min(np.delete(loss, places).min(initial=np.inf) for loss, places in zip(self.losses, offered))
        return offered, self.relaxed - float(least)

    def _branch(self, offered: list[list[int]], excluded: float, gap: float, **options: object) -> None:
        builder, _ = self._write(offered, relaxed=False)
        solved = builder.solve(0.9 * gap, self.budget, **_BRANCH_ONLY, **options)
        self.iterations += 1
        self.bounds.append(max(builder.profit(solved.bound), excluded))
        if solved.x is not None:
            self.consider(builder.read(solved.x), self.budget)


def _unbounded_by(rows: Floats, room: Floats, most: Floats) -> Ints:
    """The columns whose upper bound does not follow from any one row."""
    alone = (rows.min(axis=1, initial=0)[:, None] >= 0) & (rows > 0) & (room[:, None] <= rows * most)
    return np.flatnonzero(~alone.any(axis=0) & (most > 0))
