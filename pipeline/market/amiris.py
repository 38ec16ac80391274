"""The real AMIRIS as the market: what it cannot express, running it through amirispy, and reading its results."""

from __future__ import annotations

import os
import shutil
import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from gridhedge.cases.model.tables import Tables
from gridhedge.cases.problems import Findings, InputError
from gridhedge.pipeline.events import Notice
from gridhedge.pipeline.market.amiris_scenario import BIDDING_SCHEMES, CARRIERS, AmirisScenario, is_conventional
from gridhedge.pipeline.market.janitor import scratch
from gridhedge.pipeline.market.jars import named_jar
from gridhedge.pipeline.workspace import Workspace
from gridhedge.tasks import halting
from gridhedge.tasks.arrays import Floats
from gridhedge.tasks.highs import SolveError
from gridhedge.tasks.market.agents import BUILT_IN
from gridhedge.tasks.market.bids import Bids
from gridhedge.tasks.market.exchange import Exchange
from gridhedge.tasks.market.participants import Awards, Participants
from gridhedge.tasks.market.storage import Schedule, StorageTrader

_FLOOR = -500.0
_OR_BUILT_IN = ", or use --market builtin."


def find_command(name: str) -> str | None:
    """The path of a command, which is sought beside this Python and then on the PATH."""
    return shutil.which(name, path=str(Path(sys.executable).parent)) or shutil.which(name)


def require_tools(jar: str | None) -> tuple[str, str]:
    """The jar and amirispy's command, on the machine that this runs on."""
    jar = jar or os.environ.get("AMIRIS_JAR")
    if not jar:
        raise InputError("AMIRIS needs its jar, version 4.1. Name it with --amiris-jar or in AMIRIS_JAR" + _OR_BUILT_IN)
    if not Path(jar).is_file():
        raise InputError(
            f"{jar}: there is no such file. Name amiris-core_4.1.x-jar-with-dependencies.jar" + _OR_BUILT_IN
        )
    if not shutil.which("java"):
        raise InputError("AMIRIS needs Java 11 or later, and there is no java on the PATH. Install it" + _OR_BUILT_IN)
    if not (command := find_command("amiris")):
        raise InputError(
            "AMIRIS is run through amirispy. Install it with pip install '.[amiris]' in a clone" + _OR_BUILT_IN
        )
    return jar, command


def find_jar(named: str | None) -> str | None:
    """The jar to use. If it is on this machine it gets its whole path, since workers have folders of their own."""
    jar = named or os.environ.get("AMIRIS_JAR")
    path = Path(os.path.expanduser(jar or ""))  # noqa: PTH111
    return str(path.resolve()) if path.is_file() else jar


def require_amiris(workspace: Workspace) -> None:
    """Refuse what AMIRIS cannot express, see that a worker can run it, and say what it does differently."""
    findings, runner, states = Findings(), workspace.runner, workspace.system.states
    for file, row, column, message in (fault for tables in states for fault in _inexpressible(tables)):
        findings.add(file, message + _OR_BUILT_IN, row, column)
    if any((hours != 1).any() for hours in workspace.workload.hours.values()):
        findings.add("series/", "AMIRIS clears hour by hour. Give steps of one hour and no resolution" + _OR_BUILT_IN)
    for row in (workspace.system.case.demands[number] for number in workspace.system.injecting):
        message = f"the load of '{row.name}' is negative at times, and AMIRIS's cannot be. Make that part a generator"
        findings.add("demands.csv", message + _OR_BUILT_IN, row.row, "profile")
    findings.raise_any()
    graph = runner.graph()
    runner.compute(graph, [graph.call(require_tools, find_jar(named_jar(workspace)))])
    for note in dict.fromkeys(note for tables in states for note in _differences(tables)):
        workspace.emit(Notice(f"Note: {note}", warning=True))


class Amiris:
    """Clears a period in a temporary folder of the worker, which must see the jar.

    It is no dataclass, since a checkpoint may hold those.
    """

    def __init__(self, jar: str | None) -> None:
        self.jar = jar

    def __call__(self, participants: Participants) -> Awards:
        jar, command = require_tools(self.jar)
        written, period = AmirisScenario(participants), participants.period
        with scratch("gridhedge-amiris-") as place:
            folder = place.folder
            scenario = written.scenario.write(folder)
            # amirispy hands the jar's path to a shell, so it gets a harmless one.
            shutil.copyfile(jar, folder / "amiris.jar")
            words = [command, "run", "-s", str(scenario), "-j", "amiris.jar", "-o", "results"]
            code, log = place.run(words, halting.check)
            try:
                if not code:
                    return _awards(participants, written, _Results(folder / "results", len(period.hours)))
            except (OSError, KeyError, ValueError) as error:
                log += f"\nIts results are incomplete: {error!r}"
        lines = [
            line.strip()[:300]
            for line in log.splitlines()
            if line.strip() and not line.lstrip().startswith(("at ", "..."))
        ]
        said = "".join(
            f"\n  {line}" for line in [line for line in lines if "WARN" not in line and "PRINT" not in line][-8:]
        )
        raise SolveError(
            f"AMIRIS failed in {period.system.tree.describe(period.key)}. It said:{said}\n"
            "The jar must be of AMIRIS 4.1."
        )


