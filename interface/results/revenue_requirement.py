"""The table of ``revenue_requirement.csv``: what customers must pay in each calendar year, before taxes."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd

from gridhedge.cases.model.settings import Rates
from gridhedge.pipeline.planning.outcome import Outcome
from gridhedge.reporting.rates import NO_PAYMENT
from gridhedge.results.annual import main_nodes
from gridhedge.results.plan_and_costs import by_year, cost_table
from gridhedge.tasks.arrays import Floats
from gridhedge.tasks.formulation.ledger import Ledger
from gridhedge.tasks.system.sizing import Plan, annuity
from gridhedge.tasks.system.system import System
from gridhedge.tasks.valuation.candidates import lifetimes

_CREDITS = ("investment_credit", "production_credit")


class _Books(NamedTuple):
    """The investments of a plan, by calendar year and in that year's money."""

    rate_base: Floats
    """As the year begins."""
    depreciation: Floats
    instalments: Floats
    """What the model pays towards them, and what the two lines above therefore replace."""
    prepaid: float
    """After the last year, by how much the books show less than the model has yet to pay."""


def revenue_requirement_table(system: System, outcome: Outcome, probability: float) -> pd.DataFrame:
    """For one future, as a mean over its scenarios. As in the table of costs, ``discounted`` has its probability."""
    settings, price = system.case.settings, outcome.operated.price
    rates, years = settings.rates or Rates(), np.arange(settings.years[0], settings.last_year + 1)
    age, modelled = years - years[0], np.searchsorted(settings.years, years, side="right") - 1
    index = (1 + rates.inflation) ** age
    nominal_discount_rate = (1 + settings.discount_rate) * (1 + rates.inflation) - 1
    allowed_return = nominal_discount_rate if rates.rate_of_return is None else rates.rate_of_return

    costs = cost_table(system, outcome.plan, price.ledger)
    paid = costs[~costs.kind.isin(NO_PAYMENT)]

    def line(rows: pd.DataFrame) -> Floats:
        return (
            rows.groupby("year").annual.sum().reindex(settings.years, fill_value=0.0).to_numpy(float)[modelled] * index
        )

    books, investment = _books(system, outcome.plan, years, rates.inflation), line(paid[paid.kind == "investment"])
    old_base, old_depreciation = _straight_line(age, rates.rate_base_years)
    rate_base = books.rate_base + rates.rate_base * old_base
    lines = {
        "depreciation": books.depreciation + rates.rate_base * old_depreciation,
        "return_on_rate_base": allowed_return * rate_base,
        "annual_payments": np.where(
            np.isclose(investment, books.instalments, 1e-12), 0, investment - books.instalments
        ),
        "fixed_cost": line(paid[paid.kind == "fixed"]),
        "operating_cost": line(paid[~paid.kind.isin(["investment", "fixed", *_CREDITS])]),
        "tax_credits": line(paid[paid.kind.isin(_CREDITS)]),
        "other_cost": rates.other_cost * (1 + rates.other_cost_growth) ** age * index,
    }
    required = np.sum(list(lines.values()), axis=0)

    consumed = by_year(system.tree, price.ledger)[:, Ledger(system).columns("consumed")]
    sold = consumed[:, main_nodes(system, consumed.sum(axis=0))].sum(axis=1)[modelled]
    rate = required / np.where(sold > 0, sold, np.nan)
    # Where the case gives its own year_weights, the calendar years of a modelled year share its weight.
    discount = (1.0 + settings.discount_rate) ** -age
    discount *= probability * (system.tree.weights / np.bincount(modelled, discount))[modelled] / index
    end_adjustment = np.where(years == years[-1], -books.prepaid * discount, 0.0) + 0.0
    basis = ["simulated"] if price.bound == "heuristic" else []
    return pd.DataFrame(
        {
            "year": years,
            "revenue_requirement": required,
            "consumption": sold,
            "rate": rate,
            "real_rate": rate / index,
            **lines,
            "rate_base": rate_base,
            "price_index": index,
            "discounted": required * discount + end_adjustment,
            "end_adjustment": end_adjustment,
            "taxes": "left out",
            "basis": ", ".join([*basis, "sampled"] if price.samples else basis) or "exact",
        }
    )


def _straight_line(age: Floats, life: Floats | float) -> tuple[Floats, Floats]:
    """The share of an investment that is on the books as the year of some age begins, and what that year takes off."""
    opening, closing = (np.where(age >= 0, np.maximum(1 - years / life, 0), 0.0) for years in (age, age + 1))
    return opening, opening - closing


def _books(system: System, plan: Plan, years: Floats, inflation: float) -> _Books:
    """A build is paid for as its first year begins, and so at the prices of the year before."""
    discount_rate, sizing = system.case.settings.discount_rate, system.capacities.sizing
    invested = plan.built * sizing.investment_cost.values
    if not invested.any():
        return _Books(np.zeros(len(years)), np.zeros(len(years)), np.zeros(len(years)), 0.0)
    vintage, part = np.nonzero(invested)
    amount, life, first = (
        invested[vintage, part],
        lifetimes(system)[vintage, part],
        np.array(system.tree.years)[vintage],
    )
    age, index = years[:, None] - first, (1 + inflation) ** (years - years[0])
    booked = amount * (1 + inflation) ** (first - years[0] - 1.0)
    opening, written_off = _straight_line(age, life)

    def owed(after: Floats) -> Floats:
        """The present value of the annuities that are still to come, as a share of the investment."""
        left = life - after
        return np.where((after >= 0) & (left > 0), _annuities(discount_rate, life, left), 0.0)

    # The model may keep a build to the end of a modelled year and pay on, but that repays nothing.
    instalments = np.where(age >= 0, owed(age) * (1 + discount_rate) - owed(age + 1), 0.0) @ amount * index
    prepaid = owed(age[-1] + 1) @ amount * index[-1] - (opening - written_off)[-1] @ booked
    return _Books(opening @ booked, written_off @ booked, instalments, float(prepaid))


def _annuities(rate: float, life: Floats, left: Floats) -> Floats:
    """What is owed of a loan of 1 with some years ``left``. One that never ends is never repaid."""
    ends = np.isfinite(life)
    life, left = np.where(ends, life, 1.0), np.where(ends & (left > 0), left, 1.0)
    return annuity(rate, life) / annuity(rate, left)
