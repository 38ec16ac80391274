"""Counts a sample's lost load in hours, days, events and MWh, and keeps the worst events."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from gridhedge.tasks.adequacy.kernels import INNER, OUTER, SHORT
from gridhedge.tasks.adequacy.year import PERIOD, Steps
from gridhedge.tasks.arrays import Flags, Floats, Ints
from gridhedge.tasks.compiled import njit

METRICS = ("lolh", "lole", "events", "eue")
LOLH, LOLE, EVENTS, EUE = range(4)
LOST = 1e-4
"""Load counts as lost in a step when more MW than this are unserved."""
WORST_EVENTS = 10
ENERGY, SAMPLE, FIRST_STEP, HOURS, PEAK, PEAK_STEP = range(6)
"""The columns of an event."""


class Counts(NamedTuple):
    """``figures`` is by sample, metric and node, with the system last. ``by_step`` adds up its hours and MWh.

    ``events`` has a row for each of the worst events and a last one for the current, as has ``event_nodes``. By node,
    ``last_step`` and ``last_day`` are those that were last counted.
    """

    figures: Floats
    by_step: Floats
    events: Floats
    event_nodes: Flags
    last_step: Ints
    last_day: Ints

    @classmethod
    def with_room(cls, samples: int, nodes: int, steps: int) -> Counts:
        events, event_nodes = np.zeros((WORST_EVENTS + 1, 6)), np.zeros((WORST_EVENTS + 1, nodes), bool)
        last_step, last_day = np.zeros((2, nodes + 1), np.int64)
        figures = np.zeros((samples, len(METRICS), nodes + 1))
        return cls(figures, np.zeros((2, steps)), events, event_nodes, last_step, last_day)


@njit(**OUTER)
def count_losses(
    steps: Steps, visited: Ints, routed: Flags, shortfall: Floats, sample: int, counts: Counts, row: int
) -> bool:
    """Count the ``shortfall`` of the ``visited`` steps that were ``routed``. Returns whether any load was lost."""
    nodes, figures, event = shortfall.shape[1], counts.figures[row], counts.events[WORST_EVENTS]
    counts.last_step[:] = -2
    for visit in range(len(visited)):
        step, total = visited[visit], 0.0
        for node in range(nodes if routed[visit] else 0):
            if shortfall[visit, node] > LOST:
                total += shortfall[visit, node]
                _count(steps, step, shortfall[visit, node], counts, row, node)
        if not total:
            continue
        if _count(steps, step, total, counts, row, nodes):
            _file_event(counts)
            event[SAMPLE], event[FIRST_STEP] = sample, step
        counts.by_step[0, step] += steps.hours[step] * steps.repeats[step]
        counts.by_step[1, step] += total * steps.hours[step] * steps.repeats[step]
        event[ENERGY] += total * steps.hours[step]
        event[HOURS] += steps.hours[step]
        if total > event[PEAK]:
            event[PEAK], event[PEAK_STEP] = total, step
        for node in range(nodes):
            counts.event_nodes[WORST_EVENTS, node] |= shortfall[visit, node] > LOST
    _file_event(counts)
    return figures[EUE, nodes] > 0


@njit(**SHORT)
def _count(steps: Steps, step: int, megawatts: float, counts: Counts, row: int, node: int) -> bool:
    """Count one step at one node. Returns whether it begins an event."""
    figures, repeats, last_step = counts.figures[row], steps.repeats[step], counts.last_step[node]
    begins = last_step != step - 1 or steps.opens[step] >= PERIOD
    counted_today = last_step >= 0 and counts.last_day[node] == steps.first_day[step]
    for between in range(last_step + 1, step + 1 if counted_today else 0):
        # Representative periods do not follow each other, so they share no day.
        counted_today = counted_today and steps.opens[between] < PERIOD
    figures[LOLH, node] += repeats * steps.hours[step]
    figures[LOLE, node] += repeats * (steps.last_day[step] - steps.first_day[step] + (0 if counted_today else 1))
    figures[EVENTS, node] += repeats if begins else 0.0
    figures[EUE, node] += repeats * steps.hours[step] * megawatts
    counts.last_step[node], counts.last_day[node] = step, steps.last_day[step]
    return begins


@njit(**INNER)
def _file_event(counts: Counts) -> None:
    """Let the current event replace the mildest of the worst, if it is worse, and clear it."""
    events, mildest = counts.events, 0
    if events[WORST_EVENTS, ENERGY] == 0:
        return
    for place in range(WORST_EVENTS):
        mildest = place if events[place, ENERGY] < events[mildest, ENERGY] else mildest
    if events[WORST_EVENTS, ENERGY] > events[mildest, ENERGY]:
        for column in range(events.shape[1]):
            events[mildest, column] = events[WORST_EVENTS, column]
        for node in range(counts.event_nodes.shape[1]):
            counts.event_nodes[mildest, node] = counts.event_nodes[WORST_EVENTS, node]
    events[WORST_EVENTS] = 0.0
    counts.event_nodes[WORST_EVENTS] = False
