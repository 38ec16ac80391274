"""The market of one block, cleared again and again until it keeps its quotas."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gridhedge.tasks.arrays import Floats
from gridhedge.tasks.formulation.ledger import COSTS, Ledger
from gridhedge.tasks.market.awarded import Awarded
from gridhedge.tasks.market.bids import Period
from gridhedge.tasks.market.participants import Awards, Participants
from gridhedge.tasks.market.price_search import Probe, balance


class Cleared(NamedTuple):
    participants: Participants
    awards: Awards
    dispatch: Awarded


class Equilibrium(NamedTuple):
    """Who bid what at the quotas' ``prices``, the ``dispatch`` with its ties split, and what is still ``missed``."""

    participants: Participants
    awards: Awards
    dispatch: Awarded
    prices: Floats
    missed: Floats


def equilibrium(
    period: Period, gather: Callable[[Period], Participants], clear: Callable[[Participants], Awards], ledger: Ledger
) -> Equilibrium:
    """Clear a period at the prices that keep its quotas. ``gather`` makes its agents."""
    quotas, costs = period.quotas, ledger.columns(*COSTS)

    def cleared_at(prices: Floats) -> Cleared:
        participants = gather(period.at_prices(prices))
        awards = clear(participants)
        return Cleared(participants, awards, Awarded(participants, awards))

    def probe_at(prices: Floats) -> Probe[Cleared]:
        dispatch = (cleared := cleared_at(prices)).dispatch
        cost = float(dispatch.booked(ledger)[costs].sum()) + dispatch.markups
        return Probe(prices, cost, *quotas.excess(dispatch, dispatch.extra_heat), cleared)

    if not quotas.sides:
        return Equilibrium(*cleared_at(np.zeros(0)), np.zeros(0), np.zeros(0))
    dearest = max(period.inputs.marginal_cost.max(initial=0), 1e-3 * period.highest_value, 1e-6)
    balanced = balance(probe_at, dearest / quotas.per_mwh, quotas.ceiling)
    participants, awards, dispatch = balanced.pricing.cleared
    dispatch = dispatch.with_volumes_of([(share, probe.cleared.dispatch) for share, probe in balanced.mix])
    return Equilibrium(participants, awards, dispatch, balanced.pricing.prices, balanced.missed)
