"""The agents of an AMIRIS scenario, and the rows and series that one of its years gathers from them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from gridhedge.cases.formats.amiris.contracts import PORTFOLIO, Contract
from gridhedge.cases.formats.amiris.fame import TimeSeries
from gridhedge.cases.model.rows import Demand, Fuel, Generator, Link, Storage
from gridhedge.cases.problems import Findings


@dataclass(frozen=True)
class Agent:
    """An agent of a scenario. ``sends`` gives the first receiver of each product, and ``contracts`` the terms."""

    type: str
    id: int
    attributes: dict[str, Any]
    sends: dict[str, Agent] = field(default_factory=dict)
    contracts: dict[str, Contract] = field(default_factory=dict)

    @property
    def zone(self) -> str:
        return str(self.attributes.get("marketzone") or f"market_{self.id}")


class Year:
    """The rows and series of one simulated year, as the agents are read."""

    def __init__(
        self, agents: Mapping[int, Agent], reader: TimeSeries, times: np.ndarray, findings: Findings, file: str
    ) -> None:
        self.agents, self.reader, self.times, self.findings, self.file = agents, reader, times, findings, file
        self.nodes: list[str] = []
        self.fuels: list[Fuel] = []
        self.generators: list[Generator] = []
        self.storage: list[Storage] = []
        self.links: list[Link] = []
        self.demands: list[Demand] = []
        self.columns: dict[str, np.ndarray] = {}
        carbon = next(
            (agent.attributes.get("co2prices", 0) for agent in agents.values() if agent.type == "CarbonMarket"), 0
        )
        self.co2_prices = self.at(carbon, stepwise=True)
        self.co2_price = float(self.co2_prices.mean() if np.ptp(self.co2_prices) else self.co2_prices[0])

    def refuse(self, agent: Agent, message: str) -> None:
        self.findings.add(self.file, f"{agent.type} {agent.id}: {message}")

    def note(self, agent: Agent, message: str) -> None:
        self.findings.note(self.file, f"{agent.type} {agent.id}: {message}")

    def at(self, cell: object, *, stepwise: bool = False) -> np.ndarray:
        return self.reader.at(cell, self.times, stepwise=stepwise)

    def as_built(self, builder: Agent, cell: object) -> float:
        """A builder's value for this year. It reads its series only at the times when its portfolios take effect."""
        offset = int(builder.attributes.get("portfoliobuildingoffsetinseconds", 60))
        values = self.reader.at(cell, builder.contracts[PORTFOLIO].latest(self.times - offset) + offset)
        if np.ptp(values):
            self.refuse(
                builder,
                f"its contract for {PORTFOLIO} changes the fleet within a year, which a case cannot say. "
                "Let it deliver once a year, for the first of January.",
            )
        return float(values[0])

    def column(self, name: str, values: np.ndarray) -> str:
        """Add a series, and return the name of its column. Equal series share one."""
        name = next((known for known, series in self.columns.items() if np.array_equal(series, values)), name)
        self.columns[name] = values
        return name

    def cell(self, name: str, values: np.ndarray) -> float | str:
        return self.column(name, values) if np.ptp(values) else float(values[0])

    def profile(self, name: str, values: np.ndarray, factor: str = "availability") -> dict[str, Any]:
        return {"profile": self.column(name, values)} if np.ptp(values) else {factor: float(values[0])}

    def constant(self, agent: Agent, attributes: Mapping[str, Any], name: str, default: float | None = None) -> float:
        values = self.at(attributes[name.lower()] if default is None else attributes.get(name.lower(), default))
        if np.ptp(values):
            self.note(agent, f"{name} varies within a year, which a case cannot say. Its mean is used.")
        return float(values.mean() if np.ptp(values) else values[0])

    def route(self, agent: Agent, *products: str) -> list[Agent] | None:
        """The agents that a chain of contracts leads through. The last is an exchange."""
        chain = [agent]
        for product in products:
            if product not in chain[-1].sends:
                self.note(agent, f"it is left out, since no contract for {product} links it to an exchange.")
                return None
            chain.append(chain[-1].sends[product])
        return chain[1:]

    def fixed_cost(self, agent: Agent) -> float:
        refinancing = agent.attributes.get("refinancing", {})
        if refinancing.get("investmentexpensesineurpermw"):
            self.note(agent, "its investment is left out, since the plant already stands.")
        return float(refinancing.get("annualfixedcostsineurpermw", 0.0))

    def fuel(self, agent: Agent, prototype: Mapping[str, Any]) -> str:
        kind, co2 = prototype["fueltype"], float(prototype["specificco2emissionsintpermwh"])
        markets = (market for market in self.agents.values() if market.type == "FuelsMarket")
        offers = [offer for market in markets for offer in market.attributes["fuelprices"] if offer["fueltype"] == kind]
        if not offers:
            raise ValueError(f"no FuelsMarket prices {kind}")
        name = str(kind).lower()
        if any(fuel.name == name and fuel.co2 != co2 for fuel in self.fuels):
            name += f"_{agent.id}"
        if all(fuel.name != name for fuel in self.fuels):
            price = self.at(offers[0]["price"]) * offers[0].get("conversionfactor", 1.0)
            if co2 and np.ptp(self.co2_prices):
                self.findings.note(self.file, "co2_price is the year's mean. Its swings are added to the fuel prices.")
            price += co2 * (self.co2_prices - self.co2_price)
            self.fuels.append(Fuel(name=name, price=self.cell(f"{name}_price", price), co2=co2))
        return name
