"""The nodes and links of a result, with what stands at each and how full each link is."""

from __future__ import annotations

from collections import defaultdict
from functools import cached_property

import numpy as np

from gridhedge.reporting import charts
from gridhedge.reporting.layout import lay_out
from gridhedge.reporting.maps import Map
from gridhedge.reporting.operation import carriers, weights
from gridhedge.reporting.source import RATING, Source, Stack, by_year

# Each view of a map holds every node and link, so a large network is drawn for fewer years.
_MOST_DRAWN, _FEWEST_YEARS = 3000, 2
# As shares of the peak load. Interior-point solvers leave a trace of every option, which counts as nothing.
_TRACE, _BOUNDLESS = 1e-6, 100


class Grid:
    """The network of a result. ``ends`` has the two nodes of each link, and ``carrier`` the carrier of each node."""

    def __init__(self, source: Source) -> None:
        self.source, facts = source, source.facts
        self.names, (self.main, self.carrier) = source.names("operation/node"), carriers(source)
        self.ends = np.array([facts["links_from"], facts["links_to"]], int).T
        # An import ends the links that only consume at a node of the carrier "none", which is no place.
        shown = self.carrier != "none"
        unknown = [None] * len(self.names)
        coordinates = np.array([facts.get(key, unknown) for key in ("longitude", "latitude")], float).T
        between = self.ends[shown[self.ends].all(axis=1)]
        self.layout = lay_out(coordinates, between, (self.carrier == self.main) | ~shown)
        self.has_map = (self.layout.own_place & shown).sum() > 1
        self.shown = shown

    @cached_property
    def map(self) -> Map:
        return Map(self.layout, self.names, self.ends, self.shown)

    @cached_property
    def carriers(self) -> list[str]:
        """The main carrier, and then the others by their number of nodes."""
        names = self.carrier[self.shown].tolist()
        return sorted(dict.fromkeys(names), key=lambda name: (name != self.main, -names.count(name)))

    @cached_property
    def years(self) -> list[int]:
        """The positions of the years that are drawn."""
        most = max(_MOST_DRAWN // (len(self.names) + len(self.ends)), _FEWEST_YEARS)
        return charts.spaced(len(self.source.years), most)

    @cached_property
    def links(self) -> list[str]:
        return list(dict.fromkeys(row["name"] for row in self.source.table("plan") if row["table"] == "links"))

    def sizes(self, table: str, header: str) -> np.ndarray:
        """A column of plan.csv by year and asset. What is built is summed up to each year."""
        years = self.source.years
        rows = [row for row in self.source.table("plan") if row["table"] == table]
        stack = {row["name"]: np.zeros(len(years)) for row in rows} | by_year(rows, years, "name", header)
        sizes = np.array(list(stack.values())).reshape(-1, len(years)).T
        sizes = sizes.cumsum(axis=0) if header == "built" else sizes
        return np.where(sizes > _TRACE * self._load, sizes, 0)

    @cached_property
    def _load(self) -> float:
        """The MW that the whole system takes at its peak in the last year, by which other sizes are judged."""
        names = [name for name in ("dispatch", "discharge", "unserved") if self.source.has(f"operation/{name}")]
        supply = sum(np.nansum(self.source.lazy(f"operation/{name}")[-1, 0], axis=-1) for name in names)
        return float(np.max(supply)) or 1.0

    @cached_property
    def boundless(self) -> np.ndarray:
        """Which generators have a size that stands for "no limit", as those that model lost load often do."""
        return self.sizes("generators", "capacity").max(axis=0) > _BOUNDLESS * self._load

    @cached_property
    def _ratings(self) -> np.ndarray:
        generators = {row["name"]: row for row in self.source.table("plan") if row["table"] == "generators"}
        return np.array([self.source.sized_as(row) == RATING for row in generators.values()], bool)

    def at_nodes(self, header: str) -> Stack:
        """A column of plan.csv by technology, year and node.

        A link from another carrier counts at the node that it supplies.

        Storage of other carriers often has no real limit on its MW, so only its MWh count.
        """
        facts = self.source.facts
        stack: dict[str, np.ndarray] = defaultdict(lambda: np.zeros((len(self.source.years), len(self.names))))
        for table, key in (("generators", "generators_node"), ("storage", "storage_node"), ("links", "links_to")):
            nodes, sizes = np.array(facts[key], int), self.sizes(table, header)
            if table == "generators":
                sizes = np.where(self.boundless | self._ratings, 0.0, sizes)
            if table == "links":
                sizes = np.where(self.carrier[self.ends[:, 0]] != self.carrier[nodes], sizes, 0.0)
            if table == "storage" and header != "energy_capacity":
                sizes = np.where(self.carrier[nodes] == self.main, sizes, 0.0)
            for technology, node, size in zip(self.source.technologies(table), nodes, sizes.T):
                stack[technology][:, node] += size
        return dict(stack)

    @cached_property
    def congestion(self) -> np.ndarray:
        """The share of the time in which each link is full, by year and link.

        An early store lacks it. It is then worked out from the flows, which misses limits below a link's capacity.
        """
        if self.source.has("annual/congestion"):
            return self.source.array("annual/congestion")
        if not self.links:
            return np.zeros((len(self.source.years), 0))
        flows, limits = self.source.lazy("operation/flow"), np.maximum(0.99 * self.sizes("links", "capacity"), 1e-6)
        return np.array(
            [np.tensordot(share, np.abs(flows[y]) > limits[y]) for y, share in enumerate(weights(self.source))]
        )

    def route(self, link: int) -> str:
        return " to ".join(self.names[node] for node in self.ends[link])
