"""The features whose equations have been corrected since a release. Cuts from before do not hold for them.

They enter a case's digests, so that no run of such a case takes over those cuts.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from gridhedge.cases.model.case import Case

_COLUMNS = ("maintenance_hours", "delay", "resistance", "max_delay", "max_advance")


def corrections(case: Case) -> list[str]:
    rows = {id(row): row for tables in case.distinct_tables() for _, row in tables.assets()}.values()
    used = {header: any(getattr(row, header, None) for row in rows) for header in _COLUMNS}
    used["seasonal"] = any(row.boundary == "seasonal" for row in case.storage)
    used["policies"] = bool(case.policies)
    used["constraints"] = any(term.price is not None or term.quantity.startswith("energy_") for term in case.terms)
    used["resolution"] = bool(case.settings.resolution) and any(rule.hourly for rule in case.rules)
    return [feature for feature, is_used in used.items() if is_used]
