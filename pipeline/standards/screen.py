"""Lets a search operate only plans that meet the standards, and moves the others to the nearest that does."""

from __future__ import annotations

from gridhedge.pipeline.planning.search import Search
from gridhedge.pipeline.standards.firm_rows import FirmRows
from gridhedge.pipeline.workspace import Resumable
from gridhedge.tasks import master_steps
from gridhedge.tasks.arrays import Floats
from gridhedge.tasks.highs import SolveError
from gridhedge.tasks.master.plans import PlanSpace, Trial
from gridhedge.tasks.master.rounding import Curvature
from gridhedge.tasks.master.standards import least_short, nearest_keeping, with_firm_rows
from gridhedge.tasks.system.standards import Requirement

_MOST_REPAIRS, _MOST_REOPENINGS = 60, 20
# A plan on the rows still misses by their curvature. So each repair aims this many times further inside than the last.
_MARGIN_GROWTH, _MOST_MARGIN = 4.0, 0.5


class StandardScreen(Resumable):
    """The ``Screen`` of a search under reliability standards."""

    def __init__(self, firm_rows: FirmRows) -> None:
        self.firm_rows = firm_rows
        self._loosenings, self._reopenings = 0, 0

    def restricted(self, space: PlanSpace) -> PlanSpace:
        return with_firm_rows(space, self.firm_rows.workspace.system.capacities.sizing, self.firm_rows.rows)

    def admitted(
        self, search: Search, trial: Trial, x: Floats, integer: bool, curvature: Curvature | None, slack: float
    ) -> Trial:
        # In a large case a standard is a small part of the cost, and each try is dear.
        least = 2 * (search.options.target if search.workspace.workload.large else self.firm_rows.tolerance)
        margins = dict.fromkeys(self.firm_rows.draws, max(least, slack) / _MARGIN_GROWTH)
        for _ in range(_MOST_REPAIRS):
            if not (missed := self.missed(search, trial)):
                return trial
            for requirement in missed:
                margins[requirement] = min(_MARGIN_GROWTH * margins[requirement], _MOST_MARGIN)
            trial = self._nearest(search, margins, x, integer, curvature)
        raise SolveError(f"No plan was found that meets this standard: {missed[0].label}. Allow more to be built.")

    def missed(self, search: Search, trial: Trial) -> list[Requirement]:
        """The requirements that a plan misses. The search gets the rows that this teaches."""
        firm_rows, count = self.firm_rows, len(self.firm_rows.rows)
        try:
            # Once a plan has been admitted and operated, other draws would put its cost in doubt.
            return firm_rows.missed(search.space.plan(trial), may_draw=not search.iteration)
        finally:
            if (loosened := firm_rows.loosenings > self._loosenings) or len(firm_rows.rows) > count:
                self._loosenings = firm_rows.loosenings
                search.renew_space(loosened=loosened)

    def reopened(self, search: Search) -> bool:
        """After the rows have left no plan, sample the one that comes closest. Returns whether that loosened any.

        Without convexity, a row that was found far from the limit can cut off all plans that meet the standard.
        """
        firm_rows, workspace = self.firm_rows, search.workspace
        if firm_rows.is_convex or not firm_rows.rows or self._reopenings == _MOST_REOPENINGS:
            return False
        closest = least_short(workspace.space, workspace.system.capacities.sizing, firm_rows.rows)
        if closest is None:
            return False
        before, self._reopenings = firm_rows.loosenings, self._reopenings + 1
        firm_rows.let_through(workspace.space.plan(closest))
        self._loosenings = firm_rows.loosenings
        search.renew_space(loosened=firm_rows.loosenings > before)
        return firm_rows.loosenings > before

    def _nearest(
        self, search: Search, margins: dict[Requirement, float], x: Floats, integer: bool, curvature: Curvature | None
    ) -> Trial:
        """The nearest plan that keeps the rows with these margins, or failing that without."""
        runner, inside = search.workspace.runner, []
        for requirement, margin in margins.items():
            rows = self.firm_rows.of(requirement)
            inside += [row._replace(need=row.need + margin * rows[-1].scale) for row in rows]
        graph = runner.graph()
        node = graph.call(nearest_keeping, search.shared, search.bundle, inside, integer, x, curvature)
        if trial := runner.compute(graph, [node])[0]:
            return trial
        graph = runner.graph()
        node = graph.call(master_steps.nearest, search.shared, search.bundle, integer, x, curvature)
        return runner.compute(graph, [node])[0]
