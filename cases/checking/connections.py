"""Checks that each connection has assets behind it, and that each of those can reach its node through it."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from gridhedge.cases.model.case import Case
from gridhedge.cases.model.pieces.base import Faults
from gridhedge.cases.model.rows import Link
from gridhedge.cases.problems import Findings, unknown

# These would make it more than a passage between its assets and one node.
_NOT_OF_CONNECTIONS = ("susceptance", "also_to", "delay")


def check_connections(case: Case, findings: Findings) -> None:
    links, named = {link.name: link for link in case.links}, {row.connection for _, row in case.assets()}
    for table, row in case.assets():
        faults = list(_asset_faults(row, links)) if row.connection else []
        if isinstance(row, Link) and not row.source and not findings.has("links.csv", row.row):
            faults += _connection_faults(row, row.name in named)
        for column, message in faults:
            findings.add(f"{table}.csv", message, row.row, column)


def _connection_faults(link: Link, is_named: bool) -> Faults:
    if not is_named:
        remedy = "Fill it in or, for a hybrid plant, name the link in the column connection of its assets."
        yield "from", f"this cell is empty, and no asset stands behind '{link.name}'. {remedy}"
        return
    for header in (header for header in _NOT_OF_CONNECTIONS if getattr(link, header)):
        yield header, "a connection cannot have this. Clear it, or give the plant a node and a link of its own."


def _asset_faults(row: Any, links: Mapping[str, Link]) -> Faults:
    if (connection := links.get(row.connection)) is None:
        candidates = [name for name, link in links.items() if not link.source]
        if candidates:
            yield "connection", unknown("connection", row.connection, candidates)
        else:
            yield "connection", f"links.csv has no '{row.connection}'. Add it there, and leave its from empty."
    elif connection.source:
        said = f"'{connection.name}' runs from '{connection.source}', and a connection starts at its assets."
        yield "connection", f"{said} Clear its from in links.csv, or name another."
    elif connection.target not in ((row.source, row.target) if isinstance(row, Link) else (row.node,)):
        said = f"'{connection.name}' leads to '{connection.target}', and '{row.name}' is not at that node."
        yield "connection", f"{said} Give both the same node."
    elif isinstance(row, Link) and _leads_back(row, links):
        yield "connection", f"'{row.name}' would stand behind itself. Clear this in the connection next to the node."


def _leads_back(link: Link, links: Mapping[str, Link]) -> bool:
    passed, outer = set[str](), links.get(link.connection or "")
    while outer is not None and outer.name not in passed:
        passed.add(outer.name)
        outer = links.get(outer.connection or "")
    return link.name in passed
