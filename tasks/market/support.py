"""Support schemes: what each does to a bid, and what it pays. Payments are transfers, never system cost."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from gridhedge.tasks.arrays import Floats
from gridhedge.tasks.market.bids import Period


@dataclass(frozen=True)
class Support:
    """The base scheme, which pays nothing. ``available`` is the share of ``capacity`` that could run by step."""

    period: Period
    rate: Floats
    capacity: float
    available: Floats

    uses_forecast = False

    def bid(self, cost: Floats, forecast: Floats | None) -> Floats:
        return cost

    def payment(self, price: Floats, output: Floats) -> float:
        """This period's part of a year's support."""
        return float(self.period.inputs.annual_hours @ (self.per_mwh(price) * output))

    def per_mwh(self, price: Floats) -> Floats:
        return np.zeros(1)


class FeedInTariff(Support):
    """The tariff replaces the market's revenue, so the price is of no concern."""

    def bid(self, cost: Floats, forecast: Floats | None) -> Floats:
        return np.full((len(cost), 1), self.period.tables.settings.price_floor)

    def per_mwh(self, price: Floats) -> Floats:
        return self.rate - price


class FixedPremium(Support):
    def bid(self, cost: Floats, forecast: Floats | None) -> Floats:
        return cost - self.rate

    def per_mwh(self, price: Floats) -> Floats:
        return self.rate


class ContractForDifference(Support):
    """Pays the rate less the month's market value, of either sign. Bids expect the last month's payment."""

    uses_forecast = True
    least = -np.inf

    def bid(self, cost: Floats, forecast: Floats | None) -> Floats:
        if forecast is None:
            return cost
        monthly = self._monthly(forecast)
        return cost - self._by_step(np.append(0.0, monthly[:-1]) if len(monthly) > 1 else monthly)

    def per_mwh(self, price: Floats) -> Floats:
        return self._by_step(self._monthly(price))

    def _monthly(self, price: Floats) -> Floats:
        months, weight = self.period.months, self.period.hours * (self.available + 1e-12)
        premium = np.add.reduceat(weight * (self.rate - price), months) / np.add.reduceat(weight, months)
        return np.maximum(premium, self.least)

    def _by_step(self, monthly: Floats) -> Floats:
        return monthly.repeat(np.diff(self.period.months, append=len(self.period.hours)))


class VariablePremium(ContractForDifference):
    """A contract for difference under which nothing is ever paid back."""

    least = 0.0


class CapacityPremium(Support):
    """Pays the rate per MW and year."""

    def payment(self, price: Floats, output: Floats) -> float:
        hours = self.period.hours
        return float((self.rate * hours).sum() / hours.sum() * self.capacity * self.period.share_of_year)


class FinancialContract(CapacityPremium):
    """Pays the rate per MW and year, less what the plant could have earned at positive prices, whatever it did."""

    def payment(self, price: Floats, output: Floats) -> float:
        reference = self.period.inputs.annual_hours @ (np.maximum(price, 0) * self.available)
        return super().payment(price, output) - float(reference) * self.capacity


SCHEMES: dict[str, type[Support]] = {
    "none": Support,
    "feed_in_tariff": FeedInTariff,
    "fixed_premium": FixedPremium,
    "variable_premium": VariablePremium,
    "cfd": ContractForDifference,
    "capacity_premium": CapacityPremium,
    "financial_cfd": FinancialContract,
}
