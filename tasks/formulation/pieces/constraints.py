"""Linear constraints on the plan, a year's operation or each step: those of ``constraints.csv`` and of policies."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Mapping, Sequence
from itertools import product
from typing import TYPE_CHECKING

import numpy as np

from gridhedge.tasks.formulation.declarations import Added
from gridhedge.tasks.formulation.pieces import dispatch_rules
from gridhedge.tasks.formulation.pieces.base import Input, Shortage
from gridhedge.tasks.formulation.pieces.budgets import allotments_of
from gridhedge.tasks.formulation.pieces.dispatch_rules import EXCESS, MISSED, hourly_sides, priced_sides, sides_of
from gridhedge.tasks.formulation.pieces.plan_rules import add_plan_rules, shortfall_of
from gridhedge.tasks.formulation.pieces.public import Piece
from gridhedge.tasks.formulation.pieces.terms import Quantity, link_ends

if TYPE_CHECKING:
    from gridhedge.cases.model.case import Case
    from gridhedge.cases.model.rows import Generator
    from gridhedge.tasks.arrays import Flags, Floats, Ints
    from gridhedge.tasks.formulation.allotments import Allotment
    from gridhedge.tasks.formulation.dispatch import Dispatch
    from gridhedge.tasks.formulation.inputs import Cells, Inputs
    from gridhedge.tasks.formulation.investment import InvestmentModel
    from gridhedge.tasks.formulation.operation import OperationModel
    from gridhedge.tasks.formulation.system import System


class Constraints(Piece):
    name = "constraints.csv"

    def applies_to(self, case: Case) -> bool:
        return bool(case.terms)

    def restricts_operation(self, case: Case) -> bool:
        return bool(case.rule_kinds.on_dispatch)

    def hard_rules(self, case: Case, year: int) -> list[str]:
        rules = (rule for rule in case.rule_kinds.on_dispatch if rule.price is None)
        return [rule.label for rule in rules if year in rule.years(case.settings)]

    def pool_key(self, case: Case, generator: Generator) -> Hashable:
        return case.rule_kinds.of_generator.get(generator.name)

    def read_inputs(self, cells: Cells) -> Mapping[str, Input]:
        if not (cells.system.case.settings.resolution and hourly_sides(cells.system)):
            return {}
        loads = dispatch_rules.counted_loads(cells)
        return {"mean_loads": Input(loads, "hourly_rule"), "peak_loads": Input(loads, "hourly_rule", "peak")}

    def can_be_averaged(self, system: System) -> bool:
        """A mean over steps keeps every annual sum."""
        rules = system.case.rule_kinds.on_dispatch
        return not any(rule.hourly or any(term.quantity == "level" for term in rule.terms) for rule in rules)

    def allotments(self, case: Case) -> Iterator[Allotment]:
        """A rule that holds from a year on is a constraint for each year, and those use the same allotments."""
        found: dict[str, Allotment] = {}
        for rule in (rule for rule in case.rules if rule.years(case.settings)):
            for side, _ in rule.bounds():
                if rule.is_budget(case.settings):
                    found |= {share.name: share for share in allotments_of(case, rule, side)}
                elif rule.price is not None and not rule.operating:
                    shortfall = shortfall_of(case, rule, side)
                    found[shortfall.name] = shortfall
        return iter(found.values())

    def add_to_plan(self, model: InvestmentModel) -> None:
        add_plan_rules(model)

    def add_to_operation(self, model: OperationModel) -> None:
        added = model.added.setdefault(self.name, Added())
        if sides_of(model.system):
            dispatch_rules.add_dispatch_rules(model)
        if labels := [side.rule.label for side in hourly_sides(model.system) if side.rule.price is None]:
            added.excess[EXCESS] = labels

    def shortages(self, dispatch: Dispatch) -> Iterator[Shortage]:
        hard = [side.rule for side in hourly_sides(dispatch.system) if side.rule.price is None]
        for rule, excess in zip(hard, dispatch[EXCESS][0].T):
            what = "MW are missing" if rule.source == "policies" else "beyond its bound"
            yield Shortage(excess[:, None], [rule.label], what)

    def counts_counterflow(self, system: System) -> bool:
        return any(term.table == "links" and term.quantity in ("energy", "lost") for term in system.case.terms)

    def needed_output(self, system: System, inputs: Inputs) -> Flags | None:
        sides, needed = sides_of(system), np.zeros(len(system.pool_heads), bool)
        terms = (term for side in sides for term in side.rule.terms if term.operating)
        if any(term.table == "demands" and term.quantity != "load" for term in terms):
            return None
        weights = dispatch_rules.side_weights(system, sides, inputs.year, inputs.scenario)
        pool = system.pool_of_group
        for of_heat, of_co2 in product((np.min, np.max), repeat=2):
            rates = {
                "fuel": of_heat(inputs.heat_rate, axis=0)[pool],
                "emissions": of_co2(inputs.emission, axis=0)[pool],
            }
            rates |= dict.fromkeys(("energy", "firm"), np.ones(len(pool)))
            counted = [
                weights[quantity][:, : len(pool)].multiply(rate)
                for name, rate in rates.items()
                if (quantity := Quantity("generators", name)) in weights
            ]
            if counted:
                needed[pool[(sum(counted[1:], counted[0]) < 0).tocoo().col]] = True
        return needed

    def held_plants(self, system: System, inputs: Inputs) -> Ints:
        held = [np.zeros(0, int)]
        weights = dispatch_rules.side_weights(system, sides_of(system), inputs.year, inputs.scenario)
        for quantity, matrix in weights.items():
            if quantity.name == "delivered":
                held.append(system.link_groups[link_ends(system)[0][matrix.indices]])
            elif quantity.table in ("storage", "links") and quantity.name not in ("regulation", "spinning", "lasting"):
                held.append(matrix.indices)
        return np.concatenate(held)

    def ledger_accounts(self, system: System) -> Mapping[str, Sequence[str]]:
        return {"shortfall": names} if (names := [side.rule.name for side in priced_sides(system)]) else {}

    def ledger_amounts(self, dispatch: Dispatch) -> Mapping[str, Floats]:
        inputs = dispatch.inputs
        prices = dispatch_rules.annual_prices(dispatch.system, inputs.year)
        return {"shortfall": inputs.annual_hours @ dispatch[MISSED] * prices}
