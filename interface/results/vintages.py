"""Tables of results speak of the user's assets, and not of the vintages into which the model divides them."""

from __future__ import annotations

from collections.abc import Collection

import pandas as pd

from gridhedge.cases.model.case import Case
from gridhedge.cases.model.vintages import asset_names


def with_asset_names(case: Case, table: pd.DataFrame) -> pd.DataFrame:
    """A table with the columns ``table`` and ``name``, in which each vintage has the name of its asset."""
    if not (names := asset_names(case)):
        return table
    return table.assign(name=[names.get(row, row[1]) for row in zip(table["table"], table["name"])])


def summed_by_asset(case: Case, table: pd.DataFrame, labels: Collection[str] = ()) -> pd.DataFrame:
    """The table with the rows of each asset's vintages added up.

    Every column of floats is summed unless it is among the ``labels``, so ratios must be worked out afterwards.
    """
    if not asset_names(case):
        return table
    keys = [name for name in table.columns if name in labels or not pd.api.types.is_float_dtype(table[name])]
    grouped = with_asset_names(case, table).groupby(keys, sort=False, dropna=False, as_index=False)
    return grouped.sum(min_count=1)[table.columns]
