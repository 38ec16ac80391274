"""The way back from the case that the model takes to the case as its user stated it."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

from gridhedge.cases.model.case import Case
from gridhedge.cases.model.rows import TABLES


@dataclass(frozen=True)
class Stated:
    """What writing out vintages and connections has replaced. It holds no series, since it travels to the workers."""

    tables: dict[str, Any] = field(default_factory=dict)
    widths: dict[str, int] = field(default_factory=dict)
    """By file, the number of its columns, after which the scaled copies for vintages follow."""

    @classmethod
    def of(cls, case: Case, written_out: Case) -> Stated:
        tables = {name: rows for name in TABLES if (rows := getattr(case, name)) is not getattr(written_out, name)}
        files = {} if written_out.series is case.series else case.series
        return cls(tables, {file: series.sizes["column"] for file, series in files.items()})

    def case(self, written_out: Case) -> Case:
        if not self.tables:
            return written_out
        series = {file: written_out.series[file].isel(column=slice(width)) for file, width in self.widths.items()}
        return replace(written_out, series=series or written_out.series, **self.tables)
