"""What one more MW or MWh would earn at the market's prices. A cut's slope is minus that rent.

Kaya et al. print the slope with the rent's own sign (equation 52). Rents are taken against true cost, since
mark-ups and support only move money, and on the share of a MW that is available.
"""

from __future__ import annotations

import numpy as np

from gridhedge.tasks.arrays import Flags, Floats
from gridhedge.tasks.market.participants import Awards, Participants
from gridhedge.tasks.market.planning import SYSTEM_COST, Device, Windows, roll, trades
from gridhedge.tasks.market.sellers import Seller
from gridhedge.tasks.market.stacks import Curve
from gridhedge.tasks.market.storage import Schedule, StorageTrader

# A bid this close to the price is the marginal one.
_TIED = 1e-7
# So is one of which more than this share is accepted, and more than this share is not.
_PART = 1e-6
# A storage that is not there yet is valued as one of this many MW, and hours if it has no duration.
_TRIAL_POWER = 1e-3
_TRIAL_HOURS = 8.0


def rents(participants: Participants, awards: Awards) -> tuple[Floats, Floats]:
    """What one more MW of each group earns towards its year: at the market's prices, and at the true cost behind them.

    The two differ where the bid that sets a price holds a mark-up or support, which more capacity does not save.
    """
    earned = _earned(participants, awards, awards.price)
    wedge = _wedge(participants, awards) if len(participants.period.system.capacities.movable) else np.zeros(0)
    return earned, _earned(participants, awards, awards.price - wedge, share_ties=True) if wedge.any() else earned


def _earned(participants: Participants, awards: Awards, worth: Floats, *, share_ties: bool = False) -> Floats:
    """What one more MW of each group earns.

    Prices decide what more capacity would sell, and each MWh of that has its ``worth``.
    """
    system, inputs = participants.period.system, participants.period.inputs
    price, worth = np.ascontiguousarray(awards.price.T), np.ascontiguousarray(worth.T)
    earned, movable = np.zeros(system.fleet.group_count), set(system.capacities.movable.tolist())
    for seller, bids, accepted in zip(participants.sellers, awards.bids, awards.accepted):
        if seller.position in movable:
            # A bid that is accepted below its cost earns a negative rent.
            sold = bids.price < price[seller.node] - _TIED
            sold = np.where(_marginal(accepted), accepted, sold) if share_ties else sold
            margin = (worth[seller.node] - seller.cost(bids.heat)) * bids.volume * sold
            earned[seller.position] = margin.sum(axis=0) @ inputs.annual_hours
    for trader, schedule in zip(participants.traders, awards.schedules):
        power, energy = system.fleet.power_groups[trader.position], system.fleet.energy_groups[trader.position]
        if movable & {power, energy}:
            spans = participants.period.spans
            per_mw, per_mwh, of_inflow = np.sum(
                [_storage_rents(trader, *part, worth[trader.node]) for part in zip(spans, schedule.split(spans))],
                axis=0,
            )
            earned[power] = per_mw + of_inflow + per_mwh * (trader.row.duration or 0.0)
            earned[energy] = per_mwh + per_mw * trader.turnover
    arcs = participants.arcs()
    saved = np.where(arcs.margin(price.T) > _TIED, arcs.margin(worth.T), 0.0)
    by_arc = inputs.annual_hours @ (saved * participants.arc_shares())
    earned[system.fleet.link_groups] = by_arc.reshape(2, -1).sum(axis=0)
    return earned


def _marginal(accepted: Floats) -> Flags:
    return (accepted > _PART) & (accepted < 1 - _PART)


