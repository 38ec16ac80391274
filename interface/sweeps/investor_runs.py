"""The runs of a sweep of the strategic investor."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from gridhedge.cases.checking.investor_scope import require_investor
from gridhedge.cases.files.overrides import stacked
from gridhedge.computing import Job
from gridhedge.investor.options import InvestorOptions
from gridhedge.investor.solving import solve_investor
from gridhedge.own_pieces import refuse_additions
from gridhedge.sweeps.runs import Runs


class InvestorRuns(Runs):
    """They take turns, since each spreads its markets over all workers. None has anything to hand to the next."""

    def _solve(self, number: int, job: Job, sources: Sequence[int]) -> Mapping[str, Any]:
        run = self.planned[number]
        refuse_additions(job.case, "the investor's model")
        notes = require_investor(job.case)
        self._notes.update(dict.fromkeys(map(str, notes)))
        options = InvestorOptions.of(run.options(self.options))
        recorded = {"overrides": stacked(self.overrides, run.overrides)}
        folder = self._claimed(number).folder
        return solve_investor(job, folder, options, notes, recorded).summary
