"""Notes on cells that dispatch at least cost does not read: those of the simulated market, and of outages."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import fields

from gridhedge.cases.model.case import Case
from gridhedge.cases.model.columns import filled
from gridhedge.cases.model.market_columns import DemandConduct, GeneratorConduct, MarketSettings, StorageConduct
from gridhedge.cases.model.outages import OutageColumns
from gridhedge.cases.model.rows import ASSET_TABLES
from gridhedge.cases.model.vintages import first_rows
from gridhedge.cases.problems import listed
from gridhedge.pipeline.events import Notice
from gridhedge.pipeline.workspace import Workspace

_CONDUCT = {"generators": GeneratorConduct, "storage": StorageConduct, "demands": DemandConduct}


def note_market_columns(workspace: Workspace) -> None:
    for note in (*_outage_notes(workspace.system.case), *_notes(workspace.system.case)):
        workspace.emit(Notice(f"Note: {note}", warning=True))


def _outage_notes(case: Case) -> Iterator[str]:
    for table in ASSET_TABLES:
        rows = [row for tables in case.distinct_tables() for row in first_rows(getattr(tables, table))]
        if not case.settings.derates and (failing := [row.name for row in rows if row.outage_rate]):
            measured = "The standard counts them" if case.standards else "Measure that with gridhedge adequacy"
            remedy = ". To derate dispatch too," if case.standards else ", or"
            yield (
                f"{table}.csv: dispatch at least cost ignores the outage_rate of {listed(failing)}, so its lost load "
                f"includes no outages. {measured}{remedy} set outages: derate in case.yaml."
            )
        never_failing = [row for row in rows if not row.outage_rate]
        for header in ("repair_hours", "block_size"):
            if idle := [row.name for row in never_failing if header in filled(row, OutageColumns)]:
                yield f"{table}.csv: the {header} of {listed(idle)} has no effect on dispatch at least cost."


def _notes(case: Case) -> Iterator[str]:
    states = [case, *case.distinct_tables()]
    unread = "no effect on dispatch at least cost. Only the simulated market reads"
    for table, conduct in _CONDUCT.items():
        rows = {id(row): row for tables in states for row in getattr(tables, table)}.values()
        names = {
            column.name: [row.name for row in rows if getattr(row, column.name) != column.default]
            for column in fields(conduct)
        }
        if used := {header: listed(named) for header, named in names.items() if named}:
            cells = "; ".join(f"{header} of {named}" for header, named in used.items())
            yield f"{table}.csv: these cells have {unread} them: {cells}."
    keys = [
        key.name for key in fields(MarketSettings) if any(getattr(t.settings, key.name) != key.default for t in states)
    ]
    if keys:
        yield f"case.yaml: these keys have {unread} them: {', '.join(keys)}."
