"""The columns with which a generator or storage offers operating reserves, and their check."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

from gridhedge.cases.model.columns import PER_MWH, SHARE, ReadBy, Varying, column, columns_of, number_or_series, share
from gridhedge.cases.model.pieces.base import CaseView, Checks
from gridhedge.cases.problems import Problem


@dataclass(frozen=True, kw_only=True)
class ReserveColumns:
    max_regulation: float = column(
        share,
        0.0,
        unit=SHARE,
        read_by=ReadBy("regulation", "regulation"),
        meaning="The share of its available MW that it can offer as regulation, which must be able to move output "
        "both ways. A committed plant counts only what is running.",
    )
    max_spinning: float = column(
        share,
        0.0,
        unit=SHARE,
        read_by=ReadBy("spinning_reserve", "spinning"),
        meaning="The share of those MW that it can offer as spinning reserve, which moves output only upwards.",
    )
    regulation_cost: Varying = number_or_series(
        0.0,
        unit=PER_MWH,
        unit_text="money per MW and hour",
        needs=("max_regulation",),
        meaning="The cost of holding regulation.",
    )
    spinning_cost: Varying = number_or_series(
        0.0,
        unit=PER_MWH,
        unit_text="money per MW and hour",
        needs=("max_spinning",),
        meaning="The cost of holding spinning reserve.",
    )


class ReserveChecks(Checks):
    columns = ReserveColumns

    def case_faults(self, case: CaseView) -> Iterator[Problem]:
        """A hard policy needs an asset that offers its reserve."""
        offers = {offer.read_by.policy: header for header, offer in columns_of(ReserveColumns).items() if offer.read_by}
        for policy in (policy for policy in case.policies if policy.kind in offers and policy.price is None):
            header = offers[policy.kind]
            if not any(getattr(row, header, 0) for tables in case.distinct_tables() for _, row in tables.assets()):
                message = f"no asset offers this. Fill in {header} for some, or give a price for missing it."
                yield Problem("policies.csv", message, policy.row, "kind")
