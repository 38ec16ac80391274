"""Turns each connection into a node and a link, so that the model needs to know nothing of hybrid plants.

A *connection* is a link without a ``from``. It gets an *inner node* to start from, and the assets that name it move
there. Inner nodes follow the user's in the table. Rules and results count each as its *host*, the node it leads to.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, TypeVar

from gridhedge.cases.model.rows import ASSET_TABLES, Link, Node, Term
from gridhedge.cases.model.tables import CaseTables

AnyCase = TypeVar("AnyCase", bound=CaseTables)


def with_connections(case: AnyCase) -> AnyCase:
    """The case with inner nodes. One without connections, or that has those nodes already, is returned as it is."""
    nodes = {node.name: node for node in case.nodes}
    inner: dict[str, Node] = {}
    for link in (link for link in case.links if not link.source):
        name = f"behind {link.name}"
        while name in nodes:
            name += "'"
        inner[link.name] = nodes[name] = Node(name=name, carrier=nodes[link.target].carrier, host=link.target)
    if not inner:
        return case

    def moved(row: Any) -> Any:
        cells = {"source": inner[row.name].name} if isinstance(row, Link) and not row.source else {}
        if behind := inner.get(row.connection):
            ends = ("source", "target") if isinstance(row, Link) else ("node",)
            cells |= {end: behind.name for end in ends if getattr(row, end) == behind.host}
        return replace(row, **cells) if cells else row

    def widened(row: Any) -> Any:
        return replace(row, node=(*row.node, *(node.name for node in inner.values() if node.host in row.node)))

    def asks_for_delivery(term: Term) -> bool:
        """With both of its ends counted, a connection would deliver nothing."""
        return term.quantity == "delivered" and any(
            link.name in term.asset or link.technology in term.technology for link in case.links if not link.source
        )

    tables: dict[str, Any] = {table: tuple(map(moved, getattr(case, table))) for table in ASSET_TABLES}
    return replace(
        case,
        nodes=tuple(nodes.values()),
        policies=tuple(map(widened, case.policies)),
        constraints=tuple(term if asks_for_delivery(term) else widened(term) for term in case.constraints),
        **tables,
    )


def user_nodes(case: CaseTables) -> list[Node]:
    """The rows of ``nodes.csv``, which are all nodes but the inner ones."""
    return [node for node in case.nodes if not node.host]


def host_names(case: CaseTables) -> dict[str, str]:
    """By the name of each node, that of the user's node as which it counts."""
    return {node.name: node.host or node.name for node in case.nodes}


def host_positions(case: CaseTables) -> list[int]:
    """For each node, the position of the user's node as which it counts."""
    positions = {node.name: position for position, node in enumerate(case.nodes)}
    return [positions[node.host or node.name] for node in case.nodes]


class Connections:
    """The connections of a case, before or after it has been given inner nodes and vintages."""

    def __init__(self, case: CaseTables) -> None:
        self._case = case
        named = {row.connection for _, row in case.assets()}
        self.positions: dict[str, list[int]] = {}
        """By name, the positions of each one's rows in the table of links."""
        for position, link in enumerate(case.links):
            if (name := link.asset_name) in named:
                self.positions.setdefault(name, []).append(position)

    def rows(self, name: str) -> list[Link]:
        return [self._case.links[position] for position in self.positions[name]]

    def states(self, name: str) -> list[Link]:
        """Its rows as they stand in each year and scenario."""
        return [tables.links[position] for tables in self._case.distinct_tables() for position in self.positions[name]]

    def passed_by(self, row: Any) -> tuple[str, ...]:
        """The connections between an asset and its node, from the asset outwards."""
        return (row.connection, *self.passed_by(self.rows(row.connection)[0])) if row.connection else ()


def headroom_terms(case: CaseTables) -> Iterator[Term]:
    """The rules that make the operating reserves behind a connection fit through it::

    flow + regulation + spinning <= what it can send
    flow - regulation >= - what it can take back
    """
    connections = Connections(case)
    for name in connections.positions:
        first, states = connections.rows(name)[0], connections.states(name)
        names = tuple(link.name for link in connections.rows(name))
        sent = max(case.extremes(link.availability)[1] for link in states)
        taken = max(sent if link.both_ways else max(-case.extremes(link.min_flow)[0], 0) for link in states)
        for direction, sign, share, reserves in (
            ("upward", 1.0, sent, ("regulation", "spinning")),
            ("downward", -1.0, taken, ("regulation",)),
        ):
            shared: dict[str, Any] = {"file": "links.csv", "row": first.row, "per": "step", "max": 0.0}
            shared["name"] = f"{direction} reserves through {name}"
            offers = [
                Term(**shared, table=table, quantity=reserve, asset=assets)
                for table in ("generators", "storage")
                for reserve in reserves
                if (assets := _offering(case, connections, name, table, reserve))
            ]
            if offers:
                of_link: dict[str, Any] = shared | {"table": "links", "asset": names}
                yield Term(**of_link, quantity="flow", coefficient=sign)
                yield Term(**of_link, quantity="online", coefficient=-share)
                yield from offers


def _offering(case: CaseTables, connections: Connections, name: str, table: str, reserve: str) -> tuple[str, ...]:
    """The assets of a table that can offer a reserve from behind a connection."""
    rows = (row for tables in case.distinct_tables() for row in getattr(tables, table) if row.connection)
    offering = (row.name for row in rows if getattr(row, f"max_{reserve}") and name in connections.passed_by(row))
    return tuple(dict.fromkeys(offering))
