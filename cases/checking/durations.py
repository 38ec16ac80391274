"""Notes on what passes from step to step, where the steps of a series cannot show it as the case says."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from gridhedge.cases.model.case import Case
from gridhedge.cases.model.rows import Generator
from gridhedge.cases.model.settings import FILE, Settings
from gridhedge.cases.model.step_times import StepTimes
from gridhedge.cases.model.tables import Tables
from gridhedge.cases.problems import Findings, listed

Notes = Iterator[tuple[str, int | None, str, str]]
"""Each has a file, a row, a column and a message."""

_IN_WHOLE_STEPS = ("min_up_time", "min_down_time", "max_delay", "max_advance")
_ROUNDING = 1e-6


def note_durations(case: Case, findings: Findings) -> None:
    said: set[tuple[str, str]] = set()
    for file, tables in dict.fromkeys((scenario.series, tables) for _, scenario, tables in case.states()):
        series = case.series[file]
        times = StepTimes.of(series, case.settings)
        notes = (*_weights_within_periods(tables, series, times), *_stretched(case, tables, times))
        for place, row, column, message in (*notes, *_chained_shifts(tables, series)):
            if (place, column) not in said:
                said.add((place, column))
                findings.note(place, message, row, column)


def _weights_within_periods(tables: Tables, series: xr.DataArray, times: StepTimes) -> Notes:
    """A MWh that is stored in a step that counts once, and used in one that counts ten times, becomes ten."""
    settings = tables.settings
    within = np.diff(_period_labels(settings, series, times)) == 0
    if not (within & ~np.isclose(times.weights[1:], times.weights[:-1])).any():
        return
    names = [row.name for row in tables.storage if row.duration or row.energy_capacity or row.energy_max_build]
    names += [row.name for row in tables.generators if row.shifts_load]
    names += [row.name for row in tables.links if any(row.delay)]
    if names:
        remedy = "Give all steps of a period one weight" if settings.period_length else "Give a period_length"
        message = (
            f"{listed(names)} can move energy between steps whose step_weight differs, so a year may use more or "
            f"less than it produces. {remedy}, so that energy moves only between steps that occur equally often."
        )
        yield FILE, None, "step_weight", message


def _period_labels(settings: Settings, series: xr.DataArray, times: StepTimes) -> np.ndarray:
    if isinstance(settings.period_length, str):
        return series.sel(column=settings.period_length).values
    return np.floor((np.cumsum(times.hours) - times.hours) / (settings.period_length or np.inf) + 1e-9)


def _stretched(case: Case, tables: Tables, times: StepTimes) -> Notes:
    """Durations that the model rounds up to whole steps."""
    lengths = np.unique(np.maximum(times.hours, case.settings.resolution or 0))
    in_a_year = np.unique(np.maximum(times.hours, case.settings.resolution or 0) * times.weights * times.repeats)
    found: dict[tuple[str, str], list[Any]] = {}
    for table, row in tables.assets():
        cells = [(header, getattr(row, header, 0), lengths) for header in _IN_WHOLE_STEPS]
        if getattr(row, "maintenance", "") == "whole":
            cells.append(("maintenance_hours", getattr(row, "maintenance_hours", 0), in_a_year))
        for header, hours, steps in cells:
            if hours and not isinstance(hours, str) and _is_stretched(hours, steps):
                found.setdefault((table, header), []).append((row, hours, steps))
    for (table, header), rows in found.items():
        row, hours, steps = rows[0]
        step = next(step for step in steps[::-1] if _is_stretched(hours, step))
        others = f" The same holds for {listed(other.name for other, *_ in rows[1:])}." if rows[1:] else ""
        message = (
            f"the {header} of '{row.name}' is {hours:g} hours, which steps of {step:.4g} hours stretch to "
            f"{np.ceil(hours / step) * step:.4g}. Give a whole number of steps, or use shorter ones.{others}"
        )
        yield f"{table}.csv", row.row, header, message
    for node in (node for node in case.nodes if node.resolution and _is_stretched(node.resolution, lengths)):
        message = f"{node.resolution:g} hours are no whole number of steps, so its spans differ in length. Give one."
        yield "nodes.csv", node.row, "resolution", message


def _is_stretched(hours: float, steps: Any) -> bool:
    return bool(np.any(abs(hours / steps - np.round(hours / steps)) > _ROUNDING * hours / steps))


def _chained_shifts(tables: Tables, series: xr.DataArray) -> Notes:
    """Where a shifter can put off more than the load, it puts off what it is catching up."""

    def in_mw(profile: str | None, size: float) -> Any:
        return size * (series.sel(column=profile).values if profile else np.ones(len(series)))

    def most(row: Generator) -> float:
        return min(row.capacity + row.max_build, row.max_capacity, 1e30) * row.availability

    for row in (row for row in tables.generators if row.shifts_load):
        load = sum(in_mw(demand.profile, demand.scale) for demand in tables.demands if demand.node == row.node)
        if (steps := int((in_mw(row.profile, most(row)) > (1 + _ROUNDING) * np.maximum(load, 0)).sum())) > 0:
            message = (
                f"'{row.name}' can put off more than the load at '{row.node}' in {steps:,} steps, so shifts can chain "
                "and outlast its max_delay or max_advance. Give it a profile that follows the load that can move."
            )
            yield "generators.csv", row.row, "max_delay" if row.max_delay else "max_advance", message
