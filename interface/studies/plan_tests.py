"""The tests of a study: each distinct plan is operated at least cost, and in each draw of the market.

A test is kept in ``tests/`` as soon as it ends, under the digest of its plan, and is never done twice.
"""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import pandas as pd

from gridhedge.cases.files.writing import write_csv
from gridhedge.cases.problems import InputError
from gridhedge.cluster.connection import ClusterError
from gridhedge.computing import Job, failures_explained
from gridhedge.evaluation.operating import operate_at_least_cost
from gridhedge.evaluation.statistics import View
from gridhedge.output import folders
from gridhedge.output.destination import Destination
from gridhedge.pipeline.clock import Clock, Stopped
from gridhedge.pipeline.evaluation.stages_apart import operate_apart
from gridhedge.pipeline.events import Notice
from gridhedge.pipeline.market.evaluation import operate_in_market
from gridhedge.pipeline.market.market import Market
from gridhedge.pipeline.workspace import Workspace
from gridhedge.results.candidates import Candidate, read_plans
from gridhedge.results.notes import Warnings
from gridhedge.studies.design import Design
from gridhedge.studies.runs import RunRecord, SharedModel
from gridhedge.sweeps.runs import side_by_side

REFUSED = "refused"
"""The status of a plan that cannot be operated within the case's limits. That is a finding, and no failure."""


class PlanTest(NamedTuple):
    plan: str
    operation: str
    draw: int

    def file(self, suffix: str) -> str:
        return f"tests/{self.plan}-{self.operation}-{self.draw}{suffix}"


@dataclass(frozen=True)
class Tested:
    """What a test found: the figures that ``evaluate`` gives a plan and, if it was operated, the cost of each path."""

    figures: Mapping[str, Any]
    paths: pd.DataFrame | None = None


class PlanTests:
    """Does the tests that are missing, and reads those that are done."""

    def __init__(self, job: Job, place: Destination, design: Design, model: SharedModel) -> None:
        self.job, self.place, self.design, self.model = job, place, design, model
        self._errors: dict[PlanTest, str] = {}

    def of(self, plan: str, operation: str) -> list[PlanTest]:
        draws = self.design.market_draws if operation == "market" else 1
        return [PlanTest(plan, operation, draw) for draw in range(draws)]

    def read(self, test: PlanTest) -> Tested:
        """A test whose files are damaged counts as missing, and so is done again."""
        if test in self._errors:
            return Tested({"status": "failed", "error": self._errors[test]})
        try:
            figures = json.loads((self.place.folder / test.file(".json")).read_bytes())
            if figures["status"] == REFUSED:
                return Tested(figures)
            table = self.place.folder / test.file(".csv")
            paths = pd.read_csv(table, usecols=["probability", "cost"], dtype=float)
            if len(paths) == figures["paths"] and not paths.isna().any(axis=None):
                return Tested(figures, paths)
        except (FileNotFoundError, ValueError, KeyError, TypeError):
            pass
        return Tested({"status": "missing"})

    def run(self, records: Sequence[RunRecord]) -> None:
        if self.job.clock.interrupted:
            return
        first_with: dict[str, RunRecord] = {}
        for record in records:
            if record.plan:
                first_with.setdefault(record.plan, record)
        missing = {plan: tests for plan in first_with if (tests := self._missing(plan))}
        done, count = len(first_with) - len(missing), len(first_with)
        already = f" Already tested: {done}." if done else ""
        self.job.show(Notice(f"Distinct plans to test: {count}.{already}"))
        with ThreadPoolExecutor(side_by_side(self.model.first)) as pool:
            started = {pool.submit(self._test_plan, first_with[plan], tests): plan for plan, tests in missing.items()}
            try:
                for number, handle in enumerate(as_completed(started), done + 1):
                    ending, label = handle.result(), _label(first_with[started[handle]])
                    self.job.show(Notice(f"[{number}/{count}] {label}: {ending}"))
            except BaseException:
                self.job.clock.interrupted = True
                raise

    def _missing(self, plan: str) -> list[PlanTest]:
        tests = self.of(plan, "optimal") + self.of(plan, "market")
        return [test for test in tests if self.read(test).figures["status"] == "missing"]

    def _test_plan(self, record: RunRecord, tests: Sequence[PlanTest]) -> str:
        """Do the tests of one plan, and say how that went."""
        clock = Clock(parent=self.job.clock)
        job = replace(self.job, runner=self.job.runner.another(), clock=clock, show=lambda _: None)
        job.runner.watch = clock.check
        workspace, candidate, ending = None, None, "tested"
        for test in tests:
            try:
                clock.check()
                with failures_explained():
                    workspace = workspace or self.model.workspace(job, self.design.test_options)
                    candidate = candidate or self._candidate(workspace, record)
                    self._test(workspace, candidate, test)
            except Stopped:
                return "interrupted"
            except (ClusterError, OSError):
                raise
            except InputError as error:
                self._keep(test, {"status": REFUSED, "error": _one_line(error)})
                ending = f"{REFUSED} under {test.operation} operation"
            except Exception as error:
                self._errors[test] = _one_line(error)
                ending = f"failed: {self._errors[test]}"
        return f"{ending}, {clock.seconds:.1f} s"

    def _candidate(self, workspace: Workspace, record: RunRecord) -> Candidate:
        folder, label = self.place.folder, _label(record)
        (candidate,) = read_plans(workspace.system, [folder / str(record.folder)], folder, workspace.emit)
        return replace(candidate, label=label).completed(workspace)

    def _test(self, workspace: Workspace, candidate: Candidate, test: PlanTest) -> None:
        workspace.listeners.append(warned := Warnings())
        if test.operation == "market":
            market = Market(workspace)
            market.reseed(workspace.options.seed + test.draw)
            trained = operate_in_market(market, workspace.system.capacities.of_plan(candidate.plan), series=False)
        elif apart := operate_apart(workspace, candidate.plan):
            trained = candidate.under_any_division(apart)
        else:
            workspace, trained = operate_at_least_cost(workspace, candidate)
        view = View(workspace.system, candidate.label, candidate.plan, trained)
        write_csv(view.table("paths"), folders.claim(self.place.folder, test.file(".csv")))
        figures = {name: value for name, value in view.summary(view).items() if not name.startswith("difference")}
        figures |= {"status": trained.status, "basis": view.mean_basis, "notes": warned.texts}
        self._keep(test, figures | {"steadied": trained.operated_paths.steadied})

    def _keep(self, test: PlanTest, figures: Mapping[str, Any]) -> None:
        folders.write_json(folders.claim(self.place.folder, test.file(".json")), figures)
        self.place.sync()


def _label(record: RunRecord) -> str:
    return f"the plan of {record.folder}"


def _one_line(error: Exception) -> str:
    return " ".join(str(error).split()) or type(error).__name__
