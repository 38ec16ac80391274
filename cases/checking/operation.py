"""Checks on operation that span rows or tables: those of each piece, of policies, and of representative periods."""

from __future__ import annotations

from gridhedge.cases.checking.calendars import calendar_faults
from gridhedge.cases.checking.standards import standard_faults
from gridhedge.cases.model.case import Case
from gridhedge.cases.model.pieces.base import Faults
from gridhedge.cases.model.pieces.registry import CHECKS
from gridhedge.cases.model.policies import region
from gridhedge.cases.model.rows import Policy
from gridhedge.cases.model.settings import FILE
from gridhedge.cases.model.standards import STANDARDS
from gridhedge.cases.problems import Findings, unknown


def check_operation(case: Case, findings: Findings) -> None:
    """Report the faults of a case whose rows are each sound."""
    for policy in case.policies:
        for column, message in _policy_faults(case, policy):
            findings.add("policies.csv", message, policy.row, column)
    for fault in (fault for checks in CHECKS for fault in checks.case_faults(case)):
        findings.add(fault.file, fault.message, fault.row, fault.column)
    _check_periods(case, findings)
    for row in (row for tables in case.distinct_tables() for row in tables.generators):
        if isinstance(row.efficiency, str) and case.extremes(row.efficiency)[0] <= 0:
            findings.add("generators.csv", f"'{row.efficiency}' is 0 in some steps. Give more.", row.row, "efficiency")


def _scope(policy: Policy) -> tuple[str, int | None, int | None]:
    return policy.name, policy.year, policy.from_year


def _policy_faults(case: Case, policy: Policy) -> Faults:
    first = next(other for other in case.policies if _scope(other) == _scope(policy))
    if first is not policy:
        yield "name", f"'{policy.name}' is already the name of row {first.row}. Rename one, or give each a year."
    technologies = [*(row.technology for _, row in case.assets()), *(row.technology for row in case.markets)]
    known = {"node": [node.name for node in case.nodes], "technology": technologies}
    for column, names in known.items():
        yield from ((column, unknown(column, name, names)) for name in getattr(policy, column) if name not in names)
    if policy.kind == "energy_share" and not policy.technology:
        yield "technology", "an energy share needs the technologies that count towards it. Name them."
    if policy.year is not None and policy.from_year is not None:
        yield "from_year", "a policy holds in one year, or from a year on. Clear this cell or the year."
    if policy.kind == "co2_budget" and policy.year is not None:
        yield "year", "a budget covers all years. Clear this cell, or write the kind co2."
    if policy.kind in STANDARDS:
        yield from standard_faults(case, policy)
    nodes = region(case, policy)
    counted = [row for tables in case.distinct_tables() for row in tables.demands if row.node in nodes]
    if policy.kind == "co2_per_demand" and any(row.curve != "fixed" for row in counted):
        yield "kind", "this counts the demand that is served, which a curve would move. Use co2 or co2_per_output."


def _check_periods(case: Case, findings: Findings) -> None:
    length, resolution = case.settings.period_length, case.settings.resolution
    lacking = [file for file, series in case.series.items() if isinstance(length, str) and length not in series.column]
    for file in lacking:
        message = unknown(f"column of series/{file}", str(length), sorted(case.series[file].column.values))
        findings.add(FILE, message, column="period_length")
    for fault in () if lacking else calendar_faults(case):
        findings.add(fault.file, fault.message, fault.row, fault.column)
    if length and resolution and (isinstance(length, str) or length % resolution):
        message = "merged steps would reach from one period into the next. Give a resolution that divides their hours."
        findings.add(FILE, message, column="resolution")
