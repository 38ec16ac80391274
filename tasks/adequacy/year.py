"""One modelled year in one scenario, as the arrays that are sampled, and the sizes that a plan gives its assets.

An *asset* is a generator, a storage or a link, in that order. The *parts* are the assets' MW, and then the MWh of the
storages. A *table* has a row for each step, or one row for all.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gridhedge.tasks.arrays import Flags, Floats, Ints, Weighed

STAGE, PERIOD, YEAR = 1, 2, 3
"""What a step can open."""


class Steps(NamedTuple):
    """By step: its length, how often a year holds it, what it opens or else 0, and the days that it touches."""

    hours: Floats
    repeats: Floats
    opens: Ints
    first_day: Ints
    last_day: Ints


class Assets(NamedTuple):
    """By asset. Its available share and its outage rate are each a factor times a column of ``Year.profiles``.

    ``key`` is a hash of its name. A link's ``node`` is its target. A generator that ``supplies`` has no limit on its
    energy. ``unit_size`` is 0 if the asset has none.
    """

    key: Ints
    node: Ints
    supplies: Flags
    availability: Floats
    profile: Ints
    outage_rate: Floats
    outage_profile: Ints
    repair_hours: Floats
    unit_size: Floats


class Stores(NamedTuple):
    """What has limited energy: the storages, then shiftable load, and then the generators that are ``limited``.

    Each draws on the level of its ``reservoir``, which is itself unless several share a limit. The level is set to
    ``start``, or to the room if that is less, in a step that opens at least what ``restarts`` says. The room is
    ``budget`` plus ``duration`` times the MW, plus any MWh of the plan. ``turnover`` gives MW for each of those MWh.
    The fields from ``charge_ratio`` on are tables, and ``retention`` is the share of the level that outlasts a step.
    """

    asset: Ints
    reservoir: Ints
    limited: Flags
    restarts: Ints
    start: Floats
    budget: Floats
    duration: Floats
    turnover: Floats
    charge_ratio: Floats
    charge_efficiency: Floats
    discharge_efficiency: Floats
    retention: Floats
    inflow: Floats
    inflow_per_mw: Floats
    min_level: Floats
    max_level: Floats


class Arcs(NamedTuple):
    """The ways along links. A two-way link with losses has two, and any other link one, whose flow may be negative.

    ``forward`` and ``backward`` are tables of the most that may flow, as shares of the link's MW in service, and
    ``gain`` is one of the MW that arrive for each MW sent. ``of_asset`` has each asset's two arcs, or -1.
    """

    asset: Ints
    source: Ints
    target: Ints
    of_asset: Ints
    forward: Floats
    backward: Floats
    gain: Floats


@dataclass(frozen=True, eq=False)
class Year(Weighed):
    """All that the rule needs of a year and scenario. ``key`` is a hash of the two, on which the draws depend.

    ``load`` and ``injection`` are by step and node, and ``demand`` is each node's MWh a year. Nodes of one carrier
    have the same number in ``carriers``. The first column of ``profiles`` is all ones.
    """

    key: int
    steps: Steps
    load: Floats
    injection: Floats
    demand: Floats
    carriers: Ints
    profiles: Floats
    assets: Assets
    stores: Stores
    arcs: Arcs

    def outage_rates(self, steps: Ints) -> Floats:
        """By some steps and asset."""
        return self.profiles[steps][:, self.assets.outage_profile] * self.assets.outage_rate


@dataclass(frozen=True, eq=False)
class Sizes:
    """The capacities at which a year is sampled: by part, what is kept of the ``existing``, and what is ``built``.

    What is built of an asset that is flagged as ``continuous`` has no units, and is always there with the share
    1 - ``outage_rate``. ``extra_load`` adds MW to each node in all steps. ``inherited`` has, by storage, the MWh with
    which a carried storage begins the year, and NaN for the others.
    """

    existing: Floats
    built: Floats
    continuous: Flags | None = None
    extra_load: Floats | None = None
    inherited: Floats | None = None

    @property
    def online(self) -> Floats:
        return self.existing + self.built

    @property
    def stacked(self) -> Floats:
        return np.array([self.existing, self.built])

    def builds_units(self, year: Year) -> Flags:
        """By asset, whether what is built of it comes in units."""
        return (year.assets.unit_size > 0) & (True if self.continuous is None else ~self.continuous)

    def in_units(self, year: Year) -> Floats:
        """By asset, the MW that lie in units."""
        assets = len(year.assets.key)
        return self.existing[:assets] + np.where(self.builds_units(year), self.built[:assets], 0.0)


def per_step(table: Floats, steps: int) -> Floats:
    """A table with a row for each step, which takes no memory if they are all the same."""
    return np.broadcast_to(table, (steps, table.shape[1]))
