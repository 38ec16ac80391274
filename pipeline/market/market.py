"""A market for one case: whether it can be simulated, on which paths, and in which tasks."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from importlib.metadata import entry_points
from itertools import pairwise
from typing import Any, TypeVar

import numpy as np

from gridhedge.cases.model.case import Case
from gridhedge.cases.problems import Findings, InputError, unknown
from gridhedge.pipeline.events import Notice
from gridhedge.pipeline.graphs import Graph
from gridhedge.pipeline.market.jars import named_jar
from gridhedge.pipeline.market.scope import refuse_beyond_amiris, refuse_meaningless, simplifications
from gridhedge.pipeline.operation.oracles import Operated
from gridhedge.pipeline.workspace import Resumable, Workspace
from gridhedge.tasks.arrays import Floats
from gridhedge.tasks.blocks.operating_cost import Price
from gridhedge.tasks.market.agents import BUILT_IN
from gridhedge.tasks.market.bids import Agent
from gridhedge.tasks.market.quotas import quota_sides
from gridhedge.tasks.market.settlement import Settled
from gridhedge.tasks.market.simulated_paths import Draw, History, Rules, shown_histories, simulate
from gridhedge.tasks.market.trading import clear
from gridhedge.tasks.market.water import foresee

Kind = TypeVar("Kind", bound=type[Agent])

_REGISTERED: dict[str, type[Agent]] = {}
# Efforts are about milliseconds. They follow from sizes alone, so results do not depend on the machine.
_TASK = 100
_AMIRIS = 300
# About how often a market is cleared to find the price of a quota.
_CLEARINGS = 10


def register(name: str, kind: Kind) -> Kind:
    """Let the column ``agent`` of a case name this class."""
    if not (isinstance(kind, type) and issubclass(kind, Agent) and hasattr(kind, "table")):
        raise InputError(f"The agent '{name}' must be a subclass of Seller, Consumer or StorageTrader.")
    if name in BUILT_IN:
        raise InputError(f"'{name}' is the name of a built-in agent. Choose another.")
    _REGISTERED[name] = kind
    return kind


@dataclass(frozen=True)
class Simulated:
    """One plan's market results on the paths of a draw."""

    draw: Draw
    settled: Mapping[History, Settled]
    price: Price
    operated: Operated


