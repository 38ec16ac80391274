"""Carries out ``evaluate``, and holds its result."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import closing
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

import pandas as pd

from gridhedge.cases.checking.myopia import refuse_myopia
from gridhedge.cases.checking.standards import named_standards, refuse_standards
from gridhedge.cases.files.writing import write_csv
from gridhedge.cases.problems import InputError, unknown
from gridhedge.evaluation import statistics
from gridhedge.output import folders
from gridhedge.pipeline.evaluation.fixed_plan import Trained, operate_plan
from gridhedge.pipeline.evaluation.information import check_information, value_of_information
from gridhedge.pipeline.evaluation.missed_rules import shortfalls_of, without_missed_margins
from gridhedge.pipeline.evaluation.restrictions import best_fixed_plan
from gridhedge.pipeline.events import Notice
from gridhedge.pipeline.market.unread_columns import note_market_columns
from gridhedge.pipeline.options import EVALUATE_OPTIONS, Options
from gridhedge.pipeline.planning.outcome import Outcome
from gridhedge.pipeline.prices.planning_prices import as_operated
from gridhedge.pipeline.standards.judging import judge, sampled_years
from gridhedge.pipeline.store.reading import NAME
from gridhedge.pipeline.store.writing import RunStore
from gridhedge.pipeline.workspace import Workspace
from gridhedge.reliability import standards
from gridhedge.results.candidates import Candidate, read_plans
from gridhedge.results.notes import Warnings
from gridhedge.results.plan_and_costs import with_currency
from gridhedge.results.result import Result, check_hourly, store_operation, summarise, write_tables
from gridhedge.tasks.system.stages import Key

OPERATIONS = ("optimal", "market")
_SHORTFALLS_SHOWN = 6


@dataclass(frozen=True, eq=False)
class Evaluation(Result):
    """The result of ``evaluate``.

    The tables that it shares with ``Result`` describe the first plan. The others cover all plans, in a column ``plan``.
    ``regret`` has each plan's cost and regret in each future, and is empty if the case has no futures.
    """

    comparison: pd.DataFrame = field(repr=False)
    years: pd.DataFrame = field(repr=False)
    mean_prices: pd.DataFrame = field(repr=False)
    levels: pd.DataFrame = field(repr=False)
    paths: pd.DataFrame = field(repr=False)
    regret: pd.DataFrame = field(repr=False, kw_only=True, default_factory=pd.DataFrame)


def evaluate_plans(
    workspace: Workspace,
    sources: Sequence[Any] | Mapping[str, Any],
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
        system,
        sources,
        folder,
        workspace.emit,
        with_policies=operation == "optimal" and not retrain,
        overridden=extra.get("overrides", ()),
    )
    if informed:
        refuse_standards(system.case, "The value of information", "Leave out --value-of-information")
        refuse_myopia(system.case, "The value of information")
        check_information(system)
    # Plans with the same closures share a workspace, and with it the compiled blocks.
    shared = {id(candidate.system): candidate.workspace(workspace) for candidate in candidates}
    workspaces = with_closures = [shared[id(candidate.system)] for candidate in candidates]
    candidates = [candidate.completed(used) for used, candidate in zip(workspaces, candidates)]
    if operation == "market":
        results = _simulate(workspaces, candidates)
    else:
        note_market_columns(workspace)
        workspaces, results = map(list, zip(*map(operate_at_least_cost, workspaces, candidates)))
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
    adequacy = _judge_plans(with_closures, candidates, plans, folder) if system.case.standards else {}
    if adapting and system.tree.branched and system.case.standards:
        reason = f"the best fixed plan would ignore {named_standards(system.case)}"
        workspace.emit(Notice(f"Note: the value of adapting is left out, since {reason}.", warning=True))
    elif adapting and system.tree.branched and system.case.settings.myopic:
        reason = "the best fixed plan would have foresight, and the case is myopic"
        workspace.emit(Notice(f"Note: the value of adapting is left out, since {reason}.", warning=True))
    elif adapting and operation == "optimal" and system.tree.branched and not system.whole_operation:
        best_fixed = {key: best_fixed_plan(used) for key, used in shared.items()}
        for plan, candidate in zip(plans, candidates):
            plan |= _value_of_adapting(plan, *best_fixed[id(candidate.system)])
    tables = {}
    if system.case.futures:
        tables["regret"] = with_currency(statistics.regret(views), system.case.settings.currency)
        for plan in plans:
            plan["max_regret"] = float(tables["regret"].regret[tables["regret"].plan == plan["plan"]].max())
    tables["comparison"] = statistics.comparison(plans)
    for plan, candidate in zip(plans, candidates):
        plan |= {"closures": candidate.closures} if candidate.closures else {}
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
    # What is said of a plan, or of a simulated market, is no remark of the solver's.
    labels = tuple(f"{candidate.label}{mark}" for candidate in candidates for mark in (":", ",", " ("))
    remarks = summary["solver_notes"] if operation == "optimal" else []
    summary["solver_notes"] = [note for note in remarks if not note.startswith(labels)]
    if len(plans) > 1:
        general = {*map(str, system.case.notes), *warned.texts}
        summary["notes"] = [note if note in general else f"{first.label}: {note}" for note in summary["notes"]]
    if operation == "market" and operated.price.samples:
        summary["samples"] = operated.price.samples
    summary |= {"value_of_information": {name: asdict(value) for name, value in values.items()}} if values else {}
    return Evaluation(folder, summary, **write_tables(folder, system, outcome, summary), **tables, **adequacy)


def _judge_plans(
    workspaces: Sequence[Workspace], candidates: Sequence[Candidate], plans: Sequence[dict[str, Any]], folder: Path
) -> dict[str, pd.DataFrame]:
    """Add to each plan's summary whether it meets the standards, and write the first one's tables of adequacy."""
    standards.note_simplifications(workspace := workspaces[0])
    judged = [
        judge(used, sampled_years(used, used.options.seed), candidate.plan, {})
        for used, candidate in zip(workspaces, candidates)
    ]
    for candidate, plan, of_plan in zip(candidates, plans, judged):
        plan["standards"] = standards.verdicts_of(workspace.system, of_plan)
        standards.note_misses(workspace, plan["standards"], candidate.label)
    return standards.write_adequacy(folder, workspace.system, judged[0])


def _check_operation(options: Options, operation: str, trains: bool) -> None:
    if operation not in OPERATIONS:
        raise InputError(unknown("operation", operation, OPERATIONS))
    if operation == "optimal" and (options.market != "builtin" or options.amiris_jar):
        raise InputError("--market and --amiris-jar need --operation market.")
    if operation == "market" and trains:
        raise InputError("--value-of-information and --retrain need --operation optimal.")


def _value_of_adapting(plan: Mapping[str, Any], lower: float, upper: float) -> dict[str, float]:
    """What a plan saves against the best fixed plan, whose cost lies between these bounds."""
    return {
        "best_fixed_cost": upper,
        "value_of_adapting": upper - plan["objective"],
        "value_of_adapting_lower": lower - plan["objective"] - plan["half_width"],
        "value_of_adapting_upper": upper - plan["lower_bound"],
    }


def _simulate(workspaces: Sequence[Workspace], candidates: Sequence[Candidate]) -> list[Trained]:
    from gridhedge.pipeline.market.evaluation import operate_in_market
    from gridhedge.pipeline.market.market import Market

    markets: dict[int, Market] = {}
    results, clock = [], workspaces[0].clock
    workspaces[0].runner.watch = lambda: clock.check() if clock.interrupted else None
    for workspace, candidate in zip(workspaces, candidates):
        if id(workspace) not in markets:
            markets[id(workspace)] = Market(workspace)
        workspace.emit(Notice(f"Simulating the market under {candidate.label}."))
        capacity = workspace.system.capacities.of_plan(candidate.plan)
        results.append(operate_in_market(markets[id(workspace)], capacity, series=candidate is candidates[0]))
    return results


def operate_at_least_cost(workspace: Workspace, candidate: Candidate) -> tuple[Workspace, Trained]:
    """Operate a plan at least cost, or say which limits it cannot keep.

    A reserve margin that no dispatch of the plan keeps is left out of the workspace that is returned.
    """
    system, label, policy = workspace.system, candidate.label, candidate.policy
    workspace.emit(Notice(f"Operating {label}, by its run's operating strategy." if policy else f"Operating {label}."))
    capacity = system.capacities.of_plan(candidate.plan)
    trained = operate_plan(workspace, capacity, policy, system.capacities.plan_cost(candidate.plan))
    if not len(trained.violated):
        return workspace, candidate.under_any_division(trained)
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
