"""Has the pieces read a case's tables and series, and cuts what they read into the inputs of blocks."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

from gridhedge.cases.model.rows import Scenario
from gridhedge.tasks.arrays import Floats
from gridhedge.tasks.pieces.registry import pieces_of
from gridhedge.tasks.system.inputs import Cells, Input, Inputs, Kind, at_steps, mean_inputs, merge_steps, relaxation
from gridhedge.tasks.system.shortcuts import Shortcut
from gridhedge.tasks.system.stages import Key
from gridhedge.tasks.system.system import System
from gridhedge.tasks.system.time import repeats, season_rows, span_numbers


def stage_inputs(
    system: System, keys: Sequence[Key], coarse: float | None = None, *, merged: bool = True
) -> Iterator[Inputs]:
    """The inputs of some blocks. With ``coarse``, those of a relaxation with steps of that many hours.

    Unless ``merged``, they keep the steps of the series whatever the case's resolution.
    """
    settings, pieces = system.case.settings, pieces_of(system)
    years: dict[tuple[int, Scenario], Inputs] = {}
    shared: dict[Any, Any] = {}
    for key in keys:
        stage, outcome = system.tree.stages[key.stage], system.tree.outcome(key)
        seasons, sources = [], outcome.sources
        for year, scenario in zip(outcome.years or [stage.year] * len(sources), sources):
            if (year, scenario) not in years:
                years[year, scenario] = _year_inputs(Cells(system, year, scenario, shared))
            seasons.append(_season(years[year, scenario], stage.season, settings.stages_per_year))
        inputs = seasons[0] if len(seasons) == 1 else mean_inputs(seasons, [source.probability for source in sources])
        if settings.resolution and merged:
            inputs = merge_steps(inputs, settings.resolution)
        for piece in pieces:
            inputs = inputs.updated(piece.stage_inputs(system, key.stage, inputs))
        yield relaxation(inputs, coarse) if coarse and system.allows(Shortcut.COARSE_STEPS) else inputs


def original_inputs(system: System) -> Iterator[Inputs]:
    """The inputs of every block, on the time steps of the series."""
    return stage_inputs(system, system.tree.keys, merged=False)


def _year_inputs(cells: Cells) -> Inputs:
    system, settings = cells.system, cells.tables.settings
    read = {
        "step_weight": Input(cells.table([settings.step_weight]), "one"),
        "period": Input(period_labels(cells), "one", "last"),
    }
    for piece in pieces_of(system):
        read |= piece.read_inputs(cells)
    return Inputs(
        year=cells.year,
        weight=system.tree.weights[cells.year],
        repeats=repeats(system.case, cells.scenario),
        value_of_lost_load=settings.value_of_lost_load,
        hours=cells.hours,
        arrays={name: array.values for name, array in read.items()},
        kinds=cells.shared.setdefault("kinds", {name: Kind(*array[1:]) for name, array in read.items()}),
        scenario=cells.scenario.name,
    )


def period_labels(cells: Cells) -> Floats:
    """A label that changes where a representative period begins."""
    length = cells.tables.settings.period_length
    return span_numbers(cells.hours, length)[:, None] if isinstance(length, float) else cells.table([length or 0])


def _season(year: Inputs, season: int, seasons: int) -> Inputs:
    if seasons == 1:
        return year
    return replace(at_steps(year, season_rows(len(year.hours), season, seasons)), season=season)
