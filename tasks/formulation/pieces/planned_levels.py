"""Storage whose level between stages is part of the plan, so that the stages can still be operated apart."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np

from gridhedge.tasks.formulation.algebra import pick, positions, total
from gridhedge.tasks.formulation.allotments import Allotment, lasting_scenarios, stage_length
from gridhedge.tasks.formulation.pieces.base import Input
from gridhedge.tasks.formulation.pieces.plants import PlantPiece, inputs_over

if TYPE_CHECKING:
    from gridhedge.cases.model.case import Case
    from gridhedge.tasks.arrays import Flags, Floats
    from gridhedge.tasks.formulation.inputs import Cells, Inputs
    from gridhedge.tasks.formulation.investment import InvestmentModel
    from gridhedge.tasks.formulation.operation import OperationModel
    from gridhedge.tasks.formulation.system import System


def _name(storage: str, end: str, season: int, scenario: str) -> str:
    return f"{end} level of {storage} in stage {season + 1} {scenario}".strip()


def _unit(case: Case) -> float:
    return max(stage_length(case) / 10, 1)


class PlannedLevels(PlantPiece):
    """The chain runs through the years in which a storage can hold anything."""

    def concerns(self, case: Case, row: Any) -> bool:
        return getattr(row, "boundary", "").startswith("planned")

    def allotments(self, case: Case) -> Iterator[Allotment]:
        names = [row.name for row in case.storage if self.concerns(case, row)]
        for own in product(names, ("first", "last"), range(case.settings.stages_per_year), lasting_scenarios(case)):
            yield Allotment(_name(*own), unit=_unit(case))

    def read_inputs(self, cells: Cells) -> Mapping[str, Input]:
        return inputs_over("planned", {"hands_on": np.ones((1, len(self.plants(cells.system))))})

    def stage_inputs(self, system: System, stage: int, inputs: Inputs) -> Mapping[str, Floats]:
        """The initial level counts only where the chain begins, and nothing is fixed where it ends."""
        initial, hands_on, own = inputs.initial_level.copy(), inputs.hands_on.copy(), system.stages[stage]
        for place, group in enumerate(self.plants(system)):
            number, exists = group - system.power_groups[0], _exists(system, group)
            row, following = system.case.storage[number], [system.stages[t].year for t in system.children[stage]]
            given = system.at(own.year, inputs.scenario or None).storage[number].initial_level
            initial[0, number] = given * (row.boundary == "planned" and begins_chain(system, stage, group))
            hands_on[0, place] = exists[own.year] and (row.boundary != "planned" or exists[following].any())
        return {"initial_level": initial, "hands_on": hands_on}

    def add_to_plan(self, model: InvestmentModel) -> None:
        system, seasons = model.system, model.system.case.settings.stages_per_year
        pairs: list[tuple[int, int, int, int, bool]] = []
        for group, scenario in product(self.plants(system), lasting_scenarios(system.case)):
            (row,), exists = system.plants([group]), _exists(system, group)
            for path in system.case.tree.paths.values():
                stages = [(year, season) for year in path if exists[year] for season in range(seasons)]
                for number, ((year, season), (before, then)) in enumerate(zip(stages, [*stages[-1:], *stages])):
                    first, last = (
                        system.allotment_parts[_name(row.name, *own, scenario)]
                        for own in (("first", season), ("last", then))
                    )
                    pairs.append((year, first, before, last, number > 0 or row.boundary != "planned"))
        if pairs:
            now, opening, earlier, closing, linked = (positions(own, "entry") for own in zip(*dict.fromkeys(pairs)))
            handed = pick(model.built, year=earlier, part=closing) * linked
            model.linopy.add_constraints(pick(model.built, year=now, part=opening) - handed == 0, name="planned_levels")

    def add_to_operation(self, model: OperationModel) -> None:
        system, groups = model.system, self.plants(model.system)
        exists = np.array([_exists(system, group) for group in groups]).T[model.years[model.data.block.values]]
        start = self._level(model, "first") * model.data.hands_on.copy(data=exists * model.first.values[:, None])
        model.starts.append(
            total(start, "planned", "storage", len(system.power_groups), groups - system.power_groups[0])
        )

    def complete_operation(self, model: OperationModel) -> None:
        groups = self.plants(model.system)
        level = pick(model.variables["level"], storage=positions(groups - model.system.power_groups[0], "planned"))
        ends = (model.data.hands_on > 0) & model.flags(model.periods.last == model.periods.steps, "step")
        model.equal((level - self._level(model, "last")) * (ends / model.data.hours), "planned_level", (groups, ends))

    def _level(self, model: OperationModel, end: str) -> Any:
        system = model.system
        rows, apart = system.plants(self.plants(system)), lasting_scenarios(system.case) != [""]
        names = [[_name(row.name, end, own.season, own.scenario * apart) for row in rows] for own in model.blocks]
        by_block = model.allotted(names, "planned")
        return pick(by_block, block=positions(model.data.block.values, "step")) * _unit(system.case)


def begins_chain(system: System, stage: int, group: int) -> bool:
    """Whether a stage is the first in which a storage can hold anything."""
    exists, parent = _exists(system, group), system.stages[stage].parent
    return bool(exists[system.stages[stage].year] and (parent < 0 or not exists[system.stages[parent].year]))


def _exists(system: System, group: int) -> Flags:
    """By year, whether a storage can have any size."""
    energy = system.energy_groups[group - system.power_groups[0]]
    return (system.largest[:, group] > 0) | (system.largest[:, energy] > 0)
