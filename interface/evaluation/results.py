"""Carries out ``evaluate``, and holds its result."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

import pandas as pd

from gridhedge.cases.files.plans import read_decisions
from gridhedge.cases.files.writing import write_csv
from gridhedge.cases.problems import Findings, InputError, unknown
from gridhedge.evaluation import statistics
from gridhedge.output import folders
from gridhedge.output.destination import expanded, readable
from gridhedge.output.remote import Remote, is_url
from gridhedge.pipeline.evaluation.fixed_plan import Trained, operate_plan
from gridhedge.pipeline.evaluation.information import check_information, value_of_information
from gridhedge.pipeline.evaluation.missed_rules import shortfalls_of, without_missed_margins
from gridhedge.pipeline.evaluation.restrictions import best_fixed_plan, with_linking_variables
from gridhedge.pipeline.events import Listener, Notice
from gridhedge.pipeline.market.unread_columns import note_market_columns
from gridhedge.pipeline.options import EVALUATE_OPTIONS, Options
from gridhedge.pipeline.planning.outcome import Outcome
from gridhedge.pipeline.prices.planning_prices import as_operated
from gridhedge.pipeline.store.damage import require_whole
from gridhedge.pipeline.store.reading import NAME, POLICY, read_policy
from gridhedge.pipeline.store.writing import RunStore
from gridhedge.pipeline.workspace import Workspace
from gridhedge.results.notes import Warnings
from gridhedge.results.plan_and_costs import with_currency
from gridhedge.results.result import Result, check_hourly, store_operation, summarise, write_tables
from gridhedge.tasks.blocks.policy import Policy
from gridhedge.tasks.formulation.decisions import plan_of
from gridhedge.tasks.system.sizing import Plan
from gridhedge.tasks.system.stages import Key
from gridhedge.tasks.system.system import System

OPERATIONS = ("optimal", "market")
_SHORTFALLS_SHOWN = 6


@dataclass(frozen=True, eq=False)
class Evaluation(Result):
    """The result of ``evaluate``.

    The tables that it shares with ``Result`` describe the first plan. The others cover all plans, in a column ``plan``.
    """

    comparison: pd.DataFrame = field(repr=False)
    years: pd.DataFrame = field(repr=False)
    mean_prices: pd.DataFrame = field(repr=False)
    levels: pd.DataFrame = field(repr=False)
    paths: pd.DataFrame = field(repr=False)


@dataclass(frozen=True)
class Candidate:
    label: str
    plan: Plan
    policy: Policy | None
    """The operating strategy of the plan's run, if that was a run of this very case."""


def evaluate_plans(
    workspace: Workspace,
    sources: Sequence[Any],
    folder: Path,
    extra: Mapping[str, Any],
    informed: bool,
    retrain: bool,
    operation: str = "optimal",
    adapting: bool = True,
) -> Evaluation:
    system, options = workspace.system, workspace.options
    workspace.listeners.append(warned := Warnings())
    _check_operation(options, operation, informed or retrain)
    check_hourly(workspace)
    candidates = read_plans(
        system, sources, folder, workspace.emit, with_policies=operation == "optimal" and not retrain
    )
    if informed:
        check_information(system)
    candidates = [
        replace(candidate, plan=with_linking_variables(workspace, candidate.plan, candidate.label))
        for candidate in candidates
    ]
    if operation == "market":
        workspaces, results = [workspace] * len(candidates), _simulate(workspace, candidates)
    else:
        note_market_columns(workspace)
        workspaces, results = map(list, zip(*(operate_at_least_cost(workspace, candidate) for candidate in candidates)))
    values = value_of_information(workspace) if informed else {}

    first, trained, system = candidates[0], results[0], workspaces[0].system
    status = next((training.status for training in results if training.status != "converged"), "converged")
    operated = trained.operation(system.capacities.of_plan(first.plan))
    outcome = Outcome(
        status, first.plan, operated, system.capacities.plan_cost(first.plan) + trained.lower, trained.iterations
    )
    outcome = as_operated(workspaces[0], outcome)
    folders.prepare(folder)
    folders.claim(folder, NAME)
    with closing(RunStore(folder, system)) as store:
        store_operation(store, system, outcome)

    views = [
        statistics.View(used.system, candidate.label, candidate.plan, result)
        for used, candidate, result in zip(workspaces, candidates, results)
    ]
    plans = [view.summary(views[0]) for view in views]
    if adapting and operation == "optimal" and system.tree.branched and not system.whole_operation:
        lower, upper = best_fixed_plan(workspace)
        for plan in plans:
            least, most = lower - plan["objective"] - plan["half_width"], upper - plan["lower_bound"]
            plan |= {"best_fixed_cost": upper, "value_of_adapting": upper - plan["objective"]}
            plan |= {"value_of_adapting_lower": least, "value_of_adapting_upper": most}
    tables = {"comparison": statistics.comparison(plans)}
    for name in ("years", "mean_prices", "levels", "paths"):
        tables[name] = pd.concat([view.table(name) for view in views], ignore_index=True)
    for name in ("comparison", "years", "mean_prices", "paths"):
        tables[name] = with_currency(tables[name], system.case.settings.currency)
    for name, table in tables.items():
        write_csv(table, folders.claim(folder, f"{name}.csv"))

    settings = {name: getattr(options, name) for name in EVALUATE_OPTIONS} | {
        "operator": workspace.route.operator,
        "operation": operation,
        **extra,
    }
    summary = {k: v for k, v in plans[0].items() if not k.startswith("difference")}
    summary |= summarise(system, outcome, settings, workspace.clock.seconds, warned.texts) | {"plans": plans}
    summary["series"] = workspace.runner.series.account()
    if len(plans) > 1:
        general = {*map(str, system.case.notes), *warned.texts}
        summary["notes"] = [note if note in general else f"{first.label}: {note}" for note in summary["notes"]]
    if operation == "market" and operated.price.samples:
        summary["samples"] = operated.price.samples
    summary |= {"value_of_information": {name: asdict(value) for name, value in values.items()}} if values else {}
    return Evaluation(folder, summary, **write_tables(folder, system, outcome, summary), **tables)


