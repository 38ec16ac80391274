"""Carries out ``adequacy``, and holds its result."""

from __future__ import annotations

import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import asdict, dataclass, field, replace
from math import inf
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gridhedge.cases.files.writing import write_csv
from gridhedge.cases.model.settings import FORMAT
from gridhedge.computing import Job
from gridhedge.output import folders
from gridhedge.output.destination import Destination
from gridhedge.pipeline.adequacy.batches import SampledYear
from gridhedge.pipeline.adequacy.rounds import draw_rounds, reason_to_stop
from gridhedge.pipeline.adequacy.technologies import TechnologyCredits
from gridhedge.pipeline.clock import Stopped
from gridhedge.pipeline.events import Event, Notice, Phase
from gridhedge.reliability import checkpoint, tables, wording
from gridhedge.reliability.request import Request
from gridhedge.results.candidates import read_plans
from gridhedge.results.inputs import write_inputs
from gridhedge.results.notes import Warnings
from gridhedge.results.result import versions
from gridhedge.results.summary import write_summary
from gridhedge.results.viewing import Viewable
from gridhedge.tasks.adequacy.estimates import CONFIDENCE, Estimate
from gridhedge.tasks.adequacy.physics import physical_system
from gridhedge.tasks.adequacy.reading import plan_sizes
from gridhedge.tasks.adequacy.scope import builds_without_units, simplifications
from gridhedge.tasks.adequacy.year import Sizes
from gridhedge.tasks.arrays import Floats
from gridhedge.tasks.formulation.assembly import build_system
from gridhedge.tasks.system.sizing import Plan
from gridhedge.tasks.system.system import System

_SECONDS_BETWEEN_SAVES = 5.0
_LIMITS = ("interrupted", "time_limit", "sample_limit")


@dataclass(frozen=True, eq=False)
class Adequacy(Viewable):
    """The result of ``adequacy``. Each table is also a CSV file of its name in ``folder``, and all are sampled.

    ``average_credits`` and ``credit_curves`` are empty unless they were asked for.
    """

    folder: Path | str
    summary: dict[str, Any] = field(repr=False)
    adequacy: pd.DataFrame = field(repr=False)
    capacity_credits: pd.DataFrame = field(repr=False)
    adequacy_by_scenario: pd.DataFrame = field(repr=False)
    adequacy_by_time: pd.DataFrame = field(repr=False)
    worst_events: pd.DataFrame = field(repr=False)
    average_credits: pd.DataFrame = field(repr=False, default_factory=pd.DataFrame)
    credit_curves: pd.DataFrame = field(repr=False, default_factory=pd.DataFrame)

    @property
    def status(self) -> str:
        """``converged``, or the limit at which it stopped: ``sample_limit``, ``time_limit`` or ``interrupted``."""
        return str(self.summary["status"])


def assess(job: Job, place: Destination, request: Request) -> Adequacy:
    study = _Study(job, place, request)
    by_position = list(study.sample_years())
    results = {
        name: over_years(study.system, [year_tables.get(name) for year_tables in by_position])
        for name in dict.fromkeys(name for year_tables in by_position for name in year_tables)
    }
    years = results.pop("summary").to_dict("records")
    stops = {study.stopped, *(year["stopped"] for year in years)}
    asked = {"average_credits": list(request.average_credits), "credit_curves": dict(request.credit_curves)}
    summary = {
        "format": FORMAT,
        "command": "adequacy",
        "case": job.case.settings.name,
        "plan": study.label,
        **({"closures": study.closures} if study.closures else {}),
        "currency": job.case.settings.currency,
        "status": next((limit for limit in _LIMITS if limit in stops), "converged"),
        "bound": "sampled",
        "confidence": CONFIDENCE,
        "samples": sum(int(year_tables["summary"].samples.iloc[0]) for year_tables in by_position),
        "years": years,
        **({"futures": dict(job.case.tree.probability)} if job.case.futures else {}),
        "notes": [*study.warned.texts, *map(str, job.case.notes)],
        "seconds": round(job.clock.seconds, 2),
        "settings": asdict(request.options) | asked | {"workers": request.workers, "overrides": request.overrides},
        "versions": versions(),
    }
    for name, table in results.items():
        write_csv(table, folders.claim(place.folder, f"{name}.csv"))
    write_inputs(place.folder, job.case)
    write_summary(place.folder, summary)
    return Adequacy(place.folder, summary, **results)


