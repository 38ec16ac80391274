"""The table ``markets.csv``, which lists the markets outside the case where its nodes can buy and sell."""

from __future__ import annotations

from dataclasses import dataclass

from gridhedge.cases.model.columns import ANY_SIGN, PER_MWH, Named, amount, column, number_or_series


@dataclass(frozen=True, kw_only=True)
class OutsideMarket(Named):
    node: str = column(str, varies="never", meaning="The node that buys and sells.")
    technology: str = column(
        str, "", varies="never", default_text="the name", meaning="Policies and costs group markets by it."
    )
    price: float | str = number_or_series(0.0, ANY_SIGN, unit=PER_MWH, meaning="The price of a MWh that is bought.")
    sell_price: float | str | None = number_or_series(
        None,
        ANY_SIGN,
        unit=PER_MWH,
        default_text="`price`",
        meaning="The price of a MWh that is sold. It may not be so high that buying and selling at once would pay.",
    )
    fee: float = column(amount, 0.0, unit=PER_MWH, meaning="It is paid on each MWh that is bought or sold.")
    max_buy: float | str = number_or_series(
        0.0, unit="MW", meaning="The most that can be bought in a step. It must be finite."
    )
    max_sell: float | str = number_or_series(
        0.0, unit="MW", meaning="The most that can be sold in a step. It must be finite."
    )
    co2: float = column(
        amount, 0.0, unit="t/MWh", meaning="The CO2 that counts as emitted for each MWh bought. Sales take none off."
    )

    def __post_init__(self) -> None:
        if not self.technology:
            object.__setattr__(self, "technology", self.name)

    @property
    def price_of_sales(self) -> float | str:
        return self.price if self.sell_price is None else self.sell_price
