"""Optimal dispatch of samples: the rule finds the hours at risk, and a linear program solves those around them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gridhedge.tasks import halting
from gridhedge.tasks.adequacy.counting import LOST, Counts, count_losses
from gridhedge.tasks.adequacy.flows import share_shortfall
from gridhedge.tasks.adequacy.physics import Physics
from gridhedge.tasks.adequacy.sampling import Sampler, sample_by_rule
from gridhedge.tasks.adequacy.sized import size_year
from gridhedge.tasks.adequacy.tally import Tally
from gridhedge.tasks.adequacy.voltage import can_be_served
from gridhedge.tasks.adequacy.window import Window, open_lines
from gridhedge.tasks.adequacy.year import Sizes, Year, per_step
from gridhedge.tasks.arrays import Flags, Floats, Ints

AROUND = 24.0
"""The hours that are solved on each side of those at risk."""
MARGIN = 0.1
"""With physics that the rule lacks, a step is at risk if the rule could not serve this share of load on top."""
SOLVED_WHOLE = 200
"""With such physics, a series of at most this many steps is solved whole."""
# The simplex method cannot see a storage that is as small as the rule's.
_TRIAL_MW = 1e-4


class _Outcome(NamedTuple):
    """A sample's ``shortfall`` in some ``steps``, and its values as ``SizedYear.slopes`` takes them."""

    steps: Ints
    shortfall: Floats
    firm: Floats
    worth: Floats
    held: Floats


def sample_optimally(year: Year, sizes: Sizes, seed: int, samples: Sequence[int], physics: Physics) -> Tally:
    """Dispatch some samples with the case's own physics and full foresight."""
    if not physics.beyond_rule and not len(year.stores.asset):
        return sample_by_rule(year, sizes, seed, samples)
    dispatcher, (steps, nodes) = _Dispatcher(year, sizes, seed, physics), year.load.shape
    counts, lossy, outcomes = Counts.with_room(len(samples), nodes, steps), list[int](), []
    for sample in samples:
        halting.check()
        if outcome := dispatcher.dispatch(sample):
            solved = np.ones(len(outcome.steps), bool)
            if count_losses(year.steps, outcome.steps, solved, outcome.shortfall, sample, counts, len(lossy)):
                lossy.append(sample)
                outcomes.append(outcome[2:])
    sized = dispatcher.sized
    shapes = (nodes,), (2, len(sized.is_whole)), sized.holding.shape
    firm, worth, held = (
        np.reshape([row[i] for row in outcomes], (len(lossy), *shape)) for i, shape in enumerate(shapes)
    )
    return Tally.of(
        year, len(samples), dispatcher.work, np.array(lossy, np.int64), counts, sized.slopes(worth, held), firm
    )


