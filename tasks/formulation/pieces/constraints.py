"""Linear constraints on the plan, on a year's operation or on each step: those of ``constraints.csv`` and of policies.

One that spans several stages of operation is a *budget*. The plan divides it, and each stage keeps to its share.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Mapping, Sequence
from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from gridhedge.cases.model.constraints import Constraint, constraints_of
from gridhedge.tasks.formulation.algebra import by_position, pick, positions, total
from gridhedge.tasks.formulation.allotments import Allotment, lasting_scenarios, stage_length
from gridhedge.tasks.formulation.declarations import Added
from gridhedge.tasks.formulation.named_limits import NamedLimit
from gridhedge.tasks.formulation.pieces.adequacy import add_hardest_steps, bounds_plan
from gridhedge.tasks.formulation.pieces.base import Input
from gridhedge.tasks.formulation.pieces.public import Piece
from gridhedge.tasks.formulation.pieces.terms import counted_generators, of_capacity, of_operation, of_plan

if TYPE_CHECKING:
    from gridhedge.cases.model.case import Case
    from gridhedge.cases.model.rows import Generator
    from gridhedge.tasks.arrays import Flags, Floats
    from gridhedge.tasks.formulation.dispatch import Dispatch
    from gridhedge.tasks.formulation.inputs import Cells, Inputs
    from gridhedge.tasks.formulation.investment import InvestmentModel
    from gridhedge.tasks.formulation.operation import OperationModel
    from gridhedge.tasks.formulation.system import System

_SIGNS = {"max": 1.0, "min": -1.0}


class Constraints(Piece):
    name = "constraints.csv"

    def applies_to(self, case: Case) -> bool:
        return bool(case.terms)

    def restricts_operation(self, case: Case) -> bool:
        return bool(operating(case))

    def pool_key(self, case: Case, generator: Generator) -> Hashable:
        terms = (term for own in constraints_of(case.terms) if own.operating for term in own.terms)
        return tuple(term.covers("generators", generator, any_fuel=True) for term in terms)

    def read_inputs(self, cells: Cells) -> Mapping[str, Input]:
        """What each constraint counts of each group. A generator's fuel can differ between scenarios."""
        return {
            f"constraint_{number}_{quantity}": Input(weights, "group")
            for number, own in enumerate(operating(cells.system.case))
            for quantity, weights in counted_generators(cells, own).items()
        }

    def can_be_averaged(self, system: System) -> bool:
        """A mean over steps keeps every annual sum."""
        return not any(own.hourly or any(t.quantity == "level" for t in own.terms) for own in operating(system.case))

    def allotments(self, case: Case) -> Iterator[Allotment]:
        for own in constraints_of(case.terms):
            for side, _ in own.bounds():
                if _is_budget(case, own):
                    shares = product(range(case.settings.stages_per_year), lasting_scenarios(case), _signs(case, own))
                    yield from (Allotment(_share(own, side, *share), unit=_unit(case, own)) for share in shares)
                if own.price is not None and (_is_budget(case, own) or not own.operating):
                    yield Allotment(_missed(own, side), "shortfall", own.price * _unit(case, own), own.name)

    def add_to_plan(self, model: InvestmentModel) -> None:
        system, case = model.system, model.system.case
        for own in (own for own in constraints_of(case.terms) if bounds_plan(own)):
            add_hardest_steps(model, own)
        for own in (own for own in constraints_of(case.terms) if not own.operating or _is_budget(case, own)):
            years = _years(system, own)
            # Terms that name their years are summed over them, in each future.
            paths = ([year for year in path if year in years] for path in case.tree.paths.values())
            entries = [(year,) for year in years] if own.yearly else list(dict.fromkeys(map(tuple, paths)))
            if not years:
                continue
            place, member = np.array([(i, year) for i, entry in enumerate(entries) for year in entry]).T
            for (side, bound), scenario in product(own.bounds(), lasting_scenarios(case) if own.operating else [""]):
                by_year = _shares(model, own, side, scenario) if own.operating else of_plan(model, own)
                sums = total(by_year, "year", "entry", len(entries), place, member)
                if own.price is not None:
                    missed = model.built.isel(part=[system.allotment_parts[_missed(own, side)]]).sum("part")
                    last = positions([entry[-1] for entry in entries], "entry")
                    sums -= pick(missed, year=last) * (_SIGNS[side] * _unit(case, own))
                limits = [NamedLimit(own.source, own.name, side, bound, entry, own.label) for entry in entries]
                model.limit(sums, bound, limits)

    def add_to_operation(self, model: OperationModel) -> None:
        system, added = model.system, model.added.setdefault(self.name, Added())
        for number, own in enumerate(operating(system.case)):
            rate, years = of_operation(model, number, own), tuple(_years(system, own))
            for side, bound in own.bounds():
                stated = np.nan if _is_budget(system.case, own) else bound
                limit = NamedLimit(own.source, own.name, side, stated, years, own.label, number)
                if own.hourly:
                    _in_each_step(model, added, own, limit, rate + of_capacity(model, own, "step"))
                else:
                    _in_each_year(model, own, limit, rate)

    def counts_counterflow(self, system: System) -> bool:
        return any((term.table, term.quantity) == ("links", "energy") for term in system.case.terms)

    def needed_output(self, system: System, inputs: Inputs) -> Flags | None:
        needed = np.zeros(len(system.pool_heads), bool)
        for number, own in enumerate(operating(system.case)):
            if own.hourly or any(t.operating and t.table != "generators" and t.quantity != "load" for t in own.terms):
                return None
            for (side, _), rate in product(own.bounds(), rates_of(system, inputs, number)):
                needed[system.pool_of_group[rate * _SIGNS[side] < 0]] = True
        return needed

    def ledger_accounts(self, system: System) -> Mapping[str, Sequence[str]]:
        priced = _priced(system.case)
        return {"shortfall": [own.name for _, own, _ in priced]} if priced else {}

    def ledger_amounts(self, dispatch: Dispatch) -> Mapping[str, Floats]:
        hours, priced = dispatch.inputs.annual_hours, _priced(dispatch.system.case)
        costs = [hours @ dispatch[f"missed_{number}_{side}"] * own.price for number, own, side in priced]
        return {"shortfall": np.hstack(costs)}


