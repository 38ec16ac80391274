"""The peer: one year and one scenario of a case in PyPSA, solved by HiGHS with its defaults.

    python benchmarks/peer.py CASE YEAR SCENARIO

Builds are continuous, storage is cyclic, and limits on builds and retirements are left out. A two-way
link, and the charging and discharging of a storage with its own MWh, are sized apart at half the cost each.
All of that makes the peer's problem easier.
"""

from __future__ import annotations

import sys
from typing import Any

import numpy as np
import pypsa

from gridhedge.cases.files.reading import read_case
from gridhedge.tasks.formulation.assembly import build_system


def network(folder: str, year: int, scenario: str) -> Any:
    case = read_case(folder, {"scenarios": [scenario]})
    system, tables = build_system(case), case.at(year, scenario)
    series = case.series[case.scenarios_in(year)[0].series].to_pandas()
    sizing = system.capacities.sizing.isel(year=system.tree.years.index(year))
    place = {(part.table, part.asset.name, part.energy): i for i, part in enumerate(system.capacities.parts)}

    def size(table: str, name: str, nominal: str = "p_nom", share: float = 1.0) -> dict[str, Any]:
        part = sizing.isel(part=place[table, name, nominal == "e_nom"])
        existing, more = float(part["capacity"]), float(part.max_build * part.alive.sum())
        if not more and not part.retirable:
            return {nominal: existing}
        return {
            f"{nominal}_extendable": True,
            f"{nominal}_min": 0 if part.retirable else existing,
            f"{nominal}_max": min(existing + more, float(part.max_capacity)),
            "capital_cost": share * float(part.payment + part.fixed_cost),
        }

    n = pypsa.Network(snapshots=series.index)
    n.add("Bus", [node.name for node in case.nodes])
    fuels = {fuel.name: fuel for fuel in tables.fuels}
    n.add("Carrier", list(fuels), co2_emissions=[fuel.co2 for fuel in fuels.values()])
    for g in tables.generators:
        fuel = fuels.get(g.fuel or "")
        cost = g.variable_cost + ((fuel.price + tables.settings.co2_price * fuel.co2) / g.efficiency if fuel else 0)
        available = g.availability * (series[g.profile] if g.profile else 1)
        traits = {
            "carrier": g.fuel or "",
            "efficiency": g.efficiency,
            "marginal_cost": cost,
            "p_max_pu": available,
        }
        n.add("Generator", g.name, bus=g.node, **traits, **size("generators", g.name))
    for d in tables.demands:
        load = d.scale * series[d.profile]
        n.add("Load", d.name, bus=d.node, p_set=load)
        n.add(
            "Generator",
            f"{d.name} unserved",
            bus=d.node,
            p_nom=load.max(),
            marginal_cost=tables.settings.value_of_lost_load,
        )
    for link in tables.links:
        ends = [(link.source, link.target), (link.target, link.source)][: 1 + link.both_ways]
        for a, b in ends:
            n.add(
                "Link",
                f"{link.name} {a}",
                bus0=a,
                bus1=b,
                efficiency=link.efficiency,
                **size("links", link.name, share=1 / len(ends)),
            )
    for s in tables.storage:
        if s.duration or not s.energy_max_build:
            traits = {
                "max_hours": s.duration or s.energy_capacity / s.capacity,
                "p_min_pu": -s.charge_ratio,
                "efficiency_store": s.charge_efficiency,
                "efficiency_dispatch": s.discharge_efficiency,
                "inflow": series[s.inflow] * s.inflow_scale if s.inflow else 0,
            }
            n.add(
                "StorageUnit",
                s.name,
                bus=s.node,
                cyclic_state_of_charge=True,
                **traits,
                **size("storage", s.name),
            )
            continue
        n.add("Bus", s.name)
        n.add("Store", s.name, bus=s.name, e_cyclic=True, **size("storage", s.name, "e_nom"))
        for a, b, efficiency in (
            (s.node, s.name, s.charge_efficiency),
            (s.name, s.node, s.discharge_efficiency),
        ):
            n.add(
                "Link",
                f"{a} to {b}",
                bus0=a,
                bus1=b,
                efficiency=efficiency,
                **size("storage", s.name, share=0.5),
            )
    for limit in (limit for limit in case.limits if limit.operating):
        if limit.applies(year) and np.isfinite(limit.max):
            n.add(
                "GlobalConstraint",
                f"co2 {limit.row}",
                carrier_attribute="co2_emissions",
                sense="<=",
                constant=limit.max,
            )
    return n


if __name__ == "__main__":
    solved = network(sys.argv[1], int(sys.argv[2]), sys.argv[3])
    status = solved.optimize(solver_name="highs")
    print(status, solved.objective)
    sys.exit(status[0] != "ok")
