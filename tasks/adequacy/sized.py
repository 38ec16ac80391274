"""A year at the sizes of one plan: what is in service while no unit is down."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gridhedge.tasks.adequacy.outages import Units, list_units
from gridhedge.tasks.adequacy.year import YEAR, Sizes, Year
from gridhedge.tasks.arrays import Flags, Floats

TRIAL_MW = 1e-6
"""A storage or link that is not built gets this size, so that its dispatch shows what its first MW would save."""
TRIAL_HOURS = 4.0
"""The duration of that storage, if its MWh are sized separately."""


class InService(NamedTuple):
    """What the kernels read of the sizes.

    By asset, ``whole`` MW lie in units or never fail, and ``divisible`` MW are there with the share 1 - outage rate.
    ``surplus`` is each node's supply less its ``load``, by step. By store: its ``room`` in MWh, the level with which
    it ``starts``, and the MW to which its inflow is ``rated``. Stores are ``steady`` if they stay full while no step
    is short.
    """

    whole: Floats
    divisible: Floats
    load: Floats
    surplus: Floats
    room: Floats
    starts: Floats
    rated: Floats
    steady: bool


@dataclass(frozen=True, eq=False)
class SizedYear:
    """``holding`` is by part: the MW that count for a storage's MWh, and the MWh that are sized on their own.

    ``upkeep`` is a table of the MW that keep each store full. By asset, ``is_whole`` says whether what is built
    comes in units, and ``held_share`` is what a divisible MW adds to ``holding``.
    """

    year: Year
    service: InService
    units: Units
    holding: Floats
    upkeep: Floats
    is_whole: Flags
    held_share: Floats

    def slopes(self, worth: Floats, held: Floats) -> Floats:
        """By sample: the MWh saved by one more MW or MWh of each part, if it exists (0) and if it is built (1).

        ``worth`` is by sample and asset, for a MW that is divisible (0) and one that joins the growing unit (1).
        ``held`` is by sample and part, for ``holding``.
        """
        assets = len(self.is_whole)
        has_growing_unit = np.isin(np.arange(assets), self.units.asset[self.units.growing])
        slopes = np.stack([held, held], axis=1)
        slopes[:, 0, :assets] += np.where(has_growing_unit, worth[:, 1], worth[:, 0])
        divisible = worth[:, 0] + held[:, :assets] * self.held_share
        slopes[:, 1, :assets] = np.where(self.is_whole, slopes[:, 0, :assets], divisible)
        return slopes


def size_year(year: Year, sizes: Sizes, trial_storage: float = TRIAL_MW) -> SizedYear:
    """Give a year a plan's capacities. A storage that is not built gets ``trial_storage`` MW."""
    assets, stores, count = year.assets, year.stores, len(year.assets.key)
    is_whole, whole = sizes.builds_units(year), sizes.in_units(year)
    divisible, energy = np.where(is_whole, 0.0, sizes.built[:count]), np.zeros(len(stores.asset))
    energy[: len(sizes.built) - count] = sizes.online[count:]
    for unbuilt, trial in ((stores.asset, trial_storage), (year.arcs.asset, TRIAL_MW)):
        divisible[unbuilt] += np.where(whole[unbuilt] + divisible[unbuilt] > 0, 0.0, trial)
    # A store whose units are all down is as good as not built, and needs a trial size to show what a MW would charge.
    can_be_down = stores.asset[(assets.outage_rate[stores.asset] > 0) & (divisible[stores.asset] == 0)]
    divisible[can_be_down] = TRIAL_MW
    energy[(energy == 0) & (stores.duration == 0) & ~stores.limited] = TRIAL_HOURS * trial_storage

    held_share = np.ones(count)
    mean_rates = assets.outage_rate * year.profiles.mean(axis=0)[assets.outage_profile]
    held_share[stores.asset] = np.where(stores.duration > 0, 1 - mean_rates[stores.asset], 1.0)
    holding = whole + divisible * held_share
    rated = holding[stores.asset]
    room = stores.budget + stores.duration * rated + energy
    divisible[stores.asset] += stores.turnover * energy

    load = year.load if sizes.extra_load is None else np.maximum(year.load + sizes.extra_load, 0)
    starts = stores.start.copy()
    if sizes.inherited is not None:
        np.copyto(starts[: len(sizes.inherited)], sizes.inherited, where=~np.isnan(sizes.inherited))
    upkeep = _upkeep(year, room, rated)
    surplus = _supply(year, whole, divisible) + year.injection - load
    steady = _is_steady(year, upkeep, whole + divisible, starts >= room)
    service = InService(whole, divisible, load, surplus, room, starts, rated, steady)
    holding = np.append(holding, energy[: len(sizes.built) - count])
    return SizedYear(year, service, list_units(year, whole), holding, upkeep, is_whole, held_share)


def _supply(year: Year, whole: Floats, divisible: Floats) -> Floats:
    """By step and node, what the generators can give whose energy has no limit."""
    assets, supply = year.assets, np.zeros(year.load.shape[::-1])
    for i in np.flatnonzero(assets.supplies & (whole + divisible > 0)):
        in_service = whole[i] + divisible[i] * (1 - assets.outage_rate[i] * year.profiles[:, assets.outage_profile[i]])
        supply[assets.node[i]] += in_service * assets.availability[i] * year.profiles[:, assets.profile[i]]
    return np.ascontiguousarray(supply.T)


def _upkeep(year: Year, room: Floats, rated: Floats) -> Floats:
    """A table of the MW that make up for the standing losses of each full store."""
    stores = year.stores
    if (stores.retention == 1).all():
        return np.zeros((1, len(room)))
    leaking = room * stores.max_level * (1 - stores.retention) / year.steps.hours[:, None]
    upkeep = np.maximum(leaking - stores.inflow - stores.inflow_per_mw * rated, 0) / stores.charge_efficiency
    # A little more, so that rounding never makes a full store ask for more than was kept for it.
    return upkeep * (1 + 1e-6)


def _is_steady(year: Year, upkeep: Floats, mw: Floats, starts_full: Flags) -> bool:
    """Whether stores that are full stay so for as long as no step is short."""
    stores = year.stores
    sure_charge = np.where(year.assets.outage_rate > 0, 0.0, mw)[stores.asset] * stores.charge_ratio
    restarts_later = stores.restarts <= year.steps.opens[1:].max(initial=0)
    emptied = restarts_later & ~starts_full & (stores.restarts < YEAR)
    return bool(len(stores.max_level) == 1 and (upkeep <= sure_charge).all() and not emptied.any())
