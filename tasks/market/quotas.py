"""The rules on a year's operation that a market keeps by a price, and what that price adds to each trade."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from gridhedge.cases.model.case import Case
from gridhedge.cases.model.constraints import Constraint
from gridhedge.cases.model.rows import Term
from gridhedge.tasks.arrays import Floats
from gridhedge.tasks.market.link_ends import end_gains
from gridhedge.tasks.model.dispatch import Dispatch
from gridhedge.tasks.pieces.constraints.budgets import share_of
from gridhedge.tasks.pieces.constraints.sides import Side, priced_sides, side_weights, sides_of, trade_weights
from gridhedge.tasks.pieces.constraints.weights import ONLINE, Quantity
from gridhedge.tasks.system.inputs import Inputs
from gridhedge.tasks.system.linking import lasting_scenarios
from gridhedge.tasks.system.system import System

_TRADED = {
    "generators": ("energy", "fuel", "emissions", "available"),
    "storage": ("energy", "charged"),
    "links": ("energy", "flow", "lost", "delivered"),
    "demands": ("energy", "load", "unserved"),
    "markets": ("bought", "sold", "emissions"),
}
# A weight below this share of a quota's greatest does not raise its ceiling further.
_SLIGHT = 1e-3


def is_quota(case: Case, rule: Constraint) -> bool:
    """Whether a price can keep a rule on dispatch: it bounds an annual sum of what is traded.

    The last level of a storage is such a sum, unless it must come back to where it began.
    """

    def is_traded(term: Term) -> bool:
        if term.quantity == "level":
            return all(case.storage[i].boundary in ("reset", "carry") for i in case.selected(term))
        return not term.operating or term.quantity in _TRADED[term.table]

    return not rule.hourly and all(map(is_traded, rule.terms))


def quota_sides(system: System) -> list[Side]:
    return [side for side in sides_of(system) if is_quota(system.case, side.rule)]


class Levies(NamedTuple):
    """What a MWh of each trade counts towards quotas, or pays for them. The last axis runs over the assets.

    ``burning`` grows with the fuel that a block burns. It and the two of links have an axis for the steps before that.
    """

    output: Floats
    burning: Floats
    consumption: Floats
    discharge: Floats
    charge: Floats
    forward: Floats
    backward: Floats
    bought: Floats
    sold: Floats


class Quotas:
    """The quotas of one block. Each holds if its ``excess`` is at most zero, as one that does not apply always is.

    ``per_capacity`` is what a unit of each group adds to the excess, whatever is traded. No price rises above its
    ``ceiling``, which is paid for each unit of excess that remains.
    """

    def __init__(self, system: System, inputs: Inputs, groups: Floats) -> None:
        self.sides, fleet, settings = quota_sides(system), system.fleet, system.case.settings
        rows = np.flatnonzero([is_quota(system.case, side.rule) for side in sides_of(system)])
        applies = np.array([inputs.year in side.limit.years for side in self.sides], bool)
        weights = side_weights(system, inputs) if len(rows) else {}

        def counted(table: str, name: str, width: int = fleet.group_count) -> Floats:
            matrix = weights.get(Quantity(table, name))
            return np.zeros((len(rows), width)) if matrix is None else matrix[rows].toarray() * applies[:, None]

        pool, hours = fleet.pool_of_group, inputs.annual_hours
        output, fuel, emissions, available = (
            counted("generators", name)[:, : len(pool)] for name in _TRADED["generators"]
        )
        served, load, unserved = (counted("demands", name, len(system.case.demands)) for name in _TRADED["demands"])
        sent, flow, lost = (counted("links", name)[:, fleet.link_groups] for name in _TRADED["links"][:3])
        link_of_end = system.network.link_ends()[0]
        ends = counted("links", "delivered", len(link_of_end)) - lost[:, link_of_end]
        forward, backward = (
            counts[:, None] + (ends[:, None] * gains @ np.eye(sent.shape[1])[link_of_end] if ends.any() else 0.0)
            for counts, gains in zip((sent + flow, sent - flow), end_gains(inputs))
        )
        co2_rate = inputs.purchase_emission[0] if system.case.markets else np.zeros(0)
        bought, sold = (counts[rows] * applies[:, None] for counts in trade_weights(system, weights, co2_rate))
        self.counts = Levies(
            output,
            fuel[:, None] * inputs.heat_rate[:, pool] + emissions[:, None] * inputs.emission[:, pool],
            served - unserved,
            counted("storage", "energy")[:, fleet.power_groups],
            counted("storage", "charged")[:, fleet.power_groups],
            forward,
            backward,
            bought,
            sold,
        )

        # A last level is steered by a levy on what is stored and drawn.
        ends_year, repeats = inputs.season + 1 == settings.stages_per_year, hours.sum() / inputs.hours.sum()
        self._of_level = counted("storage", "level")[:, fleet.power_groups] * (1 if ends_year else 0)
        self._steered = self.counts._replace(
            discharge=self.counts.discharge - self._of_level / inputs.discharge_efficiency[0] / repeats,
            charge=self.counts.charge + self._of_level * inputs.charge_efficiency[0] / repeats,
        )

        self.per_capacity = counted(*ONLINE[:2]) * (0 if inputs.season else 1)
        self.per_capacity[:, : len(pool)] += available * (hours[:, None] * inputs.available).sum(axis=0)
        scenario = inputs.scenario if len(rows) and lasting_scenarios(system.case) != [""] else ""
        for row, side, applying in zip(self.per_capacity, self.sides, applies):
            if applying and side.rule.is_budget(settings):
                for name, unit in share_of(system.case, side.rule, side.limit.side, inputs.season, scenario).items():
                    row[system.capacities.linking_group(name)] -= side.sign * unit
        bounds = np.where(applies, [side.sign * side.bound for side in self.sides], 0.0)
        wanted = (hours[:, None] * (inputs.load - inputs.injection)).sum(axis=0)
        self._fixed = self.per_capacity @ groups + (load + unserved) @ wanted - bounds

        self.per_mwh = np.array([self._least_count(number) for number in range(len(rows))])
        """By quota, the least that a MWh counts, among the trades that count at all."""
        widest = max(inputs.value_of_lost_load, inputs.value.max(initial=0)) - inputs.marginal_cost.min(initial=0)
        if system.case.markets:
            widest -= inputs.purchase_cost.min(initial=0) + inputs.sale_cost.min(initial=0)
        stated = {side.limit.row: inputs.miss_price[0, i] for i, side in enumerate(priced_sides(system))}
        self.ceiling = np.array(
            [stated.get(side.limit.row, 1.001 * widest / count) for side, count in zip(self.sides, self.per_mwh)]
        )

    def _least_count(self, number: int) -> float:
        """Generators and outside markets decide it if any counts, since the losses of others count for little."""
        output, burning, *others, bought, sold = (counts[number] for counts in self._steered)
        for counts in ([output + burning, bought, sold], others):
            sizes = abs(np.concatenate(counts, axis=None))
            if sizes.any():
                return float(max(sizes[sizes > 0].min(), _SLIGHT * sizes.max()))
        return 1.0

    def levies(self, prices: Floats) -> Levies:
        return Levies(*(np.tensordot(prices, counts, 1) for counts in self._steered))

    def excess(self, dispatch: Dispatch, extra_heat: Floats) -> tuple[Floats, Floats]:
        """By how much each quota is exceeded, and the size of the sums of which that is the difference."""
        hours, output = dispatch.inputs.annual_hours, dispatch.generation()[0]
        traded = (output, output + extra_heat, dispatch.consumption()[0], *(dispatch[n][0] for n in Levies._fields[3:]))
        parts = [self._fixed, self._of_level @ dispatch["level"][0, -1]]
        for counts, power in zip(self.counts, traded):
            by_step = counts if counts.ndim == 3 else counts[:, None]
            parts.append((by_step * (hours[:, None] * power)).sum(axis=(1, 2)))
        return np.sum(parts, axis=0), np.abs(parts).sum(axis=0)
