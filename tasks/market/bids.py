"""What an agent knows, and the form of its bids."""

from __future__ import annotations

from copy import copy
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from gridhedge.cases.model.step_times import file_hours
from gridhedge.cases.model.tables import Tables
from gridhedge.tasks.arrays import Floats, Ints
from gridhedge.tasks.market.quotas import Quotas
from gridhedge.tasks.system.inputs import Inputs
from gridhedge.tasks.system.stages import Key
from gridhedge.tasks.system.system import System
from gridhedge.tasks.system.time import step_starts

HOURS_A_MONTH = 730
_TABLES = ("generators", "storage", "demands")


@dataclass(frozen=True)
class Bids:
    """The prices and volumes that an agent bids.

    Arrays over bid and step. A number, or a single row or column, stands for all.

    A generator's ``volume`` is a share of its MW online, and a demand's is in MW. A price of minus infinity marks
    output that cannot be turned down. ``heat`` is the fuel that a bid burns, relative to what the generator's
    ``efficiency`` gives.
    """

    price: Any
    volume: Any
    heat: Any = 1.0

    def __post_init__(self) -> None:
        arrays = {name: np.atleast_2d(np.asarray(array, dtype=float)) for name, array in vars(self).items()}
        count = max(map(len, arrays.values()))
        for name, array in arrays.items():
            object.__setattr__(
                self, name, array if len(array) == count else np.broadcast_to(array, (count, array.shape[1]))
            )

    def __add__(self, other: Bids) -> Bids:
        def joined(first: Floats, more: Floats) -> Floats:
            steps = max(first.shape[1], more.shape[1])
            return np.concatenate([np.broadcast_to(part, (len(part), steps)) for part in (first, more)])

        return Bids(*map(joined, vars(self).values(), vars(other).values()))


class Period:
    """One stage under one outcome, with the capacities of a plan by group.

    ``spans`` are the steps of each of its typical periods, and ``levies`` what the prices of quotas add to each trade.
    """

    def __init__(self, system: System, key: Key, inputs: Inputs, capacity: Floats, seed: int) -> None:
        self.system, self.key, self.inputs, self.hours = system, key, inputs, inputs.hours
        self.seed = (seed, *key)
        (self._scenario,) = system.tree.outcome(key).sources
        self.tables: Tables = system.at(inputs.year, self._scenario.name)
        self.groups = system.capacities.all_groups(inputs.year, capacity)
        self.nodes = {node.name: i for i, node in enumerate(system.case.nodes)}
        self.highest_value = max(inputs.value_of_lost_load, inputs.value.max(initial=0.0))
        self.spans = [slice(*ends) for ends in pairwise([*np.flatnonzero(inputs.opens).tolist(), len(self.hours)])]
        self.quotas = Quotas(system, inputs, self.groups)
        self.levies = self.quotas.levies(np.zeros(len(self.quotas.sides)))

    def at_prices(self, prices: Floats) -> Period:
        """The same period, with these prices for its quotas."""
        period = copy(self)
        period.levies = self.quotas.levies(prices)
        return period

    @cached_property
    def months(self) -> Ints:
        """The steps that open each month."""
        return step_starts(self.hours, HOURS_A_MONTH)

    @property
    def share_of_year(self) -> float:
        return float(self.hours.sum() / file_hours(self.system.case.series[self._scenario.series]).sum())

    def series(self, cell: float | str) -> Floats:
        """A number, or the series column of that name in the steps of this period."""
        if not isinstance(cell, str):
            return np.array([cell], dtype=float)
        settings, file = self.system.case.settings, self.system.case.series[self._scenario.series]
        season, seasons = self.system.tree.stages[self.key.stage].season, settings.stages_per_year
        rows = slice(season * len(file) // seasons, (season + 1) * len(file) // seasons)
        values, hours = file.values[rows, file.get_index("column").get_loc(cell)], file_hours(file)[rows]
        if not settings.resolution:
            return values
        return np.add.reduceat(values * hours, step_starts(hours, settings.resolution)) / self.hours


class Agent:
    """Acts for one row of a case. ``row`` holds its cells as they stand in this year and scenario."""

    table: str

    def __init__(self, period: Period, position: int, row: Any) -> None:
        self.period, self.position, self.row = period, position, row
        self.hours, self.node = period.hours, period.nodes[row.node]

    def series(self, cell: float | str) -> Floats:
        return self.period.series(cell)

    def random(self, *seed: int) -> np.random.Generator:
        """A generator of random numbers for this agent.

        The same numbers for the same seed of the run, stage, scenario and agent, whatever the plan.
        """
        return np.random.default_rng([*self.period.seed, _TABLES.index(self.table), self.position, *seed])
