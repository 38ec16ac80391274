"""Markets outside the case, from ``markets.csv``, where a node buys and sells at given prices."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from gridhedge.tasks.pieces.base import ModelPiece, ResultSeries
from gridhedge.tasks.pieces.constraints.sides import side_weights, sides_of, trade_weights
from gridhedge.tasks.system.inputs import Cells, Input
from gridhedge.tasks.system.shortcuts import Shortcut

if TYPE_CHECKING:
    from gridhedge.cases.model.case import Case
    from gridhedge.tasks.arrays import Floats
    from gridhedge.tasks.model.dispatch import Dispatch
    from gridhedge.tasks.model.operation import OperationModel
    from gridhedge.tasks.system.system import System


class OutsideMarkets(ModelPiece):
    """Lets a node trade with a market whose prices it cannot move::

        0 <= bought <= max_buy
        0 <= sold <= max_sell
        cost = bought * (price + fee + co2_price * co2) - sold * (sell_price - fee)

    The checks of a case make sure that buying and selling at once never pays.
    """

    series = (
        ResultSeries("bought", "market", values=lambda dispatch: _net_trades(dispatch)[0]),
        ResultSeries("sold", "market", values=lambda dispatch: _net_trades(dispatch)[1]),
    )

    def applies_to(self, case: Case) -> bool:
        return bool(case.markets)

    def spoils(self, case: Case) -> Shortcut:
        return Shortcut.MERIT_ORDER

    def read_inputs(self, cells: Cells) -> Mapping[str, Input]:
        markets, each = cells.tables.markets, cells.each
        fee, co2 = each(markets, "fee"), each(markets, "co2")
        return {
            "max_buy": Input(each(markets, "max_buy"), "market"),
            "max_sell": Input(each(markets, "max_sell"), "market"),
            "purchase_cost": Input(each(markets, "price") + fee, "market", "cost"),
            "sale_cost": Input(fee - each(markets, "price_of_sales"), "market", "cost"),
            "purchase_emission": Input(co2, "market"),
            "purchase_co2_cost": Input(co2 * cells.tables.settings.co2_price, "market"),
        }

    def add_to_operation(self, model: OperationModel) -> None:
        data = model.data
        bought, sold = model.variable("bought", "market", data.max_buy), model.variable("sold", "market", data.max_sell)
        model.supply(bought - sold, "market", model.network.nodes_of(model.system.case.markets))
        model.pay((bought * (data.purchase_cost + data.purchase_co2_cost) + sold * data.sale_cost).sum("market"))

    def accounts(self, system: System) -> Mapping[str, Sequence[str]]:
        markets = system.case.markets
        names, technologies = [market.name for market in markets], [market.technology for market in markets]
        by_market = ("bought", "sold", "trade_emitted", "trade_cost", "trade_revenue")
        return {
            **dict.fromkeys(("purchases", "sales", "co2"), technologies),
            **dict.fromkeys(by_market, names),
            "emissions": [""],
        }

    def amounts(self, dispatch: Dispatch) -> Mapping[str, Floats]:
        inputs, hours, (bought, sold) = dispatch.inputs, dispatch.inputs.annual_hours, _net_trades(dispatch)
        costs = {
            "purchases": hours @ (bought * inputs.purchase_cost),
            "sales": hours @ (sold * inputs.sale_cost),
            "co2": hours @ (bought * inputs.purchase_co2_cost),
        }
        emitted = hours @ (bought * inputs.purchase_emission)
        return costs | {
            "bought": hours @ bought,
            "sold": hours @ sold,
            "trade_cost": costs["purchases"] + costs["sales"] + costs["co2"],
            "trade_emitted": emitted,
            "emissions": emitted.sum(axis=1),
        }

    def earnings(self, dispatch: Dispatch, price: Floats) -> Mapping[str, Floats]:
        """What the trade is worth at the price of its node."""
        at_node = price[:, :, dispatch.system.network.nodes_of(dispatch.system.case.markets)]
        return {"trade_revenue": dispatch.inputs.annual_hours @ ((dispatch["bought"] - dispatch["sold"]) * at_node)}


def _net_trades(dispatch: Dispatch) -> tuple[Floats, Floats]:
    """The MW bought and sold, less what a solver does of both at once where that is free and helps no rule."""
    system, inputs, bought, sold = dispatch.system, dispatch.inputs, dispatch["bought"], dispatch["sold"]
    is_idle = inputs.purchase_cost + inputs.purchase_co2_cost + inputs.sale_cost == 0
    if sides_of(system):
        of_bought, of_sold = trade_weights(system, side_weights(system, inputs), inputs.purchase_emission[0])
        is_idle = is_idle & (of_bought + of_sold >= 0).all(axis=0)
    both = np.where(is_idle, np.minimum(bought, sold).clip(0), 0.0)
    return bought - both, sold - both
