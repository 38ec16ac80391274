"""Carries out ``run``: a method, the store beside it, and the result."""

from __future__ import annotations

import errno
import json
from collections.abc import Mapping, Sequence
from contextlib import closing
from dataclasses import asdict, dataclass, field, replace
from os import PathLike
from pathlib import Path
from pickle import UnpicklingError
from typing import Any

from gridhedge.cases.problems import InputError, listed
from gridhedge.cluster.connection import ClusterError
from gridhedge.computing import failures_explained
from gridhedge.output import folders
from gridhedge.output.destination import Destination, readable
from gridhedge.output.remote import Remote, is_url
from gridhedge.output.result_files import SUMMARY
from gridhedge.pipeline.clock import Unpriced
from gridhedge.pipeline.events import Event, Notice, Progress
from gridhedge.pipeline.inheritance import Inheritance
from gridhedge.pipeline.market.request import coupling_for
from gridhedge.pipeline.market.unread_columns import note_market_columns
from gridhedge.pipeline.myopic.loop import MyopicRun
from gridhedge.pipeline.myopic.years import solved_at_once
from gridhedge.pipeline.planning.benders import Benders, check_request
from gridhedge.pipeline.planning.grace import grace
from gridhedge.pipeline.planning.infeasibility import shortfalls_named
from gridhedge.pipeline.planning.methods import by_method
from gridhedge.pipeline.planning.monolith import require_fit
from gridhedge.pipeline.planning.outcome import Outcome
from gridhedge.pipeline.prices.planning_prices import as_planned, check_prices
from gridhedge.pipeline.standards.benders import BendersToStandards
from gridhedge.pipeline.standards.judging import JudgedYear
from gridhedge.pipeline.store.checkpoints import Checkpoint
from gridhedge.pipeline.store.damage import damaged_files, require_whole
from gridhedge.pipeline.store.reading import CHECKPOINT, INHERITANCE, NAME, read_inheritance, read_progress
from gridhedge.pipeline.store.writing import RunStore
from gridhedge.pipeline.workspace import Workspace
from gridhedge.planning.resuming import request_of
from gridhedge.planning.unpriced import store_unpriced, write_unpriced
from gridhedge.reliability import standards
from gridhedge.results.notes import Warnings
from gridhedge.results.result import Result, check_hourly, store_operation, summarise, write_tables
from gridhedge.tasks.adequacy.deficits import basis_of_bounds, obstacle_to_convexity
from gridhedge.tasks.highs import SolveError


@dataclass(frozen=True)
class RunRequest:
    """What a run is asked beside its options. ``sources`` are the runs that it starts from.

    ``uncoupled`` is the finished run of the same case and options without a coupling, whose search need not be redone.
    """

    overrides: Mapping[str, object] = field(default_factory=dict)
    workers: int | None = None
    resume: bool = False
    sources: Sequence[str | PathLike[str]] = ()
    uncoupled: Path | None = None


