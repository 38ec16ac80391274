"""What a planner should know before using a result. It is kept in ``summary.json`` as ``notes``."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from gridhedge.cases.model.case import Case
from gridhedge.cases.model.vintages import by_asset
from gridhedge.cases.problems import listed
from gridhedge.pipeline.events import Event, Notice
from gridhedge.pipeline.planning.outcome import Outcome
from gridhedge.results.futures import paths_of
from gridhedge.results.plan_and_costs import by_year
from gridhedge.tasks.formulation.ledger import COSTS, Ledger
from gridhedge.tasks.system.system import System
from gridhedge.tasks.system.tree import ScenarioTree

# The share of a node's annual load from which shedding gets a note. A reliable system sheds about a hundredth of it.
_MUCH = 1e-3
# A share of all that a storage or link moves in a year. Less is a solver's rounding.
_NOTICEABLE = 1e-5
_NAMED = 5


@dataclass(frozen=True)
class Caveat(Notice):
    """A warning about a plan or its figures, and not about the search. The report shows it before the plan."""

    warning: bool = True


class Warnings:
    """A listener that keeps the text of each warning."""

    def __init__(self) -> None:
        self.texts: list[str] = []
        self.of_search: list[str] = []
        """Those that are no ``Caveat``."""

    def __call__(self, event: Event) -> None:
        if isinstance(event, Notice) and event.warning:
            self.texts.append(text := event.text.removeprefix("Note: "))
            if not isinstance(event, Caveat) and text not in self.of_search:
                self.of_search.append(text)


def notes_of(system: System, outcome: Outcome, warnings: Sequence[str]) -> dict[str, Any]:
    """The summary's ``notes``, the gravest first, and the figures behind those that are about the result.

    The ``warnings`` of the search are also listed as ``solver_notes``, which the report keeps below the plan.
    """
    figures: dict[str, Any] = {"solver_notes": list(dict.fromkeys(warnings))}
    notes = []
    shed = [(lost, path) for path in paths_of(system, outcome) if (lost := _unserved(path.system, path.outcome))]
    for unserved, path in sorted(shed, key=lambda pair: -pair[0]["energy"])[:1]:
        figures["unserved"] = unserved | ({"future": path.future} if path.future else {})
        worst = f"The future '{path.future}' sheds the most. " if path.future else ""
        notes.append(worst + _unserved_note(path.system.tree, path.outcome, unserved))
    notes += _penalty_notes(system, outcome)
    if both_ways := sorted(_both_ways(system, outcome), key=lambda asset: -asset["energy"]):
        figures["both_ways"] = both_ways
        notes.append(_both_ways_note(outcome, both_ways) + _rewarding_policies(system.case))
    if wasted := list(_wasted_in_lines(system, outcome)):
        notes.append(
            f"{_listed(wasted, 'lines')}. Losing energy that way is part of the cheapest dispatch, as under negative "
            f"costs or output that must run. A real line cannot do it.{_rewarding_policies(system.case)}"
        )
    return figures | {"notes": list(dict.fromkeys([*notes, *map(str, system.case.notes), *warnings]))}


def _unserved(system: System, outcome: Outcome) -> dict[str, Any] | None:
    ledger, annual = Ledger(system), by_year(system.tree, outcome.operated.price.ledger)
    shed = annual[:, ledger.columns("shed")]
    load = annual[:, ledger.columns("wanted")]
    # A simulated market does not count the exports that it declines.
    counted = annual[:, ledger.columns("unserved_energy")] > _MUCH * shed
    share = np.divide(shed, load, out=np.zeros_like(shed), where=(load > 0) & counted).clip(max=1)
    nodes = [
        {"node": node.name, "year": system.tree.years[y], "energy": float(shed[y, n]), "share": float(share[y, n])}
        for n, (node, y) in enumerate(zip(system.case.nodes, share.argmax(axis=0)))
        if share[y, n] > _MUCH
    ]
    if not nodes:
        return None
    spans = list(system.case.settings.spans.values())
    energy, total = (float(np.average(by_node.sum(axis=1), weights=spans)) for by_node in (shed, load))
    return {"energy": energy, "share": energy / total, "nodes": sorted(nodes, key=lambda node: -node["energy"])}


def _unserved_note(tree: ScenarioTree, outcome: Outcome, unserved: Mapping[str, Any]) -> str:
    price, nodes = outcome.operated.price, unserved["nodes"]
    places = [
        f"at '{node['node']}', {_energy(node['energy'])} in {node['year']}, or {100 * node['share']:.3g}% of its load"
        for node in nodes
    ]
    labels = {
        "expected": tree.paths > 1,
        "sampled": bool(price.samples),
        "simulated": price.bound == "heuristic",
    }
    basis = [label for label, applies in labels.items() if applies]
    return (
        f"Load is unserved{' (' + ', '.join(basis) + ')' if basis else ''}: {_listed(places, 'nodes')}. Check that "
        "enough can be built and reach there, and that value_of_lost_load and the demands' values are as you meant."
    )


def _penalty_notes(system: System, outcome: Outcome) -> list[str]:
    """A note if dumping output, or missing a rule of operation, makes up much of a year's operating cost."""
    ledger, annual = Ledger(system), by_year(system.tree, outcome.operated.price.ledger)
    penalty = annual[:, ledger.columns("dumped")].sum(axis=1)
    noticeable = penalty > _MUCH * np.maximum(abs(annual[:, ledger.columns(*COSTS)]).sum(axis=1), 1)
    years = sorted({year for year, is_noticeable in zip(system.tree.years, noticeable) if is_noticeable})
    if not years:
        return []
    return [
        f"In {_listed(list(map(str, years)), 'years')}, output that must run is dumped, or a rule of operation such as "
        "a set point or a minimum up time is missed. That costs the value of lost load, and is the kind 'dumped' in "
        "costs.csv. Check that the rules can be kept."
    ]


