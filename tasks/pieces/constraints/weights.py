"""What the terms of constraints select, as weights. The model and the assets' accounts both count by these."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from gridhedge.cases.model.outages import planned_share
from gridhedge.cases.model.rows import ASSET_TABLES

if TYPE_CHECKING:
    from gridhedge.cases.model.case import Case
    from gridhedge.cases.model.constraints import Constraint
    from gridhedge.cases.model.rows import Storage, Term
    from gridhedge.cases.model.tables import Tables
    from gridhedge.tasks.system.system import System


class Quantity(NamedTuple):
    """Something that a term can count in operation. ``hours`` is that of the term."""

    table: str
    name: str
    hours: float = 0.0


ONLINE = Quantity("", "online")
"""The MW and MWh of all tables."""
LEVEL = Quantity("storage", "level")


def operating_weights(system: System, rules: Sequence[Constraint], year: int, scenario: str) -> dict[Quantity, Any]:
    """For each quantity, a sparse matrix of what each rule counts of each of its entries.

    The entries are the demands or the markets, for what is ``delivered`` the ``link_ends``, and otherwise the groups.
    """
    case, fleet, tables = system.case, system.fleet, system.at(year, scenario or None)
    listed: dict[Quantity, list[tuple[int, int, float]]] = {}
    # The parts of a group are all counted alike, so its first stands for it.
    first_parts = set(np.unique(fleet.group_of_part, return_index=True)[1].tolist())
    for number, rule in enumerate(rules):
        for term in (term for term in rule.terms if term.year in (None, system.tree.years[year])):
            quantity = Quantity(term.table, term.quantity, term.hours) if term.operating else ONLINE
            if term.table in ("demands", "markets"):
                counted = [(position, 1.0) for position in case.selected(term, tables)]
            elif term.quantity == "delivered":
                counted = [(end, 1.0) for end in _ends(system, term, tables)]
            else:
                parts = counted_parts(case, term, tables)
                counted = [(fleet.group_of_part[part], factor) for part, factor in parts if part in first_parts]
            listed.setdefault(quantity, []).extend((number, i, term.coefficient * factor) for i, factor in counted)
    widths = {"demands": len(case.demands), "markets": len(case.markets)}
    widths["delivered"] = len(system.network.link_ends()[0])

    def matrix(quantity: Quantity) -> Any:
        numbers, entries, weights = zip(*listed[quantity])
        width = widths.get(quantity.table) or widths.get(quantity.name) or fleet.group_count
        return sp.csr_array((weights, (numbers, entries)), shape=(len(rules), width))

    return {quantity: matrix(quantity) for quantity in listed if listed[quantity]}


def counted_parts(case: Case, term: Term, tables: Tables) -> Iterator[tuple[int, float]]:
    """The parts that a term on assets selects, each with what one of its MW or MWh counts."""
    starts = np.cumsum([0, len(case.generators), len(case.storage), len(case.links)]).tolist()
    first = starts[ASSET_TABLES.index(term.table)]
    for position in case.selected(term, tables):
        row = getattr(tables, term.table)[position]
        if term.quantity.startswith("energy_"):
            yield starts[-1] + position, 1.0
            yield first + position, row.duration or 0.0
        elif term.dependable and term.quantity == "online":
            yield first + position, _dependable_share(case, row, term.hours) * planned_share(case, row)
        else:
            yield first + position, 1.0


def _dependable_share(case: Case, storage: Storage, hours: float) -> float:
    """Of its MW, what a full storage can give in its worst step, and for so many hours if those are given."""
    available = case.extremes(storage.availability)[0]
    if not hours:
        return available
    usable = max(case.extremes(storage.max_level)[0] - case.extremes(storage.min_level)[1], 0)
    return min((storage.duration or 0.0) * usable * case.extremes(storage.discharge_efficiency)[0] / hours, available)


def _ends(system: System, term: Term, tables: Tables) -> list[int]:
    links, nodes = system.network.link_ends()
    named = np.array([not term.node or node.name in term.node for node in system.case.nodes])
    return np.flatnonzero(np.isin(links, system.case.selected(term, tables)) & named[nodes]).tolist()
