"""The most that a plain storage can earn at given prices, by dynamic programming over its level."""

from __future__ import annotations

import numpy as np

from gridhedge.tasks.arrays import Floats
from gridhedge.tasks.compiled import njit
from gridhedge.tasks.merit.water import Stores

# A cycle is repeated until one round earns as much as the one before, which seldom takes more than three.
_MOST_ROUNDS = 50


def arbitrage(
    stores: Stores, number: int, margins: tuple[Floats, Floats], limits: tuple[Floats, Floats, Floats]
) -> float:
    """The profit of one of the ``stores`` without its inflow. One that is carried between stages is taken as cyclic.

    By step, ``margins`` are what a MW earns by charging and by discharging. ``limits`` bound those two, and the level.
    """
    system, steps = stores.system, len(stores.inputs.hours)
    physics = (by_storage[:, number] for by_storage in (stores.kept, stores.stored, stores.drawn))
    by_step = np.array([np.broadcast_to(values, steps) for values in (*margins, *limits, *physics)], float)
    is_cycle = stores.cyclic[number] or (system.multistage and number in system.fleet.carried)
    return float(best_profit(by_step, _MOST_ROUNDS if is_cycle else 0))


@njit(cache=True, nogil=True)
def best_profit(by_step: Floats, rounds: int) -> float:
    """The least cost of reaching each level is convex, so it is kept as lots of MWh in the order of their prices.

    Each step sells all that it can, and adds two lots: one that takes the sale back, and one that charges. The cheapest
    lots then cover the sale, and the dearest that do not fit are dropped. Without ``rounds`` it starts empty.
    """
    steps = by_step.shape[1]
    room = 2 * steps * (rounds + 1) + 1
    price, size = np.empty(room), np.empty(room)
    first = end = 0
    held = profit = 0.0
    for finished in range(rounds + 1):
        before, profit = profit, 0.0
        for t in range(steps):
            charging, discharging, most_in, most_out = by_step[0, t], by_step[1, t], by_step[2, t], by_step[3, t]
            most_held, kept, stored, drawn = by_step[4, t], by_step[5, t], by_step[6, t], by_step[7, t]
            if kept < 1:
                held *= kept
                for lot in range(first, end):
                    size[lot] *= kept
                    price[lot] /= max(kept, 1e-12)
            profit += discharging * most_out
            owed = most_out * drawn
            for lot_price, lot_size in (
                (-charging / max(stored, 1e-12), most_in * stored),
                (discharging / drawn, owed),
            ):
                place = end
                while place > first and price[place - 1] > lot_price:
                    price[place], size[place] = price[place - 1], size[place - 1]
                    place -= 1
                price[place], size[place] = lot_price, lot_size
                held, end = held + lot_size, end + 1
            while owed > 0 and first < end:
                taken = min(owed, size[first])
                profit -= taken * price[first]
                size[first] -= taken
                owed, held = owed - taken, held - taken
                if size[first] <= 0:
                    first += 1
            while held > most_held and first < end:
                dropped = min(held - most_held, size[end - 1])
                size[end - 1] -= dropped
                held = max(held - dropped, most_held)
                if size[end - 1] <= 0:
                    end -= 1
        if finished > 0 and abs(profit - before) <= 1e-9 * abs(profit):
            break
    if rounds == 0:
        # At negative prices it pays to end with energy in store.
        for lot in range(first, end):
            profit -= min(price[lot], 0.0) * size[lot]
    return profit
