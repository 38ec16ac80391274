"""Scenario reduction: plan for each scenario alone, try each plan in every other, and keep the medoids."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from gridhedge.cases.checking.extensions import hedges, refuse
from gridhedge.cases.checking.standards import named_standards
from gridhedge.cases.model.case import Case
from gridhedge.cases.problems import Findings, InputError
from gridhedge.pipeline.clock import Clock
from gridhedge.pipeline.evaluation.fixed_plan import operate_plan
from gridhedge.pipeline.events import Listener, Notice
from gridhedge.pipeline.graphs import Runner
from gridhedge.pipeline.options import Options, require_number
from gridhedge.pipeline.planning.benders import best_plan
from gridhedge.pipeline.workspace import Workspace
from gridhedge.tasks.arrays import Floats
from gridhedge.tasks.formulation.assembly import build_system
from gridhedge.tasks.medoids import medoids, regret_distance


def reduce_case(
    case: Case,
    keep: int,
    resolution: float | None,
    options: Options,
    runner: Runner,
    clock: Clock,
    emit: Listener,
) -> tuple[Case, pd.DataFrame]:
    """The reduced case, and for each scenario its probability, its representative and its distance to that."""
    refuse(hedges(case), "reducing the scenarios", findings := Findings())
    findings.raise_any()
    scenarios = case.scenarios_in(case.settings.years[0])
    require_number("keep", keep, 1)
    if resolution is not None:
        require_number("resolution", resolution, 1e-6, whole=False)
    if dated := next((s for year in case.settings.years for s in case.scenarios_in(year) if s.year is not None), None):
        raise InputError(
            f"scenarios.csv, row {dated.row}, column year: only scenarios that apply in all years can be reduced."
        )
    if keep > len(scenarios):
        raise InputError(f"The case has only {len(scenarios)} scenarios. Keep at most that many.")

    if case.standards:
        text = f"the scenarios are compared without {named_standards(case)}, so those that lose most load may go."
        emit(Notice(f"Note: {text}", warning=True))
    if case.settings.myopic:
        emit(Notice("Note: the scenarios are compared by plans with foresight. The new case stays myopic.", True))
    settings = replace(case.settings, resolution=resolution or case.settings.resolution, foresight="perfect")
    compared = replace(case, settings=settings)
    distance = np.zeros((len(scenarios),) * 2)
    if keep < len(scenarios):
        distance = regret_distance(_swapped_costs(Workspace(build_system(compared), options, runner, clock, emit)))
    probability = np.array([scenario.probability for scenario in scenarios])
    nearest = medoids(distance, probability, keep)

    kept = tuple(replace(scenarios[i], probability=float(probability[nearest == i].sum())) for i in np.unique(nearest))
    names = {scenario.name for scenario in kept}
    reduced = replace(
        case,
        settings=replace(case.settings, scenarios=None),
        scenarios=kept,
        series={scenario.series: case.series[scenario.series] for scenario in kept},
        changes=tuple(change for change in case.changes if change.scenario is None or change.scenario in names),
    )
    rows = [(s.name, s.probability, scenarios[i].name, row[i]) for s, i, row in zip(scenarios, nearest, distance)]
    return reduced, pd.DataFrame(rows, columns=["scenario", "probability", "representative", "distance"])


def _swapped_costs(workspace: Workspace) -> Floats:
    """By scenario and plan, the total cost of the plan that is best for each scenario alone."""
    system = workspace.system
    outcomes = system.tree.stages[0].outcomes

    def alone(number: int, doing: str) -> Workspace:
        workspace.emit(Notice(f"{doing} '{outcomes[number].name}' ({number + 1} of {len(outcomes)})."))
        return workspace.variant(system.along([number] * len(system.tree.stages)), workspace.options)

    trials = [best_plan(alone(number, "Planning for"))[0] for number in range(len(outcomes))]
    costs = np.zeros((len(outcomes), len(trials)))
    for number in range(len(outcomes)):
        scenario = alone(number, "Trying every plan in")
        for other, trial in enumerate(trials):
            workspace.clock.check()
            costs[number, other] = (
                trial.cost + operate_plan(scenario, trial.capacity, offset=trial.cost).operated_paths.price.cost
            )
    return costs
