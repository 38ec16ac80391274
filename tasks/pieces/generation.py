"""Generators: output up to what is available, a share that must run, and the costs of fuel and CO2."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from gridhedge.cases.model.burning import emitted_share
from gridhedge.cases.model.columns import columns_of, filled
from gridhedge.cases.model.pieces.registry import GeneratorOperation
from gridhedge.tasks.algebra import total
from gridhedge.tasks.model.terms import GenerationTerms
from gridhedge.tasks.pieces.base import ModelPiece, ResultSeries, group_names
from gridhedge.tasks.pieces.plants import all_rows, available_share, burning, credit_accounts, credit_amounts
from gridhedge.tasks.system.inputs import Cells, Input
from gridhedge.tasks.system.shortcuts import BY_ANY_DETAIL, Shortcut

if TYPE_CHECKING:
    from gridhedge.cases.model.case import Case
    from gridhedge.cases.model.rows import Generator
    from gridhedge.tasks.arrays import Floats
    from gridhedge.tasks.model.dispatch import Dispatch
    from gridhedge.tasks.model.operation import OperationModel
    from gridhedge.tasks.system.system import System

# These give MW that belong to one generator, and do not scale with a fleet.
_OF_ONE_GENERATOR = frozenset(
    ("initial_output", "initial_on", "single_unit", "min_power", "max_power", "quadratic_cost", "maintenance_hours")
)


class Generation(ModelPiece):
    """Lets each pool of generators produce, and pays for that. Sums are over the groups of a pool::

    available = availability * profile * online
    0 <= output <= sum((1 - must_run) * available)
    produced = output + sum(must_run * available)
    cost = produced * (variable_cost - production_credit + (fuel price + co2_price * co2) / efficiency)
    """

    series = (ResultSeries("dispatch", "generator", values=lambda dispatch: dispatch.generation()),)

    def spoils(self, case: Case) -> Shortcut:
        rows = all_rows(case, "generators")
        if any(isinstance(row.efficiency, str) for row in rows):
            return BY_ANY_DETAIL
        # A plant that removes CO2, or is paid for what it captures, may gain by running.
        rewarded = any(emitted_share(row) < 0 or row.capture_cost < 0 for row in rows)
        return Shortcut.STANDSTILL if rewarded else Shortcut.NONE

    def pool_key(self, case: Case, generator: Generator) -> Hashable:
        """Generators with details of operation are pooled only if they differ in nothing but size."""
        changed = case.changed_columns("generators", generator.name)
        headers = filled(generator, GeneratorOperation)
        if _OF_ONE_GENERATOR & {*headers} or changed & columns_of(GeneratorOperation).keys():
            return generator.name
        kind = generator.technology, generator.profile, generator.availability, generator.must_run
        return (kind, *((header, getattr(generator, header)) for header in headers)) if headers else None

    def read_inputs(self, cells: Cells) -> Mapping[str, Input]:
        fleet, generators = cells.system.fleet, cells.tables.generators
        groups, pools = ([generators[i] for i in heads] for heads in (fleet.group_heads, fleet.pool_heads))
        per_mwh = burning(cells, pools, 1 / cells.each(pools, "efficiency"))
        # This is the largest array, and most years share it.
        shares = (cells.scenario.series, *((row.profile, row.availability, row.outage_rate) for row in groups))
        if shares not in cells.shared:
            cells.shared[shares] = available_share(cells, groups)
        # Maintenance lowers what must run, and so keeps that rule itself.
        must_run = np.where([row.maintenance_hours > 0 for row in groups], 0.0, cells.each(groups, "must_run"))
        return {
            "available": Input(cells.shared[shares], "group"),
            "must_run": Input(must_run, "group", weights="available"),
            "variable_cost": Input(cells.each(pools, "variable_cost"), "pool", "cost"),
            "production_credit": Input(cells.each(pools, "production_credit"), "pool"),
            "fuel_cost": Input(per_mwh["fuel"], "pool", "cost"),
            "co2_cost": Input(per_mwh["co2"], "pool"),
            "emission": Input(per_mwh["emitted"], "pool"),
            "heat_rate": Input(per_mwh["burnt"], "pool"),
        }

    def add_to_operation(self, model: OperationModel) -> None:
        data, fleet, case = model.data, model.fleet, model.system.case
        if not case.generators:
            return
        available, pools = model.online(data.group.values, "group") * data.available, data.sizes["pool"]
        output = model.variable("output", "pool")
        headroom = total(available * (1 - data.must_run), "group", "pool", pools, fleet.pool_of_group)
        model.add(output - headroom <= 0, "output_limit")

        produced, must_run = output.to_linexpr(), None
        if len(forced := np.flatnonzero(data.must_run.values.any(axis=0))):
            floor = available * data.must_run
            produced += total(floor, "group", "pool", pools, fleet.pool_of_group[forced], forced)
            must_run = total(floor, "group", "node", len(case.nodes), model.network.group_nodes[forced], forced)
        model.generation = GenerationTerms(available, produced, must_run)
        model.supply(produced, "pool", model.network.nodes_of(case.generators)[fleet.pool_heads])
        marginal_cost = data.variable_cost + data.fuel_cost + data.co2_cost - data.production_credit
        model.pay((produced * marginal_cost).sum("pool"))

    def accounts(self, system: System) -> Mapping[str, Sequence[str]]:
        technologies = [system.case.generators[i].technology for i in system.fleet.group_heads]
        groups = group_names(range(len(technologies)))
        return {
            **dict.fromkeys(("variable", "fuel", "co2"), technologies),
            **dict.fromkeys(("energy", "running", "revenue", "burnt", "emitted"), groups),
            "emissions": [""],
            **credit_accounts(system, range(len(groups))),
        }

    def amounts(self, dispatch: Dispatch) -> Mapping[str, Floats]:
        inputs, pool, generation = dispatch.inputs, dispatch.system.fleet.pool_of_group, dispatch.generation()
        energy = inputs.annual_hours @ generation

        def at(rate: Floats) -> Floats:
            return energy * rate[:, pool] if len(rate) == 1 else inputs.annual_hours @ (generation * rate[:, pool])

        costs = {"variable": at(inputs.variable_cost), "fuel": at(inputs.fuel_cost), "co2": at(inputs.co2_cost)}
        emitted, credited = at(inputs.emission), at(inputs.production_credit)
        return costs | {
            "energy": energy,
            "running": costs["variable"] + (costs["fuel"] + costs["co2"]) - credited,
            "burnt": at(inputs.heat_rate),
            "emitted": emitted,
            "emissions": emitted.sum(axis=1),
            **credit_amounts(credited),
        }

    def earnings(self, dispatch: Dispatch, price: Floats) -> Mapping[str, Floats]:
        """What is dumped is not sold."""
        generation, dumped = dispatch.generation(), dispatch.dumped_by_group()
        sold = generation - dumped if dumped.size else generation
        return {"revenue": dispatch.inputs.annual_hours @ (sold * price[:, :, dispatch.system.network.group_nodes])}