def run_case(workspace: Workspace, place: Destination, request: RunRequest) -> Result:
    system, options, folder = workspace.system, workspace.options, place.folder
    workspace.listeners.append(warned := Warnings())
    # A request that will be refused must leave an earlier result untouched.
    at_once = solved_at_once(workspace)
    if options.method == "monolith":
        require_fit(at_once.system)
    else:
        check_request(at_once)
    check_prices(at_once)
    check_hourly(workspace)
    # This comes first, since it refuses a coupling.
    myopic = MyopicRun(workspace) if system.case.settings.myopic else None
    loop: Any = coupling_for(workspace) or myopic
    if system.case.settings.strategic:
        tied = ", and leaves tree_nodes out" if any(row.tree_nodes for row in system.case.scenarios) else ""
        text = f"Note: this plans for least cost{tied}. For the investor, use gridhedge strategic."
        workspace.emit(Notice(text, True))
    if options.coupling == "none":
        note_market_columns(workspace)
    if system.case.standards:
        _note_standards(workspace)
    damaged = _damaged_members(workspace, place) if request.resume else set()
    checkpoint = _last_checkpoint(workspace, place, damaged) if request.resume else None
    if checkpoint is None and request.sources:
        workspace.inheritance = inherit(workspace, request.sources)

    try:
        if checkpoint:
            loop, pending = _restore(checkpoint, workspace, place)
            loop.resume(checkpoint.mark.gap)
            store = RunStore(folder, system, place.sync, (checkpoint.mark.lengths, pending), damaged)
        else:
            folders.prepare(folder)
            folders.claim(folder, NAME)
            store = RunStore(folder, system, place.sync)
        with closing(store):
            store.keep_request(request_of(system, options, request.overrides))
            workspace.listeners.append(store)
            _offer_series(workspace, store, place)
            if checkpoint is None and request.uncoupled and loop.begins_uncoupled:
                loop.benders = _search_of(request.uncoupled, workspace)
            outcome, judged = _solve(workspace, loop, store, place)
            folders.prepare(folder, keep=NAME)
            if isinstance(outcome, Unpriced):
                store_unpriced(store, system, outcome)
            else:
                store_operation(store, system, outcome)
        settings = {
            **asdict(options),
            "gap": options.target,
            "workers": request.workers,
            "overrides": request.overrides,
        }
        if isinstance(outcome, Unpriced):
            return place.located(write_unpriced(folder, workspace, outcome, settings, warned.texts))
        settings |= outcome.chosen
        adequacy = standards.write_adequacy(folder, system, judged) if judged else {}
        if judged:
            standards.note_misses(workspace, verdicts := standards.verdicts_of(system, judged))
            outcome = replace(outcome, figures=outcome.figures | {"bound": workspace.basis, "standards": verdicts})
        summary = summarise(system, outcome, settings, workspace.clock.seconds, warned.texts)
        summary["series"] = workspace.runner.series.account()
        result = place.located(Result(folder, summary, **write_tables(folder, system, outcome, summary), **adequacy))
    except OSError as error:
        remedy = "Make room" if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG) else "Put that right"
        reason = error.strerror or str(error).rstrip(".")
        raise OSError(f"Writing to {place.shown} failed: {reason}. {remedy}, then go on with --resume.") from error
    if outcome.failure:
        raise SolveError(f"{outcome.failure} The best plan so far is in {place.shown}.") from outcome.failure
    return result


def _note_standards(workspace: Workspace) -> None:
    workspace.basis = basis_of_bounds(workspace.system)
    if obstacle := obstacle_to_convexity(workspace.system):
        workspace.emit(Notice(f"Note: the bounds are heuristic, since {obstacle}.", warning=True))
    standards.note_simplifications(workspace)


def _offer_series(workspace: Workspace, store: RunStore, place: Destination) -> None:
    """Let the workers try the store for their series. For those on other machines, a URL must have them first."""
    supply = workspace.runner.series
    if supply.client is not None:
        url = None if supply.same_machine else place.plain_url
        supply.stored = store.stored_series(url)
        if url:
            place.sync()


def _solve(
    workspace: Workspace, loop: Any, store: RunStore, place: Destination
) -> tuple[Outcome | Unpriced, list[JudgedYear]]:
    """The outcome at its prices and, if the case has standards, how its plan does on fresh draws."""
    try:
        with failures_explained():
            if isinstance(loop, MyopicRun):
                store.follow(workspace, loop)
                return loop.run(store.folder), []
            with shortfalls_named(workspace):
                outcome, method = _planned(workspace, loop, store)
            # After a stop only the netting of ties is left, which a lost worker can hold up.
            stopped = workspace.clock.status and outcome.extensive is None
            with workspace.runner.watching(grace(workspace) if stopped else workspace.runner.watch):
                if isinstance(method, BendersToStandards):
                    return method.priced(outcome), method.judged(outcome.plan)
                return as_planned(workspace, outcome), []
    except Unpriced as stop:
        return stop, []
    except ClusterError as error:
        raise ClusterError(f"{error} Go on with --resume --out {place.shown}") from error
    except SolveError as error:
        raise SolveError(f"{error} The cuts and bounds so far are in {place.shown}.") from error


def _planned(workspace: Workspace, loop: Any, store: RunStore) -> tuple[Outcome, Any]:
    """The outcome, and the loop that found it."""

    def search() -> Outcome:
        nonlocal loop
        loop = loop or (BendersToStandards if workspace.system.case.standards else Benders)(workspace)
        store.follow(workspace, loop)
        return loop.run()

    return by_method(workspace, search), None if workspace.route.method == "monolith" else loop