def _inexpressible(tables: Tables) -> Iterator[tuple[str, int | None, str, str]]:
    if tables.settings.forecast_error:
        yield "case.yaml", None, "forecast_error", "AMIRIS's storage has perfect forecasts. Remove this key"
    if tables.settings.price_floor != _FLOOR:
        yield "case.yaml", None, "price_floor", f"AMIRIS's floor is {_FLOOR:g}. Remove this key"
    for table in ("generators", "storage", "demands"):
        for row in (row for row in getattr(tables, table) if row.agent and row.agent not in BUILT_IN):
            yield f"{table}.csv", row.row, "agent", "AMIRIS cannot run an agent written in Python. Clear this cell"
    for plant in tables.generators:
        if plant.outage_rate:
            yield "generators.csv", plant.row, "outage_rate", "AMIRIS has no random outages. Lower availability instead"
        if plant.support in BIDDING_SCHEMES and is_conventional(plant):
            message = "AMIRIS supports no plant with mark-ups, efficiency ranges or must-run. Clear one or the other"
            yield "generators.csv", plant.row, "support", message
    for row in (row for row in tables.storage if row.production_credit):
        yield "storage.csv", row.row, "production_credit", "AMIRIS's storage earns no credit. Clear this cell"
    for link in tables.links:
        for column, neutral in (("efficiency", 1), ("variable_cost", 0), ("production_credit", 0)):
            if getattr(link, column) != neutral:
                yield "links.csv", link.row, column, "AMIRIS's links have neither losses nor costs. Clear this cell"


def _differences(tables: Tables) -> Iterator[str]:
    profiles = {plant.profile for plant in tables.generators if plant.support in ("variable_premium", "cfd")} - {None}
    if len(profiles) > len(CARRIERS):
        yield f"AMIRIS has {len(CARRIERS)} market values, so the bids of some profiles share one."
    if tables.links:
        yield "AMIRIS couples zones by a heuristic, which can leave a link idle even in a shortage."
    if any(plant.must_run for plant in tables.generators):
        yield f"AMIRIS bids must-run output at {_FLOOR:g}. What it does not sell is dumped at the value of lost load."
    if any(store.boundary == "cyclic" for store in tables.storage):
        yield "AMIRIS cannot hold a storage to its first level, so a cyclic one begins each stage empty."


class _Results:
    """AMIRIS's tables, a file for each type of agent."""

    def __init__(self, folder: Path, steps: int) -> None:
        tables = (pd.read_csv(path, sep=";") for path in sorted(folder.glob("*.csv")) if "_" not in path.name)
        self._rows = {agent: rows for table in tables for agent, rows in table.groupby("AgentId")}
        self._steps = steps

    def read(self, agent: int | None, column: str = "AwardedEnergyInMWH") -> Floats:
        if agent is None:
            return np.zeros(self._steps)
        values = self._rows[agent][column].to_numpy(float)[: self._steps]
        if len(values) < self._steps or np.isnan(values).any():
            raise ValueError(f"agent {agent} has no {column} for some of the {self._steps} hours")
        return values


def _awards(participants: Participants, written: AmirisScenario, results: _Results) -> Awards:
    price = np.column_stack([results.read(exchange, "ElectricityPriceInEURperMWH") for exchange in written.exchanges])
    bids, accepted, load = [], [], np.zeros(price.shape)
    for agent in participants.bidders:
        awarded, agent_bids = results.read(written.ids.get(agent)), agent.bid(price[:, agent.node])
        order = participants.order(agent, agent_bids)
        bids.append(agent_bids)
        accepted.append(_fill(Bids(-order.price if order.buys else order.price, order.volume), awarded))
        load[:, agent.node] += awarded if order.buys else -awarded
    schedules = [_schedule(trader, written, results) for trader in participants.traders]
    for trader, schedule in zip(participants.traders, schedules):
        load[:, trader.node] += schedule.bought
    # AMIRIS reports what each zone trades. The flows shown are the least that carry it.
    arcs, scale = participants.arcs(), max(abs(load).max(), 1.0)
    carrier = Exchange([], arcs._replace(cost=np.ones_like(arcs.cost)), (len(load), len(written.exchanges)), scale, 1e3)
    return Awards(price, bids, accepted, schedules, *np.split(carrier.clear(load).flow, 2, axis=1))


def _fill(bids: Bids, awarded: Floats) -> Floats:
    """The share of each bid that an award takes, from the lowest price up, as AMIRIS's operators fill it."""
    price, volume = (np.broadcast_to(by_bid, (len(by_bid), len(awarded))) for by_bid in (bids.price, bids.volume))
    order = np.argsort(price, axis=0, kind="stable")
    ranked, shares = np.take_along_axis(volume, order, axis=0), np.empty(volume.shape)
    left = awarded - np.cumsum(ranked, axis=0) + ranked
    np.put_along_axis(shares, order, np.clip(left / np.maximum(ranked, 1e-12), 0, 1), axis=0)
    return np.where(shares > 1 - 1e-9, 1.0, shares)


def _schedule(trader: StorageTrader, written: AmirisScenario, results: _Results) -> Schedule:
    agent = written.ids.get(trader)
    bought = results.read(agent, "AwardedChargeEnergyInMWH") - results.read(agent, "AwardedDischargeEnergyInMWH")
    level, start = np.clip(results.read(agent, "StoredEnergyInMWH"), 0, trader.device.energy), written.start(trader)
    if agent is None:
        level = start * np.cumprod(trader.device.retained)
    return Schedule(start, bought, level, np.full(len(bought), np.nan))
