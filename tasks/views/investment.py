"""The plan as a user's piece sees it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from gridhedge.tasks.algebra import from_terms, pick, positions
from gridhedge.tasks.system.named_limits import NamedLimit
from gridhedge.tasks.views.rows import Rows, entry_name
from gridhedge.tasks.views.tables import DIMENSIONS, Refusal, View

if TYPE_CHECKING:
    from gridhedge.cases.model.added_columns import Column
    from gridhedge.tasks.model.investment import InvestmentModel


class Investment(View):
    """What ``Piece.plan`` is given. Its expressions are in MW, over ``year`` and the names in one table.

    That second dimension is called ``generator``, ``storage`` or ``link``.
    """

    def __init__(self, model: InvestmentModel, name: str, columns: Sequence[Column]) -> None:
        super().__init__(model.system, name, columns)
        self._model = model

    def built(self, table: str = "generators") -> Any:
        """What is built in each modelled year."""
        return self._of(self._model.built, table)

    def retired(self, table: str = "generators") -> Any:
        """The existing capacity that is retired by choice in each modelled year."""
        return self._of(self._model.retired, table)

    def online(self, table: str = "generators") -> Any:
        """The capacity in each modelled year."""
        return self._of(self._model.online, table)

    def column(self, table: str, name: str) -> xr.DataArray:
        """One of the piece's own columns of numbers, with the changes that hold in all scenarios of a year."""
        column, case = self._column(table, name), self._system.case
        cells = [
            [column.of(row) for row in getattr(self._system.at(year), table)]
            for year in range(len(self._system.tree.years))
        ]
        changes = (change for change in case.changes if (change.table, change.header) == (table, name))
        if any(change.scenario for change in changes) or any(isinstance(cell, str) for row in cells for cell in row):
            raise Refusal(f"{name} differs by scenario or step, and one plan serves all. Give a number for each year.")
        coords = {"year": list(self._system.tree.years), DIMENSIONS[table]: self._index(table)}
        return xr.DataArray(np.array(cells, float), coords)

    def add_constraint(self, constraint: Any, name: str, *, where: Any = None) -> None:
        """Add a linopy constraint, such as ``built().sum("generator") <= 500``. Each entry gets a shadow price.

        ``where`` is an array of True and False that says which entries are meant.
        """
        key = self._claim(name)
        years, source = self._system.tree.years, self._name
        rows = Rows.of(self._model.linopy, constraint, where)
        rows = rows.kept(np.flatnonzero(rows.active[0]))
        sums = from_terms(self._model.linopy, ("entry",), rows.coefficients[0], rows.labels[0])
        for side in rows.sides if rows.entries else ():
            limits = []
            for entry in rows.entries:
                row_name = entry_name(name, {dim: label for dim, label in entry.items() if dim != "year"})
                span = (years.index(entry["year"]),) if entry.get("year") in years else tuple(range(len(years)))
                limits.append(NamedLimit(source, row_name, side, np.nan, span, f"the piece {source}: {row_name}"))
            self._model.limit(
                f"{key} {side}", sums, xr.DataArray(rows.rhs[0], {"entry": sums.indexes["entry"]}), limits
            )

    def _of(self, quantity: Any, table: str) -> Any:
        self._rows(table)
        if table == "demands":
            raise Refusal("demands are not built or retired. Name generators, storage or links.")
        parts = [i for i, part in enumerate(self._system.capacities.parts) if part.table == table and not part.energy]
        by_asset = pick(quantity, part=positions(parts, DIMENSIONS[table]))
        return self._named(by_asset, table).assign_coords(year=list(self._system.tree.years))
