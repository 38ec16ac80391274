"""What the pieces for single plants share. A *plant* is a group of generators, a storage or a link."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from gridhedge.cases.model.burning import captured_share, emitted_share
from gridhedge.cases.model.columns import filled
from gridhedge.cases.model.pieces.commitment import is_committed
from gridhedge.cases.model.rows import ASSET_TABLES, Generator
from gridhedge.tasks.pieces.base import ModelPiece, group_names
from gridhedge.tasks.system.fleet import distinct
from gridhedge.tasks.system.inputs import Cells, Input, Inputs
from gridhedge.tasks.system.shortcuts import BY_ANY_DETAIL, Shortcut
from gridhedge.tasks.system.system import System, once_a_system

if TYPE_CHECKING:
    from gridhedge.cases.model.case import Case
    from gridhedge.tasks.arrays import Floats, Ints


class PlantPiece(ModelPiece):
    """A piece for the plants that fill any of the ``columns``. By default it takes no short cut for granted."""

    columns: type = type(None)

    def concerns(self, case: Case, row: Any) -> bool:
        return bool(filled(row, self.columns))

    def plants(self, system: System) -> Ints:
        """The groups of the plants that it concerns in any year and scenario."""
        if self.name not in system.memo:
            system.memo[self.name] = system.fleet.plants_where(lambda row: self.concerns(system.case, row))
        return system.memo[self.name]

    def applies_to(self, case: Case) -> bool:
        return any(self.concerns(case, row) for row in all_rows(case))

    def spoils(self, case: Case) -> Shortcut:
        return BY_ANY_DETAIL

    def held_plants(self, system: System, inputs: Inputs) -> Ints:
        return self.plants(system)


def all_rows(case: Case, table: str | None = None) -> list[Any]:
    """The rows of a table, or of all assets, in every state that changes give them."""
    names = [table] if table else ASSET_TABLES
    return distinct(row for tables in case.distinct_tables() for name in names for row in getattr(tables, name))


def available_share(cells: Cells, rows: Sequence[Any]) -> Floats:
    """The greatest output as a share of the MW that are running."""
    return cells.each(rows, "profile", 1) * cells.each(rows, "availability") * cells.in_service(rows)


def least_share(cells: Cells, rows: Sequence[Any]) -> Floats:
    """The least output as a share of the MW that are running. It is negative for what can take power in."""
    available, committed = available_share(cells, rows), cells.table(list(map(is_committed, rows))) > 0
    min_load, min_output = available * cells.each(rows, "min_load"), cells.each(rows, "min_output")
    least_flow = (cells.each(rows, "min_flow") - cells.each(rows, "charge_ratio")) * cells.in_service(rows)
    uncommitted = available * cells.each(rows, "must_run") + least_flow - available * cells.each(rows, "both_ways")
    return np.where(committed, np.where(min_load > 0, np.maximum(min_load, min_output), min_output), uncommitted)


def burning(
    cells: Cells,
    rows: Sequence[Any],
    heat: Floats,
    fuel_names: Iterable[str | None] | None = None,
    *,
    starting: bool = False,
) -> dict[str, Floats]:
    """What ``heat`` MWh of each plant's fuel bring, by kind of charge."""
    by_name = {fuel.name: fuel for fuel in cells.tables.fuels}
    fuels = [by_name.get(name or "") for name in fuel_names or (getattr(row, "fuel", None) for row in rows)]
    heat = np.where([fuel is not None for fuel in fuels], heat, 0.0)
    emitted, disposal = np.zeros((2, 1, len(rows)))
    for i, (row, fuel) in enumerate(zip(rows, fuels)):
        if fuel and isinstance(row, Generator):
            emitted[0, i] = fuel.co2 * emitted_share(row, starting=starting)
            disposal[0, i] = fuel.co2 * captured_share(row, starting=starting) * row.capture_cost
    return {
        "burnt": heat,
        "emitted": heat * emitted,
        "fuel": heat * cells.table([fuel.price if fuel else 0 for fuel in fuels]),
        "co2": heat * (cells.tables.settings.co2_price * emitted + disposal),
    }


def credit_accounts(system: System, groups: Sequence[int] | Ints) -> dict[str, list[str]]:
    """The ledger's accounts for the production credits of some plants, in a case that has any."""
    if not _has_production_credits(system):
        return {}
    return {
        "production_credit": [row.technology for row in system.fleet.plants(groups)],
        "credited": group_names(groups),
    }


@once_a_system
def _has_production_credits(system: System) -> bool:
    return any(row.production_credit for row in all_rows(system.case))


def credit_amounts(credited: Floats) -> dict[str, Floats]:
    """The amounts of ``credit_accounts``. Among the costs, a credit is negative."""
    return {"production_credit": -credited, "credited": credited}


def inputs_over(dim: str, arrays: Mapping[str, Any]) -> dict[str, Input]:
    return {name: Input(np.asarray(values, float), dim) for name, values in arrays.items()}


def rates_of(variable: str, dim: str, rates: Mapping[str, Any]) -> dict[str, Input]:
    """The inputs that ``model.charge`` looks for, from the rates of a variable by kind of charge."""
    return inputs_over(dim, {f"{variable}_{kind}": values for kind, values in rates.items()})
