"""The tables of a strategy. Its profit and welfare are added up here from the checked dispatch and prices."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from gridhedge.cases.model.case import Case
from gridhedge.pipeline.investor.modes import SolvedMode
from gridhedge.results.plan_and_costs import PLAN_COLUMNS
from gridhedge.tasks.arrays import Floats
from gridhedge.tasks.investor.game import Game
from gridhedge.tasks.investor.market import Market
from gridhedge.tasks.investor.projects import unit_costs
from gridhedge.tasks.investor.settlement import Settled
from gridhedge.tasks.investor.tree import paths

STAGES = ["planned", "constructed", "abandoned", "commissioned", "operating"]
SURPLUSES = ["consumers", "investor", "rivals", "network"]
_COSTS = ("operation", "planning", "construction", "fixed")


class StrategyAccounts:
    """The accounts of one mode. Money is discounted, and expected only where a name or a table says so."""

    def __init__(self, case: Case, game: Game, search: SolvedMode, settled: Sequence[Sequence[Settled]]) -> None:
        self.case, self.game, self.horizon, self.settled = case, game, search.horizon, settled
        self.plan, self.states = search.solution.play.plan, search.horizon.states
        self.steps = [game.steps[state.history] for state in self.states]
        self.periods = np.array([state.period for state in self.states])
        self.chance = np.array([state.probability for state in self.states])
        self.options = [case.generators[i] for i in game.layout.options]
        self.nodes = pd.DataFrame(
            {
                "tree_node": [state.history or "root" for state in self.states],
                "path": [None if state.path is None else state.path or "root" for state in self.states],
                "year": np.array(case.settings.years)[self.periods],
            }
        )

    def _markets(self) -> Iterator[tuple[int, float, Market, Settled]]:
        """Each market with its tree node, and the hours a year for which it is expected to hold there."""
        for node, (steps, outcomes) in enumerate(zip(self.steps, self.settled)):
            for position, hours, settled in zip(steps.markets, steps.expected_hours, outcomes):
                yield node, hours, self.game.markets[position], settled

    @cached_property
    def _stages(self) -> dict[str, Floats]:
        plan, parents = self.plan, np.array([state.parent for state in self.states])
        handed = np.where((parents >= 0)[:, None], (plan.planned + plan.constructed)[parents], 0.0)
        abandoned = np.maximum(handed - plan.constructed - plan.commissioned, 0)
        return dict(zip(STAGES, (plan.planned, plan.constructed, abandoned, plan.commissioned, plan.operating)))

    @cached_property
    def _money(self) -> dict[str, Floats]:
        """The investor's revenue and costs, by tree node and plant."""
        game, new = self.game, self.game.layout.new
        money = {kind: np.zeros((len(self.states), len(game.layout.plants))) for kind in ("revenue", *_COSTS)}
        for node, hours, market, settled in self._markets():
            energy = game.weights[self.periods[node]] * hours * market.share * settled.use
            money["revenue"][node] += energy * settled.prices[market.site]
            money["operation"][node] += energy * market.plant_cost
        paid = [cost * stage for cost, stage in zip(unit_costs(game, self.horizon), self.plan)]
        money["planning"][:, new], money["construction"][:, new] = paid[0], paid[1] + paid[2]
        money["fixed"] = np.hstack([(game.standing_cost * game.weights[:, None])[self.periods], paid[3]])
        return money

    @cached_property
    def surpluses(self) -> pd.DataFrame:
        """Who gains what at each tree node."""
        layout, gains = self.game.layout, np.zeros((len(self.states), len(SURPLUSES)))
        for node, hours, market, settled in self._markets():
            # The multipliers of loops cancel over the links, so nodal prices are all that anyone pays.
            gain = (settled.prices @ market.matrix - market.cost) * settled.x
            consumers, network = gain[layout.served].sum(), gain[layout.forward.start :].sum()
            shares = np.array([consumers, 0, gain.sum() - consumers - network, network])
            gains[node] += self.game.weights[self.periods[node]] * hours * shares
        gains[:, 1] = (self._money["revenue"] - sum(self._money[kind] for kind in _COSTS)).sum(axis=1)
        return pd.DataFrame(gains, columns=SURPLUSES)

    def tree(self) -> pd.DataFrame:
        layout, paid, served, sold, withheld = self.game.layout, *np.zeros((4, len(self.states)))
        for node, hours, market, settled in self._markets():
            idle = market.capacity(self.plan.operating[node]) - settled.use
            sold[node] += hours * market.share @ settled.use
            withheld[node] += hours * market.share @ np.where(market.margins(settled.prices) > 1e-6, idle, 0.0)
            paid[node] -= hours * (settled.prices @ market.matrix * settled.x)[layout.served].sum()
            served[node] += hours * settled.x[layout.served].sum()
        return self.nodes.assign(
            parent=[None if state.parent < 0 else state.history[:-1] or "root" for state in self.states],
            probability=self.chance,
            demand_factor=[state.factor for state in self.states],
            **{stage: _tidy(sizes.sum(axis=1)) for stage, sizes in self._stages.items()},
            sold=sold.round(3),
            withheld=withheld.round(3),
            mean_price=_tidy(paid / np.where(served > 0, served, np.nan)),
            **{
                f"{kind}_cost" if kind in _COSTS else kind: amounts.sum(axis=1) for kind, amounts in self._money.items()
            },
            profit=self.surpluses.investor,
            welfare=self.surpluses.sum(axis=1),
        )

    def strategy(self) -> pd.DataFrame:
        options = {
            header: [getattr(option, header) for option in self.options] for header in ("name", "technology", "node")
        }
        return _cross(self.nodes.assign(probability=self.chance), options, self._stages)

    def _steps(self) -> pd.DataFrame:
        """A row for each market. Only a case with several scenarios gets the columns that tell them apart."""
        table = self.nodes.loc[self.nodes.index.repeat([len(steps) for steps in self.steps])]
        if len({scenario.name for scenario in self.case.scenarios}) > 1:
            table = table.assign(
                scenario=[steps.scenarios[position].name for steps in self.steps for position in steps.scenario],
                probability=np.concatenate([chance * steps.chance for chance, steps in zip(self.chance, self.steps)]),
            )
        counts = (count for steps in self.steps for count in np.bincount(steps.scenario))
        return table.assign(step=np.concatenate([np.arange(count) for count in counts]))

    def tree_prices(self) -> pd.DataFrame:
        names, hours = self.game.layout.nodes, np.concatenate([steps.hours for steps in self.steps])
        prices = np.array([settled.prices[: len(names)] for *_, settled in self._markets()])
        return _cross(self._steps().assign(hours=hours), {"node": names}, {"price": prices})

    def dispatch(self) -> pd.DataFrame:
        case, layout = self.case, self.game.layout
        generators = [case.generators[i] for i in (*layout.plants, *layout.rivals)]
        labels = [("generators", generator.name, generator.owner, generator.node) for generator in generators]
        labels += [("demands", demand.name, None, demand.node) for demand in case.demands]
        labels += [("links", link.name, None, link.source) for link in case.links]
        rows = np.array([self._dispatch(node, market, settled) for node, _, market, settled in self._markets()])
        # A generator that exists and is extended has two plants with one offer, which make one row.
        first: dict[tuple[Any, ...], int] = {}
        for place, label in enumerate(labels):
            if (twin := first.setdefault(label, place)) != place:
                rows[:, ::3, twin] += rows[:, ::3, place]
        values = dict(
            zip(("available", "cost", "offer", "dispatch"), rows[:, :, list(first.values())].transpose(1, 0, 2))
        )
        return _cross(self._steps(), dict(zip(("table", "name", "owner", "node"), zip(*first))), values)

    def _dispatch(self, node: int, market: Market, settled: Settled) -> Floats:
        """Available MW, cost, offer and MW dispatched, of the plants, rivals, demands and links."""
        layout, available = market.layout, market.capacity(self.plan.operating[node]) * market.share
        rest = np.array([market.upper(self.states[node].factor), market.cost, market.cost, settled.x])
        rest[1:3, layout.served] *= -1
        rest[3, layout.forward] -= settled.x[layout.backward]
        plants = np.array([available, market.plant_cost, settled.offers, settled.use * market.share])
        return np.hstack([plants, *(rest[:, span] for span in (layout.output, layout.served, layout.forward))])

    def path_profits(self) -> pd.DataFrame:
        profit, welfare = self.surpluses.investor.to_numpy(), self.surpluses.sum(axis=1).to_numpy()
        rows = [
            (self.nodes.tree_node[way[-1]], self.chance[way[-1]], profit[way].sum(), welfare[way].sum())
            for way in paths(self.horizon)
        ]
        return pd.DataFrame(rows, columns=["path", "probability", "profit", "welfare"])

    def expected(self, values: Floats) -> Floats:
        """The expected values in each period, from values with a row for each tree node."""
        return (np.eye(self.game.periods)[self.periods].T * self.chance) @ values

    def by_technology(self, sizes: Floats) -> dict[str, float]:
        technologies = [option.technology for option in self.options]
        return pd.Series(_tidy(sizes), technologies).groupby(level=0, sort=False).sum().to_dict()

    def expected_plan(self) -> pd.DataFrame:
        years, places = self.case.settings.years, {option.name: i for i, option in enumerate(self.options)}
        built, operating = _tidy(self.expected(self.plan.commissioned)), _tidy(self.expected(self.plan.operating))
        existing, rows = [self._existing(period) for period in range(len(years))], []
        for position, (table, asset) in enumerate(self.case.assets()):
            place = places.get(asset.name) if table == "generators" else None
            for period, year in enumerate(years):
                new, total = (0.0, 0.0) if place is None else (built[period, place], operating[period, place])
                sizes = new, 0.0, existing[period][position] + total, 0.0, 0.0
                rows.append((table, asset.name, asset.technology, year, *sizes))
        return pd.DataFrame(rows, columns=PLAN_COLUMNS)

    def _existing(self, period: int) -> Floats:
        """The expected MW of each asset in a period, without what the investor builds."""
        chances: dict[str, float] = defaultdict(float)
        for node in np.flatnonzero(self.periods == period):
            for scenario in self.steps[node].scenarios:
                chances[scenario.name] += self.chance[node] * scenario.probability
        year = self.case.settings.years[period]
        sizes = [[asset.capacity for _, asset in self.case.at(year, name).assets()] for name in chances]
        return _tidy(np.average(sizes, axis=0, weights=list(chances.values())))

    def expected_costs(self) -> pd.DataFrame:
        technologies = [self.case.generators[i].technology for i in self.game.layout.plants]
        rows = []
        for kind, money in self._money.items():
            for (period, plant), amount in np.ndenumerate(self.expected(money) * (-1 if kind in _COSTS else 1)):
                year, weight = self.case.settings.years[period], self.game.weights[period]
                if amount:
                    rows.append((year, kind, technologies[plant], amount / weight, amount))
        table = pd.DataFrame(rows, columns=["year", "kind", "technology", "annual", "discounted"])
        table = table.groupby(["year", "kind", "technology"], sort=False, as_index=False).sum()
        return table.sort_values("year", kind="stable", ignore_index=True)


def _tidy(values: Floats) -> Floats:
    return np.round(values, 8) + 0.0


def _cross(outer: pd.DataFrame, inner: Mapping[str, Sequence[Any]], values: Mapping[str, Floats]) -> pd.DataFrame:
    """A row for each pair of an outer and an inner one. ``values`` are arrays over both."""
    table = outer.merge(pd.DataFrame(inner), how="cross")
    return table.assign(**{name: _tidy(array).ravel() for name, array in values.items()})
