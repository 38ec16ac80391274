"""The tasks that sample a year under the rule."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from gridhedge.tasks import halting
from gridhedge.tasks.adequacy.counting import Counts, count_losses
from gridhedge.tasks.adequacy.flows import Flows
from gridhedge.tasks.adequacy.kernels import OUTER, SHORT
from gridhedge.tasks.adequacy.outages import STRETCH, Spells, draw_spells, stream_of
from gridhedge.tasks.adequacy.rule import Model, StepState, Trail, follow_rule
from gridhedge.tasks.adequacy.screen import find_stress
from gridhedge.tasks.adequacy.sized import SizedYear, size_year
from gridhedge.tasks.adequacy.tally import Tally
from gridhedge.tasks.adequacy.values import Values, add_values
from gridhedge.tasks.adequacy.year import Sizes, Year, per_step
from gridhedge.tasks.arrays import Flags, Floats, Ints
from gridhedge.tasks.compiled import njit

# A kernel returns after about a fifth of a second, so that its task can be abandoned.
_WORK_BETWEEN_CHECKS = 2e7


def sample_by_rule(year: Year, sizes: Sizes, seed: int, samples: Sequence[int], stretches: Ints | None = None) -> Tally:
    """Dispatch some samples by rule. With the ``stretches`` of ``stressed_stretches``, only those are screened."""
    sampler, numbers = Sampler(size_year(year, sizes), seed), np.array(samples, np.int64)
    return sampler.tally(numbers, sampler.to_screen(len(numbers), stretches))


def stressed_stretches(year: Year, sizes: Sizes, seed: int, samples: Sequence[int]) -> Ints:
    """By sample, packed as bits, the stretches in which a step may be short without storage.

    The others are clear too at any sizes that are at least these in every part, with no more load. So this makes
    further samplings of the same draws cheap. Only the power that makes up for the standing losses of further
    storage is then taken for granted.
    """
    sampler, numbers = Sampler(size_year(year, sizes), seed), np.array(samples, np.int64)
    sampler.tally(numbers, suspect := sampler.to_screen(len(numbers)))
    return np.packbits(suspect, axis=1)


def final_levels(year: Year, sizes: Sizes) -> Floats:
    """By store, the MWh that the rule leaves at the year's end if every asset has its mean share in service."""
    everything = np.ones(len(year.assets.key), bool)
    divisible = replace(sizes, existing=np.zeros_like(sizes.built), built=sizes.online, continuous=everything)
    sampler = Sampler(size_year(year, divisible), 0)
    return sampler.follow(0)[1][-1]


def units_down(year: Year, sizes: Sizes, seed: int, sample: int, step: int) -> list[tuple[int, float]]:
    """The asset and the MW of each unit that is down in a step of a sample, the largest first."""
    sampler = Sampler(size_year(year, sizes), seed)
    units, (unit, start, end) = sampler.sized.units, sampler.draw(sample).T
    down = ((int(units.asset[i]), float(units.mw[i])) for i in unit[(start <= step) & (step < end)])
    return sorted(down, key=lambda pair: -pair[1])