def _damaged_members(workspace: Workspace, place: Destination) -> set[str]:
    """The names of the store's damaged members.

    An unfinished run must go on after a power cut, but a finished result is not replaced unasked.
    """
    files = list(damaged_files(place.folder, [SUMMARY, NAME]))
    summary = place.folder / SUMMARY
    ended = summary.is_file() and SUMMARY not in files
    if files and ended and json.loads(summary.read_bytes()).get("status") != "interrupted":
        remedy = f"Restore it, or delete {SUMMARY} so that --resume goes on from what is whole"
        raise InputError(f"{files[0]} in {place.shown} is damaged. {remedy}.")
    if files:
        said = f"{listed(files)} in {place.shown} {'are' if files[1:] else 'is'} damaged"
        workspace.emit(Notice(f"Note: {said}, so the run goes on from what is whole.", warning=True))
    return {file.split("/")[1] for file in files if file != SUMMARY}


def _last_checkpoint(workspace: Workspace, place: Destination, damaged: set[str]) -> Checkpoint | None:
    checkpoint = Checkpoint.read(place.folder / CHECKPOINT)
    if checkpoint is None:
        workspace.emit(Notice(f"{place.shown} has no checkpoint, so the run starts from the beginning."))
        return None
    if not checkpoint.usable and (damaged or workspace.system.case.settings.myopic):
        workspace.emit(Notice("Another version of gridhedge began this run, so it starts from the beginning.", True))
        return None
    if not checkpoint.usable:
        workspace.emit(Notice("Another version of gridhedge began this run, so it starts anew from its cuts.", True))
        finished = (place.folder / "summary.json").is_file()
        lengths = None if finished else checkpoint.mark.lengths
        workspace.inheritance = read_inheritance(place.folder, workspace.system, lengths)
        return None
    workspace.emit(Notice(f"Resuming after iteration {checkpoint.mark.iteration}."))
    workspace.clock.earlier = checkpoint.mark.seconds
    return checkpoint


def _restore(checkpoint: Checkpoint, workspace: Workspace, place: Destination) -> tuple[Any, list[Event]]:
    try:
        return checkpoint.restore(workspace)
    except UnpicklingError as error:
        raise InputError(f"The checkpoint in {place.shown} is damaged: {error}. Start anew with --overwrite.") from None


def _search_of(folder: Path, workspace: Workspace) -> Benders | None:
    """The search of a finished run, if it can be restored. Its iterations and seconds then count as this run's."""
    checkpoint, progress = Checkpoint.read(folder / CHECKPOINT), read_progress(folder)
    if not (checkpoint and checkpoint.usable and progress):
        return None
    try:
        benders, pending = checkpoint.restore(workspace)
    except UnpicklingError:
        return None
    workspace.clock.earlier = checkpoint.mark.seconds
    for event in (*progress[: checkpoint.mark.lengths["iterations"]], *pending):
        if isinstance(event, Progress):
            workspace.emit(event)
    return benders if isinstance(benders, Benders) else None


def inherit(workspace: Workspace, sources: Sequence[str | PathLike[str]]) -> Inheritance:
    if workspace.options.method == "monolith":
        raise InputError("The monolith cannot start from another run. Leave out --from.")
    parts = []
    for source in sources:
        with readable(source, ["summary.json", *INHERITANCE]) as folder:
            if not ((folder / NAME).is_dir() and (folder / "summary.json").is_file()):
                raise InputError(f"--from: {source} holds no finished run. Name the result folder of one.")
            shown = Remote.at(str(source)).url if is_url(source) else source
            require_whole(folder, [SUMMARY, *INHERITANCE], shown, "Restore it, or leave out --from")
            parts.append(read_inheritance(folder, workspace.system))
    inheritance = Inheritance.join(parts)
    if workspace.system.case.settings.myopic:
        workspace.emit(Notice("Each year of a myopic run makes its own cuts, so only the plan of that run is used."))
    elif inheritance.cuts is None:
        reason = "That run differs in more than investment data, or is coupled, so its cuts prove nothing here."
        workspace.emit(Notice(f"{reason} Only its plan is used."))
    else:
        workspace.emit(Notice(f"Starting from {len(inheritance.cuts):,} cuts of {', '.join(map(str, sources))}."))
    return inheritance
