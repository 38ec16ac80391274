"""The result of a run, in memory and in its folder."""

from __future__ import annotations

import platform
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from importlib.metadata import version
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

import gridhedge
from gridhedge.cases.files.writing import write_csv
from gridhedge.cases.model.case import Case
from gridhedge.cases.model.outages import planned_outages
from gridhedge.output import folders
from gridhedge.pipeline.planning.outcome import Outcome
from gridhedge.pipeline.store import datasets
from gridhedge.pipeline.store.annual import annual
from gridhedge.pipeline.store.reading import FORMAT, NAME
from gridhedge.pipeline.store.writing import RunStore
from gridhedge.pipeline.workspace import Workspace
from gridhedge.reporting.solving import is_simulated
from gridhedge.results import outcomes, plan_and_costs
from gridhedge.results.annual import annual_tables
from gridhedge.results.balance import balance_table
from gridhedge.results.break_even import break_even_table
from gridhedge.results.futures import Path as FuturePath
from gridhedge.results.futures import by_future, future_table, paths_of
from gridhedge.results.hourly import check_format, open_operation, write_hourly
from gridhedge.results.inputs import write_inputs
from gridhedge.results.notes import notes_of
from gridhedge.results.revenue_requirement import revenue_requirement_table
from gridhedge.results.shadow_prices import co2_caps, describe_prices, rough_prices, shadow_price_table
from gridhedge.results.summary import write_summary
from gridhedge.results.viewing import Viewable
from gridhedge.results.vintages import summed_by_asset
from gridhedge.results.welfare import earnings, welfare_table
from gridhedge.tasks.master.bounds import relative_gap
from gridhedge.tasks.sddp.sampling import CONFIDENCE
from gridhedge.tasks.system.system import System

_LIBRARIES = ("dask", "distributed", "highspy", "linopy", "numba", "numpy", "xarray", "zarr")

AssetsOf = Callable[[FuturePath], pd.DataFrame]
"""Makes the table of assets for one future."""


@dataclass(frozen=True, eq=False)
class Result(Viewable):
    """The result of a run: ``summary.json`` and the CSV files of the same names in ``folder``, a ``Path`` or a URL."""

    folder: Any
    summary: dict[str, Any] = field(repr=False)
    plan: pd.DataFrame = field(repr=False)
    costs: pd.DataFrame = field(repr=False)
    water_values: pd.DataFrame = field(repr=False)
    assets: pd.DataFrame = field(repr=False)
    welfare: pd.DataFrame = field(repr=False)
    # By keyword and optional, so that the other fields keep their places here and in the subclasses.
    annual: pd.DataFrame = field(repr=False, kw_only=True, default_factory=pd.DataFrame)
    annual_assets: pd.DataFrame = field(repr=False, kw_only=True, default_factory=pd.DataFrame)
    annual_nodes: pd.DataFrame = field(repr=False, kw_only=True, default_factory=pd.DataFrame)
    shadow_prices: pd.DataFrame = field(repr=False, kw_only=True, default_factory=pd.DataFrame)
    break_even: pd.DataFrame = field(repr=False, kw_only=True, default_factory=pd.DataFrame)
    revenue_requirement: pd.DataFrame = field(repr=False, kw_only=True, default_factory=pd.DataFrame)
    variables: pd.DataFrame = field(repr=False, kw_only=True, default_factory=pd.DataFrame)
    allotments: pd.DataFrame = field(repr=False, kw_only=True, default_factory=pd.DataFrame)
    futures: pd.DataFrame = field(repr=False, kw_only=True, default_factory=pd.DataFrame)
    balance: pd.DataFrame = field(repr=False, kw_only=True, default_factory=pd.DataFrame)
    outcomes: pd.DataFrame = field(repr=False, kw_only=True, default_factory=pd.DataFrame)
    # These are empty unless the case has a reliability standard.
    adequacy: pd.DataFrame = field(repr=False, kw_only=True, default_factory=pd.DataFrame)
    capacity_credits: pd.DataFrame = field(repr=False, kw_only=True, default_factory=pd.DataFrame)
    adequacy_by_scenario: pd.DataFrame = field(repr=False, kw_only=True, default_factory=pd.DataFrame)
    adequacy_by_time: pd.DataFrame = field(repr=False, kw_only=True, default_factory=pd.DataFrame)
    worst_events: pd.DataFrame = field(repr=False, kw_only=True, default_factory=pd.DataFrame)

    @property
    def status(self) -> str:
        return str(self.summary["status"])

    @property
    def objective(self) -> float:
        """The cost of the plan, or NaN if the run was stopped before its plan was priced."""
        return float("nan") if self.summary["objective"] is None else float(self.summary["objective"])

    def dataset(self, group: str = "operation") -> xr.Dataset:
        """A group of ``run.zarr``, read lazily."""
        return xr.open_zarr(f"{self.folder}/{NAME}", group=group, zarr_format=3)


