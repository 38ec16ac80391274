"""The agent of a storage."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from gridhedge.cases.model.step_times import HOURS_A_YEAR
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

STRATEGIES = ("system_cost", "profit", "price_taker")
_WEEK = 168.0
# By default a plan covers several fillings, and a seventh of it is followed.
_FILLINGS = 10
_FOLLOWED = 1 / 7
_CYCLE_TRIES = 3


@dataclass(frozen=True)
class Schedule:
    """By step: the MW ``bought``, negative for a sale, the ``level`` after it, and the ``worth`` of a stored MWh.

    ``restarts`` are the levels with which typical periods after the first begin. Without them, each goes on from the
    one before.
    """

    start: float
    bought: Floats
    level: Floats
    worth: Floats
    restarts: tuple[float, ...] = ()

    @classmethod
    def join(cls, parts: Sequence[Schedule]) -> Schedule:
        """The schedule of a stage, from those of its typical periods."""
        bought, level, worth = map(np.concatenate, zip(*((part.bought, part.level, part.worth) for part in parts)))
        return cls(parts[0].start, bought, level, worth, tuple(part.start for part in parts[1:]))

    def split(self, spans: Sequence[slice]) -> list[Schedule]:
        """The schedule of each typical period."""
        starts = [self.start, *(self.restarts or (float(self.level[steps.start - 1]) for steps in spans[1:]))]
        return [Schedule(start, self.bought[at], self.level[at], self.worth[at]) for start, at in zip(starts, spans)]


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
        system, hours, inputs, levies = period.system, period.hours, period.inputs, period.levies
        rated, room = (
            float(period.groups[at[position]]) for at in (system.fleet.power_groups, system.fleet.energy_groups)
        )
        self.carried, self.cyclic = row.boundary == "carry", row.boundary in ("cyclic", "seasonal", "planned_cycle")
        self.initial_level = float(inputs.initial_level[0, position])
        self.turnover = float(inputs.turnover[:, position].max())
        """The MW that each MWh brings, if it has no power limit."""
        self.power = rated + (room + self.initial_level) * self.turnover
        self.shares = float(inputs.discharge_share[0, position]), float(inputs.charge_ratio[0, position])
        """The MW that it can discharge and charge for each MW of its ``power``."""
        self.charge_cost = float(inputs.charge_cost[0, position] + levies.charge[position])
        """Plans add this to all prices, and so the device adds it to the cost of a sale."""
        cost = inputs.discharge_cost[0, position] + levies.discharge[position] + self.charge_cost
        self.usable = float(inputs.max_level[0, position])
        """The share of its MWh that it may fill."""
        self.device = Device(
            discharge=self.power * self.shares[0],
            charge=self.power * self.shares[1],
            energy=(rated * (row.duration or 0.0) + room) * self.usable,
            charge_efficiency=float(inputs.charge_efficiency[0, position]),
            discharge_efficiency=float(inputs.discharge_efficiency[0, position]),
            cost=float(cost),
            hours=hours,
            inflow=(inputs.inflow[:, position] + rated * inputs.inflow_share[:, position]) * hours,
            retained=np.maximum((1 - inputs.standing_loss[:, position]) ** hours, 1e-12),
        )

    def device_in(self, steps: slice) -> Device:
        """The storage in one typical period."""
        device = self.device
        return device._replace(hours=device.hours[steps], inflow=device.inflow[steps], retained=device.retained[steps])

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
        """Trade through the stage, from ``level`` if the storage is carried. Each typical period stands alone.

        The curves give the price for any trade. ``actual`` is only for what the exchange would award: a
        ``firm`` bid is cut where the price passes the floor or the value of load, and a bid by ``value``
        wherever it passes the worth of what is stored.
        """
        parts = []
        for steps in self.period.spans:
            expected = _curve_in(forecast, steps)
            awarded = expected if actual is forecast else _curve_in(actual, steps)
            start = level if self.carried and not steps.start else self.initial_level
            parts.append(self._plan_period(self.device_in(steps), expected, awarded, start))
        return Schedule.join(parts)

    def _plan_period(self, device: Device, forecast: Curve, actual: Curve, level: float) -> Schedule:
        period, hours, steps = self.period, device.hours, len(device.hours)
        strategy = STRATEGIES.index(self.row.strategy)
        self.ahead = ahead = trades(forecast._replace(price=forecast.price + self.charge_cost), device, strategy)
        by_value = self.row.bidding == "value" and (actual is not forecast or strategy == PRICE_TAKER)
        now = trades(actual._replace(price=actual.price + self.charge_cost), device, SYSTEM_COST) if by_value else ahead
        limits = within_prices(actual, device.discharge, period.tables.settings.price_floor, period.highest_value)
        planning, followed = self.horizon(limits)

        def follow(first: int, last: int, left: tuple[Floats, Floats], start: float, worth: float) -> Schedule:
            windows = Windows(*_windows(hours, first, last, planning, followed), last, *left)
            return Schedule(start, *roll(ahead, now, by_value, limits, device, windows, start, worth))

        usual, nothing = (
            float(np.median(forecast.price[:: len(forecast.price) // 500 + 1])),
            (np.zeros(1), np.array([device.energy])),
        )
        if not self.cyclic:
            last = steps * (period.system.tree.stages_left(period.key.stage) if self.carried and not self.water else 1)
            return follow(0, last, self.water or nothing, min(level, device.energy), usual)

        # The level to return to is the one that the trader would reach anyway, if the stage came round again.
        lead = int(np.searchsorted(np.cumsum(hours[::-1]), planning)) + 1
        schedule = follow(max(steps - lead, 0), 3 * steps, nothing, device.energy / 2, usual)
        for _ in range(_CYCLE_TRIES):
            start, penalty = float(schedule.level[-1]), period.highest_value * device.discharge_efficiency
            # What it holds beyond that is spilt, if it can spill.
            beyond = -penalty if self.position in without_spill(period.system) or self.row.spill != "any" else 0.0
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
        ask = device.cost - self.charge_cost + schedule.worth / device.discharge_efficiency
        offer = schedule.worth * device.charge_efficiency - self.charge_cost
        return (
            np.where(bought > near - device.discharge, np.where(buying, offer, ask), np.nan),
            np.where(bought < device.charge - near, np.where(selling, ask, offer), np.nan),
        )


def _curve_in(curve: Curve, steps: slice) -> Curve:
    starts = curve.starts[steps.start : steps.stop + 1]
    return Curve(starts - starts[0], curve.price[starts[0] : starts[-1]], curve.size[starts[0] : starts[-1]])


def _windows(hours: Floats, first: int, last: int, planning: float, followed: float) -> tuple[Ints, Ints]:
    """Where plans begin, from step ``first`` to the stage's end, and their horizons, none beyond step ``last``."""
    steps = len(hours)
    rounds = min(-(-last // steps), int(planning / hours.sum()) + 2)
    times = np.concatenate([[0.0], np.cumsum(np.tile(hours, rounds))])
    slot = np.floor((times[first:steps] - times[first]) / followed + 1e-9)
    begin = np.append(first + np.flatnonzero(np.diff(slot, prepend=-1)), steps)
    horizon = np.searchsorted(times, times[begin[:-1]] + planning - 1e-9)
    return begin, np.clip(horizon, begin[1:], min(last, len(times) - 1))
