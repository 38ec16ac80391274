"""A case as the formulation sees it: numbered capacities, pools of generators, and stages."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Sequence
from copy import copy
from dataclasses import dataclass, replace
from decimal import Decimal
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from gridhedge.cases.model.case import Case, lowest_load
from gridhedge.cases.model.lines import lines_in
from gridhedge.cases.model.market_columns import GENERATOR_COLUMNS, conduct_of
from gridhedge.cases.model.rows import Scenario
from gridhedge.cases.model.surplus import may_have_surplus
from gridhedge.tasks.arrays import Flags, Floats, Ints
from gridhedge.tasks.formulation.declarations import Declared
from gridhedge.tasks.formulation.network import loops
from gridhedge.tasks.formulation.pieces.base import ModelPiece, StepSize
from gridhedge.tasks.formulation.pieces.public import Piece
from gridhedge.tasks.formulation.pieces.registry import PIECES
from gridhedge.tasks.formulation.pieces.spilling import without_spill
from gridhedge.tasks.formulation.sizing import Plan, annual_costs, list_parts, online, read_sizing


class Key(NamedTuple):
    """Names a block: the operation of one stage under one outcome."""

    stage: int
    outcome: int


@dataclass(frozen=True)
class Outcome:
    """What a stage can draw: a scenario, or the weighted mean of several."""

    name: str
    probability: float
    sources: tuple[Scenario, ...]


@dataclass(frozen=True)
class Stage:
    """``year`` is a position among the modelled years, and ``season`` one within that year."""

    year: int
    season: int
    outcomes: tuple[Outcome, ...]

    @property
    def probabilities(self) -> Floats:
        return np.array([outcome.probability for outcome in self.outcomes])


class System:
    """Everything about a case that does not depend on the time step.

    Generators of equal cost at one node form a *pool*, which is dispatched as one. Those of a pool that
    also share technology and availability form a *group*, whose capacities add up; every other part is
    a group of its own. Operation sees only the capacities of groups, and cuts only those that a plan
    can move, which ``movable`` lists. ``units`` are the groups with start-up costs, each a pool of its own.
    """

    def __init__(self, case: Case) -> None:
        self.case = case
        self.years = case.settings.years
        self._registered = tuple(piece for piece in PIECES if piece.applies_to(case))
        self.found: dict[str, Any] = {}
        """What the pieces have worked out about it."""
        self.parts = list_parts(case)
        self.sizing = read_sizing(case, self.parts)
        self._find_switched()
        self.weights: Floats = self.sizing.weight.values
        self._set_stages(
            Stage(position, season, tuple(Outcome(s.name, s.probability, (s,)) for s in scenarios))
            for position, scenarios in enumerate(map(case.scenarios_in, self.years))
            for season in range(case.settings.stages_per_year)
        )
        self.carried: Ints = np.flatnonzero([storage.boundary == "carry" for storage in case.storage])
        self.operating_limits = tuple(limit for limit in case.limits if limit.operating)
        """The limits on what generators emit or produce."""
        self.states = tuple(dict.fromkeys(tables for _, _, tables in case.states()))
        self._group_generators()
        self._find_movable()
        self.injecting = self.rows_where("demands", lambda row: lowest_load(case, row) < 0)
        """The demands whose load can be negative."""

    @property
    def pieces(self) -> tuple[ModelPiece, ...]:
        return (*self._registered, *self.case.pieces)

    @property
    def additions(self) -> list[Piece]:
        """The pieces that only the linear program honours, since the rest of gridhedge does not know them."""
        return [piece for piece in self.pieces if isinstance(piece, Piece)]

    @property
    def operating_additions(self) -> list[Piece]:
        return [piece for piece in self.additions if piece.restricts_operation(self.case)]

    @cached_property
    def declared(self) -> Declared:
        """What the additions put into the model. The first use raises ``InputError`` if one of them is refused."""
        from gridhedge.tasks.formulation.trial_build import declare

        return declare(self) if self.additions else Declared()

    @cached_property
    def step_size(self) -> StepSize:
        columns, local, linking = map(sum, zip(*(piece.step_size(self) for piece in self.pieces)))
        return StepSize(max(columns, 1), local, linking)

    def _find_switched(self) -> None:
        """``switched`` lists the lines that a plan puts into their loops, or leaves out of them."""
        case = self.case
        self.lines = {(year, s.name): lines_in(case, year, s.name) for year, s, _ in case.states()}
        self.line_sizes: Floats = np.zeros((len(self.years), len(case.links)))
        """The MW of a line in the years in which it is switched, and otherwise 0."""
        for (year, _), lines in self.lines.items():
            sizes = self.line_sizes[self.years.index(year)]
            np.maximum(sizes, [line.size for line in lines], out=sizes)
        self.switched: Ints = np.flatnonzero(self.line_sizes.any(axis=0))
        # Even with its integers relaxed, such a line must not exceed its one size.
        first = len(case.generators) + len(case.storage)
        most = self.sizing.max_capacity.values[:, first : first + len(case.links)]
        np.copyto(most, self.line_sizes, where=self.line_sizes > 0)

    def _group_generators(self) -> None:
        case = self.case
        changes: dict[str, set[Hashable]] = {}
        for c in (c for c in case.changes if c.table == "generators" and c.header in _OPERATING):
            changes.setdefault(c.name, set()).add((c.header, c.year, c.from_year, c.scenario, c.value))
        committed = {g.name for tables in self.states for g in tables.generators if g.startup_cost}
        self.curved = any(demand.curve != "fixed" for tables in self.states for demand in tables.demands)
        pools, groups, pieces = [], [], self.pieces
        for g in case.generators:
            covered = tuple(piece.pool_key(case, g) for piece in pieces)
            cost = (g.variable_cost, g.fuel, g.efficiency, frozenset(changes.get(g.name, ())))
            kind = (g.technology, g.profile, g.availability, g.must_run, conduct_of(g))
            pools.append((g.node, cost, covered, g.name in committed and (kind, g.startup_cost, g.min_load)))
            groups.append((pools[-1], kind))
        generator_groups = _number(groups)
        # One generator stands for each group, and one for each pool.
        self.group_heads: Ints = np.unique(generator_groups, return_index=True)[1]
        self.pool_heads: Ints = np.unique(_number(pools), return_index=True)[1]
        self.pool_of_group: Ints = _number(pools)[self.group_heads]
        self.units: Ints = np.flatnonzero([case.generators[i].name in committed for i in self.group_heads])
        sizes = [len(self.group_heads), len(case.storage), len(case.links), len(case.storage)]
        self.group_count = sum(sizes)
        _, self.power_groups, self.link_groups, self.energy_groups = np.split(
            np.arange(self.group_count), np.cumsum(sizes)[:-1]
        )
        self.group_of_part: Ints = np.concatenate([generator_groups, np.arange(sizes[0], self.group_count)])

    def _find_movable(self) -> None:
        sizing = self.sizing
        existing = sizing["capacity"].values
        retires = sizing.retirable.values.any(axis=0) & existing.any(axis=0)
        moves = (sizing.max_build.values > 0).any(axis=0) | retires
        self.movable: Ints = np.unique(self.group_of_part[moves])
        self.existing: Floats = self.by_group(existing)
        builds = np.where(sizing.alive.values > 0, sizing.max_build.values, 0).sum(axis=1)
        most = np.minimum(existing + builds, sizing.max_capacity.values)
        self.ceiling: Floats = self.by_group(most)[:, self.movable]

    def rows_where(self, table: str, holds: Callable[[Any], Any]) -> Ints:
        """The positions of the rows of which something holds in any year and scenario."""
        rows = zip(*(getattr(tables, table) for tables in self.states))
        return np.flatnonzero([any(map(holds, states)) for states in rows])

    def is_ever_positive(self, cell: float | str) -> bool:
        return self.case.extremes(cell)[1] > 0

    @cached_property
    def may_have_surplus(self) -> bool:
        """Whether a price could be negative, so that getting rid of energy might pay."""
        case = self.case
        forced = len(self.injecting) or any(g.startup_cost and g.min_load for t in self.states for g in t.generators)
        values = {demand.value for tables in self.states for demand in tables.demands}
        unwanted = any(isinstance(value, str) or value < 0 for value in values if value is not None)
        return bool(forced or unwanted or self.operating_additions or loops(case.links) or may_have_surplus(case))

    @cached_property
    def keeps_energy(self) -> Flags:
        """By carried storage, whether more energy in it can cost more, since it has no way to lose any.

        For the others, a dispatch from a lower level proves a cost that holds for any higher level too.
        """
        no_spill = np.isin(self.carried, without_spill(self)) & self.multistage
        return no_spill & (bool(no_spill.any()) and self.may_have_surplus)

    @cached_property
    def ports(self) -> tuple[Ints, Ints]:
        """The link and the node of each entry of ``also_to``."""
        position = {node.name: i for i, node in enumerate(self.case.nodes)}
        pairs = [(i, position[node]) for i, link in enumerate(self.case.links) for node in link.also_to]
        links, nodes = np.array(pairs, dtype=int).reshape(-1, 2).T
        return links, nodes

    @cached_property
    def averageable(self) -> bool:
        """Whether averaging over steps gives a relaxation, which it does not if they have different weights."""
        alike = not isinstance(self.case.settings.step_weight, str)
        return alike and all(piece.can_be_averaged(self) for piece in self.pieces)

    def nodes_of(self, rows: Iterable[Any], column: str = "node") -> Ints:
        """The position of the node that each row names."""
        position = {node.name: i for i, node in enumerate(self.case.nodes)}
        return np.array([position[getattr(row, column)] for row in rows], dtype=int)

    @cached_property
    def group_nodes(self) -> Ints:
        """The node of each group of generators."""
        return self.nodes_of(self.case.generators)[self.group_heads]

    @cached_property
    def demand_nodes(self) -> Ints:
        return self.nodes_of(self.case.demands)

    @cached_property
    def storage_nodes(self) -> Ints:
        return self.nodes_of(self.case.storage)

    @cached_property
    def link_nodes(self) -> tuple[Ints, Ints]:
        return self.nodes_of(self.case.links, "source"), self.nodes_of(self.case.links, "target")

    def by_group(self, by_part: Floats) -> Floats:
        total = np.zeros((len(by_part), self.group_count))
        np.add.at(total.T, self.group_of_part, by_part.T)
        return total

    def online(self, plan: Plan) -> Floats:
        """MW or MWh online, by year and part."""
        return online(self.sizing, *plan.labelled()).values

    def movable_capacity(self, plan: Plan) -> Floats:
        return np.maximum(self.by_group(self.online(plan))[:, self.movable], 0)

    def plan_cost(self, plan: Plan) -> float:
        """Discounted investment and fixed cost."""
        costs = annual_costs(self.sizing, *plan.labelled()).values()
        return sum(float((cost * self.sizing.weight).sum()) for cost in costs)

    def all_groups(self, year: int, capacity: Floats) -> Floats:
        """The capacity of every group in a year, given that of the movable ones."""
        groups = self.existing[year].copy()
        groups[self.movable] = capacity
        return groups

    def storage_room(self, year: int, capacity: Floats) -> Floats:
        """The MWh of each storage, given the movable capacities."""
        groups = self.all_groups(year, capacity)
        duration = [storage.duration or 0.0 for storage in self.case.at(self.years[year]).storage]
        return groups[self.power_groups] * duration + groups[self.energy_groups]

    def _set_stages(self, stages: Iterable[Stage]) -> None:
        self.stages = tuple(stages)
        self.year_of_stage: Ints = np.array([stage.year for stage in self.stages])
        self.probability = np.zeros((len(self.stages), max(len(stage.outcomes) for stage in self.stages)))
        for row, stage in zip(self.probability, self.stages):
            row[: len(stage.outcomes)] = stage.probabilities

    @property
    def keys(self) -> list[Key]:
        return [Key(t, s) for t, stage in enumerate(self.stages) for s in range(len(stage.outcomes))]

    @property
    def multistage(self) -> bool:
        return len(self.carried) > 0 and len(self.stages) > 1

    @property
    def paths(self) -> int:
        return self.nodes_by_stage()[-1]

    def nodes_by_stage(self) -> list[int]:
        """How many nodes the scenario tree has in each stage."""
        counts = [1]
        for stage in self.stages:
            counts.append(counts[-1] * len(stage.outcomes))
        return counts[1:]

    def outcome(self, key: Key) -> Outcome:
        return self.stages[key.stage].outcomes[key.outcome]

    def describe(self, key: Key) -> str:
        stage = self.stages[key.stage]
        season = f", stage {stage.season + 1}" if self.case.settings.stages_per_year > 1 else ""
        return f"year {self.years[stage.year]}{season}, scenario '{self.outcome(key).name}'"

    def predecessor(self, key: Key) -> Key:
        """The block whose levels this one is shown with: the same scenario a stage earlier, or the likeliest."""
        before = self.stages[key.stage - 1]
        names = [outcome.name for outcome in before.outcomes]
        name = self.outcome(key).name
        return Key(key.stage - 1, names.index(name) if name in names else int(before.probabilities.argmax()))

    def along(self, path: Sequence[int]) -> System:
        """The same system with one outcome, known in advance, in each stage."""
        return self._certain(stage.outcomes[s] for stage, s in zip(self.stages, path))

    def at_the_mean(self) -> System:
        """The same system with each stage's outcomes replaced by their mean."""
        return self._certain(Outcome("mean", 1.0, self.case.scenarios_in(self.years[s.year])) for s in self.stages)

    def _certain(self, outcomes: Iterable[Outcome]) -> System:
        system = copy(self)
        system._set_stages(
            replace(stage, outcomes=(replace(outcome, probability=1.0),))
            for stage, outcome in zip(self.stages, outcomes)
        )
        return system


_OPERATING = (
    "profile",
    "availability",
    "variable_cost",
    "fuel",
    "efficiency",
    "must_run",
    "startup_cost",
    "min_load",
    *GENERATOR_COLUMNS,
)


def _number(signatures: Iterable[Any]) -> Ints:
    numbers: dict[Any, int] = {}
    return np.array([numbers.setdefault(s, len(numbers)) for s in signatures], dtype=int)


def count_text(count: int) -> str:
    """A count for a message. The paths of a tree can outgrow a float."""
    return f"{count:,}" if count < 10**15 else f"{Decimal(count):.1e}"
