"""Loads and inflows in MWh a step, where a table names their column together with its unit."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from gridhedge.cases.checking.consistency import series_named
from gridhedge.cases.model.case import Case
from gridhedge.cases.model.step_times import file_hours
from gridhedge.cases.parsing.units import split_header, unit_of
from gridhedge.cases.problems import Findings

# For each table, the column that names a series of MW, and the one that scales it.
_SCALED = {
    "demands": ("profile", "scale"),
    "generators": ("profile", "availability"),
    "storage": ("inflow", "inflow_scale"),
}


def with_energy_as_power(case: Case, findings: Findings) -> Case:
    """Turn series in MWh a step into MW, by dividing them by the length of each step.

    They get the unit MWh/h, so that a written case is not divided again.
    """
    lengths = {file: file_hours(series) for file, series in case.series.items() if (file_hours(series) != 1).any()}
    if not lengths:
        return case
    scales: dict[str, set[float]] = {}
    for name, scale in _scaled_series(case):
        scales.setdefault(name, set()).add(scale)
    renamed = {}
    for name in filter(_is_energy, scales):
        files = [file for file in lengths if name in case.series[file].get_index("column")]
        if not files:
            continue
        if all(_gives_mw(name, scale, lengths[file]) for scale in scales[name] for file in files):
            message = "the numbers are taken as they stand, since the table's scale already turns them into MW."
        else:
            renamed[name] = _per_hour(case, name)
            message = "by its unit this is the energy of each step, so it is divided by the step's length."
        findings.note(f"series/{files[0]}", message, column=name)
    return _divided(case, renamed) if renamed else case


def _scaled_series(case: Case) -> Iterator[tuple[str, float]]:
    for tables in case.distinct_tables():
        for table, (header, scale) in _SCALED.items():
            rows = (row for row in getattr(tables, table) if getattr(row, header))
            yield from ((getattr(row, header), getattr(row, scale)) for row in rows)


def _is_energy(header: str) -> bool:
    text = split_header(header)[1]
    unit = unit_of(text) if text else None
    # Without brackets, a GJ may as well be the code of a region.
    plain = "wh" in text.lower() or f"({text})" in header or f"[{text}]" in header
    return bool(unit and plain and (unit.above, unit.below) == ("MWh", ()))


def _gives_mw(header: str, scale: float, hours: np.ndarray) -> bool:
    """Whether a scale divides by the length of the steps, perhaps together with turning GWh or kWh into MWh."""
    unit = unit_of(split_header(header)[1])
    assert unit
    return any(np.allclose(scale * hours / size, 1) for size in (1, float(unit.size)))


def _per_hour(case: Case, header: str) -> str:
    before, unit, after = header.rpartition(split_header(header)[1])
    name = f"{before}{unit}/h{after}"
    while any(name in series.get_index("column") for series in case.series.values()):
        name += "'"
    return name


def _divided(case: Case, renamed: Mapping[str, str]) -> Case:
    def in_mw(series: xr.DataArray) -> xr.DataArray:
        columns, values = series.get_index("column"), series.values.copy()
        values[:, columns.isin(list(renamed))] /= file_hours(series)[:, None]
        names = columns.map(lambda name: renamed.get(name, name)).astype(object)
        return series.copy(data=values).assign_coords(column=names)

    def following(row: Any) -> Any:
        cells: dict[str, Any] = {}
        for header, _ in series_named(row):
            cell = getattr(row, header)
            cells[header] = renamed.get(cell, cell) if isinstance(cell, str) else tuple(map(renamed.get, cell, cell))
        return replace(row, **cells)

    tables: dict[str, Any] = {
        table: tuple(map(following, getattr(case, table))) for table in (*_SCALED, "links", "fuels", "markets")
    }
    changes = tuple(replace(change, value=renamed.get(change.value, change.value)) for change in case.changes)
    return replace(case, changes=changes, series={file: in_mw(s) for file, s in case.series.items()}, **tables)
