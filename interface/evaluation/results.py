"""Carries out ``evaluate``, and holds its result."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import closing
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from gridhedge.cases.checking.myopia import refuse_myopia
from gridhedge.cases.checking.standards import named_standards, refuse_standards
from gridhedge.cases.files.writing import write_csv
from gridhedge.cases.problems import InputError, unknown
from gridhedge.evaluation import statistics
from gridhedge.evaluation.operating import OperatedPlan, operate_plans
from gridhedge.output import folders
from gridhedge.pipeline.evaluation.information import check_information, value_of_information
from gridhedge.pipeline.evaluation.restrictions import best_fixed_plan
from gridhedge.pipeline.options import EVALUATE_OPTIONS
from gridhedge.pipeline.planning.outcome import Outcome
from gridhedge.pipeline.prices.planning_prices import as_operated
from gridhedge.pipeline.standards.judging import judge, sampled_years
from gridhedge.pipeline.store.reading import NAME
from gridhedge.pipeline.store.writing import RunStore
from gridhedge.pipeline.workspace import Workspace
from gridhedge.reliability import standards
from gridhedge.results.candidates import read_plans
from gridhedge.results.notes import Caveat, Warnings
from gridhedge.results.plan_and_costs import with_currency
from gridhedge.results.result import Result, check_hourly, store_operation, summarise, write_tables
from gridhedge.tasks.system.system import System

OPERATIONS = ("optimal", "market")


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


@dataclass(frozen=True, kw_only=True)
class Request:
    """What ``evaluate`` was asked for. ``recorded`` are the settings for the summary that are no ``Options``."""

    plans: Sequence[Any] | Mapping[str, Any]
    operation: str
    value_of_information: bool
    value_of_adapting: bool
    retrain: bool
    recorded: Mapping[str, Any]

    @property
    def in_market(self) -> bool:
        return self.operation == "market"


def evaluate_plans(workspace: Workspace, request: Request, folder: Path) -> Evaluation:
    workspace.listeners.append(warned := Warnings())
    _check(workspace, request)
    candidates = read_plans(
        workspace.system,
        request.plans,
        folder,
        workspace.emit,
        with_policies=not request.in_market and not request.retrain,
        overridden=request.recorded["overrides"],
    )
    operated = operate_plans(workspace, candidates, in_market=request.in_market)
    values = value_of_information(workspace) if request.value_of_information else {}
    system, outcome = operated[0].workspace.system, _outcome(operated)
    folders.prepare(folder)
    folders.claim(folder, NAME)
    with closing(RunStore(folder, system)) as store:
        store_operation(store, system, outcome)

    views = [statistics.View(p.workspace.system, p.candidate.label, p.candidate.plan, p.trained) for p in operated]
    plans = [view.summary(views[0]) for view in views]
    adequacy = _judge_plans(operated, plans, folder) if system.case.standards else {}
    if request.value_of_adapting and system.tree.branched:
        _add_value_of_adapting(operated, plans, request)
    tables = _write_comparisons(views, plans, folder)
    for plan, candidate in zip(plans, candidates):
        plan |= {"closures": candidate.closures} if candidate.closures else {}

    summary = _summary(workspace, request, system, outcome, plans, warned)
    summary |= {"value_of_information": {name: asdict(value) for name, value in values.items()}} if values else {}
    of_first = write_tables(folder, system, outcome, summary, case=candidates[0].system.stated_case())
    return Evaluation(folder, summary, **of_first, **tables, **adequacy)


def _check(workspace: Workspace, request: Request) -> None:
    options = workspace.options
    if request.operation not in OPERATIONS:
        raise InputError(unknown("operation", request.operation, OPERATIONS))
    if not request.in_market and (options.market != "builtin" or options.amiris_jar):
        raise InputError("--market and --amiris-jar need --operation market.")
    if request.in_market and (request.value_of_information or request.retrain):
        raise InputError("--value-of-information and --retrain need --operation optimal.")
    check_hourly(workspace)
    if request.value_of_information:
        refuse_standards(workspace.system.case, "The value of information", "Leave out --value-of-information")
        refuse_myopia(workspace.system.case, "The value of information")
        check_information(workspace.system)


def _outcome(operated: Sequence[OperatedPlan]) -> Outcome:
    """That of the first plan, with the status of any whose training ended early."""
    candidate, _, workspace, trained = operated[0]
    status = next((plan.trained.status for plan in operated if plan.trained.status != "converged"), "converged")
    capacities, plan = workspace.system.capacities, candidate.plan
    operation, lower = trained.operation(capacities.of_plan(plan)), capacities.plan_cost(plan) + trained.lower
    return as_operated(workspace, Outcome(status, plan, operation, lower, trained.iterations))


def _judge_plans(
    operated: Sequence[OperatedPlan], plans: Sequence[dict[str, Any]], folder: Path
) -> dict[str, pd.DataFrame]:
    """Add to each plan's summary whether it meets the standards, and write the first one's tables of adequacy."""
    standards.note_simplifications(workspace := operated[0].with_closures)
    judged = [
        judge(used, sampled_years(used, used.options.seed), candidate.plan, {}) for candidate, used, _, _ in operated
    ]
    for plan, of_plan in zip(plans, judged):
        plan["standards"] = standards.verdicts_of(workspace.system, of_plan)
        standards.note_misses(workspace, plan["standards"], plan["plan"])
    return standards.write_adequacy(folder, workspace.system, judged[0])


def _add_value_of_adapting(operated: Sequence[OperatedPlan], plans: Sequence[dict[str, Any]], request: Request) -> None:
    """Add to each plan's summary what it saves against the best fixed plan with the same closures."""
    workspaces = [plan.with_closures for plan in operated]
    if (system := workspaces[0].system).case.standards:
        reason = f"the best fixed plan would ignore {named_standards(system.case)}"
        workspaces[0].emit(Caveat(f"Note: the value of adapting is left out, since {reason}."))
    elif system.case.settings.myopic:
        reason = "the best fixed plan would have foresight, and the case is myopic"
        workspaces[0].emit(Caveat(f"Note: the value of adapting is left out, since {reason}."))
    elif not request.in_market and not system.whole_operation:
        distinct = {id(workspace): workspace for workspace in workspaces}
        bounds = {key: best_fixed_plan(workspace) for key, workspace in distinct.items()}
        for plan, workspace in zip(plans, workspaces):
            lower, upper = bounds[id(workspace)]
            plan |= {
                "best_fixed_cost": upper,
                "value_of_adapting": upper - plan["objective"],
                "value_of_adapting_lower": lower - plan["objective"] - plan["half_width"],
                "value_of_adapting_upper": upper - plan["lower_bound"],
            }


