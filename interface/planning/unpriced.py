"""The result of a run that was stopped with a plan and a lower bound, but had no time to work out the plan's cost."""

from __future__ import annotations

import shutil
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from gridhedge.cases.files.writing import write_csv
from gridhedge.output import folders
from gridhedge.pipeline.clock import Unpriced
from gridhedge.pipeline.store import datasets
from gridhedge.pipeline.store.reading import FORMAT
from gridhedge.pipeline.store.writing import RunStore
from gridhedge.pipeline.workspace import Workspace
from gridhedge.results.futures import future_table, plan_by_future
from gridhedge.results.inputs import write_inputs
from gridhedge.results.result import Result, versions
from gridhedge.results.summary import write_summary
from gridhedge.tasks.system.system import System

_NOTE = (
    "The run stopped before this plan was operated, so its cost is not known, and it may shed load or break a limit "
    "on operation. Go on with --resume, or price the plan as it is with 'gridhedge evaluate'."
)


def store_unpriced(store: RunStore, system: System, stop: Unpriced) -> None:
    """Store the plan, and remove any operation of an earlier plan that a resumed run has left in the store."""
    for group in ("operation", "annual", "policy", *(path.name for path in store.path.glob("operation_*"))):
        shutil.rmtree(store.path / group, ignore_errors=True)
    store.add("plan", datasets.plan(system, stop.plan))


def write_unpriced(
    folder: Path, workspace: Workspace, stop: Unpriced, settings: Mapping[str, Any], warnings: Sequence[str]
) -> Result:
    system = workspace.system
    summary = {
        "format": FORMAT,
        "case": system.case.settings.name,
        "status": stop.status,
        "objective": None,
        "lower_bound": float(stop.lower),
        "upper_bound": None,
        "gap": None,
        "bound": workspace.basis or "proven",
        "currency": system.case.settings.currency,
        "notes": list(dict.fromkeys([_NOTE, *map(str, system.case.notes), *warnings])),
        "solver_notes": list(dict.fromkeys(warnings)),
        "iterations": stop.iterations,
        "seconds": round(workspace.clock.seconds, 2),
        "settings": dict(settings),
        "versions": versions(),
        "series": workspace.runner.series.account(),
    }
    plan = plan_by_future(system, stop.plan)
    write_csv(plan, folders.claim(folder, "plan.csv"))
    if system.case.futures:
        write_csv(future_table(system.case), folders.claim(folder, "futures.csv"))
    write_inputs(folder, system.stated_case())
    write_summary(folder, summary)
    return Result(folder, summary, plan, *(pd.DataFrame() for _ in range(4)))
