"""The columns of tax credits, and their checks."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from math import inf
from typing import Any

import numpy as np

from gridhedge.cases.model.columns import PER_MWH, SHARE, amount, ceiling, column, share
from gridhedge.cases.model.pieces.base import ONE_WAY, CaseView, Checks, Faults, states_of
from gridhedge.cases.model.pieces.vintages import VintageColumns
from gridhedge.cases.model.settings import Settings


@dataclass(frozen=True, kw_only=True)
class CreditColumns(VintageColumns):
    """In the rows that ``with_vintages`` makes, ``production_credit`` is what a MWh earns in each modelled year."""

    investment_credit: float = column(
        share,
        0.0,
        varies="by year",
        unit=SHARE,
        needs=("investment_cost", "energy_investment_cost"),
        meaning="The share of a build's `investment_cost` and `energy_investment_cost` that is paid back.",
    )
    production_credit: float = column(
        amount,
        0.0,
        varies="by year",
        unit=PER_MWH,
        meaning="What a build earns for each MWh that it generates, discharges or delivers. It keeps the amount of "
        "its own year.",
    )
    production_credit_years: float = column(
        ceiling,
        inf,
        varies="by year",
        unit="year",
        unit_text="years",
        default_text="its whole life",
        needs=("production_credit",),
        meaning="For how many calendar years a build earns the `production_credit`, counting the year of the build.",
    )

    @property
    def has_vintages(self) -> bool:
        return super().has_vintages or bool(self.production_credit and not self.vintage_of)


def credited_share(settings: Settings, year: int, end: float) -> float:
    """The share of a modelled year's weight that falls on the calendar years before ``end``."""
    passed = np.arange(settings.spans[year], dtype=float)
    return float(np.average((end - year - passed).clip(0, 1), weights=(1 + settings.discount_rate) ** -passed))


class CreditChecks(Checks):
    columns = CreditColumns

    def faults(self, row: Any, case: CaseView) -> Faults:
        # Flow both ways at once would earn the credit, and move nothing.
        is_two_way = getattr(row, "both_ways", False) and ("links", row.name) in case.vintaged
        if is_two_way and any(state.production_credit for state in (row, *states_of(case, "links", row.name))):
            yield "production_credit", ONE_WAY

    def doubts(self, row: Any) -> Faults:
        if 1900 <= row.production_credit_years <= 2200:
            said = f"'{row.name}' earns its credit for {row.production_credit_years:g} years."
            yield "production_credit_years", f"{said} To end it for later builds, forecast the production_credit."
        if row.production_credit and getattr(row, "charge_ratio", 0):
            said = f"'{row.name}' earns this even for what it charges and discharges at once."
            yield "production_credit", f"{said} If that is not meant, give it an investment_credit instead."

    def out_of_reach(self, states: Sequence[Any], case: CaseView) -> Faults:
        if not any(row.production_credit for row in states):
            return
        builds = [row for row in states if row.max_build or getattr(row, "energy_max_build", 0)]
        if states[0].first_year is None and not any(row.production_credit for row in builds):
            said = "cannot be built in a year with a production_credit, so that has no effect."
            yield "production_credit", f"{said} For its existing MW to earn it, give their first_year."
