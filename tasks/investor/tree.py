"""The tree of demand, the parts of it that are solved at once, and what is decided on them."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from gridhedge.tasks.arrays import Floats, Weighed
from gridhedge.tasks.investor.game import LEAD, Game


class State(NamedTuple):
    """A tree node. ``history`` has a ``u`` or a ``d`` for each move, and ``parent`` is a position, or -1."""

    history: str
    parent: int
    factor: float
    probability: float
    path: str | None = None

    @property
    def period(self) -> int:
        return len(self.history)


class Plan(NamedTuple):
    """MW by tree node and option."""

    planned: Floats
    constructed: Floats
    commissioned: Floats
    operating: Floats

    def at(self, nodes: int | list[int]) -> Plan:
        return Plan(*(stage[nodes] for stage in self))


class Sale(NamedTuple):
    """The outcome of one market: the MW of each plant at work, and the multipliers of its rows, prices first."""

    use: Floats
    prices: Floats


class StrategyChoice(NamedTuple):
    """A strategy: the plan, and a sale for each tree node and each of its markets."""

    plan: Plan
    sales: Sequence[Sequence[Sale]]

    def at(self, nodes: list[int]) -> StrategyChoice:
        return StrategyChoice(self.plan.at(nodes), [self.sales[node] for node in nodes])


class Slot(NamedTuple):
    """A market at a tree node. ``weight`` turns what it earns in an hour into expected, discounted profit."""

    node: int
    market: int
    factor: float
    weight: float


@dataclass(frozen=True)
class Horizon:
    """The part of the demand tree that is solved at once.

    Tree nodes, parents first. The last period stands for all later ones, and ``before`` precedes the first.
    """

    states: tuple[State, ...]
    before: Plan
    may_abandon: bool

    @property
    def last(self) -> int:
        return max(state.period for state in self.states)

    def weights(self, game: Game) -> Floats:
        """The weight of each period."""
        return np.append(game.weights[: self.last], game.weights[self.last :].sum())

    def slots(self, game: Game) -> Iterator[Slot]:
        weights = self.weights(game)
        for node, state in enumerate(self.states):
            steps = game.steps[state.history]
            for market, hours in zip(steps.markets, steps.expected_hours):
                yield Slot(node, int(market), state.factor, state.probability * weights[state.period] * hours)

    def play(self, game: Game, plan: Plan, sales: Iterable[Sale]) -> StrategyChoice:
        """The strategy made of a plan and of sales that are in the order of the slots."""
        queue = iter(sales)
        return StrategyChoice(plan, [[next(queue) for _ in game.steps[state.history].markets] for state in self.states])

    def reach(self, game: Game, period: int) -> Floats:
        """The most MW of each option that can operate, given what is under way."""
        first, before = self.states[0].period, self.before
        arrivals = np.vstack([before.constructed, before.planned, game.max_build[first:]])
        return game.within_quota(period, before.operating + arrivals[: period - first + 1].sum(axis=0))


@dataclass(frozen=True)
class Solution(Weighed):
    """A strategy and its expected profit. No strategy earns more than ``upper``."""

    play: StrategyChoice
    profit: float
    upper: float
    stopped: bool = False
    iterations: int = 1


def whole_tree(game: Game, may_abandon: bool) -> Horizon:
    nothing = np.zeros(len(game.layout.options))
    return Horizon(_grow(game, "", game.periods - 1), Plan(nothing, nothing, nothing, nothing), may_abandon)


def window(game: Game, state: State, before: Plan, may_abandon: bool) -> Horizon:
    """The horizon of a rolling solve from a node, which looks just far enough ahead to see a project operate."""
    return Horizon(_grow(game, state.history, min(state.period + LEAD, game.periods - 1)), before, may_abandon)


def occurrences(game: Game, market: int) -> tuple[int, list[float]]:
    """The last period that has a market, and the demand factors that it meets, rising."""
    holding = {steps for steps in set(game.steps.values()) if market in steps.markets}
    states = [state for state in _grow(game, "", game.periods - 1) if game.steps[state.history] in holding]
    return states[-1].period, sorted({state.factor for state in states})


def paths(tree: Horizon) -> list[list[int]]:
    """The nodes on the way to each leaf."""
    ways: list[list[int]] = []
    for node, state in enumerate(tree.states):
        ways.append([*(ways[state.parent] if state.parent >= 0 else ()), node])
    return [way for way in ways if len(way) == len(ways[-1])]


def foreseen(tree: Horizon, way: Sequence[int]) -> Horizon:
    """One path, known from the start. Its nodes keep the leaf's probability, so the profits of all paths add up."""
    leaf = tree.states[way[-1]]
    states = (
        tree.states[node]._replace(parent=place - 1, probability=leaf.probability, path=leaf.history)
        for place, node in enumerate(way)
    )
    return replace(tree, states=tuple(states))


def side_by_side(horizons: Sequence[Horizon]) -> Horizon:
    states: list[State] = []
    for horizon in horizons:
        first = len(states)
        states += [
            state._replace(parent=state.parent + first) if state.parent >= 0 else state for state in horizon.states
        ]
    return replace(horizons[0], states=tuple(states))


def joined(plays: Sequence[StrategyChoice]) -> StrategyChoice:
    plan = Plan(*map(np.concatenate, zip(*(play.plan for play in plays))))
    return StrategyChoice(plan, [node_sales for play in plays for node_sales in play.sales])


def _grow(game: Game, history: str, last: int) -> tuple[State, ...]:
    step, up = game.rules.demand_step, game.rules.up_probability

    def factor(moves: str) -> float:
        # From the counts, so that nodes which recombine have the very same number.
        return float((1 + step) ** moves.count("u") * (1 - step) ** moves.count("d"))

    states = [State(history, -1, factor(history), 1.0)]
    for node, state in enumerate(states):
        for move, chance in (("u", up), ("d", 1 - up)):
            if state.period < last and chance > 0:
                moves = state.history + move
                states.append(State(moves, node, factor(moves), state.probability * chance))
    return tuple(states)
