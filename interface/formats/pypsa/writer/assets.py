"""Nodes, demands, outside markets, generators and links as PyPSA's components."""

from __future__ import annotations

from typing import Any

import numpy as np

from gridhedge.formats.pypsa.writer.draft import Component, Draft
from gridhedge.formats.pypsa.writer.sizes import Piece, Sizes, extendable, multiples, stretch
from gridhedge.tasks.pieces.least_flow import LeastFlow

_FLOWS = ("p_min_pu", "p_max_pu")


def add_nodes(draft: Draft) -> None:
    case = draft.system.case
    wired = {node for link in case.links if link.susceptance is not None for node in (link.source, link.target)}
    for node in case.nodes:
        draft.add_bus(node.name, "AC" if node.name in wired and node.carrier != "DC" else node.carrier, node.name)


def add_demands(draft: Draft) -> None:
    """Add a load for each demand, and generators for what may go unserved or be dumped."""
    system, strict = draft.system, draft.system.case.settings.strict
    for i, demand in enumerate(system.case.demands):
        load = draft.read("load", i)
        draft.add("Load", demand.name, bus=demand.node, p_set=load - draft.read("injection", i))
        if (sheddable := load * (1 - draft.read("firm", i)) if strict else load).any():
            peak = float(sheddable.max())
            cells = {"p_nom": peak, "p_max_pu": sheddable / peak, "marginal_cost": draft.read("value", i)}
            draft.add("Generator", f"{demand.name} unserved", bus=demand.node, carrier="unserved", **cells)
        if draft.read("curve", i).any():
            draft.note("curve", demand.name, "PyPSA has no such demand curve, so the demand is fixed at its reference")
    forced = [g.node for tables in system.states for g in tables.generators if g.must_run]
    forced += [system.case.demands[i].node for i in system.injecting]
    for node in () if strict else dict.fromkeys(forced):
        cost = draft.derive(lambda inputs: inputs.value_of_lost_load)
        draft.add(
            "Generator", f"{node} dumped", bus=node, carrier="dumped", sign=-1.0, p_nom=np.inf, marginal_cost=cost
        )


def add_markets(draft: Draft) -> list[Component]:
    """Add two generators for each outside market, one of which only takes power. Returns those for the purchases."""
    purchases = []
    for i, market in enumerate(draft.system.case.markets):
        max_buy, max_sell = draft.read("max_buy", i), draft.read("max_sell", i)
        size = float(max(max_buy.max(), max_sell.max())) or 1.0
        cost = draft.read("purchase_cost", i) + draft.read("purchase_co2_cost", i)
        buying = {"p_max_pu": max_buy / size, "marginal_cost": cost, "efficiency": 1.0}
        selling = {"p_min_pu": -max_sell / size, "p_max_pu": 0.0, "marginal_cost": -draft.read("sale_cost", i)}
        shared = {"bus": market.node, "p_nom": size}
        purchases.append(draft.add("Generator", market.name, carrier=f"{market.technology} bought", **shared, **buying))
        draft.add("Generator", f"{market.name} sold", carrier=f"{market.technology} sold", **shared, **selling)
    return purchases


def add_generators(draft: Draft, sizes: Sizes) -> None:
    system = draft.system
    for i, generator in enumerate(system.case.generators):
        group = system.fleet.group_of_part[i]
        pool, available = system.fleet.pool_of_group[group], draft.read("available", group)
        cells = {
            "bus": generator.node,
            "carrier": generator.technology,
            "p_max_pu": available,
            "p_min_pu": available * draft.read("must_run", group),
            "marginal_cost": sum(draft.read(kind, pool) for kind in ("variable_cost", "fuel_cost", "co2_cost")),
            "efficiency": generator.efficiency,
        }
        sizes.place("Generator", generator.name, sizes.pieces[i], "p_nom", _FLOWS, **cells)
        if group in system.fleet.units:
            draft.note("startup_cost", generator.name, "start-up costs and minimum loads are left out")


def add_links(draft: Draft, sizes: Sizes) -> None:
    system = draft.system
    first = len(system.case.generators) + len(system.case.storage)
    for i, link in enumerate(system.case.links):
        pieces = sizes.pieces[first + i]
        if link.susceptance is None or not _add_line(draft, sizes, i, pieces):
            _add_link(draft, sizes, i, pieces)
        if system.fleet.link_groups[i] in LeastFlow().plants(system) and not system.case.settings.strict:
            draft.note("min_flow", link.name, "PyPSA cannot miss this at a price, and so may cost more")


