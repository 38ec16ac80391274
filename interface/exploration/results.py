"""Carries out ``explore``, and writes its ranges and the plans at their ends."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gridhedge.cases.files.writing import write_csv
from gridhedge.cases.problems import InputError
from gridhedge.output import folders
from gridhedge.pipeline.exploration import saved
from gridhedge.pipeline.exploration.cuts import Explorer
from gridhedge.pipeline.exploration.monolith import explore_monolith
from gridhedge.pipeline.exploration.ranges import Explored, Range
from gridhedge.pipeline.market.unread_columns import note_market_columns
from gridhedge.pipeline.options import EXPLORE_OPTIONS
from gridhedge.pipeline.planning.benders import check_request
from gridhedge.pipeline.planning.infeasibility import shortfalls_named
from gridhedge.pipeline.store.reading import FORMAT
from gridhedge.pipeline.workspace import Workspace
from gridhedge.planning.running import inherit
from gridhedge.results.futures import future_table, plan_by_future
from gridhedge.results.inputs import write_inputs
from gridhedge.results.notes import Warnings
from gridhedge.results.plan_and_costs import with_currency
from gridhedge.results.result import versions
from gridhedge.results.summary import write_summary
from gridhedge.results.viewing import Viewable
from gridhedge.tasks.master.bounds import relative_gap
from gridhedge.tasks.master.directions import Budget
from gridhedge.tasks.system.system import System

_TOLERANCE, _LARGE_TOLERANCE = 0.002, 0.02
# The optimum's own gap may use up this share of an end's tolerance.
_FOR_THE_OPTIMUM = 0.3


@dataclass(frozen=True, eq=False)
class Exploration(Viewable):
    """The contents of ``summary.json``, ``ranges.csv`` and ``plan.csv``, which is the best plan, in ``folder``."""

    folder: Any
    summary: dict[str, Any] = field(repr=False)
    ranges: pd.DataFrame = field(repr=False)
    plan: pd.DataFrame = field(repr=False)

    @property
    def status(self) -> str:
        return str(self.summary["status"])


@dataclass(frozen=True)
class Request:
    ranges: Sequence[Range]
    slack: float
    tolerance: float | None
    resume: bool
    sources: Sequence[str | PathLike[str]]
    settings: Mapping[str, Any]


def explore_case(workspace: Workspace, folder: Path, request: Request) -> Exploration:
    system, options = workspace.system, workspace.options
    workspace.listeners.append(warned := Warnings())
    note_market_columns(workspace)
    tolerance = request.tolerance or (_LARGE_TOLERANCE if workspace.workload.large else _TOLERANCE)
    if system.whole_operation and options.method != "monolith":
        if workspace.route.method != "monolith":
            raise InputError(
                "A large case cannot be explored with whole-number choices in operation, since its cost is not "
                "convex. Use linear commitment and maintenance, or --method monolith."
            )
        workspace.options = options = replace(options, method="monolith")
    if request.sources:
        workspace.inheritance = inherit(workspace, request.sources)
    with shortfalls_named(workspace):
        if options.method == "monolith":
            explored = explore_monolith(workspace, request.ranges, request.slack)
            folders.prepare(folder)
        else:
            gap = options.gap or min(options.target, _FOR_THE_OPTIMUM * request.slack * tolerance)
            workspace.options = options = replace(options, gap=gap, upper_bound="proven")
            explored = _by_cuts(workspace, folder, request, tolerance)
    settings = {name: value for name, value in asdict(options).items() if name in EXPLORE_OPTIONS}
    summary = {
        "format": FORMAT,
        "command": "explore",
        "case": system.case.settings.name,
        "status": explored.status,
        "objective": explored.upper,
        "lower_bound": explored.lower,
        "upper_bound": explored.upper,
        "gap": float(relative_gap(explored.lower, explored.upper)),
        "bound": "proven",
        "slack": request.slack,
        "budget": Budget.of(explored.lower, explored.upper, request.slack).sure,
        "tolerance": tolerance,
        "plans_tried": explored.plans_tried,
        "currency": system.case.settings.currency,
        "notes": list(dict.fromkeys([*map(str, system.case.notes), *warned.texts, *_notes(explored)])),
        "solver_notes": list(dict.fromkeys(warned.texts)),
        "seconds": round(workspace.clock.seconds, 2),
        "settings": settings | dict(request.settings),
        "versions": versions(),
        "series": workspace.runner.series.account(),
    }
    tables = {
        "plan": plan_by_future(system, explored.plan),
        "ranges": _write_plans(workspace.system, folder, request, explored),
    }
    for name, table in (tables | ({"futures": future_table(system.case)} if system.case.futures else {})).items():
        write_csv(table, folders.claim(folder, f"{name}.csv"))
    write_inputs(folder, system.stated_case())
    write_summary(folder, summary)
    return Exploration(folder, summary, **tables)


def _by_cuts(workspace: Workspace, folder: Path, request: Request, tolerance: float) -> Explored:
    check_request(workspace)
    earlier = saved.read(folder, workspace) if request.resume else None
    if earlier:
        workspace.inheritance = earlier.inheritance
    explorer = Explorer(workspace, request.ranges, request.slack, tolerance)
    if earlier:
        explorer.search.priced += earlier.priced
    folders.prepare(folder, keep=saved.NAME if earlier else "")
    return explorer.run(lambda: saved.write(folders.claim(folder, saved.NAME), explorer.search))


def _notes(explored: Explored) -> list[str]:
    if explored.status == "converged":
        return []
    remedy = "Try a smaller --gap" if explored.status == "stalled" else "Go on with --resume"
    return [f"Some ends lie further from their bounds than asked. The true ends lie between the two. {remedy}."]


def _write_plans(system: System, folder: Path, request: Request, explored: Explored) -> pd.DataFrame:
    rows, taken = [], set[str]()
    for span in request.ranges:
        row: dict[str, Any] = {"technology": span.technology, "year": span.year}
        row |= {"region": span.region} if span.region is not None else {}
        stem = re.sub(r"[^\w-]+", "_", "-".join(map(str, row.values())))[:100]
        while stem.lower() in taken:
            stem += "_"
        taken.add(stem.lower())
        row |= {"least": -span.least.value, "most": np.inf if span.most.endless else span.most.value}
        row |= {"least_bound": max(-span.least.bound, 0), "most_bound": span.most.bound}
        row["best"] = span.most.direction.of(explored.plan)
        for side, end in zip(("least", "most"), span.ends):
            if end.endless:
                row |= {f"{side}_cost": np.nan, f"{side}_plan": ""}
                continue
            assert end.reached is not None
            row |= {f"{side}_cost": end.reached.cost, f"{side}_plan": (name := f"plans/{stem}-{side}.csv")}
            write_csv(plan_by_future(system, end.reached.plan), folders.claim(folder, name))
        rows.append(row)
    table, sizes = pd.DataFrame(rows), ["least", "most", "least_bound", "most_bound", "best"]
    table[sizes] = table[sizes].round(8) + 0.0
    return with_currency(table, system.case.settings.currency)
