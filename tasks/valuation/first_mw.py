"""What one more MW could earn in a block, at prices that it does not move.

An asset that is not built has no dispatch, and the multipliers of its own rows can be anything. So its operation is
optimised here, against the prices of the rows that it shares with others.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from gridhedge.tasks.arrays import Flags, Floats, Ints
from gridhedge.tasks.blocks.block import Block
from gridhedge.tasks.blocks.solves import Series
from gridhedge.tasks.merit.book import Book
from gridhedge.tasks.merit.rents import cut_at
from gridhedge.tasks.merit.water import Stores
from gridhedge.tasks.system.stages import Key
from gridhedge.tasks.system.system import System
from gridhedge.tasks.valuation.arbitrage import arbitrage
from gridhedge.tasks.valuation.parts import ENERGY, PARTS, POLICY
from gridhedge.tasks.valuation.priced_block import PricedBlock, Profit

# Longer durations are tried while a further MWh earns this share of its cost, since other blocks may want it.
_WORTH_TRYING = 0.25
# The rent's slope in a levy or a credit is what the plant pays or gets at its best dispatch.
_NUDGE = 1e-6


class SizedApart(NamedTuple):
    """A storage whose MW is valued with each of several numbers of MWh. Those ``named`` are worked out exactly."""

    energy_group: int
    annual_cost: float
    """Of a MWh."""
    named: tuple[float, ...]


class Wanted(NamedTuple):
    """The groups to value in one year, at the movable ``capacity`` of the plan.

    One that is not ``idle`` is left out if it earns in proportion to its size, since its dispatch then tells.
    """

    groups: Ints
    capacity: Floats
    idle: Flags
    sized_apart: Mapping[int, SizedApart]
    durations: Floats


Earned = dict[int, Floats]
"""By group, the discounted ``PARTS`` that a MW earns. A storage that is sized apart has a row for each duration."""


def first_mw_earnings(
    system: System, blocks: Mapping[Key, Block | Book], prices: Mapping[Key, Series], wanted: Mapping[int, Wanted]
) -> dict[Key, Earned]:
    """The task that values some blocks at their ``prices``. ``wanted`` is by year."""
    earned = {}
    for key, series in prices.items():
        block = blocks[key]
        of_year = wanted[block.inputs.year]
        if isinstance(block, Book):
            earned[key] = dict(_in_book(system, block, series, of_year))
        else:
            earned[key] = dict(_in_block(PricedBlock(system, block, series), of_year))
    return earned


def _in_block(priced: PricedBlock, wanted: Wanted) -> Iterator[tuple[int, Floats]]:
    system, year = priced.system, priced.block.inputs.year
    at_once = priced.step_by_step(wanted.groups)
    for group, direct in zip(wanted.groups.tolist(), at_once):
        apart = wanted.sized_apart.get(group)
        plant = priced.plant([group, apart.energy_group] if apart else [group], wanted.capacity)
        if plant is None:
            yield group, direct
        elif apart:
            of_mwh = np.outer(wanted.durations, priced.step_by_step(np.array([apart.energy_group]))[0])
            yield group, direct + of_mwh + _by_duration(system, year, plant, wanted, group)
        elif wanted.idle[group] or not plant.proportional:
            yield group, direct + _of_one_more(system, plant, wanted, group)


def _in_book(system: System, book: Book, series: Series, wanted: Wanted) -> Iterator[tuple[int, Floats]]:
    inputs, fleet, movable = book.inputs, system.fleet, system.capacities.movable
    price = np.nan_to_num(series["price"]).astype(float)
    cap_price = np.nan_to_num(series["limit_prices"][book.caps.side]) if len(book.caps.side) else np.zeros(0)
    credits = {name: rates for name, rates in inputs.arrays.items() if name.endswith("_credit") and rates.any()}

    def rents(factor: float) -> Floats:
        scaled = inputs.updated({name: factor * rates for name, rates in credits.items()})
        cost = (
            np.ascontiguousarray(scaled.marginal_cost[:, fleet.pool_of_group[book.varying]]) if credits else book.cost
        )
        levied = replace(book, inputs=scaled, cost=cost).at_cap_prices(system, factor * cap_price)
        return -cut_at(system, levied, price).slope

    parts, rent = np.zeros((fleet.group_count, len(PARTS))), rents(1.0)
    if credits or cap_price.any():
        parts[movable, POLICY] = (rents(1 + _NUDGE) - rent) / _NUDGE
    parts[movable, ENERGY] = rent - parts[movable, POLICY]

    storages = {int(group): i for groups in (fleet.power_groups, fleet.energy_groups) for i, group in enumerate(groups)}
    for group in wanted.groups.tolist():
        if group not in storages:
            yield group, parts[group]
            continue
        number = storages[group]
        proportional = not system.capacities.all_groups(inputs.year, wanted.capacity)[fleet.energy_groups[number]]
        plant = Profit(partial(_trading, Stores(system, inputs), number, price), proportional, quick=True)
        if group in wanted.sized_apart:
            yield group, _by_duration(system, inputs.year, plant, wanted, group)
        elif wanted.idle[group] or not proportional:
            yield group, _of_one_more(system, plant, wanted, group)


def _trading(stores: Stores, number: int, price: Floats, capacity: Floats) -> Floats:
    system, inputs = stores.system, stores.inputs
    sizes, weight = system.capacities.all_groups(inputs.year, capacity), inputs.weight * inputs.annual_hours
    power, energy = sizes[system.fleet.power_groups[number]], sizes[system.fleet.energy_groups[number]]
    paid = price[:, system.network.storage_nodes[number]]
    margins = -weight * (paid + inputs.charge_cost[:, number]), weight * (paid - inputs.discharge_cost[:, number])
    room = power * inputs.duration[:, number] + energy
    limits = power * inputs.charge_ratio[:, number], power * inputs.discharge_share[:, number], room
    return np.eye(len(PARTS))[ENERGY] * arbitrage(stores, number, margins, limits)


def _resized(system: System, plant: Profit, capacity: Floats, groups: list[int]) -> Callable[..., Floats]:
    """The plant's profit as a function of the sizes of these groups."""
    places = np.searchsorted(system.capacities.movable, groups)

    def profit(*sizes: float) -> Floats:
        resized = capacity.copy()
        resized[places] = sizes
        return plant.at(resized)

    return profit


