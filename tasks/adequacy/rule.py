"""Dispatch by rule: one step after the other, without foresight.

Power is first routed without storage. Against what is still short, limited generators run, and then storages
discharge, the longest-lasting first. Any surplus then charges them, the shortest-lasting first.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from gridhedge.tasks.adequacy.flows import NOTHING, Flows, is_short, mark_takers, send_most, set_arc, share_shortfall
from gridhedge.tasks.adequacy.kernels import INNER, SHORT
from gridhedge.tasks.adequacy.outages import STRETCH, Spells, Units
from gridhedge.tasks.adequacy.screen import Spans, arc_limits, cell, list_spans, take_out
from gridhedge.tasks.adequacy.sized import TRIAL_MW, InService, SizedYear
from gridhedge.tasks.adequacy.year import Arcs, Assets, Steps, Stores
from gridhedge.tasks.arrays import Flags, Floats, Ints
from gridhedge.tasks.compiled import njit

FREE, AT_POWER, EMPTIED, AT_CHARGING_POWER, FILLED = range(5)
"""What holds a store back in a step."""
_ROUNDING = 1e-12


class Model(NamedTuple):
    """A sized year as the kernels take it. ``upkeep`` is the table of the MW that the screen keeps for each store."""

    steps: Steps
    assets: Assets
    stores: Stores
    arcs: Arcs
    carriers: Ints
    service: InService
    upkeep: Floats
    units: Units
    spans: Spans

    @classmethod
    def of(cls, sized: SizedYear) -> Model:
        year, service = sized.year, sized.service
        arrays = year.steps, year.assets, year.stores, year.arcs, year.carriers
        return cls(*arrays, service, np.ascontiguousarray(sized.upkeep), sized.units, list_spans(sized))


class Trail(NamedTuple):
    """What happened in each step that the rule visited, with a row for each visit. In the others the stores stay full.

    By store: its ``level`` afterwards, whether that is ``full``, the ``bound`` that held it back, and whether it
    ``discharged``. If power was ``routed``, there are also by node: its ``shortfall``, the ``taker`` that would use one
    more MW there, and the share of that MW which would ``reach`` the taker. The taker is a store, or the number of
    stores for lost load, or -1 for none.
    """

    step: Ints
    routed: Flags
    level: Floats
    full: Flags
    bound: Ints
    discharged: Flags
    shortfall: Floats
    taker: Ints
    reach: Floats

    @classmethod
    def with_room(cls, steps: int, nodes: int, stores: int) -> Trail:
        by_store = (np.zeros((steps, stores), kind) for kind in (float, bool, np.int8, bool))
        by_node = (np.zeros((steps, nodes), kind) for kind in (float, np.int32, float))
        return cls(np.zeros(steps, np.int64), np.zeros(steps, bool), *by_store, *by_node)


class StepState(NamedTuple):
    """What the rule works on within one step.

    By store, the ``level`` is in MWh, and the next four are in MW. ``order`` lists the stores as they discharge, which
    follows from their ``endurance``. By node, ``lacking`` is what its own plants and stores leave of its load.
    """

    level: Floats
    in_service: Floats
    discharge: Floats
    wanted_charge: Floats
    charge: Floats
    endurance: Floats
    order: Ints
    lacking: Floats

    @classmethod
    def with_room(cls, nodes: int, stores: int) -> StepState:
        level, in_service, discharge, wanted_charge, charge, endurance = np.zeros((6, stores))
        return cls(level, in_service, discharge, wanted_charge, charge, endurance, np.arange(stores), np.zeros(nodes))


@njit(**INNER)
def follow_rule(
    model: Model, spells: Spells, flows: Flows, state: StepState, trail: Trail, stressed: Ints, to_the_end: bool
) -> tuple[int, int]:
    """Dispatch a sample up to its last ``stressed`` step, or to the end. Returns the steps visited and routed.

    While all stores are full and stay so, the rule is *resting*, and skips to the next stressed step.
    """
    stores, service, steps = model.stores, model.service, len(model.steps.hours)
    step, visits, routed, upcoming, resting = 0, 0, 0, 0, service.steady
    for store in range(len(state.level)):
        room = service.room[store] * stores.max_level[0, store]
        state.level[store], resting = room, resting and service.starts[store] >= room
    while step < steps and (to_the_end or upcoming < len(stressed)):
        if resting and upcoming == len(stressed):
            break
        step = stressed[upcoming] if resting else step
        is_stressed = upcoming < len(stressed) and stressed[upcoming] == step
        wants_more = _open_step(model, spells, state, step)
        trail.step[visits], trail.routed[visits] = step, is_stressed or wants_more
        trail.bound[visits] = FREE
        if trail.routed[visits]:
            _route(model, spells, flows, state, trail, visits)
            routed += 1
        resting = _close_step(model, state, trail, visits) and service.steady and not is_stressed
        step, visits, upcoming = step + 1, visits + 1, upcoming + 1 if is_stressed else upcoming
    return visits, routed


@njit(**SHORT)
def _open_step(model: Model, spells: Spells, state: StepState, step: int) -> bool:
    """Add the inflows, and say whether any store wishes to charge more than the screen has kept for it."""
    assets, stores, service, hours = model.assets, model.stores, model.service, model.steps.hours[step]
    wants_more = False
    for store in range(len(state.level)):
        asset, room = stores.asset[store], service.room[store] * cell(stores.max_level, step, store)
        if model.steps.opens[step] >= stores.restarts[store]:
            state.level[store] = min(service.starts[store], room)
        inflow = cell(stores.inflow, step, store) + cell(stores.inflow_per_mw, step, store) * service.rated[store]
        state.level[store] = state.level[store] * cell(stores.retention, step, store) + inflow * hours
        rate = assets.outage_rate[asset] * model.spans.profiles[step, assets.outage_profile[asset]]
        megawatts = service.whole[asset] + service.divisible[asset] * (1 - rate)
        entry = spells.head[step // STRETCH] if assets.outage_rate[asset] else -1
        while entry >= 0:
            if model.units.asset[spells.unit[entry]] == asset and spells.start[entry] <= step < spells.end[entry]:
                megawatts -= model.units.mw[spells.unit[entry]]
            entry = spells.following[entry]
        state.in_service[store], state.discharge[store] = max(megawatts, 0.0), 0.0
        filling = max(room - state.level[store], 0.0) / (cell(stores.charge_efficiency, step, store) * hours)
        state.wanted_charge[store] = state.charge[store] = min(
            filling, state.in_service[store] * cell(stores.charge_ratio, step, store)
        )
        wants_more = wants_more or state.wanted_charge[store] > cell(model.upkeep, step, store) + NOTHING
    return wants_more


@njit(**SHORT)
def _close_step(model: Model, state: StepState, trail: Trail, visit: int) -> bool:
    """Charge the stores and spill what does not fit. Returns whether all are full."""
    stores, step, all_full = model.stores, trail.step[visit], True
    for store in range(len(state.level)):
        room = model.service.room[store] * cell(stores.max_level, step, store)
        charged = state.charge[store] * cell(stores.charge_efficiency, step, store) * model.steps.hours[step]
        full = state.level[store] + charged >= room * (1 - _ROUNDING)
        state.level[store] = trail.level[visit, store] = room if full else state.level[store] + charged
        trail.full[visit, store], trail.discharged[visit, store] = full, state.discharge[store] > 0
        if state.charge[store] > 0 and state.charge[store] == state.wanted_charge[store]:
            trail.bound[visit, store] = FILLED if full else AT_CHARGING_POWER
        all_full = all_full and full
    return all_full


@njit(**INNER)
def _route(model: Model, spells: Spells, flows: Flows, state: StepState, trail: Trail, visit: int) -> None:
    """Dispatch one step: send what the plants can give, discharge, charge, and share what is still short."""
    step, spans, shortfall, node_of = trail.step[visit], model.spans, trail.shortfall[visit], model.assets.node
    balance, stores = spans.balance, model.stores
    for node in range(len(balance)):
        balance[node] = model.service.surplus[step, node]
    take_out(model.assets, model.arcs, model.units, spells, spans, step, step, step + 1)
    for node in range(len(balance)):
        state.lacking[node] = max(-balance[node], 0.0)
    for arc in range(len(spans.down)):
        forward, backward = arc_limits(spans, step, arc)
        set_arc(flows, arc, forward, backward, cell(spans.gain, step, arc), 0.0)
    _sort_stores(model, state, step)

    served = send_most(flows, balance)
    for store in state.order:
        if not served:
            served = _discharge(model, flows, state, trail, visit, store)
            node = node_of[stores.asset[store]]
            state.lacking[node] = max(state.lacking[node] - state.discharge[store], 0.0)
    for node in range(len(balance)):
        shortfall[node], balance[node] = max(-balance[node], 0.0), max(balance[node], 0.0)

    for store in state.order[::-1]:
        node, state.charge[store] = node_of[stores.asset[store]], 0.0
        if state.discharge[store] > 0 or shortfall[node] > NOTHING:
            state.wanted_charge[store] = 0.0
        if state.wanted_charge[store] > 0:
            balance[node] -= state.wanted_charge[store]
            filled = send_most(flows, balance)
            for generator in state.order:
                if not filled and stores.limited[generator]:
                    filled = _discharge(model, flows, state, trail, visit, generator)
            state.charge[store] = (
                state.wanted_charge[store] if filled else max(state.wanted_charge[store] + balance[node], 0.0)
            )
            balance[node] = max(balance[node], 0.0)
    if not served and len(balance) > 1:
        share_shortfall(flows, shortfall, state.lacking, model.service.load[step], model.carriers)
    _find_takers(model, flows, state, trail, visit)


@njit(**SHORT)
def _discharge_limits(model: Model, state: StepState, step: int, store: int) -> tuple[float, float]:
    """The MW that a store could give by its power, and by its energy."""
    assets, stores = model.assets, model.stores
    asset, reservoir = stores.asset[store], stores.reservoir[store]
    power = state.in_service[store] * assets.availability[asset] * model.spans.profiles[step, assets.profile[asset]]
    usable = max(state.level[reservoir] - model.service.room[reservoir] * cell(stores.min_level, step, reservoir), 0.0)
    return power, usable * cell(stores.discharge_efficiency, step, store) / model.steps.hours[step]


@njit(**INNER)
def _sort_stores(model: Model, state: StepState, step: int) -> None:
    """Limited generators come first, and within each kind the store that would last longest."""
    limited, order, endurance = model.stores.limited, state.order, state.endurance
    for store in range(len(order)):
        power, energy = _discharge_limits(model, state, step, store)
        # Rounded, so that stores which last equally long keep the order of their rows.
        endurance[store], place = np.rint(min(energy / max(power, _ROUNDING), 1e9) * 1e6), store
        while place:
            other = order[place - 1]
            if (limited[other], endurance[other]) >= (limited[store], endurance[store]):
                break
            order[place], place = other, place - 1
        order[place] = store


@njit(**INNER)
def _discharge(model: Model, flows: Flows, state: StepState, trail: Trail, visit: int, store: int) -> bool:
    """Let a store give what is needed and can get there. Returns whether nothing more is needed."""
    step, stores, balance = trail.step[visit], model.stores, model.spans.balance
    node, (power, energy) = model.assets.node[stores.asset[store]], _discharge_limits(model, state, step, store)
    if balance[node] > NOTHING:
        return False
    offer, spare = max(min(power - state.discharge[store], energy), 0.0), max(balance[node], 0.0)
    balance[node] += offer
    served = send_most(flows, balance) if offer > 0 else not is_short(balance)
    unused = min(max(balance[node] - spare, 0.0), offer)
    balance[node] -= unused
    if unused <= NOTHING:
        trail.bound[visit, store] = AT_POWER if power - state.discharge[store] + NOTHING < energy else EMPTIED
    if offer - unused > NOTHING:
        drawn = (offer - unused) * model.steps.hours[step] / cell(stores.discharge_efficiency, step, store)
        state.discharge[store] += offer - unused
        state.level[stores.reservoir[store]] = max(state.level[stores.reservoir[store]] - drawn, 0.0)
    return served


@njit(**INNER)
def _find_takers(model: Model, flows: Flows, state: StepState, trail: Trail, visit: int) -> None:
    """Find what one more MW at each node would do. It would undo the rule's last resort that it can get to."""
    takers, reach, stores, count = trail.taker[visit], trail.reach[visit], model.stores, len(state.order)
    takers[:], waiting = -1, 0
    for node in range(len(takers)):
        if trail.shortfall[visit, node] > NOTHING:
            flows.queue[waiting], waiting = node, waiting + 1
    mark_takers(flows, takers, reach, count, waiting)
    for store in range(count):
        # An empty storage comes last, and so would have been of use only against lost load.
        if state.discharge[store] == 0 and trail.bound[visit, store] == EMPTIED and not stores.limited[store]:
            trail.bound[visit, store] = EMPTIED if takers[model.assets.node[stores.asset[store]]] == count else FREE
    # From the last resort to the first: a storage's discharge, a charge that went unmet, a limited generator's output.
    for resort in range(3):
        for store in state.order[::-1]:
            discharges, node = state.discharge[store] > 0, model.assets.node[stores.asset[store]]
            resorts = (
                discharges and not stores.limited[store],
                state.charge[store] < state.wanted_charge[store],
                discharges and stores.limited[store],
            )
            # A storage of the trial size has no use for a whole MW.
            if resorts[resort] and takers[node] < 0 and state.in_service[store] > 2 * TRIAL_MW:
                flows.queue[0] = node
                mark_takers(flows, takers, reach, store, np.int64(1))
    for store in range(count):
        if takers[model.assets.node[stores.asset[store]]] < 0:
            trail.bound[visit, store] = FREE
