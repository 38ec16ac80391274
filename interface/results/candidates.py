"""The plans that are to be operated: their names, their decisions, and the closures that each carries."""

from __future__ import annotations

import json
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from math import inf
from pathlib import Path
from typing import Any

import pandas as pd

from gridhedge.cases.files.override_keys import EVERYWHERE
from gridhedge.cases.files.plans import Decision, read_decisions
from gridhedge.cases.model.case import Case
from gridhedge.cases.model.columns import is_number
from gridhedge.cases.model.rows import ASSET_TABLES
from gridhedge.cases.problems import Findings, InputError
from gridhedge.output.destination import expanded, readable
from gridhedge.output.remote import Remote, is_url
from gridhedge.output.result_files import SUMMARY
from gridhedge.pipeline.evaluation.fixed_plan import Trained
from gridhedge.pipeline.evaluation.restrictions import with_linking_variables
from gridhedge.pipeline.events import Listener
from gridhedge.pipeline.store.damage import require_whole
from gridhedge.pipeline.store.reading import NAME, POLICY, read_policy
from gridhedge.pipeline.workspace import Workspace
from gridhedge.results.named_plan import NamedPlan
from gridhedge.results.notes import Caveat
from gridhedge.results.viewing import Viewable, source_of
from gridhedge.tasks.blocks.policy import Policy
from gridhedge.tasks.formulation.assembly import build_system
from gridhedge.tasks.formulation.decisions import plan_of
from gridhedge.tasks.system.sizing import Plan
from gridhedge.tasks.system.system import System

Closures = dict[str, int | None]
"""Closing years by the key that ``--set`` has for them. With None, the asset stays open."""

_CLOSURES_NAMED = 6


@dataclass(frozen=True)
class Candidate:
    label: str
    plan: Plan
    policy: Policy | None
    """The operating strategy of the plan's run, if that was a run of this very case."""
    system: System
    """The case with the plan's closures. Plans with the same closures share one."""
    closures: Closures
    """Those in which the plan departs from the case."""
    least_cost: float = inf
    """If a search has divided budgets or planned levels for it, a proven bound on its cost under any division."""

    def completed(self, workspace: Workspace) -> Candidate:
        """The candidate with the shares of budgets, planned levels and shortfalls that follow from its decisions."""
        plan, least_cost = with_linking_variables(workspace, self.plan, self.label)
        return replace(self, plan=plan, least_cost=least_cost)

    def under_any_division(self, trained: Trained) -> Trained:
        """Its operation, with a lower bound that holds for other divisions than the one that was operated."""
        least_operation = self.least_cost - self.system.capacities.plan_cost(self.plan)
        return replace(trained, lower=min(trained.lower, least_operation))

    def workspace(self, of_case: Workspace) -> Workspace:
        """The workspace in which this plan is operated."""
        if self.system is of_case.system:
            return of_case
        return Workspace(self.system, of_case.options, of_case.runner, of_case.clock, of_case.emit)


def read_plans(
    system: System,
    sources: Sequence[Any] | Mapping[str, Any],
    out: Path,
    show: Listener,
    *,
    with_policies: bool = False,
    overridden: Collection[str] = (),
) -> list[Candidate]:
    """Read plans, and check each against the case with its closures. The ``overridden`` cells stay the case's."""
    case, findings, systems = system.stated_case(), Findings(), {repr({}): system}
    candidates: list[Candidate] = []
    for number, (name, source) in enumerate(_with_names(sources), 1):
        with _plan_source(source, name or f"plan {number}") as (origin, table_or_file):
            label = name or origin
            place = label if label == origin else f"{label} ({origin})"
            run = table_or_file.parent if isinstance(table_or_file, Path) else None
            if run and not table_or_file.exists():
                findings.add(place, "there is no such file. Name a plan.csv, or the folder of a run.")
                continue
            if run and run.resolve() == out.resolve():
                raise InputError(
                    f"The results would replace the run that {origin} is in. Name another folder with --out."
                )
            decisions = read_decisions(table_or_file, place, system.case, findings)
            closures = carried_closures(case, decisions, table_or_file, place, findings, overridden)
            if repr(closures) not in systems:
                systems[repr(closures)] = build_system(with_closures(case, closures))
            closed = systems[repr(closures)]
            plan, policy = plan_of(closed, decisions, place, findings), None
            if with_policies and run and (run / NAME / "policy").is_dir():
                shown = origin.removesuffix(table_or_file.name).rstrip("/\\") or "."
                require_whole(run, POLICY, shown, "Restore it, or pass --retrain")
                policy = read_policy(run, closed)
        taken = any(label == other.label for other in candidates)
        candidates.append(Candidate(f"{label} ({number})" if taken else label, plan, policy, closed, closures))
    findings.raise_any()
    for note in findings.notes:
        show(Caveat(f"Note: {note}"))
    return candidates


