"""How long work may go on after a time limit or a signal, so that the run has something to show."""

from __future__ import annotations

from collections.abc import Callable

from gridhedge.pipeline.route.workload import SMALL_MODEL
from gridhedge.pipeline.workspace import Workspace

# In seconds, and as a share of the time limit.
_SHORT, _SHARE = 5.0, 0.025
# For work that is over at once unless something is amiss, and for work without which a result would be lost.
_LONG = 30.0


def grace(workspace: Workspace, *, patient: bool = False) -> Callable[[], None]:
    """A watch that raises ``Stopped`` some seconds after it has first seen the clock stopped."""
    clock, noticed = workspace.clock, dict[str, float]()
    least = _LONG if patient or workspace.workload.effort <= SMALL_MODEL else _SHORT

    def watch() -> None:
        if (status := clock.status) is None:
            return
        signalled = status == "interrupted"
        now = clock.seconds if signalled else clock.counted
        if now - noticed.setdefault(status, now) >= (least if signalled else max(least, _SHARE * (clock.limit or 0))):
            clock.check()

    return watch
