"""How long each step lasts and how often it counts. The objective, the rules and the tables all weigh by these."""

from __future__ import annotations

import numpy as np

from gridhedge.cases.model.case import Case
from gridhedge.cases.model.rows import Scenario
from gridhedge.cases.model.step_times import annual_repeats
from gridhedge.tasks.arrays import Floats, Ints
from gridhedge.tasks.system.stages import Key
from gridhedge.tasks.system.system import System


def stage_hours(system: System, key: Key) -> Floats:
    """The length of each step of a block, without the cost of reading its other inputs."""
    settings = system.case.settings
    hours = system.case.outlines[system.tree.outcome(key).sources[0].series].hours
    hours = hours[season_rows(len(hours), system.tree.stages[key.stage].season, settings.stages_per_year)]
    return np.add.reduceat(hours, step_starts(hours, settings.resolution)) if settings.resolution else hours


def repeats(case: Case, scenario: Scenario) -> float:
    """How often a scenario's series occurs in a year."""
    return annual_repeats(case.outlines[scenario.series].hours, case.settings)


def step_weights(case: Case, scenario: Scenario) -> Floats | float:
    """How often each step of a year counts, beside ``repeats``."""
    settings, outline = case.settings, case.outlines[scenario.series]
    if not isinstance(settings.step_weight, str):
        return settings.step_weight
    weights, hours = outline.timing[settings.step_weight], outline.hours
    if not settings.resolution:
        return weights
    seasons = [season_rows(len(hours), season, settings.stages_per_year) for season in range(settings.stages_per_year)]
    starts = np.concatenate([rows.start + step_starts(hours[rows], settings.resolution) for rows in seasons])
    return np.add.reduceat(weights * hours, starts) / np.add.reduceat(hours, starts)


def step_starts(hours: Floats, length: float) -> Ints:
    """The steps that open each span of ``length`` hours. No step is split."""
    return np.flatnonzero(np.diff(span_numbers(hours, length), prepend=-1))


def span_numbers(hours: Floats, length: float) -> Floats:
    """For each step, the span of ``length`` hours in which it begins."""
    return np.floor((np.cumsum(hours) - hours) / length + 1e-9)


def season_rows(count: int, season: int, seasons: int) -> slice:
    """The rows of a series that belong to one of a year's stages."""
    return slice(season * count // seasons, (season + 1) * count // seasons)
