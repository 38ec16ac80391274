"""The linear constraints of ``constraints.csv``, on the plan or on a year's operation."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from gridhedge.cases.model.constraints import Constraint, constraints_of
from gridhedge.cases.model.rows import Term
from gridhedge.tasks.formulation.algebra import total
from gridhedge.tasks.formulation.named_limits import NamedLimit
from gridhedge.tasks.formulation.pieces.base import Input
from gridhedge.tasks.formulation.pieces.public import Piece

if TYPE_CHECKING:
    from gridhedge.cases.model.case import Case
    from gridhedge.cases.model.rows import Generator
    from gridhedge.tasks.arrays import Flags, Floats
    from gridhedge.tasks.formulation.inputs import Cells, Inputs
    from gridhedge.tasks.formulation.investment import InvestmentModel
    from gridhedge.tasks.formulation.operation import OperationModel
    from gridhedge.tasks.formulation.system import System


SOURCE = "constraints"


class Constraints(Piece):
    name = "constraints.csv"

    def applies_to(self, case: Case) -> bool:
        return bool(case.constraints)

    def restricts_operation(self, case: Case) -> bool:
        return any(term.operating for term in case.constraints)

    def pool_key(self, case: Case, generator: Generator) -> Hashable:
        terms = (term for own in _operating(case) for term in own.terms)
        return tuple(term.covers("generators", generator, any_fuel=True) for term in terms)

    def read_inputs(self, cells: Cells) -> Mapping[str, Input]:
        """For each constraint, what a MWh of each pool counts. A generator's fuel can differ between scenarios."""
        pools = [cells.tables.generators[i] for i in cells.system.pool_heads]
        return {
            f"constraint_{number}": Input(cells.table([own.per_mwh(cells.tables, row) for row in pools]), "pool")
            for number, own in enumerate(_operating(cells.system.case))
        }

    def can_be_averaged(self, system: System) -> bool:
        """A mean over steps keeps every annual sum."""
        return True

    def add_to_plan(self, model: InvestmentModel) -> None:
        system = model.system
        for own in (own for own in constraints_of(system.case.constraints) if not own.operating):
            amounts = [getattr(model, term.quantity) * _by_year_and_part(system, term) for term in own.terms]
            by_year = sum(amounts[1:], amounts[0]).sum("part")
            years = _years(system, own)
            if not years:
                continue
            # Terms that name their years are summed over them.
            summed = total(by_year, "year", "entry", 1, [0] * len(years), years)
            sums = by_year.rename(year="entry") if own.yearly else summed
            entries = [(year,) for year in years] if own.yearly else [tuple(years)]
            for side, bound in own.bounds():
                limits = [NamedLimit(SOURCE, own.name, side, bound, entry, own.label) for entry in entries]
                model.limit(sums, bound, limits)

    def add_to_operation(self, model: OperationModel) -> None:
        system = model.system
        for number, own in enumerate(_operating(system.case)):
            hourly, constant = _flows(model, number, own)
            amount = [model.annual(sum(hourly[1:], hourly[0]))] if hourly else []
            amount += [_capacity(model, term) for term in own.terms if not term.operating]
            given = np.bincount(model.data.block.values, constant * model.data.annual_hours.values)
            for side, bound in own.bounds():
                limit = NamedLimit(SOURCE, own.name, side, bound, tuple(_years(system, own)), own.label)
                rest = xr.DataArray(bound - given, {"block": np.arange(len(given))})
                model.named_limit(limit, sum(amount[1:], amount[0]), rest, np.isin(model.years, limit.years))

    def needed_output(self, system: System, inputs: Inputs) -> Flags | None:
        needed = np.zeros(len(system.pool_heads), bool)
        for number, own in enumerate(_operating(system.case)):
            if any(term.operating and term.table != "generators" for term in own.terms):
                return None
            rate = inputs.arrays[f"constraint_{number}"][0]
            for side, _ in own.bounds():
                needed |= rate < 0 if side == "max" else rate > 0
        return needed


def _operating(case: Case) -> list[Constraint]:
    return [own for own in constraints_of(case.constraints) if own.operating]


def _years(system: System, constraint: Constraint) -> list[int]:
    """The positions of the modelled years that it is about."""
    return [i for i, year in enumerate(system.years) if any(term.year in (None, year) for term in constraint.terms)]


def _by_year_and_part(system: System, term: Term) -> xr.DataArray:
    counted = [
        [
            term.year in (None, year)
            and not part.energy
            and term.covers(part.table, getattr(system.case.at(year), part.table)[part.position])
            for part in system.parts
        ]
        for year in system.years
    ]
    return system.sizing["capacity"].copy(data=term.coefficient * np.array(counted))


def _capacity(model: OperationModel, term: Term) -> Any:
    """By block, the MW online that a term counts. The parts of a group are all counted alike."""
    system, by_part = model.system, _by_year_and_part(model.system, term).values
    by_group = np.zeros((len(system.years), system.group_count))
    by_group[:, system.group_of_part] = by_part
    groups = np.flatnonzero(by_group.any(axis=0))
    online = model.online(groups if len(groups) else np.zeros(1, int), "own", per="block")
    weights = by_group[model.years][:, groups] if len(groups) else np.zeros((len(model.years), 1))
    return (online * xr.DataArray(weights, {dim: online.indexes[dim] for dim in ("block", "own")})).sum("own")


def _flows(model: OperationModel, number: int, constraint: Constraint) -> tuple[list[Any], Floats]:
    """By step, the MW that a constraint counts: some expressions, and a constant."""
    data, case, variables = model.data, model.system.case, model.variables
    tables = {term.table for term in constraint.terms if term.operating}

    def counted(table: str, dim: str) -> xr.DataArray:
        terms = [term for term in constraint.terms if term.operating]
        weights = [sum(term.coefficient for term in terms if term.covers(table, row)) for row in getattr(case, table)]
        return xr.DataArray(np.array(weights, float), {dim: data.get_index(dim)})

    flows, constant = [], np.zeros(data.sizes["step"])
    if "generators" in tables:
        flows.append((model.expressions["produced"] * data[f"constraint_{number}"]).sum("pool"))
    if "storage" in tables:
        flows.append((variables["discharge"] * counted("storage", "storage")).sum("storage"))
    if "links" in tables:
        flows.append(((variables["forward"] + variables["backward"]) * counted("links", "link")).sum("link"))
    if "demands" in tables:
        weights = counted("demands", "demand")
        flows.append((variables["unserved"] * -weights).sum("demand"))
        constant = (data["load"].values - data.injection.values) @ weights.values
    return flows, constant
