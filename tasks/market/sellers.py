"""The agents of generators."""

from __future__ import annotations

from functools import cached_property
from math import ceil
from typing import Any

import numpy as np

from gridhedge.tasks.adequacy.outages import transition_chances
from gridhedge.tasks.arrays import Floats
from gridhedge.tasks.market.bids import Agent, Bids, Period
from gridhedge.tasks.market.support import SCHEMES, Support

MOST_BLOCKS = 400


class Seller(Agent):
    """Offers all that is available at its cost. So does an importer, whose ``variable_cost`` is a foreign price.

    By step: ``available`` is the share of the ``capacity`` that can run, and ``fuel_cost`` includes CO2. Both
    costs include the allowances that it must buy, less the certificates that it earns.
    """

    table = "generators"
    uses_forecast = False
    """Whether to bid again once there is a forecast."""

    def __init__(self, period: Period, position: int, row: Any) -> None:
        super().__init__(period, position, row)
        inputs, pool = period.inputs, period.system.fleet.pool_of_group[position]
        self.capacity = float(period.groups[position])
        self.available: Floats = inputs.available[:, position].copy()
        self.must_run: Floats = inputs.must_run[:, position].copy()
        after_credit = inputs.variable_cost[:, pool] - inputs.production_credit[:, pool]
        self.variable_cost: Floats = after_credit + period.levies.output[position]
        self.fuel_cost: Floats = (
            inputs.fuel_cost[:, pool] + inputs.co2_cost[:, pool] + period.levies.burning[:, position]
        )

    def cost(self, heat: Any = 1.0) -> Floats:
        """The true cost of a MWh."""
        return self.variable_cost + self.fuel_cost * heat

    def bid(self, forecast: Floats | None) -> Bids:
        """The generator's offers.

        ``forecast`` is the price expected at the node in each step, and None when there is none yet.
        """
        bids = Bids(self.cost(), self.available * (1 - self.must_run))
        return bids + Bids(-np.inf, self.available * self.must_run) if self.must_run.any() else bids

    def support(self, price: Floats, output: Floats) -> float:
        """What is paid on top of the market's revenue, as this period's part of a year's sum."""
        return 0.0


class PlantOperator(Seller):
    """Runs a fleet of blocks. Its trader adds to each block's cost a mark-up that rises with that cost."""

    def blocks(self) -> tuple[Floats, Floats]:
        """Shares and relative fuel use, from the most efficient block, which takes the remainder, to the least."""
        row = self.row
        size = max(row.block_size or np.inf, self.capacity / MOST_BLOCKS)
        count = max(ceil(self.capacity / size - 1e-9), 1)
        shares = np.full(count, size / self.capacity if count > 1 else 1.0)
        shares[0] = 1 - shares[1:].sum()
        if row.min_efficiency is None:
            return shares[:, None], np.ones((count, 1))
        return shares[:, None], self.series(row.efficiency) / _spread(row.max_efficiency, row.min_efficiency, count)

    def running(self, count: int) -> Floats:
        """By block and step, 0 during a forced outage and otherwise 1."""
        rate, repair = self.row.outage_rate, self.row.repair_hours
        if not rate or self.period.tables.settings.derates:
            return np.ones((count, 1))
        if isinstance(rate, str):
            return self._running_at(self.series(rate), count)
        times, means = np.cumsum(self.hours) - self.hours / 2, np.array([repair * (1 - rate) / rate, repair])
        spells = 2 * int(2 * times[-1] / means.sum() + 20)
        running = np.empty((count, len(times)))
        for block in range(count):
            random = self.random(block)
            down = int(random.random() < rate)
            ends = np.cumsum(random.exponential(np.resize(np.roll(means, down), spells)))
            running[count - 1 - block] = (np.searchsorted(ends, times) + down + 1) % 2
        return running

    def _running_at(self, rates: Floats, count: int) -> Floats:
        """The same for an outage rate that varies by step."""
        failure, repair = transition_chances(rates, self.row.repair_hours, self.hours)
        draws = np.array([self.random(block).random(len(rates)) for block in reversed(range(count))])
        running, down = np.empty(draws.shape), np.zeros(count, bool)
        for step, draw in enumerate(draws.T):
            down = np.where(down, draw >= repair[step], draw < failure[step])
            running[:, step] = ~down
        return running

    def prices(self, cost: Floats, forecast: Floats | None) -> Floats:
        """What is asked for blocks of these costs."""
        row = self.row
        return cost + _spread(row.markup, row.markup if row.max_markup is None else row.max_markup, len(cost))

    def bid(self, forecast: Floats | None) -> Bids:
        shares, heat = self.blocks()
        shares = shares * self.running(len(shares))
        forced = self.available * self.must_run
        inflexible = forced
        if self.row.self_schedule:
            inflexible = np.maximum(np.minimum(self.series(self.row.self_schedule), self.available), forced)
        bids = Bids(self.prices(self.cost(heat), forecast), shares * (self.available - inflexible), heat)
        if self.must_run.any() or self.row.self_schedule:
            total = shares.sum(axis=0)
            mean = (shares * heat).sum(axis=0) / np.maximum(total, 1e-12)
            for price, volume in ((self.period.tables.settings.price_floor, inflexible - forced), (-np.inf, forced)):
                if volume.any():
                    bids += Bids(price, total * volume, mean)
        return bids


class RenewableTrader(PlantOperator):
    """Markets a plant under a support scheme."""

    def __init__(self, period: Period, position: int, row: Any) -> None:
        super().__init__(period, position, row)
        self.uses_forecast = self.uses_forecast or self.scheme.uses_forecast

    @cached_property
    def scheme(self) -> Support:
        rate = self.series(self.row.support_rate or 0.0)
        return SCHEMES[self.row.support](self.period, rate, self.capacity, self.available)

    def prices(self, cost: Floats, forecast: Floats | None) -> Floats:
        floor = self.period.tables.settings.price_floor
        asked = super().prices(cost, forecast)
        return np.maximum(self.scheme.bid(asked, forecast), np.minimum(asked, floor))

    def support(self, price: Floats, output: Floats) -> float:
        return self.scheme.payment(price, output)


def _spread(first: float, last: float, count: int) -> Floats:
    """A column of evenly spaced values. A lone one is the midpoint."""
    return np.linspace(first, last, count)[:, None] if count > 1 else np.array([[(first + last) / 2]])
