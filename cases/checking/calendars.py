"""Checks on the calendar: that it fits the periods of the series, and that the rules on levels can follow it."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from gridhedge.cases.model import constraints
from gridhedge.cases.model.calendars import calendar_of, has_calendar
from gridhedge.cases.model.case import Case
from gridhedge.cases.model.pieces.seasonal import is_exactly_seasonal
from gridhedge.cases.model.rows import Scenario
from gridhedge.cases.model.settings import FILE
from gridhedge.cases.model.step_times import StepTimes, period_openings
from gridhedge.cases.problems import Findings, Problem, listed

# Weights are often rounded, or stretched from 52 weeks to a year.
_LIKE_WEIGHTS = 1.02


def calendar_faults(case: Case) -> Iterator[Problem]:
    """Of a case whose ``period_length`` is sound."""
    if not has_calendar(case):
        return
    if not case.settings.period_length:
        yield _about(_first_with_calendar(case), "a calendar lists periods. Give their period_length in case.yaml.")
    elif case.settings.stages_per_year > 1:
        message = "a calendar covers the year as one stage. Remove it, or remove stages_per_year."
        yield _about(_first_with_calendar(case), message)
    else:
        yield from dict.fromkeys(fault for scenario in _scenarios(case) for fault in _misfits(case, scenario))
        yield from _rules_on_several_levels(case)


def note_calendars(case: Case, findings: Findings) -> None:
    if not has_calendar(case):
        return
    if any(row.boundary == "seasonal" for row in case.storage):
        notes = [note for scenario in _scenarios(case) for note in _unlike_weights(case, scenario)][:1]
    else:
        notes = [_about(_first_with_calendar(case), "this has no effect, since no storage has the boundary seasonal.")]
    for note in notes:
        findings.note(note.file, note.message, note.row, note.column)


def _scenarios(case: Case) -> list[Scenario]:
    return [scenario for year in case.settings.years for scenario in case.scenarios_in(year)]


def _first_with_calendar(case: Case) -> Scenario:
    return max(case.scenarios, key=lambda scenario: bool(scenario.calendar))


def _about(scenario: Scenario, message: str) -> Problem:
    """At the place where a scenario's calendar is written."""
    if scenario.calendar:
        return Problem("scenarios.csv", message, scenario.row, "calendar")
    return Problem(FILE, message, None, "calendar")


def _misfits(case: Case, scenario: Scenario) -> Iterator[Problem]:
    listed_periods, file = set(calendar_of(case, scenario).periods), f"series/{scenario.series}"
    count = int(period_openings(case.series[scenario.series], case.settings).sum())
    if not listed_periods:
        message = "another scenario has a calendar, so this one needs one too. Give it here or in case.yaml."
        yield Problem("scenarios.csv", message, scenario.row, "calendar")
    elif max(listed_periods) >= count:
        message = f"this names period {max(listed_periods) + 1}, and {file} has only {count}. Check period_length."
        yield _about(scenario, message)
    elif missing := sorted(set(range(count)) - listed_periods):
        message = f"period {missing[0] + 1} of the {count} in {file} never occurs. List it, or remove its steps."
        yield _about(scenario, message)


def _rules_on_several_levels(case: Case) -> Iterator[Problem]:
    """The model knows each storage's lowest and highest level, but not whether they fall in the same real period."""
    for rule in constraints.constraints_of(case.constraints):
        levels = [term for term in rule.terms if term.quantity == "level" and rule.hourly and rule.price is None]
        seasonal = [
            row
            for row in case.storage
            if row.boundary == "seasonal" and any(term.covers("storage", row) for term in levels)
        ]
        divided = any(("storage", row.name) in case.vintaged for row in seasonal)
        if any(map(is_exactly_seasonal, seasonal)) and (len(seasonal) > 1 or divided):
            message = (
                "under a calendar, a rule for each step can count the level of only one seasonal storage without "
                f"vintages, and this counts {listed(row.name for row in seasonal)}. Use min_level and max_level."
            )
            yield Problem(constraints.FILE, message, levels[0].row, "quantity")


def _unlike_weights(case: Case, scenario: Scenario) -> Iterator[Problem]:
    """A MWh that is stored in a period of little weight, and used in one of much, becomes more than one."""
    series, counts = case.series[scenario.series], np.bincount(calendar_of(case, scenario).periods)
    weights = StepTimes.of(series, case.settings).weights[period_openings(series, case.settings)]
    if (each := weights / counts).max() > _LIKE_WEIGHTS * each.min():
        low, high = each.argmin(), each.argmax()
        message = (
            f"periods {low + 1} and {high + 1} occur {counts[low]} and {counts[high]} times here, but their "
            f"step_weight is {weights[low]:g} and {weights[high]:g}. So seasonal storage may give more or less in a "
            "year than it takes. Weigh each period by how often it occurs."
        )
        yield _about(scenario, message)
