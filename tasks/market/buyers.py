"""The agents of demands."""

from __future__ import annotations

from typing import Any

import numpy as np

from gridhedge.tasks.arrays import Floats
from gridhedge.tasks.blocks.curves import loss_at, share_at
from gridhedge.tasks.market.bids import Agent, Bids, Period
from gridhedge.tasks.system.inputs import CURVES

# The prices at which a curve is broken into bids, over its reference price: 2% apart near that, wider beyond.
_BREAKS = np.concatenate(
    [np.geomspace(1e4, 4, 41)[:-1], np.geomspace(4, 0.3, 131), np.geomspace(0.3, 1e-3, 31)[1:], [0]]
)
_MOST_SHARE = 50.0


class Consumer(Agent):
    """Bids its ``load`` at its ``value``, or its demand curve in steps."""

    table = "demands"
    uses_forecast = False
    """Whether to bid again once there is a forecast."""
    loses_load = True
    """Whether what it does not get counts as unserved energy."""

    def __init__(self, period: Period, position: int, row: Any) -> None:
        super().__init__(period, position, row)
        self.load: Floats = period.inputs.load[:, position].copy()
        self.value: Floats = period.inputs.value[:, position].copy()

    def bid(self, forecast: Floats | None) -> Bids:
        row = self.row
        if row.curve == "fixed":
            return Bids(self.value, self.load)
        curve, cap = (CURVES.index(row.curve), row.elasticity), self.value[0] / row.reference_price
        capped = share_at(*curve, cap)
        wanted = np.array([0.0, capped, *(share_at(*curve, price) for price in _BREAKS[cap > _BREAKS])])
        shares = np.unique(np.minimum(wanted, _MOST_SHARE))
        # Each step is bid at its mean utility.
        worth = -np.diff([loss_at(*curve, cap, capped, share) for share in shares]) / np.diff(shares)
        return Bids(np.minimum(worth, cap)[:, None] * row.reference_price, np.diff(shares)[:, None] * self.load)


class Exporter(Consumer):
    """Sells abroad up to its ``load`` whenever the price is below its ``value``. The rest is revenue forgone."""

    loses_load = False
