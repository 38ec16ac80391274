"""What a MW of each group earns from operation in each year, summed over the blocks with their weights."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from gridhedge.tasks.arrays import Floats
from gridhedge.tasks.blocks.solves import Series
from gridhedge.tasks.formulation.inputs import stage_inputs
from gridhedge.tasks.formulation.ledger import COSTS, Ledger
from gridhedge.tasks.model.dispatch import StoredDispatch
from gridhedge.tasks.prices.payments import block_costs, margins
from gridhedge.tasks.system.sizing import Plan
from gridhedge.tasks.system.stages import Key
from gridhedge.tasks.system.system import System
from gridhedge.tasks.valuation.first_mw import Earned
from gridhedge.tasks.valuation.parts import CREDITED, ENERGY, PARTS, POLICY, parts_of_operating_limits
from gridhedge.tasks.valuation.priced_block import credited_plants

Weights = Mapping[Key, float]
"""What the objective makes of each block's cost: its probability, or its weight under the risk measure."""


@dataclass(frozen=True)
class Earnings:
    """Discounted and weighted. The arrays are by year, group and part, and NaN where nothing is known."""

    year_weights: Floats
    """What the objective makes of a unit of money that is spent every year."""
    mean: Floats
    """Of the MW online, as they were dispatched. A storage's MW and its MWh each have all that it earns."""
    marginal: Floats
    """Of one more MW."""
    by_duration: Mapping[int, Floats]
    """For the MW of a storage that is sized apart, by year, duration and part."""

    @classmethod
    def of_dispatch(cls, system: System, capacity: Floats, series: Mapping[Key, Series], weights: Weights) -> Earnings:
        tree, fleet, ledger = system.tree, system.fleet, Ledger(system)
        keys = [key for key in tree.keys if weights[key]]
        earned = {key: _sales(system, ledger, series[key]) for key in keys}
        priced = [key for key in keys if np.nan_to_num(series[key].get("limit_prices", ())).any()]
        for key, inputs in zip(priced, stage_inputs(system, priced)):
            earned[key] -= _paid_for_rules(
                StoredDispatch(system, inputs, capacity[inputs.year], series[key]), series[key]
            )

        total = np.zeros((len(tree.years), fleet.group_count, len(PARTS)))
        for key in keys:
            year = tree.stages[key.stage].year
            total[year] += weights[key] * tree.weights[year] * earned[key]
        total[:, fleet.power_groups] += total[:, fleet.energy_groups]
        total[:, fleet.energy_groups] = total[:, fleet.power_groups]
        online = np.array([system.capacities.all_groups(year, movable) for year, movable in enumerate(capacity)])
        mean = total / np.where(online > 0, online, np.nan)[:, :, None]
        return cls(year_weights(system, weights), mean, mean, {})

    def with_first_mw(self, system: System, earned: Mapping[Key, Earned], weights: Weights) -> Earnings:
        """With what one more MW earns, wherever that was worked out for all blocks of a year."""
        by_year: dict[tuple[int, int], list[Floats]] = {}
        for key, by_group in earned.items():
            for group, parts in by_group.items():
                by_year.setdefault((system.tree.stages[key.stage].year, group), []).append(weights[key] * parts)
        blocks = np.bincount([system.tree.stages[key.stage].year for key in earned])
        marginal, by_duration = self.marginal.copy(), dict[int, Floats]()
        for (year, group), by_block in by_year.items():
            total = np.sum(by_block, axis=0)
            if total.ndim > 1:
                by_duration.setdefault(group, np.zeros((len(marginal), *total.shape)))[year] = total
            elif len(by_block) == blocks[year]:
                marginal[year, group] = total
        weighted = year_weights(system, weights)
        marginal[weighted == 0] = 0
        return replace(self, year_weights=weighted, marginal=marginal, by_duration={**self.by_duration, **by_duration})


def year_weights(system: System, weights: Weights) -> Floats:
    years = [system.tree.stages[key.stage].year for key in weights]
    return system.tree.weights * np.bincount(years, list(weights.values())) / system.case.settings.stages_per_year


def block_weights(system: System, plan: Plan, series: Mapping[Key, Series]) -> Weights:
    """Under risk aversion, the weights follow from which blocks cost most under this plan."""
    tree, capacities = system.tree, system.capacities
    if not tree.measure.weight:
        return {key: float(tree.chance[key]) for key in tree.keys}
    spent, money = np.zeros(len(tree.years)), Ledger(system).columns(*COSTS)
    for variable in (variable for variable in capacities.linking if variable.role == "spending"):
        spent -= variable.annual_cost * plan.built[:, capacities.linking_parts[variable.name]]
    costs = [
        tree.weights[stage.year] * (series[key]["ledger"][money].sum() + (0 if stage.season else spent[stage.year]))
        for key in tree.keys
        for stage in [tree.stages[key.stage]]
    ]
    return dict(zip(tree.keys, tree.nest.weigh(np.array(costs))[1].tolist()))


def _sales(system: System, ledger: Ledger, series: Series) -> Floats:
    """By group and part, revenue less running costs, and less what a line pays for the flows that it forces."""
    earned, row = np.zeros((system.fleet.group_count, len(PARTS))), series["ledger"]
    earned[credited_plants(ledger), POLICY] = row[ledger.columns(CREDITED)]
    earned[:, ENERGY] = margins(ledger, row, earned[:, POLICY])
    if "loop_price" in series:
        earned[system.fleet.link_groups, ENERGY] -= series["annual_hours"][:, 0] @ (
            series["flow"] * series["loop_price"]
        )
    return earned


def _paid_for_rules(dispatch: StoredDispatch, series: Series) -> Floats:
    system, hourly = dispatch.system, series.get("rule_prices")
    paid, parts = np.zeros((system.fleet.group_count, len(PARTS))), parts_of_operating_limits(system)
    for part in range(len(PARTS)):
        if (prices := np.where(parts == part, series["limit_prices"], 0.0)).any():
            by_step = None if hourly is None else np.where(parts[: hourly.shape[1]] == part, hourly, 0.0)
            paid[:, part] = block_costs(dispatch, Ledger(system), series["ledger"], prices, by_step)
    return paid
