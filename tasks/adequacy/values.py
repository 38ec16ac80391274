"""What one more MW would have saved under the rule, at each node and of each asset.

The trail is followed backwards. A MW is worth a step's hours where it would serve lost load. A stored MWh is worth what
it would save when the store next runs empty, and nothing if the store is full before that. So a MW that charges a
store, or spares it, has a value too. These are the rule's dual prices, and one pass gives the slopes of all assets.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from gridhedge.tasks.adequacy.kernels import INNER, SHORT
from gridhedge.tasks.adequacy.outages import STRETCH, Spells
from gridhedge.tasks.adequacy.rule import AT_CHARGING_POWER, AT_POWER, EMPTIED, FILLED, Model, Trail
from gridhedge.tasks.adequacy.screen import cell
from gridhedge.tasks.arrays import Floats
from gridhedge.tasks.compiled import njit


class Values(NamedTuple):
    """MWh saved, with a row for each sample.

    ``firm`` is for a MW at each node that never fails. ``worth`` is for a MW of each asset that is divisible (0), or
    that joins its growing unit (1). By store, ``room`` is for a MWh, and ``rated`` for the inflow that comes with a MW.
    The last three hold one step's values: by node, of a stored MWh, and of a MW in service.
    """

    firm: Floats
    worth: Floats
    room: Floats
    rated: Floats
    price: Floats
    stored: Floats
    in_service: Floats

    @classmethod
    def with_room(cls, samples: int, nodes: int, assets: int, stores: int) -> Values:
        shapes: tuple[Any, ...] = (
            (samples, nodes),
            (samples, 2, assets),
            (samples, stores),
            (samples, stores),
            nodes,
            stores,
            assets,
        )
        return cls(*map(np.zeros, shapes))


@njit(**INNER)
def add_values(model: Model, spells: Spells, trail: Trail, visits: int, values: Values, row: int) -> None:
    """Fill in a sample's ``row`` of the values, from the last visit of its trail to the first."""
    stores, stored, room = model.stores, values.stored, values.room[row]
    stored[:] = 0.0
    for visit in range(visits - 1, -1, -1):
        step = trail.step[visit]
        for store in range(len(stored)):
            # A store that is not available stays full, but a further MW of it would have drawn on it.
            is_down = trail.bound[visit, store] == AT_POWER and not trail.discharged[visit, store]
            is_bound = trail.routed[visit] and (is_down or trail.bound[visit, store] == FILLED)
            if trail.full[visit, store] and not is_bound:
                room[store] += stored[store] * cell(stores.max_level, step, store)
                stored[store] = 0.0
        if trail.routed[visit] and _set_prices(model, trail, visit, values):
            _value_stores(model, trail, visit, values, row)
            _value_assets(model, spells, step, values, row)
        for store in range(len(stored)):
            values.rated[row, store] += (
                stored[store] * cell(stores.inflow_per_mw, step, store) * model.steps.hours[step]
            )
            stored[store] *= cell(stores.retention, step, store)
            restarts, share = model.steps.opens[step] >= stores.restarts[store], cell(stores.max_level, step, store)
            if restarts or visit == 0:
                if not restarts or model.service.starts[store] >= model.service.room[store] * share:
                    room[store] += stored[store] * share
                stored[store] = 0.0


@njit(**SHORT)
def _set_prices(model: Model, trail: Trail, visit: int, values: Values) -> bool:
    """Set the value of a MW at each node. Returns whether anything in this step has a value."""
    step, stores, matters = trail.step[visit], model.stores, False
    for node in range(len(values.price)):
        taker, value = trail.taker[visit, node], 0.0
        if taker == len(values.stored):
            value = model.steps.repeats[step]
        elif taker >= 0 and trail.discharged[visit, taker]:
            value = values.stored[stores.reservoir[taker]] / cell(stores.discharge_efficiency, step, taker)
        elif taker >= 0:
            value = values.stored[taker] * cell(stores.charge_efficiency, step, taker)
        values.price[node] = value * trail.reach[visit, node] * model.steps.hours[step] if value else 0.0
        matters = matters or value != 0
    for value in values.stored:
        matters = matters or value != 0
    return matters


@njit(**INNER)
def _value_stores(model: Model, trail: Trail, visit: int, values: Values, row: int) -> None:
    """Value the limits that held the stores back, and so what was in them as the step began."""
    step, assets, stores, stored = trail.step[visit], model.assets, model.stores, values.stored
    hours = model.steps.hours[step]
    for store in range(len(stored)):
        if trail.bound[visit, store] == EMPTIED:
            reservoir, price = stores.reservoir[store], values.price[assets.node[stores.asset[store]]]
            saved = price * cell(stores.discharge_efficiency, step, store) / hours
            values.room[row, reservoir] -= (saved - stored[reservoir]) * cell(stores.min_level, step, reservoir)
            stored[reservoir] = saved
    # Generators that share a limit follow the one that exhausts it.
    _set_prices(model, trail, visit, values)
    for store in range(len(stored)):
        asset, bound, level = stores.asset[store], trail.bound[visit, store], stored[stores.reservoir[store]]
        price, charged = values.price[assets.node[asset]], cell(stores.charge_efficiency, step, store) * hours
        values.in_service[asset] = 0.0
        if bound == AT_POWER:
            share = assets.availability[asset] * model.spans.profiles[step, assets.profile[asset]]
            values.in_service[asset] = share * (price - level * hours / cell(stores.discharge_efficiency, step, store))
        elif bound == AT_CHARGING_POWER:
            values.in_service[asset] = cell(stores.charge_ratio, step, store) * (level * charged - price)
        elif bound == FILLED:
            values.room[row, store] += (level - price / charged) * cell(stores.max_level, step, store)
            stored[store] = price / charged


@njit(**INNER)
def _value_assets(model: Model, spells: Spells, step: int, values: Values, row: int) -> None:
    """Add what one more MW of each asset would earn at the step's prices, if it is up."""
    assets, arcs, units, price, in_service = model.assets, model.arcs, model.units, values.price, values.in_service
    for node in range(len(price)):
        values.firm[row, node] += price[node]
    for arc in range(len(arcs.asset)):
        in_service[arcs.asset[arc]] = 0.0
    for arc in range(len(arcs.asset)):
        spread = price[arcs.target[arc]] * cell(arcs.gain, step, arc) - price[arcs.source[arc]]
        shares = arcs.forward if spread > 0 else arcs.backward
        in_service[arcs.asset[arc]] += abs(spread) * cell(shares, step, arc)
    profiles = model.spans.profiles[step]
    for asset in range(len(in_service)):
        if assets.supplies[asset]:
            in_service[asset] = price[assets.node[asset]] * assets.availability[asset] * profiles[assets.profile[asset]]
        rate = assets.outage_rate[asset] * profiles[assets.outage_profile[asset]]
        values.worth[row, 0, asset] += in_service[asset] * (1 - rate)
        values.worth[row, 1, asset] += in_service[asset]
    entry = spells.head[step // STRETCH]
    while entry >= 0:
        unit = spells.unit[entry]
        if units.growing[unit] and spells.start[entry] <= step < spells.end[entry]:
            values.worth[row, 1, units.asset[unit]] -= in_service[units.asset[unit]]
        entry = spells.following[entry]
