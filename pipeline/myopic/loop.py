"""The myopic run: an ordinary run for each modelled year in turn, which sees nothing of the years after it."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from math import isfinite
from pathlib import Path
from pickle import UnpicklingError
from typing import Any

import numpy as np

from gridhedge.cases.checking.myopia import KEY, refuse_myopia
from gridhedge.cases.problems import InputError
from gridhedge.pipeline.clock import Stopped, Unpriced
from gridhedge.pipeline.events import Event, NewCuts, Notice, Progress, Settled
from gridhedge.pipeline.inheritance import Inheritance
from gridhedge.pipeline.myopic.years import BY_YEAR, PlannedYear, joined, year_workspace
from gridhedge.pipeline.planning.benders import Benders
from gridhedge.pipeline.planning.grace import grace
from gridhedge.pipeline.planning.infeasibility import shortfalls_named
from gridhedge.pipeline.planning.methods import by_method
from gridhedge.pipeline.planning.outcome import Outcome
from gridhedge.pipeline.prices.planning_prices import as_planned
from gridhedge.pipeline.store.checkpoints import Checkpoint, CheckpointHeader
from gridhedge.pipeline.store.reading import CHECKPOINT
from gridhedge.pipeline.workspace import Resumable, Workspace
from gridhedge.tasks.formulation.one_year import chained
from gridhedge.tasks.highs import SolveError
from gridhedge.tasks.master.conflicts import InfeasibleError
from gridhedge.tasks.pieces.added import AddedPiece
from gridhedge.tasks.system.sizing import Plan

_MOST_YEARS_NAMED = 3


@dataclass(frozen=True)
class _SavedYear:
    """A year that ended by itself. ``mark`` is that of its file, and ``prices`` the option that it was run with."""

    mark: CheckpointHeader
    prices: str | None


class MyopicRun(Resumable):
    """Plans the positions of the tree in order, so each future has a run for each year in which it stands apart.

    A checkpoint holds the first years that are finished, and the search of the year after them. Later years rest on
    that one, so a resumed run plans them anew. The results of a finished year are large, and have a file of their own.
    """

    def __init__(self, workspace: Workspace) -> None:
        case = workspace.system.case
        if workspace.options.coupling != "none":
            refuse_myopia(case, "A coupling", "Leave out --coupling, or add --set foresight=perfect")
        for piece in (piece for piece in case.pieces if AddedPiece(piece).restricts_plan):
            raise InputError(
                f"The piece {piece.name} adds to the plan of all years at once, and case.yaml has {KEY}. "
                "Write its rule in constraints.csv, or set foresight to perfect."
            )
        self.workspace = workspace
        self.saved: list[_SavedYear] = []
        self.search: Checkpoint | None = None

    def resume(self, gap: float) -> None:
        """Nothing is prepared here, since each saved year knows the gap that it aimed at."""

    def run(self, folder: Path) -> Outcome:
        """Plan the years that are left. Raises ``Unpriced`` if the run is stopped before all have a priced plan."""
        workspace, tree = self.workspace, self.workspace.system.tree
        workspace.basis = BY_YEAR
        years, check_grace = self._saved_years(folder), grace(workspace)
        try:
            while len(years) < len(tree.years):
                if years and workspace.clock.status == "interrupted":
                    raise Stopped("interrupted")
                # Small years get a plan even after the time limit, as any small case does.
                check_grace()
                years.append(_YearRun(self, years).run())
                self._save(folder, years)
        except Stopped as stop:
            raise self._unfinished(stop, years) from None
        except SolveError:
            if not (years and workspace.clock.status):
                raise
            raise self._unfinished(Stopped(workspace.clock.status), years) from None
        outcome = joined(workspace.system, years)
        short_run = [i for i, year in enumerate(years) if year.outcome.prices.kind == "short-run"]
        if short_run and outcome.prices.kind == "planning":
            names = self._year_names(short_run)
            text = f"Note: the prices of {names} are short-run, so they need not pay for capacity."
            workspace.emit(Notice(text, warning=True))
        return outcome

    def _unfinished(self, stop: Stopped, years: list[PlannedYear]) -> Stopped:
        """The exception that ends the run with the plans that it has, if it has any."""
        system, plans = self.workspace.system, [year.outcome.plan for year in years]
        iterations = sum(year.outcome.iterations for year in years)
        if isinstance(stop, Unpriced):
            plans, iterations = [*plans, stop.plan], iterations + stop.iterations
        if not plans:
            return stop
        if len(plans) < len(system.tree.years):
            unplanned = self._year_names(range(len(plans), len(system.tree.years)))
            text = f"Note: the run stopped before it came to {unplanned}, so plan.csv builds and retires nothing there."
            self.workspace.emit(Notice(text, warning=True))
        return Unpriced(stop.status, chained(system, plans), -np.inf, iterations)

    def _save(self, folder: Path, years: list[PlannedYear]) -> None:
        """Keep the latest year for a resumed run, if it and all before it came to their own end."""
        workspace, outcome = self.workspace, years[-1].outcome
        ended = outcome.status in ("converged", "stalled") and outcome.failure is None and not workspace.clock.status
        if ended and len(self.saved) == len(years) - 1:
            checkpoint = Checkpoint.of(workspace, years[-1], outcome.iterations, {}, [])
            (path := _file_of(folder, len(self.saved))).parent.mkdir(exist_ok=True)
            checkpoint.write(path)
            self.saved, self.search = [*self.saved, _SavedYear(checkpoint.mark, workspace.options.prices)], None
        workspace.emit(Settled(sum(year.outcome.iterations for year in years)))

    def _saved_years(self, folder: Path) -> list[PlannedYear]:
        """The finished years, up to the first whose file is lost or that does not meet this run's options."""
        workspace, options, years = self.workspace, self.workspace.options, list[PlannedYear]()
        for position, saved in enumerate(self.saved):
            checkpoint = Checkpoint.read(_file_of(folder, position))
            if checkpoint is None or checkpoint.mark != saved.mark or saved.prices != options.prices:
                break
            year = _restored(checkpoint, workspace)
            if saved.mark.gap != options.target and year.gap > options.target:
                break
            if year.gap <= options.target:
                year = replace(year, outcome=replace(year.outcome, status="converged", figures={}))
            years.append(year)
        if len(years) < len(self.saved):
            self.saved, self.search = self.saved[: len(years)], None
        if years:
            workspace.emit(Notice(f"The plan of {self._year_names(range(len(years)))} is kept."))
        return years

    def _year_names(self, positions: Sequence[int]) -> str:
        named, others = positions[:_MOST_YEARS_NAMED], positions[_MOST_YEARS_NAMED:]
        first = ", ".join(map(self.workspace.system.tree.describe_year, named))
        return first + (f" and {len(others)} more years" if others else "")