def _write_comparisons(
    views: Sequence[statistics.View], plans: Sequence[dict[str, Any]], folder: Path
) -> dict[str, pd.DataFrame]:
    """Write the tables that cover all plans. With futures, each plan's summary gains its greatest regret."""
    case, tables = views[0].system.case, {}
    if case.futures:
        regret = tables["regret"] = statistics.regret(views)
        for plan in plans:
            plan["max_regret"] = float(regret.regret[regret.plan == plan["plan"]].max())
    tables["comparison"] = statistics.comparison(plans)
    for name in ("years", "mean_prices", "levels", "paths"):
        tables[name] = pd.concat([view.table(name) for view in views], ignore_index=True)
    for name, table in tables.items():
        tables[name] = table if name == "levels" else with_currency(table, case.settings.currency)
        write_csv(tables[name], folders.claim(folder, f"{name}.csv"))
    return tables


def _summary(
    workspace: Workspace,
    request: Request,
    system: System,
    outcome: Outcome,
    plans: Sequence[dict[str, Any]],
    warned: Warnings,
) -> dict[str, Any]:
    """``system`` and ``outcome`` are those of the first plan."""
    settings = {name: getattr(workspace.options, name) for name in EVALUATE_OPTIONS}
    settings |= {"operator": workspace.route.operator, "operation": request.operation, **request.recorded}
    summary = {name: value for name, value in plans[0].items() if not name.startswith("difference")}
    summary |= summarise(system, outcome, settings, workspace.clock.seconds, warned.texts) | {"plans": plans}
    summary["series"] = workspace.runner.series.account()
    # A simulated market has no search, so all that it warns of concerns the figures.
    summary["solver_notes"] = [] if request.in_market else warned.of_search
    if len(plans) > 1:
        general = {*map(str, system.case.notes), *warned.texts}
        summary["notes"] = [note if note in general else f"{plans[0]['plan']}: {note}" for note in summary["notes"]]
    if request.in_market and outcome.operated.price.samples:
        summary["samples"] = outcome.operated.price.samples
    return summary