class Sampler:
    """Holds a sized year together with the arrays in which its samples are worked out."""

    def __init__(self, sized: SizedYear, seed: int) -> None:
        self.sized, self.model, self.stream = sized, Model.of(sized), stream_of(sized.year, seed)
        (self.steps, self.nodes), self.stores = sized.year.load.shape, len(sized.year.stores.asset)
        self.spells = Spells.with_room(-(-self.steps // STRETCH), 4096)
        self.flows, self.state = Flows.of(sized.year.arcs, self.nodes), StepState.with_room(self.nodes, self.stores)
        self.trail, self.stressed = Trail.with_room(self.steps, self.nodes, self.stores), np.zeros(self.steps, np.int64)

    def to_screen(self, samples: int, stretches: Ints | None = None) -> Flags:
        """By sample and stretch, whether it may hold a step that is short. Without ``stretches``, all may."""
        if stretches is None:
            return np.ones((samples, len(self.spells.head)), bool)
        return np.unpackbits(stretches, axis=1, count=len(self.spells.head)).astype(bool)

    def tally(self, samples: Ints, suspect: Flags) -> Tally:
        """Dispatch the samples and sum them up. Stretches that prove clear are struck off ``suspect``."""
        year, assets = self.sized.year, len(self.sized.year.assets.key)
        counts, lossy = Counts.with_room(len(samples), self.nodes, self.steps), np.zeros(len(samples), np.int64)
        values = Values.with_room(len(samples), self.nodes, assets, self.stores)
        done, rows, work = 0, 0, 0.0
        while done < len(samples):
            halting.check()
            scratch = self.spells, self.flows, self.state, self.trail, self.stressed
            outputs = counts, values, lossy
            count, rows, added, crowded = _run(
                self.model, self.stream, samples[done:], suspect[done:], *scratch, *outputs, rows
            )
            done, work = done + count, work + added
            if crowded:
                self._make_room()
        slopes = self._slopes(values, rows)
        return Tally.of(year, len(samples), work, lossy[:rows].copy(), counts, slopes, values.firm[:rows])

    def _slopes(self, values: Values, rows: int) -> Floats:
        """Turn the values of the stores' MW and room into those of the parts that a plan sizes."""
        stores, assets = self.sized.year.stores, len(self.sized.year.assets.key)
        worth, room, held = values.worth[:rows], values.room[:rows], np.zeros((rows, len(self.sized.holding)))
        held[:, stores.asset] = room * stores.duration + values.rated[:rows]
        # A storage without a power limit gets its MW with its MWh.
        of_energy = room + worth[:, 0, stores.asset] * stores.turnover
        held[:, assets:] = of_energy[:, : held.shape[1] - assets]
        worth[:, :, stores.asset[stores.turnover > 0]] = 0
        return self.sized.slopes(worth, held)

    def draw(self, sample: int) -> Ints:
        """Draw a sample's outages, and return a row of unit, start and end for each."""
        while draw_spells(self.model.units, self.stream, sample, self.steps, self.spells) < 0:
            self._make_room()
        entries = self.spells.entries()
        return entries[np.diff(entries, axis=0, prepend=-1).any(axis=1)]

    def follow(self, sample: int) -> tuple[Floats, Floats]:
        """By step, the MW that the rule loses in a sample, and the levels of the stores."""
        model, trail = self.model, self.trail
        scratch = self.flows, self.state, trail, self.stressed
        while (visits := _follow(model, self.stream, sample, self.to_screen(1)[0], self.spells, *scratch, True)[0]) < 0:
            self._make_room()
        lost, levels = np.zeros(self.steps), per_step(model.stores.max_level, self.steps) * model.service.room
        lost[trail.step[:visits]] = np.where(trail.routed[:visits], trail.shortfall[:visits].sum(axis=1), 0)
        levels[trail.step[:visits]] = trail.level[:visits]
        return lost, levels

    def _make_room(self) -> None:
        self.spells = Spells.with_room(len(self.spells.head), 4 * len(self.spells.unit))


@njit(**OUTER)
def _run(
    model: Model,
    stream: Any,
    samples: Ints,
    suspect: Flags,
    spells: Spells,
    flows: Flows,
    state: StepState,
    trail: Trail,
    stressed: Ints,
    counts: Counts,
    values: Values,
    lossy: Ints,
    rows: int,
) -> tuple[int, int, float, bool]:
    """Work through some samples, each of which gets the next of the ``rows`` if it loses load.

    Returns how many are done, the rows in use, the work, and whether the spells need more room.
    """
    work = 0.0
    for place in range(len(samples)):
        if work > _WORK_BETWEEN_CHECKS:
            return place, rows, work, False
        work += 10
        if not _any(suspect[place]):
            continue
        scratch = spells, flows, state, trail, stressed
        visits, added = _follow(model, stream, samples[place], suspect[place], *scratch, np.bool_(False))
        if visits < 0:
            return place, rows, work, True
        work += added
        if count_losses(model.steps, trail.step[:visits], trail.routed, trail.shortfall, samples[place], counts, rows):
            add_values(model, spells, trail, visits, values, rows)
            lossy[rows], rows = samples[place], rows + 1
    return len(samples), rows, work, False


@njit(**OUTER)
def _follow(
    model: Model,
    stream: Any,
    sample: int,
    suspect: Flags,
    spells: Spells,
    flows: Flows,
    state: StepState,
    trail: Trail,
    stressed: Ints,
    to_the_end: bool,
) -> tuple[int, float]:
    """Draw, screen and dispatch a sample. Returns the steps visited, or -1 if the spells need room, and the work."""
    entries = draw_spells(model.units, stream, sample, len(stressed), spells)
    if entries < 0:
        return -1, 0.0
    count, trials = find_stress(model.assets, model.arcs, model.units, spells, model.spans, flows, suspect, stressed)
    visits, routed = follow_rule(model, spells, flows, state, trail, stressed[:count], to_the_end)
    size, stores = len(flows.reach) + len(flows.room), len(state.level)
    return visits, 2 * entries + trials * (4 + size) + visits * 4 * stores + routed * (20 + 5 * size) * (1 + stores / 4)


@njit(**SHORT)
def _any(flags: Flags) -> bool:
    for flag in flags:  # noqa: SIM110, since a kernel takes no generator
        if flag:
            return True
    return False
