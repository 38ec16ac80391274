"""Carries out a sweep's runs: those that are missing, side by side where one cannot fill the cluster."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from dataclasses import replace
from typing import Any

from gridhedge.cases.files.overrides import stacked
from gridhedge.cases.parsing.settings_file import as_yaml_text
from gridhedge.cases.problems import InputError
from gridhedge.cluster.connection import ClusterError
from gridhedge.computing import Job, failures_explained
from gridhedge.inputs import Place
from gridhedge.output import folders
from gridhedge.output.destination import Destination
from gridhedge.own_pieces import read_with_pieces
from gridhedge.pipeline.clock import Clock, Stopped
from gridhedge.pipeline.events import Notice
from gridhedge.pipeline.options import Options
from gridhedge.pipeline.planning.variations import Variation, lineage, text_of
from gridhedge.pipeline.store.damage import require_whole
from gridhedge.pipeline.workspace import Workspace
from gridhedge.planning.running import RunRequest, run_case
from gridhedge.progress import percent
from gridhedge.sweeps.results import read_summary

# A second run fills the workers while the first reads, builds its master or writes. Above this effort it is
# not worth its memory.
_LIGHT = 3e7


def claim(place: Destination, command: str, request: Mapping[str, Any], *, overwrite: bool) -> Mapping[str, Any]:
    """Record what a command that can be repeated was asked, or return what it was asked when it began the folder."""
    name = f"{command}.json"
    if overwrite:
        folders.prepare(place.folder)
    elif (place.folder / name).is_file():
        require_whole(place.folder, [name], place.shown, "Restore it, or start anew with --overwrite")
        return dict(json.loads((place.folder / name).read_text(encoding="utf-8")))
    elif not folders.is_unused(place.folder):
        raise InputError(
            f"{place.shown} is not empty and holds no {command}. Name another with --out, or pass --overwrite."
        )
    folders.write_json(folders.claim(place.folder, name), {"format": 1, **request})
    return request


class Runs:
    """The runs of a sweep. ``names`` are their folders, and ``errors`` say by number why some failed."""

    def __init__(
        self,
        job: Job,
        place: Destination,
        case: Place,
        overrides: dict[str, object],
        options: dict[str, Any],
        planned: Sequence[Variation],
        start_from: Place | None,
    ) -> None:
        self.job, self.place, self.case, self.overrides, self.options = job, place, case, overrides, options
        self.planned, self.start_from = planned, start_from
        # A run that stopped at a limit is resumed under the next call's.
        identifying = {
            k: v
            for k, v in sorted(options.items())
            if v not in (None, {}) and k not in ("time_limit", "max_iterations")
        }
        self.names = [run.name(as_yaml_text(identifying)) for run in planned]
        self.errors: dict[int, str] = {}
        self._blocks: dict[str, dict[Any, Any]] = {}
        self._at_once = 1
        self._notes = dict.fromkeys(map(str, job.case.notes))
        self._shown = len(self._notes)

    def _folder(self, number: int) -> Destination:
        return self.place / "runs" / self.names[number]

    def _status(self, number: int) -> str | None:
        summary = read_summary(self._folder(number).folder)
        return None if summary is None or "error" in summary else str(summary["status"])

    def _done(self, number: int) -> bool:
        summary, options = read_summary(self._folder(number).folder), self.planned[number].options(self.options)
        if (status := self._status(number)) in ("time_limit", "iteration_limit") and summary:
            limit = "time_limit" if status == "time_limit" else "max_iterations"
            return bool(summary["settings"][limit] == options.get(limit))
        return status in ("converged", "stalled")

    def _lineage(self) -> dict[int, list[int]]:
        """For each run, those that must end before it starts."""
        return lineage(self.planned)

    def run(self) -> None:
        waiting = {number: sources for number, sources in self._lineage().items() if not self._done(number)}
        if done := len(self.planned) - len(waiting):
            self.job.show(Notice(f"{done} of {len(self.planned)} runs are already done."))
        running: dict[Future[str], int] = {}
        with ThreadPoolExecutor(64) as pool:
            try:
                while running or (waiting and not self.job.clock.interrupted):
                    for number in self._ready(waiting, set(running.values())):
                        running[pool.submit(self._run, number, waiting.pop(number))] = number
                    for handle in wait(running, 0.2, FIRST_COMPLETED).done:
                        number, done = running.pop(handle), done + 1
                        self._show_notes()
                        self.job.show(Notice(f"[{done}/{len(self.planned)}] {self._label(number)}: {handle.result()}"))
                    busy = {self.planned[number].family for number in (*waiting, *running.values())}
                    for family in self._blocks.keys() - busy:
                        del self._blocks[family]
            except BaseException:
                self.job.clock.interrupted = True
                raise

    def _ready(self, waiting: Mapping[int, list[int]], running: set[int]) -> list[int]:
        """The runs to start now. Families that have begun come first, so that few hold compiled blocks at once."""
        free = [number for number, sources in waiting.items() if not any(s in waiting or s in running for s in sources)]
        free.sort(key=lambda number: self.planned[number].family not in self._blocks)
        return [] if self.job.clock.interrupted else free[: max(self._at_once - len(running), 0)]

    def _show_notes(self) -> None:
        """Show each new note once. The runs themselves are silent, and most of their notes are the same."""
        notes = list(self._notes)
        for note in notes[self._shown :]:
            self.job.show(Notice(f"Note: {note}", warning=True))
        self._shown = len(notes)

    def _label(self, number: int) -> str:
        values = self.planned[number].values
        return ", ".join(f"{key}={text_of(value)}" for key, value in values.items()) or "the case as it is"

    def _run(self, number: int, sources: Sequence[int]) -> str:
        run = self.planned[number]
        clock = Clock(run.options(self.options).get("time_limit"), parent=self.job.clock)
        try:
            with failures_explained():
                case = read_with_pieces(self.case, stacked(self.overrides, run.overrides), self.job.case.pieces)
                self._notes.update(dict.fromkeys(map(str, case.notes)))
                job = replace(self.job, case=case, runner=self.job.runner.another(), clock=clock, show=lambda _: None)
                summary = self._solve(number, job, sources)
        except Stopped:
            return "interrupted"
        except (ClusterError, OSError):
            raise
        except Exception as error:
            self.errors[number] = " ".join(str(error).split()) or type(error).__name__
            return f"failed: {self.errors[number]}"
        self.place.sync()
        if summary["objective"] is None:
            return f"{summary['status'].replace('_', ' ')}, with a plan that was not priced, {summary['seconds']:.1f} s"
        cost = f"{summary['objective']:.7e} {summary['currency'] or ''}".strip()
        figures = f"{cost}, gap {percent(summary['gap'])} ({summary['bound']})"
        shed = f", {percent(summary['unserved']['share'])} of load unserved" if "unserved" in summary else ""
        return f"{summary['status'].replace('_', ' ')}{shed}, {figures}, {summary['seconds']:.1f} s"

    def _claimed(self, number: int) -> Destination:
        folders.claim(self.place.folder, f"runs/{self.names[number]}/")
        return self._folder(number)

    def _solve(self, number: int, job: Job, sources: Sequence[int]) -> Mapping[str, Any]:
        """Solve one run, write its results, and return its summary."""
        run = self.planned[number]
        options = Options.of(run.options(self.options))
        earlier: list[Place] = [self._folder(source).folder for source in sources if self._status(source)]
        earlier = (
            []
            if options.method == "monolith"
            else earlier or [run_folder for run_folder in [self.start_from] if run_folder]
        )
        workspace = job.workspace(options)
        workspace.blocks.share(self._blocks.setdefault(run.family, {}))
        self._at_once = side_by_side(workspace)
        request = RunRequest(stacked(self.overrides, run.overrides), None, True, earlier)
        return run_case(workspace, self._claimed(number), request).summary


def side_by_side(workspace: Workspace) -> int:
    """How many runs like this one it takes to keep the workers busy."""
    slots = len(workspace.runner.slots())
    return (
        1
        if slots == 1
        else min(max(-(-slots // workspace.workload.width), 2 if workspace.workload.effort <= _LIGHT else 1), 64)
    )
