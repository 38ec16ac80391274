"""The plan of somebody who takes the mean for certain, and who plans again whenever futures branch."""

from __future__ import annotations

from contextlib import suppress
from itertools import pairwise

import numpy as np

from gridhedge.cases.model.step_times import file_hours
from gridhedge.cases.problems import InputError
from gridhedge.pipeline.evaluation.optima import study_options
from gridhedge.pipeline.evaluation.restrictions import chosen_parts, restricted
from gridhedge.pipeline.events import Notice
from gridhedge.pipeline.planning.benders import best_plan
from gridhedge.pipeline.workspace import Workspace
from gridhedge.tasks.arrays import Floats, Ints
from gridhedge.tasks.highs import Program
from gridhedge.tasks.master.conflicts import InfeasibleError
from gridhedge.tasks.master.plans import Trial
from gridhedge.tasks.system.system import System


def require_mean(system: System) -> None:
    """Refuse a case whose scenarios cannot be averaged step by step."""
    for year in system.case.settings.years:
        first, *others = (file_hours(system.case.series[row.series]) for row in system.case.scenarios_in(year))
        if not all(np.array_equal(first, other) for other in others):
            raise InputError(
                f"The scenarios of {year} differ in their time steps, so they have no mean to plan for. "
                "Give their series the same steps, or leave out the value of information."
            )


def plan_for_the_mean(workspace: Workspace) -> Trial | None:
    """The plan, or None if what it has decided leaves no way to keep the limits.

    It is made in rounds, one for each date at which more becomes known. A round plans all that is still open, but only
    the decisions that fall due before the next round are kept.
    """
    system, space = workspace.system, workspace.space
    due, chosen = _due_dates(system), chosen_parts(system.capacities)
    branchings = sorted({row.from_year for row in system.case.futures if row.parent and row.from_year is not None})
    dates = [-np.inf, *branchings, np.inf] if system.tree.branched else [-np.inf, np.inf]
    rounds = {date: space.columns_of(chosen & (date <= due) & (due < end)) for date, end in pairwise(dates)}
    rounds = {date: columns for date, columns in rounds.items() if len(columns)} or {-np.inf: np.zeros(0, int)}
    program, trial = space.program, None
    for date, columns in rounds.items():
        known = f", as it is known in {date}" if np.isfinite(date) else ""
        workspace.emit(Notice(f"Planning for the mean{known}."))
        try:
            trial = _plan_round(workspace, program, _first_alike(system, date))
        except InfeasibleError:
            return None
        program = program.with_bounds(columns, trial.x[columns], trial.x[columns])
    return trial


def _due_dates(system: System) -> Floats:
    """By year and part, when a build must be ordered, and then when a retirement must be decided."""
    years, lead = np.array(system.tree.years)[:, None], system.capacities.sizing.lead_time.values
    return np.stack([years - lead, np.broadcast_to(years, lead.shape)])


def _first_alike(system: System, date: float) -> Ints:
    """For each branch, the first one of its year that cannot be told from it at a date."""
    seen = [(branch.year, system.case.tree.known_as(branch.future, date)) for branch in system.tree.branches]
    return np.array([seen.index(view) for view in seen])


def _plan_round(workspace: Workspace, program: Program, alike: Ints) -> Trial:
    """Plan as if branches that are alike were one.

    They get the same decisions, so their investment costs count at the mean, and the limits of each hold.
    """
    system = workspace.system.at_the_mean(alike)
    averaged = workspace.variant(system, study_options(system, workspace.options))
    if (alike == np.arange(len(alike))).all():
        return best_plan(restricted(averaged, program))[0]
    rows, constant = workspace.space.differences(alike.tolist(), chosen_parts(system.capacities))
    with suppress(InfeasibleError):
        return best_plan(restricted(averaged, program.with_rows(rows, -constant, -constant)))[0]
    trial = best_plan(restricted(averaged, program))[0]
    text = "No one plan for the mean keeps the limits of all futures, so it lets its later decisions differ by future."
    workspace.emit(Notice(f"Note: {text}", warning=True))
    return trial
