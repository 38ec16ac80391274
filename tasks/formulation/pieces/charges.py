"""The accounts of detailed operation: what the other pieces have charged for, and the rules that were missed."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from gridhedge.cases.checking.extensions import details, details_in
from gridhedge.cases.model.operating_columns import GeneratorOperation, filled
from gridhedge.tasks.formulation.charges import AMOUNTS, MONEY
from gridhedge.tasks.formulation.pieces.base import ModelPiece, Shortage, group_names, once_a_system
from gridhedge.tasks.formulation.pieces.commitment import is_whole

if TYPE_CHECKING:
    from gridhedge.cases.model.case import Case
    from gridhedge.cases.model.rows import Generator
    from gridhedge.tasks.arrays import Flags, Floats, Ints
    from gridhedge.tasks.formulation.dispatch import Dispatch
    from gridhedge.tasks.formulation.inputs import Inputs
    from gridhedge.tasks.formulation.system import System

# What these give in MW belongs to one generator, and does not scale with a fleet.
_OWN = frozenset(
    ("initial_output", "initial_on", "single_unit", "min_power", "max_power", "quadratic_cost", "maintenance_hours")
)


@once_a_system
def _detailed_plants(system: System) -> Ints:
    case = system.case
    named = {*((row.table, row.name) for row in case.segments), *(("generators", row.name) for row in case.cofiring)}
    for table, row in {id(row): (table, row) for tables in system.states for table, row in tables.assets()}.values():
        if any(details_in(table, row)):
            named.add((table, row.name))
    return np.unique(system.groups_named(named))


class Charges(ModelPiece):
    def applies_to(self, case: Case) -> bool:
        return any(details(case))

    def pool_key(self, case: Case, generator: Generator) -> Hashable:
        """Generators that differ only in size are operated as one."""
        changed = {own.header for own in case.changes if (own.table, own.name) == ("generators", generator.name)}
        headers = filled(generator, GeneratorOperation)
        if _OWN & {*headers, *changed} or is_whole(case, generator) or changed & vars(GeneratorOperation()).keys():
            return generator.name
        kind = generator.technology, generator.profile, generator.availability, generator.must_run
        return (headers and (kind, *((header, getattr(generator, header)) for header in headers))) or None

    def can_be_averaged(self, system: System) -> bool:
        return False

    def needed_output(self, system: System, inputs: Inputs) -> Flags | None:
        """Netting follows levels from step to step, and knows nothing of periods."""
        if system.case.settings.period_length:
            return None
        held = self.held_plants(system, inputs)
        return np.isin(np.arange(len(system.pool_heads)), system.pool_of_group[held[held < len(system.group_heads)]])

    def held_plants(self, system: System, inputs: Inputs) -> Ints:
        return _detailed_plants(system)

    def shortages(self, dispatch: Dispatch) -> Iterator[Shortage]:
        for name, groups in dispatch.layout.missed.items():
            rows = dispatch.system.plants(groups.clip(0))
            places = [f"'{row.name}'" if group >= 0 else "a loop of lines" for group, row in zip(groups, rows)]
            yield Shortage(dispatch[name][0], places, f"MW by which its rule {name.rpartition('_')[0]} is missed")

    def ledger_accounts(self, system: System) -> Mapping[str, Sequence[str]]:
        groups = np.arange(system.plant_count)
        technologies = [row.technology for row in system.plants(groups)]
        return (
            dict.fromkeys(MONEY, technologies)
            | dict.fromkeys(("running", *AMOUNTS), group_names(groups))
            | {"dumped": [""], "emissions": [""]}
        )

    def ledger_amounts(self, dispatch: Dispatch) -> Mapping[str, Floats]:
        """``burnt`` and ``emitted`` also hold what is in proportion to output."""
        inputs, system, hours = dispatch.inputs, dispatch.system, dispatch.inputs.annual_hours
        # The last column is for what belongs to no plant.
        amounts = {kind: np.zeros((dispatch.count, system.plant_count + 1)) for kind in (*MONEY, *AMOUNTS, "dumped")}
        for charge in dispatch.layout.charges:
            weights = hours / inputs.hours if charge.once else hours
            for kind in charge.kinds:
                rate = inputs.arrays[f"{charge.variable}_{kind}"]
                np.add.at(amounts[kind].T, charge.groups, (weights @ (dispatch[charge.variable] * rate)).T)
        for name, groups in dispatch.layout.missed.items():
            np.add.at(amounts["dumped"].T, groups, (hours @ dispatch[name] * inputs.value_of_lost_load).T)
        totals = {"emissions": amounts["emitted"].sum(axis=1), "dumped": amounts["dumped"].sum(axis=1)}
        amounts["running"] = np.sum([amounts[kind] for kind in (*MONEY, "dumped")], axis=0)
        for kind, rate in (("burnt", inputs.heat_rate), ("emitted", inputs.emission)):
            amounts[kind][:, : len(system.group_heads)] += hours @ (
                dispatch.generation() * rate[:, system.pool_of_group]
            )
        return {kind: own[:, :-1] for kind, own in amounts.items()} | totals
