"""The rules on dispatch, side by side. Each *side* is one bound of a rule, turned so that it bounds from above."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from gridhedge.tasks.pieces.constraints.weights import LEVEL, ONLINE, Quantity, operating_weights
from gridhedge.tasks.system.inputs import Cells, Inputs
from gridhedge.tasks.system.named_limits import NamedLimit
from gridhedge.tasks.system.system import System, once_a_system

if TYPE_CHECKING:
    from gridhedge.cases.model.case import Case
    from gridhedge.cases.model.constraints import Constraint
    from gridhedge.tasks.arrays import Floats


class Side(NamedTuple):
    """``sign`` times the rule's sum is at most ``sign`` times the ``bound``. ``length`` is about its terms' count."""

    rule: Constraint
    limit: NamedLimit
    sign: float
    bound: float
    length: int

    @property
    def cost_kind(self) -> str:
        """The kind of cost under which missing it is booked."""
        return "take_or_pay" if self.rule.is_take_or_pay else "shortfall"

    @property
    def forbids_output(self) -> bool:
        """Whether it is a hard cap of zero. Any price that is high enough keeps that, so its price is not unique."""
        return self.rule.is_cap and self.rule.price is None and self.limit.bound == 0


@once_a_system
def sides_of(system: System) -> list[Side]:
    """Those that hold in each step come first. A budget's bound is zero, since it counts its share too.

    The supports of a reserve margin follow it.
    """
    case, sides = system.case, []
    for number, rule in enumerate(case.rule_kinds.on_dispatch):
        named, is_budget = rule.years(case.settings), rule.is_budget(case.settings)
        years = tuple(position for position, year in enumerate(system.tree.years) if year in named)
        length = sum(len(case.selected(term)) for term in rule.terms)
        for side, bound in rule.bounds():
            limit = NamedLimit.of(rule, side, np.nan if is_budget else bound, years)._replace(number=number)
            sides.append(Side(rule, limit, 1.0 if side == "max" else -1.0, 0.0 if is_budget else bound, length))
        for place, support in enumerate(rule.supports, 1):
            ((side, bound),) = support.bounds()
            limit = NamedLimit.of(support, side, bound, years)._replace(number=number, support=place)
            sides.append(Side(support, limit, 1.0, bound, length))
    return sorted(sides, key=lambda side: not side.rule.hourly)


def hourly_sides(system: System) -> list[Side]:
    return [side for side in sides_of(system) if side.rule.hourly]


def priced_sides(system: System) -> list[Side]:
    return [side for side in sides_of(system) if side.rule.price is not None]


def miss_prices(cells: Cells) -> Floats:
    """What a unit costs by which each priced side is missed. It becomes the input ``miss_price``."""
    system, fuels = cells.system, {fuel.name: fuel for fuel in cells.tables.fuels}

    def price(rule: Constraint) -> float | str:
        if not rule.is_take_or_pay:
            return rule.annual_price(system.case.settings, system.tree.years[cells.year])
        return fuels[rule.name].price_of_untaken if fuels[rule.name].take_or_pay else 0.0

    return cells.table([price(side.rule) for side in priced_sides(system)])


def side_weights(system: System, when: Inputs | Cells) -> dict[Quantity, Any]:
    """The ``operating_weights`` of all sides in a block's year and scenario, with the sides' signs."""
    scenario = when.scenario if isinstance(when, Inputs) else when.scenario.name
    branch = system.tree.branches[when.year]
    if (key := ("side weights", branch.year, branch.future, scenario)) not in system.memo:
        sides = sides_of(system)
        weights = operating_weights(system, [side.rule for side in sides], when.year, scenario)
        signs = np.array([side.sign for side in sides])[:, None]
        system.memo[key] = {quantity: matrix.multiply(signs).tocsr() for quantity, matrix in weights.items()}
    return system.memo[key]


def output_weights(system: System, weights: Mapping[Quantity, Any], heat_rate: Floats, co2_rate: Floats) -> Any:
    """By side and group of generators, what a MWh of output counts, at these rates of its pool."""
    pool = system.fleet.pool_of_group
    rates = {"fuel": heat_rate[pool], "emissions": co2_rate[pool], "energy": 1.0, "firm": 1.0}
    counted = (
        weights[quantity][:, : len(pool)] * rate
        for name, rate in rates.items()
        if (quantity := Quantity("generators", name)) in weights
    )
    return sum(counted, sp.csr_array((len(sides_of(system)), len(pool)))).tocsr()


def trade_weights(system: System, weights: Mapping[Quantity, Any], co2_rate: Floats) -> tuple[Floats, Floats]:
    """By side and outside market, what a MWh that is bought counts, and one that is sold."""

    def counted(name: str) -> Floats:
        matrix = weights.get(Quantity("markets", name))
        return np.zeros((len(sides_of(system)), len(co2_rate))) if matrix is None else matrix.toarray()

    return counted("bought") + counted("emissions") * co2_rate, counted("sold")


def step_factors(case: Case, inputs: Inputs, quantity: Quantity) -> Floats:
    """How often a quantity of each step counts in its block's annual sum. MW count once a year, and so does a level."""
    if quantity not in (ONLINE, LEVEL):
        return inputs.annual_hours
    factors = np.zeros(len(inputs.hours))
    if quantity == ONLINE and inputs.season == 0:
        factors[0] = 1
    if quantity == LEVEL and inputs.season + 1 == case.settings.stages_per_year:
        factors[-1] = 1
    return factors