def operating(case: Case) -> list[Constraint]:
    return [own for own in constraints_of(case.terms) if own.operating and not bounds_plan(own)]


def rates_of(system: System, inputs: Inputs, number: int) -> Floats:
    """By step and group, what a MWh of output counts in one of the ``operating`` constraints."""
    pool, rates = system.pool_of_group, np.zeros((1, len(system.group_heads)))
    for quantity, rate in (
        ("energy", 1.0),
        ("fuel", inputs.heat_rate[:, pool]),
        ("emissions", inputs.emission[:, pool]),
    ):
        rates = rates + inputs.arrays.get(f"constraint_{number}_{quantity}", 0.0) * rate
    return np.unique(rates, axis=0)


def _priced(case: Case) -> list[tuple[int, Constraint, str]]:
    """The sides that operation may miss at a price. A budget is missed by the plan."""
    own = ((number, own) for number, own in enumerate(operating(case)) if own.price is not None)
    return [(number, each, side) for number, each in own if not _is_budget(case, each) for side, _ in each.bounds()]


def _years(system: System, constraint: Constraint) -> list[int]:
    """The positions of the modelled years that it is about."""
    return [i for i, year in enumerate(system.years) if any(term.year in (None, year) for term in constraint.terms)]


def _is_budget(case: Case, constraint: Constraint) -> bool:
    years = {term.year for term in constraint.terms} & {None, *case.settings.years}
    return constraint.operating and not constraint.hourly and (len(years) > 1 or case.settings.stages_per_year > 1)


