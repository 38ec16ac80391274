"""The annual tables: energy, fuel, emissions, lost load and prices by year and scenario."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from gridhedge.cases.model.connections import user_nodes
from gridhedge.cases.model.rows import ELECTRICITY, Generator
from gridhedge.pipeline.planning.outcome import Outcome
from gridhedge.results.plan_and_costs import by_year, with_nodes
from gridhedge.results.vintages import summed_by_asset
from gridhedge.tasks.arrays import Floats
from gridhedge.tasks.formulation.ledger import COSTS, Ledger
from gridhedge.tasks.system.capacities import Capacities
from gridhedge.tasks.system.system import System

EXPECTED = "(expected)"
# The columns of ``annual_assets.csv`` that an outside market fills, and their kinds in the ledger.
_OF_MARKETS = {
    "energy": "bought",
    "charged": "sold",
    "emissions": "trade_emitted",
    "revenue": "trade_revenue",
    "operating_cost": "trade_cost",
}


@dataclass(frozen=True)
class _Year:
    """A year under one scenario: its row of the ledger, and by group the MWh that a MW could have given."""

    position: int
    scenario: str
    probability: float
    basis: str
    ledger: Floats
    available: Floats


def annual_tables(system: System, outcome: Outcome) -> dict[str, pd.DataFrame]:
    ledger = Ledger(system)
    years = list(_years(system, outcome))
    rows = np.array([year.ledger for year in years])
    labels = pd.DataFrame(
        [(system.tree.years[year.position], year.scenario, year.probability) for year in years],
        columns=["year", "scenario", "probability"],
    )
    basis = np.array([year.basis for year in years])

    def entries(*kinds: str) -> Floats:
        return rows[:, ledger.columns(*kinds)]

    def table(names: pd.DataFrame, columns: dict[str, Floats]) -> pd.DataFrame:
        figures = {name: values.ravel() + 0.0 for name, values in columns.items()}
        return labels.merge(names, how="cross").assign(
            **figures, basis=basis.repeat(len(names)), prices=outcome.prices.label
        )

    assets, nodes = _assets(system, outcome, ledger, years), main_nodes(system, entries("consumed").sum(axis=0))
    prices, generators = entries("price_hours") / entries("hours"), len(system.case.generators)
    totals = {
        "consumption": entries("consumption"),
        "energy": assets["energy"][:, :generators]
        @ np.array([not row.shifts_load for row in system.case.generators], float),
        "fuel": assets["fuel"].sum(axis=1),
        "emissions": entries("emissions"),
        "curtailment": assets["curtailment"].sum(axis=1),
        "unserved_energy": entries("unserved_energy"),
        "unserved_hours": entries("loss_of_load"),
        "mean_price": prices[:, nodes].mean(axis=1),
        "load_weighted_price": _ratio(*(entries(kind)[:, nodes].sum(axis=1) for kind in ("paid", "consumed"))),
        "operating_cost": entries(*COSTS).sum(axis=1)
        + _missed_by_plan(system.capacities, outcome)[[year.position for year in years]],
    }
    by_node = {
        "consumption": entries("consumed"),
        "unserved_energy": entries("shed"),
        "unserved_hours": entries("shed_hours"),
        "mean_price": prices,
        "load_weighted_price": _ratio(entries("paid"), entries("consumed")),
    }
    listed = [(part.table, part.asset.name, part.asset.technology) for part in system.capacities.parts if part.rated]
    named = with_nodes(system.case, pd.DataFrame(listed, columns=["table", "name", "technology"]))
    fuels = [generator.fuel or "" for generator in system.case.generators]
    named["fuel_name"] = fuels + [""] * (len(named) - generators)
    if markets := system.case.markets:
        totals |= {kind: entries(kind).sum(axis=1) for kind in ("bought", "sold")}
        traders = [("markets", market.name, market.technology, market.node, "", "") for market in markets]
        named = pd.DataFrame([*named.itertuples(index=False), *traders], columns=named.columns)
        of_markets = {name: entries(kind) for name, kind in _OF_MARKETS.items()}
        nothing = np.zeros((len(years), len(markets)))
        assets = {name: np.hstack([values, of_markets.get(name, nothing)]) for name, values in assets.items()}
    places = pd.DataFrame([(node.name, node.carrier) for node in user_nodes(system.case)], columns=["node", "carrier"])
    return {
        "annual": table(pd.DataFrame(index=[0]), totals),
        "annual_assets": summed_by_asset(system.case, table(named, assets), ["probability"]),
        "annual_nodes": table(places, {name: values[:, : len(places)] for name, values in by_node.items()}),
    }


def _missed_by_plan(capacities: Capacities, outcome: Outcome) -> Floats:
    """By year, what the plan pays for missing its own constraints."""
    missed = [variable for variable in capacities.linking if variable.role == "shortfall"]
    parts = [capacities.linking_parts[variable.name] for variable in missed]
    return outcome.plan.built[:, parts] @ np.array([variable.annual_cost for variable in missed])


def main_nodes(system: System, consumed: Floats) -> list[int]:
    """The nodes with demand of the first carrier that has any, or all nodes if there is no demand."""
    nodes = system.case.nodes
    demanded = np.unique(system.network.demand_nodes).tolist() or list(range(len(nodes)))
    carriers = [nodes[i].commodity for i in demanded]
    carrier = ELECTRICITY if ELECTRICITY in carriers else nodes[max(demanded, key=consumed.__getitem__)].commodity
    return [i for i in demanded if nodes[i].commodity == carrier]


def _ratio(amount: Floats, base: Floats) -> Floats:
    return np.divide(amount, base, out=np.full(amount.shape, np.nan), where=base != 0)


def _years(system: System, outcome: Outcome) -> Iterator[_Year]:
    """Each year under each scenario, followed by its expectation where the scenarios do not add up to that."""
    series, price = outcome.operated.series, outcome.operated.price
    simulated = price.bound == "heuristic"
    basis = "simulated" if simulated else "exact"
    apart = (system.multistage and system.tree.paths > 1) or "coupling" in outcome.figures
    apart |= system.tree.markov and system.case.settings.stages_per_year > 1
    for position, (year, expected) in enumerate(zip(system.tree.years, by_year(system.tree, price.ledger))):
        keys, shown = [key for key in system.tree.keys if system.tree.stages[key.stage].year == position], []
        for number, scenario in enumerate(system.case.scenarios_in(year)):
            row, available = (
                np.sum([series[key][name] for key in keys if key.outcome == number], axis=0)
                for name in ("ledger", "available")
            )
            probability = float(np.mean([system.tree.probability[key] for key in keys if key.outcome == number]))
            probability = probability if system.tree.markov else scenario.probability
            shown.append(_Year(position, scenario.name, probability, basis, row, available))
        yield from shown
        if apart:
            sampled = ("simulated, sampled" if simulated else "sampled") if price.samples else basis
            mean = np.array([year.probability for year in shown]) @ np.array([year.available for year in shown])
            yield _Year(position, EXPECTED, np.nan, sampled, expected, mean)


def _curtailable(generator: Generator) -> bool:
    """Whether a plant follows a profile and saves nothing by standing still, like wind, sun and run of river."""
    return bool(generator.profile) and not generator.fuel and not generator.startup_cost


def _assets(system: System, outcome: Outcome, ledger: Ledger, years: list[_Year]) -> dict[str, Floats]:
    """The figures of each asset, by year and scenario. Generators dispatched as one share theirs by MW online."""
    case, online = system.case, system.capacities.online(outcome.plan)[[year.position for year in years]]
    generators, count = len(case.generators), len(case.generators) + len(case.storage) + len(case.links)
    group, rows = system.fleet.group_of_part[:count], np.array([year.ledger for year in years])
    share = np.nan_to_num(_ratio(online[:, :count], system.capacities.by_group(online)[:, group]))
    share[:, generators:] = 1
    energy, revenue, running = (
        rows[:, ledger.columns(kind)][:, group] * share for kind in ("energy", "revenue", "running")
    )

    def padded(values: Floats, first: int = 0) -> Floats:
        return np.pad(values, ((0, 0), (first, count - first - values.shape[1])))

    output = energy[:, :generators]
    available = np.array([year.available for year in years])[:, group[:generators]] * online[:, :generators]
    curtailable = [list(map(_curtailable, case.at(system.tree.years[year.position]).generators)) for year in years]
    curtailed = np.where(np.array(curtailable, bool) & (available - output > 1e-9 * available), available - output, 0)
    fuel, emissions = (
        padded(rows[:, ledger.columns(kind)][:, group[:generators]] * share[:, :generators])
        for kind in ("burnt", "emitted")
    )
    return {
        "energy": energy,
        "charged": padded(rows[:, ledger.columns("charged")], generators),
        "fuel": fuel,
        "emissions": emissions,
        "curtailment": padded(curtailed),
        "revenue": revenue + ledger.tolls(rows)[:, group] * share,
        "operating_cost": running,
    }
