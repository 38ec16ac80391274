"""A case as the mathematics sees it."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from copy import copy
from functools import cached_property, wraps
from typing import Any, TypeVar

import numpy as np

from gridhedge.cases.model.case import Case
from gridhedge.cases.model.rows import Generator
from gridhedge.cases.model.surplus import may_have_surplus
from gridhedge.cases.model.tables import Tables, lowest_load
from gridhedge.tasks.arrays import Ints
from gridhedge.tasks.system.capacities import Capacities
from gridhedge.tasks.system.declarations import Declared
from gridhedge.tasks.system.fleet import Fleet
from gridhedge.tasks.system.linking import LinkingVariable
from gridhedge.tasks.system.network import Network, loops
from gridhedge.tasks.system.shortcuts import Shortcut
from gridhedge.tasks.system.stages import Outcome
from gridhedge.tasks.system.standards import Standards
from gridhedge.tasks.system.stated import Stated
from gridhedge.tasks.system.tree import ScenarioTree

T = TypeVar("T")


class System:
    """Holds together all that is known of a case before any step of it is read. ``build_system`` makes one.

    ``pieces`` are the registered pieces that the case needs, and ``spoiled`` says by each one's name which short cuts
    it rules out. ``linking`` and ``pool_key`` come from the pieces too.
    """

    def __init__(
        self,
        case: Case,
        pieces: Sequence[Any],
        spoiled: Mapping[str, Shortcut],
        linking: Sequence[LinkingVariable],
        pool_key: Callable[[Generator], Hashable],
    ) -> None:
        self.case, self.pieces, self.spoiled = case, pieces, spoiled
        self.tree = ScenarioTree.of(case)
        self.fleet = Fleet(case, pool_key, len(linking))
        self.network = Network(case, self.fleet.group_heads)
        self.capacities = Capacities(case, self.fleet, linking, self.network.line_sizes)
        self.states = tuple(case.distinct_tables())
        self.curved = any(demand.curve != "fixed" for tables in self.states for demand in tables.demands)
        self.injecting = self.fleet.rows_where("demands", lambda demand: lowest_load(case, demand) < 0)
        """The demands whose load can be negative."""
        self.declared = Declared()
        """What the user's own pieces add to the model."""
        self.standards = Standards()
        """The rows of its reliability standards, once a search has found them."""
        self.stated = Stated()
        self.memo: dict[Hashable, Any] = {}
        """What has been worked out about it, so that this travels to the workers too."""
        self._cases = [case.in_future(branch.future) for branch in case.tree.branches]

    def stated_case(self) -> Case:
        """Its case with the user's own rows, and without vintages and inner nodes."""
        return self.stated.case(self.case)

    def at(self, year: int, scenario: str | None = None) -> Tables:
        """The tables with their changes. ``year`` is a position in the tree."""
        return self._cases[year].at(self.tree.years[year], scenario)

    def spoilers(self, shortcut: Shortcut) -> list[str]:
        """The names of the pieces that rule out a short cut."""
        return [name for name, spoiled in self.spoiled.items() if shortcut & spoiled]

    def allows(self, shortcut: Shortcut) -> bool:
        return not self.spoilers(shortcut)

    @cached_property
    def whole_operation(self) -> bool:
        """Whether operation makes whole-number choices, which the blocks relax."""
        return not self.allows(Shortcut.LINEAR)

    @property
    def multistage(self) -> bool:
        """Whether carried storage ties a stage to the one before it."""
        return len(self.fleet.carried) > 0 and any(stage.parent >= 0 for stage in self.tree.stages)

    @cached_property
    def may_have_surplus(self) -> bool:
        """Whether a price could be negative, so that getting rid of energy might pay."""
        least_load = any(row.startup_cost and row.min_load for tables in self.states for row in tables.generators)
        values = {demand.value for tables in self.states for demand in tables.demands}
        unwanted = any(isinstance(value, str) or value < 0 for value in values if value is not None)
        forced = least_load or not self.allows(Shortcut.STANDSTILL)
        return bool(forced or unwanted or loops(self.case.links) or may_have_surplus(self.case))

    def along(self, path: Sequence[int]) -> System:
        """The same system with one outcome, known in advance, in each stage."""
        return self._with_outcomes(stage.outcomes[outcome] for stage, outcome in zip(self.tree.stages, path))

    def at_the_mean(self, alike: Ints) -> System:
        """The same system with each stage's outcomes replaced by their mean.

        ``alike`` has a label for each branch. The mean is also over all branches with the same label.
        """
        return self._with_outcomes(
            self.tree.mean_outcome(t, np.flatnonzero(alike == alike[stage.year]).tolist())
            for t, stage in enumerate(self.tree.stages)
        )

    def in_future(self, name: str | None) -> tuple[System, list[int], list[int]]:
        """One future's path as a system to read results with, and the years and stages that it consists of."""
        system, years = copy(self), self.case.tree.paths[name]
        system.case = self.case.in_future(name)
        system._cases = [system.case] * len(years)
        system.tree = self.tree.in_future(name, years)
        system.capacities, system.network = self.capacities.in_years(years), self.network.in_years(years)
        return system, years, self.tree.stages_in(years)

    def in_year(self, year: int) -> System:
        """One position in the tree as a system to solve, as if its future were certain and it were the only year."""
        system = copy(self)
        system._cases, system.tree, system.memo = [self._cases[year]], self.tree.in_year(year), {}
        system.capacities, system.network = self.capacities.in_years([year]), self.network.in_years([year])
        return system

    def _with_outcomes(self, outcomes: Iterable[Outcome]) -> System:
        system = copy(self)
        system.tree = self.tree.with_outcomes(outcomes)
        return system


def once_a_system(work_out: Callable[[System], T]) -> Callable[[System], T]:
    """Keep a function's result with the system."""
    key = f"{work_out.__module__}.{work_out.__name__}"

    @wraps(work_out)
    def kept(system: System) -> T:
        if key not in system.memo:
            system.memo[key] = work_out(system)
        return system.memo[key]

    return kept
