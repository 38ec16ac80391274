"""What is to be explored, and what is known of each end of its range."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from gridhedge.cases.model.connections import host_names, user_nodes
from gridhedge.cases.problems import InputError, unknown
from gridhedge.tasks.master.directions import Direction, Reached
from gridhedge.tasks.system.sizing import Plan, online_weights
from gridhedge.tasks.system.system import System

# A range narrower than this share of the load is a single value.
_NARROW = 1e-5


@dataclass(eq=False)
class End:
    """One end of a range: the furthest plan that was ``reached``, and a ``bound`` that no plan can pass.

    Values count along the direction, so those of a least end are negative. An ``endless`` one has no limit.
    """

    direction: Direction
    bound: float = np.inf
    reached: Reached | None = None
    endless: bool = False

    @property
    def value(self) -> float:
        return -np.inf if self.reached is None else self.reached.value

    def offer(self, reached: Reached | None) -> None:
        if reached is not None and reached.value > self.value:
            self.reached = reached


@dataclass(eq=False)
class Range:
    """The MW of a technology that are online in a year, in one region or everywhere."""

    technology: str
    year: int
    region: str | None
    least: End
    most: End

    @property
    def ends(self) -> tuple[End, End]:
        return self.least, self.most

    def allowance(self, tolerance: float, load: float) -> float:
        """How far each end may lie from its bound."""
        width = load if self.most.endless else self.most.value + self.least.value
        return max(tolerance * width, _NARROW * load)

    def is_open(self, end: End, tolerance: float, load: float) -> bool:
        return not end.endless and end.bound - end.value > self.allowance(tolerance, load)


@dataclass(frozen=True)
class Explored:
    """How an exploration ended. ``lower`` and ``upper`` bound the optimum, and ``plan`` costs at most ``upper``."""

    status: str
    lower: float
    upper: float
    plan: Plan
    plans_tried: int


def list_ranges(
    system: System, technologies: Sequence[str], years: Sequence[int], regions: Mapping[str, Sequence[str]]
) -> list[Range]:
    """The ranges to explore: by default every technology, in the last year. A link lies in each region it touches."""
    case = system.case
    known = list(dict.fromkeys(part.asset.technology for part in system.capacities.parts if part.rated))
    for kind, names, allowed in (
        ("technology", technologies, known),
        ("year", map(str, years), list(map(str, case.settings.years))),
        ("node", (node for nodes in regions.values() for node in nodes), [node.name for node in user_nodes(case)]),
    ):
        for name in (name for name in names if name not in allowed):
            raise InputError(unknown(kind, name, allowed))
    chosen = product(
        dict.fromkeys(technologies or known),
        sorted(set(map(int, years)) or case.settings.years[-1:]),
        regions or [None],
    )
    if not (ranges := list(_ranges(system, chosen, regions))):
        raise InputError("No asset of these technologies lies in these regions. Name others.")
    return ranges


def _ranges(
    system: System, chosen: Iterator[tuple[str, int, str | None]], regions: Mapping[str, Sequence[str]]
) -> Iterator[Range]:
    hosts = host_names(system.case)
    places = [
        {hosts.get(getattr(part.asset, name, "")) for name in ("node", "source", "target")}
        for part in system.capacities.parts
    ]
    for technology, year, region in chosen:
        parts = [
            part.rated
            and part.asset.technology == technology
            and (region is None or not nodes.isdisjoint(regions[region]))
            for part, nodes in zip(system.capacities.parts, places)
        ]
        if any(parts):
            chances = [branch.probability if branch.year == year else 0.0 for branch in system.case.tree.branches]
            weights = online_weights(system.capacities.sizing, np.outer(chances, parts))
            yield Range(technology, year, region, End(Direction(-weights)), End(Direction(weights)))
