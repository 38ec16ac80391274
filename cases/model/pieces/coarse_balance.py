"""The column that lets a node balance over spans of hours, and its note."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from gridhedge.cases.model.columns import column, positive
from gridhedge.cases.model.pieces.base import CaseView, Checks
from gridhedge.cases.model.step_times import StepTimes, is_stretched
from gridhedge.cases.problems import Problem

if TYPE_CHECKING:
    import xarray as xr


@dataclass(frozen=True, kw_only=True)
class ResolutionColumns:
    resolution: float | None = column(
        positive,
        None,
        varies="never",
        unit="h",
        default_text="each step",
        meaning="Supply and use at the node must balance only over each span of this length. The "
        "steps of a span share one price.",
    )


class ResolutionChecks(Checks):
    columns = ResolutionColumns

    def step_notes(self, case: CaseView, tables: Any, series: xr.DataArray, times: StepTimes) -> Iterator[Problem]:
        lengths = times.merged_hours(case.settings.resolution)
        for node in (node for node in case.nodes if node.resolution and is_stretched(node.resolution, lengths)):
            said = f"{node.resolution:g} hours are no whole number of steps, so its spans differ in length."
            yield Problem("nodes.csv", f"{said} Give one.", node.row, "resolution")