def _check_operation(options: Options, operation: str, trains: bool) -> None:
    if operation not in OPERATIONS:
        raise InputError(unknown("operation", operation, OPERATIONS))
    if operation == "optimal" and (options.market != "builtin" or options.amiris_jar):
        raise InputError("--market and --amiris-jar need --operation market.")
    if operation == "market" and trains:
        raise InputError("--value-of-information and --retrain need --operation optimal.")


def _simulate(workspace: Workspace, candidates: Sequence[Candidate]) -> list[Trained]:
    from gridhedge.pipeline.market.evaluation import operate_in_market
    from gridhedge.pipeline.market.market import Market

    market, results = Market(workspace), []
    workspace.runner.watch = lambda: workspace.clock.check() if workspace.clock.interrupted else None
    for candidate in candidates:
        workspace.emit(Notice(f"Simulating the market under {candidate.label}."))
        capacity = workspace.system.capacities.of_plan(candidate.plan)
        results.append(operate_in_market(market, capacity, series=candidate is candidates[0]))
    return results


def read_plans(
    system: System, sources: Sequence[Any], out: Path, show: Listener, *, with_policies: bool = False
) -> list[Candidate]:
    if not sources:
        raise InputError("Name at least one plan to evaluate.")
    findings = Findings()
    candidates: list[Candidate] = []
    for number, source in enumerate(sources, 1):
        with _plan_source(source, f"plan {number}") as (label, table_or_file):
            if isinstance(table_or_file, Path) and not table_or_file.exists():
                findings.add(label, "there is no such file. Name a plan.csv, or the folder of a run.")
                continue
            if isinstance(table_or_file, Path) and table_or_file.parent.resolve() == out.resolve():
                raise InputError(
                    f"The results would replace the run that {label} is in. Name another folder with --out."
                )
            plan = plan_of(system, read_decisions(table_or_file, label, system.case, findings), label, findings)
            policy = None
            if with_policies and isinstance(table_or_file, Path) and (table_or_file.parent / NAME / "policy").is_dir():
                remedy = "Restore it, or pass --retrain"
                require_whole(
                    table_or_file.parent, POLICY, label.removesuffix(table_or_file.name).rstrip("/\\") or ".", remedy
                )
                policy = read_policy(table_or_file.parent, system)
        taken = any(label == other.label for other in candidates)
        candidates.append(Candidate(f"{label} ({number})" if taken else label, plan, policy))
    findings.raise_any()
    for note in findings.notes:
        show(Notice(f"Note: {note}", warning=True))
    return candidates


@contextmanager
def _plan_source(source: Any, unnamed: str) -> Iterator[tuple[str, Any]]:
    """A label for a plan, and its table or file. A run at a URL is copied to a temporary folder."""
    if isinstance(source, pd.DataFrame):
        yield unnamed, source
    elif is_url(source):
        run, _, name = source.rpartition("/") if source.lower().endswith(".csv") else (source, "", "plan.csv")
        with readable(run, [name, *POLICY]) as folder:
            yield f"{Remote.at(run).url}/{name}", folder / name
    else:
        path = expanded(source) / "plan.csv" if expanded(source).is_dir() else expanded(source)
        yield str(path), path


def operate_at_least_cost(workspace: Workspace, candidate: Candidate) -> tuple[Workspace, Trained]:
    """Operate a plan at least cost, or say which limits it cannot keep.

    A reserve margin that no dispatch of the plan keeps is left out of the workspace that is returned.
    """
    system, label, policy = workspace.system, candidate.label, candidate.policy
    workspace.emit(Notice(f"Operating {label}, by its run's operating strategy." if policy else f"Operating {label}."))
    capacity = system.capacities.of_plan(candidate.plan)
    trained = operate_plan(workspace, capacity, policy, system.capacities.plan_cost(candidate.plan))
    if not len(trained.violated):
        return workspace, trained
    shortfalls = shortfalls_of(workspace, capacity)
    if lenient := without_missed_margins(workspace, shortfalls):
        for shortfall in lenient[1]:
            said = f"{label}: the plan misses a target ({shortfall}), so it is operated without that margin."
            workspace.emit(Notice(f"Note: {said} Its cost includes nothing for that.", warning=True))
        return operate_at_least_cost(lenient[0], replace(candidate, policy=None))
    where = system.tree.describe(Key(trained.violated.stage[0], trained.violated.outcome[0]))
    if system.case.settings.strict:
        kept, remedy = "meets all loads and limits", "Change the plan, or price what is missed with --set strict=false"
    else:
        kept, remedy = "keeps all limits", "Change the plan or the limit. A policy or constraint may be given a price"
    lines = "".join(f"\n  - {shortfall}" for shortfall in shortfalls[:_SHORTFALLS_SHOWN])
    raise InputError(f"{label}: no dispatch {kept} in {where}.{lines}\n{remedy}.")
