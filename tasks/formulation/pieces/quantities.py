"""The quantities that a constraint can count in each step: as expressions of the model, and as a dispatch's numbers."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from gridhedge.tasks.formulation.algebra import pick, positions
from gridhedge.tasks.formulation.pieces.line_losses import LineLosses
from gridhedge.tasks.formulation.pieces.maintenance import Maintenance
from gridhedge.tasks.formulation.pieces.reserves import Reserves
from gridhedge.tasks.formulation.pieces.seasonal import SeasonalStorage, in_last_repeat
from gridhedge.tasks.formulation.pieces.shifting import LoadShifting
from gridhedge.tasks.formulation.pieces.terms import ONLINE, Quantity

if TYPE_CHECKING:
    from gridhedge.tasks.arrays import Floats, Ints
    from gridhedge.tasks.formulation.dispatch import Dispatch
    from gridhedge.tasks.formulation.operation import OperationModel

Shares = Iterator[tuple[Any, "Ints"]]
"""Amounts an hour over ``step`` and one more dimension, each with the entry of the weights that it belongs to."""

BURNING = {"fuel": ("heat_rate", "burnt"), "emissions": ("emission", "emitted")}
"""By quantity, the input with its rate for each MWh of output, and its kind of charge."""


def expressions(model: OperationModel, quantity: Quantity, wanted: Ints) -> Shares:
    """They add up to a quantity, for the ``wanted`` entries at least."""
    if quantity == ONLINE:
        yield model.online(wanted, "own"), wanted
    elif quantity.name in ("regulation", "spinning"):
        if len(model.providers):
            yield model.variables[quantity.name], model.providers
    elif quantity.table == "generators":
        yield from _of_generators(model, quantity.name)
    elif quantity.table == "storage":
        yield _of_storage(model, quantity), model.system.power_groups
    elif quantity.table == "links":
        yield from _of_links(model, quantity.name)
    else:
        data = model.data
        load = (data["load"] - data.injection) * (quantity.name != "unserved")
        unserved = model.variables["unserved"] * {"energy": -1, "load": 0, "unserved": 1}[quantity.name]
        yield unserved + load, data.demand.values


def _of_generators(model: OperationModel, name: str) -> Shares:
    system, data, produced = model.system, model.data, model.expressions["produced"]
    if name == "available":
        yield model.expressions["available"], data.group.values
        if model.unavailable:
            yield -model.unavailable[1], model.unavailable[0]
        return
    # The groups of a pool are all counted alike.
    heads = np.unique(system.pool_of_group, return_index=True)[1]
    rate, kind = BURNING.get(name, ("", ""))
    yield produced * data[rate] if rate else produced, heads
    for charge in model.charges:
        if kind in charge.kinds:
            rates = data[f"{charge.variable}_{kind}"]
            yield model.variables[charge.variable] * (rates / data.hours if charge.once else rates), charge.groups
        if (name, charge.variable) == ("firm", "caught_up"):
            yield -model.variables["caught_up"], charge.groups


def _of_storage(model: OperationModel, quantity: Quantity) -> Any:
    variables, shared, name = model.variables, model.expressions, quantity.name
    if name == "firm":
        return shared.get("firm", variables["discharge"] - variables["charge"])
    if name == "intake":
        return shared.get("intake", variables["charge"])
    if name == "last_level":
        return in_last_repeat(model)[0]
    if name == "lasting":
        return variables[_lasting(quantity.hours)]
    return variables[{"energy": "discharge", "charged": "charge"}.get(name, name)]


def add_lasting(model: OperationModel, hours: float) -> None:
    """The MW that each storage could give for so many hours if it were full."""
    lasting = model.variable(name := _lasting(hours), "storage")
    model.add(lasting - model.online(model.system.power_groups, "storage") <= 0, f"{name}_limit")
    model.at_most(lasting - model.expressions["room"] * (model.data.discharge_efficiency / hours), name)


def _lasting(hours: float) -> str:
    return f"lasting {hours:g} hours"


def _of_links(model: OperationModel, name: str) -> Shares:
    system, data, shared = model.system, model.data, model.expressions
    forward, backward, count = model.variables["forward"], model.variables["backward"], len(system.link_groups)
    if name in ("energy", "flow"):
        yield forward + backward if name == "energy" else shared["flow"], system.link_groups
        return
    links, ports = np.arange(count), system.ports[0]
    ends = [(shared["at_source"], links, links), (shared["at_target"], links, count + links)]
    if len(ports):
        at_ports = pick(shared["flow"], link=positions(ports, "port")) * data.port_efficiency
        ends.append((at_ports, ports, 2 * count + np.arange(len(ports))))
    for amount, link, end in ends:
        yield (amount, end) if name == "delivered" else (-amount, system.link_groups[link])
    if name == "lost" and "line_losses" in shared:
        yield shared["line_losses"]


def amounts(dispatch: Dispatch, quantity: Quantity) -> Floats:
    """A quantity of assets in the first solution, by step and entry. Fuel and emissions follow output alone."""
    system, inputs, name = dispatch.system, dispatch.inputs, quantity.name
    if name == "delivered":
        return _at_ends(dispatch)
    found, generators = np.zeros((len(inputs.hours), system.group_count)), slice(len(system.group_heads))
    if quantity == ONLINE:
        found[:] = dispatch.groups
    elif name in ("regulation", "spinning"):
        found[:, Reserves().plants(system)] = dispatch[name][0]
    elif (quantity.table, name) == ("generators", "available"):
        found[:, generators] = inputs.available * dispatch.groups[generators]
        if len(maintained := Maintenance().plants(system)):
            share = inputs.maintenance_share * inputs.maintained_available
            found[:, maintained] -= dispatch["out"][0] * share
    elif quantity.table == "generators":
        rate = inputs.arrays[BURNING[name][0]][:, system.pool_of_group] if name in BURNING else 1.0
        found[:, generators] = dispatch.generation()[0] * rate
        if name == "firm" and len(shifters := LoadShifting().plants(system)):
            found[:, shifters] -= dispatch["caught_up"][0]
    elif quantity.table == "storage":
        found[:, system.power_groups] = _stored(dispatch, quantity)
    elif name == "lost":
        links = np.concatenate([system.link_groups, system.link_groups, system.link_groups[system.ports[0]]])
        np.subtract.at(found.T, links, _at_ends(dispatch).T)
        if len(lossy := LineLosses().plants(system)):
            sent = (dispatch["forward"] + dispatch["backward"])[0][:, lossy - system.link_groups[0]]
            found[:, lossy] += sent * inputs.loss_rate + dispatch["loss"][0]
    else:
        found[:, system.link_groups] = dispatch["forward"][0] + dispatch["backward"][0] * (-1 if name == "flow" else 1)
    return found


def _stored(dispatch: Dispatch, quantity: Quantity) -> Floats:
    system, inputs, name = dispatch.system, dispatch.inputs, quantity.name
    if name == "lasting":
        power, energy = dispatch.groups[system.power_groups], dispatch.groups[system.energy_groups]
        return np.minimum(power, (power * inputs.duration + energy) * inputs.discharge_efficiency / quantity.hours)
    given, taken, level = (dispatch[variable][0] for variable in ("discharge", "charge", "level"))
    if name in ("firm", "intake") and dispatch["pledged"].size:
        given, taken = given + dispatch["pledged"][0], taken + dispatch["unpledged"][0]
    if name == "last_level" and len(seasonal := SeasonalStorage().plants(system)):
        level = level.copy()
        level[:, seasonal - system.power_groups[0]] = dispatch["last_level"][0]
    return {"energy": given, "charged": taken, "intake": taken, "firm": given - taken}.get(name, level)


def _at_ends(dispatch: Dispatch) -> Floats:
    inputs, forward, backward = dispatch.inputs, dispatch["forward"][0], dispatch["backward"][0]
    efficiency, both_ways = inputs.link_efficiency, inputs.both_ways > 0
    at_source = backward * np.where(both_ways, efficiency, 1) - forward
    at_target = forward * efficiency - backward * np.where(both_ways, 1, efficiency)
    return np.hstack([at_source, at_target, (forward - backward)[:, dispatch.system.ports[0]] * inputs.port_efficiency])