class _Study:
    """Samples one year after the other. ``stopped`` names the limit that cut any work short."""

    def __init__(self, job: Job, place: Destination, request: Request) -> None:
        self.job, self.place, self.request, self.warned = job, place, request, Warnings()
        self.system = system = build_system(job.case)
        self.stopped: str | None = None
        shape = len(system.tree.years), len(system.capacities.parts)
        self.label, self.plan = None, Plan(np.zeros(shape), np.ones(shape))
        self.closures: dict[str, int | None] = {}
        if request.plan is not None:
            (candidate,) = read_plans(system, [request.plan], place.folder, self.emit, overridden=request.overrides)
            self.label, self.plan, self.closures = candidate.label, candidate.plan, candidate.closures
            self.system = system = candidate.system
        elif (system.capacities.sizing.max_build.values[:, [p.rated for p in system.capacities.parts]] > 0).any():
            self.note("without --plan, nothing is built or retired.")
        for simplification in (
            *simplifications(system, request.options.dispatch),
            *builds_without_units(system, self.plan),
        ):
            self.note(simplification)
        self.saved, self._saved_at = checkpoint.Checkpoint(place.folder, system.case, self.plan, request.options), -inf
        if request.resume:
            self.saved.load(place.shown)
        self._is_cleared = False

    def emit(self, event: Event) -> None:
        self.warned(event)
        self.job.show(event)

    def note(self, text: str) -> None:
        self.emit(Notice(f"Note: {text}", warning=True))

    def sample_years(self) -> Iterator[dict[str, pd.DataFrame]]:
        """The tables of each branch of the tree. Its row of the summary is one of them."""
        system, runner, options = self.system, self.job.runner, self.request.options
        physical = runner.share(physical_system(system.case)) if options.dispatch == "optimal" else None
        shared = runner.share(system)
        levels: dict[int, Floats | None] = {-1: None}
        for position, branch in enumerate(system.tree.branches):
            year = SampledYear(system, position, runner, options.seed, physical, shared=shared)
            sizes = replace(plan_sizes(system, self.plan, position), inherited=levels[branch.parent])
            estimate = self._estimate(year, sizes)
            reason = reason_to_stop(estimate, options) or self.stopped
            if remark := wording.remark(system.tree.describe_year(position), estimate, reason, options):
                self.note(remark)
            figures = {name: values[-1] for name, values in tables.figures_of(estimate).items()}
            counts = {"samples": estimate.samples, "samples_with_loss": estimate.lossy_samples, "stopped": reason}
            row = pd.DataFrame([counts | figures])
            yield {"summary": row} | tables.year_tables(year, sizes, estimate) | self._credits(year, sizes, estimate)
            is_parent = any(other.parent == position for other in system.tree.branches)
            levels[position] = year.carried_levels(sizes) if is_parent else None

    def _estimate(self, year: SampledYear, sizes: Sizes) -> Estimate:
        """A time limit or Ctrl-C abandons the current round, but every year gets its first."""
        tallies, runner, clock = self.saved.tallies.get(year.position), self.job.runner, self.job.clock
        estimate = Estimate(tallies, year.exposures(sizes), year.chances) if tallies else None
        rounds = draw_rounds(year, sizes, self.request.options, estimate)
        estimate = estimate or next(rounds)
        try:
            while True:
                self.saved.tallies[year.position] = estimate.tallies
                self.emit(Phase(wording.progress(self.system.tree.describe_year(year.position), estimate)))
                if reason_to_stop(estimate, self.request.options):
                    break
                if time.monotonic() > self._saved_at + _SECONDS_BETWEEN_SAVES:
                    self._save()
                clock.check()
                with runner.watching(clock.check):
                    estimate = next(rounds)
        except Stopped as stop:
            self.stopped = stop.status
        self._save()
        return estimate

    def _save(self) -> None:
        if not self._is_cleared:
            folders.prepare(self.place.folder, keep=checkpoint.NAME if self.request.resume else "")
            self._is_cleared = True
        self.saved.save()
        self.place.sync()
        self._saved_at = time.monotonic()

    def _credits(self, year: SampledYear, sizes: Sizes, estimate: Estimate) -> dict[str, pd.DataFrame]:
        """The tables of whole technologies, as far as they were asked for and there is time."""
        request, clock, credits = self.request, self.job.clock, dict[str, pd.DataFrame]()
        if not request.average_credits and not request.credit_curves:
            return credits
        averaged, followed = (
            {name: TechnologyCredits(year, sizes, estimate, name) for name in names}
            for names in (request.average_credits, request.credit_curves)
        )
        when = self.system.tree.describe_year(year.position)
        self.emit(Phase(f"{when}: finding the credits of whole technologies"))
        with suppress(Stopped), self.job.runner.watching(clock.check):
            clock.check()
            credits |= {"average_credits": tables.average_credits(averaged)} if averaged else {}
            return credits | (
                {"credit_curves": tables.credit_curves(followed, request.credit_curves)} if followed else {}
            )
        self.stopped = clock.status
        self.note(f"it stopped before it had the credits of all the technologies in {when}. Go on with --resume.")
        return credits


def over_years(system: System, by_position: list[pd.DataFrame | None]) -> pd.DataFrame:
    """One table for all years. Futures that have not yet parted repeat the same rows."""
    case, parts = system.case, []
    places = sorted((position, i, name) for i, (name, path) in enumerate(case.tree.paths.items()) for position in path)
    for position, _, future in places:
        if (table := by_position[position]) is not None and (future in case.tree.probability or not case.futures):
            labels = {"year": system.tree.years[position], **({"future": future} if case.futures else {})}
            parts.append(table.assign(**labels)[[*labels, *table.columns]])
    joined = pd.concat([part for part in parts if len(part)] or parts[:1], ignore_index=True)
    return joined.sort_values("year", kind="stable", ignore_index=True)
