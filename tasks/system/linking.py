"""Linking variables: amounts that a plan fixes beside its capacities, and that operation then sees like capacities.

They let years and stages be operated apart although a budget or a storage level ties them together.
"""

from __future__ import annotations

from typing import Literal, NamedTuple

import numpy as np

from gridhedge.cases.model.case import Case

TABLE = "allotments"
"""What results and run stores call them."""


class LinkingVariable(NamedTuple):
    """An amount that the plan chooses anew in each year, and that is never negative.

    A ``closure`` takes MW off the part that it ``closes``.
    """

    name: str
    role: Literal["share", "shortfall", "closure", "spending"] = "share"
    annual_cost: float = 0.0
    label: str = ""
    closes: int = -1
    unit: float = 1.0
    """What a unit of it is in the terms of its rule."""


def lasting_scenarios(case: Case) -> list[str]:
    """The scenarios' names if each is only ever followed by itself, so that it can have variables of its own."""
    names = list(dict.fromkeys(scenario.name for year in case.settings.years for scenario in case.scenarios_in(year)))
    pairs = {(row.source, row.target) for row in case.transitions if row.probability and row.source in names}
    return names if pairs == {(name, name) for name in names} else [""]


def stage_length(case: Case) -> float:
    """About how many hours of a year a stage stands for. Dividing by it gives a sum the size of MW."""
    settings, hours = case.settings, float(next(iter(case.outlines.values())).hours.sum())
    weight = float(np.mean(case.extremes(settings.step_weight)))
    return (8760 if settings.annualise else hours) * weight / settings.stages_per_year
