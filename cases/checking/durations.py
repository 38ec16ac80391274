"""Notes on what passes from step to step, where the steps of a series cannot show it as the case says."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from gridhedge.cases.model.case import Case
from gridhedge.cases.model.columns import columns_of
from gridhedge.cases.model.pieces.registry import CHECKS, checks_of
from gridhedge.cases.model.rows import ASSET_TABLES, TABLES
from gridhedge.cases.model.settings import FILE
from gridhedge.cases.model.step_times import StepTimes, is_stretched, period_openings
from gridhedge.cases.model.tables import Tables
from gridhedge.cases.problems import Findings, Problem, listed

_IN_WHOLE_STEPS = {
    table: [header for header, column in columns_of(TABLES[table]).items() if column.whole_steps]
    for table in ASSET_TABLES
}


def note_durations(case: Case, findings: Findings) -> None:
    said: set[tuple[str, str | None]] = set()
    for file, tables in dict.fromkeys((scenario.series, tables) for _, scenario, tables in case.states()):
        series = case.series[file]
        times = StepTimes.of(series, case.settings)
        notes = [*_weights_within_periods(tables, series, times), *_stretched(case, tables, times)]
        notes += [note for checks in CHECKS for note in checks.step_notes(case, tables, series, times)]
        for note in notes:
            if (note.file, note.column) not in said:
                said.add((note.file, note.column))
                findings.note(note.file, note.message, note.row, note.column)


def _weights_within_periods(tables: Tables, series: xr.DataArray, times: StepTimes) -> Iterator[Problem]:
    """Note energy that can move between steps of unequal weight.

    A MWh that is stored in a step that counts once, and used in one that counts ten times, becomes ten.
    """
    settings = tables.settings
    within = ~period_openings(series, settings)[1:]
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
        yield Problem(FILE, message, column="step_weight")


def _stretched(case: Case, tables: Tables, times: StepTimes) -> Iterator[Problem]:
    """Durations that the model rounds up to whole steps."""
    merged = times.merged_hours(case.settings.resolution)
    lengths, in_a_year = np.unique(merged), np.unique(merged * times.weights * times.repeats)
    stretched: dict[tuple[str, str], list[Any]] = {}
    for table, row in tables.assets():
        durations = [(header, lengths) for header in _IN_WHOLE_STEPS[table]]
        durations += [(header, in_a_year) for checks in checks_of(row) for header in checks.whole_annual_steps(row)]
        for header, steps in durations:
            hours = getattr(row, header)
            if hours and not isinstance(hours, str) and is_stretched(hours, steps):
                stretched.setdefault((table, header), []).append((row, hours, steps))
    for (table, header), rows in stretched.items():
        row, hours, steps = rows[0]
        step = next(step for step in steps[::-1] if is_stretched(hours, step))
        others = f" The same holds for {listed(other.name for other, *_ in rows[1:])}." if rows[1:] else ""
        message = (
            f"the {header} of '{row.name}' is {hours:g} hours, which steps of {step:.4g} hours stretch to "
            f"{np.ceil(hours / step) * step:.4g}. Give a whole number of steps, or use shorter ones.{others}"
        )
        yield Problem(f"{table}.csv", message, row.row, header)
