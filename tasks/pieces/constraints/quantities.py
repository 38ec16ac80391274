"""The quantities that a constraint can count in each step: as expressions of the model, and as a dispatch's numbers."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from gridhedge.tasks.algebra import pick, positions
from gridhedge.tasks.arrays import Floats, Ints
from gridhedge.tasks.model.terms import REPEAT_LEVELS
from gridhedge.tasks.pieces.constraints.weights import ONLINE, Quantity
from gridhedge.tasks.pieces.line_losses import LineLosses
from gridhedge.tasks.pieces.maintenance import Maintenance
from gridhedge.tasks.pieces.reserves import Reserves
from gridhedge.tasks.pieces.seasonal import SeasonalStorage
from gridhedge.tasks.pieces.shifting import LoadShifting

if TYPE_CHECKING:
    from gridhedge.tasks.model.dispatch import Dispatch
    from gridhedge.tasks.model.operation import OperationModel

Shares = Iterator[tuple[Any, Ints]]
"""Amounts an hour over ``step`` and one more dimension, each with the entry of the weights that it belongs to."""

BURNING = {"fuel": ("heat_rate", "burnt"), "emissions": ("emission", "emitted")}
"""By quantity, the input with its rate for each MWh of output, and its kind of charge."""


def expressions(model: OperationModel, quantity: Quantity, wanted: Ints) -> Shares:
    """They add up to a quantity, for the ``wanted`` entries at least."""
    if quantity == ONLINE:
        yield model.online(wanted, "entry"), wanted
    elif quantity.name in ("regulation", "spinning"):
        if model.reserves:
            yield getattr(model.reserves, quantity.name), model.reserves.plants
    elif quantity.table == "generators":
        yield from _of_generators(model, quantity.name)
    elif quantity.table == "storage":
        yield _of_storage(model, quantity), model.fleet.power_groups
    elif quantity.table == "links":
        yield from _of_links(model, quantity.name)
    elif quantity.table == "markets":
        traded = model.variables["sold" if quantity.name == "sold" else "bought"]
        yield traded * (model.data.purchase_emission if quantity.name == "emissions" else 1), model.data.market.values
    else:
        load, unserved = model.data["load"] - model.data.injection, model.variables["unserved"]
        of_unserved, of_load = {"energy": (-1, 1), "load": (0, 1), "unserved": (1, 0)}[quantity.name]
        yield unserved * of_unserved + load * of_load, model.data.demand.values


def _of_generators(model: OperationModel, name: str) -> Shares:
    data, generation = model.data, model.generation
    if name == "available":
        yield generation.available, data.group.values
        if model.maintenance:
            yield -model.maintenance.available, model.maintenance.plants
        return
    # The groups of a pool are all counted alike.
    first_groups = np.unique(model.fleet.pool_of_group, return_index=True)[1]
    rate, kind = BURNING.get(name, ("", ""))
    yield generation.produced * data[rate] if rate else generation.produced, first_groups
    for charge in (charge for charge in model.charges if kind in charge.kinds):
        rates = data[f"{charge.variable}_{kind}"]
        yield model.variables[charge.variable] * (rates / data.hours if charge.once else rates), charge.groups
    if name == "firm" and len(shifters := LoadShifting().plants(model.system)):
        yield -model.variables["caught_up"], shifters


def _of_storage(model: OperationModel, quantity: Quantity) -> Any:
    storage, name = model.storage, quantity.name
    if name == "firm":
        return storage.offered - storage.intake
    if name == "lasting":
        return model.variables[_lasting(quantity.hours)]
    return getattr(storage, {"energy": "discharge", "charged": "charge"}.get(name, name))


def add_lasting(model: OperationModel, hours: float) -> None:
    """The MW that each storage could give for so many hours if it were full."""
    data, lasting = model.data, model.variable(name := _lasting(hours), "storage")
    model.add(lasting - model.online(model.fleet.power_groups, "storage") * data.discharge_share <= 0, f"{name}_limit")
    usable = (data.max_level - data.min_level).clip(0) * data.discharge_efficiency
    model.at_most(lasting - model.storage.room * (usable / hours), name)


def _lasting(hours: float) -> str:
    return f"lasting {hours:g} hours"


def _of_links(model: OperationModel, name: str) -> Shares:
    links, groups, ports = model.links, model.fleet.link_groups, model.network.ports[0]
    if name in ("energy", "flow"):
        yield links.forward + links.backward if name == "energy" else links.flow, groups
        return
    numbers, count = np.arange(len(groups)), len(groups)
    ends = [(links.at_source, numbers, numbers), (links.at_target, numbers, count + numbers)]
    if len(ports):
        at_ports = pick(links.flow, link=positions(ports, "port")) * model.data.port_efficiency
        ends.append((at_ports, ports, 2 * count + np.arange(len(ports))))
    for amount, link, end in ends:
        yield (amount, end) if name == "delivered" else (-amount, groups[link])
    if name == "lost" and links.losses:
        yield links.losses


def amounts(dispatch: Dispatch, quantity: Quantity) -> Floats:
    """A quantity of assets in the first solution, by step and entry. Fuel and emissions follow output alone."""
    system, fleet, name = dispatch.system, dispatch.system.fleet, quantity.name
    if name == "delivered":
        return _at_ends(dispatch)
    by_group = np.zeros((len(dispatch.inputs.hours), fleet.group_count))
    if quantity == ONLINE:
        by_group[:] = dispatch.groups
    elif name in ("regulation", "spinning"):
        by_group[:, Reserves().plants(system)] = dispatch[name][0]
    elif quantity.table == "generators":
        _enter_generators(by_group, dispatch, name)
    elif quantity.table == "storage":
        by_group[:, fleet.power_groups] = _stored(dispatch, quantity)
    elif name == "lost":
        np.subtract.at(by_group.T, fleet.link_groups[system.network.link_ends()[0]], _at_ends(dispatch).T)
        if len(lossy := LineLosses().plants(system)):
            by_group[:, lossy] += LineLosses().lost(dispatch)[0]
    else:
        by_group[:, fleet.link_groups] = dispatch["forward"][0] + dispatch["backward"][0] * (
            -1 if name == "flow" else 1
        )
    return by_group


def _enter_generators(by_group: Floats, dispatch: Dispatch, name: str) -> None:
    system, inputs, pool = dispatch.system, dispatch.inputs, dispatch.system.fleet.pool_of_group
    if name == "available":
        by_group[:, : len(pool)] = inputs.available * dispatch.groups[: len(pool)]
        if len(maintained := Maintenance().plants(system)):
            by_group[:, maintained] -= dispatch["out"][0] * inputs.maintenance_share * inputs.maintained_available
        return
    rate = inputs.arrays[BURNING[name][0]][:, pool] if name in BURNING else 1.0
    by_group[:, : len(pool)] = dispatch.generation()[0] * rate
    if name == "firm":
        by_group[:, LoadShifting().plants(system)] -= dispatch["caught_up"][0]


def _stored(dispatch: Dispatch, quantity: Quantity) -> Floats:
    fleet, inputs, name = dispatch.system.fleet, dispatch.inputs, quantity.name
    if name == "lasting":
        power, energy = dispatch.groups[fleet.power_groups], dispatch.groups[fleet.energy_groups]
        usable = (power * inputs.duration + energy) * (inputs.max_level - inputs.min_level).clip(0)
        return np.minimum(power * inputs.discharge_share, usable * inputs.discharge_efficiency / quantity.hours)
    offered, intake, level = (dispatch[variable][0] for variable in ("discharge", "charge", "level"))
    if name in ("firm", "intake") and dispatch["virtual_discharge"].size:
        offered, intake = offered + dispatch["virtual_discharge"][0], intake + dispatch["virtual_charge"][0]
    if name in REPEAT_LEVELS:
        level = level.copy()
        level[:, SeasonalStorage().plants(dispatch.system) - fleet.power_groups[0]] = dispatch[name][0]
    return {"energy": offered, "charged": intake, "intake": intake, "firm": offered - intake}.get(name, level)


def _at_ends(dispatch: Dispatch) -> Floats:
    inputs, forward, backward = dispatch.inputs, dispatch["forward"][0], dispatch["backward"][0]
    efficiency, both_ways, ports = inputs.link_efficiency, inputs.both_ways > 0, dispatch.system.network.ports[0]
    at_source = backward * np.where(both_ways, efficiency, 1) - forward
    at_target = forward * efficiency - backward * np.where(both_ways, 1, efficiency)
    return np.hstack([at_source, at_target, (forward - backward)[:, ports] * inputs.port_efficiency])
