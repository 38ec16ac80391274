"""The runs of a study: a sweep over couplings and seeds, in which what they have in common is done once."""

from __future__ import annotations

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any

from gridhedge.computing import Job
from gridhedge.inputs import Place
from gridhedge.output.destination import Destination
from gridhedge.pipeline.operation.sddp import Sddp
from gridhedge.pipeline.options import Options
from gridhedge.pipeline.planning.variations import Variation
from gridhedge.pipeline.store.reading import read_progress
from gridhedge.pipeline.workspace import Workspace
from gridhedge.planning.running import RunRequest, run_case
from gridhedge.studies.design import UNCOUPLED, Design
from gridhedge.sweeps.results import read_summary
from gridhedge.sweeps.runs import Runs, side_by_side

_ENDED_BY_ITSELF = ("converged", "stalled")


class SharedModel:
    """The compiled blocks and the plan's program, which no seed or coupling changes."""

    def __init__(self, first: Workspace) -> None:
        self.first = first
        self._blocks: dict[Any, Any] = {}

    def workspace(self, job: Job, options: Options) -> Workspace:
        workspace = job.workspace(options)
        workspace.blocks.share(self._blocks)
        workspace.space, workspace.require_memory = self.first.space, self.first.require_memory
        return workspace


@dataclass(frozen=True)
class RunRecord:
    """How a run ended. Runs that found the same plan have the same digest as their ``plan``, if they found one."""

    coupling: str
    seed: int
    summary: Mapping[str, Any]
    folder: str | None
    plan: str | None


class StudyRuns(Runs):
    """A coupling goes on from the uncoupled search of its seed. A run that draws nothing stands for all seeds."""

    def __init__(
        self,
        job: Job,
        place: Destination,
        case: Place,
        overrides: dict[str, object],
        design: Design,
        model: SharedModel,
        *,
        random_market: bool,
    ) -> None:
        planned = [Variation({"coupling": coupling, "seed": seed}) for coupling, seed in design.runs]
        super().__init__(job, place, case, overrides, asdict(design.options), planned, None)
        self.design, self.model, self._keys = design, model, design.runs
        self.names = [f"{coupling}-{seed}" for coupling, seed in self._keys]
        self._numbers = {key: number for number, key in enumerate(self._keys)}
        self._multistage, self._random_market = model.first.system.multistage, random_market

    def records(self) -> list[RunRecord]:
        records = []
        for number, (coupling, seed) in enumerate(self._keys):
            origin = self._origin(number)
            name = f"runs/{self.names[origin]}"
            folder, plan = self.place.folder / name, None
            summary = read_summary(folder) or {"status": "missing"}
            if origin in self.errors:
                summary = {"status": "failed", "error": self.errors[origin]}
            elif summary["status"] not in ("missing", "interrupted") and (folder / "plan.csv").is_file():
                plan = hashlib.sha256((folder / "plan.csv").read_bytes()).hexdigest()[:12]
            records.append(RunRecord(coupling, seed, summary, name if folder.is_dir() else None, plan))
        return records

    def _may_draw(self, coupling: str) -> bool:
        """Whether the seed can matter to a coupling. Only carried storage calls for sampled paths."""
        return self._multistage or (self._random_market and coupling != UNCOUPLED)

    def _origin(self, number: int) -> int:
        """The run whose results are this one's: that of the first seed if it drew nothing, or else itself."""
        coupling = self._keys[number][0]
        first = self._numbers[coupling, self.design.seeds[0]]
        if number == first or not self._may_draw(coupling):
            return first
        if coupling == UNCOUPLED and self._status(first) in _ENDED_BY_ITSELF:
            progress = read_progress(self._folder(first).folder)
            if progress and not any(row.phase.startswith(Sddp.name) for row in progress):
                return first
        return number

    def _folder(self, number: int) -> Destination:
        return super()._folder(self._origin(number))

    def _lineage(self) -> dict[int, list[int]]:
        lineage = {}
        for number, (coupling, seed) in enumerate(self._keys):
            before = {self._numbers[UNCOUPLED, seed]}
            if coupling == UNCOUPLED or not self._may_draw(coupling):
                before.add(self._numbers[coupling, self.design.seeds[0]])
            lineage[number] = sorted(before - {number})
        return lineage

    def _run(self, number: int, sources: Sequence[int]) -> str:
        if self._origin(number) != number:
            return f"as with seed {self.design.seeds[0]}, since the run draws no random numbers"
        return super()._run(number, sources)

    def _solve(self, number: int, job: Job, sources: Sequence[int]) -> Mapping[str, Any]:
        coupling, seed = self._keys[number]
        workspace = self.model.workspace(job, self.design.run_options(coupling, seed))
        self._at_once = side_by_side(workspace)
        uncoupled = self._numbers[UNCOUPLED, seed]
        goes_on = coupling != UNCOUPLED and self._status(uncoupled) in _ENDED_BY_ITSELF
        request = RunRequest(self.overrides, resume=True, uncoupled=self._folder(uncoupled).folder if goes_on else None)
        return run_case(workspace, self._claimed(number), request).summary
