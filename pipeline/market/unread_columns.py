"""Notes on cells that only the simulated market reads, for the commands that do not simulate it."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import fields

from gridhedge.cases.model.case import Case
from gridhedge.cases.model.market_columns import DemandConduct, GeneratorConduct, MarketSettings, StorageConduct
from gridhedge.cases.problems import listed
from gridhedge.pipeline.events import Notice
from gridhedge.pipeline.workspace import Workspace

_CONDUCT = {"generators": GeneratorConduct, "storage": StorageConduct, "demands": DemandConduct}
_INSTEAD = {"outage_rate": " To plan for outages, lower the availability."}


def note_market_columns(workspace: Workspace) -> None:
    for note in _notes(workspace.system.case):
        workspace.emit(Notice(f"Note: {note}", warning=True))


def _notes(case: Case) -> Iterator[str]:
    states = [case, *case.distinct_tables()]
    unread = "no effect on dispatch at least cost. Only the simulated market reads"
    for table, conduct in _CONDUCT.items():
        rows = {id(row): row for tables in states for row in getattr(tables, table)}.values()
        names = {
            column.name: [row.name for row in rows if getattr(row, column.name) != column.default]
            for column in fields(conduct)
        }
        if filled := {header: listed(named) for header, named in names.items() if named}:
            cells = "; ".join(f"{header} of {named}" for header, named in filled.items())
            instead = "".join(_INSTEAD.get(header, "") for header in filled)
            yield f"{table}.csv: these cells have {unread} them: {cells}.{instead}"
    keys = [
        key.name for key in fields(MarketSettings) if any(getattr(t.settings, key.name) != key.default for t in states)
    ]
    if keys:
        yield f"case.yaml: these keys have {unread} them: {', '.join(keys)}."
