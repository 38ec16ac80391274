"""Draws the forced outages of a sample, as spells in which a unit is down.

The draws are counter-based. A unit's spells depend on the seed, the year and scenario, the sample's number, the asset's
name and the unit's number, and on nothing else. So every plan meets the same outages, on any worker.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from gridhedge.cases.problems import InputError
from gridhedge.tasks.adequacy.kernels import OUTER, SHORT
from gridhedge.tasks.adequacy.year import Year
from gridhedge.tasks.arrays import Flags, Floats, Ints
from gridhedge.tasks.compiled import njit

STRETCH = 32
"""The steps that are first screened together. Spells are filed by the stretches that they touch."""
_MOST_UNITS = 1_000_000
_ROUNDING = 1e-6
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)


class Units(NamedTuple):
    """By unit that can fail. ``growing`` marks the one that a further MW of its asset would join.

    A spell up (0) or down (1) lasts until an exponential draw of hazard has been used up. Where each step has the
    same hazard, ``clock`` is -1 and ``mean_steps`` has its inverse. Otherwise ``hazards[clock]`` has its running sum.
    """

    asset: Ints
    key: Ints
    mw: Floats
    growing: Flags
    down_at_first: Floats
    clock: Ints
    mean_steps: Floats
    hazards: Floats


class Spells(NamedTuple):
    """The outages of one sample. ``head`` has each stretch's first entry, and ``following`` the next, or -1."""

    head: Ints
    following: Ints
    unit: Ints
    start: Ints
    end: Ints

    @classmethod
    def with_room(cls, stretches: int, entries: int) -> Spells:
        return cls(np.full(stretches, -1), *np.zeros((4, entries), np.int64))

    def entries(self) -> Ints:
        """A row of unit, start and end for each entry. A long spell has an entry in each of its stretches."""
        count = self.head.max() + 1
        return np.column_stack([self.unit[:count], self.start[:count], self.end[:count]])


def transition_chances(rates: Floats, repair_hours: float, hours: Floats) -> tuple[Floats, Floats]:
    """By step, the chance that a unit which was up is down, and the reverse. Before the first step it is up.

    A unit is down in each step with exactly that step's rate. So when the rate rises, more units fail at once, and
    when it falls, some return early.
    """
    before, now = rates[:-1], rates[1:]
    forgotten = -np.expm1(-hours[:-1] / (repair_hours * (1 - before)))
    failure, repair = before * forgotten, (1 - before) * forgotten
    more, fewer = np.maximum(now - before, 0) / (1 - before), np.maximum(before - now, 0) / np.maximum(before, 1e-300)
    failure, repair = (failure + (1 - failure) * more) * (1 - fewer), (repair + (1 - repair) * fewer) * (1 - more)
    return np.append(rates[0], failure), np.append(0.0, repair)


def list_units(year: Year, mw: Floats) -> Units:
    """Divide each asset's MW into its units."""
    assets, hours = year.assets, year.steps.hours
    size = np.where(assets.unit_size > 0, assets.unit_size, np.maximum(mw, _ROUNDING))
    counts = np.where(assets.outage_rate > 0, np.ceil(mw / size - _ROUNDING), 0)
    if counts.sum() > _MOST_UNITS:
        raise InputError(f"More than {_MOST_UNITS:,} units can fail. Give a larger block_size, in MW.")
    asset = np.repeat(np.arange(len(mw)), counts.astype(int))
    number = np.arange(len(asset)) - np.searchsorted(asset, asset)
    is_last = number + 1 == counts[asset]
    unit_mw = np.where(is_last, mw[asset] - number * size[asset], size[asset])
    growing = is_last & ((assets.unit_size[asset] == 0) | (unit_mw < size[asset] * (1 - _ROUNDING)))

    described = np.column_stack([assets.outage_profile, assets.outage_rate, assets.repair_hours])[asset]
    kinds, kind = np.unique(described, axis=0, return_inverse=True)
    clock, mean_steps, even = np.full(len(kinds), -1), np.ones((len(kinds), 2)), np.ptp(hours) == 0
    hazards: list[Floats] = []
    for i, (column, rate, repair_hours) in enumerate(kinds):
        steps = slice(2 if even and not column else None)
        chances = np.array(transition_chances(rate * year.profiles[steps, int(column)], repair_hours, hours[steps]))
        hazard = -np.log1p(-np.minimum(chances, 1 - 1e-16))
        if steps.stop:
            mean_steps[i] = 1 / np.maximum(hazard[:, -1], 1e-300)
        else:
            clock[i] = len(hazards)
            hazards.append(hazard.cumsum(axis=1))
    key = assets.key[asset] + number.astype(np.uint64) * _GOLDEN
    at_first = year.outage_rates(np.zeros(1, int))[0, asset]
    sums = np.array(hazards, float).reshape(-1, 2, len(hours))
    return Units(asset, key, unit_mw, growing, at_first, clock[kind], mean_steps[kind], sums)


def stream_of(year: Year, seed: int) -> Any:
    """The number from which all draws of a year and scenario follow."""
    return np.uint64(year.key ^ int(np.random.SeedSequence(seed).generate_state(1, np.uint64)[0]))


@njit(**SHORT)
def _mixed(number: Any) -> Any:
    """The finaliser of SplitMix64."""
    number = (number ^ (number >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    number = (number ^ (number >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return number ^ (number >> np.uint64(31))


@njit(**SHORT)
def _uniform(counter: Any) -> float:
    return (np.int64(_mixed(counter) >> np.uint64(12)) + 0.5) * 2.0**-52


@njit(**OUTER)
def draw_spells(units: Units, stream: Any, sample: int, steps: int, spells: Spells) -> int:
    """Fill in the spells of a sample. Returns the number of entries, or -1 if there is no room for them."""
    spells.head[:] = -1
    count, stream = 0, _mixed(stream + np.uint64(sample) * _GOLDEN)
    for unit in range(len(units.asset)):
        counter, clock = _mixed(stream ^ _mixed(units.key[unit])), units.clock[unit]
        start, state = 0, 1 if _uniform(counter) < units.down_at_first[unit] else 0
        while start < steps:
            counter += _GOLDEN
            hazard = -np.log(_uniform(counter))
            if clock < 0:
                end = start + 1 + int(min(hazard * units.mean_steps[unit, state], steps - start - 1))
            else:
                end = _first_above(units.hazards[clock, state], start, hazard)
            for stretch in range(start // STRETCH, (end - 1) // STRETCH + 1 if state else 0):
                if count == len(spells.unit):
                    return -1
                spells.unit[count], spells.start[count], spells.end[count] = unit, start, end
                spells.following[count], spells.head[stretch] = spells.head[stretch], count
                count += 1
            start, state = end, 1 - state
    return count


@njit(**SHORT)
def _first_above(sums: Floats, start: int, hazard: float) -> int:
    """The first step by which more than ``hazard`` has been added since ``start``."""
    low, high, target = start + 1, len(sums), sums[start] + hazard
    while low < high:
        middle = (low + high) // 2
        if sums[middle] > target:
            high = middle
        else:
            low = middle + 1
    return low
