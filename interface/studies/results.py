"""The result of a study, in memory and in its folder."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from gridhedge.cases.files.writing import write_csv
from gridhedge.computing import Job
from gridhedge.evaluation.results import OPERATIONS
from gridhedge.output import folders
from gridhedge.pipeline.store.reading import FORMAT
from gridhedge.results.inputs import write_inputs
from gridhedge.results.plan_and_costs import with_currency
from gridhedge.results.result import versions
from gridhedge.results.summary import write_summary
from gridhedge.results.viewing import Viewable
from gridhedge.studies.design import STUDY_OPTIONS, Design
from gridhedge.studies.plan_tests import PlanTests
from gridhedge.studies.runs import RunRecord
from gridhedge.studies.tables import Tests, comparison_table, performance_table, plan_test_table, run_table
from gridhedge.sweeps.results import worst_status


@dataclass(frozen=True, eq=False)
class Study(Viewable):
    """The result of ``study``: ``summary.json`` and the CSV files of the same names in ``folder``.

    ``runs`` has a row for each coupling and seed, and ``performance`` sums those up. ``tests`` has what each run's plan
    costs under each kind of operation, and ``comparison`` sums those up.
    """

    folder: Any
    summary: dict[str, Any] = field(repr=False)
    runs: pd.DataFrame = field(repr=False)
    performance: pd.DataFrame = field(repr=False)
    tests: pd.DataFrame = field(repr=False)
    comparison: pd.DataFrame = field(repr=False)

    @property
    def status(self) -> str:
        return str(self.summary["status"])


def write_study(
    job: Job,
    folder: Path,
    design: Design,
    records: Sequence[RunRecord],
    plan_tests: PlanTests,
    overrides: Mapping[str, object],
    warnings: Sequence[str],
) -> Study:
    plans = list(dict.fromkeys(record.plan for record in records if record.plan))
    tests: Tests = {
        (plan, operation): [plan_tests.read(test) for test in plan_tests.of(plan, operation)]
        for plan in plans
        for operation in OPERATIONS
    }
    settings, runs = job.case.settings, run_table(records)
    tables = {
        "runs": runs,
        "performance": performance_table(runs),
        "tests": plan_test_table(records, tests),
        "comparison": comparison_table(records, tests, design.options.target),
    }
    for name, table in tables.items():
        tables[name] = with_currency(table, settings.currency)
        write_csv(tables[name], folders.claim(folder, f"{name}.csv"))
    figures = [draw.figures for draws in tests.values() for draw in draws]
    sample_sizes = [test["paths"] for test in figures if test.get("distribution") == "sampled"]
    options = {name: getattr(design.options, name) for name in STUDY_OPTIONS}
    summary = {
        "format": FORMAT,
        "command": "study",
        "case": settings.name,
        "status": worst_status({*runs.status, *(test["status"] for test in figures)}),
        "currency": settings.currency,
        "seeds": list(design.seeds),
        "test_seed": design.test_options.seed,
        "sampled_paths": min(sample_sizes, default=None),
        "market_draws": design.market_draws,
        "risk_adjusted": bool(settings.risk and settings.risk.weight),
        "distinct_plans": len(plans),
        "runs": runs.status.value_counts().to_dict(),
        "notes": list(dict.fromkeys([*map(str, job.case.notes), *warnings, *_test_notes(tests, warnings)])),
        "seconds": round(job.clock.seconds, 2),
        "settings": options | {"gap": design.options.target, "overrides": overrides},
        "versions": versions(),
    }
    write_inputs(folder, job.case)
    write_summary(folder, summary)
    return Study(folder, summary, **tables)


def _test_notes(tests: Tests, general: Sequence[str]) -> Iterator[str]:
    """What the first draw of each test noted about its plan."""
    for first, *_ in tests.values():
        label = first.figures.get("plan")
        for note in (note for note in first.figures.get("notes", ()) if note not in general):
            yield note if note.startswith(f"{label}:") else f"{label}: {note}"
