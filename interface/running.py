"""Carries out ``run``: a method, the store beside it, and the result."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import closing
from dataclasses import asdict
from pathlib import Path
from typing import Any

from gridhedge import folders
from gridhedge.cases.model import Case
from gridhedge.pipeline.benders import Benders, check_request
from gridhedge.pipeline.events import Event, Listener
from gridhedge.pipeline.graphs import Clock, Runner
from gridhedge.pipeline.monolith import require_fit, solve_monolith
from gridhedge.pipeline.options import Options
from gridhedge.pipeline.store import RunStore
from gridhedge.pipeline.workspace import Workspace
from gridhedge.results import Result, store_operation, summarise, write_tables
from gridhedge.tasks.formulation.system import System
from gridhedge.tasks.highs import SolveError


def run_case(
    case: Case,
    folder: Path,
    options: Options,
    runner: Runner,
    clock: Clock,
    show: Listener,
    extra: Mapping[str, Any],
) -> Result:
    system = System(case)
    store: RunStore | None = None

    def emit(event: Event) -> None:
        show(event)
        if store:
            store(event)

    # A request that will be refused must leave an earlier result untouched.
    workspace = Workspace(system, options, runner, clock, emit)
    if options.method == "monolith":
        require_fit(system)
    else:
        check_request(workspace)
    folders.prepare(folder)
    store = RunStore(folder, system)
    with closing(store):
        try:
            outcome = solve_monolith(workspace) if options.method == "monolith" else Benders(workspace).run()
        except SolveError as error:
            raise SolveError(f"{error} The cuts and bounds so far are in {store.path}.") from error
        store_operation(store, system, outcome)
    settings = {**asdict(options), "gap": options.target, **outcome.chosen, **extra}
    summary = summarise(system, outcome, settings, clock.seconds)
    result = Result(folder, summary, *write_tables(folder, system, outcome, summary))
    if outcome.failure:
        raise SolveError(f"{outcome.failure} The best plan so far is in {folder}.") from outcome.failure
    return result