class _Dispatcher:
    """Solves one sample after the other at the same sizes, and counts the ``work`` that this takes."""

    def __init__(self, year: Year, sizes: Sizes, seed: int, physics: Physics) -> None:
        self.year, self.physics, self.work = year, physics, 0.0
        self.sized = size_year(year, sizes, _TRIAL_MW)
        self.rule = self.rule_with_margin = Sampler(self.sized, seed)
        self._has_details = bool(physics.beyond_rule - {"VoltageLaw"})
        if self._has_details:
            with_margin = replace(year, load=year.load * (1 + MARGIN))
            self.rule_with_margin = Sampler(size_year(with_margin, sizes, _TRIAL_MW), seed)
        self._outcome_by_spells: dict[bytes, _Outcome | None] = {}

    def dispatch(self, sample: int) -> _Outcome | None:
        """The few outages of a short series often recur, so their outcomes are kept."""
        spells = self.rule.draw(sample)
        self.work += 1e3
        if self.rule.steps > SOLVED_WHOLE:
            return self._solve(sample, spells)
        if (key := spells.tobytes()) not in self._outcome_by_spells:
            self._outcome_by_spells[key] = self._solve(sample, spells)
        return self._outcome_by_spells[key]

    def _solve(self, sample: int, spells: Ints) -> _Outcome | None:
        lost, levels = self.rule.follow(sample)
        self.work += 1e4 + 5 * levels.size
        if not len(steps := np.flatnonzero(self._around(self._at_risk(sample, spells, lost), levels))):
            return None
        in_service, growing_up = self._in_service(spells, steps)
        # The equations give a storage without a power limit its MW themselves.
        in_service[:, self.year.stores.asset[self.year.stores.turnover > 0]] = 0
        window = Window(self.physics, self.sized, steps, in_service, levels)
        solved = window.solve()
        self.work += 3e5 + 500 * len(window.program.cost)
        assert solved.x is not None
        if (shortfall := window.shortfall(solved.x)).max(initial=0) <= LOST:
            return None
        shared = self._shared(window, solved.x, shortfall, in_service)
        if self.physics.beyond_rule and abs(shared - shortfall).max() > LOST:
            shared = window.nearest(shared)
        firm, by_step, held = window.values(solved)
        worth = [(by_step * share).sum(axis=0) for share in (1 - self.year.outage_rates(steps), growing_up)]
        return _Outcome(steps, np.ascontiguousarray(shared), firm, np.array(worth), held)

    def _at_risk(self, sample: int, spells: Ints, lost: Floats) -> Flags:
        """By step, whether optimal dispatch may lose load in it. ``lost`` is what the rule loses."""
        if self.physics.beyond_rule and len(lost) <= SOLVED_WHOLE:
            return np.ones(len(lost), bool)
        at_risk = (self.rule_with_margin.follow(sample)[0] if self._has_details else lost) > LOST
        return at_risk | ~self._keeps_voltage_law(spells) if self.physics.reactance.any() else at_risk

    def _around(self, at_risk: Flags, levels: Floats) -> Flags:
        """The steps to solve: from when the stores were last full until they are full again, and some more."""
        year, room, opens = self.year, self.sized.service.room, self.physics.opens
        if not self.physics.links_steps:
            return at_risk
        counted = (room > 100 * _TRIAL_MW) & ~year.stores.limited
        full = (levels >= room * year.stores.max_level * (1 - 1e-9))[:, counted]
        closes = np.roll(opens, -1)
        # The rule gave a cyclic storage a full start, which is fair only if it is full again at the end.
        owing = closes & ~full[:, np.isinf(year.stores.start[counted])].all(axis=1)
        at_risk = at_risk | owing
        if self.physics.needs_whole_year:
            return np.full(len(at_risk), at_risk.any())
        period, stretch = opens.cumsum(), (opens | np.roll(full.all(axis=1), 1)).cumsum()
        at_risk |= opens & np.isin(period, period[owing])
        chosen = np.isin(stretch, stretch[at_risk])
        for rows in np.split(np.arange(len(opens)), np.flatnonzero(opens)[1:]):
            if chosen[rows].any():
                chosen[rows] = _widened(chosen[rows], year.steps.hours[rows])
        return chosen

    def _in_service(self, spells: Ints, steps: Ints) -> tuple[Floats, Flags]:
        """By some steps and asset: its MW in service, and whether its growing unit is up."""
        service, units = self.sized.service, self.sized.units
        in_service = service.whole + service.divisible * (1 - self.year.outage_rates(steps))
        growing_up, (first, last) = np.ones(in_service.shape, bool), np.searchsorted(steps, spells[:, 1:].T)
        for unit, start, end in np.column_stack([spells[:, 0], first, last])[first < last]:
            in_service[start:end, units.asset[unit]] -= units.mw[unit]
            if units.growing[unit]:
                growing_up[start:end, units.asset[unit]] = False
        return in_service.clip(0), growing_up

    def _supply(self, steps: Ints, in_service: Floats) -> Floats:
        """By some steps and node, what generators and negative loads can give."""
        year, generators = self.year, np.flatnonzero(self.year.assets.supplies)
        shares = year.profiles[steps][:, year.assets.profile[generators]] * year.assets.availability[generators]
        at_nodes = np.eye(self.rule.nodes)[year.assets.node[generators]]
        return (in_service[:, generators] * shares) @ at_nodes + per_step(year.injection, self.rule.steps)[steps]

    def _keeps_voltage_law(self, spells: Ints) -> Flags:
        """By step, whether a quick redispatch serves all load under DC power flow."""
        steps, arcs, reactance = np.arange(self.rule.steps), self.year.arcs, self.physics.reactance
        in_service, links = self._in_service(spells, steps)[0], slice(len(reactance))
        of_links = in_service[:, arcs.asset[links]]
        closed = (reactance > 0) & ~open_lines(self.physics, self.sized, of_links)
        grid = np.array([arcs.source[links], arcs.target[links]]), reactance, of_links * arcs.forward[:, links], closed
        self.work += 20 * in_service.size
        return can_be_served(self._supply(steps, in_service), self.sized.service.load, *grid)

    def _shared(self, window: Window, x: Floats, shortfall: Floats, in_service: Floats) -> Floats:
        """The shortfall as the links would let the nodes share it."""
        year, flows, shared = self.year, self.rule.flows, shortfall.copy()
        if not (links := len(self.physics.reactance)):
            return shared
        load, storages = self.sized.service.load[window.steps], slice(len(self.physics.columns("level")))
        at_nodes = np.eye(self.rule.nodes)[year.assets.node[year.stores.asset[storages]]]
        discharged = (x[window.places("discharge")] - x[window.places("charge")]).clip(0) @ at_nodes
        lacking = (load - self._supply(window.steps, in_service) - discharged).clip(0)
        (forward, backward), link = (
            (x[window.places(name)] for name in ("forward", "backward")),
            year.arcs.asset - year.arcs.asset[0],
        )
        has_twin = year.arcs.of_asset[year.arcs.asset[:links], 1] >= 0
        flow = np.hstack([np.where(has_twin, forward, forward - backward), backward[:, link[links:]]])
        for row in np.flatnonzero(shortfall.max(axis=1) > LOST):
            step, megawatts = window.steps[row], in_service[row, year.arcs.asset]
            most, least, gain = (
                table[min(step, len(table) - 1)] for table in (year.arcs.forward, year.arcs.backward, year.arcs.gain)
            )
            flows.room[::2], flows.room[1::2] = megawatts * most - flow[row], (flow[row] + megawatts * least) * gain
            flows.gain[::2], flows.gain[1::2] = gain, 1 / gain
            share_shortfall(flows, shared[row], lacking[row], load[row], year.carriers)
        return shared


def _widened(chosen: Flags, hours: Floats) -> Flags:
    """The steps of a period that lie within ``AROUND`` hours of a chosen one, counted round its end."""
    begins, length = np.cumsum(hours) - hours, hours.sum()
    marks = np.concatenate([begins[chosen] + shift for shift in (-length, 0, length)])
    return np.searchsorted(marks, begins + AROUND, "right") > np.searchsorted(marks, begins - AROUND)
