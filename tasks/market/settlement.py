"""From a market's awards to its true costs, in the same ledger as an optimal dispatch."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from gridhedge.tasks.arrays import Floats, Weighed
from gridhedge.tasks.formulation.ledger import COSTS, Entry, Ledger
from gridhedge.tasks.market.participants import Awards, Participants
from gridhedge.tasks.market.rents import rents
from gridhedge.tasks.model.dispatch import Dispatch

# Load counts as lost in a step when more than this share of it is unserved.
_LOST = 1e-5


@dataclass(frozen=True)
class Settled(Weighed):
    """The costs and rents of one period.

    ``cost`` is discounted, and so is its ``slope`` in the movable capacities of its year.

    ``slope`` is minus the rents at the market's prices, and ``cost_slope`` at the true cost behind those prices. The
    other figures are its part of a year's: ``support`` by group of generators, and by storage the ``shortfall`` that a
    cyclic one paid for ending lower than it began.
    """

    cost: float
    slope: Floats
    cost_slope: Floats
    ledger: Floats
    support: Floats
    shortfall: Floats
    levels: Floats
    series: dict[str, np.ndarray] | None


class _Awarded(Dispatch):
    """Awards as a dispatch. ``extra_heat`` is, by group, the MW by which its blocks' efficiencies add to fuel."""

    def __init__(self, participants: Participants, awards: Awards) -> None:
        period = participants.period
        self.system, self.inputs, self.groups, self._price = period.system, period.inputs, period.groups, awards.price
        steps = len(period.hours)
        output, dumped = np.empty((len(participants.sellers), steps)), np.zeros(awards.price.shape) + awards.rejected
        self.extra_heat: dict[int, Floats] = {}
        for seller, bids, accepted in zip(participants.sellers, awards.bids, awards.accepted):
            volume = bids.volume * seller.capacity
            produced = volume * accepted
            if (forced := bids.price == -np.inf).any():
                dumped[:, seller.node] += np.where(forced, volume - produced, 0.0).sum(axis=0)
                produced = np.where(forced, volume, produced)
            output[seller.position] = produced.sum(axis=0)
            if (bids.heat != 1).any():
                self.extra_heat[seller.position] = (produced * (bids.heat - 1)).sum(axis=0)
        first = len(participants.sellers)
        demands = zip(participants.buyers, awards.bids[first:], awards.accepted[first:])
        unserved = [buyer.load - (bids.volume * accepted).sum(axis=0) for buyer, bids, accepted in demands]
        self._values = {
            "output": output.T,
            "dumped": dumped,
            "unserved": np.reshape(unserved, (-1, steps)).T,
            "forward": awards.forward,
            "backward": awards.backward,
            **dict.fromkeys(("on", "started", "stopped"), np.zeros((steps, len(self.system.fleet.units)))),
            **_storage(participants, awards),
        }

    def __getitem__(self, variable: str) -> Floats:
        return self._values[variable][None]

    @property
    def count(self) -> int:
        return 1

    def generation(self) -> Floats:
        return self["output"]

    def prices(self) -> Floats:
        return self._price[None]


def _storage(participants: Participants, awards: Awards) -> dict[str, Floats]:
    charge, discharge, spill, level = np.zeros((4, len(participants.period.hours), len(participants.traders)))
    for i, (trader, schedule) in enumerate(zip(participants.traders, awards.schedules)):
        device = trader.device
        charge[:, i], discharge[:, i], level[:, i] = (
            np.maximum(schedule.bought, 0),
            np.maximum(-schedule.bought, 0),
            schedule.level,
        )
        if trader.cyclic:
            level[-1, i] = min(schedule.level[-1], schedule.start)
        stored = charge[:, i] * device.charge_efficiency - discharge[:, i] / device.discharge_efficiency
        kept = np.append(schedule.start, schedule.level[:-1]) * device.retained
        spill[:, i] = np.maximum(kept + stored * device.hours + device.inflow - level[:, i], 0)
    return {"charge": charge, "discharge": discharge, "spill": spill, "level": level}


def settle(participants: Participants, awards: Awards, ledger: Ledger, *, series: bool) -> Settled:
    period, dispatch = participants.period, _Awarded(participants, awards)
    system, inputs, hours = period.system, period.inputs, period.inputs.annual_hours
    (row,) = ledger.rows(dispatch)

    def add(kind: str, name: object, amount: float) -> None:
        row[ledger.entries.index(Entry(kind, str(name)))] += amount

    for group, extra in dispatch.extra_heat.items():
        pool, technology = system.fleet.pool_of_group[group], participants.sellers[group].row.technology
        rates = inputs.fuel_cost, inputs.co2_cost, inputs.heat_rate, inputs.emission
        fuel, co2, heat, tonnes = (hours @ (extra * rate[:, pool]) for rate in rates)
        add("fuel", technology, fuel)
        add("co2", technology, co2)
        add("running", group, fuel + co2)
        add("burnt", group, heat)
        add("emitted", group, tonnes)
        add("emissions", "", tonnes)

    shortfall = np.zeros(len(participants.traders))
    for i, (trader, schedule) in enumerate(zip(participants.traders, awards.schedules)):
        if trader.cyclic and (missing := schedule.start - schedule.level[-1]) > 1e-9 * trader.device.energy:
            # At the most that the energy could have been worth, so that running down a store never pays.
            shortfall[i] = missing * trader.device.discharge_efficiency * period.highest_value * inputs.repeats
            add("variable", trader.row.technology, shortfall[i])
            add("running", len(participants.sellers) + i, shortfall[i])

    if not all(domestic := [buyer.loses_load for buyer in participants.buyers]):
        lost = dispatch.unserved()[0][:, domestic].sum(axis=1)
        row[ledger.columns("unserved_energy")] = hours @ lost
        row[ledger.columns("loss_of_load")] = hours @ (lost > _LOST * inputs.load[:, domestic].sum(axis=1))

    output = dispatch.generation()[0]
    slope, cost_slope = (
        -rent[system.capacities.movable] * inputs.weight * inputs.repeats for rent in rents(participants, awards)
    )
    return Settled(
        cost=float(row[ledger.columns(*COSTS)].sum() * inputs.weight),
        slope=slope,
        cost_slope=cost_slope,
        ledger=row,
        support=np.array(
            [
                seller.support(awards.price[:, seller.node], output[:, seller.position])
                for seller in participants.sellers
            ]
        ),
        shortfall=shortfall,
        levels=dispatch["level"][0, -1].copy(),
        series=ledger.series(dispatch) if series else None,
    )