def check_hourly(workspace: Workspace) -> None:
    """Refuse hourly tables that could not be written, before anything is computed."""
    case = workspace.system.case
    widest = max(map(len, (case.nodes, case.generators, case.storage, case.links, case.demands)))
    check_format(workspace.options.hourly, sum(map(len, workspace.workload.hours.values())), widest)


def store_operation(store: RunStore, system: System, outcome: Outcome) -> None:
    """Store the plan, its operation and its operating strategy.

    With futures, ``operation`` and ``annual`` follow the likeliest. Each other future has a group for its own years.
    """
    store.add("plan", datasets.plan(system, outcome.plan))
    shown: set[int] = set()
    for path in sorted(paths_of(system, outcome), key=lambda path: -path.probability):
        future_system, seen = path.system, path.outcome
        operation = datasets.operation(future_system, seen.plan, seen.operated.series)
        operation.price.attrs["prices"] = outcome.prices.label
        if path.future is not None:
            operation.attrs["future"] = path.future
        if not shown:
            store.add("operation", operation)
            store.add(
                "annual", annual(future_system, seen.plan, seen.operated.price.ledger, operation, seen.operated.series)
            )
        elif new := [i for i, year in enumerate(path.years) if year not in shown]:
            number = list(system.case.tree.paths).index(path.future) + 1
            store.add(f"operation_{number}", operation.isel(year=slice(new[0], None)))
        shown |= set(path.years)
    if outcome.operated.policy:
        store.add_policy(outcome.operated.policy)


def versions() -> dict[str, str]:
    core_versions = {"gridhedge": gridhedge.__version__, "python": platform.python_version()}
    return core_versions | {name: version(name) for name in _LIBRARIES}


def _hedging(system: System, outcome: Outcome) -> dict[str, Any]:
    figures: dict[str, Any] = {}
    if risk := system.case.settings.risk:
        costs = by_future(system, outcome, lambda path: {"costs": _costs(path)})["costs"]
        figures |= {"expected_cost": float(costs.discounted.sum()), "risk": asdict(risk)}
        figures |= {"tail_cost": outcomes.tail_cost(system, outcome, risk.tail), "tail_basis": outcomes.basis(system)}
    return figures | ({"futures": dict(system.case.tree.probability)} if system.case.futures else {})


def _outages(system: System, settings: Mapping[str, Any]) -> dict[str, str]:
    """Marks a result whose lost load includes no drawn outages. The simulated market draws its own."""
    treatment = planned_outages(system.case)
    return {"outages": treatment} if treatment and not is_simulated({"settings": settings}) else {}


