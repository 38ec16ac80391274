"""What each asset counts for in a reserve margin, before anything is deducted."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from math import prod
from typing import Any, NamedTuple

from gridhedge.cases.model.connections import Connections
from gridhedge.cases.model.pieces.accreditation import Curve, curves_in
from gridhedge.cases.model.rows import Policy
from gridhedge.cases.model.tables import CaseTables


class Bottleneck(NamedTuple):
    """Something that limits what the assets behind it count for: a connection, or an asset's own ``max_power``.

    ``reaching`` is the share of one of its MW that counts at the node. ``outer`` is how many connections follow it.
    """

    table: str
    names: tuple[str, ...]
    reaching: float
    outer: int
    is_connection: bool
    has_max_power: bool


class Counting(NamedTuple):
    """How some assets count. ``efficiency`` is that of the connections between them and their node."""

    table: str
    quantity: str
    derating: float
    efficiency: float
    curve: Curve
    bottlenecks: tuple[Bottleneck, ...]

    def cells(self, names: Sequence[str], policy: Policy, nodes: tuple[str, ...]) -> dict[str, Any]:
        """Those of the term for these assets, in which an accredited technology has the credit of its first tranche."""
        coefficient = self.derating * self.efficiency * (self.curve[0].credit if self.curve else 1.0)
        cells = {"table": self.table, "quantity": self.quantity, "asset": tuple(names), "coefficient": coefficient}
        by_size = self.table == "storage" and self.quantity != "firm" and not self.curve
        return cells | {"node": nodes} | ({"dependable": True, "hours": policy.hours} if by_size else {})


def margin_terms(case: CaseTables, policy: Policy, nodes: tuple[str, ...]) -> Iterator[dict[str, Any]]:
    """The cells of the constraint that a margin stands for. In each step, over the assets at its ``nodes``::

    sum of derating * firm MW - deductions >= (1 + target) * load
    """
    yield from (counting.cells(names, policy, nodes) for counting, names in counted_assets(case, policy, nodes).items())
    yield {"table": "demands", "quantity": "load", "node": nodes, "coefficient": -1 - policy.target}


def counted_assets(case: CaseTables, policy: Policy, nodes: tuple[str, ...]) -> dict[Counting, list[str]]:
    """The names of the assets that count towards a margin, by how they count.

    An accredited technology counts with its MW online. Otherwise a generator's firm MW are those available, and a
    link's are what it brings across the border. A storage's are those online, as far as its MWh last for the policy's
    ``hours``, or else its real and virtual discharge.
    """
    states, connections = case.distinct_tables(), Connections(case)
    sized_apart = {row.name for tables in states for row in tables.storage if row.duration is None}
    discharging_virtually = {row.name for tables in states for row in tables.storage if row.held_cost is not None}
    in_all_states: list[tuple[str, Any]] = [asset for tables in states for asset in tables.assets()]
    bounded = {(table, row.name) for table, row in in_all_states if row.max_power is not None}
    curves = {name: curve for curve in curves_in(case.accreditation, policy.name) for name in curve[0].technology}
    efficiencies = {
        name: min(case.extremes(link.efficiency)[0] for link in connections.states(name))
        for name in connections.positions
    }

    def bottlenecks(passed: tuple[str, ...]) -> Iterator[Bottleneck]:
        for place, name in enumerate(passed):
            rows = connections.rows(name)
            reaching = rows[0].derating * prod(efficiencies[outer] for outer in passed[place:])
            names, outer = tuple(row.name for row in rows), len(passed) - place - 1
            yield Bottleneck("links", names, reaching, outer, True, ("links", name) in bounded)

    alike: dict[Counting, list[str]] = {}
    row: Any
    for table, row in case.assets():
        at_nodes = row.crosses(nodes) if table == "links" else row.node in nodes
        if not (at_nodes and row.derating) or (policy.technology and row.technology not in policy.technology):
            continue
        if curve := curves.get(row.technology, ()):
            quantity = "online"
        elif table != "storage":
            quantity = "delivered" if table == "links" else "available"
        elif row.name in discharging_virtually:
            quantity = "firm"
        else:
            quantity = "lasting" if policy.hours and row.name in sized_apart else "online"
        passed = connections.passed_by(row)
        efficiency, limits = prod(efficiencies[name] for name in passed), tuple(bottlenecks(passed))
        # The quantities firm and delivered are output, which keeps to a max_power anyway.
        if (table, row.name) in bounded and quantity not in ("firm", "delivered"):
            limits = (Bottleneck(table, (row.name,), row.derating * efficiency, len(passed), False, True), *limits)
        alike.setdefault(Counting(table, quantity, row.derating, efficiency, curve, limits), []).append(row.name)
    return alike
