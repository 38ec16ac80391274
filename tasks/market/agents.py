"""The kinds of agent by name, and which of them acts for a row."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from gridhedge.tasks.market.bids import Agent
from gridhedge.tasks.market.buyers import Consumer, Exporter
from gridhedge.tasks.market.sellers import PlantOperator, RenewableTrader, Seller
from gridhedge.tasks.market.storage import StorageTrader

Kinds = Mapping[str, type[Agent]]

BUILT_IN: Kinds = {
    "plant": PlantOperator,
    "renewable": RenewableTrader,
    "import": Seller,
    "consumer": Consumer,
    "export": Exporter,
    "storage": StorageTrader,
}


def kind_of(table: str, row: Any) -> str:
    if row.agent:
        return str(row.agent)
    if table == "generators":
        return "plant" if row.support == "none" else "renewable"
    return "consumer" if table == "demands" else "storage"
