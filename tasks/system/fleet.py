"""The assets of a case, numbered as operation sees them."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import Any

import numpy as np

from gridhedge.cases.model.case import Case
from gridhedge.cases.model.columns import columns_of
from gridhedge.cases.model.market_columns import GENERATOR_COLUMNS, conduct_of
from gridhedge.cases.model.pieces.commitment import is_committed
from gridhedge.cases.model.pieces.registry import GeneratorOperation
from gridhedge.cases.model.rows import Generator, Link, Storage
from gridhedge.cases.model.tables import Tables
from gridhedge.tasks.arrays import Flags, Ints

_OPERATING_COLUMNS = (
    *("profile", "availability", "variable_cost", "fuel", "efficiency", "must_run", "startup_cost", "min_load"),
    "production_credit",
    *GENERATOR_COLUMNS,
    *columns_of(GeneratorOperation),
)


class Fleet:
    """Numbers the assets, and lets generators that operate alike share their columns.

    Generators of equal cost at one node form a *pool*, which is dispatched as one. Those of a pool that also share
    technology and availability form a *group*, whose capacities add up. Every other size is a group of its own. The
    groups come in this order: generators, the MW of storages, links, the MWh of storages, and linking variables.
    A *plant* is a group of one of the first three kinds.

    Generators for which ``pool_key`` differs never share a pool.
    """

    def __init__(self, case: Case, pool_key: Callable[[Generator], Hashable], linking_count: int) -> None:
        self._case, self._states = case, tuple(case.distinct_tables())
        committed = {
            row.name for row in distinct(row for t in self._states for row in t.generators) if is_committed(row)
        }
        pool_of_generator, group_of_generator = _pools_and_groups(case, pool_key, committed)
        # One generator stands for each group, and one for each pool.
        self.group_heads: Ints = np.unique(group_of_generator, return_index=True)[1]
        self.pool_heads: Ints = np.unique(pool_of_generator, return_index=True)[1]
        self.pool_of_group: Ints = pool_of_generator[self.group_heads]
        counts = [len(self.group_heads), len(case.storage), len(case.links), len(case.storage), linking_count]
        self.plant_count, self.group_count = sum(counts[:3]), sum(counts)
        _, self.power_groups, self.link_groups, self.energy_groups, _ = np.split(
            np.arange(self.group_count), np.cumsum(counts)[:-1]
        )
        self.group_of_part: Ints = np.concatenate([group_of_generator, np.arange(counts[0], self.group_count)])
        self.units: Ints = np.flatnonzero([case.generators[i].name in committed for i in self.group_heads])
        """The groups of generators that are committed. Each is a pool of its own."""
        self.committed: Ints = np.concatenate([self.units, self.link_groups[self.rows_where("links", is_committed)]])
        """The ``units``, and then the links that are committed."""
        self.carried: Ints = np.flatnonzero([storage.boundary == "carry" for storage in case.storage])
        """The positions of the storages whose level is carried from stage to stage."""

    def plants(self, groups: Iterable[int], tables: Tables | None = None) -> list[Any]:
        """The rows that stand for some plants, in one state of the tables or as they are written."""
        tables = tables or self._case
        rows = [*(tables.generators[i] for i in self.group_heads), *tables.storage, *tables.links]
        return [rows[group] for group in groups]

    def plants_where(self, holds: Callable[[Any], Any]) -> Ints:
        """The plants of whose rows something holds in any year and scenario."""
        return _where_ever((self.plants(range(self.plant_count), tables) for tables in self._states), holds)

    def rows_where(self, table: str, holds: Callable[[Any], Any]) -> Ints:
        """The positions of a table's rows of which something holds in any year and scenario."""
        return _where_ever((getattr(tables, table) for tables in self._states), holds)

    def ever(self, groups: Ints, holds: Callable[[Any], Any]) -> Flags:
        """For each of some plants, whether something holds of it in any year and scenario."""
        return np.isin(groups, self.plants_where(holds))

    def groups_named(self, assets: Iterable[tuple[str, str]]) -> Ints:
        """The group of each table and name."""
        groups = {(table, row.name): group for (table, row), group in zip(self._case.assets(), self.group_of_part)}
        return np.array([groups[asset] for asset in assets], dtype=int)

    def describe(self, groups: Iterable[int]) -> list[str]:
        """How messages name some plants."""
        return [_describe(row) for row in self.plants(groups)]


def distinct(rows: Iterable[Any]) -> list[Any]:
    """Each row once. A row that no change reaches is the same object in every state of the tables."""
    return list({id(row): row for row in rows}.values())


def _where_ever(states: Iterable[Sequence[Any]], holds: Callable[[Any], Any]) -> Ints:
    return np.flatnonzero([any(map(holds, distinct(rows))) for rows in zip(*states)])


def _describe(row: Any) -> str:
    if isinstance(row, Link):
        return f"link '{row.asset_name}' from node '{row.source}'"
    return f"{'storage' if isinstance(row, Storage) else 'generator'} '{row.asset_name}' at node '{row.node}'"


def _pools_and_groups(case: Case, pool_key: Callable[[Generator], Hashable], committed: set[str]) -> tuple[Ints, Ints]:
    changes: dict[str, set[Hashable]] = {}
    for change in case.changes:
        if change.table == "generators" and change.header in _OPERATING_COLUMNS:
            when = change.year, change.from_year, change.scenario, change.future
            changes.setdefault(change.name, set()).add((change.header, when, change.value))
    pools, groups = [], []
    for row in case.generators:
        cost = row.variable_cost, row.fuel, row.efficiency, frozenset(changes.get(row.name, ()))
        kind = row.technology, row.profile, row.availability, row.must_run, conduct_of(row)
        commitment = (kind, row.startup_cost, row.min_load) if row.name in committed else None
        pools.append((row.node, cost, pool_key(row), commitment))
        groups.append((pools[-1], kind))
    return _numbered(pools), _numbered(groups)


def _numbered(signatures: Iterable[Hashable]) -> Ints:
    numbers: dict[Hashable, int] = {}
    return np.array([numbers.setdefault(signature, len(numbers)) for signature in signatures], dtype=int)