def _of_one_more(system: System, plant: Profit, wanted: Wanted, group: int) -> Floats:
    profit = _resized(system, plant, wanted.capacity, [group])
    if plant.proportional:
        return profit(1.0)
    size = wanted.capacity[np.searchsorted(system.capacities.movable, group)]
    return profit(size + 1) - profit(size)


def _by_duration(system: System, year: int, plant: Profit, wanted: Wanted, group: int) -> Floats:
    """The first MW's profit with each of the ``durations``, interpolated between some that are tried."""
    storage = wanted.sized_apart[group]
    profit = _resized(system, plant, wanted.capacity, [group, storage.energy_group])
    least_gain = _WORTH_TRYING * storage.annual_cost * system.tree.weights[year] / system.case.settings.stages_per_year
    ladder = 2.0 ** np.arange(-1, np.log2(wanted.durations[-1]), 0.5 if plant.quick else 1)
    base = np.zeros(len(PARTS)) if plant.proportional else profit(0.0, 0.0)
    tried, earned = [0.0], [profit(1.0, 0.0) - base]
    for hours in np.setdiff1d(np.append(ladder, storage.named), [0.0]):
        earned.append(profit(1.0, hours) - base)
        tried.append(hours)
        gain = (earned[-1] - earned[-2]).sum() / (tried[-1] - tried[-2])
        if not gain > least_gain and hours >= max(storage.named, default=0):
            break
    if np.isnan(earned).any():
        return np.full((len(wanted.durations), len(PARTS)), np.nan)
    # The import is slow, and most cases never get here.
    from scipy.interpolate import PchipInterpolator

    return PchipInterpolator(tried, earned)(np.minimum(wanted.durations, tried[-1]))
