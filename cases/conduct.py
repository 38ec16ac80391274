"""The optional columns that say how a row behaves in the simulated market. The planner's model ignores them."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class GeneratorConduct:
    pass


@dataclass(frozen=True, kw_only=True)
class StorageConduct:
    pass


@dataclass(frozen=True, kw_only=True)
class DemandConduct:
    pass


@dataclass(frozen=True, kw_only=True)
class MarketSettings:
    """Keys of ``case.yaml``."""
