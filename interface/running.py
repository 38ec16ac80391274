"""Carries out ``run``: a method, the store beside it, and the result."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import closing
from dataclasses import asdict
from pathlib import Path
from typing import Any

from gridhedge import folders
from gridhedge.pipeline.benders import Benders, check_request
from gridhedge.pipeline.events import Notice
from gridhedge.pipeline.market.request import coupling_for
from gridhedge.pipeline.monolith import require_fit, solve_monolith
from gridhedge.pipeline.store import RunStore
from gridhedge.pipeline.workspace import Workspace
from gridhedge.results import Result, store_operation, summarise, write_tables
from gridhedge.tasks.highs import SolveError


def run_case(workspace: Workspace, folder: Path, extra: Mapping[str, Any]) -> Result:
    system, options = workspace.system, workspace.options
    # A request that will be refused must leave an earlier result untouched.
    if options.method == "monolith":
        require_fit(system)
    else:
        check_request(workspace)
    coupling = coupling_for(workspace)
    if system.case.settings.strategic:
        workspace.emit(Notice("Note: this plans for least cost. For the investor, use gridhedge strategic.", True))
    folders.prepare(folder)
    store = RunStore(folder, system)
    workspace.listeners.append(store)
    with closing(store):
        try:
            outcome = (
                solve_monolith(workspace) if options.method == "monolith" else (coupling or Benders(workspace)).run()
            )
        except SolveError as error:
            raise SolveError(f"{error} The cuts and bounds so far are in {store.path}.") from error
        store_operation(store, system, outcome)
    settings = {**asdict(options), "gap": options.target, **outcome.chosen, **extra}
    summary = summarise(system, outcome, settings, workspace.clock.seconds)
    result = Result(folder, summary, *write_tables(folder, system, outcome, summary))
    if outcome.failure:
        raise SolveError(f"{outcome.failure} The best plan so far is in {folder}.") from outcome.failure
    return result