def _with_names(sources: Sequence[Any] | Mapping[str, Any]) -> list[NamedPlan]:
    """Each plan with the name that the user gave it, or with an empty one."""
    if isinstance(sources, Mapping):
        sources = [NamedPlan(str(name), source) for name, source in sources.items()]
    if not sources:
        raise InputError("Name at least one plan to evaluate.")
    names = [source.name for source in sources if isinstance(source, NamedPlan)]
    for name in names:
        if not name.strip():
            raise InputError("A plan has an empty name. Give it one, as in early=result/plan.csv.")
        if names.count(name) > 1:
            raise InputError(f"Two plans are called '{name}'. Give each a name of its own.")
    return [source if isinstance(source, NamedPlan) else NamedPlan("", source) for source in sources]


@contextmanager
def _plan_source(source: Any, unnamed: str) -> Iterator[tuple[str, Any]]:
    """Where a plan is from, and its table or file. A run at a URL is copied to a temporary folder."""
    if isinstance(source, pd.DataFrame):
        yield unnamed, source
        return
    if isinstance(source, Viewable):
        with readable(source.folder, [SUMMARY]) as folder:
            source_of(source, folder)
        source = source.folder
    if is_url(source):
        run, _, name = source.rpartition("/") if source.lower().endswith(".csv") else (source, "", "plan.csv")
        with readable(run, [name, SUMMARY, *POLICY]) as folder:
            yield f"{Remote.at(run).url}/{name}", folder / name
    else:
        path = expanded(source) / "plan.csv" if expanded(source).is_dir() else expanded(source)
        yield str(path), path


def _key(table: str, name: str) -> str:
    return f"{table}.{name}.closing_year"


def _stated(decisions: Sequence[Decision], place: str, findings: Findings) -> Closures:
    """The closing years in a plan's own column. One row of an asset is enough to state its year."""
    first: dict[str, Decision] = {}
    for row in (row for row in decisions if row.closing_year is not None):
        other = first.setdefault(_key(row.table, row.name), row)
        if other.closing_year != row.closing_year:
            message = f"row {other.row} closes '{row.name}' in {other.closing_year}. Give one year in all its rows."
            findings.add(place, message, row.row, "closing_year")
    return {key: row.closing_year for key, row in first.items()}


def _set_for_run(plan: Any) -> Closures:
    """The closures that ``--set`` gave the run which a ``plan.csv`` belongs to.

    The plan's column cannot say that a closure was lifted, and the plans of earlier releases have no such column.
    """
    overrides = {}
    if isinstance(plan, Path) and plan.name == "plan.csv":
        # A plan need not come with a summary.
        with suppress(OSError, ValueError, KeyError, TypeError):
            summary = json.loads((plan.parent / SUMMARY).read_text(encoding="utf-8"))
            overrides = dict(summary["settings"]["overrides"]) | summary.get("closures", {})
    return {
        key.removesuffix(EVERYWHERE): int(float(year)) if is_number(str(year)) else None
        for key, year in overrides.items()
        if key.removesuffix(EVERYWHERE).endswith(".closing_year")
    }


def carried_closures(
    case: Case, decisions: Sequence[Decision], source: Any, place: str, findings: Findings, overridden: Collection[str]
) -> Closures:
    """The closures in which a plan departs from the case, in the order of the assets. A note names them."""
    carried, closures = _set_for_run(source) | _stated(decisions, place, findings), {}
    fixed = {key.removesuffix(EVERYWHERE) for key in overridden}
    for table, asset in case.assets():
        if (key := _key(table, asset.name)) in fixed or carried.get(key, asset.closing_year) == asset.closing_year:
            continue
        closures[key] = carried[key]
        if asset.retire == "early":
            said = f"'{asset.name}' may retire early in this case, so it can have no closing year."
            findings.add(place, f"{said} Enter its MW under retired instead.", column="closing_year")
    if closures:
        findings.note(place, f"it keeps the closures that it was made for: {_spoken(closures)}.")
    return closures


def with_closures(case: Case, closures: Closures) -> Case:
    def closed(table: str) -> Any:
        rows = getattr(case, table)
        return tuple(replace(row, closing_year=closures.get(_key(table, row.name), row.closing_year)) for row in rows)

    return replace(case, **{table: closed(table) for table in ASSET_TABLES})


def _spoken(closures: Closures) -> str:
    phrases = [
        f"'{key.partition('.')[2].rpartition('.')[0]}' " + ("stays open" if year is None else f"closes in {year}")
        for key, year in closures.items()
    ]
    more = [f"and {len(phrases) - _CLOSURES_NAMED} more"] if len(phrases) > _CLOSURES_NAMED else []
    return ", ".join([*phrases[:_CLOSURES_NAMED], *more])
