"""Writing a scenario for fameio. The AMIRIS jar holds no schema, so one is derived from what the scenario uses."""

from __future__ import annotations

import json
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from ruamel.yaml import YAML

from gridhedge.cases.formats.amiris.fame import HOUR, YEAR
from gridhedge.tasks.arrays import Floats

# Any year would do.
START = 19 * YEAR
_PACKAGES = {
    "Agents": ["agents"],
    "DataItems": ["communications.message"],
    "Portables": ["communications", "agents", "de.dlr.gitlab.fame.time"],
}
_NAMES = ("FuelType", "PolicySet", "MarketZone")


@dataclass(frozen=True)
class Series:
    """A value for each hour, or one for all."""

    values: Any


class Long(int):
    pass


class Scenario:
    """A scenario for fameio, built up agent by agent.

    Attributes are typed by their Python types. Series repeat for ``ahead`` hours beyond the last of ``steps``.
    """

    def __init__(self, steps: int, ahead: int, seed: int) -> None:
        self.steps, self.ahead, self.seed = steps, ahead, seed
        self._agents: list[dict[str, Any]] = []
        self._contracts: list[dict[str, Any]] = []
        self._types: dict[str, dict[str, Any]] = {}
        self._names: dict[str, dict[str, None]] = {}
        self._series: dict[bytes, tuple[str, Floats]] = {}

    def add(self, kind: str, **attributes: Any) -> int:
        """Add an agent, and return its id."""
        declared = self._types.setdefault(kind, {"Attributes": {}, "Products": []})
        stated = {"Attributes": self._declare(attributes, declared["Attributes"])} if attributes else {}
        self._agents.append({"Type": kind, "Id": len(self._agents) + 1, **stated})
        return len(self._agents)

    def contracts(self, parties: dict[str, int | None], terms: Sequence[tuple[str, str, str, int, int]]) -> None:
        """Add a contract for each term whose two parties are there.

        A term is sender, receiver, product, and seconds up to its first delivery and between two.
        """
        for sender, receiver, product, first, every in terms:
            if (sender_id := parties.get(sender)) and parties.get(receiver):
                products = self._types[self._agents[sender_id - 1]["Type"]]["Products"]
                if product not in products:
                    products.append(product)
                ends = {"SenderId": sender_id, "ReceiverId": parties[receiver], "ProductName": product}
                self._contracts.append(ends | {"FirstDeliveryTime": first, "DeliveryIntervalInSteps": every})

    def _declare(self, attributes: dict[str, Any], schema: dict[str, Any]) -> dict[str, Any]:
        plain: dict[str, Any] = {}
        for name, value in attributes.items():
            declaration = schema.setdefault(name, {"Mandatory": False, "List": isinstance(value, list)})
            if isinstance(value, dict | list):
                declaration["AttributeType"], nested = "block", declaration.setdefault("NestedAttributes", {})
                listed = [self._declare(item, nested) for item in (value if isinstance(value, list) else [value])]
                plain[name] = listed if declaration["List"] else listed[0]
            elif isinstance(value, Series):
                declaration["AttributeType"], plain[name] = (
                    "time_series",
                    self._file(np.ravel(value.values).astype(float)),
                )
            elif name in _NAMES:
                declaration["AttributeType"], plain[name] = "string_set", value
                self._names.setdefault(name, {})[value] = None
            elif isinstance(value, str):
                declaration["AttributeType"], plain[name] = "enum", value
                declaration["Values"] = sorted({value, *declaration.get("Values", ())})
            else:
                declaration["AttributeType"] = (
                    "long" if isinstance(value, Long) else "integer" if isinstance(value, int) else "double"
                )
                plain[name] = value
        return plain

    def _file(self, values: Floats) -> float | str:
        if not np.ptp(values):
            return float(values[0])
        return self._series.setdefault(values.tobytes(), (f"series_{len(self._series)}.csv", values))[0]

    def write(self, folder: Path) -> Path:
        hours = np.arange(-1, self.steps + self.ahead + 2)
        for name, values in self._series.values():
            rows = zip((START + HOUR * hours).tolist(), values[hours % self.steps].tolist())
            (folder / name).write_text("".join(f"{time};{value!r}\n" for time, value in rows), encoding="ascii")
        # A run begins two minutes early, for the contracts that prepare its first hour.
        span = {"StartTime": START - 120, "StopTime": START - 120 + HOUR * self.steps, "RandomSeed": self.seed + 1}
        scenario = {
            "Schema": {"JavaPackages": _PACKAGES, "AgentTypes": self._types},
            "GeneralProperties": {"RunId": 1, "Simulation": span},
            "StringSets": {name: {"Values": list(members)} for name, members in self._names.items()},
            "Agents": self._agents,
            "Contracts": self._contracts,
        }
        yaml = YAML(typ="safe", pure=True)
        # fameio reads YAML 1.1, in which 1e-05 would be text.
        yaml.version = (1, 1)
        yaml.dump(json.loads(json.dumps(scenario)), folder / "scenario.yaml")
        return folder / "scenario.yaml"
