"""The equations of the upper level: projects pass through planning and construction, within the limits."""

from __future__ import annotations

from dataclasses import replace
from itertools import chain

import numpy as np

from gridhedge.cases.problems import InputError
from gridhedge.tasks.arrays import Floats, Ints
from gridhedge.tasks.highs import SolveError
from gridhedge.tasks.investor.game import LEAD, Game
from gridhedge.tasks.investor.program import ProgramBuilder
from gridhedge.tasks.investor.tree import Horizon, Plan, StrategyChoice, foreseen, paths


def unit_costs(game: Game, horizon: Horizon) -> Plan:
    """The discounted cost of a MW at each stage. Commissioning commits to every later ``annual_cost``."""
    periods = np.array([state.period for state in horizon.states])
    weights = horizon.weights(game)
    remaining = np.cumsum(weights[::-1])[::-1]
    return Plan(
        game.planning[periods],
        game.construction[np.maximum(periods - 1, 0)],
        game.annual_cost[np.maximum(periods - LEAD, 0)] * remaining[periods, None],
        game.fixed_cost[periods] * weights[periods, None],
    )


class Projects(ProgramBuilder):
    """A program that starts with the plan, to which a method adds the markets. ``stages`` holds the plan's columns."""

    def __init__(self, game: Game, horizon: Horizon, *, relaxed: bool = False) -> None:
        super().__init__(float(np.mean([slot.weight for slot in horizon.slots(game)])))
        self.game, self.horizon = game, horizon
        chance = np.array([[state.probability] for state in horizon.states])
        self._costs = Plan(*(chance * cost for cost in unit_costs(game, horizon)))
        periods = [state.period for state in horizon.states]
        self._standing = float(
            chance[:, 0] @ (game.standing_cost.sum(axis=1)[periods] * horizon.weights(game)[periods])
        )
        # A column that is fixed at one carries the constant, so that gaps are those of the whole profit.
        self.columns(np.array([-self._standing]), 1, 1)

        shape = chance.size, len(game.layout.options)
        plannable = np.where(np.array(periods)[:, None] + LEAD <= horizon.last, game.max_build[periods], 0).ravel()
        most = (plannable, np.inf, np.inf, np.inf)
        self.stages = Plan(*(self.columns(-c.ravel(), 0, m).reshape(shape) for c, m in zip(self._costs, most)))
        self._before = Plan(*(self.columns(np.zeros(shape[1]), held, held) for held in horizon.before))
        self._units = np.array([game.unit_size[np.maximum(np.array(periods) - age, 0)] for age in range(LEAD + 1)])
        for node, state in enumerate(horizon.states):
            self._pass_on(self.stages.at(node), self._before if state.parent < 0 else self.stages.at(state.parent))
            self._limit(self.stages.at(node), state.period)
        if not relaxed:
            lumpy = self._units > 0
            rows = self.rows(int(lumpy.sum()), 0, 0)
            self.pair(rows, np.array(self.stages[: LEAD + 1])[lumpy])
            self.pair(rows, self.columns(np.zeros(len(rows)), integer=True), -self._units[lumpy])

    @property
    def lumpy(self) -> bool:
        return bool(self._units.any())

    def _pass_on(self, now: Plan, then: Plan) -> None:
        for later, earlier in ((now.constructed, then.planned), (now.commissioned, then.constructed)):
            rows = self.rows(len(later), -np.inf if self.horizon.may_abandon else 0, 0)
            self.pair(rows, later)
            self.pair(rows, earlier, -1)
        rows = self.rows(len(now.operating), 0, 0)
        for columns, sign in ((now.operating, 1), (then.operating, -1), (now.commissioned, -1)):
            self.pair(rows, columns, sign)

    def _limit(self, now: Plan, period: int) -> None:
        for bound in self.game.bounds:
            row = self.rows(1, bound.least[period], bound.most[period])
            self.block(row, now.operating if bound.cumulative else now.commissioned, bound.cover[None])

    def share_capacity(self, node: int) -> Ints:
        """Add a row for each option, which keeps the columns later put into it within its operating MW."""
        rows = self.rows(len(self.game.layout.options), upper=0)
        self.pair(rows, self.stages.operating[node], -1)
        return rows

    def read(self, x: Floats) -> Plan:
        """The plan in a solution, without the solver's rounding errors."""
        stages = np.maximum([x[columns] for columns in self.stages[: LEAD + 1]], 0)
        whole = np.round(stages / np.where(self._units > 0, self._units, 1)) * self._units
        planned, constructed, commissioned = np.where(self._units > 0, whole, np.where(stages > 1e-7, stages, 0.0))
        plan = Plan(planned, constructed, commissioned, np.zeros_like(planned))
        for node, state in enumerate(self.horizon.states):
            then = self.horizon.before if state.parent < 0 else plan.at(state.parent)
            for later, earlier in ((constructed, then.planned), (commissioned, then.constructed)):
                later[node] = np.where(later[node] > earlier - 1e-7, earlier, later[node])
            plan.operating[node] = then.operating + commissioned[node]
        return plan

    def cost(self, plan: Plan) -> float:
        return self._standing + float(sum(np.sum(cost * stage) for cost, stage in zip(self._costs, plan)))

    def worth(self, play: StrategyChoice) -> float:
        """The expected profit of a strategy."""
        slots, markets = self.horizon.slots(self.game), self.game.markets
        sales = zip(slots, chain.from_iterable(play.sales))
        earned = sum(slot.weight * markets[slot.market].margins(sale.prices) @ sale.use for slot, sale in sales)
        return float(earned) - self.cost(play.plan)

    def enclose(self, profit: float, upper: float) -> float:
        """The upper bound, or the profit itself if they differ only by rounding, which would look like a gap."""
        return profit if upper - profit <= 1e-9 * abs(profit) + 1e-7 * self.money else upper


def cheapest_plan(game: Game, horizon: Horizon) -> tuple[Plan, float]:
    """A plan that keeps the limits, and a cost that no plan undercuts."""
    builder = Projects(game, horizon)
    solved = builder.solve(1e-6)
    if solved.status == "unbounded":
        raise InputError("generators.csv: an option with a negative cost and no limit earns without end. Limit it.")
    if solved.status == "infeasible":
        raise InputError(_conflict(game, horizon))
    if solved.x is None:
        raise SolveError(f"The search for a first plan ended as {solved.status}. Look for extreme costs or limits.")
    return builder.read(solved.x), -builder.profit(solved.bound)


def _conflict(game: Game, horizon: Horizon) -> str:
    path = foreseen(horizon, paths(horizon)[0])
    for count, bound in enumerate(game.bounds, 1):
        label = bound.label
        if Projects(replace(game, bounds=game.bounds[:count]), path).solve(1).x is None:
            break
    if horizon.states[0].period:
        return f"{label}: a rolling window sees this limit too late to meet it. Relax it, or use the mode RA or ST."
    return (
        f"{label}: the investor cannot keep this limit, given the existing plants, max_build, the other limits and "
        "that nothing new operates before the third period. Relax it, or give it a later year."
    )
