"""Generators: output up to what is available, a share that must run, and the costs of fuel and CO2."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from gridhedge.tasks.formulation.algebra import total
from gridhedge.tasks.formulation.pieces.base import Input, ModelPiece, group_names
from gridhedge.tasks.formulation.pieces.maintenance import is_maintained
from gridhedge.tasks.formulation.pieces.plants import burning

if TYPE_CHECKING:
    from gridhedge.tasks.arrays import Floats
    from gridhedge.tasks.formulation.dispatch import Dispatch
    from gridhedge.tasks.formulation.inputs import Cells
    from gridhedge.tasks.formulation.operation import OperationModel
    from gridhedge.tasks.formulation.system import System


class Generation(ModelPiece):
    def read_inputs(self, cells: Cells) -> Mapping[str, Input]:
        system, tables, each = cells.system, cells.tables, cells.each
        groups = [tables.generators[i] for i in system.group_heads]
        pools = [tables.generators[i] for i in system.pool_heads]
        burnt = burning(cells, pools, 1 / each(pools, "efficiency"))
        # This is the largest array, and most years share it.
        shares = (cells.scenario.series, *((g.profile, g.availability) for g in groups))
        if shares not in cells.shared:
            cells.shared[shares] = each(groups, "profile", 1) * each(groups, "availability")
        # Maintenance lowers what must run, and so keeps that rule itself.
        must_run = each(groups, "must_run") * [not is_maintained(row) for row in groups]
        return {
            "available": Input(cells.shared[shares], "group"),
            "must_run": Input(must_run, "group", weights="available"),
            "variable_cost": Input(each(pools, "variable_cost"), "pool", "cost"),
            "fuel_cost": Input(burnt["fuel"], "pool", "cost"),
            "co2_cost": Input(burnt["co2"], "pool"),
            "emission": Input(burnt["emitted"], "pool"),
            "heat_rate": Input(burnt["burnt"], "pool"),
        }

    def add_to_operation(self, model: OperationModel) -> None:
        """``output`` is what a pool produces above the share that must run."""
        data, system = model.data, model.system
        if not system.case.generators:
            return
        available = model.online(data.group.values, "group") * data.available
        pools = data.sizes["pool"]
        output = model.variable("output", "pool")
        headroom = total(available * (1 - data.must_run), "group", "pool", pools, system.pool_of_group)
        model.add(output - headroom <= 0, "output_limit")

        produced = output.to_linexpr()
        forced = np.flatnonzero(data.must_run.values.any(axis=0))
        if len(forced):
            floor = available * data.must_run
            produced += total(floor, "group", "pool", pools, system.pool_of_group[forced], forced)
            nodes = len(system.case.nodes)
            model.expressions["must_run"] = total(floor, "group", "node", nodes, system.group_nodes[forced], forced)
        model.expressions |= {"available": available, "produced": produced}
        model.supply(produced, "pool", system.nodes_of(system.case.generators)[system.pool_heads])
        model.pay((produced * (data.variable_cost + data.fuel_cost + data.co2_cost)).sum("pool"))

    def ledger_accounts(self, system: System) -> Mapping[str, Sequence[str]]:
        technologies = [system.case.generators[i].technology for i in system.group_heads]
        accounts = dict.fromkeys(("variable", "fuel", "co2"), technologies) | {"emissions": [""]}
        return accounts | dict.fromkeys(("energy", "running", "revenue"), group_names(range(len(technologies))))

    def ledger_amounts(self, dispatch: Dispatch) -> Mapping[str, Floats]:
        inputs, pool, generation = dispatch.inputs, dispatch.system.pool_of_group, dispatch.generation()
        energy = inputs.annual_hours @ generation

        def at(rate: Floats) -> Floats:
            return energy * rate[:, pool] if len(rate) == 1 else inputs.annual_hours @ (generation * rate[:, pool])

        variable, fuel, co2 = at(inputs.variable_cost), at(inputs.fuel_cost), at(inputs.co2_cost)
        return {
            "variable": variable,
            "fuel": fuel,
            "co2": co2,
            "emissions": at(inputs.emission).sum(axis=1),
            "energy": energy,
            "running": variable + (fuel + co2),
        }

    def ledger_earnings(self, dispatch: Dispatch, price: Floats) -> Mapping[str, Floats]:
        """What is dumped is not sold."""
        generation, dumped = dispatch.generation(), dispatch.dumped_by_group()
        sold = generation - dumped if dumped.size else generation
        return {"revenue": dispatch.inputs.annual_hours @ (sold * price[:, :, dispatch.system.group_nodes])}
