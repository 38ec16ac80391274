"""The agents of the built-in market, for writing your own. ``docs/studies/agents.md`` has an example."""

from gridhedge.pipeline.market.market import register
from gridhedge.tasks.market.bids import Bids
from gridhedge.tasks.market.buyers import Consumer
from gridhedge.tasks.market.sellers import PlantOperator, RenewableTrader, Seller
from gridhedge.tasks.market.storage import Schedule, StorageTrader

__all__ = ["Bids", "Consumer", "PlantOperator", "RenewableTrader", "Schedule", "Seller", "StorageTrader", "register"]
