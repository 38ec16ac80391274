"""How many firm MW a plan lacks to meet a standard, and the linear row that says so for other plans too.

Lost load falls about exponentially as plant is added, so its tangents are of use only near the limit. A plan is
therefore *probed* with as many further firm MW as bring it there. That deficit is nearly linear in the sizes.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from math import log
from typing import NamedTuple

import numpy as np

from gridhedge.cases.model.outages import size_of_units
from gridhedge.cases.model.standards import UNSERVED_ENERGY
from gridhedge.tasks.adequacy.budgets import energy_budgets
from gridhedge.tasks.adequacy.estimates import Estimate, Interval
from gridhedge.tasks.adequacy.sampling import Sampler
from gridhedge.tasks.adequacy.sized import size_year
from gridhedge.tasks.adequacy.tally import Tally
from gridhedge.tasks.adequacy.year import Sizes, Year
from gridhedge.tasks.arrays import Flags, Floats, Ints
from gridhedge.tasks.system.standards import Requirement
from gridhedge.tasks.system.system import System

# A probe is near enough to the limit if the logarithm of their ratio is within this, for energy and for counts.
_NEAR_IN_ENERGY, _NEAR_IN_COUNTS = 0.4, 0.02
_MOST_PROBES, _MOST_ENERGY_PROBES, _INTERPOLATED_PROBES = 60, 12, 5
# Shares of the mean load: how finely a jump in a count is located, without outages and with them.
_EXACT_RESOLUTION, _RESOLUTION = 1e-5, 3e-4
# Where no slope is known, the first step is this share of the mean load.
_FIRST_STEP = 0.02


class Probe(NamedTuple):
    """A year sampled with ``firm`` further MW. ``slope`` is the MWh that one more would save."""

    firm: float
    figure: Interval
    slope: float
    estimate: Estimate

    @property
    def scale(self) -> float:
        """The firm MW over which lost energy falls by the factor e."""
        return self.estimate.eue().mean / self.slope

    def extrapolated(self, allowed: float) -> float:
        """The firm MW at which the figure would be the allowed one, if it fell exponentially."""
        return self.firm + self.scale * (log(self.figure.mean / allowed) if allowed else 1.0)

    def is_near(self, allowed: float, nearness: float) -> bool:
        return bool(self.slope and allowed) and abs(log(self.figure.mean / allowed)) <= nearness


class Deficit(NamedTuple):
    """The firm MW that a plan lacks are at ``least`` so many and ``likely`` so many. ``probe`` has the slopes."""

    least: float
    likely: float
    probe: Probe


def sample_with_firm(year: Year, sizes: Sizes, firm: Floats, seed: int, groups: Sequence[Ints]) -> list[Tally]:
    """A tally for each group of samples, with further MW at each node that never fail. Negative ones are load."""
    if firm.sum() < 0:
        sized = size_year(year, replace(sizes, extra_load=-firm))
    else:
        sized = size_year(replace(year, injection=year.injection + firm), sizes)
    sampler = Sampler(sized, seed)
    return [sampler.tally(samples, sampler.to_screen(len(samples))) for samples in groups]


def find_deficit(
    requirement: Requirement, first: Probe, probe_at: Callable[[float], Probe], mean_load: float
) -> Deficit | None:
    """Search the firm MW at which a plan just meets a requirement. None if no probe lost any load."""
    allowed, is_energy = requirement.allowed, requirement.kind == UNSERVED_ENERGY
    probes, short, ample = [first], None, None
    while True:
        probe = probes[-1]
        short, ample = (probe, ample) if probe.figure.mean > allowed else (short, probe)
        if is_energy and (probe.is_near(allowed, _NEAR_IN_ENERGY) or len(probes) == _MOST_ENERGY_PROBES):
            break
        # Without outages a count stays the same over a range of MW, of which the least is wanted.
        if not is_energy and not probe.estimate.certain and probe.is_near(allowed, _NEAR_IN_COUNTS):
            return Deficit(probe.extrapolated(allowed), probe.extrapolated(allowed), probe)
        resolution = (_EXACT_RESOLUTION if probe.estimate.certain else _RESOLUTION) * mean_load
        if (short and ample and ample.firm - short.firm <= resolution) or len(probes) == _MOST_PROBES:
            break
        probes.append(probe_at(_next_firm(short, ample, allowed, len(probes), mean_load)))
    if not is_energy:
        return Deficit(ample.firm, ample.firm, short) if short and short.slope and ample else None
    tangents = [
        Deficit(p.firm + (p.figure.mean - allowed) / p.slope, p.extrapolated(allowed), p) for p in probes if p.slope
    ]
    return max(tangents, key=lambda deficit: deficit.least, default=None)


def _next_firm(short: Probe | None, ample: Probe | None, allowed: float, count: int, mean_load: float) -> float:
    if short and ample:
        share = 0.5
        if ample.figure.mean and count <= _INTERPOLATED_PROBES:
            share = log(short.figure.mean / allowed) / log(short.figure.mean / ample.figure.mean)
        return short.firm + float(np.clip(share, 0.05, 0.95)) * (ample.firm - short.firm)
    probe = short or ample
    assert probe is not None
    step = abs(probe.extrapolated(allowed) - probe.firm) if probe.slope else 0.0
    if not step or count > _INTERPOLATED_PROBES:
        step = max(step, abs(probe.firm), _FIRST_STEP * mean_load)
    # Far from the limit, lost load falls much quicker than exponentially.
    step = min(step, max(mean_load, abs(probe.firm)))
    return probe.firm + (step if short else -step)


def whole_unit_shares(year: Year, scale: float) -> Floats:
    """By asset, what a whole unit saves as a share of what the same MW would save in very small units.

    This is Garver's approximation, which takes lost load to fall by the factor e over ``scale`` firm MW.
    """
    assets = year.assets
    rate = assets.outage_rate * year.profiles.mean(axis=0)[assets.outage_profile]
    lumpy, shares = np.flatnonzero(rate * assets.unit_size), np.ones(len(rate))
    rate, size = rate[lumpy], assets.unit_size[lumpy] / scale
    shares[lumpy] = -np.log(rate + (1 - rate) * np.exp(-size)) / ((1 - rate) * size)
    return shares


def with_partial_unit(year: Year, sizes: Sizes, may_fall: Flags) -> Flags:
    """By asset, whether some is built or may be retired, and its last unit, which can fail, is not full."""
    assets = year.assets
    units = sizes.in_units(year) / np.where(assets.unit_size > 0, assets.unit_size, np.inf)
    is_chosen = ((sizes.built > 0) | may_fall[: len(sizes.built)])[: len(units)]
    return (assets.outage_rate > 0) & is_chosen & (abs(units - units.round()) > 1e-6)


def obstacle_to_convexity(system: System) -> str | None:
    """Why the rows of a case's standards may cut off plans that meet them, if they may."""
    case, sizing = system.case, system.capacities.sizing
    if any(policy.kind != UNSERVED_ENERGY for policy in case.standards):
        return "hours and days with lost load are not convex in the capacities"
    chosen, closed = (sizing.max_build.values > 0) | sizing.may_fall.values, sizing.closer.values >= 0
    states = [[row for _, row in tables.assets()] for tables in system.states]
    for part, rows in enumerate(zip(*states)):
        if chosen[:, part].any() and any(row.outage_rate and (size_of_units(row) or closed[part]) for row in rows):
            return f"lost load is not convex in the MW of '{rows[0].asset_name}', whose units fail as a whole"
    budgets = max(len(energy_budgets(system, year, system.at(year))) for year in range(len(system.tree.years)))
    if len(case.storage) + sum(row.shifts_load for row in case.generators) + budgets > 1:
        return "lost load need not be convex in the capacities where a rule dispatches several stores of energy"
    if len(case.settings.years) > 1 and any(row.boundary in ("carry", "planned") for row in case.storage):
        return "what carried storage brings into a year depends on the plan of the year before"
    return None


def basis_of_bounds(system: System) -> str:
    """What the bounds of a run under a standard are: ``sampled`` or ``heuristic``."""
    return "heuristic" if obstacle_to_convexity(system) else "sampled"
