"""Finds the steps of a sample that may be short without storage, so that power need not be routed in the others.

A *span* is a run of steps. If the least surplus of each node in it can be routed with every unit down that is down at
any time in it, all its steps are clear. Otherwise its shorter spans are tried. Each trial repairs the flow of the last.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from gridhedge.tasks.adequacy.flows import NOTHING, Flows, repair, set_arc
from gridhedge.tasks.adequacy.kernels import INNER, SHORT
from gridhedge.tasks.adequacy.outages import STRETCH, Spells, Units
from gridhedge.tasks.adequacy.sized import SizedYear
from gridhedge.tasks.adequacy.year import Arcs, Assets, per_step
from gridhedge.tasks.arrays import Flags, Floats, Ints
from gridhedge.tasks.compiled import njit

_WIDTHS = (STRETCH, 8, 1)


class Spans(NamedTuple):
    """The worst of each span. Those of each width begin at a row of ``offsets``, and single steps come first.

    ``surplus`` is by node, less what keeps the stores full, and ``profiles`` has each column's greatest value. The
    tables of the arcs have their least values, with the MW in ``service``, or one row for all spans. With ``gains``,
    a link can deliver more than it is sent. The last three are for the trials.
    """

    offsets: Ints
    surplus: Floats
    profiles: Floats
    service: Floats
    forward: Floats
    backward: Floats
    gain: Floats
    gains: bool
    balance: Floats
    down: Floats
    flow: Floats


def list_spans(sized: SizedYear) -> Spans:
    year, service, steps = sized.year, sized.service, len(sized.year.steps.hours)
    starts = [np.arange(0, steps, width) for width in _WIDTHS[::-1]]

    def worst(table: Floats, pick: Any = np.minimum) -> Floats:
        if len(table) > 1:
            table = np.concatenate([table, *(pick.reduceat(table, first) for first in starts[1:])])
        return np.ascontiguousarray(table)

    surplus, link = service.surplus.copy(), year.arcs.asset
    for node, upkeep in zip(year.assets.node[year.stores.asset], per_step(sized.upkeep, steps).T):
        surplus[:, node] -= upkeep
    rates = year.outage_rates(np.arange(steps if year.assets.outage_profile[link].any() else 1))[:, link]
    in_service = service.whole[link] + service.divisible[link] * (1 - rates)
    mw, forward, backward, gain = map(worst, (in_service, year.arcs.forward, year.arcs.backward, year.arcs.gain))
    offsets = np.cumsum([0, *map(len, starts[:-1])])[::-1].copy() if steps > 1 else np.zeros(len(starts), np.int64)
    gains, (down, flow) = bool((year.arcs.gain > 1).any()), np.zeros((2, len(link)))
    profiles, balance = worst(year.profiles, np.maximum), np.zeros(surplus.shape[1])
    return Spans(offsets, worst(surplus), profiles, mw, forward, backward, gain, gains, balance, down, flow)


@njit(**SHORT)
def cell(table: Floats, row: int, column: int) -> float:
    """An entry of a table that may have one row for all."""
    return table[min(row, len(table) - 1), column]


@njit(**SHORT)
def take_out(
    assets: Assets, arcs: Arcs, units: Units, spells: Spells, spans: Spans, span: int, start: int, end: int
) -> None:
    """Take the units that are down in a span off ``spans.balance``, and put those of links into ``spans.down``."""
    spans.down[:] = 0.0
    entry = spells.head[start // STRETCH]
    while entry >= 0:
        if spells.start[entry] < end and spells.end[entry] > start:
            asset, megawatts = units.asset[spells.unit[entry]], units.mw[spells.unit[entry]]
            if assets.supplies[asset]:
                share = assets.availability[asset] * spans.profiles[span, assets.profile[asset]]
                spans.balance[assets.node[asset]] -= megawatts * share
            else:
                for way in range(2):
                    if arcs.of_asset[asset, way] >= 0:
                        spans.down[arcs.of_asset[asset, way]] += megawatts
        entry = spells.following[entry]


@njit(**SHORT)
def arc_limits(spans: Spans, span: int, arc: int) -> tuple[float, float]:
    """The most that an arc can carry forwards and backwards, after ``take_out``."""
    in_service = max(cell(spans.service, span, arc) - spans.down[arc], 0.0)
    return in_service * cell(spans.forward, span, arc), in_service * cell(spans.backward, span, arc)


@njit(**SHORT)
def _can_be_routed(arcs: Arcs, spans: Spans, flows: Flows, span: int) -> bool:
    balance, total, least = spans.balance, 0.0, 0.0
    for megawatts in balance:
        total, least = total + megawatts, min(least, megawatts)
    if least >= -NOTHING:
        return True
    if total < -NOTHING and not spans.gains:
        return False
    for arc in range(len(spans.flow)):
        (forward, backward), gain = arc_limits(spans, span, arc), cell(spans.gain, span, arc)
        if len(spans.gain) > 1 and gain != 1:
            # The least gain is not the worst one for a flow that runs backwards.
            backward = 0.0
        flow = min(max(spans.flow[arc], -backward), forward)
        set_arc(flows, arc, forward, backward, gain, flow)
        balance[arcs.source[arc]] -= flow
        balance[arcs.target[arc]] += flow * gain
        spans.flow[arc] = forward
    routed = repair(flows, balance)
    for arc in range(len(spans.flow)):
        spans.flow[arc] -= flows.room[2 * arc]
    return routed


@njit(**INNER)
def find_stress(
    assets: Assets, arcs: Arcs, units: Units, spells: Spells, spans: Spans, flows: Flows, suspect: Flags, stressed: Ints
) -> tuple[int, int]:
    """List in ``stressed`` the steps that are not clear, within the stretches that are ``suspect``.

    Afterwards only the stretches that have such a step are ``suspect``. Returns the numbers of steps and of trials.
    """
    steps, count, trials = len(stressed), 0, 0
    spans.flow[:] = 0.0
    for stretch in range(len(suspect)):
        step, last, before = stretch * STRETCH, min((stretch + 1) * STRETCH, steps), count
        while suspect[stretch] and step < last:
            cleared = 0
            for level in range(len(_WIDTHS)):
                width = _WIDTHS[level]
                if step & (width - 1) == 0:
                    span, trials = spans.offsets[level] + step // width, trials + 1
                    for node in range(len(spans.balance)):
                        spans.balance[node] = spans.surplus[span, node]
                    take_out(assets, arcs, units, spells, spans, span, step, step + width)
                    if _can_be_routed(arcs, spans, flows, span):
                        cleared = width
                        break
            if not cleared:
                stressed[count] = step
                count += 1
            step += max(cleared, 1)
        suspect[stretch] = count > before
    return count, trials
