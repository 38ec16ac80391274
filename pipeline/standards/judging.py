"""Judges a plan by the standards, on draws that had no part in choosing it."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from typing import NamedTuple

from gridhedge.pipeline.adequacy.options import AdequacyOptions
from gridhedge.pipeline.adequacy.rounds import draw_rounds, reason_to_stop
from gridhedge.pipeline.clock import Stopped
from gridhedge.pipeline.events import Phase
from gridhedge.pipeline.standards.years import ProbedYear, figure_of, sizes_by_year
from gridhedge.pipeline.workspace import Workspace
from gridhedge.tasks.adequacy.estimates import Estimate, Interval
from gridhedge.tasks.adequacy.year import Sizes
from gridhedge.tasks.system.sizing import Plan
from gridhedge.tasks.system.standards import Requirement

# Where a year's verdict is not in doubt, its precision is worth no more work than about half a second.
_WORK_WITHOUT_DOUBT = 5e7
# Exact figures have no half width, so they may exceed a limit by this share.
_TOLERANCE = 1e-3


class Verdict(NamedTuple):
    requirement: Requirement
    figure: Interval

    @property
    def met(self) -> bool:
        """Whether the figure is within its half width of the limit, or below it."""
        return self.figure.mean - self.figure.half_width <= self.requirement.allowed * (1 + _TOLERANCE)

    @property
    def is_clear(self) -> bool:
        return not self.figure.mean or abs(self.figure.mean - self.requirement.allowed) > 3 * self.figure.half_width


class JudgedYear(NamedTuple):
    """``stopped`` says why drawing ended."""

    year: ProbedYear
    sizes: Sizes
    estimate: Estimate
    verdicts: list[Verdict]
    stopped: str


def sampled_years(workspace: Workspace, seed: int) -> list[ProbedYear]:
    system = workspace.system
    return [ProbedYear(system, position, workspace.runner, seed) for position in range(len(system.tree.years))]


def judge(workspace: Workspace, years: list[ProbedYear], plan: Plan, seeds: Mapping[int, int]) -> list[JudgedYear]:
    """Sample each year as ``adequacy`` does. ``seeds`` has, by position, those that differ from the run's."""
    workspace.emit(Phase("Judging the plan on fresh draws of outages"))
    with workspace.runner.watching(lambda: None):
        return [
            _judge_year(workspace, year.with_seed(seeds.get(year.position, workspace.options.seed)), sizes)
            for year, sizes in zip(years, sizes_by_year(years, plan))
        ]


def _judge_year(workspace: Workspace, year: ProbedYear, sizes: Sizes) -> JudgedYear:
    """A time limit or Ctrl-C abandons the current round, but every year gets its first."""
    options, requirements, clock = AdequacyOptions(), list(year.requirements()), workspace.clock
    rounds = draw_rounds(year, sizes, options)

    def judged(estimate: Estimate) -> JudgedYear:
        verdicts = [Verdict(requirement, figure_of(requirement, estimate)) for requirement in requirements]
        is_clear = estimate.work >= _WORK_WITHOUT_DOUBT and all(verdict.is_clear for verdict in verdicts)
        reason = reason_to_stop(estimate, options) or ("verdict" if is_clear else clock.status)
        return JudgedYear(year, sizes, estimate, verdicts, reason or "")

    latest = judged(next(rounds))
    with suppress(Stopped), workspace.runner.watching(clock.check):
        while not latest.stopped:
            latest = judged(next(rounds))
    return latest._replace(stopped=latest.stopped or clock.status or "")
