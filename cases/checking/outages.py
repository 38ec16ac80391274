"""Notes on outages that are counted twice, or that are asked for and not given."""

from __future__ import annotations

from gridhedge.cases.model.case import Case
from gridhedge.cases.model.outages import mean_outage_rate
from gridhedge.cases.model.rows import ASSET_TABLES
from gridhedge.cases.model.settings import FILE
from gridhedge.cases.problems import Findings, listed

# An availability counts as near to 1 - outage_rate if it is within this share of the rate.
_NEAR = 0.25


def note_outages(case: Case, findings: Findings) -> None:
    has_rates = False
    for table in ASSET_TABLES:
        rows = {id(row): row for tables in case.distinct_tables() for row in getattr(tables, table) if row.outage_rate}
        has_rates = has_rates or bool(rows)
        if twice := [row for row in rows.values() if _counts_twice(row.availability, mean_outage_rate(case, row))]:
            message = (
                f"the availability of {listed(row.name for row in twice)} is close to 1 - outage_rate, so outages "
                "are probably counted twice. If so, clear it, and plan with outages: derate in case.yaml."
            )
            findings.note(f"{table}.csv", message, twice[0].row, "availability")
    if case.settings.derates and not has_rates:
        findings.note(FILE, "no asset has an outage_rate, so this has no effect.", column="outages")


def _counts_twice(availability: float | str, rate: float) -> bool:
    return not isinstance(availability, str) and rate > 0 and abs(1 - availability - rate) <= _NEAR * rate