class Market(Resumable):
    """Simulates a case's market. Making one refuses what cannot be simulated, and says what will be simplified."""

    def __init__(self, workspace: Workspace) -> None:
        self.workspace, system, options = workspace, workspace.system, workspace.options
        findings = Findings()
        refuse_meaningless(system.case, findings)
        if options.market == "amiris":
            refuse_beyond_amiris(system, findings)
        kinds = _kinds(system.case, findings)
        findings.raise_any()
        if options.market == "amiris":
            from gridhedge.pipeline.market.amiris import require_amiris

            require_amiris(workspace)
        elif options.amiris_jar:
            raise InputError("--amiris-jar has no effect on the built-in market. Add --market amiris.")

        notes = list(dict.fromkeys(simplifications(system)))
        for note in notes:
            workspace.emit(Notice(f"Note: {note}", warning=True))
        ranges = any(g.min_efficiency or g.outage_rate for tables in system.states for g in tables.generators)
        self.never_cheaper = not (notes or ranges or kinds.keys() - BUILT_IN.keys())
        """Whether its dispatch is always one that optimal operation could have chosen, at the same cost."""
        chance = any(t.settings.forecast_error or any(g.outage_rate for g in t.generators) for t in system.states)
        self.random = bool(chance or kinds.keys() - BUILT_IN.keys() or options.market == "amiris")
        """Whether its trading may depend on the seed. Any agent that is not built in may draw random numbers."""
        width = (1 + len(system.case.storage) + len(system.fleet.group_heads) / 25) * (1 + len(system.case.links))
        self.effort = {key: 2 + len(hours) * width / 600 for key, hours in workspace.workload.hours.items()}
        factor = _AMIRIS if options.market == "amiris" else _CLEARINGS if quota_sides(system) else 1
        self.effort = {key: factor * effort for key, effort in self.effort.items()}

    @cached_property
    def rules(self) -> Rules:
        """The agents and the way of clearing. They are cached, since they hold code, which no checkpoint may."""
        options, kinds = self.workspace.options, _kinds(self.workspace.system.case, Findings())
        if options.market == "builtin":
            return Rules(kinds, clear, options.seed)
        from gridhedge.pipeline.market.amiris import Amiris, find_jar

        return Rules(kinds, Amiris(find_jar(named_jar(self.workspace))), options.seed)

    def reseed(self, seed: int) -> None:
        """From now on, draw outages and forecast errors with this seed. The paths keep that of the options."""
        self.rules = replace(self.rules, seed=seed)

    def fits(self, budget: float) -> bool:
        """Whether every path can be simulated with this effort. Without carried storage they always are."""
        system = self.workspace.system
        before = system.tree.nodes_before()
        return (
            not system.multistage
            or sum(before[key.stage] * int(effort) for key, effort in self.effort.items()) <= budget
        )

    def affordable(self, budget: float) -> int:
        """How many paths can be simulated with this effort."""
        return int(budget / (np.mean(list(self.effort.values())) * len(self.workspace.system.tree.stages)))

    def draw(self, budget: float, least: int) -> Draw:
        """Draw the paths to simulate: as many as asked, or as the budget allows but ``least`` for each outcome."""
        system, options = self.workspace.system, self.workspace.options
        if system.tree.paths <= options.market_samples if options.market_samples else self.fits(budget):
            return Draw.whole(system)
        count = options.market_samples or max(self.affordable(budget), least * min(system.tree.probability.shape[1], 8))
        if system.multistage and system.tree.measure.weight:
            note = "the market's risk is estimated from sampled paths, by the mean cost of each stage and scenario."
            self.workspace.emit(Notice(f"Note: {note} More --market-samples can cover all paths.", warning=True))
        return Draw.stratified(system, count, options.seed)

    def tasks(self, graph: Graph, draw: Draw, capacity: Floats, *, series: bool = False) -> list[Any]:
        """A task for each path, or for several that are small."""
        shown = set(shown_histories(self.workspace.system).values()) if series else set()
        wanted = sorted(shown | draw.weights.keys())
        last = [history for history, later in pairwise([*wanted, ()]) if later[: len(history)] != history]
        efforts = np.array([sum(self.effort[key] for key in history) for history in last])
        count = int(np.clip(efforts.sum() / _TASK, 2, 4 if efforts.max() < _TASK / 4 else len(last)))
        batch = ((np.cumsum(efforts) - efforts / 2) * count / efforts.sum()).astype(int)
        batches = (tuple(last[i] for i in np.flatnonzero(batch == number)) for number in np.unique(batch))
        system, rules, water = self.workspace.shared, self.rules, {}
        if self.workspace.system.multistage and rules.clear is clear:
            water = graph.call(foresee, system, rules.kinds, rules.seed, capacity)
        return [graph.call(simulate, system, rules, histories, capacity, water, shown) for histories in batches]

    def collect(self, draw: Draw, parts: list[dict[History, Settled]]) -> Simulated:
        system = self.workspace.system
        settled = {history: settlement for part in parts for history, settlement in part.items()}
        price = Price(draw.cost(system, settled), draw.mean(system, settled, "ledger"), "heuristic")
        shown = {key: settled[history].series for key, history in shown_histories(system).items() if history in settled}
        return Simulated(
            draw, settled, price, Operated(price, {key: series for key, series in shown.items() if series})
        )

    def tell_missed(self, simulated: Simulated) -> None:
        """Note each hard quota that no price could keep, where it is missed by the most."""
        system = self.workspace.system
        worst: dict[str, tuple[float, History]] = {}
        possible = [history for history, weight in simulated.draw.weights.items() if weight]
        for number, side in enumerate(quota_sides(system)):
            missed, history = max((simulated.settled[history].missed[number], history) for history in possible)
            if missed and side.rule.price is None:
                worst[side.rule.label] = max((missed, history), worst.get(side.rule.label, (0.0, ())))
        for label, (missed, history) in worst.items():
            note = (
                f"{label} cannot be kept in the market at any price. It is missed by up to {missed:,.6g}, in "
                f"{system.tree.describe(history[-1])}. Each unit is charged like lost load, as a shortfall."
            )
            self.workspace.emit(Notice(f"Note: {note}", warning=True))

    def simulate(self, draw: Draw, capacity: Floats, *, series: bool = False) -> Simulated:
        runner = self.workspace.runner
        graph = runner.graph()
        return self.collect(draw, runner.compute(graph, self.tasks(graph, draw, capacity, series=series)))


def _kinds(case: Case, findings: Findings) -> dict[str, type[Agent]]:
    """The built-in agents, and those of a script or an installed package that the case names."""
    kinds = dict(BUILT_IN)
    for table in ("generators", "storage", "demands"):
        for row in (row for row in getattr(case, table) if row.agent):
            if row.agent not in kinds and row.agent not in _REGISTERED:
                for point in entry_points(group="gridhedge.agents", name=row.agent):
                    register(row.agent, point.load())
            fitting = {name: kind for name, kind in {**BUILT_IN, **_REGISTERED}.items() if kind.table == table}
            if row.agent in fitting:
                kinds[row.agent] = fitting[row.agent]
            else:
                findings.add(f"{table}.csv", unknown(f"agent for {table}", row.agent, fitting), row.row, "agent")
    return kinds
