"""A market's awards as a dispatch, and the ledger that books it."""

from __future__ import annotations

from collections.abc import Sequence
from copy import copy

import numpy as np

from gridhedge.tasks.arrays import Floats
from gridhedge.tasks.formulation.ledger import Entry, Ledger
from gridhedge.tasks.market.participants import Awards, Participants
from gridhedge.tasks.model.dispatch import Dispatch
from gridhedge.tasks.pieces.connections import Connections
from gridhedge.tasks.pieces.demand import Demand
from gridhedge.tasks.pieces.dumping import Dumping
from gridhedge.tasks.pieces.generation import Generation
from gridhedge.tasks.pieces.links import Links
from gridhedge.tasks.pieces.outside_markets import OutsideMarkets
from gridhedge.tasks.pieces.storage import Storage
from gridhedge.tasks.system.system import System


def market_ledger(system: System) -> Ledger:
    """The ledger of a system, with zeros for all that an auction does not see."""
    return Ledger(system, only=(Generation, Dumping, Demand, Storage, Links, OutsideMarkets, Connections))


class Awarded(Dispatch):
    """Awards as a dispatch.

    ``extra_heat`` is, by step and group, the MW by which its blocks' efficiencies add to fuel. ``shortfall`` is what
    each cyclic storage pays in a year for ending lower than it began, and ``markups`` what sellers ask above cost.
    """

    def __init__(self, participants: Participants, awards: Awards) -> None:
        period = participants.period
        self.system, self.inputs, self.groups, self._price = period.system, period.inputs, period.groups, awards.price
        steps, self.markups = len(period.hours), 0.0
        output, extra_heat = np.zeros((2, len(participants.sellers), steps))
        dumped = np.zeros(awards.price.shape) + awards.rejected
        for seller, bids, accepted in zip(participants.sellers, awards.bids, awards.accepted):
            volume = bids.volume * seller.capacity
            produced, markup = volume * accepted, bids.price - seller.cost(bids.heat)
            if (forced := bids.price == -np.inf).any():
                dumped[:, seller.node] += np.where(forced, volume - produced, 0.0).sum(axis=0)
                produced, markup = np.where(forced, volume, produced), np.where(forced, 0.0, markup)
            output[seller.position] = produced.sum(axis=0)
            if (bids.heat != 1).any():
                extra_heat[seller.position] = (produced * (bids.heat - 1)).sum(axis=0)
            if markup.any():
                self.markups += float((produced * markup).sum(axis=0) @ period.inputs.annual_hours)
        first = len(participants.sellers)
        demands = zip(participants.buyers, awards.bids[first:], awards.accepted[first:])
        unserved = [buyer.load - (bids.volume * accepted).sum(axis=0) for buyer, bids, accepted in demands]
        bought, sold = awards.outside or np.zeros((2, steps, 0))
        self._values = {
            "output": output.T,
            "extra_heat": extra_heat.T,
            "dumped": dumped,
            "unserved": np.reshape(unserved, (-1, steps)).T,
            "forward": awards.forward,
            "backward": awards.backward,
            "bought": bought,
            "sold": sold,
            **_storage(participants, awards),
        }

    def __getitem__(self, variable: str) -> Floats:
        return self._values[variable][None]

    @property
    def count(self) -> int:
        return 1

    @property
    def extra_heat(self) -> Floats:
        return self._values["extra_heat"]

    @property
    def shortfall(self) -> Floats:
        return self._values["shortfall"]

    def generation(self) -> Floats:
        return self["output"]

    def prices(self) -> Floats:
        return self._price[None]

    def with_volumes_of(self, mix: Sequence[tuple[float, Awarded]]) -> Awarded:
        """A weighted mean of some dispatches, at the prices of this one."""
        mixed = copy(self)
        mixed._values = {
            name: np.sum([share * part._values[name] for share, part in mix], axis=0) for name in self._values
        }
        # Flows that the dispatches send opposite ways cancel, unless the link loses some of each.
        opposed = mixed._counterflow() - np.sum([share * part._counterflow() for share, part in mix], axis=0)
        cancelled = np.where(self.inputs.link_efficiency == 1, opposed, 0.0)
        for direction in ("forward", "backward"):
            mixed._values[direction] = np.maximum(mixed._values[direction] - cancelled, 0.0)
        return mixed

    def _counterflow(self) -> Floats:
        return np.minimum(self._values["forward"], self._values["backward"])

    def booked(self, ledger: Ledger) -> Floats:
        """Its row of the ledger, at true costs."""
        (row,), inputs, fleet = ledger.rows(self), self.inputs, self.system.fleet

        def add(kind: str, name: object, amount: float) -> None:
            row[ledger.entries.index(Entry(kind, str(name)))] += amount

        for group in np.flatnonzero(self.extra_heat.any(axis=0)).tolist():
            pool, technology = fleet.pool_of_group[group], fleet.plants([group])[0].technology
            rates = inputs.fuel_cost, inputs.co2_cost, inputs.heat_rate, inputs.emission
            extra = inputs.annual_hours * self.extra_heat[:, group]
            fuel, co2, heat, tonnes = ((extra * rate[:, pool]).sum() for rate in rates)
            add("fuel", technology, fuel)
            add("co2", technology, co2)
            add("running", group, fuel + co2)
            add("burnt", group, heat)
            add("emitted", group, tonnes)
            add("emissions", "", tonnes)
        for i in np.flatnonzero(self.shortfall):
            add("variable", self.system.case.storage[i].technology, self.shortfall[i])
            add("running", fleet.power_groups[i], self.shortfall[i])
        return row


def _storage(participants: Participants, awards: Awards) -> dict[str, Floats]:
    period = participants.period
    charge, discharge, spill, level = np.zeros((4, len(period.hours), len(participants.traders)))
    shortfall, repeats = np.zeros(len(participants.traders)), period.inputs.annual_hours / period.hours
    for i, (trader, schedule) in enumerate(zip(participants.traders, awards.schedules)):
        device, before = trader.device, np.roll(schedule.level, 1)
        charge[:, i], discharge[:, i] = np.maximum(schedule.bought, 0), np.maximum(-schedule.bought, 0)
        level[:, i] = schedule.level
        for steps, part in zip(period.spans, schedule.split(period.spans)):
            before[steps.start] = part.start
            if trader.cyclic:
                level[steps.stop - 1, i] = min(part.level[-1], part.start)
                if (missing := part.start - part.level[-1]) > 1e-9 * device.energy:
                    # At the most that the energy could have been worth, so that running down a store never pays.
                    shortfall[i] += missing * device.discharge_efficiency * period.highest_value * repeats[steps].max()
        stored = charge[:, i] * device.charge_efficiency - discharge[:, i] / device.discharge_efficiency
        spill[:, i] = np.maximum(before * device.retained + stored * device.hours + device.inflow - level[:, i], 0)
    return {"charge": charge, "discharge": discharge, "spill": spill, "level": level, "shortfall": shortfall}
