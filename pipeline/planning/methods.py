"""Planning by the method that the route names."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

from gridhedge.pipeline.planning.monolith import solve_monolith
from gridhedge.pipeline.planning.outcome import Outcome
from gridhedge.pipeline.planning.whole_units import with_whole_units
from gridhedge.pipeline.workspace import Workspace


def by_method(workspace: Workspace, search: Callable[[], Outcome]) -> Outcome:
    """The outcome of the monolith, or else that of ``search``, dispatched in whole units if the case has them."""
    if workspace.route.method == "monolith":
        return replace(solve_monolith(workspace), chosen={"method": "monolith"})
    if workspace.system.whole_operation and workspace.options.coupling == "none":
        return with_whole_units(workspace, search)
    return search()
