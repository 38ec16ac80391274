"""What each asset pays for the constraints that it shares with others, at their shadow prices.

A generator buys its tonnes or MWh of a cap, and a line pays for the flows that it forces on others. What helps to meet
a margin, a share or a reserve is paid for that, so its cost is negative.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping

import numpy as np

from gridhedge.tasks.arrays import Floats
from gridhedge.tasks.blocks.solves import Series
from gridhedge.tasks.formulation.inputs import stage_inputs
from gridhedge.tasks.formulation.ledger import Ledger
from gridhedge.tasks.model.dispatch import Dispatch, StoredDispatch
from gridhedge.tasks.pieces.constraints.quantities import BURNING, amounts
from gridhedge.tasks.pieces.constraints.sides import hourly_sides, side_weights, sides_of, step_factors
from gridhedge.tasks.pieces.constraints.weights import LEVEL, Quantity
from gridhedge.tasks.prices.shadow_prices import ShadowPrice, annual_rows
from gridhedge.tasks.system.stages import Key
from gridhedge.tasks.system.system import System


def limit_costs(system: System, capacity: Floats, series: Mapping[Key, Series]) -> Floats:
    """By year and group, the expected annual cost, from the series of each block and the movable capacities."""
    costs, ledger = np.zeros((len(system.tree.years), system.fleet.group_count)), Ledger(system)
    keys = [key for key in series if system.tree.probability[key]]
    priced = [key for key in keys if np.nan_to_num(series[key].get("limit_prices", ())).any()]
    for key, inputs in zip(priced, stage_inputs(system, priced)):
        block = series[key]
        dispatch = StoredDispatch(system, inputs, capacity[inputs.year], block)
        paid = block_costs(dispatch, ledger, block["ledger"], block["limit_prices"], block.get("rule_prices"))
        costs[inputs.year] += system.tree.probability[key] * paid
    for key in (key for key in keys if "loop_price" in series[key]):
        block = series[key]
        paid = block["annual_hours"][:, 0] @ (block["flow"] * block["loop_price"])
        costs[system.tree.stages[key.stage].year, system.fleet.link_groups] += system.tree.probability[key] * paid
    return costs


def capacity_payments(system: System, capacity: Floats, limits: Iterable[ShadowPrice]) -> Floats:
    """By year and group, what the rules on capacity pay."""
    payments = np.zeros((len(system.tree.years), system.fleet.group_count))
    for limit in limits:
        for group, credit in limit.credits:
            payments[limit.branches[0], group] += credit
    return payments * [system.capacities.all_groups(year, movable) for year, movable in enumerate(capacity)]


def standard_payments(system: System, limits: Iterable[ShadowPrice]) -> Floats:
    """By year and asset, what the reliability standards pay. A storage is paid for its MWh too."""
    case, payments = system.case, np.zeros((len(system.tree.years), len(system.capacities.parts)))
    for limit in (limit for limit in limits if limit.payments):
        payments[limit.branches[0]] += limit.payments
    first, count, assets = len(case.generators), len(case.storage), len(list(case.assets()))
    payments[:, first : first + count] += payments[:, assets : assets + count]
    return payments[:, :assets]


def margins(ledger: Ledger, row: Floats, limit_cost: Floats) -> Floats:
    """By group, what a block's operation earns."""
    earned = row[ledger.columns("revenue")] - row[ledger.columns("running")]
    return np.pad(earned, (0, len(limit_cost) - len(earned))) - limit_cost


def block_costs(dispatch: Dispatch, ledger: Ledger, row: Floats, prices: Floats, hourly: Floats | None) -> Floats:
    """What each group pays for limits in one block, from its ledger ``row``, ``limit_prices`` and ``rule_prices``."""
    system, inputs, prices = dispatch.system, dispatch.inputs, np.nan_to_num(prices)
    costs = np.zeros(system.fleet.group_count)

    def annual(quantity: Quantity) -> Floats:
        """A quantity's annual sum by entry. Starting and standing by burn fuel too, which only the ledger knows."""
        counted = quantity._replace(name="last_level") if quantity == LEVEL else quantity
        total = step_factors(system.case, inputs, quantity) @ amounts(dispatch, counted)
        if quantity.name in BURNING:
            total[: len(system.fleet.group_heads)] = row[ledger.columns(BURNING[quantity.name][1])]
        return total

    def charge(quantity: Quantity, by_entry: Floats) -> None:
        at_ends = quantity.name == "delivered"
        np.add.at(
            costs,
            system.fleet.link_groups[system.network.link_ends()[0]] if at_ends else np.arange(len(costs)),
            by_entry,
        )

    sides, count = sides_of(system), len(hourly_sides(system))
    by_name = dict(zip(annual_rows(system), prices))
    yearly = np.array([by_name[side.limit.row] for side in sides[count:]])
    for quantity, weights in side_weights(system, inputs).items():
        if quantity.table in ("demands", "markets"):
            continue
        if weights[count:].nnz:
            charge(quantity, (yearly @ weights[count:]) * annual(quantity))
        if weights[:count].nnz and hourly is not None:
            charge(quantity, inputs.annual_hours @ ((hourly @ weights[:count]) * amounts(dispatch, quantity)))
    return costs
