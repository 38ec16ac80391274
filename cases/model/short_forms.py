"""Writes out the short forms of a case as the plain rows that the model takes."""

from __future__ import annotations

from gridhedge.cases.model.case import Case
from gridhedge.cases.model.connections import with_connections
from gridhedge.cases.model.vintages import with_vintages


def written_out(case: Case) -> Case:
    """Connections come first, so that all vintages of one share its inner node. A second call changes nothing."""
    return with_vintages(with_connections(case))
