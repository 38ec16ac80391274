"""The columns that say how an asset fails, and what follows from them."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from gridhedge.cases.model.columns import SHARE, Varying, column, number_or_series, positive


@dataclass(frozen=True, kw_only=True)
class OutageColumns:
    outage_rate: Varying = number_or_series(
        0.0, (0.0, 0.99), unit=SHARE, meaning="The share of the time that a unit is down in a forced outage."
    )
    repair_hours: float = column(positive, 48.0, unit="h", meaning="The mean length of a forced outage.")
    block_size: float | None = column(
        positive,
        None,
        unit="MW",
        default_text="`unit_size`, or `commitment_size`",
        meaning="The size of the units that fail one by one. In the simulated market, each is a block with its own "
        "bid.",
    )


def size_of_units(row: Any) -> float:
    """The MW of the units in which an asset fails, or 0 if it has no such size."""
    return row.block_size or row.unit_size or getattr(row, "commitment_size", None) or 0.0


def mean_outage_rate(case: Any, row: Any) -> float:
    """An asset's outage rate. If that is a series, its mean over the steps of all files."""
    if not isinstance(row.outage_rate, str):
        return row.outage_rate
    files = case.series.values()
    return float(
        np.concatenate([file.values[:, file.get_index("column") == row.outage_rate] for file in files], None).mean()
    )


def planned_outages(case: Any) -> str | None:
    """What dispatch at least cost does with a case's outage rates: ``ignored`` or ``derated``. None if it has none."""
    if not any(row.outage_rate for tables in case.distinct_tables() for _, row in tables.assets()):
        return None
    return "derated" if case.settings.derates else "ignored"


def planned_share(case: Any, row: Any) -> float:
    """The mean share of an asset that the dispatch of a plan counts on."""
    return 1 - mean_outage_rate(case, row) if case.settings.derates else 1.0
