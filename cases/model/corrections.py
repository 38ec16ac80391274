"""The features whose equations have been corrected since a release. Cuts from before do not hold for them.

They enter a case's digests, so that no run of such a case takes over those cuts.
"""

from __future__ import annotations

from collections.abc import Sequence

from gridhedge.cases.model.columns import filled
from gridhedge.cases.model.constraints import Constraint
from gridhedge.cases.model.pieces.reserves import ReserveColumns
from gridhedge.cases.model.pieces.set_points import SetPointColumns
from gridhedge.cases.model.tables import CaseTables

_COLUMNS = ("maintenance_hours", "delay", "resistance", "max_delay", "max_advance")


def corrections(case: CaseTables, rules: Sequence[Constraint]) -> list[str]:
    rows = {id(row): row for tables in case.distinct_tables() for _, row in tables.assets()}.values()
    used = {header: any(getattr(row, header, None) for row in rows) for header in _COLUMNS}
    used["seasonal"] = any(row.boundary == "seasonal" for row in case.storage)
    used["policies"] = bool(case.policies)
    used["constraints"] = any(
        term.price is not None or term.quantity.startswith("energy_") for rule in rules for term in rule.terms
    )
    used["spending"] = case.settings.averse and bool(case.futures)
    providers = (row for row in rows if filled(row, ReserveColumns))
    used["reserves"] = any(getattr(row, "min_level", 0) or filled(row, SetPointColumns) for row in providers)
    used["resolution"] = bool(case.settings.resolution) and any(rule.hourly for rule in rules)
    used["max_power"] = any(support.max_power for rule in rules for support in rule.supports)
    return [feature for feature, is_used in used.items() if is_used]