def _both_ways(system: System, outcome: Outcome) -> Iterator[dict[str, Any]]:
    """The storage and links that move energy both ways at once, with the expected MWh in their worst year.

    Under an operating strategy, the MWh are those of the scenarios that are shown.
    """
    case = system.case
    rows = (*case.storage, *case.links)
    both, moved = np.zeros((2, len(system.tree.years), len(rows)))
    traded = Ledger(system).columns("energy")[len(system.fleet.group_heads) :]
    for key, series in outcome.operated.series.items():
        year, probability = system.tree.stages[key.stage].year, system.tree.probability[key]
        both[year] += probability * series["annual_hours"][:, 0] @ np.hstack([series["cycled"], series["counterflow"]])
        moved[year] += probability * series["ledger"][traded]
    assets = dict.fromkeys((table, row.asset_name) for table in ("storage", "links") for row in getattr(case, table))
    both, moved = by_asset(rows, np.array([both, moved]))[1]
    for i, ((table, name), y) in enumerate(zip(assets, both.argmax(axis=0))):
        if both[y, i] > _NOTICEABLE * moved[y, i]:
            yield {"table": table, "name": name, "year": system.tree.years[y], "energy": float(both[y, i])}


def _both_ways_note(outcome: Outcome, both_ways: list[dict[str, Any]]) -> str:
    verbs = {"storage": "charges and discharges", "links": "sends both ways"}
    items = [
        f"'{asset['name']}' {verbs[asset['table']]} {_energy(asset['energy'])} at once in {asset['year']}"
        for asset in both_ways
    ]
    series = outcome.operated.series.values()
    if outcome.operated.price.bound == "heuristic":
        reason = "The market meets a cap or share by mixing tied outcomes that trade opposite ways, or is paid to waste"
    elif any(stage.get("unfinished") and (stage["cycled"].any() or stage["counterflow"].any()) for stage in series):
        reason = "Either that lowers the cost, or the search for an equally cheap dispatch without it was cut short"
    else:
        reason = (
            "Losing energy that way is part of the cheapest dispatch, as under negative costs or output that must run"
        )
    return f"{_listed(items, 'assets')}. {reason}. Real plant may not be able to do it."


def _wasted_in_lines(system: System, outcome: Outcome) -> Iterator[str]:
    ledger, annual = Ledger(system), by_year(system.tree, outcome.operated.price.ledger)
    energy = annual[:, ledger.columns("energy")]
    sent = {row.name: energy[:, group] for row, group in zip(system.case.links, system.fleet.link_groups)}
    asset_names = {row.name: row.asset_name for row in system.case.links}
    for column in ledger.columns("wasted"):
        name, year = ledger.entries[column].name, annual[:, column].argmax()
        if annual[year, column] > _MUCH * max(sent[name][year], annual[year, ledger.columns("wanted")].sum() / 100):
            lost = _energy(annual[year, column])
            yield f"'{asset_names[name]}' loses {lost} more than its flow causes in {system.tree.years[year]}"


def _rewarding_policies(case: Case) -> str:
    """A sentence on the policies that count production, and so can be met by producing more and losing it."""
    policies = (row for row in case.policies if row.losses != "deducted")
    rewarding = [row for row in policies if row.kind in ("energy_share", "co2_per_output")]
    if not rewarding:
        return ""
    remedy = " Set its losses to deducted." if any(row.kind == "energy_share" for row in rewarding) else ""
    return f" The policy {listed(row.name for row in rewarding)} may reward it, as it counts production.{remedy}"


def _listed(items: list[str], kind: str) -> str:
    return "; ".join(items[:_NAMED]) + (
        f"; and likewise {len(items) - _NAMED} more {kind}" if len(items) > _NAMED else ""
    )


def _energy(mwh: float) -> str:
    return f"{mwh:,.0f} MWh" if mwh >= 100 else f"{mwh:.3g} MWh"
