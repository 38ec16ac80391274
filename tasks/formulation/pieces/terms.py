"""The terms of a constraint as expressions of the plan or of operation."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from gridhedge.tasks.formulation.algebra import positions

if TYPE_CHECKING:
    from gridhedge.cases.model.constraints import Constraint
    from gridhedge.cases.model.rows import Term
    from gridhedge.tasks.arrays import Floats
    from gridhedge.tasks.formulation.inputs import Cells
    from gridhedge.tasks.formulation.investment import InvestmentModel
    from gridhedge.tasks.formulation.operation import OperationModel
    from gridhedge.tasks.formulation.system import System

_DIMENSIONS = {"storage": "storage", "links": "link", "demands": "demand"}


def counted_generators(cells: Cells, constraint: Constraint) -> dict[str, Floats]:
    """For each quantity of operation that it takes from generators, the coefficient of each group."""
    rows, year = [cells.tables.generators[i] for i in cells.system.group_heads], cells.system.years[cells.year]
    weights: dict[str, Floats] = {}
    for term in (term for term in constraint.terms if term.operating and term.table == "generators"):
        own = cells.table([term.year in (None, year) and term.covers("generators", row) for row in rows])
        weights[term.quantity] = weights.get(term.quantity, 0.0) + term.coefficient * own
    return weights


def _by_year_and_part(system: System, term: Term) -> Floats:
    energy, counted = term.quantity.startswith("energy_"), np.zeros((len(system.years), len(system.parts)))
    parts = [
        (i, part.position) for i, part in enumerate(system.parts) if (part.table, part.energy) == (term.table, energy)
    ]
    for position, year in enumerate(system.years):
        rows = getattr(system.at(position), term.table)
        for i, row in parts if term.year in (None, year) else ():
            counted[position, i] = term.covers(term.table, rows[row])
    return term.coefficient * counted


def of_plan(model: InvestmentModel, constraint: Constraint) -> Any:
    """By year."""
    weights: dict[str, Floats] = {}
    for term in constraint.terms:
        quantity = term.quantity.removeprefix("energy_")
        weights[quantity] = weights.get(quantity, 0.0) + _by_year_and_part(model.system, term)
    amounts = []
    for quantity, own in weights.items():
        used = np.flatnonzero(own.any(axis=0)) if own.any() else [0]
        factor = model.system.sizing["capacity"].copy(data=own).isel(part=used)
        amounts.append((getattr(model, quantity).isel(part=used) * factor).sum("part"))
    return sum(amounts[1:], amounts[0])


def counted_sizes(system: System, constraint: Constraint) -> Floats:
    """By year and group, the coefficient of what is online. The parts of a group are all counted alike."""
    by_group = np.zeros((len(system.years), system.group_count))
    for term in (term for term in constraint.terms if not term.operating):
        own = np.zeros_like(by_group)
        own[:, system.group_of_part] = _by_year_and_part(system, term)
        by_group += own
    return by_group


def of_capacity(model: OperationModel, constraint: Constraint, per: str) -> Any:
    """By step or block, the sizes that it counts."""
    by_group = counted_sizes(model.system, constraint)
    groups = np.flatnonzero(by_group.any(axis=0)) if by_group.any() else np.zeros(1, int)
    years = model.years if per == "block" else model.years[model.data.block.values]
    weights = xr.DataArray(by_group[years][:, groups], {per: np.arange(len(years)), "own": np.arange(len(groups))})
    return (model.online(groups, "own", per) * weights).sum("own")


def of_operation(model: OperationModel, number: int, constraint: Constraint) -> Any:
    """By step, the amount an hour that it counts."""
    amounts = [model.online(np.zeros(1, int), "own").sum("own") * 0]
    kinds = dict.fromkeys((term.table, term.quantity) for term in constraint.terms if term.operating)
    for table, quantity in kinds:
        if table == "generators":
            amounts += _of_generators(model, quantity, model.data[f"constraint_{number}_{quantity}"])
        elif getattr(model.system.case, table):
            amounts.append(_of_others(model, constraint, table, quantity))
    return sum(amounts[1:], amounts[0])


def _of_generators(model: OperationModel, quantity: str, weights: xr.DataArray) -> Iterator[Any]:
    used = np.flatnonzero(weights.values.any(axis=0))
    if not len(used):
        return
    own = weights.isel(group=positions(used, "own")).drop_vars("group")
    if quantity == "available":
        yield (model.expressions["available"] * weights).isel(group=used).sum("group")
    elif quantity in ("regulation", "spinning"):
        yield (model.reserve(quantity, used, "own") * own).sum("own")
    else:
        yield model.total({"fuel": "burnt", "emissions": "emitted"}.get(quantity, "energy"), weights.values)
    if quantity == "firm" and "caught_up" in model.variables:
        shifting = next(charge.groups for charge in model.charges if charge.variable == "caught_up")
        factor = weights.isel(group=positions(shifting, "shifted")).drop_vars("group")
        yield (model.variables["caught_up"] * -factor).sum("shifted")


def _of_others(model: OperationModel, constraint: Constraint, table: str, quantity: str) -> Any:
    data, system, variables, dim = model.data, model.system, model.variables, _DIMENSIONS[table]
    rows, years = getattr(system.case, table), np.array(system.years)[model.years[data.block.values]]
    weights = np.zeros((len(years), len(rows)))
    for term in (term for term in constraint.terms if (term.table, term.quantity) == (table, quantity)):
        applies = np.ones(len(years)) if term.year is None else years == term.year
        weights += term.coefficient * np.outer(applies, [term.covers(table, row) for row in rows])
    if table == "demands":
        load = (data["load"] - data.injection) * (quantity != "unserved")
        amount = variables["unserved"] * {"energy": -1, "load": 0, "unserved": 1}[quantity] + load
    elif table == "links":
        amount = variables["forward"] + variables["backward"] * (1 if quantity == "energy" else -1)
    elif quantity in ("regulation", "spinning"):
        amount = model.reserve(quantity, system.power_groups, dim)
    elif quantity == "firm":
        amount = model.expressions.get("firm", variables["discharge"] - variables["charge"])
    elif quantity == "intake":
        amount = model.expressions.get("intake", variables["charge"])
    elif quantity == "level" and not constraint.hourly:
        # Over a year it is the level at the end.
        final = np.array([own.season + 1 == system.case.settings.stages_per_year for own in model.blocks])
        ends = model.flags(np.isin(model.periods.steps, model.ends[final] - 1), "step")
        amount = variables["level"] * (ends / data.annual_hours)
    else:
        amount = variables[{"energy": "discharge", "charged": "charge"}.get(quantity, quantity)]
    used = np.flatnonzero(weights.any(axis=0)) if weights.any() else [0]
    return (amount * xr.DataArray(weights, {"step": data.step, dim: np.arange(len(rows))})).isel({dim: used}).sum(dim)
