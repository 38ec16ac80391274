"""The investor's problem as numbers: its periods, its options and its limits."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from gridhedge.cases.model.case import Case
from gridhedge.cases.model.demand_tree import histories, scenarios_at
from gridhedge.cases.model.rows import Generator, Scenario
from gridhedge.cases.model.settings import Strategic
from gridhedge.cases.model.step_times import HOURS_A_YEAR
from gridhedge.cases.model.tables import Tables
from gridhedge.tasks.arrays import Floats, Ints, Weighed
from gridhedge.tasks.investor.market import Layout, Market, read_markets
from gridhedge.tasks.system.sizing import year_weights

# What is planned in one period operates this many periods later.
LEAD = 2


@dataclass(frozen=True)
class Bound:
    """A limit on the investor: in each period, the options in ``cover`` add up to between ``least`` and ``most`` MW.

    It counts the MW that operate if ``cumulative``, and otherwise those commissioned in the period.
    """

    label: str
    cumulative: bool
    cover: Floats
    least: Floats
    most: Floats


@dataclass(frozen=True, eq=False)
class Steps:
    """The markets of a tree node: the time steps of each scenario that can occur there, one scenario after another.

    ``markets`` are positions in the game's, ``scenario`` are positions in ``scenarios``, and ``hours`` are those of a
    year in that scenario.
    """

    scenarios: tuple[Scenario, ...]
    scenario: Ints
    markets: Ints
    hours: Floats

    def __len__(self) -> int:
        return len(self.markets)

    @property
    def chance(self) -> Floats:
        return np.array([scenario.probability for scenario in self.scenarios])[self.scenario]

    @property
    def expected_hours(self) -> Floats:
        return self.chance * self.hours


@dataclass(frozen=True, eq=False)
class Game(Weighed):
    """The data of the investor's problem.

    Arrays are by period and option, and those of a project are by the period in which it is planned.

    ``steps`` is by the history of a tree node, and nodes of one period with the same scenarios share theirs. Equal
    ``markets`` stand once. ``planning`` and ``construction`` are discounted; the other costs are a year's.
    """

    rules: Strategic
    layout: Layout
    markets: tuple[Market, ...]
    steps: Mapping[str, Steps]
    weights: Floats
    max_build: Floats
    unit_size: Floats
    planning: Floats
    construction: Floats
    annual_cost: Floats
    fixed_cost: Floats
    standing_cost: Floats
    """The fixed cost of each existing plant."""
    bounds: tuple[Bound, ...]

    @property
    def periods(self) -> int:
        return len(self.weights)

    def quota(self, period: int) -> tuple[Floats, Floats]:
        """The limits on the options' operating MW, as ``rows @ operating <= room``."""
        bounds = [b for b in self.bounds if b.cumulative and np.isfinite(b.most[period]) and b.cover.any()]
        rows = np.array([bound.cover for bound in bounds]).reshape(len(bounds), len(self.layout.options))
        return rows, np.array([max(bound.most[period], 0) for bound in bounds], dtype=float)

    def within_quota(self, period: int, operating: Floats) -> Floats:
        rows, room = self.quota(period)
        return np.minimum(operating, np.where(rows > 0, room[:, None], np.inf).min(axis=0, initial=np.inf))

    def reach(self, period: int) -> Floats:
        """The most MW of each option that can operate."""
        return self.within_quota(period, self.max_build[: max(period + 1 - LEAD, 0)].sum(axis=0))


def read_game(case: Case) -> Game:
    settings, rules = case.settings, case.settings.strategic
    assert rules is not None
    # What the investor owns and may build is the same in all scenarios, so any one of them gives it.
    states = [case.at(year, case.scenarios_in(year)[0].name) for year in settings.years]
    layout = Layout.of([node.name for node in case.nodes], states, rules.owner)
    markets, steps = _read_steps(case, layout)

    def cells(header: str, rows: Sequence[int] = layout.options) -> Floats:
        return np.array([[getattr(tables.generators[i], header) or 0 for i in rows] for tables in states], dtype=float)

    end = settings.last_year + 1
    years = np.array([*settings.years, *[end] * LEAD])[:, None]
    discount = (1 + settings.discount_rate) ** -(years - years[0]).astype(float)
    after_credit = cells("investment_cost") * (1 - cells("investment_credit"))
    charged = after_credit * np.minimum(1, (end - years[LEAD:]) / cells("lifetime"))
    return Game(
        rules=rules,
        layout=layout,
        markets=markets,
        steps=steps,
        weights=year_weights(settings),
        max_build=cells("max_build"),
        unit_size=cells("unit_size"),
        planning=charged * rules.planning_share * discount[:-2],
        construction=charged * (1 - rules.planning_share) * discount[1:-1],
        annual_cost=cells("annual_cost"),
        fixed_cost=cells("fixed_cost"),
        standing_cost=cells("fixed_cost", layout.existing) * cells("capacity", layout.existing),
        bounds=tuple(_bounds(case, states, [case.generators[i] for i in layout.options])),
    )


def _read_steps(case: Case, layout: Layout) -> tuple[tuple[Market, ...], dict[str, Steps]]:
    """The distinct markets, and which of them each tree node has."""
    known: dict[bytes, tuple[int, Market]] = {}

    @cache
    def year_of(tables: Tables, series: str) -> tuple[Ints, Floats]:
        markets, spans = read_markets(layout, tables, case.series[series])
        positions = np.array([known.setdefault(market.contents(), (len(known), market))[0] for market in markets])
        return positions, spans * (HOURS_A_YEAR / spans.sum() if case.settings.annualise else 1)

    @cache
    def steps_of(year: int, scenarios: tuple[Scenario, ...]) -> Steps:
        positions, hours = zip(*(year_of(case.at(year, scenario.name), scenario.series) for scenario in scenarios))
        scenario = np.repeat(np.arange(len(scenarios)), [len(spans) for spans in hours])
        return Steps(scenarios, scenario, np.concatenate(positions), np.concatenate(hours))

    years = case.settings.years
    steps = {
        history: steps_of(years[len(history)], scenarios_at(case, history)) for history in histories(case.settings)
    }
    return tuple(market for _, market in known.values()), steps


def _bounds(case: Case, states: Sequence[Tables], options: Sequence[Generator]) -> Iterator[Bound]:
    def bound(label: str, cumulative: bool, cover: Sequence[bool], least: Any, most: Any) -> Bound:
        # No plant closes, so a later ceiling binds earlier too. That keeps a short horizon from overshooting it.
        most = np.minimum.accumulate(most[::-1])[::-1] if cumulative else most
        return Bound(label, cumulative, np.array(cover, dtype=float), least, most)

    for history in zip(*(tables.assets() for tables in states)):
        table, asset = history[0]
        room = np.array([row.max_capacity - row.capacity for _, row in history])
        if np.isfinite(room).any():
            cover = [table == "generators" and option.name == asset.name for option in options]
            label = f"{table}.csv, row {asset.row}, column max_capacity"
            yield bound(label, True, cover, np.full(len(room), -np.inf), room)
    for limit in (limit for limit in case.limits if limit.kind != "co2"):
        applies, cumulative = [limit.applies(year) for year in case.settings.years], limit.kind == "capacity"
        there = [sum(a.capacity for _, a in t.assets() if cumulative and limit.covers(a.technology)) for t in states]
        cover = [limit.kind != "retire" and limit.covers(option.technology) for option in options]
        least, most = np.where(applies, limit.min, -np.inf) - there, np.where(applies, limit.max, np.inf) - there
        yield bound(f"limits.csv, row {limit.row}", cumulative, cover, least, most)
