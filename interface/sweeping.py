"""``sweep``: many runs of one case on one cluster."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gridhedge.api import Overrides, Place
from gridhedge.cases.manifest import manifest
from gridhedge.cases.model import Case
from gridhedge.cases.problems import CaseError, InputError
from gridhedge.cases.reading import read_case
from gridhedge.cases.run_lists import read_runs
from gridhedge.cases.settings import as_yaml_text
from gridhedge.cluster.venue import Address, ClusterError, Venue
from gridhedge.computing import Job, computing
from gridhedge.destination import Destination, destination
from gridhedge.pipeline.clock import Clock, Stopped
from gridhedge.pipeline.events import Notice
from gridhedge.pipeline.options import Options
from gridhedge.progress import percent

if TYPE_CHECKING:
    from gridhedge.pipeline.variations import Variation
    from gridhedge.sweep_results import Sweep

_RECORD = "sweep.json"
# A second run fills the workers while the first reads, builds its master or writes. Above this effort it is
# not worth its memory.
_LIGHT = 3e7


def sweep(
    case: Place,
    vary: Mapping[str, Sequence[Any]] | None = None,
    *,
    runs: Place | Sequence[Mapping[str, Any]] | None = None,
    start_from: Place | None = None,
    out: Place | None = None,
    overwrite: bool = False,
    overrides: Overrides = None,
    workers: int | None = None,
    client: Any = None,
    scheduler: Address | None = None,
    gateway: Address | None = None,
    progress: bool = False,
    **options: Any,
) -> Sweep:
    """Run a case for every combination of some values. A second call on the same ``out`` does only what is missing.

    Parameters
    ----------
    vary
        The values for each key: one of ``case.yaml``, a cell ``table.name.column``, an option of ``run`` such as
        ``seed``, or ``stabiliser.NAME`` for a parameter.
    runs
        A list of runs, each a mapping from such keys to values, or a CSV or YAML file of them.

    The other parameters are those of ``run``. A run that fails is recorded, and the others go on.
    """
    from gridhedge.pipeline.variations import variations

    listed = read_runs(Path(runs)) if isinstance(runs, str | PathLike) else list(runs or ())
    planned, base = variations(vary or {}, listed), read_case(case, overrides)
    for run in planned:
        Options.of(run.options(options))
    _require_one_sound(case, overrides or {}, planned)
    with (
        destination(out, f"{base.settings.name}-sweep", overwrite=overwrite, keep=True) as place,
        computing(base, Venue(workers, client, scheduler, gateway), progress) as job,
    ):
        from gridhedge.sweep_results import write_sweep

        _claim(place, base, overwrite=overwrite)
        doing = _Sweeping(job, place, case, dict(overrides or {}), options, planned, start_from)
        try:
            doing.run()
        finally:
            result = write_sweep(place.folder, base, planned, doing.names, doing.errors, job.clock)
        return place.located(result)


def _require_one_sound(case: Place, overrides: Mapping[str, object], planned: Sequence[Variation]) -> None:
    """A misspelt key spoils every run, and is better said at once."""
    errors = []
    for run in planned[:20]:
        try:
            read_case(case, {**overrides, **run.overrides})
            return
        except CaseError as error:
            errors.append(error)
    if len(planned) <= 20 or len(set(map(str, errors))) == 1:
        raise errors[0]


def _claim(place: Destination, base: Case, *, overwrite: bool) -> None:
    import shutil

    from gridhedge import folders
    from gridhedge.remote import LEASE
    from gridhedge.resuming import require_same_case

    record = place.folder / _RECORD
    if overwrite:
        if record.is_file():
            shutil.rmtree(place.folder / "runs", ignore_errors=True)
        folders.prepare(place.folder)
    elif record.is_file():
        require_same_case(json.loads(record.read_text(encoding="utf-8"))["case"], base, place.shown)
        return
    elif any(own.name != LEASE and own.suffix != ".partial" for own in place.folder.iterdir()):
        raise InputError(
            f"{place.shown} is not empty and holds no sweep. Name another with --out, or pass --overwrite."
        )
    folders.write_json(record, {"format": 1, "case": manifest(base)})


class _Sweeping:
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
        given = {
            k: v
            for k, v in sorted(options.items())
            if v not in (None, {}) and k not in ("time_limit", "max_iterations")
        }
        self.names = [run.name(as_yaml_text(given)) for run in planned]
        self.errors: dict[int, str] = {}
        self._blocks: dict[str, dict[Any, Any]] = {}
        self._at_once = 1

    def _folder(self, number: int) -> Destination:
        return self.place / "runs" / self.names[number]

    def _status(self, number: int) -> str | None:
        from gridhedge.sweep_results import read_summary

        summary = read_summary(self._folder(number).folder)
        return None if summary is None or "error" in summary else str(summary["status"])

    def _done(self, number: int) -> bool:
        from gridhedge.sweep_results import read_summary

        summary, options = read_summary(self._folder(number).folder), self.planned[number].options(self.options)
        if (status := self._status(number)) in ("time_limit", "iteration_limit") and summary:
            limit = "time_limit" if status == "time_limit" else "max_iterations"
            return bool(summary["settings"][limit] == options.get(limit))
        return status in ("converged", "stalled")

    def run(self) -> None:
        from gridhedge.pipeline.variations import lineage

        waiting = {number: sources for number, sources in lineage(self.planned).items() if not self._done(number)}
        if done := len(self.planned) - len(waiting):
            self.job.show(Notice(f"{done} of {len(self.planned)} runs are already done."))
        running: dict[Future[str], int] = {}
        with ThreadPoolExecutor(64) as pool:
            try:
                while running or (waiting and not self.job.clock.interrupted):
                    for number in self._ready(waiting, set(running.values())):
                        running[pool.submit(self._run, number, waiting.pop(number))] = number
                    for future in wait(running, 0.2, FIRST_COMPLETED).done:
                        number, done = running.pop(future), done + 1
                        self.job.show(Notice(f"[{done}/{len(self.planned)}] {self._label(number)}: {future.result()}"))
                    busy = {self.planned[number].family for number in (*waiting, *running.values())}
                    for family in self._blocks.keys() - busy:
                        del self._blocks[family]
            except BaseException:
                self.job.clock.interrupted = True
                raise

    def _ready(self, waiting: Mapping[int, list[int]], running: set[int]) -> list[int]:
        """Families that have begun come first, so that few hold compiled blocks at once."""
        free = [number for number, sources in waiting.items() if not any(s in waiting or s in running for s in sources)]
        free.sort(key=lambda number: self.planned[number].family not in self._blocks)
        return [] if self.job.clock.interrupted else free[: max(self._at_once - len(running), 0)]

    def _label(self, number: int) -> str:
        from gridhedge.pipeline.variations import text_of

        return ", ".join(f"{key}={text_of(value)}" for key, value in self.planned[number].values.items())

    def _run(self, number: int, sources: Sequence[int]) -> str:
        from gridhedge.computing import failures_explained
        from gridhedge.running import Order, run_case

        run, place = self.planned[number], self._folder(number)
        overrides, options = self.overrides | run.overrides, Options.of(run.options(self.options))
        earlier: list[Place] = [self._folder(own).folder for own in sources if self._status(own)]
        earlier = [] if options.method == "monolith" else earlier or [own for own in [self.start_from] if own]
        clock = Clock(options.time_limit, parent=self.job.clock)
        try:
            with failures_explained():
                job = replace(self.job, case=read_case(self.case, overrides), clock=clock, show=lambda event: None)
                workspace = replace(job, runner=job.runner.another()).workspace(options)
                workspace.share_blocks(self._blocks.setdefault(run.family, {}))
                self._at_once = _side_by_side(workspace)
                place.folder.mkdir(parents=True, exist_ok=True)
                summary = run_case(workspace, place, Order(overrides, None, True, earlier)).summary
        except Stopped:
            return "interrupted"
        except (ClusterError, OSError):
            raise
        except Exception as error:
            self.errors[number] = " ".join(str(error).split()) or type(error).__name__
            return f"failed: {self.errors[number]}"
        place.sync()
        figures = f"{summary['objective']:.7e}, gap {percent(summary['gap'])} ({summary['bound']})"
        return f"{summary['status'].replace('_', ' ')}, {figures}, {summary['seconds']:.1f} s"


def _side_by_side(workspace: Any) -> int:
    slots = len(workspace.runner.slots())
    return 1 if slots == 1 else min(max(-(-slots // workspace.width), 1 + (workspace.effort <= _LIGHT)), 64)
