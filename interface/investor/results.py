"""The result of ``strategic``, in memory and in its folder."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gridhedge.cases.files.writing import write_csv
from gridhedge.cases.model.case import Case
from gridhedge.investor.tables import StrategyAccounts
from gridhedge.output import folders
from gridhedge.pipeline.investor.modes import ROLLING, Investor, SolvedMode
from gridhedge.pipeline.store.reading import FORMAT
from gridhedge.results.inputs import write_inputs
from gridhedge.results.plan_and_costs import with_currency
from gridhedge.results.result import versions
from gridhedge.results.summary import write_summary
from gridhedge.results.viewing import Viewable
from gridhedge.tasks.master.bounds import relative_gap

# What a mode gains over another.
_VALUES = {"foresight": ("PF", "RA"), "abandonment": ("RA", "ST"), "short_horizon": ("RA", "RH")}
_WORST_FIRST = ("interrupted", "time_limit", "stalled", "converged")


@dataclass(frozen=True, eq=False)
class Strategy(Viewable):
    """The result of ``strategic``: ``summary.json`` and the tables of the same names in ``folder``.

    With the mode ``all`` they are those of ``RA``, and ``by_mode`` holds each mode's own result.
    """

    folder: Any
    summary: dict[str, Any] = field(repr=False)
    tree: pd.DataFrame = field(repr=False)
    strategy: pd.DataFrame = field(repr=False)
    tree_prices: pd.DataFrame = field(repr=False)
    dispatch: pd.DataFrame = field(repr=False)
    path_profits: pd.DataFrame = field(repr=False)
    plan: pd.DataFrame = field(repr=False)
    costs: pd.DataFrame = field(repr=False)
    modes: pd.DataFrame | None = field(default=None, repr=False)
    by_mode: Mapping[str, Strategy] = field(default_factory=dict, repr=False)

    @property
    def status(self) -> str:
        return str(self.summary["status"])

    @property
    def objective(self) -> float:
        """The expected profit."""
        return float(self.summary["objective"])


def describe_mode(
    case: Case, investor: Investor, search: SolvedMode, folder: Path, settings: Mapping[str, Any]
) -> Strategy:
    settled, competition = investor.settle(search), investor.compete(search.mode)
    books, solution = StrategyAccounts(case, investor.game, search, settled), search.solution
    paths, surpluses = books.path_profits(), (books.chance @ books.surpluses).to_dict()
    welfare, deviations = sum(surpluses.values()), paths.profit - solution.profit
    errors = [market.error for steps in settled for market in steps]
    summary = {
        "format": FORMAT,
        "case": case.settings.name,
        "currency": case.settings.currency,
        "mode": search.mode,
        "status": search.status,
        "objective": solution.profit,
        "lower_bound": solution.profit,
        "upper_bound": solution.upper,
        "gap": float(relative_gap(solution.profit, solution.upper)),
        "bound": "heuristic" if search.mode in ROLLING else "proven",
        "iterations": solution.iterations,
        "seconds": round(search.seconds, 2),
        "profit": {
            "mean": solution.profit,
            "standard_deviation": float(np.sqrt(paths.probability @ deviations**2)),
            "min": float(paths.profit.min()),
            "max": float(paths.profit.max()),
        },
        "welfare": {
            "strategic": welfare,
            "price_taking": competition.welfare if competition else None,
            "loss": competition.welfare - welfare if competition else None,
            **surpluses,
        },
        "capacity": {
            "strategic": books.by_technology(books.expected(books.plan.operating)[-1]),
            "price_taking": books.by_technology(competition.operating) if competition else {},
        },
        "check": {"markets": len(errors), "worst_error": max(errors)},
        "settings": dict(settings),
        "versions": versions(),
    }
    money = books.tree(), books.tree_prices(), books.dispatch(), paths, books.expected_costs()
    tree, prices, dispatch, paths, costs = (with_currency(table, case.settings.currency) for table in money)
    return Strategy(folder, summary, tree, books.strategy(), prices, dispatch, paths, books.expected_plan(), costs)


def compare_modes(results: Mapping[str, Strategy], folder: Path) -> Strategy:
    rows = [_row(strategy, results["RA"].objective) for strategy in results.values()]
    status = min((strategy.status for strategy in results.values()), key=_WORST_FIRST.index)
    values = {name: _difference(results[more], results[less]) for name, (more, less) in _VALUES.items()}
    summary: dict[str, Any] = results["RA"].summary | {"mode": "all", "status": status, "modes": rows, "values": values}
    modes = with_currency(pd.DataFrame(rows), summary["currency"])
    return replace(results["RA"], folder=folder, summary=summary, modes=modes, by_mode=results)


def _row(result: Strategy, reference: float) -> dict[str, Any]:
    summary = result.summary
    return {
        **{key: summary[key] for key in ("mode", "status", "bound")},
        "profit": result.objective,
        **{key: summary[key] for key in ("upper_bound", "gap")},
        "against_RA": result.objective - reference,
        **{key: summary["profit"][key] for key in ("standard_deviation", "min", "max")},
        "welfare": summary["welfare"]["strategic"],
        "welfare_loss": summary["welfare"]["loss"],
        "abandoned": float(result.tree.probability @ result.tree.abandoned),
        "operating": float(sum(summary["capacity"]["strategic"].values())),
        "seconds": summary["seconds"],
    }


def _difference(more: Strategy, less: Strategy) -> dict[str, float]:
    # A rolling horizon is a rule, so its profit is what it is: only an optimum can lie higher than what was found.
    ceiling = less.summary["upper_bound"] if less.summary["bound"] == "proven" else less.objective
    return {
        "value": more.objective - less.objective,
        "lower": max(more.objective - ceiling, 0.0),
        "upper": more.summary["upper_bound"] - less.objective,
    }


def write_strategy(result: Strategy, case: Case) -> None:
    folders.prepare(result.folder)
    for mode, strategy in result.by_mode.items():
        folders.claim(result.folder, f"modes/{mode}/")
        write_strategy(strategy, case)
    for name in (attribute.name for attribute in fields(result)):
        if isinstance(table := getattr(result, name), pd.DataFrame):
            write_csv(table, folders.claim(result.folder, f"{name}.csv"))
    write_inputs(result.folder, case)
    write_summary(result.folder, result.summary)
