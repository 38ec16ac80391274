"""A case as the formulation sees it: numbered capacities, pools of generators, and stages."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Sequence
from copy import copy
from dataclasses import replace
from decimal import Decimal
from functools import cached_property
from typing import Any

import numpy as np

from gridhedge.cases.model.case import Case, Tables, lowest_load
from gridhedge.cases.model.columns import columns_of
from gridhedge.cases.model.lines import lines_in
from gridhedge.cases.model.market_columns import GENERATOR_COLUMNS, conduct_of
from gridhedge.cases.model.operating_columns import GeneratorOperation, is_committed
from gridhedge.cases.model.policies import is_divided
from gridhedge.cases.model.surplus import may_have_surplus
from gridhedge.tasks.arrays import Flags, Floats, Ints
from gridhedge.tasks.formulation.declarations import Declared
from gridhedge.tasks.formulation.network import loops
from gridhedge.tasks.formulation.pieces.base import ModelPiece
from gridhedge.tasks.formulation.pieces.charges import Charges
from gridhedge.tasks.formulation.pieces.public import Piece
from gridhedge.tasks.formulation.pieces.registry import registered_beside
from gridhedge.tasks.formulation.pieces.spilling import without_spill
from gridhedge.tasks.formulation.risk import Measure, Nest
from gridhedge.tasks.formulation.sizing import Plan, annual_costs, as_part, closures, list_parts, online, read_sizing
from gridhedge.tasks.formulation.stages import Key, Outcome, Stage, list_stages
from gridhedge.tasks.formulation.step_size import StepSize, estimate

__all__ = ["Key", "System", "count_text"]


class System:
    """Everything about a case that does not depend on the time step.

    Generators of equal cost at one node form a *pool*, which is dispatched as one. Those of a pool that
    also share technology and availability form a *group*, whose capacities add up; every other part is
    a group of its own. Operation sees only the capacities of groups, and cuts only those that a plan
    can move, which ``movable`` lists. ``units`` are the groups with start-up costs, each a pool of its own.

    A *year* is a position among the branches of the tree of futures, so ``years`` repeats where that has branched.
    """

    def __init__(self, case: Case) -> None:
        self.case = case
        self.years = tuple(branch.year for branch in case.tree.branches)
        self._paths = [case.in_future(branch.future) for branch in case.tree.branches]
        self._registered = tuple(piece for piece in registered_beside(case.pieces) if piece.applies_to(case))
        self.detailed = any(isinstance(piece, Charges) for piece in self._registered)
        """Whether its operation has more than the core of the model."""
        self.found: dict[str, Any] = {}
        """What the pieces have worked out about it."""
        sized = list_parts(case)
        self.allotments = (*closures(sized), *(own for piece in self._registered for own in piece.allotments(case)))
        self.allotment_parts = {own.name: i for i, own in enumerate(self.allotments, len(sized))}
        self.parts = (*sized, *(as_part(*own) for own in enumerate(self.allotments)))
        self.sizing = read_sizing(case, self.parts, self.allotments)
        self._find_switched()
        self.weights: Floats = self.sizing.discount.values
        risk = case.settings.risk
        self.measure = Measure(risk.weight, risk.tail) if risk and case.settings.averse else Measure()
        self._set_stages(list_stages(case))
        self.carried: Ints = np.flatnonzero([storage.boundary == "carry" for storage in case.storage])
        self.operating_limits = tuple(limit for limit in case.limits if limit.operating and not is_divided(case, limit))
        """The limits on what generators emit or produce."""
        self.states = tuple(case.distinct_tables())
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
        return estimate(self)

    @cached_property
    def whole_operation(self) -> bool:
        """Whether operation makes whole-number choices, which the blocks relax."""
        return any(piece.has_integers(self) for piece in self.pieces)

    @cached_property
    def deliveries(self) -> tuple[Ints, Ints]:
        """The plant and the node of each entry of the series ``delivered``."""
        groups, nodes = zip(*(piece.deliveries(self) for piece in self.pieces))
        return np.concatenate(groups), np.concatenate(nodes)

    def at(self, year: int, scenario: str | None = None) -> Tables:
        return self._paths[year].at(self.years[year], scenario)

    def plants(self, groups: Iterable[int], tables: Tables | None = None) -> list[Any]:
        """The rows that stand for some groups of generators, storages or links."""
        own = tables or self.case
        rows = [*(own.generators[i] for i in self.group_heads), *own.storage, *own.links]
        return [rows[group] for group in groups]

    def plants_where(self, holds: Callable[[Any], Any]) -> Ints:
        """The groups of whose rows something holds in any year and scenario."""
        states = zip(*(self.plants(range(self.plant_count), tables) for tables in self.states))
        return np.flatnonzero([any(map(holds, {id(row): row for row in rows}.values())) for rows in states])

    def groups_named(self, assets: Iterable[tuple[str, str]]) -> Ints:
        """The group of each table and name."""
        groups = {(p.table, p.asset.name): group for p, group in zip(self.parts, self.group_of_part) if p.rated}
        return np.array([groups[asset] for asset in assets], dtype=int)

    def _find_switched(self) -> None:
        """``switched`` lists the lines that a plan puts into their loops, or leaves out of them."""
        case = self.case
        self.lines = {
            (position, own.name): lines_in(path, year, own.name)
            for position, (year, path) in enumerate(zip(self.years, self._paths))
            for own in case.scenarios_in(year)
        }
        self.line_sizes: Floats = np.zeros((len(self.years), len(case.links)))
        """The MW of a line in the years in which it is switched, and otherwise 0."""
        for (year, _), lines in self.lines.items():
            sizes = self.line_sizes[year]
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
            changes.setdefault(c.name, set()).add((c.header, c.year, c.from_year, c.scenario, c.future, c.value))
        committed = {
            g.name for g in {id(g): g for own in self.states for g in own.generators}.values() if is_committed(g)
        }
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
        sizes = [len(self.group_heads), len(case.storage), len(case.links), len(case.storage), len(self.allotments)]
        self.plant_count, self.group_count = sum(sizes[:3]), sum(sizes)
        _, self.power_groups, self.link_groups, self.energy_groups, _ = np.split(
            np.arange(self.group_count), np.cumsum(sizes)[:-1]
        )
        self.group_of_part: Ints = np.concatenate([generator_groups, np.arange(sizes[0], self.group_count)])
        self.committed: Ints = np.concatenate([self.units, self.link_groups[self.rows_where("links", is_committed)]])
        """The ``units``, and then the links that are committed."""

    def _find_movable(self) -> None:
        sizing = self.sizing
        existing = sizing["capacity"].values
        retires = sizing.may_fall.values.any(axis=0) & existing.any(axis=0)
        moves = (sizing.max_build.values > 0).any(axis=0) | retires
        self.movable: Ints = np.unique(self.group_of_part[moves])
        self.existing: Floats = self.by_group(existing)
        builds = np.where(sizing.alive.values > 0, sizing.max_build.values, 0).sum(axis=1)
        most = np.minimum(existing + builds, sizing.max_capacity.values)
        self.largest: Floats = self.by_group(most)
        """By year and group, the most that any plan can have."""
        self.ceiling: Floats = self.largest[:, self.movable]

    def rows_where(self, table: str, holds: Callable[[Any], Any]) -> Ints:
        """The positions of the rows of which something holds in any year and scenario."""
        rows = zip(*(getattr(tables, table) for tables in self.states))
        return np.flatnonzero([any(map(holds, {id(row): row for row in own}.values())) for own in rows])

    def is_ever_positive(self, cell: float | str) -> bool:
        return self.case.extremes(cell)[1] > 0

    @cached_property
    def may_have_surplus(self) -> bool:
        """Whether a price could be negative, so that getting rid of energy might pay."""
        case = self.case
        forced = len(self.injecting) or any(g.startup_cost and g.min_load for t in self.states for g in t.generators)
        values = {demand.value for tables in self.states for demand in tables.demands}
        unwanted = any(isinstance(value, str) or value < 0 for value in values if value is not None)
        forced = forced or self.detailed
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
        duration = [storage.duration or 0.0 for storage in self.at(year).storage]
        return groups[self.power_groups] * duration + groups[self.energy_groups]

    def _set_stages(self, stages: Iterable[Stage], chances: Floats | None = None) -> None:
        """``probability`` is that of each block given its future, and ``chance`` that of meeting it at all."""
        self.stages = tuple(stages)
        self.year_of_stage: Ints = np.array([stage.year for stage in self.stages])
        chances = np.array([branch.probability for branch in self.case.tree.branches]) if chances is None else chances
        self.stage_probability: Floats = chances[self.year_of_stage]
        self.probability = np.zeros((len(self.stages), max(len(stage.outcomes) for stage in self.stages)))
        self.children: dict[int, list[int]] = {t: [] for t in range(-1, len(self.stages))}
        """The stages that may follow each. Those after -1 are the first."""
        for t, (row, stage) in enumerate(zip(self.probability, self.stages)):
            row[: len(stage.outcomes)] = stage.probabilities
            self.children[stage.parent].append(t)
        self.chance: Floats = self.probability * self.stage_probability[:, None]
        self.context = [np.array([own.context for own in stage.outcomes]) for stage in self.stages]
        self.conditional = [np.array(stage.conditional) for stage in self.stages]
        self.markov = any(own.any() for own in self.context)
        self.branched = any(len(own) > 1 for own in self.children.values())
        vars(self).pop("nest", None)

    @property
    def hedged(self) -> bool:
        """Whether what follows a stage is more than a mean over the next one's independent draws."""
        return self.markov or self.branched or bool(self.measure.weight)

    @cached_property
    def nest(self) -> Nest:
        return Nest.of_blocks(self)

    def context_of(self, key: Key) -> int:
        return self.stages[key.stage].outcomes[key.outcome].context

    def branching(self, stage: int) -> Floats:
        """The chances of the stages that may follow one."""
        chances = self.stage_probability[self.children[stage]]
        return chances / chances.sum()

    def expected_cost(self, annual: Floats) -> float:
        """Discounted, of each stage's cost in the money of its year."""
        return float(self.weights[self.year_of_stage] * self.stage_probability @ annual)

    @property
    def keys(self) -> list[Key]:
        return [Key(t, s) for t, stage in enumerate(self.stages) for s in range(len(stage.outcomes))]

    @property
    def multistage(self) -> bool:
        return len(self.carried) > 0 and any(stage.parent >= 0 for stage in self.stages)

    @property
    def paths(self) -> int:
        return sum(count for t, count in enumerate(self.nodes_by_stage()) if not self.children[t])

    def nodes_by_stage(self) -> list[int]:
        """How many nodes the scenario tree has in each stage."""
        return [count * len(stage.outcomes) for count, stage in zip(self.nodes_before(), self.stages)]

    def nodes_before(self) -> list[int]:
        """From how many nodes of the scenario tree each stage is entered."""
        counts: list[int] = []
        for parent in (stage.parent for stage in self.stages):
            counts.append(1 if parent < 0 else counts[parent] * len(self.stages[parent].outcomes))
        return counts

    def outcome(self, key: Key) -> Outcome:
        return self.stages[key.stage].outcomes[key.outcome]

    def describe(self, key: Key) -> str:
        stage = self.stages[key.stage]
        season = f", stage {stage.season + 1}" if self.case.settings.stages_per_year > 1 else ""
        return f"year {self.describe_year(stage.year)}{season}, scenario '{self.outcome(key).name}'"

    def describe_year(self, year: int) -> str:
        future = self._paths[year].future
        return f"{self.years[year]}" + f" of the future '{future}'" * (future is not None)

    def predecessor(self, key: Key) -> Key:
        """The block whose levels this one is shown with: the same scenario a stage earlier, or the likeliest."""
        parent = self.stages[key.stage].parent
        before = self.stages[parent]
        names, name = [outcome.name for outcome in before.outcomes], self.outcome(key).name
        leads_here = self.conditional[key.stage][self.context[parent], key.outcome] * before.probabilities
        same = name in names and (not self.markov or leads_here[names.index(name)] > 0)
        return Key(
            parent, names.index(name) if same else int((leads_here if self.markov else before.probabilities).argmax())
        )

    def along(self, path: Sequence[int]) -> System:
        """The same system with one outcome, known in advance, in each stage."""
        return self._certain(stage.outcomes[s] for stage, s in zip(self.stages, path))

    def at_the_mean(self) -> System:
        """The same system with each stage's outcomes replaced by their mean."""
        return self._certain(Outcome("mean", 1.0, self.case.scenarios_in(self.years[s.year])) for s in self.stages)

    def stages_in(self, future: str | None) -> Ints:
        return np.flatnonzero(np.isin(self.year_of_stage, self.case.tree.paths[future]))

    def in_future(self, name: str | None) -> tuple[System, list[int], list[int]]:
        """One future's path as a system to read results with, and the years and stages that it consists of."""
        years = self.case.tree.paths[name]
        stages = self.stages_in(name).tolist()
        system = copy(self)
        system.case, system.years, system.weights = (
            self.case.in_future(name),
            self.case.settings.years,
            self.weights[years],
        )
        system._paths = [system.case] * len(years)
        sizing, line = self.sizing.isel(year=years, vintage=years), np.arange(len(years))
        system.sizing = sizing.assign_coords(year=line, vintage=line).assign(parent=("year", line - 1))
        system.sizing["weight"] = system.sizing.discount
        for table in ("existing", "largest", "ceiling", "line_sizes"):
            setattr(system, table, getattr(self, table)[years])
        system.lines = {(years.index(year), own): lines for (year, own), lines in self.lines.items() if year in years}
        own = (
            replace(self.stages[t], year=years.index(self.stages[t].year), parent=i - 1) for i, t in enumerate(stages)
        )
        system._set_stages(own, np.ones(len(years)))
        return system, years, stages

    def _certain(self, outcomes: Iterable[Outcome]) -> System:
        system = copy(self)
        system._set_stages(
            replace(stage, outcomes=(replace(outcome, probability=1.0, context=0),), conditional=((1.0,),))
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
    *columns_of(GeneratorOperation),
)


def _number(signatures: Iterable[Any]) -> Ints:
    numbers: dict[Any, int] = {}
    return np.array([numbers.setdefault(s, len(numbers)) for s in signatures], dtype=int)


def count_text(count: int) -> str:
    """A count for a message. The paths of a tree can outgrow a float."""
    return f"{count:,}" if count < 10**15 else f"{Decimal(count):.1e}"
