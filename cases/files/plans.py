"""Reading a ``plan.csv``, as a run wrote it or as someone edited it."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from gridhedge.cases.model.case import Case
from gridhedge.cases.model.columns import Named, amount, choice, column, real, whole
from gridhedge.cases.model.rows import ASSET_TABLES
from gridhedge.cases.model.vintages import first_rows
from gridhedge.cases.parsing.sheets import Sheet
from gridhedge.cases.parsing.tables import parse_rows, read_table
from gridhedge.cases.problems import Findings, unknown


@dataclass(frozen=True, kw_only=True)
class Decision(Named):
    """A row of ``plan.csv``: what is built and retired of one asset in one year.

    Only ``built``, ``retired``, ``energy_built`` and ``closing_year`` decide. The capacities are only compared, and the
    nodes ignored. A row without a ``future`` holds in all futures.
    """

    table: str = column(choice(*ASSET_TABLES))
    technology: str = column(str, "")
    year: int = column(whole())
    future: str | None = column(str, None)
    built: float = column(amount, 0.0, unit="MW")
    retired: float = column(amount, 0.0, unit="MW")
    capacity: float | None = column(real, None, unit="MW")
    energy_built: float = column(amount, 0.0, unit="MWh")
    energy_capacity: float | None = column(real, None, unit="MWh")
    node: str = column(str, "")
    to_node: str = column(str, "")
    closing_year: int | None = column(whole(), None)


def read_decisions(source: Any, label: str, case: Case, findings: Findings) -> list[Decision]:
    """The sound rows of a file or of a pandas table. The others are reported."""
    if isinstance(source, Path):
        rows = read_table(source, label, Decision, case.settings, findings)
    else:
        cells = source.astype(object).where(source.notna(), "").values
        sheet = Sheet(label, ",", [], list(map(str, source.columns)), [])
        rows = parse_rows(sheet, {i: list(map(str, row)) for i, row in enumerate(cells, 2)}, Decision, findings)
    if rows is None:
        return []
    names = {table: dict.fromkeys(row.name for row in first_rows(getattr(case, table))) for table in ASSET_TABLES}
    seen: dict[tuple[str, str, int, str | None], int] = {}
    decisions = []
    for row in rows:
        if findings.has(label, row.row) or not (row.table and row.name and row.year != ""):  # type: ignore[comparison-overlap, unused-ignore]
            continue
        if row.name not in names[row.table]:
            findings.add(label, unknown(f"name in {row.table}.csv", row.name, names[row.table]), row.row, "name")
        elif row.year not in case.settings.years:
            findings.add(label, unknown("modelled year", str(row.year), map(str, case.settings.years)), row.row, "year")
        elif row.future not in (None, *case.tree.paths):
            known = unknown("future", str(row.future), map(str, case.tree.paths))
            findings.add(
                label,
                known if case.futures else "the case has no futures. Keep one future's rows, and clear this.",
                row.row,
                "future",
            )
        elif (first := seen.setdefault((row.table, row.name, row.year, row.future), row.row)) != row.row:
            findings.add(label, f"row {first} already decides '{row.name}' in {row.year}. Keep one.", row.row, "name")
        else:
            decisions.append(row)
    if missing := sum(map(len, names.values())) * len(case.settings.years) - len({decided[:3] for decided in seen}):
        findings.note(label, f"{missing} pairs of asset and year have no row, so nothing is built or retired there.")
    return list(_by_vintage(decisions, case))


def _by_vintage(decisions: Sequence[Decision], case: Case) -> Iterator[Decision]:
    """The decisions with each build moved to the vintage of its year. The rest stays with the asset's first row."""
    vintages = {(table, row.vintage_of, row.build_year): row.name for table, row in case.assets() if row.vintage_of}
    for row in decisions:
        if (name := vintages.get((row.table, row.name, row.year), row.name)) == row.name:
            yield row
        else:
            yield replace(row, built=0.0, energy_built=0.0)
            yield replace(row, name=name, retired=0.0, capacity=None, energy_capacity=None)