def _wedge(participants: Participants, awards: Awards) -> Floats:
    """By step and node, what the price holds above the true cost of the bids that are accepted in part.

    Where a link or a storage passes a price on, it holds what the same price holds elsewhere.
    """
    volume, above = np.zeros((2, *awards.price.shape))
    for agent, bids, accepted in zip(participants.bidders, awards.bids, awards.accepted):
        at = np.nonzero(_marginal(accepted))
        if len(at[0]):
            true, scale = (agent.cost(bids.heat), agent.capacity) if isinstance(agent, Seller) else (bids.price, 1.0)
            size, price, cost = (
                np.broadcast_to(by_bid, accepted.shape)[at] for by_bid in (bids.volume, bids.price, true)
            )
            size = size * scale
            np.add.at(volume[:, agent.node], at[1], size)
            np.add.at(above[:, agent.node], at[1], size * np.where(price > -np.inf, price - cost, 0.0))
    for offer, traded in zip(participants.outside_orders(), _by_order(awards)):
        # An outside market trades at its true cost.
        size = offer.volume[0]
        volume[:, offer.node] += np.where(_marginal(traded / np.where(size > 0, size, np.inf)), size, 0.0)
    known = volume > 0
    if not above.any():
        return above
    order = np.argsort(awards.price[known], kind="stable")
    wedge = np.interp(awards.price, awards.price[known][order], (above[known] / volume[known])[order])
    return np.divide(above, volume, out=wedge, where=known)


def _by_order(awards: Awards) -> list[Floats]:
    """The MW that were traded on each of the ``outside_orders``, by step."""
    return [traded for of_market in zip(*(side.T for side in awards.outside or ())) for traded in of_market]


def _storage_rents(trader: StorageTrader, span: slice, schedule: Schedule, price: Floats) -> tuple[float, float, float]:
    """A storage's rents in one typical period: of a MW, of a MWh, and of the inflow that a MW brings.

    They are the duals of a price taker between the same first and last level, scaled down to what the trader really
    earned, who looks less far ahead and may withhold.
    """
    real, row, inputs = trader.device_in(span), trader.row, trader.period.inputs
    price = price[span] + trader.charge_cost
    hours, steps, (of_discharge, of_charge) = inputs.annual_hours[span], len(price), trader.shares
    power = trader.power or (1e-5 * real.energy if real.energy else _TRIAL_POWER)
    energy = real.energy or power * (row.duration or (1e-5 if trader.power else _TRIAL_HOURS)) * (trader.usable or 1.0)
    if trader.turnover and not trader.power:
        power = energy * trader.turnover
    inflow_share = np.broadcast_to(inputs.inflow_share[:, trader.position], len(trader.hours))[span]
    inflow = real.inflow + (0.0 if trader.power else power * inflow_share * real.hours)
    device = real._replace(discharge=power * of_discharge, charge=power * of_charge, energy=energy, inflow=inflow)
    flat = Curve(np.arange(steps + 1), price, np.full(steps, device.discharge + device.charge))
    offers, limits = trades(flat, device, SYSTEM_COST), np.tile([-np.inf, np.inf], (steps, 1))
    start, end = (schedule.start, schedule.level[-1]) if real.energy else [energy / 2 if trader.cyclic else 0.0] * 2
    penalty = 10 * (abs(price).max() + 1) / device.charge_efficiency
    target = min(float(end), energy)
    whole = Windows(
        np.array([0, steps]), np.array([steps]), steps, np.array([penalty, 0]), np.array([target, energy - target])
    )
    worth = np.array([np.median(price)])
    # In a cycle the first value follows from the last.
    for _ in range(2 if trader.cyclic else 1):
        bought, _, worth = roll(offers, offers, False, limits, device, whole, min(float(start), energy), worth[-1])

    selling = np.maximum(price - device.cost - worth / device.discharge_efficiency, 0)
    buying = np.maximum(worth * device.charge_efficiency - price, 0)
    per_mw = float(hours @ (of_discharge * selling + of_charge * buying))
    rise = np.maximum(np.roll(worth * device.retained, -1) - worth, 0) * hours / real.hours
    per_mwh = float(rise.sum() if trader.cyclic or end >= 0.999 * energy else rise[:-1].sum())
    total, share = per_mw * trader.power + per_mwh * real.energy, 1.0
    if total > 0 and trader.power and real.energy:
        missed = hours @ (_profit(device, bought, price) - _profit(device, schedule.bought, price))
        share = float(np.clip(1 - missed / total, 0, 1))
    return per_mw * share, per_mwh * share * trader.usable, float(hours @ (inflow_share * np.maximum(worth, 0)))


def _profit(device: Device, bought: Floats, price: Floats) -> Floats:
    """By step, for an hour."""
    return device.cost * np.minimum(bought, 0) - price * bought
