"""Notes on a reserve margin that counts more firm MW than its author may think."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from gridhedge.cases.model.asset_rows import Asset
from gridhedge.cases.model.case import Case
from gridhedge.cases.model.pieces.accreditation import curves_in
from gridhedge.cases.model.pieces.reserve_margin import RESERVE_MARGIN
from gridhedge.cases.model.policies import region
from gridhedge.cases.model.rows import Policy, Storage
from gridhedge.cases.problems import Findings, listed


def note_margin(case: Case, policy: Policy, findings: Findings) -> None:
    if policy.kind == RESERVE_MARGIN:
        for column, message in _doubts(case, policy):
            findings.note("policies.csv", message, policy.row, column)


def _doubts(case: Case, policy: Policy) -> Iterator[tuple[str, str]]:
    nodes = region(case, policy)
    located: list[Any] = [*case.generators, *case.storage]
    holding = {row.name for tables in case.distinct_tables() for row in tables.storage if row.held_cost is not None}
    plants = [row for row in located if row.derating and row.node in nodes]
    counted = [row for row in plants if not policy.technology or row.technology in policy.technology]
    credited = {name for curve in curves_in(case.accreditation, policy.name) for name in curve[0].technology}
    stores = (row for row in counted if isinstance(row, Storage) and row.technology not in credited)
    unsized = (row for row in stores if row.name not in holding and row.duration is None)
    if not policy.hours and (empty := [row.name for row in unsized if _may_be_empty(case, row)]):
        said = f"the MW of {listed(empty)} count towards '{policy.name}' even with no MWh behind them."
        yield "hours", f"{said} Give the hours for which a storage must last."
    loaded = {row.node for row in case.demands}
    for node in (node for node in nodes if node not in loaded):
        links = [row for row in case.links if row.source and node in (row.source, row.target)]
        behind = [row for row in counted if row.node == node]
        if (reach := sum(_greatest(case, row) for row in links)) < sum(_greatest(case, row) for row in behind):
            said = f"{listed(row.name for row in behind)} count in full towards '{policy.name}', though the links"
            remedy = "Name only the nodes with load, so that what the links bring counts instead, or use a connection."
            yield "node", f"{said} of '{node}' carry at most {reach:g} MW. {remedy}"
    optional = [row.name for row in case.demands if row.node in nodes and isinstance(row.value, str)]
    if optional:
        said = f"'{policy.name}' also covers {listed(optional)}, whose value is a series."
        yield "node", f"{said} If that is a sale that need not be made, put it at a node that the margin leaves out."


def _by_year(case: Case, asset: Asset) -> list[Any]:
    """An asset's row as it stands in each year."""
    rows = (row for year in case.settings.years for _, row in case.at(year).assets())
    return [row for row in rows if type(row) is type(asset) and row.name == asset.name]


def _may_be_empty(case: Case, storage: Storage) -> bool:
    return any(row.max_build and not row.min_duration for row in _by_year(case, storage))


def _greatest(case: Case, asset: Asset) -> float:
    rows = _by_year(case, asset)
    return min(
        max(row.capacity for row in rows) + sum(row.max_build for row in rows), max(row.max_capacity for row in rows)
    )
