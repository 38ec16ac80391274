"""Where assets are connected, and the loops around which angle differences must cancel."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterable, Sequence
from copy import copy
from typing import Any

import numpy as np

from gridhedge.cases.model.case import Case
from gridhedge.cases.model.lines import lines_in
from gridhedge.cases.model.rows import Link
from gridhedge.tasks.arrays import Floats, Ints


class Network:
    """The node of each asset and demand, as its position in ``nodes.csv``, and the state of each line."""

    def __init__(self, case: Case, group_heads: Ints) -> None:
        self._position = {node.name: i for i, node in enumerate(case.nodes)}
        self.group_nodes = self.nodes_of(case.generators)[group_heads]
        """The node of each group of generators."""
        self.demand_nodes = self.nodes_of(case.demands)
        self.storage_nodes = self.nodes_of(case.storage)
        self.link_nodes = self.nodes_of(case.links, "source"), self.nodes_of(case.links, "target")
        ports = [(i, self._position[node]) for i, link in enumerate(case.links) for node in link.also_to]
        port_links, port_nodes = np.array(ports, dtype=int).reshape(-1, 2).T
        self.ports: tuple[Ints, Ints] = port_links, port_nodes
        """The link and the node of each entry of ``also_to``."""
        self.lines = {
            (position, scenario.name): lines_in(case.in_future(branch.future), branch.year, scenario.name)
            for position, branch in enumerate(case.tree.branches)
            for scenario in case.scenarios_in(branch.year)
        }
        self.line_sizes: Floats = np.zeros((len(case.tree.branches), len(case.links)))
        """The MW of a line in the years in which it is switched, and otherwise 0."""
        for (year, _), lines in self.lines.items():
            self.line_sizes[year] = np.maximum(self.line_sizes[year], [line.size for line in lines])
        self.switched: Ints = np.flatnonzero(self.line_sizes.any(axis=0))
        """The lines that a plan puts into their loops, or leaves out of them."""

    def nodes_of(self, rows: Iterable[Any], column: str = "node") -> Ints:
        """The position of the node that each row names."""
        return np.array([self._position[getattr(row, column)] for row in rows], dtype=int)

    def link_ends(self) -> tuple[Ints, Ints]:
        """The link and the node of each end: all sources, all targets, and then the further ports."""
        links, (port_links, port_nodes) = np.arange(len(self.link_nodes[0])), self.ports
        return np.concatenate([links, links, port_links]), np.concatenate([*self.link_nodes, port_nodes])

    def in_years(self, years: list[int]) -> Network:
        network = copy(self)
        network.line_sizes = self.line_sizes[years]
        network.lines = {
            (years.index(year), name): lines for (year, name), lines in self.lines.items() if year in years
        }
        return network


def loops(links: Sequence[Link], closed: Sequence[bool] | None = None) -> list[dict[int, int]]:
    """A basis of the loops among the (``closed``) links with a susceptance, each as link position -> direction."""
    neighbours: dict[str, list[tuple[str, int, int]]] = {}
    lines = [i for i, link in enumerate(links) if link.susceptance is not None and (closed is None or closed[i])]
    for i in lines:
        neighbours.setdefault(links[i].source, []).append((links[i].target, i, 1))
        neighbours.setdefault(links[i].target, []).append((links[i].source, i, -1))

    # Breadth first keeps the paths from the root, and so the loops, short.
    paths: dict[str, dict[int, int]] = {}
    for root in neighbours:
        queue = deque([] if root in paths else [root])
        paths.setdefault(root, {})
        while queue:
            node = queue.popleft()
            for other, line, direction in neighbours[node]:
                if other not in paths:
                    paths[other] = {**paths[node], line: direction}
                    queue.append(other)

    tree = {line for path in paths.values() for line in path}
    basis = []
    for line in (line for line in lines if line not in tree):
        out, back = paths[links[line].source], paths[links[line].target]
        loop = {i: direction for i, direction in out.items() if i not in back}
        basis.append(loop | {line: 1} | {i: -direction for i, direction in back.items() if i not in out})
    return basis
