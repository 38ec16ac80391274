"""Linear constraints on the plan, on a year's operation, or on each step."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping, Sequence
from itertools import product
from typing import TYPE_CHECKING

import numpy as np

from gridhedge.tasks.pieces.base import ModelPiece
from gridhedge.tasks.pieces.cofiring import Cofiring
from gridhedge.tasks.pieces.constraints.budgets import shares_of
from gridhedge.tasks.pieces.constraints.dispatch_rules import MISSED, add_dispatch_rules, counted_loads
from gridhedge.tasks.pieces.constraints.plan_rules import add_plan_rules, shortfall_of
from gridhedge.tasks.pieces.constraints.sides import (
    Side,
    hourly_sides,
    miss_prices,
    output_weights,
    priced_sides,
    side_weights,
    sides_of,
)
from gridhedge.tasks.pieces.constraints.step_limits import season_marks, seasons_of
from gridhedge.tasks.pieces.demand import Demand
from gridhedge.tasks.pieces.generation import Generation
from gridhedge.tasks.pieces.line_losses import LineLosses
from gridhedge.tasks.pieces.maintenance import Maintenance
from gridhedge.tasks.pieces.outside_markets import OutsideMarkets
from gridhedge.tasks.pieces.reserves import Reserves
from gridhedge.tasks.pieces.segments import Segments
from gridhedge.tasks.pieces.shifting import LoadShifting
from gridhedge.tasks.pieces.storage_rules import StorageRules
from gridhedge.tasks.system.inputs import Cells, Input, Inputs
from gridhedge.tasks.system.shortcuts import Shortcut

if TYPE_CHECKING:
    from gridhedge.cases.model.case import Case
    from gridhedge.cases.model.rows import Generator
    from gridhedge.tasks.arrays import Floats, Ints
    from gridhedge.tasks.model.dispatch import Dispatch
    from gridhedge.tasks.model.investment import InvestmentModel
    from gridhedge.tasks.model.operation import OperationModel
    from gridhedge.tasks.system.linking import LinkingVariable
    from gridhedge.tasks.system.system import System


class Constraints(ModelPiece):
    """Keeps each rule of the case, whichever table it comes from::

        min <= sum(coefficient * quantity, over the assets that each term selects) <= max

    A rule with a ``price`` may be missed at that cost for each unit. ``plan_rules`` adds the rules that bound the plan
    alone, and ``dispatch_rules`` the others.
    """

    needs = (
        *(Generation, Demand, StorageRules, LineLosses, Maintenance, Reserves, Segments, Cofiring, LoadShifting),
        OutsideMarkets,
    )

    def applies_to(self, case: Case) -> bool:
        return bool(case.terms)

    def spoils(self, case: Case) -> Shortcut:
        rules = case.rule_kinds.on_dispatch
        terms = [term for rule in rules for term in rule.terms if term.operating]
        spoiled = Shortcut.NONE if all(rule.is_cap for rule in rules) else Shortcut.MERIT_ORDER | Shortcut.STANDSTILL
        # A mean over steps keeps every annual sum, but no level.
        if any(rule.hourly for rule in rules) or any(term.quantity == "level" for term in terms):
            spoiled |= Shortcut.COARSE_STEPS
        if any(term.table == "demands" and term.quantity != "load" for term in terms):
            spoiled |= Shortcut.NETTING
        if any(term.table == "links" and term.quantity in ("energy", "lost") for term in terms):
            spoiled |= Shortcut.CANCELLING
        return spoiled

    def pool_key(self, case: Case, generator: Generator) -> Hashable:
        return case.rule_kinds.of_generator.get(generator.name)

    def held_plants(self, system: System, inputs: Inputs) -> Ints:
        """The generators whose output helps to keep a rule, and the storages and links that any rule counts."""
        weights = side_weights(system, inputs)
        held = [np.zeros(0, int)]
        for heat_rate, co2_rate in product(
            *((rates.min(axis=0), rates.max(axis=0)) for rates in (inputs.heat_rate, inputs.emission))
        ):
            held.append((output_weights(system, weights, heat_rate, co2_rate) < 0).tocoo().col)
        for quantity, matrix in weights.items():
            if quantity.name == "delivered":
                held.append(system.fleet.link_groups[system.network.link_ends()[0][matrix.indices]])
            elif quantity.table in ("storage", "links") and quantity.name not in ("regulation", "spinning", "lasting"):
                held.append(matrix.indices)
        return np.concatenate(held)

    def read_inputs(self, cells: Cells) -> Mapping[str, Input]:
        inputs = {"miss_price": Input(miss_prices(cells), "priced_rule")}
        if seasons := seasons_of(cells.system.case):
            inputs["in_season"] = Input(cells.table(seasons).clip(0), "marked_season", "peak")
        if cells.system.case.settings.resolution and (sides := hourly_sides(cells.system)):
            loads = counted_loads(cells)
            # A merged step may reach beyond a season, whose rule need not cover the load there.
            in_season = np.where(season_marks(cells, [side.rule for side in sides]), loads, loads.min(axis=0))
            inputs |= {"mean_loads": Input(loads, "hourly_rule"), "peak_loads": Input(in_season, "hourly_rule", "peak")}
        return inputs

    def linking_variables(self, case: Case) -> Iterable[LinkingVariable]:
        """A rule that holds from a year on is a constraint for each year, and those use the same variables."""
        variables: list[LinkingVariable] = []
        for rule in (rule for rule in case.rules if rule.years(case.settings)):
            for side, _ in rule.bounds():
                if rule.is_budget(case.settings):
                    variables += shares_of(case, rule, side)
                elif rule.price is not None and not rule.operating:
                    variables.append(shortfall_of(case, rule, side))
        return {variable.name: variable for variable in variables}.values()

    def add_to_plan(self, model: InvestmentModel) -> None:
        add_plan_rules(model)

    def add_to_operation(self, model: OperationModel) -> None:
        if sides_of(model.system):
            add_dispatch_rules(model)

    def accounts(self, system: System) -> Mapping[str, Sequence[str]]:
        """A simulated market may miss a hard rule on a year too, and pays for that."""
        accounts: dict[str, list[str]] = {}
        for side in _booked_sides(system):
            accounts.setdefault(side.cost_kind, []).append(side.rule.name)
        return accounts

    def amounts(self, dispatch: Dispatch) -> Mapping[str, Floats]:
        inputs, kinds = dispatch.inputs, np.array([side.cost_kind for side in _booked_sides(dispatch.system)])
        paid = inputs.annual_hours @ dispatch[MISSED] * inputs.miss_price[0]
        paid = np.pad(paid, ((0, 0), (0, len(kinds) - paid.shape[1])))
        return {kind: paid[:, kinds == kind] for kind in set(kinds.tolist())}


def _booked_sides(system: System) -> list[Side]:
    """The sides with a price, and then the hard ones on a year."""
    hard = (side for side in sides_of(system) if side.rule.price is None and not side.rule.hourly)
    return [*priced_sides(system), *hard]
