"""Storage whose level between stages is part of the plan, so that the stages can still be operated apart."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np

from gridhedge.tasks.algebra import flags, masked, pick, positions, total
from gridhedge.tasks.model.operation import Missable, OperationModel
from gridhedge.tasks.pieces.plants import PlantPiece, inputs_over
from gridhedge.tasks.pieces.storage import Storage
from gridhedge.tasks.pieces.storage_balance import StorageBalance
from gridhedge.tasks.system.linking import LinkingVariable, lasting_scenarios, stage_length

if TYPE_CHECKING:
    from gridhedge.cases.model.case import Case
    from gridhedge.tasks.arrays import Flags, Floats
    from gridhedge.tasks.model.investment import InvestmentModel
    from gridhedge.tasks.system.inputs import Cells, Input, Inputs
    from gridhedge.tasks.system.system import System


class PlannedLevels(PlantPiece):
    """Gives each stage a first and a last level as linking variables, and chains them in the plan::

        starts = first level, in a stage's first step
        level = last level, in its last step
        first level = last level of the stage before

    The chain runs through the years in which a storage can hold anything. That of a ``planned_cycle`` is closed.
    """

    needs, feeds = (Storage,), (StorageBalance,)

    def concerns(self, case: Case, row: Any) -> bool:
        return getattr(row, "boundary", "").startswith("planned")

    def linking_variables(self, case: Case) -> Iterator[LinkingVariable]:
        storages = [row.name for row in case.storage if self.concerns(case, row)]
        seasons = range(case.settings.stages_per_year)
        for level in product(storages, ("first", "last"), seasons, lasting_scenarios(case)):
            yield LinkingVariable(_name(*level), unit=_unit(case))

    def read_inputs(self, cells: Cells) -> Mapping[str, Input]:
        return inputs_over("planned", {"hands_on": np.ones((1, len(self.plants(cells.system))))})

    def stage_inputs(self, system: System, stage: int, inputs: Inputs) -> Mapping[str, Floats]:
        """The initial level counts only where the chain begins, and nothing is fixed where it ends."""
        initial, hands_on, tree = inputs.initial_level.copy(), inputs.hands_on.copy(), system.tree
        year, following = tree.stages[stage].year, tree.year_of_stage[tree.children[stage]]
        for place, group in enumerate(self.plants(system)):
            number, exists = group - system.fleet.power_groups[0], _exists(system, group)
            row = system.at(year, inputs.scenario or None).storage[number]
            is_open = row.boundary == "planned"
            initial[0, number] = row.initial_level if is_open and begins_chain(system, stage, group) else 0
            hands_on[0, place] = exists[year] and (not is_open or exists[following].any())
        return {"initial_level": initial, "hands_on": hands_on}

    def add_to_plan(self, model: InvestmentModel) -> None:
        if handovers := list(dict.fromkeys(self._handovers(model.system))):
            year, first, year_before, last, chained = (positions(column, "entry") for column in zip(*handovers))
            handed = masked(pick(model.built, year=year_before, part=last), chained > 0)
            model.linopy.add_constraints(pick(model.built, year=year, part=first) - handed == 0, name="planned_levels")

    def _handovers(self, system: System) -> Iterator[tuple[int, int, int, int, bool]]:
        """The year and part of each first level, those of the last level before it, and whether it takes that over."""
        case, parts = system.case, system.capacities.linking_parts
        for group, scenario, path in product(self.plants(system), lasting_scenarios(case), case.tree.paths.values()):
            (row,), exists = system.fleet.plants([group]), _exists(system, group)
            stages = [
                (year, season) for year in path if exists[year] for season in range(case.settings.stages_per_year)
            ]
            for number, (year, season) in enumerate(stages):
                year_before, season_before = stages[number - 1]
                first = parts[_name(row.name, "first", season, scenario)]
                last = parts[_name(row.name, "last", season_before, scenario)]
                yield year, first, year_before, last, number > 0 or row.boundary != "planned"

    def add_to_operation(self, model: OperationModel) -> None:
        data, system, plants = model.data, model.system, self.plants(model.system)
        storages = plants - model.fleet.power_groups[0]
        exists = np.array([_exists(system, group) for group in plants]).T[model.years[data.block.values]]
        start = masked(self._level(model, "first"), data.hands_on.copy(data=exists) & model.first)
        model.storage.starts.append(total(start, "planned", "storage", data.sizes["storage"], storages))

        level = pick(model.storage.level, storage=positions(storages, "planned"))
        ends = (data.hands_on > 0) & flags(model.periods.last == model.periods.steps, "step")
        deviation = (level - self._level(model, "last")) * (1 / data.hours)
        model.equal(masked(deviation, ends), "planned_level", Missable(plants, ends))

    def _level(self, model: OperationModel, end: str) -> Any:
        case, rows = model.system.case, model.fleet.plants(self.plants(model.system))
        by_scenario = lasting_scenarios(case) != [""]
        names = [
            [_name(row.name, end, block.season, block.scenario if by_scenario else "") for row in rows]
            for block in model.blocks
        ]
        return model.linking(names, "planned") * _unit(case)


def begins_chain(system: System, stage: int, group: int) -> bool:
    """Whether a stage is the first in which a storage can hold anything."""
    exists, stages = _exists(system, group), system.tree.stages
    parent = stages[stage].parent
    return bool(exists[stages[stage].year] and (parent < 0 or not exists[stages[parent].year]))


def _exists(system: System, group: int) -> Flags:
    """By year, whether a storage can have any size."""
    energy, largest = system.fleet.energy_groups[group - system.fleet.power_groups[0]], system.capacities.largest
    return (largest[:, group] > 0) | (largest[:, energy] > 0)


def _name(storage: str, end: str, season: int, scenario: str) -> str:
    return f"{end} level of {storage} in stage {season + 1} {scenario}".strip()


def _unit(case: Case) -> float:
    """The MWh in a unit of a level, which is then about as large as a capacity."""
    return max(stage_length(case) / 10, 1)