def summarise(
    system: System, outcome: Outcome, settings: Mapping[str, Any], seconds: float, warnings: Sequence[str] = ()
) -> dict[str, Any]:
    price = outcome.operated.price
    objective = system.capacities.plan_cost(outcome.plan) + price.cost
    upper = objective + price.half_width
    # Rounding can put a proven bound a hair above a proven cost. A sample can really fall below it.
    lower = min(outcome.lower, upper) if price.bound == "proven" or outcome.status == "converged" else outcome.lower
    prices = describe_prices(system, outcome)
    sampled = {"half_width": price.half_width, "confidence": CONFIDENCE, "samples": price.samples}
    return {
        "format": FORMAT,
        "case": system.case.settings.name,
        "status": outcome.status,
        "objective": objective,
        "lower_bound": float(lower),
        "upper_bound": upper,
        "gap": float(relative_gap(lower, upper)),
        "bound": price.bound,
        **_hedging(system, outcome),
        **(sampled if price.bound == "statistical" else {}),
        **({"error": str(outcome.failure)} if outcome.failure else {}),
        **({"pieces": list(system.case.piece_digests)} if system.case.pieces else {}),
        **_outages(system, settings),
        "currency": system.case.settings.currency,
        **notes_of(system, outcome, [*warnings, *rough_prices(prices)]),
        "prices": prices,
        **({"co2_caps": caps} if (caps := co2_caps(system.case)) else {}),
        **outcome.figures,
        "iterations": outcome.iterations,
        "seconds": round(seconds, 2),
        "settings": dict(settings),
        "versions": versions(),
    }


def write_tables(
    folder: Path,
    system: System,
    outcome: Outcome,
    summary: Mapping[str, Any],
    assets: AssetsOf | None = None,
    case: Case | None = None,
) -> dict[str, pd.DataFrame]:
    """Write the tables of a ``Result``, the hourly ones if its settings ask for them, and last the summary.

    ``case`` is kept as its inputs, where the system was operated without some of the case's rules.
    """
    made = by_future(system, outcome, lambda path: _tables(path, assets, summary["currency"]))
    if system.tree.measure.weight:
        premium = summary["objective"] - summary["expected_cost"]
        row = {"year": system.tree.years[0], "future": "", "kind": "risk", "technology": "", "discounted": premium}
        row |= {"annual": premium / system.tree.weights[0], "currency": summary["currency"]}
        made["costs"].loc[len(made["costs"])] = [row[column] for column in made["costs"].columns]
    if outcome.worth is not None:
        made["break_even"] = break_even_table(system, outcome)
    made |= {"shadow_prices": shadow_price_table(system, outcome), "futures": future_table(system.case)}
    for name, table in made.items():
        if len(table) or name not in ("water_values", "shadow_prices", "variables", "allotments", "futures", "balance"):
            write_csv(table, folders.claim(folder, f"{name}.csv"))
    write_inputs(folder, case or system.stated_case())
    if wanted := summary["settings"].get("hourly"):
        write_hourly(folder, open_operation(folder), summary, wanted)
    write_summary(folder, summary)
    return made


def _costs(path: FuturePath) -> pd.DataFrame:
    table = plan_and_costs.cost_table(path.system, path.outcome.plan, path.outcome.operated.price.ledger)
    return table.assign(discounted=table.discounted * path.probability)


def _tables(path: FuturePath, assets_of: AssetsOf | None, currency: str | None) -> dict[str, pd.DataFrame]:
    system, outcome, ledger = path.system, path.outcome, path.outcome.operated.price.ledger
    assets = assets_of(path) if assets_of else summed_by_asset(system.case, earnings(system, outcome))
    with_money = {
        "costs": _costs(path),
        "water_values": plan_and_costs.water_table(system, outcome.operated.water_values),
        "assets": assets,
        "welfare": welfare_table(system, assets, ledger),
        **annual_tables(system, outcome),
        "revenue_requirement": revenue_requirement_table(system, outcome, path.probability),
    }
    if system.case.futures or system.case.settings.risk:
        with_money["outcomes"] = outcomes.outcome_table(system, outcome)
    return {name: plan_and_costs.with_currency(table, currency) for name, table in with_money.items()} | {
        "plan": plan_and_costs.plan_table(system, outcome.plan),
        "variables": plan_and_costs.variable_table(system, ledger),
        "balance": balance_table(system, outcome),
        "allotments": plan_and_costs.budget_share_table(system, outcome.plan),
    }
