"""What the terms of constraints select, as weights. The model and the assets' accounts both count by these."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import scipy.sparse as sp

if TYPE_CHECKING:
    from gridhedge.cases.model.case import Tables
    from gridhedge.cases.model.constraints import Constraint
    from gridhedge.cases.model.rows import Term
    from gridhedge.tasks.arrays import Ints
    from gridhedge.tasks.formulation.system import System


class Quantity(NamedTuple):
    """Something that a term can count in operation. ``hours`` is that of the term."""

    table: str
    name: str
    hours: float = 0.0


ONLINE = Quantity("", "online")
"""The MW and MWh of all tables."""


def link_ends(system: System) -> tuple[Ints, Ints]:
    """The link and the node of each end: all sources, all targets, and then the further ports."""
    links = np.arange(len(system.case.links))
    return np.concatenate([links, links, system.ports[0]]), np.concatenate([*system.link_nodes, system.ports[1]])


def operating_weights(system: System, rules: Sequence[Constraint], year: int, scenario: str) -> dict[Quantity, Any]:
    """For each quantity, a sparse matrix of what each rule counts of each of its entries.

    The entries are the demands, for what is ``delivered`` the ``link_ends``, and otherwise the groups.
    """
    tables, found = system.at(year, scenario or None), dict[Quantity, list[tuple[int, int, float]]]()
    # The parts of a group are all counted alike, so its first stands for it.
    heads = set(np.unique(system.group_of_part, return_index=True)[1].tolist())
    for number, rule in enumerate(rules):
        for term in (term for term in rule.terms if term.year in (None, system.years[year])):
            quantity = Quantity(term.table, term.quantity, term.hours) if term.operating else ONLINE
            if term.table == "demands":
                counted = [(demand, 1.0) for demand in system.case.selected(term, tables)]
            elif term.quantity == "delivered":
                counted = [(end, 1.0) for end in _ends(system, term, tables)]
            else:
                parts = counted_parts(system, term, tables)
                counted = [(system.group_of_part[part], factor) for part, factor in parts if part in heads]
            found.setdefault(quantity, []).extend((number, i, term.coefficient * factor) for i, factor in counted)
    widths = {"demands": len(system.case.demands), "delivered": len(link_ends(system)[0])}

    def matrix(quantity: Quantity) -> Any:
        numbers, entries, weights = zip(*found[quantity])
        width = widths.get(quantity.table) or widths.get(quantity.name) or system.group_count
        return sp.csr_array((weights, (numbers, entries)), shape=(len(rules), width))

    return {quantity: matrix(quantity) for quantity in found if found[quantity]}


def counted_parts(system: System, term: Term, tables: Tables) -> Iterator[tuple[int, float]]:
    """The parts that a term on assets selects, each with what one of its MW or MWh counts."""
    case = system.case
    sizes = np.cumsum([0, len(case.generators), len(case.storage), len(case.links)]).tolist()
    first = sizes[("generators", "storage", "links").index(term.table)]
    for position in case.selected(term, tables):
        row = getattr(tables, term.table)[position]
        if term.quantity.startswith("energy_"):
            yield sizes[-1] + position, 1.0
            yield first + position, row.duration or 0.0
        elif term.hours and term.quantity == "online":
            yield first + position, min(row.duration * case.extremes(row.discharge_efficiency)[0] / term.hours, 1.0)
        else:
            yield first + position, 1.0


def _ends(system: System, term: Term, tables: Tables) -> list[int]:
    links, nodes = link_ends(system)
    named = np.array([not term.node or node.name in term.node for node in system.case.nodes])
    return np.flatnonzero(np.isin(links, system.case.selected(term, tables)) & named[nodes]).tolist()
