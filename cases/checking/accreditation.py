"""Checks on ``accreditation.csv``, and on the seasons of policies."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import pairwise

from gridhedge.cases.model.case import Case
from gridhedge.cases.model.margins import counted_assets
from gridhedge.cases.model.pieces.accreditation import FILE, Curve, Tranche, curves_in
from gridhedge.cases.model.pieces.reserve_margin import RESERVE_MARGIN
from gridhedge.cases.model.policies import HOURLY, region
from gridhedge.cases.problems import Findings, listed, unknown

Faults = Iterator[tuple[Tranche, str, str]]


def check_accreditation(case: Case, findings: Findings) -> None:
    for policy in (policy for policy in case.policies if policy.season and policy.kind not in HOURLY):
        message = f"a policy of the kind {policy.kind} adds up the whole year. Clear this cell."
        findings.add("policies.csv", message, policy.row, "season")
    margins = list(dict.fromkeys(policy.name for policy in case.policies if policy.kind == RESERVE_MARGIN))
    faults = list(_unknown_names(case, margins))
    for name in () if faults else margins or [""]:
        faults += _curve_faults(curves_in(case.accreditation, name))
    for tranche, column, message in faults:
        if not findings.has(FILE, tranche.row):
            findings.add(FILE, message, tranche.row, column)


def _unknown_names(case: Case, margins: Sequence[str]) -> Faults:
    technologies = dict.fromkeys(row.technology for _, row in case.assets())
    for tranche in case.accreditation:
        for name in (name for name in tranche.technology if name not in technologies):
            if any(market.technology == name for market in case.markets):
                remedy = "To count firm imports, give the policy their MW as a negative amount in its column fixed."
                yield tranche, "technology", f"'{name}' is an outside market, which has no MW to accredit. {remedy}"
            else:
                yield tranche, "technology", unknown("technology", name, technologies)
        for name in (name for name in tranche.policy if margins and name not in margins):
            yield tranche, "policy", unknown("reserve margin", name, margins)


def _curve_faults(curves: Sequence[Curve]) -> Faults:
    first_rows: dict[str, Tranche] = {}
    for curve in curves:
        first = curve[0]
        for name in first.technology:
            if (other := first_rows.setdefault(name, first)) is not first:
                said = f"row {other.row} gives '{name}' a credit too, among other technologies than here."
                yield first, "technology", f"{said} Name the same ones in both, or give each row its own policy."
        if first.from_capacity:
            yield (
                first,
                "from_capacity",
                f"the first {first.from_capacity:g} MW have no credit. Add a row in which this cell is 0.",
            )
        for before, tranche in pairwise(curve):
            if tranche.from_capacity == before.from_capacity:
                said = f"row {before.row} already gives the credit above {before.from_capacity:g} MW."
                yield tranche, "from_capacity", f"{said} Keep one, or give each row its own policy."
            elif tranche.credit > before.credit:
                said = f"this is above the {before.credit:g} of row {before.row}, and a credit can only fall"
                yield tranche, "credit", f"{said} as more is built. Lower it, or join the two tranches."


def note_accreditation(case: Case, findings: Findings) -> None:
    """Note the seasons and the credits that have no effect, and storage that could earn a credit while empty."""
    for policy in case.policies:
        if policy.season and (said := _idle_season(case, policy.season)):
            findings.note("policies.csv", said, policy.row, "season")
    margins = [policy for policy in case.policies if policy.kind == RESERVE_MARGIN and case.accreditation]
    counted = [entry for policy in margins for entry in counted_assets(case, policy, region(case, policy)).items()]
    used = {tranche.row for counting, _ in counted for tranche in counting.curve}
    for tranche in (tranche for tranche in case.accreditation if tranche.row not in used):
        if not margins:
            findings.note(FILE, "this table has no effect without a policy of the kind reserve_margin. Add one.")
            return
        message = f"this has no effect, since no reserve margin counts an asset of {listed(tranche.technology)} by it."
        findings.note(FILE, message, tranche.row, "technology")
    credited = {name for counting, names in counted if counting.curve and counting.table == "storage" for name in names}
    stores = (row for tables in case.distinct_tables() for row in tables.storage if row.name in credited)
    unsized = {row.name: row for row in stores if row.duration is None and row.max_build and not row.min_duration}
    for row in unsized.values():
        said = f"the MW of '{row.name}' get their credit even with no MWh behind them."
        findings.note("storage.csv", f"{said} Give the hours that the credit assumes.", row.row, "min_duration")


def _idle_season(case: Case, season: str) -> str:
    """What is odd about a season that holds no step of some series, or every step. It is empty for any other."""
    if without := [file for file, outline in case.outlines.items() if outline.extremes[season][1] <= 0]:
        return f"no step of {listed(without)} lies in this season, so the policy has no effect there."
    if case.extremes(season)[0] > 0:
        return "every step lies in this season, so the cell has no effect. A season's column is 0 outside of it."
    return ""
