"""Whether getting rid of energy can pay. Only then does it matter how freely storage spills."""

from __future__ import annotations

from math import inf

from gridhedge.cases.model.case import Case
from gridhedge.cases.model.tables import Tables, lowest_load


def may_have_surplus(case: Case) -> bool:
    """Whether anything but the voltage law could make a price negative."""
    states = dict.fromkeys((tables, scenario.series) for _, scenario, tables in case.states())
    wanted = any(limit.operating and limit.min > -inf for limit in case.limits)
    demands = dict.fromkeys(row for tables, _ in states for row in tables.demands)
    if wanted or any(lowest_load(case, row) < 0 for row in demands):
        return True
    return any(_forces_energy(tables) or _rewards_energy(case, tables, file) for tables, file in states)


def _forces_energy(tables: Tables) -> bool:
    for row in tables.storage:
        room = row.energy_capacity + row.capacity * (row.duration or 0)
        kept = 1 if isinstance(row.standing_loss, str) else 1 - row.standing_loss
        if row.fixed_level or row.base_level or row.max_level != 1 or row.initial_level * kept > room * (1 + 1e-9):
            return True
    forced = (row.also_to or isinstance(row.min_flow, str) or row.min_flow > 0 for row in tables.links)
    return any(forced) or any(row.must_run for row in tables.generators)


def _rewards_energy(case: Case, tables: Tables, file: str) -> bool:
    cells = [row.variable_cost for row in (*tables.generators, *tables.storage, *tables.links)]  # type: ignore[attr-defined]
    cells += [row.charge_cost for row in tables.storage] + [tables.settings.co2_price]
    cells += [cell for row in tables.fuels for cell in (row.price, row.co2)]
    cells += [row.price for row in tables.markets if row.max_buy]
    if any(row.production_credit for _, row in tables.assets()):
        return True
    if any(row.min_flow and row.variable_cost for row in tables.links):
        return True
    return any((case.outlines[file].extremes[c][0] if isinstance(c, str) else c) < 0 for c in set(cells))
