"""Judges a plan by the standards, on draws that had no part in choosing it."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from typing import NamedTuple

from gridhedge.pipeline.adequacy.options import AdequacyOptions
from gridhedge.pipeline.adequacy.rounds import draw_rounds, next_total, reason_to_stop
from gridhedge.pipeline.clock import Stopped
from gridhedge.pipeline.events import Phase
from gridhedge.pipeline.standards.years import MOST_DRAWS, ProbedYear, figure_of, sizes_by_year, work_each
from gridhedge.pipeline.workspace import Workspace
from gridhedge.tasks.adequacy.estimates import Estimate, Interval
from gridhedge.tasks.adequacy.year import Sizes
from gridhedge.tasks.system.sizing import Plan
from gridhedge.tasks.system.standards import Requirement
from gridhedge.tasks.system.system import System

# Where a year's verdict is not in doubt, its precision is worth no more work than about a second.
_WORK_WITHOUT_DOUBT = 1e8
# Drawing ends at the work of about twenty seconds for all years together, or of three for each.
_MOST_WORK, _MOST_WORK_A_YEAR = 2e9, 3e8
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
    year: ProbedYear
    sizes: Sizes
    estimate: Estimate
    verdicts: list[Verdict]
    cut_short: bool = False
    """Whether a time limit or Ctrl-C ended the drawing."""

    def outcome(self, verdict: Verdict) -> bool | None:
        """Whether a standard is met, or None if drawing was cut short before that could be told."""
        is_vague = verdict.figure.half_width > verdict.requirement.allowed / 4
        return None if self.cut_short and verdict.met and is_vague else verdict.met


def most_work(system: System) -> float:
    """What one sampling of a year may take."""
    return max(_MOST_WORK / len(system.tree.years), _MOST_WORK_A_YEAR)


def sampled_years(workspace: Workspace, seed: int) -> list[ProbedYear]:
    system, runner, shared = workspace.system, workspace.runner, workspace.shared
    return [ProbedYear(system, position, runner, seed, shared=shared) for position in range(len(system.tree.years))]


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
    options, requirements = AdequacyOptions(), list(year.requirements())

    def judged(estimate: Estimate) -> JudgedYear:
        verdicts = [Verdict(requirement, figure_of(requirement, estimate)) for requirement in requirements]
        return JudgedYear(year, sizes, estimate, verdicts)

    latest = judged(next(draw_rounds(year, sizes, options)))
    with suppress(Stopped), workspace.runner.watching(workspace.clock.check):
        while not reason_to_stop(estimate := latest.estimate, options):
            workspace.clock.check()
            is_clear = all(verdict.is_clear for verdict in latest.verdicts)
            work = _WORK_WITHOUT_DOUBT if is_clear else most_work(workspace.system)
            affordable = min(int(work / work_each(estimate)), MOST_DRAWS)
            if affordable < 1.1 * estimate.samples:
                break
            wanted = options if next_total(estimate, options) <= affordable else AdequacyOptions(samples=affordable)
            latest = judged(next(draw_rounds(year, sizes, wanted, estimate)))
        return latest
    return latest._replace(cut_short=True)
