"""One modelled year as a system of its own, with what the years before it built and retired as given.

It keeps the case, the fleet and the pieces of the whole system. So it is operated exactly as that year of the whole
would be, and its results fit there as they are.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import xarray as xr

from gridhedge.tasks.arrays import Floats
from gridhedge.tasks.formulation.inputs import original_inputs
from gridhedge.tasks.model.terms import DEDUCTION
from gridhedge.tasks.pieces.constraints.plan_rules import PlanRow, keep_plan_rules, plan_rule_batches
from gridhedge.tasks.system import sizing as terms
from gridhedge.tasks.system.capacities import Capacities
from gridhedge.tasks.system.linking import TABLE as LINKING_TABLE
from gridhedge.tasks.system.sizing import Plan
from gridhedge.tasks.system.system import System

# An earlier year keeps a limit only to within a solver's tolerance, which must not make a later year infeasible.
_TOLERANCE = 1e-6


def chained(system: System, decisions: Sequence[Plan]) -> Plan:
    """The plan of the whole system, from those of its first years. The other years build and retire nothing.

    A year's own plan keeps a share of what the years before it have left.
    """
    sizing = system.capacities.sizing
    built, kept = np.zeros(sizing["capacity"].shape), np.ones(sizing["capacity"].shape)
    for year, parent in enumerate(sizing.parent.values):
        if year < len(decisions):
            built[year], kept[year] = decisions[year].built[0], decisions[year].kept[0]
        if parent >= 0:
            kept[year] *= kept[parent]
    return Plan(built, kept)


def year_alone(system: System, year: int, so_far: Plan) -> System:
    """The system of one position in the tree. ``so_far`` is a plan of the whole that decides nothing from there on."""
    alone = system.in_year(year)
    alone.capacities = alone.capacities.with_sizing(_sizing(system.capacities, alone.capacities.sizing, year, so_far))
    annual = (limit._replace(years=(0,) if year in limit.years else ()) for limit in system.declared.annual)
    alone.declared = replace(system.declared, annual=tuple(annual))
    keep_plan_rules(alone, list(_plan_rows(system, year, so_far)))
    return alone


def _sizing(whole: Capacities, sizing: xr.Dataset, year: int, so_far: Plan) -> xr.Dataset:
    """The year's ``sizing``, with what is left of the existing MW, and with the earlier builds and their payments."""
    built, kept = so_far.labelled()
    is_asset = np.array([part.table != LINKING_TABLE for part in whole.parts], bool)

    def of_year(values: xr.DataArray) -> Floats:
        return values.transpose("year", "part").values[[year]] * 1.0

    left = of_year(terms.remaining(whole.sizing, kept))
    online = np.where(is_asset, left + of_year(terms.added(whole.sizing, built)), 0.0)
    online = np.where(abs(online) <= _TOLERANCE * np.maximum(left, 1), 0.0, online)
    power = online[:, _power_parts(whole)]
    duration = np.divide(online, power, out=np.full_like(online, np.nan), where=power > 0)
    cells = {
        "capacity": left,
        "inherited": online - left,
        "inherited_payment": of_year(terms.while_alive(whole.sizing, built, whole.sizing.payment)),
        "max_capacity": _eased(sizing.max_capacity.values, whole.by_asset(online), "max"),
        "max_duration": _eased(sizing.max_duration.values, duration, "max"),
        "min_duration": _eased(sizing.min_duration.values, duration, "min"),
    }
    return sizing.assign({name: (("year", "part"), values) for name, values in cells.items()}).assign(
        may_retire=sizing.retirable
    )


def _power_parts(capacities: Capacities) -> list[int]:
    """For the MWh of a storage its MW, and for any other part itself."""
    places = {(part.table, part.position): i for i, part in enumerate(capacities.parts) if not part.energy}
    return [places[part.table, part.position] for part in capacities.parts]


def _eased(bound: Floats | float, amount: Floats | float, side: str) -> Floats:
    """A bound, moved to the ``amount`` that the year begins with if that misses it by no more than the tolerance."""
    excess = np.subtract(amount, bound) * (1 if side == "max" else -1)
    return np.where((excess > 0) & (excess <= _TOLERANCE * np.maximum(np.abs(amount), 1)), amount, bound)


def _plan_rows(system: System, year: int, so_far: Plan) -> Iterator[PlanRow]:
    """The rules on the plan that one year must keep, with the terms of earlier years moved to the bound.

    A rule that also names later years holds already if those can only take up more of it. Otherwise it waits for them.
    """
    if not system.capacities.parts:
        return
    capacities, dates = system.capacities, system.tree.years
    built, kept = so_far.labelled()
    online = capacities.online(so_far)
    amounts = {"built": so_far.built, "online": online, "capacity": capacities.by_group(online)}
    amounts["retired"] = terms.retired(capacities.sizing, kept, built).transpose("year", "part").values
    deductions: dict[int, int] = {}
    seen = set()
    for rows in plan_rule_batches(system, partial(original_inputs, system)).values():
        for limit, entries, bound in (row for row in rows if year in row.limit.years):
            sign = 1 if limit.side == "max" else -1
            if any(sign * weight < 0 for _, when, _, weight in entries if dates[when] > dates[year]):
                continue
            used = unchanged = 0.0
            current = []
            for quantity, when, place, weight in entries:
                if quantity == DEDUCTION:
                    current.append((quantity, 0, deductions.setdefault(place, len(deductions)), weight))
                elif when == year:
                    current.append((quantity, 0, place, weight))
                    unchanged += weight * amounts[quantity][when, place]
                elif dates[when] < dates[year]:
                    used += weight * amounts[quantity][when, place]
            if not limit.support:
                bound = float(_eased(bound, used + unchanged, limit.side))
            row = PlanRow(limit._replace(years=(0,)), current, bound - used)
            # A rule over several years has a row for each future, and those agree until the futures part.
            if (key := (row.limit, tuple(current), row.bound)) not in seen:
                seen.add(key)
                yield row