def _add_line(draft: Draft, sizes: Sizes, i: int, pieces: list[Piece]) -> bool:
    """Add a link as a ``Line`` if it can be one, and return whether it could.

    Several pieces side by side cannot, since each would carry a share of the flow.
    """
    link, reactance = draft.system.case.links[i], draft.read("reactance", i)
    closed = np.bincount(draft.year, np.broadcast_to(reactance.any(axis=0), draft.year.shape)) > 0
    if (switched := draft.system.network.line_sizes[:, i] > 0).any():
        if extendable(pieces):
            draft.note("susceptance", link.name, "in PyPSA a line of 0 MW still ties the angles, and so may cost more")
        else:
            closed &= ~switched | (np.sum([piece.share * piece.most for piece in pieces], axis=0) > 0)
    if not closed.any():
        return False
    if not np.array_equal(np.sum([piece.years for piece in pieces], axis=0), closed):
        if not closed.all() or (len(pieces) > 1 and extendable(pieces)):
            draft.note("susceptance", link.name, "a line has one size in PyPSA, so this one's flow is left free")
            return False
        stretch(pieces)
    if draft.read("link_cost", i).any():
        draft.note("variable_cost", link.name, "a line has no cost of flow in PyPSA, so that is left out")
    ends = {"bus0": link.source, "bus1": link.target, "carrier": link.technology, "length": link.length}
    sizes.place("Line", link.name, pieces, "s_nom", ["s_max_pu"], **ends, s_max_pu=draft.read("forward_share", i))
    for piece in pieces:
        if (impedance := draft.steady(reactance, piece.years, "susceptance", link.name)).min() != impedance.max():
            draft.note("susceptance", link.name, "PyPSA takes the first scenario's in all")
        piece.components[0].attributes |= dict.fromkeys("xr", float(impedance[0, 0]))
    return True


def _add_link(draft: Draft, sizes: Sizes, i: int, pieces: list[Piece]) -> None:
    system, link = draft.system, draft.system.case.links[i]
    forward, backward = draft.read("forward_share", i), draft.read("backward_share", i)
    efficiency, cost, both_ways = (draft.read(name, i) for name in ("link_efficiency", "link_cost", "both_ways"))
    ends = {"bus0": link.source, "bus1": link.target, "carrier": link.technology, "length": link.length}
    running: dict[str, Any] = {"efficiency": efficiency, "marginal_cost": cost}
    if not np.where(both_ways, abs(efficiency - 1) + abs(cost), 0.0).any():
        for number, port in enumerate(np.flatnonzero(system.network.ports[0] == i).tolist()):
            running[f"bus{number + 2}"] = link.also_to[number]
            running[f"efficiency{number + 2}"] = draft.read("port_efficiency", port)
        flows = {"p_max_pu": forward, "p_min_pu": draft.read("least_flow", i) - backward}
        sizes.place("Link", link.name, pieces, "p_nom", _FLOWS, **ends, **flows, **running)
    elif not extendable(pieces):
        sizes.place("Link", link.name, pieces, "p_nom", ["p_max_pu"], **ends, **running, p_max_pu=forward)
        ends |= {"bus0": link.target, "bus1": link.source}
        sizes.place(
            "Link", f"{link.name} back", multiples(pieces), "p_nom", ["p_max_pu"], **ends, **running, p_max_pu=backward
        )
    else:
        # One lossless link holds the capacity of both directions, and two without a limit behind it take the losses.
        middle = draft.add_bus(f"{link.name} middle", link.technology, link.target)
        flows = {"p_max_pu": forward, "p_min_pu": -backward * efficiency}
        sizes.place("Link", link.name, pieces, "p_nom", _FLOWS, **ends | {"bus1": middle}, **flows)
        running |= {"carrier": f"{link.technology} flow", "p_nom": np.inf, "marginal_cost": np.maximum(cost, 0)}
        draft.add("Link", f"{link.name} forward", bus0=middle, bus1=link.target, **running)
        draft.add("Link", f"{link.name} back", bus0=link.target, bus1=middle, **running)
        if (cost < 0).any():
            draft.note("variable_cost", link.name, "a negative cost of a two-way link that can be built is left out")
        if draft.surplus:
            draft.note(
                "both_ways", link.name, "PyPSA may waste any energy in these losses, which pays at negative prices"
            )
