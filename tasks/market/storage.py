"""The agent of a storage."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from gridhedge.tasks.arrays import Floats, Ints
from gridhedge.tasks.market.bids import Agent, Period
from gridhedge.tasks.market.planning import (
    PRICE_TAKER,
    SYSTEM_COST,
    Device,
    Trades,
    Windows,
    roll,
    trades,
    within_prices,
)
from gridhedge.tasks.market.stacks import Curve
from gridhedge.tasks.pieces.storage import without_spill
from gridhedge.tasks.system.time import HOURS_A_YEAR

STRATEGIES = ("system_cost", "profit", "price_taker")
_WEEK = 168.0
# By default a plan covers several fillings, and a seventh of it is followed.
_FILLINGS = 10
_FOLLOWED = 1 / 7
_CYCLE_TRIES = 3


@dataclass(frozen=True)
class Schedule:
    """By step: the MW ``bought``, negative for a sale, the ``level`` after it, and the ``worth`` of a stored MWh."""

    start: float
    bought: Floats
    level: Floats
    worth: Floats


class StorageTrader(Agent):
    """Trades a storage by planning on a rolling horizon.

    It cannot know the next stage's draw, so it values what it leaves by its ``water`` values. Without any, it expects
    the same stage again.
    """

    table = "storage"
    water: tuple[Floats, Floats] | None = None
    ahead: Trades | None = None
    """The trades that its last plan could choose from."""

    def __init__(self, period: Period, position: int, row: Any) -> None:
        super().__init__(period, position, row)
        system, hours = period.system, period.hours
        power = float(period.groups[system.fleet.power_groups[position]])
        energy = power * (row.duration or 0.0) + float(period.groups[system.fleet.energy_groups[position]])
        self.cyclic = row.boundary == "cyclic"
        self.device = Device(
            *(power, power * row.charge_ratio, energy),
            *(float(row.charge_efficiency), float(row.discharge_efficiency), float(row.variable_cost)),
            *(hours, period.inputs.inflow[:, position] * hours, np.maximum((1 - row.standing_loss) ** hours, 1e-12)),
        )

    def horizon(self, limits: Floats | None = None) -> tuple[float, float]:
        """The hours that a plan covers, and for how many it is followed. The market may set ``limits`` to its MW."""
        row, device = self.row, self.device
        sale, purchase = (device.discharge, device.charge) if limits is None else abs(limits).mean(axis=0)
        filling = purchase * device.charge_efficiency + device.inflow.sum() / self.hours.sum()
        span = device.energy / max(min(sale, filling or np.inf), 1e-9)
        # Doublings of a week, so that a small change of capacity rarely changes the trader's ways.
        usual = min(_WEEK * 2 ** np.ceil(np.log2(max(_FILLINGS * span / _WEEK, 1))), HOURS_A_YEAR)
        planning = row.planning_hours or max(usual, 8 * self.hours.mean(), row.schedule_hours or 0)
        return planning, row.schedule_hours or planning * _FOLLOWED

    def plan(self, forecast: Curve, actual: Curve, level: float) -> Schedule:
        """Trade through the stage, from ``level`` unless the storage is cyclic.

        The curves give the price for any trade. ``actual`` is only for what the exchange would award: a
        ``firm`` bid is cut where the price passes the floor or the value of load, and a bid by ``value``
        wherever it passes the worth of what is stored.
        """
        device, period, steps = self.device, self.period, len(self.hours)
        strategy = STRATEGIES.index(self.row.strategy)
        self.ahead = ahead = trades(forecast, device, strategy)
        by_value = self.row.bidding == "value" and (actual is not forecast or strategy == PRICE_TAKER)
        now = trades(actual, device, SYSTEM_COST) if by_value else ahead
        limits = within_prices(actual, device.discharge, period.tables.settings.price_floor, period.highest_value)
        planning, followed = self.horizon(limits)

        def follow(first: int, last: int, left: tuple[Floats, Floats], start: float, worth: float) -> Schedule:
            windows = Windows(*_windows(self.hours, first, last, planning, followed), last, *left)
            return Schedule(start, *roll(ahead, now, by_value, limits, device, windows, start, worth))

        usual, nothing = (
            float(np.median(forecast.price[:: len(forecast.price) // 500 + 1])),
            (np.zeros(1), np.array([device.energy])),
        )
        if not self.cyclic:
            last = steps if self.water else steps * (len(period.system.tree.stages) - period.key.stage)
            return follow(0, last, self.water or nothing, min(level, device.energy), usual)

        # The level to return to is the one that the trader would reach anyway, if the stage came round again.
        lead = int(np.searchsorted(np.cumsum(self.hours[::-1]), planning)) + 1
        schedule = follow(max(steps - lead, 0), 3 * steps, nothing, device.energy / 2, usual)
        for _ in range(_CYCLE_TRIES):
            start, penalty = float(schedule.level[-1]), period.highest_value * device.discharge_efficiency
            # What it holds beyond that is spilt, if it can spill.
            beyond = -penalty if self.position in without_spill(period.system) else 0.0
            owed = np.array([penalty, beyond]), np.array([start, device.energy - start])
            schedule = follow(0, steps, owed, start, float(schedule.worth[-1]))
            if schedule.level[-1] >= start - 1e-9 * device.energy:
                break
        return schedule

    def quotes(self, schedule: Schedule) -> tuple[Floats, Floats]:
        """The prices at which it would sell and buy a little more, or NaN.

        They set the price where its trade ends exactly between two bids, as it often does.
        """
        device, bought = self.device, schedule.bought
        near = 1e-9 * device.discharge
        selling, buying = bought < -near, bought > near
        if self.row.strategy == "profit":
            return np.where(buying, -np.inf, np.nan), np.where(selling, np.inf, np.nan)
        ask = device.cost + schedule.worth / device.discharge_efficiency
        offer = schedule.worth * device.charge_efficiency
        return (
            np.where(bought > near - device.discharge, np.where(buying, offer, ask), np.nan),
            np.where(bought < device.charge - near, np.where(selling, ask, offer), np.nan),
        )


def _windows(hours: Floats, first: int, last: int, planning: float, followed: float) -> tuple[Ints, Ints]:
    """Where plans begin, from step ``first`` to the stage's end, and their horizons, none beyond step ``last``."""
    steps = len(hours)
    rounds = min(-(-last // steps), int(planning / hours.sum()) + 2)
    times = np.concatenate([[0.0], np.cumsum(np.tile(hours, rounds))])
    slot = np.floor((times[first:steps] - times[first]) / followed + 1e-9)
    begin = np.append(first + np.flatnonzero(np.diff(slot, prepend=-1)), steps)
    horizon = np.searchsorted(times, times[begin[:-1]] + planning - 1e-9)
    return begin, np.clip(horizon, begin[1:], min(last, len(times) - 1))
