"""From a market's awards to its true costs, in the same ledger as an optimal dispatch."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from gridhedge.tasks.arrays import Floats, Weighed
from gridhedge.tasks.formulation.ledger import COSTS, Entry, Ledger
from gridhedge.tasks.market.equilibrium import Equilibrium
from gridhedge.tasks.market.rents import rents
from gridhedge.tasks.pieces.spending import spending_slope
from gridhedge.tasks.prices.shadow_prices import annual_rows

# Load counts as lost in a step when more than this share of it is unserved.
_LOST = 1e-5


@dataclass(frozen=True)
class Settled(Weighed):
    """The costs and rents of one period.

    ``cost`` is discounted, and so is its ``slope`` in the movable capacities of its year.

    ``slope`` is minus the rents at the market's prices, and ``cost_slope`` at the true cost behind those prices. The
    other figures are its part of a year's: ``support`` by group of generators, and by storage the ``shortfall`` that a
    cyclic one paid for ending lower than it began. By quota, ``missed`` is what remains beyond it, and
    ``quota_prices`` the price of a unit.
    """

    cost: float
    slope: Floats
    cost_slope: Floats
    ledger: Floats
    support: Floats
    shortfall: Floats
    levels: Floats
    quota_prices: Floats
    missed: Floats
    series: dict[str, np.ndarray] | None


def settle(cleared: Equilibrium, ledger: Ledger, *, series: bool) -> Settled:
    participants, awards, dispatch, prices, missed = cleared
    period, row = participants.period, dispatch.booked(ledger)
    system, inputs, hours, quotas = period.system, period.inputs, period.inputs.annual_hours, period.quotas
    for side, paid in zip(quotas.sides, missed * quotas.ceiling):
        row[ledger.entries.index(Entry(side.cost_kind, side.rule.name))] += paid

    if not all(domestic := [buyer.loses_load for buyer in participants.buyers]):
        lost = dispatch.unserved()[0][:, domestic].sum(axis=1)
        row[ledger.columns("unserved_energy")] = hours @ lost
        row[ledger.columns("loss_of_load")] = hours @ (lost > _LOST * inputs.load[:, domestic].sum(axis=1))

    output, movable, spending = dispatch.generation()[0], system.capacities.movable, spending_slope(system, inputs)
    slope, cost_slope = (
        (prices @ quotas.per_capacity - rent)[movable] * inputs.weight + spending
        for rent in rents(participants, awards)
    )
    shown = ledger.series(dispatch) if series else None
    if shown and quotas.sides:
        by_row = {side.limit.row: price for side, price in zip(quotas.sides, prices)}
        shown["limit_prices"] = np.array([by_row.get(name, np.nan) for name in annual_rows(system)])
    return Settled(
        cost=float(row[ledger.columns(*COSTS)].sum() * inputs.weight + spending @ period.groups[movable]),
        slope=slope,
        cost_slope=cost_slope,
        ledger=row,
        support=np.array(
            [
                seller.support(awards.price[:, seller.node], output[:, seller.position])
                for seller in participants.sellers
            ]
        ),
        shortfall=dispatch.shortfall,
        levels=dispatch["level"][0, -1].copy(),
        quota_prices=prices,
        missed=missed,
        series=shown,
    )