def _signs(case: Case, constraint: Constraint) -> tuple[int, ...]:
    """A share is the difference of two allotments where it may be negative."""
    removes = any(fuel.co2 < 0 for tables in case.distinct_tables() for fuel in tables.fuels)
    removes |= any(row.biogenic for tables in case.distinct_tables() for row in tables.generators)
    signed = ("flow", "firm", "load", *["emissions"] * removes)
    negative = any(t.coefficient < 0 or t.quantity in signed or t.table == "demands" for t in constraint.terms)
    return (1, -1) if negative else (1,)


def _unit(case: Case, constraint: Constraint) -> float:
    """Of its allotments, such that they are about as large as MW."""
    largest = max(abs(term.coefficient) for term in constraint.terms) or 1.0
    return largest * (stage_length(case) if constraint.operating else 1.0)


def _share(constraint: Constraint, side: str, season: int, scenario: str, sign: int) -> str:
    return f"{constraint.label} {side}, {'share' if sign > 0 else 'credit'} of stage {season + 1} {scenario}".strip()


def _missed(constraint: Constraint, side: str) -> str:
    return f"{constraint.label} {side}, shortfall"


def _shares(model: InvestmentModel, constraint: Constraint, side: str, scenario: str) -> Any:
    """By year, the sum of the shares of its stages."""
    system, case = model.system, model.system.case
    weights = np.zeros(len(system.parts))
    for season, sign in product(range(case.settings.stages_per_year), _signs(case, constraint)):
        weights[system.allotment_parts[_share(constraint, side, season, scenario, sign)]] = sign
    used = np.flatnonzero(weights)
    return (model.built.isel(part=used) * xr.DataArray(weights[used] * _unit(case, constraint), {"part": used})).sum(
        "part"
    )


def _shortfall(model: OperationModel, limit: NamedLimit, constraint: Constraint) -> Any:
    """By step, the amount an hour by which it is missed at its price."""
    applies = model.flags(np.isin(model.years, limit.years)[model.data.block.values], "step")
    name, own = f"missed_{limit.number}_{limit.side}", pd.RangeIndex(1, name="own")
    missed = model.variable(name, own, xr.where(applies, np.inf, 0.0))
    model.pay(missed.sum("own") * constraint.price)
    return missed


def _in_each_step(model: OperationModel, added: Added, constraint: Constraint, limit: NamedLimit, amount: Any) -> None:
    applies = model.flags(np.isin(model.years, limit.years)[model.data.block.values], "step")
    if constraint.price is None:
        missed = model.variable(f"{limit.row} excess", pd.RangeIndex(1, name="own"))
        added.excess[missed.name] = [constraint.label]
    else:
        missed = _shortfall(model, limit, constraint)
    spare = model.variable(f"{limit.row} spare", pd.RangeIndex(1, name="own"))
    model.add((amount - limit.bound) * (applies * _SIGNS[limit.side]) + spare - missed == 1.0 * ~applies, limit.row)
    model.named_limits[limit.row] = limit


def _in_each_year(model: OperationModel, constraint: Constraint, limit: NamedLimit, rate: Any) -> None:
    case, bound = model.system.case, limit.bound
    if constraint.price is not None and not _is_budget(case, constraint):
        rate = rate - _shortfall(model, limit, constraint).sum("own") * _SIGNS[limit.side]
    # MW count once a year.
    first = model.flags([not own.season for own in model.blocks], "block")
    amount = model.annual(rate) + of_capacity(model, constraint, "block") * first
    if _is_budget(case, constraint):
        signs, apart, bound = _signs(case, constraint), lasting_scenarios(case) != [""], 0.0
        names = [
            [_share(constraint, limit.side, own.season, own.scenario * apart, s) for s in signs] for own in model.blocks
        ]
        amount -= (model.allotted(names, "own") * by_position(np.array(signs) * _unit(case, constraint), "own")).sum(
            "own"
        )
    model.named_limit(limit, amount, bound, np.isin(model.years, limit.years))