def _file_of(folder: Path, position: int) -> Path:
    return (folder / CHECKPOINT).with_name(f"year-{position + 1}.zip")


def _restored(checkpoint: Checkpoint, workspace: Workspace) -> Any:
    try:
        return checkpoint.restore(workspace)[0]
    except UnpicklingError as error:
        raise InputError(f"A year's checkpoint is damaged: {error}. Start anew with --overwrite.") from None


class _YearRun:
    """The run of the year that follows some ``earlier`` ones. Its events go to the whole run, named by the year."""

    def __init__(self, loop: MyopicRun, earlier: list[PlannedYear]) -> None:
        self.loop, self.whole, self.position = loop, loop.workspace, len(earlier)
        self.name = self.whole.system.tree.describe_year(self.position)
        self.iterations_before = sum(year.outcome.iterations for year in earlier)
        self.is_resumable = len(loop.saved) == len(earlier)
        plans = [year.outcome.plan for year in earlier]
        self.workspace = year_workspace(self.whole, self.position, plans, self._pass_on)
        self.workspace.inheritance = Inheritance(list(map(self._decisions_in, self.whole.inheritance.plans)))
        self.benders: Benders | None = None
        self.deadline: float | None = None

    def _decisions_in(self, plan: Plan) -> Plan:
        """This year's part of another run's plan, as a start."""
        parent, kept = self.whole.system.tree.branches[self.position].parent, plan.kept[[self.position]]
        before = plan.kept[[parent]] if parent >= 0 else np.ones_like(kept)
        return Plan(plan.built[[self.position]], np.divide(kept, before, out=np.ones_like(kept), where=before > 0))

    def run(self) -> PlannedYear:
        workspace, tree = self.workspace, self.whole.system.tree
        self.whole.emit(Notice(f"Planning {self.name} ({self.position + 1} of {len(tree.years)})."))
        try:
            with shortfalls_named(workspace):
                outcome = by_method(workspace, self._search)
        except InfeasibleError as error:
            if tree.branches[self.position].parent < 0:
                raise
            raise InfeasibleError(
                f"No plan for {self.name} is feasible after what the years before it have built and retired.\n{error}\n"
                f"Under {KEY} those years do not prepare for it. To see if they could, add --set foresight=perfect."
            ) from None
        if "advice" in outcome.figures:
            outcome = replace(outcome, figures={"advice": self._with_year(str(outcome.figures["advice"]))})
        return PlannedYear.of(workspace.system, as_planned(workspace, outcome))

    def _search(self) -> Outcome:
        if self.is_resumable and (checkpoint := self.loop.search):
            benders = _restored(checkpoint, self.workspace)
            benders.resume(checkpoint.mark.gap)
        else:
            benders = Benders(self.workspace)
        self.benders = benders
        with self._within_its_share():
            return benders.run()

    @contextmanager
    def _within_its_share(self) -> Iterator[None]:
        """Give the search an equal share of the time that is left. ``_pass_on`` enforces it once a plan is priced."""
        clock, limit = self.whole.clock, self.whole.clock.limit
        years_left = len(self.whole.system.tree.years) - self.position
        self.deadline = None if limit is None else min(clock.counted + clock.remaining / years_left, limit)
        try:
            yield
        finally:
            clock.limit, self.deadline = limit, None

    def _pass_on(self, event: Event) -> None:
        if isinstance(event, NewCuts):
            # They are over this year's capacities alone, which the store of the whole run cannot hold.
            return
        if isinstance(event, Progress):
            if self.deadline is not None and isfinite(event.upper) and event.gap > self.workspace.options.target:
                self.whole.clock.limit = self.deadline
            phase = f"{self.workspace.system.tree.years[0]}: {event.phase}"
            event = replace(event, iteration=self.iterations_before + event.iteration, phase=phase)
        elif isinstance(event, Settled):
            if self.is_resumable and self.benders:
                self.loop.search = Checkpoint.of(self.workspace, self.benders, event.iteration, {}, [])
            event = Settled(self.iterations_before + event.iteration)
        elif isinstance(event, Notice) and event.warning:
            event = replace(event, text=f"Note: {self._with_year(event.text)}")
        self.whole.emit(event)

    def _with_year(self, note: str) -> str:
        return f"In {self.name}: {note.removeprefix('Note: ')}"
