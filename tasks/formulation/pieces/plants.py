"""What the pieces of detailed operation share. A *plant* is a group of generators, a storage or a link."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from gridhedge.cases.model.burning import captured_share, emitted_share
from gridhedge.cases.model.operating_columns import filled, is_committed
from gridhedge.cases.model.rows import Generator, Link, Storage
from gridhedge.tasks.formulation.pieces.base import Input, ModelPiece

if TYPE_CHECKING:
    from gridhedge.cases.model.case import Case
    from gridhedge.tasks.arrays import Flags, Floats, Ints
    from gridhedge.tasks.formulation.inputs import Cells
    from gridhedge.tasks.formulation.system import System


class PlantPiece(ModelPiece):
    """A piece for the plants that fill any of the columns in ``reads``."""

    reads: type

    def concerns(self, case: Case, row: Any) -> bool:
        return bool(filled(row, self.reads))

    def applies_to(self, case: Case) -> bool:
        rows = {id(row): row for tables in case.distinct_tables() for _, row in tables.assets()}
        return any(self.concerns(case, row) for row in rows.values())

    def plants(self, system: System) -> Ints:
        """Their groups."""
        if (key := type(self).__name__) not in system.found:
            system.found[key] = system.plants_where(lambda row: self.concerns(system.case, row))
        return system.found[key]


def among(groups: Ints, others: Ints) -> tuple[Ints, Flags]:
    """Where each group lies among some others, or 0, and whether it does."""
    found = np.isin(groups, others)
    return np.searchsorted(others, groups) * found, found


def ever(system: System, groups: Ints, holds: Callable[[Any], Any]) -> Flags:
    """By plant, whether something holds of it in any year and scenario."""
    return np.isin(groups, system.plants_where(holds))


def optional(cells: Cells, rows: Sequence[Any], name: str, default: float = 0.0) -> Floats:
    """A column that some of the plants' tables may lack."""
    return cells.table([default if (cell := getattr(row, name, None)) is None else cell for row in rows])


def available_share(cells: Cells, rows: Sequence[Any]) -> Floats:
    return optional(cells, rows, "profile", 1) * cells.each(rows, "availability")


def least_share(cells: Cells, rows: Sequence[Any]) -> Floats:
    """The least output as a share of the MW that are running. It is negative for what can take power in."""
    available, committed = available_share(cells, rows), cells.table(list(map(is_committed, rows))) > 0
    loaded, given = available * optional(cells, rows, "min_load"), optional(cells, rows, "min_output")
    two_way = optional(cells, rows, "both_ways") * available + optional(cells, rows, "charge_ratio")
    always = available * optional(cells, rows, "must_run") + optional(cells, rows, "min_flow") - two_way
    return np.where(committed, np.where(loaded > 0, np.maximum(loaded, given), given), always)


def highest_share(case: Case, row: Any) -> float:
    return case.extremes(getattr(row, "profile", None) or 1.0)[1] * case.extremes(row.availability)[1]


def swing(case: Case, row: Any) -> float:
    """The most by which its output can differ between two steps, as a share of its MW."""
    highest = highest_share(case, row)
    if isinstance(row, Storage):
        return highest + case.extremes(row.charge_ratio)[1]
    if isinstance(row, Link):
        return highest + (highest if row.both_ways else max(-case.extremes(row.min_flow)[0], 0))
    return highest


def burning(
    cells: Cells,
    rows: Sequence[Any],
    heat: Floats,
    fuels: Iterable[str | None] | None = None,
    *,
    starting: bool = False,
) -> dict[str, Floats]:
    """What ``heat`` MWh of each plant's fuel bring, by kind of charge."""
    known = {fuel.name: fuel for fuel in cells.tables.fuels}
    own = [known.get(name or "") for name in fuels or (getattr(row, "fuel", None) for row in rows)]
    heat = heat * cells.table([fuel is not None for fuel in own])
    emitted, disposal = np.zeros((2, 1, len(rows)))
    for i, (row, fuel) in enumerate(zip(rows, own)):
        if fuel and isinstance(row, Generator):
            emitted[0, i] = fuel.co2 * emitted_share(row, starting=starting)
            disposal[0, i] = fuel.co2 * captured_share(row, starting=starting) * row.capture_cost
    return {
        "burnt": heat,
        "emitted": heat * emitted,
        "fuel": heat * cells.table([fuel.price if fuel else 0 for fuel in own]),
        "co2": heat * (cells.tables.settings.co2_price * emitted + disposal),
    }


def inputs_over(dim: str, arrays: Mapping[str, Any], prefix: str = "") -> dict[str, Input]:
    """With a ``prefix``, they are the charges of the variable of that name."""
    return {f"{prefix}_{name}".lstrip("_"): Input(np.asarray(own, float), dim) for name, own in arrays.items()}
